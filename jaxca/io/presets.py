"""Parameter files, and the presets that ship as such files."""

import os
from dataclasses import asdict, fields
from pathlib import Path

from jaxca.errors import FileError
from jaxca.filters.params import Params
from jaxca.filters.preset import Preset
from jaxca.io.documents import PathLike, check_keys, load_document, number, numbers, save_document

SHIPPED = Path(__file__).parent.parent / "presets"

_KIND, _VERSION = "params", 1


def preset_names() -> list[str]:
    return sorted(path.stem for path in SHIPPED.glob("*.json"))


def load_preset(name_or_path: PathLike) -> Preset:
    """Read a preset. A shipped name wins over a file of that name, which "./name" reaches."""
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
    names = [field.name for field in fields(Params)]
    table = check_keys(path, document["params"], names, required=names, within="params")
    params = Params(**{name: number(path, name, value) for name, value in table.items()})
    horizontal, vertical = numbers(path, "radii", document["radii"], 2)
    if not (horizontal.is_integer() and vertical.is_integer()):
        raise FileError(f"{path}: 'radii' must be whole numbers, not {document['radii']}. Round them.")
    if not isinstance(description := document.get("description", ""), str):
        raise FileError(f"{path}: 'description' must be text. Put it in quotes, or remove it.")
    try:
        return Preset(params, (int(horizontal), int(vertical)), description)
    except ValueError as error:
        raise FileError(f"{path}: {error}") from None


def save_preset(path: PathLike, preset: Preset) -> None:
    params = {name: float(value) for name, value in asdict(preset.params).items()}
    body = {"description": preset.description, "params": params, "radii": list(preset.radii)}
    save_document(path, _KIND, _VERSION, body)
