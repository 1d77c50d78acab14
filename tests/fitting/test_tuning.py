import json
import os
import subprocess
import sys
from dataclasses import asdict, astuple, replace
from pathlib import Path

import numpy as np
import optax
import pytest
from helpers.commands import run
from helpers.pictures import fringed
from PIL import Image

import jaxca
from jaxca import Params
from jaxca.batch.tuning_pairs import generated_pairs
from jaxca.fitting import candidates, fit
from jaxca.fitting.descent import Checkpoint
from jaxca.fitting.pairs import simulate_pairs

pytestmark = pytest.mark.slow

# As the command's options below, so that all of these runs share one compilation.
QUICK = {"freeze": ["radii"], "steps": 20, "batch_size": 8}
QUICK_FLAGS = ("--freeze", "radii", "--steps", 20, "--batch-size", 8, "--count", 16)
FROZEN = ["radii", "tau", "alpha_r", "alpha_b", "beta_r", "beta_b", "rho_0", "rho_2"]


def psnr(images, truth, params):
    corrected = jaxca.correct(np.stack(images), method="filter", params=params) / 255
    return np.mean(-10 * np.log10(((corrected - truth) ** 2).mean(axis=(1, 2, 3))))


def squared_error(corrected, truth):
    return ((corrected - truth) ** 2).mean()


def uphill_run():
    """Another start, loss and optimizer, with a batch that three devices cannot share evenly."""
    observed = [fringed((48, 48), seed) for seed in range(16)]
    truth = [image[..., [1, 1, 1]] for image in observed]
    options = {"loss": squared_error, "optimizer": optax.sgd(-300.0), "steps": 4, "batch_size": 5}
    return jaxca.tune(observed, truth, params=Params(tau=0.1), radii=(2, 1), freeze=FROZEN, **options)


def course(result):
    return [(r.held_out_loss, r.training_loss, r.params.gamma_1) for r in result.history]


@pytest.fixture(scope="module")
def pairs():
    return generated_pairs(16, seed=0)


@pytest.fixture(scope="module")
def progress(pairs):
    results = []
    assert jaxca.tune(*pairs, **QUICK, progress=results.append) is results[-1]
    return results


@pytest.fixture(scope="module")
def result(progress):
    return progress[-1]


@pytest.fixture(scope="module")
def uphill():
    return uphill_run()


def test_a_few_pairs_do_as_well_as_the_best_preset_on_other_scenes(result):
    unseen = generated_pairs(24, seed=5)
    shipped = psnr(*unseen, replace(jaxca.Preset.load("tuned"), radii=result.radii))
    assert psnr(*unseen, result.preset) >= shipped > psnr(*unseen, "paper") + 0.5


def test_the_descent_alone_beats_the_papers_values(pairs):
    options = fit.Options(frozen=frozenset(["radii"]), steps=20, batch_size=8, presets=())
    last, unseen = fit.fit(*pairs, options).history[-1], generated_pairs(24, seed=5)
    assert psnr(*unseen, last.params) > psnr(*unseen, "paper") + 0.5


def test_a_lens_unlike_the_presets_is_fitted():
    def pairs_from(seed):
        lens = jaxca.Lens(defocus=(0.0, 0.0, 3.0), blur=(0.5, 0.5, 0.5))
        return simulate_pairs(jaxca.scenes(seed, 16, 96), seed, clean_share=0, draw_lens=lambda key: lens)

    result, unseen = jaxca.tune(*pairs_from(0), **QUICK), pairs_from(1)
    assert psnr(*unseen, result.preset) > psnr(*unseen, "tuned") + 0.3


def test_softness_falls_and_every_parameter_moves(result):
    assert (np.diff([record.softness for record in result.history if record.step]) < 0).all()
    assert not np.isclose(
        astuple(result.history[-1].params), astuple(result.history[3].params), rtol=1e-3
    ).any()


def test_the_seed_decides_the_result(pairs, result):
    assert jaxca.tune(*pairs, **QUICK).history[3:] == result.history[3:]
    assert jaxca.tune(*pairs, **QUICK, seed=1).history[-1].params != result.history[-1].params


def test_the_held_out_loss_is_the_hard_filters(pairs):
    from jaxca.fitting.losses import fringe_loss

    # With four copies of one pair, it does not matter which is held out.
    observed, truth = (np.tile(images[2], (2, 2, 1)) for images in pairs)
    first = jaxca.tune([observed] * 4, [truth] * 4, clean_share=0, **QUICK).history[0]
    corrected = jaxca.correct(observed / np.float32(255), method="filter")
    boxes = [
        np.s_[top : top + 48, left : left + 48] for top in range(0, 192, 48) for left in range(0, 192, 48)
    ]
    assert first.held_out_loss == pytest.approx(
        np.mean([fringe_loss(corrected[b], truth[b]) for b in boxes]), abs=0.01
    )


