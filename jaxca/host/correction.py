"""A photograph's way to its corrected pixels, and `jaxca.correct`, which offers that to Python."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from jaxca.checks import check_encoding
from jaxca.filters.params import Params, Radii
from jaxca.filters.preset import Preset
from jaxca.host.arrays import as_images, refuse_tracers, warn_of_range
from jaxca.host.findings import Findings
from jaxca.host.finishing import finished
from jaxca.host.settings import PathLike, Settings
from jaxca.host.visibility import is_visible
from jaxca.host.working_frame import WorkingFrame
from jaxca.host.working_space import with_encoding_override
from jaxca.io.photo import Photo, development_of, is_gray, origin_of
from jaxca.optics.profile import Profile
from jaxca.runtime.cache import enable_disk_cache
from jaxca.runtime.kernels import on_the_host
from jaxca.runtime.threads import in_parallel, one_blas_thread


class Correction(NamedTuple):
    photo: Photo  # The input itself if nothing changed.
    findings: Findings


def correct_photo(photo: Photo, settings: Settings, frame: WorkingFrame | None = None) -> Correction:
    """The one way that every photograph takes. `frame` spares measuring it again."""
    if settings.corrector:
        return settings.corrector(photo, replace(settings, corrector=None))

    shape = photo.pixels.shape[:2]
    findings = Findings(settings.method, shape, is_tuned=bool(settings.params or settings.radii))
    settings.check_maps(shape)
    if settings.strength == 0:
        return Correction(photo, findings._replace(idle="strength"))
    if settings.mask is not None and not np.any(settings.mask):
        return Correction(photo, findings._replace(idle="mask"))

    frame = frame or WorkingFrame(photo, settings)
    findings = findings._replace(profile=frame.profile, beliefs=frame.beliefs)

    output, stages = frame.corrected(settings)
    if not stages or (
        frame.needs_visible_change and not is_visible(frame.safe_pixels, output, frame.encoding)
    ):
        return Correction(photo, findings)
    findings = findings._replace(stages=tuple(stages))

    output = frame.blended(output, settings.strength, settings.mask)
    if all(map(np.array_equal, output, frame.pixels)):  # Row by row, to stop early.
        return Correction(photo, findings._replace(idle="same pixels"))

    return Correction(replace(photo, pixels=frame.carried_back(output)), findings)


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
        pixels = _as_the_command_would(with_encoding_override(images, encoding), settings).pixels
        return replace(images, pixels=pixels.copy() if np.may_share_memory(pixels, images.pixels) else pixels)
    array = as_images(images, encoding)
    settings.check_maps(array.shape[-3:-1])
    if settings.strength and not (settings.only_shifts and settings.profile):
        warn_of_range(array)  # A known shift is the same in any units.
    if array.ndim == 3:  # Spares a large frame one more copy.
        photo, findings = correct_photo(Photo(array, encoding), settings)
        return photo.pixels if findings.changed else array.copy()
    output = np.empty(array.shape, array.dtype)

    def fill(index: tuple[int, ...]) -> None:
        output[index] = correct_photo(Photo(array[index], encoding), settings).photo.pixels

    # A small frame is one of the filters' tiles, and so keeps only one thread busy.
    in_parallel(fill, list(np.ndindex(array.shape[:-3])), 1 if settings.has_lens else None)
    return output


def _as_the_command_would(photo: Photo, settings: Settings) -> Photo:
    """It copies gray pictures and animations, and corrects a raw file before that is cropped and exposed."""
    if is_gray(photo.pixels) or origin_of(photo).animated:
        return photo
    development = development_of(photo)
    has_map = settings.mask is not None or np.ndim(settings.sensitivity)
    is_default = settings.method == "auto" and settings.profile is None and not has_map
    if not (development and is_default and np.array_equal(finished(development), photo.pixels)):
        return correct_photo(photo, settings).photo
    settings = replace(settings, profile=development.remaining_profile)
    corrected = correct_photo(Photo(development.pixels, "srgb"), settings).photo
    return replace(photo, pixels=finished(development._replace(pixels=corrected.pixels)))
