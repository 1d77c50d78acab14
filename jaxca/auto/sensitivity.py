"""How readily the default method acts."""

from typing import NamedTuple


class Sensitivity(NamedTuple):
    evidence_scale: float  # A factor on the strength of all evidence.
    gain: float  # A factor on what it removes.
    # How far the network runs after demosaicking has undone a lens, whatever fringes it finds itself.
    after_demosaicking: float = 0.0


SENSITIVITIES = {
    "low": Sensitivity(0.6, 0.8),
    "normal": Sensitivity(1.0, 1.0),
    "high": Sensitivity(1.6, 1.1, 1.0),
}