def test_a_run_that_only_gets_worse_returns_its_start(uphill):
    start, last = uphill.history[0], uphill.history[-1]
    assert last.held_out_loss > 1.01 * start.held_out_loss
    assert uphill.preset == jaxca.Preset(Params(tau=0.1), (2, 1))
    moved = {name for name, value in asdict(last.params).items() if value != getattr(start.params, name)}
    assert moved == {"gamma_1", "gamma_2"}


def test_three_devices_agree_with_one(uphill):
    script = (
        "import jax, json, test_tuning as t; assert jax.local_device_count() == 3; "
        "print(json.dumps(t.course(t.uphill_run())))"
    )
    folders = os.pathsep.join(map(str, Path(__file__).parents[:2]))
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "3", "JAX_PLATFORMS": "cpu", "PYTHONPATH": folders}
    environment["XLA_FLAGS"] = "--xla_backend_optimization_level=0"  # Compiles sooner.
    spread = json.loads(subprocess.check_output([sys.executable, "-c", script], env=environment))
    np.testing.assert_allclose(spread, course(uphill), rtol=1e-4)


@pytest.mark.parametrize("optimum", [(2, 12), (16, 1), (7, 4)])
def test_the_search_finds_the_best_radii_and_tunes_there(pairs, monkeypatch, optimum):
    def bowl(loss, crops):
        return lambda params, radii: np.full(len(crops.truth), np.abs(np.log(radii) - np.log(optimum)).sum())

    descents = []
    monkeypatch.setattr(candidates, "hard_score", bowl)
    monkeypatch.setattr(fit, "descend", lambda loss, *_, **__: descents.append(loss.radii) or ())
    jaxca.tune(*pairs, optimizer=optax.sgd(0.1))
    assert descents[-1] == optimum
    assert jaxca.tune(*pairs, freeze=asdict(Params())).preset == jaxca.Preset(radii=optimum)


@pytest.mark.parametrize(("gains", "is_chosen"), [([0.5, 0.4, 0.6, 0.5], True), ([2, -1, 0, 0], False)])
def test_a_fit_must_beat_the_best_preset_on_most_photographs(pairs, monkeypatch, gains, is_chosen):
    shipped = {
        jaxca.Preset.load(name).params: loss for name, loss in (("paper", 3), ("tuned", 2), ("wide", 1))
    }

    def scorer(loss, crops):
        photograph = np.unique(crops.source, return_inverse=True)[1]
        return lambda params, radii: (
            np.full(len(photograph), shipped[params])
            if params in shipped
            else 1 - np.take(gains, photograph, mode="wrap")
        )

    monkeypatch.setattr(candidates, "hard_score", scorer)
    monkeypatch.setattr(fit, "descend", lambda _, free, *__, **___: [Checkpoint(1, free, 0.01, 0.0)])
    monkeypatch.setattr(fit.Coordinates, "plain_params", lambda *_: Params(tau=0.3))
    result = jaxca.tune(*pairs, **QUICK)
    assert result.history[-1].held_out_loss < 1
    assert result.params == (Params(tau=0.3) if is_chosen else jaxca.Preset.load("wide").params)


@pytest.mark.parametrize(("count", "share", "is_chosen"), [(6, 0.2, False), (6, 0.5, True), (64, 0.2, True)])
def test_a_fit_gives_up_fringes_only_on_many_pairs_or_when_asked(monkeypatch, count, share, is_chosen):
    def scorer(loss, crops):
        change = np.where(crops.are_clean(), -5, 0.1)
        return lambda params, radii: change * (params == Params(tau=0.3))

    monkeypatch.setattr(candidates, "hard_score", scorer)
    monkeypatch.setattr(fit, "descend", lambda _, free, *__, **___: [Checkpoint(1, free, 0.01, 0.0)])
    monkeypatch.setattr(fit.Coordinates, "plain_params", lambda *_: Params(tau=0.3))
    observed = [fringed((96, 96), seed) for seed in range(count)]
    result = jaxca.tune(observed, [image[..., [1, 1, 1]] for image in observed], clean_share=share, **QUICK)
    assert (result.params == Params(tau=0.3)) == is_chosen


def test_one_photograph_does_not_choose_a_special_preset(pairs, monkeypatch):
    shipped = {jaxca.Preset.load(name).params: name for name in ("paper", "tuned", "wide")}

    def scorer(loss, crops):
        losses = {"paper": 3, "tuned": 2, "wide": np.where(crops.source == 0, -9, 2.5)}
        return lambda params, radii: np.zeros(len(crops.source)) + losses[shipped[params]]

    monkeypatch.setattr(candidates, "hard_score", scorer)
    monkeypatch.setattr(fit, "descend", lambda *_, **__: ())
    result = jaxca.tune(*(images[:6] for images in pairs), freeze=["radii"], optimizer=optax.sgd(0.1))
    assert shipped[result.params] == "tuned"


