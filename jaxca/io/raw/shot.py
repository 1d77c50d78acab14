"""Camera raw files, opened through LibRaw: the sensor's values, or else LibRaw's own development."""

import contextlib
import io
import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from jaxca.errors import FileError
from jaxca.io import budget
from jaxca.io.blocks import xmp
from jaxca.io.raw import omissions
from jaxca.io.raw.dng_tags import Crop, DngTags, read_dng_tags, xmp_of_raw
from jaxca.io.raw.exif import exif_of_raw, private_data
from jaxca.io.raw.extents import is_whole
from jaxca.io.raw.gains import GainMap, gain_map_of
from jaxca.io.raw.light import Camera, Mosaic, from_counts, from_floats
from jaxca.io.raw.opcodes import ColorShift, color_shift
from jaxca.io.raw.samples import for_libraw

_ORIENTATION_OF_FLIP = 1, 2, 4, 3, 5, 8, 6, 7  # LibRaw's code to EXIF's.
_BYTES_PER_PIXEL = 8  # LibRaw develops four channels of 16 bits.


@dataclass(frozen=True, eq=False)
class Shot:
    # An array is LibRaw's development: 16-bit sRGB, or if unclipped, floats in the units of a mosaic.
    image: Mosaic | np.ndarray
    orientation: int
    exif: bytes | None
    xmp: bytes | None
    tags: DngTags
    camera_crop: Crop  # The part of `image` that the camera meant to be seen.
    notice: str = ""  # Why there is no mosaic, if one was wanted.
    camera: Camera | None = None  # Only if unclipped.
    omitted: tuple[str, ...] = ()  # What the file holds that the output will lack.
    private_data: bytes = b""  # The maker note, as a DNG holds it.

    @property
    def shape(self) -> tuple[int, int]:
        return _shape_of(self.image)

    @property
    def color_shift(self) -> ColorShift | None:
        """The lateral aberration that the file itself states."""
        return color_shift(self.tags.opcode_lists[2], self.shape)


def read_shot(
    path: str | os.PathLike[str], max_megapixels: float, *, developed: bool = False, unclipped: bool = False
) -> Shot:
    """Open a raw file.

    `developed` asks for LibRaw's demosaicking even where there is a mosaic, and `unclipped` for the sensor's
    whole range in the camera's colors.
    """
    rawpy = _import_rawpy(path)
    with _reading(rawpy, path, max_megapixels) as data, rawpy.RawPy() as raw:
        tags = read_dng_tags(data)
        budget.check_size(*(max(side, 1) for side in tags.shape[::-1]))
        data, losses = for_libraw(data, tags)
        raw.open_buffer(io.BytesIO(data))
        budget.check_size(raw.sizes.raw_width, raw.sizes.raw_height)
        budget.spend(budget.DECODED, _BYTES_PER_PIXEL * raw.sizes.raw_width * raw.sizes.raw_height)
        raw.unpack()
        shot = _shot(rawpy, raw, data, developed, unclipped)
        return replace(shot, omitted=(*shot.omitted, *losses))


def read_description(
    path: str | os.PathLike[str], max_megapixels: float
) -> tuple[tuple[int, int], bytes | None, bytes | None, ColorShift | None]:
    """A shot's shape, EXIF, XMP and color shift, without decoding its pixels."""
    rawpy = _import_rawpy(path)
    # rawpy unpacks the pixels before it shows the lens or the exposure, which LibRaw knows from the start.
    described = type("Described", (rawpy.RawPy,), {"unpack": lambda _: None})
    with _reading(rawpy, path, max_megapixels) as data, described() as raw:
        raw.open_buffer(io.BytesIO(data))
        shape, packet = (raw.sizes.height, raw.sizes.width), xmp_of_raw(data)
        xmp.admit(packet)
        return shape, exif_of_raw(data, raw), packet, color_shift(read_dng_tags(data).opcode_lists[2], shape)


@contextlib.contextmanager
def _reading(rawpy: ModuleType, path: str | os.PathLike[str], max_megapixels: float) -> Iterator[bytes]:
    """The file's bytes. What is done inside draws on its budget, and any failure becomes one clear error."""
    try:
        data = Path(path).read_bytes()
        with budget.for_one_file(len(data), max_megapixels):
            if not is_whole(data):
                raise FileError(
                    "the raw file is truncated: it ends before its data does. Copy it again from the card."
                )
            yield data
    except FileError as error:
        raise FileError(f"{path}: {error}") from None
    except (rawpy.LibRawError, rawpy.NotSupportedError) as error:
        cause = error.args[0].decode() if error.args and isinstance(error.args[0], bytes) else str(error)
        raise FileError(
            f"{path}: the raw file is truncated, damaged or not supported by LibRaw ({cause}). "
            "Copy it again from the card, or convert it to DNG."
        ) from None


