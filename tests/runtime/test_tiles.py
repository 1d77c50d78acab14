import os
import subprocess
import sys
import textwrap

import numpy as np
import pytest
from helpers.pictures import fringed
from numpy.testing import assert_array_equal

import jaxca
from jaxca.filters.tile_methods import FalseColorMethod
from jaxca.runtime import tiles
from jaxca.runtime.devices import Tiling, use_device


@pytest.mark.parametrize(
    ("tiling", "threads"), [(Tiling(36, 52), 1), (Tiling(38, 54), 2), (Tiling(7, 13, 2), 5)]
)
def test_tiles_give_the_whole_frame_result(tiling, threads):
    image = fringed((37, 53))
    output = np.empty_like(image)
    tiles.run_tiled(
        FalseColorMethod((7, 4), "srgb"), jaxca.Params(), [image], [output], tiling=tiling, threads=threads
    )
    assert (abs(output - jaxca.false_color_filter(image)) > 1e-5).mean() < 0.001


@pytest.mark.parametrize("seed", range(20))
def test_windows_replicate_the_edge(seed):
    rng = np.random.default_rng(seed)
    source = rng.random((*rng.integers(1, 9, 2), 4))
    top, left = (rng.integers(-5, size) for size in source.shape[:2])
    window = np.empty((11, 7, 3))
    tiles.read_window(source, top, left, window)
    padded = np.pad(source[..., :3], ((5, 11), (5, 7), (0, 0)), "edge")
    assert_array_equal(window, padded[top + 5 : top + 16, left + 5 : left + 12])


def test_one_compilation_serves_every_size_and_parameter():
    jaxca.correct(fringed((9, 9)), method="filter")
    compiled = len(tiles._correct_windows._executables)
    for shape in ((1, 700), (131, 1), (200, 600)):
        jaxca.correct(fringed(shape), method="filter", params=jaxca.Params(tau=0.01 * shape[0]), strength=0.5)
    assert len(tiles._correct_windows._executables) == compiled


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
