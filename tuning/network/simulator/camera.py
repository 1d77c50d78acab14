"""A random camera, in the order in which it works: its own primaries, noise, clipping, the color matrix."""

import io
from typing import NamedTuple

import jax
import numpy as np
from PIL import Image

from jaxca.color import to_srgb
from jaxca.optics import sensor

from .lens import WAVELENGTHS
from .periodic import blurred, luma_of, quantized

_TYPICAL_MATRIX = np.array([[1.85, -0.73, -0.12], [-0.18, 1.6, -0.42], [0.04, -0.55, 1.51]])
_through_bayer = jax.jit(lambda planes: sensor.through_bayer(_wrapped(planes))[:, 4:-4, 4:-4])


class Camera(NamedTuple):
    sensitivities: np.ndarray  # (3, wavelength)
    matrix: np.ndarray  # From its own primaries to sRGB's.
    noise: float  # The standard deviation at white.
    has_mosaic: bool
    headroom: float  # Where the sensor clips, with the picture's white at 1.
    contrast: float
    black: np.ndarray  # Editors crush the shadows, or lift and tint them.
    white: np.ndarray  # They also pull a blown sky down to gray, which leaves its fringes as strong.
    saturation: float
    shadow_lift: float  # Phones and editors brighten the shadows, and with them the color of a dark rim.
    clarity: float  # Sharpening over many pixels.
    sharpening: float
    sharpening_width: float
    color_smoothing: float  # In pixels.
    edge_following: float  # How far that smoothing stops at the edges of luma.
    grain: float
    quality: int  # Of the JPEG, or 0 for none.
    subsampling: int


def draw_camera(rng: np.random.Generator, *, is_compact: bool = False, is_ideal: bool = False) -> Camera:
    """A compact camera smooths color. Narrow filters, or a scanner's three lamps, need no matrix.

    An ideal camera has one wavelength for each channel, and processes nothing.
    """
    overlap = rng.uniform(0.6, 1.25) * (rng.random() < 0.7 and not is_ideal)
    centers = np.array([602, 535, 460]) + rng.normal(0, 6, 3)
    widths = (
        np.array([28, 36, 30])
        * rng.uniform(0.85, 1.15, 3)
        * (0.4 + 0.6 * overlap if overlap else rng.uniform(0.1, 0.45))
    )
    bands = np.exp(-0.5 * ((WAVELENGTHS - centers[:, None]) / widths[:, None]) ** 2)
    bands[0] += overlap * rng.uniform(0, 0.22) * np.exp(-0.5 * ((WAVELENGTHS - 415) / 25) ** 2)
    bands[1] += 0.04 * overlap
    if is_ideal:
        bands = np.eye(len(WAVELENGTHS))[bands.argmax(axis=1)]
    ultraviolet_cut = 1 / (1 + np.exp((rng.uniform(390, 422) - WAVELENGTHS) / 6))
    mixing = overlap * _TYPICAL_MATRIX * rng.uniform(0.7, 1.3, (3, 3)) * (1 - np.eye(3))
    is_processed = is_compact or (rng.random() < (0.72 if overlap else 0.25) and not is_ideal)

    def sometimes(chance: float, low: float, high: float) -> float:
        return rng.uniform(low, high) * (is_processed and rng.random() < chance)

    return Camera(
        sensitivities=bands * ultraviolet_cut * np.gradient(WAVELENGTHS),
        matrix=np.float32(mixing + np.diag(1 - mixing.sum(1))),
        noise=0.001 * 14 ** (rng.random() ** 1.5),
        has_mosaic=is_processed and rng.random() < 0.8,
        headroom=1 + sometimes(0.3, 0, 2),
        contrast=sometimes(0.9, 0, 0.7),
        black=np.float32(sometimes(0.4, -0.08, 0.1) + sometimes(0.25, 0, 0.03) * rng.normal(size=3)),
        white=np.float32(1 - sometimes(0.25, 0, 0.25) * (1 + 0.15 * rng.normal(size=3))),
        saturation=1 + sometimes(0.7, -0.15, 0.4) + sometimes(0.15, 0, 0.5),
        shadow_lift=sometimes(0.3, 0, 0.35),
        clarity=sometimes(0.25, 0, 0.5),
        sharpening=sometimes(0.85, 0, 1.2) + sometimes(0.2, 0, 1.5),
        sharpening_width=rng.uniform(0.6, 1.3),
        color_smoothing=rng.uniform(1, 4) if is_compact else sometimes(0.45, 0.5, 2.6),
        edge_following=sometimes(0.5, 0.2, 0.9),
        grain=sometimes(0.2, 0, 0.025),
        quality=int(rng.integers(75, 99)) * (is_processed and rng.random() < 0.9),
        subsampling=int(rng.integers(3)),
    )


