"""`jaxca.correct`: arrays of any size and type in, the same out."""

import numbers
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from jaxca.auto.sensitivity import SENSITIVITIES, check_sensitivity
from jaxca.auto.user_filter import check_filter_allowed, filter_settings
from jaxca.auto.whole_frame import LENS_METHODS
from jaxca.checks import check_encoding, with_extremes_kept
from jaxca.filters.params import PAPER_RADII, Params, Radii, check_radii
from jaxca.filters.preset import Preset, as_preset
from jaxca.filters.protection import hues_of, protect_stage
from jaxca.filters.stages import chung_stage, false_color_stage
from jaxca.host.arrays import as_images, refuse_tracers, tamed, warn_of_range
from jaxca.host.findings import describe_correction, describe_shift, doubts, lens_figures
from jaxca.host.finishing import finished
from jaxca.host.masks import blend, check_mask
from jaxca.host.tiled_auto import MeasuredFrame, Steering, run_auto
from jaxca.host.working_space import as_told, with_change, working_pixels
from jaxca.io.photo import Photo, development_of, is_gray, origin_of
from jaxca.optics.profile import Profile
from jaxca.runtime.blas import one_blas_thread
from jaxca.runtime.cache import enable_disk_cache
from jaxca.runtime.frames import Frame, Pixels, as_array
from jaxca.runtime.kernels import on_the_host
from jaxca.runtime.stage import Runner
from jaxca.runtime.threads import in_parallel
from jaxca.runtime.tiles import run_in_tiles

_FILTERS = {"filter": "false color filter", "chung": "edge color range method"}
METHODS = (*LENS_METHODS, *_FILTERS)
PathLike = str | os.PathLike[str]


@dataclass(frozen=True)
class Settings:
    """The keywords of `correct`, checked and with their files loaded."""

    method: str = "auto"
    profile: Profile | None = None
    params: Params | None = None  # None leaves the choice to the method, as it does for `radii`.
    radii: Radii | None = None
    strength: float = 1.0
    encoding: str | None = None  # None leaves the choice to each file.
    sensitivity: Any = SENSITIVITIES["normal"]  # A number, or a map.
    mask: Any = None
    protected_hues: tuple[float, ...] = ()
    removed_hues: tuple[float, ...] = ()
    # Stands in for `correct_image`, with its four arguments. The review and the editor steer through it.
    corrector: Callable[[np.ndarray, "Settings", str, bool], "Correction"] | None = None

    @property
    def steering(self) -> Steering:
        filter = filter_settings(self.params, self.radii)
        return Steering(filter, self.sensitivity, self.protected_hues, self.removed_hues)

    @property
    def only_shifts(self) -> bool:
        return self.method == "shift"

    def workable(self, pixels: np.ndarray, encoding: str) -> np.ndarray:
        """The pixels that the method is given. A shift alone cannot overflow, and must move large counts."""
        return pixels if self.only_shifts and pixels.itemsize > 2 else tamed(pixels, encoding)

    @classmethod
    def resolve(
        cls,
        *,
        method: str = "auto",
        profile: Profile | PathLike | None = None,
        params: Params | Preset | PathLike | None = None,
        radii: Radii | None = None,
        strength: float = 1.0,
        encoding: str | None = None,
        sensitivity: Any = "normal",
        mask: Any = None,
        protect: Any = None,
        remove: Any = None,
    ) -> "Settings":
        if method not in METHODS:
            raise ValueError(f"method is {method!r}; choose one of {', '.join(METHODS)}.")
        sensitivity, removed_hues = check_sensitivity(sensitivity), hues_of(remove, "remove")
        if method in _FILTERS and np.any(sensitivity != SENSITIVITIES["normal"]):
            raise ValueError(f"The {method} method has no sensitivity; use strength, or the auto method.")
        if method != "auto" and removed_hues:
            raise ValueError(f"The {method} method cannot remove a chosen color; use the auto method.")
        if method == "shift" and hues_of(protect):
            raise ValueError("The shift method takes no color out, so none needs protecting; leave that out.")
        if profile is not None and method in _FILTERS:
            raise ValueError(
                f"The {method} method uses no lens profile; leave it out, or use the auto method."
            )
        check_filter_allowed(method, params, radii)
        is_number = np.ndim(strength) == 0 and isinstance(np.asarray(strength).item(), numbers.Real)
        if not (is_number and 0 <= strength <= 1):
            raise ValueError(f"strength is {strength!r}; choose a number from 0 (no change) to 1.")
        if encoding is not None:
            check_encoding(encoding)
        if isinstance(profile, str | os.PathLike):
            profile = Profile.load(profile)
        if not isinstance(profile, Profile | None):
            raise TypeError(
                f"profile is a {type(profile).__name__}; pass a jaxca.Profile or a profile's path."
            )
        if params is not None:
            preset = as_preset(params)
            if radii is None and params is not preset.params:  # Bare Params leave the radii to the method.
                radii = preset.radii
            params = preset.params
        radii = None if radii is None else check_radii(radii)
        hues = hues_of(protect), removed_hues
        return cls(method, profile, params, radii, float(strength), encoding, sensitivity, mask, *hues)


