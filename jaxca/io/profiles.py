"""Lens profile files."""

from pathlib import Path
from typing import Any

import numpy as np

from jaxca.errors import FileError
from jaxca.io import lensfun
from jaxca.io.documents import PathLike, check_keys, load_document, number, numbers, read_text, save_document
from jaxca.optics.profile import PARTS, Profile, check_profile

_KIND, _VERSION = "profile", 1
_CHANNELS = ("red", "blue")
_SHAPES = {name: default.shape for name, default in vars(Profile()).items()}
_ROWS = {"lateral": _CHANNELS, "significance": PARTS}  # Matrices are stored as objects with these keys.


def load_profile(path: PathLike, lens: str | None = None, focal: float | None = None) -> Profile:
    if _is_lensfun(path):
        profile = lensfun.load_tca(path, lens, focal)
    elif lens is not None or focal is not None:
        raise FileError(f"{path}: a lens and a focal length choose from lensfun's XML. Leave them out here.")
    else:
        document = check_keys(path, load_document(path, _KIND, _VERSION), _SHAPES)
        profile = Profile(**{name: _array(path, name, value) for name, value in document.items()})
    try:
        return check_profile(profile)
    except ValueError as error:
        raise FileError(f"{path}: {error}") from None


def save_profile(
    path: PathLike, profile: Profile, lens: str | None = None, focal: float | None = None
) -> None:
    profile = check_profile(profile)
    if Path(path).suffix.lower() == ".xml":
        lensfun.save_tca(path, profile, lens, focal)
    else:
        save_document(
            path, _KIND, _VERSION, {name: _plain(name, array) for name, array in vars(profile).items()}
        )


def _is_lensfun(path: PathLike) -> bool:
    return Path(path).suffix.lower() == ".xml" or read_text(path).lstrip().startswith("<")


def _plain(name: str, array: np.ndarray) -> Any:
    # Through text, a float32 keeps its shortest spelling.
    values = array.astype(str).astype(float).tolist()
    return dict(zip(_ROWS[name], values, strict=True)) if name in _ROWS else values


def _array(path: PathLike, name: str, value: Any) -> Any:
    shape = _SHAPES[name]
    if name in _ROWS:
        table = check_keys(path, value, _ROWS[name], required=_ROWS[name], within=name)
        return [numbers(path, f"{name}.{row}", table[row], shape[1]) for row in _ROWS[name]]
    return numbers(path, name, value, shape[0]) if shape else number(path, name, value)
