"""The `wide` preset: aberrations three times as wide as usual, and a purple halo on every highlight."""

from dataclasses import replace

import jax
import jax.numpy as jnp
from recipe import tune_and_save

import jaxca
from jaxca.fitting.pairs import simulate_pairs

WIDENING = 3


def wide_lens(key: jax.Array) -> jaxca.Lens:
    lens = jaxca.Lens.random(key)
    lengths = {name: WIDENING * getattr(lens, name) for name in ("lateral", "defocus", "depth_blur", "blur")}
    glow = jnp.maximum(lens.glow, jnp.array([0.1, 0.0, 0.25]))
    return replace(lens, **lengths, glow=glow, headroom=jnp.maximum(lens.headroom, 2.0))


if __name__ == "__main__":
    description = "For fringes up to about 10 pixels wide, as in large frames. Takes more real color."
    pairs = simulate_pairs(jaxca.scenes(0, 128, 144), 0, clean_share=0, draw_lens=wide_lens)
    tune_and_save("wide", description, pairs, start=jaxca.Preset(radii=(16, 12)), clean_share=0.05, steps=100)
