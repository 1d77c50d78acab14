"""What a method must offer to run on tiles, and how it runs on one whole frame instead."""

from typing import Any, NamedTuple, Protocol

import jax.numpy as jnp
from jaxtyping import Array, Int

from jaxca.planes import Plane, Planes
from jaxca.runtime.kernels import Kernel

_GRID = 16  # Every method can shrink a window whose sides are multiples of this.


class Place(NamedTuple):
    """Where a window lies in its frame."""

    origin: Int[Array, "2"]  # Row and column of the first pixel inside the margin.
    frame: Int[Array, "2"]  # Height and width of the whole frame.


class Method(Protocol):
    """Whatever fixes the compiled code is a field; whatever may change between calls is in `values`."""

    @property
    def margin(self) -> tuple[int, int]:
        """The rows and columns around a window's result. Beyond the frame, edges are replicated."""

    def __call__(self, planes: Planes, place: Place, values: Any) -> tuple[Plane, Plane]:
        """Correct red and blue, which come and go in the method's `encoding`."""


@Kernel
def run_whole(image: Array, values: Any, *, method: Method) -> Array:
    height, width = image.shape[:2]
    widths = [
        (margin, margin + -side % _GRID) for margin, side in zip(method.margin, (height, width), strict=True)
    ]
    red, green, blue = (jnp.pad(image[..., channel], widths, mode="edge") for channel in range(3))
    red, blue = method((red, green, blue), Place(jnp.zeros(2, int), jnp.array([height, width])), values)
    return jnp.stack([red[:height, :width], image[..., 1], blue[:height, :width]], -1)
