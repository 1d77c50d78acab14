"""`jaxca.read`, which loads JAX only if there is a raw file to develop."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from jaxca.errors import FileError
from jaxca.io import formats, images
from jaxca.io.images import MAX_MEGAPIXELS, PathLike
from jaxca.io.photo import Photo, is_gray

if TYPE_CHECKING:
    from jaxca.optics.profile import Profile

DEMOSAICKERS = ("joint", "libraw")


def read(
    path: PathLike,
    *,
    max_megapixels: float = MAX_MEGAPIXELS,
    demosaic: str = "joint",
    profile: "Profile | PathLike | None" = None,
) -> Photo:
    """Read a photograph or a camera raw file. Its content decides the format, whatever its name says.

    Args:
        path: The file.
        max_megapixels: A file that declares more is refused before it is decoded.
        demosaic: For a raw file. "joint" also undoes the lens's shift and blur; "libraw" leaves them.
        profile: The lens that "joint" undoes, or its path. Without one, it is measured from the raw file.

    Returns:
        The pixels, at their stored depth and not rotated, with the metadata. A raw file is developed to
            16-bit sRGB and turned upright.

    Raises:
        ValueError: The file is missing, damaged, too large, or neither RGB nor gray.

    Example:
        >>> photo = jaxca.read("photo.jpg")
        >>> photo.format, photo.pixels.dtype.name, photo.encoding
        ('jpeg', 'uint8', 'srgb')
    """
    check_demosaicker(demosaic)
    if images.identify(path) != formats.RAW:
        return images.read(path, max_megapixels=max_megapixels)
    from jaxca.host.raw.development import develop

    return develop(path, max_megapixels, demosaic, profile)


def read_for_measuring(path: PathLike, max_megapixels: float, encoding: str | None) -> tuple[np.ndarray, str]:
    """Pixels that show a file's lens, checked as for correcting, and their encoding.

    Developing a raw file would hide its lens. `encoding` overrides what any other file says.
    """
    from jaxca.host.arrays import as_images
    from jaxca.host.working_space import working_pixels

    if images.identify(path) == formats.RAW:
        from jaxca.host.raw.development import planes_to_measure

        pixels, encoding = planes_to_measure(path, max_megapixels)
    else:
        photo = images.read(path, max_megapixels=max_megapixels)
        photo = replace(photo, encoding=encoding or photo.encoding)
        pixels, encoding = (photo.pixels, photo.encoding) if is_gray(photo.pixels) else working_pixels(photo)
    if is_gray(pixels):
        raise FileError(f"{path}: a gray image has no color fringes to measure. Leave it out.")
    return as_images(pixels, encoding), encoding


def check_demosaicker(demosaic: str) -> None:
    if demosaic not in DEMOSAICKERS:
        raise ValueError(f"demosaic is {demosaic!r}; choose one of {', '.join(DEMOSAICKERS)}.")
