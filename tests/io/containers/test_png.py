import struct
import zlib

import imagecodecs
import numpy as np
import pytest
from helpers.files import camera_exif, picture, rewritten, tags_of
from PIL import Image, PngImagePlugin

import jaxca


def chunk(name, payload):
    return len(payload).to_bytes(4) + name + payload + zlib.crc32(name + payload).to_bytes(4)


def png_by_hand(pixels, interlaced):
    """Straight from the specification, with no filtering."""
    passes = [
        (0, 0, 8, 8),
        (0, 4, 8, 8),
        (4, 0, 8, 4),
        (0, 2, 4, 4),
        (2, 0, 4, 2),
        (0, 1, 2, 2),
        (1, 0, 2, 1),
    ]
    stored = pixels.astype(pixels.dtype.newbyteorder(">"))
    images = [stored[y::dy, x::dx] for y, x, dy, dx in passes] if interlaced else [stored]
    rows = b"".join(b"\0" + row.tobytes() for image in images for row in image)
    height, width, channels = np.atleast_3d(pixels).shape
    color_type = {1: 0, 2: 4, 3: 2, 4: 6}[channels]
    header = struct.pack(">IIBBBBB", width, height, 8 * pixels.itemsize, color_type, 0, 0, interlaced)
    body = chunk(b"IHDR", header) + chunk(b"IDAT", zlib.compress(rows)) + chunk(b"IEND", b"")
    return b"\x89PNG\r\n\x1a\n" + body


@pytest.mark.parametrize("interlaced", [False, True])
@pytest.mark.parametrize("channels", [1, 2, 3, 4])
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_every_depth_is_kept_exactly(tmp_path, caplog, dtype, channels, interlaced):
    pixels = picture((19, 23), channels, dtype)
    (tmp_path / "a.png").write_bytes(png_by_hand(pixels, interlaced))
    np.testing.assert_array_equal(jaxca.read(tmp_path / "a.png").pixels, pixels, strict=True)
    written = imagecodecs.png_decode(rewritten(tmp_path / "a.png").read_bytes())
    np.testing.assert_array_equal(written, pixels, strict=True)
    assert not caplog.records


@pytest.mark.parametrize(
    ("mode", "options"),
    [
        ("P", {"bits": 4}),
        ("P", {"transparency": 3}),
        ("RGB", {"transparency": tuple(picture()[0, 0].tolist())}),
    ],
)
def test_palettes_and_color_keys_become_full_color(tmp_path, mode, options):
    image = Image.fromarray(picture())
    (image.quantize(16) if mode == "P" else image).save(tmp_path / "a.png", **options)
    expected = Image.open(tmp_path / "a.png").convert("RGBA" if "transparency" in options else "RGB")
    np.testing.assert_array_equal(Image.open(rewritten(tmp_path / "a.png")), expected)


def test_a_palettes_background_is_restated_as_a_color(tmp_path):
    image, info = Image.fromarray(picture()).quantize(16), PngImagePlugin.PngInfo()
    info.add(b"bKGD", b"\2")
    image.save(tmp_path / "a.png", pnginfo=info)
    (tags,) = tags_of(rewritten(tmp_path / "a.png"))
    assert tags["PNG:BackgroundColor"] == "{} {} {}".format(*image.getpalette()[6:9])


def test_other_chunks_are_copied_on_their_side_of_the_image(tmp_path):
    data = png_by_hand(picture(), False)
    before, after = (
        chunk(b"gAMA", (45455).to_bytes(4)) + chunk(b"prVt", b"mine"),
        chunk(b"tEXt", b"Title\0Trees"),
    )
    (tmp_path / "a.png").write_bytes(data[:33] + before + data[33:-12] + after + data[-12:])
    written = rewritten(tmp_path / "a.png").read_bytes()
    assert written.index(before) < written.index(b"IDAT") < written.index(after)


def test_exif_stored_as_hexadecimal_text_is_understood(tmp_path):
    info, exif = PngImagePlugin.PngInfo(), b"Exif\0\0" + camera_exif()
    info.add_text("Raw profile type exif", f"\nexif\n{len(exif):8}\n{exif.hex()}\n", zip=True)
    Image.fromarray(picture()).save(tmp_path / "a.png", pnginfo=info)
    assert jaxca.read(tmp_path / "a.png").exif == camera_exif()
