"""Read an output back, and compare everything but its pixels and its mark with the source."""

from typing import Any

from jaxca.errors import FileError
from jaxca.io import images
from jaxca.io.blocks import xmp
from jaxca.io.mark import MARK, marks
from jaxca.io.photo import METADATA_NAMES


def differences(
    source: bytes, output: bytes | bytearray, format: str, command: str, max_megapixels: float
) -> list[str]:
    """Name what `output` does not have as `source` has it. No pixels are decoded."""
    try:
        before, commands = _inventory(source, format, max_megapixels)
        after, new_commands = _inventory(output, format, max_megapixels)
    except FileError:
        return ["the structure of the file"]
    changed = [name for name in before | after if (before.get(name) or None) != (after.get(name) or None)]
    return changed + (["the mark"] if set(new_commands) != {*commands, command} else [])


def _inventory(
    data: bytes | bytearray, format: str, max_megapixels: float
) -> tuple[dict[str, Any], list[str]]:
    with images.parsed(data, format, max_megapixels) as origin:
        packet = origin.metadata.get("xmp")
        shared = {label: origin.metadata.get(name) for name, label in METADATA_NAMES.items()} | {
            "XMP": xmp.contents(packet, ignoring=MARK),
            "the color description": origin.color,
            "the premultiplied alpha": origin.premultiplied,
            "the animation": origin.animated,
        }
        return shared | images.container(format).inventory(data, origin), marks(packet)
