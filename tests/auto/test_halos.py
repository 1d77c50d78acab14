"""Violet halos and out-of-focus fringes go, and real purple stays."""

import numpy as np
import pytest
from helpers.drawing import SHAPE, chroma, color_error, defocused, leaves, printed, recorded, softened
from scipy import ndimage

import jaxca

pytestmark = pytest.mark.slow

ROWS, COLS = np.indices(SHAPE)
SPOTS = np.hypot(ROWS % 60 - 30, COLS % 70 - 35) < 8
ONE_LIGHT = np.hypot(ROWS - 100, COLS - 250) < 5
GAPS = ndimage.gaussian_filter(np.random.default_rng(0).standard_normal(SHAPE), 5) > 0.08


def with_halos(light, share, width):
    return light + share * np.array([0.5, 0, 1]) * (softened(light, width) - light)


@pytest.mark.parametrize(
    ("lights", "peak", "ground", "share"),
    [
        pytest.param(SPOTS, 0.75, (0.12, 0.1, 0.08), 0.3, id="unclipped spots on a wing"),
        pytest.param(ONE_LIGHT, 12, (0.1, 0.1, 0.1), 0.12, id="one small light"),
        pytest.param(GAPS, 4, (0.15, 0.3, 0.08), 0.12, id="gaps in foliage"),
    ],
)
def test_a_halo_is_found_and_ends_without_a_rim(lights, peak, ground, share):
    scene = softened(np.where(lights[..., None], peak, leaves(30, saturation=0.1) * ground))
    image, truth = recorded(with_halos(scene, share, 4), noise=0.002), recorded(scene)
    assert jaxca.measure(image).glow[1] > 0
    output, halo = jaxca.correct(image), abs(ndimage.distance_transform_edt(~lights) - 5) < 4
    assert color_error(output, truth, halo) < 0.35 * color_error(image, truth, halo)
    # Red, brown and olive all have less blue than the truth has, beside red or green.
    error = (output.astype(float) - truth)[halo]
    assert np.quantile(error[:, :2].max(axis=1) - error[:, 2], 0.95) < 10


def test_a_twig_that_noise_reduction_left_violet_all_through_is_cleared():
    is_sky = GAPS | (abs(ROWS - 144) < 70)
    crown = np.where(is_sky[..., None], 5, leaves(3) * (0.2, 0.5, 0.1))
    twigs = abs((COLS - 0.4 * ROWS) % 192 - 96)[..., None] < 7

    def converted(leads):
        """The twigs lie just before green's focus, and the crown behind it."""
        cover = np.dstack([softened(1.0 * twigs, 1.5 + lead) for lead in leads])
        far = np.dstack([softened(crown, 4 - lead)[..., channel] for channel, lead in enumerate(leads)])
        image = recorded(far + cover * ((0.09, 0.06, 0.04) - far), noise=0.003) / 255
        luma = image @ [[0.3], [0.59], [0.11]]
        color, mean = softened(image - luma, 4), softened(luma, 4)
        slope = (softened(luma * (image - luma), 4) - mean * color) / (softened(luma**2, 4) - mean**2 + 0.002)
        return np.uint8(243 * (luma + color + slope * (luma - mean)).clip(0, 1))

    image, truth = converted((1, 0, 2.3)), converted((0, 0, 0))
    large = np.tile(image, (8, 7, 1))  # The network looks at this one's half.
    output = jaxca.correct(large, profile=jaxca.Profile())[: SHAPE[0], : SHAPE[1]]
    against_sky = twigs[..., 0] & (abs(ROWS - 144) < 50)
    assert color_error(output, truth, against_sky) < 0.3 * color_error(image, truth, against_sky)


@pytest.mark.parametrize("profile", [None, jaxca.Profile(glow=[0.3, 0.6], glow_width=0.02)])
def test_the_purple_between_white_letters_stays(profile):
    ink = printed(34, stroke_width=2)
    light = softened(ink * [2.4, 1.8, 2.3] + [0.1, 0.003, 0.06], 1.4)
    image = recorded(0.9 * light + 0.1 * softened(light, 5), noise=0.003)
    ground = ndimage.distance_transform_edt(ink[..., 0] < 0.5) > 3
    assert chroma(jaxca.correct(image, profile=profile)[ground]).mean() > 0.9 * chroma(image[ground]).mean()


@pytest.mark.parametrize(("size", "widest", "lead"), [(18, 4, 1.1), (44, 9, 2.8)])
def test_print_before_and_behind_the_focus_loses_its_fringes_lf_1212(size, widest, lead):
    page, depths = softened(np.tile(0.75 - 0.7 * printed(size), 3)), np.linspace(-1, 1, 9)
    shares = np.clip(1 - 4 * abs(np.linspace(-1, 1, SHAPE[0])[:, None] - depths), 0, 1).T[..., None]

    def plane(ahead):
        return sum(
            s * defocused(page, abs(widest * d + ahead), 0)[..., 0]
            for d, s in zip(depths, shares, strict=True)
        )

    green = plane(0)
    image, truth = (
        recorded(np.dstack([plane(0.75 * lead), green, plane(lead)]), 0.003),
        recorded(np.dstack([green] * 3)),
    )
    assert color_error(jaxca.correct(image), truth) < 0.5 * color_error(image, truth)
