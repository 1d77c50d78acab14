"""What `jaxca deconvolve` gains without a PSF, in dB of 8-bit color PSNR, on scikit-image's samples.

python benchmarks/deconvolution_blind.py
"""

import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
from PIL import Image
from scipy import signal
from simple_lenses import linear, psnr
from skimage import data

from jaxca.color import to_srgb

HALF, SIDE, BLOCK = 16, 360, 20
SCENES = (data.astronaut, data.coffee, data.rocket)
CHANNEL_SIZES = (1.0, 0.7, 1.3)

Lens = Callable[[float, complex], np.ndarray]  # From a channel's size and a place, in half diagonals.


def ellipse(length: float, width: float, angle: float) -> np.ndarray:
    offsets = (np.arange(4 * (2 * HALF + 1)) + 0.5) / 4 - HALF - 0.5
    points = (offsets[None] + 1j * offsets[:, None]) * np.exp(-1j * angle)
    inside = np.hypot(points.real / length, points.imag / width) <= 1
    return inside.reshape(2 * HALF + 1, 4, -1, 4).sum((1, 3)) / inside.sum()


LENSES: dict[str, Lens] = {
    "streak": lambda size, _: ellipse(8 * size, 2.5 * size, 0.6),
    "core in a halo": lambda size, _: 0.4 * ellipse(1, 1, 0) + 0.6 * ellipse(10 * size, 4 * size, 2.0),
    "soft corners": lambda size, at: ellipse((2.5 + 8 * abs(at) ** 2) * size, 2.5 * size, np.angle(at)),
}


def photograph(scene: np.ndarray, lens: Lens) -> np.ndarray:
    """Block by block, each with the lens's PSF at its middle."""
    light = np.random.default_rng(0).normal(0, 0.002, (SIDE, SIDE, 3))
    for top, left in BLOCK * np.array(list(np.ndindex(SIDE // BLOCK, SIDE // BLOCK))):
        place = (complex(left, top) + (BLOCK - SIDE) * (0.5 + 0.5j)) / (SIDE / 2**0.5)
        psf = np.dstack([lens(size, place) for size in CHANNEL_SIZES])
        window = scene[top : top + BLOCK + 2 * HALF, left : left + BLOCK + 2 * HALF]
        light[top : top + BLOCK, left : left + BLOCK] += signal.fftconvolve(window, psf, "valid", (0, 1))
    return np.uint8(255 * to_srgb(light.clip(0, 1), np) + 0.5)


def main() -> None:
    scenes = [load()[: SIDE + 2 * HALF, 100 : 100 + SIDE + 2 * HALF] for load in SCENES]
    for name, lens in LENSES.items():
        with tempfile.TemporaryDirectory() as folder:
            before, after = Path(folder, "before"), Path(folder, "after")
            before.mkdir()
            for index, scene in enumerate(scenes):
                Image.fromarray(photograph(linear(scene), lens)).save(before / f"{index}.png")
            command = [Path(sys.executable).with_name("jaxca"), "deconvolve", before, "-o", after, "--quiet"]
            subprocess.run(command, check=True)
            gains = []
            for index, scene in enumerate(scenes):
                truth = scene[HALF:-HALF, HALF:-HALF] / 255
                old, new = (np.asarray(Image.open(side / f"{index}.png")) / 255 for side in (before, after))
                gains.append(psnr(new, truth) - psnr(old, truth))
        print(f"{name:15} mean {np.mean(gains):+.1f}, worst {min(gains):+.1f}", flush=True)


if __name__ == "__main__":
    main()
