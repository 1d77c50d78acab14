"""AVIF, coded by libavif."""

import math
import os
from dataclasses import replace
from functools import partial

import imagecodecs
import numpy as np

from jaxca.errors import FileError
from jaxca.io.containers import heif
from jaxca.io.containers.heif_graft import find_property
from jaxca.io.containers.heif_items import write_table
from jaxca.io.photo import Encoded, Origin, Photo

MAX_SIDE, DTYPES, HOLDS_ALPHA, METADATA = 32768, heif.DTYPES, heif.HOLDS_ALPHA, heif.METADATA
declared_size = heif.declared_size
parse = partial(heif.parse, format="avif")

_HIGH_DEPTH, _TWELVE_BITS = 0x40, 0x20
_MAX_PIXELS = 16384**2
_SPEED = 8  # Of 10. At the default of 6, a photograph takes several times as long.


def decode(data: bytes, origin: Origin) -> tuple[np.ndarray, Origin]:
    if math.prod(declared_size(data)) > _MAX_PIXELS:
        raise FileError("libavif decodes at most 268 megapixels. Convert the file to TIFF first.")
    flags = find_property(origin.layout.table, b"av1C")[2]
    bits = 12 if flags & _TWELVE_BITS else 10 if flags & _HIGH_DEPTH else 8
    if origin.animated:  # Its first frame is also a still image. imagecodecs crashes on picking one frame.
        data = write_table(replace(origin.layout.table, brands=b"avif\0\0\0\0avifmif1miaf"))
    return heif.decoded(imagecodecs.avif_decode(data, numthreads=os.cpu_count()), bits, origin)


def encode(photo: Photo, quality: int | None) -> Encoded:
    return heif.encode(photo, quality, "avif", _compress)


def _compress(samples: np.ndarray, coding: heif.Coding) -> bytes:
    coded = imagecodecs.avif_encode(
        samples,
        level=100 if coding.quality is None else coding.quality,
        speed=_SPEED,
        bitspersample=coding.bits,
        pixelformat="yuv444",
        primaries=coding.primaries,
        transfer=coding.transfer,
        matrix=coding.matrix,
        numthreads=max(os.cpu_count() or 1, 2),  # The bytes are the same for any number above one.
    )
    return bytes(coded)
