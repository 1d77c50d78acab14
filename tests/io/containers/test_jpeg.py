import io
import struct
from xml.etree import ElementTree

import numpy as np
import pytest
from helpers import awkward_files as files
from helpers.files import (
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
from PIL import Image, JpegImagePlugin

import jaxca
from jaxca.errors import FileError
from jaxca.io.mark import marks, with_mark
from jaxca.io.photo import Photo


@pytest.fixture
def source(tmp_path):
    return tmp_path / "a.jpg"


def with_segment(data, marker, payload):
    return data[:20] + struct.pack(">BBH", 0xFF, marker, len(payload) + 2) + payload + data[20:]


@pytest.mark.parametrize("progressive", [False, True])
@pytest.mark.parametrize("table_count", [1, 2, 3])
def test_tables_are_the_sources_and_chroma_is_full(source, rng, progressive, table_count):
    tables = rng.integers(1, 20, (table_count, 64)).tolist()
    source.write_bytes(coded(picture(), "JPEG", qtables=tables, subsampling="4:2:0", progressive=progressive))
    with Image.open(source) as old, Image.open(rewritten(source)) as new:
        assert JpegImagePlugin.get_sampling(new) == 0
        assert [new.quantization[one[3]] for one in new.layer] == [
            old.quantization[one[3]] for one in old.layer
        ]
        assert bool(new.info.get("progressive")) == progressive
        assert error(new, old) < 2


def test_progressive_noise_at_full_quality_is_written(source, rng, capfd):
    noise = rng.integers(0, 256, (300, 300, 3), np.uint8)
    source.write_bytes(coded(picture((300, 300)), "JPEG", quality=100, progressive=True))
    assert error(Image.open(rewritten(source, lambda _: noise)), noise) < 1
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("quality", [None, 90])
def test_a_jpeg_stored_as_rgb_keeps_its_colors(source, quality):
    source.write_bytes(coded(picture(), "JPEG", keep_rgb=True, quality=95))
    jaxca.write(source, jaxca.read(source), quality=quality)
    assert error(Image.open(source), picture()) < 2


def test_segments_are_copied_byte_for_byte(source, rng):
    big_profile = ICC + rng.bytes(150_000)
    data = coded(
        picture(), "JPEG", exif=b"Exif\0\0" + camera_exif(), icc_profile=big_profile, comment=b"a note"
    )
    source.write_bytes(with_segment(data, 0xE5, b"vendor's own"))
    with Image.open(source) as old, Image.open(rewritten(source)) as new:
        assert [one for one in new.applist if b"jaxca" not in one[1]] == old.applist
    assert jaxca.read(source).icc == big_profile


@pytest.mark.parametrize(
    ("xmp", "name"), [(b"", "other pictures in the file"), (b"hdr-gain-map", "gain map")]
)
def test_further_frames_are_found_at_their_new_place(source, xmp, name):
    second = Image.fromarray(picture(seed=1))
    second.encoderinfo = {"xmp": xmp}
    source.write_bytes(
        coded(picture(), "MPO", save_all=True, append_images=[second]) + b"\0\0\0\x18ftypmp42video"
    )
    new = rewritten(source, swap_red_and_blue)
    assert exiftool("-b", "-MPImage2", new) == exiftool("-b", "-MPImage2", source) != b""
    assert new.read_bytes().endswith(b"ftypmp42video")
    with pytest.warns(UserWarning, match=f"left out the {name}, the embedded video"):
        rewritten(source, suffix=".png")


def test_a_cut_in_the_second_frame_is_a_truncation(source):
    data = coded(picture(), "MPO", save_all=True, append_images=[Image.fromarray(picture())])
    source.write_bytes(data[:-100])
    with pytest.raises(FileError, match="truncated"):
        jaxca.read(source)


def test_a_maker_notes_preview_is_found_at_its_new_place(source):
    preview = coded(picture(seed=2), "JPEG")

    def minolta_file(offset):
        note = struct.pack("<H" + "HHII" * 2 + "I", 2, 0x88, 4, 1, offset, 0x89, 4, 1, len(preview), 0)
        exif = Image.Exif()
        exif.endian, exif[271] = "<", "Minolta"
        exif.get_ifd(34665)[37500] = note
        return coded(picture(), "JPEG", exif=exif.tobytes())

    data = minolta_file(0)
    source.write_bytes(minolta_file(len(data) - data.index(b"II*\0")) + preview)
    assert exiftool("-b", "-PreviewImage", source) == preview
    assert exiftool("-b", "-PreviewImage", rewritten(source)) == preview


@pytest.mark.parametrize("options", [{}, {"restart_marker_rows": 1}, {"subsampling": 0}])
def test_a_truncated_scan_with_an_end_marker_is_not_painted_gray(source, options):
    data = coded(picture((96, 96)), "JPEG", **options)
    source.write_bytes(data[: len(data) * 3 // 4] + b"\xff\xd9")
    assert (np.array(Image.open(source))[-1, -1] == 128).all()
    with pytest.raises(FileError, match="truncated"):
        jaxca.read(source)


def test_a_cut_exactly_at_a_restart_marker_is_a_truncation(source):
    data = coded(picture((96, 96)), "JPEG", restart_marker_rows=1)
    source.write_bytes(data[: data.rindex(b"\xff\xd3")] + b"\xff\xd9")
    with pytest.raises(FileError, match="truncated"):
        jaxca.read(source)


@pytest.mark.parametrize("options", [{}, {"restart_marker_rows": 1}, {"progressive": True}])
def test_a_picture_that_really_ends_in_gray_is_read(source, options):
    pixels = picture((64, 64))
    pixels[24:] = 128
    source.write_bytes(coded(pixels, "JPEG", **options))
    assert (jaxca.read(source).pixels[-1] == 128).all()


def test_stray_bytes_between_segments_are_tolerated(source, capfd):
    data = coded(picture(), "JPEG")
    source.write_bytes(data[:20] + b"\0\0\xff\xff" + data[20:-2] + b"\0\0\0" + data[-2:])
    np.testing.assert_array_equal(jaxca.read(source).pixels, Image.open(io.BytesIO(data)))
    assert capfd.readouterr().err == ""


def test_xmp_beyond_one_segment_is_extended(source):
    label = "x" * 100_000
    jaxca.write(
        source,
        Photo(
            picture(),
            xmp=with_mark(XMP.replace(b"xmp:Rating", f'xmp:Label="{label}" xmp:Rating'.encode()), "correct"),
        ),
    )
    assert tags_of(source)[0]["XMP-xmp:Label"] == label
    assert marks(jaxca.read(source).xmp) == ["correct"]


def test_cmyk_names_cause_and_remedy(source):
    Image.fromarray(picture()).convert("CMYK").save(source)
    with pytest.raises(FileError, match=r"a\.jpg: .*CMYK.*convert the file to RGB"):
        jaxca.read(source)


def test_the_standard_packet_keeps_all_that_fits_and_the_whole_is_read_back(source):
    sizes = {"a": 50_000, "b": 40_000, "c": 20_000, "d": 5}
    fields = "".join(f"<n:{name}>{name * size}</n:{name}>" for name, size in sizes.items())
    jaxca.write(
        source,
        Photo(picture(), xmp=files.packet(f'<rdf:Description xmlns:n="urn:n">{fields}</rdf:Description>')),
    )

    def names(xmp):
        return sorted(node.tag[-1] for node in ElementTree.fromstring(xmp).iterfind(".//{urn:n}*"))

    assert names(Image.open(source).info["xmp"]) == ["b", "c", "d"]
    assert names(jaxca.read(rewritten(source, suffix=".png")).xmp) == ["a", "b", "c", "d"]


def test_an_extension_stays_as_it_is_and_joins_the_packet_in_a_conversion(source):
    source.write_bytes(files.jpeg_with_extension("z" * 70_000))
    new, converted = rewritten(source), rewritten(source, suffix=".tif")
    assert Image.open(new).applist[1:] == Image.open(source).applist[1:]
    assert exiftool("-b", "-Rating", "-Data", new, converted) == (b"4" + b"z" * 70_000) * 2
    assert b"HasExtendedXMP" not in converted.read_bytes()


def test_a_full_standard_packet_makes_room_for_the_mark(source):
    xmp = XMP.replace(b"xmp:Rating", b'xmp:Label="%b" xmp:Rating' % (b"x" * (65490 - len(XMP))))
    source.write_bytes(files.jpeg(files.segment(0xE1, files.XMP_LABEL + xmp)))
    assert b"Rating" in Image.open(rewritten(source)).info["xmp"]
    assert b"x" * 65000 in jaxca.read(rewritten(source)).xmp


def test_exif_beyond_one_segment_is_written_and_stays_together(source):
    exif = camera_exif() + bytes(70_000)
    exif = (
        exif.replace(struct.pack("<HHII", 2, 5, 3, 340), struct.pack("<HHII", 2, 5, 3, len(exif)))
        + exif[340:364]
    )
    jaxca.write(source, Photo(picture(), exif=exif))
    new = rewritten(source)
    assert (jaxca.read(new).exif, tags_of(new)[0]["GPS:GPSLatitude"]) == (exif, 48.5)


def test_new_segments_part_no_others(source):
    others = files.segment(0xE0, b"JFXX\0\x10" + files.PREVIEW) + files.segment(
        0xE1, b"Exif\0\0" + camera_exif()
    )
    data = coded(picture(), "JPEG")
    source.write_bytes(data[:20] + others + data[20:])
    assert rewritten(source).read_bytes().startswith(data[:20] + others)
