"""The work of `jaxca simulate` on one file."""

import os
import zlib
from dataclasses import dataclass, replace

import jax
import numpy as np

from jaxca.batch.photo_task import Outcome, Task
from jaxca.color import to_linear
from jaxca.dtypes import white_level
from jaxca.host.display_rgb import as_float, as_image
from jaxca.io.photo import Photo
from jaxca.optics.camera import simulate
from jaxca.optics.lens import Lens, as_arrays

_BYTES_PER_PIXEL = 270  # The measured peak: the simulation transforms the whole frame at once.


@dataclass(frozen=True)
class SimulateTask(Task):
    lens: Lens | None  # None draws one for each photograph.
    seed: int
    truth: bool = False

    def process(self, photo: Photo) -> Outcome:
        _check_memory(photo.pixels.shape[0] * photo.pixels.shape[1])
        # Keyed by content, a photograph gets the same lens whatever its name or place in the batch.
        key = jax.random.fold_in(jax.random.key(self.seed), zlib.crc32(photo.pixels.tobytes()))
        lens_key, shot_key = jax.random.split(key)
        lens = as_arrays(self.lens or Lens.random(lens_key))
        lens = replace(lens.achromatic(), noise=0.0) if self.truth else lens
        recorded = simulate(as_float(as_image(photo)), lens, shot_key)
        values = np.asarray(to_linear(recorded) if photo.encoding == "linear" else recorded)
        pixels = photo.pixels.copy()
        pixels[..., :3] = values if pixels.dtype.kind == "f" else np.rint(values * white_level(pixels.dtype))
        figures = {name: np.round(np.asarray(value, float), 4).tolist() for name, value in vars(lens).items()}
        summary = "truth" if self.truth else _describe(lens)
        return Outcome(replace(photo, pixels=pixels), summary=summary, figures={"lens": figures})


def _check_memory(pixels: int) -> None:
    """Fail one file, where the system would kill the whole batch."""
    if not hasattr(os, "sysconf"):
        return
    needed, installed = _BYTES_PER_PIXEL * pixels, os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    if needed > installed:
        raise ValueError(
            f"simulating {pixels / 1e6:.0f} megapixels needs {needed / 1e9:.0f} GB, and this machine has "
            f"{installed / 1e9:.0f} GB. Crop or shrink the photograph first."
        )


def _describe(lens: Lens) -> str:
    parts = {
        "lateral {:+.1f} and {:+.1f} px".format(*lens.lateral): lens.lateral,
        "defocus {:.1f} and {:.1f} px".format(*abs(lens.defocus[::2])): lens.defocus,
        "soft red and blue": lens.blur - lens.blur[1],
        "depth of field": lens.depth_blur,
        "glow": lens.glow,
        "noise": lens.noise,
        "Bayer sensor": lens.bayer,
    }
    return ", ".join(text for text, amounts in parts.items() if np.any(amounts)) or "a perfect lens"
