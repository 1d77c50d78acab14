"""The time of `jaxca.correct` on an accelerator, beside the host's own processor.

python benchmarks/accelerator.py
"""

from functools import partial
from unittest import mock

import jax
import numpy as np
from correct import frame
from measuring import hardware, race

import jaxca
from jaxca.runtime import devices


def on_the_host(image: np.ndarray, **keywords: object) -> np.ndarray:
    with jax.default_device(devices.host_device()):
        return jaxca.correct(image, **keywords)


def in_tiles(image: np.ndarray, **keywords: object) -> np.ndarray:
    """As when the accelerator's memory is short."""
    with mock.patch.object(devices, "has_accelerator", return_value=False):
        return jaxca.correct(image, **keywords)


if __name__ == "__main__":
    print(f"{hardware()}, {jax.devices()[0].device_kind}")
    image = frame(4000, 6000)
    ways = {"whole": jaxca.correct, "tiles": in_tiles, "host": on_the_host}
    cases = {
        "lens given": {"profile": jaxca.measure(image)},
        "lens measured": {},
        "filter": {"method": "filter"},
    }
    for name, keywords in cases.items():
        runners = {way: partial(correct, image, **keywords) for way, correct in ways.items()}
        seconds = ", ".join(f"{way} {value:.3f} s" for way, value in race(runners).items())
        difference = abs(runners["whole"]().astype(np.int16) - runners["host"]())
        print(f"24 MP, {name}: {seconds}; {(difference > 1).mean():.1e} differ by over a level", flush=True)
