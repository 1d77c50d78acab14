import numpy as np
import pytest
from helpers.commands import run
from numpy.testing import assert_array_equal
from PIL import Image

import jaxca
from jaxca.io.photo import Photo


@pytest.mark.parametrize(
    ("suffix", "dtype", "channels"),
    [(suffix, "u1", channels) for suffix in ("tga", "jp2") for channels in ((), (3,), (4,))]
    + [
        (suffix, dtype, channels)
        for suffix in ("ppm", "jp2")
        for dtype in ("u1", "u2")
        for channels in ((), (3,))
    ],
)
def test_pixels_come_back_as_they_were(tmp_path, rng, monkeypatch, suffix, dtype, channels):
    pixels, path = rng.integers(0, np.iinfo(dtype).max, (33, 40, *channels), dtype), tmp_path / f"a.{suffix}"
    jaxca.write(path, pixels)
    if dtype == "u1":
        assert_array_equal(Image.open(path), pixels)
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 100)
    assert_array_equal(jaxca.read(path).pixels, pixels, strict=True)
    with pytest.raises(ValueError, match="40 × 33"):
        jaxca.read(path, max_megapixels=0.001)
    path.write_bytes(path.read_bytes()[:400])
    with pytest.raises(ValueError, match="truncated"):
        jaxca.read(path)


@pytest.mark.parametrize(
    "data",
    [b"P6\n# dcraw\n1 1\n4095\n\x0f\xff\x05\x55\0\0", b"P3 1 1\r\n65535\r\n65535 21845 0\r\n"],
)
def test_a_deep_ppm_is_scaled_by_its_own_white(tmp_path, data):
    (tmp_path / "a.ppm").write_bytes(data)
    assert jaxca.read(tmp_path / "a.ppm").pixels.tolist() == [[[65535, 21845, 0]]]


def test_lost_metadata_is_named_and_no_original_is_replaced(tmp_path, capsys):
    with pytest.warns(UserWarning, match="left out XMP"):
        jaxca.write(tmp_path / "a.tga", Photo(np.zeros((8, 8, 3), "u1"), xmp=b"<x/>"))
    assert "Use -o" in run(capsys, "invert", tmp_path, "--in-place").err
    assert run(capsys, "invert", tmp_path, "-o", tmp_path / "out")[::2] == (0, "")
    assert jaxca.read(tmp_path / "out" / "a.tga").pixels.min() == 255


@pytest.mark.parametrize("suffix", ["png", "tif", "webp", "bmp"])
def test_content_credentials_are_mentioned_in_any_format(tmp_path, capsys, suffix):
    jaxca.write(path := tmp_path / f"a.{suffix}", np.zeros((8, 8, 3), "u1"))
    path.write_bytes(path.read_bytes() + b"jumd" + bytes.fromhex("6332706100110010800000aa00389b71"))
    assert "credentials no longer match" in run(capsys, "invert", path, "-o", tmp_path / "out").out
    assert "left out" in (told := run(capsys, "invert", path, "-o", tmp_path / "b.jpg").err)
    assert "the content credentials" in told
