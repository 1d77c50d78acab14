"""What is known about a lens, in units that do not depend on the resolution."""

import dataclasses
from dataclasses import dataclass, replace
from functools import partial
from os import PathLike
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxca.documents.profile_files import load_profile, save_profile
from jaxca.errors import FileError
from jaxca.optics.wording import Faults
from jaxca.runtime.kernels import array_module, is_traced
from jaxca.runtime.pytrees import hash_of_fields, have_equal_fields, strongly_typed_pytree

PARTS = ("lateral", "blur", "glow")
# Far beyond any lens, to catch pixels given as half diagonals, or a scale of 1.001 given for k0.
_LIMITS = {
    "lateral": (-0.2, 0.2),
    "center": (-2, 2),
    "color_smoothing": (0, 1),
    "blur": (-1, 1),
    "glow_width": (0, 10),
    "frame": (0, np.inf),
    "offset": (-200, 200),
    "field": (-0.2, 0.2),
}
FIELD_CELLS = 32
NOMINAL_FRAME = (4000, 6000)  # For describing, in pixels, a profile that fits any frame.
_LABELS = ("camera", "lens")

Shape = tuple[Any, ...]  # Height and width of the frame. They may be traced.


def half_diagonal(shape: Shape) -> Any:
    """The unit of length of a profile, in pixels."""
    return 0.5 * (shape[0] * 1.0 * shape[0] + shape[1] * 1.0 * shape[1]) ** 0.5


def _zeros(*shape: int) -> Any:
    return partial(np.zeros, shape, np.float32)


