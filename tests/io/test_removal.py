"""Metadata that is removed is gone from the bytes, with every copy that the file held."""

import io
from dataclasses import replace

import numpy as np
import pillow_heif
import pytest
import tifffile
from helpers import awkward_files as files
from helpers.awkward_files import XMP_LABEL, chunk, raw_profile, resource, segment, xmp_tag
from helpers.files import ICC, XMP, camera_exif, coded, picture, rewritten
from PIL import Image

import jaxca

PIXELS, EXIF, IPTC = picture(files.SMALL), camera_exif(), b"\x1c\x02\x19\0\x07secrets"
WORDS = {"xmp": b"Rating", "exif": b"An Owner", "iptc": b"secrets", "icc": b"acsp"}
RESOURCES = resource(0x404, IPTC) + resource(0x422, EXIF) + resource(0x424, XMP) + resource(0x7D0, b"a path")
PHOTOSHOP_TAGS = [(700, 1, len(XMP), XMP), (33723, 7, len(IPTC), IPTC), (34377, 1, len(RESOURCES), RESOURCES)]


def pages_that_share_xmp():
    second = files.bare_tiff({700: (1, len(XMP), 200)})[200:]
    return files.bare_tiff({700: (1, len(XMP), 200)}, XMP + second, following=200 + len(XMP))


def mpo():
    second = Image.fromarray(PIXELS)
    second.encoderinfo = options = {"exif": b"Exif\0\0" + EXIF, "xmp": XMP}
    return coded(PIXELS, "MPO", save_all=True, append_images=[second], **options)


def two_heics():
    file, images = io.BytesIO(), pillow_heif.HeifFile()
    for _ in range(2):
        images.add_from_pillow(Image.fromarray(PIXELS)).info.update(xmp=XMP, icc_profile=ICC)
    images.save(file, enc_params={"preset": "ultrafast"})
    return file.getvalue()


def webp_with_two():
    data = coded(PIXELS, "WEBP", xmp=XMP)
    data += data[data.index(b"XMP ") :]
    return b"RIFF" + (len(data) - 8).to_bytes(4, "little") + data[8:]


SOURCES = {
    "second packet": ("xmp", files.jpeg(segment(0xE1, XMP_LABEL + XMP) * 2)),
    "extension": ("xmp", files.jpeg_with_extension("Rating")),
    "second exif": ("exif", files.jpeg(segment(0xE1, b"Exif\0\0" + EXIF) * 2)),
    "continued exif": (
        "exif",
        files.jpeg(*(segment(0xE1, b"Exif\0\0" + one) for one in (EXIF[:99], EXIF[99:]))),
    ),
    "resource": (
        "xmp",
        files.jpeg(segment(0xE1, XMP_LABEL + XMP), segment(0xED, b"Photoshop 3.0\0" + RESOURCES)),
    ),
    "frame's exif": ("exif", mpo()),
    "frame's xmp": ("xmp", mpo()),
    "png text": ("exif", files.png(chunk(b"eXIf", EXIF) * 2, chunk(b"tEXt", b"exif:OwnerName\0An Owner"))),
    "png twice": ("xmp", files.png(raw_profile("xmp", XMP), chunk(b"tEXt", b"XML:com.adobe.xmp\0" + XMP))),
    "webp twice": ("xmp", webp_with_two()),
    "second image's xmp": ("xmp", two_heics()),
    "second image's profile": ("icc", two_heics()),
    "pages": ("xmp", files.tiff((PIXELS, xmp_tag(XMP)), (PIXELS, {}))),
    "pages with copies": ("xmp", files.tiff((PIXELS, xmp_tag(XMP)), (PIXELS, xmp_tag(XMP)))),
    "pages that share": ("xmp", pages_that_share_xmp()),
    "thumbnail": (
        "xmp",
        files.tiff((PIXELS[::2], {"subfiletype": 1, "subifds": 1, **xmp_tag(XMP)}), (PIXELS, {})),
    ),
    "tiff resources": ("iptc", files.tiff((PIXELS, {"extratags": PHOTOSHOP_TAGS}), (PIXELS, {}))),
}


def image_count(data):
    file = io.BytesIO(data)
    return len(pillow_heif.open_heif(file)) if b"ftyp" in data else getattr(Image.open(file), "n_frames", 1)


@pytest.mark.filterwarnings("error:.*left out")
@pytest.mark.parametrize("name", SOURCES)
def test_no_copy_is_left(tmp_path, name):
    field, data = SOURCES[name]
    (tmp_path / "a").write_bytes(data)
    jaxca.write(tmp_path / "b", replace(jaxca.read(tmp_path / "a"), **{field: None}))
    written = (tmp_path / "b").read_bytes()
    assert (WORDS[field] in data, WORDS[field] in written) == (True, False)
    assert (b"a path" in written) == (b"a path" in data)
    assert image_count(written) == image_count(data)


def test_iptc_among_a_pngs_photoshop_resources_is_read_and_removed(tmp_path):
    (tmp_path / "a").write_bytes(files.png(raw_profile("iptc", resource(0x404, IPTC))))
    photo = jaxca.read(tmp_path / "a")
    assert photo.iptc == IPTC
    jaxca.write(tmp_path / "a", replace(photo, iptc=None))
    assert b"Raw profile" not in (tmp_path / "a").read_bytes()


def test_a_page_keeps_the_packet_that_it_shares_when_the_first_is_marked(tmp_path):
    (tmp_path / "a.tif").write_bytes(pages_that_share_xmp())
    with tifffile.TiffFile(rewritten(tmp_path / "a.tif", np.invert)) as file:
        assert file.pages[1].tags[700].value == XMP
        np.testing.assert_array_equal(file.pages[1].asarray(), ~file.pages[0].asarray())
