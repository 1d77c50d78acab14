"""`jax.jit` for code that the host calls many times: tuned for the CPU, and kept on disk between commands.

JAX's own persistent cache would need global settings, never repairs a damaged entry, and still traces
the function in every process, which here takes about as long as filtering a photograph.
"""

import contextlib
import functools
import os
import pickle
import platform
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import jaxlib
import numpy as np
from jax.sharding import PartitionSpec

from jaxca.planes import compiling_for
from jaxca.runtime import cache
from jaxca.runtime.compiling import COMPILING

# Without this, XLA drops optimization barriers on a CPU before it fuses, then recomputes shared planes
# for every tap of a window.
KEEP_BARRIERS = {"xla_disable_hlo_passes": "cse_barrier_expander"}
# With XLA's own convolutions instead of YNNPACK's, the network takes a third less time.
OWN_CONVOLUTIONS = {"xla_cpu_experimental_ynn_fusion_type": "LIBRARY_FUSION_TYPE_INDIVIDUAL_DOT"}
# XLA's older emitters compile a third sooner, but their code takes up to half as long again. Kernels are
# compiled once and kept, so they take the newer ones, whatever XLA_FLAGS says.
_NEW_EMITTERS = {"xla_cpu_use_fusion_emitters": True}
# For cache-sized tiles, which are spread over threads already.
ONE_THREAD = {
    "xla_disable_hlo_passes": "cse_barrier_expander,cpu-parallel-task-assigner",
    "xla_cpu_scheduler_type": "CPU_SCHEDULER_TYPE_MEMORY_OPTIMIZED",
    "xla_cpu_prefer_vector_width": 512,
    # These three compile a sixth sooner, to code that is as fast.
    "xla_backend_optimization_level": 2,
    "xla_llvm_disable_expensive_passes": True,
    "xla_cpu_parallel_codegen_split_count": 1,
} | OWN_CONVOLUTIONS


class Kernel:
    """A jitted function whose keyword arguments are static. Their `repr` must identify them."""

    def __init__(self, function: Callable[..., Any], cpu_options: dict[str, Any] = KEEP_BARRIERS) -> None:
        functools.update_wrapper(self, function)
        self._function, self._cpu_options = function, _NEW_EMITTERS | cpu_options
        self._executables: dict[Any, Any] = {}
        self._lock = threading.Lock()
        self._jitted = functools.cache(lambda static: jax.jit(functools.partial(function, **dict(static))))

    def __call__(self, *args: Any, **static: Any) -> Any:
        # Inside someone else's jit even a fresh constant is traced, though our arguments may be concrete.
        if is_traced(args) or is_traced(jax.device_put(0)) or setting("jax_disable_jit"):
            function = self._jitted(tuple(static.items()))
            if axes := jax.sharding.get_abstract_mesh().explicit_axes:
                # Our code states no sharding for its reshapes and gathers, so the compiler must choose.
                function = jax.sharding.auto_axes(function, axes=axes, out_sharding=PartitionSpec())
            return function(*args)
        return self.executable(*args, **static)(*args)

    def executable(self, *args: Any, **static: Any) -> Callable[..., Any]:
        """The compiled function for arguments like these, for callers that want no overhead per call."""
        leaves, tree = jax.tree.flatten(args)
        signature = (
            tuple(static.items()),
            tree,
            tuple((jax.typeof(leaf), getattr(leaf, "sharding", None)) for leaf in leaves),
            setting("jax_default_device"),
            setting("jax_enable_x64"),
        )
        with self._lock:
            if signature not in self._executables:
                self._executables[signature] = self._load_or_compile(signature, args)
            return self._executables[signature]

    def _load_or_compile(self, signature: tuple[Any, ...], args: tuple[Any, ...]) -> Any:
        devices = _devices_of(args)
        name = f"{self._function.__module__}.{self._function.__qualname__}"
        # A name does not identify a closure, and what came out of JAX's own cache cannot be serialized again.
        on_disk = cache.is_enabled() and "<" not in name and not setting("jax_compilation_cache_dir")
        key = repr((name, signature, devices, devices[0].device_kind, _environment())) if on_disk else ""
        if on_disk and (payload := cache.fetch(key)):
            with contextlib.suppress(Exception):  # Whatever is wrong with an entry, compiling repairs it.
                from jax.experimental import serialize_executable  # So does the loss of this module.

                code, inputs, outputs = pickle.loads(payload)
                return serialize_executable.deserialize_and_load(
                    code, inputs, outputs, execution_devices=devices
                )
        with COMPILING.running(), compiling_for(devices[0].platform):
            lowered = jax.jit(functools.partial(self._function, **dict(signature[0]))).lower(*args)
            compiled = _compiled(lowered, self._cpu_options if devices[0].platform == "cpu" else {})
        if on_disk:
            with contextlib.suppress(Exception):  # Not every back end can serialize.
                from jax.experimental import serialize_executable

                cache.store(key, pickle.dumps(serialize_executable.serialize(compiled)))
        return compiled


def _compiled(lowered: Any, options: dict[str, Any]) -> Any:
    try:
        return lowered.compile(options or None)
    except jax.errors.JaxRuntimeError:
        # XLA retires options. The code is right without one, but slow without the others.
        return lowered.compile(
            {name: value for name, value in options.items() if _is_known(name, value)} or None
        )


@functools.cache
def _is_known(name: str, value: Any) -> bool:
    with contextlib.suppress(jax.errors.JaxRuntimeError):
        return bool(jax.jit(jnp.negative).lower(0.0).compile({name: value}))
    return False


def setting(name: str) -> Any:
    """The value of a JAX setting, as context managers in this thread have left it."""
    return getattr(jax.config, name)


@contextlib.contextmanager
def on_the_host() -> Iterator[None]:
    """Compute at once and on our own devices, even inside the caller's `jit` or mesh."""
    with jax.core.eval_context(), jax.set_mesh(None):
        yield


def is_traced(tree: Any) -> bool:
    """Whether a JAX transformation is looking at any leaf, so that its value is unknown."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


def array_module(tree: Any) -> Any:
    """NumPy, which spares a compilation, unless a leaf is traced."""
    return jnp if is_traced(tree) else np


def _devices_of(args: Any) -> list[Any]:
    placed = {
        device for leaf in jax.tree.leaves(args) if isinstance(leaf, jax.Array) for device in leaf.devices()
    }
    return sorted(placed or jax.device_put(0).devices(), key=lambda device: device.id)


@functools.cache
def _environment() -> tuple[Any, ...]:
    """All that machine code depends on besides its arguments: our source, JAX, and the processor."""
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    stamps = [(str(path), path.stat().st_mtime_ns, path.stat().st_size) for path in sources]
    return stamps, jax.__version__, jaxlib.__version__, os.environ.get("XLA_FLAGS"), _processor()


def _processor() -> Any:
    with contextlib.suppress(OSError, StopIteration), open("/proc/cpuinfo") as lines:
        return next(line for line in lines if line.startswith(("flags", "Features")))
    # NumPy asks the processor itself, but knows only some extensions; the machine's name adds a margin.
    return (
        np.show_config(mode="dicts")["SIMD Extensions"],
        platform.machine(),
        platform.processor(),
        platform.node(),
    )