@strongly_typed_pytree
@dataclass(frozen=True, eq=False)
class Profile:
    """How a lens records red and blue, relative to green. The default is a perfect lens.

    Lengths are in half diagonals of the frame, and pairs are (red, blue). A channel records at radius
    r (1 + k0 + k1 r + k2 r²) what green records at radius r, plus its `offset` and `field`. It is a pytree,
    and a field may be given as an array or as lists.

    Attributes:
        lateral: k0, k1 and k2 for each channel.
        center: The axis, down and right of the frame's center.
        color_smoothing: The standard deviation with which the camera smoothed color. Finer detail is
            green's in every channel, and stays in place.
        blur: The radius of the disc that blurs each channel beyond green.
        glow: The light in the halo of a blown area, with white at 1.
        glow_width: The halo's standard deviation.
        significance: Each estimate over its standard error, for the shift, the blur and the glow.
        frame: The measured height and width, in pixels. Zeros fit any frame.
        offset: Each channel's uniform shift, down and right, in the pixels of `frame` if that is given.
        field: The shift that remains, as (channel, down or right, 32, 32), at the centers of equal cells.
        camera: The camera that it was measured on. A JAX transformation drops this and `lens`.
        lens: The lens, with its focal length.

    Example:
        >>> jaxca.Profile.from_scales(red=1.0006, blue=0.9996).save("lens.json")
        >>> print(str(jaxca.Profile.load("lens.json")).splitlines()[1].strip())
        lateral: shift red +2.2, blue -1.4 px
    """

    lateral: Float[Any, "2 3"] = dataclasses.field(default_factory=_zeros(2, 3))
    center: Float[Any, "2"] = dataclasses.field(default_factory=_zeros(2))
    color_smoothing: Float[Any, ""] = dataclasses.field(default_factory=_zeros())
    blur: Float[Any, "2"] = dataclasses.field(default_factory=_zeros(2))
    glow: Float[Any, "2"] = dataclasses.field(default_factory=_zeros(2))
    glow_width: Float[Any, ""] = dataclasses.field(default_factory=_zeros())
    significance: Float[Any, "3 2"] = dataclasses.field(default_factory=_zeros(3, 2))
    frame: Float[Any, "2"] = dataclasses.field(default_factory=_zeros(2))
    offset: Float[Any, "2 2"] = dataclasses.field(default_factory=_zeros(2, 2))
    field: Float[Any, "2 2 cells cells"] = dataclasses.field(
        default_factory=_zeros(2, 2, FIELD_CELLS, FIELD_CELLS)
    )
    camera: str = ""
    lens: str = ""

    __eq__ = have_equal_fields
    __hash__ = hash_of_fields

    def __str__(self) -> str:
        """The lens in words and pixels."""
        try:
            profile = check_profile(self)
        except (ValueError, TypeError):  # A batch, or a gradient.
            return repr(self)
        if is_traced(profile):
            return repr(self)
        shape = tuple(profile.frame) if profile.frame.all() else NOMINAL_FRAME
        source = ", ".join(filter(None, (profile.camera, profile.lens)))
        measured = f", measured on {source}" if source else ""
        heading = f"A lens in a {shape[1]:.0f} × {shape[0]:.0f} frame{measured}:"
        return "\n  ".join([heading, *faults_in_pixels(profile, shape).lines(PARTS)])

    def _repr_pretty_(self, printer: Any, _: bool) -> None:
        printer.text(str(self))

    def __setstate__(self, state: dict[str, Any]) -> None:
        """An older pickle lacks the newer fields."""
        vars(self).update(vars(Profile()) | state)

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
        cls,
        path: str | PathLike[str],
        *,
        lens: str | None = None,
        focal: float | None = None,
        crop_factor: float | None = None,
    ) -> "Profile":
        """Read a profile file, or lensfun's XML for a `lens`, `focal` (mm) and the camera's `crop_factor`."""
        stored = load_profile(path, vars(Profile()), lens, focal, crop_factor)
        try:
            return check_profile(Profile(**stored))
        except ValueError as error:
            raise FileError(f"{path}: {error}") from None

    def save(
        self,
        path: str | PathLike[str],
        *,
        lens: str | None = None,
        focal: float | None = None,
        crop_factor: float | None = None,
    ) -> None:
        """Write a profile file, or lensfun's XML if the name ends in .xml.

        The keywords label a lensfun entry. By default, `lens` and `focal` are those that were measured.
        """
        save_profile(path, vars(check_profile(self)), lens, focal, crop_factor)

    def without(self, *parts: str) -> "Profile":
        """Return this profile with the named parts ("lateral", "blur", "glow") set to none."""
        if unknown := set(parts) - set(PARTS):
            raise ValueError(f"A profile has no part {unknown.pop()!r}; choose from {', '.join(PARTS)}.")
        names = [*parts, "color_smoothing", "offset", "field"] if "lateral" in parts else parts
        return replace(self, **{name: jax.tree.map(lambda x: x * 0, getattr(self, name)) for name in names})

    def displacement(self, rows: Any, cols: Any, shape: Shape) -> Float[Array, "2 2 *points"]:
        """Pixels from each point to where red and blue recorded it, as (channel, row or column, ...)."""
        return jnp.asarray(shifts_at(self, rows, cols, shape))

    def channel_displacement(self, channel: Any, rows: Any, cols: Any, shape: Shape) -> tuple[Array, Array]:
        """The rows and columns of `displacement` for red (0) or blue (1)."""
        down, right = shifts_at(self, rows, cols, shape, channel)
        return down, right

    def blur_radii(self, shape: Shape) -> Float[Array, "2"]:
        """Radius in pixels of the disc that blurs red, and blue, beyond green."""
        return jnp.asarray(self.blur) * half_diagonal(shape)

    def largest_shifts(self, shape: Shape) -> Array:
        """For red and blue, the most pixels by which any part of the frame is displaced."""
        rows, cols = (np.linspace(0, 1, FIELD_CELLS + 1, dtype=np.float32) * side - 0.5 for side in shape)
        squares = (shifts_at(self, rows[:, None], cols[None], shape) ** 2).sum(axis=1).max(axis=(1, 2))
        return (squares + 1e-20) ** 0.5 * (squares > 0)


def shifts_at(profile: Profile, rows: Any, cols: Any, shape: Shape, channel: Any = np.s_[:]) -> Any:
    """`Profile.displacement` of both channels or one. In NumPy unless traced, to spare a compilation."""
    xp = array_module((vars(profile), rows, cols, shape, channel))
    unit, (rows, cols) = half_diagonal(shape), xp.broadcast_arrays(xp.asarray(rows), xp.asarray(cols))
    points = (..., *[None] * rows.ndim)
    middle = xp.stack([(shape[0] - 1) / 2, (shape[1] - 1) / 2]) + unit * xp.asarray(profile.center)
    outward = xp.stack([rows, cols]) - middle[points]
    # The small term keeps the root's gradient finite on the axis.
    radius = xp.sqrt(outward[:1] ** 2 + outward[1:] ** 2 + 1e-6) * (1 / unit)
    terms, offset = xp.asarray(profile.lateral)[channel], offset_in(profile, shape)[channel][points]
    for_channels = (None,) * (terms.ndim - 1)  # The axis that both channels have, and a single one lacks.
    radius, outward = radius[for_channels], outward[for_channels]
    k0, k1, k2 = (terms[..., power, None][points] for power in range(3))
    shifts = (k0 + radius * (k1 + radius * k2)) * outward + offset
    if profile.field is None or not may_act(profile.field):
        return shifts
    cells = xp.asarray(profile.field)[channel] * unit
    (top, down), (left, right) = field_cell(rows, shape[0]), field_cell(cols, shape[1])
    down, right = down[None, *for_channels], right[None, *for_channels]
    above, below = (
        (1 - right) * cells[..., row, left] + right * cells[..., row, left + 1] for row in (top, top + 1)
    )
    return shifts + (1 - down) * above + down * below


