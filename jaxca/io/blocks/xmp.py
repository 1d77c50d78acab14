"""Edit an XMP packet's top-level properties.

Expat finds them, by namespace. The edits are made in the bytes, so all else stays as its writer left it.
"""

import contextlib
import html
import re
from collections import ChainMap
from collections.abc import Collection, Iterable
from typing import NamedTuple
from xml.parsers import expat

from jaxca.io import budget

EMPTY_PACKET = (
    b'<?xpacket begin="\xef\xbb\xbf" id="W5M0MpCehiHzreSzNTczkc9d"?><x:xmpmeta xmlns:x="adobe:ns:meta/">'
    b'<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#"></rdf:RDF>'
    b'</x:xmpmeta><?xpacket end="w"?>'
)
_RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
_BLANK = b"\0 \t\r\n"
_DEEPEST_RDF = 8
_START_TAG = re.compile(rb"""<([^\s/>]++)(?:[^>"']++|"[^"]*+"|'[^']*+')*+>""")
_ATTRIBUTE = re.compile(rb"""\s++[^\s=]++\s*+=\s*+(?:"[^"]*+"|'[^']*+')""")
_STRAY_AMPERSAND = re.compile(rb"&(?!(?:amp|lt|gt|quot|apos);)")
_TO_ASCII = bytes(32 if byte < 32 else byte if byte < 128 else 97 + byte % 26 for byte in range(256))
_WIDE_STARTS = {
    **{
        b"\xff\xfe\0\0": "utf-32",
        b"\0\0\xfe\xff": "utf-32",
        b"<\0\0\0": "utf-32-le",
        b"\0\0\0<": "utf-32-be",
    },
    **{b"\xff\xfe": "utf-16", b"\xfe\xff": "utf-16", b"<\0": "utf-16-le", b"\0<": "utf-16-be"},
}


class Name(NamedTuple):
    namespace: str
    local: str


class _Property(NamedTuple):
    name: Name
    start: int
    end: int
    text: str


class _Tag(NamedTuple):
    """An element's start tag."""

    name: bytes
    start: int
    end: int
    is_empty: bool
    prefixes: ChainMap[str, str]  # Its own declarations come first.


class _Stop(Exception):
    pass


class _Outline:
    """Where the parts of a packet stand, as far as it is XML."""

    def __init__(self, packet: bytes, start: int) -> None:
        self.root: _Tag | None = None
        self.rdf: _Tag | None = None
        self.descriptions: list[_Tag] = []
        self.description_ends: list[int] = []
        self.properties: list[_Property] = []
        self.is_whole = False
        self.start = self.understood = start
        self._packet, self._open, self._text = packet, list[_Tag](), list[str]()
        self._rdf_depth = self._nesting = 0  # The second counts the open elements inside a property.
        self._parser = parser = expat.ParserCreate("utf-8")
        parser.ordered_attributes = parser.specified_attributes = parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._enter, self._leave
        parser.CharacterDataHandler = self._text.append
        parser.EntityDeclHandler = parser.AttlistDeclHandler = self._refuse  # A few bytes can expand vastly.
        with contextlib.suppress(_Stop, expat.ExpatError):
            if b"\0" not in packet[start : start + 2]:  # Expat would take it for UTF-16, whatever it is told.
                parser.Parse(packet[start:], True)
        del self._parser  # It refers back to us, and would keep the packet until the next collection.

    def _refuse(self, *declaration: object) -> None:
        raise _Stop

    def _enter(self, _: str, attributes: list[str]) -> None:
        if self.rdf and len(self._open) == self._rdf_depth + 2:
            self._nesting += 1
            return
        match = _START_TAG.match(self._packet, self.start + self._parser.CurrentByteIndex)
        if not match or (not self.rdf and len(self._open) > _DEEPEST_RDF):
            raise _Stop
        pairs = list(zip(attributes[::2], attributes[1::2], strict=True))
        declared = {key[6:]: value for key, value in pairs if key.partition(":")[0] == "xmlns"}
        prefixes = self._open[-1].prefixes.new_child(declared) if self._open else ChainMap(declared)
        tag = _Tag(match[1], *match.span(), match[0].endswith(b"/>"), prefixes)
        self._open.append(tag)
        self._text.clear()
        self.root, self.understood = self.root or tag, tag.end
        if not self.rdf:
            if _resolve(tag.name.decode(), prefixes) in ((_RDF, "RDF"), ("", "RDF")):
                self.rdf, self._rdf_depth = tag, len(self._open)
        elif len(self._open) == self._rdf_depth + 1:
            self.descriptions.append(tag)
            spans = _ATTRIBUTE.finditer(self._packet, match.end(1), tag.end)
            for (key, value), span in zip(pairs, spans, strict=False):
                name = _resolve(key, prefixes)
                if ":" in key and not key.startswith(("xmlns:", "xml:", "rdf:")) and name.namespace != _RDF:
                    self.properties.append(_Property(name, *span.span(), value))

    def _leave(self, name: str) -> None:
        if self._nesting:
            self._nesting -= 1
            self._text.append(" ")
            return
        level, tag = len(self._open) - self._rdf_depth, self._open.pop()
        closing = self.start + self._parser.CurrentByteIndex
        self.understood = end = tag.end if tag.is_empty else self._packet.index(b">", closing) + 1
        if self.rdf and level == 2:
            self.properties.append(
                _Property(_resolve(name, tag.prefixes), tag.start, end, "".join(self._text))
            )
        elif self.rdf and level == 1:
            self.description_ends.append(end)
        elif tag is self.rdf or not self._open:
            self.is_whole = True
            raise _Stop  # Writers leave all sorts of things behind the packet.


