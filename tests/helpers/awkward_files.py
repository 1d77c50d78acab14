"""Small files with the parts that are easy to lose, built by the specifications. They seed the fuzzer."""

import hashlib
import io
import struct
import zlib

import imagecodecs
import numpy as np
import pillow_heif
import tifffile
from PIL import Image

from helpers.files import ICC, XMP, camera_exif, coded, picture

SMALL = (16, 24)
PREVIEW = coded(picture((8, 8), seed=2), "JPEG")
VIDEO = b"\0\0\0\x10ftypmp42\0\0\0\0" + b"\0\0\0\x88mdat" + bytes(range(128))
RDF = 'xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#"'
XMP_LABEL, EXTENSION_LABEL = b"http://ns.adobe.com/xap/1.0/\0", b"http://ns.adobe.com/xmp/extension/\0"


def packet(descriptions):
    return f'<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF {RDF}>{descriptions}</rdf:RDF></x:xmpmeta>'.encode()


def segment(marker, payload):
    return struct.pack(">BBH", 0xFF, marker, len(payload) + 2) + payload


def chunk(name, payload):
    return len(payload).to_bytes(4) + name + payload + zlib.crc32(name + payload).to_bytes(4)


def box(name, payload):
    return (len(payload) + 8).to_bytes(4) + name + payload


def boxes(data):
    while data:
        size = int.from_bytes(data[:4])
        yield data[4:8], data[8:size]
        data = data[size:]


def directory(*entries, following=0):
    records = b"".join(struct.pack("<HHII", *entry) for entry in entries)
    return struct.pack("<H", len(entries)) + records + struct.pack("<I", following)


def jpeg(*segments, shape=SMALL):
    """Without JFIF, as cameras write."""
    return b"\xff\xd8" + b"".join(segments) + coded(picture(shape), "JPEG")[20:]


def png(*chunks, pixels=None):
    data = bytes(imagecodecs.png_encode(picture(SMALL) if pixels is None else pixels))
    return data[:33] + b"".join(chunks) + data[33:]


def tiff(*pages, **options):
    """Each page is its pixels and its options."""
    file = io.BytesIO()
    with tifffile.TiffWriter(file, **options) as writer:
        for pixels, page_options in pages:
            writer.write(pixels, photometric="rgb", metadata=None, **page_options)
    return file.getvalue()


def bare_tiff(changes=(), tail=b"", following=0):
    """8 × 8 RGB. `tail` stands at 200, before the directory. `changes` maps tags to type, count and value."""
    tags = {256: (4, 1, 8), 257: (4, 1, 8), 258: (3, 1, 8), 259: (3, 1, 1), 262: (3, 1, 2), 273: (4, 1, 8)}
    tags |= {277: (3, 1, 3), 278: (4, 1, 8), 279: (4, 1, 192), **dict(changes)}
    entries = [(tag, *entry) for tag, entry in sorted(tags.items()) if entry]
    head = b"II*\0" + struct.pack("<I", 200 + len(tail)) + bytes(range(192))
    return head + tail + directory(*entries, following=following)


def heic(pixels=None, mode="RGB", **options):
    pixels, file = picture((64, 64)) if pixels is None else pixels, io.BytesIO()
    options = {"quality": 80, "enc_params": {"preset": "ultrafast"}, **options}
    pillow_heif.encode(mode, pixels.shape[1::-1], pixels.tobytes(), file, **options)
    return file.getvalue()


def with_meta(data, edit):
    """A HEIF file whose `meta` boxes went through `edit`. The media data stays where it was."""
    top = dict(boxes(data))
    inner = b"".join(box(*one) for one in edit(dict(boxes(top[b"meta"][4:]))).items())
    return data.replace(b"meta", b"free", 1) + box(b"meta", bytes(4) + inner)


def with_group(data, number):
    """A panorama group that has the first property of the pool."""

    def edit(meta):
        ipma = box(b"ipma", b"\1\0\0\0" + struct.pack(">IIBB", 1, number, 1, 1))
        group = box(b"pano", struct.pack(">4I", 0, number, 1, 1))
        return meta | {b"iprp": meta[b"iprp"] + ipma, b"grpl": group}

    return with_meta(data, edit)


def samsung_trailer(name, content, more=b""):
    field = b"\0\0\x30\x0a" + struct.pack("<I", len(name)) + name + content
    index = (
        b"SEFH" + struct.pack("<II", 107, 1) + b"\0\0\x30\x0a" + struct.pack("<II", len(field), len(field))
    )
    return field + index + struct.pack("<I", len(index)) + b"SEFT" + more


def motion_photo(still, holder=b"mpvd"):
    pointer = b"mpv2" + struct.pack(">II", len(still) + 8, len(VIDEO))
    return still + box(holder, VIDEO) + box(b"sefd", samsung_trailer(b"MotionPhoto_Data", pointer))


def with_afcp(data, order=">"):
    sign, text, start = b"AXS!" if order == ">" else b"AXS*", b"A caption", len(data)
    header = (
        sign
        + struct.pack(order + "HHI", 1, 1, 0)
        + b"TEXT"
        + struct.pack(order + "II", len(text), start + 24)
    )
    return data + header + text + sign + struct.pack(order + "II", start, 0)


