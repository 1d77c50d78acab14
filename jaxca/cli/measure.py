"""`jaxca measure`"""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from jaxca.cli.batch_command import Encoding
from jaxca.cli.outputs import Overwrite, check_output
from jaxca.cli.progress import Progress
from jaxca.cli.terminal import FAILED, checking_usage, one_line, print_error

if TYPE_CHECKING:
    from jaxca.io.provenance import Gear, Header


def command(
    inputs: Annotated[
        list[str] | None,
        typer.Argument(metavar="INPUT", help="Photographs, folders or patterns, all from one lens setting."),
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
        float | None, typer.Option(metavar="N", help="The camera's, for a lensfun file.")
    ] = None,
) -> None:
    """Measure a lens's fringes, from one photograph or several.

    Example: jaxca measure photos/ -o lens.json
    """
    from jaxca.batch.inputs import find_images
    from jaxca.batch.series import headers_of, measure_files
    from jaxca.batch.wording import describe_parts, doubts, lens_figures
    from jaxca.io.budget import MAX_MEGAPIXELS
    from jaxca.optics.profile import NOMINAL_FRAME, PARTS, Profile
    from jaxca.runtime.cache import enable_disk_cache

    with checking_usage():
        if bool(inputs) == bool(profile):
            raise ValueError("Give photographs to measure, or --profile FILE to show or convert.")
        paths = [found.path for found in find_images(inputs)] if inputs else []
        for path, suffixes in ((output, (".json", ".xml")), (plot, (".png", ".pdf", ".svg"))):
            if path:
                check_output(path, suffixes, overwrite, [profile] if profile else paths)
        headers = headers_of(paths, MAX_MEGAPIXELS)
        if profile:
            is_lensfun = profile.suffix.lower() == ".xml"
            choice: dict = {"lens": lens, "focal": focal, "crop_factor": crop_factor}
            is_exported = output and output.suffix.lower() == ".xml"
            result = Profile.load(
                profile, **choice if is_lensfun else {"crop_factor": None if is_exported else crop_factor}
            )
        else:
            gear = _common_gear(headers)
    failures, notes = [], {}

    def fail(error: Exception) -> None:
        print_error(error)
        failures.append(error)

    if not profile:
        enable_disk_cache()
        with Progress():
            result, beliefs = measure_files(paths, gear, encoding, fail)
        notes = doubts(beliefs, result)

    shape = tuple(map(int, result.frame)) if result.frame.all() else NOMINAL_FRAME
    labels = {"camera": result.camera, "lens": result.lens}
    stated = next((Profile(*header.color_shift) for header in headers.values() if header.color_shift), None)
    if as_json:
        own = {"dng": lens_figures(stated, shape)["lateral"]} if stated else {}
        print(json.dumps({"frame": shape} | lens_figures(result, shape) | labels | {"doubts": notes} | own))
    else:
        source = ", ".join(filter(None, labels.values()))
        origin = f" from {one_line(source)}" if source else ""
        print(f"In a {shape[1]} x {shape[0]} frame{origin}:")
        phrases = describe_parts(result, shape)
        for part in PARTS:
            print(f"  {part + ':':9}{phrases.get(part, 'none, or too faint to measure reliably')}")
        if stated:
            print(f"  the DNG's own profile: {describe_parts(stated, shape).get('lateral', 'no shift')}")
        for note in notes.values():
            print(f"  {note}")
    if output:
        factors = (crop_factor, *(header.crop_factor for header in headers.values()))
        result.save(
            output,
            lens=lens,
            focal=focal,
            crop_factor=next((one for one in factors if one is not None), None),
        )
    if plot:
        from jaxca.plot.figures import save
        from jaxca.plot.lens_profile import profile as draw

        save(draw(result), plot)
    for path in filter(None, (output, plot)):
        typer.echo(f"Wrote {one_line(str(path))}", err=as_json)
    if failures:
        raise typer.Exit(FAILED)


def _common_gear(headers: "dict[Path, Header]") -> "Gear":
    """Refuse files of several lenses, which would cancel each other."""
    from jaxca.batch.series import describe_groups
    from jaxca.io.provenance import Gear

    if len(groups := describe_groups(headers.items())) > 1:
        for line in groups:
            typer.echo(f"  {one_line(line)}", err=True)
        raise ValueError(
            f"A profile is for one lens at one focal length, and these files are of the {len(groups)} above. "
            "Measure one group's files, or use `jaxca correct --pool`, which measures each group."
        )
    return next((header.gear for header in headers.values() if any(header.gear)), Gear())
