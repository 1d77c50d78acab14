"""What the DNG specification asks of a reader, beyond what LibRaw does."""

import struct

import numpy as np
import pytest
import rawpy
import tifffile
from helpers.commands import run
from helpers.raw_files import NEUTRAL, WHITE, XYZ_TO_CAMERA, mosaic_of, opcode_list, warp, waves, write_dng
from numpy.testing import assert_allclose

import jaxca
from jaxca.color import to_linear
from jaxca.io.provenance import Gear, read_header
from jaxca.io.raw import read_shot
from jaxca.io.raw.exif import private_data
from jaxca.io.raw.white_balance import gains_of_white_xy

pytestmark = pytest.mark.filterwarnings("ignore:.*the lens is not corrected yet")
SHAPE = 96, 144
GRAY = np.full((*SHAPE, 3), 0.3)
WAYS = [("RG/GB", "joint"), ("GB/RG", "libraw"), (None, "joint")]
DOWN, ACROSS = (np.indices(SHAPE) + 0.5) / np.reshape(SHAPE, (2, 1, 1))


def light_of(path, demosaic="joint"):
    return to_linear(jaxca.read(path, demosaic=demosaic, profile=jaxca.Profile()).pixels / 65535, np)


def converted(capsys, source, name, *options):
    result = run(capsys, "correct", source, "-o", source.with_name(name), "--strength", 0, *options)
    assert result.status == 0, result
    return source.with_name(name), " ".join(result.err.split())


def retagged(path, old, new):
    path.write_bytes(path.read_bytes().replace(struct.pack("<HH", *old), struct.pack("<HH", *new), 1))
    return path


@pytest.mark.parametrize(("rows", "demosaic"), WAYS)
def test_a_white_given_as_a_chromaticity_makes_a_gray_card_gray(tmp_path, rows, demosaic):
    seen = (XYZ_TO_CAMERA * NEUTRAL[:, None]) @ [0.4, 0.38, 0.22]
    scene = np.full((*SHAPE, 3), (0.1, 0.4, 0.08))
    scene[32:64, 56:88] = 0.4 * seen / seen.max() / NEUTRAL
    path = write_dng(tmp_path / "a.dng", scene, rows, black=(0,), tags=[(50729, "2I", 2, (40, 100, 38, 100))])
    card = light_of(retagged(path, (50728, 5), (50726, 5)), demosaic)[48, 72]
    assert_allclose(card, card[1], rtol=0.01)


@pytest.mark.parametrize(
    ("white", "weight"), [((0.4476, 0.4074), 0), ((0.3127, 0.329), 1), ((0.3805, 0.3768), 0.51)]
)
def test_two_matrices_are_mixed_by_the_inverse_temperature(white, weight):
    tags = {50729: white, 50778: [17], 50779: [21], 50721: np.eye(3), 50722: np.diag([2, 1, 1])}
    red, green, _ = gains_of_white_xy(lambda tag, _: np.ravel(tags.get(tag, [])).tolist())
    assert green / red == pytest.approx((1 + weight) * white[0] / white[1], rel=0.01)


@pytest.mark.parametrize(("rows", "demosaic"), WAYS)
@pytest.mark.parametrize("name", ["b.tif", "b.dng"])
def test_gain_maps_and_vignetting_give_an_even_wall(tmp_path, capsys, rows, demosaic, name):
    def gain_map(area, slope):
        return 9, struct.pack(">10I4dI4f", *area, 2, 2, 1, 1, 0, 0, 1, 1, 1 + slope, 1, 1 + slope)

    slopes = np.array([1.0, 0.4, 0.2])
    if rows:
        sites = zip(np.ndindex(2, 2), rows.replace("/", ""), strict=True)
        maps = [gain_map((*site, *SHAPE, 0, 1, 2, 2), slopes["RGB".index(color)]) for site, color in sites]
    else:
        maps = [gain_map((0, 0, *SHAPE, plane, 1, 1, 1), slope) for plane, slope in enumerate(slopes)]
    squared = (((DOWN - 0.5) * 96) ** 2 + ((ACROSS - 0.5) * 144) ** 2) / (48**2 + 72**2)
    maps.append((3, struct.pack(">7d", 0.5, 0.2, 0, 0, 0, 0.5, 0.5)))
    maps.append((12, struct.pack(">9I96f", 0, 0, *SHAPE, 0, 3, 1, 1, 96, *1 + DOWN[:, 0])))
    gains = (1 + ACROSS[..., None] * slopes) * ((1 + 0.5 * squared + 0.2 * squared**2) * (1 + DOWN))[
        ..., None
    ]
    source = write_dng(
        tmp_path / "a.dng", GRAY / gains, rows, margin=8, black=(256,), tags=[opcode_list(51009, *maps)]
    )
    output, problems = converted(capsys, source, name, "--demosaic", demosaic)
    assert_allclose(light_of(output), 0.3, rtol=0.02)
    assert "left out" not in problems


