"""Color that is declared without a profile, judged by what LittleCMS makes of the output."""

import io
import re
import struct
import zlib
from dataclasses import replace

import imagecodecs
import numpy as np
import pytest
from helpers import awkward_files as files
from helpers.awkward_files import chunk
from helpers.commands import run
from helpers.files import ICC, coded, picture, rewritten
from PIL import Image, ImageCms

import jaxca
from jaxca.io.blocks import codec_headers
from jaxca.io.color.icc import matrix_profile
from jaxca.io.photo import Photo, space_of

pytestmark = pytest.mark.filterwarnings("error")

# Red, green and blue under D50, as Adobe's and Apple's own profiles give them.
ADOBE_RGB = [[0.6097, 0.3111, 0.0195], [0.2053, 0.6257, 0.0609], [0.1492, 0.0632, 0.7446]]
DISPLAY_P3 = [[0.5151, 0.2412, -0.0011], [0.2920, 0.6922, 0.0419], [0.1571, 0.0666, 0.7841]]
SRGB = [[0.4361, 0.2225, 0.0139], [0.3851, 0.7169, 0.0971], [0.1431, 0.0606, 0.7141]]
ADOBE_XY = (3127, 3290, 6400, 3300, 2100, 7100, 1500, 600)
EXIF = b"Exif\0\0" + files.adobe_rgb_exif()
PIXELS = picture(files.SMALL)


def avif(primaries, transfer):
    return bytes(imagecodecs.avif_encode(PIXELS, 60, primaries=primaries, transfer=transfer, matrix=6))


def heic(primaries, transfer):
    codes = {"color_primaries": primaries, "transfer_characteristics": transfer, "matrix_coefficients": 6}
    return files.heic(save_nclx_profile=True, full_range_flag=1, **codes)


def skip_unless_the_stream_declares(name):
    if name == "AV1" and avif(9, 16).partition(b"mdat")[2] == avif(12, 8).partition(b"mdat")[2]:
        pytest.skip("libavif before 1.4 does not repeat the codes in the stream, so the sample has none")


def without_box(data):
    return data.replace(b"colrnclx", b"freenclx")


def colorimetric_tiff():
    ratios = [part for number in ADOBE_XY for part in (number, 10000)]
    table = np.rint(np.linspace(0, 1, 256) ** 1.8 * 65535).astype(int).tolist()
    tags = [(318, "2I", 2, ratios[:4]), (319, "2I", 6, ratios[4:]), (301, "H", 768, table * 3)]
    return files.tiff((PIXELS, {"extratags": tags}))


def shown_gray(profile):
    """The sRGB level at which a stored 128 is shown."""
    image = ImageCms.profileToProfile(Image.new("RGB", (1, 1), (128,) * 3), profile, io.BytesIO(ICC))
    return image.getpixel((0, 0))[1]


DECLARATIONS = {
    **{format: (coded(PIXELS, format, exif=EXIF), ADOBE_RGB, 129) for format in ("JPEG", "PNG", "WEBP")},
    "gAMA": (files.png(chunk(b"gAMA", (100000).to_bytes(4))), SRGB, 188),
    "cHRM": (files.png(chunk(b"cHRM", struct.pack(">8I", *np.multiply(ADOBE_XY, 10)))), ADOBE_RGB, 128),
    "cICP": (files.png(chunk(b"cICP", bytes([12, 13, 0, 1]))), DISPLAY_P3, 128),
    "hexadecimal": (files.png(files.raw_profile("icc", ICC)), SRGB, 128),
    "TIFF": (colorimetric_tiff(), ADOBE_RGB, 146),
    "BMP": (
        files.calibrated_bmp([[0.64, 0.33, 0.03], [0.21, 0.71, 0.08], [0.15, 0.06, 0.79]], 1.8),
        ADOBE_RGB,
        146,
    ),
    "nclx": (avif(12, 13), DISPLAY_P3, 128),
    "AV1": (without_box(avif(12, 8)), DISPLAY_P3, 188),
    "HEVC": (without_box(heic(12, 13)), DISPLAY_P3, 128),
}


