"""What the gates' training cameras point at: generated scenes, photographs, and cases that deceive."""

import colorsys
import string
from collections.abc import Sequence

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

import jaxca
from jaxca.color import LUMA_WEIGHTS, to_linear, to_srgb

SIDE = 256
HEADROOM = 64  # `simulate` clips at white, so the optics run on a scene this much darker.


def scene_light(seed: int, photographs: Sequence[Image.Image], *, has_highlights: bool) -> np.ndarray:
    """Linear light. Like scanned film, some scenes have grain and color softer than detail."""
    rng = np.random.default_rng([seed, 1])
    is_generated = not photographs or rng.random() < 0.4
    scene = np.asarray(jaxca.scenes(seed, 1, SIDE))[0] if is_generated else _crop(photographs, rng)
    styles = {None: 0.62, with_deceptive_color: 0.22, as_chart: 0.05, as_print: 0.11}
    if style := rng.choice(list(styles), p=list(styles.values())):
        scene = style(scene, rng)
    luma = luma_of(scene)
    chroma = scene - luma
    if rng.random() < (0.6 if is_generated else 0.3):
        mottle = rng.uniform(0, 0.03) * rng.standard_normal(chroma.shape, "f4")
        chroma = blurred(chroma + mottle, rng.uniform(0.5, 1.6))
    grain = rng.uniform(0, 0.012) * rng.standard_normal(luma.shape, "f4")
    light = to_linear((luma + grain + chroma).clip(0, 1), np)
    if has_highlights:
        light = (_with_lights if rng.random() < 0.35 else _overexposed)(light, rng)
    return light.clip(0, HEADROOM * 0.8).astype("f4")


def backlit(seed: int, photographs: Sequence[Image.Image]) -> np.ndarray:
    """Soft silhouettes before a blown sky, whose red is often not blown; or purple things that sparkle."""
    rng, light = np.random.default_rng([seed, 2]), scene_light(seed, photographs, has_highlights=False)
    if rng.random() < 0.35:
        light = to_linear(with_deceptive_color(to_srgb(light, np), rng, has_things=True), np)
        return np.float32(light * np.where(light.min(axis=-1, keepdims=True) > 0.8, rng.uniform(1, 8), 1))
    outline = smooth_field(rng) + rng.uniform(0, 0.3) * _gaps(rng)
    is_sky = np.float32(outline > np.quantile(outline, rng.uniform(0.4, 0.85)))[..., None]
    sky = 1.1 * 4 ** rng.random() * np.array([rng.uniform(0.2, 1), 1, rng.uniform(1, 2)])
    ground = light * rng.uniform(0.1, 0.8)
    return np.float32(ground + blurred(is_sky, 0.4 * 8 ** rng.random()) * (sky - ground))


def _crop(photographs: Sequence[Image.Image], rng: np.random.Generator) -> np.ndarray:
    """Shrinking makes a nearly clean photograph cleaner, and its colored details finer."""
    picture = photographs[rng.integers(len(photographs))]
    side = int(min(SIDE * rng.uniform(1, 2.2), *picture.size))
    left, top = (int(rng.integers(length - side + 1)) for length in picture.size)
    crop = picture.resize((SIDE, SIDE), Image.Resampling.LANCZOS, (left, top, left + side, top + side))
    scene = np.rot90(np.asarray(crop, "f4") / 255, rng.integers(4))
    scene = scene[..., rng.permutation(3)] if rng.random() < 0.25 else scene
    return (luma_of(scene) + rng.uniform(0.6, 1.6) * (scene - luma_of(scene))).clip(0, 1) ** rng.uniform(
        0.7, 1.3
    )


