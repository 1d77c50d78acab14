"""From the sensor's values to white-balanced light: as a mosaic, or as LibRaw has demosaicked it."""

import io
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from types import ModuleType
from typing import Any

import numpy as np

from jaxca.io.conversion import quantized
from jaxca.io.raw import sensor
from jaxca.io.raw.dng_tags import DngTags
from jaxca.io.raw.exif import is_dng
from jaxca.io.raw.gains import GainMap
from jaxca.io.raw.samples import read_floats
from jaxca.io.raw.sensor import PERIOD

_SRGB_TO_XYZ = np.array(
    [[0.412453, 0.357580, 0.180423], [0.212671, 0.715160, 0.072169], [0.019334, 0.119193, 0.950227]]
)
# Exposure is the camera's. Pixels stay in the sensor's frame, where profiles are measured.
_AS_SHOT = {
    "use_camera_wb": True,
    "no_auto_bright": True,
    "output_bps": 16,
    "user_flip": 0,
    "adjust_maximum_thr": 0.0,
}
_PREVIEW = {"half_size": True, "gamma": (1, 1)}

Developer = Callable[..., np.ndarray]  # LibRaw's development, with the shot's own white balance.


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
    brightest: float  # The highest value that it recorded, as a fraction of the stated white.
    float_gain: float = 0.0  # For a DNG of floats, the baseline exposure's factor, which the image has had.


class _NoModel(Exception):
    """Says why the sensor's values are of no use to us."""


def from_counts(
    rawpy: ModuleType,
    raw: Any,
    data: bytes,
    tags: DngTags,
    maps: list[GainMap],
    developed: bool,
    unclipped: bool,
) -> tuple[Mosaic | np.ndarray, Camera | None, str]:
    """The image, the camera if unclipped, and why there is no mosaic, if one was wanted."""
    # Developing changes what LibRaw reports of these.
    daylight, matrix, stated = (
        np.array(raw.daylight_whitebalance[:3]),
        _color_matrix(raw, data),
        _stated_balance(raw, tags),
    )
    own_balance = {"use_camera_wb": False, "user_wb": [*stated, stated[1]]} if tags.balance else {}
    develop = partial(raw.postprocess, **_AS_SHOT | own_balance)

    def prepare() -> None:
        sensor.continue_highlights(raw, stated)
        sensor.apply_gains(raw, maps, tags.corner)

    prepare()
    brightest = sensor.brightest(raw) if unclipped else 1.0
    image: Mosaic | np.ndarray | None = None
    notice = ""
    try:
        image = None if developed else _mosaic(rawpy, raw, develop, matrix, unclipped)
    except _NoModel as reason:
        notice = f"{reason}, so LibRaw developed it"
        if raw.raw_type == rawpy.RawType.Flat:  # A preview can leave LibRaw with another white level.
            raw.open_buffer(io.BytesIO(data))
            raw.unpack()
            prepare()
    if not unclipped:
        return image or _develop(develop), None, notice
    if isinstance(image, Mosaic):
        matrix = image.to_srgb
    else:
        if matrix is None:
            matrix = _matrix_in_use(develop, develop(output_color=rawpy.ColorSpace.raw, **_PREVIEW))
        image = _develop_unclipped(rawpy, raw, develop)
    balance = _balance(raw)[:3]
    return image, Camera(balance, matrix, _from_xyz(matrix, daylight, balance), brightest), notice


