import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from jaxca import Profile

STORED = Path(__file__).parent.parent / "data" / "profile-1.json"
DATABASE = """<lensdatabase version="1"><lens><maker>Test</maker><model>Zoom 20-40</model>
<mount>Generic</mount>
<cropfactor>1</cropfactor><aspect-ratio>{aspect}</aspect-ratio><calibration>{tca}</calibration></lens></lensdatabase>"""
POLY3 = '<tca model="poly3" focal="20" vr="1.001" cr="-0.0004" br="0.0003" vb="0.999" bb="0.0005"/>'
LINEAR = '<tca model="linear" focal="20" kr="1.002" kb="0.9985"/>'


def lensfun_displacement(xml, shape):
    lensfunpy = pytest.importorskip("lensfunpy")
    (lens,) = lensfunpy.Database(xml=xml, load_common=False, load_bundled=False).lenses
    modifier = lensfunpy.Modifier(lens, 1.0, shape[1], shape[0])
    modifier.initialize(20, 8, flags=lensfunpy.ModifyFlags.TCA)
    sources = modifier.apply_subpixel_distortion()  # (row, column, channel, x or y)
    return (sources[:, :, ::2] - sources[:, :, 1:2])[..., ::-1].transpose(2, 3, 0, 1)


def test_version_1_opens_whole_and_round_trips(tmp_path):
    profile = Profile.load(STORED)
    assert_allclose(profile.lateral, [[0.0008, 0.0001, 0.0002], [-0.0005, 0, 0.0003]], rtol=1e-6)
    profile.save(tmp_path / "again.json")
    again, stored = (json.loads(path.read_text()) for path in (tmp_path / "again.json", STORED))
    assert again.items() >= (stored | {"format": "jaxca-profile/2"}).items()
    assert not profile.offset.any()


def test_version_2_opens_whole_and_round_trips(tmp_path):
    profile = Profile.load(newest := STORED.with_name("profile-2.json"))
    assert (profile.camera, profile.lens) == ("Example C1", "18-55mm at 18 mm")
    # The offset is in the measured frame's pixels, and the field's only entry is in its top left cell.
    plain = Profile(lateral=profile.lateral, center=profile.center)
    extra = profile.displacement(0, 0, (300, 400)) - plain.displacement(0, 0, (300, 400))
    assert_allclose(extra, [[0.05 + 0.25, -0.1], [0, 0.025]], atol=1e-5)
    profile.save(tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_text()) == json.loads(newest.read_text())


def test_files_load_as_people_save_them(tmp_path):
    (tmp_path / "lens.json").write_text(STORED.read_text().upper().replace("\n", "\r\n"), "utf-16")
    assert_array_equal(Profile.load(tmp_path / "lens.json").lateral, Profile.load(STORED).lateral)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": "jaxca-profile/3"}, "newer"),
        ({"field": {"red": [[0]], "blue": []}}, "'field.red' must be nested lists of 2 × 32 × 32"),
        ({"camera": 5}, "'camera' must be text"),
        ({"blurr": [0, 0]}, "Did you mean 'blur'"),
        ({"blur": [0.001]}, "'blur' must be a list of 2"),
        ({"blur": [2, 3]}, "blur is .* from"),
        ({"lateral": {"red": [0, 0, 0]}}, "'blue' is missing"),
        ({"glow_width": "wide"}, "'glow_width' must be a finite number"),
    ],
)
def test_a_bad_file_is_named(change, message, tmp_path):
    (tmp_path / "lens.json").write_text(json.dumps(json.loads(STORED.read_text()) | change))
    with pytest.raises(ValueError, match=rf"lens\.json.*{message}"):
        Profile.load(tmp_path / "lens.json")


@pytest.mark.parametrize("tca", [POLY3, LINEAR])
@pytest.mark.parametrize(("aspect", "shape"), [("3:2", (400, 600)), ("4:3", (600, 450)), ("1.5", (450, 600))])
def test_import_agrees_with_lensfun(tca, aspect, shape, tmp_path):
    xml = DATABASE.format(aspect=aspect, tca=tca)
    (tmp_path / "lens.xml").write_text(xml)
    ours = Profile.load(tmp_path / "lens.xml").displacement(*np.indices(shape), shape)
    assert_allclose(ours, lensfun_displacement(xml, shape), atol=0.005)


def test_export_agrees_with_lensfun_and_comes_back(tmp_path):
    profile = Profile(
        lateral=np.float32([[2, -1, 1], [-3, 0, 1]]) / 1000, center=np.float32([0.1, -0.05]), frame=(450, 600)
    )
    profile.save(tmp_path / "lens.xml", lens="Test & Co", focal=20)
    theirs = lensfun_displacement((tmp_path / "lens.xml").read_text(), (450, 600))
    assert_allclose(profile.displacement(*np.indices((450, 600)), (450, 600)), theirs, atol=0.005)
    again = Profile.load(tmp_path / "lens.xml")
    assert_allclose(again.lateral, profile.lateral, atol=1e-7)
    assert_allclose(again.center, profile.center, atol=1e-6)


def test_a_database_needs_a_lens_and_a_focal_length(tmp_path):
    zoom = DATABASE.format(aspect="3:2", tca=LINEAR + LINEAR.replace("20", "40").replace("1.002", "1.004"))
    other = zoom.replace("Zoom", "Other").removeprefix('<lensdatabase version="1">')
    (path := tmp_path / "all.xml").write_text(zoom.removesuffix("</lensdatabase>") + other)
    assert Profile.load(path, lens="zoom", focal=30).lateral[0, 0] == pytest.approx(0.003)
    with pytest.raises(ValueError, match=r"2 lenses match.*Zoom 20-40"):
        Profile.load(path)
    with pytest.raises(ValueError, match="from 20 to 40 mm"):
        Profile.load(path, lens="zoom")


def test_a_profile_prints_in_words_and_pixels():
    text = str(Profile.load(STORED.with_name("profile-2.json")))
    assert all(
        words in text for words in ("4000 × 3000", "Example C1", "blur red 0.8, blue 1.7", "glow 8 px")
    )
    assert "shift red +3.6, blue -1.8 px" in str(Profile.from_scales(1.001, 0.9995))
