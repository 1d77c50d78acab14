"""What a whole frame says about its fringes. The network first looks at a few of its strongest edges."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxca.auto import network
from jaxca.planes import Stack, clamp, smaller
from jaxca.runtime.frames import squares_of
from jaxca.runtime.kernels import KEEP_BARRIERS, OWN_CONVOLUTIONS, Kernel, array_module
from jaxca.runtime.stage import GRID, Reads, Runner, Stage

# On a side of the frame. Each gives one patch, so a caption or a mat cannot take them all.
_ZONES, _FEW_ZONES = 4, 2
_SECOND_BEST = 0.1  # How much the other edges of a zone count beside its strongest.
# Deviations of all channels, and of color alone. Below the first of a pair there is nothing to correct.
_FAINT_EDGE, _FAINT_COLOR = (0.015, 0.03), (0.002, 0.006)
_FLOOR = 0.024  # The change per unit of edge that the network proposes for clean pictures, at most.
_MIN_VARIANCE = 1e-4  # So that a frame without edges has no evidence.
_MAX_CHROMA = 0.55  # Beside a more vivid color, the network cannot tell a fringe from a thin painted line.
_FAINT_PURPLE = 0.1  # A more vivid purple is no likelier to be a fringe.
_BORDER = 8  # Nearer to a patch's border, the network sees too little.


class Evidence(NamedTuple):
    context: Any  # For the network's decoder.
    strength: Any  # The change that it proposes, as a multiple of what clean photographs reach.
    presence: Any  # For each cell of `GRID` pixels, from 0 to 1, whether an edge with any color is near.


def gather_evidence(run: Runner, image: Any, sizes: Any, directions: Any) -> Evidence:
    moments = run(_MOMENTS, None, image)
    xp = array_module(moments)
    means = _around(moments)
    variance = means[3] - (means[:3] ** 2).mean(axis=0)
    color_variance = means[4] - ((means[:3:2] - means[1:2]) ** 2).sum(axis=0)
    presence = _near(variance, *_FAINT_EDGE) * _near(color_variance, *_FAINT_COLOR)
    # An edge without any color says nothing about the lens: an editor drew it, or took its color out.
    cells = xp.stack(_cells_to_look_at(variance * presence[0], means[5]), axis=-1)
    corners = cells * GRID - (network.PATCH - GRID) // 2
    corners = xp.minimum(corners, np.subtract(image.shape[1:], network.PATCH)[None]).clip(min=0)
    patches = squares_of(image, corners, network.PATCH)
    context, change = _look(network.shipped(), patches, sizes, _values_at(directions, cells))
    return Evidence(context, xp.asarray(change) / _FLOOR, presence)


@partial(Kernel, cpu_options=KEEP_BARRIERS | OWN_CONVOLUTIONS)
def _look(
    weights: network.Weights, patches: Float[Array, "n 3 h w"], sizes: Array, directions: Array
) -> tuple[Array, Array]:
    images = jnp.moveaxis(patches, 1, -1)
    features = network.encode(weights, images, directions.reshape(3, 2, -1, 1, 1), "SAME")
    context = network.pooled(weights, features, sizes)
    inner = np.s_[:, _BORDER:-_BORDER, _BORDER:-_BORDER]
    seen = images[inner].clip(0, 1)
    change = (seen + network.decode(weights, images, features, context, "SAME")[inner]).clip(0, 1) - seen

    def in_cells(planes: Array) -> Array:
        return planes.reshape(len(seen), -1, _BORDER, seen.shape[2] // _BORDER, _BORDER)

    edges = in_cells(seen[..., 1]).var(axis=(2, 4)).mean() + _MIN_VARIANCE
    changes = in_cells(((change[..., ::2] - change[..., 1:2]) ** 2).mean(axis=-1)).mean(axis=(2, 4))
    is_pale = in_cells(jnp.ptp(seen, axis=-1)).max(axis=(2, 4)) < _MAX_CHROMA
    return context, jnp.sqrt((changes * is_pale).mean() / edges + 1e-12)


def _values_at(planes: Any, cells: Any) -> Any:
    """`planes[:, rows, cols]` as a product, because on a mesh JAX refuses to index a constant by a batch."""
    rows, cols = (cells[:, axis, None] == np.arange(side)[None] for axis, side in enumerate(planes.shape[1:]))
    with jax.default_matmul_precision("highest"):
        return array_module((planes, cells)).einsum("phw,nh,nw->pn", planes, rows, cols, optimize="greedy")


def _moments(image: Stack, _: None) -> Stack:
    """Each cell's mean color, its mean square, that of its chroma, and how purple it is."""
    red, green, blue = image
    squares = (red**2 + green**2 + blue**2) / 3, (red - green) ** 2 + (blue - green) ** 2
    purple = clamp(smaller(blue, (red + blue) / 2) - green, 0.0, _FAINT_PURPLE)
    planes = jnp.stack([red, green, blue, *squares, purple])
    rows = planes.reshape(len(planes), -1, GRID, planes.shape[2]).mean(axis=2)
    return rows.reshape(*rows.shape[:2], -1, GRID).mean(axis=3)


