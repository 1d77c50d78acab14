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
from jaxca.io.raw.exif import exif_of_raw, is_dng
from jaxca.io.raw.extents import is_whole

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
    """The active area, white-balanced and clipped to [0, 1], so that a blown highlight is neutral."""

    values: np.ndarray
    colors: np.ndarray  # The repeating cell: 0, 1 and 2 for red, green and blue.
    to_srgb: np.ndarray  # From the camera's colors to linear sRGB.


@dataclass(frozen=True, eq=False)
class Shot:
    image: Mosaic | np.ndarray  # An array is LibRaw's development, in 16-bit sRGB.
    orientation: int
    exif: bytes | None
    notice: str = ""  # Why there is no mosaic, if one was wanted.


class _NoModel(Exception):
    """Says why the sensor's values are of no use to us."""


def read_shot(path: str | os.PathLike[str], max_megapixels: float, *, developed: bool = False) -> Shot:
    """Open a raw file. `developed` asks for LibRaw's demosaicking even where there is a mosaic."""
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
            orientation, exif = _ORIENTATION_OF_FLIP[raw.sizes.flip % 8], exif_of_raw(data, raw)
            try:
                image = _develop(raw) if developed else _mosaic(rawpy, raw, data)
            except _NoModel as reason:
                return Shot(_develop(raw), orientation, exif, f"{reason}, so LibRaw developed it")
            return Shot(image, orientation, exif)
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


def _develop(raw: Any) -> np.ndarray:
    pixels = raw.postprocess(gamma=(2.4, 12.92), **_AS_SHOT)
    return np.repeat(pixels, 3, axis=-1) if pixels.shape[-1] == 1 else pixels


def _mosaic(rawpy: ModuleType, raw: Any, data: bytes) -> Mosaic:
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
    black, white, matrix = np.array(raw.black_level_per_channel), raw.white_level, _color_matrix(raw, data)

    # A quick development settles the white balance when the camera gave none, and shows up any
    # correction that LibRaw makes and we do not.
    preview = raw.postprocess(output_color=rawpy.ColorSpace.raw, **_PREVIEW)
    balance = np.array(raw.auto_whitebalance)
    values = _normalized(counts, black[indices], white - black.min(), (balance / balance[:3].min())[indices])
    colors = np.where(indices == 3, 1, indices)  # LibRaw counts the second green apart.
    if not _agrees(values, colors, preview):
        raise _NoModel("the sensor's layout or levels are unusual")
    return Mosaic(values, colors, _matrix_in_use(raw, preview) if matrix is None else matrix)


def _normalized(counts: np.ndarray, black: np.ndarray, span: float, balance: np.ndarray) -> np.ndarray:
    values = counts.astype(np.float32)
    rows = [values[row::_PERIOD] for row in range(_PERIOD)]
    for lines, levels in zip(rows, black, strict=True):
        lines -= np.resize(levels, lines.shape[1]).astype(np.float32)
    # Many sensors saturate below their stated white, which would tint highlights. This is LibRaw's rule.
    brightest = float(values.max())
    span = brightest if 0.75 * span < brightest < span else max(span, 1)
    for lines, gains in zip(rows, balance, strict=True):
        lines *= np.resize(gains / span, lines.shape[1]).astype(np.float32)
    return values.clip(0, 1, out=values)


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