def with_raw_converter(camera: Camera, rng: np.random.Generator) -> Camera:
    """A converter's noise reduction spreads a fringe evenly over a thin thing, as if that were its color."""
    return camera._replace(
        has_mosaic=True,
        headroom=1 + rng.choice([0, 3]) * rng.random(),
        contrast=rng.uniform(0.1, 0.7),
        white=np.full(3, 1 - rng.choice([0, 0.1]) * rng.random(), "f4"),
        saturation=rng.uniform(1, 1.6),
        sharpening=rng.uniform(0.2, 1.5),
        color_smoothing=1.5 * 3.7 ** rng.random(),
        edge_following=min(rng.uniform(0.3, 1.2), 1),
        quality=int(rng.integers(85, 99)),
    )


def record(light: np.ndarray, camera: Camera, noise: np.ndarray) -> np.ndarray:
    """From planes of the camera's own light to 8-bit sRGB planes. `noise` is four planes of unit variance."""
    light = (light + camera.noise * noise[:3] * np.sqrt(abs(light) + 0.003)).clip(0, camera.headroom)
    if camera.has_mosaic:
        light = np.asarray(_through_bayer(np.sqrt(light))).clip(0, camera.headroom**0.5) ** 2
    light = np.tensordot(camera.matrix, light, 1).clip(0, camera.headroom)
    if camera.headroom > 1:  # Reinhard's shoulder, which reaches white where the sensor clips.
        light = light * (1 + light / camera.headroom**2) / (1 + light)
    if camera.shadow_lift:
        light = (light * (0.98 * luma_of(light) + 0.02) ** -camera.shadow_lift).clip(0, 1)
    image = to_srgb(light, np)
    image += camera.contrast * (image**2 * (3 - 2 * image) - image)
    luma = luma_of(image)
    chroma = camera.saturation * (image - luma)
    if camera.color_smoothing:
        chroma = _smoothed(chroma, luma, camera)
    for amount, width in ((camera.clarity, 9.0), (camera.sharpening, camera.sharpening_width)):
        if amount:
            luma = luma + amount * (luma - blurred(luma, width))
    image = luma + camera.grain * noise[3] + chroma
    level, black, white = image.clip(0, 1), camera.black[:, None, None], camera.white[:, None, None]
    image = quantized(image + black * (1 - level) ** 2 - (1 - white) * level**2)
    return _compressed(image, camera) if camera.quality else image


def _smoothed(chroma: np.ndarray, luma: np.ndarray, camera: Camera) -> np.ndarray:
    """Noise reduction, part of which follows the edges of luma as a guided filter does."""
    means = blurred(np.concatenate([luma, luma**2, chroma, luma * chroma]), camera.color_smoothing)
    mean, square, smooth, product = np.split(means, (1, 2, 5))
    slope = (product - mean * smooth) / (square - mean**2 + 0.002)
    return smooth + camera.edge_following * slope * (luma - mean)


def _compressed(planes: np.ndarray, camera: Camera) -> np.ndarray:
    file = io.BytesIO()
    picture = Image.fromarray(planes.transpose(1, 2, 0))
    picture.save(file, "JPEG", quality=camera.quality, subsampling=camera.subsampling)
    return np.asarray(Image.open(file)).transpose(2, 0, 1)


def _wrapped(planes: jax.Array) -> jax.Array:
    return jax.numpy.pad(planes, ((0, 0), (4, 4), (4, 4)), "wrap")
