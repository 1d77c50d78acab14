"""The figures and crops, against faults that NumPy and SciPy put in known places."""

import io

import numpy as np
import pytest
from helpers.drawing import defocused, glowing, leaves, magnified, recorded, softened
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageOps

import jaxca
from jaxca.io.color.icc import srgb_profile
from jaxca.io.photo import Photo
from jaxca.review.entry import Entry, examine

SCENE = leaves(0, (384, 576))
CLEAN, FRINGED = recorded(SCENE), recorded(magnified(SCENE, 3, -3))


def look_at(before, after):
    return examine(Photo(before), Photo(after))


def doubts(before, after):
    return Entry("a", "written", look=look_at(before, after)).doubts()


def place_of(look, kind):
    return next((crop.row, crop.column) for crop in look.crops if crop.kind == kind)


def decoded(data):
    return np.asarray(Image.open(io.BytesIO(data)))


def test_the_figure_follows_the_shift_and_not_the_scene_s_own_color():
    shifted = [recorded(magnified(SCENE, shift, -shift)) for shift in (0, 1, 2)]
    none, one, two = (look_at(image, image).fringe_after for image in shifted)
    assert none < one / 3
    assert two / one == pytest.approx(2, rel=0.2)
    vivid = recorded(leaves(1, saturation=1.0))
    assert doubts(vivid, vivid) == []


@pytest.mark.parametrize("fault", [lambda x: defocused(x, 3, 3), lambda x: glowing(x, 4, 0.1, 0.2)])
def test_a_blur_and_a_glow_count_as_fringes(fault):
    squares = np.kron(np.indices((9, 12)).sum(0) % 2, np.ones((33, 33)))
    scene = softened(0.02 + 1.2 * np.dstack([squares] * 3))
    look = look_at(recorded(fault(scene)), recorded(scene))
    assert look.fringe_before > 5 > 1 > look.fringe_after


def test_a_purple_ground_is_no_glow():
    dots = np.kron((np.indices((27, 36)) % 3 == 1).all(0), np.ones((11, 11)))[..., None]
    screen = recorded(softened(np.where(dots, 1.2, [0.1, 0.005, 0.06])))
    assert doubts(screen, screen) == []


def test_a_fringe_too_wide_to_fit_across_an_edge_is_doubted():
    bars = softened(np.dstack([np.kron(np.indices((8, 12)).prod(0) % 2, np.ones((48, 48)))] * 3), 3)
    image = recorded(defocused(0.6 - 0.55 * bars, 30, 30))
    assert doubts(image, image) == ["Fringes may remain"]


def test_violet_flowers_against_a_blown_sky_are_missed_and_their_halo_is_not():
    flowers = np.kron((np.indices((12, 18)) % 4 == 1).all(0), np.ones((32, 32)))[..., None]
    violet, pale, dark = (
        softened(np.where(flowers, color, 1.5)) for color in ([0.3, 0.2, 0.8], [0.27, 0.22, 0.48], [0.02] * 3)
    )
    assert "May have lost real color" in doubts(recorded(violet), recorded(pale))
    assert doubts(recorded(glowing(dark, 4, 0.1, 0.2)), recorded(dark)) == []


def test_the_crops_show_different_places():
    look = look_at(FRINGED, recorded(magnified(SCENE, 1.5, -1.5)))
    assert np.hypot(*np.subtract(place_of(look, "removed"), place_of(look, "left"))) > 48


def test_each_kind_of_failure_is_doubted_and_success_is_not():
    gray = CLEAN[..., [1, 1, 1]]
    assert doubts(FRINGED, CLEAN) == []
    assert doubts(FRINGED, FRINGED) == ["Fringes may remain"]
    assert doubts(CLEAN, gray) == ["May have lost real color"]
    assert "Fringes grew" in doubts(CLEAN, FRINGED)


@pytest.mark.parametrize("seed", range(4))
def test_the_crops_find_what_was_removed_left_and_lost(seed):
    rng = np.random.default_rng(seed)
    corners = rng.permutation([(40, 40), (260, 90), (60, 400), (270, 440)])[:3] + rng.integers(0, 30, (3, 2))
    removed, left, lost = (np.s_[top : top + 64, left : left + 64] for top, left in corners)
    truth = recorded(leaves(seed, (384, 576), saturation=0))
    before, after = truth.copy(), truth.copy()
    shifted = np.roll(truth[..., 0], 2, axis=1)
    before[..., 0][removed] = shifted[removed]
    before[..., 0][left] = after[..., 0][left] = shifted[left]
    before[..., 2][lost] //= 2
    look = look_at(before, after)
    for kind, corner in zip(("removed", "left", "lost"), corners, strict=True):
        assert abs(place_of(look, kind) - (corner + 32)).max() <= 40, kind


@pytest.mark.parametrize("orientation", range(1, 9))
def test_crops_are_the_upright_pixels_themselves(tmp_path, orientation):
    exif = Image.Exif()
    exif[0x0112] = orientation
    paths = {"before": tmp_path / "a.png", "after": tmp_path / "b.png"}
    for path, pixels in zip(paths.values(), (FRINGED, CLEAN), strict=True):
        Image.fromarray(pixels[:120, :200]).save(path, exif=exif, icc_profile=srgb_profile())
    look = examine(*map(jaxca.read, paths.values()))
    for name, path in paths.items():
        upright = np.asarray(ImageOps.exif_transpose(Image.open(path)))
        expected = [upright[crop.top :, crop.left :][:96, :96] for crop in look.crops]
        assert_array_equal(decoded(look.pictures[name]), np.hstack(expected))
        assert Image.open(io.BytesIO(look.pictures[name])).info["icc_profile"] == srgb_profile()


@pytest.mark.parametrize(("top", "left"), [(0, 0), (8, 20), (3, 37)])
def test_a_development_is_trimmed_to_the_crop_of_its_dng(top, left):
    inside = np.s_[top : top + 368, left : left + 536]
    assert look_at(FRINGED, CLEAN[inside]) == look_at(FRINGED[inside], CLEAN[inside])


def test_depth_encoding_and_alpha_change_nothing():
    expected = look_at(FRINGED, FRINGED)
    opaque = np.dstack([FRINGED, np.full(FRINGED.shape[:2], 255, np.uint8)])
    for pixels in (FRINGED.astype(np.uint16) * 257, opaque, magnified(SCENE, 3, -3).astype("f4")):
        look = look_at(pixels, pixels)
        assert look.fringe_after == pytest.approx(expected.fringe_after, rel=0.03)
        assert_allclose(*(decoded(one.pictures["thumbnail"]).mean() for one in (look, expected)), atol=0.5)
    hidden = opaque * np.uint8([1, 1, 1, 0])
    assert look_at(hidden, hidden).fringe_after == 0


@pytest.mark.parametrize("shape", [(1, 1, 3), (2, 900, 3), (700, 3, 4), (9, 9), (9, 9, 2)])
def test_any_shape_and_any_value_can_be_shown(shape, rng):
    before, after = rng.choice(np.float32([0, 0.5, 9, -1, np.nan, np.inf]), (2, *shape))
    look = look_at(before, after)
    assert np.isfinite([look.fringe_before, look.fringe_after, look.color_lost]).all()
    assert len(decoded(look.pictures["after"])) == min(shape[:2])
