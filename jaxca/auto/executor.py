"""Runs a plan: on tiles for `jaxca.correct`, and on whole frames for `jaxca.apply` and for training."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from jaxca.auto import realign
from jaxca.auto.defringe import Defringed, defringed
from jaxca.auto.hints import Hints, direction_grid, fault_sizes
from jaxca.auto.match_blur import MATCH_BLUR
from jaxca.auto.network import weights
from jaxca.auto.plan import Step
from jaxca.auto.rescale import CARRY_UP, HALVE
from jaxca.auto.sensitivity import SENSITIVITIES, sensitivity_plane
from jaxca.auto.user_filter import FilterSettings
from jaxca.filters.protection import protect_stage
from jaxca.filters.stages import false_color_stage
from jaxca.optics import warp
from jaxca.optics.profile import Profile, Shape, half_diagonal, may_act
from jaxca.runtime import loops
from jaxca.runtime.kernels import is_traced
from jaxca.runtime.stage import Runner


class Conditions(NamedTuple):
    """What the steps need besides the image."""

    run: Runner
    profile: Profile
    shape: Shape
    filter: FilterSettings | None = None
    sensitivity: Any = SENSITIVITIES["normal"]  # A number, or a map of the frame's shape.
    protected_hues: tuple[float, ...] = ()
    removed_hues: tuple[float, ...] = ()


def execute(
    steps: Sequence[Step], image: Any, conditions: Conditions, halves: Callable[[int], Any] | None = None
) -> tuple[Any, list[str]]:
    """The corrected planes, and the names of the steps that may have changed them.

    `halves` gives the uncorrected image at each level, if the caller has that already.
    """
    above: list[tuple[Any, Any]] = []  # For each larger level, its image and the half that was made of it.

    def half_of(image: Any) -> Any:
        return halves(len(above) + 1) if halves and not names else conditions.run(HALVE, None, image)

    def at_level(image: Any, level: int) -> Any:
        while len(above) < level:
            above.append((image, half_of(image)))
            image = above[-1][1]
        while len(above) > level:
            larger, half = above.pop()
            image = larger if image is half else conditions.run(CARRY_UP, None, larger, half, image)
        return image

    def through_network(step: Step, image: Any) -> Defringed:
        seen = half_of(image) if step.level else image
        hints = Hints(
            *(
                tell(conditions.profile, conditions.shape, step.level)
                for tell in (fault_sizes, direction_grid)
            )
        )
        plane = sensitivity_plane(
            conditions.run, conditions.sensitivity, conditions.removed_hues, seen, step.level
        )
        return defringed(conditions.run, weights.shipped(), image, seen, hints, plane, step.weight)

    def changed(step: Step, image: Any) -> Any:
        return (
            _realigned(conditions, step, image)
            if step.name == "lateral"
            else _blur_matched(conditions, step, image)
        )

    names: list[str] = []
    weight = 0.0
    for step in steps:
        # The network changes the level above the one that it looks at.
        level = max(step.level - 1, 0) if step.name == "fringe" else step.level
        given = image = at_level(image, level)
        if step.name == "fringe":
            image, weight = through_network(step, image)[:2]
        elif step.name == "filter":  # It acts as far as the network did, so a clean photograph stays.
            image = _filtered(conditions, weight, image)
        elif is_traced(step.weight):
            image = loops.when(step.weight > 0, partial(changed, step), image)
        else:
            image = changed(step, image)
        if image is not given:
            if conditions.protected_hues and step.name != "lateral":
                image = conditions.run(protect_stage(), np.array(conditions.protected_hues), image, given)
            names.append(step.name)
    return at_level(image, 0), names


def _realigned(conditions: Conditions, step: Step, image: Any) -> Any:
    profile, shape, scale = conditions.profile, conditions.shape, 2**step.level
    values = *_widths(conditions, step), profile.largest_shifts(shape).max() / scale
    stage = realign.stage_for(warp.margin_for(profile, shape, scale))
    return conditions.run(stage, values, image, warp.shift_grid(profile, shape, scale))


def _blur_matched(conditions: Conditions, step: Step, image: Any) -> Any:
    return conditions.run(MATCH_BLUR, _widths(conditions, step), image)


def _widths(conditions: Conditions, step: Step) -> tuple[Any, Any]:
    """Red's and blue's blur and the camera's color smoothing, in the step's own pixels."""
    unit = half_diagonal(conditions.shape) / 2**step.level
    return conditions.profile.blur * unit, conditions.profile.color_smoothing * unit


def _filtered(conditions: Conditions, weight: Any, image: Any) -> Any:
    assert conditions.filter is not None
    if not may_act(weight):
        return image
    return conditions.run(
        false_color_stage(conditions.filter.radii), (conditions.filter.params, weight), image
    )
