"""The figure of a lens profile."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxca.optics.profile import Profile, check_profile, half_diagonal
from jaxca.plot.figures import CHANNEL_COLORS, new_figure

_CHANNELS = (("red", CHANNEL_COLORS[0]), ("blue", CHANNEL_COLORS[2]))


def profile(profile: Profile, *, shape: tuple[int, int] | None = None) -> Figure:
    """Draw a lens's shifts over the frame and along the radius, and how it spreads an edge.

    Args:
        profile: The lens.
        shape: The frame's height and width. By default they are the measured ones, or else 4000 × 6000.

    Returns:
        A Matplotlib figure.

    Example:
        >>> jaxca.plot.profile(jaxca.Profile.from_scales(1.0006, 0.9996)).savefig("lens.png")
    """
    profile = check_profile(profile)
    shape = shape or ((int(profile.frame[0]), int(profile.frame[1])) if profile.frame.all() else (4000, 6000))
    figure = new_figure(1100, 330)
    field, radial, edge = figure.subplots(1, 3, width_ratios=(1.3, 1, 1))
    _draw_field(field, profile, shape)
    _draw_radial(radial, profile, half_diagonal(shape))
    _draw_spread(edge, profile, half_diagonal(shape))
    return figure


def _draw_field(axes: Axes, profile: Profile, shape: tuple[int, int]) -> None:
    rows, cols = np.meshgrid(
        *(np.linspace(0.06, 0.94, n) * side for n, side in zip((6, 8), shape, strict=True)), indexing="ij"
    )
    shifts = np.asarray(profile.displacement(rows, cols, shape))
    gain = 0.1 * max(shape) / max(float(np.abs(shifts).max()), 0.5)
    for (_, color), (down, right) in zip(_CHANNELS, shifts, strict=True):
        axes.quiver(
            cols, rows, right, down, color=color, angles="xy", scale_units="xy", scale=1 / gain, width=0.005
        )
    axis = np.divide(shape, 2) + profile.center * half_diagonal(shape)
    axes.plot(axis[1], axis[0], "k+", markersize=12)
    axes.set(
        xlim=(0, shape[1]),
        ylim=(shape[0], 0),
        aspect="equal",
        title=f"Shift from green, drawn {gain:.0f} times as long",
    )


def _draw_radial(axes: Axes, profile: Profile, unit: float) -> None:
    radii = np.linspace(0, 1 + np.hypot(*profile.center), 50)
    for (name, color), terms in zip(_CHANNELS, profile.lateral, strict=True):
        axes.plot(
            radii * unit,
            unit * radii * np.polynomial.polynomial.polyval(radii, terms),
            color=color,
            label=name,
        )
    axes.axhline(0, color=CHANNEL_COLORS[1], linewidth=1)
    axes.set(xlabel="pixels from the axis", ylabel="outward shift, pixels", title="Lateral aberration")
    axes.legend(frameon=False)


def _draw_spread(axes: Axes, profile: Profile, unit: float) -> None:
    """The light beside a blown edge, from the disc and from the glow."""
    from scipy.special import ndtr

    radii, width = np.maximum(profile.blur * unit, 1e-3), max(float(profile.glow_width * unit), 1e-3)
    distance = np.linspace(0.01, max(1.5 * radii.max(), 3 * width, 2), 200)
    for (name, color), radius, amount in zip(_CHANNELS, radii, profile.glow, strict=True):
        chord = np.minimum(distance / radius, 1)
        disc = (np.arccos(chord) - chord * np.sqrt(1 - chord**2)) / np.pi
        axes.plot(distance, disc, color=color, label=f"{name}: blur radius {radius:.1f}")
        if amount:
            axes.plot(distance, amount * ndtr(-distance / width), "--", color=color, label=f"{name}: glow")
    axes.set(
        xlabel="pixels from a blown edge",
        ylabel="light beyond green's",
        title="Blur and glow",
        ylim=(0, None),
    )
    axes.legend(frameon=False)
