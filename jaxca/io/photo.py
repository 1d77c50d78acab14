"""A photograph in memory: its pixels, and what must survive when it is written again."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from jaxca.io.color import spaces
from jaxca.io.color.icc import is_linear
from jaxca.io.color_tags import ColorTags, in_use
from jaxca.io.exif import orientation_of

METADATA_NAMES = {
    "icc": "the ICC profile",
    "exif": "EXIF",
    "xmp": "XMP",
    "iptc": "IPTC",
    "resolution": "the resolution",
}


@dataclass(frozen=True)
class Origin:
    """What a format's module remembers of a file, in order to write one like it."""

    format: str
    metadata: Mapping[str, Any]  # The `Photo` fields of METADATA_NAMES, as they were read.
    layout: Any = None  # Only the format's own module looks inside.
    extras: tuple[str, ...] = ()  # Parts that only a file of the same format can carry.
    omitted: tuple[str, ...] = ()  # Parts that no output will have.
    notices: tuple[str, ...] = ()  # What to tell the user when the same format is written.
    animated: bool = False
    lossless: bool = True
    premultiplied: bool = False  # Whether the stored colors are already multiplied by alpha.
    # Older pickles lack the fields from here on, and get the class's defaults.
    divided: bool = False  # Whether `read` divided that out.
    emission: np.ndarray | None = field(default=None, compare=False)  # The light that alpha does not cover.
    color: ColorTags | None = None  # From `color_tags.declared`.
    trailer_start: int = 0
    subsampled: bool = False  # Whether it stores color at less than full size.


class Development(NamedTuple):
    """How `read` developed a raw file, so that `correct` can go on where the command would."""

    pixels: np.ndarray  # The sensor's whole frame, before the three below were applied.
    crop: tuple[slice, slice]
    exposure: float  # In stops.
    orientation: int
    remaining_profile: Any = None  # What joint demosaicking has left of the lens.
    omitted: tuple[str, ...] = ()  # What the raw file holds that the picture lacks.


@dataclass(frozen=True, eq=False)
class Photo:
    """Pixels and metadata. Use `dataclasses.replace(photo, pixels=...)` to change one and keep the rest.

    Attributes:
        pixels: (h, w, 3) or (h, w, 4); gray is (h, w), or (h, w, 2) with alpha. uint8, uint16 or float.
            They lie as the file stores them, in the sensor's frame: `orientation` is not applied.
            Color is never multiplied by alpha.
        encoding: "srgb" (any display curve) or "linear". Left out, it follows from `icc` or the file's
            color tags; without those, floats are linear and integers sRGB.
        icc: The ICC profile. For this and the next three, None removes it with its copies.
        exif: The EXIF block, from its TIFF header ("II" or "MM") on.
        xmp: The XMP packet.
        iptc: The IPTC-IIM records.
        resolution: Pixels per inch, horizontal and vertical.

    Example:
        >>> photo = jaxca.Photo(np.zeros((48, 64, 3), np.uint8), icc=jaxca.read("photo.jpg").icc)
        >>> jaxca.write("black.png", photo)
    """

    pixels: np.ndarray = field(repr=False)
    encoding: str = ""
    icc: bytes | None = field(default=None, repr=False, kw_only=True)
    exif: bytes | None = field(default=None, repr=False, kw_only=True)
    xmp: bytes | None = field(default=None, repr=False, kw_only=True)
    iptc: bytes | None = field(default=None, repr=False, kw_only=True)
    resolution: tuple[float, float] | None = field(default=None, kw_only=True)
    _origin: Origin | None = field(default=None, repr=False, kw_only=True)
    _development: Development | None = field(default=None, repr=False, kw_only=True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "pixels", np.asarray(self.pixels))
        if self.exif:  # Pillow hands EXIF over with JPEG's label in front.
            object.__setattr__(self, "exif", self.exif.removeprefix(b"Exif\0\0"))
        if not self.encoding:
            linear = is_linear(self.icc) if self.icc else self.pixels.dtype.kind == "f"
            linear = tags.is_linear if (tags := tags_of(self)) and tags.curve != () else linear
            object.__setattr__(self, "encoding", "linear" if linear else "srgb")
        if self.encoding not in ("srgb", "linear"):
            raise ValueError(f"encoding must be 'srgb' or 'linear', not {self.encoding!r}.")

    @property
    def format(self) -> str | None:
        """The format of the file that was read, such as "jpeg"."""
        return self._origin.format if self._origin else None

    @property
    def orientation(self) -> int:
        """The EXIF orientation, 1 to 8: how a viewer turns `pixels` to show them."""
        return orientation_of(self.exif)


