"""PSF files: jaxca's own versioned `.npz`, a plain array, or a picture of a kernel. Nothing is unpickled."""

import io
import math
import os
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jaxca.atomic import write_atomically
from jaxca.errors import FileError
from jaxca.io import images
from jaxca.io.photo import has_alpha
from jaxca.restore.psf.grids import WIDEST_KERNEL, check_psf

VERSION = 1
_MAX_BYTES = 128_000_000  # Unpacked.
_REMEDY = "Give a file from `jaxca calibrate`, or a kernel as .npy, .npz, .mat, TIFF or PNG"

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
        path: The `.npz` file that `jaxca calibrate` wrote, a TIFF or PNG of a kernel, or a `.npy`, `.npz`
            or `.mat` file with one array.

    Returns:
        Floats of shape (h, w), (h, w, channels), (rows, cols, h, w) or (rows, cols, h, w, channels).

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
    if data.startswith(b"\x89PNG"):
        pixels = images.decode(data, "png", WIDEST_KERNEL**2 / 1e6).pixels
        return StoredPsf(pixels[..., :-1] if has_alpha(pixels) else pixels)
    is_tiff = data[:2] in (b"II", b"MM")
    if not is_tiff and not data.startswith((b"\x93NUMPY", b"PK", b"MATLAB")):
        raise ValueError(f"{'the content is not a PSF' if data else 'the file is empty'}. {_REMEDY}.")
    try:
        if data.startswith(b"MATLAB"):
            return StoredPsf(_only_array(_matlab_arrays(data)))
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


def _only_array(entries: dict[str, np.ndarray]) -> np.ndarray:
    """Single numbers and lists, such as a pixel pitch, may stand beside it."""
    arrays = {name: array for name, array in entries.items() if np.ndim(np.squeeze(array)) > 1}
    if len(arrays) != 1:
        raise FileError(f"it holds {len(arrays)} arrays ({', '.join(arrays)}). Save the kernel alone.")
    return next(iter(arrays.values()))


def _matlab_arrays(data: bytes) -> dict[str, np.ndarray]:
    from scipy.io import loadmat, whosmat

    if data.startswith(b"MATLAB 7.3"):
        raise FileError("MATLAB's format 7.3 is HDF5, which jaxca does not read. Save it with -v7.")
    plain = [one for one in whosmat(io.BytesIO(data)) if one[2] not in ("cell", "struct", "object", "sparse")]
    _check_size(sum(8 * math.prod(shape) for _, shape, _ in plain))
    return loadmat(io.BytesIO(data), variable_names=[name for name, *_ in plain])


def _from_archive(entries: dict[str, np.ndarray]) -> StoredPsf:
    if "format" not in entries:
        return StoredPsf(_only_array(entries))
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
