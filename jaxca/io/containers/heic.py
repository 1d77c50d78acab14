"""HEIC, coded by libheif, which comes with the `heif` extra."""

import copy
import io
from functools import partial
from typing import Any

import numpy as np

from jaxca.errors import FileError
from jaxca.io.containers import heif
from jaxca.io.containers.heif_graft import TURNS, find_property
from jaxca.io.containers.heif_items import write_table
from jaxca.io.photo import Encoded, Origin, Photo, layout_of

MAX_SIDE, DTYPES, HOLDS_ALPHA, METADATA = 32768, heif.DTYPES, heif.HOLDS_ALPHA, heif.METADATA
declared_size, inventory = heif.declared_size, heif.inventory
parse = partial(heif.parse, format="heic")

_MODES = {1: "L", 2: "LA", 3: "RGB", 4: "RGBA"}
_TILE_SIZE = 1024  # Hardware decoders refuse very large pictures, so cameras store a grid.
_CHROMA = {1: 420, 2: 422}


def decode(data: bytes, origin: Origin) -> tuple[np.ndarray, Origin]:
    heif.admit(origin.layout.table)
    # libheif turns the pixels upright, unless it sees no reason to.
    table = copy.deepcopy(origin.layout.table)
    for item in table.items.values():
        item.properties = [one for one in item.properties if one.name not in TURNS]
    file = _library().open_heif(io.BytesIO(write_table(table)), convert_hdr_to_8bit=False, hdr_to_16bit=False)
    return heif.decoded(np.array(file), file.info["bit_depth"], origin)


def encode(photo: Photo, quality: int | None) -> Encoded:
    # Phones may not decode finer chroma than they write, so the source's stays.
    layout = layout_of(photo, "heic")
    configuration = find_property(layout.table, b"hvcC") if layout else b""
    chroma = _CHROMA.get(configuration[16] & 3, 444) if configuration else 444
    return heif.encode(photo, quality, "heic", partial(_compress, chroma=chroma))


def _compress(samples: np.ndarray, coding: heif.Coding, chroma: int) -> bytes:
    height, width, channels = np.atleast_3d(samples).shape
    mode = _MODES[channels] + (f";{coding.bits}" if coding.bits > 8 else "")
    file = io.BytesIO()
    _library().encode(
        mode,
        (width, height),
        samples.tobytes(),
        file,
        quality=-1 if coding.quality is None else coding.quality,
        chroma=444 if coding.quality is None else chroma,
        bit_depth=coding.bits,
        tile_size=_TILE_SIZE if max(height, width) > 2 * _TILE_SIZE else 0,
        save_nclx_profile=True,
        color_primaries=coding.primaries,
        transfer_characteristics=coding.transfer,
        matrix_coefficients=coding.matrix,
        full_range_flag=1,
        enc_params={"preset": "faster"},
    )
    return file.getvalue()


def _library() -> Any:
    try:
        import pillow_heif
    except ImportError:
        raise FileError("HEIC needs the heif extra. Install it with: pip install 'jaxca[heif]'") from None
    return pillow_heif