@pytest.mark.parametrize(("rows", "demosaic"), WAYS)
def test_the_stated_white_sets_the_exposure_and_an_early_saturation_stays_neutral(tmp_path, rows, demosaic):
    scene = GRAY * np.linspace(1, 5, SHAPE[1])[:, None]
    path = write_dng(tmp_path / "a.dng", np.minimum(scene, 0.8 / NEUTRAL), rows, black=(0,))
    assert_allclose(light_of(path, demosaic)[8:-8, 8:-8], scene.clip(0, 1)[8:-8, 8:-8], atol=0.03)


def float_dng(path, values, photometric, *tags):
    with tifffile.TiffFile(write_dng(path, GRAY, None if values.ndim == 3 else "RG/GB", black=(0,))) as file:
        kept = [tag.astuple() for tag in file.pages.first.tags if tag.code > 33000 and tag.code != 50717]
    layout = {"planarconfig": "contig"} if values.ndim == 3 else {}
    tags = [*kept, (271, "s", 0, "Acme"), (272, "s", 0, "Pinhole 2"), *tags]
    tifffile.imwrite(
        path, np.float32(values), photometric=photometric, extratags=tags, metadata=None, **layout
    )
    return path


def test_a_float_dng_keeps_its_range(tmp_path, capsys):
    scene = GRAY * np.geomspace(2.0**-15, 2, SHAPE[1])[:, None]
    source = float_dng(tmp_path / "a.dng", scene * NEUTRAL, "linear_raw", (50730, "2i", 1, (8, 1)))
    assert_allclose(light_of(source), (256 * scene).clip(0, 1), rtol=0.01)
    output, _ = converted(capsys, source, "b.dng")
    assert_allclose(read_shot(output, 1, unclipped=True).image, 256 * scene, rtol=1e-4)
    with tifffile.TiffFile(output) as file:
        assert file.pages.first.tags[50707].value == b"\1\4\0\0"


@pytest.mark.parametrize("demosaic", ["joint", "libraw"])
def test_a_mosaic_of_floats_keeps_its_stated_white_and_names_its_rounding(tmp_path, capsys, demosaic):
    values = mosaic_of(GRAY * NEUTRAL, "RG/GB")
    values[2, 3] = 8
    source = float_dng(tmp_path / "a.dng", values, "cfa")
    assert_allclose(light_of(source, demosaic)[24:], 0.3, rtol=0.01)
    assert "16 bits" in converted(capsys, source, "b.tif")[1]


def in_jpeg_xl(plain, change=lambda counts: counts, *tags):
    """As phones write it: in tiles, below a preview that carries the camera's tags."""
    with tifffile.TiffFile(plain) as file:
        page, counts = file.pages.first, file.asarray()
        own = (tag for tag in page.tags if tag.code > 33000 or tag.code in (271, 272))
        kept = {tag.code: (tag.code, tag.dtype, tag.count, tag.value) for tag in own}
    of_image = [kept.pop(tag) for tag in (33421, 33422, 50713, 50714, 50717, 50829) if tag in kept]
    kept[50706] = 50706, "B", 4, (1, 7, 0, 0)
    layout = {"planarconfig": "contig"} if counts.ndim == 3 else {}
    with tifffile.TiffWriter(path := plain.with_name("xl.dng")) as file:
        file.write(
            np.zeros((8, 12, 3), "u1"), subfiletype=1, subifds=1, extratags=kept.values(), metadata=None
        )
        options = {"compression": 52546, "tile": (64, 64), "extratags": [*of_image, *tags], "metadata": None}
        file.write(change(counts), photometric=page.photometric, **layout, **options)
    return path


def interleaved(counts):
    rows = np.vstack([counts[::2], counts[1::2]])
    return np.hstack([rows[:, ::2], rows[:, 1::2]])


@pytest.mark.parametrize(
    ("rows", "options"),
    [(None, ()), ("RG/GB", ()), ("RG/GB", (interleaved, (50975, "H", 1, 2), (52547, "H", 1, 2)))],
)
def test_jpeg_xl_develops_as_its_uncompressed_twin(tmp_path, rows, options):
    plain = write_dng(tmp_path / "a.dng", waves(SHAPE), rows)
    source = in_jpeg_xl(plain, *options)
    assert_allclose(light_of(source), light_of(plain), atol=1e-6)
    assert read_header(source, 1)[:3] == read_header(plain, 1)[:3]


def test_the_curve_of_lossy_jpeg_xl_is_undone(tmp_path, capsys):
    plain = write_dng(tmp_path / "a.dng", waves(SHAPE), None)
    square = opcode_list(51009, (8, struct.pack(">9I3d", 0, 0, *SHAPE, 0, 3, 1, 1, 2, 0, 0, 1)))
    source = in_jpeg_xl(plain, lambda counts: np.uint16(np.rint((counts / WHITE) ** 0.5 * WHITE)), square)
    assert_allclose(light_of(source), light_of(plain), atol=1e-3)
    assert "left out" not in converted(capsys, source, "b.tif")[1]


