"""The edge color range method of Chung, Kim and Song (2010), with that paper's equation numbers."""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float

# T is 30 on the 8-bit scale. The hair below keeps an exact 30 an edge, whichever way float32 rounds it.
THRESHOLD = (30 - 1e-3) / 255

Planes = Float[Array, "n m 3"]


def correct_rows(image: Planes) -> Planes:
    """The horizontal pass, on a display-encoded image. It runs first."""
    return correct_columns(image.swapaxes(0, 1)).swapaxes(0, 1)


def correct_columns(image: Planes) -> Planes:
    """The vertical pass: within each transition, hold chroma between its values at the two ends."""
    padded = jnp.pad(image, ((1, 1), (1, 1), (0, 0)), mode="edge")
    steps = padded[:-2] - padded[2:]
    sobel = steps[:, :-2] + 2 * steps[:, 1:-1] + steps[:, 2:]  # Eq. 3
    # The last axis is now the sign s(p). A transition can span a run of pixels with H >= T (Eq. 6).
    in_run = jnp.stack([sobel.max(-1), -sobel.min(-1)], -1) >= THRESHOLD
    can_seed = jnp.stack([sobel[..., 1], -sobel[..., 1]], -1) >= THRESHOLD  # Eq. 4 and 5
    around = jnp.pad(in_run, ((1, 1), (0, 0), (0, 0)))
    is_first, is_last = in_run & ~around[:-2], in_run & ~around[2:]

    seed = _hold(is_last, _seeds(in_run, can_seed), reverse=True)
    seed = jnp.where(in_run & ~is_first & ~is_last, seed, -1)  # Eq. 9 leaves out both ends.
    chroma = image[..., ::2] - image[..., 1:2]
    both_signs = jnp.broadcast_to(chroma[..., None], (*chroma.shape, 2))
    ends = _hold(is_first[:, :, None], both_signs), _hold(is_last[:, :, None], both_signs, reverse=True)
    limited = jnp.clip(both_signs, jnp.minimum(*ends), jnp.maximum(*ends))  # Eq. 10 and 11

    # Transitions of opposite sign can overlap. As in a sequential scan, the one found later wins.
    chosen = jnp.where(seed[..., :1] > seed[..., 1:], limited[..., 0], limited[..., 1])
    red_blue = jnp.where(seed.max(-1, keepdims=True) >= 0, chosen + image[..., 1:2], image[..., ::2])
    return jnp.stack([red_blue[..., 0], image[..., 1], red_blue[..., 1]], -1)


def _seeds(in_run: Bool[Array, "n m 2"], can_seed: Bool[Array, "n m 2"]) -> Array:
    """The initial point p of the transition that each pixel continues, or -1."""

    def step(seed: Array, line: tuple[Array, Array, Array]) -> tuple[Array, Array]:
        position, running, seeding = line
        seed = jnp.where(running, seed, -1)
        searching = seed.max(-1, keepdims=True) < 0  # The search resumes only after r(p).
        seed = jnp.where(searching & seeding, position, seed)
        return seed, seed

    positions = jnp.arange(len(in_run), dtype=jnp.int32)
    return lax.scan(step, jnp.full(in_run.shape[1:], -1, jnp.int32), (positions, in_run, can_seed))[1]


def _hold(marked: Array, values: Array, *, reverse: bool = False) -> Array:
    """Repeat the value at each marked pixel until the next one."""

    def step(held: Array, line: tuple[Array, Array]) -> tuple[Array, Array]:
        held = jnp.where(line[0], line[1], held)
        return held, held

    return lax.scan(step, values[0], (marked, values), reverse=reverse)[1]
