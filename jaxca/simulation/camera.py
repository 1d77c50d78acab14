"""A differentiable camera: the forward model that makes ground truth for tuning."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from scipy.fft import next_fast_len

from jaxca.checks import check_image
from jaxca.color import luma_of_planes, to_linear, to_srgb
from jaxca.optics import sensor
from jaxca.optics.keys import as_key
from jaxca.optics.lens import MAX_BLUR_RADIUS, Lens, as_arrays, check_lens
from jaxca.optics.profile import Profile, half_diagonal
from jaxca.optics.sensor import Planes
from jaxca.restore.deconvolution.overlapping_tiles import Tiling
from jaxca.restore.deconvolution.problem import check_grid_fits
from jaxca.restore.fourier import filtered, transfer
from jaxca.restore.psf.grids import as_grid, check_psf
from jaxca.runtime import loops
from jaxca.runtime.kernels import is_traced

MARGIN = MAX_BLUR_RADIUS  # Padding against the FFT's wrap-around. Halos end at twice this radius.
_DEPTHS = np.linspace(-1, 1, 5, dtype=np.float32)  # Blur is computed at these and interpolated between.
_SENSOR_REACH = 12  # Pixels, for resampling, demosaicking, sharpening and subsampling together.
_NEARLY_BLOWN = 0.9  # Linear luma at which a pixel starts to count as a highlight.


def simulate(
    image: Float[Array | np.ndarray, "h w 3"],
    lens: Lens,
    key: Any,
    *,
    depth: Float[Array | np.ndarray, "h w"] | None = None,
    psf: Array | np.ndarray | None = None,
) -> Float[Array, "h w 3"]:
    """Photograph a scene through a lens. The optics act in linear light.

    Args:
        image: The scene, as display-encoded floats of shape (height, width, 3).
        lens: The lens and its camera. With `lens.achromatic()` and the same key, the result is the truth.
        key: A JAX key or an integer seed, for the noise and the default depth.
        depth: A (height, width) map from -1 to 1, with 0 in focus. By default it is smooth and random.
        psf: A measured point spread function, or a grid of them, as `deconvolve` takes it. It blurs the scene
            before the lens's other faults act, and has a gradient. An achromatic lens takes green's kernels.

    Returns:
        The photograph, display-encoded, of the same shape, and clipped to [0, 1].

    Example:
        >>> fringed = jaxca.simulate(jaxca.scenes(0, 1, 96)[0], jaxca.Lens(lateral=(2.0, -1.5)), 0)
    """
    check_image(image)
    arrays = as_arrays(lens)
    if not is_traced(lens):
        check_lens(lens)
    if depth is not None and np.shape(depth) != image.shape[:2]:
        raise ValueError(f"depth has shape {np.shape(depth)}; give one per pixel, {image.shape[:2]}.")
    # Zeros stand in for a missing map, so that one compilation serves both cases.
    given = jnp.zeros(image.shape[:2], jnp.float32) if depth is None else jnp.asarray(depth, jnp.float32)
    spread = None if psf is None else through_psf(image, arrays, psf)
    return _simulate(image, arrays, as_key(key), given, depth is not None, spread)


def through_psf(image: Any, lens: Lens, psf: Any) -> Planes:
    """The scene's light, blurred by the operator that `deconvolve` inverts."""
    check_psf(psf, 3)
    check_grid_fits(psf.shape, image.shape)
    return _through_psf(image, lens, psf)


@jax.jit
def _through_psf(image: Array, lens: Lens, psf: Array) -> Planes:
    light, grid = _scene_light(image, lens)[0].transpose(1, 2, 0), as_grid(psf, 3)
    grid = grid[..., 1:2] + lens.psf_color * (grid - grid[..., 1:2])
    tiling = Tiling.of(light.shape, grid.shape)

    def blurred(tile: Array) -> Array:
        planes, kernel, *_ = tiling.observe(light, grid, jnp.full(3, jnp.inf), tile)
        return tiling.feather(filtered(planes, transfer(kernel, planes.shape)), tile)

    return tiling.assemble(blurred, 3).transpose(2, 0, 1)


def lateral_profile(lens: Lens, shape: tuple[int, int]) -> Profile:
    """The profile that describes this lens's lateral aberration in a frame of `shape`."""
    lens = as_arrays(lens)
    growth = lens.lateral / half_diagonal(shape)
    terms = jnp.stack([growth * (1 - lens.cubic), jnp.zeros(2), growth * lens.cubic], axis=1)
    return Profile(lateral=terms, center=lens.center)


