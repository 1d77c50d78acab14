import struct
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from helpers.raw_files import X_TRANS, mosaic_of, waves, write_dng
from numpy.testing import assert_allclose
from PIL import Image

from jaxca.errors import FileError
from jaxca.io.raw import Mosaic, read_shot
from jaxca.io.raw.exif import exif_of_raw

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
    shot = read_shot(write_dng(tmp_path / "a.dng", SCENE, black=uneven), 1)
    assert not isinstance(shot.image, Mosaic)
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
    tags = tags_of(exif_of_raw(data, SimpleNamespace(other=shot, lens=SimpleNamespace(model=""))))
    assert float(tags[33437]) == pytest.approx(2.8)
    assert (tags[271], tags[272], float(tags[33434]), tags[34855]) == (
        "Acme",
        "Pinhole 2",
        pytest.approx(1 / 250),
        400,
    )
    assert 274 not in tags
