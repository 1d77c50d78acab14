import io

import numpy as np
import pytest
from helpers.commands import run
from helpers.pictures import fringed, quantized
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageOps

import jaxca
from jaxca.plot.figures import as_shown
from jaxca.plot.fringes import worst_boxes

AFTER = quantized(fringed((150, 211)))
BEFORE = AFTER.copy()
BEFORE[140:, 200:, 0] ^= 128  # The worst change, in a corner.
BEFORE[30:36, 50:56, 2] ^= 128


def test_boxes_hold_the_largest_changes_in_order_and_do_not_overlap():
    boxes = worst_boxes(BEFORE, AFTER, 50, 41)
    assert boxes[0] == np.s_[109:150, 170:211]
    assert (BEFORE[boxes[1]] != AFTER[boxes[1]]).sum() == 36
    cover = np.zeros(AFTER.shape[:2])
    for box in boxes:
        cover[box] += 1
    assert (cover.max(), cover.sum()) == (1, len(boxes) * 41**2)


def test_crops_reach_the_picture_pixel_for_pixel():
    figure = jaxca.plot.compare(BEFORE, AFTER, crops=2, size=64)
    picture = np.array(Image.open(io.BytesIO(figure._repr_png_())).convert("RGB"))[::-1]
    for axes, image in zip(figure.axes[1:3], (BEFORE, AFTER), strict=True):
        left, bottom, right, top = np.rint(axes.bbox.extents).astype(int)
        expected = image[-64:, -64:].repeat(3, 0).repeat(3, 1)
        assert_allclose(picture[bottom:top, left:right][::-1].astype(int), expected, atol=1)


@pytest.mark.parametrize("shape", [(1, 1), (3, 200), (150, 9)])
def test_any_shape_can_be_drawn(shape):
    image = AFTER[: shape[0], : shape[1]]
    assert len(jaxca.plot.compare(image, image, crops=1).axes) == 3
    assert len(jaxca.plot.edge(image, image).axes) == 4


@pytest.mark.parametrize("orientation", range(1, 9))
def test_photographs_are_turned_as_pillow_turns_them(tmp_path, orientation):
    exif = Image.Exif()
    exif[0x0112] = orientation
    Image.fromarray(AFTER[:5, :8]).save(tmp_path / "a.png", exif=exif)
    expected = ImageOps.exif_transpose(Image.open(tmp_path / "a.png"))
    assert_array_equal(as_shown(jaxca.read(tmp_path / "a.png"), "image"), expected)


def test_the_edge_plot_crosses_the_edge():
    step = np.zeros((40, 50, 3), "f4")
    step[20:] = 1
    fringe = step.copy()
    fringe[19, 7:12, 2] = 0.5
    figure = jaxca.plot.edge(fringe, step, size=10)
    for axes, image in zip(figure.axes[2:], (fringe, step), strict=True):
        assert_array_equal(axes.lines[2].get_xydata(), np.c_[14:24, image[14:24, 7, 2]])


def test_the_stages_of_a_crop_are_those_of_the_whole_frame():
    image = fringed((37, 53))
    shown = [np.asarray(axes.images[0].get_array()) for axes in jaxca.plot.stages(image, size=21).axes]
    top, left = np.argwhere((image == shown[0][0, 0]).all(-1))[0]
    whole = jaxca.false_color_stages(image)
    for panel, expected in zip(
        shown[1:], (*whole[:2], whole.weight[..., :1], whole.weight[..., 1:], whole.output), strict=True
    ):
        assert abs(panel - expected[top : top + 21, left : left + 21]).mean() < 1e-5


def test_the_command_writes_the_picture_and_guards_its_files(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, pixels in (("$a^$.png", BEFORE), ("b.png", AFTER), ("small.png", AFTER[:9])):
        jaxca.write(name, pixels)
    assert run(capsys, "compare", "$a^$.png", "b.png", "--size", 64, "--crops", 2).status == 0
    assert Image.open("comparison.png").size == (993, 444)
    for arguments, status, message in (
        (["b.png"], 2, "add --overwrite"),
        (["b.png", "-o", "b.png", "--overwrite"], 2, "one of the inputs"),
        (["b.png", "-o", "c.txt"], 2, "ends in .png"),
        (["small.png", "-o", "c.png"], 1, "211 × 150 and 211 × 9"),
        (["missing.png", "-o", "c.png"], 1, "missing.png"),
    ):
        done = run(capsys, "compare", "$a^$.png", *arguments)
        assert (done.status, message in done.err) == (status, True)