def reach(lens: Lens, frame: tuple[int, int]) -> int:
    """How far the light that a pixel records may have come, in pixels."""
    lens = as_arrays(lens)
    blur = abs(lens.defocus).max() + abs(lens.depth_blur) + 6 * lens.blur.max()
    # The shift is a little larger where the light came from.
    shift = 1.1 * lateral_profile(lens, frame).largest_shifts(frame).max()
    return int(max(blur, 2 * MARGIN * lens.glow.any()) + shift) + _SENSOR_REACH


@jax.jit
def simulate_window(
    window: Array, lens: Lens, key: Array, corner: Array, frame: Array, spread: Planes | None
) -> Array:
    """`simulate` for the part of a frame that starts at the even row and column `corner`.

    `spread` is that part of `through_psf`. Beyond `reach` of a cut, only the noise differs from the whole.
    """
    waves = jax.random.normal(key, (9,), jnp.float32)  # The first of the whole frame's draws.
    noise_key = jax.random.fold_in(jax.random.fold_in(key, corner[0]), corner[1])
    noise = jax.lax.optimization_barrier(jax.random.normal(noise_key, (window.size,), jnp.float32))
    corner, frame = corner.astype(jnp.float32), frame.astype(jnp.float32)
    depth = _smooth_depth(waves, window.shape, corner, frame)
    return _record(window, lens, depth, noise, corner, frame, spread)


@jax.jit
def _simulate(
    image: Array, lens: Lens, key: Array, depth: Array, has_depth: Array, spread: Planes | None
) -> Array:
    # One draw for noise and depth: each call of the generator costs compilation time.
    draws = jax.lax.optimization_barrier(jax.random.normal(key, (9 + image.size,), jnp.float32))
    depth = jnp.where(has_depth, depth, _smooth_depth(draws[:9], image.shape, (0, 0), image.shape[:2]))
    return _record(image, lens, depth, draws[9:], (0, 0), image.shape[:2], spread)


def _scene_light(image: Array, lens: Lens) -> tuple[Planes, Array]:
    """Linear light with its highlights above white, and from 0 to 1 where those are."""
    light = to_linear(image.astype(jnp.float32).transpose(2, 0, 1))
    blown = jnp.clip((luma_of_planes(*light) - _NEARLY_BLOWN) / (1 - _NEARLY_BLOWN), 0, 1)[None]
    return light * (1 + (lens.headroom - 1) * blown**2), blown


def _record(
    image: Array, lens: Lens, depth: Array, noise: Array, corner: Any, frame: Any, spread: Planes | None
) -> Array:
    light, blown = _scene_light(image, lens)
    light = _defocus(light if spread is None else spread, lens, depth) + _halo(light * blown, lens)
    light = _magnify(light, lateral_profile(lens, frame), corner, frame)

    light = jnp.clip(sensor.add_noise(light, lens.noise, noise.reshape(light.shape)), 0, 1)
    encoded = to_srgb(light + lens.bayer * (sensor.through_bayer(light) - light))
    encoded = jnp.clip(sensor.sharpen(encoded, lens.sharpening), 0, 1)
    encoded = encoded + lens.subsampling * (sensor.subsample_chroma(encoded) - encoded)
    return jnp.clip(encoded, 0, 1).transpose(1, 2, 0).astype(image.dtype)


def _smooth_depth(draws: Float[Array, "9"], shape: tuple[int, ...], corner: Any, frame: Any) -> Array:
    """Three waves, each about a frame long, flattened into near and far regions."""
    indices, length = jnp.indices(shape[:2], jnp.float32, sparse=True), jnp.maximum(frame[0], frame[1])
    rows, cols = ((index + corner[axis]) / length for axis, index in enumerate(indices))
    waves = [jnp.sin(5 * (a * rows + b * cols + phase)) for a, b, phase in draws.reshape(3, 3)]
    return jnp.tanh(waves[0] + waves[1] + waves[2])


