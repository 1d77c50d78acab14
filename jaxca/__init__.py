"""Remove chromatic aberration (color fringes) from photographs."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

# Names load on first use, so that `import jaxca` and `jaxca --help` do not wait for JAX.
_HOMES = {
    "Lens": "optics.lens",
    "Params": "filters.params",
    "Preset": "filters.preset",
    "Profile": "optics.profile",
    "apply": "pipeline",
    "correct": "schedule.correction",
    "deconvolve": "restore.deconvolution",
    "demosaic": "schedule.mosaics",
    "false_color_filter": "filters.false_color",
    "false_color_stages": "filters.false_color",
    "load_psf": "io.psfs",
    "measure": "schedule.measurement",
    "read": "schedule.reading",
    "scenes": "fitting.scenes",
    "simulate": "optics.camera",
    "tune": "fitting.tuning",
    "write": "io.images",
}

__all__ = sorted(_HOMES)

if not _TYPE_CHECKING:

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
