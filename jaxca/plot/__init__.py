"""Figures for notebooks and reports.

Each function returns a Matplotlib figure, which a notebook shows and `figure.savefig(path)` writes.
"""

from jaxca.plot.comparison import compare
from jaxca.plot.filter import edge, stages
from jaxca.plot.lens_profile import profile
from jaxca.plot.psf import psf_grid
from jaxca.plot.tuning import history

__all__ = ["compare", "edge", "history", "profile", "psf_grid", "stages"]