def admit(packet: bytes | None) -> None:
    """Check a file's packet against the limits, before it is parsed."""
    budget.spend(budget.XML_NODES, sum(map((packet or b"").count, (b"<", b"=", b"&"))))


def as_utf8(packet: bytes | None) -> bytes:
    packet = packet or b""
    if codec := _WIDE_STARTS.get(packet[:4]) or _WIDE_STARTS.get(packet[:2]):
        return re.sub(r"\A<\?xml\s[^>]*>|\0", "", packet.decode(codec, "replace")).encode()
    return packet


def value_of(packet: bytes | None, name: Name) -> str:
    """A property's text, empty if it is absent."""
    return " ".join(one.text for one in _outline(as_utf8(packet)).properties if one.name == name).strip()


def with_value(packet: bytes | None, name: Name, prefix: str, value: str) -> bytes:
    """`packet` with a simple property set. `prefix` is only a preference."""
    packet = without(packet, [name])
    outline = _outline(packet)
    # It joins the first description if there is one, since simple readers expect no second.
    parent = outline.descriptions[0] if outline.descriptions else outline.rdf or outline.root
    if not parent or not (outline.rdf or outline.is_whole):
        # Whatever stands there is not XMP that anyone can read, but it is not ours to delete.
        return packet.rstrip(_BLANK) + with_value(EMPTY_PACKET, name, prefix, value)
    stem, count = prefix, 1
    while parent.prefixes.get(prefix, name.namespace) != name.namespace:
        prefix, count = f"{stem}{count}", count + 1
    text = "" if prefix in parent.prefixes else f' xmlns:{prefix}="{name.namespace}"'
    text += f' {prefix}:{name.local}="{html.escape(value)}"'
    if outline.descriptions:
        return _inserted(packet, parent.start + 1 + len(parent.name), text.encode())
    declaration = "" if parent.prefixes.get("rdf") == _RDF else f' xmlns:rdf="{_RDF}"'
    if outline.rdf:
        return _with_child(packet, parent, f'<rdf:Description{declaration} rdf:about=""{text}/>'.encode())
    child = f'<rdf:RDF{declaration}><rdf:Description rdf:about=""{text}/></rdf:RDF>'
    return _with_child(packet, parent, child.encode())


def without(packet: bytes | None, names: Collection[Name]) -> bytes:
    packet = as_utf8(packet)
    return _cut(packet, (one for one in _outline(packet).properties if one.name in names))


