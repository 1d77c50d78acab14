"""PPM, TGA and JPEG 2000, through imageio. Only pixels are written, and any other content is named as lost.

Each class offers what `jaxca.io.containers` describes, except the inventory.
"""

import math
import re
import struct
import threading
from abc import ABC, abstractmethod
from typing import Any

import imagecodecs
import imageio.v3 as imageio
import numpy as np
from PIL import Image

from jaxca.io import budget
from jaxca.io.containers.parts import unsupported_colors
from jaxca.io.conversion import change_depth
from jaxca.io.photo import Encoded, Origin, Photo

_PILLOW_LIMIT = threading.Lock()
_HEAD = 1 << 20  # Bytes that hold any real header.
_TEXT_COST = 32  # Pillow parses a text PPM in Python, so a sample takes as long as this many bytes elsewhere.


class _BareFormat(ABC):
    name: str
    MAX_SIDE, HOLDS_ALPHA, METADATA = 2**31 - 1, True, ()
    DTYPES: tuple[str, ...] = ("uint8", "uint16")

    @abstractmethod
    def declared_size(self, buffer: Any) -> tuple[int, int]: ...

    @abstractmethod
    def parse(self, data: bytes) -> Origin: ...

    def decode(self, data: bytes, origin: Origin) -> tuple[np.ndarray, Origin]:
        budget.spend(budget.DECODED, 4 * math.prod(self.declared_size(data)))
        return self._read(data), origin

    def encode(self, photo: Photo, quality: None) -> Encoded:
        return Encoded(self._written(photo.pixels))

    def _read(self, data: bytes) -> np.ndarray:
        # Our budget has admitted the size already, and Pillow's own limit is a global setting.
        with _PILLOW_LIMIT:
            limit, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None
            try:
                file = imageio.imopen(data, "r", plugin="pillow")
            finally:
                Image.MAX_IMAGE_PIXELS = limit
        with file:
            return file.read(index=0)

    def _written(self, pixels: np.ndarray) -> bytes:
        return imageio.imwrite("<bytes>", pixels, extension=f".{self.name}", plugin="pillow", is_batch=False)


class Netpbm(_BareFormat):
    """Pillow has no 16-bit color, so the samples pass through it as a gray image of three times the width."""

    name, HOLDS_ALPHA = "ppm", False
    _HEADER = re.compile(rb"P([2356])" + 3 * rb"(?:\s|#[^\r\n]*+)++(\d{1,10})" + rb"\s")

    def declared_size(self, buffer: Any) -> tuple[int, int]:
        header = self._header(buffer)
        return int(header[2]), int(header[3])

    def parse(self, data: bytes) -> Origin:
        header = self._header(data)
        omitted = ["the comments"] if b"#" in header[0] else []
        if header[1] in b"56":
            size = math.prod(self.declared_size(data)) * (3 if header[1] == b"6" else 1)
            if data[header.end() + size * (2 if int(header[4]) > 255 else 1) :].strip():
                omitted.append("the data after the image")
        return Origin(self.name, {}, omitted=tuple(omitted))

    def decode(self, data: bytes, origin: Origin) -> tuple[np.ndarray, Origin]:
        header = self._header(data)
        kind, width, height, white = map(int, header.groups())
        if not 0 < white < 65536:
            raise ValueError(f"its white level is {white}")
        channels, is_text = 3 if kind in (3, 6) else 1, kind < 5
        dtype, full = (np.uint8, 255) if white < 256 else (np.uint16, 65535)
        budget.spend(budget.DECODED, width * height * channels * (_TEXT_COST if is_text else 4))
        gray = b"P%d %d %d %d\n" % (2 if is_text else 5, channels * width, height, full)
        samples = self._read(gray + data[header.end() :]).astype(dtype)
        if white != full:
            samples = np.rint((np.arange(full + 1) * (full / white)).clip(0, full)).astype(dtype)[samples]
        return samples.reshape(height, width, 3) if channels == 3 else samples, origin

    def encode(self, photo: Photo, quality: None) -> Encoded:
        pixels = photo.pixels
        if pixels.ndim == 2 or pixels.dtype == np.uint8:
            return Encoded(self._written(pixels))
        height, width, _ = pixels.shape
        samples = self._written(pixels.reshape(height, -1))[-pixels.nbytes :]
        return Encoded(b"P6\n%d %d\n65535\n" % (width, height) + samples)

    def _header(self, buffer: Any) -> re.Match[bytes]:
        if not (header := self._HEADER.match(buffer[:_HEAD])):
            raise ValueError("its header is incomplete")
        return header


