"""Checks of a command's single output file, made before the work starts."""

import os
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Annotated

import typer

Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace existing outputs.")]


def check_output(path: Path, suffixes: Collection[str], overwrite: bool, inputs: Iterable[Path] = ()) -> None:
    from jaxca.io.images import refuse_raw_target

    if path.is_dir() or path.suffix.lower() not in suffixes:
        raise ValueError(f"{path}: give -o the name of a file that ends in {' or '.join(suffixes)}.")
    if any(os.path.realpath(path) == os.path.realpath(source) for source in inputs):
        raise ValueError(f"{path} is one of the inputs. Choose another output.")
    refuse_raw_target(path)
    if path.exists() and not overwrite:
        raise ValueError(f"{path} exists. Choose another output, or add --overwrite.")
