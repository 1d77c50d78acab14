"""Which devices compute, and how much work suits each at a time."""

import os
from typing import Any

import jax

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
    default = jax.config.jax_default_device
    return jax.local_devices(backend=getattr(default, "platform", default))


def tile_shape(platform: str, margin: tuple[int, int]) -> tuple[int, int]:
    """Cache-sized tiles on a CPU, large ones elsewhere, and never so small that the margin is most of the work."""
    height, width = (128, 512) if platform == "cpu" else (1024, 2048)
    return max(height, 6 * margin[0]), max(width, 6 * margin[1])


def thread_count(platform: str) -> int:
    """One thread per usable core and one to feed them; on an accelerator, enough to overlap transfers."""
    if platform != "cpu":
        return 3
    return 1 + (len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1)
