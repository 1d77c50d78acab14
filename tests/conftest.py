import gc
import os
import shutil
import subprocess
import sys
import tempfile

import helpers.shapes
import jax
import numpy as np
import pytest
from jaxtyping import install_import_hook

jax.config.update("jax_numpy_rank_promotion", "raise")
# These packages compute on arrays. The hook checks every annotated argument and result, shapes included.
CHECKED = ("auto", "color", "filters", "fitting", "optics", "planes", "restore", "runtime", "simulation")
install_import_hook([f"jaxca.{name}" for name in CHECKED], f"{helpers.shapes.__name__}.checked")
QUICK_COMPILING = (
    "--xla_cpu_use_fusion_emitters=false",
    "--xla_backend_optimization_level=1",
    "--xla_llvm_disable_expensive_passes=true",
    "--xla_cpu_parallel_codegen_split_count=1",
)


def pytest_configure(config):
    """All test processes, and the commands that they start, share one new cache that is not the user's."""
    if not hasattr(config, "workerinput"):
        os.environ["JAXCA_CACHE"] = folder = tempfile.mkdtemp(prefix="jaxca-tests-")
        config.add_cleanup(lambda: shutil.rmtree(folder, ignore_errors=True))
        prefer_quick_compiling()
    from jaxca.runtime.cache import enable_disk_cache  # Only now, so that the hook sees it.

    enable_disk_cache()
    gc.set_threshold(50_000)  # Tracing makes many objects and little garbage.
    config.option.loadscopereorder = False  # Otherwise xdist starts with the files that have the most tests.


def pytest_collection_modifyitems(items):
    """Files with slow tests start first, so that no core waits for one at the end."""
    slow = {item.path for item in items if item.get_closest_marker("slow")}
    items.sort(key=lambda item: item.path not in slow)


def prefer_quick_compiling():
    """Most of the tests' time is compiling. The tiles' kernels still compile as they do for users."""
    flags = {"XLA_FLAGS": " ".join([os.environ.get("XLA_FLAGS", ""), *QUICK_COMPILING])}
    # XLA ends a process whose flags it does not know, so another one tries them first.
    trial = [sys.executable, "-c", "import jax; jax.devices()"]
    if subprocess.run(trial, env=os.environ | flags, capture_output=True).returncode == 0:
        os.environ.update(flags)


@pytest.fixture
def rng():
    return np.random.default_rng(0)
