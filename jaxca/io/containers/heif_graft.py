"""Find and replace the parts of a HEIF table's primary image: tiles, alpha, turns and metadata."""

from collections.abc import Collection
from typing import Any

import numpy as np

from jaxca.io.containers.heif_items import Item, Property, Reference, Table

TURNS = (b"irot", b"imir")
XMP_LABEL = b"application/rdf+xml"
_ALPHA_NAMES = (b"auxiliary:alpha", b"hevc:2015:auxid:1")
# The properties that describe one coding of an image, and go with it.
CODING = {b"ispe", b"pixi", b"av1C", b"hvcC", b"a1op", b"a1lx", b"lsel"}
# For each EXIF orientation: quarter turns counterclockwise, then the array axis to flip.
_ORIENTATIONS = {
    1: (0, None),
    2: (0, 1),
    3: (2, None),
    4: (0, 0),
    5: (1, 0),
    6: (3, None),
    7: (3, 0),
    8: (1, None),
}


def find_property(table: Table, name: bytes, starts: bytes | tuple[bytes, ...] = b"") -> bytes:
    """A property of the primary image, or else of its tiles. Empty if there is none."""
    for number in with_tiles(table, table.primary):
        for one in table.items[number].properties:
            if one.name == name and one.payload.startswith(starts):
                return one.payload
    return b""


def with_tiles(table: Table, number: int) -> list[int]:
    tiles = (to for kind, source, to in table.references if (kind, source) == (b"dimg", number))
    return [number, *next(tiles, ())]


def linked(table: Table, kind: bytes, numbers: Collection[int]) -> list[int]:
    """The items that refer to any of `numbers` in this way."""
    targets = set(numbers)
    links = (one for one in table.references if one.kind == kind and not targets.isdisjoint(one.targets))
    return list(dict.fromkeys(one.source for one in links if one.source in table.items))


def role(item: Item) -> bytes:
    return next((one.payload[:256] for one in item.properties if one.name == b"auxC"), b"")


def alpha_items(table: Table, numbers: Collection[int]) -> list[int]:
    """The alpha planes of these images, and then their tiles."""
    auxiliary = linked(table, b"auxl", numbers)
    alphas = {one for one in auxiliary if any(name in role(table.items[one]) for name in _ALPHA_NAMES)}
    tiles = (
        to
        for kind, source, targets in table.references
        if kind == b"dimg" and source in alphas
        for to in targets
    )
    return [*sorted(alphas), *tiles]


def coded_items(table: Table) -> list[int]:
    """All that makes up the primary image."""
    image = with_tiles(table, table.primary)
    return image + alpha_items(table, image)


def descriptions(table: Table) -> list[Property]:
    """The primary image's properties that outlast a new coding. Some writers give them only to its tiles."""
    own, *tiles = (table.items[number].properties for number in with_tiles(table, table.primary)[:2])
    names = {b"clap", *TURNS, *(one.name for one in own)}
    inherited = [one for tile in tiles for one in tile if one.name not in names]
    return [one for one in own + inherited if one.name not in {*CODING, b"colr"}]


def is_premultiplied(table: Table) -> bool:
    image = set(with_tiles(table, table.primary))
    return any(one.kind == b"prem" and one.source in image for one in table.references)


def metadata_items(table: Table) -> dict[str, list[int]]:
    """Of several blocks of a kind, programs read the first."""
    found: dict[str, list[int]] = {}
    for number in linked(table, b"cdsc", [table.primary]):
        item = table.items[number]
        if item.kind == b"Exif" or (item.kind == b"mime" and XMP_LABEL in item.label):
            found.setdefault("exif" if item.kind == b"Exif" else "xmp", []).append(number)
    return found


def orientation_of(image: Item) -> int:
    """Find the orientation that does to a small picture what the image's properties do, in their order."""

    def turned(properties: list[Property]) -> list[list[int]]:
        picture = np.arange(4).reshape(2, 2)
        for name, payload, _ in properties:
            if name in TURNS:
                picture = (
                    np.rot90(picture, payload[0] & 3) if name == b"irot" else np.flip(picture, payload[0] & 1)
                )
        return picture.tolist()

    picture = turned(image.properties)
    return next(number for number in _ORIENTATIONS if turned(_turns(number)) == picture)


def _turns(orientation: int) -> list[Property]:
    quarters, axis = _ORIENTATIONS[orientation]
    rotation = [Property(b"irot", bytes([quarters]), True)] if quarters else []
    return rotation + ([] if axis is None else [Property(b"imir", bytes([axis]), True)])


