"""Small files that would cost much are refused, with the cause, before the memory is taken."""

import struct
import tracemalloc
import zlib

import numpy as np
import pytest
from helpers import awkward_files as files
from helpers.awkward_files import bare_tiff, box, chunk, directory, segment
from helpers.commands import run
from helpers.files import coded, picture
from helpers.raw_files import write_dng

import jaxca
from jaxca.errors import FileError
from jaxca.io.raw import read_shot

AVIF = coded(picture(files.SMALL), "AVIF")
WIDE = directory(*((tag, 3, 1, 0) for tag in range(5000)))


def png_of_size(side):
    data = files.png()
    return data[:8] + chunk(b"IHDR", struct.pack(">II", side, side) + data[24:29]) + data[33:]


def jpeg_of_size(side, marker=b"\xff\xc0"):
    data = files.jpeg()
    at = data.index(b"\xff\xc0")
    return data[:at] + marker + data[at + 2 : at + 5] + struct.pack(">HH", side, side) + data[at + 9 :]


def jpeg_of_many_scans():
    data = coded(picture(), "JPEG", progressive=True)
    return data[:-2] + data[data.rindex(b"\xff\xda") : -2] * 200 + data[-2:]


def overlapping_directories():
    """Each starts one record further on, in a run of records that end in their own count."""
    records = struct.pack("<HHIHH", 1, 3, 1, 0, 5000) * 5100
    offsets = struct.pack("<90I", *range(210, 210 + 90 * 12, 12))
    return bare_tiff({34665: (4, 90, 200 + len(records))}, records + offsets)


def chain_of_pages(count):
    return bare_tiff(tail=b"".join(directory(following=206 + 6 * n) for n in range(count)), following=200)


def with_extents(count, size):
    iloc = b"\0\0\0\0\x44\0" + struct.pack(">4H", 1, 1, 0, count) + struct.pack(">II", 0, size) * count
    return files.with_meta(AVIF, lambda meta: meta | {b"iloc": iloc})


def with_vast_frame():
    """The container says 24 × 16, and the AV1 stream 30,000 each way."""
    header = int(f"00011_00000_1111_1111_{29999:016b}_{29999:016b}_{0:014b}", 2).to_bytes(8)
    start = AVIF.index(b"mdat") + 4
    return AVIF[:start] + b"\x0a\x08" + header + AVIF[start + 10 :]


def webp_with(chunks):
    data = coded(picture(), "WEBP", xmp=b"<a/>")
    return b"RIFF" + (len(data) - 8 + len(chunks)).to_bytes(4, "little") + data[8:] + chunks


def bmp_of_runs():
    data = coded(picture(channels=1), "BMP")
    return data[:18] + struct.pack("<ii", 9000, 9000) + data[26:30] + b"\1" + data[31:]


COSTLY = {
    "inflated text": (
        lambda: files.png(chunk(b"zTXt", b"XML:com.adobe.xmp\0\0" + zlib.compress(bytes(9 << 20), 1)) * 5),
        "unpacked",
    ),
    "shared values": (
        lambda: bare_tiff({34665: (4, 1, 200)}, directory(*((n, 7, 40000, 0) for n in range(4000)))),
        "unpacked",
    ),
    "shared extents": (lambda: with_extents(20000, 160000), "unpacked"),
    "samples": (lambda: bare_tiff({256: (4, 1, 2000), 257: (4, 1, 2000), 277: (3, 1, 2000)}), "decoded"),
    "tile": (
        lambda: bare_tiff({322: (4, 1, 40000), 323: (4, 1, 40000), 324: (4, 1, 8), 325: (4, 1, 9)}),
        "decoded",
    ),
    "strip": (
        lambda: bare_tiff({259: (3, 1, 7), 273: (4, 1, 200), 279: (4, 1, 400)}, jpeg_of_size(40000)),
        "decoded",
    ),
    "png": (lambda: png_of_size(30000), "decoded"),
    "arithmetic jpeg": (lambda: jpeg_of_size(30000, b"\xff\xc9"), "decoded"),
    "av1 frame": (with_vast_frame, "decoded"),
    "bmp runs": (bmp_of_runs, "decoded"),
    "scans": (jpeg_of_many_scans, "scans"),
}
NUMEROUS = {
    "segments": (lambda: files.jpeg(segment(0xE5, b"") * 100_001), "segments"),
    "png chunks": (lambda: files.png(chunk(b"prVt", b"") * 100_001), "chunks"),
    "webp chunks": (lambda: webp_with(b"JUNK\0\0\0\0" * 100_001), "chunks"),
    "boxes": (lambda: AVIF + box(b"free", b"") * 100_001, "boxes"),
    "tags": (overlapping_directories, "tags"),
    "pages": (lambda: chain_of_pages(20_001), "directories"),
    "strips": (lambda: bare_tiff({273: (1, 500_000, 200)}, bytes(500_000)), "strips"),
    "xmp": (lambda: bare_tiff({700: (1, 2_400_000, 200)}, b"<a/>" * 600_000), "XMP tags"),
}


