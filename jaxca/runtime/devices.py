"""Which devices compute, and how much work suits each at a time."""

import math
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxca.runtime.kernels import setting

KINDS = ("cpu", "gpu", "tpu")
_REMEDIES = {
    "cpu": "Remove JAX_PLATFORMS from the environment",
    "gpu": "Install jaxca's `cuda` extra and an NVIDIA driver, or use --device cpu",
    "tpu": "Install jaxca's `tpu` extra on a TPU host, or use --device cpu",
}


def use_device(kind: str) -> None:
    """Make `kind` the default for this process. For commands only: it changes a global JAX setting."""
    if kind not in KINDS:
        raise ValueError(f"The device is {kind!r}; choose one of {', '.join(KINDS)}.")
    try:
        first = jax.local_devices(backend=kind)[0]
    except RuntimeError:
        raise ValueError(f"JAX finds no {kind.upper()} on this machine. {_REMEDIES[kind]}.") from None
    jax.config.update("jax_default_device", first)


def local_devices() -> list[Any]:
    """Every local device of the default device's kind."""
    default = setting("jax_default_device")
    return jax.local_devices(backend=getattr(default, "platform", default))


class Tiling(NamedTuple):
    """A tile is one call's work. The call loops over its strips, so that each stays in cache."""

    strip_height: int
    width: int
    strips: int = 1

    @property
    def height(self) -> int:
        return self.strips * self.strip_height


def tiling_for(platform: str, margin: tuple[int, int]) -> Tiling:
    """Cache-sized strips on a CPU, large tiles elsewhere, but never so small that the margin dominates."""
    if platform != "cpu":
        return Tiling(1024, 2048)
    strip_height = min(max(32, 16 * math.ceil(margin[0] * 6 / 16)), 512)
    height = 2048 if strip_height == 32 else 512
    return Tiling(
        strip_height, min(max(288, 16 * math.ceil(margin[1] * 10 / 16)), 512), height // strip_height
    )


def aligned_array(
    shape: tuple[int, ...], dtype: np.dtype = np.dtype(np.float32), allocate: Any = np.empty
) -> np.ndarray:
    """An array that XLA can read in place, where it would copy one that is not aligned to 64 bytes."""
    size = math.prod(shape) * dtype.itemsize
    room = allocate(size + 64, np.uint8)
    return room[-room.ctypes.data % 64 :][:size].view(dtype).reshape(shape)
