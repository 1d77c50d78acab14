"""The fast solution of Eq. 5 for a Bayer array.

Chrominance is eliminated: red and blue are green times a local gain, plus something smooth. That leaves the
missing half of green as the only unknown, which every red and blue sample constrains wherever the lens put
it. The paper picks one of several directional models for each place. Here they are blended instead: each
direction's differences are weighted by the inverse of their local variance, as last estimated.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from jaxca.planes import clamp, larger, materialize, smaller
from jaxca.restore.mosaic.bayer_prior import PRIOR, Prior, Round
from jaxca.restore.mosaic.lens_operator import (
    Sensor,
    Separable,
    View,
    interpolation,
    linear_interpolation,
    product,
    through_blur,
)
from jaxca.restore.mosaic.noise import detect_noise, smooth_color_noise
from jaxca.restore.mosaic.stencils import (
    ACROSS,
    CHECKER,
    DOWN,
    FALLING,
    RISING,
    SOLVED,
    TINY,
    Neighbors,
    Penalty,
    curvature,
    dot,
    inside,
    local_mean,
    slope,
    step,
    total,
)
from jaxca.runtime import loops

SIZE, MARGIN = 96, 6
_ITERATIONS = 2
_AXES = ACROSS, DOWN
_LUMA_STENCILS = [*(curvature(*direction) for direction in (*_AXES, FALLING, RISING)), CHECKER]
_CHROMA_STENCILS = [*(step(*axis) for axis in _AXES), *(curvature(*axis) for axis in _AXES)]
_LOBES = 2.6  # The reach of red's and blue's interpolation, in samples.
_WIDE = 1, 2, 2, 2, 1


class Tile(NamedTuple):
    """What the sensor holds of one tile, whose first pixel is red. Red and blue share a leading axis."""

    mosaic: Float[Array, "size size"]
    samples: Float[Array, "2 half half"]
    recording: Float[Array, "2 2 half size"]  # From the tile to the samples, for each axis.
    places: Float[Array, "2 2 size"]  # Each row and column of the tile, counted in samples.
    blur: Float[Array, "2 half half"]


def solve(sensor: Sensor, corner: Int[Array, "2"]) -> Float[Array, "3 size size"]:
    """Red, green and blue of the tile whose first pixel, a red one, is at `corner`."""
    return restore(read_tile(sensor, corner), PRIOR)


def read_tile(sensor: Sensor, corner: Array, size: int = SIZE) -> Tile:
    lines, last = corner[:, None] + jnp.arange(size)[None], sensor.shape[:, None] - 1
    # About the edge pixel, which keeps the colors' order.
    mirrored = last - jnp.abs(lines % (2 * last) - last)

    def read_channel(channel: Array) -> tuple[Array, ...]:
        view = View(sensor, channel, corner, size)
        lattice = view.sites(2, channel)
        # Samples of light from beyond the frame have no green to be compared with.
        ends = last * np.arange(2)[None]
        seen, odd = ends + view.displacement(ends), lattice[:, :1] % 2
        high = jnp.floor((clamp(seen[:, 1:] + 0.5, 1, last) - odd) / 2)
        low = jnp.ceil((larger(seen[:, :1] - 0.5, 0) - odd) / 2)
        sites = materialize(smaller(larger(lattice, 2 * low + odd), 2 * high + odd).astype(jnp.int32))
        sources = materialize(view.sources(sites))
        samples = view.straightened(sensor.read(sites), sites, sources)
        places = (lines + view.displacement(lines) - lattice[:, :1]) / 2
        return samples, view.sampling(sources), places, view.blur(size // 2), view.blur(size)

    samples, sampling, places, coarse_blur, blur = jax.vmap(read_channel)(jnp.arange(2, dtype=jnp.int32))
    return materialize(
        Tile(sensor.read(mirrored), samples, through_blur(sampling, blur), places, coarse_blur)
    )


def restore(tile: Tile, prior: Prior) -> Float[Array, "3 size size"]:
    level = lax.stop_gradient(jnp.abs(tile.mosaic).mean() + jnp.abs(tile.samples).mean()) / 2 + 1e-12
    mosaic, samples = materialize((tile.mosaic * (1 / level), tile.samples * (1 / level)))
    record = Separable.of(tile.recording)
    green = _first_green(mosaic)
    recorded = record(green)
    coupling, noisiness = detect_noise(samples, recorded)
    spread = record.transposed()

    def refine(state: tuple[Array, Array], round: Round) -> tuple[tuple[Array, Array], None]:
        green, recorded = state
        gain = coupling * _gain(samples, recorded, round.gain, _WIDE)
        chroma, mismatch = _chroma_penalty(samples, recorded, materialize(gain), round)
        return _better_green(state, _luma_penalty(green, round), chroma, mismatch, record, spread), None

    (green, recorded), _ = loops.scan(refine, (green, recorded), prior.rounds)
    gain = coupling * _gain(samples, recorded, prior.gain, (1, 2, 1))
    red, blue = _red_and_blue(green, samples, recorded, gain.reshape(samples.shape), tile, prior)
    enlarge = Separable.of(linear_interpolation(tile.places[0], len(noisiness)))
    return smooth_color_noise(red, green, blue, enlarge(noisiness)) * level


def _is_green(size: int) -> np.ndarray:
    return np.indices((size, size)).sum(0).ravel() % 2 == 1


def _first_green(mosaic: Array) -> Array:
    """Average the neighbors along the direction in which like colors differ less."""
    around = Neighbors(mosaic)
    across, down = (
        local_mean(around(slope(*axis)) ** 2 * inside(mosaic.shape), mosaic.shape) + TINY for axis in _AXES
    )
    sums = around.at(0, -1) + around.at(0, 1), around.at(-1, 0) + around.at(1, 0)
    mean = (down * sums[0] + across * sums[1]) / (2 * (across + down))
    filled = jnp.where(_is_green(len(mosaic)), around.at(), mean).reshape(mosaic.shape)
    # The outermost ring lacks neighbors.
    return materialize(jnp.pad(materialize(filled)[1:-1, 1:-1], 1, mode="edge"))


def _better_green(
    start: tuple[Array, Array],
    luma: Penalty,
    chroma: Penalty,
    mismatch: Array,
    record: Separable,
    spread: Separable,
) -> tuple[Array, Array]:
    """A few conjugate gradient steps on green and its recording, under the present weights.

    The residual is kept as its two parts, so that each step passes through the lens only once each way.
    """
    green = start[0]
    unknown = (~_is_green(len(green)) * inside(green.shape)).reshape(green.shape)
    scale = materialize(unknown / (total(spread.squared()(chroma.diagonal())) + luma.diagonal() + TINY))

    def iterate(state: tuple[Any, ...], _: None) -> tuple[tuple[Any, ...], None]:
        green, recorded, mismatch, roughness, direction, previous = state
        residual = materialize(total(spread(mismatch)) - roughness)
        downhill = materialize(scale * residual)
        size = dot(residual, downhill) + SOLVED
        direction = materialize(downhill + size / previous * direction)
        seen = record(direction)
        by_chroma, by_luma = chroma(seen), luma(direction)
        length = size / (dot(seen, by_chroma) + dot(direction, by_luma) + SOLVED)
        moved = green + length * direction, recorded + length * seen
        return (*moved, mismatch - length * by_chroma, roughness + length * by_luma, direction, size), None

    first = *start, mismatch, luma(green), jnp.zeros_like(green), jnp.ones((), green.dtype)
    return loops.scan(iterate, first, length=_ITERATIONS)[0][:2]


def _luma_penalty(green: Array, round: Round) -> Penalty:
    around, mask = Neighbors(green), inside(green.shape)
    floor = round.luma_floor * around.at() ** 2
    variances = materialize(
        [
            local_mean((around(stencil) ** 2 + floor) * mask, green.shape, _WIDE)
            for stencil in _LUMA_STENCILS[:4]
        ]
    )
    both = variances[0] + variances[1]
    checker = variances[0] * variances[1] / (both + TINY)
    weights = [
        round.luma_weight[n // 2] / (variance + round.luma_shared[n // 2] * both + TINY)
        for n, variance in enumerate([*variances, checker])
    ]
    return Penalty(_LUMA_STENCILS, weights, green.shape)


def _chroma_penalty(samples: Array, recorded: Array, gain: Array, round: Round) -> tuple[Penalty, Array]:
    """Σ w (D samples − gain D recorded)², as its quadratic part in `recorded` and its downhill direction."""
    shape = samples.shape
    own, green, mask = Neighbors(samples), Neighbors(recorded), inside(samples.shape)
    weights, pulls = [], []
    for n, stencil in enumerate(_CHROMA_STENCILS):
        error = own(stencil) - gain * green(stencil)
        doubt = (
            round.chroma_green[n // 2] * green(stencil) ** 2 + round.chroma_own[n // 2] * own(stencil) ** 2
        )
        floor = round.chroma_floor * (own.at() ** 2 + green.at() ** 2)
        variance = local_mean((error**2 + doubt + floor) * mask, shape)
        weight = materialize(round.chroma_weight[n // 2] * gain * mask / (variance + TINY))
        weights.append(weight * gain)
        pulls.append(
            Neighbors((weight * error).reshape(shape))(tuple((-r, -c, tap) for r, c, tap in stencil))
        )
    return Penalty(_CHROMA_STENCILS, weights, shape), materialize(total(pulls)).reshape(shape)


def _gain(samples: Array, recorded: Array, trust: Any, taps: tuple[int, ...]) -> Array:
    """How much of green's detail a channel shares: a local regression, drawn toward a guess from the hue."""
    own, green, mask = Neighbors(samples), Neighbors(recorded), inside(samples.shape)

    def covariance(a: Neighbors, b: Neighbors) -> Array:
        return total(
            a(curvature(*n)) * b(curvature(*n)) + trust.slope * a(slope(*n)) * b(slope(*n)) for n in _AXES
        )

    levels = jnp.abs(own.at()), jnp.abs(green.at())
    gray = trust.gray * (levels[0] + levels[1]) + TINY
    guess = (levels[0] + gray) / (levels[1] + gray)
    doubt = (
        trust.floor * levels[1] ** 2
        + trust.green * covariance(green, green)
        + trust.own * covariance(own, own)
    )
    shared = local_mean((covariance(green, own) + doubt * guess) * mask, samples.shape, taps)
    return (shared + TINY) / (
        local_mean((covariance(green, green) + doubt) * mask, samples.shape, taps) + TINY
    )


def _red_and_blue(
    green: Array, samples: Array, recorded: Array, gain: Array, tile: Tile, prior: Prior
) -> Array:
    """Interpolate each channel, and add the detail that green would lose in that channel's place."""
    half = samples.shape[-1]
    # One Landweber step on the blur, for the edges of color that green does not show.
    sharpening = np.eye(half, dtype=np.float32)[None] + prior.sharpening * (
        tile.blur - product(tile.blur, tile.blur)
    )
    smooth = linear_interpolation(tile.places, half)
    sharp = product(interpolation(tile.places, half, _LOBES).reshape(2, -1, half), sharpening)
    enlarge = Separable.of(sharp.reshape(smooth.shape))
    return enlarge(samples) + Separable.of(smooth)(gain) * (green[None] - enlarge(recorded))
