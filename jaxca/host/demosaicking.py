"""`jaxca.demosaic`: one traceable loop under a JAX transformation, and otherwise tiles on all threads."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from jaxca.optics.orientation import oriented_to_frame
from jaxca.optics.profile import Profile
from jaxca.restore.mosaic.lens_operator import Sensor
from jaxca.restore.mosaic.patterns import Pattern
from jaxca.restore.mosaic.solver import Solver, check_arguments, demosaic_frame, in_float32, solver_and_tiles
from jaxca.runtime.devices import aligned_array
from jaxca.runtime.kernels import ONE_THREAD, Kernel, is_traced
from jaxca.runtime.threads import in_parallel

_TILES_PER_CALL = 16
_MIXED_SHIFT = 20  # Pixels; a tile's margin must hold every scene point that its pixels saw.
_SMALLEST_BUFFER = 1 << 22  # Frames are padded to a power of two, so that few sizes are ever compiled.
_whole_frame = Kernel(demosaic_frame)


def demosaic(
    mosaic: Float[Array | np.ndarray, "h w"],
    pattern: Any = "RGGB",
    profile: Profile | None = None,
    *,
    prior: str = "adaptive",
) -> Float[Array, "h w 3"]:
    """Demosaic a sensor's values and undo the lens's lateral shift and relative blur, in one step.

    The method is Singh and Singh's, which their paper marks "patent pending". jit, vmap and grad apply, with
    `pattern` and `prior` static.

    Args:
        mosaic: Floats with black at 0, best white-balanced. The result is in their units, and is not clipped.
        pattern: The filter array's cell at the top left: "RGGB", "BGGR", "GRBG", "GBRG" or "xtrans"; rows of
            the letters RGBCMYW such as "RG/WB", where W records the mean of three channels, and C, M and Y
            that of two; or an array of (rows, columns, 3) responses.
        profile: The lens. Without one, this is a plain demosaicker.
        prior: "adaptive" follows edges; "bandlimited" is the paper's limits: luminance to 80.1% of Nyquist,
            and chrominance to 52.8% of that.

    Returns:
        The image, of shape (height, width, 3).

    Example:
        >>> jaxca.demosaic(np.full((48, 64), 0.5, np.float32), "RGGB").shape
        (48, 64, 3)
    """
    pattern = Pattern.of(pattern)
    check_arguments(mosaic, pattern, prior)
    profile = oriented_to_frame(Profile() if profile is None else profile, mosaic.shape)
    # Inside someone else's jit even a fresh constant is traced.
    if is_traced((mosaic, profile, jax.device_put(0))):
        return _whole_frame(mosaic, profile, pattern=pattern, prior=prior)
    image = demosaic_on_threads(np.asarray(mosaic), pattern, profile, prior)
    return jax.device_put(image.astype(jax.dtypes.canonicalize_dtype(mosaic.dtype.type), copy=False))


def demosaic_on_threads(
    mosaic: np.ndarray, pattern: Pattern, profile: Profile, prior: str = "adaptive"
) -> Float[np.ndarray, "h w 3"]:
    if not np.isfinite(mosaic).all():
        raise ValueError("mosaic holds NaN or infinity, which would spread; replace dead pixels first.")
    solver, starts = solver_and_tiles(mosaic.shape, pattern, prior)
    if not pattern.is_primary and (shift := profile.largest_shifts(mosaic.shape).max()) > _MIXED_SHIFT:
        raise ValueError(
            f"profile shifts a channel by {shift:.0f} pixels, and mixed colors allow {_MIXED_SHIFT}; "
            "demosaic without it, then pass it to jaxca.correct."
        )
    buffer = aligned_array((max(_SMALLEST_BUFFER, 1 << (mosaic.size - 1).bit_length()),), allocate=np.zeros)
    buffer[: mosaic.size].reshape(mosaic.shape)[...] = mosaic
    sensor = jax.device_put(Sensor(buffer, np.array(mosaic.shape, np.int32), in_float32(profile)))  # type: ignore[arg-type]
    del buffer
    image = aligned_array((*mosaic.shape, 3), allocate=np.zeros)

    def run(group: np.ndarray) -> None:
        tiles = _solve_tiles(
            sensor, np.resize(group, (_TILES_PER_CALL, 2)), np.int32(len(group)), solver=solver
        )
        for (top, left), tile in zip(group.tolist(), np.asarray(tiles), strict=False):
            target = image[max(top, 0) : top + solver.core, max(left, 0) : left + solver.core]
            target[...] = tile[max(-top, 0) :, max(-left, 0) :][: target.shape[0], : target.shape[1]]

    starts = starts.reshape(-1, 2)
    groups = np.split(starts, range(_TILES_PER_CALL, len(starts), _TILES_PER_CALL))
    in_parallel(run, groups)
    return image


@partial(Kernel, cpu_options=ONE_THREAD)
def _solve_tiles(sensor: Sensor, starts: Array, count: Array, *, solver: Solver) -> Array:
    # An accelerator wants wide work, where a CPU wants it to stay in the cache.
    if jax.default_backend() != "cpu":
        return jax.vmap(partial(solver, sensor))(starts)
    blank = jnp.zeros((len(starts), solver.core, solver.core, 3), jnp.float32)
    return lax.fori_loop(0, count, lambda n, tiles: tiles.at[n].set(solver(sensor, starts[n])), blank)
