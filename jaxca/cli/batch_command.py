"""The arguments and the steps of every command that turns many photographs into as many files."""

import functools
import inspect
import os
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from jaxca.cli.progress import Progress
from jaxca.cli.terminal import FAILED, INTERRUPTED, checking_usage

if TYPE_CHECKING:
    from jaxca.batch.jobs import Job
    from jaxca.batch.photo_task import Task
    from jaxca.review.of_batch import BatchReview

Output = Annotated[
    str | None,
    typer.Option("--output", "-o", metavar="PATH", help="The output folder, or a file name for one input."),
]
Inputs = Annotated[
    list[str],
    typer.Argument(metavar="INPUT", help="Files, folders or quoted patterns.", show_default=False),
]
Encoding = Annotated[
    Literal["srgb", "linear"] | None,
    typer.Option(help="How the pixels are encoded, if not as the file says.", case_sensitive=False),
]
Device = Annotated[
    Literal["cpu", "gpu", "tpu"] | None,
    typer.Option(
        help="Where to compute. By default, on an accelerator if JAX has one.", case_sensitive=False
    ),
]


def batch_command(
    name: str, *, reviewed: bool = False
) -> Callable[[Callable[..., "Task"]], Callable[..., None]]:
    """Make a command of a function that turns its own options into a `Task`.

    The command gains the inputs and all the options of `run_batch`. The function is called while the first
    files are being read, and an error that it raises counts as wrong usage. Only a `reviewed` command
    has --report.
    """

    def decorate(make_task: Callable[..., "Task"]) -> Callable[..., None]:
        own = inspect.signature(make_task).parameters
        _, _, _, _, inputs, output, *shared = inspect.signature(run_batch).parameters.values()
        shared = [
            one for one in shared if one.kind != one.KEYWORD_ONLY and (reviewed or one.name != "report")
        ]

        def command(**arguments: Any) -> None:
            given = {
                one.name: arguments[one.name] for one in parameters if arguments[one.name] != one.default
            }
            options = {key: arguments.pop(key) for key in own}
            run_batch(
                name,
                functools.partial(make_task, **options),
                files_among(options),
                repeatable(given),
                **arguments,
            )

        parameters = [one.replace(kind=one.KEYWORD_ONLY) for one in (inputs, output, *own.values(), *shared)]
        command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        command.__annotations__ = {one.name: one.annotation for one in parameters}
        command.__doc__ = make_task.__doc__
        return command

    return decorate


def files_among(options: dict[str, Any]) -> list[Path]:
    """The files that a command's own options name: a mask, a profile, parameters, a PSF."""
    return [
        Path(value) for value in options.values() if isinstance(value, str | Path) and os.path.isfile(value)
    ]


def repeatable(arguments: dict[str, Any]) -> dict[str, Any]:
    """The arguments as plain values that mean the same in any working folder."""

    def absolute(path: str | Path) -> str:
        return str(Path(path if os.path.lexists(path) else os.path.expanduser(path)).absolute())

    plain = {name: value for name, value in arguments.items() if value not in ((), [])}
    for name, value in plain.items():
        if name == "inputs":
            plain[name] = [absolute(path) for path in value]
        elif name == "output":  # A last slash tells a folder from a file.
            plain[name] = os.path.join(os.getcwd(), value)
        elif isinstance(value, Path) or (name == "params" and os.path.isfile(value)):
            plain[name] = str(Path(value).absolute())
    return plain


