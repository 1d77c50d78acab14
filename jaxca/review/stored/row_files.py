"""A row as a file. The options of its batch are in a file of their own, which its fellow rows share."""

import contextlib
import hashlib
import json
import os
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from jaxca.atomic import write_atomically
from jaxca.documents.preset_files import preset_names
from jaxca.review.entry import Crop, Entry, Look, Options
from jaxca.review.stored.places import folder_of, picture_name, relative, resolved
from jaxca.review.stored.states import State, States

FORMAT = "jaxca-review/3"
# Both have absolute paths. Each row of the second holds its batch's options, and the first has none.
_FIRST, _SECOND = "jaxca-review/1", "jaxca-review/2"
DAMAGE = OSError, ValueError, LookupError, TypeError, AttributeError
PICTURES = ("thumbnail", "before", "after", "whole_before", "whole_after")
_PROVISIONAL = "-replacing"
_NOT_KEPT = ("report", "only", "overwrite", "quiet", "json", "cluster", "device")


@dataclass(frozen=True)
class StoredRow:
    key: str  # Begins the names of its files.
    source: Path
    target: Path
    states: States
    entry: Entry
    kept_ns: int = 0  # When it was written, or 0 in an older format.

    @property
    def is_in_place(self) -> bool:
        return os.path.realpath(self.source) == os.path.realpath(self.target)

    @property
    def holds_original(self) -> bool:
        """Whether its pictures are all that is left of a photograph that was replaced."""
        look, status = self.entry.look, self.entry.status
        return (look.is_changed and status != "planned" if look else status == "written") and self.is_in_place


def key_for(page: Path, source: Path, digest: str = "") -> str:
    """The source's `digest` keeps two photographs apart that have had one name."""
    return hashlib.sha256(os.fsencode(relative(page, source) + digest)).hexdigest()[:20]


class RowFiles:
    def __init__(self, page: Path) -> None:
        self._page, self._folder = page, folder_of(page)
        self._options: dict[str, Options] = {}  # By the batch's name.
        self._names: dict[int, tuple[Options, str]] = {}  # By the options' id, since they may be long.

    def picture(self, key: str, name: str) -> Path:
        return self._folder / picture_name(key, name)

    def read(self) -> Iterator[StoredRow]:
        """All rows but the damaged ones, whose photographs the next batch examines again."""
        for path in sorted(self._folder.glob("*.json")):
            with contextlib.suppress(*DAMAGE):
                if re.fullmatch(f"[0-9a-f]{{20}}({_PROVISIONAL})?", path.stem):
                    document = json.loads(path.read_bytes())
                    if document["format"] == FORMAT:
                        yield self._row(path.stem[:20], document)
                    elif document["format"] in (_FIRST, _SECOND):
                        yield self._older_row(path.stem, document)

    def write(self, row: StoredRow, pictures: Mapping[str, bytes], *, is_provisional: bool = False) -> None:
        """A provisional row counts only until the next one of its key is written, or it is deleted."""
        for name, data in pictures.items():
            write_atomically(self.picture(row.key, name), data)
        entry = asdict(replace(row.entry, options=None))
        del entry["options"]
        document = {
            "format": FORMAT,
            "paths": [relative(self._page, path) for path in (row.source, row.target)],
            "states": row.states,
            "kept_ns": row.kept_ns,
            "batch": row.entry.options and self._batch_name(row.entry.options),
            "entry": entry,
        }
        name = f"{row.key}{_PROVISIONAL if is_provisional else ''}.json"
        write_atomically(self._folder / name, json.dumps(document).encode())
        if not is_provisional:
            self.delete_provisional(row.key)

    def delete_provisional(self, key: str) -> None:
        with contextlib.suppress(OSError):
            (self._folder / f"{key}{_PROVISIONAL}.json").unlink()

    def delete(self, key: str) -> None:
        for path in (self._folder / f"{key}.json", *(self.picture(key, name) for name in PICTURES)):
            with contextlib.suppress(OSError):
                path.unlink()

    def _row(self, key: str, document: dict[str, Any]) -> StoredRow:
        source, target = (resolved(self._page, path) for path in document["paths"])
        before, after = (state and State(*state) for state in document["states"])
        entry = _entry_of(document["entry"], self._options_of(document["batch"]))
        return StoredRow(key, source, target, (before, after), entry, int(document["kept_ns"]))

    def _older_row(self, key: str, document: dict[str, Any]) -> StoredRow:
        fields, stamps = document["entry"], [State(*stamp) for stamp in document["stamps"]]
        options, _ = fields.pop("options", None), fields.pop("only", "")
        home = Path(options["report"]).parent if options else self._earlier_home(document["paths"][0], stamps)

        def rebased(path: str) -> str:
            with contextlib.suppress(ValueError):  # On another drive.
                path = os.path.relpath(path, home) if home else path
            return str(resolved(self._page, path))

        if options:
            options = self._options.setdefault(json.dumps(options), _with_paths(options, rebased))
        entry = _entry_of(fields, options)
        if options or document["format"] == _FIRST:
            entry = replace(entry, name="")
        if entry.status == "written" and entry.look and not entry.look.is_changed:
            entry = replace(entry, status="converted")
        source, target = (Path(rebased(path)) for path in document["paths"])
        before, after, *_ = *stamps, None, None
        return StoredRow(key, source, target, (before, after), entry)

    def _earlier_home(self, source: str, stamps: list[State]) -> Path | None:
        """Where the page lay, if it lay above this file and they have moved together or not at all."""
        for folder in reversed(Path(source).parents):
            with contextlib.suppress(OSError, IndexError):
                if os.path.getsize(self._page.parent / Path(source).relative_to(folder)) == stamps[0].size:
                    return folder
        return None

    def _options_of(self, name: str | None) -> Options | None:
        if name and name not in self._options:
            with contextlib.suppress(*DAMAGE):
                stored = json.loads((self._folder / f"{name}.batch").read_bytes())["options"]
                self._options[name] = _with_paths(stored, lambda path: str(resolved(self._page, path)))
        return self._options.get(name or "")

    def _batch_name(self, options: Options) -> str:
        if id(options) not in self._names:
            stored = _with_paths(options, lambda path: relative(self._page, Path(path)))
            data = json.dumps({"format": FORMAT, "options": stored}).encode()
            name = hashlib.sha256(data).hexdigest()[:20]
            write_atomically(self._folder / f"{name}.batch", data)
            self._names[id(options)] = options, name
        return self._names[id(options)][1]


def _with_paths(options: Options, convert: Callable[[str], str]) -> Options:
    """The options that shape an output, with each of their paths converted."""
    result = {name: value for name, value in options.items() if name not in _NOT_KEPT}
    result["inputs"] = [convert(path) for path in options["inputs"]]
    for name in result.keys() & {"output", "profile", "mask", "params"}:
        value = result[name]
        if name != "params" or value not in preset_names():
            is_folder = value.endswith(("/", os.sep))  # A last slash tells a folder from a file.
            result[name] = convert(value) + "/" * is_folder
    return result


def _entry_of(fields: dict[str, Any], options: Options | None) -> Entry:
    if look := fields["look"]:
        crops, versions = tuple(Crop(*crop) for crop in look["crops"]), tuple(look.get("stored_versions", ()))
        look = Look(**look | {"crops": crops, "stored_versions": versions})
    return replace(Entry(**fields), look=look, warnings=tuple(fields["warnings"]), options=options)
