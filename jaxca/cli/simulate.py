"""`jaxca simulate`"""

import functools
import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from jaxca.cli.batch_command import batch_command
from jaxca.cli.terminal import FAILED, checking_usage

if TYPE_CHECKING:
    from jaxca.batch.photo_task import Task

Pair = tuple[float, float] | None
Seed = Annotated[int, typer.Option(min=0, max=2**31 - 1, metavar="N", help="Seeds every random choice.")]


@batch_command("simulate")
def _one_pass(
    lateral: Annotated[
        Pair, typer.Option(metavar="R B", help="Outward shift of red and blue at the corners, in pixels.")
    ] = None,
    defocus: Annotated[
        Pair, typer.Option(metavar="R B", help="Radius of the blur of red and blue, in pixels.")
    ] = None,
    glow: Annotated[
        Pair, typer.Option(metavar="R B", help="Red and blue halo around highlights, from 0 to 1.")
    ] = None,
    noise: Annotated[
        float | None, typer.Option(metavar="0-1", help="Standard deviation at white, such as 0.005.")
    ] = None,
    bayer: Annotated[
        bool, typer.Option("--bayer", help="Add a camera's Bayer sensor, sharpening and chroma subsampling.")
    ] = False,
    truth: Annotated[
        bool, typer.Option("--truth", help="Write what the same camera records without aberration or noise.")
    ] = False,
    pairs: Annotated[
        bool, typer.Option("--pairs", help="Write both, into observed/ and truth/ in the output folder.")
    ] = False,
    seed: Seed = 0,
    psf: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Blur by your own lens: a file from jaxca calibrate, or a kernel."),
    ] = None,
) -> "Task":
    """Add color fringes to clean photographs.

    Each photograph gets its own random lens, unless options describe one.

    Example: jaxca simulate clean/ -o fringed/ --lateral 2 -1.5
    """
    from jaxca.batch.simulate_task import SimulateTask
    from jaxca.io.psfs import read_psf
    from jaxca.optics.lens import MAX_BLUR_RADIUS, Lens
    from jaxca.restore.psf.grids import check_psf

    fields: dict[str, Any] = {}
    if lateral:
        fields["lateral"] = _within("--lateral", lateral, -64, 64)
    if defocus:
        red, blue = _within("--defocus", defocus, 0, MAX_BLUR_RADIUS)
        fields["defocus"] = (red, 0.0, blue)
    if glow:
        red, blue = _within("--glow", glow, 0, 1)
        fields |= {"glow": (red, 0.0, blue), "headroom": 2.0}
    if noise is not None:
        (fields["noise"],) = _within("--noise", (noise,), 0, 1)
    if bayer:
        fields |= {"bayer": 1.0, "sharpening": 0.6, "subsampling": 1.0}
    if stored := read_psf(psf) if psf else None:
        check_psf(stored.kernels, 3, f"{psf}: the PSF")
    return SimulateTask(Lens(**fields) if fields or stored else None, seed, truth, stored)


@functools.wraps(_one_pass)
def command(**arguments: Any) -> None:
    if not arguments["pairs"]:
        return _one_pass(**arguments)
    with checking_usage():
        folder = _folder_for_pairs(arguments)
    failed = False
    for part in ("observed", "truth"):
        # A second lossy compression would differ between the two, and tuning would try to undo it.
        changes = {
            "output": f"{folder / part}/",
            "truth": part == "truth",
            "format": arguments["format"] or "png",
        }
        try:
            _one_pass(**arguments | changes)
        except typer.Exit as stop:
            if stop.exit_code != FAILED:
                raise
            failed = True
    if failed:
        raise typer.Exit(FAILED)


def _folder_for_pairs(arguments: dict[str, Any]) -> Path:
    if not arguments["output"] or arguments["truth"]:
        raise ValueError("--pairs writes both versions into a folder. Give -o FOLDER, and leave out --truth.")
    folder = Path(arguments["output"])
    for given in arguments["inputs"]:
        if folder.resolve().is_relative_to(os.path.realpath(given)):
            raise ValueError(f"{folder} lies inside the input {given}. Give -o a folder outside it.")
    return folder


def _within(option: str, values: tuple[float, ...], low: float, high: float) -> tuple[float, ...]:
    for value in values:
        if not low <= value <= high:
            raise ValueError(f"{option} is {value:g}. Choose from {low} to {high}.")
    return values
