"""Which camera and lens took a photograph, and how they were set, as far as its file says."""

import contextlib
from typing import NamedTuple

from jaxca.io import formats, images
from jaxca.io.directories import Dialect, Entry, value_of
from jaxca.io.exif import DAMAGE
from jaxca.io.images import PathLike
from jaxca.io.raw import read_shot
from jaxca.io.raw.opcodes import ColorShift

_MAKE, _MODEL, _EXIF, _F_NUMBER, _FOCAL_LENGTH, _LENS_MODEL = 271, 272, 34665, 33437, 37386, 42036


class Gear(NamedTuple):
    """What is unknown is empty."""

    camera: str = ""
    lens: str = ""  # With the focal length.
    aperture: str = ""

    def __str__(self) -> str:
        return ", ".join(filter(None, self)) or "an unknown camera"


def gear_of(exif: bytes | None) -> Gear:
    if not exif:
        return Gear()
    tags: dict[int, Entry] = {}
    with contextlib.suppress(*DAMAGE):
        dialect = Dialect.of(exif)
        tags, _ = dialect.read(exif, dialect.first(exif))
        tags = {**dialect.read(exif, dialect.numbers(exif, tags.get(_EXIF))[0])[0], **tags}

    def text(tag: int) -> str:
        with contextlib.suppress(KeyError, *DAMAGE):
            return " ".join(
                value_of(exif, tags[tag]).data.partition(b"\0")[0].decode(errors="replace").split()
            )
        return ""

    def number(tag: int, form: str) -> str:
        with contextlib.suppress(ZeroDivisionError, *DAMAGE):
            numerator, denominator, *_ = (*dialect.numbers(exif, tags.get(tag)), 1)
            return form.format(round(numerator / denominator, 1)) if numerator else ""
        return ""

    if not tags:
        return Gear()
    make, model = text(_MAKE), text(_MODEL)
    camera = model if make.partition(" ")[0].lower() in model.lower() else f"{make} {model}".strip()
    lens = " at ".join(filter(None, (text(_LENS_MODEL), number(_FOCAL_LENGTH, "{:g} mm"))))
    return Gear(camera, lens, number(_F_NUMBER, "f/{:g}"))


class Header(NamedTuple):
    gear: Gear
    size: tuple[int, ...]
    is_raw: bool
    xmp: bytes | None
    color_shift: ColorShift | None = None  # As a DNG states it.


def read_header(path: PathLike, max_megapixels: float) -> Header:
    """Without decoding the pixels, except for a raw file's."""
    if (format := images.identify(path)) == formats.RAW:
        shot = read_shot(path, max_megapixels)
        return Header(gear_of(shot.exif), shot.shape, True, shot.xmp, shot.color_shift)
    with (
        images.naming(path),
        images.structure_of(path, format, max_megapixels) as data,
        images.parsed(data, format, max_megapixels) as origin,
    ):
        size = images.container(format).declared_size(data)
        return Header(gear_of(origin.metadata.get("exif")), size, False, origin.metadata.get("xmp"))
