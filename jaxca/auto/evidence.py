"""A whole image's evidence for fringes, pooled over a sample of its edges. A lens marks many edges alike."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxca.auto.fringe import MARGIN, VISIBLE, Fit, fit_windows
from jaxca.auto.local_fit import deviation
from jaxca.auto.measuring.patches import CORE, inside_frame
from jaxca.planes import Plane, Planes, ramp, smaller, squashed

EVIDENCE_PATCHES = 48
EVIDENCE_SIDE = CORE + 2 * MARGIN
# Per unit of edge. Both lie above what clean photographs reach, because touching one is the worse mistake.
_DEFOCUS_THRESHOLD = 0.4 / 255
_OPTICS_THRESHOLD = 0.14


class Evidence(NamedTuple):
    context: Any  # Means over the edges, for the gate.
    has_fringes: Any  # Whether they justify the last stage although no lens was measured.


def patch_sums(planes: Planes, valid: Plane) -> Float[Array, " sums"]:
    """Sums over the valid pixels of one patch, for `pool`."""
    fits, (_, contrast, *_) = fit_windows(planes)
    values = []
    for fit in fits:
        fine, middle, wide, blur_change, optics_change, *_ = (squashed(c, VISIBLE) ** 2 for c in fit.changes)
        _, _, misfit, blur_gain, shift_gain, sharpness = fit.evidence
        values += [fine, middle, wide, misfit, (1 - misfit) ** 4, blur_gain, blur_gain**3, shift_gain]
        values += [blur_gain * blur_change, shift_gain * optics_change, sharpness, sharpness**2]
    values.append(fits[0].evidence[3] * fits[1].evidence[3])
    signs = contrast * _defocus_fringe(*fits), _optical_fringe(fits[0]) + _optical_fringe(fits[1])
    return jnp.stack(
        [(valid * plane).sum() for plane in (contrast**2, *signs, *(contrast**2 * v for v in values))]
    )


def pool(sums: Any) -> Evidence:
    """From the sums of all patches, in NumPy or JAX. The means fade to zero when there are few edges."""
    total = sums.sum(axis=0)
    means = total[1:] / (total[0] + 20)
    return Evidence(4 * means[2:], (means[0] > _DEFOCUS_THRESHOLD) | (means[1] > _OPTICS_THRESHOLD))


def _defocus_fringe(red: Fit, blue: Fit) -> Plane:
    """The size of a purple or green fringe: a difference in blur explains both channels, with one sign."""
    certainty = ramp(smaller(red.evidence[3], blue.evidence[3]), 0.3, 0.6)
    return certainty * smaller(deviation(red.changes[3] * blue.changes[3]), 3 * VISIBLE)


def _optical_fringe(fit: Fit) -> Plane:
    """Whether a clear change in one channel is almost wholly explained by its blur and shift."""
    return ramp(fit.evidence[3] + fit.evidence[4], 0.7, 0.9) * squashed(fit.changes[4], 1.6 * VISIBLE) ** 2


def patch_evidence(patch: Float[Array, "3 side side"], corner: Array, frame: Array) -> Array:
    """The sums of evidence over an encoded patch's core. `corner` and `frame` are in the patch's pixels."""
    rows, cols = (
        start + MARGIN + i for start, i in zip(corner, jnp.indices((CORE, CORE), sparse=True), strict=True)
    )
    return patch_sums((patch[0], patch[1], patch[2]), inside_frame(rows, cols, frame, 0))
