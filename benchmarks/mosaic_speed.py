"""Time `jaxca.demosaic` beside LibRaw's development with AHD, on a 24-megapixel mosaic.

    python benchmarks/mosaic_speed.py

The goal is at most 3 times LibRaw's time, and a peak under 2.5 GB.
"""

import time

import numpy as np
from libraw import ahd, as_dng
from measuring import hardware, peak_megabytes, race
from skimage import data

import jaxca

if __name__ == "__main__":
    photo = data.astronaut().astype(np.float32) / 255
    patch = np.take_along_axis(photo, (np.indices(photo.shape[:2]) % 2).sum(0)[..., None], -1)[..., 0]
    mosaic = np.tile(patch, (8, 12))[:4000, :6000].copy()
    lens = jaxca.Profile.from_scales(red=0.9948, blue=1.0052)

    def joint() -> None:
        jaxca.demosaic(mosaic, "RGGB", lens).block_until_ready()

    start = time.perf_counter()
    joint()
    first, peak = time.perf_counter() - start, peak_megabytes()
    dng = as_dng(mosaic)
    seconds = race({"jaxca": joint, "LibRaw AHD": lambda: ahd(dng)}, rounds=2)
    ratio = seconds["jaxca"] / seconds["LibRaw AHD"]
    print(hardware())
    for name, elapsed in seconds.items():
        print(f"{name:12} {elapsed:5.2f} s")
    print(f"ratio {ratio:.2f}; first call, with compiling, {first:.1f} s; peak {peak:.0f} MB")
