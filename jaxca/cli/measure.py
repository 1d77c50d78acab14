"""`jaxca measure`"""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from jaxca.cli.batch_command import Encoding
from jaxca.cli.outputs import Overwrite, check_output
from jaxca.cli.terminal import FAILED, checking_usage, one_line, print_error

if TYPE_CHECKING:
    from jaxca.optics.profile import Profile

_NOMINAL_FRAME = (4000, 6000)  # For describing, in pixels, a profile that fits any frame.


def command(
    inputs: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="INPUT...", help="Photographs, folders or patterns, all from one lens setting."
        ),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="The profile: .json, or .xml for lensfun."),
    ] = None,
    profile: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Show or convert this profile or lensfun file instead."),
    ] = None,
    lens: Annotated[str | None, typer.Option(metavar="NAME", help="The lens in a lensfun file.")] = None,
    focal: Annotated[
        float | None, typer.Option(metavar="MM", help="The focal length in a lensfun file.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the profile: .png, .pdf or .svg.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the figures as JSON.")] = False,
    encoding: Encoding = None,
    overwrite: Overwrite = False,
    crop_factor: Annotated[
        float | None, typer.Option(metavar="N", help="The camera's, for reading a lensfun file.")
    ] = None,
) -> None:
    """Measure a lens blind, from one photograph or several.

    Example: jaxca measure photos/ -o lens.json
    """
    from jaxca.batch.plan import find_images
    from jaxca.host.findings import describe_parts, lens_figures
    from jaxca.optics.profile import PARTS, Profile

    with checking_usage():
        if bool(inputs) == bool(profile):
            raise ValueError("Give photographs to measure, or --profile FILE to show or convert.")
        for path, suffixes in ((output, (".json", ".xml")), (plot, (".png", ".pdf", ".svg"))):
            if path:
                check_output(path, suffixes, overwrite, [profile] if profile else map(Path, inputs or ()))
        paths = [found.path for found in find_images(inputs)] if inputs else []
        if profile:
            is_lensfun = profile.suffix.lower() == ".xml"
            choice: dict = {"lens": lens, "focal": focal} if is_lensfun else {}
            result = Profile.load(profile, **choice, crop_factor=crop_factor)
    failures = 0
    if not profile:
        result, failures = _measure(paths, encoding)

    shape = tuple(map(int, result.frame)) if result.frame.all() else _NOMINAL_FRAME
    if as_json:
        print(json.dumps({"frame": shape} | lens_figures(result, shape)))
    else:
        print(f"In a {shape[1]} x {shape[0]} frame:")
        phrases = describe_parts(result, shape)
        for part in PARTS:
            print(f"  {part + ':':9}{phrases.get(part, 'none, or too faint to measure reliably')}")
    if output:
        result.save(output, lens=lens, focal=focal)
    if plot:
        from jaxca.plot.figures import save
        from jaxca.plot.lens_profile import profile as draw

        save(draw(result), plot)
    for path in filter(None, (output, plot)):
        typer.echo(f"Wrote {one_line(str(path))}", err=as_json)
    if failures:
        raise typer.Exit(FAILED)


def _measure(paths: list[Path], encoding: str | None) -> tuple["Profile", int]:
    """Pool the files that can be used, and count those that cannot."""
    from jaxca.errors import FileError
    from jaxca.host.measurement import Pool
    from jaxca.host.reading import read_for_measuring
    from jaxca.runtime.cache import enable_disk_cache

    enable_disk_cache()
    pool, failures = Pool(len(paths)), 0
    for path in paths:
        try:
            pixels, own_encoding = read_for_measuring(path)
            pool.add(pixels, encoding or own_encoding)
        except ValueError as error:
            print_error(error if isinstance(error, FileError) else FileError(f"{path}: {error}"))
            failures += 1
    return pool.measure(), failures
