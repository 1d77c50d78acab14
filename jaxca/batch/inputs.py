"""Find the photographs among a command's files, folders and patterns."""

import glob
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from jaxca.io import formats

# Cameras and file servers keep JPEG thumbnails under these names.
_THUMBNAIL_SUFFIXES = {".thm"}
_THUMBNAIL_FOLDERS = {"@eaDir", "__MACOSX"}


class Found(NamedTuple):
    path: Path
    relative: Path  # Its place below an output folder.
    format: str | None  # None for a file that should be a picture, but cannot be read as one.


def find_images(inputs: Sequence[str | os.PathLike[str]], *, excluding: Path | None = None) -> list[Found]:
    """The pictures among files, folders and patterns, each once, without those in the folder `excluding`."""
    excluded = os.path.realpath(excluding) if excluding else None
    found: dict[str, Found] = {}
    for given in inputs:
        if len(inputs) > 1 and os.path.isdir(given) and os.path.realpath(given) == excluded:
            continue  # The shell expanded `photos/*`, and an earlier run's output is among the matches.
        for path, relative in _expand(os.fspath(given), excluded):
            if image := _as_image(path, relative):
                found.setdefault(os.path.join(os.path.realpath(path.parent), path.name), image)
    if not found:
        raise ValueError(
            f"No photographs in {', '.join(map(str, inputs[:3]))}. "
            f"Give {', '.join(format.upper() for format in formats.SUFFIXES)} or camera raw files."
        )
    return list(found.values())


def no_drive(path: str | Path) -> ValueError:
    return ValueError(f"{path}: there is no such drive or network share. Connect it, or check the spelling.")


def _expand(given: str, excluded: str | None) -> Iterator[tuple[Path, Path]]:
    path = Path(given)
    if not given:
        raise ValueError("An input is empty. Give a file, a folder or a pattern.")
    if not os.path.lexists(path):  # A name that exists is never a pattern, whatever brackets it holds.
        path = Path(os.path.expanduser(given))
    if os.path.isdir(path):
        yield from ((file, file.relative_to(path)) for file in _walk(path, excluded, set()))
        return
    if os.path.lexists(path):
        yield path, Path(path.name)
        return
    base = next((parent for parent in path.parents if os.path.isdir(parent)), None)
    if base is None:
        raise no_drive(given)
    pattern = str(path.relative_to(base))
    matches = glob.glob(pattern, root_dir=base, recursive=True)
    matches = matches or glob.glob(pattern.replace("[", "[[]"), root_dir=base, recursive=True)
    if not matches:
        raise ValueError(f"{given}: no such file or folder, and nothing matches it. Check the spelling.")
    if excluded and Path(os.path.realpath(base)).is_relative_to(excluded):
        excluded = None
    for match in (base / name for name in sorted(matches)):
        if not (excluded and Path(os.path.realpath(match)).is_relative_to(excluded)):
            files = _walk(match, excluded, set()) if os.path.isdir(match) else [match]
            yield from ((file, Path(os.path.relpath(file, base))) for file in files)


def _walk(folder: Path, excluded: str | None, visited: set[str]) -> Iterator[Path]:
    visited.add(os.path.realpath(folder))  # Links may lead in a circle.
    try:
        with os.scandir(folder) as listing:
            entries = sorted((entry.name, os.path.isdir(entry)) for entry in listing)
    except OSError:
        yield folder  # It fails alone, like a file that cannot be read.
        return
    for name, is_folder in entries:
        if name.startswith(".") or name in _THUMBNAIL_FOLDERS:
            continue
        if not is_folder:
            yield folder / name
        elif (real := os.path.realpath(folder / name)) != excluded and real not in visited:
            yield from _walk(folder / name, excluded, visited)


def _as_image(path: Path, relative: Path) -> Found | None:
    suffix = path.suffix.lower()
    if suffix in _THUMBNAIL_SUFFIXES:
        return None
    try:
        format = formats.identify(path) if path.is_file() else None  # Opening a pipe would block.
    except OSError:
        format = None
    expected = formats.format_of_name(path) or suffix in formats.RAW_SUFFIXES
    return Found(path, relative, format) if format or expected or os.path.isdir(path) else None
