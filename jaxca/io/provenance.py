"""Which camera and lens took a photograph, and how they were set, as far as its file says."""

import contextlib
from typing import NamedTuple

from jaxca.io import formats, images
from jaxca.io.blocks import maker_notes
from jaxca.io.blocks.lens_codes import lens_code
from jaxca.io.directories import DAMAGE, Dialect, value_of
from jaxca.io.exif import F_NUMBER, FOCAL_LENGTH, MAKER_NOTE, entries_of_shot, numbers_of_shot
from jaxca.io.images import PathLike
from jaxca.io.raw.opcodes import ColorShift
from jaxca.io.raw.shot import read_description

_MAKE, _MODEL, _EQUIVALENT_FOCAL, _LENS_MODEL = 271, 272, 41989, 42036


class Gear(NamedTuple):
    """What is unknown is empty."""

    camera: str = ""
    lens: str = ""  # With the focal length.
    aperture: str = ""

    def __str__(self) -> str:
        return ", ".join(filter(None, self)) or "an unknown camera"


def gear_of(exif: bytes | None) -> Gear:
    tags, numbers = entries_of_shot(exif), numbers_of_shot(exif, (F_NUMBER, FOCAL_LENGTH))

    def text(tag: int) -> str:
        with contextlib.suppress(KeyError, *DAMAGE):
            return " ".join(
                value_of(exif, tags[tag]).data.partition(b"\0")[0].decode(errors="replace").split()
            )
        return ""

    def number(tag: int, form: str) -> str:
        return form.format(round(numbers[tag], 1)) if numbers.get(tag) else ""

    make, model = text(_MAKE), text(_MODEL)
    camera = model if make.partition(" ")[0].lower() in model.lower() else f"{make} {model}".strip()
    lens = " at ".join(filter(None, (text(_LENS_MODEL), number(FOCAL_LENGTH, "{:g} mm"))))
    return Gear(camera, lens, number(F_NUMBER, "f/{:g}"))


def lens_code_of(exif: bytes | None) -> str:
    """What tells this lens from others on the same camera, where EXIF does not name it."""
    tags = entries_of_shot(exif)
    with contextlib.suppress(KeyError, *DAMAGE):
        if _LENS_MODEL in tags and value_of(exif, tags[_LENS_MODEL]).data.strip(b"\0 -"):
            return ""
        entry, order = tags[MAKER_NOTE], Dialect.of(exif).order
        if (note := maker_notes.locate(exif, order, entry.start, entry.size)) and note.is_consistent:
            return lens_code(exif, note, value_of(exif, tags[_MAKE]).data.decode(errors="replace"))
    return ""


class Header(NamedTuple):
    gear: Gear
    size: tuple[int, ...]
    is_raw: bool
    xmp: bytes | None
    color_shift: ColorShift | None = None  # As a DNG states it.
    lens_code: str = ""
    crop_factor: float | None = None


def crop_factor_of(exif: bytes | None) -> float | None:
    numbers = numbers_of_shot(exif, (FOCAL_LENGTH, _EQUIVALENT_FOCAL))
    actual, equivalent = numbers.get(FOCAL_LENGTH, 0), numbers.get(_EQUIVALENT_FOCAL, 0)
    return round(equivalent / actual, 2) if actual > 0 and equivalent > 0 else None


def read_header(path: PathLike, max_megapixels: float) -> Header:
    """Without decoding the pixels."""
    size: tuple[int, ...]
    if (format := images.identify(path)) == formats.RAW:
        size, exif, packet, shift = read_description(path, max_megapixels)
    else:
        with (
            images.naming(path),
            images.structure_of(path, format, max_megapixels) as data,
            images.parsed(data, format, max_megapixels) as origin,
        ):
            size, shift = images.container(format).declared_size(data), None
            exif, packet = origin.metadata.get("exif"), origin.metadata.get("xmp")
    is_raw = format == formats.RAW
    return Header(gear_of(exif), size, is_raw, packet, shift, lens_code_of(exif), crop_factor_of(exif))
