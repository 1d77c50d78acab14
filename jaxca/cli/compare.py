"""`jaxca compare`"""

from pathlib import Path
from typing import Annotated

import typer

from jaxca.cli.batch_command import Encoding
from jaxca.cli.outputs import Overwrite, check_output
from jaxca.cli.terminal import checking_usage, one_line


def command(
    before: Annotated[Path, typer.Argument(metavar="BEFORE", help="The original photograph.")],
    after: Annotated[Path, typer.Argument(metavar="AFTER", help="The same frame, corrected.")],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="The picture: .png, .jpg, .pdf or .svg.")
    ] = Path("comparison.png"),
    crops: Annotated[int, typer.Option(min=1, max=12, metavar="N", help="How many crops to show.")] = 3,
    size: Annotated[int, typer.Option(min=8, max=1024, metavar="PIXELS", help="The side of a crop.")] = 96,
    encoding: Encoding = None,
    overwrite: Overwrite = False,
) -> None:
    """Draw two versions of a photograph side by side, with crops at the worst fringes.

    Example: jaxca compare photo.jpg corrected/photo.jpg -o comparison.png
    """
    with checking_usage():
        check_output(output, (".png", ".jpg", ".jpeg", ".pdf", ".svg"), overwrite, (before, after))

    from dataclasses import replace

    from jaxca.host.reading import read
    from jaxca.plot.comparison import compare
    from jaxca.plot.figures import save

    photos = [read(path) for path in (before, after)]
    photos = [replace(photo, encoding=encoding or photo.encoding) for photo in photos]
    titles = (str(before), str(after)) if before.name == after.name else (before.name, after.name)
    try:
        figure = compare(
            *photos, crops=crops, size=size, titles=(_printable(titles[0]), _printable(titles[1]))
        )
    except ValueError as error:
        raise ValueError(f"{before} and {after}: {error}") from None
    save(figure, output)
    print(f"Wrote {one_line(str(output))}")


def _printable(name: str) -> str:
    return one_line(name).encode(errors="replace").decode()
