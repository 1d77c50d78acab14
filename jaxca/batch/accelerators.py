"""Give each worker of a local cluster an accelerator of its own."""

import importlib.metadata
import importlib.util
import os
import subprocess
import sys

# A process that looks at a device holds it until it ends, so the looking is done by one that ends at once.
_COUNT = """
import sys, jax
devices = jax.local_devices(backend=sys.argv[1] or None)
chips = {tuple(device.coords) if device.platform == "tpu" else device.id for device in devices}
print(devices[0].platform, len(chips))
"""
_ONE_TPU_CHIP = {"TPU_CHIPS_PER_PROCESS_BOUNDS": "1,1,1", "TPU_PROCESS_BOUNDS": "1,1,1"}


def worker_environments(device: str | None) -> list[dict[str, str]]:
    """For each accelerator of that kind, or of JAX's default kind, the variables that hide all others."""
    platform, count = _count(device) if device != "cpu" and _has_plugin() else ("cpu", 0)
    if platform == "cpu":
        return []
    name, more = ("TPU_VISIBLE_CHIPS", _ONE_TPU_CHIP) if platform == "tpu" else ("CUDA_VISIBLE_DEVICES", {})
    # A job may have been given only some of the machine's devices.
    visible = os.environ[name].split(",") if os.environ.get(name) else map(str, range(count))
    return [{name: one.strip(), **more} for one in visible][:count]


def _has_plugin() -> bool:
    modules = map(importlib.util.find_spec, ("jax_plugins", "libtpu"))
    return any(modules) or bool(importlib.metadata.entry_points(group="jax_plugins"))


def _count(device: str | None) -> tuple[str, int]:
    """If there is no such device, the workers will say so."""
    done = subprocess.run([sys.executable, "-c", _COUNT, device or ""], capture_output=True, text=True)
    platform, count = ("cpu", "0") if done.returncode else done.stdout.split()[-2:]
    return platform, int(count)
