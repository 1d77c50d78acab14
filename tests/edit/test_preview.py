"""The preview holds exactly the pixels that Save compresses."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from helpers.commands import run
from helpers.drawing import leaves, magnified, recorded
from helpers.raw_files import write_dng
from numpy.testing import assert_array_equal
from PIL import Image, ImageOps
from PIL.PngImagePlugin import PngInfo

import jaxca
from jaxca.auto import plan
from jaxca.cli.edit import _make_task
from jaxca.edit.file_job import file_job_of
from jaxca.edit.preview import Box, Preview
from jaxca.edit.session import Session
from jaxca.io.photo import Photo, opposite, upright
from jaxca.review.adjusting.adjustment import Adjustment, Stroke
from jaxca.review.layout import Layout
from jaxca.review.row import id_of
from jaxca.runtime import frames, tiles

SCENE = leaves(0, (288, 416))
LIGHT = magnified(SCENE, 3, -3)
FRINGED = recorded(LIGHT)
STROKES = Stroke("protect", 0.06, (0.3, 0.3, 0.5, 0.6)), Stroke("fix", 0.05, (0.4, 0.6, 0.7, 0.4))
EVERYTHING = Adjustment(0.9, 0.8, ("green",), ("violet",), STROKES)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()


def opened(capsys, *options):
    assert run(capsys, "correct", "in", "-o", "out", "--report", "review.html", *options).status == 0
    session = Session(Path("review.html"), _make_task)
    session.start()
    id = min(session.states(), key=lambda id: session.row(id).source)
    return session, id, Preview(file_job_of(session.row(id), _make_task))


def check(capsys, *options, adjustments=(EVERYTHING,)):
    """For the batch's own result and each adjustment, in a part and in the whole. Returns the last."""
    session, id, preview = opened(capsys, *options)
    height, width = preview.layout.shape
    for old, new in zip((None, Adjustment(), *adjustments), (Adjustment(), *adjustments), strict=False):
        parts = [preview.pixels(new, box) for box in (Box(101, 93, 150, 110), Box(0, 0, width, height))]
        if old is not None:
            session.adjust({id: (old, new)})
            session.save(id, new)
        saved = jaxca.read(session.row(id).target)
        shown = upright(saved.pixels, saved.orientation)
        assert_array_equal(parts[0], shown[93:203, 101:251])
        assert_array_equal(parts[1], shown)
    return shown


def test_each_control_of_the_default_method(capsys):
    Image.fromarray(FRINGED).save("in/a.png")
    single = Adjustment(sensitivity=0.0), Adjustment(strength=0.0)
    saved = check(capsys, adjustments=(*single, EVERYTHING))
    assert (saved != FRINGED).any()
    assert_array_equal(saved[84:89, 122:127], FRINGED[84:89, 122:127])  # Where the first stroke begins.


def test_the_sliders_and_hues_mean_what_the_options_do(capsys):
    Image.fromarray(FRINGED).save("in/a.png")
    saved = check(capsys, "--scales", 1.01, 0.99, adjustments=[Adjustment(0.9, 0.8, ("green",), ("violet",))])
    options = {"sensitivity": 0.9, "strength": 0.8, "protect": "green", "remove": "violet"}
    assert_array_equal(
        saved, jaxca.correct(FRINGED, profile=jaxca.Profile.from_scales(1.01, 0.99), **options)
    )


def test_a_large_frame_is_measured_once_and_corrected_only_in_view(capsys, monkeypatch):
    monkeypatch.setattr(frames, "_MAX_FLOAT_PIXELS", 0)
    monkeypatch.setattr(plan, "_MAX_PIXELS", (0, 1e9))
    Image.fromarray(np.tile(FRINGED, (2, 2, 1))).save("in/a.png")
    check(capsys, *(lens := ("--offsets", 0, 1.5, 0, -1.5)))
    preview, box = opened(capsys, *lens)[2], Box(0, 0, 300, 150)
    preview.pixels(Adjustment(), box)
    stages, store = [], tiles._store
    monkeypatch.setattr(tiles, "_store", lambda *parts: (stages.append(parts[1]), store(*parts)))
    monkeypatch.setattr("jaxca.host.working_frame.WorkingFrame.__init__", None)
    monkeypatch.setattr("jaxca.review.adjusting.live_frame.is_visible", lambda *arguments: True)
    preview.pixels(Adjustment(sensitivity=1.0), box)
    assert [stage.function.__name__ for stage in stages] == ["_coarse", "_fine"]


