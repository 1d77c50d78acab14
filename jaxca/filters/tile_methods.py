"""The two filters in the form that tiles need: a window of a frame in, its red and blue out."""

from dataclasses import dataclass

import jax.numpy as jnp

from jaxca.color import displayed, undisplayed
from jaxca.filters import chung, false_color
from jaxca.filters.params import Params, Radii
from jaxca.planes import Plane, Planes, trim
from jaxca.runtime.method import Place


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
