"""Crops from all over one photograph, each beside its truth: every channel imaged as green is."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import fft

from jaxca.color import to_srgb
from jaxca.restore.blind.free_form import gaussian_response

from . import shapes
from .camera import Camera, draw_camera, record, with_raw_converter
from .lens import Lens, draw_lens, kernels, only_lateral, with_violet_flare
from .library import Library
from .periodic import blurred, doubled, filtered, frequencies, mottle, quantized
from .subjects import Layer, Painter, merged

KINDS = {"clean": 0.17, "fast": 0.46, "shifted": 0.18, "soft": 0.04, "glowing": 0.15}
_CAPTION_CHANCE = 0.04
_SUBJECT_CHANCE = 0.3  # That the nearest thing is about in focus, and all else lies well behind it.
# Of a raw converter, for a small and for a large photograph. Shrinking hides most of what it did.
_CONVERTED_CHANCES = (0.1, 0.55)
_BACKLIT_CHANCE = 0.3  # Among fast and glowing lenses.


class Glow(NamedTuple):
    """Violet light that the lens or the sensor spreads around highlights."""

    fractions: np.ndarray  # Of each channel.
    width: float
    tail: float  # The fraction of it that spreads twice as far.
    drift: float  # Off the axis, a halo lies to one side by so many widths.
    threshold: float  # Blooming, and ultraviolet from the sky, come only from light above this.


class Setup(NamedTuple):
    """What all parts of one photograph share."""

    kind: str
    lens: Lens
    camera: Camera
    glow: Glow | None
    focus: float  # The defocus of a flat subject.
    depth: float  # The spread of defocus about that.
    has_highlights: bool  # Whether every crop has something brighter than white.
    has_overlay: bool
    retouched: float  # The chance that an editor has already cleaned a crop.
    subject: int  # The seed of what most crops show.
    unity: float  # The chance that a crop shows that.
    # The chance that a crop shows real color that deceives, whatever the rest shows. Without these, plain
    # fringes in the frame would tell the network that no thin color in it is real.
    decoys: float
    plainness: float  # The chance that a crop is an ordinary picture. Most frames have few hard edges.
    is_backlit: bool  # Whether all crops but the decoys have the strongest fringes that the lens can make.
    is_drawn: bool  # Whether the picture never passed through a lens or a camera.


class Crop(NamedTuple):
    observed: np.ndarray  # (3, side, side), 8-bit sRGB.
    truth: np.ndarray
    response: np.ndarray  # The spectrum of a white point in sRGB's primaries, at the sharpest depth.
    field: complex  # Its place in the frame, as down + 1j * right in half diagonals.


def draw_setup(rng: np.random.Generator, zoom: float = 1.0, *, is_large: bool = False) -> Setup:
    """Finer pixels raise `zoom` above 1, and shrinking a photograph lowers it."""
    kind = str(rng.choice(list(KINDS), p=list(KINDS.values())))
    family = kind if kind in ("fast", "shifted", "soft") else str(rng.choice(["fast", "shifted", "shifted"]))
    lens = draw_lens(rng, family, zoom)
    is_backlit = kind in ("fast", "glowing") and rng.random() < _BACKLIT_CHANCE
    if kind == "fast" and rng.random() < (0.6 if is_backlit else 0.15):
        lens = with_violet_flare(lens, rng, zoom)
    camera = draw_camera(rng, is_compact=family == "shifted" and rng.random() < 0.4)
    if rng.random() < _CONVERTED_CHANCES[is_large]:
        camera = with_raw_converter(camera, rng)
    if kind == "shifted" and rng.random() < 0.5:  # A scanner or a renderer, after which no smear is left.
        lens, camera = only_lateral(lens, 3 ** rng.random()), draw_camera(rng, is_ideal=True)
    glow = None
    if kind == "glowing":
        lens = lens._replace(lateral=lens.lateral * rng.random() ** 2)
        blue = 0.035 * 9 ** rng.random()
        fractions = blue * np.array([rng.uniform(0, 0.9), rng.uniform(-0.3, 0.45), 1]).clip(0)
        tail, drift, threshold = rng.uniform(0, (0.6, 0.9, 1)) * (rng.random(3) < 0.5)
        # From a rim of one pixel, as sharpening leaves it, to a wide halo.
        width = zoom * (0.7 * 3 ** rng.random() if rng.random() < 0.22 else 2.2 * 8 ** (rng.random() ** 0.85))
        glow = Glow(np.float32(fractions), width, tail, drift, threshold)
    elif rng.random() < 0.15:  # Bloom that is alike in all channels is no fault.
        glow = Glow(np.full(3, rng.uniform(0.02, 0.15), "f4"), rng.uniform(2, 10), rng.uniform(0, 0.5), 0, 0)
    is_flat = rng.random() < {"fast": 0.27, "soft": 0.85}.get(family, 0.65)
    focus = rng.normal(0, 1.2 if family == "fast" else 0.3) * rng.choice([0.3, 1, 2.5], p=[0.45, 0.4, 0.15])
    depth = 0 if is_flat else (2.3 if family == "fast" else 1) * 4.5 ** rng.random() * zoom**0.5
    return Setup(
        kind,
        lens,
        camera,
        glow,
        focus,
        depth,
        has_highlights=rng.random() < {"glowing": 0.75, "clean": 0.35}.get(kind, 0),
        # Realigning is what can give an overlay a fringe.
        has_overlay=rng.random() < (0.55 if kind == "shifted" else 0.08),
        retouched=rng.uniform(0.3, 0.7) * (kind in ("fast", "glowing") and rng.random() < 0.06),
        subject=int(rng.integers(2**32)),
        unity=rng.choice([0, 0.6, 1], p=[0.4, 0.3, 0.3]),
        decoys=0.4 if is_backlit else rng.choice([0, 0.4]),
        plainness=0 if is_backlit else rng.choice([0, 0.7], p=[0.7, 0.3]),
        is_backlit=is_backlit,
        is_drawn=kind == "clean" and rng.random() < 0.4,
    )


def shoot(
    rng: np.random.Generator, setup: Setup, library: Library, side: int, enlarged: bool = False
) -> Crop:
    """A subject that is `enlarged` has twice as many pixels across each detail."""
    field = rng.random() ** 0.6 * np.exp(2j * np.pi * rng.random())
    style = np.random.default_rng(setup.subject) if rng.random() < setup.unity else rng
    painter = Painter(style, rng, library, side >> enlarged, setup.has_highlights)
    is_caption = rng.random() < _CAPTION_CHANCE
    if setup.is_drawn or is_caption:
        layers = painter.caption() if is_caption else painter.artwork()
    elif rng.random() < setup.plainness:
        layers = replace(painter, style=rng).plain()
    elif rng.random() < setup.decoys:
        painter = replace(painter, style=rng)
        layers = painter.decoy_in_backlight() if setup.is_backlit and rng.random() < 0.55 else painter.decoy()
    else:
        layers = painter.backlit() if setup.is_backlit else painter.layers()
    if enlarged:
        layers = [Layer(*(planes if planes is None else doubled(planes) for planes in one)) for one in layers]
    if setup.is_drawn or is_caption:
        picture = _flattened(layers, rng)
        return Crop(picture, picture, np.ones((3, side, side // 2 + 1), complex), field)
    defocus = setup.focus + setup.depth * rng.normal(size=len(layers)) * (rng.random(len(layers)) < 0.75)
    defocus = np.sort(defocus)[::-1] if rng.random() < 0.65 else np.repeat(defocus[0], len(layers))
    if len(layers) > 1 and rng.random() < _SUBJECT_CHANCE:
        defocus = np.full(len(layers), setup.focus + setup.depth * rng.uniform(0.5, 2))
        defocus[-1] = setup.focus + setup.depth * rng.normal(-0.15, 0.25)
    if len(layers) == 1 and setup.depth and rng.random() < 0.45:  # One surface that slopes through the focus.
        layers.append(Layer(layers[0].light, (0.5 + rng.uniform(0.4, 2) * mottle(rng, side, 25)).clip(0, 1)))
        defocus = np.append(defocus, defocus[0] * rng.uniform(-0.3, 0.6))
    responses = {
        radius: fft.rfft2(kernels(_at_depth(setup, rng), setup.camera.sensitivities, field, radius, side))
        for radius in set(defocus.tolist())
    }
    noise = rng.standard_normal((4, side, side), "f4")

    def photograph(channels: list[int]) -> np.ndarray:
        light = image_layers(layers, [responses[radius][channels] for radius in defocus], setup.camera)
        if setup.glow:
            light = _with_glow(light, setup.glow._replace(fractions=setup.glow.fractions[channels]), field)
        return record(light, setup.camera, noise)

    truth = photograph([1, 1, 1])
    edges = np.hypot(*np.gradient(truth[1, ::2, ::2] / 255))
    if (edges > 0.04).mean() < 0.03 and rng.random() < 0.65:  # A crop without edges teaches little.
        return shoot(rng, setup._replace(unity=0.7 * setup.unity), library, side, enlarged)
    is_clean = setup.kind == "clean" or rng.random() < setup.retouched
    channels = [1, 1, 1] if is_clean else [0, 1, 2]
    response = np.tensordot(setup.camera.matrix, responses[min(responses, key=abs)][channels], 1)
    crop = Crop(truth if is_clean else photograph(channels), truth, response, field)
    return _overlaid(crop, rng) if setup.has_overlay and rng.random() < 0.6 else crop


def _at_depth(setup: Setup, rng: np.random.Generator) -> Lens:
    """Axial color differs more among a real scene's depths than defocus alone explains."""
    return setup.lens._replace(focus=setup.lens.focus * rng.lognormal(0, 0.35 * bool(setup.depth)))


