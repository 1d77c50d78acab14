import jax
import numpy as np
import pytest

import jaxca
from jaxca.auto.plan import plan
from jaxca.optics.orientation import oriented_to_frame
from jaxca.optics.profile import half_diagonal

MEGAPIXELS = {1: (800, 1200), 4: (1700, 2300), 12: (3000, 4000), 24: (4000, 6000), 100: (8700, 11600)}


def lens(shape, shift=0.0, smoothing=0.0, blur=0.0, glow=0.0):
    """From lengths in pixels."""
    unit = half_diagonal(shape)
    profile = jaxca.Profile(
        lateral=[[shift / unit, 0, 0], [0, 0, 0]],
        color_smoothing=smoothing / unit,
        blur=[0, blur / unit],
        glow=[0, 0.5 * bool(glow)],
        glow_width=glow / unit,
    )
    return oriented_to_frame(profile, shape)


@pytest.mark.parametrize(
    ("megapixels", "faults", "subsampled", "expected"),
    [
        (1, {}, False, "fringe 0"),
        (1, {"shift": 2}, True, "lateral 0, fringe 0"),
        (1, {"shift": 2, "smoothing": 6}, False, "lateral 1, fringe 0"),
        (1, {"shift": 2, "blur": 8}, False, "lateral 0, blur 1, fringe 0"),
        (1, {"blur": 16}, False, "blur 2, fringe 0"),
        (1, {"glow": 20}, False, "fringe 0"),
        (4, {"shift": 3}, False, "lateral 0, fringe 0"),
        (4, {"shift": 3}, True, "lateral 1, fringe 1"),
        (12, {"shift": 3}, False, "lateral 0, fringe 1"),
        (12, {"shift": 3, "smoothing": 2}, False, "lateral 1, fringe 1"),
        (24, {"shift": 4}, True, "lateral 1, fringe 1"),
        (24, {"shift": 9, "smoothing": 3}, True, "lateral 2, fringe 2"),
        (24, {"shift": 4, "blur": 3}, True, "lateral 0, blur 0, fringe 1"),
        (24, {"glow": 40}, False, "fringe 1"),
        (100, {}, False, "fringe 2"),
        (100, {"shift": 8, "smoothing": 4}, True, "lateral 2, fringe 2"),
    ],
)
def test_each_step_runs_as_small_as_its_fault_allows(megapixels, faults, subsampled, expected):
    shape = MEGAPIXELS[megapixels]
    steps = plan(lens(shape, **faults), shape, subsampled=subsampled)
    assert ", ".join(f"{step.name} {step.level}" for step in steps) == expected


def test_the_profile_sets_the_least_weight_of_the_network():
    shape = MEGAPIXELS[1]
    weights = [plan(lens(shape, shift=shift), shape)[-1].weight for shift in (0, 0.3, 0.6, 2)]
    assert (weights[0], weights[-1], sorted(set(weights))) == (0, 1, weights)
    assert plan(lens(shape, glow=5), shape)[-1].weight == 1
    assert [step.name for step in plan(lens(shape), shape, filtered=True)] == ["fringe", "filter"]


@pytest.mark.parametrize("seed", range(3))
def test_a_traced_profile_weights_the_steps_that_a_constant_one_takes(seed):
    rng, shape = np.random.default_rng(seed), MEGAPIXELS[12]
    profile = lens(shape, *rng.uniform(0, (6, 5, 14, 50)))
    traced = jax.jit(lambda one: {step[:2]: step.weight for step in plan(one, shape)})(profile)
    constant = {step[:2]: float(step.weight) for step in plan(profile, shape)}
    assert {key: float(weight) for key, weight in traced.items() if weight} == pytest.approx(constant)
