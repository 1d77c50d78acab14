import os
import re
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import jaxca
from jaxca.planes import materialize
from jaxca.runtime import cache, kernels
from jaxca.runtime.kernels import KEEP_BARRIERS, ONE_THREAD, Kernel
from jaxca.runtime.threads import usable_cores


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("JAXCA_CACHE", str(tmp_path))
    monkeypatch.setattr(cache, "_folder", None)
    cache.enable_disk_cache()
    return tmp_path / "kernels"


def traces_in_a_new_process(power=2, name="raised"):
    """A new Kernel knows only what is on disk."""
    traces = []

    def raised(x, *, power):
        traces.append(1)
        return x**power

    raised.__qualname__ = name
    assert_array_equal(Kernel(raised)(np.arange(4.0), power=power), np.arange(4.0) ** power)
    return len(traces)


def test_a_second_process_neither_traces_nor_compiles(folder):
    assert [traces_in_a_new_process(power) for power in (2, 2, 3, 3)] == [1, 0, 1, 0]
    assert folder.stat().st_mode & 0o077 == 0


def test_closures_stay_off_the_disk(folder):
    assert [traces_in_a_new_process(name="outer.<locals>.raised") for _ in range(2)] == [1, 1]


def test_a_damaged_entry_is_repaired(folder):
    traces_in_a_new_process()
    (entry,) = folder.iterdir()
    entry.write_bytes(entry.read_bytes()[:-10])
    assert [traces_in_a_new_process() for _ in range(2)] == [1, 0]


def test_an_unwritable_cache_costs_only_time(folder):
    folder.rmdir()
    folder.write_text("in the way")
    assert traces_in_a_new_process() == 1
    cache.enable_disk_cache()
    assert traces_in_a_new_process() == 1


def test_a_folder_that_others_can_write_is_not_read(folder):
    traces_in_a_new_process()
    os.chmod(folder, 0o777)
    cache.enable_disk_cache()
    assert traces_in_a_new_process() == 1


def test_the_oldest_entries_make_room(folder, monkeypatch):
    monkeypatch.setattr(cache, "MAX_BYTES", 300)
    for age, key in enumerate("abc"):
        cache.store(key, bytes(100))
        os.utime(cache._path(key), (age, age))
    assert [cache.fetch(key) is not None for key in "abc"] == [False, True, True]


@pytest.mark.parametrize("name", ["correct", "measure"])
def test_the_library_uses_the_cache_unless_it_is_off(name, tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "_folder", None)
    monkeypatch.chdir(tmp_path)
    for setting, expected in (("off", []), ("here", ["here"])):
        monkeypatch.setenv("JAXCA_CACHE", setting)
        getattr(jaxca, name)(np.zeros((4, 4, 3), np.uint8))
        assert (cache.is_enabled(), os.listdir()) == (bool(expected), expected)


def test_kernels_nest_in_transformations():
    square = Kernel(lambda x: x**2)
    assert jax.grad(square)(3.0) == 6
    assert jax.jit(lambda x: x + square(np.float32(2)))(jnp.float32(1)) == 5


def compiled_text(options, barrier=jax.lax.optimization_barrier):
    def doubled_sum(x):
        shared = barrier(x * x + 1)
        return shared[1:] + shared[:-1]

    return Kernel(doubled_sum, options).executable(np.zeros(1 << 22, "f4")).as_text()


@pytest.mark.parametrize(
    "options", [KEEP_BARRIERS, ONE_THREAD, ONE_THREAD | {"xla_cpu_retired_long_ago": True}]
)
def test_a_barrier_holds_even_beside_an_option_that_was_retired(options):
    assert compiled_text(options, barrier=lambda x: x).count(" fusion(") == 1
    assert compiled_text(options).count(" fusion(") == 2


@pytest.mark.skipif(usable_cores() < 2, reason="XLA splits no loop for one core.")
def test_a_tile_s_loops_stay_on_one_thread():
    is_split = [
        bool(re.search(r'partitions":\["\d', compiled_text(one))) for one in (KEEP_BARRIERS, ONE_THREAD)
    ]
    assert is_split == [True, False]


def test_this_xla_knows_every_option():
    assert all(kernels._is_known(*option) for option in ONE_THREAD.items())
    assert not kernels._is_known("xla_cpu_retired_long_ago", True)


def test_wide_vectors_and_the_frugal_schedule_reach_the_compiled_code(tmp_path):
    def chains(x):
        doubled = jax.lax.optimization_barrier([x * n + 1 for n in range(2, 8)])
        return sum(jax.lax.optimization_barrier([plane[::64] for plane in doubled]))

    def compiled(without):
        options = {name: value for name, value in ONE_THREAD.items() if name != without}
        dump = {"xla_dump_to": str(tmp_path / without), "xla_dump_emitter_re": "llvm"}
        code = Kernel(chains, options | dump).executable(np.zeros(1 << 16, "f4"))
        return code.as_text(), "".join(path.read_text() for path in (tmp_path / without).glob("*.ll"))

    (text, code), (other_order, _), (_, narrow) = map(
        compiled, ("none", "xla_cpu_scheduler_type", "xla_cpu_prefer_vector_width")
    )
    order, other_order = (re.findall(r"%(\S+) = ", one.partition("ENTRY")[2]) for one in (text, other_order))
    assert order != other_order
    assert '"prefer-vector-width"="512"' in code
    assert '"prefer-vector-width"="512"' not in narrow


def test_a_materialized_plane_is_computed_once_under_a_plain_jit():
    def doubled_sum(x):
        shared = materialize(x * x + 1)
        return shared[1:] + shared[:-1]

    assert jax.jit(doubled_sum).lower(np.zeros(99, "f4")).compile().as_text().count(" fusion(") == 2


def test_a_tile_s_convolutions_are_xla_s_own():
    def convolved(x):
        return jax.lax.conv_general_dilated(
            x, jnp.ones((3, 3, 16, 32)), (1, 1), "VALID", None, None, ("NHWC", "HWIO", "NHWC")
        )

    codes = (
        Kernel(convolved, one).executable(np.zeros((1, 99, 99, 16), "f4"))
        for one in (KEEP_BARRIERS, ONE_THREAD)
    )
    assert ["ynn" in code.as_text() for code in codes] == [True, False]


def test_the_loss_of_jax_s_experimental_modules_changes_no_result(monkeypatch):
    for name in ("serialize_executable", "xla_metadata"):
        monkeypatch.setitem(sys.modules, f"jax.experimental.{name}", None)
        monkeypatch.delattr(f"jax.experimental.{name}", raising=False)
    planes = np.arange(3.0, dtype="f4")
    for function in (Kernel(materialize), jax.jit(materialize)):
        assert_array_equal(function(planes), planes)
