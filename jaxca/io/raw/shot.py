"""Camera raw files, opened through LibRaw: the sensor's values, or else LibRaw's own development."""

import io
import os
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from jaxca.errors import FileError
from jaxca.io import budget
from jaxca.io.blocks import xmp
from jaxca.io.raw.dng_tags import Crop, DngTags, read_dng_tags, xmp_of_raw
from jaxca.io.raw.exif import exif_of_raw, is_dng
from jaxca.io.raw.extents import is_whole
from jaxca.io.raw.opcodes import ColorShift, color_shift

LOWEST_WHITE = 0.75  # LibRaw takes a brightest value above this share of the stated white for white.
_SRGB_TO_XYZ = np.array(
    [[0.412453, 0.357580, 0.180423], [0.212671, 0.715160, 0.072169], [0.019334, 0.119193, 0.950227]]
)
_ORIENTATION_OF_FLIP = 1, 2, 4, 3, 5, 8, 6, 7  # LibRaw's code to EXIF's.
_BYTES_PER_PIXEL = 8  # LibRaw develops four channels of 16 bits.
_PERIOD = 24  # Every filter array that we take from LibRaw repeats within this many pixels.
# Exposure is the camera's. Pixels stay in the sensor's frame, where profiles are measured.
_AS_SHOT = {"use_camera_wb": True, "no_auto_bright": True, "output_bps": 16, "user_flip": 0}
_PREVIEW = {"half_size": True, "gamma": (1, 1), **_AS_SHOT}


@dataclass(frozen=True, eq=False)
class Mosaic:
    """The active area, white-balanced. Clipping it to [0, 1] makes a blown highlight neutral."""

    values: np.ndarray
    colors: np.ndarray  # The repeating cell: 0, 1 and 2 for red, green and blue.
    to_srgb: np.ndarray  # From the camera's colors to linear sRGB.


@dataclass(frozen=True, eq=False)
class Camera:
    """What leads from unclipped, white-balanced values back to the sensor's, and on to color."""

    balance: np.ndarray  # Each channel's gain, and so the value at which it saturates. The least is 1.
    to_srgb: np.ndarray
    from_xyz: np.ndarray  # To the sensor's values, in daylight.
    brightest: float  # The highest value that it recorded, as a share of the stated white.
    cell: np.ndarray | None  # The colors of the active area's first 2 × 2 pixels, if it has filters.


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

    @property
    def shape(self) -> tuple[int, int]:
        return _shape_of(self.image)

    @property
    def color_shift(self) -> ColorShift | None:
        """The lateral aberration that the file itself states."""
        return color_shift(self.tags.opcode_lists[2], self.shape)


class _NoModel(Exception):
    """Says why the sensor's values are of no use to us."""


