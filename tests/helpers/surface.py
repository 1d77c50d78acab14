"""The public surface as plain data, and what a later surface has lost of an earlier one.

To pin a release, run `python tests/helpers/surface.py > tests/data/surface-COMMIT.json` on it.
"""

import inspect
import json
from pathlib import Path

import numpy as np
import typer

import jaxca
from jaxca.cli.main import app

DATA = Path(__file__).parents[1] / "data"


def current_surface():
    """For each name, its ordered entries: [name, kind, default] of parameters, or of a command's options."""
    from jaxca.filters.false_color import Stages
    from jaxca.fitting.tuning import Record, Tuning
    from jaxca.io.photo import Photo

    things = {name: getattr(jaxca, name) for name in jaxca.__all__}
    things |= {f"plot.{name}": getattr(jaxca.plot, name) for name in jaxca.plot.__all__}
    things |= {returned.__name__: returned for returned in (Photo, Record, Stages, Tuning)}
    surface = {}
    for name, thing in things.items():
        surface[name] = _parameters(thing)
        if inspect.isclass(thing):
            fields = {entry[0] for entry in surface[name]}
            for member in (m for m in vars(thing) if not m.startswith("_") and m not in fields):
                surface[f"{name}.{member}"] = _parameters(getattr(thing, member))
    for name, command in {"": (root := typer.main.get_command(app)), **root.commands}.items():
        surface[f"jaxca {name}".strip()] = [
            [flag, f"{p.param_type_name} of {p.nargs}", _default(p.default) if not p.required else None]
            for p in command.params
            for flag in (*p.opts, *p.secondary_opts)
        ]
    return surface


def losses(released, current):
    """A line for each thing that a program written against `released` could no longer rely on."""
    found = []
    for name, old in released.items():
        if name not in current:
            found.append(f"{name} is gone")
            continue
        new, old_names = current[name], [entry[0] for entry in old]
        found += [f"{name}: {entry[0]} is gone or changed" for entry in old if entry not in new]
        if [entry[0] for entry in new if entry[0] in old_names] != old_names:
            found.append(f"{name}: the order changed")
        positional = [[e[0] for e in entries if "positional" in e[1]] for entries in (old, new)]
        if positional[1][: len(positional[0])] != positional[0]:
            found.append(f"{name}: a positional parameter moved")
        found += [
            f"{name}: {e[0]} is new and required" for e in new if e[0] not in old_names and e[2] is None
        ]
    return found


def assert_keeps_released_keys(kind, record):
    """Every key that `--json` had for this kind of record is still there, in the same order."""
    released = json.loads((DATA / "record-keys.json").read_text())[kind].split()
    assert [key for key in key_paths(record) if key in released] == released


def key_paths(record, prefix=""):
    for key, value in record.items():
        yield from key_paths(value, f"{prefix}{key}.") if isinstance(value, dict) else [prefix + key]


def _parameters(thing):
    if not callable(thing):
        return []
    parameters = inspect.signature(thing).parameters.values()
    return [[p.name, p.kind.description, _default(p.default)] for p in parameters if p.name[0] != "_"]


def _default(value):
    """None for a required parameter; else the default's text, or "..." if it is no plain value."""
    if value is inspect.Parameter.empty:
        return None
    is_plain = isinstance(value, str | int | float | tuple | np.generic | None)
    return str(value) if is_plain else "..."


if __name__ == "__main__":
    lines = (f" {json.dumps(name)}: {json.dumps(entries)}" for name, entries in current_surface().items())
    print("{\n" + ",\n".join(lines) + "\n}")
