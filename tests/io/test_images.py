"""What holds for every format: metadata, conversion, damage and limits."""

import struct
import warnings
import zlib
from dataclasses import replace

import imagecodecs
import numpy as np
import pillow_heif
import pytest
import tifffile
from helpers.files import (
    CAMERA_TAGS,
    ICC,
    XMP,
    camera_exif,
    error,
    picture,
    rewritten,
    swap_red_and_blue,
    tags_of,
)
from PIL import Image, ImageOps

import jaxca
from jaxca.errors import FileError
from jaxca.io import formats
from jaxca.io.photo import Photo

SUFFIXES = [".jpg", ".png", ".tif", ".webp", ".avif", ".heic", ".bmp"]


def save(path, pixels, **options):
    if path.suffix == ".heic":
        pillow_heif.from_pillow(Image.fromarray(pixels)).save(path, **options)
    else:
        Image.fromarray(pixels).save(path, **options)
    return path


def shown(path):
    """The pixels as a viewer shows them."""
    if path.suffix == ".heic":
        return np.array(pillow_heif.open_heif(path))
    with Image.open(path) as image:
        return np.array(ImageOps.exif_transpose(image))


@pytest.fixture(scope="module")
def camera_jpeg(tmp_path_factory):
    path = tmp_path_factory.mktemp("camera") / "camera.jpg"
    save(
        path,
        picture(),
        exif=b"Exif\0\0" + camera_exif(),
        icc_profile=ICC,
        xmp=XMP,
        dpi=(300, 150),
        quality=95,
    )
    iptc = b"\x1c\x02\x19\0\x05trees"
    resource = b"Photoshop 3.0\0" + b"8BIM\x04\x04\0\0" + len(iptc).to_bytes(4) + iptc
    data = path.read_bytes()
    path.write_bytes(data[:20] + b"\xff\xed" + (len(resource) + 2).to_bytes(2) + resource + data[20:])
    return path


@pytest.mark.filterwarnings("ignore:.*left out")
@pytest.mark.parametrize("suffix", SUFFIXES[:-1])
def test_metadata_survives_conversion_rewriting_and_the_way_back(camera_jpeg, suffix):
    converted = rewritten(camera_jpeg, suffix=suffix)
    again = rewritten(converted)
    back = rewritten(again, suffix=".jpg")
    expected = CAMERA_TAGS | {"XMP-xmp:Rating": 4, "XMP-jaxca:Applied": "correct"}
    if suffix in (".jpg", ".png", ".tif"):
        expected["IPTC:Keywords"] = "trees"
        assert jaxca.read(back).resolution == (300, 150)
    for path, tags in zip([converted, again, back], tags_of(converted, again, back), strict=True):
        assert {key: tags.get(key) for key in expected} == expected
        assert "ExifTool:Warning" not in tags
        assert tags["ICC_Profile:ProfileDescription"] == "sRGB built-in"
        assert error(shown(path), shown(camera_jpeg)) < 3


@pytest.mark.parametrize("suffix", [".jpg", ".png", ".tif", ".webp", ".avif", ".heic"])
@pytest.mark.parametrize("orientation", range(2, 9))
def test_pixels_stay_as_stored_and_are_shown_the_same_way_up(tmp_path, suffix, orientation):
    exif = Image.Exif()
    exif[274] = orientation
    source = save(tmp_path / f"a{suffix}", picture(), exif=exif.tobytes())
    photo = jaxca.read(source)
    assert photo.orientation == orientation
    assert error(photo.pixels, picture()) < 5
    assert error(shown(rewritten(source)), shown(source)) < 3
    assert error(shown(rewritten(source, suffix=".png")), shown(source)) < 3


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_content_decides_the_format(tmp_path, suffix):
    source = save(tmp_path / f"a{suffix}", picture())
    expected = jaxca.read(source)
    for name in ("wrong.PNG", "wrong.JPG", "wrong.nef", "nameless"):
        source = source.rename(tmp_path / name)
        assert jaxca.read(source).format == expected.format == formats.format_of_name(f"a{suffix}")
        np.testing.assert_array_equal(jaxca.read(source).pixels, expected.pixels)


@pytest.mark.parametrize("suffix", SUFFIXES[1:])
@pytest.mark.parametrize("channels", [3, 4])
def test_bare_pixels_are_written_without_loss_and_stay_so(tmp_path, rng, suffix, channels):
    pixels = rng.integers(0, 256, (18, 22, channels), np.uint8)
    pixels[0, :, 3:] = 0
    jaxca.write(tmp_path / f"a{suffix}", pixels)
    np.testing.assert_array_equal(shown(tmp_path / f"a{suffix}"), pixels)
    result = shown(rewritten(tmp_path / f"a{suffix}", swap_red_and_blue))
    np.testing.assert_array_equal(result, swap_red_and_blue(pixels))


