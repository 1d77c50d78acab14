"""Lateral aberration as lensfun's `tca` element.

Lensfun also gives the position to sample for each output position, but its radius is 1 at half the short
side of the calibration frame, where a profile's is 1 at half the diagonal.
"""

import math
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from jaxca.atomic import write_atomically
from jaxca.documents.versioned_json import PathLike
from jaxca.errors import FileError

_DEFAULT_ASPECT = 1.5
_TERMS = {"poly3": "vcb", "linear": "k"}  # The attributes' first letters, by power of the radius.


def load_tca(path: PathLike, lens: str | None, focal: float | None) -> dict[str, np.ndarray]:
    """Read one lens at one focal length, from a database file or from a bare element."""
    try:
        root = ElementTree.fromstring(Path(path).read_bytes())
    except OSError as error:
        raise FileError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise FileError(f"{path}: not valid XML ({error}). Repair it, or give a lensfun file.") from None
    entry = _choose_lens(path, root, lens)
    diagonal = math.hypot(1, _aspect(path, entry.findtext("aspect-ratio")))
    center = entry.find("center")
    offset = [0.0, 0.0] if center is None else [_number(path, center, axis, 0) for axis in "yx"]
    return {
        "lateral": _at_focal(path, entry, focal) * diagonal ** np.arange(3),
        "center": np.divide(offset, diagonal),
    }


def save_tca(
    path: PathLike,
    lateral: np.ndarray,
    center: np.ndarray,
    frame: np.ndarray,
    lens: str | None,
    focal: float | None,
) -> None:
    """Write a database of one lens. Lensfun has no place for blur or glow."""
    if focal is not None and not 0 < focal < math.inf:
        raise ValueError(f"focal is {focal}; give the focal length in millimeters.")
    aspect = float(frame.max() / frame.min()) if frame.all() else _DEFAULT_ASPECT
    diagonal = math.hypot(1, aspect)
    root = Element("lensdatabase", version="1")
    entry = SubElement(root, "lens")
    entry.append(
        ElementTree.Comment(" Set the maker, mount and crop factor, so that lensfun finds this lens. ")
    )
    texts = {"maker": "Generic", "model": lens or "Measured lens", "mount": "Generic", "cropfactor": "1"}
    for tag, text in (texts | {"aspect-ratio": f"{aspect:.6f}"}).items():
        SubElement(entry, tag).text = text
    if center.any():
        SubElement(
            entry,
            "center",
            {axis: f"{c * diagonal:.6f}" for axis, c in zip("yx", center, strict=True)},
        )
    terms = lateral.astype(float) / diagonal ** np.arange(3) + [1, 0, 0]
    attributes = {
        f"{letter}{channel}": f"{terms[c, power]:.9f}"
        for c, channel in enumerate("rb")
        for power, letter in enumerate("vcb")
    }
    SubElement(
        SubElement(entry, "calibration"), "tca", {"model": "poly3", "focal": f"{focal or 50:g}", **attributes}
    )
    ElementTree.indent(root, "    ")
    write_atomically(path, ElementTree.tostring(root, encoding="utf-8") + b"\n")


def _choose_lens(path: PathLike, root: Element, wanted: str | None) -> Element:
    def names(entry: Element) -> list[str]:
        return [(model.text or "").strip() for model in entry.findall("model")] or ["(unnamed)"]

    entries = [entry for entry in list(root.iter("lens")) or [root] if list(entry.iter("tca"))]
    if not entries:
        raise FileError(
            f"{path}: there is no tca element. Give a lensfun file that calibrates this aberration."
        )
    matches = entries
    if wanted is not None:
        matches = [entry for entry in entries if wanted.lower() in map(str.lower, names(entry))]
        matches = matches or [entry for entry in entries if wanted.lower() in " ".join(names(entry)).lower()]
    if len(matches) == 1:
        return matches[0]
    listed = [
        f"{names(entry)[0]} (crop factor {entry.findtext('cropfactor')})"
        for entry in (matches or entries)[:6]
    ]
    raise FileError(
        f"{path}: {len(matches)} lenses match. Name one with `jaxca measure --lens`, "
        "or copy its entry to a file "
        f"of its own. Among them are: {'; '.join(listed)}."
    )


def _at_focal(path: PathLike, entry: Element, focal: float | None) -> np.ndarray:
    """The terms, interpolated linearly between the calibrated focal lengths."""
    elements = sorted(entry.iter("tca"), key=lambda element: _number(path, element, "focal", 0))
    focals = [_number(path, element, "focal", 0) for element in elements]
    terms = np.array([_terms(path, element) for element in elements])
    if focal is None and focals[0] == focals[-1]:
        return terms[0]
    if focal is None or not focals[0] <= focal <= focals[-1]:
        raise FileError(
            f"{path}: the lens is calibrated from {focals[0]:g} to {focals[-1]:g} mm. "
            "Give a focal length in that range, with `jaxca measure --focal`."
        )
    return np.apply_along_axis(lambda values: np.interp(focal, focals, values), 0, terms)


def _terms(path: PathLike, element: Element) -> np.ndarray:
    letters = _TERMS.get(element.get("model", ""))
    if letters is None:
        raise FileError(
            f"{path}: the tca model {element.get('model')!r} is not supported. Use linear or poly3."
        )
    terms = np.zeros((2, 3))
    for channel, suffix in enumerate("rb"):
        for power, letter in enumerate(letters):
            neutral = float(power == 0)
            terms[channel, power] = _number(path, element, letter + suffix, neutral) - neutral
    return terms


def _aspect(path: PathLike, text: str | None) -> float:
    if text is None:
        return _DEFAULT_ASPECT
    try:
        long, short = map(float, text.split(":") if ":" in text else [text, "1"])
        return max(long / short, short / long)
    except (ValueError, ZeroDivisionError):
        raise FileError(
            f"{path}: the aspect-ratio {text!r} is not a ratio. Write it as 3:2 or 1.5."
        ) from None


def _number(path: PathLike, element: Element, name: str, default: float) -> float:
    try:
        return float(element.get(name, default))
    except ValueError:
        raise FileError(
            f"{path}: {name}={element.get(name)!r} is not a number. Write it as 1.0002."
        ) from None
