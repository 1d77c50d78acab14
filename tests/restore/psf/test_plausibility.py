import numpy as np
import pytest
from helpers.commands import run
from helpers.drawing import leaves, psnr, recorded
from scipy import ndimage

import jaxca
from jaxca.restore.psf.plausibility import doubt_about

CODED = np.kron(np.random.default_rng(3).random((6, 6)) < 0.45, np.ones((2, 2)))[:11, :11]
SCENE = leaves(0, (192, 192))[..., 1]


def through(psf):
    return ndimage.convolve(SCENE, psf / psf.sum()) + np.random.default_rng(0).normal(0, 0.001, SCENE.shape)


@pytest.mark.parametrize(
    ("given", "words"),
    [(CODED[::-1, ::-1], "turned by 180°"), (np.kron(CODED, np.ones((2, 2))), "half its size")],
)
def test_a_wrong_kernel_is_named(given, words):
    assert words in doubt_about(through(CODED)[..., None], given, 0.001)


@pytest.mark.parametrize("seed", range(5))
def test_the_true_kernel_raises_no_doubt(seed):
    rng = np.random.default_rng(seed)
    psf = ndimage.gaussian_filter(
        rng.random((rng.integers(3, 18),) * 2) ** 8, rng.uniform(0, 2), mode="constant"
    )
    assert doubt_about(through(psf)[..., None], psf, 0.001) is None


@pytest.mark.slow
def test_a_gray_file_is_deconvolved_and_the_command_warns_of_a_wrong_kernel(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    jaxca.write("a.png", seen := recorded(through(CODED)))
    for name, psf in (("turned", CODED[::-1, ::-1]), ("right", np.dstack([CODED] * 3))):
        np.save("psf.npy", psf)
        said = run(capsys, "deconvolve", "a.png", "-o", f"{name}.png", "--psf", "psf.npy")
        assert ("180°" in said.err) == (name == "turned")
    assert psnr(jaxca.read("right.png").pixels, recorded(SCENE)) > psnr(seen, recorded(SCENE)) + 5
