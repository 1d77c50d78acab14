import json

import numpy as np
import pytest
import rawpy
import tifffile
from helpers.commands import run
from helpers.raw_files import X_TRANS, psnr, waves, write_dng
from PIL import Image
from scipy import ndimage
from skimage.color import deltaE_cie76, rgb2lab

import jaxca
from jaxca import Profile
from jaxca.auto import defringe
from jaxca.auto.network.context import context_of
from jaxca.color import to_linear

pytestmark = pytest.mark.slow

SHAPE = 96, 144
SCENE = waves(SHAPE, finest=0.15)
LENS = Profile.from_scales(0.99, 1.012)


def by_libraw(path):
    with rawpy.imread(str(path)) as raw:
        return (
            raw.postprocess(use_camera_wb=True, no_auto_bright=True, gamma=(2.4, 12.92), output_bps=16)
            / 65535
        )


def developed(path, lens=Profile()):
    return jaxca.read(path, profile=lens).pixels / 65535


@pytest.mark.parametrize(
    ("rows", "orientation"), [(X_TRANS, 1), *((rows, n) for n, rows in enumerate(["RG/GB", "GB/RG"] * 4, 1))]
)
def test_color_and_orientation_agree_with_libraw(tmp_path, rows, orientation):
    hues = np.linspace([1, 0.8, 0.5], [0.6, 0.9, 1.2], SHAPE[1])
    # LibRaw refuses X-Trans frames under 512 pixels a side.
    scene = np.pad(SCENE * hues, ((0, 420), (0, 372), (0, 0)), "reflect") if rows == X_TRANS else SCENE * hues
    path = write_dng(tmp_path / "a.dng", scene, rows, orientation=orientation, black=(256,))
    ours, theirs = (
        rgb2lab(ndimage.gaussian_filter(image, (1, 1, 0))) for image in (developed(path), by_libraw(path))
    )
    assert deltaE_cie76(ours, theirs).mean() < 0.7


def test_blown_highlights_are_neutral(tmp_path):
    scene = SCENE.copy()
    scene[20:70, 30:110] = 6
    assert developed(write_dng(tmp_path / "a.dng", scene), LENS)[28:62, 38:102].min() > 0.995


@pytest.mark.parametrize("rows", ["GR/BG", X_TRANS])
def test_the_lens_is_measured_blind_from_the_mosaic(tmp_path, capsys, rows):
    shape, scales = (384, 480), (0.997, 1.004)
    light = ndimage.gaussian_filter(np.asarray(to_linear(jaxca.scenes(3, 1, shape)[0])), (0.8, 0.8, 0)) * 0.6
    seen, center = light.copy(), (np.array(shape) - 1) / 2
    for channel, scale in zip((0, 2), scales, strict=True):
        seen[..., channel] = ndimage.affine_transform(
            light[..., channel], np.eye(2) / scale, center * (1 - 1 / scale), mode="reflect"
        )
    path = write_dng(tmp_path / "a.dng", seen, rows, black=(256,))
    truth = developed(write_dng(tmp_path / "clean.dng", light, rows, black=(256,)))
    assert psnr(jaxca.read(path).pixels / 65535, truth) > psnr(developed(path), truth) + 4

    assert run(capsys, "measure", path, "-o", tmp_path / "lens.json").status == 0
    found, true = (
        lens.displacement(40.0, 50.0, shape)
        for lens in (Profile.load(tmp_path / "lens.json"), Profile.from_scales(*scales))
    )
    assert np.abs(found - true).max() < 0.15


def test_a_folder_of_raw_files(tmp_path, capfd):
    source, target = tmp_path / "in", tmp_path / "out"
    source.mkdir()
    whole = write_dng(source / "a.dng", waves(SHAPE, LENS, finest=0.15), orientation=6).read_bytes()
    Image.new("RGB", (40, 30), "gray").save(source / "a.jpg")
    write_dng(source / "linear.dng", SCENE, None)
    (source / "cut.dng").write_bytes(whole[: len(whole) // 2])
    (source / "strange.cr3").write_bytes(bytes(range(256)) * 40)

    result = run(capfd, "correct", source, "-o", target, "--scales", 0.99, 1.012)
    said = " ".join((result.out + result.err).split())
    assert result.status == 1
    assert sorted(path.name for path in target.iterdir()) == ["a.jpg", "a.tif", "linear.tif"]
    assert all(
        words in said
        for words in ("cut.dng", "strange.cr3", "truncated", "already demosaicked", "shift red -0.9")
    )
    assert "Traceback" not in said
    with tifffile.TiffFile(target / "a.tif") as tiff:
        pixels, tags = tiff.asarray(), {tag.name: tag.value for tag in tiff.pages[0].tags}
    assert pixels.dtype == np.uint16
    assert psnr(pixels / 65535, by_libraw(write_dng(tmp_path / "clean.dng", SCENE, orientation=6))) > 38
    assert tags["InterColorProfile"][36:40] == b"acsp"
    assert (tags["Model"], tags["ExifTag"]["ISOSpeedRatings"], tags.get("Orientation", 1)) == (
        "Pinhole 2",
        400,
        1,
    )


def test_in_place_leaves_the_raw_file(tmp_path, capsys):
    path = write_dng(tmp_path / "a.dng", waves(SHAPE, LENS))
    before = path.read_bytes()
    assert run(capsys, "correct", path, "--in-place", "--scales", 0.99, 1.012, "--strength", 0).status == 0
    assert path.read_bytes() == before
    assert np.array_equal(tifffile.imread(tmp_path / "a.dng.tif") / 65535, developed(path))


def test_high_sensitivity_also_filters_what_demosaicking_leaves(tmp_path, capsys, monkeypatch):
    # Evidence that is just too weak for the normal sensitivity, whatever the network sees.
    monkeypatch.setattr(
        defringe, "context_of", lambda *given: context_of(*given)._replace(strength=0.99 * defringe._FLOOR)
    )
    path, stages = write_dng(tmp_path / "a.dng", waves(SHAPE, LENS)), []
    for name in ("normal", "high"):
        words = "-o", tmp_path / name, "--scales", 0.99, 1.012, "--sensitivity", name, "--json"
        stages.append(json.loads(run(capsys, "correct", path, *words).out)["figures"]["stages"])
    assert stages == [[], ["fringe"]]


def test_libraw_can_demosaic_instead(tmp_path, capsys):
    path = write_dng(tmp_path / "a.dng", SCENE)
    assert (
        run(capsys, "correct", path, "-o", tmp_path / "a.tif", "--demosaic", "libraw", "--strength", 0).status
        == 0
    )
    assert np.array_equal(tifffile.imread(tmp_path / "a.tif") / 65535, by_libraw(path))
    assert np.array_equal(jaxca.read(path, demosaic="libraw").pixels / 65535, by_libraw(path))
    assert run(capsys, "correct", path, "-o", tmp_path / "b.tif", "--demosaic", "ahd").status == 2


def test_reading_a_linear_dng_says_that_the_lens_is_left(tmp_path):
    path = write_dng(tmp_path / "a.dng", SCENE, None)
    with pytest.warns(UserWarning, match="already demosaicked"):
        assert np.array_equal(developed(path), by_libraw(path))
