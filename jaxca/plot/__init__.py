"""Figures for notebooks and reports.

`explore` returns a widget. The others return a figure, which a notebook shows and `savefig` writes.
"""

from jaxca.plot.comparison import compare
from jaxca.plot.filter import edge, stages
from jaxca.plot.interactive import explore
from jaxca.plot.lens_profile import profile
from jaxca.plot.psf import psf_grid
from jaxca.plot.tuning import history

__all__ = ["compare", "edge", "explore", "history", "profile", "psf_grid", "stages"]
