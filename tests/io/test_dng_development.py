"""What the DNG specification asks of a reader, beyond what LibRaw does."""

import struct

import numpy as np
import pytest
import tifffile
from helpers.commands import run
from helpers.raw_files import NEUTRAL, XYZ_TO_CAMERA, opcode_list, warp, waves, write_dng
from numpy.testing import assert_allclose

import jaxca
from jaxca.color import to_linear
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


def test_a_mosaic_of_floats_is_named(tmp_path, capsys):
    assert "14 bits" in converted(capsys, float_dng(tmp_path / "a.dng", GRAY[..., 0], "cfa"), "b.tif")[1]


@pytest.mark.parametrize(
    ("tag", "name", "loss"),
    [
        (opcode_list(51022, warp((1, 0.1), (1, 0.1), (1, 0.1))), "b.tif", "distortion"),
        (opcode_list(51008, (4, bytes(8))), "b.tif", "bad pixels"),
        (opcode_list(51009, (9, bytes(50))), "b.dng", "opcodes"),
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


def test_the_maker_note_is_kept_as_adobe_keeps_it():
    entry = struct.Struct("<HHHIII")
    data = (
        b"II*\0\x08\0\0\0" + entry.pack(1, 34665, 4, 1, 26, 0) + entry.pack(1, 37500, 7, 6, 44, 0) + b"a note"
    )
    assert private_data(data) == b"Adobe\0MakN\0\0\0\x0cII\0\0\0\x2ca note"
