"""Keeps a change only where it does not make a channel fit green worse.

Captions, date stamps, borders and gray pictures never passed through the lens, and neither did the inside
of a blown area. There red and blue are a line in green already, and undoing the lens would paint a fringe.
"""

import jax.numpy as jnp

from jaxca.planes import (
    Stack,
    cropped,
    enlarged,
    inset,
    ramp,
    shrunk,
    smoothed,
    stored,
)

MARGIN = 4
_NOISE = (0.5 / 255) ** 2
# Inside a wide band of color both versions are flat, and then the grayer one is the likelier.
_COLOR_COST = 0.01
_WORSE, _CLEARLY_WORSE = 0.6, 0.8  # The share of both misfits that is the changed one.
_OUTLIER = (4.0, 12.0)  # A squared distance from the line, over the misfit before the change.


def checked(image: Stack, changed: Stack) -> tuple[Stack, Stack]:
    """Red and blue, changed where that does no harm; and both as the line in green that fitted before.

    `changed` has a `MARGIN`, which the results lack.
    """
    image = cropped(image, changed.shape)
    green = image[1:2]
    before, after = image[::2] - green, changed - green
    chroma = stored(jnp.concatenate([before, after]))
    sums = shrunk([green, green**2, chroma, chroma * green, chroma**2], 2)
    g, gg, k, kg, kk = jnp.split(smoothed(sums), (1, 2, 6, 10))
    covariance = kg - k * g
    slope = covariance / (jnp.abs(gg - g**2) + 1e-4)
    misfits = stored(jnp.abs(kk - (1 - _COLOR_COST) * k**2 - slope * covariance) + _NOISE)
    undone = ramp(misfits[2:] / (misfits[:2] + misfits[2:]), _WORSE, _CLEARLY_WORSE)
    local = enlarged(stored(jnp.concatenate([undone, (k - slope * g)[:2], slope[:2], misfits[:2]])), 2)
    green, before, after = (inset(planes, MARGIN) for planes in (green, before, after))
    line = local[2:4] + local[4:6] * green
    # Beside a border, most pixels did pass through the lens. Those that moved wrongly stand out.
    is_wrong = ramp((after - line) ** 2 / local[6:], *_OUTLIER)
    return green + after + local[:2] * is_wrong * (line - after), green + line
