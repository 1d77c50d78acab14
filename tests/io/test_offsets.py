"""Offsets in carried data must lead where they did. ExifTool hides a stale one, so the bytes are followed."""

import struct

import numpy as np
import pytest
from helpers import awkward_files as files
from helpers.awkward_files import PREVIEW, PREVIEW_NOTES, VIDEO, segment
from helpers.files import XMP, coded, picture, rewritten, tags_of

import jaxca


def noise(pixels):
    return np.random.default_rng(0).integers(0, 256, pixels.shape, np.uint8)


def rewritten_bytes(tmp_path, data, suffix=None):
    (tmp_path / "source").write_bytes(data)
    return rewritten(tmp_path / "source", noise, suffix).read_bytes()


@pytest.mark.parametrize("make", PREVIEW_NOTES)
@pytest.mark.parametrize("gap", [b"", bytes(29) + b"pad"])
@pytest.mark.parametrize("before", [b"", segment(0xE1, files.XMP_LABEL + XMP)], ids=["first", "behind XMP"])
def test_a_maker_note_finds_its_preview_in_the_trailer(tmp_path, make, gap, before):
    source, position = files.jpeg_with_preview(make, before=before, gap=gap)
    for data in (source, rewritten_bytes(tmp_path, source)):
        header = data.index(b"Exif\0\0") + 6
        (offset,) = struct.unpack_from("<I", data, header + position)
        assert data[header + PREVIEW_NOTES[make][1] + offset :] == PREVIEW


def test_a_maker_note_finds_its_preview_in_a_later_segment(tmp_path):
    note, _ = PREVIEW_NOTES[b"Minolta"]

    def file(offset):
        exif = segment(0xE1, b"Exif\0\0" + files.exif_with_note(b"Minolta", note(offset)))
        return files.jpeg(exif, segment(0xE1, files.XMP_LABEL + XMP), segment(0xE5, PREVIEW))

    data = rewritten_bytes(tmp_path, file(file(0).index(PREVIEW) - 12))
    assert data.startswith(PREVIEW, 12 + struct.unpack_from("<I", data, 12 + files.NOTE_START + 10)[0])


def test_a_note_finds_values_that_count_from_the_start_of_the_file(tmp_path):
    def file(offset):
        note = b"LEICA\0\2\xff" + files.directory((0x303, 2, 8, offset), (0x304, 2, 8, offset + 8))
        return files.jpeg(segment(0xE1, b"Exif\0\0" + files.exif_with_note(b"Leica", note))) + b"pad"

    data = rewritten_bytes(tmp_path, file(len(file(0))) + b"Summar\0\0Second\0\0")
    offsets = struct.unpack_from("<I8xI", data, 12 + files.NOTE_START + 18)
    assert [data[offset : offset + 6] for offset in offsets] == [b"Summar", b"Second"]


def test_an_offset_that_may_be_stale_is_a_warning(tmp_path):
    def file(offset):
        exif = files.exif_with_note(b"Acme", b"unknown kind" + struct.pack("<I", offset) + bytes(40))
        return files.jpeg(segment(0xE1, b"Exif\0\0" + exif), segment(0xE9, bytes(5000)))

    plain = files.jpeg(segment(0xE9, bytes(5000)))
    for data in (
        file(len(file(0)) - 12) + PREVIEW,
        plain + b"index" + struct.pack("<I", len(plain)) + b"ACME",
    ):
        with pytest.warns(UserWarning, match="left out the offsets that lead to the data after the image"):
            rewritten_bytes(tmp_path, data)


@pytest.mark.parametrize("format", ["JPEG", "PNG", "TIFF", "WEBP", "BMP", "AVIF"])
@pytest.mark.parametrize("order", "<>")
def test_an_afcp_trailer_is_found_from_the_end_of_the_file(tmp_path, format, order):
    data = rewritten_bytes(tmp_path, files.with_afcp(coded(picture(), format), order))
    sign, header = struct.unpack_from(order + "4sI", data, len(data) - 12)
    size, offset = struct.unpack_from(order + "II", data, header + 16)
    assert (data[header : header + 4], data[offset : offset + size]) == (sign, b"A caption")


@pytest.mark.parametrize("holder", [b"mpvd", b"mdat"])
@pytest.mark.parametrize(
    "still", [files.heic(), coded(picture(), "AVIF"), files.jpeg()], ids=["heic", "avif", "jpeg"]
)
def test_a_motion_photo_finds_its_video(tmp_path, still, holder):
    data = rewritten_bytes(tmp_path, files.motion_photo(still, holder))
    offset, size = struct.unpack_from(">II", data, data.rindex(b"mpv2") + 4)
    assert (data[offset : offset + size], data[-4:]) == (VIDEO, b"SEFT")


def test_a_photo_with_sound_finds_it(tmp_path):
    start = len(still := files.jpeg()) + 8 + len(b"SoundShot_000")
    footer = b"QDIO" + struct.pack("<5I", 101, 1, start, start + 5, 20) + b"QDIOBS"
    data = rewritten_bytes(tmp_path, still + files.samsung_trailer(b"SoundShot_000", b"sound", footer))
    assert data[slice(*struct.unpack_from("<II", data, len(data) - 18))] == b"sound"


def test_a_notes_sub_directories_and_preview_move_from_a_tiff(tmp_path):
    source = tmp_path / "a.tif"
    source.write_bytes(files.tiff_with_note(b"OLYMPUS", files.old_olympus_note))
    outputs = [rewritten(source, suffix=suffix) for suffix in (".jpg", ".png")]
    assert [tags["Olympus:SerialNumber"] for tags in tags_of(source, *outputs)] == ["SERIAL123"] * 3
    exif = jaxca.read(outputs[0]).exif
    (offset,) = struct.unpack_from("<I", exif, exif.index(struct.pack("<HHI", 0x101, 4, 1)) + 8)
    assert exif.startswith(PREVIEW, offset)


@pytest.mark.parametrize("make", [b"OLYMPUS", b"NIKON"])
def test_a_note_that_counts_from_itself_takes_its_preview_along(tmp_path, make):
    note, base = PREVIEW_NOTES[make]
    inset = base - files.NOTE_START
    (tmp_path / "a.tif").write_bytes(files.tiff_with_note(make, lambda _: note(len(note(0)) - inset)))
    exif = jaxca.read(rewritten(tmp_path / "a.tif", suffix=".jpg")).exif
    start = exif.index(note(0)[:8])
    (offset,) = struct.unpack_from("<I", exif, start + note(0x01020304).index(b"\4\3\2\1"))
    assert exif.startswith(PREVIEW, start + inset + offset)
