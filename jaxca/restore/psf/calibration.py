"""Calibrate a lens from two photographs of the noise target (Heide et al. 2013, Section 6).

Finding and aligning the patches is bookkeeping of no fixed shape, done in NumPy; JAX solves for the kernels.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy import ndimage

from jaxca.restore.fourier import fast_length
from jaxca.restore.psf.estimation import estimate_kernel
from jaxca.restore.psf.smoothing import centroids, smooth_onto_grid
from jaxca.restore.psf.target import FEWEST_PATCHES, Patches, find_patches
from jaxca.runtime.kernels import Kernel

WINDOW = 1.6  # Of a patch's side: the patch with nearly all of its white frame.
REACH = 0.28  # Of a patch's side: the widest blur that stays within the window.
WORST_MISFIT = 0.3  # The fraction of a patch's detail that its kernel may leave unexplained.

Image = Float[np.ndarray, "h w c"]
_estimate = Kernel(estimate_kernel)


class Calibration(NamedTuple):
    grid: Float[np.ndarray, "rows cols k k c"]
    patches: int  # How many gave a PSF.
    coverage: float  # The fraction of the frame that they span.


def calibrate(wide: Image, stopped: Image, names: tuple[str, str] = ("wide", "stopped")) -> Calibration:
    """Estimate the PSF grid from two photographs in linear light. `names` are for error messages."""
    if wide.shape != stopped.shape:
        raise ValueError(
            f"{names[0]} is {wide.shape[1]} × {wide.shape[0]} pixels, but {names[1]} is {stopped.shape[1]} × "
            f"{stopped.shape[0]}. Take both with the same camera settings, and do not crop them."
        )
    seen_wide, patches = _patches_in(wide, names[0]), _patches_in(stopped, names[1])
    motion = _camera_motion(patches, seen_wide)
    size, radius = fast_length(int(WINDOW * patches.side)), min(int(REACH * patches.side), 120)

    kernels, shifts, places = [], [], []
    softer = clipped = 0
    for center in np.round(patches.centers):
        points = np.indices((size, size)) - size // 2 + center[:, None, None]
        sharp = _window(stopped, points, order=0)
        points = np.einsum("phw,pq->qhw", points, motion[:2]) + motion[2, :, None, None]
        blurred = _aligned_window(wide, points, sharp, radius)
        clipped += _is_clipped(sharp) or _is_clipped(blurred)
        (sharp, sharp_noise), (blurred, noise) = _on_white(sharp), _on_white(blurred)
        softer += _roughness(blurred) > 1.2 * _roughness(sharp)
        noise = np.maximum(np.hypot(noise, 0.3 * sharp_noise), 1e-3).astype(np.float32)
        fits = [_estimate(*views, radius=radius) for views in zip(sharp, blurred, noise, strict=True)]
        if all(misfit < WORST_MISFIT for _, misfit in fits) and _roughness(sharp) > 3 * np.mean(
            sharp_noise**2
        ):
            kernels.append(np.stack([kernel for kernel, _ in fits]))
            shifts.append([_offset(plane, sharp[len(sharp) // 2]) for plane in sharp])
            places.append(center @ motion[:2] + motion[2])

    _check_outcome(len(patches.centers), len(kernels), softer, clipped, names)
    # Lateral aberration survives stopping down, so what the sharp view shows of it is added. Green, the
    # middle channel, is held in place: what moved it was the camera.
    positions = centroids(np.array(kernels)) + np.array(shifts)
    positions -= positions[:, [wide.shape[-1] // 2]]
    frame = wide.shape[0], wide.shape[1]
    grid = smooth_onto_grid(np.array(kernels), positions, np.array(places), patches.pitch, frame)
    coverage = np.prod(np.minimum((np.ptp(places, axis=0) + patches.pitch) / frame, 1))
    return Calibration(grid, len(kernels), float(coverage))


def _patches_in(image: Image, name: str) -> Patches:
    patches = find_patches(image[..., image.shape[-1] // 2])
    if patches is None and np.mean(np.abs(image - 1) < 1e-3) > 0.5:
        raise ValueError(f"{name}: the target was not found, and most is overexposed. Expose one stop less.")
    if patches is None:
        raise ValueError(
            f"{name}: the target was not found. Print the one from `jaxca calibrate --target`, and "
            f"photograph it squarely, evenly lit and filling the frame, with "
            f"{FEWEST_PATCHES} or more whole patches."
        )
    return patches


def _check_outcome(found: int, fitted: int, softer: int, clipped: int, names: tuple[str, str]) -> None:
    wide, stopped = names
    if softer > found / 2:
        raise ValueError(f"{wide} is sharper than {stopped}. Name the wide-open photograph first.")
    if clipped > found / 2:
        raise ValueError(f"The white paper is overexposed in {wide} or {stopped}. Expose both one stop less.")
    if fitted < max(FEWEST_PATCHES, found / 3):
        raise ValueError(
            f"The target's noise was not found alike in {wide} and {stopped}: only {fitted} of {found} "
            "patches match. Use a tripod, change only the aperture and the exposure time, and keep the blur "
            "within a quarter of a patch."
        )


def _camera_motion(before: Patches, after: Patches) -> Float[np.ndarray, "3 2"]:
    """The affine map from (row, column, 1) in one photograph to the other, for moves under half a pitch."""
    distances = np.linalg.norm(before.centers[:, None] - after.centers[None], axis=-1)
    moves = after.centers[distances.argmin(1)] - before.centers
    middle = before.centers.mean(0)
    terms = np.column_stack([before.centers - middle, np.ones(len(moves))])
    errors = np.linalg.norm(moves - np.median(moves, 0), axis=1)
    for _ in range(3):  # A patch that only one photograph shows whole is paired with a neighbor; drop it.
        paired = errors <= max(2.5 * np.median(errors), 0.5)
        fit = np.linalg.lstsq(terms[paired], moves[paired], rcond=1e-2 / before.pitch)[0]
        errors = np.linalg.norm(terms @ fit - moves, axis=1)
    return np.vstack([np.eye(2) + fit[:2], fit[2] - middle @ fit[:2]])


def _window(image: Image, points: Float[np.ndarray, "2 n n"], order: int) -> Float[np.ndarray, "c n n"]:
    low = np.clip(points.min((1, 2)).astype(int) - 8, 0, np.array(image.shape[:2]) - 1)
    high = np.maximum(points.max((1, 2)).astype(int) + 9, low + 1)
    planes = np.moveaxis(image[low[0] : high[0], low[1] : high[1]], -1, 0)
    local = points - low[:, None, None]
    return np.stack([ndimage.map_coordinates(plane, local, order=order, mode="nearest") for plane in planes])


def _aligned_window(
    wide: Image, points: Float[np.ndarray, "2 n n"], sharp: Float[np.ndarray, "c n n"], radius: int
) -> Float[np.ndarray, "c n n"]:
    """The blurred view, with green's kernel centered. Off center by half a pixel, a kernel comes out wider.

    It is this view that is resampled, since it has no fine detail to lose.
    """
    green = slice(len(sharp) // 2, len(sharp) // 2 + 1)
    reference, _ = _on_white(sharp[green])
    first, noise = _on_white(_window(wide[..., green], points, order=3))
    kernel, _ = _estimate(reference[0], first[0], np.float32(max(noise[0], 1e-3)), radius=radius)
    shift = np.nan_to_num(centroids(np.asarray(kernel)[None, None] + 1e-12)[0, 0]).clip(-radius, radius)
    return _window(wide, points + shift[:, None, None], order=5)


def _rim(size: int) -> np.ndarray:
    """The outermost pixels of a window, which show only paper."""
    depth = max(size // 40, 2)
    return np.pad(np.zeros((size - 2 * depth,) * 2, bool), depth, constant_values=True)


def _is_clipped(window: Float[np.ndarray, "c n n"]) -> bool:
    """Whether the paper is at white, and the patch brighter than half of it can be."""
    rim = window[:, _rim(window.shape[-1])]
    return bool(np.mean(np.abs(rim - 1) < 1e-3) > 0.5 and np.median(window[window < 0.98]) > 0.72)


def _on_white(
    window: Float[np.ndarray, "c n n"],
) -> tuple[Float[np.ndarray, "c n n"], Float[np.ndarray, " c"]]:
    """Divide by the paper's brightness, since vignetting differs between apertures. Also return the noise."""
    size = window.shape[-1]
    down, across = np.indices((size, size)) / size - 0.5
    terms = np.stack([np.ones((size, size)), down, across, down**2 + across**2], -1)
    rim = _rim(size)
    paper = np.moveaxis(terms @ np.linalg.lstsq(terms[rim], window[:, rim].T)[0], -1, 0)
    window = (window / np.maximum(paper, 1e-6)).astype(np.float32)
    return window, np.std(np.diff(window[:, rim], axis=1), axis=1) / np.sqrt(2)


def _roughness(window: Float[np.ndarray, "c n n"]) -> float:
    """The variance of the middle of a patch."""
    size = window.shape[-1]
    return float(np.mean(np.var(window[:, size // 3 : -size // 3, size // 3 : -size // 3], (1, 2))))


def _offset(plane: Float[np.ndarray, "n n"], reference: Float[np.ndarray, "n n"]) -> Float[np.ndarray, " 2"]:
    """How far `plane` lies from `reference`: the peak of their correlation, refined by a parabola."""
    slopes = np.fft.fft2(ndimage.gaussian_laplace(plane, 1.5)) * np.fft.fft2(reference).conj()
    correlation = -np.fft.fftshift(np.fft.ifft2(slopes).real)
    inner = correlation[1:-1, 1:-1]
    peak = np.array(np.unravel_index(inner.argmax(), inner.shape)) + 1
    before, after = (
        np.array([correlation[tuple(peak + sign * axis)] for axis in np.eye(2, dtype=int)])
        for sign in (-1, 1)
    )
    return peak - len(plane) // 2 + (after - before) / (2 * (2 * inner.max() - before - after) + 1e-20)
