import os
import subprocess
import sys
import textwrap
from dataclasses import replace

import numpy as np
import pytest
from helpers.pictures import fringed
from numpy.testing import assert_array_equal

import jaxca
from jaxca.filters.stages import false_color_stage
from jaxca.runtime import tiles
from jaxca.runtime.devices import use_device
from jaxca.runtime.frames import Pixels, read_window


@pytest.mark.parametrize(("tile", "strip", "threads"), [((36, 52), 0, 1), ((14, 13), 7, 5)])
def test_tiles_give_the_whole_frame_result(tile, strip, threads):
    image, stage = fringed((37, 53)), replace(false_color_stage((7, 4)), tile=tile, strip=strip)
    pixels, planes = (
        tiles.run_in_tiles(stage, (jaxca.Params(), 1), frame, threads=threads)
        for frame in (Pixels(image, "srgb"), np.moveaxis(image, -1, 0))
    )
    for output in (pixels.array, np.moveaxis(planes, 0, -1)):
        assert (abs(output - jaxca.false_color_filter(image)) > 1e-5).mean() < 0.001


@pytest.mark.parametrize("seed", range(20))
def test_windows_replicate_the_edge(seed):
    rng = np.random.default_rng(seed)
    source = rng.random((*rng.integers(1, 9, 2), 4), np.float32)
    top, left = (rng.integers(-5, size) for size in source.shape[:2])
    window = np.moveaxis(read_window(Pixels(source, "srgb"), top, left, 11, 7), 0, -1)
    padded = np.pad(source[..., :3], ((5, 11), (5, 7), (0, 0)), "edge")
    assert_array_equal(window, padded[top + 5 : top + 16, left + 5 : left + 12])


def test_one_compilation_serves_every_size_and_parameter():
    jaxca.correct(fringed((9, 9)), method="filter")
    compiled = len(tiles._run_tile._executables)
    for shape in ((1, 700), (131, 1), (200, 600)):
        jaxca.correct(fringed(shape), method="filter", params=jaxca.Params(tau=0.01 * shape[0]), strength=0.5)
    assert len(tiles._run_tile._executables) == compiled


def test_several_devices_give_the_result_of_one(tmp_path):
    batch = np.stack([fringed((40, 50), seed) for seed in range(5)])
    np.save(tmp_path / "batch.npy", batch)
    script = """
        import jax, jaxca, numpy as np
        assert jax.local_device_count() == 3
        np.save("out.npy", jaxca.correct(np.load("batch.npy"), method="filter"))
    """
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "3"}
    subprocess.run([sys.executable, "-c", textwrap.dedent(script)], cwd=tmp_path, env=environment, check=True)
    assert_array_equal(np.load(tmp_path / "out.npy"), jaxca.correct(batch, method="filter"))


def test_an_absent_device_names_the_remedy():
    with pytest.raises(ValueError, match="`tpu` extra"):
        use_device("tpu")


def test_choosing_the_cpu_starts_no_accelerator():
    script = """
        from jax.extend.backend import register_backend_factory
        from jaxca.runtime.devices import use_device
        register_backend_factory("busy", lambda: 1 / 0, priority=500, fail_quietly=False)
        use_device("cpu")
    """
    subprocess.run([sys.executable, "-c", textwrap.dedent(script)], check=True)
