"""The network's training pairs: simulated crops, as the steps before the network leave them."""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
from profiles import draw_profiles
from simulator.library import Library
from simulator.periodic import blurred, quantized
from simulator.shots import draw_setup, shoot

from jaxca.auto.executor import Conditions, execute
from jaxca.auto.hints import directions, fault_sizes
from jaxca.auto.measuring.profile_fit import measure_glow
from jaxca.auto.plan import plan
from jaxca.host.sampling.samples import Pyramid, sample_of
from jaxca.optics.profile import Profile, check_profile, half_diagonal
from jaxca.runtime.frames import Pixels
from jaxca.runtime.whole_frames import run_whole

CROPS = 6  # From each photograph. The network pools its context over them.
SIDE = 128  # Of a crop, as the network sees it.
# The plan is made for the photograph that the crops stand for. The network looks at the second's half.
_FRAMES, _LARGE_CHANCE = ((1200, 1800), (3000, 4500)), 0.35
_CROPPED_CHANCE = 0.12  # In a cropped photograph, the lens's axis is not in the middle.
# A glow can go unnoticed, and a stored profile can claim one for a frame that has none.
_MISSED_GLOW_CHANCE, _FALSE_GLOW_CHANCE = 0.2, 0.07
_MARGIN = 16  # The steps replicate a frame's edges, so the periodic crops are continued this far.


class Group(NamedTuple):
    """Crops of one photograph, at its full size."""

    given: np.ndarray  # (CROPS, 3, side, side), 8-bit sRGB: what the network's step is given.
    truth: np.ndarray
    directions: np.ndarray  # (CROPS, 3, 2), as `hints.directions` gives them.
    sizes: np.ndarray  # From `hints.fault_sizes`.


def make_group(rng: np.random.Generator, library: Library) -> Group:
    level = int(rng.random() < _LARGE_CHANCE)
    zoom = 0.7 * 3 ** rng.random() if level else 1.25 / 2 ** (rng.random() ** 1.5)
    setup = draw_setup(rng, zoom, is_large=bool(level))
    is_enlarged, is_subsampled = level and rng.random() < 0.5, level and rng.random() < 0.4
    crops = [shoot(rng, setup, library, SIDE << level, is_enlarged) for _ in range(CROPS)]
    shape = ((SIDE << level) + 2 * _MARGIN,) * 2
    profiles = draw_profiles(rng, setup, crops, shape)
    given = np.stack(
        [
            lens_undone(crop.observed, one, _FRAMES[level], is_subsampled)
            for crop, one in zip(crops, profiles, strict=True)
        ]
    )

    glow, width = _measured_glow(rng, given)
    glowing = (replace(one, glow=glow, glow_width=width / half_diagonal(shape)) for one in profiles)
    sizes = np.max([fault_sizes(check_profile(one), shape, level) for one in glowing], axis=0)
    places = np.array([(crop.field.real, crop.field.imag) for crop in crops])
    if rng.random() < _CROPPED_CHANCE:
        places = (rng.uniform(1, 1.6) * (places + rng.normal(0, 0.4, 2))).clip(-0.8, 0.8)
    ways = [directions(one.offset / 2**level, place) for one, place in zip(profiles, places, strict=True)]
    return Group(given, np.stack([crop.truth for crop in crops]), np.stack(ways), sizes)


def lens_undone(crop: np.ndarray, profile: Profile, frame: tuple[int, int], subsampled: bool) -> np.ndarray:
    """A periodic crop after the steps that come before the network in a photograph of the size `frame`."""
    image = np.pad(crop / np.float32(255), ((0, 0), (_MARGIN, _MARGIN), (_MARGIN, _MARGIN)), "wrap")
    shape = image.shape[1:]
    scale = half_diagonal(shape) / half_diagonal(frame)
    in_frame = replace(profile, blur=scale * profile.blur, color_smoothing=scale * profile.color_smoothing)
    steps = [step for step in plan(in_frame, frame, subsampled=subsampled) if step.name != "fringe"]
    result, _ = execute(steps, image, Conditions(run_whole, profile, shape))
    return quantized(np.asarray(result)[:, _MARGIN:-_MARGIN, _MARGIN:-_MARGIN])


@cache
def fingerprint() -> np.ndarray:
    """A fixed crop after those steps, in a small and in a large photograph. Weights suit only their own."""
    rows, cols = np.indices((SIDE, SIDE))
    planes = []
    for channel, (down, right) in enumerate([(1.5, -0.5), (0, 0), (-1, 2)]):
        bars = np.sin((cols - right + rows - down) ** 2 / 400) > 0
        discs = np.hypot((rows - down) % 32 - 16, (cols - right) % 32 - 16) < 6
        planes.append(blurred(0.1 + 0.5 * bars + (0.2 + 0.2 * channel) * discs, (0.8, 0.6, 1.4)[channel]))
    crop = quantized(np.stack(planes))
    crop[:, :12] = 0  # A border.
    unit = half_diagonal((SIDE + 2 * _MARGIN,) * 2)
    shifted = Profile(offset=[[1.5, -0.5], [-1, 2]], color_smoothing=0.7 / unit)
    lenses = replace(shifted, blur=[0, 2.4 / unit]), shifted
    results = [
        lens_undone(crop, check_profile(one), frame, True) for one, frame in zip(lenses, _FRAMES, strict=True)
    ]
    return np.stack(results)[..., :64, :64]


def _measured_glow(rng: np.random.Generator, crops: np.ndarray) -> tuple[np.ndarray, float]:
    """Red's and blue's glow, and its width in pixels, as measuring finds them in the crops side by side."""
    if rng.random() < _FALSE_GLOW_CHANCE:
        return rng.uniform(0.05, 1) * np.array([rng.random(), 1]), rng.uniform(2, 12)
    if rng.random() < _MISSED_GLOW_CHANCE:
        return np.zeros(2), 0.0
    frame = np.vstack([np.hstack(half) for half in np.split(crops.transpose(0, 2, 3, 1), 2)])
    highlights = sample_of(Pyramid(Pixels(frame, "srgb"))).highlights
    # A whole photograph has more highlights than these crops, and so more evidence.
    glow, width, _ = measure_glow(highlights, check_profile(Profile()), evidence_scale=rng.uniform(1, 1.8))
    return glow, width * half_diagonal(frame.shape[:2])
