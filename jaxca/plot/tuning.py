"""The history of a tuning run."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from jaxca.filters.preset import Preset
from jaxca.host.correction import correct
from jaxca.plot.figures import as_shown, new_figure, show
from jaxca.plot.fringes import worst_boxes

if TYPE_CHECKING:
    from jaxca.fitting.tuning import Tuning

_GROUPS = (
    ("tau", "gamma_1", "gamma_2"),
    ("alpha_r", "alpha_b", "beta_r", "beta_b"),
    ("rho_0", "rho_1", "rho_2"),
)
_MAX_EXAMPLES = 6


def history(result: "Tuning", examples: Sequence[Any] = ()) -> Figure:
    """Plot a tuning run's losses, and each parameter's path.

    Args:
        result: What `jaxca.tune` returned.
        examples: Up to six images, which are shown before and after.

    Returns:
        A Matplotlib figure.

    Example:
        >>> scenes = jaxca.scenes(0, 4, 96)
        >>> result = jaxca.tune(scenes, scenes, freeze=["radii"], steps=5)
        >>> jaxca.plot.history(result, scenes[:1]).savefig("run.png")
    """
    if not hasattr(result, "history"):
        raise TypeError(f"result is a {type(result).__name__}; pass what jaxca.tune returned.")
    images = [as_shown(image, "examples") for image in examples[:_MAX_EXAMPLES]]
    heights = [290, 450] if images else [290]
    figure = new_figure(1100, sum(heights))
    parts = figure.subfigures(len(heights), 1, height_ratios=heights, squeeze=False)[:, 0]
    losses, *paths = parts[0].subplots(1, 4, width_ratios=(1.5, 1, 1, 1))
    _plot_losses(losses, result)
    descents = [record for record in result.history if record.softness] or [result.best]
    steps = [record.step for record in descents]
    for axes, names in zip(paths, _GROUPS, strict=True):
        for name in names:
            axes.plot(steps, [float(getattr(record.params, name)) for record in descents], label=name)
        axes.axvline(result.best.step, color="gray", linestyle=":")
    for axes in (losses, *paths):
        axes.set_xlabel("step")
        axes.tick_params(labelsize=8)
        axes.legend(fontsize=8, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
    if images:
        _show_crops(
            parts[1], images, Preset(result.history[0].params, result.history[0].radii), result.preset
        )
    return figure


def _plot_losses(axes: Axes, result: "Tuning") -> None:
    descents = [record for record in result.history if record.softness]
    trials = [record for record in result.history[1:] if not record.softness]
    axes.plot(
        [r.step for r in descents],
        [r.training_loss for r in descents],
        color="silver",
        label="soft, training batches",
    )
    for records, style, label in (
        (descents, "C0.-", "hard, held out"),
        (result.history[:1], "C2o", "start"),
        (trials, "C1x", "presets, other radii"),
        ([result.best], "k*", f"chosen, radii {result.radii}"),
    ):
        if records:
            axes.plot([r.step for r in records], [r.held_out_loss for r in records], style, label=label)
    axes.set_ylabel("loss")


def _show_crops(part: SubFigure, images: list[np.ndarray], start: Preset, tuned: Preset) -> None:
    panels = part.subplots(3, len(images), squeeze=False)
    for column, image in zip(panels.T, images, strict=True):
        versions = [image, *(correct(image, method="filter", params=preset) for preset in (start, tuned))]
        (box,) = worst_boxes(image, versions[2], 1, 64)
        for axes, version in zip(column, versions, strict=True):
            show(axes, version[box])
    for axes, label in zip(panels[:, 0], ("observed", "start", "tuned"), strict=True):
        axes.set_ylabel(label)
