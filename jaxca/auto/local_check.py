"""Keeps a change only where it does not make a channel fit green worse.

Captions, date stamps, borders and gray pictures never passed through the lens, and neither did the inside
of a blown area. There red and blue are a line in green already, and undoing the lens would paint a fringe.
"""

import jax.numpy as jnp
from jax import Array

from jaxca.planes import (
    BINOMIAL,
    Stack,
    clamp,
    cropped,
    enlarged,
    inset,
    larger,
    materialize,
    ramp,
    shrunk,
    smaller,
    smoothed,
)

MARGIN, WIDE_MARGIN = 4, 12
_NOISE = (1 / 255) ** 2  # A misfit that rounding alone explains.
_MOTTLE = 0.001  # The fraction of a vivid color's energy by which it strays from any line.
# Inside a wide band of color both versions are flat, and then the grayer one is the likelier.
_COLOR_COST = 0.01
# Each pair is a ramp. Below the first value a change is kept, and above the second it is taken back.
_WORSE = (0.63, 0.82)  # The misfit after the change, over the sum of the misfits before and after.
_LESS_MIXED = (0.53, 0.68)  # The same for the misfit of all channels together, which chance moves less.
_OFF_THE_LINE = (4.0, 12.0)  # A squared distance from the line, over the misfit before the change.
_UNEXPECTED = (0.7, 1.4)  # A change's distance from the expected one, over that one's size.


def checked(
    image: Stack,
    changed: Stack,
    expected: Stack | float = 0.0,
    is_wide: Array | None = None,
    aliasing: Stack | None = None,
) -> Stack:
    """Red and blue, changed where that does no harm.

    `changed` has a margin, which the result lacks. That is the wide one if `is_wide` is given, which tells
    whether the fringes are so wide that a small window sees nothing amiss inside them. A wrong pixel changes
    by at most `expected`. `aliasing` is the fraction of the changed channels' finest detail that is replaced
    by what green predicts.
    """
    margin = MARGIN if is_wide is None else WIDE_MARGIN
    image = cropped(image, changed.shape)
    green = image[1:2]
    before, after = image[::2] - green, changed - green
    chroma = materialize(jnp.concatenate([before, after]))
    sums = shrunk([green, green**2, chroma, chroma * green, chroma**2, chroma[::2] * chroma[1::2]], 2)
    means = smoothed(sums)
    if is_wide is not None:
        wider = smoothed(means, BINOMIAL, 2)
        means = materialize(jnp.where(is_wide, wider, cropped(means, wider.shape)))
    # The local means of green g, of chroma k before and after, and of their products.
    g, gg, k, kg, kk, across = jnp.split(means, (1, 2, 6, 10, 14))
    covariance = kg - k * g
    slope = covariance / (jnp.abs(gg - g**2) + 1e-4)
    misfits = materialize(jnp.abs(kk - (1 - _MOTTLE) * k**2 - slope * covariance) + _NOISE)
    changed_misfit = misfits[2:] + _COLOR_COST * larger(k[2:] ** 2 - k[:2] ** 2, 0.0)
    mixed = materialize(_off_one_line(gg - g**2, covariance, kk - k**2, across - k[::2] * k[1::2]))
    worse = larger(
        ramp(changed_misfit / (misfits[:2] + changed_misfit), *_WORSE),
        ramp(mixed[1:] / (mixed[:1] + mixed[1:]), *_LESS_MIXED),
    )
    cells = jnp.concatenate([worse, (k - slope * g)[:2], misfits[:2], slope])
    worse, offset, misfit, slope, new_slope = jnp.split(enlarged(materialize(cells), 2), 5)

    unexplained = finest_detail(chroma[2:], margin) - new_slope * finest_detail(green, margin)
    green, before, after = (inset(planes, margin) for planes in (green, before, after))
    line = offset + slope * green
    # Beside a border, most pixels did pass through the lens. Those that changed wrongly stand out.
    stands_out = larger(
        ramp((after - line) ** 2 / misfit, *_OFF_THE_LINE),
        ramp(jnp.abs(after - before - expected) / (jnp.abs(expected) + 0.02), *_UNEXPECTED),
    )
    kept = clamp(line, before + smaller(expected, 0.0), before + larger(expected, 0.0))
    result = green + after + worse * stands_out * (kept - after)
    if aliasing is not None:  # Where the change did harm, this would spread the harm to the next pixels.
        result = result - (1 - worse) * aliasing * unexplained
    return result


def finest_detail(planes: Stack, margin: int) -> Stack:
    """The detail near the Nyquist limit, without `margin`."""
    return inset(planes, margin) - smoothed(inset(planes, margin - 1))


def _off_one_line(green: Stack, with_green: Stack, chroma: Stack, across: Stack) -> Stack:
    """The variance that no mix of two colors explains, before and after, from the covariances in a window.

    An orange date stamp on grass has no edge in green, but its red and blue still lie on one line.
    For a small misfit, the covariance's principal minors over its trace are its two lesser eigenvalues.
    """
    red, blue = chroma[::2], chroma[1::2]
    minors = green * (red + blue) + red * blue - with_green[::2] ** 2 - with_green[1::2] ** 2 - across**2
    trace = jnp.abs(green + red + blue) + 1e-4
    return jnp.abs(minors) / trace + _MOTTLE * trace + _NOISE
