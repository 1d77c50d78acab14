"""Blurred scenes and dense linear algebra for the restoration tests, sharing no code with jaxca."""

import numpy as np
from scipy import ndimage, optimize, signal


def disc(radius, half=7, shift=(0, 0)):
    rows, cols = np.mgrid[-half : half + 1, -half : half + 1]
    kernel = np.clip(radius + 0.5 - np.hypot(rows - shift[0], cols - shift[1]), 0, 1)
    return (kernel / kernel.sum()).astype(np.float32)


def streak(length, width, degrees, half=11):
    """An even ellipse with those half axes, turned from across toward down."""
    offsets = (np.arange(4 * (2 * half + 1)) + 0.5) / 4 - half - 0.5
    points = (offsets[None] + 1j * offsets[:, None]) * np.exp(-1j * np.radians(degrees))
    inside = np.hypot(points.real / length, points.imag / width) <= 1
    return np.float32(inside.reshape(2 * half + 1, 4, -1, 4).sum((1, 3)) / inside.sum())


BLIND_SHAPE = (320, 360)  # One for all blind fits, which compile for each.
SIMPLE_LENS = np.stack([disc(3.5, shift=(1, -2)), disc(1.5), disc(5.5, shift=(-1, 1))], -1)


def leaves(shape, channels=3, seed=0, sizes=(4, 30)):
    """Overlapping, mildly colored discs with pixel-sharp edges, in linear light."""
    rng = np.random.default_rng(seed)
    rows, cols = np.indices(shape)
    scene = np.full((*shape, channels), 0.3)
    for _ in range(int(3 * rows.size / np.mean(sizes) ** 2 / np.pi) + 8):
        row, col = rng.random(2) * shape
        cover = np.clip(rng.uniform(*sizes) + 0.5 - np.hypot(rows - row, cols - col), 0, 1)[..., None]
        scene += cover * (rng.uniform(0.05, 0.75) * rng.uniform(0.85, 1.15, channels) - scene)
    return scene.astype(np.float32)


def blurred(scene, psf, noise=0.003, seed=0):
    """Only what the scene fully determines, so the result lacks a rim that nothing can mirror."""
    planes = [signal.fftconvolve(scene[..., c], psf[..., c], "valid") for c in range(scene.shape[-1])]
    image = np.stack(planes, -1)
    return (image + np.random.default_rng(seed).normal(0, noise, image.shape)).astype(np.float32)


def shot(shape, psf=SIMPLE_LENS, noise=0.003, **scene_options):
    """A recording of `shape`, and the truth."""
    half = len(psf) // 2
    scene = leaves((shape[0] + 2 * half, shape[1] + 2 * half), psf.shape[-1], **scene_options)
    return blurred(scene, psf, noise), scene[half:-half, half:-half]


def psnr(image, truth):
    return -10 * np.log10(np.mean((np.asarray(image, np.float64) - truth) ** 2))


def matrix_of(operator, shape):
    return np.stack([np.ravel(operator(unit.reshape(shape))) for unit in np.eye(np.prod(shape))], 1)


def minimize_with_l1(quadratic, linear, rows, bounds):
    """Minimize ½xᵀQx − bᵀx + Σ bounds·|rows x|, through its dual, with SciPy's L-BFGS-B."""
    inverse = np.linalg.inv(quadratic)

    def dual(y):
        x = inverse @ (linear - rows.T @ y)
        return x @ quadratic @ x / 2, -rows @ x

    options = {"maxiter": 1000, "ftol": 1e-14, "gtol": 1e-8}
    limits = optimize.Bounds(-bounds, bounds)
    y = optimize.minimize(dual, 0 * bounds, jac=True, method="L-BFGS-B", bounds=limits, options=options).x
    return inverse @ (linear - rows.T @ y)


def photographed(target, psf, rng, *, motion=(0, 0, 0), exposure=1.0, vignetting=0.0):
    """A printed `target` of floats, turned by motion[0] degrees and moved by motion[1:], through `psf`."""
    half = len(psf) // 2
    sheet = ndimage.gaussian_filter(np.pad(0.05 + 0.75 * target, 12 + half, constant_values=0.8), 0.6)
    # One resampling of high order, since any blur that it adds would be missing from the true PSF.
    cos, sin = np.cos(np.radians(motion[0])), np.sin(np.radians(motion[0]))
    turn, middle = np.array([[cos, sin], [-sin, cos]]), (np.array(sheet.shape) - 1) / 2
    sheet = ndimage.affine_transform(
        sheet, turn, middle - turn @ (middle + motion[1:]), order=5, mode="nearest"
    )
    image = blurred(np.dstack([sheet] * 3), psf, 0)
    rows, cols = np.indices(image.shape[:2]) / np.array(image.shape[:2])[:, None, None] - 0.5
    image *= exposure * (1 - vignetting * (rows**2 + cols**2))[..., None]
    return (image + rng.normal(0, 0.003, image.shape)).astype(np.float32)
