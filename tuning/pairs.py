"""The network's training pairs: simulated crops, as realigning and matching the blur leave them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from profiles import draw_profiles
from simulator.periodic import quantized
from simulator.shots import draw_setup, shoot
from simulator.subjects import Library

from jaxca.auto.executor import Job, execute
from jaxca.auto.hints import directions, fault_sizes
from jaxca.auto.measuring.profile_fit import measure_glow
from jaxca.auto.network import PATCH
from jaxca.auto.plan import plan
from jaxca.host.sampling.samples import Pyramid, sample_of
from jaxca.optics.profile import Profile, check_profile, half_diagonal
from jaxca.runtime.frames import Pixels
from jaxca.runtime.whole_frames import run_whole

CROPS = 8  # From each photograph. The network pools its context over them.
# A large frame is corrected at half size. Its pixels are finer, which enlarges every aberration.
_HALF_SIZE_CHANCE, _LARGE_FRAME_ZOOM = 0.3, 1.3
_CROPPED_CHANCE = 0.12  # In a cropped photograph, the lens's axis is not in the middle.
# A glow can go unnoticed, and a stored profile can claim one for a frame that has none.
_MISSED_GLOW_CHANCE, _FALSE_GLOW_CHANCE = 0.12, 0.07
_MARGIN = 16  # The steps replicate a frame's edges, so the periodic crops are continued this far.


class Group(NamedTuple):
    """Crops of one photograph."""

    seen: np.ndarray  # (CROPS, PATCH, PATCH, 3), 8-bit sRGB.
    truth: np.ndarray
    directions: np.ndarray  # (CROPS, 3, 2), as `hints.directions` gives them.
    sizes: np.ndarray  # From `hints.fault_sizes`.
    kind: str


def make_group(rng: np.random.Generator, library: Library) -> Group:
    level = int(rng.random() < _HALF_SIZE_CHANCE)
    setup = draw_setup(rng, _LARGE_FRAME_ZOOM**level)
    crops = [shoot(rng, setup, library, PATCH << level) for _ in range(CROPS)]
    shape = ((PATCH << level) + 2 * _MARGIN,) * 2
    profiles = draw_profiles(rng, setup, crops, shape)
    seen = [
        _corrected(crop.observed / np.float32(255), one) for crop, one in zip(crops, profiles, strict=True)
    ]
    truth = [crop.truth / np.float32(255) for crop in crops]
    seen, truth = (_stored(np.stack(planes), 1 << level) for planes in (seen, truth))

    glow, width = _measured_glow(rng, seen)
    glowing = (
        replace(one, glow=glow, glow_width=2**level * width / half_diagonal(shape)) for one in profiles
    )
    sizes = np.max([fault_sizes(check_profile(one), shape, level) for one in glowing], axis=0)
    places = np.array([(crop.field.real, crop.field.imag) for crop in crops])
    if rng.random() < _CROPPED_CHANCE:
        places = (rng.uniform(1, 1.6) * (places + rng.normal(0, 0.4, 2))).clip(-0.8, 0.8)
    ways = [directions(one.offset / 2**level, place) for one, place in zip(profiles, places, strict=True)]
    return Group(seen, truth, np.stack(ways), sizes, setup.kind)


def _measured_glow(rng: np.random.Generator, crops: np.ndarray) -> tuple[np.ndarray, float]:
    """Red's and blue's glow, and its width in pixels, as measuring finds them in the crops side by side."""
    if rng.random() < _FALSE_GLOW_CHANCE:
        return rng.uniform(0.05, 1) * np.array([rng.random(), 1]), rng.uniform(2, 12)
    if rng.random() < _MISSED_GLOW_CHANCE:
        return np.zeros(2), 0.0
    frame = np.vstack([np.hstack(half) for half in np.split(crops, 2)])
    highlights = sample_of(Pyramid(Pixels(frame, "srgb"))).highlights
    # A whole photograph has more highlights than these crops, and so more evidence.
    glow, width, _ = measure_glow(highlights, check_profile(Profile()), evidence_scale=rng.uniform(1, 1.8))
    return glow, width * half_diagonal(frame.shape[:2])


def _corrected(image: np.ndarray, profile: Profile) -> np.ndarray:
    image = np.pad(image, ((0, 0), (_MARGIN, _MARGIN), (_MARGIN, _MARGIN)), "wrap")
    shape = image.shape[1:]
    steps = [step for step in plan(profile, shape) if step.name in ("lateral", "blur")]
    result, _ = execute(steps, image, Job(run_whole, profile, shape))
    return np.asarray(result)[:, _MARGIN:-_MARGIN, _MARGIN:-_MARGIN]


def _stored(planes: np.ndarray, factor: int) -> np.ndarray:
    """Shrunk, in 8 bits, and with the channels last."""
    total = sum(planes[..., i::factor, j::factor] for i, j in np.ndindex(factor, factor))
    return np.ascontiguousarray(quantized(total / factor**2).transpose(0, 2, 3, 1))
