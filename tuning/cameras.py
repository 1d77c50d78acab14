"""Training photographs for the gates: generated scenes through lenses that no profile describes exactly.

`jaxca.simulate` gives one wavelength per channel and one camera. Here two lenses are blended, by wavelength
or by region, highlights differ in brightness, and the camera adds its tone curve, saturation and JPEG.
"""

import colorsys
import io
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import jax
import numpy as np
from PIL import Image, ImageDraw
from scipy import ndimage

import jaxca
from jaxca.color import LUMA_WEIGHTS, to_linear, to_srgb
from jaxca.optics import sensor

SIDE = 256
_HEADROOM = 64  # `simulate` clips at white, so the optics run on a scene this much darker.
_KINDS = {"clean": 0.2, "lateral": 0.2, "axial": 0.08, "mixed": 0.1, "depth": 0.17, "glow": 0.25}

_linear, _encoded = jax.jit(to_linear), jax.jit(to_srgb)
_bayer, _sharpen = jax.jit(sensor.through_bayer), jax.jit(sensor.sharpen)

Style = Callable[[np.ndarray, np.random.Generator], np.ndarray]  # Changes a scene.


class Shot(NamedTuple):
    observed: np.ndarray  # 8-bit sRGB.
    truth: np.ndarray  # Float sRGB.
    kind: str
    aberration: float  # Mean squared error that the optics alone caused, in levels of 255.


def shoot(seed: int, style: Style | None = None) -> Shot:
    rng = np.random.default_rng(seed)
    kind = str(rng.choice(list(_KINDS), p=list(_KINDS.values())))
    light = _scene(seed, rng, style, blown=kind == "glow" or rng.random() < 0.2)
    observed, truth = _through_lens(light, kind, rng)
    if kind == "glow":
        observed, truth = _with_glow(observed, truth, rng)
    aberration = float(np.mean((_encoded(observed.clip(0, 1)) - _encoded(truth.clip(0, 1))) ** 2) * 255**2)
    is_processed = rng.random() < (0.6 if kind in ("lateral", "mixed") else 0.35)
    return Shot(*_through_camera(observed, truth, is_processed, rng), kind, aberration)


def _scene(seed: int, rng: np.random.Generator, style: Style | None, *, blown: bool) -> np.ndarray:
    """Linear light. Like scanned film, some scenes have grain and color softer than detail."""
    scene = np.asarray(jaxca.scenes(seed, 1, SIDE))[0]
    if style:
        scene = style(scene, rng)
    luma = (scene @ np.float32(LUMA_WEIGHTS))[..., None]
    chroma = scene - luma
    if rng.random() < 0.6:
        chroma = _blurred(
            chroma + rng.uniform(0, 0.03) * rng.standard_normal(chroma.shape, "f4"), rng.uniform(0.5, 1.6)
        )
    grain = rng.uniform(0, 0.012) * rng.standard_normal(luma.shape, "f4")
    light = np.asarray(_linear((luma + grain + chroma).clip(0, 1)))
    if blown:
        level = light[..., 1:].min(-1)
        threshold = np.quantile(level, 1 - 0.3 * 0.02 ** rng.random())
        peak = 2.0 * 12 ** rng.random() * np.exp(rng.uniform(0, 0.7) * _field(rng))
        share = np.clip((level - threshold) / rng.uniform(0.01, 0.15) + 0.3, 0, 1) ** 2
        light = light * (1 + share * np.maximum(peak / max(threshold, 0.3) - 1, 0))[..., None]
    return light.clip(0, _HEADROOM * 0.8).astype("f4")


