"""Develops a camera raw file: the lens is measured and undone before the color matrix mixes the channels."""

import warnings
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import numpy as np
from jaxtyping import Array, Float
from scipy import ndimage

from jaxca.auto.measuring.lateral_fit import gain
from jaxca.auto.measuring.profile_fit import measure_lens
from jaxca.auto.sensitivity import SENSITIVITIES, evidence_scale
from jaxca.color import to_srgb
from jaxca.host.correction import Correction, correct_photo
from jaxca.host.demosaicking import demosaic_on_threads
from jaxca.host.findings import RawFindings, RawLens
from jaxca.host.finishing import exposed, finished
from jaxca.host.raw import linear_dng
from jaxca.host.sampling.samples import Pyramid, sample_of
from jaxca.host.settings import Settings
from jaxca.io.color.icc import srgb_profile
from jaxca.io.images import MAX_MEGAPIXELS, PathLike
from jaxca.io.mark import marks
from jaxca.io.photo import Development, Photo, with_development
from jaxca.io.raw import Mosaic, Shot, dng, read_shot
from jaxca.optics.orientation import oriented_to_frame
from jaxca.optics.profile import Profile
from jaxca.planes import clamp, materialize
from jaxca.restore.mosaic.patterns import Pattern
from jaxca.runtime.devices import host_device
from jaxca.runtime.frames import Pixels
from jaxca.runtime.kernels import ONE_THREAD, Kernel
from jaxca.runtime.threads import in_parallel, one_blas_thread
from jaxca.strips import strips

_RUN = 1 << 16  # Pixels that go through the color matrix in one call.
_STRIP = 240  # Rows; a whole number of any filter array's cells.
_SURE = 0.9  # The fraction of a measured shift from which it outranks the one that a DNG states.
_REFUTING_LOSS = 0.04  # The loss of `gain` for each patch if red and blue each fit green 2% worse.

# The unclipped light if a DNG needs it, its 16-bit sRGB, the lens, and the correction of that sRGB.
_Stages = tuple[np.ndarray | None, np.ndarray, RawLens, Correction]


@one_blas_thread()
def develop(
    path: PathLike, max_megapixels: float, demosaic: str, profile: Profile | PathLike | None
) -> Photo:
    """What `jaxca.read` makes of a raw file."""
    settings = Settings.resolve(profile=profile)
    shot = read_shot(path, max_megapixels, developed=demosaic == "libraw")
    if isinstance(shot.image, Mosaic):
        undone = _lens(shot.image, shot, settings).profile
        light = demosaic_on_threads(shot.image.values, _pattern(shot.image), undone)
        return _photo(_in_srgb(light, shot.image.to_srgb), shot, undone.without("lateral", "blur"))
    if shot.notice and not _is_corrected(shot):
        warnings.warn(f"{path}: {shot.notice}, and the lens is not corrected yet.", stacklevel=3)
    is_stated = shot.color_shift is not None and settings.profile is None
    normal = SENSITIVITIES["normal"]
    lens = _measured(Pixels(shot.image, "srgb"), shot, normal).profile if is_stated else settings.profile
    return _photo(shot.image, shot, lens)


def correct_raw(
    path: PathLike, max_megapixels: float, demosaic: str, settings: Settings, *, as_dng: bool = False
) -> Correction:
    """The corrected picture in sRGB, or with `as_dng` what a linear DNG is encoded from."""
    shot = read_shot(path, max_megapixels, developed=demosaic == "libraw", unclipped=as_dng)
    saturation = linear_dng.saturation_of(shot.image, shot.camera) if shot.camera else None
    if isinstance(shot.image, Mosaic):
        light, before, lens, (after, findings) = _corrected_jointly(shot.image, shot, settings, saturation)
    else:
        light, before, lens, (after, findings) = _corrected_after_libraw(shot.image, shot, settings)
    if shot.camera and saturation is not None and light is not None:
        counts = linear_dng.counts_of(light, before, after.pixels, shot.camera, saturation)
        preview = linear_dng.preview_of(exposed(after.pixels[shot.camera_crop], shot.tags.exposure))
        was_shifted = any(
            one and one.largest_shifts(shot.shape).any() for one in (lens.profile, findings.profile)
        )
        photo = dng.negative(counts, preview, shot, shot.camera, settings.strength * was_shifted)
    else:
        photo = _photo(after.pixels, shot)
    used: Any = "joint" if isinstance(shot.image, Mosaic) else "libraw"
    raw = RawFindings(used, lens, shot.notice, _is_corrected(shot) and settings.strength > 0)
    return Correction(photo, findings._replace(raw=raw))


