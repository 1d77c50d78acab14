import struct
import sys

import imagecodecs
import numpy as np
import pillow_heif
import pytest
from helpers import awkward_files as files
from helpers.commands import run
from helpers.files import ICC, XMP, camera_exif, coded, error, picture, rewritten, swap_red_and_blue, tags_of
from PIL import Image

import jaxca
from jaxca.errors import FileError
from jaxca.io.containers.heif_items import read_table


@pytest.mark.parametrize("bits", [10, 12])
def test_deep_avif_keeps_its_depth_and_color_tags(tmp_path, bits):
    samples = picture(dtype=np.uint16) >> (16 - bits)
    data = imagecodecs.avif_encode(samples, 90, bitspersample=bits, primaries=9, transfer=16, matrix=9)
    (tmp_path / "a.avif").write_bytes(data)
    assert error(jaxca.read(tmp_path / "a.avif").pixels, picture(dtype=np.uint16)) < 256
    new = rewritten(tmp_path / "a.avif")
    assert error(imagecodecs.avif_decode(new.read_bytes()), imagecodecs.avif_decode(data)) < 2 * 2 ** (
        bits - 8
    )
    (tags,) = tags_of(new)
    names = ("ColorPrimaries", "TransferCharacteristics", "MatrixCoefficients", "ImagePixelDepth")
    assert [tags[f"QuickTime:{name}"] for name in names] == [9, 16, 9, f"{bits} {bits} {bits}"]
    with pytest.warns(UserWarning, match="HDR color tags"):
        rewritten(tmp_path / "a.avif", suffix=".tif")


def test_an_avif_that_is_lossless_in_ycbcr_loses_no_more(tmp_path, rng):
    noisy = picture() + rng.integers(0, 12, (40, 56, 3), np.uint8)
    Image.fromarray(noisy).save(tmp_path / "a.avif", quality=100, subsampling="4:4:4")
    np.testing.assert_array_equal(
        Image.open(rewritten(tmp_path / "a.avif")), jaxca.read(tmp_path / "a.avif").pixels
    )


def test_ten_bit_heic_stays_ten_bit(tmp_path):
    pixels = picture(dtype=np.uint16)
    pillow_heif.encode("RGB;16", (56, 40), pixels.tobytes(), tmp_path / "a.heic", quality=90)
    new = pillow_heif.open_heif(rewritten(tmp_path / "a.heic"), convert_hdr_to_8bit=False)
    assert new.info["bit_depth"] == 10
    assert error(new, pillow_heif.open_heif(tmp_path / "a.heic", convert_hdr_to_8bit=False)) < 3 * 256


@pytest.mark.parametrize("shape", [(130, 200), (70, 2101)])
def test_a_phones_grid_keeps_its_thumbnail_further_images_and_metadata(tmp_path, shape):
    file = pillow_heif.from_pillow(Image.fromarray(picture(shape)))
    file.info.update(exif=b"Exif\0\0" + camera_exif(), xmp=XMP, icc_profile=ICC, thumbnails=[64])
    file.add_from_pillow(Image.fromarray(picture(seed=1)))
    file.save(tmp_path / "a.heic", tile_size=128, quality=80, enc_params={"preset": "ultrafast"})
    path = rewritten(tmp_path / "a.heic", swap_red_and_blue)
    old, new = pillow_heif.open_heif(tmp_path / "a.heic"), pillow_heif.open_heif(path)
    assert error(new[0], swap_red_and_blue(np.asarray(old[0]))) < 3
    np.testing.assert_array_equal(new[1], old[1])
    assert (b"grid" in path.read_bytes()) == (max(shape) > 2048)
    for key in ("exif", "icc_profile", "thumbnails", "chroma"):
        assert new.info[key] == old.info[key]
    with pytest.warns(UserWarning, match="left out the thumbnail, the further images"):
        rewritten(tmp_path / "a.heic", suffix=".jpg")


@pytest.mark.parametrize(("mode", "shape"), [("RGBA", (67, 131)), ("RGBa", (67, 131)), ("RGBa", (67, 2101))])
def test_a_turned_grid_with_alpha_is_replaced_in_place(capsys, tmp_path, mode, shape):
    pixels = picture(shape, 4) // np.uint8([3, 3, 3, 2]) + np.uint8([0, 0, 0, 100])
    (path := tmp_path / "a.heic").write_bytes(files.heic(pixels, mode, tile_size=64, exif=camera_exif()))
    before = jaxca.read(path)
    assert run(capsys, "invert", path, "--in-place").err == ""
    assert (pillow_heif.open_heif(path).mode, jaxca.read(path).orientation) == (mode, before.orientation)
    assert error(jaxca.read(path).pixels, ~before.pixels) < 4


def test_heic_without_the_extra_says_what_to_install(tmp_path, monkeypatch):
    jaxca.write(tmp_path / "a.heic", picture())
    monkeypatch.setitem(sys.modules, "pillow_heif", None)
    with pytest.raises(FileError, match=r"a\.heic: .*pip install 'jaxca\[heif\]'"):
        jaxca.read(tmp_path / "a.heic")


@pytest.mark.parametrize("number", [9, 70_000])
@pytest.mark.parametrize("format", ["avif", "heic"])
def test_a_groups_property_is_carried(tmp_path, format, number):
    data = files.heic() if format == "heic" else coded(picture((64, 64)), "AVIF")
    (tmp_path / "a").write_bytes(files.with_group(data, number))
    new = rewritten(tmp_path / "a", swap_red_and_blue)
    assert error(jaxca.read(new).pixels, picture((64, 64))[..., ::-1]) < 4
    old_table, new_table = (read_table(path.read_bytes()) for path in (tmp_path / "a", new))
    assert new_table.group_properties == old_table.group_properties != ()
    assert struct.pack(">4s4I", b"pano", 0, number, 1, 1) in new.read_bytes()
