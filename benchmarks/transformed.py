"""The pure functions inside a JAX program.

python benchmarks/transformed.py batch     # jit(vmap(f)) beside jaxca.correct, on 8 frames of 512 × 768
python benchmarks/transformed.py gradient  # the first gradient of jaxca.apply with respect to a profile
"""

import sys
import time
from collections.abc import Callable
from functools import partial

import jax
import numpy as np
from correct import frame
from measuring import hardware, peak_megabytes, race

import jaxca

LENS = jaxca.Profile(lateral=[[0.004, 0, 0], [-0.003, 0, 0]], blur=[0.002, 0.004], color_smoothing=0.002)


def batch() -> None:
    images = frame(8 * 512, 768).reshape(8, 512, 768, 3) / np.float32(255)

    def compare(name: str, pure: Callable[[jax.Array], jax.Array], **options: object) -> None:
        batched = jax.jit(jax.vmap(pure))
        runners = {
            "jit": lambda: batched(images).block_until_ready(),
            "correct": partial(jaxca.correct, images, **options),
        }
        jitted, tiled = race(runners, 3).values()
        print(f"{name}: {jitted:.3f} s beside {tiled:.3f} s, {jitted / tiled:.2f} times as long", flush=True)

    compare("false_color_filter", jaxca.false_color_filter, method="filter")
    compare("apply", lambda image: jaxca.apply(image, LENS), profile=LENS)


def gradient() -> None:
    def spread(profile: jaxca.Profile, image: jax.Array, method: str) -> jax.Array:
        return jaxca.apply(image, profile, method=method).var()

    for method in ("shift", "auto"):
        image, start = frame(192, 192) / np.float32(255), time.process_time()
        jax.block_until_ready(jax.jit(jax.grad(partial(spread, method=method)))(LENS, image))
        print(f"{method}: {time.process_time() - start:.1f} CPU s, {peak_megabytes():.0f} MB", flush=True)


if __name__ == "__main__":
    if sys.argv[1:] not in (["batch"], ["gradient"]):
        sys.exit(__doc__)
    print(hardware())
    {"batch": batch, "gradient": gradient}[sys.argv[1]]()
