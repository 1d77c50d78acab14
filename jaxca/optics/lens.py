"""The description of a simulated camera."""

from dataclasses import dataclass, field, fields, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from jaxca.optics.keys import as_key
from jaxca.runtime.pytrees import hash_of_fields, have_equal_fields, strongly_typed_pytree

MAX_BLUR_RADIUS = 32

# Each may be given as an array or as plain numbers.
Scalar = Float[Any, ""]
Pair = Float[Any, "2"]
Triple = Float[Any, "3"]


@strongly_typed_pytree
@dataclass(frozen=True, eq=False)
class Lens:
    """A simulated lens and camera, for `simulate`. The default is a perfect one.

    Lengths are in pixels, pairs are (red, blue) and triples (red, green, blue). It is a pytree.

    Attributes:
        lateral: The outward shift from green, one half diagonal from the axis.
        cubic: The fraction of that shift that grows with the cube of the distance.
        center: The axis, in half diagonals down and right of the frame's center.
        defocus: The signed radius of each channel's blur disc at depth 0.
        depth_blur: What depth 1 adds to each signed radius. A disc's radius is at most 32.
        blur: The standard deviation of a further Gaussian blur, at every depth.
        headroom: How many times white the scene's blown highlights really were.
        glow: The light in the halo of a highlight, as a fraction of the highlight's.
        glow_radius: The distance over which the halo falls by a factor e. It ends at 64.
        noise: The standard deviation at white, in linear light, such as 0.005.
        bayer: 1 records through a Bayer mosaic.
        sharpening: The amount of an unsharp mask.
        subsampling: 1 halves the resolution of chroma.
        psf_color: With a measured PSF, 1 gives each channel its own kernel, and 0 gives all green's.
            `==` ignores it, so pass the lens to `jax.jit` as an ordinary argument, not a static one.

    Example:
        >>> jaxca.Lens(lateral=(2.0, -1.5)).achromatic() == jaxca.Lens()
        True
    """

    lateral: Pair = (0.0, 0.0)
    cubic: Pair = (0.0, 0.0)
    center: Pair = (0.0, 0.0)
    defocus: Triple = (0.0, 0.0, 0.0)
    depth_blur: Scalar = 0.0
    blur: Triple = (0.0, 0.0, 0.0)
    headroom: Scalar = 1.0
    glow: Triple = (0.0, 0.0, 0.0)
    glow_radius: Scalar = 6.0
    noise: Scalar = 0.0
    bayer: Scalar = 0.0
    sharpening: Scalar = 0.0
    subsampling: Scalar = 0.0
    # Without a PSF, a perfect lens and its achromatic version are the same lens, and must compare as equal.
    psf_color: Scalar = field(default=1.0, compare=False)

    __eq__ = have_equal_fields
    __hash__ = hash_of_fields

    @classmethod
    def random(cls, key: Any) -> "Lens":
        """Draw a plausible camera with one or more aberrations. `jax.vmap` over keys gives a batch."""
        return _random(as_key(key))

    def achromatic(self) -> "Lens":
        """The same camera with every channel imaged as green is. With the same key it gives the truth."""
        lens = as_arrays(self)
        like_green = {name: jnp.full(3, getattr(lens, name)[1]) for name in ("defocus", "blur", "glow")}
        return replace(lens, lateral=jnp.zeros(2), psf_color=jnp.zeros(()), **like_green)


def as_arrays(lens: Lens) -> Lens:
    """Return the lens with one float array per field, or say which field is malformed."""
    if not isinstance(lens, Lens):
        raise TypeError(f"lens is a {type(lens).__name__}; pass a jaxca.Lens, such as Lens.random(key).")
    arrays = {one.name: jnp.asarray(getattr(lens, one.name), jnp.float32) for one in fields(lens)}
    for name, array in arrays.items():
        default = getattr(Lens, name)
        if array.shape != ((len(default),) if isinstance(default, tuple) else ()):
            raise ValueError(
                f"lens.{name} has shape {array.shape}; give it the form {default}, "
                "and use jax.vmap for a batch of lenses."
            )
    return Lens(**arrays)


def check_lens(lens: Lens) -> None:
    """Reject concrete values that no camera has, or that the simulation would cut short."""
    values = {name: np.asarray(value) for name, value in vars(lens).items()}
    for name, value in values.items():
        signed = name in ("lateral", "cubic", "center", "defocus", "depth_blur")
        if not (np.isfinite(value).all() and (signed or (value >= 0).all())):
            raise ValueError(f"lens.{name} is {value}; give finite numbers{'' if signed else ', from 0 up'}.")
    if (widest := abs(values["defocus"]).max() + abs(values["depth_blur"])) > MAX_BLUR_RADIUS:
        raise ValueError(
            f"lens.defocus and lens.depth_blur add up to {widest:g} pixels; choose at most {MAX_BLUR_RADIUS}."
        )


@jax.jit
def _random(key: jax.Array) -> Lens:
    # One draw for all fields: each call of the generator costs compilation time.
    draws = iter(jax.lax.optimization_barrier(jax.random.uniform(key, (40,))))

    def between(low: float, high: float, count: int = 0) -> jax.Array:
        return low + (high - low) * (jnp.stack([next(draws) for _ in range(count)]) if count else next(draws))

    def chance(probability: float) -> jax.Array:
        return (next(draws) < probability).astype(jnp.float32)

    def around_green(pair: jax.Array) -> jax.Array:
        return jnp.stack([pair[0], 0.0, pair[1]])

    def signs() -> jax.Array:
        return jnp.sign(between(-1, 1, 2))

    has_axial, has_depth, has_glow, is_jpeg = chance(0.5), chance(0.25), chance(0.25), chance(0.3)
    has_lateral = jnp.maximum(chance(0.5), (1 - has_axial) * (1 - has_depth) * (1 - has_glow))
    is_gaussian = chance(0.3)
    axial = between(0.6, 2.8, 2) * has_axial
    # Out of focus, a small difference in focus is enough for green and purple fringes.
    defocus = jnp.maximum(axial * (1 - is_gaussian), has_depth * between(0.4, 1.2)) * signs()
    shared_blur = between(0, 0.5) + 0.3 * is_jpeg
    return Lens(
        lateral=has_lateral * between(0.5, 3.5, 2) * signs(),
        cubic=between(-0.2, 0.6, 2),
        center=between(-0.12, 0.12, 2),
        defocus=around_green(defocus),
        depth_blur=has_depth * between(1.5, 4.5),
        blur=jnp.hypot(shared_blur, around_green(axial * is_gaussian / 2)),
        headroom=1 + jnp.maximum(has_glow, chance(0.3)) * between(0.5, 4),
        glow=has_glow * between(0.05, 0.35) * jnp.stack([between(0.2, 0.9), between(0, 0.15), 1.0]),
        glow_radius=1.5 * 6 ** next(draws),
        noise=0.001 * 10 ** next(draws),
        bayer=is_jpeg,
        sharpening=is_jpeg * between(0.2, 1.2),
        subsampling=is_jpeg * chance(0.7),
        psf_color=jnp.ones(()),
    )
