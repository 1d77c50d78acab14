"""How well a blur explains a photograph's spectra, in Whittle's approximation: one frequency at a time.

A scene's three channels hold nearly the same detail, and its power falls smoothly with frequency. So where
one recorded channel is weaker than another, or all have a trough, the lens did it.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxca.planes import materialize
from jaxca.restore.blind.lens_blur import Blur, Optics, contrast
from jaxca.restore.blind.patch_spectra import ACROSS, DOWN, PAIRS, PATCH, Spectra, gradient_gain
from jaxca.restore.blind.ratio_fit import NATURAL_SOFTNESS

# Neighboring frequencies share the same few edges, so a cell is worth far fewer samples than it has bins.
SAMPLES = 150
# The power common to all channels follows its law less closely than they follow each other, and counts less.
LEVEL_WEIGHT = 0.4
BLUR_PRICE = 0.03  # A soft scene and a soft lens can look alike, and too little blur is the harmless error.
SPHERICAL_PRICE = 10.0  # Spherical aberration's wide skirt is the likeliest to mimic a scene.
MODEL_ERROR = 0.003  # Of the power.
MOST_ARTIFACTS = 0.006  # Likewise.
DIRECTIONS = 12

_ONE, _OTHER = np.array(PAIRS).T
_RADIUS = np.maximum(np.hypot(DOWN, ACROSS), 1 / PATCH)
_LOG_RADIUS = np.log(_RADIUS / 0.05)
# Each octave counts more nearly alike. The column at zero holds every frequency twice.
_WEIGHTS = (_RADIUS >= 2.5 / PATCH) * (_RADIUS <= 0.25) / (_RADIUS + 0.02) / (1 + (ACROSS == 0))
_WEIGHTS = (_WEIGHTS / _WEIGHTS.sum()).astype(np.float32)
_USUAL_POWER = (-0.2 * _LOG_RADIUS - (2 * np.pi * NATURAL_SOFTNESS * _RADIUS) ** 2).astype(np.float32)
# Brightness and two opponent colors, in the fine detail and in the coarse, which is more colorful.
_OPPONENTS = np.array([[1, 0.07, -0.02], [1, 0, 0.04], [1, -0.07, -0.02]], np.float32)
_USUAL_COLORS = np.stack([_OPPONENTS, _OPPONENTS * np.array([0.1, 1, 1], np.float32)])


def _power_terms() -> tuple[np.ndarray, np.ndarray]:
    """The shapes that a scene's log power may add, and their standard deviations."""
    angle = np.arctan2(DOWN, ACROSS)
    turns = (angle[None] / np.pi - np.arange(DIRECTIONS)[:, None, None] / DIRECTIONS + 0.5) % 1 - 0.5
    terms = [(np.ones_like(angle), 3.0), (_LOG_RADIUS / 2, 0.6), (_LOG_RADIUS**2 / 4, 0.3)]
    terms += [(hat, 0.7) for hat in np.maximum(1 - DIRECTIONS * np.abs(turns), 0)]
    terms += [(_LOG_RADIUS / 2 * wave(order * angle), 0.2) for order in (2, 4) for wave in (np.cos, np.sin)]
    shapes, spreads = zip(*terms, strict=True)
    return np.array(shapes, np.float32), np.array(spreads, np.float32)


_POWER_SHAPES, _POWER_SPREADS = _power_terms()


class Scene(NamedTuple):
    """The statistics of each cell before the lens. They are fitted along with it, and then dropped."""

    power: Float[Array, "cells terms"]
    gains: Float[Array, "cells 3"]  # Each channel's log amplitude, over its measured one.
    colors: Float[Array, "cells 2 3 3"]  # Departures from the usual square roots of the covariances.
    noise: Float[Array, "cells 3"]  # Log variance, over the measured one.
    artifacts: Float[Array, "cells 2"]  # The log odds of their power, and its slope.

    @classmethod
    def usual(cls, cells: int) -> "Scene":
        shapes = (len(_POWER_SHAPES),), (3,), (2, 3, 3), (3,), (2,)
        return cls(*jax.device_put([np.zeros((cells, *shape), np.float32) for shape in shapes]))

    def prior_cost(self, weight: Float[Array, " cells"]) -> Float[Array, ""]:
        """The negative logarithm of the prior. What the cells have in common is counted once."""
        power = self.power / _POWER_SPREADS[None]
        common = jnp.sum(weight[:, None] * power, 0, keepdims=True) / jnp.sum(weight)
        own = jnp.sum((power - common) ** 2, 1) + jnp.sum(self.noise**2, 1) + jnp.sum(self.artifacts**2, 1)
        return (jnp.sum(weight * (own + jnp.sum(self.colors**2, (1, 2, 3)) / 9)) + jnp.sum(common**2)) / 2


