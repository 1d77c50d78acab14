"""The XMP mark that lists the commands a file has been through: `jaxca:Applied="correct"`.

The packet is edited as text, so that everything else in it stays as its writer left it.
"""

import re

_NAMESPACE = b"urn:jaxca:mark:1:"  # The number is the version of the mark.
EMPTY_PACKET = (
    b'<?xpacket begin="\xef\xbb\xbf" id="W5M0MpCehiHzreSzNTczkc9d"?><x:xmpmeta xmlns:x="adobe:ns:meta/">'
    b'<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#"></rdf:RDF>'
    b'</x:xmpmeta><?xpacket end="w"?>'
)
# Editors that rewrite a packet turn attributes into elements, and change the quotes.
_MARK = re.compile(rb"""jaxca:Applied\s*(?:=\s*["']|>)([a-z -]*)""")


def marks(xmp: bytes | None) -> list[str]:
    """The commands that the mark lists."""
    match = _MARK.search(_as_utf8(xmp or b""))
    return match[1].decode().split() if match else []


def with_mark(xmp: bytes | None, command: str) -> bytes:
    """`xmp` with `command` added to its mark."""
    packet = _as_utf8(xmp or b"")
    if command in marks(packet):
        return packet
    if match := _MARK.search(packet):
        return packet[: match.end()] + b" " + command.encode() + packet[match.end() :]
    return with_property(packet, b"jaxca", _NAMESPACE, b"Applied", command.encode())


def with_property(packet: bytes, prefix: bytes, namespace: bytes, name: bytes, value: bytes) -> bytes:
    """`packet` with one more simple property."""
    attributes = b' xmlns:%b="%b" %b:%b="%b"' % (prefix, namespace, prefix, name, value)
    # It joins the first description if there is one, since simple readers expect no second.
    if match := re.search(rb"<(\w+:)?Description(?=[\s/>])", packet):
        return packet[: match.end()] + attributes + packet[match.end() :]
    if match := re.search(rb"<(\w+:|)RDF\b([^<>]*?)(/?)>", packet):
        rdf, declarations, empty = match.groups()
        opening = b'<%bRDF%b><%bDescription %babout=""%b/>' % (rdf, declarations, rdf, rdf, attributes)
        return (
            packet[: match.start()] + opening + (b"</%bRDF>" % rdf if empty else b"") + packet[match.end() :]
        )
    # Whatever stands there is not XMP that anyone can read, but it is not ours to delete.
    return packet.strip(b"\0 \r\n") + with_property(EMPTY_PACKET, prefix, namespace, name, value)


def _as_utf8(packet: bytes) -> bytes:
    starts = {b"<\0": "utf-16-le", b"\0<": "utf-16-be", b"\xff\xfe": "utf-16", b"\xfe\xff": "utf-16"}
    codec = starts.get(packet[:2])
    return packet.decode(codec, "replace").encode() if codec else packet
