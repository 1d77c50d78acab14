"""Deconvolution run from the host, which can use every core and report progress."""

import threading
from collections.abc import Callable

import numpy as np

from jaxca.restore.deconvolution.problem import Problem, pose, solve_tile
from jaxca.runtime.kernels import Kernel
from jaxca.runtime.threads import in_parallel, thread_count

MOST_THREADS = 8  # Each holds the iterates of one tile.

_solve_tile = Kernel(solve_tile)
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
