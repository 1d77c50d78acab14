import json
from importlib import resources

import numpy as np
import pytest
from pairs import fingerprint

FILE = resources.files("jaxca") / "presets" / "network.npz"


def test_the_weights_are_small_and_name_their_finished_recipe():
    recipe = json.loads(np.load(FILE)["recipe"].item())
    assert len(FILE.read_bytes()) < 1e6
    assert recipe["commit"].isalnum()  # A plus would mark code that was not committed.
    assert not any("+" in source for source in recipe["pairs"])
    assert recipe["steps_done"] == recipe["steps"]
    assert {"seed", "start", "validation"} <= recipe.keys()


@pytest.mark.slow
def test_the_steps_before_the_network_are_those_that_it_was_fitted_after():
    """If this fails, draw the pairs and fit again: see tuning/network/README.md."""
    assert abs(fingerprint().astype(int) - np.load(FILE)["fingerprint"]).max() <= 2
