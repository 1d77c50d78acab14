"""`jaxca.measure`: a lens profile from one photograph or several."""

import functools
from collections.abc import Iterable
from typing import Any

import numpy as np

from jaxca.auto.measuring.patches import COUNT, Patches
from jaxca.auto.measuring.profile_fit import measure_lens
from jaxca.host.arrays import as_images, each_image
from jaxca.host.sampling import pooled, sample_patches
from jaxca.optics.profile import Profile, same_proportions

_COUNTS = {1: COUNT, 2: COUNT // 2, 4: COUNT // 3}
_MOST_PATCHES = 6 * COUNT  # More would add time and memory, but no accuracy.


def measure(images: Any, *, encoding: str = "srgb") -> Profile:
    """Measure a lens blind, from one photograph or from several taken at the same settings.

    `images` is an array as `correct` takes it, or a sequence of them. They may differ in resolution and
    orientation, but not in proportions. Parts that cannot be measured reliably are zero in the result.
    """
    is_array = hasattr(images, "shape") or isinstance(images, str) or not isinstance(images, Iterable)
    arrays = [images] if is_array else images
    frames = [frame for array in arrays for frame in each_image(as_images(array, encoding))]
    if len(frames) == 1:
        return measure_frame(frames[0], encoding)
    pool = Pool(len(frames))
    for frame in frames:
        pool.add(frame, encoding)
    return pool.measure()


def measure_frame(image: np.ndarray, encoding: str) -> Profile:
    sample = functools.cache(lambda scale: sample_patches(image, encoding, scale=scale, count=_COUNTS[scale]))
    return measure_lens(sample, image.shape[:2])


class Pool:
    """Keeps only the samples of several frames, so that files can be read one at a time."""

    def __init__(self, expected: int) -> None:
        self._share = min(1, _MOST_PATCHES / COUNT / max(expected, 1))
        self._samples: dict[int, list[Patches]] = {scale: [] for scale in _COUNTS}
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
        for scale, samples in self._samples.items():
            count = max(4, round(_COUNTS[scale] * self._share))
            samples.append(sample_patches(image, encoding, scale=scale, count=count))

    def measure(self) -> Profile:
        if self._shape is None:
            raise ValueError("There are no images to measure; pass at least one.")
        return measure_lens(functools.cache(lambda scale: pooled(self._samples[scale])), self._shape)