def misfit(blur: Blur, scene: Scene, spectra: Spectra, optics: Optics) -> Float[Array, ""]:
    """The negative log likelihood of one cell, less `BLUR_PRICE` times the fraction of power that passes."""
    passed = _passed_products(blur, optics)
    expected, recorded = materialize(
        (_expected(passed, scene, spectra), _aligned(spectra.products, blur.shift[0]))
    )
    log_determinant, trace = _log_determinant_and_trace(expected, recorded)
    # log det E + tr E⁻¹R, split into a part that ignores the common power and a part that is only that.
    excess = jnp.log(jnp.maximum(trace / 3, 1e-6))
    per_bin = (
        log_determinant + 3 * excess + LEVEL_WEIGHT * 1.5 * excess**2 - BLUR_PRICE * jnp.mean(passed[:3], 0)
    )
    skirt = SPHERICAL_PRICE * jnp.sum(jnp.sin(blur.balance) ** 2)
    return spectra.weight * (SAMPLES * jnp.sum(per_bin * _WEIGHTS) + skirt)


def _passed_products(blur: Blur, optics: Optics) -> Float[Array, "pairs down across"]:
    """Products of the channels' transfer functions, seen through a Hann window, which fills their zeros."""
    down, across = (
        np.linspace(axis.min() - 1 / PATCH, axis.max() + 1 / PATCH, axis.size + 2) for axis in (DOWN, ACROSS)
    )
    passed = materialize(contrast(blur, optics, down[:, None], across[None, :])[0])
    products = jnp.stack([passed[one] * passed[other] for one, other in PAIRS])
    products = materialize((products[:, :-2] + 4 * products[:, 1:-1] + products[:, 2:]) / 6)
    return materialize((products[..., :-2] + 4 * products[..., 1:-1] + products[..., 2:]) / 6)


def _expected(passed: Array, scene: Scene, spectra: Spectra) -> Float[Array, "pairs down across"]:
    """The recording's covariance at each frequency."""
    power = jnp.exp(jnp.tensordot(scene.power, _POWER_SHAPES, 1, precision="highest") + _USUAL_POWER)
    band = (np.abs(_RADIUS - 0.035) < 0.015).astype(np.float32)[None]
    measured = jnp.sum(spectra.products[:3].real * band, (1, 2)) / band.sum()
    amplitudes = jnp.sqrt(measured + 1e-6) * jnp.exp(scene.gains)
    roots = amplitudes[None, :, None] * (_USUAL_COLORS + 0.05 * scene.colors)
    fine, coarse = materialize(jnp.sum(roots[:, _ONE] * roots[:, _OTHER], -1))[..., None, None]
    signal = materialize(power[None] * (fine + np.exp(-_LOG_RADIUS)[None] * coarse) * passed)
    # Tone curves, clipping and compression add faint detail that no lens blurred, to all channels at once.
    level, slope = scene.artifacts
    artifacts = MOST_ARTIFACTS * jax.nn.sigmoid(2 * level - 3) * jnp.exp((slope / 2 - 1) * _LOG_RADIUS)
    signal += (amplitudes[_ONE] * amplitudes[_OTHER])[:, None, None] * artifacts[None]
    error = MODEL_ERROR * jnp.mean(signal[:3], 0, keepdims=True) + 1e-7
    noise = (spectra.noise * jnp.exp(scene.noise))[:, None, None] * gradient_gain(DOWN, ACROSS)[None]
    return jnp.concatenate([signal[:3] + noise + error, signal[3:]])


def _aligned(products: Array, shift: Float[Array, "3 2"]) -> Float[Array, "pairs down across"]:
    """The recorded products with the channels moved back. The model is real, so only that part counts."""
    down, across = 2 * np.pi * (shift[_ONE[3:]] - shift[_OTHER[3:]]).T[..., None, None]
    # By axis, which spares a sine and a cosine at every frequency.
    down, across = down * DOWN[None], across * ACROSS[None]
    cos, sin, cos_across, sin_across = materialize([f(x) for x in (down, across) for f in (jnp.cos, jnp.sin)])
    turned = products[3:].real * (cos * cos_across - sin * sin_across)
    turned -= products[3:].imag * (sin * cos_across + cos * sin_across)
    return jnp.concatenate([products[:3].real, turned])


def _log_determinant_and_trace(expected: Array, recorded: Array) -> tuple[Array, Array]:
    """log det E and tr E⁻¹R, by elimination. Cofactors would cancel badly, as E is nearly of rank one."""
    rr, gg, bb, rg, rb, gb = expected
    green_by_red, blue_by_red = rg / rr, rb / rr
    green_pivot = gg - green_by_red * rg
    blue_by_green = (gb - blue_by_red * rg) / green_pivot
    pivots = rr, green_pivot, bb - blue_by_red * rb - blue_by_green**2 * green_pivot

    rr, gg, bb, rg, rb, gb = recorded
    red, green = green_by_red * blue_by_green - blue_by_red, -blue_by_green  # Blue's row of L⁻¹.
    unexplained = (
        rr,
        gg - 2 * green_by_red * rg + green_by_red**2 * rr,
        bb + red**2 * rr + green**2 * gg + 2 * (red * rb + green * gb + red * green * rg),
    )
    trace = unexplained[0] / pivots[0] + unexplained[1] / pivots[1] + unexplained[2] / pivots[2]
    return jnp.log(pivots[0] * pivots[1] * pivots[2]), trace