@pytest.mark.parametrize("name", DECLARATIONS)
def test_a_declared_color_space_outlasts_rewriting_and_becomes_a_profile(tmp_path, name):
    skip_unless_the_stream_declares(name)
    data, primaries, gray = DECLARATIONS[name]
    (source := tmp_path / "source").write_bytes(data)
    same = rewritten(source)
    assert jaxca.read(same).icc == jaxca.read(source).icc
    assert jaxca.read(same).encoding == ("linear" if gray == 188 else "srgb")
    with Image.open(rewritten(same, suffix=".png" if name == "JPEG" else ".jpg")) as image:
        profile = ImageCms.ImageCmsProfile(io.BytesIO(image.info["icc_profile"]))
    colorants = [getattr(profile.profile, f"{color}_colorant")[0] for color in ("red", "green", "blue")]
    np.testing.assert_allclose(colorants, primaries, atol=1e-3)
    assert shown_gray(profile) == pytest.approx(gray, abs=1)


HDR = {
    "AV1": without_box(avif(9, 16)),
    "HEVC": without_box(heic(9, 16)),
    "cICP": files.png(chunk(b"cICP", bytes([9, 16, 0, 1]))),
}


@pytest.mark.parametrize("name", HDR)
def test_hdr_goes_where_it_can_be_said_and_is_a_warning_elsewhere(tmp_path, name):
    skip_unless_the_stream_declares(name)
    (source := tmp_path / "source").write_bytes(HDR[name])
    for suffix in (".avif", ".heic"):
        assert re.search(rb"colrnclx\0\x09\0\x10", rewritten(source, suffix=suffix).read_bytes())
    assert chunk(b"cICP", bytes([9, 16, 0, 1])) in rewritten(source, suffix=".png").read_bytes()
    with pytest.warns(UserWarning, match="HDR color tags"):
        rewritten(source, suffix=".tif")