def test_a_change_that_cannot_be_seen_anywhere_is_not_previewed_either(capsys):
    Image.fromarray(clean := recorded(leaves(0, (288, 416), saturation=0.05))).save("in/a.png")
    saved = check(capsys, "--offsets", 0, 0.05, 0, 0, "--sensitivity", 0, adjustments=())
    assert_array_equal(saved, clean)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_the_layout_turns_pixels_and_places_as_pillow_does(orientation):
    image = Image.fromarray(stored := FRINGED[:20, :30])
    image.getexif()[0x0112] = orientation
    layout = Layout.of(Photo(stored, exif=image.getexif().tobytes()), is_developed=False)
    assert_array_equal(upright(stored, orientation), shown := np.asarray(ImageOps.exif_transpose(image)))
    assert_array_equal(upright(shown, opposite(orientation)), stored)
    assert_array_equal(stored[*map(int, layout.in_frame((3.5, 7.5)))], shown[3, 7])
    assert layout.in_picture(layout.in_frame((3.5, 7.5))) == (3.5, 7.5)


@pytest.mark.parametrize(
    ("orientation", "method"), [(6, ("--scales", 1.01, 0.99)), (7, ("--method", "filter"))]
)
def test_a_turned_file_with_alpha_and_a_mask(capsys, orientation, method):
    exif, alpha = Image.Exif(), np.linspace(-50, 400, 416).clip(0, 255) * np.ones((288, 1))
    exif[0x0112] = orientation
    Image.fromarray(np.dstack([FRINGED, np.uint8(alpha)])).save("in/a.png", exif=exif, compress_level=1)
    Image.fromarray(FRINGED[..., 1]).save("mask.png", exif=exif, compress_level=1)
    assert check(capsys, *method, "--mask", "mask.png").shape[0] == 416


def test_floats_beyond_any_range_and_another_color_space(capsys):
    light = np.float16(LIGHT)
    light[100, 110] = 60000
    tifffile.imwrite("in/a.tif", light, photometric="rgb")
    check(capsys, "--scales", 1.01, 0.99)
    Path("in/a.tif").unlink()
    chunks = PngInfo()
    chunks.add(b"cICP", bytes([9, 16, 0, 1]))  # HDR, whose white depends on the whole frame.
    Image.fromarray(FRINGED).save("in/0.png", pnginfo=chunks)
    assert check(capsys, "--scales", 1.01, 0.99).dtype == np.uint8


def test_a_raw_file(capsys):
    pytest.importorskip("rawpy")
    write_dng("in/a.dng", LIGHT, orientation=6)
    assert check(capsys, "--scales", 1.01, 0.99).shape[0] > 400


def test_a_pooled_batch_saves_the_same_bytes_and_outlives_the_loss_of_a_file(capsys):
    for name in "ab":
        Image.fromarray(FRINGED[96:192, 144:272]).save(f"in/{name}.png")
    run(capsys, "correct", "in/a.png", "in/b.png", "-o", "out", "--report", "review.html", "--pool")
    session, written = Session(Path("review.html"), _make_task), Path("out/a.png").read_bytes()
    session.start()
    session.save(id := id_of(session.store.row_of(Path("in/a.png"))), Adjustment())
    assert (Path("out/a.png").read_bytes(), "on 2 files" in session.row(id).entry.message) == (written, True)
    Path("in/b.png").unlink()
    assert file_job_of(session.row(id), _make_task).task.series[0].measured == 1
