"""`jaxca correct`"""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from jaxca.cli.batch_command import batch_command
from jaxca.documents.preset_files import preset_names

if TYPE_CHECKING:
    from jaxca.batch.photo_task import Task


def make_task(
    method: Annotated[
        str,
        typer.Option(
            metavar="auto|shift|filter|chung",
            help="auto measures the lens and corrects what it finds; shift only moves red and blue; "
            "filter is the false color filter alone; chung is Chung's method.",
        ),
    ] = "auto",
    profile: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A lens profile, instead of measuring each photograph."),
    ] = None,
    scales: Annotated[
        tuple[float, float] | None,
        typer.Option(
            metavar="R B", help="The sizes of red and blue relative to green, instead of a profile."
        ),
    ] = None,
    params: Annotated[
        str | None,
        typer.Option(
            metavar="PRESET_OR_FILE",
            help=f"The false color filter's parameters: {', '.join(preset_names())}, "
            "or a file from jaxca tune.",
        ),
    ] = None,
    radii: Annotated[
        tuple[int, int] | None,
        typer.Option(metavar="H V", help="The filter's horizontal and vertical radius, in pixels."),
    ] = None,
    strength: Annotated[
        float, typer.Option(metavar="0-1", help="How much of the correction to apply.")
    ] = 1.0,
    demosaic: Annotated[
        str,
        typer.Option(
            metavar="joint|libraw",
            help="For raw files. joint undoes the lens while demosaicking; libraw corrects after LibRaw's.",
        ),
    ] = "joint",
    sensitivity: Annotated[
        str,
        typer.Option(
            metavar="0-1|low|normal|high",
            help="How readily color is taken for a fringe. low, normal and high are 0.25, 0.5 and 0.75.",
        ),
    ] = "normal",
    mask: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A picture that is white where to correct, and black elsewhere."),
    ] = None,
    pool: Annotated[
        bool,
        typer.Option(
            "--pool", help="Measure files of one lens and setting together, and correct them alike."
        ),
    ] = False,
    offsets: Annotated[
        tuple[float, float, float, float] | None,
        typer.Option(
            metavar="RY RX BY BX", help="How many pixels red and blue lie below and right of green."
        ),
    ] = None,
    protect: Annotated[
        list[str] | None,
        typer.Option(
            metavar="COLOR",
            help="Keep the color of areas near this hue: violet, for example, or '#8a6fe0'. May be repeated.",
        ),
    ] = None,
    remove: Annotated[
        list[str] | None,
        typer.Option(
            metavar="COLOR", help="Use the highest sensitivity near this hue, given as for --protect."
        ),
    ] = None,
) -> "Task":
    """Remove color fringes from photographs.

    Each output keeps its source's format, bit depth and metadata. Originals and existing outputs are left
    alone, so running the same command again finishes an interrupted batch.

    \b
    Correct a folder, and write a page on which to judge it:
      jaxca correct photos/ -o out/ --report review.html
    Remove more from a photograph that still shows fringes:
      jaxca correct tree.jpg -o out/ --sensitivity high
    Correct a series alike, replacing the originals:
      jaxca correct timelapse/ --pool --in-place
    """
    import numpy as np

    from jaxca.auto.pure_function import LENS_METHODS
    from jaxca.batch.correct_task import CorrectTask
    from jaxca.host.masks import read_mask
    from jaxca.host.reading import check_demosaicker
    from jaxca.host.settings import Settings
    from jaxca.optics.profile import Profile, check_profile

    by_hand = "--scales" if scales else "--offsets" if offsets else None
    if profile and by_hand:
        raise ValueError(f"--profile and {by_hand} both describe the lens. Give one of them.")
    if pool and (profile or by_hand or method not in LENS_METHODS):
        raise ValueError(
            "--pool measures the lens for the auto or shift method. Leave out any other --method or lens."
        )
    check_demosaicker(demosaic)
    lens: Profile | Path | None = profile
    if by_hand:
        lens = check_profile(
            replace(Profile.from_scales(*scales or (1, 1)), offset=np.reshape(offsets or (0,) * 4, (2, 2)))
        )
    settings = Settings.resolve(
        method=method,
        profile=lens,
        params=params,
        radii=radii,
        strength=strength,
        sensitivity=sensitivity,
        protect=protect,
        remove=remove,
    )
    return CorrectTask(settings, demosaic, pool, read_mask(mask) if mask else None)


command = batch_command("correct", reviewed=True)(make_task)
