"""Develops a camera raw file: the lens is measured and undone before the color matrix mixes the channels."""

import warnings
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Array, Float
from scipy import ndimage

from jaxca.color import to_srgb
from jaxca.host.correction import Settings, correct_image
from jaxca.host.demosaicking import demosaic_on_threads
from jaxca.host.findings import describe_parts, lens_figures
from jaxca.host.measurement import measure_frame
from jaxca.io.icc import srgb_profile
from jaxca.io.images import MAX_MEGAPIXELS, PathLike
from jaxca.io.photo import Photo
from jaxca.io.raw import Mosaic, Shot, read_shot
from jaxca.optics.profile import Profile, fitted
from jaxca.planes import clamp, stored
from jaxca.restore.mosaic.patterns import Pattern
from jaxca.runtime.kernels import ONE_THREAD, Kernel
from jaxca.runtime.threads import in_parallel, thread_count

_RUN = 1 << 16  # Pixels that go through the color matrix in one call.
_STRIP = 240  # Rows; a whole number of any filter array's cells.


class Development(NamedTuple):
    photo: Photo
    summary: str
    figures: dict[str, Any]
    notices: tuple[str, ...] = ()


def develop(
    path: PathLike, max_megapixels: float, demosaic: str, profile: Profile | PathLike | None
) -> Photo:
    """What `jaxca.read` makes of a raw file."""
    profile = Settings.resolve(profile=profile).profile
    shot = read_shot(path, max_megapixels, developed=demosaic == "libraw")
    if isinstance(shot.image, Mosaic):
        return _photo(_jointly(shot.image, _lens(shot.image, profile)), shot)
    if shot.notice:
        warnings.warn(f"{path}: {shot.notice}, and the lens is not corrected yet.", stacklevel=3)
    return _photo(shot.image, shot)


def correct_raw(path: PathLike, max_megapixels: float, demosaic: str, settings: Settings) -> Development:
    shot = read_shot(path, max_megapixels, developed=demosaic == "libraw")
    if not isinstance(shot.image, Mosaic):
        result = correct_image(shot.image, settings, "srgb")
        notices = (f"{shot.notice} before the correction",) if shot.notice else ()
        summary = result.summary if notices else f"developed by LibRaw; {result.summary}"
        figures = {**result.figures, "demosaic": "libraw"}
        return Development(_photo(result.pixels, shot), summary, figures, notices)

    lens = Profile()
    if settings.method == "auto" and settings.strength > 0:
        lens = _lens(shot.image, settings.profile)
        settings = replace(settings, profile=lens.without("lateral", "blur"))
    # A disc's effect grows with its area.
    weakened = replace(
        lens, lateral=lens.lateral * settings.strength, blur=lens.blur * settings.strength**0.5
    )
    result = correct_image(_jointly(shot.image, weakened), settings, "srgb")
    figures, shape = {**result.figures, "demosaic": "joint"}, shot.image.values.shape
    undone = list(describe_parts(lens.without("glow"), shape).values())
    if undone:
        figures |= lens_figures(lens, shape)
    is_worth_saying = result.changed or not undone or settings.params or settings.radii
    summary = "; ".join(["demosaicked jointly", *undone, *([result.summary] if is_worth_saying else [])])
    return Development(_photo(result.pixels, shot), summary, figures)


def planes_to_measure(path: PathLike, max_megapixels: float = MAX_MEGAPIXELS) -> tuple[np.ndarray, str]:
    """An image in which a raw file's lens can be measured, in the sensor's frame, and its encoding."""
    image = read_shot(path, max_megapixels).image
    return (separate_planes(image), "linear") if isinstance(image, Mosaic) else (image, "srgb")


def separate_planes(mosaic: Mosaic) -> Float[np.ndarray, "h w 3"]:
    """Interpolate each color alone, and all by one kernel.

    Any help from green would pull red and blue toward it and hide their shift, and a sharper kernel for green
    would pass for a blur of the lens.
    """
    is_bayer = _pattern(mosaic).bayer_red is not None
    taps = np.array([1, 4, 6, 4, 1] if is_bayer else [1, 4, 8, 10, 8, 4, 1], np.float32)
    height, width = mosaic.values.shape
    period = len(mosaic.colors)
    colors = np.tile(mosaic.colors, (_STRIP // period + 2, width // period + 1))[:, :width]
    planes = np.empty((height, width, 3), np.float32)

    def blurred(plane: np.ndarray) -> np.ndarray:
        return ndimage.correlate1d(ndimage.correlate1d(plane, taps, 0, mode="mirror"), taps, 1, mode="mirror")

    def fill(top: int) -> None:
        first = max(top - period, 0)
        strip = mosaic.values[first : top + _STRIP + period]
        for channel in range(3):
            mask = (colors[: len(strip)] == channel).astype(np.float32)
            weight = taps.sum() ** 2 * mask[:2, :2].mean() if is_bayer else blurred(mask)
            planes[top : top + _STRIP, :, channel] = (blurred(strip * mask) / weight)[top - first :][:_STRIP]

    in_parallel(fill, range(0, height, _STRIP), thread_count("cpu"))
    return planes


def _lens(mosaic: Mosaic, given: Profile | None) -> Profile:
    return fitted(given, mosaic.values.shape) if given else measure_frame(separate_planes(mosaic), "linear")


def _pattern(mosaic: Mosaic) -> Pattern:
    return Pattern.of(np.eye(3)[mosaic.colors])


def _jointly(mosaic: Mosaic, lens: Profile) -> np.ndarray:
    light = demosaic_on_threads(mosaic.values, _pattern(mosaic), lens).reshape(-1, 3)
    pixels, matrix = np.empty(light.shape, np.uint16), mosaic.to_srgb.astype(np.float32)

    def encode(start: int) -> None:
        run = light[start : start + _RUN]
        whole = run if len(run) == _RUN else np.resize(run, (_RUN, 3))
        pixels[start : start + _RUN] = np.asarray(_encoded(whole, matrix))[: len(run)]

    in_parallel(encode, range(0, len(light), _RUN), thread_count("cpu"))
    return pixels.reshape(*mosaic.values.shape, 3)


@partial(Kernel, cpu_options=ONE_THREAD)
def _encoded(light: Float[Array, "n 3"], matrix: Float[Array, "3 3"]) -> Array:
    # Overshoot beside a blown highlight would color it, once the matrix had mixed it in.
    red, green, blue = (clamp(light[:, channel, None], 0.0, 1.0) for channel in range(3))
    mixed = stored(
        (red * matrix[None, :, 0] + green * matrix[None, :, 1] + blue * matrix[None, :, 2]).ravel()
    )
    return (to_srgb(clamp(mixed, 0.0, 1.0)) * 65535 + 0.5).astype(np.uint16).reshape(-1, 3)


def _photo(pixels: np.ndarray, shot: Shot) -> Photo:
    """Turn the picture upright, as every raw converter does."""
    if shot.orientation in (3, 4, 6, 7):
        pixels = pixels[::-1]
    if shot.orientation in (2, 3, 7, 8):
        pixels = pixels[:, ::-1]
    upright = pixels.swapaxes(0, 1) if shot.orientation > 4 else pixels
    return Photo(np.ascontiguousarray(upright), "srgb", icc=srgb_profile(), exif=shot.exif)
