"""Color filter arrays: how much red, green and blue each pixel of the repeating cell records."""

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

_FILTERS = {
    "R": (1, 0, 0),
    "G": (0, 1, 0),
    "B": (0, 0, 1),
    "C": (0, 1 / 2, 1 / 2),
    "M": (1 / 2, 0, 1 / 2),
    "Y": (1 / 2, 1 / 2, 0),
    "W": (1 / 3, 1 / 3, 1 / 3),
}
_X_TRANS = "GGRGGB/GGBGGR/BRGRBG/GGBGGR/GGRGGB/RBGBRG"
_FORMS = 'such as "RGGB", "xtrans", rows as in "RG/WB", or an array of (rows, columns, 3) responses'


@dataclass(frozen=True)
class Pattern:
    """The vectors c(n) of Eq. 2 over one period. Hashable, because it shapes the computation."""

    cell: tuple[tuple[tuple[float, ...], ...], ...]

    @classmethod
    def of(cls, description: Any) -> "Pattern":
        if isinstance(description, Pattern):
            return description
        responses = _from_letters(description) if isinstance(description, str) else _from_numbers(description)
        if np.linalg.matrix_rank(responses.reshape(-1, 3)) < 3:
            raise ValueError(f"pattern cannot tell red, green and blue apart; give a whole cell, {_FORMS}.")
        return cls(tuple(tuple(map(tuple, row)) for row in _shortest_period(responses).tolist()))

    @property
    def responses(self) -> np.ndarray:
        return np.array(self.cell, np.float32)

    @property
    def is_primary(self) -> bool:
        """Whether every pixel records one channel only."""
        return bool((np.count_nonzero(self.responses, axis=-1) <= 1).all())

    @property
    def bayer_red(self) -> tuple[int, int] | None:
        """The row and column of red in a Bayer cell, or None for any other array."""
        rggb = _from_letters("RGGB")
        for row, col in np.ndindex(2, 2):
            if np.array_equal(np.roll(rggb, (row, col), (0, 1)), self.cell):
                return row, col
        return None


def _from_letters(text: str) -> np.ndarray:
    letters = _X_TRANS if text.lower().replace("-", "") == "xtrans" else text.upper().strip()
    rows, side = re.split(r"[/\s]+", letters), math.isqrt(len(letters))
    if len(rows) == 1 and side and side**2 == len(letters):
        rows = [letters[start : start + side] for start in range(0, len(letters), side)]
    if len(set(map(len, rows))) > 1 or not rows[0] or set("".join(rows)) - set(_FILTERS):
        raise ValueError(
            f"pattern is {text!r}; give equal rows of the letters {''.join(_FILTERS)}, {_FORMS}."
        )
    return np.array([[_FILTERS[letter] for letter in row] for row in rows], float)


def _from_numbers(description: Any) -> np.ndarray:
    try:
        responses = np.asarray(description, float)
    except (TypeError, ValueError):
        raise TypeError(f"pattern must be a constant (a static argument under jit), {_FORMS}.") from None
    if responses.ndim != 3 or responses.shape[-1] != 3 or not responses.size:
        raise ValueError(f"pattern has shape {responses.shape}; describe the repeating cell, {_FORMS}.")
    if not (np.isfinite(responses) & (responses >= 0)).all():
        raise ValueError("pattern holds negative or non-finite responses; give each filter's transmittance.")
    return responses


def _shortest_period(responses: np.ndarray) -> np.ndarray:
    for axis in (0, 1):
        shifts = range(1, responses.shape[axis] + 1)
        period = next(n for n in shifts if np.array_equal(np.roll(responses, n, axis), responses))
        responses = responses.take(range(period), axis)
    return responses