def field_cell(points: Any, side: Any) -> tuple[Any, Any]:
    """Along one axis, the field's cell before each point, and the weight of the next."""
    place = ((points + 0.5) * (FIELD_CELLS / side) - 0.5).clip(0, FIELD_CELLS - 1)
    cell = place.astype(np.int32).clip(0, FIELD_CELLS - 2)
    return cell, place - cell


def faults_in_pixels(profile: Profile, shape: Shape) -> Faults:
    unit = half_diagonal(shape)
    return Faults(
        shift=signed_shifts(profile, shape),
        is_uneven=profile.field.any(),
        blur=profile.blur * unit,
        glow_width=profile.glow_width * unit if profile.glow.any() else None,
        color_smoothing=profile.color_smoothing * unit,
    )


def signed_shifts(profile: Profile, shape: Shape) -> Any:
    """The largest shifts, negative for a channel that lies inward where most of the frame's edges are."""
    return np.where(profile.lateral @ 0.7 ** np.arange(3) < 0, -1, 1) * profile.largest_shifts(shape)


def may_act(part: Any) -> bool:
    """Whether an array is not known to be zero."""
    return is_traced(part) or bool(np.any(part))


def numbers_of(profile: Profile) -> Profile:
    """The profile as a kernel's argument. A field of zeros is left out, so that it costs nothing."""
    return replace(profile, field=profile.field if may_act(profile.field) else None)


def offset_in(profile: Profile, shape: Shape) -> Any:
    """The offset in the pixels of a frame of `shape`."""
    xp = array_module((profile.offset, profile.frame, shape))
    frame = xp.asarray(profile.frame)
    measured = xp.where(frame.all(), frame, xp.stack(shape))
    return xp.asarray(profile.offset) * (half_diagonal(shape) / half_diagonal(measured))


def check_profile(profile: Profile, shape: tuple[int, ...] | None = None) -> Profile:
    """The profile with one float array per field, once it is well formed and fits a frame of `shape`."""
    if not isinstance(profile, Profile):
        raise TypeError(
            f"profile is a {type(profile).__name__}; pass a jaxca.Profile, such as Profile.load(path)."
        )
    arrays: dict[str, Any] = {}
    for name, default in vars(Profile()).items():
        value = getattr(profile, name)
        if name in _LABELS:
            arrays[name] = str(value)
            continue
        arrays[name] = array = array_module(value).asarray(value, np.float32)
        if array.shape != default.shape:
            raise ValueError(
                f"profile.{name} has shape {array.shape}, not {default.shape}; use jax.vmap for a batch."
            )
        low, high = _LIMITS.get(name, (-np.inf, np.inf))
        if not is_traced(array) and not (np.isfinite(array) & (low <= array) & (array <= high)).all():
            raise ValueError(
                f"The profile's {name} is {np.array2string(array.ravel(), threshold=8)}; "
                f"give finite numbers from {low} to {high}."
            )
    frame = arrays["frame"]
    if shape and not is_traced(frame) and frame.all() and not same_proportions(frame, shape):
        raise ValueError(
            f"The profile was measured on a {frame[1]:.0f} × {frame[0]:.0f} frame, and this one is "
            f"{shape[1]} × {shape[0]}, so it seems cropped; "
            "correct it without the profile, or use the whole frame."
        )
    return Profile(**arrays)


def same_proportions(frame: Any, other: Any) -> bool:
    """Whether two frames are alike but for size, a quarter turn, and a few pixels that converters trim."""
    ratios = max(frame) / min(frame), max(other) / min(other)
    return bool(abs(ratios[0] / ratios[1] - 1) <= 0.015 + 1 / min(*frame, *other))