def _defocus(light: Planes, lens: Lens, depth: Array) -> Planes:
    """Blur by a disc of radius |defocus + depth_blur × depth|, and by the Gaussian."""
    spectrum = _spectrum(light, "edge")
    distance = _distance(light)
    down, right = jnp.fft.fftfreq(distance.shape[0])[:, None], jnp.fft.rfftfreq(distance.shape[1])[None]
    # The discrete Gaussian: unlike a sampled one it has the stated variance however narrow it is.
    curvature = 2 - jnp.cos(2 * jnp.pi * down) - jnp.cos(2 * jnp.pi * right)
    spectrum = spectrum * jnp.exp(-(lens.blur[:, None, None] ** 2) * curvature[None])

    def add_layer(total: Planes, layer: Array) -> tuple[Planes, None]:
        radii = jnp.minimum(jnp.abs(lens.defocus + lens.depth_blur * layer), MARGIN)
        discs = jnp.clip(radii[:, None, None] + 0.5 - distance[None], 0, 1)
        fraction = jnp.maximum(1 - jnp.abs(jnp.clip(depth, -1, 1) - layer) / (_DEPTHS[1] - _DEPTHS[0]), 0)
        return total + fraction[None].astype(total.dtype) * _convolve(spectrum, discs, light.shape), None

    return loops.scan(add_layer, jnp.zeros_like(light), jnp.asarray(_DEPTHS))[0]


def _halo(highlights: Planes, lens: Lens) -> Planes:
    distance = _distance(highlights)
    falloff = jnp.exp(-distance / jnp.maximum(lens.glow_radius, 1e-3)) * (distance <= 2 * MARGIN)
    spread = _convolve(_spectrum(highlights, "constant"), falloff[None], highlights.shape)
    return lens.glow[:, None, None] * spread


def _padded_shape(shape: tuple[int, ...]) -> tuple[int, int]:
    return next_fast_len(shape[1] + 2 * MARGIN, real=True), next_fast_len(shape[2] + 2 * MARGIN, real=True)


def _distance(planes: Planes) -> Array:
    """Distance from the origin on the padded, periodic grid."""
    down, right = (jnp.minimum(jnp.arange(n), n - jnp.arange(n)) for n in _padded_shape(planes.shape))
    return jnp.sqrt((down[:, None] ** 2 + right[None] ** 2).astype(jnp.float32))


def _spectrum(planes: Planes, mode: str) -> Array:
    sides = zip(_padded_shape(planes.shape), planes.shape[1:], strict=True)
    widths = [(MARGIN, padded - side - MARGIN) for padded, side in sides]
    return jnp.fft.rfft2(jnp.pad(planes, [(0, 0), *widths], mode=mode))


def _convolve(spectrum: Array, kernels: Array, shape: tuple[int, ...]) -> Planes:
    transfer = jnp.fft.rfft2(kernels / kernels.sum(axis=(1, 2), keepdims=True))
    padded = jnp.fft.irfft2(spectrum * transfer, _padded_shape(shape))
    return padded[:, MARGIN : MARGIN + shape[1], MARGIN : MARGIN + shape[2]].astype(jnp.float32)


def _magnify(light: Planes, profile: Profile, corner: Any, frame: Any) -> Planes:
    """Move red and blue to where the profile says that they are recorded."""
    grid = jnp.indices(light.shape[1:], jnp.float32)
    moved = []
    for index, plane in enumerate((light[0], light[2])):
        # Solve source + displacement(source) = grid. The error shrinks by the magnification each round.
        source = grid
        for _ in range(2):
            source = grid - profile.displacement(source[0] + corner[0], source[1] + corner[1], frame)[index]
        moved.append(_sample(plane, source))
    return jnp.stack([moved[0], light[1], moved[1]])


def _sample(plane: Float[Array, "h w"], points: Float[Array, "2 h w"]) -> Float[Array, "h w"]:
    """Catmull-Rom interpolation, kept from ringing below the darkest neighbor beside a highlight."""
    corner = jnp.floor(points)
    t = points - corner
    weights = jnp.stack(
        [t * (t * (2 - t) - 1), t * t * (3 * t - 5) + 2, t * (t * (4 - 3 * t) + 1), t * t * (t - 1)]
    )
    row, col = corner.astype(jnp.int32)

    def add_tap(tap: Array, sums: tuple[Array, Array]) -> tuple[Array, Array]:
        down, right = tap // 4, tap % 4
        value = plane[(row + down - 1).clip(0, len(plane) - 1), (col + right - 1).clip(0, plane.shape[1] - 1)]
        return sums[0] + weights[down, 0] * weights[right, 1] / 4 * value, jnp.minimum(sums[1], value)

    total, darkest = loops.fori_loop(0, 16, add_tap, (jnp.zeros_like(plane), jnp.full_like(plane, jnp.inf)))
    return jnp.where(total < darkest, darkest, total)
