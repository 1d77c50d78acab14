"""Keeps a change only where it does not make a channel fit green worse.

Captions, date stamps, borders and gray pictures never passed through the lens, and neither did the inside
of a blown area. There red and blue are a line in green already, and undoing the lens would paint a fringe.
"""

import jax.numpy as jnp

from jaxca.planes import (
    Stack,
    clamp,
    cropped,
    enlarged,
    inset,
    larger,
    ramp,
    shrunk,
    smaller,
    smoothed,
    stored,
)

MARGIN = 6
_NOISE = (0.5 / 255) ** 2
# Inside a wide band of color both versions are flat, and then the grayer one is the likelier.
_COLOR_COST = 0.01
_WORSE, _CLEARLY_WORSE = 0.55, 0.75  # The share of both misfits that is the changed one.


def checked(image: Stack, changed: Stack) -> tuple[Stack, Stack]:
    """Red and blue, changed or as they were; and both as the line in green that fits them as they were.

    `changed` has a `MARGIN`, which the results lack.
    """
    image = cropped(image, changed.shape)
    green = image[1:2]
    before, after = image[::2] - green, changed - green
    chroma = stored(jnp.concatenate([before, after]))
    sums = shrunk([green, green**2, chroma, chroma * green, chroma**2], 2)
    g, gg, k, kg, kk = jnp.split(smoothed(sums, (1, 2, 3, 2, 1)), (1, 2, 6, 10))
    covariance = kg - k * g
    slope = covariance / (jnp.abs(gg - g**2) + 1e-4)
    misfits = stored(jnp.abs(kk - (1 - _COLOR_COST) * k**2 - slope * covariance) + _NOISE)
    undone = ramp(misfits[2:] / (misfits[:2] + misfits[2:]), _WORSE, _CLEARLY_WORSE)
    local = enlarged(stored(jnp.concatenate([undone, (k - slope * g)[:2], slope[:2]])), 2)
    green, before, after = (inset(planes, MARGIN) for planes in (green, before, after))
    line = local[2:4] + local[4:] * green
    kept = clamp(line, smaller(before, after), larger(before, after))
    return green + after + local[:2] * (kept - after), green + line
