"""`jaxca deconvolve`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from jaxca.cli.batch_command import batch_command

if TYPE_CHECKING:
    from jaxca.batch.photo_task import Task


@batch_command("deconvolve")
def command(
    psf: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="A grid from jaxca calibrate, or a .npy or TIFF kernel. Without one, the blur is estimated.",
        ),
    ] = None,
    prior: Annotated[
        Literal["gradient", "shearlet"], typer.Option(help="What a sharp photograph is taken to look like.")
    ] = "gradient",
    noise: Annotated[
        float | None,
        typer.Option(
            metavar="0-1", help="Standard deviation in linear light, such as 0.005, if not as estimated."
        ),
    ] = None,
    smoothing: Annotated[
        float, typer.Option(metavar="FACTOR", help="More gives less noise and ringing, and less detail.")
    ] = 1.0,
    coupling: Annotated[
        float, typer.Option(metavar="FACTOR", help="How much the sharper channels guide the others.")
    ] = 1.0,
    f_number: Annotated[
        float | None, typer.Option(metavar="N", help="For estimating the blur. By default from EXIF, or 2.8.")
    ] = None,
    pixel_pitch: Annotated[
        float | None, typer.Option(metavar="MICROMETERS", help="Likewise. By default from EXIF, or 4.")
    ] = None,
    wavelengths: Annotated[
        tuple[float, float, float] | None,
        typer.Option(metavar="R G B", help="Likewise, in nanometers. By default 610 540 465."),
    ] = None,
) -> "Task":
    """Sharpen photographs from a simple lens, whose colors are blurred by many pixels.

    It works in linear light, and handles files as jaxca correct does. For the thin fringes of an ordinary
    lens, use that command instead.

    Example: jaxca deconvolve photo.tif -o sharp.tif --psf lens.npz
    """
    from jaxca.batch.deconvolve_task import DeconvolveTask
    from jaxca.cli.report import show_progress
    from jaxca.io.aperture import F_NUMBERS, PIXEL_PITCHES
    from jaxca.io.psfs import read_psf
    from jaxca.restore.deconvolution.problem import check_options
    from jaxca.restore.psf.grids import check_psf

    check_options(prior, noise, smoothing, coupling)
    optics = [("--f-number", f_number, F_NUMBERS), ("--pixel-pitch", pixel_pitch, PIXEL_PITCHES)]
    optics += [("--wavelengths", wavelength, (200.0, 15000.0)) for wavelength in wavelengths or ()]
    for option, value, (low, high) in optics:
        if value is not None and psf:
            raise ValueError(
                f"{option} is for estimating the blur, which --psf already gives. Drop one of them."
            )
        if value is not None and not low <= value <= high:
            raise ValueError(f"{option} is {value:g}. Choose from {low:g} to {high:g}.")
    stored = read_psf(psf) if psf else None
    if stored:
        check_psf(stored.kernels, 3, f"{psf}: the PSF")
    return DeconvolveTask(
        stored, prior, noise, smoothing, coupling, f_number, pixel_pitch, wavelengths, show_progress
    )
