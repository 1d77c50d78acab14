"""`jaxca correct`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from jaxca.cli.batch_command import batch_command

if TYPE_CHECKING:
    from jaxca.batch.photo_task import Task


@batch_command("correct")
def command(
    method: Annotated[
        str,
        typer.Option(
            metavar="auto|filter|chung",
            help="auto measures the lens and corrects what it finds; filter is the false color filter alone; "
            "chung is Chung's method.",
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
        str | None, typer.Option(metavar="PRESET_OR_FILE", help="The false color filter's parameters.")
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
) -> "Task":
    """Remove color fringes from photographs.

    Each output keeps its source's format, bit depth and metadata. Originals and existing outputs are left
    alone, so running the same command again finishes an interrupted batch.

    Example: jaxca correct photos/ -o corrected/
    """
    from jaxca.batch.correct_task import CorrectTask
    from jaxca.host.correction import Settings
    from jaxca.host.reading import check_demosaicker
    from jaxca.optics.profile import Profile

    if profile and scales:
        raise ValueError("--profile and --scales both describe the lens. Give one of them.")
    check_demosaicker(demosaic)
    lens = Profile.from_scales(*scales) if scales else profile
    return CorrectTask(
        Settings.resolve(method=method, profile=lens, params=params, radii=radii, strength=strength), demosaic
    )
