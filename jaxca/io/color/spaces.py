"""A photograph's color space, as a tone curve for each channel and a matrix to sRGB's primaries."""

import contextlib
import functools
from typing import NamedTuple

import numpy as np

from jaxca.io import color_tags
from jaxca.io.color import icc
from jaxca.io.color_tags import HLG, PQ, SRGB_CURVE, SRGB_PRIMARIES, ColorTags

LEVELS = np.linspace(0, 1, 4096)  # The stored values at which a curve is tabulated.
# The many sRGB profiles in use differ by less than this: in the matrix, and in the root of the light.
_SAME_MATRIX, _SAME_CURVE = 0.01, 0.004
_WORST_CONDITION = 100  # No real primaries come near it.
_LARGEST_DIP = 0.01  # The pieces of a parametric curve need not meet, and their constants are rounded.


class ColorSpace(NamedTuple):
    curves: np.ndarray | None  # Each channel's light at `LEVELS`, with paper white at 1. None if linear.
    to_srgb: np.ndarray  # From its linear RGB to sRGB's.

    @property
    def is_hdr(self) -> bool:
        return self.curves is not None and bool(self.curves.max() > 2)

    def light(self, planes: np.ndarray) -> np.ndarray:
        """Linear light in its own primaries, from three planes of stored values between 0 and 1."""
        if self.curves is None:
            return planes
        return _looked_up(planes, np.broadcast_to(LEVELS, self.curves.shape), self.curves)

    def stored_values(self, light: np.ndarray) -> np.ndarray:
        """The inverse of `light`."""
        if self.curves is None:
            return light
        return _looked_up(light, self.curves, np.broadcast_to(LEVELS, self.curves.shape))


def _looked_up(planes: np.ndarray, inputs: np.ndarray, outputs: np.ndarray) -> np.ndarray:
    """Each plane through its own table, with straight lines between the entries."""
    tables = zip(planes, inputs, outputs, strict=True)
    return np.stack([np.interp(plane, known, wanted).astype(np.float32) for plane, known, wanted in tables])


@functools.lru_cache(maxsize=8)
def described_by(description: bytes | ColorTags, is_linear: bool) -> ColorSpace | None:
    """From a profile or tags. The result is None for sRGB and for linear sRGB."""
    (curves, matrix), srgb = _curves_and_matrix(description), _tabulated(SRGB_CURVE)
    # The photograph's `encoding` may overrule a file that calls its values linear.
    if np.allclose(curves, LEVELS, atol=0.02):
        curves = srgb
    has_plain_curve = is_linear or _are_same_curves(curves, srgb)
    if has_plain_curve and np.allclose(matrix, np.eye(3), rtol=0, atol=_SAME_MATRIX):
        return None
    return ColorSpace(None if is_linear else curves, matrix)


def are_alike(first: bytes | ColorTags, second: bytes | ColorTags) -> bool:
    """Whether two descriptions mean the same colors."""
    (curves, matrix), (other_curves, other_matrix) = map(_curves_and_matrix, (first, second))
    return _are_same_curves(curves, other_curves) and np.allclose(matrix, other_matrix, 0, _SAME_MATRIX)


def _curves_and_matrix(description: bytes | ColorTags) -> tuple[np.ndarray, np.ndarray]:
    """What cannot be read is taken for sRGB's."""
    if isinstance(description, bytes) and (codes := icc.codes_of(description)) and codes[1] in (PQ, HLG):
        description = color_tags.of_codes(*codes) or description
    if isinstance(description, bytes):
        curves, to_xyz = icc.curves_of(description, LEVELS), icc.colorants_of(description)
    else:
        curves, to_xyz = _stated_curves(description), None
        with contextlib.suppress(ValueError):
            to_xyz = icc.colorants(description.primaries or SRGB_PRIMARIES)
    if to_xyz is None or not np.linalg.cond(to_xyz) < _WORST_CONDITION:
        return _rising(curves), np.eye(3)
    return _rising(curves), np.linalg.solve(icc.colorants(SRGB_PRIMARIES), to_xyz)


def _are_same_curves(first: np.ndarray, second: np.ndarray) -> bool:
    return np.allclose(first**0.5, second**0.5, rtol=0, atol=_SAME_CURVE)


def _stated_curves(tags: ColorTags) -> np.ndarray | None:
    transfer = tags.codes[1] if tags.codes else None
    if transfer == PQ:
        return np.stack([_pq(LEVELS)] * 3)
    if transfer == HLG:
        return np.stack([_hlg(LEVELS) / _hlg(np.array(0.75))] * 3)  # BT.2408 puts paper white at 75%.
    return _tabulated(tags.curve) if tags.curve else None


def _tabulated(curve: tuple[float, ...]) -> np.ndarray:
    with np.errstate(all="ignore"):
        is_gamma = len(curve) == 1
        light = LEVELS ** curve[0] if is_gamma else np.interp(LEVELS, np.linspace(0, 1, len(curve)), curve)
    return np.stack([light] * 3)


def _rising(curves: np.ndarray | None) -> np.ndarray:
    """Curves that can be inverted: these without their small dips, or else sRGB's."""
    if curves is not None and (abs(curves) < 100).all():
        rising = np.maximum.accumulate(curves.clip(0), axis=1)
        if (rising - curves).max() < _LARGEST_DIP and np.ptp(rising, axis=1).min() > 0.5:
            return rising
    return _tabulated(SRGB_CURVE)


def _pq(levels: np.ndarray) -> np.ndarray:
    """Table 4 of ITU-R BT.2100, in units of BT.2408's paper white of 203 nits."""
    power = levels ** (1 / 78.84375)
    return 10000 / 203 * ((power - 0.8359375).clip(0) / (18.8515625 - 18.6875 * power)) ** (16384 / 2610)


def _hlg(levels: np.ndarray) -> np.ndarray:
    """Table 5 of ITU-R BT.2100. It gives the scene's light, which is what the lens has spread."""
    return np.where(
        levels <= 0.5, levels**2 / 3, (np.exp((levels - 0.55991073) / 0.17883277) + 0.28466892) / 12
    )
