"""The auto method on a frame in host memory: measure, then run the pipeline's stages in tiles."""

from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Array

from jaxca import pipeline
from jaxca.filters import gate
from jaxca.filters.evidence import Evidence, pool
from jaxca.filters.params import Params, Radii
from jaxca.kernels import ONE_THREAD, Kernel
from jaxca.methods import Method, displayed
from jaxca.optics.lateral_fit import misfit
from jaxca.optics.profile import Profile, check_profile
from jaxca.schedule.measurement import measure_frame
from jaxca.schedule.sampling import cut_patches, sample_patches
from jaxca.schedule.tiles import run_tiled
from jaxca.stages import Gated, RemoveFringe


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
    pixels, stages = image, []
    for step in pipeline.lens_steps(profile, shape, encoding):
        pixels = run_stage(step.method_at(pipeline.SCALES[step.level]), step.values, pixels)
        stages.append(step.name)

    scale = pipeline.SCALES[pipeline.fringe_level(profile, shape)]
    evidence = gather_evidence(pixels, scale, encoding)
    if pipeline.has_fringes(profile, evidence):
        params, radii = pipeline.last_stage_settings(params, radii)
        values = Gated(profile, gate.shipped("fringe"), params, evidence.context)
        pixels = run_stage(RemoveFringe(scale, radii, encoding), values, pixels)
        stages.append("fringe")
    return Outcome(pixels, profile, stages)


def run_stage(method: Method, values: Any, image: np.ndarray) -> np.ndarray:
    result = np.empty(image.shape, image.dtype)
    run_tiled(method, values, [image], [result])
    return result


def gather_evidence(image: np.ndarray, scale: int, encoding: str) -> Evidence:
    patches, corners = cut_patches(image, pipeline.EVIDENCE_SIDE, scale, pipeline.EVIDENCE_PATCHES)
    corners, frame = (corners / scale).astype(np.float32), np.array(image.shape[:2], np.float32) / scale
    sums = _patch_evidence.executable(patches[0], corners[0], frame, encoding=encoding)
    return pool(np.stack(jax.device_get([sums(*pair, frame) for pair in zip(patches, corners, strict=True)])))


@partial(Kernel, cpu_options=ONE_THREAD)
def _patch_evidence(patch: Array, corner: Array, frame: Array, *, encoding: str) -> Array:
    return pipeline.patch_evidence(displayed(patch, encoding), corner, frame)


def _facing(profile: Profile, image: np.ndarray, encoding: str) -> Profile:
    """A frame in the other orientation was turned one way or the other, and its edges tell which."""
    turns = [pipeline.turned(profile, image.shape[:2], clockwise=clockwise) for clockwise in (False, True)]
    if np.array_equal(turns[0].center, turns[1].center):
        return turns[0]
    patches = sample_patches(image, encoding, scale=2 if profile.color_smoothing else 1)
    return min(turns, key=partial(misfit, patches))
