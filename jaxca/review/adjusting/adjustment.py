"""One photograph's sliders, hues and brush strokes."""

import hashlib
import json
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from jaxca.documents.versioned_json import PathLike, check_keys, number, numbers
from jaxca.errors import FileError
from jaxca.filters.protection import hues_of

_SLIDERS, _COLORS = ("sensitivity", "strength"), ("protect", "remove")
_LISTS = (*_COLORS, "strokes")
BRUSHES = ("protect", "fix")


class Stroke(NamedTuple):
    """It lies on the pixels as the file stores them, so it stays in place when the photograph is turned."""

    brush: str
    radius: float  # As a fraction of the longer side.
    points: tuple[float, ...]  # Right and down in turn, as fractions of the width and the height.


@dataclass(frozen=True)
class Adjustment:
    sensitivity: float | None = None  # None leaves the batch's own, as it does for `strength`.
    strength: float | None = None
    protect: tuple[str, ...] = ()  # Colors, besides the batch's own.
    remove: tuple[str, ...] = ()
    strokes: tuple[Stroke, ...] = ()

    def __bool__(self) -> bool:
        return self != Adjustment()

    def __str__(self) -> str:
        parts = [f"{name} {value:g}" for name in _SLIDERS if (value := getattr(self, name)) is not None]
        parts += [f"{name} {' '.join(colors)}" for name in _COLORS if (colors := getattr(self, name))]
        count = len(self.strokes)
        return ", ".join(parts + [f"{count} brush stroke{'s' * (count > 1)}"] * bool(count))

    @classmethod
    def parse(cls, path: PathLike, table: Any) -> "Adjustment":
        """From plain values. `path` is where they came from, for the errors."""
        table = check_keys(path, table, (*_SLIDERS, *_LISTS), within="adjustment")
        fields: dict[str, Any] = {}
        for name in _SLIDERS:
            if table.get(name) is not None:
                fields[name] = _fraction(path, name, table[name])
        for name in _LISTS:
            if not isinstance(items := table.get(name, []), list):
                raise FileError(f"{path}: {name!r} must be a list, [...].")
            fields[name] = tuple(
                _stroke(path, one) if name == "strokes" else _color(path, name, one) for one in items
            )
        return cls(**fields)

    def plain(self) -> dict[str, Any]:
        """What `parse` reads, without the parts that are not set."""
        strokes = [stroke._asdict() for stroke in self.strokes]
        return {
            name: value
            for name, value in (vars(self) | {"strokes": strokes}).items()
            if value not in (None, (), [])
        }

    @property
    def digest(self) -> str:
        return hashlib.sha256(json.dumps(self.plain()).encode()).hexdigest()[:20] if self else ""

    def changed(self, old: "Adjustment", new: "Adjustment") -> "Adjustment":
        """This with the change from `old` to `new`. What another window did meanwhile stays."""
        fields = {name: getattr(new, name) for name in _SLIDERS if getattr(new, name) != getattr(old, name)}
        for name in _LISTS:
            had, has = getattr(old, name), getattr(new, name)
            kept = [item for item in getattr(self, name) if item in has or item not in had]
            fields[name] = (*kept, *(item for item in has if item not in had and item not in kept))
        return replace(self, **fields)


def _fraction(path: PathLike, name: str, value: Any) -> float:
    if not 0 <= (fraction := number(path, name, value)) <= 1:
        raise FileError(f"{path}: {name!r} is {fraction:g}. Give a number from 0 to 1.")
    return fraction


def _color(path: PathLike, verb: str, color: Any) -> str:
    try:
        hues_of([color], verb)
    except ValueError as error:
        raise FileError(f"{path}: {error}") from None
    return color


def _stroke(path: PathLike, table: Any) -> Stroke:
    table = check_keys(path, table, Stroke._fields, required=Stroke._fields, within="strokes")
    points, radius = numbers(path, "points", table["points"]), _fraction(path, "radius", table["radius"])
    if table["brush"] not in BRUSHES:
        raise FileError(f"{path}: unknown brush {table['brush']!r}. Choose {' or '.join(BRUSHES)}.")
    if not (radius and points and len(points) % 2 == 0 and -1 <= min(points) <= max(points) <= 2):
        raise FileError(f"{path}: a stroke needs a radius above 0, and pairs of points from -1 to 2.")
    return Stroke(table["brush"], radius, points)
