"""What is known about a lens, in units that do not depend on the resolution."""

from dataclasses import dataclass, field, replace
from functools import partial
from os import PathLike
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxca.documents.profile_files import load_profile, save_profile
from jaxca.errors import FileError
from jaxca.runtime.kernels import is_traced

PARTS = ("lateral", "blur", "glow")
# Far beyond any lens, to catch pixels given as half diagonals, or a scale of 1.001 given for k0.
_LIMITS = {
    "lateral": (-0.2, 0.2),
    "center": (-2, 2),
    "color_smoothing": (0, 1),
    "blur": (-1, 1),
    "glow_width": (0, 10),
    "frame": (0, np.inf),
}
_zeros = partial(np.zeros, dtype=np.float32)

Shape = tuple[Any, ...]  # Height and width of the frame. They may be traced.


def half_diagonal(shape: Shape) -> Any:
    """The unit of length of a profile, in pixels."""
    return 0.5 * (shape[0] * 1.0 * shape[0] + shape[1] * 1.0 * shape[1]) ** 0.5


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Profile:
    """How a lens records red and blue, relative to green. The default is a perfect lens.

    Lengths are in half diagonals of the frame, and pairs are (red, blue). A channel records at radius
    r (1 + k0 + k1 r + k2 r²) what green records at radius r. Every field is a pytree leaf.
    """

    lateral: Any = field(default_factory=partial(_zeros, (2, 3)))  # k0, k1 and k2 for each channel.
    center: Any = field(default_factory=partial(_zeros, 2))  # The axis, down and right of the frame's center.
    # Demosaicking and JPEG give all channels green's finest detail, which must then stay where it is.
    # This is the standard deviation of the Gaussian that parts that detail from the color.
    color_smoothing: Any = field(default_factory=partial(_zeros, ()))
    # Radius of the disc that blurs a channel beyond green.
    blur: Any = field(default_factory=partial(_zeros, 2))
    # Light in the halo of a blown area, with white at 1.
    glow: Any = field(default_factory=partial(_zeros, 2))
    glow_width: Any = field(default_factory=partial(_zeros, ()))  # The halo's standard deviation.
    # Estimate over standard error, for each of `PARTS` and each channel. A part that failed is zero above.
    significance: Any = field(default_factory=partial(_zeros, (3, 2)))
    # Height and width when measured; zeros fit any frame.
    frame: Any = field(default_factory=partial(_zeros, 2))

    @classmethod
    def from_scales(cls, red: Any = 1.0, blue: Any = 1.0) -> "Profile":
        """Describe a lens by each channel's size relative to green, about the frame's center."""
        if is_traced((red, blue)):
            return cls(lateral=jnp.zeros((2, 3)).at[:, 0].set(jnp.array([red - 1, blue - 1])))
        for name, scale in (("red", red), ("blue", blue)):
            if not 0.95 <= scale <= 1.05:
                raise ValueError(
                    f"The {name} scale is {scale}; give its size relative to green, "
                    "from 0.95 to 1.05, such as 1.0005."
                )
        return cls(lateral=np.array([[red - 1, 0, 0], [blue - 1, 0, 0]], np.float32))

    @classmethod
    def load(
        cls, path: str | PathLike[str], *, lens: str | None = None, focal: float | None = None
    ) -> "Profile":
        """Read a profile file, or lensfun's XML, where `lens` and `focal` (mm) choose the entry."""
        stored = load_profile(path, vars(Profile()), lens, focal)
        try:
            return check_profile(Profile(**stored))
        except ValueError as error:
            raise FileError(f"{path}: {error}") from None

    def save(self, path: str | PathLike[str], *, lens: str | None = None, focal: float | None = None) -> None:
        """Write a profile file. A .xml name gets lensfun's `tca`, labeled with `lens` and `focal`."""
        save_profile(path, vars(check_profile(self)), lens, focal)

    def without(self, *parts: str) -> "Profile":
        """Return this profile with the named parts ("lateral", "blur", "glow") set to none."""
        if unknown := set(parts) - set(PARTS):
            raise ValueError(f"A profile has no part {unknown.pop()!r}; choose from {', '.join(PARTS)}.")
        names = [*parts, "color_smoothing"] if "lateral" in parts else parts
        return replace(self, **{name: getattr(self, name) * 0 for name in names})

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

    def largest_shifts(self, shape: Shape) -> Array:
        """For red and blue, the most pixels by which any part of the frame is displaced."""
        xp: Any = jnp if is_traced(self) else np  # NumPy spares the host a compilation for each operation.
        unit = half_diagonal(shape)
        farthest = xp.hypot(*(side / 2 / unit + abs(self.center[axis]) for axis, side in enumerate(shape)))
        radii = farthest * np.linspace(0, 1, 17, dtype=np.float32)[None]
        k0, k1, k2 = (self.lateral[:, power, None] for power in range(3))
        return unit * abs(radii * (k0 + radii * (k1 + radii * k2))).max(axis=1)


def check_profile(profile: Profile, shape: tuple[int, ...] | None = None) -> Profile:
    """The profile with one float array per field, once it is well formed and fits a frame of `shape`."""
    if not isinstance(profile, Profile):
        raise TypeError(
            f"profile is a {type(profile).__name__}; pass a jaxca.Profile, such as Profile.load(path)."
        )
    arrays = {}
    for name, default in vars(Profile()).items():
        value = getattr(profile, name)
        arrays[name] = array = jnp.asarray(value) if is_traced(value) else np.asarray(value, np.float32)
        if array.shape != default.shape:
            raise ValueError(
                f"profile.{name} has shape {array.shape}, not {default.shape}; use jax.vmap for a batch."
            )
        low, high = _LIMITS.get(name, (-np.inf, np.inf))
        if not is_traced(array) and not (np.isfinite(array) & (low <= array) & (array <= high)).all():
            raise ValueError(
                f"The profile's {name} is {array.tolist()}; give finite numbers from {low} to {high}."
            )
    frame = arrays["frame"]
    if shape and not is_traced(frame) and frame.all() and not same_proportions(frame, shape):
        raise ValueError(
            f"The profile was measured on a {frame[1]:.0f} × {frame[0]:.0f} frame, and this one is "
            f"{shape[1]} × {shape[0]}, so it seems cropped; "
            "correct it without the profile, or use the whole frame."
        )
    return Profile(**arrays)


def turned(profile: Profile, shape: Shape, *, clockwise: bool = False) -> Profile:
    """The profile for a frame that may have been turned by a quarter since it was measured."""
    height, width = profile.frame[0], profile.frame[1]
    is_turned = (width - height) * (shape[1] - shape[0]) < 0
    quarter = profile.center[::-1] * np.array([1, -1] if clockwise else [-1, 1], np.float32)
    return replace(
        profile,
        center=profile.center + is_turned * (quarter - profile.center),
        frame=np.array(shape, np.float32),
    )


def fitted(profile: Profile, shape: Shape) -> Profile:
    """The profile, checked and turned for a frame of `shape`."""
    return turned(check_profile(profile, shape), shape)


def same_proportions(frame: Any, other: Any) -> bool:
    """Whether two frames are alike but for size, a quarter turn, and a few pixels that converters trim."""
    ratios = max(frame) / min(frame), max(other) / min(other)
    return bool(abs(ratios[0] / ratios[1] - 1) <= 0.015 + 1 / min(*frame, *other))
