"""The work of `jaxca simulate` on one file."""

import math
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import jax
import numpy as np

from jaxca.batch.photo_task import Outcome, Task
from jaxca.color import to_linear
from jaxca.dtypes import white_level
from jaxca.host.display_rgb import as_float, as_image
from jaxca.io.photo import Photo
from jaxca.io.psfs import StoredPsf
from jaxca.optics.lens import Lens, as_arrays
from jaxca.simulation.camera import reach, simulate, simulate_window, through_psf

_WINDOW = 1152  # The longest side that is simulated at once, at 270 bytes a pixel.
_WINDOW_STEP = 128  # Few sizes mean few compilations.


@dataclass(frozen=True)
class SimulateTask(Task):
    lens: Lens | None  # None draws one for each photograph.
    seed: int
    truth: bool = False
    psf: StoredPsf | None = None

    def process(self, photo: Photo) -> Outcome:
        # Keyed by content, a photograph gets the same lens whatever its name or place in the batch.
        key = jax.random.fold_in(
            jax.random.key(self.seed), zlib.crc32(np.ascontiguousarray(photo.pixels).data)
        )
        lens_key, shot_key = jax.random.split(key)
        lens = as_arrays(self.lens or Lens.random(lens_key))
        lens = replace(lens.achromatic(), noise=0.0) if self.truth else lens
        pixels = _photograph(photo, lens, shot_key, self.psf.kernels if self.psf else None)
        figures = {name: np.round(np.asarray(value, float), 4).tolist() for name, value in vars(lens).items()}
        summary = "truth" if self.truth else _describe(lens, has_psf=bool(self.psf))
        notices = self.psf.notices_for(pixels.shape[:2]) if self.psf else ()
        return Outcome(replace(photo, pixels=pixels), True, summary, {"lens": figures}, notices)


def _photograph(photo: Photo, lens: Lens, key: jax.Array, psf: np.ndarray | None = None) -> np.ndarray:
    pixels, frame = photo.pixels.copy(), (photo.pixels.shape[0], photo.pixels.shape[1])
    margin = 2 * math.ceil(reach(lens, frame) / 2)
    is_cut = psf is not None and max(frame) > _WINDOW  # A grid of kernels spans the frame, not a window.
    spread = np.asarray(through_psf(as_float(as_image(photo)), lens, psf)) if is_cut else None
    for (rows, kept_rows), (cols, kept_cols) in product(*(_windows(side, margin) for side in frame)):
        scene = as_float(as_image(replace(photo, pixels=photo.pixels[rows, cols])))
        if scene.shape[:2] == frame:
            recorded = simulate(scene, lens, key, psf=psf)
        else:
            corner, own = (
                np.array([rows.start, cols.start]),
                None if spread is None else spread[:, rows, cols],
            )
            recorded = simulate_window(scene, lens, key, corner, np.array(frame), own)
        values = np.asarray(to_linear(recorded) if photo.encoding == "linear" else recorded)[
            kept_rows, kept_cols
        ]
        values = values if pixels.dtype.kind == "f" else np.rint(values * white_level(pixels.dtype))
        pixels[rows, cols][kept_rows, kept_cols, :3] = values
    return pixels


def _windows(side: int, margin: int) -> Iterator[tuple[slice, slice]]:
    """Overlapping windows of one size that start at even places, and the part of each that is kept."""
    count = math.ceil((side - 2 * margin) / (_WINDOW - 2 * margin))
    size = _WINDOW_STEP * math.ceil(((side - 2 * margin) / max(count, 1) + 2 * margin + 2) / _WINDOW_STEP)
    size = side if side <= _WINDOW else min(size - side % 2, side)
    done = 0
    while done < side:
        start = min(max(done - margin, 0) // 2 * 2, side - size)
        end = size if start + size == side else size - margin
        yield slice(start, start + size), slice(done - start, end)
        done = start + end


def _describe(lens: Lens, *, has_psf: bool) -> str:
    parts = {
        "measured PSF": has_psf,
        "lateral {:+.1f} and {:+.1f} px".format(*lens.lateral): lens.lateral,
        "defocus {:.1f} and {:.1f} px".format(*abs(lens.defocus[::2])): lens.defocus,
        "soft red and blue": lens.blur - lens.blur[1],
        "depth of field": lens.depth_blur,
        "glow": lens.glow,
        "noise": lens.noise,
        "Bayer sensor": lens.bayer,
    }
    return ", ".join(text for text, amounts in parts.items() if np.any(amounts)) or "a perfect lens"
