import io
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import tifffile
from helpers.blurs import SIMPLE_LENS
from numpy.testing import assert_array_equal
from PIL import Image
from PIL.TiffImagePlugin import IFDRational

import jaxca
from jaxca.io.aperture import aperture_of
from jaxca.io.psfs import read_psf, write_psf


def saved(save, *arrays, **entries):
    file = io.BytesIO()
    save(file, *arrays, **entries)
    return file.getvalue()


def test_the_stored_file_of_version_1_loads():
    kernels, frame = read_psf(Path(__file__).parents[1] / "data" / "psf-1.npz")
    assert_array_equal(kernels, np.arange(1, 109).reshape(1, 4, 3, 3, 3))
    assert frame == (300, 400)


def test_a_grid_survives_and_needs_only_numpy(tmp_path, rng):
    grid = rng.random((2, 3, 5, 5, 3), np.float32)
    write_psf(tmp_path / "lens.npz", grid, (20, 30))
    assert_array_equal(jaxca.load_psf(tmp_path / "lens.npz"), grid)
    with np.load(tmp_path / "lens.npz", allow_pickle=False) as archive:
        assert (archive["format"], list(archive["frame"])) == ("jaxca-psf/1", [20, 30])


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (saved(np.save, SIMPLE_LENS.astype(">f8")), SIMPLE_LENS),
        (saved(tifffile.imwrite, SIMPLE_LENS, photometric="rgb"), SIMPLE_LENS),
        (
            saved(
                tifffile.imwrite, np.moveaxis(SIMPLE_LENS, -1, 0), photometric="rgb", planarconfig="separate"
            ),
            SIMPLE_LENS,
        ),
        (saved(tifffile.imwrite, np.moveaxis(SIMPLE_LENS, -1, 0), photometric="minisblack"), SIMPLE_LENS),
        (saved(tifffile.imwrite, np.eye(5, dtype=np.uint16)), np.eye(5)),
        (saved(Image.fromarray(np.eye(5, dtype=np.uint8)).convert("LA").save, "png"), np.eye(5)[..., None]),
        (saved(np.savez, kernel=SIMPLE_LENS, pitch=4.0), SIMPLE_LENS),
        (saved(scipy.io.savemat, {"filt": SIMPLE_LENS, "pitch": 4.0}), SIMPLE_LENS),
        (saved(np.save, np.ones((2, 3, 5, 5))), np.ones((2, 3, 5, 5))),
    ],
    ids=["npy", "tiff", "planes", "pages", "gray", "png", "npz", "mat", "gray grid"],
)
def test_plain_kernels_load_whatever_their_name(tmp_path, data, expected):
    (tmp_path / "kernel").write_bytes(data)
    assert_array_equal(jaxca.load_psf(tmp_path / "kernel"), expected)


BAD_FILES = {
    "the file is empty": b"",
    "not a PSF": b"1 2 3",
    "truncated": saved(np.save, SIMPLE_LENS)[:200],
    "damaged": saved(np.savez, psf=SIMPLE_LENS)[:200],
    "Python objects": saved(np.save, np.array([{}])),
    'no "format"': saved(np.savez, format="other", psf=SIMPLE_LENS),
    "2 arrays": saved(np.savez, psf=SIMPLE_LENS, dark=SIMPLE_LENS),
    "come first": saved(np.save, np.moveaxis(SIMPLE_LENS, -1, 0)),
    "-v7": b"MATLAB 7.3 MAT-file",
    'no "psf"': saved(np.savez, format="jaxca-psf/1"),
    "Upgrade": saved(np.savez, format="jaxca-psf/2", psf=SIMPLE_LENS),
    "two whole numbers": saved(np.savez, format="jaxca-psf/1", psf=SIMPLE_LENS, frame=3),
    "not finite": saved(np.save, np.full((3, 3), np.inf)),
    "PSF is empty": saved(np.save, np.zeros((3, 3))),
    "real intensities": saved(np.save, np.array([["a"]])),
}


@pytest.mark.parametrize("message", BAD_FILES)
def test_a_bad_file_is_named_with_its_fault(tmp_path, message):
    (tmp_path / "bad.npz").write_bytes(BAD_FILES[message])
    with pytest.raises(ValueError, match=rf"bad\.npz: .*{message}"):
        jaxca.load_psf(tmp_path / "bad.npz")


@pytest.mark.parametrize(
    ("tags", "expected"),
    [
        ({33437: IFDRational(45, 10), 41486: IFDRational(5080), 41488: 2}, (4.5, 5.0)),
        ({33437: IFDRational(0), 41486: IFDRational(2500), 41488: 3}, (None, 4.0)),
        ({33437: IFDRational(1, 0), 37386: IFDRational(25), 41989: 50}, (None, 43267 / 2 / 5000)),
        ({37386: IFDRational(25)}, (None, None)),
    ],
)
def test_exif_tells_the_aperture(tags, expected):
    exif = Image.Exif()
    exif[34665] = tags
    assert aperture_of(exif.tobytes()[6:], (3000, 4000)) == pytest.approx(expected)
    assert aperture_of(exif.tobytes()[6:20], (3000, 4000)) == aperture_of(None, (3, 4)) == (None, None)


@pytest.mark.parametrize("name", ["a.npz", "a.tif"])
def test_a_file_that_unpacks_to_too_much_is_refused(tmp_path, monkeypatch, name):
    monkeypatch.setattr("jaxca.io.psfs._MAX_BYTES", 1000)
    np.savez_compressed(tmp_path / "a.npz", format="jaxca-psf/1", psf=np.ones((33, 33)))
    tifffile.imwrite(tmp_path / "a.tif", np.ones((33, 33)), compression="zlib")
    with pytest.raises(ValueError, match="unpacks to"):
        read_psf(tmp_path / name)
