"""PSF files: jaxca's own versioned `.npz`, a plain `.npy` array, or a TIFF. Nothing is unpickled."""

import io
import math
import os
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jaxca.atomic import write_atomically
from jaxca.errors import FileError
from jaxca.restore.psf.grids import check_psf

VERSION = 1
_MAX_BYTES = 128_000_000  # Unpacked.
_REMEDY = "Give a file from `jaxca calibrate`, or a kernel as .npy or TIFF"

PathLike = str | os.PathLike[str]


class StoredPsf(NamedTuple):
    kernels: np.ndarray
    frame: tuple[int, int] | None = None  # The height and width of the photographs that it was measured in.

    def notices_for(self, frame: tuple[int, ...]) -> tuple[str, ...]:
        if self.frame is None or self.frame == frame:
            return ()
        measured, own = (f"{shape[1]} × {shape[0]}" for shape in (self.frame, frame))
        return (f"the PSF was measured on {measured} pixels, not {own}, and may not fit",)


def load_psf(path: PathLike) -> np.ndarray:
    """Read a point spread function for `deconvolve` or `simulate`.

    Args:
        path: The `.npz` file that `jaxca calibrate` wrote, or a kernel in a `.npy` or TIFF file.

    Returns:
        Floats of shape (h, w), (h, w, channels) or (rows, cols, h, w, channels).

    Raises:
        ValueError: The file is missing or damaged, or its PSF is empty or not finite.

    Example:
        >>> np.save("box.npy", np.ones((5, 5, 3)))
        >>> jaxca.load_psf("box.npy").shape
        (5, 5, 3)
    """
    return read_psf(path).kernels


def read_psf(path: PathLike) -> StoredPsf:
    """Read any PSF file, whatever its name says."""
    try:
        data = Path(path).read_bytes()
    except OSError as error:
        raise FileError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    try:
        stored = _decode(data)
        check_psf(stored.kernels, name="the PSF")
    except (ValueError, TypeError) as error:
        raise FileError(f"{path}: {error}") from None
    return stored._replace(kernels=stored.kernels.astype(np.float32))


def write_psf(path: PathLike, grid: np.ndarray, frame: tuple[int, int]) -> None:
    file = io.BytesIO()
    np.savez_compressed(file, format=f"jaxca-psf/{VERSION}", psf=grid.astype(np.float32), frame=frame)
    write_atomically(path, file.getvalue())


def _decode(data: bytes) -> StoredPsf:
    is_tiff = data[:2] in (b"II", b"MM")
    if not is_tiff and not data.startswith((b"\x93NUMPY", b"PK")):
        raise ValueError(f"{'the content is not a PSF' if data else 'the file is empty'}. {_REMEDY}.")
    try:
        content = _tiff_kernel(data) if is_tiff else np.load(io.BytesIO(data), allow_pickle=False)
        if isinstance(content, np.ndarray):
            return StoredPsf(content)
        _check_size(sum(member.file_size for member in content.zip.infolist()))
        entries = dict(content)
    except FileError:
        raise
    except Exception as error:  # Each library has errors of its own.
        cause = "holds Python objects, not numbers" if "pickle" in str(error) else "is truncated or damaged"
        raise ValueError(f"the file {cause}. {_REMEDY}.") from error
    return _from_archive(entries)


def _check_size(unpacked: int) -> None:
    if unpacked > _MAX_BYTES:
        raise FileError(
            f"it unpacks to {unpacked / 1e6:,.0f} MB, and the limit is {_MAX_BYTES / 1e6:.0f} MB. {_REMEDY}."
        )


def _from_archive(entries: dict[str, np.ndarray]) -> StoredPsf:
    declared = re.fullmatch(r"jaxca-psf/([1-9]\d{0,8})", str(entries.get("format")))
    if not declared:
        raise ValueError(f'the archive has no "format" entry like jaxca-psf/{VERSION}. {_REMEDY}.')
    if int(declared[1]) > VERSION:
        raise ValueError(
            f"format version {declared[1]} is newer than this jaxca reads ({VERSION}). Upgrade jaxca."
        )
    if "psf" not in entries:
        raise ValueError(f'the archive has no "psf" entry. {_REMEDY}.')
    if "frame" not in entries:
        return StoredPsf(entries["psf"])
    frame = np.asarray(entries["frame"])
    if frame.shape != (2,) or frame.dtype.kind not in "iu":
        raise ValueError(
            '"frame" must hold two whole numbers, the height and the width. Correct or remove it.'
        )
    return StoredPsf(entries["psf"], (int(frame[0]), int(frame[1])))


def _tiff_kernel(data: bytes) -> np.ndarray:
    """Channels may be samples, planes or pages. The values count as linear light."""
    import tifffile

    with tifffile.TiffFile(io.BytesIO(data)) as file:
        _check_size(sum(one.nbytes + math.prod(one.keyframe.chunks) for one in file.series))
        series = file.series[0]
        kernel = series.asarray()
        if len(file.series) > 1 and all(other.shape == kernel.shape[-2:] for other in file.series):
            return np.stack([other.asarray() for other in file.series], -1)
        return np.moveaxis(kernel, 0, -1) if kernel.ndim == 3 and series.axes.endswith("YX") else kernel
