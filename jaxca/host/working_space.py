"""Every photograph is corrected in sRGB, and only the change is carried back to its own color space.

The network was fitted on sRGB, and a camera's own primaries, in which the lens has shifted the channels, lie
near sRGB's. Colors outside it become negative values, so nothing is clipped.
"""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxca.checks import workable_range
from jaxca.color import to_linear, to_srgb
from jaxca.dtypes import white_level
from jaxca.host.arrays import as_images
from jaxca.io.color.spaces import LEVELS, ColorSpace
from jaxca.io.photo import Photo, space_of
from jaxca.planes import clamp, materialize
from jaxca.runtime.devices import host_device
from jaxca.runtime.frames import WHOLE, Area
from jaxca.runtime.kernels import ONE_THREAD, Kernel
from jaxca.runtime.threads import in_parallel
from jaxca.strips import strips

_RUN = 1 << 15  # Pixels that are converted in one call.
_MAX_FLOAT32_PIXELS = 32_000_000  # A larger copy takes half floats, which round the change by 0.1 level.
# An HDR picture's white is the highlight that five of its 8 × 8 zones reach. One lamp lies in at most four.
_ZONES, _WHITE_ZONES = 8, 5

Run = Float[Array, "3 n"]


class _Conversion(NamedTuple):
    decoding: Any  # Light at equal steps of the stored value, or None for linear light.
    encoding: Any  # Stored values at equal steps of the light's fourth root, which resolves the shadows.
    to_srgb: Any
    from_srgb: Any


def with_encoding_override(photo: Photo, encoding: str) -> Photo:
    """A photograph knows its encoding, so the argument's default of "srgb" does not overrule it."""
    return photo if encoding == "srgb" else replace(photo, encoding=encoding)


def working_pixels(photo: Photo, *, unmixed: bool = False) -> tuple[np.ndarray, str]:
    """The pixels to measure and correct, and their encoding. For sRGB they are the photograph's own.

    With `unmixed`, which is for measurements, they keep their primaries and precision, and take sRGB's curve.
    """
    pixels = as_images(photo.pixels, photo.encoding)
    if (space := space_of(photo)) is None:
        return pixels, photo.encoding
    conversion, source = _conversion(space, pixels, unmixed), pixels.reshape(-1, pixels.shape[-1])
    is_halved = len(source) > _MAX_FLOAT32_PIXELS and pixels.dtype.kind == "u" and not unmixed
    working = np.empty(source.shape, np.float16 if is_halved else np.float32)

    def convert(part: slice) -> None:
        run, target = source[part], working[part]
        target[:, :3] = np.asarray(_to_working(_planes(run), conversion)).T[: len(run)]
        target[:, 3:] = run[:, 3:] / white_level(run.dtype)

    in_parallel(convert, strips(len(source), _RUN))
    return working.reshape(pixels.shape), photo.encoding


def with_change(
    photo: Photo, before: np.ndarray, after: np.ndarray, area: Area = WHOLE, *, unmixed: bool = False
) -> np.ndarray:
    """The pixels in `area`, changed as their working pixels were. Where those stayed, so does every bit."""
    if (space := space_of(photo)) is None:
        return after
    pixels = photo.pixels[area].copy(order="C")
    conversion = _conversion(space, photo.pixels, unmixed)
    target, before, after = (array.reshape(-1, array.shape[-1]) for array in (pixels, before, after))

    def carry(part: slice) -> None:
        run, old, new = (array[part, :3] for array in (target, before, after))
        if np.array_equal(old, new):
            return
        change = np.asarray(_stored_change(*map(_planes, (run, old, new)), conversion)).T[: len(run)]
        if run.dtype.kind == "u":
            white = np.float32(white_level(run.dtype))
            run[...] = np.rint(run + white * change).clip(0, white)
        else:
            largest = np.finfo(run.dtype).max
            np.copyto(run, (run + change).clip(-largest, largest), where=change != 0)

    in_parallel(carry, strips(len(target), _RUN))
    return pixels


def _conversion(space: ColorSpace, pixels: np.ndarray, unmixed: bool) -> _Conversion:
    matrix, curves = np.eye(3) if unmixed else space.to_srgb, space.curves
    if space.is_hdr:
        matrix = matrix / _white_of(space, pixels)
    matrices = np.float32(matrix), np.float32(np.linalg.inv(matrix))
    tables: tuple[Any, Any] = None, None
    if curves is not None:
        tables = np.float32(curves), space.stored_values(curves[:, -1:] * LEVELS[None] ** 4)
    return jax.device_put(_Conversion(*tables, *matrices), host_device())


def _white_of(space: ColorSpace, pixels: np.ndarray) -> float:
    """The light at which the sensor will have clipped, and at least paper white."""
    rows, cols = (np.linspace(0, side - 1, 32 * _ZONES).round().astype(int) for side in pixels.shape[:2])
    green = space.light(np.moveaxis(pixels[rows[:, None], cols, :3], -1, 0) / white_level(pixels.dtype))[1]
    highlights = np.quantile(green.reshape(_ZONES, 32, _ZONES, 32), 0.99, axis=(1, 3))
    return max(float(np.sort(highlights, axis=None)[-_WHITE_ZONES]), 1.0)


def _planes(run: np.ndarray) -> np.ndarray:
    """Always of one length, so that one compilation serves."""
    planes = np.zeros((3, _RUN), np.float32)
    values = run[:, :3].T
    if run.dtype.kind != "u":
        values = values.astype(np.float64).clip(*workable_range("linear"))
    np.multiply(values, np.float32(1 / white_level(run.dtype)), out=planes[:, : len(run)], casting="unsafe")
    return planes


@partial(Kernel, cpu_options=ONE_THREAD)
def _to_working(values: Run, conversion: _Conversion) -> Run:
    if conversion.decoding is None:
        return _mixed(conversion.to_srgb, values)
    return to_srgb(_mixed(conversion.to_srgb, _looked_up(conversion.decoding, values)))


@partial(Kernel, cpu_options=ONE_THREAD)
def _stored_change(values: Run, before: Run, after: Run, conversion: _Conversion) -> Run:
    if conversion.decoding is None:
        return _mixed(conversion.from_srgb, after - before)
    old, new = to_linear(before), to_linear(after)
    change = _mixed(conversion.from_srgb, jnp.where(before == after, 0.0, new - old))
    light = _looked_up(conversion.decoding, values)
    roots = (
        jnp.sqrt(jnp.sqrt(clamp(one / conversion.decoding[:, -1:], 0.0, 1.0)))
        for one in (light, light + change)
    )
    old, new = (_looked_up(conversion.encoding, root) for root in roots)
    return jnp.where(change == 0, 0.0, new - old)


def _mixed(matrix: Float[Array, "3 3"], planes: Run) -> Run:
    planes = materialize(planes)
    return materialize(matrix[:, :1] * planes[:1] + matrix[:, 1:2] * planes[1:2] + matrix[:, 2:] * planes[2:])


def _looked_up(tables: Float[Array, "3 entries"], values: Run) -> Run:
    """Interpolate each channel's table, which spans the values from 0 to 1."""
    entries = tables.shape[1]
    position = clamp(values, 0.0, 1.0) * (entries - 1)
    index = jnp.minimum(position.astype(jnp.int32), entries - 2)
    flat = index + entries * jnp.arange(3, dtype=jnp.int32)[:, None]
    low, high = (tables.ravel().at[flat + step].get(mode="promise_in_bounds") for step in (0, 1))
    return materialize(low + (position - index) * (high - low))