def _overexposed(light: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    level = light[..., 1:].min(-1)
    threshold = np.quantile(level, 1 - 0.3 * 0.02 ** rng.random())
    peak = 2.0 * 12 ** rng.random() * np.exp(rng.uniform(0, 0.7) * smooth_field(rng))
    share = np.clip((level - threshold) / rng.uniform(0.01, 0.15) + 0.3, 0, 1) ** 2
    return light * (1 + share * np.maximum(peak / max(threshold, 0.3) - 1, 0))[..., None]


def _with_lights(light: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Lamps, white spots, letters or gaps in foliage, on a darker ground that may itself be purple."""
    mask = [_spots, _gaps, _gaps, letters][rng.integers(4)](rng)[..., None]
    ground = light * rng.uniform(0.1, 0.7)
    if rng.random() < 0.3:
        hue, saturation = rng.uniform(0.62, 0.95), rng.uniform(0.4, 1)
        tint = to_linear(np.float32(colorsys.hsv_to_rgb(hue, saturation, rng.uniform(0.25, 0.65))), np)
        ground = tint * (1 + rng.uniform(0, 2) * (ground[..., 1:2] - ground[..., 1].mean()))
    peak = 0.6 * 25 ** rng.random() * np.exp(rng.normal(0, 0.15, 3))
    return ground + mask * (peak - ground)


def _spots(rng: np.random.Generator) -> np.ndarray:
    canvas = Image.new("L", (2 * SIDE, 2 * SIDE))
    for _ in range(int(30 ** rng.random())):
        ImageDraw.Draw(canvas).circle(rng.uniform(0, 2 * SIDE, 2).tolist(), 4 * 8 ** rng.random(), 255)
    return np.asarray(canvas.reduce(2), "f4") / 255


def _gaps(rng: np.random.Generator) -> np.ndarray:
    noise = ndimage.gaussian_filter(rng.standard_normal((SIDE, SIDE), "f4"), 2 * 5 ** rng.random())
    noise = noise / noise.std() + rng.uniform(0, 1.2) * smooth_field(rng)
    return np.clip((noise - np.quantile(noise, rng.uniform(0.6, 0.97))) * rng.uniform(4, 20), 0, 1)


def letters(rng: np.random.Generator) -> np.ndarray:
    """Lines of random letters, as a mask."""
    size = int(24 * 4 ** rng.random())
    canvas, font = Image.new("L", (2 * SIDE, 2 * SIDE)), ImageFont.load_default(size)
    for top in range(0, 2 * SIDE, int(size * rng.uniform(1.1, 2))):
        line = "".join(rng.choice(list(string.ascii_letters + " " * 12), 1400 // size))
        ImageDraw.Draw(canvas).text((0, top), line, 255, font, stroke_width=int(rng.integers(2)))
    return np.asarray(canvas.reduce(2), "f4") / 255


def as_print(scene: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Letters on tinted paper, in an ink that is mostly black."""
    paper = rng.uniform(0.6, 1) * (1 - rng.uniform(0, 0.15, 3) * rng.random())
    ink = rng.uniform(0, 0.3) + (rng.random() < 0.25) * rng.uniform(0, 0.5, 3)
    paper, ink = (ink, paper) if rng.random() < 0.2 else (paper, ink)
    page = paper + rng.choice([0, 0.3]) * (scene - scene.mean())
    return (page + letters(rng)[..., None] * (ink - page)).clip(0, 1).astype("f4")


def with_deceptive_color(scene: np.ndarray, rng: np.random.Generator, has_things: bool = False) -> np.ndarray:
    """Real color that looks like a halo or a fringe: sparkling violet things, or thin colored stems."""
    picture = Image.fromarray(quantized(scene)).resize((2 * SIDE, 2 * SIDE))
    draw = ImageDraw.Draw(picture)
    has_things = has_things or rng.random() < 0.5
    hue = rng.uniform(0.62, 0.95) if has_things else rng.choice([rng.uniform(-0.1, 0.1), rng.random()])
    saturation, value = rng.uniform(0.25, 0.8), rng.uniform(0.35, 0.9)
    for _ in range(rng.integers(3, 9) if has_things else rng.integers(20, 160)):
        color = colorsys.hsv_to_rgb((hue + rng.normal(0, 0.02)) % 1, saturation, value * rng.uniform(0.5, 1))
        headings = rng.uniform(0, 7) + np.cumsum(rng.normal(0, 0.25, 10))
        path = rng.uniform(0, 2 * SIDE, 2) + 18 * np.cumsum([np.cos(headings), np.sin(headings)], axis=1).T
        width = int(rng.integers(16, 90) if has_things else rng.integers(2, 11))
        draw.line(path.ravel().tolist(), tuple(quantized(np.array(color))), width, "curve")
        for point in path[rng.random(10) < 0.3 * has_things]:
            draw.circle((point + rng.normal(0, width / 4, 2)).tolist(), rng.uniform(1.5, 6), "white")
    detail = scene[..., 1:2] - blurred(scene[..., 1:2], 3)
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


def luma_of(image: np.ndarray) -> np.ndarray:
    return (image @ np.float32(LUMA_WEIGHTS))[..., None]


def smooth_field(rng: np.random.Generator) -> np.ndarray:
    """A smooth random plane with a spread of about 1."""
    cells = int(rng.integers(2, 5))
    return np.asarray(
        Image.fromarray(rng.standard_normal((cells, cells), "f4")).resize(
            (SIDE, SIDE), Image.Resampling.BICUBIC
        )
    )


def blurred(image: np.ndarray, width: float) -> np.ndarray:
    return ndimage.gaussian_filter(image, (width, width, 0), truncate=3.5)


def quantized(image: np.ndarray) -> np.ndarray:
    return np.rint(np.clip(image, 0, 1) * 255).astype(np.uint8)