@pytest.mark.parametrize("name", COSTLY)
def test_memory_is_refused_before_it_is_taken(tmp_path, name):
    make, cause = COSTLY[name]
    (tmp_path / "a").write_bytes(make())
    tracemalloc.start()
    try:
        with pytest.raises(
            FileError, match=f"a: reading it takes more than the limit of .*{cause}.*megapixels"
        ):
            jaxca.read(tmp_path / "a")
        assert tracemalloc.get_traced_memory()[1] < 100e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("name", NUMEROUS)
def test_too_many_parts_are_refused(tmp_path, name):
    make, cause = NUMEROUS[name]
    (tmp_path / "a").write_bytes(make())
    with pytest.raises(FileError, match=f"more than the limit of .*{cause}"):
        jaxca.read(tmp_path / "a")


def test_a_height_that_only_the_decoder_cannot_read_is_refused(tmp_path):
    (tmp_path / "a").write_bytes(bare_tiff({257: (3, 1 << 20, 10)}))
    with pytest.raises(FileError, match="no pixels"):
        jaxca.read(tmp_path / "a")


def test_a_higher_limit_on_size_raises_the_others(tmp_path):
    (tmp_path / "a").write_bytes(jpeg_of_many_scans())
    assert jaxca.read(tmp_path / "a", max_megapixels=3000).pixels.shape == (40, 56, 3)


def test_a_raw_file_draws_on_the_budget_too(tmp_path):
    data = write_dng(tmp_path / "a.dng", np.ones((96, 144, 3))).read_bytes()
    for tag, size in ((256, 144), (257, 96)):
        data = data.replace(struct.pack("<HHII", tag, 4, 1, size), struct.pack("<HHII", tag, 4, 1, 20000))
    (tmp_path / "a.dng").write_bytes(data)
    with pytest.raises(FileError, match="decoded pixels"):
        read_shot(tmp_path / "a.dng", 1000)


def test_planning_passes_over_a_maze_of_directories_and_a_dry_run_refuses_it(capsys, tmp_path):
    offsets = struct.pack("<I", 200) * 30000
    (tmp_path / "a.tif").write_bytes(bare_tiff({330: (4, 30000, 200 + len(WIDE))}, WIDE + offsets))
    command = "invert", tmp_path, "-o", tmp_path / "out", "--dry-run"
    status, lines, problems = run(capsys, *command)
    assert (status, lines, "limit of 20,000 directories" in problems) == (1, "", True)
    assert problems.endswith(": 1 failed.\n")
    (tmp_path / "b.tif").write_bytes(bare_tiff())
    assert run(capsys, *command).out.endswith("1 planned, 1 failed.\n")


def test_a_costly_or_odd_file_fails_alone(capsys, tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "in/costly.png").write_bytes(png_of_size(30000))
    (tmp_path / "in/float.tif").write_bytes(bare_tiff({330: (11, 1, 0x43480000), 256: None}))
    (tmp_path / "in/plain.tif").write_bytes(bare_tiff())
    assert run(capsys, "invert", tmp_path / "in", "-o", tmp_path / "out").out.endswith(
        "1 written, 2 failed.\n"
    )
