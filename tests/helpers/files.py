"""Make image files and judge them, with tools that share no code with jaxca."""

import io
import json
import shutil
import struct
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image, ImageCms

import jaxca
from jaxca.io.mark import with_mark

ICC = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
XMP = (
    b'<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">'
    b'<rdf:Description rdf:about="" xmlns:xmp="http://ns.adobe.com/xap/1.0/" xmp:Rating="4"/>'
    b"</rdf:RDF></x:xmpmeta>"
)


def picture(shape=(40, 56), channels=3, dtype=np.uint8, seed=0):
    """Smooth waves, different in each channel and with no symmetry that could hide a flip."""
    rows, cols = np.indices(shape)[..., None]
    phases = np.random.default_rng(seed).random((3, channels))
    waves = 0.5 + 0.4 * np.sin(rows * phases[0] / 6 + cols * (0.3 + phases[1]) / 8 + 6 * phases[2])
    waves = waves[..., 0] if channels == 1 else waves
    return waves.astype(dtype) if np.dtype(dtype).kind == "f" else (waves * np.iinfo(dtype).max).astype(dtype)


def coded(pixels, format, **options):
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, format, **options)
    return file.getvalue()


def camera_exif(orientation=6):
    """EXIF with a Canon maker note, whose offsets count from the block's start and break if it moves."""

    def directory(*entries):
        return (
            struct.pack("<H", len(entries)) + b"".join(struct.pack("<HHII", *e) for e in entries) + bytes(4)
        )

    pieces = {
        0: b"II*\0" + struct.pack("<I", 8),
        8: directory((271, 2, 6, 100), (274, 3, 1, orientation), (34665, 4, 1, 120), (34853, 4, 1, 300)),
        100: b"Canon\0",
        120: directory((34855, 3, 1, 400), (37500, 7, 62, 200)),
        200: directory((6, 2, 16, 230), (9, 2, 16, 246)) + b"IMG:Test JPEG".ljust(16, b"\0") + b"An Owner",
        300: directory((1, 2, 2, ord("N")), (2, 5, 3, 340)),
        340: struct.pack("<6I", 48, 1, 30, 1, 0, 1),
    }
    block = b""
    for offset, piece in pieces.items():
        block = block.ljust(offset, b"\0") + piece
    return block


CAMERA_TAGS = {
    "IFD0:Make": "Canon",
    "IFD0:Orientation": 6,
    "ExifIFD:ISO": 400,
    "Canon:CanonImageType": "IMG:Test JPEG",
    "Canon:OwnerName": "An Owner",
    "GPS:GPSLatitude": 48.5,
}


def exiftool(*arguments):
    if not shutil.which("exiftool"):
        pytest.skip("needs exiftool (Debian: libimage-exiftool-perl)")
    return subprocess.run(["exiftool", *map(str, arguments)], capture_output=True, check=True).stdout


def tags_of(*paths):
    """Each file's tags as exiftool reads them."""
    return json.loads(exiftool("-j", "-a", "-n", "-G1", "--System:all", "--Composite:all", *paths))


def rewritten(path, change=lambda pixels: pixels, suffix=None):
    """Put a file through what a batch does, and return the new file's path."""
    photo = jaxca.read(path)
    target = path.with_name("new-" + path.stem + (suffix or path.suffix))
    jaxca.write(target, replace(photo, pixels=change(photo.pixels), xmp=with_mark(photo.xmp, "correct")))
    return target


def swap_red_and_blue(pixels):
    return pixels[..., [2, 1, 0, 3][: pixels.shape[2]]]


def error(first, second):
    return np.abs(np.asarray(first, float) - np.asarray(second, float)).mean()
