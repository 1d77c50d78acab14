"""How much real color a correction took. Removing a fringe also takes color, and must not count."""

import numpy as np

from jaxca.review.cells import Points, around, blurred, color_of, highlight, inside, ramp, size_of
from jaxca.review.pictures import Picture

_PALE, _PLAIN = 12, 24  # Below the first, a color may be a fringe's own tint.
_SLIGHT_LOSS, _PLAIN_LOSS = 0.12, 0.3  # Parts of the color.
_MOST_PLACES = 3000  # Of the samples that lost most, so many are looked at more closely.
_AGREEMENT = (0.3, 0.7)  # The size of the mean change around a cell, over the mean size of the changes.
_PART_LEFT, _LIGHT = (0.15, 0.35), (110, 150)  # Of the color, and green's level, after the correction.
_LEAST_RADIUS = 4.0  # In pixels, of the area that must have lost color. A fringe is narrower.
_HALO = 0.05  # The weight of a loss that may be a halo's.
_UNEVEN, _EVEN = 0.6, 0.8  # The least color around a place, over the most.


def color_lost(before: Picture, after: Picture, points: Points, step: int) -> np.ndarray:
    """For each sample, in levels. A thing is colored over an area, where a fringe follows an edge."""
    old = before[points]
    change = color_of(old - after[points])
    # A shift leaves opposite hues on the two sides of things, so its removal cancels in the mean.
    agreement = size_of(blurred(change.mean(axis=1))) / (blurred(size_of(change).mean(axis=0)) + 0.1)
    loss = _loss(color_of(old), color_of(old) - change) * ramp(agreement, *_AGREEMENT)
    likeliest = np.argsort(loss, axis=None)[-_MOST_PLACES:]
    chosen = np.unravel_index(likeliest, loss.shape)
    ring = max(_LEAST_RADIUS, step // 3) * np.exp(2j * np.pi * np.arange(6) / 6)[:, None]
    nearby = inside(
        before,
        points[0][chosen] + np.int32(ring.real.round()),
        points[1][chosen] + np.int32(ring.imag.round()),
    )
    new_ring = after[nearby]
    had, has = color_of(before[nearby]), color_of(new_ring)
    own = color_of(old).reshape(2, -1)[:, likeliest]
    hue = own / (size_of(own) + 1)
    amounts = (had * hue[:, None]).mean(axis=0)
    is_even = ramp(amounts.min(axis=0) / (amounts.max(axis=0) + 1).clip(1), _UNEVEN, _EVEN)
    # A halo lies beside a highlight, fades with the distance from it, and leaves a dark gray when it goes.
    is_lit = around(highlight(old).max(axis=0)).max(axis=0)[chosen[1:]]
    is_left = ramp((has * hue[:, None]).mean(axis=0).min(axis=0) / amounts.mean(axis=0).clip(1), *_PART_LEFT)
    is_thing = is_even * np.maximum(is_left, ramp(new_ring[1].min(axis=0), *_LIGHT))
    result = np.zeros_like(loss)
    result[chosen] = np.minimum(loss[chosen], _loss(had, has).min(axis=0))
    result[chosen] *= 1 - (1 - _HALO) * is_lit * (1 - is_thing)
    return result * loss.sum() / (loss[chosen].sum() + 1)  # The chosen stand in for the rest.


def _loss(had: np.ndarray, has: np.ndarray) -> np.ndarray:
    size = size_of(had)
    taken = ((had - has) * had).mean(axis=0) / (size + 1)
    return taken.clip(0) * ramp(size, _PALE, _PLAIN) * ramp(taken / (size + 1), _SLIGHT_LOSS, _PLAIN_LOSS)
