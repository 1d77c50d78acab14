"""Folders of JPEG files for the benchmarks of batches."""

import shutil
from pathlib import Path

import numpy as np
from PIL import Image

import jaxca


def make_jpegs(folder: Path, count: int, height: int, width: int) -> Path:
    """Copies of one generated scene with displaced red and sensor noise, compressed as a camera would."""
    scene = np.asarray(jaxca.scenes(0, 1, 1024)[0]).clip(0, 1)
    scene = np.pad(255 * scene, [(0, height), (0, width), (0, 0)], "symmetric")[:height, :width]
    scene[..., 0] = np.roll(scene[..., 0], 2, axis=1)
    scene += np.random.default_rng(0).integers(-2, 3, scene.shape, np.int8)
    folder.mkdir()
    Image.fromarray(scene.clip(0, 255).astype(np.uint8)).save(
        folder / "0.jpg", quality=95, subsampling="4:2:2"
    )
    for index in range(1, count):
        shutil.copy(folder / "0.jpg", folder / f"{index}.jpg")
    return folder
