import struct
import sys
from datetime import datetime
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import awkward_files as files
from helpers.raw_files import X_TRANS, mosaic_of, waves, write_dng
from numpy.testing import assert_allclose
from PIL import Image

from jaxca.errors import FileError
from jaxca.io.raw import read_shot
from jaxca.io.raw.exif import exif_of_raw
from jaxca.io.raw.extents import is_whole

SCENE = waves((96, 144), finest=0.05) * 0.7


def tags_of(block):
    exif = Image.Exif()
    exif.load(block)
    return {**exif, **exif.get_ifd(34665)}


@pytest.mark.parametrize(
    ("rows", "options"),
    [
        ("RG/GB", {}),
        ("GB/RG", {"margin": 8}),
        ("BG/GR", {"black": (64,)}),
        (X_TRANS, {"black": (1024,)}),
        (X_TRANS, {"black": (1024,), "margin": 6}),
    ],
)
def test_levels_active_area_and_white_balance_are_undone(tmp_path, rows, options):
    mosaic = read_shot(write_dng(tmp_path / "a.dng", SCENE, rows, **options), 1).image
    assert_allclose(mosaic.values, mosaic_of(SCENE, rows), atol=2e-4)
    assert np.array_equal(mosaic.colors, mosaic_of(np.ones((24, 24, 1)) * [0, 1, 2], rows))


def test_an_active_area_at_an_odd_offset_keeps_each_pixels_color(tmp_path):
    color = np.array([0.6, 0.3, 0.1])
    mosaic = read_shot(
        write_dng(tmp_path / "a.dng", np.ones((96, 96, 1)) * color, margin=3, black=(64,)), 1
    ).image
    assert_allclose(mosaic.values[:24, :24], color[mosaic.colors], atol=2e-4)


def test_levels_that_only_libraw_knows_are_left_to_it(tmp_path):
    uneven = tuple(np.where(np.arange(16) < 8, 200, 2000).tolist())
    path = write_dng(tmp_path / "a.dng", SCENE * 1.85, black=uneven)
    shot = read_shot(path, 1)
    assert np.array_equal(shot.image, read_shot(path, 1, developed=True).image)
    assert "LibRaw developed it" in shot.notice


@pytest.mark.parametrize("rows", ["RG/GB", None])
@pytest.mark.parametrize("kept", [0.001, 0.02, 0.5, 0.98])
def test_a_truncated_file_is_refused(tmp_path, rows, kept):
    path = write_dng(tmp_path / "a.dng", SCENE, rows)
    path.write_bytes(path.read_bytes()[: int(path.stat().st_size * kept)])
    with pytest.raises(FileError, match=r"a\.dng: .*truncated.*Copy it again"):
        read_shot(path, 1)


def test_a_large_file_is_refused(tmp_path):
    with pytest.raises(FileError, match=r"a\.dng: declares 144 × 96"):
        read_shot(write_dng(tmp_path / "a.dng", SCENE), 0.01)


def test_the_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "rawpy", None)
    with pytest.raises(FileError, match=r"pip install 'jaxca\[raw\]'"):
        read_shot(write_dng(tmp_path / "a.dng", SCENE), 1)


def heap(kind, body):
    return body + struct.pack("<HHIII", 1, kind, len(body), 0, len(body))


@pytest.mark.parametrize("container", ["dng", "cr3", "raf", "crw"])
def test_the_camera_and_exposure_are_found_in_each_container(tmp_path, container):
    dng = write_dng(tmp_path / "a.dng", SCENE, orientation=6).read_bytes()
    exif = Image.Exif()
    exif.update({271: "Acme", 272: "Pinhole 2", 274: 6})
    data = {
        "dng": dng,
        "cr3": b"\0\0\0\x18ftypcrx " + bytes(40) + b"CMT1" + exif.tobytes()[6:],
        "raf": b"FUJIFILMCCD-RAW " + bytes(140) + exif.tobytes(),
        "crw": b"II\x1a\0\0\0HEAPCCDR"
        + bytes(12)
        + heap(0x300A, heap(0x2807, heap(0x080A, b"Acme\0Pinhole 2\0"))),
    }[container]
    shot = SimpleNamespace(
        iso_speed=400.0, shutter_speed=0.004, aperture=2.8, focal_length=0.0, timestamp=None
    )
    tags = tags_of(
        exif_of_raw(
            data, SimpleNamespace(other=shot, lens=SimpleNamespace(model="", min_focal=0, max_focal=0))
        )
    )
    assert float(tags[33437]) == pytest.approx(2.8)
    assert (tags[271], tags[272], float(tags[33434]), tags[34855]) == (
        "Acme",
        "Pinhole 2",
        pytest.approx(1 / 250),
        400,
    )
    assert 274 not in tags


NOTHING = SimpleNamespace(
    other=SimpleNamespace(
        iso_speed=0, shutter_speed=0, aperture=0, focal_length=0, timestamp=datetime(1999, 1, 1)
    ),
    lens=SimpleNamespace(model="", min_focal=0, max_focal=0),
)


def test_a_crws_time_is_the_cameras_whatever_libraw_makes_of_it():
    seconds = struct.pack("<3I", 86400 * 365 + 3600, 0, 0)
    data = b"II\x1a\0\0\0HEAPCCDR" + bytes(12) + heap(0x300A, heap(0x180E, seconds))
    assert tags_of(exif_of_raw(data, NOTHING))[36867] == "1971:01:01 01:00:00"


def test_a_cr3_gives_its_exif_and_gps_boxes():
    def tiff(*entries, values=b""):
        return b"II*\0" + struct.pack("<I", 8 + len(values)) + values + files.directory(*entries)

    boxes = {
        b"CMT1": tiff((271, 2, 6, 8), values=b"Canon\0"),
        b"CMT2": tiff((36867, 2, 20, 8), (36881, 2, 7, 28), values=b"2020:02:03 04:05:06\0+09:00\0\0"),
        b"CMT3": tiff((6, 2, 2, 65)),
        b"CMT4": tiff((2, 5, 3, 8), values=struct.pack("<6I", 48, 1, 30, 1, 0, 1)),
    }
    data = files.box(b"ftyp", b"crx \0\0\0\1") + b"".join(files.box(*one) for one in boxes.items())
    exif = Image.Exif()
    exif.load(exif_of_raw(data, NOTHING))
    assert (exif[271], exif.get_ifd(34853)) == ("Canon", {2: (48, 30, 0)})
    assert exif.get_ifd(34665) == {36867: "2020:02:03 04:05:06", 36881: "+09:00"}


@pytest.mark.parametrize(
    "data",
    [
        files.tiff(
            (np.zeros((4, 4, 3), "u1"), {"subifds": 1}), (np.ones((32, 32, 3), "u1"), {"tile": (16, 16)})
        ),
        b"IIRO" + files.tiff((np.ones((32, 32, 3), "u1"), {}))[4:],
        b"FUJIFILMCCD-RAW ".ljust(84) + struct.pack(">6I", 108, 10, 118, 10, 128, 1000) + bytes(1020),
        files.box(b"ftyp", b"crx \0\0\0\1") + struct.pack(">I4sQ", 1, b"mdat", 1016) + bytes(1000),
    ],
    ids=["tiles", "orf", "raf", "cr3"],
)
def test_a_cut_is_seen_in_each_container_before_libraw_decodes(tmp_path, data):
    assert is_whole(data)
    (tmp_path / "a.raw").write_bytes(data[:-100])
    with pytest.raises(FileError, match="ends before its data does"):
        read_shot(tmp_path / "a.raw", 1)
