import json
from dataclasses import asdict, astuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from scipy import optimize

import jaxca
from jaxca import Lens, Params
from jaxca.filters.params import check_params


@pytest.mark.parametrize("seed", range(12))
def test_projection_finds_the_nearest_valid_params(seed):
    point = np.random.default_rng(seed).normal(0.2, 1, 10)
    nearest = optimize.minimize(
        lambda x: np.sum((x - point) ** 2),
        astuple(Params()),
        bounds=[(0, None)] * 7 + [(None, None)] * 3,
        constraints=[
            {"type": "ineq", "fun": lambda x: x[5] - x[6]},
            {"type": "eq", "fun": lambda x: x[7:].sum() - 1},
        ],
        tol=1e-12,
    ).x
    projected = jax.jit(Params.projected)(Params(*point))
    check_params(projected)
    np.testing.assert_allclose(astuple(projected), nearest, atol=1e-5)


def test_valid_params_are_their_own_projection():
    assert astuple(Params(alpha_b=1).projected()) == astuple(jax.tree.map(np.float32, Params()))


@pytest.mark.parametrize("wrong", [Params(gamma_2=0.9), Params(tau=-0.1), Params(rho_0=1.0)])
def test_the_error_names_the_projection(wrong):
    with pytest.raises(ValueError, match=r"Params\.projected\(\)"):
        jaxca.correct(np.zeros((8, 8, 3), "u1"), method="filter", params=wrong)


@pytest.mark.parametrize(
    "start",
    [Params(), Params(tau=0.1), jaxca.Preset.load("tuned").params, Lens(), Lens(lateral=[1.0, 2.0])],
    ids=["paper", "changed", "preset", "lens", "changed lens"],
)
def test_an_optax_loop_is_traced_once(start):
    optimizer, traces = optax.adam(0.1), []

    @jax.jit
    def step(values, state):
        traces.append(1)
        slopes = jax.grad(lambda values: jnp.sum(jnp.stack(jax.tree.leaves(values)) ** 2))(values)
        updates, state = optimizer.update(slopes, state)
        values = optax.apply_updates(values, updates)
        return values.projected() if isinstance(values, Params) else values, state

    step(*step(*step(start, optimizer.init(start))))
    assert len(traces) == 1


def test_fields_stay_plain_numbers_and_can_name_axes():
    assert json.loads(json.dumps(asdict(jax.tree.map(lambda leaf: leaf, Params()))))["tau"] == 0.059
    assert "tau=0.059," in repr(Params())
    batch = jax.vmap(lambda p: p.tau + p.beta_r, (Params(0, *[None] * 9),))(Params(tau=jnp.arange(2.0)))
    assert batch.tolist() == [1, 2]
