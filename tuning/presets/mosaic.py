"""Fit the constants of the Bayer solver, and print them as jaxca/restore/mosaic/bayer_prior.py has them.

    python tuning/presets/mosaic.py [STEPS]

The scenes are generated ones and scikit-image's samples. The descent starts from the shipped constants, so it
refines them after a change to the solver. It takes a few minutes, half of them compiling.
"""

import sys
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import numpy as np
import optax
from scipy import ndimage
from skimage import data, transform

import jaxca
from jaxca.color import to_linear, to_srgb
from jaxca.fitting.pairs import simulate_pair
from jaxca.optics.profile import half_diagonal
from jaxca.restore.mosaic import bayer
from jaxca.restore.mosaic.bayer_prior import PRIOR, Prior
from jaxca.restore.mosaic.lens_operator import Sensor
from jaxca.simulation.camera import lateral_profile

TILE, FRAME, BATCHES = 64, 80, 24


class Optics(NamedTuple):
    softness: float  # Standard deviation, in pixels.
    lateral: bool
    axial: bool = False
    electrons: int = 0  # At white. With some, the sensor is linear and the score is in sRGB.


CASES = {
    "soft": Optics(0.8, True),
    "sharp": Optics(0.4, True),
    "plain": Optics(0.0, False),
    "noisy": Optics(0.7, True, electrons=4000),
    "linear": Optics(0.4, False, electrons=40000),
    "axial": Optics(0.5, True, axial=True, electrons=20000),
}


def subjects(rng: np.random.Generator) -> list[np.ndarray]:
    def tinted(gray: np.ndarray) -> np.ndarray:
        tint = ndimage.gaussian_filter(rng.normal(size=(*gray.shape, 3)), (8, 8, 0))
        return (gray[..., None] * np.exp(0.1 * tint / tint.std())).clip(0, 1)

    def shrunk(image: np.ndarray, scale: float) -> np.ndarray:
        """Shrinking gives every pixel its own color, which these once demosaicked photographs lack."""
        sigma = 0.25 / scale, 0.25 / scale, 0
        return transform.rescale(
            image, scale, 3, channel_axis=-1, anti_aliasing=True, anti_aliasing_sigma=sigma
        )

    radius = np.hypot(*(np.indices((256, 256)) - 127.5))
    rings = 0.5 + 0.3 * np.cos(np.pi * radius**2 / 360)
    photos = [shrunk(photo, 0.7) for photo in (data.astronaut(), data.coffee(), data.stereo_motorcycle()[0])]
    grays = [tinted(gray) for gray in (data.grass() / 255, data.camera() / 255, rings)]
    generated = np.hstack(list(jaxca.scenes(0, 8, 192)))
    return [*photos, data.chelsea() / 255, *grays, shrunk(tinted(data.brick() / 255), 0.4), generated]


def example(scene: np.ndarray, optics: Optics, rng: np.random.Generator) -> tuple[Sensor, np.ndarray]:
    top, left = (rng.integers(side - FRAME) for side in scene.shape[:2])
    crop = np.rot90(scene[top : top + FRAME, left : left + FRAME], rng.integers(4)).astype(np.float32)
    shape, radii = (FRAME, FRAME), rng.uniform(0.6, 2.2, 2) * optics.axial
    unit = half_diagonal(shape)
    lens = jaxca.Lens(
        lateral=np.array([-0.005, 0.005]) * unit * optics.lateral,
        center=rng.uniform(-200, 200, 2) / unit,
        defocus=np.insert(radii, 1, 0),
        blur=np.full(3, optics.softness),
        noise=optics.electrons**-0.5 if optics.electrons else 0,
    )
    pair = simulate_pair(crop if optics.electrons else to_srgb(crop, np), lens, int(rng.integers(2**31)))
    seen, truth = to_linear(np.stack(pair), np)
    mosaic = np.take_along_axis(seen, (np.indices(shape) % 2).sum(0)[..., None], -1)
    profile = replace(lateral_profile(lens, shape), blur=radii / unit)
    return Sensor(mosaic.ravel(), np.array(shape), profile), truth[16:-16, 16:-16]


def batches() -> list[Any]:
    """Each holds one tile for every case and subject."""
    rng = np.random.default_rng(0)
    scenes = subjects(rng)
    read = jax.jit(jax.vmap(lambda sensor: bayer.read_tile(sensor, np.array([8, 8]), TILE)))
    result = []
    for _ in range(BATCHES):
        examples = [example(scene, optics, rng) for optics in CASES.values() for scene in scenes]
        sensors, truths = jax.tree.map(lambda *leaves: np.stack(leaves), *examples)
        result.append((read(sensors), truths))
    return result


def errors(prior: Prior, tiles: bayer.Tile, truths: jax.Array) -> jax.Array:
    """Mean squared errors, as (case, subject)."""
    restored = jax.lax.map(lambda tile: bayer.restore(tile, prior), tiles)[..., 8:-8, 8:-8].transpose(
        0, 2, 3, 1
    )
    pair = jax.numpy.stack([restored, truths]).reshape(2, len(CASES), -1, truths[0].size)
    is_linear = np.array([optics.electrons > 0 for optics in CASES.values()])[:, None, None]
    shown = jax.numpy.where(is_linear, to_srgb(jax.numpy.maximum(pair, 0)), pair)
    return ((shown[0] - shown[1]) ** 2).mean(-1)


def fit(steps: int) -> Prior:
    examples = batches()
    optimizer = optax.chain(
        optax.clip_by_global_norm(1), optax.adam(optax.cosine_decay_schedule(0.1, steps), b2=0.95)
    )

    def loss(logs: Prior, typical: jax.Array, batch: Any) -> tuple[jax.Array, jax.Array]:
        squares = errors(jax.tree.map(jax.numpy.exp, logs), *batch)
        # Relative to the subject's usual error, so that flat tiles do not outweigh edges.
        return jax.numpy.log(squares + typical).mean(), squares

    descend = jax.jit(jax.grad(loss, has_aux=True))
    logs = jax.tree.map(lambda leaf: jax.numpy.log(np.float32(leaf)), PRIOR)
    state, update = optimizer.init(logs), jax.jit(optimizer.update)
    typical, recent = np.full((len(CASES), len(examples[0][1]) // len(CASES)), 1e-4, np.float32), []
    for step in range(steps):
        slopes, squares = descend(logs, typical, examples[step % BATCHES])
        changes, state = update(slopes, state)
        logs = optax.apply_updates(logs, changes)
        recent = [*recent[1 - BATCHES :], np.asarray(squares)]
        typical = np.mean(recent, 0)
        if (step + 1) % BATCHES == 0:
            scores = -10 * np.log10(typical).mean(1)
            print(
                step + 1,
                *(f"{name} {score:.2f} dB " for name, score in zip(CASES, scores, strict=True)),
                flush=True,
            )
    return jax.tree.map(np.exp, logs)


if __name__ == "__main__":
    two_digits = np.vectorize(lambda value: float(f"{value:.2g}"))
    print(jax.tree.map(lambda leaf: two_digits(leaf).tolist(), fit(int(sys.argv[1]) if sys.argv[1:] else 48)))