def read_shot(
    path: str | os.PathLike[str], max_megapixels: float, *, developed: bool = False, unclipped: bool = False
) -> Shot:
    """Open a raw file.

    `developed` asks for LibRaw's demosaicking even where there is a mosaic, and `unclipped` for the sensor's
    whole range in the camera's colors.
    """
    rawpy = _import_rawpy(path)
    try:
        data = Path(path).read_bytes()
        with budget.for_one_file(len(data), max_megapixels), rawpy.RawPy() as raw:
            if not is_whole(data):
                raise FileError(
                    "the raw file is truncated: it ends before its data does. Copy it again from the card."
                )
            raw.open_buffer(io.BytesIO(data))
            budget.check_size(raw.sizes.raw_width, raw.sizes.raw_height)
            budget.spend(budget.DECODED, _BYTES_PER_PIXEL * raw.sizes.raw_width * raw.sizes.raw_height)
            raw.unpack()
            return _shot(rawpy, raw, data, developed, unclipped)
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
    # Developing changes what LibRaw reports of these.
    daylight, matrix = np.array(raw.daylight_whitebalance[:3]), _color_matrix(raw, data)
    cell = _first_cell(raw, tags.corner) if unclipped and raw.raw_type == rawpy.RawType.Flat else None
    brightest = _brightest(raw) if unclipped else 1.0
    image: Mosaic | np.ndarray | None = None
    notice, camera = "", None
    try:
        image = None if developed else _mosaic(rawpy, raw, matrix, unclipped)
    except _NoModel as reason:
        notice = f"{reason}, so LibRaw developed it"
        if raw.raw_type == rawpy.RawType.Flat:  # A preview can leave LibRaw with another white level.
            raw.open_buffer(io.BytesIO(data))
            raw.unpack()
    if isinstance(image, Mosaic):
        matrix = image.to_srgb
    elif unclipped:
        if matrix is None:
            matrix = _matrix_in_use(raw, raw.postprocess(output_color=rawpy.ColorSpace.raw, **_PREVIEW))
        image = _develop_unclipped(rawpy, raw)
    else:
        image = _develop(raw)
    if unclipped and matrix is not None:
        balance = _balance(raw)[:3]
        from_xyz = np.linalg.pinv(_SRGB_TO_XYZ @ matrix) / (daylight if daylight.all() else balance)[:, None]
        camera = Camera(balance, matrix, from_xyz, brightest, cell)
    crop = _crop(sizes, tags, _shape_of(image))
    return Shot(image, _ORIENTATION_OF_FLIP[sizes.flip % 8], exif, packet, tags, crop, notice, camera)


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


def _first_cell(raw: Any, corner: tuple[int, int]) -> np.ndarray:
    margins = raw.sizes.top_margin, raw.sizes.left_margin
    top, left = (margin + (start - margin) % 2 for start, margin in zip(corner, margins, strict=True))
    indices = np.array([[raw.raw_color(top + row, left + col) for col in (0, 1)] for row in (0, 1)])
    return np.where(indices == 3, 1, indices)


def _balance(raw: Any) -> np.ndarray:
    """The gains of the last development."""
    gains = np.array(raw.auto_whitebalance)
    return gains / gains[:3].min()


def _brightest(raw: Any) -> float:
    black = min(raw.black_level_per_channel[:3])
    return (float(raw.raw_image_visible.max()) - black) / max(raw.white_level - black, 1)


def _develop_unclipped(rawpy: ModuleType, raw: Any) -> np.ndarray:
    """In this highlight mode LibRaw divides the gains by the largest, so that no channel overflows."""
    options = {"output_color": rawpy.ColorSpace.raw, "highlight_mode": rawpy.HighlightMode.Ignore}
    pixels = raw.postprocess(gamma=(1, 1), **options, **_AS_SHOT)
    return pixels * np.float32(_balance(raw)[:3].max() / 65535)


def _develop(raw: Any) -> np.ndarray:
    pixels = raw.postprocess(gamma=(2.4, 12.92), **_AS_SHOT)
    return np.repeat(pixels, 3, axis=-1) if pixels.shape[-1] == 1 else pixels


