"""The auto method on a frame in host memory: measure, then run the stages in tiles."""

from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Array

from jaxca.auto.evidence import EVIDENCE_PATCHES, EVIDENCE_SIDE, Evidence, patch_evidence, pool
from jaxca.auto.measuring.lateral_fit import misfit
from jaxca.auto.order import run_stages
from jaxca.color import displayed
from jaxca.filters.params import Params, Radii
from jaxca.host.measurement import measure_frame
from jaxca.host.sampling import cut_patches, sample_patches
from jaxca.optics.profile import Profile, check_profile, turned
from jaxca.runtime.kernels import ONE_THREAD, Kernel
from jaxca.runtime.method import Method
from jaxca.runtime.tiles import run_tiled


class Outcome(NamedTuple):
    pixels: np.ndarray  # The input itself when no stage ran.
    profile: Profile
    stages: list[str]  # The names of those that ran.


def run_auto(
    image: np.ndarray, profile: Profile | None, params: Params | None, radii: Radii | None, encoding: str
) -> Outcome:
    shape = image.shape[:2]
    profile = (
        measure_frame(image, encoding)
        if profile is None
        else _facing(check_profile(profile, shape), image, encoding)
    )
    pixels, stages = run_stages(Tiles(), image, profile, params, radii, encoding)
    return Outcome(pixels, profile, stages)


class Tiles:
    reach: int | None = None

    def run(self, method: Method, values: Any, image: np.ndarray) -> np.ndarray:
        result = np.empty(image.shape, image.dtype)
        run_tiled(method, values, [image], [result])
        return result

    def evidence(self, image: np.ndarray, scale: int, encoding: str) -> Evidence:
        return gather_evidence(image, scale, encoding)


def gather_evidence(image: np.ndarray, scale: int, encoding: str) -> Evidence:
    patches, corners = cut_patches(image, EVIDENCE_SIDE, scale, EVIDENCE_PATCHES)
    corners, frame = (corners / scale).astype(np.float32), np.array(image.shape[:2], np.float32) / scale
    sums = _patch_evidence.executable(patches[0], corners[0], frame, encoding=encoding)
    return pool(np.stack(jax.device_get([sums(*pair, frame) for pair in zip(patches, corners, strict=True)])))


@partial(Kernel, cpu_options=ONE_THREAD)
def _patch_evidence(patch: Array, corner: Array, frame: Array, *, encoding: str) -> Array:
    return patch_evidence(displayed(patch, encoding), corner, frame)


def _facing(profile: Profile, image: np.ndarray, encoding: str) -> Profile:
    """A frame in the other orientation was turned one way or the other, and its edges tell which."""
    turns = [turned(profile, image.shape[:2], clockwise=clockwise) for clockwise in (False, True)]
    if np.array_equal(turns[0].center, turns[1].center):
        return turns[0]
    patches = sample_patches(image, encoding, scale=2 if profile.color_smoothing else 1)
    return min(turns, key=partial(misfit, patches))
