import jax
import numpy as np
import pytest
from helpers.commands import run
from helpers.pictures import fringed
from numpy.testing import assert_allclose
from scipy import ndimage

import jaxca
from jaxca.batch import simulate_task
from jaxca.color import to_linear, to_srgb

pytestmark = pytest.mark.slow

SCENE = fringed((96, 96))
PSF = np.random.default_rng(0).random((7, 10, 3), "f4") ** 4
GRID = np.stack([PSF, PSF[::-1, ::-1]])[None]


def by_scipy(psf, scene=SCENE):
    light, kernels = (np.moveaxis(one, -1, 0) for one in (to_linear(scene, np), psf / psf.sum(axis=(0, 1))))
    return to_srgb(np.dstack(list(map(ndimage.convolve, light, kernels))), np)


def test_each_channel_is_convolved_in_linear_light_and_the_truth_with_green_s_kernel():
    lenses = jaxca.Lens(), jaxca.Lens().achromatic()
    for lens, kernels in zip(lenses, (PSF, PSF[..., [1, 1, 1]]), strict=True):
        assert_allclose(jaxca.simulate(SCENE, lens, 0, psf=PSF), by_scipy(kernels), atol=1e-4)


def test_each_cell_of_a_grid_has_its_kernel():
    result = jaxca.simulate(SCENE, jaxca.Lens(), 0, psf=GRID)
    for cell, columns in enumerate((np.s_[:32], np.s_[64:])):
        assert_allclose(result[:, columns], by_scipy(GRID[0, cell])[:, columns], atol=1e-4)


def test_the_kernel_s_gradient_agrees_with_scipy_s_differences(rng):
    def error(image):
        return ((image - SCENE) ** 2).sum()

    slopes = jax.jit(jax.grad(lambda psf: error(jaxca.simulate(SCENE, jaxca.Lens(), 0, psf=psf))))(PSF)
    step = 1e-4 * rng.normal(size=PSF.shape)
    above, below = (error(by_scipy(PSF + change, np.float64(SCENE))) for change in (step, -step))
    assert float((slopes * step).sum()) == pytest.approx((above - below) / 2, rel=0.01)


def test_the_command_makes_pairs_through_a_psf_file(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(simulate_task, "_WINDOW", 128)
    scene = fringed((96, 200))
    jaxca.write("a.tif", to_linear(scene, np))
    np.save("lens.npy", GRID)
    said = run(capsys, "simulate", "a.tif", "-o", "out", "--psf", "lens.npy", "--pairs", "--format", "tiff")
    assert said.status == 0
    for part, kernels in (("observed", GRID[0, 1]), ("truth", GRID[0, 1][..., [1, 1, 1]])):
        written = to_srgb(jaxca.read(f"out/{part}/a.tif").pixels, np)
        assert_allclose(written[:, 120:], by_scipy(kernels, scene)[:, 120:], atol=1e-4)


def test_a_bad_psf_is_named():
    with pytest.raises(ValueError, match="psf has 2 channels"):
        jaxca.simulate(SCENE, jaxca.Lens(), 0, psf=PSF[..., :2])
