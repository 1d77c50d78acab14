"""How readily the default method acts: a number from 0 to 1, or a map of such numbers."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxca.auto.measuring.belief import weight_for
from jaxca.filters.protection import HUE_MARGIN, near_hues
from jaxca.planes import Stack, shrunk, smaller, smoothed
from jaxca.runtime.kernels import array_module, is_traced
from jaxca.runtime.stage import Reads, Runner, Stage

SENSITIVITIES = {"low": 0.25, "normal": 0.5, "high": 0.75}
SENSITIVITY_STEP = 4  # The network's pixels in one of the plane that it is told.
_EVIDENCE_SCALES = (0.35, 0.6, 1.0, 1.6, 2.2)  # At 0, at each of those three, and at 1.


def check_sensitivity(sensitivity: Any, shape: Sequence[int] | None = None) -> Any:
    """A number or a map, from a name too. A map must have `shape`, if that is given."""
    advice = f"choose one of {', '.join(SENSITIVITIES)}, or a number from 0 to 1"
    if isinstance(sensitivity, str):
        with suppress(ValueError):  # The command hands a number over as text.
            sensitivity = SENSITIVITIES.get(sensitivity) or float(sensitivity)
    array = array_module(sensitivity).asarray(sensitivity)
    if not jnp.issubdtype(array.dtype, jnp.floating) and array.dtype.kind not in "bui":
        raise ValueError(f"sensitivity is {sensitivity!r}; {advice}.")
    if array.ndim and (array.ndim != 2 or not array.size or array.shape != tuple(shape or array.shape)):
        size = f", {tuple(shape)}" if shape else ""
        raise ValueError(
            f"sensitivity has shape {array.shape}; give a map the image's height and width{size}."
        )
    if is_traced(array):
        return array
    if not (array.min() >= 0 and array.max() <= 1):
        found = f"runs from {array.min():g} to {array.max():g}" if array.ndim else f"is {sensitivity}"
        raise ValueError(f"sensitivity {found}; {advice}.")
    return array if array.ndim else float(array)


def evidence_scale(sensitivity: Any) -> Any:
    """The factor on all evidence. A map counts by its median, so painting one spot changes no lens."""
    xp = array_module(sensitivity)
    typical = xp.median(sensitivity[::8, ::8].astype(np.float32)) if np.ndim(sensitivity) else sensitivity
    return _scale_at(typical if is_traced(typical) else float(typical))  # So a map rounds as a number does.


def weight_at(sensitivity: Any, evidence: Any, min_weight: Any) -> Any:
    """From 0 to 1, how far the network acts on the frame's evidence, at each of these sensitivities."""
    return 1 - (1 - min_weight) * (1 - weight_for(evidence * _scale_at(sensitivity)))


def _scale_at(sensitivity: Any) -> Any:
    place = array_module(sensitivity).asarray(sensitivity) * (len(_EVIDENCE_SCALES) - 1)
    return sum(scale * (1 - abs(place - index)).clip(0) for index, scale in enumerate(_EVIDENCE_SCALES))


def sensitivity_plane(
    run: Runner, sensitivity: Any, removed_hues: Sequence[float], seen: Any, level: int
) -> Any:
    """What the network is told. It looks at `seen`, which is the frame halved `level` times.

    A brush gives a function instead of a map, which paints cells of the side that it is told.
    """
    xp = array_module(sensitivity)
    if callable(sensitivity):
        plane = sensitivity(SENSITIVITY_STEP << level)[None]
    elif np.ndim(sensitivity):
        plane = _cell_means(sensitivity, SENSITIVITY_STEP << level)[None]
    else:
        sides = (-(-side // SENSITIVITY_STEP) for side in seen.shape[1:])
        plane = xp.full((1, *sides), sensitivity, np.float32)
    return run(_RAISE, np.array(removed_hues), seen, plane) if removed_hues else plane


def _cell_means(plane: Any, side: int) -> Any:
    """The last cells may be cut short."""
    xp = array_module(plane)
    for _ in range(2):
        plane = xp.pad(plane, ((0, -len(plane) % side), (0, 0)), "edge")
        plane = plane.reshape(-1, side, plane.shape[1]).mean(axis=1, dtype=np.float32).T
    return plane


def _raise_near_hues(image: Stack, plane: Stack, hues: Float[Array, " n"]) -> Stack:
    # A thin line must get the highest sensitivity too, and the network decides by the cells around it.
    nearness = smaller(8 * smoothed(shrunk(near_hues(image, hues), SENSITIVITY_STEP)), 1.0)
    return plane + nearness * (1 - plane)


_RAISE = Stage(
    _raise_near_hues,
    (Reads(HUE_MARGIN + SENSITIVITY_STEP), Reads(0, SENSITIVITY_STEP)),
    step=SENSITIVITY_STEP,
    tile=(128, 768),
)
