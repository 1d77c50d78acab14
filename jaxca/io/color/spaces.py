"""A photograph's color space, as a tone curve for each channel and a matrix to sRGB's primaries."""

import contextlib
import functools
from typing import NamedTuple

import numpy as np

from jaxca.io import color_tags
from jaxca.io.color import icc
from jaxca.io.color_tags import SRGB_CURVE, SRGB_PRIMARIES, ColorTags

LEVELS = np.linspace(0, 1, 4096)  # The stored values at which a curve is tabulated.
_PQ, _HLG = 16, 18  # Their codes in ITU-T H.273.
# The many sRGB profiles in use differ by less than this: in the matrix, and in the root of the light.
_SAME_MATRIX, _SAME_CURVE = 0.01, 0.004
_WORST_CONDITION = 100  # No real primaries come near it.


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
def described_by(profile: bytes | None, tags: ColorTags | None, is_linear: bool) -> ColorSpace | None:
    """From a profile, tags or both. The result is None for sRGB and for linear sRGB."""
    codes = icc.codes_of(profile) if profile else None
    if codes and codes[1] in (_PQ, _HLG):
        tags = color_tags.of_codes(*codes)
    transfer = tags.codes[1] if tags and tags.codes else None
    # Beside HDR codes, a profile is only a stand-in for programs that do not know them.
    if profile and transfer not in (_PQ, _HLG):
        curves, to_xyz = icc.curves_of(profile, LEVELS), icc.colorants_of(profile)
    else:
        assert tags is not None
        curves, to_xyz = _stated_curves(tags, transfer), None
        with contextlib.suppress(ValueError):
            to_xyz = icc.colorants(tags.primaries or SRGB_PRIMARIES)

    srgb, matrix = _tabulated(SRGB_CURVE), np.eye(3)
    # The photograph's `encoding` may overrule a file that calls its values linear.
    if curves is None or not _rise(curves) or np.allclose(curves, LEVELS, atol=0.02):
        curves = srgb
    if to_xyz is not None and np.linalg.cond(to_xyz) < _WORST_CONDITION:
        matrix = np.linalg.solve(icc.colorants(SRGB_PRIMARIES), to_xyz)
    has_plain_curve = is_linear or np.allclose(curves**0.5, srgb**0.5, rtol=0, atol=_SAME_CURVE)
    if has_plain_curve and np.allclose(matrix, np.eye(3), rtol=0, atol=_SAME_MATRIX):
        return None
    return ColorSpace(None if is_linear else curves, matrix)


def _stated_curves(tags: ColorTags, transfer: int | None) -> np.ndarray | None:
    if transfer == _PQ:
        return np.stack([_pq(LEVELS)] * 3)
    if transfer == _HLG:
        return np.stack([_hlg(LEVELS) / _hlg(np.array(0.75))] * 3)  # BT.2408 puts paper white at 75%.
    return _tabulated(tags.curve) if tags.curve else None


def _tabulated(curve: tuple[float, ...]) -> np.ndarray:
    with np.errstate(all="ignore"):
        is_gamma = len(curve) == 1
        light = LEVELS ** curve[0] if is_gamma else np.interp(LEVELS, np.linspace(0, 1, len(curve)), curve)
    return np.stack([light] * 3)


def _rise(curves: np.ndarray) -> bool:
    """Whether they can be inverted."""
    is_bounded = bool(((curves >= 0) & (curves < 100)).all())
    return is_bounded and bool((np.diff(curves) >= 0).all() and (np.ptp(curves, axis=1) > 0.5).all())


def _pq(levels: np.ndarray) -> np.ndarray:
    """Table 4 of ITU-R BT.2100, in units of BT.2408's paper white of 203 nits."""
    power = levels ** (1 / 78.84375)
    return 10000 / 203 * ((power - 0.8359375).clip(0) / (18.8515625 - 18.6875 * power)) ** (16384 / 2610)


def _hlg(levels: np.ndarray) -> np.ndarray:
    """Table 5 of ITU-R BT.2100. It gives the scene's light, which is what the lens has spread."""
    return np.where(
        levels <= 0.5, levels**2 / 3, (np.exp((levels - 0.55991073) / 0.17883277) + 0.28466892) / 12
    )
