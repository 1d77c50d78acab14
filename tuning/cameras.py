"""Training photographs for the gates: scenes through lenses that no profile describes exactly.

`jaxca.simulate` gives one wavelength per channel and one camera. Here two lenses are blended, by wavelength
or by region, highlights differ in brightness, and the camera adds its tone curve, saturation, color
smoothing and JPEG.
"""

import io
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import jax
import numpy as np
from PIL import Image
from scipy import fft, ndimage
from subjects import HEADROOM, SIDE, backlit, blurred, letters, luma_of, quantized, scene_light, smooth_field

import jaxca
from jaxca.color import to_linear, to_srgb
from jaxca.optics import sensor

_KINDS = {"clean": 0.13, "lateral": 0.27, "axial": 0.07, "mixed": 0.09, "depth": 0.17, "glow": 0.27}
_DISCS = np.array([0, 0.8, 1.5, 2.3, 3.3, 4.6, 6.4, 9, 13])

_linear, _encoded = jax.jit(to_linear), jax.jit(to_srgb)
_bayer, _sharpen = jax.jit(sensor.through_bayer), jax.jit(sensor.sharpen)


class Shot(NamedTuple):
    observed: np.ndarray  # 8-bit sRGB.
    truth: np.ndarray  # Float sRGB.
    kind: str


def shoot(seed: int, photographs: Sequence[Image.Image], *, is_backlit: bool = False) -> Shot:
    rng = np.random.default_rng(seed)
    kind = str(rng.choice(list(_KINDS), p=list(_KINDS.values())))
    if is_backlit:
        kind, light = "glow", backlit(seed, photographs)
    else:
        light = scene_light(seed, photographs, has_highlights=kind == "glow" or rng.random() < 0.25)
    is_shifted = kind in ("lateral", "mixed")
    # Cameras that smooth color most also have the widest shifts.
    smoothing = rng.uniform(0.5, 4) if rng.random() < (0.45 if is_shifted else 0.12) else 0.0
    observed, truth = _through_lens(light, kind, 1 + smoothing / 4, rng)
    if kind == "glow":
        observed, truth = _with_glow(observed, truth, 0.7 * is_backlit, rng)
    elif rng.random() < 0.2:  # Bloom that is alike in all channels is no fault.
        share, width = rng.uniform(0.03, 0.2), rng.uniform(2, 8)
        observed, truth = (image + share * (blurred(image, width) - image) for image in (observed, truth))
    is_processed = smoothing > 0 or rng.random() < (0.4 if is_shifted else 0.3)
    observed, truth = _through_camera(observed, truth, is_processed, smoothing, rng)
    if is_shifted and rng.random() < 0.3:
        observed, truth = _overlaid(observed, truth, rng)
    return Shot(observed, truth, kind)


