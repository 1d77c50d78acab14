"""The network's training pairs: simulated crops, as realigning and matching the blur leave them."""

from typing import NamedTuple

import numpy as np
from profiles import draw_profiles
from simulator.periodic import quantized
from simulator.shots import draw_setup, shoot
from simulator.subjects import Library

from jaxca.auto.defringe import hints
from jaxca.auto.executor import Job, execute
from jaxca.auto.network import PATCH
from jaxca.auto.plan import plan
from jaxca.optics.profile import Profile
from jaxca.runtime.whole_frames import run_whole

CROPS = 8  # From each photograph. The network pools its context over them.
_HALF_SIZE_CHANCE = 0.22
_MARGIN = 16  # The steps replicate a frame's edges, so the periodic crops are continued this far.


class Group(NamedTuple):
    """Crops of one photograph."""

    seen: np.ndarray  # (CROPS, PATCH, PATCH, 3), 8-bit sRGB.
    truth: np.ndarray
    hints: np.ndarray
    kind: str


def make_group(rng: np.random.Generator, library: Library) -> Group:
    setup, level = draw_setup(rng), int(rng.random() < _HALF_SIZE_CHANCE)
    crops = [shoot(rng, setup, library, PATCH << level) for _ in range(CROPS)]
    shape = ((PATCH << level) + 2 * _MARGIN,) * 2
    profiles = draw_profiles(rng, setup, crops, shape)
    seen = [
        _corrected(crop.observed / np.float32(255), one) for crop, one in zip(crops, profiles, strict=True)
    ]
    truth = [crop.truth / np.float32(255) for crop in crops]
    told = np.max([hints(profile, shape, level) for profile in profiles], axis=0)
    return Group(_stored(np.stack(seen), 1 << level), _stored(np.stack(truth), 1 << level), told, setup.kind)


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
