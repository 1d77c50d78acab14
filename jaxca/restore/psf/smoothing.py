"""From one noisy PSF per patch to a regular grid across the frame (Heide et al. 2013, Section 6.3)."""

import numpy as np
from jaxtyping import Float
from scipy import ndimage

NEIGHBOR_SIGMA = 0.55  # Of the pitch, which gives weight to the paper's 3 × 3 neighbors and no others.
MOST_CELLS = 16  # Along one axis.
KEPT_LIGHT = 0.99

Kernels = Float[np.ndarray, "n c k k"]


def centroids(kernels: Kernels) -> Float[np.ndarray, "n c 2"]:
    """Each kernel's center of light, as row and column from its origin."""
    offsets = np.arange(kernels.shape[-1]) - kernels.shape[-1] // 2
    return (
        np.stack([kernels.sum(-1) @ offsets, kernels.sum(-2) @ offsets], -1)
        / kernels.sum((-2, -1))[..., None]
    )


def smooth_onto_grid(
    kernels: Kernels,
    shifts: Float[np.ndarray, "n c 2"],
    centers: Float[np.ndarray, "n 2"],
    pitch: float,
    frame: tuple[int, int],
) -> Float[np.ndarray, "rows cols side side c"]:
    """Average the kernels near each cell of the frame, and put each channel's centroid at its `shifts`.

    Shapes are averaged about their centroids. Averaged in place, as in the paper, a lateral shift that
    grows across the frame would pass for blur.
    """
    counts = [int(np.clip(round(size / pitch), 1, MOST_CELLS)) for size in frame]
    axes = [(np.arange(count) + 0.5) * size / count - 0.5 for size, count in zip(frame, counts, strict=True)]
    cells = np.stack(np.meshgrid(*axes, indexing="ij"), -1).reshape(-1, 2)
    cells = cells.clip(centers.min(0) - pitch / 2, centers.max(0) + pitch / 2)
    weights = np.stack([_neighbor_weights((centers - cell) / pitch) for cell in cells])

    margin = int(np.ceil(np.abs(shifts).max()))
    padded = np.pad(kernels, ((0, 0), (0, 0), (margin, margin), (margin, margin)))
    shapes = np.tensordot(weights, _moved(padded, -centroids(kernels)), 1)
    grid = np.maximum(_cropped(_moved(shapes, np.tensordot(weights, shifts, 1))), 0)
    grid /= grid.sum((-2, -1), keepdims=True)
    return np.moveaxis(grid, 1, -1).reshape(*counts, *grid.shape[-2:], -1).astype(np.float32)


def _neighbor_weights(offsets: Float[np.ndarray, "n 2"]) -> Float[np.ndarray, " n"]:
    """Weights that fit a plane rather than a constant, so that the frame's edge is not pulled inward."""
    distances = np.sum(offsets**2, 1)
    closeness = np.exp((distances.min() - distances) / (2 * NEIGHBOR_SIGMA**2))
    terms = np.column_stack([np.ones(len(offsets)), offsets])
    weighted = terms.T * closeness / closeness.sum()
    # Damping the slopes falls back to a plain average where the patches lie in a line.
    return np.linalg.solve(weighted @ terms + np.diag([0, 0.01, 0.01]), weighted)[0]


def _moved(kernels: Kernels, shifts: Float[np.ndarray, "n c 2"]) -> Kernels:
    moved = np.empty_like(kernels)
    for index in np.ndindex(kernels.shape[:2]):
        moved[index] = ndimage.shift(kernels[index], shifts[index], order=3, mode="grid-constant")
    return moved


def _cropped(kernels: Kernels) -> Float[np.ndarray, "n c side side"]:
    """Cut the empty rim off, since a kernel's width sets the cost of using it."""
    middle = kernels.shape[-1] // 2
    for rim in range(middle - 1, 1, -1):
        kept = kernels[..., rim:-rim, rim:-rim].sum((-2, -1)) / kernels.sum((-2, -1))
        if np.quantile(kept, 0.05) >= KEPT_LIGHT:
            # One more ring holds a disc's very edge.
            return kernels[..., rim - 1 : 1 - rim, rim - 1 : 1 - rim]
    return kernels
