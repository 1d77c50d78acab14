"""Parameter files, and the presets that ship as such files."""

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TypeVar

from jaxca.documents.versioned_json import PathLike, check_keys, load_document, number, numbers, save_document
from jaxca.errors import FileError

SHIPPED = Path(__file__).parent.parent / "presets"

_KIND, _VERSION = "params", 1

Built = TypeVar("Built")


def preset_names() -> list[str]:
    return sorted(path.stem for path in SHIPPED.glob("*.json"))


def load_preset(
    name_or_path: PathLike,
    names: Sequence[str],
    build: Callable[[dict[str, float], tuple[int, int], str], Built],
) -> Built:
    """Give `build` the parameters of these `names`, the radii and the description.

    A shipped name wins over a file of that name, which "./name" reaches.
    """
    path = name_or_path
    if isinstance(path, str) and path in preset_names():
        path = SHIPPED / f"{path}.json"
    elif not os.path.lexists(path):
        raise FileError(
            f"{path}: no such preset or parameter file. "
            f"Give the path of a file from `jaxca tune`, or one of: {', '.join(preset_names())}."
        )
    document = load_document(path, _KIND, _VERSION)
    check_keys(path, document, ("description", "params", "radii"), required=("params", "radii"))
    table = check_keys(path, document["params"], names, required=names, within="params")
    params = {name: number(path, name, value) for name, value in table.items()}
    horizontal, vertical = numbers(path, "radii", document["radii"], 2)
    if not (horizontal.is_integer() and vertical.is_integer()):
        raise FileError(f"{path}: 'radii' must be whole numbers, not {document['radii']}. Round them.")
    if not isinstance(description := document.get("description", ""), str):
        raise FileError(f"{path}: 'description' must be text. Put it in quotes, or remove it.")
    try:
        return build(params, (int(horizontal), int(vertical)), description)
    except ValueError as error:
        raise FileError(f"{path}: {error}") from None


def save_preset(
    path: PathLike, params: Mapping[str, float], radii: tuple[int, int], description: str
) -> None:
    save_document(path, _KIND, _VERSION, {"description": description, "params": params, "radii": list(radii)})
