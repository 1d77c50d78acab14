"""One photograph in several color spaces. The conversions here follow the standards, not our code."""

import struct
import zlib
from dataclasses import replace

import numpy as np
import pytest
from helpers.commands import run
from helpers.drawing import leaves, magnified, recorded
from helpers.raw_files import waves, write_dng
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageCms

import jaxca
from jaxca.color import to_linear, to_srgb
from jaxca.host.working_space import with_change, working_pixels
from jaxca.io.color.icc import matrix_profile, srgb_profile
from jaxca.io.photo import Photo, space_of

pytestmark = pytest.mark.slow

SEEN = recorded(magnified(leaves(3), 2.5, -2.5))
# From linear sRGB.
BT2020 = np.array([[0.6274, 0.3293, 0.0433], [0.0691, 0.9195, 0.0114], [0.0164, 0.0880, 0.8956]])
PROPHOTO = np.array([[0.5293, 0.3301, 0.1406], [0.0984, 0.8735, 0.0281], [0.0169, 0.1177, 0.8654]])
PROPHOTO_XY = 0.3457, 0.3585, 0.7347, 0.2653, 0.1596, 0.8404, 0.0366, 0.0001


def pq(light):
    power = (light * 1000 / 10000) ** (2610 / 16384)
    return ((0.8359375 + 18.8515625 * power) / (1 + 18.6875 * power)) ** 78.84375


def hlg(light):
    return np.where(
        light <= 1 / 12, np.sqrt(3 * light), 0.17883277 * np.log(abs(12 * light - 0.28466892)) + 0.55991073
    )


def chunk(name, data):
    return len(data).to_bytes(4) + name + data + zlib.crc32(name + data).to_bytes(4)


def gamma(light):
    return light ** (1 / 1.8)


PROFILE = matrix_profile("ProPhoto", PROPHOTO_XY, (1.8,), gray=False)
CHROMATICITIES = chunk(b"cHRM", struct.pack(">8I", *(round(1e5 * x) for x in PROPHOTO_XY)))
SPACES = {
    "pq": (BT2020, pq, chunk(b"cICP", bytes([9, 16, 0, 1]))),
    "hlg": (BT2020, hlg, chunk(b"cICP", bytes([9, 18, 0, 1]))),
    "chunks": (PROPHOTO, gamma, CHROMATICITIES + chunk(b"gAMA", (55556).to_bytes(4))),
    "icc": (PROPHOTO, gamma, chunk(b"iCCP", b"a\0\0" + zlib.compress(PROFILE))),
}


def written_in(space, path, image=SEEN):
    matrix, curve, tags = SPACES[space]
    jaxca.write(path, np.uint16(np.rint(65535 * curve(to_linear(image / 255, np) @ matrix.T).clip(0, 1))))
    path.write_bytes(path.read_bytes()[:33] + tags + path.read_bytes()[33:])
    return path


@pytest.mark.parametrize("space", SPACES)
def test_the_result_is_the_same_in_any_space_and_the_command_writes_it(tmp_path, capsys, space):
    source, (matrix, curve, _) = written_in(space, tmp_path / "a.png"), SPACES[space]
    corrected, levels = jaxca.correct(jaxca.read(source)), np.linspace(0, 1.2, 9000) ** 3
    light = np.interp(corrected.pixels / 65535, curve(levels), levels) @ np.linalg.inv(matrix).T
    plain = jaxca.correct(SEEN).astype(float)
    assert (255 * to_srgb(light.clip(0, 1), np) - plain).std() < 0.2 * (SEEN - plain).std()
    assert run(capsys, "correct", source, "-o", tmp_path / "b.png").status == 0
    assert_array_equal(jaxca.read(tmp_path / "b.png").pixels, corrected.pixels)
    assert_allclose(jaxca.measure([jaxca.read(source)]).lateral, jaxca.measure(SEEN).lateral, atol=1e-3)


