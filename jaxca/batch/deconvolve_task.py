"""The work of `jaxca deconvolve` on one file."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from jaxca.batch.photo_task import Outcome, Task
from jaxca.host.linear_light import light_of, pixels_like
from jaxca.host.threaded_deconvolution import pose_problem, solve, solve_and_check
from jaxca.io.aperture import aperture_of
from jaxca.io.photo import Photo
from jaxca.io.psfs import StoredPsf
from jaxca.restore.blind.estimate import estimate_psf
from jaxca.restore.deconvolution.problem import check_grid_fits
from jaxca.restore.psf.grids import with_all_axes
from jaxca.restore.psf.plausibility import doubt_about
from jaxca.restore.psf.wave import Aperture

F_NUMBER = 2.8
PIXEL_PITCH = 4.0  # Micrometers.
WAVELENGTHS = (610.0, 540.0, 465.0)  # Nanometers: where a camera's color filters peak.


@dataclass(frozen=True)
class DeconvolveTask(Task):
    takes_gray: ClassVar[bool] = True

    psf: StoredPsf | None
    prior: str
    noise: float | None
    smoothing: float
    coupling: float
    f_number: float | None
    pixel_pitch: float | None
    wavelengths: tuple[float, float, float] | None
    progress: Callable[[float], None]

    def process(self, photo: Photo) -> Outcome:
        light = light_of(photo)
        if self.psf is None:
            return self._process_blindly(photo, light)
        check_grid_fits(self.psf.kernels.shape, light.shape)
        outcome = self._restore(photo, light, self.psf.kernels, solve)
        doubt = doubt_about(light, self.psf.kernels, outcome.figures["noise"])
        return outcome._replace(
            notices=self.psf.notices_for(light.shape[:2]), warnings=(doubt,) if doubt else ()
        )

    def _process_blindly(self, photo: Photo, light: np.ndarray) -> Outcome:
        f_number, pitch = aperture_of(photo.exif, light.shape)
        f_number, pitch = self.f_number or f_number or F_NUMBER, self.pixel_pitch or pitch or PIXEL_PITCH
        aperture = Aperture(f_number, pitch, np.divide(self.wavelengths or WAVELENGTHS, 1000))
        psf, fit = estimate_psf(np.broadcast_to(light, (*light.shape[:2], 3)), aperture)
        if fit is None:
            return Outcome(photo, False, "too few clear edges to measure a blur; give --psf")
        figures: dict[str, Any] = {"f_number": f_number, "pixel_pitch": pitch}
        figures |= {name: np.asarray(value).tolist() for name, value in fit._asdict().items()}
        if psf is None:
            return Outcome(photo, False, "already sharp; for fringes, use jaxca correct", figures)
        outcome = self._restore(photo, light, psf, solve_and_check)
        radii = ", ".join(f"{radius:.1f}" for radius in figures["blur_radius"])
        summary = f"blur radii {radii} px at f/{f_number:.3g} and {pitch:.3g} µm; {outcome.summary}"
        return outcome._replace(summary=summary, figures=figures | dict(outcome.figures))

    def _restore(
        self, photo: Photo, light: np.ndarray, psf: np.ndarray, solver: Callable[..., np.ndarray]
    ) -> Outcome:
        if light.shape[-1] == 1:  # A gray sensor records the light of all colors.
            psf = with_all_axes(psf)
            psf = (psf / psf.sum(axis=(2, 3), keepdims=True)).mean(axis=-1, keepdims=True)
        problem = pose_problem(light, psf, self.noise, self.smoothing, self.coupling)
        noise = float(problem.levels.noise)
        pixels = pixels_like(photo, solver(problem, self.prior, self.progress))
        summary = f"{self.prior} prior, noise {noise:.2g}"
        return Outcome(replace(photo, pixels=pixels), True, summary, {"prior": self.prior, "noise": noise})
