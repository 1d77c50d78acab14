import json
from importlib import resources

import jax
import numpy as np
from helpers.drawing import leaves, recorded
from numpy.testing import assert_allclose

from jaxca.auto import network

FILE = resources.files("jaxca") / "presets" / "network.npz"


def test_the_weights_are_small_and_name_their_finished_recipe():
    recipe = json.loads(np.load(FILE)["recipe"].item())
    assert len(FILE.read_bytes()) < 1e6
    assert recipe["commit"].isalnum()  # A plus would mark code that was not committed.
    assert recipe["steps_done"] == recipe["steps"]
    assert {"seed", "validation"} <= recipe.keys()


def test_a_tile_gets_what_the_middle_of_a_training_patch_gets():
    weights, context = network.shipped(), np.linspace(-0.5, 0.5, network.CONTEXT, dtype="f4")
    directions = np.float32([0.3, -0.2, -0.5, 0.1, 0.6, 0.4]).reshape(3, 2, 1, 1, 1)

    def change(images, padding):
        features = network.encode(weights, images, directions, padding)
        return network.decode(weights, images, features, context, padding)

    patch = np.float32(recorded(leaves(0, (128, 128)))[None] / 255)
    padded, cut = (
        jax.jit(change, static_argnums=1)(*a) for a in ((patch, "SAME"), (patch[:, 1:-1, 1:-1], "VALID"))
    )
    assert abs(cut).max() > 1e-3
    assert_allclose(cut, padded[:, 48:-48, 48:-48], atol=1e-5)