NOTE_START = 70


def exif_with_note(make, note):
    page = directory((271, 2, len(make) + 1, 38), (34665, 4, 1, 52))
    head = b"II*\0\x08\0\0\0" + page + make.ljust(14, b"\0")
    return head + directory((37500, 7, len(note), NOTE_START)) + note


# For each maker: the note, given a preview's offset, and the place in the EXIF block from which that counts.
PREVIEW_NOTES = {
    b"Minolta": (lambda at: directory((0x88, 4, 1, at), (0x89, 4, 1, len(PREVIEW))), 0),
    b"OLYMPUS": (
        lambda at: (
            b"OLYMPUS\0II\3\0"
            + directory((0x2020, 13, 1, 30))
            + directory((0x100, 4, 1, 1), (0x101, 4, 1, at), (0x102, 4, 1, len(PREVIEW)))
        ),
        NOTE_START,
    ),
    b"NIKON": (
        lambda at: (
            b"Nikon\0\2\x10\0\0II*\0\x08\0\0\0"
            + directory((0x11, 4, 1, 26))
            + directory((0x201, 4, 1, at), (0x202, 4, 1, len(PREVIEW)))
        ),
        NOTE_START + 10,
    ),
    b"Canon": (
        lambda at: (
            directory((0xB6, 4, 6, NOTE_START + 18)) + struct.pack("<6I", 24, 2, len(PREVIEW), 8, 8, at)
        ),
        0,
    ),
    b"SAMSUNG": (lambda at: b"STMN010\0" + struct.pack("<II", at, len(PREVIEW)) + bytes(16), 0),
    b"SONY": (lambda at: b"SONY DSC \0\0\0" + directory((0x2001, 7, len(PREVIEW), at)), 0),
}


def jpeg_with_preview(make, *, before=b"", gap=b""):
    """The file, and the place in its EXIF block of the preview's offset. `gap` parts image and preview."""
    note, base = PREVIEW_NOTES[make]

    def file(offset):
        return jpeg(before, segment(0xE1, b"Exif\0\0" + exif_with_note(make, note(offset)))) + gap

    position = NOTE_START + note(0x01020304).index(b"\4\3\2\1")
    return file(len(file(0)) - (12 + len(before)) - base) + PREVIEW, position


def tiff_with_note(make, note_at):
    """`note_at` makes the note for its offset. It stands far from where an EXIF block would have it."""
    note = note_at(234)
    tail = make.ljust(16, b"\0") + directory((37500, 7, len(note), 234)) + note + PREVIEW
    return bare_tiff({271: (2, len(make) + 1, 200), 34665: (4, 1, 216)}, tail + bytes(len(tail) % 2))


def old_olympus_note(start):
    """Offsets from the TIFF header: a directory as a tag's value, one by its offset, and a preview behind."""
    equipment, settings, text = start + 38, start + 56, start + 98
    return (
        b"OLYMP\0\2\0"
        + directory((0x2010, 7, 18, equipment), (0x2020, 13, 1, settings))
        + directory((0x101, 2, 10, text))
        + directory((0x100, 4, 1, 1), (0x101, 4, 1, text + 10), (0x102, 4, 1, len(PREVIEW)))
        + b"SERIAL123\0"
    )


def jpeg_with_extension(value):
    extension = packet(f'<rdf:Description xmlns:d="urn:depth" d:Data="{value}"/>')
    digest = hashlib.md5(extension).hexdigest().upper()
    standard = packet(
        f'<rdf:Description xmlns:n="http://ns.adobe.com/xmp/note/" n:HasExtendedXMP="{digest}" '
        'xmlns:xmp="http://ns.adobe.com/xap/1.0/"><xmp:Rating>4</xmp:Rating></rdf:Description>'
    )
    pieces = [
        segment(
            0xE1,
            EXTENSION_LABEL
            + digest.encode()
            + struct.pack(">II", len(extension), at)
            + extension[at:][:60000],
        )
        for at in range(0, len(extension), 60000)
    ]
    return jpeg(segment(0xE1, XMP_LABEL + standard), *pieces)


def adobe_rgb_exif():
    shot = directory((40961, 3, 1, 65535), (40965, 4, 1, 56))
    return b"II*\0\x08\0\0\0" + directory((34665, 4, 1, 26)) + shot + directory((1, 2, 4, 0x333052))


def resource(number, value):
    return b"8BIM" + struct.pack(">H2xI", number, len(value)) + value + bytes(len(value) % 2)


def raw_profile(kind, value):
    text = f"\n{kind}\n{len(value):8}\n{value.hex()}\n".encode()
    return chunk(b"zTXt", b"Raw profile type %b\0\0" % kind.encode() + zlib.compress(text))


def bmp_v5(color_space, profile=b"", intent=4):
    data = coded(picture(SMALL), "BMP")
    rows = data[54:]
    header = b"\x7c" + data[15:54] + bytes(16) + color_space.ljust(52, b"\0")
    header += struct.pack("<4I", intent, 124 + len(rows) if profile else 0, len(profile), 0)
    return struct.pack("<2sI4xI", b"BM", 138 + len(rows) + len(profile), 138) + header + rows + profile