def test_an_av1_header_with_all_the_fields_of_a_video_is_read():
    timing = f"1 {0:064b} 1 011 1 00011 {0:042b}"
    points = f"1 00000 {0:012b} 01000 0 1 {0:09b} 1 0000"
    tools = f"1 {0:07b} 000 0000 1 00 0 1 0 1 110 000"
    bits = f"000 0 0 {timing} {points} 0111 0111 {99:08b} {49:08b} {tools} 1 0 1 {9:08b} {18:08b} {9:08b}"
    bits = bits.replace(" ", "")
    payload = int(bits + "0" * (-len(bits) % 8), 2).to_bytes((len(bits) + 7) // 8)
    assert codec_headers.of_av1(b"\x12\0\x0a" + bytes([len(payload)]) + payload) == (100, 50, (9, 18, 9))


def test_removing_exif_keeps_the_color_that_it_declared(tmp_path):
    (tmp_path / "a.jpg").write_bytes(DECLARATIONS["JPEG"][0])
    jaxca.write(tmp_path / "b.jpg", replace(jaxca.read(tmp_path / "a.jpg"), exif=None))
    assert b"Adobe RGB" in jaxca.read(tmp_path / "b.jpg").icc


def test_tags_that_mean_srgb_add_no_profile(tmp_path):
    overruled = chunk(b"sRGB", b"\0") + chunk(b"gAMA", (100000).to_bytes(4))
    for chunks in (chunk(b"gAMA", (45455).to_bytes(4)), overruled):
        (tmp_path / "a.png").write_bytes(files.png(chunks))
        photo = jaxca.read(rewritten(tmp_path / "a.png", suffix=".jpg"))
        assert (photo.icc, photo.encoding) == (None, "srgb")


def test_a_linked_profile_stays_linked_and_is_a_warning_elsewhere(tmp_path):
    (tmp_path / "a.bmp").write_bytes(files.bmp_v5(b"KNIL", b"C:\\a.icc\0", intent=2))
    data = rewritten(tmp_path / "a.bmp").read_bytes()
    intent, offset, size = struct.unpack_from("<3I", data, 122)
    assert (data[70:74], intent, data[14 + offset :][:size]) == (b"KNIL", 2, b"C:\\a.icc\0")
    with pytest.warns(UserWarning, match="linked profile"):
        rewritten(tmp_path / "a.bmp", suffix=".png")


@pytest.mark.parametrize(("name", "level"), [("b.png", 118), ("b.bmp", 118), ("b.tif", 46)])
def test_linear_integers_show_the_same_gray_in_every_conversion(capsys, tmp_path, name, level):
    jaxca.write(tmp_path / "a.tif", np.full((8, 8, 3), 65535 - 11796, np.uint16))
    run(capsys, "invert", tmp_path / "a.tif", "-o", tmp_path / name, "--encoding", "linear")
    photo = jaxca.read(tmp_path / name)
    assert (round(photo.pixels.mean() * 255 / np.iinfo(photo.pixels.dtype).max), photo.icc) == (level, None)


@pytest.mark.parametrize("channels", [1, 3])
def test_bare_linear_integers_keep_their_values_and_say_so(tmp_path, channels):
    pixels = picture(channels=channels, dtype=np.uint16)
    jaxca.write(tmp_path / "a.png", Photo(pixels, "linear"))
    photo = jaxca.read(tmp_path / "a.png")
    assert (photo.encoding, photo.icc[16:20]) == ("linear", b"RGB " if channels == 3 else b"GRAY")
    np.testing.assert_array_equal(photo.pixels, pixels)


P3 = matrix_profile("P3", (0.3127, 0.329, 0.68, 0.32, 0.265, 0.69, 0.15, 0.06), (2.2,), gray=False)
P3_CHUNK = chunk(b"iCCP", b"a\0\0" + zlib.compress(P3))


def with_profile(data, tmp_path):
    (tmp_path / "plain").write_bytes(data)
    jaxca.write(tmp_path / "with.heic", replace(jaxca.read(tmp_path / "plain"), icc=P3))
    return (tmp_path / "with.heic").read_bytes()


# Files with two descriptions, and the primaries of the one that counts.
RIVALS = {
    "video codes": (lambda _: without_box(heic(5, 6)), SRGB),
    "profile over codes": (lambda tmp: with_profile(heic(9, 1), tmp), DISPLAY_P3),
    "codes over profile": (lambda _: files.png(chunk(b"cICP", bytes([1, 13, 0, 1])) + P3_CHUNK), SRGB),
    "open codes": (lambda _: files.png(chunk(b"cICP", bytes([2, 2, 0, 1])) + P3_CHUNK), DISPLAY_P3),
    "sRGB over EXIF": (lambda _: files.png(chunk(b"sRGB", b"\0") + chunk(b"eXIf", EXIF[6:])), SRGB),
}


@pytest.mark.parametrize("suffix", [".jpg", ".png", ".tif", ".avif", ".heic"])
@pytest.mark.parametrize("name", RIVALS)
def test_the_description_that_counts_outlasts_every_conversion(tmp_path, name, suffix):
    make, primaries = RIVALS[name]
    (source := tmp_path / "source").write_bytes(make(tmp_path))
    for path in (source, rewritten(source, suffix=suffix)):
        space = space_of(jaxca.read(path))
        assert (space is None) == (primaries is SRGB)
        if space:
            np.testing.assert_allclose(space.to_srgb.T @ SRGB, primaries, atol=2e-3)


def test_a_curve_whose_pieces_do_not_meet_is_read(tmp_path):
    curve = np.rint(65536 * np.array([1 / 0.45, 1 / 1.099, 0.099 / 1.099, 1 / 4.5, 0.081])).astype(">i4")
    table = matrix_profile("709", (0.3127, 0.329, 0.64, 0.33, 0.3, 0.6, 0.15, 0.06), [0.5] * 10, gray=False)
    profile = re.sub(
        rb"curv.{28}", lambda _: b"para\0\0\0\0\0\3\0\0" + curve.tobytes(), table, flags=re.DOTALL
    )
    light = space_of(Photo(PIXELS, icc=profile)).light(np.full((3, 1), 0.5))
    np.testing.assert_allclose(light, (0.599 / 1.099) ** (1 / 0.45), rtol=1e-3)
