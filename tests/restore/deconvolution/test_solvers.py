"""Each solver against its paper's objective, written out in dense matrices and given to SciPy."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers.blurs import leaves, matrix_of, minimize_with_l1
from numpy.testing import assert_allclose
from scipy import ndimage, optimize

from jaxca.restore.deconvolution import gradient_prior, gradient_terms, shearlet_prior
from jaxca.restore.deconvolution.observation import Observation
from jaxca.restore.deconvolution.shearlets import analyze, shearlet_frame, synthesize
from jaxca.restore.fourier import fast_length
from jaxca.restore.primal_dual import largest_eigenvalue
from jaxca.restore.psf.estimation import estimate_kernel, tv_weight
from jaxca.restore.pyramid import halve_kernel

pytestmark = pytest.mark.slow

SHAPE = (8, 10)
KERNEL = np.array([[0, 0.1, 0.05], [0.1, 0.6, 0.05], [0, 0.1, 0]], np.float32)
BLUR = matrix_of(lambda x: ndimage.convolve(x, KERNEL, mode="wrap"), SHAPE)
DOWN, ACROSS = (matrix_of(lambda x, axis=axis: np.roll(x, -1, axis) - x, SHAPE) for axis in (0, 1))


@pytest.fixture
def small(rng):
    scene = np.moveaxis(leaves(SHAPE, sizes=(2, 3)), -1, 0)
    scene[:, :, :5] *= 0.05
    recorded = (BLUR @ scene[0].ravel() + rng.normal(0, 0.01, len(BLUR))).reshape(SHAPE).astype(np.float32)
    return Observation(recorded, KERNEL, np.ones(SHAPE, bool), np.zeros(SHAPE, bool)), scene[1:]


def test_the_gradient_solver_reaches_the_optimum_of_equations_10_and_16(small):
    observation, others = small
    shares, weights = np.float32([0.7, 0.3]), gradient_terms.Weights(*np.float32([4e-3, 2e-3, 2e-2, 0.2]))
    solve = jax.jit(gradient_prior.restore_channel, static_argnums=5)
    solved = solve(observation, observation.blurred, others, shares, weights, 600)

    # In terms of x + pedestal, which changes no derivative.
    lifted, guides = observation.blurred.ravel() + 0.1, others.reshape(2, -1) + 0.1
    rows = [weights.slope * DOWN, weights.slope * ACROSS]
    rows += [weights.curvature * second for second in (DOWN @ DOWN, ACROSS @ ACROSS, DOWN @ ACROSS)]
    dark = np.tensordot(shares, np.maximum(others, observation.blurred) <= 0.05, 1)
    mask = ndimage.gaussian_filter(dark, 3, mode="wrap").ravel()
    quadratic, linear = BLUR.T @ BLUR, BLUR.T @ lifted
    for share, guide in zip(shares, guides, strict=True):
        for first in (DOWN, ACROSS):
            rows.append(weights.hue * share * (np.diag(guide) @ first - np.diag(first @ guide)))
            stiffness = weights.dark * share * first.T @ np.diag(mask**2) @ first
            quadratic, linear = quadratic + stiffness, linear + stiffness @ guide
    optimum = minimize_with_l1(quadratic, linear, np.vstack(rows), np.ones(9 * len(BLUR))) - 0.1

    assert mask.max() > 0.3
    assert np.abs(optimum - np.linalg.solve(BLUR, observation.blurred.ravel())).max() > 0.03
    assert_allclose(solved.ravel(), optimum, atol=5e-4)


def test_admm_reaches_the_optimum_under_the_discrepancy_constraint(small):
    observation, (guide, _) = small
    directions, recorded = (4, 4), observation.blurred.ravel()
    frame = jax.jit(shearlet_frame, static_argnums=(0, 1))(SHAPE, directions)
    bands = [
        matrix_of(lambda x, w=w: np.fft.irfft2(np.fft.rfft2(x) * w, SHAPE), SHAPE)
        for w in np.array(frame.bands)
    ]
    sparsity, texture, data_weight = 0.008, 0.05, 1.4
    quadratic = data_weight * BLUR.T @ BLUR + sum(
        texture * 0.25 ** (j // 4) * b.T @ b for j, b in enumerate(bands)
    )
    linear = data_weight * BLUR.T @ (recorded - BLUR @ guide.ravel())
    bounds = np.full(len(bands) * len(BLUR), sparsity / 2)
    optimum = guide.ravel() + minimize_with_l1(quadratic, linear, np.vstack(bands), bounds)

    # The noise level whose constraint has that weight for its multiplier.
    def slack(noise):
        tau = 1.09 - 0.006 * 10 * np.log10(recorded.var() / noise**2)
        return tau * noise**2 - np.mean((BLUR @ optimum - recorded) ** 2)

    weights = shearlet_prior.Weights(
        *np.float32([optimize.brentq(slack, 1e-4, 0.1), sparsity, texture, 1, 1])
    )
    solve = jax.jit(shearlet_prior.restore_channel, static_argnums=(4, 6))
    assert_allclose(
        solve(observation, observation.blurred, guide, frame, directions, weights, 800).ravel(),
        optimum,
        atol=5e-4,
    )


def test_the_kernel_solver_reaches_the_optimum_of_equation_18(rng):
    sharp = np.pad(rng.integers(0, 2, (8, 8)), 4, constant_values=1).astype(np.float32)
    recorded = (ndimage.convolve(sharp, KERNEL, mode="wrap") + rng.normal(0, 0.02, sharp.shape)).astype(
        np.float32
    )
    solve = jax.jit(estimate_kernel, static_argnames=("radius", "iterations"))
    kernel, _ = solve(sharp, 0.4 * recorded, 0.02, radius=2, iterations=1500)

    data = matrix_of(lambda b: ndimage.convolve(sharp.astype(float), b, mode="wrap"), (5, 5))
    slopes = np.vstack(
        [matrix_of(lambda b, axis=axis: np.diff(np.pad(b, 1), axis=axis), (5, 5)) for axis in (0, 1)]
    )
    matched, weight = recorded.ravel() * sharp.sum() / recorded.sum(), float(tv_weight(sharp, 0.02))

    def objective(b):
        smooth_tv = np.sum(np.sqrt((slopes @ b) ** 2 + 1e-9))
        return (
            np.sum((data @ b - matched) ** 2) / 2 + weight * smooth_tv + sharp.size * (b.sum() - 1) ** 2 / 2
        )

    optimum = optimize.minimize(
        objective, np.full(25, 0.04), method="SLSQP", bounds=[(0, 1)] * 25, tol=1e-12
    ).x
    assert_allclose(kernel.ravel(), optimum, atol=1e-3)


def test_the_prior_rows_have_the_stated_adjoint_and_norm(small, rng):
    observation, others = small

    @jax.jit
    def operators(plane, duals):
        terms = gradient_terms.prior_terms(
            observation.blurred, others, jnp.ones(2), gradient_terms.Weights(1, 1, 1, 1)
        )
        stencils = [term.stencil for term in terms]

        def rows(x):
            return jnp.stack(gradient_terms.apply_stencils(stencils, x))

        def transposed(y):
            return gradient_terms.transpose_stencils(stencils, list(y))

        norm = largest_eigenvalue(lambda x: transposed(rows(x)), SHAPE, 200)
        return rows(plane), transposed(jnp.pad(duals, ((0, 0), (2, 0), (2, 0)), "wrap")), norm

    duals = rng.normal(size=(9, *SHAPE)).astype(np.float32)
    matrix = matrix_of(lambda x: np.asarray(operators(x.astype(np.float32), duals)[0])[:, 2:, 2:], SHAPE)
    _, transposed, norm_squared = operators(duals[0], duals)
    assert_allclose(transposed.ravel(), matrix.T @ duals.ravel(), atol=1e-4)
    assert norm_squared == pytest.approx(np.linalg.norm(matrix, 2) ** 2, rel=1e-3)


@pytest.mark.parametrize("shape", [(32, 48), (31, 17)])
def test_the_shearlet_frame_is_tight(shape, rng):
    @jax.jit
    def round_trip(plane, others):
        frame = shearlet_frame(shape, (8, 8, 4))
        windows = jnp.concatenate([frame.lowpass[None], frame.bands])
        coefficients = jax.vmap(lambda window: analyze(jnp.fft.rfft2(plane), window, shape))(windows)
        back = (
            jnp.fft.irfft2(jax.vmap(synthesize)(c, windows).sum(0), shape) for c in (coefficients, others)
        )
        return coefficients, *back

    plane, others = rng.normal(size=shape), rng.normal(size=(21, *shape))
    coefficients, rebuilt, transposed = map(np.asarray, round_trip(plane, others))
    assert_allclose(rebuilt, plane, atol=1e-5)
    assert np.sum(coefficients**2) == pytest.approx(np.sum(plane**2), rel=1e-5)
    assert np.sum(coefficients * others) == pytest.approx(np.sum(plane * transposed), abs=1e-3)


def test_a_shearlet_band_answers_to_one_direction_and_scale():
    bands = np.asarray(jax.jit(shearlet_frame, static_argnums=(0, 1))((32, 32), (8, 8)).bands)
    # Waves of a quarter cycle per pixel, at slopes -1, -½, 0, ½ and 1, then in the other cone.
    waves = [(-8, 8), (-4, 8), (0, 8), (4, 8), (8, 8), (8, 4), (8, 0), (-8, 4)]
    assert_allclose([bands[:, row, col] for row, col in waves], np.eye(16)[8:], atol=1e-3)


@pytest.mark.parametrize("size", [(7, 9), (6, 12), (1, 2)])
def test_a_halved_kernel_keeps_its_light_and_its_centroid(size, rng):
    def moments(kernel):
        offsets = np.indices(kernel.shape) - np.array(kernel.shape)[:, None, None] // 2
        return np.array([kernel.sum(), *(offsets * kernel).sum((1, 2))])

    kernel = rng.random(size)
    assert_allclose(
        moments(np.asarray(jax.jit(halve_kernel)(kernel))) * (1, 2, 2), moments(kernel), atol=1e-4
    )


def test_fast_lengths():
    assert [fast_length(n) for n in (1, 8, 49, 433, 1025)] == [8, 8, 64, 480, 1080]
