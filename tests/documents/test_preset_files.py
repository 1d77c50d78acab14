import json
from pathlib import Path

import jax
import jax.numpy as jnp
import pytest

from jaxca import Params, Preset
from jaxca.documents.preset_files import preset_names
from jaxca.filters.preset import as_preset

ROOT = Path(__file__).parents[2]
STORED = ROOT / "tests/data/params-1.json"
VALUES = Params(0.02, 1.3, 0.2, 0.4, 1.6, 0.8, 0.3, -0.6, 1.5, 0.1)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_version_1_is_read(tmp_path, encoding):
    (tmp_path / "a.json").write_text(STORED.read_text(), encoding)
    preset = Preset.load(tmp_path / "a.json")
    assert (preset.params, preset.radii) == (VALUES, (5, 3))


def test_saving_loses_nothing(tmp_path):
    preset = Preset(jax.tree.map(jnp.float32, VALUES), (64, 1), "für mich")
    preset.save(tmp_path / "a.json")
    assert Preset.load(tmp_path / "a.json") == preset


def test_the_paper_preset_is_the_default_and_every_other_has_a_recipe():
    paper = Preset.load("paper")
    assert (paper.params, paper.radii) == (Params(), (7, 4))
    assert {"paper", "tuned"} <= set(preset_names())
    for name in set(preset_names()) - {"paper"}:
        assert Preset.load(name).params != Params()
        assert (ROOT / "tuning" / "presets" / f"{name}.py").is_file()


def test_a_name_wins_over_a_file_and_radii_override(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Preset(VALUES).save("paper")
    assert as_preset("paper").params == Params()
    assert as_preset("./paper", (2, 9)) == Preset(VALUES, (2, 9))
    with pytest.raises(ValueError, match=r"tunde: no such preset.*tuned"):
        as_preset("tunde")
    with pytest.raises(TypeError, match="params is a dict"):
        as_preset({})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.update(format="jaxca-params/2"), "Upgrade"),
        (lambda d: d.update(format="jaxca-profile/1"), "profile file"),
        (lambda d: d.update(radii=[2.5, 3]), "whole numbers"),
        (lambda d: d.update(radii=[0, 3]), "from 1 to 64"),
        (lambda d: d.update(description=3), "must be text"),
        (lambda d: d.pop("radii"), "'radii' is missing"),
        (lambda d: d["params"].pop("tau"), "'tau' is missing"),
        (lambda d: d["params"].update(gama_1=1), "Did you mean 'gamma_1'"),
        (lambda d: d["params"].update(tau="0,1"), "finite number"),
        (lambda d: d["params"].update(rho_0=0), "must sum to 1"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(tmp_path, change, message):
    document = json.loads(STORED.read_text())
    change(document)
    (tmp_path / "bad.json").write_text(json.dumps(document))
    with pytest.raises(ValueError, match=rf"bad\.json: .*{message}"):
        Preset.load(tmp_path / "bad.json")
