"""The page itself. All its text is escaped, and its policy lets only its own script run."""

import base64
import hashlib
import os
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from types import MappingProxyType
from typing import NamedTuple
from urllib.parse import quote

from jaxca.atomic import write_atomically
from jaxca.review.entry import Entry
from jaxca.review.row import Links, Row
from jaxca.review.stored.places import folder_of, picture_name, relative
from jaxca.review.stored.row_files import StoredRow
from jaxca.review.stored.store import Store

_TEMPLATE = Path(__file__).with_name("template")
_SCRIPTS = ("rows.js", "change.js", "viewer.js", "gestures.js", "keys.js")  # Each uses those before it.
_SUPERSEDED = "kept for the picture of its original, which was replaced"
_SIGNATURE = b'<meta name="generator" content="jaxca">'


def check_page(page: Path, overwrite: bool) -> None:
    """Refuse before any work. A page of our own is replaced, or no batch could be resumed."""
    if page.is_dir() or page.suffix.lower() != ".html":
        raise ValueError(f"{page}: the review page needs the name of a file that ends in .html.")
    nearest = next((path for path in (folder_of(page), *page.parents) if os.path.lexists(path)), page.parent)
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        raise ValueError(f"{page}: {nearest} is not a folder that can be written. Choose another place.")
    if page.exists() and not overwrite and not is_review_page(page):
        raise ValueError(f"{page} exists, and is not a review page. Choose another name, or add --overwrite.")


def is_review_page(page: Path) -> bool:
    return page.is_file() and _SIGNATURE in page.read_bytes()[:200]


class _DiskLinks(NamedTuple):
    page: Path

    def picture(self, row: StoredRow, name: str) -> str:
        return quote(os.fsencode(f"{folder_of(self.page).name}/{picture_name(row.key, name)}"))

    def file(self, row: StoredRow, version: str) -> str:
        path = relative(self.page, row.source if version == "before" else row.target)
        return Path(path).as_uri() if os.path.isabs(path) else quote(os.fsencode(path))


def write_page(store: Store, unstored: Mapping[str, Entry] = MappingProxyType({})) -> list[Entry]:
    """Returns the page's entries. `unstored` ones stand in for those of their sources."""
    store.write_index()
    rows = rows_of(store, _DiskLinks(store.page), unstored)
    write_atomically(store.page, render(store, rows).encode())
    return [row.entry for row in rows]


def rows_of(store: Store, links: Links, unstored: Mapping[str, Entry] = MappingProxyType({})) -> list[Row]:
    """In the page's order, each with its name and with what has become of its files."""
    root = common_folder([row.source for row in store.rows.values()])

    def shown(row: StoredRow, entry: Entry, note: str, suffix: str = "") -> StoredRow:
        name = entry.name or (os.path.relpath(row.source, root) if root else str(row.source))
        message = ": ".join(filter(None, [note, entry.message]))
        return replace(row, entry=replace(entry, name=name + suffix, message=message))

    rows = [
        Row(shown(row, unstored.get(source, row.entry), _note(row, source in store.waiting)), links)
        for source, row in store.rows.items()
    ]
    rows += [
        Row(shown(row, row.entry, _SUPERSEDED, " (earlier)"), links, is_superseded=True)
        for row in store.earlier.values()
    ]
    rows.sort(key=lambda row: row.entry.name)
    return sorted(rows, key=lambda row: row.entry.priority(), reverse=True)


def _note(row: StoredRow, is_waiting: bool) -> str:
    if row.entry.look and row.states[1] and not os.path.exists(row.target):
        return "the file has been moved or deleted since"
    return "from an earlier run" if is_waiting else ""


def common_folder(files: Sequence[Path]) -> str:
    try:
        return os.path.commonpath([os.path.realpath(folder) for folder in {file.parent for file in files}])
    except ValueError:  # There are none, or they are on several drives.
        return ""


def render(
    store: Store, rows: Sequence[Row], template: Path = _TEMPLATE / "page.html", scripts: Sequence[Path] = ()
) -> str:
    """The editor gives a `template` that extends the page's, and further `scripts`."""
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader([template.parent, _TEMPLATE]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"visible": _visible, "words": partial(re.split, r"(?<= )(--[a-z]+)")}
    files = [*(_TEMPLATE / name for name in _SCRIPTS), *scripts]
    script = '"use strict";\n' + "\n".join(file.read_text("utf-8") for file in files) + "\nfollowHistory();\n"
    name = store.page.name
    return environment.get_template(template.name).render(
        rows=rows,
        statuses=Counter((row.entry.status, row.label) for row in rows),
        doubtful=sum(bool(row.doubts) for row in rows),
        waiting=len(store.waiting),
        is_adjustable=any(row.entry.options and not row.stored.holds_original for row in rows),
        holds_originals=any(row.stored.holds_original for row in rows),
        page_argument=name if re.fullmatch(r"\w[\w.-]*", name) else f'"./{name}"',
        folder_name=folder_of(store.page).name,
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _visible(text: str) -> str:
    """Spell out control characters, those that reverse text, and a name's bytes that are not UTF-8."""
    unprintable = r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]"
    return re.sub(unprintable, lambda match: ascii(match[0])[1:-1], text)
