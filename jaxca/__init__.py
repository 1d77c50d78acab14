"""Remove chromatic aberration (color fringes) from photographs.

    import jaxca

    jaxca.write("corrected.jpg", jaxca.correct(jaxca.read("photo.jpg")))

`correct` measures the lens in each picture and removes what it finds; `sensitivity="high"` removes more.
`measure` returns the lens as a `Profile`, and `jaxca.plot.compare` draws before and after.
For folders, use the command: jaxca correct photos/ -o corrected/ --report review.html
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

# Names load on first use, so that `import jaxca` and `jaxca --help` do not wait for JAX.
_HOMES = {
    "Lens": "optics.lens",
    "Params": "filters.params",
    "Photo": "io.photo",
    "Preset": "filters.preset",
    "Profile": "optics.profile",
    "apply": "auto.pure_function",
    "correct": "host.correction",
    "deconvolve": "restore.deconvolution.problem",
    "demosaic": "host.demosaicking",
    "false_color_filter": "filters.pure_functions",
    "false_color_stages": "filters.pure_functions",
    "load_psf": "io.psfs",
    "measure": "host.measurement",
    "read": "host.reading",
    "scenes": "simulation.scenes",
    "simulate": "simulation.camera",
    "tune": "fitting.fit",
    "write": "io.images",
}

__all__ = sorted(_HOMES)

if TYPE_CHECKING:  # The same names, for editors and type checkers.
    from jaxca import plot as plot
    from jaxca.auto.pure_function import apply as apply
    from jaxca.filters.params import Params as Params
    from jaxca.filters.preset import Preset as Preset
    from jaxca.filters.pure_functions import false_color_filter as false_color_filter
    from jaxca.filters.pure_functions import false_color_stages as false_color_stages
    from jaxca.fitting.fit import tune as tune
    from jaxca.host.correction import correct as correct
    from jaxca.host.demosaicking import demosaic as demosaic
    from jaxca.host.measurement import measure as measure
    from jaxca.host.reading import read as read
    from jaxca.io.images import write as write
    from jaxca.io.photo import Photo as Photo
    from jaxca.io.psfs import load_psf as load_psf
    from jaxca.optics.lens import Lens as Lens
    from jaxca.optics.profile import Profile as Profile
    from jaxca.restore.deconvolution.problem import deconvolve as deconvolve
    from jaxca.simulation.camera import simulate as simulate
    from jaxca.simulation.scenes import scenes as scenes

    __version__: str
else:

    def __getattr__(name: str) -> object:
        if name == "plot":
            return _import_module("jaxca.plot")
        if name == "__version__":
            return _import_module("importlib.metadata").version("jaxca")
        if name not in _HOMES:
            raise AttributeError(f"module 'jaxca' has no attribute {name!r}")
        return getattr(_import_module(f"jaxca.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "plot"]
