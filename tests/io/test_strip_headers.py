"""Against what the codecs' own encoders write."""

import imagecodecs
import numpy as np
import pytest
import tifffile
from helpers.files import picture

import jaxca
from jaxca.errors import FileError
from jaxca.io.blocks.strip_headers import declared_samples

# The compression's number, the channels that are counted, and the encoder's options.
CODECS = [
    ("jpeg2k", 34712, 3, {"codecformat": "j2k"}),
    ("jpeg2k", 34712, 3, {"codecformat": "jp2"}),
    ("jpegxl", 50002, 1, {"effort": 1}),
    ("jpegxl", 50002, 1, {"effort": 1, "usecontainer": True}),
    ("jpegxr", 34934, 1, {}),
    ("lerc", 34887, 3, {}),
]


@pytest.mark.parametrize(("codec", "compression", "channels", "options"), CODECS)
@pytest.mark.parametrize("shape", [(37, 53), (64, 96), (48, 8), (600, 800), (17, 9000)])
def test_the_declared_size_is_the_encoded_one(codec, compression, channels, options, shape):
    strip = bytes(getattr(imagecodecs, f"{codec}_encode")(np.zeros((*shape, 3), np.uint8), **options))
    assert declared_samples(compression, strip) == shape[0] * shape[1] * channels


@pytest.mark.parametrize("compression", ["jpeg2000", "jpegxl", "jpegxr", "lerc"])
def test_an_honest_file_is_read(tmp_path, compression):
    tifffile.imwrite(tmp_path / "a.tif", picture(), compression=compression, rowsperstrip=16)
    np.testing.assert_array_equal(jaxca.read(tmp_path / "a.tif").pixels, tifffile.imread(tmp_path / "a.tif"))


def test_a_vast_strip_in_a_small_image_is_refused(tmp_path):
    strip = bytearray(imagecodecs.jpeg2k_encode(np.zeros((16, 16, 3), np.uint8), codecformat="j2k"))
    strip[8:16] = (40000).to_bytes(4) * 2
    options = {"shape": (16, 16, 3), "dtype": np.uint8, "compression": "jpeg2000", "photometric": "rgb"}
    tifffile.imwrite(tmp_path / "a.tif", iter([bytes(strip)]), **options)
    with pytest.raises(FileError, match="decoded pixels"):
        jaxca.read(tmp_path / "a.tif")
