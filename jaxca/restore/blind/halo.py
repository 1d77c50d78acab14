"""The wings that coma spreads around a fast lens's core, which the wave-optics PSF leaves out.

A fit finds some halo in any scene, since shading and a soft background look like one. But theirs is round,
or differs from place to place. A lens's halo has a direction, and is the same at neighboring edges.
"""

import numpy as np
from jaxtyping import Float
from scipy import fft, ndimage, signal

from jaxca.planes import block_means
from jaxca.restore.blind import free_form
from jaxca.restore.blind.free_form import RADIUS, gaussian_response, response_of

_STEPS = 12
_CORE = (3.0, 6.0)  # Between these distances in pixels, light comes to count as the halo's.
_MOST_LIGHT, _TAKEN = 0.7, 0.8  # Of all light, and of the halo found. Too little blur is the harmless error.
# By how much a halo must lower the mean logarithm of the squared gradients: beside no halo, and beside itself
# when turned. The first lead must also exceed its scatter among the cells by a factor.
_OVER_NONE, _OVER_TURNED, _OVER_SCATTER = 0.06, 0.015, 1.2
_CELLS = 4  # On a side of each square.
_SMOOTHING, _NOISE, _FLAT = 1.5, 0.01, 0.02  # In pixels; of the Wiener filter; of the mean squared gradient.


def find_halo(gradients: np.ndarray, kernel: Float[np.ndarray, "k k"]) -> np.ndarray | None:
    """A point with its halo, if one channel's squares show any beyond this kernel."""
    known, offsets = response_of(kernel, gradients.shape[-1]), np.indices((2 * RADIUS + 1,) * 2) - RADIUS
    halo = free_form.kernel_of(free_form.blind_response(gradients, known, _STEPS))
    halo *= np.interp(np.hypot(*offsets), _CORE, (0, 1))
    halo *= _MOST_LIGHT / max(halo.sum(), _MOST_LIGHT)
    own, *turned = _sparsity_gains(gradients, known, [np.rot90(halo, turns) for turns in range(4)])
    rival = max(gains.mean() for gains in turned)
    if own.mean() < max(_OVER_NONE, rival + _OVER_TURNED, _OVER_SCATTER * own.std()):
        return None
    taken = _TAKEN * halo
    taken[RADIUS, RADIUS] = 1 - taken.sum()
    # A photograph cannot tell where its kernel's middle is, so the light stays in place on the whole.
    return np.roll(taken, -np.rint((offsets * halo).sum(axis=(1, 2))).astype(int), (0, 1))


def with_halo(grid: Float[np.ndarray, "rows cols k k 3"], halo: np.ndarray) -> np.ndarray:
    halos = np.broadcast_to(halo[..., None], (*grid.shape[:2], *halo.shape, 3))
    return signal.fftconvolve(halos, grid, "same", axes=(2, 3)).clip(0).astype(np.float32)


def with_common_halo(psf: Float[np.ndarray, "k k 3"], sharpest: int) -> np.ndarray:
    """The channels keep only their fine differences. The wide ones are partly real color."""
    return (psf - ndimage.gaussian_filter(psf - psf[..., sharpest, None], _CORE[0], axes=(0, 1))).clip(0)


def _sparsity_gains(gradients: np.ndarray, known: np.ndarray, halos: list[np.ndarray]) -> list[np.ndarray]:
    """For each halo and cell, how much sparser the gradients are once that halo is taken off too."""
    side = gradients.shape[-1]
    wiener = gaussian_response(side, _SMOOTHING) * known.conj() / (abs(known) ** 2 + _NOISE)
    restored = fft.rfft2(gradients) * wiener
    before = (fft.irfft2(restored) ** 2).sum(axis=1)
    floor, gains = _FLAT * before.mean() + 1e-30, []
    for halo in halos:
        core = 1 - halo.sum()
        after = (fft.irfft2(restored * core / (core + response_of(halo, side))) ** 2).sum(axis=1)
        gains.append(block_means(np.log((before + floor) / (after + floor)), side // _CELLS))
    return gains
