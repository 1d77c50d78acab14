"""What each cross-channel term adds, and which prior wins on texture and on severe blur.

    python benchmarks/deconvolution_ablation.py

Color PSNR in linear light, with 0.5% noise, on crops of scikit-image's samples. A row with several
settings shows the best in each column.
"""

import numpy as np
from jax import Array
from measuring import hardware
from simple_lenses import discs, linear, psnr, record
from skimage import data

from jaxca.restore.deconvolution import gradient_prior, shearlet_prior
from jaxca.restore.deconvolution.levels import weight_unit
from jaxca.restore.deconvolution.problem import pose
from jaxca.runtime.kernels import Kernel

LENSES = {"mild": discs((5, 2, 7), 15), "severe": discs((11, 5, 15), 15)}
# Factors on the default weights.
ROWS: dict[str, tuple[str, list[dict[str, float]]]] = {
    "gradient, channels apart": (
        "gradient",
        [{"hue": 0, "dark": 0, "slope": k, "curvature": k} for k in (1, 2)],
    ),
    "+ hue term (Eq. 9)": ("gradient", [{"dark": 0}]),
    "+ dark term (Eq. 16): the default": ("gradient", [{}]),
    "shearlet, channels apart": ("shearlet", [{"texture": 0, "borrowing": 0}]),
    "+ texture term (Eq. 5)": (
        "shearlet",
        [{"texture": k, "borrowing": 0, "adaptation": 0} for k in (30, 300, 3000)],
    ),
    "+ sparse departure from the guide": ("shearlet", [{"adaptation": 0}]),
    "+ local gain: the default": ("shearlet", [{}]),
}


def scenes() -> dict[str, list[np.ndarray]]:
    smooth = data.astronaut()[20:, 120:], data.coffee()[20:, 160:], data.rocket()[200:, 220:]
    textured = (
        data.stereo_motorcycle()[0][200:, 280:],
        data.immunohistochemistry()[60:, 60:],
        data.chelsea()[40:, 100:],
    )
    return {
        name: [linear(photo[:208, :208]) for photo in photos]
        for name, photos in {"smooth": smooth, "textured": textured}.items()
    }


@Kernel
def restore(image: Array, psf: Array, factors: dict[str, float], *, prior: str) -> Array:
    problem = pose(image, psf, None, 1.0, 1.0)
    white, noise, _, clip = problem.levels

    def solve(tile: Array) -> Array:
        seen = problem.tiling.observe(image / white, problem.grid, clip / white, tile)
        unit = weight_unit(noise / white, seen.kernel)
        module = gradient_prior if prior == "gradient" else shearlet_prior
        weights = module.weights_for(*([] if prior == "gradient" else [noise / white]), unit, 1.0, 1.0)
        weights = weights._replace(
            **{name: value * factors[name] for name, value in weights._asdict().items()}
        )
        return problem.tiling.feather(white * module.restore_tile(seen, weights), tile)

    return problem.tiling.assemble(solve, 3)


if __name__ == "__main__":
    ones = dict.fromkeys(gradient_prior.Weights._fields + shearlet_prior.Weights._fields, 1.0)
    columns = {
        f"{lens}, {kind}": [(*record(scene, psf), psf) for scene in group]
        for lens, psf in LENSES.items()
        for kind, group in scenes().items()
    }
    print(hardware())
    print(f"{'':36}", *(f"{name:>17}" for name in columns))
    print(
        f"{'input':36}",
        *(f"{np.mean([psnr(*case[:2]) for case in cases]):17.2f}" for cases in columns.values()),
    )
    for name, (prior, settings) in ROWS.items():
        choices = [{key: float(value) for key, value in (ones | setting).items()} for setting in settings]
        scores = [
            max(
                np.mean(
                    [psnr(restore(image, psf, factors, prior=prior), truth) for image, truth, psf in cases]
                )
                for factors in choices
            )
            for cases in columns.values()
        ]
        print(f"{name:36}", *(f"{score:17.2f}" for score in scores), flush=True)
