import io

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers.blurs import SIMPLE_LENS, blurred, disc, leaves, psnr, shot
from helpers.lowering import assert_lowers_everywhere
from numpy.testing import assert_allclose
from PIL import Image
from scipy import ndimage

import jaxca
from jaxca.restore.deconvolution.levels import measure_levels
from jaxca.restore.deconvolution.overlapping_tiles import cut

pytestmark = pytest.mark.slow

SHAPE = (90, 110)
IMAGE, TRUTH = shot(SHAPE)
both_priors = pytest.mark.parametrize("prior", ["gradient", "shearlet"])


@both_priors
def test_it_restores_and_the_sharp_channel_helps_the_others(prior):
    coupled, alone = (
        np.asarray(jaxca.deconvolve(IMAGE, SIMPLE_LENS, prior=prior, coupling=c)) for c in (1.0, 0.0)
    )
    assert (coupled.shape, coupled.dtype) == (IMAGE.shape, IMAGE.dtype)
    assert psnr(coupled, TRUTH) > psnr(IMAGE, TRUTH) + 10
    assert psnr(coupled[..., 2], TRUTH[..., 2]) > psnr(alone[..., 2], TRUTH[..., 2]) + 3


@both_priors
def test_borders_do_not_ring(prior):
    errors = np.abs(jaxca.deconvolve(IMAGE, SIMPLE_LENS, prior=prior) - TRUTH)
    inner = errors[6:-6, 6:-6]
    assert (errors.sum() - inner.sum()) / (errors.size - inner.size) < 2 * inner.mean()


@both_priors
@pytest.mark.parametrize("brightness", [1.2, 4, 30])
def test_clipped_highlights_neither_ring_nor_keep_their_fringe(prior, brightness):
    distance = np.hypot(*(np.indices((SHAPE[0] + 14, SHAPE[1] + 14)) - 50))
    scene = np.where(distance[..., None] < 12, brightness, np.float32([0.1, 0.1, 0.1]))
    recorded = blurred(scene, SIMPLE_LENS).clip(0, 1)
    restored, distance = (
        np.asarray(jaxca.deconvolve(recorded, SIMPLE_LENS, prior=prior)),
        distance[7:-7, 7:-7],
    )
    assert np.abs(restored[distance > 21] - 0.1).max() < 0.04
    assert restored[distance < 9].min() > 0.9
    halo = (distance > 15) & (distance < 18)
    assert np.ptp(restored[halo], axis=-1).mean() < 0.25 * np.ptp(recorded[halo], axis=-1).mean()


@both_priors
def test_flat_images_stay_flat_and_exposure_does_not_matter(prior):
    for color in ([0, 0, 0], [1, 1, 1], [0.2, -0.1, 3]):
        flat = np.full_like(IMAGE, color)
        assert_allclose(jaxca.deconvolve(flat, SIMPLE_LENS, prior=prior), flat, atol=2e-3)
    dim, bright = (
        jaxca.deconvolve(gain * IMAGE, 7 * SIMPLE_LENS, prior=prior) / gain for gain in (0.01, 4000)
    )
    assert psnr(dim, bright) > 50


def test_compression_and_too_wide_a_psf_do_not_blow_up():
    file = io.BytesIO()
    Image.fromarray(np.uint8(255 * IMAGE.clip(0, 1) + 0.5)).save(file, "JPEG", quality=85)
    compressed = np.asarray(Image.open(file), np.float32) / 255
    assert psnr(jaxca.deconvolve(compressed, SIMPLE_LENS), TRUTH) > psnr(compressed, TRUTH) + 2
    too_wide = np.stack([disc(4.2, shift=(1, -2)), disc(1.8), disc(6.2, shift=(-1, 1))], -1)
    assert psnr(jaxca.deconvolve(IMAGE, too_wide), TRUTH) > psnr(IMAGE, TRUTH) + 2


def test_a_grid_follows_the_blur_across_the_frame_without_seams():
    grid = np.stack([np.stack([disc(3, shift=(row, 3 * col - 3)) for col in range(3)]) for row in range(2)])
    scene = leaves((94, 164), 1)
    recorded = np.zeros((80, 150, 1), np.float32)
    for row, col in np.ndindex(2, 3):
        cell = np.s_[40 * row : 40 * row + 40, 50 * col : 50 * col + 50]
        recorded[cell] = blurred(scene, grid[row, col, ..., None])[cell]
    grid, truth = grid[..., None], scene[7:-7, 7:-7]
    scores = [psnr(jaxca.deconvolve(recorded, one), truth) for one in (grid, grid[::-1, ::-1])]
    assert scores[0] > psnr(recorded, truth) + 4 > scores[1] + 4

    # Tiles that disagree by three pixels on where a ramp lies must still join smoothly.
    ramp = np.broadcast_to(np.linspace(0.1, 0.9, 150, dtype=np.float32)[None, :, None], recorded.shape)
    steps = np.diff(jaxca.deconvolve(ramp, grid)[:, 10:-10], axis=1) / (0.8 / 149)
    assert 0.6 < steps.min() <= steps.max() < 1.4


