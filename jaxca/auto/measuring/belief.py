"""The one rule by which a measured part is applied: in proportion to its evidence."""

from typing import Any, NamedTuple

import numpy as np

_CHANCE = 4.0  # The standard errors that chance alone reaches.
_CERTAIN = 1.6  # The strength from which an estimate is applied in full. At 1 it begins.


class Belief(NamedTuple):
    """An estimate, with the noise and the bias that could fake it. It is one number, or red's and blue's."""

    size: Any
    error: Any  # Its standard error, which more edges would lower.
    floor: float  # What sharp, clean photographs reach, however many edges they have.
    evidence_scale: float = 1.0  # From the user's sensitivity. Above 1, less evidence suffices.
    max_evidence_scale: float = np.inf

    @classmethod
    def none(cls) -> "Belief":
        return cls(0.0, 1.0, 1.0)

    @property
    def significance(self) -> Any:
        return self.size / (self.error + 1e-9)

    def at_most(self, significance: Any) -> "Belief":
        """The same estimate, with its error raised so that it is no more significant than this."""
        return self._replace(error=np.maximum(self.error, self.size / (significance + 1e-9)))

    @property
    def noise_and_bias_ratios(self) -> tuple[Any, Any]:
        """Each as a multiple of the estimate. Red and blue are set against the floor together."""
        return _CHANCE / (self.significance + 1e-9), self.floor / (np.linalg.norm(self.size) + 1e-9)

    @property
    def strength(self) -> Any:
        """How many times the estimate exceeds what noise and bias could explain."""
        return min(self.evidence_scale, self.max_evidence_scale) / np.hypot(*self.noise_and_bias_ratios)

    @property
    def weight(self) -> Any:
        """From 0 to 1, how much of the estimate to apply."""
        return weight_for(np.asarray(self.strength))


def weight_for(strength: Any) -> Any:
    """From 0 to 1, how far to act on evidence of this strength. In NumPy or JAX."""
    t = ((strength - 1) / (_CERTAIN - 1)).clip(0, 1)
    return t * t * (3 - 2 * t)
