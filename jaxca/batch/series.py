"""Files of one lens at one setting: grouping them, and measuring each group once."""

import contextlib
import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jaxca.auto.measuring.profile_fit import Measurement
from jaxca.batch import held_profiles
from jaxca.batch.consensus import Measured, consensus
from jaxca.batch.jobs import Job
from jaxca.batch.one_file import Rules, explain, is_in_place
from jaxca.errors import FileError
from jaxca.host.measurement import Pool, sample_image
from jaxca.host.reading import read_for_measuring
from jaxca.io.budget import MAX_MEGAPIXELS
from jaxca.io.mark import marks
from jaxca.io.provenance import Gear, Header, read_header
from jaxca.optics.profile import Profile
from jaxca.runtime.threads import in_parallel

_SAMPLE = 8  # Files measured from each group.


class Series(NamedTuple):
    profile: Profile
    sources: frozenset[str]  # The real paths of its files.
    measured: int  # On how many of them. With one, nothing is pooled.


def headers_of(paths: Sequence[Path], max_megapixels: float) -> dict[Path, Header]:
    """Of the files that have one. The others fail later, each with its own message."""

    def header(path: Path) -> Header | None:
        with contextlib.suppress(Exception):
            return read_header(path, max_megapixels)
        return None

    return {path: found for path, found in zip(paths, in_parallel(header, paths), strict=True) if found}


def measure_files(
    paths: Sequence[Path],
    gear: Gear,
    encoding: str | None,
    failed: Callable[[Exception], None],
) -> Measurement:
    """Pool the files that can be used, and tell `failed` of the others."""
    pool = Pool(len(paths))
    for path in paths:
        try:
            pool.add(*read_for_measuring(path, MAX_MEGAPIXELS, encoding))
        except Exception as error:
            failed(FileError(f"{path}: {explain(error).removeprefix(f'{path}: ')}"))
    profile, beliefs = pool.measure()
    return Measurement(replace(profile, camera=gear.camera, lens=gear.lens), beliefs)


def measure_series(jobs: Sequence[Job], rules: Rules, evidence_scale: float) -> list[Series]:
    """The groups that have work left. Finished files still count, so that resuming changes no profile."""
    headers = headers_of([job.source for job in jobs], rules.max_megapixels)

    def is_done(job: Job) -> bool:
        if is_in_place(job):
            return rules.command in marks(headers[job.source].xmp)
        return os.path.isfile(job.target) and not rules.overwrite

    series = [
        Series(held.profile, held.originals, held.measured)
        for held in held_profiles.recall([job.source for job in jobs if is_in_place(job)])
        if held.evidence_scale == evidence_scale
    ]
    resumed = frozenset().union(*(one.sources for one in series))
    groups: dict[tuple[object, ...], list[Job]] = {}
    for job in sorted(jobs, key=lambda job: os.path.realpath(job.source)):
        header = headers.get(job.source)
        if header and os.path.realpath(job.source) not in resumed and not (is_in_place(job) and is_done(job)):
            groups.setdefault(_group_of(job.source, header), []).append(job)
    for members in groups.values():
        paths = [job.source for job in members]
        chosen = [job for job in members if rules.chosen is None or job.source in rules.chosen]
        if not all(map(is_done, chosen)) and (
            found := _measured(paths, headers[paths[0]], rules, evidence_scale)
        ):
            series.append(found)
            if is_in_place(members[0]) and found.measured > 1:
                held_profiles.hold(
                    held_profiles.Held(found.profile, found.measured, evidence_scale, found.sources)
                )
    return series


def _group_of(path: Path, header: Header) -> tuple[object, ...]:
    folder = "" if header.gear.camera else os.path.dirname(os.path.realpath(path))
    # A corrected DNG has its source's camera and size, but no longer its lens.
    kind = "corrected" if header.is_raw and marks(header.xmp) else header.is_raw
    return (*header.gear, header.lens_code, header.size, kind, folder)


def _measured(paths: Sequence[Path], header: Header, rules: Rules, evidence_scale: float) -> Series | None:
    """None if each file had better be measured alone."""
    sources, measured = frozenset(map(os.path.realpath, paths)), []
    if len(paths) == 1:
        return Series(Profile(), sources, 1)
    for index in np.unique(np.linspace(0, len(paths) - 1, _SAMPLE).round().astype(int)):
        with contextlib.suppress(Exception):  # It fails later, with its own message.
            pixels, encoding = read_for_measuring(paths[index], rules.max_megapixels, rules.encoding)
            measured.append(Measured(sample_image(pixels, encoding), pixels.shape[:2], evidence_scale))
    if not measured:
        return None
    profile, count = consensus(measured, evidence_scale)
    if header.color_shift and not profile.lateral.any():
        return None  # Alone, each file falls back on the shift that it states.
    return Series(replace(profile, camera=header.gear.camera, lens=header.gear.lens), sources, count)


def describe_groups(headers: Iterable[tuple[Path, Header]]) -> list[str]:
    """A line for each camera, lens and focal length that the files name."""
    groups: dict[str, list[Path]] = {}
    for path, header in headers:
        if header.gear.camera:
            code = f" (lens {header.lens_code} in the maker note)" if header.lens_code else ""
            groups.setdefault(f"{header.gear._replace(aperture='')}{code}", []).append(path)
    return [
        f"{gear}: {paths[0]}" + (f" and {len(paths) - 1} more" if len(paths) > 1 else "")
        for gear, paths in groups.items()
    ]