def _mosaic(rawpy: ModuleType, raw: Any, matrix: np.ndarray | None, unclipped: bool) -> Mosaic:
    if raw.raw_type != rawpy.RawType.Flat:
        raise _NoModel("the file is already demosaicked")
    sizes, counts = raw.sizes, raw.raw_image_visible
    if raw.num_colors != 3 or raw.color_desc[:3] != b"RGB":
        raise _NoModel("the sensor's filters are not red, green and blue")
    if sizes.pixel_aspect != 1 or counts.shape != (sizes.height, sizes.width):
        raise _NoModel("the sensor's pixels are not on a square grid")
    lines = range(2 * _PERIOD)
    indices = np.array(
        [[raw.raw_color(sizes.top_margin + r, sizes.left_margin + c) for c in lines] for r in lines]
    )
    if (
        indices.max() > 3
        or not np.array_equal(indices, np.roll(indices, _PERIOD, 0))
        or not np.array_equal(indices, np.roll(indices, _PERIOD, 1))
    ):
        raise _NoModel("the sensor's filter array is unusual")
    indices = indices[:_PERIOD, :_PERIOD]
    black, white = np.array(raw.black_level_per_channel), raw.white_level

    # A quick development settles the white balance when the camera gave none, and shows up any
    # correction that LibRaw makes and we do not.
    preview = raw.postprocess(output_color=rawpy.ColorSpace.raw, **_PREVIEW)
    values = _normalized(counts, black[indices], white - black.min(), _balance(raw)[indices])
    if not unclipped:
        values.clip(0, 1, out=values)
    colors = np.where(indices == 3, 1, indices)  # LibRaw counts the second green apart.
    if not _agrees(values.clip(0, 1) if unclipped else values, colors, preview):
        raise _NoModel("the sensor's layout or levels are unusual")
    return Mosaic(values, colors, _matrix_in_use(raw, preview) if matrix is None else matrix)


def _normalized(counts: np.ndarray, black: np.ndarray, span: float, balance: np.ndarray) -> np.ndarray:
    values = counts.astype(np.float32)
    rows = [values[row::_PERIOD] for row in range(_PERIOD)]
    for lines, levels in zip(rows, black, strict=True):
        lines -= np.resize(levels, lines.shape[1]).astype(np.float32)
    # Many sensors saturate below their stated white, which would tint highlights.
    brightest = float(values.max())
    span = brightest if LOWEST_WHITE * span < brightest < span else max(span, 1)
    for lines, gains in zip(rows, balance, strict=True):
        lines *= np.resize(gains / span, lines.shape[1]).astype(np.float32)
    return values


def _agrees(values: np.ndarray, colors: np.ndarray, preview: np.ndarray) -> bool:
    """Whether each color's mean in each quarter of the frame is what LibRaw's half-size preview has."""
    if preview.shape[:2] != tuple((side + 1) // 2 for side in values.shape):
        return False
    height, width = (side // (2 * _PERIOD) * _PERIOD for side in values.shape)
    for row, col in np.ndindex(2, 2) if height and width else ():
        ours = values[row * height : (row + 1) * height, col * width : (col + 1) * width]
        cell = ours.reshape(-1, _PERIOD, width).mean(0).reshape(_PERIOD, -1, _PERIOD).mean(1)
        theirs = preview[
            row * height // 2 : (row + 1) * height // 2, col * width // 2 : (col + 1) * width // 2
        ]
        means = [cell[colors == channel].mean() for channel in range(3)]
        if not np.allclose(means, theirs.mean(0, dtype=np.float32).mean(0) / 65535, rtol=0.03, atol=3e-4):
            return False
    return True


def _color_matrix(raw: Any, data: bytes) -> np.ndarray | None:
    """As LibRaw chooses: a DNG's own matrix, or else the one in its table of cameras."""
    embedded, from_xyz = raw.color_matrix[:, :3].astype(float), raw.rgb_xyz_matrix[:3].astype(float)
    if embedded[0, 0] > 0.125 and is_dng(data):
        return embedded
    from_srgb = from_xyz @ _SRGB_TO_XYZ
    if np.linalg.matrix_rank(from_srgb) < 3:
        return None
    return np.linalg.inv(from_srgb / from_srgb.sum(1, keepdims=True))


def _matrix_in_use(raw: Any, preview: np.ndarray) -> np.ndarray:
    """rawpy does not show the matrices of some old cameras, so regress LibRaw's output on its input."""
    before, after = (
        image[::4, ::4].reshape(-1, 3) / 65535 for image in (preview, raw.postprocess(**_PREVIEW))
    )
    unclipped = ((after > 0) & (after < 1)).all(-1)
    change = np.linalg.lstsq(before[unclipped], (after - before)[unclipped], rcond=1e-3)[0]
    return np.eye(3) + change.T
