import os
import shutil
import tempfile

import numpy as np
import pytest

from jaxca.runtime.cache import enable_disk_cache


def pytest_configure(config):
    """All test processes, and the commands that they start, share one new cache that is not the user's."""
    if not hasattr(config, "workerinput"):
        os.environ["JAXCA_CACHE"] = folder = tempfile.mkdtemp(prefix="jaxca-tests-")
        config.add_cleanup(lambda: shutil.rmtree(folder, ignore_errors=True))
    enable_disk_cache()


@pytest.fixture
def rng():
    return np.random.default_rng(0)
