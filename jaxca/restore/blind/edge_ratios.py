"""Gradient ratios at the step edges of a photograph (Li and Jin 2020, Eq. 8).

The paper picks edges with four templates, one per direction. The structure tensor does that here for any
direction, and each edge is then read along its own normal.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.ndimage import map_coordinates
from jaxtyping import Array, Float

from jaxca.planes import block_means
from jaxca.restore.blind.blur_field import places

EDGES = 800
BLOCK = 8  # At most one edge comes from each block of this many pixels a side.
REACH = 48  # Pixels read to each side of an edge.
# One ratio cannot fix two aberrations, so edges are blurred again by several widths σ₀.
REBLUR_WIDTHS = 0.8 * 1.5 ** np.arange(8)


class Edges(NamedTuple):
    slopes: Float[Array, "edges c widths"]  # ∇y(0, 0) after each re-blur, positive for a true step.
    quality: Float[Array, " edges"]  # 0 to 1; zero where the photograph had no more edges.
    place: Float[Array, "edges 2"]  # See `places`.
    normal: Float[Array, " edges"]  # The angle from across toward down.


def measure_edges(image: Float[Array, "h w c"], clip_level: Float[Array, " c"]) -> Edges:
    """Find straight, strong edges in linear light, and measure their steepness at every re-blur width."""
    rows, cols, normal, quality = _find(jnp.mean(image, -1, dtype=jnp.float32))
    place = places(jnp.stack([rows, cols], -1), image.shape)
    across = jnp.arange(-REACH, REACH + 1, dtype=jnp.float32)[None, :, None]
    along = jnp.arange(-2, 3, dtype=jnp.float32)[None, None, :]
    rows, cols, sine, cosine = (
        part[:, None, None] for part in (rows, cols, jnp.sin(normal), jnp.cos(normal))
    )
    points = [rows + across * sine + along * cosine, cols + across * cosine - along * sine]
    samples = jax.vmap(lambda plane: map_coordinates(plane, points, 1, "nearest"), -1, 1)(image)
    # Clipping steepens an edge.
    near = samples[:, :, REACH - 6 : REACH + 7]
    unclipped = jnp.all(near < clip_level[None, :, None, None], (1, 2, 3))

    steps = jnp.diff(jnp.mean(samples, -1), axis=-1)
    steps *= jnp.sign(jnp.sum(steps[..., REACH - 3 : REACH + 3], (1, 2), keepdims=True))
    # Lateral aberration moves each channel's edge, so the steepest point nearby counts.
    offsets = np.arange(-REACH, REACH)[:, None, None] + 0.5 - np.arange(-3, 3.1, 0.25)[None, None, :]
    widths = REBLUR_WIDTHS[None, :, None]
    gaussians = np.exp(-0.5 * (offsets / widths) ** 2) / (np.sqrt(2 * np.pi) * widths)
    slopes = jnp.einsum("ecp,pws->ecws", steps, jnp.asarray(gaussians, jnp.float32), precision="highest")
    peaks = jnp.max(slopes, -1)
    return Edges(peaks, quality * unclipped * jnp.all(peaks > 0, (1, 2)), place, normal)


def _find(plane: Float[Array, "h w"]) -> tuple[Array, Array, Array, Array]:
    """Row, column, direction of the normal, and quality of the best edges."""
    # At half size, which spares memory and noise. Each channel's own peak is looked for later.
    height, width = (size // BLOCK * BLOCK for size in plane.shape)
    small = _soften(block_means(plane[:height, :width], 2))
    down, across = jnp.gradient(small)
    steepness = down**2 + across**2
    energy, even, odd = (
        _soften(_soften(part)) for part in (steepness, across**2 - down**2, 2 * down * across)
    )
    straightness = jnp.sqrt(even**2 + odd**2) / (energy + 1e-20)
    crest = _is_crest(steepness, even, odd)
    score = jnp.pad((crest * jnp.sqrt(steepness) * straightness**8)[3:-3, 3:-3], 3)

    side = BLOCK // 2
    blocks = (
        score.reshape(height // BLOCK, side, width // BLOCK, side).swapaxes(1, 2).reshape(-1, side * side)
    )
    best, block = jax.lax.top_k(jnp.max(blocks, -1), min(EDGES, len(blocks)))
    within = jnp.argmax(blocks[block], -1)
    rows = block // (width // BLOCK) * side + within // side
    cols = block % (width // BLOCK) * side + within % side
    normal = jnp.arctan2(odd[rows, cols], even[rows, cols]) / 2
    quality = jnp.sqrt(best / (best[0] + 1e-20)) * (straightness[rows, cols] > 0.8)
    return 2 * rows + 0.5, 2 * cols + 0.5, normal, quality


def _is_crest(steepness: Array, even: Array, odd: Array) -> Array:
    """Whether a pixel is steeper than both neighbors across the edge, by the nearest of four templates."""

    def tops(shift: tuple[int, int]) -> Array:
        ahead, behind = (
            jnp.roll(steepness, shift, (0, 1)),
            jnp.roll(steepness, (-shift[0], -shift[1]), (0, 1)),
        )
        return (steepness >= ahead) & (steepness >= behind)

    upright = jnp.where(even > 0, tops((0, 1)), tops((1, 0)))
    return jnp.where(jnp.abs(even) > jnp.abs(odd), upright, jnp.where(odd > 0, tops((1, 1)), tops((1, -1))))


def _soften(plane: Array) -> Array:
    """A binomial blur of one pixel's width."""
    for _ in range(2):
        padded, size = jnp.pad(plane, ((2, 2), (0, 0)), "edge"), len(plane)
        taps = [tap / 16 * padded[at : at + size] for at, tap in enumerate((1, 4, 6, 4, 1))]
        plane = sum(taps[1:], taps[0]).T
    return plane