def contents(packet: bytes | None, *, ignoring: Name) -> tuple[list[tuple[Name, bytes]], bytes]:
    """Equal for packets with the same properties: each one's bytes, and whatever is not XML."""
    packet = as_utf8(packet)
    outline = _outline(packet)
    if not (outline.rdf or outline.is_whole):
        return [], packet.strip(_BLANK)
    before = packet[: outline.start]
    rest = b"" if outline.is_whole else packet[outline.understood :]
    properties = [(one.name, packet[one.start : one.end]) for one in outline.properties]
    return sorted(one for one in properties if one[0] != ignoring), (before + rest).strip(_BLANK)


def split(packet: bytes, room: int, *, keeping: Name) -> tuple[bytes, bytes] | None:
    """A packet of at most `room` bytes and one with the largest properties, if moving those is enough."""
    outline, excess, moved = _outline(packet), len(packet) - room, set()
    for one in sorted(outline.properties, key=lambda one: one.start - one.end):
        if excess > 0 and one.name != keeping:
            moved.add(one)
            excess -= one.end - one.start
    if excess > 0 or not outline.is_whole:
        return None
    extension = _cut(packet, (one for one in outline.properties if one not in moved))
    return _cut(packet, moved), re.sub(rb"<\?xpacket[^<>]*>", b"", extension).strip(_BLANK)


def descriptions(packet: bytes) -> bytes:
    """The packet's descriptions, made fit to stand in another. Empty unless the packet is XML."""
    outline, pieces = _outline(packet), []
    if not outline.is_whole or not outline.rdf:
        return b""
    inherited = {
        prefix: f' xmlns{":" if prefix else ""}{prefix}="{html.escape(namespace)}"'.encode()
        for prefix, namespace in sorted(outline.rdf.prefixes.items())
    }
    budget.spend(budget.METADATA, len(outline.descriptions) * sum(map(len, inherited.values())))
    for tag, end in zip(outline.descriptions, outline.description_ends, strict=True):
        needed = b"".join(text for prefix, text in inherited.items() if prefix not in tag.prefixes.maps[0])
        pieces.append(_inserted(packet[tag.start : end], 1 + len(tag.name), needed))
    return b"".join(pieces)


def merged(packet: bytes, extension: bytes, *, dropping: Name) -> bytes | None:
    """Undo `split`, if both packets are XML."""
    packet = without(packet, {dropping, *(one.name for one in _outline(extension).properties)})
    outline, added = _outline(packet), descriptions(extension)
    if not (added and outline.is_whole and outline.descriptions):
        return None
    return _inserted(packet, outline.description_ends[-1], added)


def _outline(packet: bytes) -> _Outline:
    first = max(packet.find(b"<"), 0)
    outline = _Outline(packet, first)
    if not outline.is_whole:
        # Writers put legacy code pages, control characters and bare ampersands in values. No tag moves.
        packet = _STRAY_AMPERSAND.sub(b"_", packet.translate(_TO_ASCII))
        outline = _Outline(packet, first)
    if not outline.rdf and (last := packet.rfind(b"<?xpacket begin")) > first:
        return _Outline(packet, last)
    return outline


def _resolve(name: str, prefixes: ChainMap[str, str]) -> Name:
    prefix, _, local = name.rpartition(":")
    return Name(prefixes.get(prefix, ""), local)


def _inserted(packet: bytes, position: int, text: bytes) -> bytes:
    return packet[:position] + text + packet[position:]


def _with_child(packet: bytes, parent: _Tag, child: bytes) -> bytes:
    if parent.is_empty:
        return b"%b>%b</%b>%b" % (packet[: parent.end - 2], child, parent.name, packet[parent.end :])
    return _inserted(packet, parent.end, child)


def _cut(packet: bytes, properties: Iterable[_Property]) -> bytes:
    edges = [0, *sorted(edge for one in properties for edge in (one.start, one.end)), len(packet)]
    return b"".join(packet[start:end] for start, end in zip(edges[::2], edges[1::2], strict=True))
