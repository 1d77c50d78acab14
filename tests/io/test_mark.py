from pathlib import Path
from xml.etree import ElementTree

import pytest
from helpers.files import XMP, coded, exiftool, picture, rewritten

import jaxca
from jaxca.io.mark import marks, with_mark

RDF = b'xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#"'


@pytest.mark.parametrize(
    "xmp",
    [
        None,
        XMP,
        XMP.decode().encode("utf-16"),
        b"<rdf:RDF %b/>" % RDF,
        XMP.replace(b"rdf:", b"r:").replace(b":rdf", b":r"),
    ],
)
def test_a_marked_packet_is_xml_and_lists_each_command_once(xmp):
    assert marks(xmp) == []
    marked = with_mark(with_mark(with_mark(xmp, "correct"), "deconvolve"), "correct")
    attributes = {key: value for node in ElementTree.fromstring(marked).iter() for key, value in node.items()}
    assert attributes["{urn:jaxca:mark:1:}Applied"] == "correct deconvolve"
    assert marks(marked) == ["correct", "deconvolve"]
    assert len(ElementTree.fromstring(marked).findall(".//{*}Description")) == 1


def test_the_mark_outlives_another_programs_edit(tmp_path):
    (tmp_path / "a.jpg").write_bytes(coded(picture(), "JPEG", xmp=XMP))
    marked = rewritten(tmp_path / "a.jpg")
    exiftool("-overwrite_original", "-XMP:Title=Trees", marked)
    assert marks(jaxca.read(marked).xmp) == ["correct"]


def test_the_stored_mark_of_version_1_is_read():
    assert marks((Path(__file__).parents[1] / "data/mark-1.xmp").read_bytes()) == ["correct"]
