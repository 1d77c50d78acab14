"""Eq. 5 for any filter array, solved for luminance and both chrominances by conjugate gradients."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from jaxca.planes import materialize
from jaxca.restore.mosaic.lens_operator import Sensor, Separable, View, through_blur
from jaxca.restore.mosaic.patterns import Pattern
from jaxca.restore.mosaic.stencils import (
    ACROSS,
    DOWN,
    FALLING,
    RISING,
    TINY,
    Neighbors,
    Penalty,
    conjugate_gradients,
    curvature,
    inside,
    local_mean,
    step,
    total,
)
from jaxca.runtime import loops

# Section 5: the radii that luminance and chrominance keep, as fractions of the Nyquist limit.
BANDS = 0.801, 0.801 * 0.528, 0.801 * 0.528
# The K of Section 3: luminance, green against magenta, and red against blue.
TO_OPPONENT = np.array([[0.25, 0.5, 0.25], [-0.25, 0.5, -0.25], [0.35, 0, -0.35]])
_TO_RGB = np.linalg.inv(TO_OPPONENT)

_STENCILS = [step(*ACROSS), step(*DOWN), *(curvature(*way) for way in (ACROSS, DOWN, FALLING, RISING))]
# Each stencil's weight for luminance, then for chrominance, beside a weight of 1 for the data.
_WEIGHTS = np.repeat([[0.0003, 0.003], [0.005, 0.12], [0.0003, 0.004]], 2, axis=0)
_START_WIDTH = 1.0  # Pixels.
_ROUNDS, _ITERATIONS, _BAND_ITERATIONS = 3, 10, 40


def geometry(pattern: Pattern) -> tuple[int, int]:
    """A tile's size and margin. A pixel of mixed color ties together scene points that the lens set apart."""
    return (96, 12) if pattern.is_primary else (144, 24)


class _Recording(NamedTuple):
    """The c·h of Eq. 4 on one tile, and its y. Primary colors each have their own window on the sensor."""

    values: Float[Array, "3 size size"]
    responses: Float[Array, "3 size size"]
    lens: Separable
    back: Separable
    is_primary: bool

    def __call__(self, opponent: Array) -> Array:
        seen = self.responses * _through(self.lens, _mix(_TO_RGB, opponent))
        return seen if self.is_primary else total(seen)[None]

    def adjoint(self, values: Array) -> Array:
        return _mix(_TO_RGB.T, _through(self.back, self.responses * values))


def solve(
    sensor: Sensor, corner: Int[Array, "2"], pattern: Pattern, prior: str
) -> Float[Array, "3 size size"]:
    size = geometry(pattern)[0]
    recording = _read_tile(sensor, corner, pattern, size)
    level = lax.stop_gradient(jnp.abs(recording.values).max()) + 1e-12
    recording = recording._replace(values=recording.values / level)
    opponent = (_band_limited if prior == "bandlimited" else _adaptive)(recording, pattern)
    red, green, blue = _mix(_TO_RGB, opponent) * level
    lines = corner[:, None] + jnp.arange(size)[None]

    def straighten(channel: Array, plane: Array) -> Array:
        view = View(sensor, channel, corner, size)
        return view.straightened(plane, lines + view.displacement(lines), lines)

    red, blue = jax.vmap(straighten)(jnp.arange(2), jnp.stack([red, blue]))
    return jnp.stack([red, green, blue])


def _read_tile(sensor: Sensor, corner: Array, pattern: Pattern, size: int) -> _Recording:
    lines, cell = corner[:, None] + jnp.arange(size)[None], jnp.asarray(pattern.responses)

    def read_window(sites: Array, sources: Array, channel: Array | int) -> tuple[Array, Array, Array]:
        place, last = sources - corner[:, None], sensor.shape[:, None] - 1
        known = (sites >= 0) & (sites <= last) & (place > -0.5) & (place < size - 0.5)
        responses = cell[..., channel][sites[0] % cell.shape[0]][:, sites[1] % cell.shape[1]]
        return sensor.read(jnp.clip(sites, 0, last)), responses, known[0][:, None] & known[1][None]

    def read_moved(channel: Array) -> tuple[tuple[Array, ...], tuple[Array, Array]]:
        view = View(sensor, channel, corner, size)
        sites = view.sites() if pattern.is_primary else lines
        sources = view.sources(sites)
        return read_window(sites, sources, 2 * channel), (view.sampling(sources), view.blur(size))

    moved, matrices = jax.vmap(read_moved)(jnp.arange(2))
    values, responses, known = map(_between, moved, read_window(lines, lines, 1))
    if not pattern.is_primary:
        values, known = values[1:2], (known | (responses == 0)).all(0, keepdims=True)
    lens = Separable.of(through_blur(*matrices))
    return _Recording(
        *materialize((values * known, responses * known)), lens, lens.transposed(), pattern.is_primary
    )


def _adaptive(recording: _Recording, pattern: Pattern) -> Array:
    """Start from an isotropic smoothness prior, then trust each direction by how smooth it has proved."""
    start = _local_color(recording, pattern)

    def refine(opponent: Array, _: None) -> tuple[Array, None]:
        penalty = _directional_penalty(opponent)
        return _improve(opponent, recording, penalty, penalty.diagonal(), pattern, _ITERATIONS), None

    return loops.scan(refine, start, length=_ROUNDS)[0]


