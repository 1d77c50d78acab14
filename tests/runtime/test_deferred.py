import numpy as np
import pytest
from helpers.pictures import fringed
from numpy.testing import assert_array_equal

from jaxca.auto.rescale import CARRY_UP, HALVE
from jaxca.filters.protection import protect_stage
from jaxca.runtime import tiles
from jaxca.runtime.deferred import DeferredTiles

IMAGE = np.ascontiguousarray(np.moveaxis(fringed((700, 900)), -1, 0))
OTHER = IMAGE[::-1, ::2, ::2].copy()
AREA = np.s_[250:262, 760:775]  # It straddles tiles both ways.


def chain(run, hue):
    half = run(HALVE, None, IMAGE)
    changed = run(protect_stage(), np.array([hue]), OTHER, half)
    return run(CARRY_UP, None, IMAGE, half, changed)


@pytest.fixture
def computed(monkeypatch):
    """The stage of each tile that is computed."""
    stages, store = [], tiles._store
    monkeypatch.setattr(tiles, "_store", lambda *parts: (stages.append(parts[1]), store(*parts)))
    return stages


def test_an_area_equals_the_whole_and_costs_only_its_own_tiles_once(computed):
    run, expected = DeferredTiles(lambda stage: True), [chain(tiles.run_in_tiles, hue) for hue in (30, 250)]
    counts = []
    for hue, whole in ((30, expected[0]), (250, expected[1]), (250, expected[1])):
        computed.clear()
        run.forget_unused()
        run.fill(result := chain(run, hue), AREA)
        assert_array_equal(result[:, *AREA], whole[:, *AREA])
        counts.append([computed.count(stage) for stage in (HALVE, protect_stage(), CARRY_UP)])
    assert not np.array_equal(*(whole[:, *AREA] for whole in expected))
    assert [(bool(halved), carried) for halved, _, carried in counts] == [(True, 4), (False, 4), (False, 0)]