def graft(table: Table, new: Table, *, keep_alpha: bool, keep_crop: bool) -> Table:
    """Make `new`'s image the primary image of `table`, under the same number, so that links to it hold."""
    tiles, was_premultiplied = with_tiles(table, table.primary)[1:], is_premultiplied(table)
    old_alpha = alpha_items(table, [table.primary])
    new_alpha = set(alpha_items(new, with_tiles(new, new.primary)))
    keep_alpha = keep_alpha and bool(old_alpha)
    profile = find_property(table, b"colr", (b"prof", b"rICC"))
    kept = [one for one in descriptions(table) if keep_crop or one.name != b"clap"]
    kept += [Property(b"colr", profile)] if profile else []

    free = table.free_number()
    numbers = {old: free + old for old in new.items if not (keep_alpha and old in new_alpha)}
    numbers[new.primary] = table.primary
    # What described only the old coding goes: its tiles, unless another image is made of them too.
    table.references = [
        one for one in table.references if one.source != table.primary or one.kind not in (b"dimg", b"prem")
    ]
    used = {target for one in table.references if one.kind == b"dimg" for target in one.targets}
    gone = {*(unused := set(tiles) - used), *alpha_items(table, unused)}
    _remove(table, gone | set(() if keep_alpha else old_alpha))
    table.items |= {numbers[old]: item for old, item in new.items.items() if old in numbers}
    table.references += [
        Reference(kind, numbers[source], tuple(numbers[target] for target in targets))
        for kind, source, targets in new.references
        if source in numbers
    ]
    # The standard wants descriptions first, then the crop, then the turns.
    order = {b"clap": 1, b"irot": 2, b"imir": 2}
    image = table.items[table.primary]
    image.properties = sorted(image.properties + kept, key=lambda one: order.get(one.name, 0))
    for alpha in alpha_items(table, [table.primary])[:1]:
        table.items[alpha].properties += [one for one in kept if one.name in order and not keep_alpha]
        if was_premultiplied:
            table.references.append(Reference(b"prem", table.primary, (alpha,)))
    table.brands = _merge_brands(table.brands, new.brands)
    return table


def _merge_brands(old: bytes, new: bytes) -> bytes:
    """The new coding's brands, and the old ones that promise no codec profile or sequence."""
    stale = (b"MA1A", b"MA1B", b"MiHA", b"MiHB", b"MiHE", b"avis", b"avio", b"msf1", b"iso8", b"hevc")
    brands = [both[start : start + 4] for both in (old, new) for start in range(8, len(both), 4)]
    return new[:8] + b"".join(dict.fromkeys(one for one in brands if one not in stale or one in new))


def _remove(table: Table, numbers: set[int]) -> None:
    table.items = {number: item for number, item in table.items.items() if number not in numbers}
    pruned = (
        one._replace(targets=tuple(to for to in one.targets if to not in numbers)) for one in table.references
    )
    table.references = [one for one in pruned if one.targets and one.source not in numbers]


def set_metadata(table: Table, metadata: dict[str, Any], orientation: int) -> None:
    image, existing = table.items[table.primary], metadata_items(table)
    if "icc" in metadata and not metadata["icc"]:  # Thumbnails and further images share it.
        old = find_property(table, b"colr", (b"prof", b"rICC"))
        for item in table.items.values():
            item.properties = [one for one in item.properties if one[:2] != (b"colr", old)]
    if "icc" in metadata:
        profile = [Property(b"colr", b"prof" + metadata["icc"])] if metadata["icc"] else []
        image.properties = profile + [
            one for one in image.properties if one.payload[:4] not in (b"prof", b"rICC")
        ]
    if "exif" in metadata:
        for item in (image, *(table.items[alpha] for alpha in alpha_items(table, [table.primary])[:1])):
            item.properties = [one for one in item.properties if one.name not in TURNS] + _turns(orientation)
    for name in ("exif", "xmp"):
        if value := metadata.get(name):
            number = existing[name][0] if name in existing else table.free_number()
            table.items[number] = (
                Item(b"Exif", b"\0\0\0\6Exif\0\0" + value)
                if name == "exif"
                else Item(b"mime", value, b"\0" + XMP_LABEL + b"\0")
            )
            table.references += [] if name in existing else [Reference(b"cdsc", number, (table.primary,))]
        elif name in metadata and name in existing:
            blocks = {table.items[number].data for number in existing[name]}
            _remove(table, {number for number, item in table.items.items() if item.data in blocks})
