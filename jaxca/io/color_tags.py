"""A color space that is declared without an ICC profile, and which of a file's descriptions counts.

From the first to the last: HDR codes, a PNG's codes, the profile, the container's codes, PNG's sRGB chunk,
chromaticities and gamma, the codes in a codec's stream, and EXIF. That keeps the order of PNG's third
edition, of HEIF and of DCF. `declared` chooses among the tags, and `in_use` between those and the profile.
"""

import contextlib
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxca.io.directories import DAMAGE, Dialect

_D65, _C = (0.3127, 0.329), (0.31, 0.316)
SRGB_PRIMARIES = (*_D65, 0.64, 0.33, 0.3, 0.6, 0.15, 0.06)
_P3 = (0.68, 0.32, 0.265, 0.69, 0.15, 0.06)
LINEAR = (1.0,)


def _curve_with_toe(exponent: float, offset: float, knee: float, slope: float) -> tuple[float, ...]:
    levels = np.linspace(0, 1, 1024)
    return tuple(
        np.where(levels < knee, levels / slope, ((levels + offset) / (1 + offset)) ** exponent).tolist()
    )


SRGB_CURVE = _curve_with_toe(2.4, 0.055, 0.04045, 12.92)
# By the code points of ITU-T H.273. Code 2 leaves it open.
_PRIMARIES = {
    **dict.fromkeys([1, 2], SRGB_PRIMARIES),
    4: (*_C, 0.67, 0.33, 0.21, 0.71, 0.14, 0.08),
    5: (*_D65, 0.64, 0.33, 0.29, 0.6, 0.15, 0.06),
    **dict.fromkeys([6, 7], (*_D65, 0.63, 0.34, 0.31, 0.595, 0.155, 0.07)),
    9: (*_D65, 0.708, 0.292, 0.17, 0.797, 0.131, 0.046),
    11: (0.314, 0.351, *_P3),
    12: (*_D65, *_P3),
}
_VIDEO_CURVES = (1, 6, 14, 15)
_CURVES = {
    **dict.fromkeys(_VIDEO_CURVES, _curve_with_toe(1 / 0.45, 0.099, 0.081, 4.5)),
    **{2: (), 4: (2.2,), 5: (2.8,), 8: LINEAR, 13: SRGB_CURVE},
}
PQ, HLG = 16, 18
UNSPECIFIED = (2, 2)
_FIRST_WIDE_PRIMARIES = 9
_TRANSFER_FUNCTION, _WHITE_POINT, _CHROMATICITIES, _EXIF = 301, 318, 319, 34665
_COLOR_SPACE, _INTEROPERABILITY, _GAMMA = 40961, 40965, 42240


class ColorTags(NamedTuple):
    """None stands for what no simple profile can say, such as an HDR curve."""

    name: str
    primaries: tuple[float, ...] | None  # x and y of white, red, green and blue.
    curve: tuple[float, ...] | None  # From stored values to light: a gamma, a table, or empty if not stated.
    codes: tuple[int, int] | None = None
    in_exif: bool = False

    @property
    def is_hdr(self) -> bool:
        return bool(self.codes and self.codes[1] in (PQ, HLG))

    @property
    def is_linear(self) -> bool:
        if not self.curve or len(self.curve) == 1:
            return bool(self.curve and abs(self.curve[0] - 1) < 0.03)
        return bool(np.allclose(self.curve, np.linspace(0, 1, len(self.curve)), atol=0.02))


_ADOBE_RGB = ColorTags(
    "Adobe RGB (1998) compatible", (*_D65, 0.64, 0.33, 0.21, 0.71, 0.15, 0.06), (563 / 256,), in_exif=True
)


_SRGB = ColorTags("sRGB", SRGB_PRIMARIES, SRGB_CURVE, (1, 13))


def declared(
    metadata: Mapping[str, Any],
    *,
    codes: Sequence[int] = UNSPECIFIED,
    is_srgb: bool = False,
    numbers: ColorTags | None = None,
) -> ColorTags | None:
    """The first of a file's tags. `metadata` has its profile and EXIF."""
    if tuple(codes) != UNSPECIFIED:
        # Beside a profile, even sRGB must be said, since it may overrule that.
        return of_codes(*codes) or (_SRGB if metadata.get("icc") else None)
    if metadata.get("icc") or is_srgb:
        return None
    return numbers or of_exif(metadata.get("exif"))


