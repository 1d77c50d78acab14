"""Whether a given PSF suits a photograph, or a turned or scaled copy of it suits it clearly better."""

import itertools

import numpy as np
from scipy import fft, ndimage

from jaxca.restore.psf.grids import with_all_axes

_SIDE, _KERNELS_PER_SIDE = 384, 4  # A patch is at least this wide, in pixels and in kernels.
_SCALES = {0.5: "half", 2 / 3: "two thirds", 1.5: "one and a half times", 2.0: "twice"}
_SPARSER = 0.975  # The turned kernel must leave gradients that are smaller than this, beside the given one's.
_LIKELIER = 0.05  # In nats for each frequency: by how much another scale must win.
_BAND = (0.02, 0.3)  # In cycles per pixel. Above it, demosaicking and compression rule.
# A scene's power falls with one of these powers of the frequency, and it may have a softness of its own.
_SLOPES, _SOFTNESSES = (1.6, 2.2, 2.8, 3.4), (0.0, 1.0)
_SIGNALS = np.geomspace(0.3, 3e5, 16)  # The scene's power at a frequency of 0.1, over the noise's.


def doubt_about(light: np.ndarray, psf: np.ndarray, noise: float) -> str | None:
    """What seems wrong with the PSF, and the remedy. It is judged in green's most detailed part."""
    channel, grid = light.shape[-1] // 2, with_all_axes(psf)
    patch, place = _most_detailed(light[..., channel], max(_SIDE, _KERNELS_PER_SIDE * max(grid.shape[2:4])))
    kernel = grid[*(place * grid.shape[:2]).astype(int), ..., min(channel, grid.shape[-1] - 1)]
    if min(patch.shape) < 2 * max(kernel.shape):
        return None
    window = np.outer(*(np.hanning(side) ** 0.5 for side in patch.shape))
    spectrum = fft.rfft2((patch - patch.mean()) * window, norm="ortho") / np.sqrt((window**2).mean())
    radius = np.hypot(fft.fftfreq(len(patch))[:, None], fft.rfftfreq(patch.shape[1])[None]).clip(1e-3)

    response = _response(kernel, patch.shape)
    cost, scene = _fit_scene(abs(spectrum / noise) ** 2, abs(response) ** 2, radius)
    costs = {
        words: _fit_scene(
            abs(spectrum / noise) ** 2, abs(_response(kernel, patch.shape, scale)) ** 2, radius
        )[0]
        for scale, words in _SCALES.items()
    }
    if costs[best := min(costs, key=costs.__getitem__)] < cost - _LIKELIER:
        return f"the PSF at {best} its size explains this photograph better. Check the scale of its pixels."

    # A turned kernel passes the same power, so only its phase tells. The right one gives sharp, sparse edges.
    wiener = spectrum * scene / (scene * abs(response) ** 2 + 1)
    given, turned = (
        _gradient_norm(fft.irfft2(wiener * one, patch.shape)) for one in (response.conj(), response)
    )
    if turned < _SPARSER * given:
        return "the PSF turned by 180° explains this photograph better. Turn it, as psf[::-1, ::-1] does."
    return None


def _most_detailed(plane: np.ndarray, side: int) -> tuple[np.ndarray, np.ndarray]:
    """A square, and its middle as fractions of the frame."""
    starts = (np.linspace(0, max(length - side, 0), 1 + length // side, dtype=int) for length in plane.shape)
    top, left = max(
        itertools.product(*starts),
        key=lambda at: abs(np.diff(plane[at[0] : at[0] + side : 4, at[1] : at[1] + side : 4])).sum(),
    )
    patch = np.nan_to_num(plane[top : top + side, left : left + side].astype(float))
    return patch, (np.array([top, left]) + np.divide(patch.shape, 2)) / plane.shape


def _response(kernel: np.ndarray, shape: tuple[int, ...], scale: float = 1.0) -> np.ndarray:
    """The spectrum of the kernel, enlarged by `scale`. Summing the waves directly needs no resampling."""
    down, across = (
        np.exp(-2j * np.pi * scale * np.outer(frequencies, np.arange(side) - side // 2))
        for frequencies, side in zip(
            (fft.fftfreq(shape[0]), fft.rfftfreq(shape[1])), kernel.shape, strict=True
        )
    )
    return down @ (kernel / kernel.sum()) @ across.T


def _fit_scene(power: np.ndarray, passed: np.ndarray, radius: np.ndarray) -> tuple[float, np.ndarray]:
    """The recording's negative log likelihood under the likeliest Gaussian scene, and that scene's power."""
    band = (radius > _BAND[0]) & (radius < _BAND[1])
    passed = ndimage.uniform_filter(passed, 2)  # The window fills narrow zeros.
    best: tuple[float, np.ndarray] = np.inf, radius
    for slope, softness in itertools.product(_SLOPES, _SOFTNESSES):
        shape = (10 * radius) ** -slope * np.exp(-((2 * np.pi * softness * radius) ** 2))
        variances = np.outer(_SIGNALS, (shape * passed)[band]) + 1
        ratios = power[band][None] / variances
        # The noise's level is only roughly known, so each model is also scaled as a whole.
        costs = np.log(variances).mean(axis=1) + np.log(ratios.mean(axis=1) + 1e-30)
        if costs.min() < best[0]:
            best = float(costs.min()), shape * _SIGNALS[costs.argmin()]
    return best


def _gradient_norm(plane: np.ndarray) -> float:
    return float(np.hypot(*np.gradient(ndimage.gaussian_filter(plane, 0.7))).mean())
