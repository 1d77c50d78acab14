import struct

import imagecodecs
import numpy as np
import pytest
from helpers.commands import run
from numpy.testing import assert_array_equal
from PIL import Image

import jaxca
from jaxca.io.color.icc import matrix_profile
from jaxca.io.photo import Photo

RGBA = np.random.default_rng(0).integers(0, 256, (20, 24, 4), np.uint8)
RGB = RGBA[..., :3]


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


def read(tmp_path, name, data):
    (tmp_path / name).write_bytes(data)
    return jaxca.read(tmp_path / name)


def test_comments_may_stand_anywhere_in_a_text_ppm(tmp_path):
    data = b"P3#a\n1 1 255#b\n" + b"#\n" * 400_000 + b"1 #c\n2 3\n"
    assert read(tmp_path, "a.ppm", data).pixels.tolist() == [[[1, 2, 3]]]


@pytest.mark.parametrize(
    ("bits", "kind", "expected"),
    [
        (0, None, [40, 20, 10]),
        (8, None, [40, 20, 10, 51]),
        (8, 1, [40, 20, 10]),
        (0, 3, [40, 20, 10, 51]),
        (8, 4, [200, 100, 50, 51]),
    ],
)
def test_a_tga_s_fourth_byte_is_what_its_header_says(tmp_path, bits, kind, expected):
    data = struct.pack("<3B9x2H2B", 0, 0, 2, 1, 1, 32, bits) + bytes([10, 20, 40, 51])
    if kind is not None:
        data += struct.pack("<H492xBII", 495, kind, len(data), 0) + b"TRUEVISION-XFILE.\0"
    assert read(tmp_path, "a.tga", data).pixels.tolist() == [[expected]]


@pytest.mark.parametrize("depth", [15, 16])
def test_a_tga_of_five_bits_a_channel_is_opaque(tmp_path, depth):
    data = struct.pack("<3B9x2H2BH", 0, 0, 2, 1, 1, depth, 0, 0xFC00)
    assert read(tmp_path, "a.tga", data).pixels.tolist() == [[[255, 0, 0]]]


def box(name, content):
    return (8 + len(content)).to_bytes(4) + name + content


def jp2(pixels, *boxes, color=b"\1\0\0\0\0\0\x10"):
    data = bytes(imagecodecs.jpeg2k_encode(np.ascontiguousarray(pixels), codecformat="jp2", reversible=True))
    header = box(b"jp2h", data[40:62] + box(b"colr", color) + b"".join(boxes))
    return data[:32] + header + data[data.index(b"jp2c") - 4 :]


def test_a_jp2_s_channels_are_what_it_defines(tmp_path):
    order = box(b"cdef", struct.pack(">13H", 4, 0, 1, 0, 1, 0, 3, 2, 0, 2, 3, 0, 1))
    assert_array_equal(read(tmp_path, "a.jp2", jp2(RGBA[..., ::-1], order)).pixels, RGBA)
    jaxca.write(tmp_path / "b.jp2", RGBA)
    defined = box(b"cdef", struct.pack(">13H", 4, 0, 0, 1, 1, 0, 2, 2, 0, 3, 3, 1, 0))
    assert defined in (tmp_path / "b.jp2").read_bytes()


@pytest.mark.parametrize("pixels", [RGB, RGB * np.uint16(257)])
def test_a_jp2_s_profile_is_carried_and_not_applied(tmp_path, pixels):
    profile = matrix_profile("Wide", (0.31, 0.33, 0.7, 0.29, 0.17, 0.8, 0.13, 0.05), (1.8,), gray=False)
    photo = read(tmp_path, "a.jp2", jp2(pixels, color=b"\2\0\0" + profile))
    assert photo.icc == profile
    assert_array_equal(photo.pixels, pixels)


def test_a_jp2_takes_the_color_transform(tmp_path):
    for name, pixels in (("gray.jp2", RGB[..., 0]), ("color.jp2", RGB[..., [0, 0, 0]])):
        jaxca.write(tmp_path / name, pixels)
    assert (tmp_path / "color.jp2").stat().st_size < 1.2 * (tmp_path / "gray.jp2").stat().st_size


def test_unknown_boxes_and_color_tags_are_named(tmp_path):
    with pytest.warns(UserWarning, match="the 'jp2i' box"):
        jaxca.write(tmp_path / "b.png", read(tmp_path, "a.jp2", jp2(RGB) + box(b"jp2i", b"rights")))
    with pytest.warns(UserWarning, match="the color description"):
        jaxca.write(tmp_path / "b.ppm", Photo(RGB, "linear"))


def blank_stream(side=64, tile=64, block=64, precinct=15, layers=1):
    def segment(marker, payload):
        return bytes([0xFF, marker]) + (len(payload) + 2).to_bytes(2) + payload

    size = segment(0x51, struct.pack(">H8IH", 0, side, side, 0, 0, tile, tile, 0, 0, 3) + b"\7\1\1" * 3)
    exponents = [block.bit_length() - 3] * 2
    coding = segment(0x52, struct.pack(">BBH7B", 1, 0, layers, 0, 0, *exponents, 0, 1, 17 * precinct))
    part = segment(0x90, struct.pack(">HIBB", 0, 17, 0, 1)) + b"\xff\x93\0\0\0"
    return b"\xff\x4f" + size + coding + segment(0x5C, b"\x40\x48") + part + b"\xff\xd9"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tile": 32}, "1 of its 4 tiles"),
        ({"side": 4000, "tile": 4000, "block": 4}, "limit"),
        ({"side": 1000, "tile": 1000, "precinct": 1}, "limit"),
        ({"side": 1000, "tile": 1000, "precinct": 5, "layers": 65535}, "limit"),
        ({"side": 1000, "tile": 4}, "limit"),
    ],
)
def test_a_jp2_that_lacks_tiles_or_asks_for_too_much_is_refused(tmp_path, options, message):
    assert read(tmp_path, "a.jp2", blank_stream()).pixels.shape == (64, 64, 3)
    with pytest.raises(ValueError, match=message):
        read(tmp_path, "a.jp2", blank_stream(**options))


def test_outputs_beside_their_sources_resume_but_are_not_overwritten(tmp_path, capsys):
    arguments = "invert", tmp_path, "-o", tmp_path, "--format", "ppm"
    for name in "ab":
        jaxca.write(tmp_path / f"{name}.png", RGB)
        assert run(capsys, *arguments).status == 0
        assert_array_equal(jaxca.read(tmp_path / f"{name}.ppm").pixels, ~RGB)
    assert "one of the inputs" in run(capsys, *arguments, "--overwrite").err
