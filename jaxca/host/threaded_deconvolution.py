"""Deconvolution run from the host, which can use every core, report progress and size a blind PSF."""

import threading
from collections.abc import Callable

import jax
import numpy as np

from jaxca.restore.deconvolution.levels import measure_levels
from jaxca.restore.deconvolution.problem import Problem, pose, solve_tile
from jaxca.restore.psf import blind_fit, edge_ratios
from jaxca.restore.psf.wave import Aperture
from jaxca.runtime.kernels import Kernel
from jaxca.runtime.threads import in_parallel, thread_count

MOST_THREADS = 8  # Each holds the iterates of one tile.

_solve_tile, _fitted_psf = Kernel(solve_tile), Kernel(blind_fit.fitted_psf)
pose_problem = Kernel(pose)


def solve(problem: Problem, prior: str, progress: Callable[[float], None]) -> np.ndarray:
    """What `jaxca.deconvolve` computes, with tiles spread over threads. `progress` gets their shares."""
    tiling = problem.tiling
    canvas = np.zeros((*tiling.canvas_shape, problem.image.shape[-1]), np.float32)
    corners = tiling.corners
    waiting: dict[int, np.ndarray] = {}
    lock, added = threading.Lock(), 0

    def solve_one(tile: int) -> None:
        nonlocal added
        patch = np.asarray(_solve_tile(problem, np.int32(tile), prior=prior))
        with lock:
            waiting[tile] = patch
            while added in waiting:  # In order, so that rounding does not depend on the threads.
                top, left = corners[added]
                canvas[top : top + patch.shape[0], left : left + patch.shape[1]] += waiting.pop(added)
                added += 1
            progress(1 / tiling.tile_count)

    threads = min(max(thread_count() - 1, 1), MOST_THREADS)
    in_parallel(solve_one, range(tiling.tile_count), threads)
    return canvas[tiling.frame]


def estimate_psf(light: np.ndarray, aperture: Aperture) -> tuple[np.ndarray | None, blind_fit.WaveFit | None]:
    """The wave-optics PSF of a photograph, or None if its edges do not show a blur; and the fit, if any."""
    if min(light.shape[:2]) < 4 * edge_ratios.BLOCK:
        return None, None
    aperture = Aperture(*(np.asarray(value, np.float32) for value in aperture))
    fit = _fit_wavefront(light, aperture)
    if fit.edges < blind_fit.FEWEST_EDGES:
        return None, None
    if not fit.significant:
        return None, fit
    return np.asarray(_fitted_psf(fit, aperture, radius=blind_fit.kernel_radius(fit, aperture))), fit


@Kernel
def _fit_wavefront(light: jax.Array, aperture: Aperture) -> blind_fit.WaveFit:
    levels = measure_levels(light)
    return blind_fit.fit_wavefront(edge_ratios.measure_edges(light, levels.clip), levels.noise, aperture)
