"""The net under the writer, and the promise that the fuzzer checks at length."""

import struct
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from helpers import awkward_files as files
from helpers.commands import Invert, run
from helpers.files import ICC, XMP, camera_exif, coded, exiftool, picture
from helpers.round_trip import check_file, check_packet

import jaxca
from jaxca.io import formats, images
from jaxca.io.blocks.trailers import Move
from jaxca.io.photo import Encoded, Photo

SEEDS = files.seeds()
TAGGED = Photo(picture(channels=4), icc=ICC, exif=camera_exif(), xmp=XMP)


def break_writer(monkeypatch, format, before=lambda photo: photo, after=lambda data: data):
    module = images.container(format)
    encode = module.encode
    monkeypatch.setattr(
        module, "encode", lambda photo, quality: Encoded(after(bytes(encode(before(photo), quality).data)))
    )


def assert_stays(capsys, path, name):
    original = path.read_bytes()
    status, _, problems = run(capsys, "invert", path, "--in-place")
    assert (status, path.read_bytes()) == (1, original)
    assert name in problems.partition("replacing it would change")[2]


@pytest.mark.filterwarnings("ignore:.*left out")
@pytest.mark.parametrize("format", [name for name in formats.SUFFIXES if name not in formats.BARE_FORMATS])
def test_a_writer_that_loses_something_replaces_no_original(capsys, tmp_path, monkeypatch, format):
    jaxca.write(path := tmp_path / "a", TAGGED, format=format)
    faults = {
        "the ICC profile": lambda photo: replace(photo, icc=None),
        "XMP": lambda photo: replace(photo, xmp=photo.xmp.replace(b'"4"', b'"5"')),
        "the mark": lambda photo: replace(photo, xmp=XMP),
        "the size": lambda photo: replace(photo, pixels=photo.pixels[2:]),
    }
    if format != "bmp":
        faults["EXIF"] = lambda photo: replace(photo, exif=photo.exif.replace(b"Owner", b"Other"))
    if format != "jpeg":
        faults["the alpha channel"] = lambda photo: replace(photo, pixels=photo.pixels[..., :3].copy())
    if format in ("png", "tiff", "avif"):
        faults["the bit depth"] = lambda photo: replace(photo, pixels=photo.pixels * np.uint16(257))
    for name, fault in faults.items():
        with monkeypatch.context() as patch:
            break_writer(patch, format, before=fault)
            assert_stays(capsys, path, name)
    break_writer(monkeypatch, format, after=lambda data: data[: len(data) // 2])
    assert_stays(capsys, path, "the ")


@pytest.mark.parametrize(
    ("data", "old", "new", "name"),
    [
        (files.jpeg(files.segment(0xE5, b"vendor")), b"vendor", b"vandal", "the APP5 segments"),
        (files.jpeg() + b"a trailer", b"a trailer", b"", "the data after the image"),
        (files.png(files.chunk(b"gAMA", bytes([0, 1, 0, 0]))), b"gAMA", b"gaMA", "the color description"),
        (
            files.tiff((picture(), {}), (np.full((4, 4, 3), 65, np.uint8), {})),
            b"A" * 48,
            b"B" * 48,
            "the other images",
        ),
        (
            files.tiff((picture(), {"extratags": [(65001, "s", 0, "private")]})),
            b"private",
            b"pirated",
            "tag 65001",
        ),
        (files.with_group(coded(picture(), "AVIF"), 9), b"pano", b"brst", "the groups of items"),
        (files.bmp_v5(b"KNIL", b"a.icc\0"), b"a.icc", b"b.icc", "the color space"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_carried_part_is_compared(capsys, tmp_path, monkeypatch, data, old, new, name):
    (path := tmp_path / "a").write_bytes(data)
    break_writer(monkeypatch, images.identify(path), after=lambda data: data.replace(old, new))
    assert_stays(capsys, path, name)
    done = run(capsys, "invert", path, "-o", tmp_path / "out")
    assert (done.status, "warning" in done.err, name in done.err) == (0, True, True)


@pytest.mark.parametrize(
    ("data", "name"),
    [
        (files.jpeg_with_preview(b"NIKON")[0], "EXIF"),
        (files.with_afcp(files.png()), "the data after the image"),
        (files.motion_photo(coded(picture(), "AVIF")), "the embedded video"),
    ],
    ids=["preview", "AFCP", "video"],
)
def test_an_offset_left_stale_is_noticed(capsys, tmp_path, monkeypatch, data, name):
    (path := tmp_path / "a").write_bytes(data)
    encode = images.encode

    def encode_without_moving(*arguments):
        with monkeypatch.context() as patch:
            patch.setattr(Move, "of", lambda self, offset: offset)
            return encode(*arguments)

    monkeypatch.setattr(images, "encode", encode_without_moving)
    assert_stays(capsys, path, name)


def test_a_stale_index_of_frames_is_noticed(capsys, tmp_path, monkeypatch):
    (path := tmp_path / "a").write_bytes(SEEDS["jpeg"][1])
    break_writer(monkeypatch, "jpeg", after=lambda data: data.replace(b"\xff\xda", b"\xff\xff\xda", 1))
    assert_stays(capsys, path, "the index of frames")


def test_a_rating_that_is_saved_meanwhile_is_not_overwritten(capsys, tmp_path, monkeypatch):
    (path := tmp_path / "a.jpg").write_bytes(coded(picture(), "JPEG"))
    process = Invert.process
    monkeypatch.setattr(
        Invert,
        "process",
        lambda *arguments: exiftool("-overwrite_original", "-Rating=5", path) and process(*arguments),
    )
    assert run(capsys, "invert", path, "--in-place").status == 1
    assert b"Rating" in jaxca.read(path).xmp


def damaged(data, rng):
    """A few bytes flipped, made a telling number, cut or repeated."""
    data = bytearray(data)
    for _ in range(rng.integers(1, 4)):
        at, size = rng.integers(len(data)), rng.integers(1, 9)
        number = struct.pack(rng.choice(["<I", ">I"]), rng.choice([0, 1, 8, len(data), 2**31, 2**32 - 1]))
        edits = [(1, rng.bytes(1)), (1, rng.bytes(1)), (4, number), (size, b""), (0, data[at : at + size])]
        length, new = edits[rng.integers(len(edits))]
        data[at : at + length] = new
    return bytes(data) or b"?"


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("parser", SEEDS)
def test_a_file_round_trips_or_gets_a_clear_error(tmp_path, rng, parser):
    def check(data):
        (tmp_path / "a").write_bytes(data)
        return check_packet(data) if parser == "xmp" else check_file(tmp_path / "a")

    seeds = SEEDS[parser]
    assert set(map(check, seeds)) <= {"round trip", "kept for the further animation frames"}
    outcomes = Counter(
        check(damaged(seeds[n % len(seeds)], rng)) for n in range(40 if parser == "heif" else 120)
    )
    assert 0 < outcomes["round trip"] < outcomes.total()