def run_batch(
    name: str,
    make_task: Callable[[], "Task"],
    settings: list[Path],
    arguments: dict[str, Any],
    inputs: Inputs,
    output: Output = None,
    report: Annotated[
        Path | None,
        typer.Option(
            metavar="PAGE.html", help="Write a page on which to judge the results, before and after."
        ),
    ] = None,
    in_place: Annotated[bool, typer.Option("--in-place", help="Replace the originals.")] = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace existing outputs.")] = False,
    format: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="Convert to jpeg, png, tiff, webp, avif, heic, bmp, ppm, tga, jp2, or dng (for raw files).",
        ),
    ] = None,
    quality: Annotated[
        int | None, typer.Option(metavar="1-100", help="Compress JPEG, WebP, AVIF and HEIC to this quality.")
    ] = None,
    encoding: Encoding = None,
    max_megapixels: Annotated[
        float, typer.Option(metavar="N", help="Refuse larger images before decoding them.")
    ] = 1000,
    device: Device = None,
    cluster: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Run on the Dask cluster at this address; 'local' starts one."),
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="List the work and write nothing.")] = False,
    quiet: Annotated[bool, typer.Option("--quiet", "-q", help="Print only warnings and failures.")] = False,
    json: Annotated[
        bool, typer.Option("--json", help="Print one JSON record per file, a line each.")
    ] = False,
    keep_dates: Annotated[
        bool, typer.Option("--keep-dates", help="Give each output its source's modification time.")
    ] = False,
    only: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="Do only this path below the input folder, or this pattern. May be repeated."
        ),
    ] = None,
    *,
    on_progress: Callable[[int, int], None] | None = None,
    skips_writing: bool = False,
) -> None:
    """The keyword-only parameters are the editor's. `skips_writing` makes only the page."""
    from jaxca.atomic import remove_partials
    from jaxca.batch.jobs import jobs_for, selected
    from jaxca.batch.local import LocalBatch, start_jax
    from jaxca.batch.one_file import Rules
    from jaxca.cli.report import Report
    from jaxca.io import formats
    from jaxca.runtime.heap import pool_memory

    tasks: list[Task] = []

    def prepare() -> "Task":
        task = review.steering(make_task()) if review else make_task()
        tasks.append(task if dry_run else task.for_batch(every_job, rules))
        return tasks[0]

    def start_here() -> "Task":
        start_jax(device)
        return prepare()

    def choose_batch() -> Any:
        if cluster is None or dry_run:
            return LocalBatch(jobs, rules, prepare if cluster else start_here)
        from jaxca.batch.cluster import ClusterBatch

        return ClusterBatch(jobs, rules, prepare, cluster, device)

    with checking_usage():
        check_destination(output, in_place, format)
        format = formats.check_format(format) if format else None
        formats.check_quality(quality, format)
        if cluster == "":
            raise ValueError("The cluster's address is empty. Give tcp://HOST:PORT, or local.")
        if not max_megapixels > 0:
            raise ValueError(f"--max-megapixels must be above 0, not {max_megapixels:g}.")
        every_job = jobs_for(inputs, output, format, settings, overwrite=overwrite)
        jobs = selected(every_job, only or ())
        if name != "correct" and formats.DNG in (format, *(job.format for job in jobs)):
            raise ValueError("only `jaxca correct` writes a DNG. Write a TIFF instead.")
        review = _open_review(report, jobs, settings, arguments, overwrite, dry_run) if report else None
        if review:
            review.follow(every_job)
            jobs = list(filter(review.lacks_row, jobs)) if skips_writing else jobs
    pool_memory()
    rules = Rules(
        name,
        overwrite,
        dry_run,
        quality,
        encoding,
        max_megapixels,
        keep_dates=keep_dates,
        format=format,
        chosen=frozenset(job.source for job in jobs) if only else None,
        skips_writing=skips_writing,
    )
    rules = review.examining(rules, jobs, is_local=cluster is None) if review else rules
    lines = Report(len(jobs), quiet=quiet, json=json, is_correcting=name == "correct")
    batch, interrupted = None, False
    try:
        with ExitStack() as stack:
            if not dry_run:
                # Before, for what a killed run left; and after, for what a killed worker left.
                remove_partials(job.target for job in jobs)
                stack.callback(remove_partials, (job.target for job in jobs))
            with checking_usage(), Progress(hidden=quiet):  # Pooling measures, and so compiles, in here.
                batch = stack.enter_context(choose_batch())
            if review:
                review.start(jobs, every_job)
            with lines:
                for job, record in batch:
                    lines.add(job, review.add(job, record) if review else record)
                    if on_progress:
                        on_progress(lines.counts.total(), len(jobs))
    except KeyboardInterrupt:
        interrupted = True
    if not interrupted and not dry_run:
        tasks[0].finish(jobs)
    lines.summarize(interrupted=interrupted, is_listing=dry_run)
    if review and batch:
        for job, record in batch.finished_late() if isinstance(batch, LocalBatch) else []:
            review.add(job, record)
        lines.point_to(review.page, review.write())
    if interrupted or lines.counts["failed"]:
        raise typer.Exit(INTERRUPTED if interrupted else FAILED)


def _open_review(
    page: Path,
    jobs: "list[Job]",
    settings: list[Path],
    arguments: dict[str, Any],
    overwrite: bool,
    dry_run: bool,
) -> "BatchReview | None":
    from jaxca.review.of_batch import BatchReview
    from jaxca.review.page import check_page

    check_page(page, overwrite)
    if page.exists() and os.path.realpath(page) in map(
        os.path.realpath, (*settings, *(job.source for job in jobs))
    ):
        raise ValueError(f"{page} is one of the files to read. Choose another name for the page.")
    return None if dry_run else BatchReview(page, arguments)


def check_destination(output: str | None, in_place: bool, format: str | None) -> None:
    if output is None and not in_place:
        raise ValueError("No output is given. Add -o FOLDER, or --in-place to replace the originals.")
    if output is not None and in_place:
        raise ValueError("-o and --in-place exclude each other. Give one of them.")
    if in_place and format:
        raise ValueError("--in-place keeps each file's format. Use -o together with --format.")
