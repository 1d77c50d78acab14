"""Cuts the sample of edges out of frames in host memory."""

from collections.abc import Sequence

import numpy as np

from jaxca.auto.measuring.patches import CORE, COUNT, SIDE, Patches, strongest_cores
from jaxca.color import to_linear
from jaxca.dtypes import white_level, working_dtype
from jaxca.runtime.kernels import ONE_THREAD, Kernel
from jaxca.runtime.tiles import read_window

_to_linear = Kernel(to_linear, ONE_THREAD)


def sample_patches(image: np.ndarray, encoding: str, *, scale: int = 1, count: int = COUNT) -> Patches:
    """Patches in linear light, from the frame shrunk by `scale`."""
    pixels, corners = cut_patches(image, SIDE, scale, count)
    frames = np.tile(np.array(image.shape[:2], np.float32), (len(corners), 1))
    light = pixels if encoding == "linear" else _decoded(pixels)
    return Patches(light, np.float32(corners / scale), np.float32(frames / scale))


def cut_patches(image: np.ndarray, side: int, scale: int, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Float patches (n, 3, side, side) around the strongest cores, and their corners in the full frame."""
    corners = strongest_cores(image[..., 1], CORE * scale, count) - (side - CORE) // 2 * scale
    window = np.empty((side * scale, side * scale, 3), working_dtype(image.dtype))
    pixels = np.empty((len(corners), 3, side, side), np.float32)
    for patch, (top, left) in zip(pixels, corners, strict=True):
        read_window(image, top, left, window)
        rows = window.reshape(side, scale, -1).sum(axis=1, dtype=np.float32).reshape(side, side, scale, 3)
        patch[...] = sum(rows[:, :, phase].transpose(2, 0, 1) for phase in range(scale))
    pixels *= 1 / (white_level(image.dtype) * scale**2)
    return pixels, corners


def pooled(samples: Sequence[Patches]) -> Patches:
    return samples[0] if len(samples) == 1 else Patches(*map(np.concatenate, zip(*samples, strict=True)))


def _decoded(pixels: np.ndarray) -> np.ndarray:
    decode = _to_linear.executable(pixels[0])
    return np.stack([decode(patch) for patch in pixels])
