"""Whether a fitted blur is the lens's, or a scene's own softness."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxca.restore.blind.blur_field import Field
from jaxca.restore.blind.edge_ratios import Edges
from jaxca.restore.blind.lens_blur import Blur, Optics, contrast, wavefront
from jaxca.restore.blind.patch_spectra import Spectra
from jaxca.restore.blind.ratio_fit import FREQUENCIES, edge_slopes, line_slopes, log_ratios

# With more edges too crisp for the fit, it is of a background that is out of focus: of all, and of those
# around any one place, which a small subject fills.
MOST_CRISP, MOST_CRISP_NEARBY = 0.08, 0.35
FAINTEST_CORE = 0.1  # Below this fraction, a core only rounds off the blur's profile.
NEARBY = 0.1  # Half diagonals.
# Channels count as different if their blurs are further apart than this ratio, and their contrasts than this.
CHROMATIC, CHROMATIC_CONTRAST = 1.3, 0.17
ELONGATED = 1.5  # A blur's length over its width.
DIRECTIONS = np.arange(8, dtype=np.float32) * np.pi / 8


class Figures(NamedTuple):
    """Means over the frame, where it has detail."""

    defocus: Float[Array, " c"]  # W_d, in waves.
    spherical: Float[Array, " c"]  # W_040, in waves.
    blur_radius: Float[Array, " c"]  # Pixels: that of a disc which halves contrast at the same frequency.
    edges: Array  # How many were usable.
    crisp_share: Array  # The fraction of the edges that no such blur could have left. A key of `--json`.


def judge(
    field: Field, edges: Edges, spectra: Spectra, noise: Array, optics: Optics, channels_differ: Array
) -> tuple[Figures, Array]:
    """The figures, and whether the lens is the cause. Slight softness in all channels may be the subject's.

    Real color can pass for a blur in some channels, so `channels_differ` must confirm that one.
    """
    fractions = spectra.weight / jnp.sum(spectra.weight)

    def mean(values: Float[Array, "cells c"]) -> Float[Array, " c"]:
        return jnp.sum(fractions[:, None] * values, 0)

    blur = field.at(spectra.place)
    passed = contrast(blur, optics, *(np.outer(wave(DIRECTIONS), FREQUENCIES) for wave in (np.sin, np.cos)))
    radius, length, width = (mean(_disc_radius(over(passed, 2))) for over in (jnp.mean, jnp.min, jnp.max))
    longest = jnp.max(length)
    # Beside a strong core, a slight difference in contrast is a large one in radius.
    gap = jnp.sum(fractions * jnp.max(jnp.ptp(passed[..., FREQUENCIES < 0.2], 1), (1, 2)))
    chromatic = channels_differ & (longest > CHROMATIC * jnp.min(length)) & (gap > CHROMATIC_CONTRAST)
    elongated = longest > ELONGATED * jnp.max(width)

    # A sharp subject before a soft background passes for a core, or for a lens that is sharp in the middle.
    # But it does so alike in all channels, so such a blur is granted neither.
    local = field.at(edges.place)
    size = jnp.where(chromatic, local.size, jnp.maximum(local.size, mean(blur.size)[None]))
    local = local._replace(size=size, core=local.core * chromatic)
    crisp = edges.quality * _is_too_crisp(edges, local, noise, optics, chromatic | elongated)
    fraction = jnp.sum(crisp) / jnp.sum(edges.quality)
    has_core = ~elongated & (jnp.mean(mean(blur.core)) > FAINTEST_CORE)
    has_crisp_spot = _densest_fraction(crisp, edges) > MOST_CRISP_NEARBY
    has_subject = (fraction > MOST_CRISP) | (~chromatic & (has_core | has_crisp_spot))

    defocus, spherical = wavefront(mean(blur.size), mean(blur.balance), optics.aperture)
    figures = Figures(defocus, spherical, radius, jnp.sum(edges.quality > 0), fraction)
    return figures, ~has_subject & (longest > jnp.where(chromatic, 2, 3))


def blur_radii(psf: Float[Array, "k k c"]) -> Float[Array, " c"]:
    """`Figures.blur_radius` for kernels of any shape."""
    offsets = np.arange(len(psf), dtype=np.float32)
    down, across = (
        np.exp(-2j * np.pi * np.outer(wave(DIRECTIONS), FREQUENCIES)[..., None] * offsets)
        for wave in (np.sin, np.cos)
    )
    passed = abs(jnp.einsum("dfy,dfx,yxc->cdf", down, across, psf, precision="highest"))
    return _disc_radius(jnp.mean(passed, 1))


def _disc_radius(passed: Float[Array, "*shape frequencies"]) -> Float[Array, "*shape"]:
    """A disc halves contrast at 0.35 cycles per radius. What never does counts as halving it at Nyquist."""
    before, after = passed[..., :-1], passed[..., 1:]
    lower, step = (jnp.broadcast_to(part, after.shape) for part in (FREQUENCIES[:-1], np.diff(FREQUENCIES)))
    crossing = lower + step * jnp.clip((before - 0.5) / jnp.maximum(before - after, 1e-9), 0, 1)
    return 0.35 / jnp.min(jnp.where(after < 0.5, crossing, 0.5), -1)


def _is_too_crisp(edges: Edges, blur: Blur, noise: Array, optics: Optics, lenient: Array) -> Array:
    """Compare each edge with the blur along its normal."""
    along_normal = (
        wave(edges.normal)[:, None, None, None] * FREQUENCIES[None, None, None] for wave in (jnp.sin, jnp.cos)
    )
    passed = contrast(blur, optics, *along_normal)[:, :, 0]
    step, line, measured = (
        jnp.sum(log_ratios(slopes)[..., :2], -1)
        for slopes in (edge_slopes(passed), line_slopes(passed), edges.slopes)
    )
    doubt = 0.6 * noise / jnp.maximum(edges.slopes[..., 2], 1e-20)  # Noise fakes crispness in faint edges.
    # A subject can make an edge much softer than the lens does, but hardly crisper. The exception is a thin
    # light, whose image has the blur's own rim. To allow for that also lets some sharp subjects through.
    crispest = jnp.maximum(2.5 * step, lenient * line) + 0.05
    return jnp.mean(measured > crispest + doubt, 1) > 0.5


def _densest_fraction(crisp: Float[Array, " edges"], edges: Edges) -> Array:
    near = jnp.exp(-0.5 * jnp.sum((edges.place[:, None] - edges.place[None]) ** 2, -1) / NEARBY**2)
    few = 3 * jnp.sum(edges.quality) / jnp.sum(edges.quality > 0)  # A lone edge decides nothing.
    return jnp.max(jnp.sum(near * crisp[None], 1) / (jnp.sum(near * edges.quality[None], 1) + few))
