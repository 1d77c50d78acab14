"""Lens profile files."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from jaxca.documents import lensfun
from jaxca.documents.versioned_json import (
    PathLike,
    check_keys,
    load_document,
    number,
    numbers,
    read_text,
    save_document,
)
from jaxca.errors import FileError

_KIND, _VERSION = "profile", 2  # Version 1 lacks the offset, the field and the labels, and so reads as it is.
# Matrices are stored as objects with these keys.
_ROWS = dict.fromkeys(("lateral", "offset", "field"), ("red", "blue")) | {
    "significance": ("lateral", "blur", "glow")
}
_LENS_LABEL = re.compile(r"(?:(?P<name>.*) at )?(?P<focal>\d+(\.\d+)?) mm")  # As measuring writes it.

Fields = dict[str, Any]  # A profile's arrays and labels, by name.


def load_profile(
    path: PathLike, defaults: Fields, lens: str | None, focal: float | None, crop_factor: float | None
) -> Fields:
    """The fields that the file holds, shaped like their `defaults`."""
    if _is_lensfun(path):
        return lensfun.load_tca(path, lens, focal, crop_factor)
    if (lens, focal, crop_factor) != (None, None, None):
        raise FileError(f"{path}: lens, focal length and crop factor are for lensfun's XML. Leave them out.")
    document = check_keys(path, load_document(path, _KIND, _VERSION), defaults)
    return {name: _parsed(path, name, value, defaults[name]) for name, value in document.items()}


def save_profile(
    path: PathLike, fields: Fields, lens: str | None, focal: float | None, crop_factor: float | None
) -> None:
    if Path(path).suffix.lower() == ".xml":
        if label := _LENS_LABEL.fullmatch(fields["lens"]):
            lens, focal = lens or label["name"], float(label["focal"]) if focal is None else focal
        geometry = fields["lateral"], fields["center"], fields["frame"]
        lensfun.save_tca(path, *geometry, lens or (None if label else fields["lens"]), focal, crop_factor)
    else:
        body = {name: _plain(name, value) for name, value in fields.items() if name != "field" or value.any()}
        save_document(path, _KIND, _VERSION, body)


def _is_lensfun(path: PathLike) -> bool:
    return Path(path).suffix.lower() == ".xml" or read_text(path).lstrip().startswith("<")


def _plain(name: str, array: np.ndarray | str) -> Any:
    if isinstance(array, str):
        return array
    # Through text, a float32 keeps its shortest spelling.
    values = array.astype(str).astype(float).tolist()
    return dict(zip(_ROWS[name], values, strict=True)) if name in _ROWS else values


def _parsed(path: PathLike, name: str, value: Any, default: np.ndarray | str) -> Any:
    if isinstance(default, str):
        if not isinstance(value, str):
            raise FileError(f"{path}: {name!r} must be text. Put it in quotes, or remove it.")
        return value
    if name in _ROWS:
        table = check_keys(path, value, _ROWS[name], required=_ROWS[name], within=name)
        return [_array(path, f"{name}.{row}", table[row], default.shape[1:]) for row in _ROWS[name]]
    return _array(path, name, value, default.shape)


def _array(path: PathLike, name: str, value: Any, shape: tuple[int, ...]) -> Any:
    if len(shape) < 2:
        return numbers(path, name, value, shape[0]) if shape else number(path, name, value)
    if not isinstance(value, list) or len(value) != shape[0]:
        raise FileError(f"{path}: {name!r} must be nested lists of {' × '.join(map(str, shape))} numbers.")
    return [_array(path, name, item, shape[1:]) for item in value]
