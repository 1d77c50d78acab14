"""What an ICC profile says about the encoding of the pixels, and simple profiles of our own."""

import contextlib
import struct
from collections.abc import Sequence

import numpy as np

_PROBES = np.array([0.25, 0.5, 0.75])
_MOST_TAGS = 1000
_DAMAGE = (struct.error, ValueError, IndexError)
_DATE = struct.pack(">6H", 2000, 1, 1, 0, 0, 0)  # Not today's, so that outputs can be reproduced.
_D50 = np.array([0.9642, 1.0, 0.8249])
_BRADFORD = np.array([[0.8951, 0.2664, -0.1614], [-0.7502, 1.7135, 0.0367], [0.0389, -0.0685, 1.0296]])


def is_linear(profile: bytes) -> bool:
    """Whether the profile's tone curve is the identity. One without a readable curve is taken as not."""
    with contextlib.suppress(*_DAMAGE):
        tag = _tag(profile, b"gTRC") or _tag(profile, b"kTRC")
        return bool(np.allclose(_tone_curve(tag, _PROBES), _PROBES, atol=0.02))
    return False


def curves_of(profile: bytes, levels: np.ndarray) -> np.ndarray | None:
    """The light that red, green and blue have at these levels, if the profile has a curve for each."""
    with contextlib.suppress(*_DAMAGE):
        return np.stack([_tone_curve(_tag(profile, color + b"TRC"), levels) for color in (b"r", b"g", b"b")])
    return None


def colorants_of(profile: bytes) -> np.ndarray | None:
    """From linear RGB to XYZ in D50, if the profile has that matrix."""
    with contextlib.suppress(*_DAMAGE):
        tags = (_tag(profile, color + b"XYZ") for color in (b"r", b"g", b"b"))
        return np.transpose([struct.unpack_from(">3i", tag, 8) for tag in tags]) / 65536
    return None


def codes_of(profile: bytes) -> tuple[int, int] | None:
    """The H.273 primaries and transfer curve, by which version 4.4 describes HDR."""
    with contextlib.suppress(*_DAMAGE):
        return struct.unpack_from("2B", _tag(profile, b"cicp"), 8)
    return None


def _tag(profile: bytes, wanted: bytes) -> bytes:
    (count,) = struct.unpack_from(">I", profile, 128)
    for index in range(min(count, _MOST_TAGS)):
        name, offset, size = struct.unpack_from(">4sII", profile, 132 + 12 * index)
        if name == wanted:
            return profile[offset : offset + size]
    return b""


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
        for letter, color in zip((b"r", b"g", b"b"), colorants(primaries).T, strict=True):
            tags |= {letter + b"XYZ": _xyz_tag(color), letter + b"TRC": tone}
    start, table, body = 132 + 12 * len(tags), b"", b""
    for key, value in tags.items():
        table += struct.pack(">4sII", key, start + len(body), len(value))
        body += value + bytes(-len(value) % 4)
    header = struct.pack(">I4xI", start + len(body), 0x02100000) + b"mntr" + (b"GRAY" if gray else b"RGB ")
    header += b"XYZ " + _DATE + b"acsp".ljust(32, b"\0") + _xyz_tag(_D50)[8:]
    return header.ljust(128, b"\0") + len(tags).to_bytes(4) + table + body


def colorants(primaries: Sequence[float]) -> np.ndarray:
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


def _tone_curve(tag: bytes, levels: np.ndarray) -> np.ndarray:
    """Evaluate a `curv` or `para` tag. The letters are those of table 68 in ICC.1:2022."""
    if tag[:4] == b"curv":
        table = np.frombuffer(tag, ">u2", int.from_bytes(tag[8:12]), 12)
        if len(table) < 2:
            return levels ** (table[0] / 256 if len(table) else 1.0)
        return np.interp(levels, np.linspace(0, 1, len(table)), table / 65535)
    kind = int.from_bytes(tag[8:10])
    stated = np.frombuffer(tag, ">i4", (1, 3, 4, 5, 7)[kind], 12) / 65536
    g, a, b, c, d, e, f = np.append(stated, (1, 1, 0, 0, 0, 0, 0)[len(stated) :])
    with np.errstate(all="ignore"):
        power = (a * levels + b).clip(0) ** g
    return np.where(levels >= d, power + e, c * levels + f) if kind >= 3 else power + c
