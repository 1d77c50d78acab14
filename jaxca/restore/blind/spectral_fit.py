"""Find the blur that best explains a photograph's spectra: first one for the frame, then its variation."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array

from jaxca.restore.blind.blur_field import CONSTANTS, SPREAD, Field
from jaxca.restore.blind.lens_blur import Optics
from jaxca.restore.blind.likelihood import Scene, misfit
from jaxca.restore.blind.patch_spectra import Spectra
from jaxca.runtime.kernels import ONE_THREAD, Kernel

STEPS = 80
RATE = 0.16
# A transfer function's zeros make false minima, so the search starts from several: size, balance, core.
STARTS = ((3.0, 0.0, 0.05), (5.0, 0.0, 0.35), (10.0, 0.2, 0.15))
# Even a false minimum has the direction and the channels' proportions right. So the search starts again from
# the best, with a plain disc: a factor on its size, and the core.
RESTARTS = ((0.7, 0.03), (1.0, 0.03), (1.0, 0.35), (1.4, 0.35))


class Fit(NamedTuple):
    field: Field
    scene: Scene
    cost: Any


def fit_field(spectra: Spectra, guess: Field, optics: Optics) -> Field:
    """`guess` is one more start."""
    cells, pooled = len(spectra.weight), spectra.pooled()

    def descend(field: Field, scene: Scene, spectra: Spectra, *, varying: bool) -> Fit:
        return jax.device_get(_descend(field, scene, spectra, optics, np.bool_(varying)))

    def fit_pooled(starts: list[Field]) -> list[Fit]:
        return [descend(start, Scene.usual(cells), pooled, varying=False) for start in starts]

    fits = fit_pooled([guess, *(Field.uniform(*start) for start in STARTS)])
    # A fit that has shrunk to nothing has lost the outline.
    outline = min(fits, key=lambda fit: (fit.field.size[0, 0] < 0, fit.cost)).field
    fits += fit_pooled([outline.as_disc(*restart) for restart in RESTARTS])
    best = min(fits, key=lambda fit: fit.cost)
    scene = jax.tree.map(lambda part: np.repeat(part[:1], cells, 0), best.scene)
    return descend(best.field, scene, spectra, varying=True).field


def _adam(field: Field, scene: Scene, spectra: Spectra, optics: Optics, varying: Array) -> Fit:
    """Each term's step is in proportion to its spread."""
    paces = [
        np.minimum(2.5 * spread, 1) * (varying | (np.arange(spread.shape[1]) < constants))[None]
        for spread, constants in zip(SPREAD, CONSTANTS, strict=True)
    ]
    adam = optax.scale_by_adam(b1=0.8, b2=0.9, eps=1e-6)

    def prior_cost(unknowns: tuple[Field, Scene]) -> Array:
        return unknowns[0].prior_cost() + unknowns[1].prior_cost(spectra.weight)

    def cell_misfit(unknowns: tuple[Field, Scene], cell: Array) -> Array:
        scene, own = jax.tree.map(lambda part: part[cell], (unknowns[1], spectra))
        return misfit(unknowns[0].at(own.place[None]), scene, own, optics)

    def step(state: Any, rate: Array) -> tuple[Any, Array]:
        unknowns, moments = state

        def add_cell(cell: Array, total: Any) -> Any:
            return jax.tree.map(jnp.add, total, jax.value_and_grad(cell_misfit)(unknowns, cell))

        # Cell by cell, so that one compilation serves the pooled spectra too.
        cells = jnp.where(varying, len(spectra.weight), 1)
        cost, slopes = jax.lax.fori_loop(0, cells, add_cell, jax.value_and_grad(prior_cost)(unknowns))
        (lens, scene), moments = adam.update(slopes, moments)
        moves = Field(*map(jnp.multiply, lens, paces)), scene._replace(gains=scene.gains / 2)
        return (jax.tree.map(lambda old, move: old - rate * move, unknowns, moves), moments), cost

    count = np.arange(STEPS, dtype=np.float32)
    rates = jnp.asarray(RATE * np.minimum((count + 1) / 5, 1) * (1.02 - count / STEPS))
    ((field, scene), _), costs = jax.lax.scan(step, ((field, scene), adam.init((field, scene))), rates)
    return Fit(field, scene, costs[-1])


_descend = Kernel(_adam, ONE_THREAD)
