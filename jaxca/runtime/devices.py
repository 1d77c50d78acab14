"""Which devices compute, and arrays that they can read without a copy."""

import math
from typing import Any

import jax
import numpy as np

from jaxca.runtime.kernels import setting

KINDS = ("cpu", "gpu", "tpu")
_REMEDIES = {
    "cpu": "Reinstall jaxlib",
    "gpu": "Install jaxca's `cuda` extra and an NVIDIA driver, or use --device cpu",
    "tpu": "Install jaxca's `tpu` extra on a TPU host, or use --device cpu",
}


def use_device(kind: str) -> None:
    """Make `kind` the default for this process. For commands only: it changes a global JAX setting."""
    if kind not in KINDS:
        raise ValueError(f"The device is {kind!r}; choose one of {', '.join(KINDS)}.")
    if kind == "cpu":  # JAX would otherwise start every accelerator, and fail if one is busy.
        jax.config.update("jax_platforms", "cpu")
    try:
        first = jax.local_devices(backend=kind)[0]
    except RuntimeError:
        raise ValueError(f"JAX finds no {kind.upper()} on this machine. {_REMEDIES[kind]}.") from None
    jax.config.update("jax_default_device", first)


def local_devices() -> list[Any]:
    """Every local device of the default device's kind."""
    default = setting("jax_default_device")
    return jax.local_devices(backend=getattr(default, "platform", default))


def has_accelerator() -> bool:
    return local_devices()[0].platform != "cpu"


def host_device() -> Any:
    """For light work on pixels in host memory, which is not worth the trip to an accelerator."""
    try:
        return jax.local_devices(backend="cpu")[0]
    except RuntimeError:  # JAX_PLATFORMS can leave the CPU out.
        return local_devices()[0]


def aligned_array(
    shape: tuple[int, ...], dtype: np.dtype = np.dtype(np.float32), allocate: Any = np.empty
) -> np.ndarray:
    """An array that XLA can read in place, where it would copy one that is not aligned to 64 bytes."""
    size = math.prod(shape) * dtype.itemsize
    room = allocate(size + 64, np.uint8)
    return room[-room.ctypes.data % 64 :][:size].view(dtype).reshape(shape)
