"""Which stages the auto method runs on a photograph, in which order, and at which scale."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, Protocol

import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxca.auto import gate
from jaxca.auto.evidence import Evidence
from jaxca.auto.stages import Gated, MatchBlur, Realign, RemoveFringe, RemoveHalo
from jaxca.filters.params import Params, Radii, check_params
from jaxca.filters.preset import as_preset
from jaxca.optics import defocus, warp
from jaxca.optics.profile import Profile, Shape, half_diagonal
from jaxca.runtime.kernels import is_traced
from jaxca.runtime.method import Method

SCALES = (1, 2, 4)
DEFAULT_PRESET = "tuned"


class Step(NamedTuple):
    """A stage that the profile asks for."""

    name: str
    method_at: Callable[[int], Method]  # The stage at one of `SCALES`.
    level: Any  # The index into `SCALES`. It is traced if the profile is.
    values: Any


class Runner(Protocol):
    """Where the stages run: on one whole frame in JAX, or on tiles from host memory."""

    reach: int | None  # The largest shift that it can undo, or None for any.

    def run(self, method: Method, values: Any, image: Any) -> Any: ...

    def evidence(self, image: Any, scale: int, encoding: str) -> Evidence: ...


def run_stages(
    runner: Runner, image: Any, profile: Profile, params: Any, radii: Radii | None, encoding: str
) -> tuple[Any, list[str]]:
    """The corrected image, and the names of the stages that may have changed it."""
    shape, names = image.shape[:2], []
    params, radii = last_stage_settings(params, radii)

    def lens_stage(step: Step, scale: int, image: Any) -> Any:
        return runner.run(step.method_at(scale), step.values, image)

    def last_stage(scale: int, image: Any) -> Any:
        evidence = runner.evidence(image, scale, encoding)
        if not _may_act(wanted := has_fringes(profile, evidence)):
            return image
        names.append("fringe")
        values = Gated(profile, gate.shipped("fringe"), params, evidence.context)
        filtered = runner.run(RemoveFringe(scale, radii, encoding), values, image)
        return jnp.where(wanted, filtered, image) if is_traced(wanted) else filtered

    for step in lens_steps(profile, shape, encoding, runner.reach):
        image = _at_level(step.level, partial(lens_stage, step), image)
        names.append(step.name)
    return _at_level(fringe_level(profile, shape), last_stage, image), names


def last_stage_settings(params: Any, radii: Radii | None) -> tuple[Params, Radii]:
    """Fill in what the caller left open from the default preset."""
    preset = as_preset(DEFAULT_PRESET if params is None or isinstance(params, Params) else params, radii)
    if not isinstance(params, Params):
        return preset.params, preset.radii
    if not is_traced(params):
        check_params(params)
    return params, preset.radii


def lens_steps(profile: Profile, shape: Shape, encoding: str, reach: int | None = None) -> list[Step]:
    """The stages for the profile's parts. A part that is known to be zero gets none."""
    unit, steps = half_diagonal(shape), []
    if _may_act(profile.lateral):
        if reach is None:
            reach = 8 * 3 ** max(
                0, math.ceil(math.log((profile.largest_shifts(shape).max() + warp.REACH) / 8, 3))
            )
        steps.append(Step("lateral", lambda _: Realign(reach, encoding), 0, profile))
    if _may_act(profile.blur):
        level = _level(profile.blur.max() * unit / defocus.MAX_RADIUS)
        steps.append(Step("blur", partial(MatchBlur, encoding=encoding), level, profile))
    if _may_act(profile.glow):
        level = _level(profile.glow_width * unit / 16)
        steps.append(
            Step("glow", partial(RemoveHalo, encoding=encoding), level, Gated(profile, gate.shipped("halo")))
        )
    return steps


def fringe_level(profile: Profile, shape: Shape) -> Any:
    """The fringes left are a fraction as wide as the aberration, or as wide as the camera smooths color.

    At too coarse a scale, small colored things would pass for fringes. A large frame shows them larger,
    and so can follow the shift more closely.
    """
    unit = half_diagonal(shape)
    shift, blur = profile.largest_shifts(shape).max(), profile.blur.max() * unit
    return _level(
        shift / 24, (shift / 6).clip(max=unit / 2400), blur / 12, profile.color_smoothing * unit / 2.8
    )


def has_fringes(profile: Profile, found: Evidence) -> Any:
    """Whether the last stage runs: after any other, or on the image's own evidence."""
    return (
        abs(profile.lateral).sum() + abs(profile.blur).sum() + abs(profile.glow).sum() > 0
    ) | found.has_fringes


def _may_act(part: Any) -> bool:
    return is_traced(part) or bool(np.any(part))


def _level(*widths: Any) -> Any:
    """The first of `SCALES` that is at least as large as all these widths."""
    exceeds = [sum(1 * (width > scale) for width in widths) > 0 for scale in SCALES[:-1]]
    return sum(1 * flag for flag in exceeds)


def _at_level(level: Any, run: Callable[[int, Any], Any], image: Any) -> Any:
    if is_traced(level):
        return lax.switch(level, [partial(run, scale) for scale in SCALES], image)
    return run(SCALES[int(level)], image)
