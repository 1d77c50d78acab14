"""Which stages the auto method runs on a photograph, in which order, and at which scale."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from os import PathLike
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from jaxca.checks import check_encoding, check_image
from jaxca.filters import fringe, gate
from jaxca.filters.evidence import Evidence, patch_sums, pool
from jaxca.filters.params import Params, Radii, check_params
from jaxca.filters.preset import Preset, as_preset
from jaxca.kernels import Kernel, is_traced
from jaxca.methods import Method, Place, displayed
from jaxca.optics import defocus, warp
from jaxca.optics.patches import CORE, inside_frame, strongest_cores
from jaxca.optics.profile import Profile, Shape, check_profile, half_diagonal
from jaxca.planes import shrunk
from jaxca.stages import Gated, MatchBlur, Realign, RemoveFringe, RemoveHalo

SCALES = (1, 2, 4)
EVIDENCE_PATCHES = 48
EVIDENCE_SIDE = CORE + 2 * fringe.MARGIN
DEFAULT_PRESET = "tuned"
_GRID = 4 * SCALES[-1]  # Every stage can shrink a frame whose sides are multiples of this.
_PURE_REACH = 24  # On a whole frame, samples beyond the margin are the replicated edge anyway.


class Step(NamedTuple):
    """A stage that the profile asks for."""

    name: str
    method_at: Callable[[int], Method]  # The stage at one of `SCALES`.
    level: Any  # The index into `SCALES`. It is traced if the profile is.
    values: Any


def apply(
    image: Float[Array | np.ndarray, "h w 3"],
    profile: Profile,
    params: Params | Preset | str | PathLike[str] | None = None,
    *,
    radii: Radii | None = None,
    encoding: str = "srgb",
) -> Float[Array, "h w 3"]:
    """Correct one float image whose lens is known: realign, match the blur, remove the halo, then filter.

    The last stage is weighted by this image's evidence for a fringe. `params` and `radii` set its false
    color filter, and default to the "tuned" preset's. `encoding` is "srgb" or "linear".
    """
    check_image(image)
    check_encoding(encoding)
    shape = image.shape[:2]
    profile = turned(check_profile(profile, shape), shape)
    params, radii = last_stage_settings(params, radii)
    result = jnp.asarray(image, jnp.float32)
    for step in lens_steps(profile, shape, encoding, reach=_PURE_REACH):
        result = _at_level(step.level, partial(_run_step, step), result)

    def last_stage(scale: int, image: Array) -> Array:
        evidence = _whole_evidence(image, scale=scale, encoding=encoding)
        values = Gated(profile, gate.shipped("fringe"), params, evidence.context)
        filtered = run_whole(image, values, method=RemoveFringe(scale, radii, encoding))
        return jnp.where(has_fringes(profile, evidence), filtered, image)

    result = _at_level(fringe_level(profile, shape), last_stage, result)
    return result.astype(jnp.result_type(image)).at[..., 1].set(image[..., 1])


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


def turned(profile: Profile, shape: Shape, *, clockwise: bool = False) -> Profile:
    """The profile for a frame that may have been turned by a quarter since it was measured."""
    height, width = profile.frame[0], profile.frame[1]
    is_turned = (width - height) * (shape[1] - shape[0]) < 0
    quarter = profile.center[::-1] * np.array([1, -1] if clockwise else [-1, 1], np.float32)
    return replace(
        profile,
        center=profile.center + is_turned * (quarter - profile.center),
        frame=np.array(shape, np.float32),
    )


def patch_evidence(patch: Float[Array, "3 side side"], corner: Array, frame: Array) -> Array:
    """The sums of evidence over an encoded patch's core. `corner` and `frame` are in the patch's pixels."""
    rows, cols = (
        start + fringe.MARGIN + i
        for start, i in zip(corner, jnp.indices((CORE, CORE), sparse=True), strict=True)
    )
    return patch_sums((patch[0], patch[1], patch[2]), inside_frame(rows, cols, frame, 0))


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


def _run_step(step: Step, scale: int, image: Array) -> Array:
    return run_whole(image, step.values, method=step.method_at(scale))


def _at_level(level: Any, run: Callable[[int, Array], Array], image: Array) -> Array:
    if is_traced(level):
        return lax.switch(level, [partial(run, scale) for scale in SCALES], image)
    return run(SCALES[int(level)], image)


@Kernel
def run_whole(image: Array, values: Any, *, method: Method) -> Array:
    height, width = image.shape[:2]
    widths = [
        (margin, margin + -side % _GRID) for margin, side in zip(method.margin, (height, width), strict=True)
    ]
    red, green, blue = (jnp.pad(image[..., channel], widths, mode="edge") for channel in range(3))
    red, blue = method((red, green, blue), Place(jnp.zeros(2, int), jnp.array([height, width])), values)
    return jnp.stack([red[:height, :width], image[..., 1], blue[:height, :width]], -1)


@Kernel
def _whole_evidence(image: Array, *, scale: int, encoding: str) -> Evidence:
    corners = strongest_cores(image[..., 1], CORE * scale, EVIDENCE_PATCHES) - fringe.MARGIN * scale

    def one(corner: Array) -> Array:
        rows, cols = (
            (start + jnp.arange(EVIDENCE_SIDE * scale)).clip(0, side - 1)
            for start, side in zip(corner, image.shape[:2], strict=True)
        )
        patch = jnp.stack([shrunk(image[rows][:, cols, channel], scale) for channel in range(3)])
        return patch_evidence(displayed(patch, encoding), corner / scale, jnp.array(image.shape[:2]) / scale)

    return pool(lax.map(one, corners))