def test_a_lossless_webp_keeps_an_alpha_channel_that_is_all_opaque(tmp_path):
    pixels = np.dstack([picture(), np.full((40, 56), 255, np.uint8)])
    jaxca.write(tmp_path / "a.webp", pixels)
    np.testing.assert_array_equal(shown(rewritten(tmp_path / "a.webp")), pixels)


@pytest.mark.parametrize("suffix", [".webp", ".avif", ".heic"])
def test_lossy_color_leaves_alpha_exact(tmp_path, suffix):
    source = save(tmp_path / f"a{suffix}", picture(channels=4), quality=60)
    result = shown(rewritten(source, swap_red_and_blue))
    np.testing.assert_array_equal(result[..., 3], shown(source)[..., 3])
    assert error(result, swap_red_and_blue(shown(source))) < 3


@pytest.mark.parametrize("suffix", [".png", ".webp", ".avif"])
def test_writing_an_animation_names_the_frames_it_leaves_out(tmp_path, suffix):
    second = Image.fromarray(picture(seed=1))
    source = save(tmp_path / f"a{suffix}", picture(), save_all=True, append_images=[second])
    with pytest.warns(UserWarning, match="left out the further animation frames"):
        assert error(shown(rewritten(source)), picture()) < 5


def test_conversion_names_each_loss(tmp_path):
    photo = Photo(picture(channels=4, dtype=np.uint16), exif=camera_exif())
    with pytest.warns(UserWarning, match="left out the alpha channel, the precision beyond 8 bits"):
        jaxca.write(tmp_path / "a.jpg", photo)
    with pytest.warns(UserWarning, match="EXIF"):
        jaxca.write(tmp_path / "a.bmp", photo)
    np.testing.assert_array_equal(shown(tmp_path / "a.bmp"), np.rint(photo.pixels / 257))


@pytest.mark.parametrize(("encoding", "level"), [("linear", 118), ("srgb", 46)])
def test_floats_become_integers_that_show_the_same_gray(tmp_path, encoding, level):
    with pytest.warns(UserWarning, match="precision"):
        jaxca.write(tmp_path / "a.bmp", Photo(np.full((4, 4, 3), 0.18, np.float32), encoding))
    assert (shown(tmp_path / "a.bmp") == level).all()


def test_srgb_floats_are_not_taken_for_linear_when_read_again(tmp_path):
    photo = jaxca.read(save(tmp_path / "a.png", picture()))
    jaxca.write(tmp_path / "a.tif", replace(photo, pixels=photo.pixels / np.float32(255)))
    assert jaxca.read(tmp_path / "a.tif").encoding == "srgb"


@pytest.mark.parametrize("suffix", SUFFIXES[:-1])
def test_removed_metadata_is_gone_from_the_bytes(camera_jpeg, suffix):
    with warnings.catch_warnings(action="ignore"):
        source = rewritten(camera_jpeg, suffix=suffix)
    target = source.with_stem("bare")
    jaxca.write(target, replace(jaxca.read(source), exif=None, xmp=None, iptc=None, icc=None))
    assert not any(
        word in target.read_bytes() for word in (b"An Owner", b"Rating", b"trees", b"acsp", b"iCCP")
    )


@pytest.mark.parametrize(
    ("curve", "encoding"),
    [({"gamma": 1.0}, "linear"), ({"gamma": 2.2}, "srgb"), ({"gamma": 1.8}, "srgb")]
    + [
        ({"transferfunction": (np.linspace(0, 1, 256) ** power).astype("f4")}, name)
        for power, name in [(1, "linear"), (2, "srgb")]
    ],
)
@pytest.mark.parametrize("dtype", [np.uint16, np.float32])
def test_the_profile_decides_the_encoding(tmp_path, curve, encoding, dtype):
    primaries = [0.64, 0.33, 1, 0.3, 0.6, 1, 0.15, 0.06, 1]
    icc = imagecodecs.cms_profile("rgb", whitepoint=[0.3127, 0.329, 1], primaries=primaries, **curve)
    tifffile.imwrite(tmp_path / "a.tif", picture(dtype=dtype), photometric="rgb", iccprofile=icc)
    assert jaxca.read(tmp_path / "a.tif").encoding == encoding


