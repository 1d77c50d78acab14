"""Time `jaxca.deconvolve` beside 60 iterations of scikit-image's Richardson-Lucy, or measure its memory.

python benchmarks/deconvolution_speed.py                      # 720 × 720. Goals: 2 and 5 times as long.
python benchmarks/deconvolution_speed.py gradient|shearlet    # 12 megapixels. Goal: a peak under 3 GB.
"""

import sys
import time
from functools import partial

import numpy as np
from measuring import hardware, peak_megabytes, race
from simple_lenses import discs, linear, record
from skimage import data, restoration

import jaxca

PSF = discs((5, 2, 8), 12)


def photograph(height: int, width: int) -> np.ndarray:
    """Slightly overexposed, so that the work on highlights is timed too."""
    tile = record(1.3 * linear(data.astronaut()), PSF)[0].clip(0, 1)
    return np.pad(tile, ((0, height - len(tile)), (0, width - len(tile)), (0, 0)), "symmetric")


def restore(image: np.ndarray, prior: str) -> None:
    jaxca.deconvolve(image, PSF, prior=prior).block_until_ready()


def richardson_lucy(image: np.ndarray) -> None:
    for channel in range(3):
        restoration.richardson_lucy(image[..., channel], PSF[..., channel], 60)


if __name__ == "__main__":
    print(hardware())
    if len(sys.argv) > 1:
        image, start = photograph(3000, 4000), time.perf_counter()
        restore(image, sys.argv[1])
        print(f"12 megapixels in {time.perf_counter() - start:.0f} s; peak {peak_megabytes():.0f} MB")
    else:
        image = photograph(720, 720)
        runners = {prior: partial(restore, image, prior) for prior in ("gradient", "shearlet")}
        seconds = race({"Richardson-Lucy": partial(richardson_lucy, image), **runners}, rounds=2)
        for name, elapsed in seconds.items():
            print(f"{name:16} {elapsed:5.2f} s  {elapsed / seconds['Richardson-Lucy']:.2f} times")
