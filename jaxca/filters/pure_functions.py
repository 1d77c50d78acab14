"""`jaxca.false_color_filter` and `jaxca.false_color_stages`: the filter as a pure function of one image."""

from functools import partial
from os import PathLike
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from jaxca.checks import check_image, with_extremes_kept, workable_range
from jaxca.filters.false_color import Stages, filter_planes
from jaxca.filters.operators import Operators, operators_for
from jaxca.filters.params import PAPER_RADII, Params, Radii, check_params, check_radii
from jaxca.filters.preset import Preset, as_preset
from jaxca.filters.stages import false_color_stage
from jaxca.filters.windows import margin
from jaxca.planes import Plane, clamp, materialize, trim
from jaxca.runtime import loops
from jaxca.runtime.whole_frames import in_tiles_on_a_cpu

# Equal to the paper's, but an object of its own, so that it can give way to a preset's.
_UNSET_RADII: Radii = (PAPER_RADII[0], PAPER_RADII[1])


def false_color_filter(
    image: Float[ArrayLike, "h w 3"],
    params: Params | Preset | str | PathLike[str] = Params(),
    *,
    radii: Radii = _UNSET_RADII,
    softness: ArrayLike = 0.0,
) -> Float[Array, "h w 3"]:
    """Remove color fringes with the false color filter of Chang et al., as a pure function.

    Args:
        image: Display-encoded floats of shape (height, width, 3), with white at 1.
        params: `Params`, whose fields may be (height, width) maps; or a preset, its name or its file.
        radii: The horizontal and the vertical radius, from 1 to 64. They are static, and override a preset's.
        softness: The range of values over which each comparison is spread, which gives every parameter a
            gradient. 0 is exact, and 0.02 to 0.004 suits tuning. It may be traced.

    Returns:
        The filtered image, of the same shape and dtype. Green is unchanged.

    Example:
        >>> filtered = jaxca.false_color_filter(jaxca.scenes(0, 1, 48)[0], "paper")
    """
    params, softness, radii = _checked(image, params, radii, softness)
    if softness is None and not any(map(jnp.ndim, jax.tree.leaves(params))):
        return _filtered_exactly(image, params, radii)
    return _stages(image, params, softness, radii).output


def false_color_stages(
    image: Float[ArrayLike, "h w 3"],
    params: Params | Preset | str | PathLike[str] = Params(),
    *,
    radii: Radii = _UNSET_RADII,
    softness: ArrayLike = 0.0,
) -> Stages:
    """Run the false color filter, and keep its intermediate results.

    Args:
        image: Display-encoded floats of shape (height, width, 3), with white at 1.
        params: `Params`, whose fields may be (height, width) maps; or a preset, its name or its file.
        radii: The horizontal and the vertical radius, from 1 to 64. They are static, and override a preset's.
        softness: The range of values over which each comparison is spread, which gives every parameter a
            gradient. 0 is exact, and 0.02 to 0.004 suits tuning. It may be traced.

    Returns:
        A named tuple. `ti`, `fc` and `output` are images: after transient improvement, after false color
            filtering, and after arbitration. `weight` is that of `fc` in the output, for red and for blue.

    Example:
        >>> jaxca.false_color_stages(jaxca.scenes(0, 1, 48)[0]).weight.shape
        (48, 48, 2)
    """
    return _stages(image, *_checked(image, params, radii, softness))


def _checked(image: Any, params: Any, radii: Radii, softness: Any) -> tuple[Params, Any, Radii]:
    """The softness is None for the exact filter."""
    check_image(image)
    if not isinstance(params, Params):
        preset = as_preset(params)
        params, radii = preset.params, preset.radii if radii is _UNSET_RADII else radii
    check_params(params, jnp.shape(image)[:2])
    hard = type(operators_for(softness)) is Operators
    return params, None if hard else softness, check_radii(radii)


@partial(jax.jit, static_argnames="radii")
def _stages(image: Array, params: Params, softness: ArrayLike | None, radii: Radii) -> Stages:
    precise = _workable(image)
    # The paper leaves a frame uncorrected; we replicate the edge pixel.
    padded = jnp.pad(precise.transpose(2, 0, 1), [(m, m) for m in (0, *margin(radii))], mode="edge")
    ops = operators_for(0.0 if softness is None else softness)
    red, blue = filter_planes((padded[0], padded[1], padded[2]), params, radii, ops)

    def to_rgb(red_chroma: Plane, blue_chroma: Plane) -> Array:  # Eq. 19
        green = precise[..., 1]
        return with_extremes_kept(
            jnp.stack([green + red_chroma, green, green + blue_chroma], -1), image, "srgb"
        )

    weight = jnp.stack([red.weight, blue.weight], -1)
    return Stages(to_rgb(red.ti, blue.ti), to_rgb(red.fc, blue.fc), weight, to_rgb(red.output, blue.output))


@partial(jax.jit, static_argnames="radii")
def _filtered_exactly(image: Array, params: Params, radii: Radii) -> Array:
    """`run_whole` takes float32 planes. These strips stay interleaved, in the caller's own precision."""
    (rows, cols), (height, width) = margin(radii), image.shape[:2]
    strip = false_color_stage(radii).strip

    def filter_strip(top: Array, arguments: tuple[Array, Params]) -> Array:
        image, params = arguments
        pixels = materialize(image.take(top + jnp.arange(-rows, strip + rows), axis=0, mode="clip"))
        planes = materialize(
            [_workable(pixels.ravel()[channel::3]).reshape(-1, width) for channel in range(3)]
        )
        red, green, blue = (jnp.pad(plane, ((0, 0), (cols, cols)), "edge") for plane in planes)
        outputs = [
            trim(green, rows, cols) + one.output for one in filter_planes((red, green, blue), params, radii)
        ]
        red, blue = (plane[..., None] for plane in materialize(outputs))
        channel, old = np.arange(3)[None, None], pixels[rows:-rows]
        return with_extremes_kept(
            jnp.where(channel == 0, red, jnp.where(channel == 2, blue, old)), old, "srgb"
        )

    def in_strips(image: Array, params: Params) -> Array:
        strips = loops.map_parts(filter_strip, np.arange(0, height, strip, dtype=np.int32), (image, params))
        return strips.reshape(-1, width, 3)[:height]

    def at_once(image: Array, params: Params) -> Array:
        return _stages(image, params, None, radii).output

    return in_tiles_on_a_cpu((height, width), in_strips, at_once, image, params)


def _workable(image: Array) -> Array:
    return clamp(image.astype(jnp.promote_types(image.dtype, jnp.float32)), *workable_range("srgb"))
