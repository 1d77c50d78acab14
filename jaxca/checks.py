"""Checks of an image. Those of its values are skipped while tracing, so none costs anything under jit."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

ENCODINGS = ("srgb", "linear")

_BRIGHTEST_MEAN = 4  # Of a display-encoded image with white at 1, with room for unclipped highlights.


def workable_range(encoding: str) -> tuple[float, float]:
    """Beyond this, the products inside a correction overflow. Such values are kept as they are."""
    return (-20.0, 6e5) if encoding == "linear" else (-256.0, 256.0)


def with_extremes_kept(result: Any, image: Any, encoding: str) -> Any:
    """The result for a clipped `image`, in its dtype, and with what was clipped put back. NumPy or JAX."""
    xp, (low, high) = np if isinstance(result, np.ndarray) else jnp, workable_range(encoding)
    dtype = image.dtype if xp is np else jnp.result_type(image)
    largest = min(float(jnp.finfo(dtype).max), float(jnp.finfo(result.dtype).max))
    is_extreme = (image < low) | (image > min(high, largest))
    return xp.where(is_extreme, image, result.clip(-largest, largest).astype(dtype))


def check_encoding(encoding: str) -> None:
    if encoding not in ENCODINGS:
        raise ValueError(f'encoding is {encoding!r}; choose "srgb" (any display curve) or "linear".')


def check_image(image: Any, name: str = "image", encoding: str = "srgb") -> None:
    """Accept one float RGB image, as the pure functions take it. Only linear light may be far above 1."""
    if not hasattr(image, "shape") or not hasattr(image, "dtype"):
        raise TypeError(f"{name} is a {type(image).__name__}; pass a NumPy or JAX array.")
    shape = tuple(image.shape)
    if len(shape) != 3 or shape[-1] != 3 or 0 in shape:
        raise ValueError(f"{name} has shape {shape}, not (height, width, 3); {shape_remedy(shape)}.")
    if not jnp.issubdtype(image.dtype, jnp.floating):
        raise TypeError(f"{name} is {image.dtype}, not float; divide by the white level first, such as 255.")
    if (
        encoding != "linear"
        and isinstance(image, np.ndarray | jax.Array)
        and not isinstance(image, jax.core.Tracer)
    ):
        # The caller may be tracing, although this image is concrete.
        with jax.ensure_compile_time_eval(), np.errstate(invalid="ignore", over="ignore"):
            mean = float(image.mean(dtype=np.float32))
        if _BRIGHTEST_MEAN < mean < np.inf:
            raise ValueError(
                f"{name} is float with a mean of {mean:.0f}, so it seems to run from 0 to 255; "
                "divide it by 255. If it is linear light, encode it for display, or tell jaxca.apply "
                'encoding="linear".'
            )


def shape_remedy(shape: tuple[int, ...]) -> str:
    """Say what probably turns an array of this shape into an RGB image."""
    if 0 in shape:
        return "it holds no pixels, so check the crop that made it"
    if len(shape) >= 3 and shape[-3] in (3, 4) and shape[-1] not in (3, 4):
        return "it looks channels-first, so use np.moveaxis(image, -3, -1)"
    if len(shape) > 2 and shape[-1] == 2:
        return (
            "it has two channels, so make the reference green and repeat the other, "
            "with image[..., [0, 1, 0]]. Gray with alpha has no color fringes"
        )
    if len(shape) == 2 or (len(shape) > 2 and shape[-1] == 1):
        return "it looks gray, and a gray image has no color fringes, so pass the RGB original"
    if len(shape) > 3 and shape[-1] == 3:
        return "use jax.vmap or jaxca.correct for a batch"
    if shape[-1:] == (4,):
        return "drop alpha with image[..., :3], or use jaxca.correct"
    return "put red, green and blue on the last axis"
