from dataclasses import asdict

import numpy as np
import pytest

from jaxca import Params
from jaxca.filters.params import check_params
from jaxca.fitting.constraints import Coordinates

NAMES = list(asdict(Params()))


@pytest.mark.parametrize("seed", range(30))
def test_any_coordinates_give_valid_params_and_keep_the_frozen_ones(seed):
    rng = np.random.default_rng(seed)
    frozen = {name for name in NAMES if rng.random() < 0.4}
    coordinates = Coordinates(Params(), frozen)
    assert asdict(coordinates.plain_params(coordinates.initial())) == pytest.approx(
        asdict(Params()), rel=1e-5
    )
    for scale in (1, 10, 1e6):
        params = coordinates.plain_params(
            {name: np.float32(rng.normal(0, scale)) for name in coordinates.initial()}
        )
        check_params(params)
        assert all(getattr(params, name) == getattr(Params, name) for name in frozen)


def test_a_start_on_the_boundary_has_finite_coordinates():
    initial = Coordinates(Params(tau=0.0, gamma_1=0.3, gamma_2=0.3)).initial()
    assert len(initial) == 9
    assert np.isfinite(list(initial.values())).all()