class Correction(NamedTuple):
    """A corrected image, and what was done to it."""

    pixels: np.ndarray
    changed: bool
    summary: str
    figures: dict[str, Any]


@on_the_host()
@one_blas_thread()
def correct(
    images: Any,
    *,
    method: str = "auto",
    profile: Profile | PathLike | None = None,
    params: Params | Preset | PathLike | None = None,
    radii: Radii | None = None,
    strength: float = 1.0,
    encoding: str = "srgb",
    sensitivity: Any = "normal",
    mask: Any = None,
    protect: Sequence[str] | str | None = None,
    remove: Sequence[str] | str | None = None,
) -> Any:
    """Remove color fringes from an image, a batch of images, or a photograph.

    Args:
        images: An array of shape (..., height, width, 3 or 4), of uint8, uint16, or floats with white at 1.
            Or a photograph from `read`, whose file then tells its color space and subsampling.
        method: "auto" measures the lens and corrects what it finds. "shift" only moves red and blue onto
            green, for measurements. "filter" is the false color filter, and "chung" the edge color range
            method.
        profile: For "auto" and "shift", a `Profile` or its path. Without one, each image is measured alone.
        params: The filter's `Params`, a `Preset`, a preset's name or a parameter file. For "auto", these or
            `radii` add the filter as a last step.
        radii: The filter's horizontal and vertical radius, from 1 to 64. They override a preset's.
        strength: How much of the correction to apply, from 0 (the input, bit for bit) to 1.
        encoding: "srgb" for display-encoded values, or "linear". A photograph knows its own.
        sensitivity: For "auto", how readily color is taken for a fringe: a number from 0 to 1, or a map of
            those with shape (height, width). "low", "normal" and "high" are 0.25, 0.5 and 0.75. For "shift",
            it only scales the evidence in measuring.
        mask: An array of shape (height, width), from 0 (the input's pixels) to 1 (the corrected ones).
        protect: Colors, each as "#rrggbb" or a hue's name. Areas near those hues keep their color.
        remove: For "auto", colors like those. Areas near these hues get the highest sensitivity, unless they
            are protected.

    Returns:
        A new NumPy array of the same shape and dtype, with alpha unchanged and floats not clipped. For a
            photograph, a photograph with the pixels that the command would write.

    Example:
        >>> corrected = jaxca.correct(jaxca.read("photo.jpg"), protect=["violet"])
        >>> jaxca.write("corrected.jpg", corrected)
    """
    refuse_tracers(images, profile, params, strength, mask, sensitivity)
    enable_disk_cache()
    settings = Settings.resolve(
        method=method,
        profile=profile,
        params=params,
        radii=radii,
        strength=strength,
        sensitivity=sensitivity,
        mask=mask,
        protect=protect,
        remove=remove,
    )
    if isinstance(images, Photo):
        check_encoding(encoding)
        return replace(images, pixels=_pixels_to_write(as_told(images, encoding), settings))
    array = as_images(images, encoding)
    _check_maps(settings, array.shape[-3:-1])
    if settings.strength == 0:
        return array.copy()
    if not (settings.only_shifts and settings.profile):  # A known shift is the same in any units.
        warn_of_range(array)
    if array.ndim == 3:  # Spares a large frame one more copy.
        result = correct_image(array, settings, encoding)
        return result.pixels if result.changed else array.copy()
    output = np.empty(array.shape, array.dtype)

    def fill(index: tuple[int, ...]) -> None:
        output[index] = correct_image(array[index], settings, encoding).pixels

    # A small frame is one of the filters' tiles, and so keeps only one thread busy.
    in_parallel(fill, list(np.ndindex(array.shape[:-3])), None if method in _FILTERS else 1)
    return output


def _check_maps(settings: Settings, shape: tuple[int, ...]) -> None:
    check_sensitivity(settings.sensitivity, shape)
    if settings.mask is not None:
        check_mask(settings.mask, shape)


