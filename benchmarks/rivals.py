"""Commands that correct a folder with jaxca, darktable or RawTherapee, each at its default settings."""

import shutil
import struct
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
from PIL import Image

_RDF, _DARKTABLE = "{http://www.w3.org/1999/02/22-rdf-syntax-ns#}", "{http://darktable.sf.net/}"

Rival = Callable[[Path, Path, str], None]  # From this folder into that one, as "png" or "jpg".


def installed() -> dict[str, Rival]:
    rivals: dict[str, Rival] = {"jaxca": _jaxca}
    for name, rival in (("darktable", _darktable), ("RawTherapee", _rawtherapee)):
        if shutil.which(f"{name.lower()}-cli"):
            rivals[name] = rival
        else:
            print(f"{name} is not installed, and is left out.", file=sys.stderr)
    return rivals


def correct_with_each(source: Path, work: Path) -> list[str]:
    """Write PNG files to a folder in `work` for each installed tool, and return their names."""
    for name, rival in (rivals := installed()).items():
        (work / name).mkdir()
        rival(source, work / name, "png")
    return list(rivals)


def correct_jpegs(paths: Sequence[Path], work: Path) -> tuple[list[str], Iterator[list[np.ndarray]]]:
    """The tools' names, and for each file its own pixels followed by those from each tool."""
    (source := work / "input").mkdir()
    for index, path in enumerate(paths):
        # Without metadata, no tool turns the picture or converts its colors.
        Image.open(path).save(source / f"{index}.jpg", quality="keep", subsampling="keep")
    tools = correct_with_each(source, work)

    def versions(index: int) -> list[np.ndarray]:
        files = [source / f"{index}.jpg", *(work / name / f"{index}.png" for name in tools)]
        return [np.asarray(Image.open(file).convert("RGB")) for file in files]

    return tools, map(versions, range(len(paths)))


def cells(scores: np.ndarray | Sequence[tuple[float, float]]) -> list[str]:
    """A table's row of the fringe that each tool left and the color that it kept."""
    return [f"{left:7.0%}{kept:5.0%}".replace("nan%", "   -") for left, kept in scores]


def print_summary(rows: Sequence[Sequence[tuple[float, float]]], title_width: int) -> None:
    left, kept = np.moveaxis(rows, -1, 0)
    print(f"mean of {len(rows)}".ljust(title_width), *cells(np.nanmean(rows, axis=0)))
    print("worst".ljust(title_width), *cells(np.stack([np.nanmax(left, 0), np.nanmin(kept, 0)], axis=1)))


def _jaxca(source: Path, target: Path, suffix: str) -> None:
    conversion = ("--format", "png") if suffix == "png" else ()
    _run(sys.executable, "-m", "jaxca", "correct", source, "-o", target, "--overwrite", *conversion)


def _darktable(source: Path, target: Path, suffix: str) -> None:
    """The "chromatic aberrations" module: guided by green, radius 5, strength 0.5."""
    ElementTree.register_namespace("darktable", _DARKTABLE.strip("{}"))
    ElementTree.register_namespace("x", "adobe:ns:meta/")
    root = ElementTree.Element("{adobe:ns:meta/}xmpmeta")
    header = {
        "xmp_version": 4,
        "raw_params": 0,
        "auto_presets_applied": 1,
        "history_end": 1,
        "iop_order_version": 2,
    }
    step = {
        "num": 0,
        "operation": "cacorrectrgb",
        "enabled": 1,
        "modversion": 1,
        "multi_name": "",
        "multi_priority": 0,
    }
    step["params"] = struct.pack("<iffii", 1, 5, 0.5, 0, 0).hex()
    parent = root
    for tag, attributes in (
        (f"{_RDF}RDF", {}),
        (f"{_RDF}Description", header),
        (f"{_DARKTABLE}history", {}),
        (f"{_RDF}Seq", {}),
        (f"{_RDF}li", step),
    ):
        parent = ElementTree.SubElement(
            parent, tag, {_DARKTABLE + key: str(value) for key, value in attributes.items()}
        )
    ElementTree.ElementTree(root).write(sidecar := target.with_suffix(".xmp"))
    options = (
        "--out-ext",
        suffix,
        "--icc-type",
        "SRGB",
        "--core",
        "--configdir",
        target.parent,
        "--disable-opencl",
    )
    _run("darktable-cli", source, sidecar, target, *options)


def _rawtherapee(source: Path, target: Path, suffix: str) -> None:
    """Defringe, with its default radius and threshold, for every hue."""
    settings = target.with_suffix(".pp3")
    settings.write_text(
        "[Defringing]\nEnabled=true\nHueCurve=0;\n[Color Management]\nOutputProfile=RTv4_sRGB\n"
    )
    encoding = ("-n", "-b8") if suffix == "png" else ("-j95",)
    _run("rawtherapee-cli", "-o", target, "-p", settings, *encoding, "-a", "-Y", "-c", source)


def _run(*words: object) -> None:
    subprocess.run(list(map(str, words)), check=True, capture_output=True)