def from_floats(
    raw: Any, data: bytes, tags: DngTags, maps: list[GainMap], unclipped: bool
) -> tuple[np.ndarray, Camera | None]:
    """A merge's white is the sun, many stops above the picture's, so a gain in exposure comes first."""
    light, balance, gain = read_floats(data, tags), _stated_balance(raw, tags), 2 ** max(tags.exposure, 0)
    for gain_map in maps:
        for area, *_, gains in sensor.gain_strips(gain_map, np.moveaxis(light, -1, 0)):
            area *= gains
    light *= np.float32(gain * balance)
    matrix = np.eye(3) if (matrix := _color_matrix(raw, data)) is None else matrix
    if unclipped:
        from_xyz = _from_xyz(matrix, np.array(raw.daylight_whitebalance[:3]), balance)
        return light, Camera(balance, matrix, from_xyz, 1.0, gain)
    for rows in np.array_split(light, 1 + len(light) // 256):
        rows[...] = rows.clip(0, 1) @ np.float32(matrix.T)
    return quantized(light, np.dtype(np.uint16), curve=True), None


def _stated_balance(raw: Any, tags: DngTags) -> np.ndarray:
    """The gains of red, green and blue, the least of which is 1."""
    choices = (tags.balance, raw.camera_whitebalance[:3], raw.daylight_whitebalance[:3], (1, 1, 1))
    gains = next(np.array(gains, float) for gains in choices if len(gains) and min(gains) > 0)
    return gains / gains.min()


def _from_xyz(to_srgb: np.ndarray, daylight: np.ndarray, balance: np.ndarray) -> np.ndarray:
    return np.linalg.pinv(_SRGB_TO_XYZ @ to_srgb) / (daylight if daylight.all() else balance)[:, None]


def _balance(raw: Any) -> np.ndarray:
    """The gains of the last development."""
    gains = np.array(raw.auto_whitebalance)
    return gains / gains[:3].min()


def _develop_unclipped(rawpy: ModuleType, raw: Any, develop: Developer) -> np.ndarray:
    """In this highlight mode LibRaw divides the gains by the largest, so that no channel overflows."""
    options = {"output_color": rawpy.ColorSpace.raw, "highlight_mode": rawpy.HighlightMode.Ignore}
    pixels = develop(gamma=(1, 1), **options)
    return pixels * np.float32(_balance(raw)[:3].max() / 65535)


def _develop(develop: Developer) -> np.ndarray:
    pixels = develop(gamma=(2.4, 12.92))
    return np.repeat(pixels, 3, axis=-1) if pixels.shape[-1] == 1 else pixels


def _mosaic(
    rawpy: ModuleType, raw: Any, develop: Developer, matrix: np.ndarray | None, unclipped: bool
) -> Mosaic:
    if raw.raw_type != rawpy.RawType.Flat:
        raise _NoModel("the file is already demosaicked")
    sizes, counts = raw.sizes, raw.raw_image_visible
    if raw.num_colors != 3 or raw.color_desc[:3] != b"RGB":
        raise _NoModel("the sensor's filters are not red, green and blue")
    if sizes.pixel_aspect != 1 or counts.shape != (sizes.height, sizes.width):
        raise _NoModel("the sensor's pixels are not on a square grid")
    indices = sensor.color_indices(raw, (sizes.top_margin, sizes.left_margin), 2 * PERIOD)
    if (
        indices.max() > 3
        or not np.array_equal(indices, np.roll(indices, PERIOD, 0))
        or not np.array_equal(indices, np.roll(indices, PERIOD, 1))
    ):
        raise _NoModel("the sensor's filter array is unusual")
    indices = indices[:PERIOD, :PERIOD]
    black, white = np.array(raw.black_level_per_channel), raw.white_level

    # A quick development settles the white balance when the camera gave none, and shows up any
    # correction that LibRaw makes and we do not.
    preview = develop(output_color=rawpy.ColorSpace.raw, **_PREVIEW)
    values = _normalized(counts, black[indices], white - black.min(), _balance(raw)[indices])
    if not unclipped:
        values.clip(0, 1, out=values)
    colors = np.where(indices == 3, 1, indices)  # LibRaw counts the second green apart.
    if not _agrees(values.clip(0, 1) if unclipped else values, colors, preview):
        raise _NoModel("the sensor's layout or levels are unusual")
    return Mosaic(values, colors, _matrix_in_use(develop, preview) if matrix is None else matrix)


def _normalized(counts: np.ndarray, black: np.ndarray, span: float, balance: np.ndarray) -> np.ndarray:
    values = counts.astype(np.float32)
    rows = [values[row::PERIOD] for row in range(PERIOD)]
    for lines, levels in zip(rows, black, strict=True):
        lines -= np.resize(levels, lines.shape[1]).astype(np.float32)
    for lines, gains in zip(rows, balance, strict=True):
        lines *= np.resize(gains / max(span, 1), lines.shape[1]).astype(np.float32)
    return values


def _agrees(values: np.ndarray, colors: np.ndarray, preview: np.ndarray) -> bool:
    """Whether each color's mean in each quarter of the frame is what LibRaw's half-size preview has."""
    if preview.shape[:2] != tuple((side + 1) // 2 for side in values.shape):
        return False
    height, width = (side // (2 * PERIOD) * PERIOD for side in values.shape)
    for row, col in np.ndindex(2, 2) if height and width else ():
        ours = values[row * height : (row + 1) * height, col * width : (col + 1) * width]
        cell = ours.reshape(-1, PERIOD, width).mean(0).reshape(PERIOD, -1, PERIOD).mean(1)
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


def _matrix_in_use(develop: Developer, preview: np.ndarray) -> np.ndarray:
    """rawpy does not show the matrices of some old cameras, so regress LibRaw's output on its input."""
    before, after = (image[::4, ::4].reshape(-1, 3) / 65535 for image in (preview, develop(**_PREVIEW)))
    unclipped = ((after > 0) & (after < 1)).all(-1)
    change = np.linalg.lstsq(before[unclipped], (after - before)[unclipped], rcond=1e-3)[0]
    return np.eye(3) + change.T
