"""An accelerator's way through `correct`, on whichever device there is."""

import jax
import numpy as np
import pytest
from helpers.drawing import glowing, leaves, magnified, recorded
from numpy.testing import assert_array_equal

import jaxca
from jaxca.runtime import devices, frames, resident

LENS = jaxca.Profile(lateral=[[0.01, 0, 0], [-0.01, 0, 0]], glow=[0.2, 0.5], glow_width=0.02)


def photograph(height=205, width=243):
    scene = leaves(3, (height, width))
    scene[40:70, -90:] = 3
    return recorded(magnified(glowing(scene, 4, 0.05, 0.12), 1.5, -1.5))


def corrected(monkeypatch, is_resident, image, **keywords):
    monkeypatch.setattr(devices, "has_accelerator", lambda: is_resident)
    return jaxca.correct(image, **keywords)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keywords", "is_large"),
    [
        ({"profile": LENS, "remove": "violet", "protect": "green"}, False),
        ({"profile": LENS}, True),
        ({"profile": LENS, "method": "shift"}, False),
        ({"method": "filter"}, False),
    ],
)
def test_a_resident_frame_gives_the_tiled_result_within_a_level(keywords, is_large, monkeypatch):
    if is_large:  # It stays in its own form between stages, and the network looks at its half.
        monkeypatch.setattr(frames, "_MAX_FLOAT_PIXELS", 0)
        monkeypatch.setattr("jaxca.auto.plan._MAX_PIXELS", (0, 1e6))
    image = np.dstack([photograph(), np.full((205, 243), 200, np.uint8)])
    whole, tiled = (corrected(monkeypatch, flag, image, **keywords).astype(int) for flag in (True, False))
    assert abs(tiled - image).max() > 20
    assert abs(whole - tiled).max() <= 1


@pytest.mark.slow
def test_the_pixels_travel_once_each_way_and_another_size_compiles_no_stage(monkeypatch):
    corrected(monkeypatch, True, photograph(), profile=LENS)
    compiled, image, trips = len(resident._run_resident._executables), photograph(230, 190), []

    def counted(name, kind):
        def transfer(tree, *arguments, original=getattr(jax, name)):
            # The weights and the grids of shifts are floats, and far smaller than a real frame.
            arrays = [leaf for leaf in jax.tree.leaves(tree) if isinstance(leaf, kind) and leaf.ndim == 3]
            trips.extend((name, array.dtype) for array in arrays if array.size > image.size / 10)
            return original(tree, *arguments)

        monkeypatch.setattr(jax, name, transfer)

    counted("device_put", np.ndarray)
    counted("device_get", jax.Array)
    corrected(monkeypatch, True, image, profile=LENS)
    assert trips == [("device_put", np.uint8), ("device_get", np.uint8)]
    assert len(resident._run_resident._executables) == compiled


def test_a_frame_that_the_device_cannot_hold_goes_in_tiles(monkeypatch):
    def refuse(*arguments, **keywords):
        raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory")

    monkeypatch.setattr(resident, "_run_resident", refuse)
    short, tiled = (corrected(monkeypatch, flag, photograph(), method="filter") for flag in (True, False))
    assert_array_equal(short, tiled)


def test_buckets_are_few_and_add_at_most_half_to_a_photographs_side():
    sides = np.arange(512, 20_000)
    buckets = np.array([resident.bucket(int(side)) for side in sides])
    assert (sides <= buckets).all()
    assert (buckets <= 1.5 * sides).all()
    assert len(set(buckets)) <= 12