def _pixels_to_write(photo: Photo, settings: Settings) -> np.ndarray:
    """A new array of what the command would write."""
    if is_gray(photo.pixels) or origin_of(photo).animated:
        return photo.pixels.copy()
    _check_maps(settings, photo.pixels.shape[:2])
    development = development_of(photo)
    has_map = settings.mask is not None or np.ndim(settings.sensitivity)
    is_default = settings.method == "auto" and settings.profile is None and not has_map
    if development and is_default and np.array_equal(finished(development), photo.pixels):
        settings = replace(settings, profile=development.remaining_profile)
        pixels = finished(
            development._replace(pixels=correct_image(development.pixels, settings, "srgb").pixels)
        )
    else:
        pixels = correct_photo(photo, settings).pixels
    return pixels.copy() if np.may_share_memory(pixels, photo.pixels) else pixels


def correct_photo(photo: Photo, settings: Settings) -> Correction:
    """`correct_image` in the working space, with what the file tells of its color."""
    working, encoding = working_pixels(photo, unmixed=settings.only_shifts)
    result = correct_image(working, settings, encoding, subsampled=origin_of(photo).subsampled)
    if not result.changed:
        return result._replace(pixels=photo.pixels)
    return result._replace(pixels=with_change(photo, working, result.pixels, unmixed=settings.only_shifts))


def correct_image(
    pixels: np.ndarray,
    settings: Settings,
    encoding: str,
    *,
    subsampled: bool = False,
    measured: MeasuredFrame | None = None,
) -> Correction:
    """Correct one image and report on it. When nothing changes, the result holds `pixels` itself.

    `subsampled` tells that its file stored color at less than full size. `measured` spares measuring it.
    """
    pixels = as_images(pixels, encoding)
    if settings.corrector:
        return settings.corrector(pixels, replace(settings, corrector=None), encoding, subsampled)
    clipped = settings.workable(pixels, encoding)
    result = _corrected(clipped, settings, encoding, subsampled, measured)
    if result.changed and all(map(np.array_equal, result.pixels, clipped)):  # Row by row, to stop early.
        return result._replace(pixels=pixels, changed=False, summary="the correction changes no pixel")
    if clipped is pixels:
        return result
    return result._replace(
        pixels=with_extremes_kept(result.pixels, pixels, encoding) if result.changed else pixels
    )


def _corrected(
    pixels: np.ndarray, settings: Settings, encoding: str, subsampled: bool, measured: MeasuredFrame | None
) -> Correction:
    figures: dict[str, Any] = {"method": settings.method}
    if settings.strength == 0:
        return Correction(pixels, False, "strength 0", figures)
    mask = None if settings.mask is None else np.asarray(settings.mask)
    if mask is not None and not mask.any():
        return Correction(pixels, False, "the mask is black all over", figures)
    if settings.method in _FILTERS:
        frame = Pixels(pixels, "srgb")  # These stages take the stored values, and blend in those.
        output = as_array(filtered(run_in_tiles, frame, settings, encoding), frame)
        if mask is not None:
            blend(output, pixels, 1.0, mask)
        return Correction(output, True, _FILTERS[settings.method], figures)

    measured = measured or MeasuredFrame(
        pixels, encoding, subsampled, settings.profile, settings.sensitivity, only_shifts=settings.only_shifts
    )
    output, profile, beliefs, stages = run_auto(measured, settings.steering)
    if stages and (settings.strength < 1 or mask is not None):
        blend(output, pixels, settings.strength, mask)
    shape, notes = pixels.shape[:2], doubts(beliefs, profile)
    if settings.only_shifts:
        summary = describe_shift(profile, shape, notes)
    else:
        is_tuned = bool(settings.params or settings.radii)
        summary = describe_correction(profile, shape, stages, notes, is_tuned=is_tuned)
    figures |= {"stages": stages} | lens_figures(profile, shape) | {"doubts": notes}
    return Correction(output, bool(stages), summary, figures)


def filtered(run: Runner, frame: Pixels, settings: Settings, encoding: str) -> Frame:
    """The frame after one of the two filter methods, at the settings' strength."""
    if settings.method == "chung":
        result = run(chung_stage(encoding), settings.strength, frame)
    else:
        stage = false_color_stage(settings.radii or PAPER_RADII, encoding)
        result = run(stage, (settings.params or Params(), settings.strength), frame)
    if settings.protected_hues:
        result = run(protect_stage(encoding), np.array(settings.protected_hues), result, frame)
    return result