class Targa(_BareFormat):
    name, MAX_SIDE, DTYPES = "tga", 65535, ("uint8",)

    def declared_size(self, buffer: Any) -> tuple[int, int]:
        return struct.unpack_from("<HH", buffer, 12)

    def parse(self, data: bytes) -> Origin:
        has_extensions = data.endswith(b"TRUEVISION-XFILE.\0") and any(data[-26:-18])
        return Origin(self.name, {}, omitted=("the description",) if data[0] or has_extensions else ())


class Jpeg2000(_BareFormat):
    """It is written without loss. Pillow would cut color to 8 bits, so deeper files go to OpenJPEG itself."""

    name = "jp2"
    _BOXES = {b"xml ": "the XML", b"uuid": "EXIF, XMP or map data", b"res ": "the resolution"}  # noqa: RUF012
    _PLAIN_SPACES = (16, 17, 18)  # sRGB, gray and sYCC.

    def declared_size(self, buffer: Any) -> tuple[int, int]:
        right, bottom, left, top = struct.unpack_from(">4I", buffer, self._stream(buffer) + 8)
        return right - left, bottom - top

    def parse(self, data: bytes) -> Origin:
        boxes, metadata = self._boxes(data), {}
        color = data[slice(*boxes.get(b"colr", (0, 0)))]
        if color[:1] in (b"\2", b"\3"):
            metadata["icc"] = color[3:]
        if color[16 + 3 : 20 + 3] in (b"CMYK", b"Lab ") or (
            color[:1] == b"\1" and int.from_bytes(color[3:7]) not in self._PLAIN_SPACES
        ):
            raise unsupported_colors("neither RGB nor gray")
        return Origin(self.name, metadata, omitted=tuple(v for k, v in self._BOXES.items() if k in boxes))

    def decode(self, data: bytes, origin: Origin) -> tuple[np.ndarray, Origin]:
        channels, depth = struct.unpack_from(">HB", data, self._stream(data) + 40)
        if channels > 4 or depth >= 16:
            raise unsupported_colors("signed, deeper than 16 bits, or in more than four channels")
        budget.spend(budget.DECODED, 4 * channels * math.prod(self.declared_size(data)))
        if depth < 8:
            return self._read(data), origin
        return change_depth(imagecodecs.jpeg2k_decode(data), depth + 1, 16), origin

    def encode(self, photo: Photo, quality: None) -> Encoded:
        if photo.pixels.dtype == np.uint8:
            return Encoded(self._written(photo.pixels))
        return Encoded(imagecodecs.jpeg2k_encode(photo.pixels, codecformat="jp2", reversible=True))

    def _stream(self, buffer: Any) -> int:
        return self._boxes(buffer).get(b"jp2c", (0, 0))[0]

    def _boxes(self, buffer: Any) -> dict[bytes, tuple[int, int]]:
        """Where the content of the first box of each name begins and ends. A bare stream has none."""
        boxes: dict[bytes, tuple[int, int]] = {}
        position = 0
        while buffer[4:8] == b"jP  " and position + 8 <= len(buffer):
            budget.spend(budget.SEGMENTS)
            (size, name), start = struct.unpack_from(">I4s", buffer, position), position + 8
            if size == 1:
                size, start = int.from_bytes(buffer[start : start + 8]), start + 8
            end = max(position + size, start) if size else len(buffer)
            boxes.setdefault(name, (start, end))
            position = start if name == b"jp2h" else end  # The header's boxes lie inside it.
        return boxes


CONTAINERS = {container.name: container for container in (Netpbm(), Targa(), Jpeg2000())}