def _import_rawpy(path: str | os.PathLike[str]) -> ModuleType:
    try:
        import rawpy
    except ImportError:
        raise FileError(
            f"{path}: camera raw files need rawpy. Install it: pip install 'jaxca[raw]'"
        ) from None
    return rawpy


def _shot(rawpy: ModuleType, raw: Any, data: bytes, developed: bool, unclipped: bool) -> Shot:
    sizes, exif, packet, tags = raw.sizes, exif_of_raw(data, raw), xmp_of_raw(data), read_dng_tags(data)
    xmp.admit(packet)
    if unclipped and (raw.num_colors != 3 or raw.color_desc[:3] != b"RGB"):
        raise FileError("jaxca writes a DNG only for a red, green and blue sensor. Write a TIFF instead.")
    maps, skipped = _gain_maps(tags, keeps_last_list=unclipped)
    note = private_data(data)
    omitted = [*omissions.other_content(data), *skipped, *omissions.of_tags(tags)]
    omitted += omissions.of_maker(data, note, tags, is_passed_on=unclipped)
    omitted += [] if unclipped else omissions.of_developing(tags, packet)
    image: Mosaic | np.ndarray
    if tags.is_float and raw.raw_type == rawpy.RawType.Stack and raw.num_colors == 3:
        image, camera = from_floats(raw, data, tags, maps, unclipped)
        tags, notice = (
            replace(tags, exposure=min(tags.exposure, 0)),
            "the file is already demosaicked, so it was developed",
        )
        sizes = sizes._replace(
            height=len(image), width=image.shape[1], top_margin=tags.corner[0], left_margin=tags.corner[1]
        )
    else:
        image, camera, notice = from_counts(rawpy, raw, data, tags, maps, developed, unclipped)
    return Shot(
        image,
        _ORIENTATION_OF_FLIP[sizes.flip % 8],
        exif,
        packet,
        tags,
        camera_crop=_crop(sizes, tags, _shape_of(image)),
        notice=notice,
        camera=camera,
        omitted=tuple(dict.fromkeys(omitted)),
        private_data=note,
    )


def _gain_maps(tags: DngTags, *, keeps_last_list: bool) -> tuple[list[GainMap], list[str]]:
    """The opcodes that we apply, and the names of those that are lost. A DNG passes its last list on."""
    on_stored, on_linear, on_planes = tags.opcode_lists
    maps, skipped = [], list(on_stored)
    for opcode in (*on_linear, *(() if keeps_last_list else on_planes)):
        if found := gain_map_of(opcode, tags.shape):
            # The last list is for the demosaicked picture, and three grids can only be for three colors.
            maps.append(found._replace(is_by_color=opcode not in on_linear or found.gains.shape[-1] == 3))
        else:
            skipped.append(opcode)
    damaged = ["a damaged list of opcodes"] if tags.has_damaged_opcodes else []
    return maps, omissions.of_opcodes(skipped) + damaged


def _shape_of(image: Mosaic | np.ndarray) -> tuple[int, int]:
    return (image.values if isinstance(image, Mosaic) else image).shape[:2]


def _crop(sizes: Any, tags: DngTags, shape: tuple[int, int]) -> Crop:
    """In LibRaw's frame, which may begin a pixel into the active area, or be stretched to square pixels."""
    stated = tags.crop or (sizes.crop_top_margin, sizes.crop_left_margin, sizes.crop_height, sizes.crop_width)
    whole, start = np.array([sizes.height, sizes.width]), np.array(stated[:2], float)
    start -= sizes.top_margin, sizes.left_margin
    first, last = (
        np.floor((edge * shape / whole).clip(0, shape) + 0.5) for edge in (start, start + stated[2:])
    )
    is_turned = (whole != shape).all()  # By 45 degrees, for Fuji's diagonal arrays.
    if is_turned or (last <= first).any():
        return slice(0, shape[0]), slice(0, shape[1])
    return slice(int(first[0]), int(last[0])), slice(int(first[1]), int(last[1]))
