import io
from dataclasses import asdict

import ipywidgets
import numpy as np
import pytest
from helpers.pictures import fringed, quantized
from PIL import Image

import jaxca

pytestmark = pytest.mark.slow

IMAGE = quantized(fringed((100, 190)))


class Page:
    """Finds the controls and panels as a reader does, by their labels."""

    def __init__(self, image):
        self.explorer = jaxca.plot.explore(image)
        self.parts = {}
        for row in self.explorer.children[:-1]:
            for part in row.children:
                if isinstance(part, ipywidgets.VBox):
                    self.parts[part.children[0].value] = part.children[1]
                else:
                    self.parts[part.description or "status"] = part

    def __getitem__(self, label):
        return self.parts[label]

    def crop(self, title):
        return np.array(Image.open(io.BytesIO(self[title].value)), int)[::3, ::3]


@pytest.fixture
def page():
    return Page(IMAGE)


def test_the_panels_show_the_chosen_crop_of_what_correct_gives(page):
    page["crop"].index = 1
    assert (page["top"].value, page["left"].value) == page["crop"].value
    page["top"].value, page["left"].value, page["beta_b"].value = 7, 101, 2.0
    assert (page["crop"].value, page.explorer.preset.params.beta_b) == (None, 2.0)
    expected = jaxca.correct(IMAGE, method="filter", params=page.explorer.preset)
    np.testing.assert_array_equal(page.crop("input"), IMAGE[7:87, 101:181])
    assert (abs(page.crop("output") - expected[7:87, 101:181]) > 1).mean() < 0.001


@pytest.mark.parametrize("name", asdict(jaxca.Params()))
def test_a_slider_stays_where_it_is_put_and_the_others_follow(page, name):
    pictures = set()
    for value in (page[name].max, page[name].min):
        page[name].value = value
        params = asdict(page.explorer.preset.params)  # A Preset is valid, or cannot be made.
        assert params[name] == value
        assert params == pytest.approx({other: page[other].value for other in params})
        pictures.add(bytes(page["output"].value))
    assert len(pictures) == 2


def test_presets_radii_and_reset(page):
    page["alpha_b"].value = round(page["alpha_b"].value, 3)  # As a browser does on its own.
    assert page.explorer.preset.params == jaxca.Preset.load("tuned").params
    page["preset"].value = "paper"
    page["radius_v"].value, page["tau"].value = 7, 0.2
    assert page.explorer.preset == jaxca.Preset(jaxca.Params(tau=0.2), (7, 7))
    page["Reset"].click()
    assert (page.explorer.preset, page["tau"].value) == (jaxca.Preset(), 0.059)


def test_save_replaces_only_its_own_file(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for tau in (0.2, 0.3):
        page["tau"].value = tau
        page["Save"].click()
        assert jaxca.Preset.load("mine.json") == page.explorer.preset
    (tmp_path / "taken.json").write_text("theirs")
    page["file"].value = "taken.json"
    page["Save"].click()
    assert "exists already" in page["status"].value
    assert (tmp_path / "taken.json").read_text() == "theirs"


def test_an_image_smaller_than_a_crop_is_shown():
    assert Image.open(io.BytesIO(Page(IMAGE[:3, :50])["output"].value)).size == (240, 240)
