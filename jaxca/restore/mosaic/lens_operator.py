"""The lens as a linear operator on one tile: the h of Eq. 1 and 4, as a pair of matrices.

Within a tile the displacement is taken to be separable, so that warping, blurring and sampling are one
matrix product for each axis. That is exact for a change of scale, and `straightened` takes up the rest.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from jaxca.optics.profile import Profile
from jaxca.planes import clamp, larger, materialize
from jaxca.restore.mosaic.stencils import ACROSS, DOWN, Neighbors, inside, slope

_LOBES = 5.0


class Sensor(NamedTuple):
    """A mosaic and its lens. The shape is data, so that one compilation serves frames of many sizes."""

    values: Float[Array, " pixels"]  # Row after row, and perhaps padding.
    shape: Int[Array, "2"]
    profile: Profile

    def read(self, sites: Int[Array, "2 n"]) -> Float[Array, "n n"]:
        """The values where these rows and columns cross. All must be in the frame."""
        rows, cols = materialize((sites[0] * self.shape[1], sites[1]))
        index = rows[:, None] + cols[None]
        return self.values.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)

    def displacement(self, channel: Any, rows: Array, cols: Array) -> tuple[Array, Array]:
        """For red (0) or blue (1). Beyond the frame, where a polynomial runs wild, it is that of the edge."""
        height, width = self.shape[0] * 1.0, self.shape[1] * 1.0
        rows, cols = clamp(rows * 1.0, -1.0, height), clamp(cols * 1.0, -1.0, width)
        return self.profile.channel_displacement(channel, rows, cols, (height, width))


class Separable(NamedTuple):
    """The linear map x -> rows x colsᵀ, batched over leading axes."""

    rows: Array
    cols_transposed: Array

    @classmethod
    def of(cls, matrices: Float[Array, "*batch 2 out in"]) -> "Separable":
        return materialize(cls(matrices[..., 0, :, :], matrices[..., 1, :, :].mT))

    def __call__(self, tiles: Array) -> Array:
        tiles = jnp.broadcast_to(tiles, self.rows.shape[:-2] + tiles.shape[-2:])
        return materialize(product(product(self.rows, materialize(tiles)), self.cols_transposed))

    def transposed(self) -> "Separable":
        return materialize(Separable(self.rows.mT, self.cols_transposed.mT))

    def squared(self) -> "Separable":
        """With every entry squared, which carries the diagonal of a quadratic form through the map."""
        return Separable(self.rows**2, self.cols_transposed**2)


class View(NamedTuple):
    """Red (0) or blue (1) of one tile. Coordinates are (2, n): rows, then columns, counted in the frame."""

    sensor: Sensor
    channel: Any
    corner: Int[Array, "2"]
    size: int

    def displacement(self, points: Array) -> Array:
        """Along the tile's middle column and middle row."""
        middle = (self.corner + self.size // 2)[:, None]
        crossed = (points[0], middle[1]), (middle[0], points[1])
        return jnp.stack([self.sensor.displacement(self.channel, *crossed[axis])[axis] for axis in (0, 1)])

    def sites(self, stride: int = 1, offset: Any = 0) -> Int[Array, "2 n"]:
        """Every `stride`th line of sensor pixels, moved by whole strides to where the tile's light fell."""
        moved = jnp.round(self.displacement((self.corner + self.size // 2)[:, None]) / stride).astype(
            jnp.int32
        )
        return self.corner[:, None] + offset + stride * (moved + jnp.arange(self.size // stride)[None])

    def sources(self, sites: Array) -> Float[Array, "2 n"]:
        """Where green recorded what this channel recorded at `sites`."""
        start = sites - self.displacement((self.corner + self.size // 2)[:, None])
        return sites - self.displacement(sites - self.displacement(start))

    def sampling(self, sources: Array) -> Float[Array, "2 n size"]:
        """The matrices that sample the tile at `sources` (Eq. 15).

        The pixel's box filter and its inverse there cancel, since at their scale the warp is a shift.
        """
        return interpolation(sources - self.corner[:, None], self.size, _LOBES)

    def blur(self, size: int) -> Float[Array, "size size"]:
        """One axis of the channel's disc, on the tile divided into `size` samples.

        A disc is not separable. A parabola of the same variance on each axis agrees with it to second order.
        """
        frame = self.sensor.shape[0] * 1.0, self.sensor.shape[1] * 1.0
        reach = larger(
            self.sensor.profile.blur_radii(frame)[self.channel] * (1.25**0.5 * size / self.size), 0.1
        )
        distance = jnp.arange(size, dtype=jnp.float32)[:, None] - jnp.arange(size, dtype=jnp.float32)[None]
        low, high = (clamp((distance + side) / reach, -1.0, 1.0) for side in (-0.5, 0.5))
        return _normalized(high * (3 - high**2) - low * (3 - low**2))

    def straightened(self, samples: Array, sites: Array, sources: Array) -> Array:
        """Move samples, to first order, from their true sources onto the separable grid `sources`."""
        down, right = self.sensor.displacement(self.channel, sources[0][:, None], sources[1][None])
        assumed, around = sites - sources, Neighbors(samples)
        errors = materialize(((down - assumed[0][:, None]).ravel(), (right - assumed[1][None]).ravel()))
        change = (errors[0] * around(slope(*DOWN)) + errors[1] * around(slope(*ACROSS))) * inside(
            samples.shape
        )
        return samples + change.reshape(samples.shape) * (len(samples) / self.size / 2)


def through_blur(
    sampling: Float[Array, "2 2 n size"], blur: Float[Array, "2 size size"]
) -> Float[Array, "2 2 n size"]:
    """Eq. 1, for red and blue: blur, then sample."""
    return product(materialize(sampling.reshape(2, -1, sampling.shape[-1])), blur).reshape(sampling.shape)


def interpolation(positions: Array, size: int, lobes: Any) -> Float[Array, "*positions size"]:
    """Rows of windowed sinc weights. Eq. 13 prints 2πu/d, twice the sampling's bandwidth; we use πu/d."""
    # A sample exactly on a pixel would divide zero by zero. Nudging it keeps the gradient, unlike a branch.
    positions = clamp(positions, 0.0, size - 1.0)
    nearest = jnp.round(positions)
    fraction = positions - nearest
    fraction = materialize(fraction + jnp.where(jnp.abs(fraction) < 1e-6, 2e-6, 0.0))
    pixels = jnp.arange(size, dtype=jnp.float32).reshape((1,) * positions.ndim + (size,))
    distance = (nearest[..., None] - pixels) + fraction[..., None]
    # Along a row the sine only changes its sign, and its size cancels in the normalization.
    sign = materialize(1 - 2 * (pixels % 2))
    return _normalized(sign * fraction[..., None] / distance * larger(1 - (distance / lobes) ** 2, 0.0) ** 2)


def linear_interpolation(positions: Array, size: int) -> Float[Array, "*positions size"]:
    pixels = jnp.arange(size, dtype=jnp.float32).reshape((1,) * positions.ndim + (size,))
    return larger(1 - jnp.abs(clamp(positions, 0.0, size - 1.0)[..., None] - pixels), 0.0)


def product(a: Array, b: Array) -> Array:
    return (
        jnp.tensordot(a, b, 1, precision="highest")
        if b.ndim == 2
        else lax.batch_matmul(a, b, precision="highest")
    )


def _normalized(rows: Array) -> Array:
    rows = materialize(rows)
    return materialize(rows * materialize(1 / product(rows, jnp.ones((rows.shape[-1], 1), rows.dtype))))