def calibrated_bmp(points, gamma):
    return bmp_v5(
        bytes(4)
        + np.rint(np.multiply(points, 2**30)).astype("<i4").tobytes()
        + struct.pack("<3I", *[round(gamma * 65536)] * 3)
    )


def xmp_tag(value):
    return {"extratags": [(700, 1, len(value), value)]}


def seeds():
    """Files by the parser that they exercise."""
    pixels, rgba, exif = picture(SMALL), picture(SMALL, 4), camera_exif()
    tagged = {"exif": b"Exif\0\0" + exif, "icc_profile": ICC, "xmp": XMP}
    frames = {"save_all": True, "append_images": [Image.fromarray(picture(SMALL, seed=1))]}
    iptc = b"\x1c\x02\x19\0\x05trees"
    thumbnail = pixels[::4, ::4], {"subfiletype": 1, **xmp_tag(XMP)}
    deep = picture(SMALL, dtype=np.uint16)
    marked = '<rdf:Description xmlns:m="urn:jaxca:mark:1:"><m:Applied>simulate</m:Applied></rdf:Description>'
    return {
        "jpeg": [
            coded(pixels, "JPEG", progressive=True, comment=b"a note", dpi=(300, 300), **tagged),
            coded(pixels, "MPO", **frames) + VIDEO,
            jpeg(segment(0xE1, b"Exif\0\0" + exif[:150]), segment(0xE1, b"Exif\0\0" + exif[150:])),
            jpeg(segment(0xE1, b"Exif\0\0" + adobe_rgb_exif()), segment(0xE5, PREVIEW)),
            with_afcp(jpeg(segment(0xED, b"Photoshop 3.0\0" + resource(0x404, iptc) + resource(0x424, XMP)))),
            jpeg_with_extension("abc"),
            *(jpeg_with_preview(make)[0] for make in PREVIEW_NOTES),
        ],
        "png": [
            png(
                chunk(b"eXIf", exif),
                chunk(b"iTXt", b"XML:com.adobe.xmp\0\0\0\0\0" + XMP),
                raw_profile("iptc", iptc),
            ),
            png(
                chunk(b"gAMA", (100000).to_bytes(4)),
                chunk(b"cHRM", struct.pack(">8I", *range(20000, 60000, 5000))),
            ),
            with_afcp(
                png(chunk(b"cICP", bytes([9, 16, 0, 1])), chunk(b"sBIT", bytes([10] * 3)), pixels=deep)
            ),
            coded(rgba, "PNG", icc_profile=ICC, dpi=(72, 72), **frames),
            _saved(Image.fromarray(pixels).quantize(16), "PNG", transparency=0),
        ],
        "tiff": [
            tiff((pixels, {"iccprofile": ICC, **xmp_tag(XMP)}), thumbnail),
            tiff((thumbnail[0], {**thumbnail[1], "subifds": 1}), (pixels, {}), bigtiff=True, byteorder=">"),
            tiff((rgba, {"extrasamples": [1], "tile": (16, 16), "compression": "zlib", "predictor": True})),
            with_afcp(tiff((picture(SMALL, dtype=np.float32), {"rowsperstrip": 4, "compression": "lzw"}))),
            _saved(Image.fromarray(pixels).convert("YCbCr"), "TIFF", compression="jpeg"),
            _saved(Image.fromarray(pixels).quantize(16), "TIFF"),
            tiff_with_note(b"OLYMPUS", old_olympus_note),
        ],
        "heif": [
            coded(pixels, "AVIF", **tagged),
            with_group(coded(rgba, "AVIF", alpha_premultiplied=True), 70000),
            coded(pixels, "AVIF", **frames),
            bytes(imagecodecs.avif_encode(deep >> 6, 60, bitspersample=10, primaries=9, transfer=16)).replace(
                b"colr", b"free"
            ),
            motion_photo(heic(exif=exif, xmp=XMP)),
            motion_photo(heic(picture((64, 128)), tile_size=64), b"mdat"),
        ],
        "webp": [
            coded(rgba, "WEBP", **tagged),
            with_afcp(coded(pixels, "WEBP", lossless=True)),
            coded(pixels, "WEBP", **frames),
        ],
        "bmp": [
            with_afcp(coded(pixels, "BMP")),
            coded(rgba, "BMP"),
            _saved(Image.fromarray(pixels).quantize(16), "BMP"),
            bmp_v5(b"DEBM", ICC) + b"\0XMP\0" + XMP,
            bmp_v5(b"KNIL", b"C:\\a.icc\0", intent=2),
            calibrated_bmp([[0.64, 0.33, 0.03], [0.21, 0.71, 0.08], [0.15, 0.06, 0.79]], 1.8),
        ],
        "xmp": [XMP, packet(marked), packet(marked).decode().encode("utf-16"), packet("<!-- a -->"), b"<a/>"],
    }


def _saved(image, format, **options):
    file = io.BytesIO()
    image.save(file, format, **options)
    return file.getvalue()
