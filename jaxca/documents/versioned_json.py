"""Versioned JSON documents, `{"format": "jaxca-<kind>/<version>", ...}`, read as people save them."""

import difflib
import json
import math
import os
import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from jaxca.atomic import write_atomically
from jaxca.errors import FileError

PathLike = str | os.PathLike[str]


def save_document(path: PathLike, kind: str, version: int, body: Mapping[str, Any]) -> None:
    """Write `body`, which holds plain Python values, under its `format` line."""
    document = {"format": f"jaxca-{kind}/{version}", **body}
    write_atomically(path, (json.dumps(document, indent=2, allow_nan=False) + "\n").encode())


def load_document(path: PathLike, kind: str, newest_version: int) -> dict[str, Any]:
    """Read a document and check its `format`, which is left out of the result.

    Keys come back trimmed and in lower case, at every depth.
    """

    def normalize(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        table: dict[str, Any] = {}
        for key, value in pairs:
            if (name := key.strip().lower()) in table:
                raise FileError(f"{path}: the key {name!r} appears twice. Keep one.")
            table[name] = value
        return table

    text = read_text(path)
    if not text.strip():
        raise FileError(f"{path}: the file is empty. Give a jaxca {kind} file.")
    try:
        document = json.loads(text, object_pairs_hook=normalize)
    except json.JSONDecodeError as error:
        raise FileError(
            f"{path}: not valid JSON at line {error.lineno}, column {error.colno} ({error.msg}). "
            f"Repair that line, or give a jaxca {kind} file."
        ) from None
    except RecursionError:
        document = None
    if not isinstance(document, dict):
        raise FileError(f"{path}: expected one JSON object, {{...}}. Give a jaxca {kind} file.")
    _check_format(path, document.pop("format", None), kind, newest_version)
    return document


def read_text(path: PathLike) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, with or without a byte-order mark."""
    try:
        data = Path(path).read_bytes()
    except OSError as error:
        raise FileError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    try:
        return data.decode(json.detect_encoding(data)).lstrip("\ufeff")
    except UnicodeDecodeError as error:
        raise FileError(
            f"{path}: byte {error.start} is not Unicode text. Give a text file saved as UTF-8."
        ) from None


def check_keys(
    path: PathLike,
    table: Any,
    known: Collection[str],
    *,
    required: Collection[str] = (),
    within: str = "",
) -> dict[str, Any]:
    """Return `table` once it is an object of `known` keys. `within` is its own key, for messages."""
    place = f" in {within!r}" if within else ""
    if not isinstance(table, dict):
        raise FileError(f"{path}: {within!r} must be an object, {{...}}, not {_quote(table)}.")
    for key in table:
        if key not in known:
            close = difflib.get_close_matches(key, list(known), n=1)
            hint = f"Did you mean {close[0]!r}? " if close else ""
            raise FileError(f"{path}: unknown key {key!r}{place}. {hint}The keys are: {', '.join(known)}.")
    for key in required:
        if key not in table:
            raise FileError(f"{path}: the key {key!r} is missing{place}. Add it.")
    return table


def number(path: PathLike, key: str, value: Any) -> float:
    """Return `value` once it is a finite number."""
    if type(value) not in (int, float) or abs(value) > 1e300 or math.isnan(value):
        raise FileError(f"{path}: {key!r} must be a finite number without quotes, not {_quote(value)}.")
    return float(value)


def numbers(path: PathLike, key: str, value: Any, count: int | None = None) -> tuple[float, ...]:
    """Return `value` once it is a list of finite numbers, `count` of them if given."""
    if not isinstance(value, list) or count not in (None, len(value)):
        amount = "" if count is None else f"{count} "
        raise FileError(f"{path}: {key!r} must be a list of {amount}numbers, not {_quote(value)}.")
    return tuple(number(path, key, item) for item in value)


def _check_format(path: PathLike, declared: Any, kind: str, newest_version: int) -> None:
    expected = f'"format": "jaxca-{kind}/{newest_version}"'
    if declared is None:
        raise FileError(f"{path}: the key 'format' is missing. If this is a {kind} file, add {expected}.")
    match = re.fullmatch(r"jaxca-([a-z-]+)/([1-9]\d{0,8})", str(declared).strip().lower())
    if not match:
        raise FileError(f"{path}: unknown format {_quote(declared)}. A {kind} file has {expected}.")
    if match[1] != kind:
        raise FileError(f"{path}: this is a jaxca-{match[1]} file. Give a {kind} file here.")
    if int(match[2]) > newest_version:
        raise FileError(
            f"{path}: format version {match[2]} is newer than this jaxca reads ({newest_version}). "
            "Upgrade jaxca."
        )


def _quote(value: Any) -> str:
    text = json.dumps(value, ensure_ascii=False)
    return text if len(text) <= 60 else f"{text[:57]}..."
