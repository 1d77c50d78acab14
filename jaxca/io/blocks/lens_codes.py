"""Which lens a maker note states, for older cameras whose EXIF has no name for it.

Most makers give a number, and a name would need their catalogs. Telling two lenses apart needs none.
"""

import hashlib
from typing import Any

from jaxca.io.blocks import maker_notes

_ALL = slice(None)
# For each maker, the tags that describe the lens and not the shot, and which of their bytes do.
_TAGS: dict[str, dict[int, slice]] = {
    "canon": {0x0001: slice(44, 52), 0x0095: _ALL},  # Its type and focal range among the settings; its name.
    "nikon": {0x0083: _ALL, 0x0084: _ALL},  # Its type; its focal range and apertures.
    "sony": {0xB027: _ALL, 0xB02A: _ALL},
    "minolta": {0x010C: _ALL},
    "pentax": {0x003F: slice(2)},
    "ricoh": {0x003F: slice(2)},
    "panasonic": {0x0051: _ALL},
    "leica": {0x0051: _ALL, 0x0303: _ALL},
    "fujifilm": dict.fromkeys(range(0x1404, 0x1408), _ALL),
    "samsung": {0xA003: _ALL},
    "olympus": {0x0201: _ALL, 0x0203: _ALL},
    "om digital": {0x0201: _ALL, 0x0203: _ALL},
}
_EQUIPMENT = 0x2010  # The directory in which Olympus keeps its tags.


def lens_code(exif: Any, note: maker_notes.Note, make: str) -> str:
    """Equal for shots through one model of lens, and empty if the note does not tell."""
    maker = next((name for name in _TAGS if name in make.lower()), None)
    directory = note.directory
    if maker in ("olympus", "om digital"):
        directory = maker_notes.sub_directory(exif, note, _EQUIPMENT) or 0
    if not (maker and directory):
        return ""
    values = maker_notes.values_of(exif, note, directory)
    parts = [values.get(tag, b"")[part] for tag, part in _TAGS[maker].items()]
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:6] if any(parts) else ""