def test_without_a_profile_floats_are_linear_and_integers_srgb():
    assert Photo(picture(dtype=np.float32)).encoding == "linear"
    assert Photo(picture(dtype=np.uint16)).encoding == "srgb"
    assert Photo(picture(dtype=np.float32), icc=ICC).encoding == "srgb"


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_every_truncation_is_one_clear_error(tmp_path, capfd, suffix):
    data = save(tmp_path / f"a{suffix}", picture()).read_bytes()
    for size in np.linspace(0, len(data) - 3, 40).astype(int):
        (tmp_path / f"cut{suffix}").write_bytes(data[:size])
        with pytest.raises(FileError, match=r"cut\.\w+: .*(empty|truncated|not an image).*\. [A-Z]"):
            jaxca.read(tmp_path / f"cut{suffix}")
    assert capfd.readouterr() == ("", "")


def declaring_too_much(suffix, data):
    """The same file, with a header that claims 60,000 pixels each way."""
    if suffix == ".png":
        header = b"IHDR" + struct.pack(">II", 60000, 60000) + data[24:29]
        return data[:12] + header + zlib.crc32(header).to_bytes(4) + data[33:]
    if suffix == ".tif":
        for tag, size in ((256, 56), (257, 40)):
            data = data.replace(struct.pack("<HHII", tag, 4, 1, size), struct.pack("<HHII", tag, 4, 1, 60000))
        return data
    position, new = {
        ".jpg": (data.find(b"\xff\xc0") + 5, struct.pack(">HH", 60000, 60000)),
        ".webp": (24, (59999).to_bytes(3, "little") * 2),
        ".bmp": (18, struct.pack("<ii", 60000, -60000)),
    }.get(suffix, (data.find(b"ispe") + 8, struct.pack(">II", 60000, 60000)))
    return data[:position] + new + data[position + len(new) :]


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_declared_gigapixel_is_refused_from_the_header(tmp_path, suffix):
    source = save(tmp_path / f"a{suffix}", picture(), xmp=XMP)
    source.write_bytes(declaring_too_much(suffix, source.read_bytes()))
    with pytest.raises(FileError, match=r"60000 × 60000 pixels.*--max-megapixels"):
        jaxca.read(source)


def test_a_huge_file_is_refused_without_being_read(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", shape=(200_000, 200_000, 3), dtype="u1", bigtiff=True)  # Sparse.
    with pytest.raises(FileError, match="limit of 1000 megapixels"):
        jaxca.read(tmp_path / "a.tif")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("suffix", SUFFIXES)
def test_pillows_own_limit_on_size_does_not_apply(tmp_path, monkeypatch, suffix):
    source = save(tmp_path / f"a{suffix}", picture())
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 100)
    assert jaxca.read(rewritten(source)).pixels.shape == (40, 56, 3)


@pytest.mark.parametrize(
    ("name", "pixels", "options", "message"),
    [
        ("a.gif", picture(), {}, "no format that jaxca writes"),
        ("a.dng", picture(), {"format": "tiff"}, "never writes camera raw"),
        ("a.png", picture(), {"quality": 80}, "lossless and takes no quality"),
        ("a.jpg", picture(), {"quality": 0}, "1 to 100"),
        ("a.png", np.zeros((3, 9, 9), np.uint8), {}, r"got \(3, 9, 9\)"),
        ("a.png", np.zeros((9, 9, 3), int), {}, "Convert them to uint8"),
        ("a.png", np.full((9, 9, 3), np.nan), {}, "NaN"),
        ("a.webp", np.zeros((1, 17000, 3), np.uint8), {}, "at most 16383 pixels a side"),
    ],
)
def test_a_write_that_cannot_be_done_names_the_cause(tmp_path, name, pixels, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        jaxca.write(tmp_path / name, pixels, **options)
    assert not list(tmp_path.iterdir())


def test_bmp_keeps_its_profile_resolution_and_mark(tmp_path):
    jaxca.write(tmp_path / "a.bmp", Photo(picture(), icc=ICC, resolution=(300, 150)))
    new = rewritten(tmp_path / "a.bmp")
    (tags,) = tags_of(new)
    assert tags["ICC_Profile:ProfileDescription"] == "sRGB built-in"
    assert (tags["File:PixelsPerMeterX"], tags["File:PixelsPerMeterY"]) == (11811, 5906)
    assert b"jaxca:Applied" in jaxca.read(new).xmp
    np.testing.assert_array_equal(shown(new), picture())