def _directional_penalty(opponent: Array) -> Penalty:
    shape = opponent.shape[1:]
    luma, *chromas = map(Neighbors, opponent)
    floor = 1e-4 * luma.at() ** 2
    variances = materialize(
        [
            local_mean(
                (luma(stencil) ** 2 + 4 * total(c(stencil) ** 2 for c in chromas) + floor) * inside(shape),
                shape,
                (1, 2, 2, 2, 1),
            )
            + TINY
            for stencil in _STENCILS
        ]
    )
    weights = []
    for n, (for_luma, for_chroma) in enumerate(_WEIGHTS.tolist()):
        # The stencils come in perpendicular pairs. The trust is 1 where they agree.
        fraction = variances[n] / (variances[n] + variances[n ^ 1])
        trust = materialize(0.55 / (fraction + 0.05))
        weights.append(jnp.concatenate([for_luma * trust, for_chroma * trust, for_chroma * trust]))
    return Penalty(_STENCILS, weights, opponent.shape)


def _band_limited(recording: _Recording, pattern: Pattern) -> Array:
    """The paper's model: the rows s of Eq. 5 ask for nothing outside the bands.

    Cosines stand in for its DFT, because a tile's opposite edges do not meet.
    """
    size = recording.values.shape[-1]
    frequency = np.arange(size) / size
    basis = np.cos(np.pi * np.outer(frequency, np.arange(size) + 0.5))
    basis = (basis / np.linalg.norm(basis, axis=1, keepdims=True)).astype(np.float32)
    cosines = Separable.of(jnp.broadcast_to(basis, (3, 2, size, size)))
    inverse, radius = cosines.transposed(), np.hypot(frequency[:, None], frequency)
    outside = np.stack([radius > band for band in BANDS]).astype(np.float32)
    # Where the lens leaves holes (Section 4) the system is nearly singular, and slight smoothness decides.
    cost = (0.1 * outside + np.multiply.outer([0.002, 0.1, 0.1], radius**2)).astype(np.float32)
    diagonal = jnp.asarray(cost.mean((1, 2), keepdims=True))
    opponent = _improve(
        _local_color(recording, pattern),
        recording,
        lambda x: inverse(cosines(x) * cost),
        diagonal,
        pattern,
        _BAND_ITERATIONS,
    )
    return inverse(cosines(opponent) * (1 - outside))


def _local_color(recording: _Recording, pattern: Pattern) -> Array:
    """The color that best explains each neighborhood. It is exact where that is flat."""
    responses, size = recording.responses, recording.responses.shape[-1]
    width = max(_START_WIDTH, max(pattern.responses.shape[:2]) / 5)
    distance = np.subtract.outer(np.arange(size), np.arange(size))
    # The long tail reaches pixels that the lens pushed out of the frame.
    window = (np.exp(-0.5 * (distance / width) ** 2) + 1e-4).astype(np.float32)

    def around(planes: Array) -> Array:
        return Separable.of(jnp.broadcast_to(window, (3, 2, size, size)))(planes)

    sums, squares = around(responses * recording.values), around(responses**2) + 1e-9
    if recording.is_primary:
        return _mix(TO_OPPONENT, sums / squares)
    # Cramer's rule. Entry n of `cross` pairs the two channels other than n.
    cross = around(jnp.roll(responses, 1, 0) * jnp.roll(responses, 2, 0))
    rows = [jnp.stack([squares[n] if n == m else cross[3 - n - m] for m in range(3)]) for n in range(3)]
    adjugate = [jnp.cross(rows[n - 2], rows[n - 1], axis=0) for n in range(3)]
    color = jnp.stack([total(row * sums) for row in adjugate]) / total(rows[0] * adjugate[0])[None]
    return _mix(TO_OPPONENT, color)


def _improve(
    opponent: Array,
    recording: _Recording,
    penalty: Callable[[Array], Array],
    diagonal: Array,
    pattern: Pattern,
    iterations: int,
) -> Array:
    """Descend on the least squares form of Eq. 5, whose minimum is Eq. 6."""
    residual = recording.adjoint(recording.values - recording(opponent)) - penalty(opponent)
    typical = ((pattern.responses @ _TO_RGB) ** 2).mean((0, 1)).astype(np.float32)[:, None, None]
    return opponent + conjugate_gradients(
        lambda change: recording.adjoint(recording(change)) + penalty(change),
        materialize(residual),
        materialize(1 / (typical + diagonal)),
        iterations,
    )


def _mix(matrix: np.ndarray, planes: Array) -> Array:
    return materialize(
        jnp.stack([total(w * plane for w, plane in zip(row, planes, strict=True)) for row in matrix.tolist()])
    )


def _through(lens: Separable, planes: Array) -> Array:
    return _between(lens(planes[::2]), planes[1])


def _between(red_and_blue: Array, green: Array) -> Array:
    return jnp.stack([red_and_blue[0], green, red_and_blue[1]])
