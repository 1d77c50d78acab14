"""`jaxca.measure`: a lens profile from one photograph or several."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from jaxca.auto.measuring.profile_fit import Measurement, Sample, measure_lens
from jaxca.host.arrays import as_images, clipped_to_safe_range, each_image, warn_of_range
from jaxca.host.cutouts import extended
from jaxca.host.sampling.samples import Pyramid, pooled, sample_of
from jaxca.host.working_space import with_encoding_override, working_pixels
from jaxca.io.photo import Photo
from jaxca.optics.profile import Profile, same_proportions
from jaxca.runtime.cache import enable_disk_cache
from jaxca.runtime.frames import Pixels
from jaxca.runtime.kernels import on_the_host
from jaxca.runtime.threads import one_blas_thread

_MAX_SAMPLES = 6  # More than so many frames' worth of patches would add time and memory, but no accuracy.


@on_the_host()
@one_blas_thread()
def measure(images: Any, *, encoding: str = "srgb") -> Profile:
    """Measure a lens's color faults from photographs taken with it.

    Args:
        images: An array or a photograph, as `correct` takes them, or a sequence of those from one lens and
            setting. They may differ in resolution and orientation, but not in proportions.
        encoding: "srgb" for display-encoded values, or "linear". A photograph knows its own.

    Returns:
        The profile, for `correct` or `apply`. Each part is scaled by its evidence, down to zero.

    Example:
        >>> profile = jaxca.measure(jaxca.read("photo.jpg"))
        >>> profile.lateral.shape
        (2, 3)
    """
    enable_disk_cache()
    is_array = hasattr(images, "shape") or isinstance(images, str) or not isinstance(images, Iterable)
    frames: list[Any] = []
    for item in [images] if is_array else images:
        frames += [item] if isinstance(item, Photo) else each_image(as_images(item, encoding))
    pool = Pool(len(frames))
    for frame in frames:
        if isinstance(frame, Photo):
            pool.add(*working_pixels(with_encoding_override(frame, encoding)))
        else:
            warn_of_range(frame)
            pool.add(frame, encoding)
    return pool.measure().profile


def sample_image(image: np.ndarray, encoding: str, fraction: float = 1.0) -> Sample:
    return sample_of(Pyramid(Pixels(extended(clipped_to_safe_range(image, encoding))[0], encoding)), fraction)


class Pool:
    """Keeps only the samples of several frames, so that files can be read one at a time."""

    def __init__(self, expected: int) -> None:
        self._fraction = min(1, _MAX_SAMPLES / max(expected, 1))
        self._samples: list[Sample] = []
        self._shape: tuple[int, int] | None = None

    def add(self, image: np.ndarray, encoding: str) -> None:
        shape = self._shape = self._shape or image.shape[:2]
        if not same_proportions(shape, image.shape[:2]):
            raise ValueError(
                f"A {image.shape[1]} × {image.shape[0]} frame cannot be pooled "
                f"with a {shape[1]} × {shape[0]} one; "
                "give uncropped photographs from one camera."
            )
        if (image.shape[1] - image.shape[0]) * (shape[1] - shape[0]) < 0:
            image = np.rot90(image, -1)
        self._samples.append(sample_image(image, encoding, self._fraction))

    def measure(self) -> Measurement:
        if self._shape is None:
            raise ValueError("There are no images to measure; pass at least one.")
        return measure_lens(pooled(self._samples), self._shape)
