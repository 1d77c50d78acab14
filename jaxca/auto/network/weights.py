"""The network's sizes, and the file that holds its weights."""

import functools
from importlib import resources
from typing import Any

import numpy as np

Weights = dict[str, Any]  # A matrix and a bias for each layer's name.

WIDTHS = (16, 32, 48, 64)  # Features at a half of the size, a quarter, an eighth and a sixteenth.
FRAME_CONTEXT, PLACE_CONTEXT = 32, 16


@functools.cache
def shipped() -> Weights:
    with resources.files("jaxca").joinpath("presets/network.npz").open("rb") as file:
        return load(file)


def load(file: Any) -> Weights:
    with np.load(file) as arrays:
        names = [key.removesuffix(".bias") for key in arrays if key.endswith(".bias")]
        return {
            name: tuple(np.float32(arrays[f"{name}.{part}"]) for part in ("matrix", "bias")) for name in names
        }