def test_tiles_cover_any_frame_exactly_once_with_pixels_that_they_see(rng):
    for extent, cells, radius in [
        (1, 1, 0),
        (513, 1, 12),
        (5, 5, 9),
        *rng.integers(1, (5000, 20, 90), (40, 3)),
    ]:
        cuts = cut(max(extent, cells), cells, radius)
        positions = cuts.starts[:, None] + np.arange(cuts.length)
        assert_allclose(
            np.bincount(positions[cuts.seen], cuts.blend[cuts.seen]), np.ones(cuts.extent), atol=1e-5
        )
        assert_allclose(cuts.cells.sum(1), 1, atol=1e-6)


@both_priors
def test_the_sharpest_channel_need_not_be_green(prior):
    rolled = jaxca.deconvolve(np.roll(IMAGE, 1, -1), np.roll(SIMPLE_LENS, 1, -1), prior=prior)
    assert psnr(np.roll(rolled, -1, -1), jaxca.deconvolve(IMAGE, SIMPLE_LENS, prior=prior)) > 50


def test_more_channels_and_a_blur_wide_enough_for_scale_space():
    psf = np.stack([disc(radius, 17) for radius in (14, 11, 2, 8)], -1)
    image, truth = shot((70, 70), psf)
    restored = np.asarray(jaxca.deconvolve(image, psf))
    assert all(
        psnr(restored[..., c], truth[..., c]) > psnr(image[..., c], truth[..., c]) + 6 for c in range(4)
    )


def test_the_noise_is_estimated_despite_clipped_areas_and_can_be_given():
    measure = jax.jit(measure_levels)
    for noise in (0.002, 0.03):
        image = shot(SHAPE, noise=noise)[0]
        image[:50] = 1
        assert measure(image).noise == pytest.approx(noise, rel=0.12)
    assert measure(IMAGE, 0.05).noise == pytest.approx(0.05)


@both_priors
def test_it_works_under_jit_vmap_and_grad(prior):
    psf = SIMPLE_LENS[5:-5, 5:-5, 1:]
    images = np.stack(
        [ndimage.gaussian_filter(IMAGE[:10, :14, 1:], (1, 1, 0)), np.zeros((10, 14, 2), np.float32)]
    )

    def loss(image, psf):
        return jnp.sum(jaxca.deconvolve(image, psf, prior=prior, noise=0.02) ** 2)

    quickly = {"xla_backend_optimization_level": 0}
    slopes = jax.jit(jax.vmap(jax.value_and_grad(loss, (0, 1)), (0, None)), compiler_options=quickly)
    values, (by_image, by_psf) = jax.device_get(slopes(images, psf))
    assert np.isfinite(by_image).all()
    assert np.isfinite(by_psf).all()
    assert np.abs(by_psf[0]).max() > 0
    # A change in the shadows, which leaves the measured white as it is.
    change = np.float32(1e-3) * (images < np.median(images[0]))
    difference = slopes(images + change, psf)[0][0] - slopes(images - change, psf)[0][0]
    assert float(difference) / 2 == pytest.approx(np.sum(by_image[0] * change[0]), rel=0.03)
    assert values[1] == pytest.approx(0, abs=1e-6)


@both_priors
def test_it_lowers_for_every_device(prior):
    assert_lowers_everywhere(lambda image, psf: jaxca.deconvolve(image, psf, prior=prior), IMAGE, SIMPLE_LENS)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"psf": np.zeros((0, 0, 3))}, "psf is empty"),
        ({"psf": SIMPLE_LENS * [1, 1, 0]}, "channel 2 sums to 0"),
        ({"psf": SIMPLE_LENS * np.nan}, "not finite"),
        ({"psf": SIMPLE_LENS[..., :2]}, "2 channels.*the image has 3"),
        ({"psf": SIMPLE_LENS[None]}, r"rows, cols, h, w, channels"),
        ({"psf": np.ones((600, 3))}, "at most 513"),
        ({"psf": np.ones((200, 1, 3, 3, 3))}, "more than the image has pixels"),
        ({"psf": SIMPLE_LENS + 0j}, "real intensities"),
        ({"psf": "lens.npz"}, "load_psf"),
        ({"psf": None}, "NoneType"),
        ({"image": np.uint8(IMAGE)}, "linear light"),
        ({"image": IMAGE[..., 0]}, "gray"),
        ({"image": np.moveaxis(IMAGE, -1, 0)}, "channels last"),
        ({"image": IMAGE * np.inf}, "NaN or infinity"),
        ({"prior": "wavelet"}, "shearlet"),
        ({"noise": -1}, "noise is -1"),
        ({"smoothing": np.nan}, "smoothing is nan"),
        ({"coupling": "high"}, "one number"),
    ],
)
def test_bad_arguments_are_named(changes, message):
    with pytest.raises((ValueError, TypeError), match=message):
        jaxca.deconvolve(**{"image": IMAGE, "psf": SIMPLE_LENS} | changes)
