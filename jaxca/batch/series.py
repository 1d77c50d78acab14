"""Files of one lens at one setting: grouping them, and measuring each group once."""

import contextlib
import hashlib
import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jaxca.auto.measuring.profile_fit import Measurement
from jaxca.batch.one_file import Rules, is_in_place
from jaxca.batch.plan import Job
from jaxca.errors import FileError
from jaxca.host.measurement import Pool
from jaxca.host.reading import read_for_measuring
from jaxca.io.mark import marks
from jaxca.io.provenance import Gear, Header, read_header
from jaxca.optics.profile import Profile
from jaxca.runtime.threads import in_parallel

_SAMPLE = 8  # Files measured from each group.


class Series(NamedTuple):
    profile: Profile
    sources: frozenset[str]  # The real paths of its files.
    # Files replaced in place cannot be measured again, so their profile waits here until all are done.
    kept_in: Path | None


def headers_of(paths: Sequence[Path], max_megapixels: float) -> dict[Path, Header]:
    """Of the files that have one. The others fail later, each with its own message."""

    def header(path: Path) -> Header | None:
        with contextlib.suppress(ValueError, OSError):
            return read_header(path, max_megapixels)
        return None

    return {path: found for path, found in zip(paths, in_parallel(header, paths), strict=True) if found}


def measure_files(
    paths: Sequence[Path],
    gear: Gear,
    encoding: str | None,
    failed: Callable[[Exception], None],
    eagerness: float = 1.0,
) -> Measurement:
    """Pool the files that can be used, and tell `failed` of the others."""
    pool = Pool(len(paths))
    for path in paths:
        try:
            pixels, own_encoding = read_for_measuring(path)
            pool.add(pixels, encoding or own_encoding)
        except ValueError as error:
            failed(error if isinstance(error, FileError) else FileError(f"{path}: {error}"))
    profile, beliefs = pool.measure(eagerness)
    return Measurement(replace(profile, camera=gear.camera, lens=gear.lens), beliefs)


def measure_series(jobs: Sequence[Job], rules: Rules, eagerness: float) -> list[Series]:
    """The groups that have work left. Finished files still count, so that resuming changes no profile."""
    headers = headers_of([job.source for job in jobs], rules.max_megapixels)
    groups: dict[tuple[object, ...], list[Job]] = {}
    for job in sorted(jobs, key=lambda job: os.path.realpath(job.source)):
        if header := headers.get(job.source):
            folder = "" if header.gear.camera else os.path.dirname(os.path.realpath(job.source))
            # A corrected DNG has its source's camera and size, but no longer its lens.
            kind = "corrected" if header.is_raw and marks(header.xmp) else header.is_raw
            groups.setdefault((*header.gear, header.size, kind, folder), []).append(job)

    def is_done(job: Job) -> bool:
        if is_in_place(job):
            return rules.command in marks(headers[job.source].xmp)
        return job.target.is_file() and not rules.overwrite

    series = []
    for key, members in groups.items():
        kept_in = _hidden_file(members[0].source, (key, eagerness)) if is_in_place(members[0]) else None
        if kept_in and kept_in.is_file():  # Even if the group is done, so that its file is cleared away.
            profile = Profile.load(kept_in)
        elif all(map(is_done, members)):
            continue
        else:
            originals = [job.source for job in members if not (kept_in and is_done(job))]
            gear = headers[originals[0]].gear
            try:
                profile = measure_files(
                    _spread(originals), gear, rules.encoding, lambda _: None, eagerness
                ).profile
            except ValueError:  # None of the sample could be read, so each file is measured alone.
                continue
            if headers[originals[0]].color_shift and not profile.lateral.any():
                continue  # Alone, each file falls back on the shift that it states.
            if kept_in:
                profile.save(kept_in)
        series.append(Series(profile, frozenset(os.path.realpath(job.source) for job in members), kept_in))
    return series


def describe_groups(headers: Iterable[tuple[Path, Header]]) -> list[str]:
    """A line for each camera, lens and focal length that the files name."""
    groups: dict[Gear, list[Path]] = {}
    for path, header in headers:
        if header.gear.camera:
            groups.setdefault(header.gear._replace(aperture=""), []).append(path)
    return [
        f"{gear}: {paths[0]}" + f" and {len(paths) - 1} more" * (len(paths) > 1)
        for gear, paths in groups.items()
    ]


def _spread(paths: Sequence[Path]) -> list[Path]:
    return [paths[index] for index in np.unique(np.linspace(0, len(paths) - 1, _SAMPLE).round().astype(int))]


def _hidden_file(beside: Path, key: object) -> Path:
    return beside.with_name(f".jaxca-pool-{hashlib.sha256(repr(key).encode()).hexdigest()[:16]}.json")
