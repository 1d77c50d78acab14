import numpy as np
import pytest
import tifffile
from helpers import awkward_files as files
from helpers.files import (
    CAMERA_TAGS,
    ICC,
    XMP,
    camera_exif,
    coded,
    error,
    exiftool,
    picture,
    rewritten,
    swap_red_and_blue,
    tags_of,
)
from PIL import Image

import jaxca
from jaxca.errors import FileError
from jaxca.io import formats
from jaxca.io.photo import Photo


@pytest.fixture
def source(tmp_path):
    return tmp_path / "a.tif"


def storage(path):
    with tifffile.TiffFile(path) as file:
        page = file.pages.first
        names = ("dtype", "compression", "predictor", "planarconfig", "tile", "extrasamples", "photometric")
        return file.byteorder, file.is_bigtiff, page.resolution, *(getattr(page, name) for name in names)


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.float16, np.float32, np.float64])
@pytest.mark.parametrize("channels", [3, 4])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"planarconfig": "separate", "compression": "lzw"},
        {"tile": (16, 32), "compression": "zlib", "predictor": True},
        {"bigtiff": True, "byteorder": ">", "compression": "zstd", "rowsperstrip": 7},
        {"byteorder": ">", "compression": "packbits", "planarconfig": "separate", "tile": (16, 16)},
    ],
)
def test_pixels_are_exact_and_stored_as_before(source, dtype, channels, options):
    pixels = picture(channels=channels, dtype=dtype)
    arrange = (lambda x: np.moveaxis(x, -1, 0)) if "planarconfig" in options else (lambda x: x)
    tifffile.imwrite(source, arrange(pixels), photometric="rgb", resolution=(300, 200), **options)
    np.testing.assert_array_equal(jaxca.read(source).pixels, pixels, strict=True)
    new = rewritten(source, swap_red_and_blue)
    np.testing.assert_array_equal(tifffile.imread(new), arrange(swap_red_and_blue(pixels)))
    assert storage(new) == storage(source)


@pytest.mark.parametrize("new_pixels", ["flat", "noise"])
def test_further_pages_survive_whether_the_first_shrinks_or_grows(source, rng, new_pixels):
    pages = [picture((300, 400), seed=seed) for seed in range(3)]
    images = [Image.fromarray(page) for page in pages]
    images[0].save(source, save_all=True, append_images=images[1:], compression="tiff_lzw")
    pages[0] = rng.integers(0, 256 if new_pixels == "noise" else 1, pages[0].shape, np.uint8)
    with Image.open(rewritten(source, lambda _: pages[0])) as image:
        assert image.n_frames == 3
        for index, page in enumerate(pages):
            image.seek(index)
            np.testing.assert_array_equal(image, page)
    with pytest.warns(UserWarning, match=r"left out the further pages \(2\)"):
        rewritten(source, suffix=".png")


def test_the_old_pixels_take_no_room(source):
    tifffile.imwrite(source, picture((300, 400)), rowsperstrip=11)
    assert rewritten(source).stat().st_size < source.stat().st_size + 1000


def test_tags_written_by_exiftool_all_survive(source, tmp_path):
    tifffile.imwrite(
        source, picture(dtype=np.uint16), iccprofile=ICC, extratags=[(65001, "s", 0, "private", True)]
    )
    (tmp_path / "camera.jpg").write_bytes(coded(picture(), "JPEG", exif=b"Exif\0\0" + camera_exif(), xmp=XMP))
    exiftool(
        "-overwrite_original",
        "-tagsFromFile",
        tmp_path / "camera.jpg",
        "-all:all",
        "-IPTC:Keywords=trees",
        source,
    )
    with pytest.warns(UserWarning, match="left out.* the TIFF tags 65001"):
        converted = rewritten(source, suffix=".png")
    old, new, png = tags_of(source, rewritten(source), converted)
    assert old.items() >= CAMERA_TAGS.items()
    assert png.items() >= CAMERA_TAGS.items()
    assert {key for key in old if old[key] != new.get(key)} <= {"SourceFile", "IFD0:StripOffsets"}


def test_a_scanners_infrared_channel_is_kept_but_is_not_alpha(source):
    samples = picture(channels=5, dtype=np.uint16)
    tifffile.imwrite(source, samples, photometric="rgb", planarconfig="contig", extrasamples=[0, 0])
    assert jaxca.read(source).pixels.shape == (40, 56, 3)
    np.testing.assert_array_equal(tifffile.imread(rewritten(source)), samples)


