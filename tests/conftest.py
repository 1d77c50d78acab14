import os
import tempfile

import numpy as np
import pytest

# Commands under test share one cache, which is not the user's.
os.environ.setdefault("JAXCA_CACHE", os.path.join(tempfile.gettempdir(), f"jaxca-tests-{os.getpid()}"))


@pytest.fixture
def rng():
    return np.random.default_rng(0)