class Encoded(NamedTuple):
    """The bytes of a file, and the names of what it could not hold."""

    data: bytes | bytearray
    left_out: tuple[str, ...] = ()


def is_gray(pixels: np.ndarray) -> bool:
    return pixels.ndim == 2 or pixels.shape[2] < 3


def has_alpha(pixels: np.ndarray) -> bool:
    return pixels.ndim == 3 and pixels.shape[2] in (2, 4)


def origin_of(photo: Photo) -> Origin:
    """What is remembered of the photograph's file. For bare pixels, its format is empty."""
    return photo._origin or Origin("", {})


def with_origin(photo: Photo, origin: Origin | None) -> Photo:
    return replace(photo, _origin=origin)


def photo_from(pixels: np.ndarray, origin: Origin) -> Photo:
    return Photo(pixels, **origin.metadata, _origin=origin)


def development_of(photo: Photo) -> Development | None:
    return photo._development


def with_development(photo: Photo, development: Development | None) -> Photo:
    return replace(photo, _development=development)


def layout_of(photo: Photo, format: str) -> Any:
    """The layout of the file that `photo` came from, if that file had `format`."""
    origin = origin_of(photo)
    return origin.layout if origin.format == format else None


def tags_of(photo: Photo) -> ColorTags | None:
    """The color tags of the photograph's file, if they count. Otherwise its profile does, or else sRGB."""
    origin = origin_of(photo)
    return in_use(origin.color, origin.format, photo.icc, is_new=photo.icc != origin.metadata.get("icc"))


def space_of(photo: Photo) -> spaces.ColorSpace | None:
    """None if its `encoding` says all: for sRGB, for linear sRGB, and for a profile without a matrix."""
    tags = tags_of(photo)
    if is_gray(photo.pixels) or not (photo.icc or tags):
        return None
    return spaces.described_by(tags or bytes(photo.icc or b""), photo.encoding == "linear")


def color_codes(photo: Photo) -> tuple[int, int] | None:
    """The H.273 primaries and transfer curve of the file that `photo` came from, if they count."""
    tags = tags_of(photo)
    return tags.codes if tags else None


def new_metadata(photo: Photo, format: str) -> dict[str, Any]:
    """The metadata to write anew, None for what to remove. The rest is copied from the source as it is."""
    current = {name: getattr(photo, name) for name in METADATA_NAMES}
    origin = origin_of(photo)
    as_read = origin.metadata if origin.format == format else {}
    return {name: value for name, value in current.items() if value != as_read.get(name)}


def upright(pixels: np.ndarray, orientation: int) -> np.ndarray:
    """A view of stored pixels, turned and mirrored as an EXIF orientation asks."""
    down, right = mirrorings(orientation)
    pixels = pixels[:: -1 if down else 1, :: -1 if right else 1]
    return pixels.swapaxes(0, 1) if orientation > 4 else pixels


def mirrorings(orientation: int) -> tuple[bool, bool]:
    """Whether the stored rows, and the columns, are reversed. Orientations above 4 then swap the axes."""
    return orientation in (3, 4, 6, 7), orientation in (2, 3, 7, 8)


def opposite(orientation: int) -> int:
    """The orientation that undoes this one. All but the two quarter turns undo themselves."""
    return {6: 8, 8: 6}.get(orientation, orientation)
