"""What an ICC profile says about the encoding of the pixels, and simple profiles of our own."""

import struct
from collections.abc import Sequence

import numpy as np

_PROBES = np.array([0.25, 0.5, 0.75])
_MOST_TAGS = 1000
_DATE = struct.pack(">6H", 2000, 1, 1, 0, 0, 0)  # Not today's, so that outputs can be reproduced.
_D50 = np.array([0.9642, 1.0, 0.8249])
_BRADFORD = np.array([[0.8951, 0.2664, -0.1614], [-0.7502, 1.7135, 0.0367], [0.0389, -0.0685, 1.0296]])


def is_linear(profile: bytes) -> bool:
    """Whether the profile's tone curve is the identity. One without a readable curve is taken as not."""
    try:
        (count,) = struct.unpack_from(">I", profile, 128)
        for index in range(min(count, _MOST_TAGS)):
            name, offset, size = struct.unpack_from(">4sII", profile, 132 + 12 * index)
            if name in (b"gTRC", b"kTRC"):
                with np.errstate(all="ignore"):
                    return bool(np.allclose(_tone_curve(profile[offset : offset + size]), _PROBES, atol=0.02))
    except (struct.error, ValueError, IndexError):
        pass
    return False


def srgb_profile() -> bytes:
    from PIL import ImageCms

    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    return profile[:24] + _DATE + profile[36:]


def matrix_profile(name: str, primaries: Sequence[float], curve: Sequence[float], *, gray: bool) -> bytes:
    """A version 2 display profile, from x and y of white, red, green and blue, and a gamma or a table.

    Raises:
        ValueError: The numbers describe no color space.
    """
    levels = np.rint(np.multiply(curve, 256 if len(curve) == 1 else 65535))
    if not ((levels >= 0) & (levels <= 65535)).all():
        raise ValueError("the curve is out of range")
    tone = b"curv" + struct.pack(">4xI", len(curve)) + levels.astype(">u2").tobytes()
    tags = {
        b"desc": b"desc" + struct.pack(">4xI", len(name) + 1) + name.encode() + bytes(79),
        b"cprt": b"text\0\0\0\0No copyright\0",
        b"wtpt": _xyz_tag(_D50),
    }
    if gray:
        tags[b"kTRC"] = tone
    else:
        for letter, color in zip((b"r", b"g", b"b"), _colorants(primaries).T, strict=True):
            tags |= {letter + b"XYZ": _xyz_tag(color), letter + b"TRC": tone}
    start, table, body = 132 + 12 * len(tags), b"", b""
    for key, value in tags.items():
        table += struct.pack(">4sII", key, start + len(body), len(value))
        body += value + bytes(-len(value) % 4)
    header = struct.pack(">I4xI", start + len(body), 0x02100000) + b"mntr" + (b"GRAY" if gray else b"RGB ")
    header += b"XYZ " + _DATE + b"acsp".ljust(32, b"\0") + _xyz_tag(_D50)[8:]
    return header.ljust(128, b"\0") + len(tags).to_bytes(4) + table + body


def _colorants(primaries: Sequence[float]) -> np.ndarray:
    """From linear RGB to XYZ, adapted to D50 as in annex E of the ICC specification."""
    x, y = np.reshape(primaries, (4, 2)).T
    with np.errstate(all="ignore"):
        points = np.stack([x, y, 1 - x - y])
        white, colors = points[:, 0] / y[0], points[:, 1:]
        gains = np.diag((_BRADFORD @ _D50) / (_BRADFORD @ white))
        matrix = np.linalg.inv(_BRADFORD) @ gains @ _BRADFORD @ (colors * np.linalg.solve(colors, white))
    if not (abs(matrix) < 100).all():
        raise ValueError("the primaries span no color space")
    return matrix


def _xyz_tag(color: np.ndarray) -> bytes:
    return b"XYZ \0\0\0\0" + np.rint(color * 65536).astype(">i4").tobytes()


def _tone_curve(tag: bytes) -> np.ndarray:
    """Evaluate a `curv` or `para` tag at the probes, which lie above the toe of any real curve."""
    if tag[:4] == b"curv":
        table = np.frombuffer(tag, ">u2", int.from_bytes(tag[8:12]), 12)
        if len(table) < 2:
            return _PROBES ** (table[0] / 256 if len(table) else 1.0)
        return np.interp(_PROBES, np.linspace(0, 1, len(table)), table / 65535)
    kind = int.from_bytes(tag[8:10])
    gamma, *rest = np.frombuffer(tag, ">i4", (1, 3, 4, 5, 7)[kind], 12) / 65536
    scale, offset = rest[:2] or (1.0, 0.0)
    curve = (scale * _PROBES + offset) ** gamma
    return np.where(_PROBES.max() < rest[3], rest[2] * _PROBES, curve) if kind >= 3 else curve