def test_premultiplied_alpha_stays_so_and_is_divided_out_for_png(source):
    tifffile.imwrite(source, np.full((4, 4, 4), (10, 20, 30, 51), np.uint8), extrasamples=["assocalpha"])
    assert storage(rewritten(source)) == storage(source)
    assert Image.open(rewritten(source, suffix=".png")).getpixel((0, 0)) == (50, 100, 150, 51)


@pytest.mark.parametrize(
    ("mode", "compression"), [("P", None), ("YCbCr", None), ("YCbCr", "jpeg"), ("RGB", "jpeg")]
)
def test_other_color_codings_become_lossless_rgb(source, mode, compression):
    image = Image.fromarray(picture()).convert(mode)
    image.save(source, compression=compression, tiffinfo={274: 3})
    assert error(jaxca.read(source).pixels, image.convert("RGB")) < 3
    np.testing.assert_array_equal(tifffile.imread(rewritten(source)), jaxca.read(source).pixels)


def test_gray_with_white_at_zero_is_inverted(source):
    tifffile.imwrite(source, picture(channels=1), photometric="miniswhite")
    np.testing.assert_array_equal(jaxca.read(source).pixels, 255 - picture(channels=1))


@pytest.mark.parametrize(
    ("pixels", "photometric", "message"),
    [
        (picture(channels=4), "separated", "CMYK.*convert the file to RGB"),
        (picture(), "cielab", "Lab.*convert the file to RGB"),
        (picture().astype(np.int32), "rgb", "int32 samples.*Save it as"),
    ],
)
def test_unsupported_colors_name_cause_and_remedy(source, pixels, photometric, message):
    tifffile.imwrite(source, pixels, photometric=photometric)
    with pytest.raises(FileError, match=message):
        jaxca.read(source)


def test_new_exif_replaces_the_old(source):
    tifffile.imwrite(source, picture(), description="old")
    jaxca.write(source, Photo(jaxca.read(source).pixels, exif=camera_exif()))
    assert tags_of(source)[0].items() >= CAMERA_TAGS.items()


def test_a_raw_file_is_not_taken_for_its_preview(source):
    tifffile.imwrite(source, picture(), extratags=[(50706, "B", 4, (1, 4, 0, 0), True)])
    assert formats.identify(source) == formats.RAW
    with tifffile.TiffWriter(source) as file:
        file.write(picture(), subifds=1, subfiletype=1)
        file.write(picture(channels=1, dtype=np.uint16), photometric="cfa")
    assert formats.identify(source) == formats.RAW
    tifffile.imwrite(source, picture(), extratags=[(271, "s", 0, "Maker", True)])
    assert formats.identify(source) == "tiff"
    assert formats.identify(source.rename(source.with_suffix(".NEF"))) == formats.RAW


@pytest.mark.parametrize("below", [True, False], ids=["sub-image", "second page"])
@pytest.mark.parametrize("options", [{}, {"bigtiff": True, "byteorder": ">"}])
@pytest.mark.parametrize("xmp", [XMP, None])
def test_the_photograph_behind_a_thumbnail_is_the_one_that_changes(source, below, options, xmp):
    full = picture(dtype=np.uint16)
    first = {
        "subfiletype": 1,
        "subifds": int(below),
        "iccprofile": ICC,
        **(files.xmp_tag(xmp) if xmp else {}),
    }
    source.write_bytes(files.tiff((picture((10, 14)), first), (full, {"compression": "lzw"}), **options))
    assert (jaxca.read(source).icc, jaxca.read(source).xmp) == (ICC, xmp)
    with tifffile.TiffFile(rewritten(source, swap_red_and_blue)) as file:
        thumbnail = file.pages.first
        np.testing.assert_array_equal(
            (thumbnail.pages[0] if below else file.pages[1]).asarray(), full[..., ::-1]
        )
        np.testing.assert_array_equal(thumbnail.asarray(), picture((10, 14)))
        assert b"jaxca:Applied" in thumbnail.tags[700].value
    with pytest.warns(UserWarning, match="left out the thumbnail"):
        assert jaxca.read(rewritten(source, suffix=".png")).pixels.shape == full.shape


def test_a_larger_second_page_is_not_the_photograph(source):
    source.write_bytes(files.tiff((picture((10, 14)), {}), (picture(), {})))
    assert jaxca.read(source).pixels.shape == (10, 14, 3)


@pytest.mark.parametrize(("changes", "cause"), [({257: (4, 1, 16)}, "strips"), ({277: (3, 1, 0)}, "samples")])
def test_missing_strips_and_samples_are_damage(source, changes, cause):
    source.write_bytes(files.bare_tiff(changes))
    with pytest.raises(FileError, match=f"too few {cause}"):
        jaxca.read(source)
