"""The way to the widgets, which imports without ipywidgets."""

from importlib.util import find_spec
from typing import Any

from jaxca.plot.figures import as_shown


def explore(image: Any) -> Any:
    """Show sliders for the filter's parameters and radii, on any crop of an image.

    Args:
        image: A photograph, or a display-encoded array.

    Returns:
        A widget for a notebook. Its `preset` is the current setting, for `jaxca.correct(params=...)`.

    Example:
        >>> jaxca.plot.explore(jaxca.read("photo.jpg")).preset.radii
        (7, 7)
    """
    if find_spec("ipywidgets") is None:
        raise ImportError("jaxca.plot.explore needs ipywidgets; install jaxca's `notebooks` extra.")
    from jaxca.plot.explorer import Explorer

    return Explorer(as_shown(image, "image"))
