"""The correction methods in the form that tiles need: a window of a frame in, its red and blue out."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import jax.numpy as jnp
from jaxtyping import Array, Int

from jaxca.color import to_linear, to_srgb
from jaxca.filters import chung, false_color
from jaxca.filters.params import Params, Radii
from jaxca.planes import Plane, Planes, trim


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


def displayed(plane: Array, encoding: str) -> Array:
    """The filters expect display-encoded values."""
    return to_srgb(plane) if encoding == "linear" else plane


def undisplayed(plane: Array, encoding: str) -> Array:
    return to_linear(plane) if encoding == "linear" else plane


@dataclass(frozen=True)
class FalseColorMethod:
    radii: Radii
    encoding: str

    @property
    def margin(self) -> tuple[int, int]:
        return false_color.margin(self.radii)

    def __call__(self, planes: Planes, place: Place, values: Params) -> tuple[Plane, Plane]:
        red, green, blue = (displayed(plane, self.encoding) for plane in planes)
        stages = false_color.filter_planes((red, green, blue), values, self.radii)
        red, blue = (undisplayed(trim(green, *self.margin) + s.output, self.encoding) for s in stages)
        return red, blue


@dataclass(frozen=True)
class ChungMethod:
    encoding: str
    # At the threshold's slope a channel runs from black to white in 68 pixels, so this holds any transition
    # but one in which the channels take turns to rise.
    margin: tuple[int, int] = (72, 72)

    def __call__(self, planes: Planes, place: Place, values: None) -> tuple[Plane, Plane]:
        image = chung.correct_rows(jnp.stack([displayed(plane, self.encoding) for plane in planes], -1))
        # The second pass must see the first one's edge row replicated, as it would on the whole frame.
        top = place.origin[0] - self.margin[0]
        image = image[jnp.clip(top + jnp.arange(len(image)), 0, place.frame[0] - 1) - top]
        image = undisplayed(trim(chung.correct_columns(image), *self.margin), self.encoding)
        return image[..., 0], image[..., 2]
