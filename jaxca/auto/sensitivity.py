"""How readily the default method acts."""

from typing import NamedTuple


class Sensitivity(NamedTuple):
    eagerness: float  # A factor on the strength of all evidence.
    gain: float  # A factor on what the gates remove.
    # How far the last stage runs after demosaicking has undone a lens, whatever fringes it finds itself.
    after_demosaicking: float = 0.0


SENSITIVITIES = {
    "low": Sensitivity(0.6, 0.7),
    "normal": Sensitivity(1.0, 1.0),
    "high": Sensitivity(1.6, 1.25, 1.0),
}
