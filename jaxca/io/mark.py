"""The XMP mark that lists the commands a file has been through: `jaxca:Applied="correct"`."""

from jaxca.io.blocks import xmp

MARK = xmp.Name("urn:jaxca:mark:1:", "Applied")  # The number is the version of the mark.
_LONGEST = 1000


def marks(packet: bytes | None) -> list[str]:
    """The commands that the mark lists."""
    return list(dict.fromkeys(xmp.value_of(packet, MARK)[:_LONGEST].split()))


def with_mark(packet: bytes | None, command: str) -> bytes:
    """`packet` with `command` added to its mark."""
    if command in (commands := marks(packet)):
        return xmp.as_utf8(packet)
    return xmp.with_value(packet, MARK, "jaxca", " ".join([*commands, command]))
