"""What an ICC profile says about the encoding of the pixels."""

import struct

import numpy as np

_PROBES = np.array([0.25, 0.5, 0.75])


def is_linear(profile: bytes) -> bool:
    """Whether the profile's tone curve is the identity. One without a readable curve is taken as not."""
    try:
        (count,) = struct.unpack_from(">I", profile, 128)
        for index in range(count):
            name, offset, size = struct.unpack_from(">4sII", profile, 132 + 12 * index)
            if name in (b"gTRC", b"kTRC"):
                with np.errstate(all="ignore"):
                    return bool(np.allclose(_tone_curve(profile[offset : offset + size]), _PROBES, atol=0.02))
    except (struct.error, ValueError, IndexError):
        pass
    return False


def srgb_profile() -> bytes:
    """An sRGB profile, with a fixed date in place of today's so that outputs can be reproduced."""
    from PIL import ImageCms

    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    return profile[:24] + struct.pack(">6H", 2000, 1, 1, 0, 0, 0) + profile[36:]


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
