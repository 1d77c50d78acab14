"""The network's sizes, and the file that holds its weights."""

import functools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from importlib import resources
from typing import Any

import jax
import numpy as np

Weights = Mapping[str, Any]  # A matrix and a bias for each layer's name.

WIDTHS = (16, 32, 48, 64)  # Features at a half of the size, a quarter, an eighth and a sixteenth.
FRAME_CONTEXT, PLACE_CONTEXT = 32, 16


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class _Packed(Weights):
    """All weights in one array, which reaches a device far sooner than a hundred small ones."""

    numbers: Any
    layers: tuple[tuple[str, int, int], ...] = field(metadata={"static": True})  # Name, inputs and outputs.

    def __getitem__(self, name: str) -> tuple[Any, Any]:
        start = 0
        for own, inputs, outputs in self.layers:
            end = start + inputs * outputs
            if own == name:
                return self.numbers[start:end].reshape(inputs, outputs), self.numbers[end : end + outputs]
            start = end + outputs
        raise KeyError(name)

    def __iter__(self) -> Iterator[str]:
        return (name for name, _, _ in self.layers)

    def __len__(self) -> int:
        return len(self.layers)


@functools.cache
def shipped() -> Weights:
    with resources.files("jaxca").joinpath("presets/network.npz").open("rb") as file:
        return load(file)


def load(file: Any) -> Weights:
    with np.load(file) as arrays:
        names = [key.removesuffix(".bias") for key in arrays if key.endswith(".bias")]
        layers = {name: (arrays[f"{name}.matrix"], arrays[f"{name}.bias"]) for name in names}
    numbers = np.concatenate(
        [array.ravel() for layer in layers.values() for array in layer], dtype=np.float32
    )
    return _Packed(numbers, tuple((name, *matrix.shape) for name, (matrix, _) in layers.items()))
