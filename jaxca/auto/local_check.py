"""Keeps a change only where it does not make a channel fit green worse.

Captions, date stamps, borders and gray pictures never passed through the lens, and neither did the inside
of a blown area. There red and blue are a line in green already, and undoing the lens would paint a fringe.
"""

import jax.numpy as jnp

from jaxca.planes import (
    BINOMIAL,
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

MARGIN, WIDE_MARGIN = 4, 12
_NOISE = (1 / 255) ** 2
_MOTTLE = 0.001  # Of vivid color, by which it strays from any line.
# Inside a wide band of color both versions are flat, and then the grayer one is the likelier.
_COLOR_COST = 0.01
_WORSE = (0.63, 0.82)  # The share of both misfits that is the changed one.
_OFF_THE_LINE = (4.0, 12.0)  # A squared distance from the line, over the misfit before the change.
_UNEXPECTED = (0.7, 1.4)  # A change's distance from the expected one, over that one's size.


def checked(
    image: Stack, changed: Stack, expected: Stack | float = 0.0, margin: int = MARGIN
) -> tuple[Stack, Stack]:
    """Red and blue, changed where that does no harm; and both as the line in green that fitted before.

    `changed` has one of the two margins, which the results lack. The wide one is for wide fringes, inside
    which a small window sees nothing amiss. A wrong pixel changes by at most `expected`.
    """
    image = cropped(image, changed.shape)
    green = image[1:2]
    before, after = image[::2] - green, changed - green
    chroma = stored(jnp.concatenate([before, after]))
    sums = shrunk([green, green**2, chroma, chroma * green, chroma**2], 2)
    means = smoothed(sums) if margin == MARGIN else smoothed(smoothed(sums), BINOMIAL, 2)
    g, gg, k, kg, kk = jnp.split(means, (1, 2, 6, 10))
    covariance = kg - k * g
    slope = covariance / (jnp.abs(gg - g**2) + 1e-4)
    misfits = stored(jnp.abs(kk - (1 - _MOTTLE) * k**2 - slope * covariance) + _NOISE)
    changed_misfit = misfits[2:] + _COLOR_COST * larger(k[2:] ** 2 - k[:2] ** 2, 0.0)
    worse = ramp(changed_misfit / (misfits[:2] + changed_misfit), *_WORSE)
    cells = jnp.concatenate([worse, (k - slope * g)[:2], slope[:2], misfits[:2]])
    worse, offset, slope, misfit = jnp.split(enlarged(stored(cells), 2), 4)

    green, before, after = (inset(planes, margin) for planes in (green, before, after))
    line = offset + slope * green
    # Beside a border, most pixels did pass through the lens. Those that changed wrongly stand out.
    stands_out = larger(
        ramp((after - line) ** 2 / misfit, *_OFF_THE_LINE),
        ramp(jnp.abs(after - before - expected) / (jnp.abs(expected) + 0.02), *_UNEXPECTED),
    )
    kept = clamp(line, before + smaller(expected, 0.0), before + larger(expected, 0.0))
    return green + after + worse * stands_out * (kept - after), green + line
