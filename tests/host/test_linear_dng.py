import json

import numpy as np
import pytest
import rawpy
import tifffile
from helpers.commands import contents, make_photos, run
from helpers.raw_files import NEUTRAL, XYZ_TO_CAMERA, opcode_list, psnr, warp, waves, write_dng
from numpy.testing import assert_allclose
from skimage.color import deltaE_cie76, rgb2lab

import jaxca
from jaxca import Profile
from jaxca.color import to_linear
from jaxca.host.raw.linear_dng import counts_of, saturation_of
from jaxca.io.raw import read_shot

pytestmark = pytest.mark.slow

SHAPE = 96, 144
SCENE = waves(SHAPE, finest=0.15)
LENS, SCALES = Profile.from_scales(0.99, 1.012), ("--scales", 0.99, 1.012)
PLAIN = "--strength", 0
WARP = opcode_list(51022, warp((0.99 * 0.98, 0.99 * 0.02), (0.98, 0.02), (1.012 * 0.98, 1.012 * 0.02)))
CROP = (50719, "H", 2, (10, 4)), (50720, "2I", 2, (240, 2, 80, 1))


def corrected(capsys, source, *options, name="out.dng"):
    result = run(capsys, "correct", source, "-o", source.with_name(name), "--overwrite", *options)
    assert result.status == 0, result
    return source.with_name(name)


def by_libraw(path, **options):
    with rawpy.imread(str(path)) as raw:
        return raw.postprocess(no_auto_bright=True, gamma=(2.4, 12.92), output_bps=16, **options) / 65535


def light_of(path):
    """As LibRaw decodes it, in the units of the scene."""
    with rawpy.imread(str(path)) as raw:
        return raw.raw_image_visible[..., :3] / raw.white_level / NEUTRAL


def tags_of(path):
    with tifffile.TiffFile(path) as tiff:
        first = tiff.pages[0]
        return [{tag.code: tag.value for tag in page.tags} for page in (first, first.pages[0])]


@pytest.mark.parametrize(
    ("rows", "options"), [("RG/GB", ()), ("GB/RG", ("--demosaic", "libraw")), (None, ())]
)
def test_libraw_develops_it_like_its_source_at_any_white_balance(tmp_path, capsys, rows, options):
    # Smooth, because LibRaw demosaics the source differently at each white balance.
    scene = waves(SHAPE, finest=0.05) * np.linspace([2.2, 0.8, 0.5], [0.6, 1.1, 1.8], SHAPE[1])
    source = write_dng(tmp_path / "a.dng", scene, rows, orientation=6, black=(256,), byteorder=">")
    output = corrected(capsys, source, *PLAIN, *options)
    for balance in ({"use_camera_wb": True}, {"user_wb": [1.1, 1, 2.4, 1]}):
        theirs, ours = (rgb2lab(by_libraw(path, **balance)) for path in (source, output))
        assert deltaE_cie76(theirs, ours).mean() < 1


def test_the_shift_is_undone_in_values_that_srgb_cannot_hold(tmp_path, capsys):
    tint = np.array([2.2, 0.5, 0.1])
    source = write_dng(tmp_path / "a.dng", waves(SHAPE, LENS, finest=0.08) * tint)
    truth = waves(SHAPE, finest=0.08) * tint
    assert truth[..., 0].max() > 1.2
    plain = psnr(light_of(corrected(capsys, source, *PLAIN)), truth)
    assert psnr(light_of(corrected(capsys, source, *SCALES)), truth) > max(plain + 6, 42)


@pytest.mark.parametrize(("level", "scatter"), [(1, 0), (0.85, 0), (0.96, 0.008)])
def test_a_saturated_channel_is_at_white_and_the_others_keep_their_values(tmp_path, capsys, level, scatter):
    scene = SCENE.copy()
    scene[20:70, 20:120] = np.linspace(1.1, 1.7, 100)[:, None]
    full = level + scatter * np.random.default_rng(0).normal(size=scene.shape)
    full[0, 0], scene[0, 0] = level + 5 * scatter, 9
    source = write_dng(tmp_path / "a.dng", np.minimum(scene, full / NEUTRAL), black=(0,))
    inner = np.s_[26:64, 26:114]
    light = light_of(corrected(capsys, source, *PLAIN))[inner]
    assert (light[..., 1] == 1).all()
    red, truth = light[:, :60, 0], scene[inner][:, :60, 0]
    assert np.percentile(abs(red / truth - 1), 99) < 0.01


@pytest.mark.parametrize("peak", [0.7, 0.85, 0.98])
def test_an_even_bright_sky_keeps_its_level_and_its_clouds(tmp_path, capsys, peak):
    scene = SCENE * 0.5
    scene[:50] = peak * (0.97 + 0.03 * np.sin(np.arange(SHAPE[1]) / 5))[:, None]
    light = light_of(corrected(capsys, write_dng(tmp_path / "a.dng", scene, black=(0,)), *PLAIN))
    assert_allclose(light[6:40, 6:-6], scene[6:40, 6:-6], atol=0.006)


