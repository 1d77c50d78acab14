"""Decide which file becomes which, and refuse a plan that could lose one, before any work."""

import glob
import os
import sys
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from jaxca.io import formats
from jaxca.io.raw.dng_tags import is_ours

# Cameras and file servers keep JPEG thumbnails under these names.
_THUMBNAIL_SUFFIXES = {".thm"}
_THUMBNAIL_FOLDERS = {"@eaDir", "__MACOSX"}


class Found(NamedTuple):
    path: Path
    relative: Path  # Its place below an output folder.
    format: str | None  # None for a file that should be a picture, but cannot be read as one.


class Job(NamedTuple):
    source: Path
    target: Path
    format: str | None = None  # What to convert to. None keeps the source's format.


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


def plan(inputs: Sequence[str], output: str | None, format: str | None = None) -> list[Job]:
    """One job for each picture in `inputs`. Without an `output`, files are replaced in place."""
    if output is None:
        jobs = [_in_place(image) for image in find_images(inputs)]
        developed = {job.target for job in jobs if job.format}  # By an earlier run: they are not inputs.
        # A link and the file that it leads to are one job.
        jobs = list(
            {os.path.realpath(job.source): job for job in jobs if job.source not in developed}.values()
        )
    elif _names_a_file(output):
        jobs = [_into_file(find_images(inputs), Path(output), format)]
    else:
        jobs = _into_folder(find_images(inputs, excluding=Path(output)), Path(output), format)
    _check_targets(jobs, in_place=output is None)
    return jobs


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
        raise _no_drive(given)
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


def _names_a_file(output: str) -> bool:
    if not output:
        raise ValueError("The output is empty. Give -o a folder or a file name.")
    if output.endswith(("/", os.sep)) or os.path.isdir(output):
        return False
    if formats.output_format_of_name(output):
        return True
    if Path(output).suffix.lower() in formats.FOREIGN_SUFFIXES | formats.RAW_SUFFIXES:
        raise ValueError(f"{output}: jaxca does not write this format. Use .jpg, .png or .tif, for example.")
    return False


def _in_place(image: Found) -> Job:
    if image.format == formats.RAW:
        # `name.tif` beside a raw file is usually its owner's own edit.
        return Job(image.path, image.path.with_name(image.path.name + ".tif"), "tiff")
    # Replacing a link would leave the photograph itself as it was.
    return Job(image.path, Path(os.path.realpath(image.path)) if image.path.is_symlink() else image.path)


def _into_file(images: list[Found], target: Path, format: str | None) -> Job:
    if len(images) > 1:
        raise ValueError(f"{target} names one file, but there are {len(images)} inputs. Give -o a folder.")
    _check_folder(target.parent)
    (image,), named = images, formats.output_format_of_name(target)
    if format and format != named:
        raise ValueError(
            f"{target} is not a {format.upper()} name. Change its suffix, or leave --format out."
        )
    if named == formats.DNG:
        _check_raw(images)
    # The same wrong suffix on both sides asks for no conversion.
    if not format and image.format != formats.RAW and named == formats.format_of_name(image.path):
        return Job(image.path, target)
    return Job(image.path, target, None if named == image.format else named)


def _into_folder(images: list[Found], folder: Path, format: str | None) -> list[Job]:
    _check_folder(folder)
    if format == formats.DNG:
        _check_raw(images)
    jobs = []
    for image in images:
        # A pattern such as `*/../a.jpg` must not lead out of the folder.
        target = folder.joinpath(*(part for part in image.relative.parts if part != ".."))
        wanted = format or ("tiff" if image.format == formats.RAW else None)
        if wanted and formats.output_format_of_name(target) != wanted:
            target = target.with_suffix(formats.suffix_of(wanted))
        jobs.append(Job(image.path, target, None if wanted == image.format else wanted))
    claims = Counter(_identity(job.target) for job in jobs)
    return [
        job._replace(target=job.target.with_name(job.source.name + job.target.suffix))
        if image.format == formats.RAW
        and claims[_identity(job.target)] > 1
        and _identity(job.target) != _identity(job.source)  # That is refused, not evaded.
        else job
        for image, job in zip(images, jobs, strict=True)
    ]


def _check_raw(images: list[Found]) -> None:
    if other := next((image for image in images if image.format not in (formats.RAW, None)), None):
        raise ValueError(
            f"{other.path} is not a camera raw file, so it cannot become a DNG. "
            "Give only raw files, such as 'shoot/*.CR2', or write a TIFF."
        )


def _check_folder(folder: Path) -> None:
    nearest = next((path for path in (folder, *folder.parents) if os.path.lexists(path)), None)
    if nearest is None:
        raise _no_drive(folder)
    if not nearest.is_dir():
        raise ValueError(f"{nearest} is a file, so it cannot hold the output. Give -o a folder.")


def _no_drive(path: str | Path) -> ValueError:
    return ValueError(f"{path}: there is no such drive or network share. Connect it, or check the spelling.")


def _check_targets(jobs: list[Job], *, in_place: bool) -> None:
    originals = set() if in_place else {_identity(job.source) for job in jobs}
    claimed: dict[str, Path] = {}
    for job in jobs:
        target = _identity(job.target)
        if job.format == formats.DNG and (target in originals or _is_original(job.target)):
            raise ValueError(
                f"{job.target} is {'an input' if target in originals else 'not from jaxca'}, "
                "and a raw file is never replaced. Choose another output."
            )
        if target in originals:
            raise ValueError(
                f"{job.target} is one of the inputs. Choose another output, or use --in-place instead of -o."
            )
        if target in claimed:
            raise ValueError(
                f"{claimed[target]} and {job.source} would both be written to {job.target}. "
                "Rename one, or process them into separate folders."
            )
        claimed[target] = job.source


def _is_original(path: Path) -> bool:
    return os.path.isfile(path) and os.path.getsize(path) > 0 and not is_ours(path)


def _identity(path: Path) -> str:
    """Equal for two paths that lead to the same file."""
    real = os.path.realpath(path)
    return unicodedata.normalize("NFC", real).casefold() if sys.platform in ("darwin", "win32") else real
