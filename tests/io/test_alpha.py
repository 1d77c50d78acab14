import numpy as np
import pillow_heif
import pytest
import tifffile
from helpers import awkward_files as files
from helpers.commands import run
from helpers.files import coded, error, picture
from PIL import Image

import jaxca
from jaxca.io import alpha

STRAIGHT = picture((64, 64), 4)
STRAIGHT[..., 3] = STRAIGHT[..., 3] // 2 + 100


def multiplied(pixels):
    return np.dstack([np.rint(pixels[..., :3] / 255 * pixels[..., 3:]), pixels[..., 3]]).astype(np.uint8)


@pytest.mark.parametrize("suffix", [".tif", ".avif", ".heic"])
def test_a_task_gets_straight_color_and_the_file_stays_premultiplied(capsys, tmp_path, suffix):
    (path := tmp_path / f"a{suffix}").write_bytes(
        {
            ".tif": lambda: files.tiff((multiplied(STRAIGHT), {"extrasamples": ["assocalpha"]})),
            ".avif": lambda: coded(STRAIGHT, "AVIF", alpha_premultiplied=True, quality=90),
            ".heic": lambda: files.heic(multiplied(STRAIGHT), "RGBa", quality=90, chroma=444),
        }[suffix]()
    )
    assert error(jaxca.read(path).pixels, STRAIGHT) < 2
    assert run(capsys, "invert", path, "--in-place").status == 0
    if suffix == ".avif":  # libavif divides.
        assert b"prem" in path.read_bytes()
        assert error(multiplied(np.array(Image.open(path))), multiplied(~STRAIGHT)) < 2
    elif suffix == ".heic":
        assert pillow_heif.open_heif(path).mode == "RGBa"
        assert error(pillow_heif.open_heif(path), multiplied(~STRAIGHT)) < 2
    else:
        assert error(tifffile.imread(path), multiplied(~STRAIGHT)) < 0.5


def test_every_stored_value_comes_back_even_light_beyond_alpha():
    pairs = np.dstack(np.indices((256, 256), np.uint8))
    np.testing.assert_array_equal(alpha.multiply(*alpha.divide(pairs)), pairs)
    assert alpha.divide(np.sort(pairs, axis=-1))[1] is None
    floats = np.float16([[[3, 0], [2, 0.5], [60000, 0.5], [-1, 0.25]]])
    np.testing.assert_array_equal(alpha.multiply(*alpha.divide(floats)), floats)


def test_light_beyond_alpha_is_a_warning_in_a_straight_format(tmp_path):
    tifffile.imwrite(
        tmp_path / "a.tif", np.full((4, 4, 4), (9, 9, 9, 0), np.uint8), extrasamples=["assocalpha"]
    )
    with pytest.warns(UserWarning, match="the light that alpha does not cover"):
        jaxca.write(tmp_path / "a.png", jaxca.read(tmp_path / "a.tif"))
