"""`jaxca.read`, which loads JAX only if there is a raw file to develop."""

from typing import TYPE_CHECKING

import numpy as np

from jaxca.io import formats, images
from jaxca.io.images import MAX_MEGAPIXELS, PathLike
from jaxca.io.photo import Photo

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
    """Read a JPEG, PNG, TIFF, WebP, AVIF, HEIC, BMP or camera raw file, whatever its name says.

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
    """
    check_demosaicker(demosaic)
    if images.identify(path) != formats.RAW:
        return images.read(path, max_megapixels=max_megapixels)
    from jaxca.host.raw_development import develop

    return develop(path, max_megapixels, demosaic, profile)


def read_for_measuring(path: PathLike) -> tuple[np.ndarray, str]:
    """Pixels that show a file's lens, and their encoding. Developing a raw file would hide it."""
    if images.identify(path) != formats.RAW:
        photo = images.read(path)
        return photo.pixels, photo.encoding
    from jaxca.host.raw_development import planes_to_measure

    return planes_to_measure(path)


def check_demosaicker(demosaic: str) -> None:
    if demosaic not in DEMOSAICKERS:
        raise ValueError(f"demosaic is {demosaic!r}; choose one of {', '.join(DEMOSAICKERS)}.")
