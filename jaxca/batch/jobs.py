"""Decide which file becomes which, and refuse a plan that could lose one, before any work."""

import contextlib
import fnmatch
import os
import sys
import unicodedata
from collections import Counter
from collections.abc import Sequence
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from jaxca.batch.inputs import Found, find_images, no_drive
from jaxca.io import formats, images
from jaxca.io.mark import marks
from jaxca.io.raw.dng_tags import is_ours


class Job(NamedTuple):
    source: Path
    target: Path
    format: str | None = None  # What to convert to. None keeps the source's format.
    name: str = ""  # The source's path below its input folder, with forward slashes.


def jobs_for(
    inputs: Sequence[str],
    output: str | None,
    format: str | None = None,
    settings: Sequence[Path] = (),
    *,
    overwrite: bool = False,
) -> list[Job]:
    """One job for each picture in `inputs`. Without an `output`, files are replaced in place.

    `settings` are the other files that the command reads, such as a mask. They are neither processed
    nor replaced.
    """
    is_folder = output is not None and not _names_a_file(output)
    found = find_images(inputs, excluding=Path(output) if output and is_folder else None)
    protected = {_identity(path) for path in settings}
    photographs = [image for image in found if _identity(image.path) not in protected]
    if not photographs:
        raise ValueError(f"{found[0].path} is given to an option, so it cannot be an input too. Use a copy.")
    if output is None:
        jobs = [_in_place(image) for image in photographs]
        developed = {job.target for job in jobs if job.format}  # By an earlier run: they are not inputs.
        # A link and the file that it leads to are one job.
        jobs = list(
            {os.path.realpath(job.source): job for job in jobs if job.source not in developed}.values()
        )
    elif is_folder:
        jobs = _into_folder(photographs, Path(output), format, overwrite)
    else:
        jobs = [_into_file(photographs, Path(output), format)]
    _check_targets(jobs, protected, in_place=output is None)
    names = {image.path: image.relative.as_posix() for image in photographs}
    return [job._replace(name=names[job.source]) for job in jobs]


def selected(jobs: list[Job], only: Sequence[str]) -> list[Job]:
    """The jobs that --only names. They come from the whole plan, so that their outputs keep their names."""
    chosen: set[Job] = set()
    by_name: dict[str, list[Job]] = {}
    for job in jobs:
        by_name.setdefault(job.name, []).append(job)
    for name in only:
        # A name that exists is never a pattern, whatever brackets it holds.
        matches = by_name.get(Path(name).as_posix()) or [job for job in jobs if _matches(job, name)]
        if not matches:
            raise ValueError(
                f"--only {name} matches no photograph. Give a path below the input folder, "
                f"such as {jobs[0].name}, or a quoted pattern."
            )
        chosen.update(matches)
    return [job for job in jobs if job in chosen] if only else jobs


def _matches(job: Job, pattern: str) -> bool:
    """By its path, its own name or a folder that holds it; or as the shell completes the whole path."""
    name, wanted = (
        PurePosixPath(unicodedata.normalize("NFC", Path(one).as_posix())) for one in (job.name, pattern)
    )
    candidates = (name, name.name, *name.parents[:-1])
    is_named = any(one == wanted or fnmatch.fnmatch(str(one), str(wanted)) for one in candidates)
    return is_named or os.path.abspath(job.source) == os.path.abspath(pattern)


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
    return Job(image.path, Path(os.path.realpath(image.path)) if os.path.islink(image.path) else image.path)


def _into_file(found: list[Found], target: Path, format: str | None) -> Job:
    if len(found) > 1:
        raise ValueError(f"{target} names one file, but there are {len(found)} inputs. Give -o a folder.")
    _check_folder(target.parent)
    (image,), named = found, formats.output_format_of_name(target)
    if format and format != named:
        raise ValueError(
            f"{target} is not a {format.upper()} name. Change its suffix, or leave --format out."
        )
    if named == formats.DNG and image.format not in (formats.RAW, None):
        raise ValueError(f"{image.path} is not a camera raw file, so it cannot become a DNG. Write a TIFF.")
    # The same wrong suffix on both sides asks for no conversion.
    if not format and image.format != formats.RAW and named == formats.format_of_name(image.path):
        return Job(image.path, target)
    return Job(image.path, target, None if named == image.format else named)


def _into_folder(found: list[Found], folder: Path, format: str | None, overwrite: bool) -> list[Job]:
    _check_folder(folder)
    jobs = {image: _below(folder, image, format) for image in found}
    # Where outputs lie beside their sources, an earlier run's are found too. Its mark tells them apart.
    outputs = {
        _identity(target)
        for job in jobs.values()
        for target in (job.target, _with_whole_name(job))
        if _identity(job.target) != _identity(job.source)
    }

    def is_output(image: Found) -> bool:
        if image.format in formats.BARE_FORMATS:  # It has no mark, so it passes only while it is safe.
            return not overwrite
        return _is_marked(image)

    jobs = {
        image: job
        for image, job in jobs.items()
        if not (_identity(job.source) in outputs and is_output(image))
    }
    claims = Counter(_identity(job.target) for job in jobs.values())
    return [
        job._replace(target=_with_whole_name(job))
        if image.format == formats.RAW
        and claims[_identity(job.target)] > 1
        and _identity(job.target) != _identity(job.source)  # That is refused, not evaded.
        else job
        for image, job in jobs.items()
    ]


def _below(folder: Path, image: Found, format: str | None) -> Job:
    # A pattern such as `*/../a.jpg` must not lead out of the folder.
    target = folder.joinpath(*(part for part in image.relative.parts if part != ".."))
    is_raw = image.format == formats.RAW or (not image.format and not formats.format_of_name(image.path))
    if format == formats.DNG and not is_raw:  # Only a raw file can become one. The others keep their format.
        format = None
    wanted = format or ("tiff" if image.format == formats.RAW else None)
    if wanted and formats.output_format_of_name(target) != wanted:
        target = target.with_suffix(formats.suffix_of(wanted))
    return Job(image.path, target, None if wanted == image.format else wanted)


def _with_whole_name(job: Job) -> Path:
    return job.target.with_name(job.source.name + job.target.suffix)


def _is_marked(image: Found) -> bool:
    if image.format == formats.RAW:
        return is_ours(image.path)
    with contextlib.suppress(ValueError, MemoryError):
        return bool(marks(images.read_xmp(image.path, images.MAX_MEGAPIXELS)))
    return False


def _check_folder(folder: Path) -> None:
    nearest = next((path for path in (folder, *folder.parents) if os.path.lexists(path)), None)
    if nearest is None:
        raise no_drive(folder)
    if not nearest.is_dir():
        raise ValueError(f"{nearest} is a file, so it cannot hold the output. Give -o a folder.")


def _check_targets(jobs: list[Job], protected: set[str], *, in_place: bool) -> None:
    originals = set() if in_place else {_identity(job.source) for job in jobs}
    claimed: dict[str, Path] = {}
    for job in jobs:
        target = _identity(job.target)
        if job.format == formats.DNG and (target in originals or _is_original(job.target)):
            raise ValueError(
                f"{job.target} is {'an input' if target in originals else 'not from jaxca'}, "
                "and a raw file is never replaced. Choose another output."
            )
        if target in protected:
            raise ValueError(
                f"{job.target} is given to an option, and would be replaced. Choose another output."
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