def test_what_the_later_stages_change_reaches_the_dng(tmp_path, capsys):
    scene = np.where(np.arange(SHAPE[1])[:, None] < [70, 68, 71], 0.6, 0.05) * np.ones((96, 1, 1))
    source, options = write_dng(tmp_path / "a.dng", scene, None), ("--method", "filter")
    tiff = tifffile.imread(corrected(capsys, source, *options, name="a.tif")) / 65535
    dng = by_libraw(corrected(capsys, source, *options), use_camera_wb=True)
    assert abs(dng - tiff).max() < 0.1 * abs(by_libraw(source, use_camera_wb=True) - tiff).max()


def test_a_change_does_not_pull_a_highlight_below_white(tmp_path):
    shot = read_shot(write_dng(tmp_path / "a.dng", SCENE * 9, None), 1, unclipped=True)
    before = np.full(SCENE.shape, 65535, np.uint16)
    counts = counts_of(shot.image, before, before // 2, shot.camera, saturation_of(shot.image, shot.camera))
    assert (counts[SCENE[..., 1] > 0.2, 1] == 65535).all()


def test_the_description_of_the_shot_is_carried(tmp_path, capsys):
    packet = (
        b'<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">'
        b'<rdf:Description xmlns:xmp="http://ns.adobe.com/xap/1.0/" xmp:Rating="4"/></rdf:RDF></x:xmpmeta>'
    )
    second = tuple(part for value in np.eye(3, dtype=int).flat for part in (int(value), 1))
    tags = *CROP, (700, "B", len(packet), packet), (50730, "2i", 1, (-1, 2)), (50722, "2i", 9, second)
    source = write_dng(tmp_path / "a.dng", SCENE, orientation=8, margin=8, tags=tags, byteorder=">")
    first, raw = tags_of(output := corrected(capsys, source, *PLAIN))
    assert (first[274], first[272], first[50708], first[34665]["ISOSpeedRatings"]) == (
        8,
        "Pinhole 2",
        "Acme Pinhole 2",
        400,
    )
    assert (first[50730], first[50722]) == ((-1, 2), second)
    assert_allclose(np.divide(first[50728][::2], first[50728][1::2]), NEUTRAL, atol=1e-5)
    assert b'xmp:Rating="4"' in first[700]
    assert (raw[258], raw[259], raw[262], raw[50719], raw[50720]) == ((16,) * 3, 7, 34892, (10, 4), (120, 80))
    preview = np.rot90(tifffile.imread(output, key=0)) / 255
    picture = jaxca.read(source, profile=Profile()).pixels / 65535
    assert abs(preview - picture.reshape(60, 2, 40, 2, 3).mean((1, 3))).mean() < 0.02


def test_a_camera_without_a_matrix_in_its_file_gets_libraws(tmp_path):
    camera = read_shot(write_dng(tmp_path / "a.dng", SCENE), 1, unclipped=True).camera
    assert_allclose(camera.from_xyz, XYZ_TO_CAMERA * NEUTRAL[:, None], atol=2e-3)


@pytest.mark.parametrize("demosaic", ["joint", "libraw"])
def test_a_tiff_has_the_default_crop_and_the_baseline_exposure(tmp_path, capsys, demosaic):
    whole = write_dng(tmp_path / "a.dng", SCENE * 0.4, margin=8)
    source = write_dng(tmp_path / "b.dng", SCENE * 0.4, margin=8, tags=(*CROP, (50730, "2i", 1, (3, 4))))
    plain, read = (jaxca.read(path, demosaic=demosaic, profile=Profile()).pixels for path in (whole, source))
    assert_allclose(to_linear(read / 65535), to_linear(plain[4:84, 10:130] / 65535) * 2**0.75, atol=1e-4)
    assert np.array_equal(
        tifffile.imread(corrected(capsys, source, *PLAIN, "--demosaic", demosaic, name="b.tif")), read
    )


def test_senseless_tags_count_as_absent(tmp_path, capsys):
    tags = (
        (50719, "H", 2, (900, 4)),
        (50720, "H", 2, (9, 9)),
        (50730, "2i", 1, (1, 0)),
        (51022, 7, 6, b"\0\0\0\1ab"),
    )
    source = write_dng(tmp_path / "a.dng", SCENE, tags=tags)
    plain = jaxca.read(write_dng(tmp_path / "b.dng", SCENE), profile=Profile())
    assert np.array_equal(jaxca.read(source, profile=Profile()).pixels, plain.pixels)
    assert "left out a damaged list" in run(capsys, "correct", source, "-o", tmp_path / "c.dng", *PLAIN).err


@pytest.mark.parametrize(
    ("options", "left"), [(SCALES, 0), ((*SCALES, "--strength", 0.25), 0.75), (PLAIN, 1)]
)
def test_the_warp_loses_as_much_color_shift_as_was_removed(tmp_path, capsys, options, left):
    _, raw = tags_of(corrected(capsys, write_dng(tmp_path / "a.dng", SCENE, tags=[WARP]), *options))
    terms = np.frombuffer(raw[51022], ">f8", 18, 24).reshape(3, 6)[:, :2]
    assert_allclose(terms, np.outer(1 + left * np.array([-0.01, 0, 0.012]), (0.98, 0.02)))


def test_the_dngs_own_shift_serves_where_there_are_no_edges(tmp_path, capsys):
    source = write_dng(tmp_path / "a.dng", np.full(SCENE.shape, 0.4), tags=[WARP])
    stated = np.array([-0.01, 0.012]) * np.hypot(*SHAPE) / 2
    for options in ((), ("--pool",)):
        result = run(capsys, "correct", source, "-o", tmp_path / "a.tif", "--overwrite", "--json", *options)
        assert "the DNG's own" in result.out
        assert "-0.87, 1.04" in result.out
    figures = json.loads(run(capsys, "measure", source, "--json").out)
    assert_allclose(figures["dng"]["shift_px"], stated, atol=0.01)
    assert not figures["lateral"]["found"]
    assert "own profile: shift red -0.9, blue +1.0 px" in run(capsys, "measure", source).out


def test_edges_that_show_no_shift_refute_the_dngs_own(tmp_path, capsys):
    source = write_dng(tmp_path / "a.dng", waves((192, 288), finest=0.15), tags=[WARP])
    output = corrected(capsys, source)
    assert psnr(light_of(output), waves((192, 288), finest=0.15)) > 45
    assert tags_of(output)[1][51022] == WARP[3]


def test_sensitivity_decides_about_a_faint_shift(tmp_path, capsys):
    source = write_dng(tmp_path / "a.dng", waves(SHAPE, Profile.from_scales(0.998, 1.002), finest=0.15))
    low, high = (
        run(capsys, "correct", source, "-o", tmp_path / f"{name}.dng", "--json", "--sensitivity", name).out
        for name in ("low", "high")
    )
    assert "shift red -0.1" in high
    assert "shift red" not in low


def test_a_folder_is_not_corrected_onto_its_own_dngs(tmp_path, capsys):
    corrected(capsys, write_dng(tmp_path / "a.nef", SCENE), *PLAIN, name="a.dng")
    assert "1 skipped" in run(capsys, "correct", tmp_path, "-o", tmp_path, "--format", "dng").out
    assert (
        "a.dng is an input"
        in run(capsys, "correct", tmp_path / "a.dng", "-o", tmp_path, "--format", "dng").err
    )


def test_strength_scales_an_offset(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("jaxca.auto.defringe._FLOOR", np.inf)  # The network would mend this wrong offset.
    source = write_dng(tmp_path / "a.dng", SCENE)
    half = light_of(corrected(capsys, source, "--offsets", 0, 4, 0, 0, "--strength", 0.5))
    assert psnr(half[..., 0], np.roll(SCENE[..., 0], -2, 1), border=10) > 40


def test_correcting_our_own_dng_again_is_a_warning(tmp_path, capsys):
    once = corrected(capsys, write_dng(tmp_path / "a.dng", SCENE), *PLAIN)
    before = once.read_bytes()
    assert "corrected twice" in run(capsys, "correct", once, "--in-place", "--method", "filter", "-q").err
    assert once.read_bytes() == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("correct", "a.jpg", "-o", "x.dng"), "a.jpg is not a camera raw file"),
        (("correct", "a.dng", "-o", "x.dng", "--mask", "a.jpg"), "Leave --mask out"),
        (("correct", "a.dng", "-o", "a.dng", "--overwrite"), "never replaced"),
        (("correct", "a.dng", "-o", "b.dng", "--overwrite"), "never replaced"),
        (("correct", "a.dng", "--in-place", "--format", "dng"), "keeps each file's format"),
        (("invert", "a.dng", "-o", "x.dng"), "only `jaxca correct` writes a DNG"),
    ],
)
def test_what_cannot_become_a_dng_is_refused(tmp_path, capsys, monkeypatch, arguments, message):
    monkeypatch.chdir(make_photos(tmp_path, "a.jpg"))
    for name in ("a.dng", "b.dng"):
        write_dng(tmp_path / name, SCENE)
    before, result = contents(tmp_path), run(capsys, *arguments)
    assert result.status
    assert message in " ".join(result.err.split())
    assert contents(tmp_path) == before