def test_a_loss_that_is_not_finite_is_reported(pairs, monkeypatch):
    monkeypatch.setattr(
        candidates, "hard_score", lambda loss, crops: lambda params, radii: np.full(1, np.nan)
    )
    with pytest.raises(ValueError, match="not finite by step 0"):
        jaxca.tune(*pairs)


GOOD = np.zeros((32, 32, 3), np.uint8)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"observed": GOOD}, "not a sequence of images"),
        ({"observed": [], "truth": []}, "at least one pair"),
        ({"truth": [GOOD, GOOD]}, "1 images and truth 2"),
        ({"truth": [GOOD[1:]]}, "aligned"),
        ({"truth": [GOOD + 200.0]}, r"truth\[0\].*255"),
        ({"observed": [GOOD * np.nan]}, r"observed\[0\].*NaN"),
        ({"observed": [GOOD[:9]], "truth": [GOOD[:9]]}, "too small"),
        ({"freeze": ["gamma"]}, "Cannot freeze 'gamma'"),
        ({"freeze": fit.FREEZABLE}, "nothing to tune"),
        ({"steps": 0}, "steps is 0"),
        ({"clean_share": 1}, "clean_share is 1"),
        ({"optimizer": optax.adam}, "optax.adam"),
        ({"loss": "l1"}, "pass a function"),
        ({"loss": lambda corrected, truth: corrected - truth}, "one number"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        jaxca.tune(**{"observed": [GOOD], "truth": [GOOD]} | arguments)


def test_the_command_writes_the_librarys_result_and_correct_uses_it(capsys, tmp_path, pairs, result):
    done = run(capsys, "tune", "-o", tmp_path / "mine.json", *QUICK_FLAGS)
    assert (done.status, done.out.count(" of 20: held-out loss -")) == (0, 5)
    assert len(done.out.splitlines()) < 10
    assert jaxca.Preset.load(tmp_path / "mine.json").params == result.params
    assert Image.open(tmp_path / "mine.png").size == (1100, 740)

    Image.fromarray(pairs[0][0]).save(tmp_path / "a.png")
    flags = ("--method", "filter", "--params", tmp_path / "mine.json")
    assert run(capsys, "correct", tmp_path / "a.png", "-o", tmp_path / "b.png", *flags).status == 0
    expected = jaxca.correct(pairs[0][0], method="filter", params=result.preset)
    np.testing.assert_array_equal(Image.open(tmp_path / "b.png"), expected)


def test_ctrl_c_keeps_the_best_so_far(capsys, tmp_path, monkeypatch, progress):
    def interrupted(*args, descend=fit.descend, **options):
        for point in descend(*args, **options):
            if point.step > 5:
                raise KeyboardInterrupt
            yield point

    monkeypatch.setattr(fit, "descend", interrupted)
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    done = run(capsys, "tune", "-o", tmp_path / "mine.json", *QUICK_FLAGS)
    assert (done.status, done.out.count("held-out loss -")) == (130, 8)  # A terminal sees each candidate.
    expected = next(so_far for so_far in progress if so_far.history[-1].step == 5).params
    assert jaxca.Preset.load(tmp_path / "mine.json").params == expected != Params()
    assert (tmp_path / "mine.png").is_file()


def test_the_command_tunes_on_clean_files_and_on_pairs(capsys, tmp_path, pairs, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("jaxca.plot.figures.save", lambda figure, path: None)  # Slow, and tested above.
    for index, (seen, true) in enumerate(zip(*pairs, strict=True)):
        jaxca.write(f"seen/{index}.tif", seen)
        jaxca.write(f"true/{index}.png", np.rint(true * 65535).astype(np.uint16))
    for source in (["true"], ["--observed", "seen", "--truth", "true"]):
        assert run(capsys, "tune", *source, "--overwrite", "-q", *QUICK_FLAGS).status == 0
        assert psnr(*pairs, "params.json") > psnr(*pairs, "paper") + 0.3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["-o", "taken.json"], "add --overwrite"),
        (["-o", "a/1.json", "--overwrite", "a"], "one of the inputs"),
        (["-o", "out"], "ends in .json"),
        (["--observed", "a"], "both --observed and --truth"),
        (["--observed", "a", "--truth", "b"], "no file of the same name"),
        (["--freeze", "rho"], "Cannot freeze"),
        (["--params", "nope"], "no such preset"),
        (["--steps", "0"], "at least 1"),
    ],
)
def test_wrong_usage_is_refused_before_any_work(capsys, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    for name in ("a/1.png", "a/2.png", "b/1.png"):
        jaxca.write(name, GOOD)
    Path("taken.json").write_text("mine")
    done = run(capsys, "tune", *arguments)
    assert (done.status, done.out) == (2, "")
    assert message in done.err
    assert Path("taken.json").read_text() == "mine"
