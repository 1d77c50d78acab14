"""`jaxca compare`"""

import sys
from pathlib import Path
from typing import Annotated

import typer

from jaxca.cli.batch_command import Encoding
from jaxca.cli.outputs import Overwrite, check_output
from jaxca.cli.progress import Progress
from jaxca.cli.terminal import FAILED, checking_usage, fitted, one_line, say

_PICTURE, _PAGE = Path("comparison.png"), Path("review.html")
_CROPS = 3


def command(
    before: Annotated[Path, typer.Argument(metavar="BEFORE", help="The original photograph, or a folder.")],
    after: Annotated[Path, typer.Argument(metavar="AFTER", help="The same, corrected.")],
    output: Annotated[
        Path,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="A picture (.png, .jpg, .pdf or .svg), or a review page (.html). "
            f"By default {_PICTURE}, or {_PAGE} for folders.",
            show_default=False,
        ),
    ] = _PICTURE,
    crops: Annotated[
        int, typer.Option(min=1, max=12, metavar="N", help="How many crops a picture shows.")
    ] = _CROPS,
    size: Annotated[int, typer.Option(min=8, max=1024, metavar="PIXELS", help="The side of a crop.")] = 96,
    encoding: Encoding = None,
    overwrite: Overwrite = False,
) -> None:
    """Show photographs before and after, with crops at the worst fringes.

    \b
    Two files make a picture, and two folders a review page:
      jaxca compare photo.jpg corrected/photo.jpg -o comparison.png
      jaxca compare photos/ corrected/ -o review.html
    """
    with checking_usage():
        if before.is_dir() != after.is_dir():
            folder, other = (before, after) if before.is_dir() else (after, before)
            raise ValueError(f"{folder} is a folder, but {other} is not. Give two folders, or two files.")
        output = _PAGE if before.is_dir() and output == _PICTURE else output
        pictures = () if before.is_dir() else (".png", ".jpg", ".jpeg", ".pdf", ".svg")
        check_output(output, (*pictures, ".html"), overwrite, (before, after))
        is_page = output.suffix.lower() == ".html"
        if is_page and crops != _CROPS:
            raise ValueError("A review page chooses its own three crops. Leave --crops out.")
    if is_page:
        _review(before, after, output, size, encoding)
    else:
        _draw(before, after, output, crops, size, encoding)


def _review(before: Path, after: Path, page: Path, size: int, encoding: str | None) -> None:
    from jaxca.batch.local import start_jax
    from jaxca.cli.report import describe_page
    from jaxca.review.entry import Entry
    from jaxca.review.of_folders import Pair, compare_pair, pair_up
    from jaxca.review.page import check_page, write_page
    from jaxca.review.stored.store import Store
    from jaxca.runtime.threads import in_parallel

    with checking_usage():
        check_page(page, overwrite=True)
        pairs = pair_up(before, after)
        if all(pair.missing for pair in pairs):
            raise ValueError(f"No photograph in {after} is named like one in {before}. Check both folders.")
    start_jax(None)
    store = Store(page)
    store.clear()

    def review(pair: Pair) -> Entry:
        entry = store.keep(pair.job, compare_pair(pair, encoding, size)).entry
        if not entry.look:
            progress.print(fitted(f"{entry.status:9} {entry.name}: {entry.message}", sys.stderr), sys.stderr)
        progress.advance()
        return entry

    with Progress(len(pairs)) as progress:
        entries = in_parallel(review, pairs, threads=3)  # Each holds two photographs in memory.
    say(describe_page(page, write_page(store)))
    if any(entry.status == "failed" for entry in entries):
        raise typer.Exit(FAILED)


def _draw(before: Path, after: Path, output: Path, crops: int, size: int, encoding: str | None) -> None:
    from dataclasses import replace

    from jaxca.batch.local import start_jax
    from jaxca.plot.comparison import compare
    from jaxca.plot.figures import save
    from jaxca.review.pictures import read_as_shot

    start_jax(None)
    with Progress():
        photos = [read_as_shot(path) for path in (before, after)]
    photos = [replace(photo, encoding=encoding or photo.encoding) for photo in photos]
    titles = f"before ({_printable(before.name)})", f"after ({_printable(after.name)})"
    try:
        figure = compare(*photos, crops=crops, size=size, titles=titles)
    except ValueError as error:
        raise ValueError(f"{before} and {after}: {error}") from None
    save(figure, output)
    say(f"Wrote {output}")


def _printable(name: str) -> str:
    return one_line(name).encode(errors="replace").decode()
