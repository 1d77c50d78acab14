"""The four stages of the auto method. Each is a `Method`, so it runs alike on a tile and on a whole frame."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from jaxca.auto import fringe, gate, halo
from jaxca.color import displayed, to_linear, to_srgb, undisplayed
from jaxca.filters import false_color
from jaxca.filters.params import Params, Radii
from jaxca.optics import defocus, warp
from jaxca.optics.profile import Profile, Shape, half_diagonal
from jaxca.planes import Plane, Planes, cropped, shrunk, spread, squashed, stored, trim
from jaxca.runtime.method import Place


def _to_light(plane: Plane, encoding: str) -> Plane:
    return plane if encoding == "linear" else stored(to_linear(plane))


def _from_light(plane: Plane, encoding: str) -> Plane:
    return plane if encoding == "linear" else to_srgb(plane)


@dataclass(frozen=True)
class Realign:
    """Moves red and blue onto green. `reach` is the largest shift that a tile can undo, plus the taps."""

    reach: int
    encoding: str

    @property
    def margin(self) -> tuple[int, int]:
        return (self.reach + warp.DETAIL_REACH,) * 2

    def __call__(self, planes: Planes, place: Place, values: Profile) -> tuple[Plane, Plane]:
        frame, corner = (place.frame[0], place.frame[1]), place.origin - self.reach
        red, green, blue = (displayed(plane, self.encoding) for plane in planes)
        detail = warp.fine_detail(green, values.color_smoothing * half_diagonal(frame))

        def coarse_light(plane: Plane) -> Plane:
            return to_linear(cropped(plane, detail.shape) - detail)

        def realign(channel: int, plane: Plane) -> Plane:
            geometry = channel, values, corner, frame, self.reach
            moved = warp.realign(coarse_light(plane), *geometry)
            moved = warp.fill_border(moved, lambda: coarse_light(green), *geometry)
            return undisplayed(to_srgb(moved) + cropped(detail, moved.shape), self.encoding)

        return realign(0, red), realign(1, blue)


@dataclass(frozen=True)
class MatchBlur:
    """Gives red and blue the detail that their wider blur took."""

    scale: int
    encoding: str

    @property
    def margin(self) -> tuple[int, int]:
        return (defocus.MARGIN * self.scale,) * 2

    def __call__(self, planes: Planes, place: Place, values: Profile) -> tuple[Plane, Plane]:
        red, green, blue = (_to_light(plane, self.encoding) for plane in planes)
        radii = values.blur_radii((place.frame[0], place.frame[1]))
        red, blue = (defocus.match_blur(x, green, radii[c], self.scale) for c, x in enumerate((red, blue)))
        return _from_light(red, self.encoding), _from_light(blue, self.encoding)


class Gated(NamedTuple):
    """The values of a stage that a gate controls."""

    profile: Profile
    layers: gate.Layers
    params: Params | None = None
    evidence: Any = None  # The image's own `Evidence.context`.


@dataclass(frozen=True)
class RemoveHalo:
    """Takes the glow out of red and blue around blown highlights."""

    scale: int
    encoding: str

    @property
    def margin(self) -> tuple[int, int]:
        return (halo.MARGIN * self.scale,) * 2

    def __call__(self, planes: Planes, place: Place, values: Gated) -> tuple[Plane, Plane]:
        shown = _displayed(planes, self.encoding)
        red, blue = trim(shown[0], *self.margin), trim(shown[2], *self.margin)
        changes = lax.cond(
            (halo.highlights_of(shown).max() > 0) & (values.profile.glow.max() > 0),
            lambda: gate.blend(values.layers, *self.gate_inputs(shown, place, values)),
            lambda: [jnp.zeros_like(red)] * 2,
        )
        return undisplayed(red + changes[0], self.encoding), undisplayed(blue + changes[1], self.encoding)

    def gate_inputs(self, shown: Planes, place: Place, values: Gated) -> tuple[gate.Proposals, Array]:
        profile, frame = values.profile, (place.frame[0], place.frame[1])
        proposals = halo.propose(shown, profile.glow, profile.glow_width * half_diagonal(frame), self.scale)
        return proposals, _lens_context(profile, frame, self.scale)


@dataclass(frozen=True)
class RemoveFringe:
    """The false color filter and its fellow proposals, weighted by the evidence for a fringe.

    Wide fringes are handled in the frame shrunk by `scale`, and the change is enlarged again.
    """

    scale: int
    radii: Radii
    encoding: str

    @property
    def margin(self) -> tuple[int, int]:
        return ((max(fringe.MARGIN, 4 * (max(self.radii) // 4 + 1)) + self._spare) * self.scale,) * 2

    @property
    def _spare(self) -> int:
        """Enlarging needs one more pixel all round, and the proposals come in cells of four."""
        return 0 if self.scale == 1 else 4

    def __call__(self, planes: Planes, place: Place, values: Gated) -> tuple[Plane, Plane]:
        shown = _displayed(planes, self.encoding)
        red, blue = trim(shown[0], *self.margin), trim(shown[2], *self.margin)
        proposals, context = self.gate_inputs(shown, place, values)
        changes = [fringe.limited(own, proposals) for own in gate.blend(values.layers, proposals, context)]
        if self.scale > 1:
            changes = [spread(change, self.scale, red.shape) for change in changes]
        return undisplayed(red + changes[0], self.encoding), undisplayed(blue + changes[1], self.encoding)

    def gate_inputs(self, shown: Planes, place: Place, values: Gated) -> tuple[gate.Proposals, Array]:
        small = [shrunk(plane, self.scale) for plane in shown]
        shape = [side - 2 * (self.margin[0] // self.scale - self._spare) for side in small[0].shape]

        def with_margin(rows: int, cols: int) -> Planes:
            red, green, blue = (cropped(plane, (shape[0] + 2 * rows, shape[1] + 2 * cols)) for plane in small)
            return red, green, blue

        assert values.params is not None
        red, green, blue = with_margin(0, 0)
        stages = false_color.filter_planes(
            with_margin(*false_color.margin(self.radii)), values.params, self.radii
        )
        filtered = stored((green + stages[0].output - red, green + stages[1].output - blue))

        frame = place.frame[0], place.frame[1]
        rows, cols = (
            start + (index - self._spare) * self.scale
            for start, index in zip(place.origin, jnp.indices(shape, sparse=True), strict=True)
        )
        moves = [values.profile.channel_displacement(channel, rows, cols, frame) for channel in (0, 1)]
        shifts = [jnp.sqrt(down**2 + right**2 + 1e-6) / self.scale for down, right in moves]
        proposals = fringe.propose(
            with_margin(fringe.MARGIN, fringe.MARGIN), filtered, (shifts[0], shifts[1])
        )
        return proposals, jnp.concatenate([_lens_context(values.profile, frame, self.scale), values.evidence])


def _displayed(planes: Planes, encoding: str) -> Planes:
    red, green, blue = stored([displayed(plane, encoding) for plane in planes])
    return red, green, blue


def _lens_context(profile: Profile, frame: Shape, scale: int) -> Array:
    unit = half_diagonal(frame) / scale
    lengths = jnp.concatenate([profile.blur, jnp.stack([profile.color_smoothing, profile.glow_width / 3])])
    return jnp.concatenate([squashed(lengths * unit, 2.0), squashed(profile.glow, 1.0)])
