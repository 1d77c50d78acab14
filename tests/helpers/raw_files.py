"""Small DNG files, and scenes whose aberration is known in closed form."""

import struct

import numpy as np
import tifffile

X_TRANS = "GGRGGB/GGBGGR/BRGRBG/GGBGGR/GGRGGB/RBGBRG"
XYZ_TO_CAMERA = np.array([[0.67, -0.06, -0.09], [-0.43, 1.22, 0.24], [-0.09, 0.22, 0.57]])
NEUTRAL = np.array([0.5, 1.0, 0.625])  # What the sensor records of gray.
BLACK, WHITE = (500, 510, 520, 530), 15000


def waves(shape, profile=None, *, finest=0.25):
    """A tinted sum of sinusoids, with each channel's shift and disc applied in closed form."""
    from scipy.special import j1

    rng = np.random.default_rng(1)
    frequencies = finest * rng.uniform(0.1, 1, 30) * np.exp(2j * np.pi * rng.random(30))
    phases, points = rng.uniform(0, 7, 30), np.indices(shape, float)
    planes = []
    for channel, tint in zip((0, None, 1), (0.9, 1.0, 0.8), strict=True):
        source, radius = points, 0
        if profile is not None and channel is not None:
            for _ in range(4):
                source = points - np.asarray(profile.displacement(*source, shape))[channel]
            radius = float(profile.blur_radii(shape)[channel])
        reach = 2 * np.pi * np.abs(frequencies) * radius + 1e-9
        angles = (
            2 * np.pi * (source[0, ..., None] * frequencies.real + source[1, ..., None] * frequencies.imag)
        )
        detail = np.sin(angles + phases) @ (0.02 * 2 * j1(reach) / reach)
        planes.append(tint * (0.45 + detail) + 0.05 * np.sin(source[1] / 23 + 9 * tint))
    return np.dstack(planes).astype(np.float32)


def tiled(cell, shape):
    return cell[np.ix_(np.arange(shape[0]) % cell.shape[0], np.arange(shape[1]) % cell.shape[1])]


def mosaic_of(image, rows):
    """Sample through filters given as rows of letters, such as "RG/GB"."""
    letters = tiled(np.array([list(row) for row in rows.split("/")]), image.shape)
    red, green, blue = np.moveaxis(image, -1, 0)
    seen = {"R": red, "G": green, "B": blue, "W": image.mean(-1)}
    return np.select([letters == letter for letter in seen], list(seen.values()))


def psnr(image, truth, border=6):
    error = (np.asarray(image, float) - truth)[border:-border, border:-border]
    return -10 * np.log10(np.mean(error**2))


def write_dng(path, scene, rows="RG/GB", *, orientation=1, margin=0, black=BLACK, tags=(), byteorder="<"):
    """`scene` is white-balanced light in the camera's colors. Without `rows` the file is a linear DNG."""
    exposed = scene * NEUTRAL
    if rows:
        cell = np.array([["RGB".index(letter) for letter in row] for row in rows.split("/")])
        side = int(len(black) ** 0.5)
        levels = tiled(np.reshape(black, (side, side)), scene.shape)
        counts = np.pad(levels + mosaic_of(exposed, rows) * (WHITE - min(black)), ((margin, 0), (margin, 0)))
        layout = [
            (33421, "H", 2, cell.shape),
            (33422, "B", cell.size, cell.ravel().tolist()),
            (50713, "H", 2, (side, side)),
            (50714, "H", len(black), black),
            (50829, "H", 4, (margin, margin, *counts.shape)),
        ]
    else:
        counts, layout = exposed * WHITE, []

    def rationals(values):
        return [part for value in np.ravel(values) for part in (round(value * 10000), 10000)]

    described = [
        (271, "s", 0, "Acme"),
        (272, "s", 0, "Pinhole 2"),
        (274, "H", 1, orientation),
        (33434, "2I", 1, (1, 250)),
        (34855, "H", 1, 400),
        (50706, "B", 4, (1, 4, 0, 0)),
        (50717, "H", 1, WHITE),
        (50721, "2i", 9, rationals(XYZ_TO_CAMERA * NEUTRAL[:, None])),
        (50728, "2I", 3, rationals(NEUTRAL)),
        (50778, "H", 1, 21),
    ]
    counts = counts.round().clip(0, WHITE).astype(np.uint16)
    kind = {"photometric": "cfa"} if rows else {"photometric": "linear_raw", "planarconfig": "contig"}
    tifffile.imwrite(
        path, counts, **kind, extratags=[*layout, *described, *tags], metadata=None, byteorder=byteorder
    )
    return path


def opcode_list(tag, *opcodes):
    """A tag for `write_dng`, from each opcode's number and bytes."""
    data = struct.pack(">I", len(opcodes))
    data += b"".join(struct.pack(">4I", kind, 0x01030000, 1, len(body)) + body for kind, body in opcodes)
    return tag, 7, len(data), data


def warp(red, green, blue, center=(0.5, 0.5)):
    """WarpRectilinear, from each plane's radial terms and the center's x and y."""
    terms = [term for plane in (red, green, blue) for term in (*plane, *[0] * (6 - len(plane)))]
    return 1, struct.pack(">I20d", 3, *terms, *center)
