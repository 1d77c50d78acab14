"""Runs a plan: on tiles for `jaxca.correct`, and on whole frames for `jaxca.apply` and for training."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from jaxca.auto import defringe, realign
from jaxca.auto.hints import direction_grid, fault_sizes
from jaxca.auto.match_blur import MATCH_BLUR
from jaxca.auto.plan import Step
from jaxca.auto.rescale import CARRY_UP, HALVE
from jaxca.auto.sensitivity import SENSITIVITIES, Sensitivity
from jaxca.auto.user_filter import FilterSettings
from jaxca.filters.protection import PROTECT
from jaxca.filters.stages import false_color_stage
from jaxca.optics import warp
from jaxca.optics.profile import Profile, Shape, half_diagonal, may_act
from jaxca.runtime import loops
from jaxca.runtime.kernels import is_traced
from jaxca.runtime.stage import Runner

# What a profile under `jit` can undo: in half diagonals, and at least in the step's own pixels.
_TRACED_SHIFT, _LEAST_TRACED_SHIFT = 0.05, 24.0


class Job(NamedTuple):
    """What the steps need besides the image."""

    run: Runner
    profile: Profile
    shape: Shape
    filter: FilterSettings | None = None
    sensitivity: Sensitivity = SENSITIVITIES["normal"]
    protected_hues: tuple[float, ...] = ()


def execute(
    steps: Sequence[Step], image: Any, job: Job, halves: Callable[[int], Any] | None = None
) -> tuple[Any, list[str]]:
    """The corrected planes, and the names of the steps that may have changed them.

    `halves` gives the uncorrected image at each level, if the caller has that already.
    """
    above: list[tuple[Any, Any]] = []  # For each larger level, its image and the half that was made of it.

    def at_level(image: Any, level: int) -> Any:
        while len(above) < level:
            half = halves(len(above) + 1) if halves and not names else job.run(HALVE, None, image)
            above.append((image, half))
            image = half
        while len(above) > level:
            larger, half = above.pop()
            image = larger if image is half else job.run(CARRY_UP, None, larger, half, image)
        return image

    names: list[str] = []
    weight = 0.0
    for step in steps:
        given = image = at_level(image, step.level)
        if step.name == "fringe":
            image, weight = _defringed(job, step, image)
        elif step.name == "filter":  # It acts as far as the network did, so a clean photograph stays.
            image = _filtered(job, weight, image)
        elif is_traced(step.weight):
            image = loops.when(step.weight > 0, partial(_LENS_STEPS[step.name], job, step), image)
        else:
            image = _LENS_STEPS[step.name](job, step, image)
        if image is not given:
            if job.protected_hues and step.name != "lateral":
                image = job.run(PROTECT, np.array(job.protected_hues), image, given)
            names.append(step.name)
    return at_level(image, 0), names


def _realigned(job: Job, step: Step, image: Any) -> Any:
    scale, shift = 2**step.level, job.profile.largest_shifts(job.shape).max()
    if is_traced(shift):  # The margin must be known while tracing, so it allows for any real lens.
        shift = max(_LEAST_TRACED_SHIFT * scale, _TRACED_SHIFT * half_diagonal(job.shape))
    grid = warp.shift_grid(job.profile, job.shape, scale)
    return job.run(realign.stage_for(shift / scale), _widths(job, step), image, grid)


def _blur_matched(job: Job, step: Step, image: Any) -> Any:
    return job.run(MATCH_BLUR, _widths(job, step), image)


def _widths(job: Job, step: Step) -> tuple[Any, Any]:
    """Red's and blue's blur and the camera's color smoothing, in the step's own pixels."""
    unit = half_diagonal(job.shape) / 2**step.level
    return job.profile.blur * unit, job.profile.color_smoothing * unit


def _defringed(job: Job, step: Step, image: Any) -> tuple[Any, Any]:
    sizes, directions = (tell(job.profile, job.shape, step.level) for tell in (fault_sizes, direction_grid))
    return defringe.defringed(job.run, image, sizes, directions, step.weight, job.sensitivity)


def _filtered(job: Job, weight: Any, image: Any) -> Any:
    assert job.filter is not None
    if not may_act(weight):
        return image
    return job.run(false_color_stage(job.filter.radii), (job.filter.params, weight), image)


_LENS_STEPS: dict[str, Callable[[Job, Step, Any], Any]] = {
    "lateral": _realigned,
    "blur": _blur_matched,
    "glow": lambda job, step, image: _defringed(job, step, image)[0],
}
