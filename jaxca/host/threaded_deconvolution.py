"""Deconvolution run from the host, which can use every core and report progress."""

import threading
from collections.abc import Callable

import jax
import numpy as np

from jaxca.restore.deconvolution.problem import Problem, pose, solve_tile
from jaxca.restore.deconvolution.self_check import check_tile
from jaxca.runtime.devices import local_devices
from jaxca.runtime.kernels import Kernel
from jaxca.runtime.threads import in_parallel, thread_count

MOST_THREADS = 8  # Each holds the iterates of one tile.
# A blind PSF is never exact, and its errors act like noise of about this fraction of white.
BLIND_NOISE = 0.01

_solve_tile, _check_tile = Kernel(solve_tile), Kernel(check_tile)
pose_problem = Kernel(pose)


def solve(problem: Problem, prior: str, progress: Callable[[float], None]) -> np.ndarray:
    """What `jaxca.deconvolve` computes, with tiles spread over threads. `progress` gets their fractions."""
    return _assemble(problem, lambda tile: _solve_tile(problem, tile, prior=prior), progress)


def solve_and_check(problem: Problem, prior: str, progress: Callable[[float], None]) -> np.ndarray:
    """The same for a PSF that may be wrong."""
    levels = problem.levels
    raised = levels._replace(noise=levels.noise.clip(min=levels.estimated * BLIND_NOISE * levels.white))
    restored = jax.device_put(solve(problem._replace(levels=raised), prior, progress))
    return _assemble(problem, lambda tile: _check_tile(problem, restored, tile), lambda _: None)


def _assemble(
    problem: Problem, feathered: Callable[[np.int32], jax.Array], progress: Callable[[float], None]
) -> np.ndarray:
    tiling = problem.tiling
    canvas = np.zeros((*tiling.canvas_shape, problem.image.shape[-1]), np.float32)
    corners = tiling.corners
    waiting: dict[int, np.ndarray] = {}
    lock, added = threading.Lock(), 0

    def add_one(tile: int) -> None:
        nonlocal added
        patch = np.asarray(feathered(np.int32(tile)))
        with lock:
            waiting[tile] = patch
            while added in waiting:  # In order, so that rounding does not depend on the threads.
                top, left = corners[added]
                canvas[top : top + patch.shape[0], left : left + patch.shape[1]] += waiting.pop(added)
                added += 1
            progress(1 / tiling.tile_count)

    threads = min(max(thread_count(local_devices()[0].platform) - 1, 1), MOST_THREADS)
    in_parallel(add_one, range(tiling.tile_count), threads)
    return canvas[tiling.frame]
