"""`jaxca calibrate`"""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from jaxca.cli.batch_command import Device, Encoding
from jaxca.cli.outputs import Overwrite, check_output
from jaxca.cli.progress import Progress
from jaxca.cli.terminal import checking_usage, say

LEAST_COVERAGE = 0.6


def command(
    photographs: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="OPEN STOPPED", help="The target wide open, then stopped down.", show_default=False
        ),
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="The PSF grid to write, as .npz.")
    ] = None,
    target: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the target to print instead, as .png or .tif.")
    ] = None,
    overwrite: Overwrite = False,
    encoding: Encoding = None,
    device: Device = None,
) -> None:
    """Measure a lens's blur across the frame, for jaxca deconvolve.

    Print the target, and photograph it twice from a tripod, filling the frame: once at the aperture that you
    will use, and once stopped down until it is sharp.

    \b
    Example: jaxca calibrate --target target.png
             jaxca calibrate open.tif stopped.tif -o lens.npz
    """
    if target and not photographs and not output:
        _write_target(target, overwrite)
    elif photographs and len(photographs) == 2 and output and not target:
        _write_grid(photographs, output, overwrite, encoding, device)
    else:
        with checking_usage():
            raise ValueError(
                "Give either --target FILE alone, or two photographs and -o FILE: OPEN STOPPED -o lens.npz."
            )


def _write_target(path: Path, overwrite: bool) -> None:
    from jaxca.io.images import write
    from jaxca.io.photo import Photo
    from jaxca.restore.psf.target import PIXELS_PER_INCH, noise_target

    with checking_usage():
        if path.suffix.lower() not in (".png", ".tif", ".tiff"):
            raise ValueError(f"{path}: give --target the name of a file that ends in .png or .tif.")
        check_output(path, [path.suffix.lower()], overwrite)
    write(path, Photo(noise_target(), resolution=(PIXELS_PER_INCH, PIXELS_PER_INCH)))
    say(f"Wrote {path}. Print it on matte paper, at any size.")


def _write_grid(
    paths: list[Path], output: Path, overwrite: bool, encoding: str | None, device: str | None
) -> None:
    from jaxca.batch.local import start_jax
    from jaxca.host.linear_light import light_of
    from jaxca.host.reading import read
    from jaxca.io.photo import is_gray
    from jaxca.io.psfs import write_psf
    from jaxca.restore.psf.calibration import calibrate

    with checking_usage():
        check_output(output, [".npz"], overwrite, paths)
        if paths[0].resolve() == paths[1].resolve():
            raise ValueError(
                f"{paths[0]} is given twice. Give one photograph wide open and one stopped down."
            )
        start_jax(device)
    lights = []
    for path in paths:
        photo = read(path, demosaic="libraw")  # As jaxca deconvolve develops a raw file: lens and all.
        if is_gray(photo.pixels):
            raise ValueError(f"{path}: the photograph is gray. Give one in color.")
        lights.append(light_of(replace(photo, encoding=encoding or photo.encoding)))

    with Progress():
        grid, patches, coverage = calibrate(lights[0], lights[1], (str(paths[0]), str(paths[1])))
    write_psf(output, grid, lights[0].shape[:2])
    rows, cols, size = grid.shape[:3]
    say(f"Wrote {output}: {cols} × {rows} PSFs of {size} × {size} pixels, from {patches} patches.")
    if coverage < LEAST_COVERAGE:
        say(f"The patches span only {coverage:.0%} of the frame. Move closer to measure the corners too.")