def test_the_working_pixels_agree_with_little_cms(tmp_path, rng):
    (tmp_path / "a.icc").write_bytes(PROFILE)
    pixels = rng.integers(90, 150, (20, 30, 3), np.uint8)
    theirs = ImageCms.profileToProfile(
        Image.fromarray(pixels), str(tmp_path / "a.icc"), ImageCms.createProfile("sRGB")
    )
    ours = 255 * working_pixels(Photo(pixels, icc=PROFILE))[0].clip(0, 1)
    assert np.quantile(abs(ours - theirs), 0.99) < 1.5


@pytest.mark.parametrize("dtype", ["u1", "u2", "f2", "f4", "f8"])
@pytest.mark.parametrize("encoding", ["srgb", "linear"])
def test_vivid_colors_are_not_clipped_and_untouched_pixels_keep_every_bit(rng, dtype, encoding):
    white = np.iinfo(dtype).max if dtype[0] == "u" else 1
    photo = Photo((white * rng.uniform(0.1, 0.9, (40, 50, 4))).astype(dtype), encoding, icc=PROFILE)
    before, _ = working_pixels(photo)
    assert before.min() < -0.2
    after = before.copy()
    after[:20, :, :3] += 0.002
    pixels = with_change(photo, before, after)
    assert_array_equal(pixels[20:], photo.pixels[20:])
    assert 0 < abs(pixels / white - photo.pixels / white).max() < 0.02


@pytest.mark.parametrize("profile", [srgb_profile(), b"damaged", PROFILE[:200], PROFILE[:132] + bytes(400)])
def test_srgb_and_unreadable_profiles_cost_no_conversion(profile):
    photo = Photo(SEEN, icc=profile)
    assert space_of(photo) is None
    assert working_pixels(photo)[0] is SEEN


def test_a_photograph_of_a_large_jpeg_or_a_raw_file_gets_the_commands_pixels(tmp_path, capsys):
    Image.fromarray(SEEN).resize((2048, 1536)).save(tmp_path / "a.jpg", subsampling=2)
    tags = (50719, "H", 2, (10, 4)), (50720, "H", 2, (120, 80)), (50730, "2i", 1, (1, 2))
    write_dng(
        tmp_path / "a.dng", waves((96, 144), jaxca.Profile.from_scales(0.99, 1.01)), orientation=6, tags=tags
    )
    for name in ("a.jpg", "a.dng"):
        run(capsys, "correct", tmp_path / name, "-o", tmp_path / "b.tif", "--overwrite")
        photo = jaxca.read(tmp_path / name)
        assert_array_equal(jaxca.correct(photo).pixels, jaxca.read(tmp_path / "b.tif").pixels)
    assert not jaxca.correct(replace(photo, pixels=photo.pixels * 0)).pixels.any()


def test_one_lamp_does_not_set_the_white_of_an_hdr_picture(tmp_path):
    photo = jaxca.read(written_in("pq", tmp_path / "a.png"))
    lit = photo.pixels.copy()
    lit[24:48, 36:60] = 65535
    plain, with_lamp = (working_pixels(one)[0][60:] for one in (photo, replace(photo, pixels=lit)))
    assert_allclose(with_lamp, plain, rtol=0.05)  # The lamp is ten times as bright as the rest.


def test_gray_stays_gray_in_any_space():
    photo = Photo(SEEN[..., [1, 1, 1]] * np.uint16(257), icc=PROFILE)
    assert_array_equal(
        jaxca.correct(photo, profile=jaxca.Profile.from_scales(1.01, 0.99)).pixels, photo.pixels
    )


def test_colors_outside_srgb_look_the_same_from_a_linear_file(rng):
    light = rng.uniform(0.02, 0.9, (8, 8, 3)).astype("f4")
    curved, linear = (
        working_pixels(Photo(*one, icc=PROFILE))[0] for one in ((gamma(light), "srgb"), (light, "linear"))
    )
    assert curved.min() < -0.3
    assert_allclose(to_srgb(linear, np), curved, atol=0.02)


def test_a_protected_hue_is_the_same_in_linear_light():
    image, options = SEEN / np.float32(255), {"method": "filter", "protect": "orange"}
    linear = jaxca.correct(to_linear(image, np), encoding="linear", **options)
    assert abs(to_srgb(linear, np) - jaxca.correct(image, **options)).mean() < 2e-4
