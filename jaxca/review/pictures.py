"""Photographs as a viewer shows them, and the small pictures that the page takes from them."""

import copy
import io
import warnings
import zlib
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from PIL import Image

from jaxca.dtypes import white_level
from jaxca.host.reading import read
from jaxca.io import formats, images
from jaxca.io.conversion import as_color
from jaxca.io.photo import Photo, has_alpha, is_gray, space_of, upright
from jaxca.io.thumbnails import shrunk_to_fit

_THUMBNAIL = 256  # Its longer side.
_LARGEST_PROFILE = 1 << 16  # Bytes. A printer's would outweigh the crops.
_WIDEST_MARGIN, _PROBES = 200, 500
_LONGEST_JPEG, _STRIP = 65_000, 32
_BACKDROP = 128  # Shows through what is transparent.


def read_as_shot(path: Path, max_megapixels: float = images.MAX_MEGAPIXELS, demosaic: str = "joint") -> Photo:
    """A file with its fringes. By default `read` would correct a raw file's lens while developing it."""
    if images.identify(path) != formats.RAW:
        return read(path, max_megapixels=max_megapixels)
    from jaxca.optics.profile import Profile

    # Here that is the point. The filter stays, since `catch_warnings` is not safe among threads.
    warnings.filterwarnings("ignore", message="(?s).*the lens is not corrected yet")
    return read(path, max_megapixels=max_megapixels, demosaic=demosaic, profile=Profile())


def browser_shows(photo: Photo, format: str | None) -> bool:
    """Whether every browser shows a file of this format as `Picture` does. Only JPEG is always turned."""
    is_upright = format == "jpeg" or (format in ("png", "webp", "avif", "bmp") and photo.orientation == 1)
    return is_upright and photo.encoding == "srgb"


class Picture:
    """Indexing gives upright, sRGB from 0 to 255, and converts only the pixels asked for."""

    def __init__(self, photo: Photo) -> None:
        pixels = photo.pixels[..., 0] if photo.pixels.shape[2:] == (1,) else photo.pixels
        self.pixels = upright(np.ascontiguousarray(as_color(pixels)), photo.orientation)
        self.height, self.width = self.pixels.shape[:2]
        self._is_linear = photo.encoding == "linear"
        self._space = space_of(photo)
        is_converted = self._is_linear or self._space or is_gray(photo.pixels)
        fits = not is_converted and len(photo.icc or b"") <= _LARGEST_PROFILE
        self._icc = photo.icc if fits else None

    def __getitem__(self, where: tuple[np.ndarray, np.ndarray] | tuple[slice, slice]) -> np.ndarray:
        """(3, ...): planes come first, since NumPy is slow along a short last axis."""
        # Fetched as one item, a pixel costs one trip to memory instead of one for each channel.
        whole = self.pixels.view(f"V{self.pixels.itemsize * self.pixels.shape[2]}")[..., 0][where]
        pixels = np.ascontiguousarray(whole)[..., None].view(self.pixels.dtype)
        planes = np.moveaxis(pixels, -1, 0).astype(np.float32, order="C")
        if self.pixels.dtype.kind == "f":
            planes = np.nan_to_num(planes).clip(0, 1)
        if self.pixels.dtype != np.uint8:
            planes *= 255 / white_level(self.pixels.dtype)
        color = planes[:3]
        if self._is_linear or self._space:
            from jaxca.color import to_srgb  # It loads JAX, which other files need not wait for.

            light = color / 255
            if self._space:
                light = np.tensordot(np.float32(self._space.to_srgb), self._space.light(light), 1).clip(0, 1)
            color = 255 * to_srgb(light, np)
        return _BACKDROP + (color - _BACKDROP) * planes[3] / 255 if has_alpha(self.pixels) else color

    def part(self, top: int, left: int, height: int, width: int) -> "Picture":
        part = copy.copy(self)
        part.pixels, part.height, part.width = (
            self.pixels[top : top + height, left : left + width],
            height,
            width,
        )
        return part

    def trim_to(self, other: "Picture") -> None:
        """Drop the sensor's margin, as a DNG's crop has in `other`, at the offset where green agrees best."""
        spare = self.height - other.height, self.width - other.width
        if not 0 <= min(spare) <= max(spare) <= min(_WIDEST_MARGIN, other.height // 4, other.width // 4):
            return
        rows, columns = np.random.default_rng(0).integers(0, (other.height, other.width), (_PROBES, 2)).T
        windows = np.lib.stride_tricks.sliding_window_view(self.pixels[..., 1], np.add(spare, 1))
        ours, theirs = windows[rows, columns].astype(np.float32), other[rows, columns][1]
        ours -= ours.mean(axis=0)
        agreement = np.tensordot(theirs - theirs.mean(), ours, 1) / (np.linalg.norm(ours, axis=0) + 1e-6)
        top, left = np.unravel_index(agreement.argmax(), agreement.shape)
        self.pixels = self.pixels[top : top + other.height, left : left + other.width]
        self.height, self.width = other.height, other.width

    def thumbnail(self) -> bytes:
        step = max(1, max(self.height, self.width) // (4 * _THUMBNAIL // 3))
        image = shrunk_to_fit(_image(self[::step, ::step]), _THUMBNAIL, _THUMBNAIL, Image.Resampling.BILINEAR)
        return self._encoded(image, "JPEG", quality=85)

    def reduced(self, step: int) -> Image.Image:
        """The means of squares of `step` pixels."""
        if (
            self.pixels.shape[2] == 3
            and self.pixels.dtype == np.uint8
            and not (self._is_linear or self._space)
        ):
            return Image.fromarray(self.pixels).reduce(step)
        image = Image.new("RGB", (-(-self.width // step), -(-self.height // step)))
        for top in range(0, image.height, _STRIP):
            image.paste(_image(self[top * step : (top + _STRIP) * step, :]).reduce(step), (0, top))
        return image

    def whole(self) -> bytes:
        """For the viewer. Its color is not subsampled, so it keeps the fringes."""
        image = self.reduced(1 + max(self.height, self.width) // _LONGEST_JPEG)
        return self._encoded(image, "JPEG", quality=94, subsampling=0)

    def strip(self, corners: Sequence[tuple[int, int]], side: int) -> bytes:
        """Square crops in a row, without loss: JPEG would blur the very fringes on show."""
        crops = [self[top : top + side, left : left + side] for top, left in corners]
        return self._encoded(_image(np.concatenate(crops, axis=2)), "PNG", compress_type=zlib.Z_HUFFMAN_ONLY)

    def _encoded(self, image: Image.Image, format: str, **options: int) -> bytes:
        buffer = io.BytesIO()
        image.save(buffer, format, icc_profile=self._icc, **options)
        return buffer.getvalue()


def _image(planes: np.ndarray) -> Image.Image:
    return Image.merge("RGB", [Image.fromarray(plane) for plane in (planes + 0.5).astype(np.uint8)])
