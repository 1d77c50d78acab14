"""What the fuzzer and the property test demand of every file: it round-trips, or gets a clear error."""

import re
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np

from jaxca.errors import FileError
from jaxca.io import images, verification
from jaxca.io.blocks import xmp
from jaxca.io.mark import MARK, marks, with_mark

MAX_MEGAPIXELS = 0.02  # Keeps the codecs quick.


def check_file(path):
    """Returns what became of the file. Any exception is a fault."""
    try:
        photo = images.read(path, max_megapixels=MAX_MEGAPIXELS)
    except FileError as error:
        _check_is_clear(str(error), path)
        return "refused"
    if photo.pixels.ndim == 2 and photo.pixels.dtype.name not in ("uint8", "uint16"):
        return "copied"  # Gray measurements may have any dtype, and a batch leaves them alone.
    source, marked = path.read_bytes(), replace(photo, xmp=with_mark(photo.xmp, "correct"))
    try:
        other = ("jpeg", "png", "tiff")[len(source) % 3]
        converted = images.encode(marked, other).data
        data, left_out = images.encode(marked, photo.format)
    except FileError:
        return "not encoded"
    assert images.decode(bytes(converted), other, MAX_MEGAPIXELS).pixels.shape[:2] == photo.pixels.shape[:2]
    losses = left_out or verification.differences(
        source, bytes(data), photo.format, "correct", MAX_MEGAPIXELS
    )
    if losses:
        return f"kept for {losses[0]}"
    again = images.decode(bytes(data), photo.format, MAX_MEGAPIXELS)
    assert (again.pixels.shape[:2], again.pixels.dtype) == (photo.pixels.shape[:2], photo.pixels.dtype)
    assert (again.icc, again.iptc, again.encoding) == (photo.icc, photo.iptc, photo.encoding)
    assert (again.orientation, "correct" in marks(again.xmp)) == (photo.orientation, True)
    if photo.format in ("png", "tiff", "bmp") and not photo._origin.premultiplied:
        old, new = np.broadcast_arrays(np.atleast_3d(photo.pixels), np.atleast_3d(again.pixels))
        assert np.array_equal(old, new, equal_nan=True)
    return "round trip"


def _check_is_clear(message, path):
    """The file, the cause, and a sentence with the remedy."""
    assert re.match(rf"{re.escape(str(path))}: .*(\. [A-Z]|developed first)", message, re.DOTALL), message


def check_packet(packet):
    """The mark can be added to anything and found again, nothing else changes, and XML stays XML."""
    marked = with_mark(packet, "correct")
    assert set(marks(marked)) == {*marks(packet), "correct"}
    if xmp.contents(marked, ignoring=MARK) != xmp.contents(packet, ignoring=MARK):
        return "kept for XMP"
    try:
        ElementTree.fromstring(packet)
    except (ElementTree.ParseError, ValueError, LookupError):
        return "not XML"
    if b"<!DOCTYPE" not in packet:
        ElementTree.fromstring(marked)
    return "round trip"
