import pytest

from jaxca.documents.versioned_json import check_keys, load_document, numbers, save_document
from jaxca.errors import FileError


@pytest.mark.parametrize("codec", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_a_document_loads_as_people_save_it(tmp_path, codec):
    text = '\r\n{"Inner": {" TAU ": 0.5},\r\n "Name": "Été", "FORMAT": "Jaxca-Thing/1"}\r\n'
    (tmp_path / "a.json").write_bytes(text.encode(codec))
    assert load_document(tmp_path / "a.json", "thing", 2) == {"inner": {"tau": 0.5}, "name": "Été"}


def test_what_is_saved_is_loaded(tmp_path):
    save_document(tmp_path / "a.json", "thing", 1, {"values": [0.1, 1e-30]})
    assert load_document(tmp_path / "a.json", "thing", 1) == {"values": [0.1, 1e-30]}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"[1]", "one JSON object"),
        (b'{\n"a": 1,,}', "line 2"),
        (b'{"name": "\xe9"}', "UTF-8"),
        (b"{}", "'format' is missing"),
        (b'{"format": 1}', "unknown format 1"),
        (b'{"format": "jaxca-other/1"}', "a jaxca-other file"),
        (b'{"format": "jaxca-thing/2"}', "version 2 is newer.*Upgrade"),
        (b'{"format": "jaxca-thing/1", "size": 1, "Size": 2}', "'size' appears twice"),
        (b'{"format": "jaxca-thing/1", "sise": [1, 2]}', "unknown key 'sise'. Did you mean 'size'"),
        (b'{"format": "jaxca-thing/1"}', "'size' is missing"),
        (b'{"format": "jaxca-thing/1", "size": [1]}', "'size' must be a list of 2 numbers"),
        (b'{"format": "jaxca-thing/1", "size": [1, "2,5"]}', "'size' must be a finite number.*2,5"),
        (b'{"format": "jaxca-thing/1", "size": [1, NaN]}', "'size' must be a finite number"),
        (b'{"format": "jaxca-thing/1", "size": [1, true]}', "'size' must be a finite number"),
    ],
)
def test_each_fault_is_named(tmp_path, content, message):
    def load(path):
        document = check_keys(path, load_document(path, "thing", 1), ["size"], required=["size"])
        return numbers(path, "size", document["size"], 2)

    (tmp_path / "a.json").write_bytes(content)
    with pytest.raises(FileError, match=rf"a\.json: .*{message}"):
        load(tmp_path / "a.json")
