import os
import shutil
import tempfile

import helpers.shapes
import jax
import numpy as np
import pytest
from jaxtyping import install_import_hook

jax.config.update("jax_numpy_rank_promotion", "raise")
# These packages compute on arrays. The hook checks every annotated argument and result, shapes included.
CHECKED = ("auto", "color", "filters", "fitting", "optics", "planes", "restore", "runtime")
install_import_hook([f"jaxca.{name}" for name in CHECKED], f"{helpers.shapes.__name__}.checked")


def pytest_configure(config):
    """All test processes, and the commands that they start, share one new cache that is not the user's."""
    if not hasattr(config, "workerinput"):
        os.environ["JAXCA_CACHE"] = folder = tempfile.mkdtemp(prefix="jaxca-tests-")
        config.add_cleanup(lambda: shutil.rmtree(folder, ignore_errors=True))
    from jaxca.runtime.cache import enable_disk_cache  # Only now, so that the hook sees it.

    enable_disk_cache()


@pytest.fixture
def rng():
    return np.random.default_rng(0)