def with_deceptive_color(scene: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Real color that looks like a halo or a fringe: sparkling violet things, or thin colored stems."""
    picture = Image.fromarray(_quantized(scene)).resize((2 * SIDE, 2 * SIDE))
    draw = ImageDraw.Draw(picture)
    has_things = rng.random() < 0.5
    hue = rng.uniform(0.62, 0.95) if has_things else rng.choice([rng.uniform(-0.1, 0.1), rng.random()])
    saturation, value = rng.uniform(0.25, 0.8), rng.uniform(0.35, 0.9)
    for _ in range(rng.integers(3, 9) if has_things else rng.integers(20, 160)):
        color = colorsys.hsv_to_rgb((hue + rng.normal(0, 0.02)) % 1, saturation, value * rng.uniform(0.5, 1))
        headings = rng.uniform(0, 7) + np.cumsum(rng.normal(0, 0.25, 10))
        path = rng.uniform(0, 2 * SIDE, 2) + 18 * np.cumsum([np.cos(headings), np.sin(headings)], axis=1).T
        width = int(rng.integers(16, 90) if has_things else rng.integers(2, 11))
        draw.line(path.ravel().tolist(), tuple(_quantized(np.array(color))), width, "curve")
        for point in path[rng.random(10) < 0.3 * has_things]:
            draw.circle((point + rng.normal(0, width / 4, 2)).tolist(), rng.uniform(1.5, 6), "white")
    detail = scene[..., 1:2] - _blurred(scene[..., 1:2], 3)
    exposure = 1 if has_things else rng.uniform(0.4, 1)
    return (exposure * np.asarray(picture.reduce(2), "f4") / 255 * (1 + 0.5 * detail)).astype("f4")


def as_chart(scene: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Print, fences and test charts: gray, flat, and with lines so thin that they alias."""
    paper, ink = rng.permutation([rng.uniform(0.6, 1), rng.uniform(0, 0.3)])
    chart = paper + rng.choice([0, 0.3]) * (scene[..., 1] - scene[..., 1].mean())
    rows, cols = np.indices(chart.shape)
    angle = rng.choice([0, rng.uniform(0, np.pi)])
    for turn in (0, np.pi / 2)[: rng.integers(1, 3)]:
        across = (rows * np.sin(angle + turn) + cols * np.cos(angle + turn)) % rng.integers(6, 40)
        chart += np.clip(rng.choice([1, 1, 2, 5]) - abs(across - 3), 0, 1) * (ink - chart)
    return np.repeat(chart[..., None], 3, axis=-1).clip(0, 1).astype("f4")


def _through_lens(light: np.ndarray, kind: str, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    dimmed = _encoded(light / _HEADROOM)

    def image(lens: jaxca.Lens) -> np.ndarray:
        return np.asarray(_linear(jaxca.simulate(dimmed, lens, 0))) * _HEADROOM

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
            lateral=rng.uniform(0.3, 3.5, 2) * rng.choice([-1, 1], 2),
            cubic=np.full(2, rng.uniform(-0.2, 0.5)),
        )
    if kind in ("axial", "mixed") or (kind == "glow" and rng.random() < 0.7):
        lens = replace(lens, defocus=around_green(0.5, 3 if kind != "glow" else 1.8))
    if kind == "clean":
        return image(lens), image(sharp)
    if kind == "depth":
        radius, lead = rng.uniform(1.2, 5), rng.uniform(0.15, 0.7) * np.array([rng.uniform(0.3, 1.1), 0, 1])
        depth = _field(rng)[..., None] + rng.normal(0, 0.4)
        near, far = (np.clip(rng.uniform(2, 5) * (side * depth - 0.25), 0, 1) for side in (1, -1))
        front, back = (image(replace(lens, defocus=radius * (1 + side * lead))) for side in (1, -1))
        focused, defocused = image(lens), image(replace(sharp, defocus=np.full(3, radius)))
        rest = 1 - near - far
        return rest * focused + near * front + far * back, rest * image(sharp) + (near + far) * defocused
    spread, share, other = rng.uniform(0.05, 0.4), np.float32(0.5), lens
    if rng.random() < 0.3:  # Coma and a tilted element: the aberration strays from the radial model.
        other = replace(lens, center=rng.normal(0, 0.6, 2), lateral=lens.lateral + rng.normal(0, 0.5, 2))
        share = np.clip(0.5 + 0.5 * _field(rng), 0, 1)[..., None]
    return share * image(scaled(lens, 1 - spread)) + (1 - share) * image(scaled(other, 1 + spread)), image(
        sharp
    )


def _with_glow(observed: np.ndarray, truth: np.ndarray, rng: np.random.Generator) -> list[np.ndarray]:
    width, amount = 2 * 7 ** rng.random(), 0.04 * 8 ** rng.random()
    shares = amount * np.array([rng.uniform(0, 0.8), rng.choice([0, rng.uniform(0, 0.25)]), 1], "f4")
    tail = rng.choice([0, rng.uniform(0.2, 0.6)])
    only_highlights = rng.random() < 0.4  # A sensor's blooming, and ultraviolet light from the sky.

    def glowing(light: np.ndarray, shares: np.ndarray) -> np.ndarray:
        source = np.maximum(light - 0.7, 0) if only_highlights else light
        halo = (1 - tail) * _blurred(source, width * (1 - tail)) + tail * _blurred(source, 1.8 * width)
        return light + shares * (halo - source)

    return [glowing(observed, shares), glowing(truth, shares[1])]


def _through_camera(
    observed: np.ndarray, truth: np.ndarray, is_processed: bool, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    noise = 0.001 * 8 ** (rng.random() ** 1.5) * rng.standard_normal(observed.shape, "f4")
    if not is_processed:
        return _quantized(_encoded(observed.clip(0, 1)) + noise), np.asarray(_encoded(truth.clip(0, 1)))
    saturation, contrast, sharpening = rng.uniform(1, 1.4), rng.uniform(0, 0.5), rng.uniform(0, 1.2)

    def developed(encoded: np.ndarray) -> np.ndarray:
        encoded = np.clip(encoded, 0, 1)
        encoded = encoded + contrast * (encoded**2 * (3 - 2 * encoded) - encoded)
        luma = (encoded @ np.float32(LUMA_WEIGHTS))[..., None]
        return np.asarray(_sharpen((luma + saturation * (encoded - luma)).T, sharpening)).T.clip(0, 1)

    if rng.random() < 0.5:
        seen = np.asarray(_bayer((_encoded(observed.clip(0, 1)) + noise).T)).T
    else:
        seen = np.asarray(_encoded(_bayer((observed + noise * np.sqrt(abs(observed))).clip(0, 1).T))).T
    seen = developed(seen)
    luma = (seen @ np.float32(LUMA_WEIGHTS))[..., None]
    seen = luma + _blurred(seen - luma, max(rng.uniform(-1.5, 2), 0))
    file = io.BytesIO()
    quality, subsampling = int(rng.integers(80, 99)), int(rng.integers(3))
    Image.fromarray(_quantized(seen)).save(file, "JPEG", quality=quality, subsampling=subsampling)
    return np.asarray(Image.open(file)), developed(np.asarray(_encoded(truth.clip(0, 1))))


def _field(rng: np.random.Generator) -> np.ndarray:
    """A smooth random plane with a spread of about 1."""
    cells = int(rng.integers(2, 5))
    return np.asarray(
        Image.fromarray(rng.standard_normal((cells, cells), "f4")).resize(
            (SIDE, SIDE), Image.Resampling.BICUBIC
        )
    )


def _blurred(image: np.ndarray, width: float) -> np.ndarray:
    return ndimage.gaussian_filter(image, (width, width, 0), truncate=3.5)


def _quantized(image: np.ndarray) -> np.ndarray:
    return np.rint(np.clip(image, 0, 1) * 255).astype(np.uint8)