def _through_lens(
    light: np.ndarray, kind: str, size: float, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    dimmed = _encoded(light / HEADROOM)

    def image(lens: jaxca.Lens) -> np.ndarray:
        return np.asarray(_linear(jaxca.simulate(dimmed, lens, 0))) * HEADROOM

    def scaled(lens: jaxca.Lens, factor: float) -> jaxca.Lens:
        return replace(
            lens, lateral=np.multiply(lens.lateral, factor), defocus=np.multiply(lens.defocus, factor)
        )

    def around_green(low: float, high: float) -> np.ndarray:
        return np.array([rng.uniform(low, high), 0, rng.uniform(low, 1.4 * high)])

    sharp = jaxca.Lens(blur=np.full(3, 0.3 * 4.5 ** (rng.random() ** 1.5)))
    # No real lens is perfect, so a trace of aberration must count as none.
    lens = replace(sharp, lateral=rng.normal(0, 0.06, 2), center=rng.normal(0, 0.3, 2))
    if kind in ("lateral", "mixed") or (kind != "clean" and rng.random() < 0.1):
        lens = replace(
            lens,
            lateral=size * rng.uniform(0.3, 3.5, 2) * rng.choice([-1, 1], 2),
            cubic=np.full(2, rng.uniform(-0.2, 0.5)),
        )
    if kind in ("axial", "mixed") or (kind == "glow" and rng.random() < 0.7):
        lens = replace(lens, defocus=around_green(0.5, 3 if kind != "glow" else 1.8))
    if kind == "clean":
        return image(lens), image(sharp)
    if kind == "depth":
        return _out_of_focus(image(lens), image(sharp), rng)
    spread, share, other = rng.uniform(0.05, 0.4), np.float32(0.5), lens
    if rng.random() < 0.3:  # Coma and a tilted element: the aberration strays from the radial model.
        other = replace(lens, center=rng.normal(0, 0.6, 2), lateral=lens.lateral + rng.normal(0, 0.5, 2))
        share = np.clip(0.5 + 0.5 * smooth_field(rng), 0, 1)[..., None]
    return share * image(scaled(lens, 1 - spread)) + (1 - share) * image(scaled(other, 1 + spread)), image(
        sharp
    )


def _out_of_focus(
    observed: np.ndarray, truth: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Red and blue focus behind green, so fringes are purple before the focus and green behind it."""
    depth = np.tanh(rng.uniform(0.6, 2) * smooth_field(rng) + rng.normal(0, 0.4))[..., None]
    if rng.random() < 0.4:
        depth = np.sign(depth) * np.clip(2 * abs(depth) - 0.5, 0, 1)
    radii, lead = (
        1.5 * 6.5 ** rng.random() * depth,
        rng.uniform(0.12, 0.65) * np.array([rng.uniform(0.3, 1.1), 0, 1]),
    )
    # The difference in focus is one length at every depth, or grows with the blur as spherochromatism does.
    own = radii + lead * (abs(radii) if rng.random() < 0.5 else 0.7 * abs(radii).max())
    return _defocused(observed, abs(own)), _defocused(truth, abs(radii))


def _defocused(light: np.ndarray, radii: np.ndarray) -> np.ndarray:
    padded = np.pad(light, ((16, 16), (16, 16), (0, 0)), "symmetric")
    spectrum, offsets = fft.rfft2(padded, axes=(0, 1)), fft.fftfreq(len(padded), 1 / len(padded)).astype("f4")
    place, result = np.interp(radii, _DISCS, np.arange(len(_DISCS))).astype("f4"), np.zeros_like(light)
    for index, radius in enumerate(_DISCS.tolist()):
        if (share := (1 - abs(place - index)).clip(0)).any():
            disc = np.clip(radius + 0.5 - np.hypot(offsets[:, None], offsets), 0, 1)
            result += (
                share
                * fft.irfft2(spectrum * fft.rfft2(disc / disc.sum())[..., None], axes=(0, 1))[16:-16, 16:-16]
            )
    return result


def _overlaid(
    observed: np.ndarray, truth: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Add what never passed through the lens: a mat, the ground of a cut-out, or a caption."""
    rows, cols = abs(np.indices((SIDE, SIDE)) - SIDE / 2)
    mask = [
        lambda: np.maximum(rows, cols) > rng.uniform(70, 115),
        lambda: np.hypot(rows, cols) > rng.uniform(90, 130),
        lambda: letters(rng) * (rows > 85),
    ][rng.integers(3)]()[..., None]
    color = [np.zeros(3), np.zeros(3), np.ones(3), rng.random(3)][rng.integers(4)]
    seen = observed / 255
    return quantized(seen + mask * (color - seen)), np.float32(truth + mask * (color - truth))


def _with_glow(
    observed: np.ndarray, truth: np.ndarray, coma: float, rng: np.random.Generator
) -> list[np.ndarray]:
    width, amount = 2 * 7 ** rng.random(), 0.04 * 10 ** rng.random()
    shares = amount * np.array([rng.uniform(0, 1), rng.choice([0, rng.uniform(0, 0.25)]), 1], "f4")
    tail = rng.choice([0, rng.uniform(0.2, 0.6)])
    only_highlights = rng.random() < 0.4  # A sensor's blooming, and ultraviolet light from the sky.
    drift = coma * width * rng.uniform(-1, 1, 2) if coma else (0, 0)  # Off the axis, a halo lies to one side.

    def glowing(light: np.ndarray, shares: np.ndarray) -> np.ndarray:
        source = np.maximum(light - 0.5, 0) if only_highlights else light
        halo = (1 - tail) * blurred(source, width * (1 - tail)) + tail * blurred(source, 1.8 * width)
        halo = ndimage.shift(halo, (*drift, 0), order=1, mode="nearest") if coma else halo
        return light + shares * (halo - source)

    return [glowing(observed, shares), glowing(truth, shares[1])]


def _through_camera(
    observed: np.ndarray, truth: np.ndarray, is_processed: bool, smoothing: float, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    noise = 0.001 * 8 ** (rng.random() ** 1.5) * rng.standard_normal(observed.shape, "f4")
    if not is_processed:
        return quantized(_encoded(observed.clip(0, 1)) + noise), np.asarray(_encoded(truth.clip(0, 1)))
    saturation, contrast, sharpening = rng.uniform(1, 1.4), rng.uniform(0, 0.5), rng.uniform(0, 1.2)

    def developed(encoded: np.ndarray) -> np.ndarray:
        encoded = np.clip(encoded, 0, 1)
        encoded = encoded + contrast * (encoded**2 * (3 - 2 * encoded) - encoded)
        luma = luma_of(encoded)
        return np.asarray(_sharpen((luma + saturation * (encoded - luma)).T, sharpening)).T.clip(0, 1)

    if rng.random() < 0.5:
        seen = np.asarray(_bayer((_encoded(observed.clip(0, 1)) + noise).T)).T
    else:
        seen = np.asarray(_encoded(_bayer((observed + noise * np.sqrt(abs(observed))).clip(0, 1).T))).T
    seen, truth = developed(seen), developed(np.asarray(_encoded(truth.clip(0, 1))))
    if smoothing:
        # No correction can sharpen the color again, so the truth is smoothed alike.
        edge_share = rng.choice([0, rng.uniform(0.2, 0.8)])
        seen, truth = (_with_smooth_color(image, smoothing, edge_share) for image in (seen, truth))
    file = io.BytesIO()
    quality, subsampling = int(rng.integers(80, 99)), int(rng.integers(3))
    Image.fromarray(quantized(seen)).save(file, "JPEG", quality=quality, subsampling=subsampling)
    return np.asarray(Image.open(file)), truth


def _with_smooth_color(image: np.ndarray, width: float, edge_share: float) -> np.ndarray:
    """Noise reduction, of which `edge_share` follows the edges of luma as a guided filter does."""
    luma = luma_of(image)
    mean, chroma = blurred(luma, width), blurred(image - luma, width)
    slope = (blurred(luma * (image - luma), width) - mean * chroma) / (
        blurred(luma**2, width) - mean**2 + 0.002
    )
    return (luma + chroma + edge_share * slope * (luma - mean)).clip(0, 1)