def in_use(tags: ColorTags | None, format: str, profile: bytes | None, *, is_new: bool) -> ColorTags | None:
    """`tags`, unless the profile counts instead. `is_new` tells that the user has set the profile."""
    if not (tags and profile) or tags.is_hdr:  # Beside HDR codes, a profile is only a stand-in.
        return tags
    is_understood = tags.codes and tags.primaries and tags.curve
    return tags if format == "png" and is_understood and not is_new else None


def of_hevc_stream(primaries: int, transfer: int) -> tuple[int, int]:
    """A phone's video encoder leaves television's codes in a HEIC's stream, whatever the picture is.

    Android heeds none there. Those of a wide gamut, HDR or linear light are no encoder's default.
    """
    is_meant = primaries >= _FIRST_WIDE_PRIMARIES or transfer in (PQ, HLG) or _CURVES.get(transfer) == LINEAR
    return (primaries, transfer) if is_meant else UNSPECIFIED


def of_codes(primaries: int, transfer: int) -> ColorTags | None:
    """None for what viewers show as sRGB, here and below."""
    if primaries <= 2 and transfer in (0, 2, 13, *_VIDEO_CURVES):
        return None
    name = f"H.273 primaries {primaries}, transfer {transfer}"
    return ColorTags(name, _PRIMARIES.get(primaries), _CURVES.get(transfer), (primaries, transfer))


def of_numbers(primaries: Sequence[float], curve: Sequence[float] | None) -> ColorTags | None:
    """Either may be empty. Programs that have nothing to say write zeros, or sRGB with a gamma of 2.2."""
    is_stated = len(primaries) == 8 and all(primaries[1::2])
    is_srgb = not is_stated or np.allclose(primaries, SRGB_PRIMARIES, atol=0.002)
    if curve is not None and not any(curve):
        curve = ()
    if is_srgb and curve is not None and (not curve or (len(curve) == 1 and abs(curve[0] - 2.2) < 0.03)):
        return None
    return ColorTags(
        "Calibrated RGB",
        SRGB_PRIMARIES if is_srgb else tuple(primaries),
        None if curve is None else tuple(curve),
    )


def of_exif(exif: bytes | None) -> ColorTags | None:
    """DCF's option file, Sony's own code for it, or TIFF's colorimetry."""

    def directory(tags: dict, tag: int) -> dict:
        with contextlib.suppress(*DAMAGE):
            return dialect.read(exif, dialect.number(exif, tags[tag]))[0] if tag in tags else {}
        return {}

    def ratios(tags: dict, tag: int) -> list[float]:
        numbers = dialect.numbers(exif, tags.get(tag))
        return [
            top / bottom if bottom else 0 for top, bottom in zip(numbers[::2], numbers[1::2], strict=False)
        ]

    with contextlib.suppress(*DAMAGE):
        dialect = Dialect.of(exif or b"")
        page, _ = dialect.read(exif, dialect.first(exif))
        shot = directory(page, _EXIF)
        space, index = dialect.number(exif, shot.get(_COLOR_SPACE)), directory(shot, _INTEROPERABILITY).get(1)
        if space == 1:
            return None
        if space == 2 or (index and index.slot.startswith(b"R03")):
            return _ADOBE_RGB
        curve = _shared_table(dialect.numbers(exif, page.get(_TRANSFER_FUNCTION)))
        primaries = ratios(page, _WHITE_POINT) or list(_D65)
        tags = of_numbers(primaries + ratios(page, _CHROMATICITIES), ratios(shot, _GAMMA)[:1] or curve)
        return tags and tags._replace(in_exif=True)
    return None


def _shared_table(numbers: Sequence[int]) -> tuple[float, ...] | None:
    """TIFF gives one table or three, each a power of two long."""
    tables = np.reshape(numbers, (1 if len(numbers) % 3 else 3, -1)) / 65535 if numbers else np.zeros((1, 0))
    return tuple(tables[0].tolist()) if (tables == tables[0]).all() else None
