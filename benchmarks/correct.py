"""Speed and memory of `jaxca.correct` on 8-bit arrays.

python benchmarks/correct.py speed           # the filter beside the NumPy oracle and a whole-frame jit
python benchmarks/correct.py sizes [METHOD]  # time per megapixel from 24 to 240 megapixels
python benchmarks/correct.py memory [METHOD] # the peak for 100 megapixels, input and output included
python benchmarks/correct.py radii           # the time to compile, and the speed, by radius
python benchmarks/correct.py gradients       # the first gradient on a 48 × 48 image, compilation included
"""

import sys
import time
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
from measuring import hardware, peak_megabytes, race

import jaxca

sys.path.append(str(Path(__file__).parent.parent / "tests"))
from helpers import oracles


def frame(height: int, width: int) -> np.ndarray:
    """A repeated scene whose red is 6 pixels larger at the corners and whose blue is 4 smaller."""
    scene = np.uint8(255 * jaxca.scenes(0, 1, 1024)[0])
    image, unit = np.empty((height, width, 3), np.uint8), np.hypot(height, width) / 2
    for channel, shift in enumerate((6, 0, -4)):
        rows, cols = (
            np.rint((np.arange(n) - n / 2) / (1 + shift / unit) + n / 2).astype(int) % 1024
            for n in (height, width)
        )
        for top in range(0, height, 256):
            image[top : top + 256, :, channel] = scene[rows[top : top + 256], :, channel][:, cols]
    return image


def speed(_: str) -> None:
    @jax.jit
    def whole_frame(image: jax.Array) -> jax.Array:
        return jnp.round(255 * jaxca.false_color_filter(image / 255).clip(0, 1)).astype(jnp.uint8)

    image = frame(4000, 6000)
    crop = image[:40, :50] / 255
    runners = {
        "jaxca.correct": lambda: jaxca.correct(image, method="filter"),
        "whole-frame jit": lambda: np.asarray(whole_frame(image)),
        "NumPy oracle": lambda: oracles.false_color_filter(crop, jaxca.Params(), (7, 4)),
    }
    seconds = race(runners, 3)
    rates = {
        name: (crop if "oracle" in name else image).size / 3e6 / value for name, value in seconds.items()
    }
    for name, rate in rates.items():
        print(
            f"{name:16} {rate:8.3g} MP/s, jaxca.correct is {rates['jaxca.correct'] / rate:.1f} times as fast"
        )


def sizes(method: str) -> None:
    for height, width in ((4000, 6000), (8000, 12000), (12000, 20000)):
        image = frame(height, width)
        seconds = race({method: lambda image=image: jaxca.correct(image, method=method)}, 1)[method]
        print(
            f"{height * width / 1e6:4.0f} MP: {1e9 * seconds / (height * width):.1f} ms per megapixel",
            flush=True,
        )


def memory(method: str) -> None:
    image = frame(8165, 12248)
    output = jaxca.correct(image, method=method)
    print(f"100 MP, {(output[::50] != image[::50]).mean():.0%} of values changed: {peak_megabytes():.0f} MB")


def radii(_: str) -> None:
    image = frame(1024, 2048)
    for radius in (1, 7, 16, 17, 64):
        seconds = []
        for _ in range(2):
            start = time.perf_counter()
            jaxca.correct(image, method="filter", radii=(radius, radius))
            seconds.append(time.perf_counter() - start)
        print(
            f"radius {radius:2}: compiles in {seconds[0] - seconds[1]:.1f} s, "
            f"{image.size / 3e6 / seconds[1]:.1f} MP/s"
        )


def gradients(_: str) -> None:
    image = jaxca.scenes(0, 1, 48)[0]
    for softness in (0.01, 0.0):

        def loss(params: jaxca.Params, image: jax.Array, softness: float = softness) -> jax.Array:
            return jnp.mean(jaxca.false_color_filter(image, params, softness=softness) ** 2)

        for argument, name in enumerate(("parameters", "image")):
            jax.clear_caches()
            start = time.process_time()
            jax.block_until_ready(jax.jit(jax.grad(loss, argument))(jaxca.Params(), image))
            print(f"softness {softness}, {name}: {time.process_time() - start:.1f} CPU seconds", flush=True)


if __name__ == "__main__":
    benchmarks = {function.__name__: function for function in (speed, sizes, memory, radii, gradients)}
    if len(sys.argv) < 2 or sys.argv[1] not in benchmarks:
        sys.exit(__doc__)
    print(hardware())
    benchmarks[sys.argv[1]]((*sys.argv[2:], "filter")[0])
