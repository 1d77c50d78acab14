"""Lateral aberration as lensfun's `tca` element.

Lensfun also gives the position to sample for each output position, but its radius is 1 at half the short
side of the calibration frame, where a profile's is 1 at half the diagonal.
"""

import bisect
import contextlib
import math
import re
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from jaxca.atomic import write_atomically
from jaxca.documents.versioned_json import PathLike
from jaxca.errors import FileError

_DEFAULT_ASPECT = 1.5
_TERMS = {"poly3": "vcb", "linear": "k"}  # The attributes' first letters, by power of the radius.
_LEAST_COVERAGE = 0.96  # Lensfun uses a calibration for a sensor up to 4% larger than its own.
_NOT_XML = re.compile("[^\t\n -\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


class _Calibration(NamedTuple):
    lens: Element
    elements: list[Element]
    crop_factor: float
    aspect: float


def load_tca(
    path: PathLike, lens: str | None, focal: float | None, crop_factor: float | None = None
) -> dict[str, np.ndarray]:
    """Read one lens at one focal length, from a database file or from a bare element.

    `crop_factor` is the camera's. Without it, the camera is taken to be like the calibration's.
    """
    _check_shot(focal, crop_factor)
    try:
        root = _parse(Path(path).read_bytes())
    except OSError as error:
        raise FileError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise FileError(f"{path}: not valid XML ({error}). Repair it, or give a lensfun file.") from None
    entries = _choose_lens(path, root, lens)
    chosen = _choose_sensor(
        path, [one for entry in entries for one in _calibrations(path, entry)], crop_factor
    )
    diagonal = math.hypot(1, chosen.aspect)
    corner = diagonal * chosen.crop_factor / (crop_factor or chosen.crop_factor)  # In lensfun's radius.
    center = chosen.lens.find("center")
    offset = [0.0, 0.0] if center is None else [_number(path, center, axis, 0) for axis in "yx"]
    return {
        "lateral": _at_focal(path, chosen.elements, focal) * corner ** np.arange(3),
        "center": np.divide(offset, diagonal),
    }


def save_tca(
    path: PathLike,
    lateral: np.ndarray,
    center: np.ndarray,
    frame: np.ndarray,
    lens: str | None,
    focal: float | None,
    crop_factor: float | None,
) -> None:
    """Write a database of one lens. Lensfun has no place for blur or glow."""
    _check_shot(focal, crop_factor)
    aspect = float(frame.max() / frame.min()) if frame.all() else _DEFAULT_ASPECT
    diagonal = math.hypot(1, aspect)
    root = Element("lensdatabase", version="1")
    entry = SubElement(root, "lens")
    stated = {"maker": None, "mount": None, "crop factor": crop_factor, "focal length": focal}
    guessed = ", ".join(name for name, value in stated.items() if value is None)
    entry.append(ElementTree.Comment(f" These are placeholders, which lensfun needs you to set: {guessed}. "))
    name = _NOT_XML.sub("", lens or "")  # EXIF pads a name with zeros, which XML has no way to write.
    texts = {"maker": "Generic", "model": name or "Measured lens", "mount": "Generic"}
    for tag, text in (
        texts | {"cropfactor": f"{crop_factor or 1:g}", "aspect-ratio": f"{aspect:.6f}"}
    ).items():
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


def _check_shot(focal: float | None, crop_factor: float | None) -> None:
    if focal is not None and not 0 < focal < math.inf:
        raise ValueError(f"focal is {focal}; give the focal length in millimeters.")
    if crop_factor is not None and not 0 < crop_factor < math.inf:
        raise ValueError(f"The crop factor is {crop_factor}; give the camera's, such as 1.5.")


def _parse(data: bytes) -> Element:
    """Expat reads no East Asian code page itself."""
    declared = re.match(rb"""<\?xml[^>]*encoding=["']([\w.-]+)""", data)
    return ElementTree.fromstring(data.decode(declared[1].decode()) if declared else data)


def _choose_lens(path: PathLike, root: Element, wanted: str | None) -> list[Element]:
    """The entries of one lens. It has one for each sensor that it was calibrated on."""

    def names(entry: Element) -> list[str]:
        models = sorted(entry.findall("model"), key=lambda model: "lang" in model.attrib)
        return [_plain(model.text or "") for model in models] or ["(unnamed)"]

    entries = [entry for entry in list(root.iter("lens")) or [root] if list(entry.iter("tca"))]
    if not entries:
        raise FileError(
            f"{path}: there is no tca element. Give a lensfun file that calibrates this aberration."
        )
    matches = entries
    if wanted is not None:
        name, folded = (
            _plain(wanted).lower(),
            [(entry, [one.lower() for one in names(entry)]) for entry in entries],
        )
        matches = (
            [entry for entry, known in folded if name == known[0]]
            or [entry for entry, known in folded if name in known]
            or [entry for entry, known in folded if name in " ".join(known)]
        )
    lenses = list({names(entry)[0].lower(): names(entry)[0] for entry in matches or entries}.values())
    if matches and len(lenses) == 1:
        return matches
    raise FileError(
        f"{path}: {len(lenses) if matches else 0} lenses match. Name one with `jaxca measure --lens`. "
        f"Among them are: {'; '.join(lenses[:6])}."
    )


def _plain(name: str) -> str:
    return " ".join(_NOT_XML.sub("", name).split())


def _calibrations(path: PathLike, entry: Element) -> list[_Calibration]:
    """A calibration's own sensor overrules that of its lens."""

    def stated(calibration: Element, name: str) -> str | None:
        return calibration.get(name) or calibration.findtext(name) or entry.findtext(name)

    by_sensor: dict[tuple[float, float], list[Element]] = {}
    for one in [one for one in entry.findall("calibration") if one.find("tca") is not None] or [entry]:
        sensor = _crop_factor(path, stated(one, "cropfactor")), _aspect(path, stated(one, "aspect-ratio"))
        by_sensor.setdefault(sensor, []).extend(one.iter("tca"))
    return [_Calibration(entry, elements, *sensor) for sensor, elements in by_sensor.items()]


def _choose_sensor(
    path: PathLike, calibrations: list[_Calibration], crop_factor: float | None
) -> _Calibration:
    """Of the sensors that cover the camera's, the nearest in size."""
    known = sorted({one.crop_factor for one in calibrations})
    listed = ", ".join(f"{factor:g}" for factor in known)
    if crop_factor is None:
        if len(known) > 1:
            raise FileError(
                f"{path}: the lens is calibrated at the crop factors {listed}. "
                "Give your camera's, with `jaxca measure --crop-factor`."
            )
        return calibrations[0]
    if covering := [one for one in calibrations if crop_factor / one.crop_factor >= _LEAST_COVERAGE]:
        return min(covering, key=lambda one: abs(math.log(crop_factor / one.crop_factor)))
    raise FileError(
        f"{path}: the lens is calibrated only on smaller sensors, with the crop factor {listed}, "
        f"which do not reach the corners at {crop_factor:g}. Measure it from your photographs instead."
    )


def _at_focal(path: PathLike, elements: list[Element], focal: float | None) -> np.ndarray:
    """The terms as lensfun finds them: on a Catmull-Rom spline, and beyond its ends those of the nearest."""
    calibrated: dict[float, np.ndarray] = {}
    for element in elements:
        terms = _terms(path, element)
        if element.get("model") == elements[0].get("model"):  # Lensfun passes over any other model.
            calibrated.setdefault(_number(path, element, "focal", 0), terms)
    focals = sorted(calibrated)
    if focal is None and len(focals) > 1:
        raise FileError(
            f"{path}: the lens is calibrated from {focals[0]:g} to {focals[-1]:g} mm. "
            "Give the focal length, with `jaxca measure --focal`."
        )
    if focal is None or not focals[0] < focal < focals[-1]:
        return calibrated[focals[-1 if focal and focal >= focals[-1] else 0]]

    def scale(focal: float) -> np.ndarray:
        return np.array([1, focal, focal])  # The higher terms fall with the focal length, so it is taken out.

    values = [calibrated[one] * scale(one) for one in focals]
    slopes = np.gradient(values, axis=0)
    after = bisect.bisect(focals, focal)
    t = (focal - focals[after - 1]) / (focals[after] - focals[after - 1])
    rise = t * t * (3 - 2 * t)
    bend = t * (1 - t) * ((1 - t) * slopes[after - 1] - t * slopes[after])
    return ((1 - rise) * values[after - 1] + rise * values[after] + bend) / scale(focal)


def _terms(path: PathLike, element: Element) -> np.ndarray:
    letters = _TERMS.get(element.get("model", ""))
    if letters is None:
        raise FileError(
            f"{path}: the tca model {element.get('model')!r} is not supported. Use linear or poly3."
        )
    foreign = {
        letter + suffix for letter in "".join(_TERMS.values()) if letter not in letters for suffix in "rb"
    }
    if stray := sorted(foreign & element.attrib.keys()):
        raise FileError(
            f"{path}: the tca model {element.get('model')!r} has no term {stray[0]!r}. "
            "Use kr and kb with linear, and vr, vb, cr, cb, br and bb with poly3."
        )
    terms = np.zeros((2, 3))
    for channel, suffix in enumerate("rb"):
        for power, letter in enumerate(letters):
            neutral = float(power == 0)
            terms[channel, power] = _number(path, element, letter + suffix, neutral) - neutral
    return terms


def _crop_factor(path: PathLike, text: str | None) -> float:
    with contextlib.suppress(ValueError):
        if 0 < (factor := float(text or 1)) < math.inf:
            return factor
    raise FileError(f"{path}: the cropfactor {text!r} is not a number above 0. Write it as 1.5.")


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