def _flattened(layers: list[Layer], rng: np.random.Generator) -> np.ndarray:
    light = merged(layers)
    light = blurred(light, rng.uniform(0.4, 1.2)) if rng.random() < 0.5 else light
    return quantized(to_srgb(light, np) + rng.choice([0, 0.003]) * rng.standard_normal(light.shape))


def image_layers(layers: list[Layer], responses: list[np.ndarray], camera: Camera) -> np.ndarray:
    """The light on the sensor. A blurred layer hides what lies behind it by its own blurred outline."""
    to_camera, result = np.linalg.inv(camera.matrix), np.float32(0)
    for (light, cover), response in zip(layers, responses, strict=True):
        light = np.tensordot(to_camera, np.float32(light), 1)
        if cover is None:
            behind, result = light, filtered(light, response)
        elif np.array_equal(response, responses[0]):  # At one depth, the layers are a single picture.
            behind = behind + cover * (light - behind)
            result = filtered(behind, response)
        else:
            result = filtered(light * cover, response) + (1 - filtered(cover, response)) * result
    return result


def _with_glow(light: np.ndarray, glow: Glow, field: complex) -> np.ndarray:
    side, drift = light.shape[-1], glow.drift * glow.width * field
    down, right = frequencies(side)
    narrow, wide = (gaussian_response(side, factor * glow.width) for factor in (1 - glow.tail, 2))
    response = (narrow + glow.tail * (wide - narrow)) * np.exp(-1j * (down * drift.real + right * drift.imag))
    source = (light - glow.threshold).clip(0)
    return np.float32(light + glow.fractions[:, None, None] * (filtered(source, response) - source))


def _overlaid(crop: Crop, rng: np.random.Generator) -> Crop:
    """Add what never passed through the lens: a caption, a date stamp, a mat or the ground of a cut-out."""
    side = crop.truth.shape[-1]
    mat = 1 - shapes.band(rng, side)
    text, ground = mat * shapes.letters(rng, side), shapes.blobs(rng, side)
    images = [crop.observed, crop.truth]
    for mask in ([mat], [text], [text], [mat, text], [mat, text], [ground])[rng.integers(6)]:
        cover = blurred(mask, rng.uniform(0, 0.5)).clip(0, 1) if rng.random() < 0.5 else mask
        amber = np.array([1, rng.uniform(0.3, 0.95), rng.uniform(0, 0.15)])
        plain = np.full(3, rng.choice([0, 0.08, 1, 1]))
        colors = (amber if mask is text else plain, plain, rng.uniform(-0.3, 1.3, 3).clip(0, 1))
        color = colors[rng.choice(3, p=[0.5, 0.3, 0.2])][:, None, None]
        images = [quantized(image / 255 + cover * (color - image / 255)) for image in images]
    return crop._replace(observed=images[0], truth=images[1])
