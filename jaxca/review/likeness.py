"""Whether two pictures show one photograph. A rating, a correction or a conversion leaves it the same."""

import io

import numpy as np
from PIL import Image

_SIDE = 8
# What a straight line in the other's values may leave unexplained: in levels, and as a part of the contrast.
_NOISE, _TOLERANCE = 2.0, 0.2


def likeness_of(thumbnail: bytes) -> str:
    """The means of green in a few cells, as text."""
    with Image.open(io.BytesIO(thumbnail)) as image:
        return image.getchannel("G").resize((_SIDE, _SIDE), Image.Resampling.BOX).tobytes().hex()


def is_likeness(text: str) -> bool:
    return len(text) == 2 * _SIDE**2 and set(text) <= set("0123456789abcdef")


def are_alike(first: str, second: str) -> bool:
    """However either has been turned or mirrored."""
    one, other = (np.frombuffer(bytes.fromhex(text), np.uint8).astype(float) for text in (first, second))
    one, other = (one - one.mean()).reshape(_SIDE, _SIDE), other - other.mean()
    turns = np.array([np.rot90(side, turn).ravel() for side in (one, one.T) for turn in range(4)])
    slopes = turns @ other / ((one**2).sum() + 1)
    return bool((other - slopes[:, None] * turns).std(axis=1).min() <= _NOISE + _TOLERANCE * other.std())
