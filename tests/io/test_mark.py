import re
from pathlib import Path
from xml.etree import ElementTree

import pytest
from helpers.awkward_files import packet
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


OURS = '"urn:jaxca:mark:1:"'


@pytest.mark.parametrize(
    ("description", "found"),
    [
        (f'<D xmlns:ns2={OURS} ns2:Applied="simulate"/>', True),
        (f"<D xmlns:j={OURS}><j:Applied>\n simulate\n</j:Applied></D>", True),
        (f"<D/><D><Applied xmlns={OURS}>&#115;imulate</Applied></D>", True),
        (f"<D xmlns:j={OURS}><j:Applied><rdf:Bag><rdf:li>simulate</rdf:li></rdf:Bag></j:Applied></D>", True),
        (f"<D xmlns:jaxca={OURS}/>", False),
        ('<D xmlns:jaxca="urn:other" jaxca:Applied="simulate"/>', False),
        ('<!-- <D jaxca:Applied="simulate"/> --><D/>', False),
        ("""<D xmlns:d="urn:d" d:note='a > jaxca:Applied="simulate"'/>""", False),
        (f'<D xmlns:j={OURS} xmlns:d="urn:d"><d:ingredient j:Applied="simulate"/></D>', False),
    ],
)
@pytest.mark.parametrize("codec", ["utf-8", "utf-16", "utf-32-be"])
def test_the_mark_is_known_by_its_namespace(description, found, codec):
    xmp = packet(re.sub(r"\bD\b", "rdf:Description", description)).decode().encode(codec)
    assert marks(xmp) == ["simulate"] * found
    descriptions = ElementTree.fromstring(with_mark(xmp, "correct")).findall(".//{*}Description")
    name = "{urn:jaxca:mark:1:}Applied"
    assert [one.get(name) for one in descriptions if one.get(name)] == ["simulate " * found + "correct"]
    assert all(one.find(name) is None for one in descriptions)


@pytest.mark.parametrize("title", [b"Caf\xe9", b"R & D", b"a\0\x01b"])
def test_a_packet_that_is_not_quite_xml_keeps_its_bytes_and_takes_the_mark(title):
    xmp = XMP.replace(b'"4"', b'"%b"' % title) + b"\0\0junk"
    marked = with_mark(xmp, "correct")
    assert marks(marked) == ["correct"]
    assert marked.replace(b' xmlns:jaxca="urn:jaxca:mark:1:" jaxca:Applied="correct"', b"") == xmp


@pytest.mark.parametrize(
    "junk",
    [
        b"no XML",
        b"\0\xff\xfe?",
        b"<a><b></a>",
        b'<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>',
        b"?" + "<a/>".encode("utf-16-le") + b"!",
    ],
)
def test_what_is_not_xmp_stays_before_the_mark(junk):
    marked = with_mark(with_mark(junk, "simulate"), "correct")
    assert (marked.startswith(junk), marks(marked)) == (True, ["simulate", "correct"])
