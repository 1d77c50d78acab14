"""The fit differentiates the function that ships, and its loss has the prices that it claims."""

import augmentation
import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
import training
from helpers.drawing import glowing, leaves, recorded
from loss import flicker, loss
from numpy.testing import assert_allclose, assert_array_equal
from pairs import SIDE, Group

import jaxca
from jaxca.auto.executor import Conditions, execute
from jaxca.auto.hints import Hints, fault_sizes
from jaxca.auto.network import context
from jaxca.auto.network.weights import shipped
from jaxca.auto.plan import Step
from jaxca.optics.profile import check_profile
from jaxca.runtime.tiles import run_in_tiles

LENS = check_profile(jaxca.Profile(glow=[0.2, 0.5], glow_width=0.005, center=[2, 2]))


def halo_group(side):
    scene = leaves(3, (side, side))
    scene[40:70, 30:90] = 3
    given, truth = (
        recorded(light).transpose(2, 0, 1)[None] for light in (glowing(scene, 4, 0.05, 0.12), scene)
    )
    return Group(given, truth, np.zeros((1, 3, 2), "f4"), np.zeros(7, "f4"))


def test_a_crops_directions_turn_with_it():
    slope = np.float32([0.6, -0.2])
    ramp, found = np.tensordot(slope, np.indices((16, 16)), 1), set()
    for seed in range(24):
        moved, directions = jax.jit(augmentation.moved)(ramp, slope[None], jax.random.key(seed))
        # The median passes over the seam that rolling leaves.
        assert_allclose(directions[0], np.median(np.gradient(moved), axis=(1, 2)), atol=1e-5)
        found.add(tuple(np.asarray(directions[0]).round(2)))
    assert len(found) == 8


def test_varying_a_clean_pair_gives_it_no_fringe():
    group = halo_group(SIDE)
    clean = group._replace(given=group.truth)
    examples = [jax.jit(augmentation.example_of)(clean, jax.random.key(seed)) for seed in range(8)]
    for example in examples:
        assert_array_equal(example.given, example.truth)
    assert len({int(example.truth.sum()) for example in examples}) > 2


def test_flicker_is_what_differs_between_a_crop_and_its_panned_copy():
    example = jax.jit(augmentation.example_of)(halo_group(SIDE), jax.random.key(0))
    crops = example.given.reshape(3, -1, SIDE, SIDE)
    striped = crops + 0.02 * (np.arange(SIDE) % 16 < 8)[None, None, None]
    assert example.pan[1] % 16
    assert flicker(striped, example.pan) > 10 * flicker(crops, example.pan)


@pytest.mark.slow
@pytest.mark.parametrize("level", [0, 1])
def test_training_computes_what_a_photograph_of_repeated_crops_gets(level, monkeypatch):
    side, given = SIDE << level, halo_group(SIDE << level).given[0]
    frame = np.tile(given / np.float32(255), (1, 5, 5))
    shape, middle = frame.shape[1:], np.s_[:, 2 * side : 3 * side, 2 * side : 3 * side]
    ways = np.float32([0.3, -0.2, -0.5, 0.1, 0.6, 0.4])[:, None, None]
    monkeypatch.setattr("jaxca.auto.executor.direction_grid", lambda *_: np.tile(ways, (41, 41)))

    def context_of_the_middle(run, weights, image, coarsest, hints):
        """The photograph's border does not repeat, so the frame's context is pooled over one inner crop."""
        cells = run(context._ATTEND, weights, image, coarsest)[:, 16:24, 16:24]
        pooled, strength = context._of_frame(weights, cells.sum(axis=(1, 2)), hints)
        return context.context_of(run, weights, image, coarsest, hints)._replace(
            frame=pooled, strength=strength
        )

    with monkeypatch.context() as patch:
        patch.setattr("jaxca.auto.defringe.context_of", context_of_the_middle)
        tiled, _ = execute(
            [Step("fringe", level)], frame, Conditions(run_in_tiles, LENS, shape, sensitivity=0.6)
        )

    hints = Hints(fault_sizes(LENS, shape, level), np.tile(ways, (8, 8)))
    example = augmentation.Example(given / np.float32(255), None, hints, np.full((1, 32, 32), 0.6, "f4"))
    trained = jax.jit(training.corrected)(shipped(), example).image
    change = np.linalg.norm(tiled[middle] - frame[middle])
    assert change > 1
    assert np.linalg.norm(trained - tiled[middle]) < 0.03 * change


@pytest.mark.slow
def test_a_few_steps_from_random_weights_lower_the_loss():
    weights, optimizer = training.initial_weights(np.random.default_rng(0)), optax.adam(3e-4)
    assert jax.tree.map(np.shape, weights) == jax.tree.map(np.shape, dict(shipped()))
    progress, step, losses = (
        training.Progress(weights, weights, optimizer.init(weights)),
        training.stepper(optimizer),
        [],
    )
    for _ in range(8):
        progress, cost = step(progress, [[halo_group(SIDE)]], jax.random.key(0))
        losses.append(float(cost))
    assert losses[-1] < 0.95 * losses[0]


GRAY = np.full((3, 1, 16, 16), 0.4, "f4")
VIOLET, ORANGE = (
    GRAY + np.float32(color).reshape(3, 1, 1, 1) for color in ([0.05, -0.07, 0.2], [0.2, 0, -0.2])
)


@jax.jit
def lost_over_left(color, sensitivity):
    """What it costs to gray this color where it is real, over what it costs to leave it as a fringe."""
    plane, need = jnp.full((1, 4, 4), sensitivity), jnp.zeros((1, 2, 2))

    def excess(result, truth):
        return loss(color, result, truth, plane, need, 0.0) - loss(color, truth, truth, plane, need, 0.0)

    return excess(jnp.asarray(GRAY), color) / excess(color, jnp.asarray(GRAY))


def test_graying_a_real_color_costs_less_beside_a_fringe_as_the_sensitivity_rises():
    low, normal, high = (lost_over_left(VIOLET, one) for one in (0.25, 0.5, 0.75))
    assert low > 2 * normal > 4 * high


def test_orange_is_dearer_to_lose_than_violet():
    assert lost_over_left(ORANGE, 0.5) > 2 * lost_over_left(VIOLET, 0.5)