@pytest.mark.parametrize(("rows", "demosaic"), WAYS)
@pytest.mark.parametrize("tag", [51009, 51022])
def test_a_gain_map_of_three_planes_acts_on_each_color(tmp_path, rows, demosaic, tag):
    slopes = np.array([1.0, 0.4, 0.2])
    body = struct.pack(">10I4dI6f", 0, 0, *SHAPE, 0, 3, 1, 1, 1, 2, 1, 1, 0, 0, 3, 1, 1, 1, *1 + slopes)
    shaded = GRAY / (1 + ACROSS[..., None] * slopes)
    source = write_dng(tmp_path / "a.dng", shaded, rows, black=(256,), tags=[opcode_list(tag, (9, body))])
    assert_allclose(light_of(source, demosaic), 0.3, rtol=0.02)


def test_a_loss_of_exposure_darkens_the_midtones_and_keeps_white(tmp_path):
    scene = GRAY / 3
    scene[:, 72:] = 2.5
    stops = (50730, "2i", 1, (-3, 2)), (51109, "2i", 1, (1, 2))
    light = light_of(write_dng(tmp_path / "a.dng", scene, None, tags=stops))
    assert_allclose(light[48, [20, 120]], [[0.05] * 3, [1] * 3], rtol=0.01)


def test_a_header_is_read_without_the_pixels(tmp_path, monkeypatch):
    source = write_dng(tmp_path / "a.dng", GRAY)

    class Undecodable(rawpy.RawPy):
        def unpack(self):
            raise AssertionError("the pixels were decoded")

    monkeypatch.setattr(rawpy, "RawPy", Undecodable)
    assert read_header(source, 1)[:3] == (Gear("Acme Pinhole 2"), SHAPE, True)


def test_a_dng_that_is_corrected_twice_says_so_under_a_mask(tmp_path, capsys):
    once, _ = converted(capsys, write_dng(tmp_path / "a.dng", GRAY), "b.dng")
    jaxca.write(tmp_path / "mask.png", np.zeros(SHAPE, "u1"))
    assert (
        "twice" in run(capsys, "correct", once, "-o", tmp_path / "c.tif", "--mask", tmp_path / "mask.png").err
    )


@pytest.mark.parametrize(
    ("tag", "name", "loss"),
    [
        (opcode_list(51022, warp((1, 0.1), (1, 0.1), (1, 0.1))), "b.tif", "distortion"),
        (opcode_list(51008, (4, bytes(8))), "b.tif", "bad pixels"),
        (opcode_list(51009, (9, bytes(50))), "b.dng", "opcodes"),
        ((52525, 7, 8, bytes(8)), "b.tif", "tone table"),
        ((50740, "B", 8, b"Adobe\0\0\0"), "b.tif", "maker note"),
        ((50828, 7, 8, bytes(8)), "b.dng", "OriginalRawFileData"),
        ((700, "B", 12, b"not even XML"), "b.tif", "XMP"),
        ((0x7037, "h", 2, (1, 2)), "b.dng", "distortion"),
        ((52545, 7, 20, b"jumd" + bytes.fromhex("6332706100110010800000aa00389b71")), "b.tif", "credentials"),
    ],
)
def test_what_is_not_carried_is_named(tmp_path, capsys, tag, name, loss):
    source = write_dng(tmp_path / "a.dng", waves(SHAPE), tags=[tag])
    assert loss in converted(capsys, source, name)[1]
    with pytest.warns(UserWarning, match=loss):
        jaxca.write(tmp_path / "c.tif", jaxca.read(source, demosaic="libraw"))


def test_the_backward_version_covers_a_required_opcode(tmp_path, capsys):
    data = struct.pack(">5I", 1, 14, 0x01060000, 0, 0)
    output, _ = converted(capsys, write_dng(tmp_path / "a.dng", GRAY, tags=[(51022, 7, 20, data)]), "b.dng")
    with tifffile.TiffFile(output) as file:
        assert [file.pages.first.tags[tag].value for tag in (50706, 50707)] == [b"\1\6\0\0"] * 2


ENTRY = struct.Struct("<HHHIII")
NOTED = b"\x08\0\0\0" + ENTRY.pack(1, 34665, 4, 1, 26, 0) + ENTRY.pack(1, 37500, 7, 6, 44, 0) + b"a note"
MAKER_NOTES = {
    "TIFF": (b"II*\0" + NOTED, 44),
    "ORF": (b"IIRO" + NOTED, 44),
    "RAF": (b"FUJIFILM" + bytes(99) + b"Exif\0\0II*\0" + NOTED, 44),
    "RW2": (b"IIU\0" + bytes(99) + b"Exif\0\0II*\0" + NOTED, 44),
    "CR3": (b"\0\0\0\x0cftypcrx \0\0\0\x16CMT3II*\0\x08\0\0\0a note\0\0\0\x08free", 8),
}


@pytest.mark.parametrize("name", MAKER_NOTES)
def test_the_maker_note_is_kept_as_adobe_keeps_it(name):
    data, offset = MAKER_NOTES[name]
    assert private_data(data) == b"Adobe\0MakN\0\0\0\x0cII" + offset.to_bytes(4) + b"a note"
