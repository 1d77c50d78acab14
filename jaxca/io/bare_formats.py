"""PPM, TGA and JPEG 2000, through Pillow and OpenJPEG. Only pixels are written; all else is named as lost.

Each class offers what `jaxca.io.containers` describes, except the inventory.
"""

import math
import re
import struct
import threading
from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any

import imagecodecs
import imageio.v3 as imageio
import numpy as np
from PIL import Image

from jaxca.io import alpha, budget
from jaxca.io.blocks import codestream
from jaxca.io.containers.parts import unsupported_colors
from jaxca.io.conversion import change_depth
from jaxca.io.photo import Encoded, Origin, Photo, has_alpha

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

    @abstractmethod
    def decode(self, data: bytes, origin: Origin) -> tuple[np.ndarray, Origin]: ...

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
    _HEADER = re.compile(rb"P([2356])" + 3 * rb"(?:\s|#[^\r\n]*+)++(\d{1,10})" + rb"(?:#[^\r\n]*+)?\s")
    _COMMENT = re.compile(rb"#[^\r\n]*")

    def declared_size(self, buffer: Any) -> tuple[int, int]:
        header = self._header(buffer)
        return int(header[2]), int(header[3])

    def parse(self, data: bytes) -> Origin:
        header = self._header(data)
        omitted = ["the comments"] if b"#" in (header[0] if header[1] in b"56" else data) else []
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
        # Pillow would copy a megabyte of text for each comment in it.
        body = self._COMMENT.sub(b"", data[header.end() :]) if is_text else data[header.end() :]
        samples = self._read(gray + body).astype(dtype)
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
    _MAP_DEPTH, _DEPTH, _DESCRIPTOR, _ATTRIBUTES = 7, 16, 17, 494  # The last lies in the extension area.
    _STRAIGHT, _PREMULTIPLIED = 3, 4  # The lower kinds of attribute are no alpha.

    def declared_size(self, buffer: Any) -> tuple[int, int]:
        return struct.unpack_from("<HH", buffer, 12)

    def parse(self, data: bytes) -> Origin:
        has_extensions = data.endswith(b"TRUEVISION-XFILE.\0") and any(data[-26:-18])
        return Origin(self.name, {}, omitted=("the description",) if data[0] or has_extensions else ())

    def decode(self, data: bytes, origin: Origin) -> tuple[np.ndarray, Origin]:
        """Pillow takes any spare bits for alpha. In TGA 2.0, the extension area or the descriptor decides."""
        budget.spend(budget.DECODED, 4 * math.prod(self.declared_size(data)))
        header = bytearray(data[: self._DESCRIPTOR])
        for place in (self._MAP_DEPTH, self._DEPTH):  # Pillow knows 15 bits only by the 16 that hold them.
            header[place] += header[place] == 15
        pixels = self._read(bytes(header) + data[self._DESCRIPTOR :])
        if not has_alpha(pixels):
            return pixels, origin
        kind = self._STRAIGHT if data[self._DESCRIPTOR] & 15 or data[self._MAP_DEPTH] == 32 else 0
        if data.endswith(b"TRUEVISION-XFILE.\0") and (start := int.from_bytes(data[-26:-22], "little")):
            kind = data[start + self._ATTRIBUTES]
        if kind in (self._STRAIGHT, self._PREMULTIPLIED):
            return alpha.divide(pixels)[0] if kind == self._PREMULTIPLIED else pixels, origin
        unused = ("the spare bits of each pixel, which are no alpha",) if np.ptp(pixels[..., -1]) else ()
        colors = pixels[..., :3] if pixels.shape[2] == 4 else pixels[..., 0]
        return colors, replace(origin, omitted=origin.omitted + unused)


class Jpeg2000(_BareFormat):
    """It is written without loss. Pillow would cut color to 8 bits and ignore the channels' order."""

    name = "jp2"
    _BOXES = {b"xml ": "the XML", b"uuid": "EXIF, XMP or map data", b"res ": "the resolution"}  # noqa: RUF012
    # These say how the pixels are coded.
    _CODING = (
        b"jP  ",
        b"ftyp",
        b"rreq",
        b"jp2h",
        b"ihdr",
        b"bpcc",
        b"colr",
        b"pclr",
        b"cmap",
        b"cdef",
        b"jp2c",
    )
    _SRGB, _GRAY, _SYCC = 16, 17, 18
    _OPACITY, _PREMULTIPLIED_OPACITY = 1, 2

    def declared_size(self, buffer: Any) -> tuple[int, int]:
        return codestream.size_of(buffer, self._boxes(buffer).get(b"jp2c", (0, 0))[0])[:2]

    def parse(self, data: bytes) -> Origin:
        boxes, metadata = self._boxes(data), {}
        color = data[slice(*boxes.get(b"colr", (0, 0)))]
        if color[:1] in (b"\2", b"\3"):
            metadata["icc"] = color[3:]
        if color[16 + 3 : 20 + 3] in (b"CMYK", b"Lab ") or (
            color[:1] == b"\1" and int.from_bytes(color[3:7]) not in (self._SRGB, self._GRAY, self._SYCC)
        ):
            raise unsupported_colors("neither RGB nor gray")
        others = (name for name in boxes if name not in (*self._CODING, b"free"))
        omitted = (self._BOXES.get(name, f"the {name.decode('latin-1')!r} box") for name in others)
        return Origin(self.name, metadata, omitted=tuple(omitted))

    def decode(self, data: bytes, origin: Origin) -> tuple[np.ndarray, Origin]:
        boxes = self._boxes(data)
        stream = data[slice(*boxes.get(b"jp2c", (0, None)))]
        depths = codestream.size_of(stream, 0).depths
        if b"pclr" in boxes:  # The palette's depth is the picture's.
            depths = [data[boxes[b"pclr"][0] + 3] + 1]
        if len(depths) > 4 or max(depths) > 16 or len(set(depths)) > 1:
            raise unsupported_colors(
                "signed, of several depths or more than 16 bits, or in over four channels"
            )
        codestream.admit(stream)
        if profile := origin.metadata.get("icc"):  # The decoder would convert the pixels by it.
            start, space = boxes[b"colr"][0], self._GRAY if profile[16:20] == b"GRAY" else self._SRGB
            data = data[:start] + struct.pack(">B2xI", 1, space) + data[start + 7 :]
        pixels = change_depth(imagecodecs.jpeg2k_decode(data), depths[0], 8 if depths[0] <= 8 else 16)
        roles = np.frombuffer(data[slice(*boxes.get(b"cdef", (0, 0)))], ">u2")[2::3]
        is_premultiplied = has_alpha(pixels) and self._PREMULTIPLIED_OPACITY in roles
        return alpha.divide(pixels)[0] if is_premultiplied else pixels, origin

    def encode(self, photo: Photo, quality: None) -> Encoded:
        data = bytes(
            imagecodecs.jpeg2k_encode(photo.pixels, codecformat="jp2", reversible=True, planar=False)
        )
        boxes = self._boxes(data)
        if not has_alpha(photo.pixels) or b"cdef" in boxes:
            return Encoded(data)
        # Older encoders do not say that the last channel is alpha (section I.5.3.6).
        colors, (start, end) = photo.pixels.shape[2] - 1, boxes[b"jp2h"]
        roles = [number for color in range(colors) for number in (color, 0, color + 1)]
        content = np.array([colors + 1, *roles, colors, self._OPACITY, 0], ">u2").tobytes()
        header = data[start - 4 : end] + (8 + len(content)).to_bytes(4) + b"cdef" + content
        return Encoded(data[: start - 8] + (4 + len(header)).to_bytes(4) + header + data[end:])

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
