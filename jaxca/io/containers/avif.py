"""AVIF, coded by libavif."""

import math
from dataclasses import replace
from functools import partial

import imagecodecs
import numpy as np

from jaxca.errors import FileError
from jaxca.io.containers import heif
from jaxca.io.containers.heif_items import write_table
from jaxca.io.photo import Encoded, Origin, Photo
from jaxca.runtime.threads import usable_cores

MAX_SIDE, DTYPES, HOLDS_ALPHA, METADATA = 32768, heif.DTYPES, heif.HOLDS_ALPHA, heif.METADATA
declared_size, inventory = heif.declared_size, heif.inventory
parse = partial(heif.parse, format="avif")

_MAX_PIXELS = 16384**2
_SPEED = 8  # Of 10. At the default of 6, a photograph takes several times as long.


def decode(data: bytes, origin: Origin) -> tuple[np.ndarray, Origin]:
    if math.prod(declared_size(data)) > _MAX_PIXELS:
        raise FileError("libavif decodes at most 268 megapixels. Convert the file to TIFF first.")
    table = origin.layout.table
    bits = heif.admit(table)
    # An animation's first frame is also a still image, and imagecodecs crashes on picking one frame.
    # Alpha is divided out as for every format, which libavif would otherwise do.
    if origin.animated or origin.premultiplied:
        straight = [one for one in table.references if one.kind != b"prem"]
        data = write_table(replace(table, brands=b"avif\0\0\0\0avifmif1miaf", references=straight))
    return heif.decoded(imagecodecs.avif_decode(data, numthreads=usable_cores()), bits, origin)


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
        numthreads=max(usable_cores(), 2),  # The bytes are the same for any number above one.
    )
    return bytes(coded)