def _around(cells: Any) -> Any:
    """The mean of each cell and its eight neighbors."""
    padded = array_module(cells).pad(cells, ((0, 0), (1, 1), (1, 1)), "edge")
    rows = padded[:, :-2] + padded[:, 1:-1] + padded[:, 2:]
    return (rows[..., :-2] + rows[..., 1:-1] + rows[..., 2:]) / 9


def _near(variance: Any, low: float, high: float) -> Any:
    """From 0 to 1 between these deviations, for the sum of a cell's variance and its neighbors'."""
    return ((9 * _around(variance[None]) - low**2) / (high**2 - low**2)).clip(0, 1)


def _cells_to_look_at(variance: Any, purple: Any) -> tuple[Any, Any]:
    """The strongest edge of each zone, and a few more where purple lies beside a strong edge.

    Fringes may show only on what is out of focus, and an editor may have cleaned the plainest edges.
    """
    xp = array_module(variance)
    # A small frame needs fewer patches. There are only two counts, because each is compiled anew.
    zones = _FEW_ZONES if max(variance.shape) * GRID <= _FEW_ZONES * network.PATCH else _ZONES

    # Each quarter of a zone offers a cell. An empty zone gives its turn to the second best of another.
    rows, cols = _best_cells(variance, 2 * zones)
    offers = variance[rows, cols].reshape(zones, 2, zones, 2)
    offers = xp.where(offers == offers.max(axis=(1, 3), keepdims=True), offers, _SECOND_BEST * offers)
    strongest = xp.argsort(-offers.ravel(), stable=True)[: zones**2]

    suspicion = variance * purple
    purple_rows, purple_cols = _best_cells(suspicion, 2 * zones)
    suspects = xp.argsort(-suspicion[purple_rows, purple_cols], stable=True)[: zones**2 // 2]
    return (
        xp.append(rows[strongest], purple_rows[suspects]),
        xp.append(cols[strongest], purple_cols[suspects]),
    )


def _best_cells(scores: Any, zones: int) -> tuple[Any, Any]:
    """The row and the column of the highest score in each zone."""
    height, width = (-(-side // zones) for side in scores.shape)
    rows, cols = (
        np.linspace(0, side - length, zones).astype(int)[:, None] + np.arange(length)
        for side, length in zip(scores.shape, (height, width), strict=True)
    )
    best = scores[rows[:, None, :, None], cols[None, :, None]].reshape(zones, zones, -1).argmax(axis=-1)
    return (rows[:, :1] + best // width).ravel(), (cols[:, :1].T + best % width).ravel()


_MOMENTS = Stage(_moments, (Reads(0),), step=GRID, tile=(128, 768))
