from collections import Counter
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from numpy.testing import assert_allclose

from jaxca import Profile
from jaxca.documents.lensfun import load_tca

TCA = '<tca model="poly3" focal="20" vr="{}" cr="-0.0004" br="0.0003" vb="0.999" bb="0.0005"/>'


def entry(crop_factor, scale=1.001, aspect="3:2", attributes=""):
    return (
        f"<lens><maker>Test</maker><model>Prime 20</model><mount>Generic</mount><cropfactor>{crop_factor}"
        f"</cropfactor><aspect-ratio>{aspect}</aspect-ratio><calibration{attributes}>{TCA.format(scale)}"
        "</calibration></lens>"
    )


def database(path, *entries):
    path.write_text(f'<lensdatabase version="1">{"".join(entries)}</lensdatabase>')
    return path


@pytest.mark.parametrize(
    ("crop_factor", "aspect", "shape"),
    [(1.6, "3:2", (400, 600)), (2, "3:2", (450, 600)), (1.5, "4:3", (400, 600))],
)
def test_a_smaller_sensor_agrees_with_lensfun(tmp_path, crop_factor, aspect, shape):
    lensfunpy = pytest.importorskip("lensfunpy")
    path = database(tmp_path / "a.xml", entry(1, aspect=aspect))
    (lens,) = lensfunpy.Database(xml=path.read_text(), load_common=False, load_bundled=False).lenses
    modifier = lensfunpy.Modifier(lens, crop_factor, shape[1], shape[0])
    modifier.initialize(20, 8, flags=lensfunpy.ModifyFlags.TCA)
    sources = modifier.apply_subpixel_distortion()
    theirs = (sources[:, :, ::2] - sources[:, :, 1:2])[..., ::-1].transpose(2, 3, 0, 1)
    ours = Profile(**load_tca(path, None, None, crop_factor)).displacement(*np.indices(shape), shape)
    assert_allclose(ours, theirs, atol=0.005)


def test_the_crop_factor_chooses_among_entries_of_one_name(tmp_path):
    path = database(tmp_path / "a.xml", entry(1, 1.001), entry(1.53, 1.002), entry(1.6, 1.003))
    for crop_factor, growth in (
        (1, 0.001),
        (1.3, 0.001),
        (1.5, 0.002),
        (1.53, 0.002),
        (1.6, 0.003),
        (2, 0.003),
    ):
        assert load_tca(path, "prime", None, crop_factor)["lateral"][0, 0] == pytest.approx(growth)
    for crop_factor, message in (
        (None, "factors 1, 1.53, 1.6. Give"),
        (0.79, "smaller sensors"),
        (0, "such as 1.5"),
    ):
        with pytest.raises(ValueError, match=message):
            load_tca(path, "prime", None, crop_factor)


def test_a_calibrations_own_sensor_overrules_the_lenses(tmp_path):
    own = database(tmp_path / "a.xml", entry(1, attributes=' cropfactor="2" aspect-ratio="4:3"'))
    plain = database(tmp_path / "b.xml", entry(2, aspect="4:3"))
    assert_allclose(load_tca(own, None, None, 2.7)["lateral"], load_tca(plain, None, None, 2.7)["lateral"])


def test_each_namesake_in_a_real_database_file_can_be_chosen():
    path = Path(pytest.importorskip("lensfunpy").__file__).parent / "db_files" / "slr-nikon.xml"
    lenses = [lens for lens in ElementTree.parse(path).iter("lens") if lens.find(".//tca") is not None]
    counts = Counter(lens.findtext("model") for lens in lenses)
    assert max(counts.values()) > 1
    for lens in (lens for lens in lenses if counts[lens.findtext("model")] > 1):
        tca = lens.find(".//tca")
        loaded = load_tca(
            path, lens.findtext("model"), float(tca.get("focal")), float(lens.findtext("cropfactor"))
        )
        assert loaded["lateral"][0, 0] == pytest.approx(float(tca.get("vr") or tca.get("kr", 1)) - 1)


@pytest.mark.parametrize(
    ("name", "stored"),
    [('A & <b> "c" ]]> -->', None), ("EF 50mm\0\0", "EF 50mm"), ("a\x1b\udce9\uffffb", "ab")],
)
def test_a_name_stays_text_and_finds_its_lens(tmp_path, name, stored):
    Profile.from_scales(1.0005, 0.9995).save(tmp_path / "a.xml", lens=name, focal=50)
    assert ElementTree.parse(tmp_path / "a.xml").findtext("lens/model") == (stored or name)
    assert Profile.load(tmp_path / "a.xml", lens=name).lateral[0, 0] == pytest.approx(0.0005)


@pytest.mark.parametrize("codec", ["gbk", "shift_jis", "utf-16"])
def test_a_declared_encoding_is_followed(tmp_path, codec):
    text = f'<?xml version="1.0" encoding="{codec}"?>' + entry(1).replace("Prime", "望遠")
    (tmp_path / "a.xml").write_bytes(text.encode(codec))
    assert Profile.load(tmp_path / "a.xml", lens="望遠").lateral[0, 0] == pytest.approx(0.001)


@pytest.mark.parametrize("tca", ['model="linear" vr="1.0004"', 'model="poly3" kb="0.9997"'])
def test_terms_of_another_model_are_refused(tmp_path, tca):
    (tmp_path / "a.xml").write_text(f'<tca focal="24" {tca}/>')
    with pytest.raises(ValueError, match="has no term"):
        Profile.load(tmp_path / "a.xml")


@pytest.mark.parametrize("focal", [10, 18, 21, 30, 47, 55, 80])
def test_a_zoom_is_interpolated_and_extrapolated_as_lensfun_does(tmp_path, focal):
    lensfunpy = pytest.importorskip("lensfunpy")
    element = '<tca model="poly3" focal="{}" vr="{}" cr="{}" br="{}"/>'
    calibrated = (
        (18, 1.002, 0.001, -0.0005),
        (24, 1.001, 0, 0.0004),
        (35, 1.0015, -0.001, 0),
        (55, 0.999, 0, 0.001),
    )
    text = entry(1).replace(TCA.format(1.001), "".join(element.format(*terms) for terms in calibrated))
    path = database(tmp_path / "a.xml", text)
    (lens,) = lensfunpy.Database(xml=path.read_text(), load_common=False, load_bundled=False).lenses
    theirs = (np.array(lens.interpolate_tca(focal).terms[::2]) - (1, 0, 0)) * np.hypot(1, 1.5) ** np.arange(3)
    assert_allclose(load_tca(path, None, focal)["lateral"][0], theirs, atol=1e-6)


def test_an_export_states_the_shot(tmp_path):
    Profile(lens="Zoom 18-55mm at 26.5 mm").save(tmp_path / "a.xml", crop_factor=1.5)
    root = ElementTree.parse(tmp_path / "a.xml")
    stated = root.findtext("lens/model"), root.find(".//tca").get("focal"), root.findtext("lens/cropfactor")
    assert stated == ("Zoom 18-55mm", "26.5", "1.5")
