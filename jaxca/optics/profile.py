"""What is known about a lens, in units that do not depend on the resolution."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

Shape = tuple[Any, Any]  # Height and width of the frame. They may be traced.


def half_diagonal(shape: Shape) -> Any:
    """The unit of length of a profile, in pixels."""
    return 0.5 * (shape[0] * 1.0 * shape[0] + shape[1] * 1.0 * shape[1]) ** 0.5


def _zeros(*shape: int) -> Any:
    return field(default_factory=lambda: np.zeros(shape, np.float32))


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Profile:
    """How red and blue differ from green. Lengths are in half diagonals of the frame.

    A channel records at radius r (1 + k0 + k1 r + k2 r²) what green records at radius r.
    """

    lateral: Any = _zeros(2, 3)  # k0, k1 and k2, for red and for blue.
    center: Any = _zeros(2)  # The optical axis, down and right of the frame's center.
    blur: Any = _zeros(2)  # Radius of the disc that blurs red, and blue, beyond green.
    glow: Any = _zeros(2)

    @classmethod
    def from_scales(cls, red: float = 1.0, blue: float = 1.0) -> "Profile":
        """Describe a lens by each channel's size relative to green, about the frame's center."""
        for name, scale in (("red", red), ("blue", blue)):
            if not (math.isfinite(scale) and 0.95 <= scale <= 1.05):
                raise ValueError(
                    f"The {name} scale is {scale}; give a size relative to green, such as 1.0005."
                )
        return cls(lateral=np.array([[red - 1, 0, 0], [blue - 1, 0, 0]], np.float32))

    def without(self, *parts: str) -> "Profile":
        """Return this profile with the named parts ("lateral", "blur", "glow") set to none."""
        return replace(self, **{part: getattr(self, part) * 0 for part in parts})

    def displacement(self, rows: Any, cols: Any, shape: Shape) -> Float[Array, "2 2 *points"]:
        """Pixels from each point to where red and blue recorded it, as (channel, row or column, ...)."""
        return jnp.stack([jnp.stack(self.channel_displacement(c, rows, cols, shape)) for c in (0, 1)])

    def channel_displacement(self, channel: int, rows: Any, cols: Any, shape: Shape) -> tuple[Array, Array]:
        """The rows and columns of `displacement` for red (0) or blue (1)."""
        unit = half_diagonal(shape)
        down = rows - ((shape[0] - 1) / 2 + unit * self.center[0])
        right = cols - ((shape[1] - 1) / 2 + unit * self.center[1])
        # The offset keeps the root's gradient finite on the axis.
        radius = jnp.sqrt(down**2 + right**2 + 1e-6) * (1 / unit)
        k0, k1, k2 = (self.lateral[channel, power] for power in range(3))
        growth = k0 + radius * (k1 + radius * k2)
        return growth * down, growth * right

    def blur_radii(self, shape: Shape) -> Float[Array, "2"]:
        """Radius in pixels of the disc that blurs red, and blue, beyond green."""
        return jnp.asarray(self.blur) * half_diagonal(shape)
