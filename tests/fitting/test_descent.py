import numpy as np
import optax
import pytest

from jaxca.fitting.descent import default_optimizer, descend

POINTS = np.random.default_rng(0).normal(2, 1, (7, 3)).astype("f4")


@pytest.mark.parametrize("optimizer", [default_optimizer(101), optax.lbfgs()], ids=["default", "line search"])
def test_any_pytree_descends_to_the_mean(optimizer, rng):
    def loss(values, point, softness):
        return ((values["center"] - point - softness) ** 2).sum()

    start = {"center": np.zeros(3, "f4")}
    points = list(
        descend(loss, start, POINTS, optimizer=optimizer, softnesses=[0.5] * 101, batch_size=9, rng=rng)
    )
    assert [point.step for point in points] == [*range(5, 101, 5), 101]
    np.testing.assert_allclose(points[-1].values["center"], POINTS.mean(0) + 0.5, atol=0.01)
    assert points[-1].loss == pytest.approx(POINTS.var(0).sum(), rel=1e-3)
