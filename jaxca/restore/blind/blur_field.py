"""How a lens's blur changes over the frame, in few enough terms that one photograph can fix them."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxca.restore.blind.lens_blur import Blur

CORE_WIDTH = 0.4  # Pixels, before the fit.
MOST_COLOR_SMOOTHING = 1.5  # Pixels. More would let the channels' sizes drift apart unseen.


def places(points: Any, shape: tuple[int, ...]) -> Any:
    """Rows and columns, (points, 2), as down and across from the middle of the frame, in half diagonals."""
    return (points - (np.array([shape[:2]], np.float32) - 1) / 2) / float(np.hypot(shape[0], shape[1]) / 2)


class Field(NamedTuple):
    """Each part's first row is shared by the channels, and the other three are their departures from it.

    The first columns are constant over the frame. With r the distance from its middle, the others are:
    """

    size: Float[Array, "4 5"]  # Of the logarithm: r, r², and a tilt down and across.
    balance: Float[Array, "4 1"]
    stretch: Float[Array, "4 4"]  # After two constants, r and r², along the radius.
    core: Float[Array, "4 2"]  # Of half the log odds: r².
    core_width: Float[Array, "4 1"]  # Of the logarithm.
    shift: Float[Array, "4 3"]  # After two constants, a magnification.
    color_smoothing: Float[Array, "4 1"]  # Of its inverse tanh. Only the shared row counts.

    @classmethod
    def uniform(cls, size: Any, balance: Any, core: float) -> "Field":
        """A round blur, from one value or one per channel."""

        def constant(like: np.ndarray, value: Any) -> Any:
            terms = np.zeros_like(like)
            terms[:, 0] = np.mean(value), *np.broadcast_to(value - np.mean(value), 3)
            return terms

        odds = np.log(core / (1 - core))
        values = np.log(size), np.asarray(balance), 0, odds / 2, np.log(CORE_WIDTH), 0, 0.2
        return cls(*map(constant, SPREAD, values))

    def as_disc(self, factor: float, core: float) -> "Field":
        """The same outline, `factor` times as large and evenly filled, around another core."""
        plain = Field.uniform(factor, 0.0, core)
        return self._replace(
            size=self.size + plain.size, balance=plain.balance, core=plain.core, core_width=plain.core_width
        )

    def at(self, place: Float[Array, "places 2"]) -> Blur:
        """The blur at some `places`."""
        size, balance, stretch, core, core_width, shift, _ = (part[:1] + part[1:] for part in self)
        down, across = place.T
        one, zero = jnp.ones_like(down), jnp.zeros_like(down)
        radius = jnp.sqrt(down**2 + across**2 + 1e-9)
        # About their means over a frame, so that the constants stay the typical blur.
        linear, square = radius - 0.5, radius**2 - 0.3
        even, odd = across**2 - down**2, 2 * down * across

        def total(terms: Array, *shapes: Array) -> Array:
            return jnp.sum(jnp.stack(shapes, -1)[:, None] * terms[None], -1)

        stretches = (
            total(stretch, one, zero, even / radius, even),
            total(stretch, zero, one, odd / radius, odd),
        )
        shift = shift - shift[1:2]
        return Blur(
            jnp.exp(total(size, one, linear, square, down, across)),
            total(balance, one),
            jnp.stack(stretches, -1),
            jax.nn.sigmoid(2 * total(core, one, square)),
            jnp.exp(total(core_width, one)),
            jnp.stack([total(shift, one, zero, 3 * down), total(shift, zero, one, 3 * across)], -1),
            MOST_COLOR_SMOOTHING * jnp.tanh(total(self.color_smoothing[:1], one)),
        )

    def prior_cost(self) -> Float[Array, ""]:
        """The negative logarithm of the prior."""
        parts = zip(self, Field.uniform(3.0, 0.0, 0.1), SPREAD, strict=True)
        return jnp.stack([jnp.sum(((part - usual) / spread) ** 2) for part, usual, spread in parts]).sum() / 2


def _terms(*columns: tuple[float, float]) -> np.ndarray:
    return np.array([(shared, own, own, own) for shared, own in columns], np.float32).T


# Each term's standard deviation among lenses: shared, and a channel's own. A lens is nearly symmetric about
# its axis and a scene's depth is not, so the tilt is held tight.
SPREAD = (
    _terms((1.5, 0.5), (0.5, 0.15), (0.5, 0.15), (0.1, 0.03), (0.1, 0.03)),
    _terms((0.4, 0.2)),
    _terms((0.5, 0.08), (0.5, 0.08), (0.4, 0.08), (0.4, 0.08)),
    _terms((1.0, 0.25), (0.3, 0.1)),
    _terms((0.4, 0.2)),
    _terms((1.0, 0.5), (1.0, 0.5), (1.0, 0.5)),
    _terms((0.15, 0.15)),
)
CONSTANTS = (1, 1, 2, 1, 1, 2, 1)  # How many columns of each part are constant over the frame.
