"""The pure functions on a mesh of four devices, which must be asked for before JAX starts."""

import os
import subprocess
import sys

import jax
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import jaxca

pytestmark = pytest.mark.slow

SCRIPT = """
import jax, jaxca, numpy as np
from jax.sharding import Mesh, PartitionSpec as P

batch, lens = np.random.default_rng(0).random((4, 24, 32, 3), "f4"), jaxca.Profile.from_scales(1.01, 0.99)
small_filter = lambda image: jaxca.false_color_filter(image, radii=(1, 1))
for function in (
    small_filter,
    lambda image: jaxca.apply(image, lens),
    lambda image: jaxca.deconvolve(image, np.ones((3, 3))),
    lambda image: jaxca.demosaic(image[..., 1], "RGGB", lens),
):
    batched, mesh = jax.vmap(function), Mesh(np.array(jax.devices()), ("b",))
    mapped = jax.shard_map(batched, mesh=mesh, in_specs=P("b"), out_specs=P("b"))
    assert jax.eval_shape(mapped, batch).shape == batch.shape
    with jax.set_mesh(jax.make_mesh((4,), ("b",))):
        assert jax.jit(batched).trace(jax.device_put(batch, P("b"))).out_info.sharding.spec[0] == "b"

deconvolved = jax.jit(jax.vmap(lambda image: jaxca.deconvolve(image, np.ones((5, 5, 3)))))
assert np.isfinite(deconvolved(jax.device_put(batch, jax.NamedSharding(mesh, P("b"))))).all()

expected = small_filter(batch[0])
with jax.set_mesh(jax.make_mesh((4,), ("b",))):
    result = jaxca.correct(batch[0], method="filter", radii=(1, 1))
assert (abs(result - expected) > 1e-4).mean() < 0.01
"""


def test_every_pure_function_traces_on_a_mesh_and_correct_runs_under_one():
    env = os.environ | {"XLA_FLAGS": "--xla_force_host_platform_device_count=4"}
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True, env=env)
    assert done.returncode == 0, done.stderr


def test_correct_takes_a_constant_inside_a_traced_function(rng):
    image = rng.random((24, 32, 3), "f4")
    traced = jax.jit(lambda gain: gain * jaxca.correct(image, method="filter"))(1.0)
    assert_array_equal(traced, jaxca.correct(image, method="filter"))


def test_equal_profiles_and_lenses_compare_and_hash_alike():
    for first, twin, other in (
        (
            jaxca.Profile(blur=[0.01, 0]),
            jaxca.Profile(blur=np.float32([0.01, -0.0])),
            jaxca.Profile(lens="A"),
        ),
        (jaxca.Lens(lateral=(2, 1)), jaxca.Lens(lateral=np.array([2.0, 1.0])), jaxca.Lens()),
    ):
        assert first == twin != other
        assert len({first, twin, other}) == 2