def _corrected_jointly(
    mosaic: Mosaic, shot: Shot, settings: Settings, saturation: np.ndarray | None
) -> _Stages:
    lens = RawLens(Profile())
    if settings.method == "auto" and settings.strength > 0:
        lens = _lens(mosaic, shot, settings)
        settings = replace(settings, profile=lens.profile.without("lateral", "blur"))
    if shot.camera and saturation is not None:
        linear_dng.raise_saturated(mosaic, shot.camera, saturation)
    light = demosaic_on_threads(mosaic.values, _pattern(mosaic), _weakened(lens.profile, settings.strength))
    before, kept = _in_srgb(light, mosaic.to_srgb), light if shot.camera else None
    del light  # A TIFF's remaining stages can use the memory.
    return kept, before, lens, correct_photo(Photo(before, "srgb"), settings)


def _corrected_after_libraw(image: np.ndarray, shot: Shot, settings: Settings) -> _Stages:
    before, lens = _in_srgb(image, shot.camera.to_srgb) if shot.camera else image, RawLens(Profile())
    if settings.method == "auto" and settings.strength > 0 and not settings.profile and shot.color_shift:
        lens = _measured(Pixels(before, "srgb"), shot, settings.sensitivity)
        settings = replace(settings, profile=lens.profile)
    return image if shot.camera else None, before, lens, correct_photo(Photo(before, "srgb"), settings)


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

    def fill(rows: slice) -> None:
        first = max(rows.start - period, 0)
        strip = mosaic.values[first : rows.stop + period].clip(0, 1)
        for channel in range(3):
            mask = (colors[: len(strip)] == channel).astype(np.float32)
            weight = taps.sum() ** 2 * mask[:2, :2].mean() if is_bayer else blurred(mask)
            planes[rows, :, channel] = (blurred(strip * mask) / weight)[rows.start - first :][:_STRIP]

    in_parallel(fill, strips(height, _STRIP))
    return planes


def _lens(mosaic: Mosaic, shot: Shot, settings: Settings) -> RawLens:
    if settings.profile:
        return RawLens(oriented_to_frame(settings.profile, shot.shape))
    return _measured(Pixels(separate_planes(mosaic), "linear"), shot, settings.sensitivity)


def _measured(pixels: Pixels, shot: Shot, sensitivity: float) -> RawLens:
    """Blind. Where that leaves the shift in doubt, the DNG's own is taken, unless the edges refute it."""
    sample = sample_of(Pyramid(pixels))
    blind, beliefs = measure_lens(sample, shot.shape, evidence_scale(sensitivity))
    if (shift := shot.color_shift) and not (beliefs and np.min(beliefs["lateral"].weight) > _SURE):
        stated = replace(blind, **shift._asdict(), offset=blind.offset * 0, field=blind.field * 0)
        edges = sample.edges[:2]
        if gain(edges, blind) - gain(edges, stated) <= _REFUTING_LOSS * sum(len(one.pixels) for one in edges):
            return RawLens(stated, {part: one for part, one in beliefs.items() if part != "lateral"}, True)
    return RawLens(blind, beliefs)


def _weakened(lens: Profile, strength: float) -> Profile:
    shifts = {name: getattr(lens, name) * strength for name in ("lateral", "offset", "field")}
    return replace(lens, **shifts, blur=lens.blur * strength**0.5)  # A disc's effect grows with its area.


def _is_corrected(shot: Shot) -> bool:
    return "correct" in marks(shot.xmp)


def _pattern(mosaic: Mosaic) -> Pattern:
    return Pattern.of(np.eye(3)[mosaic.colors])


def _in_srgb(image: np.ndarray, camera_to_srgb: np.ndarray) -> np.ndarray:
    light = image.reshape(-1, 3)
    pixels, matrix = (
        np.empty(light.shape, np.uint16),
        jax.device_put(np.float32(camera_to_srgb), host_device()),
    )

    def encode(part: slice) -> None:
        run = light[part]
        whole = run if len(run) == _RUN else np.resize(run, (_RUN, 3))
        pixels[part] = np.asarray(_encoded(whole, matrix))[: len(run)]

    in_parallel(encode, strips(len(light), _RUN))
    return pixels.reshape(image.shape)


@partial(Kernel, cpu_options=ONE_THREAD)
def _encoded(light: Float[Array, "n 3"], matrix: Float[Array, "3 3"]) -> Array:
    # Overshoot beside a blown highlight would color it, once the matrix had mixed it in.
    red, green, blue = (clamp(light[:, channel, None], 0.0, 1.0) for channel in range(3))
    mixed = materialize(
        (red * matrix[None, :, 0] + green * matrix[None, :, 1] + blue * matrix[None, :, 2]).ravel()
    )
    return (to_srgb(clamp(mixed, 0.0, 1.0)) * 65535 + 0.5).astype(np.uint16).reshape(-1, 3)


def _photo(pixels: np.ndarray, shot: Shot, remaining_profile: Profile | None = None) -> Photo:
    crop = shot.camera_crop if shot.tags.crop else np.s_[:, :]
    development = Development(
        pixels, crop, shot.tags.exposure, shot.orientation, remaining_profile, shot.omitted
    )
    return with_development(
        Photo(finished(development), "srgb", icc=srgb_profile(), exif=shot.exif), development
    )
