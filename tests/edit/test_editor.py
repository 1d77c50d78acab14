"""The editor in a real browser."""

import json
import os
import threading
from pathlib import Path

import numpy as np
import pytest
from helpers.browsers import BROWSERS, expect, launched, stage_after, stage_of, touch
from helpers.commands import contents, run
from helpers.drawing import leaves, magnified, recorded
from helpers.editing import editing
from numpy.testing import assert_array_equal
from PIL import Image, ImageOps

import jaxca
from jaxca.edit import session
from jaxca.runtime.compiling import COMPILING

pytestmark = pytest.mark.slow

FRINGED = recorded(magnified(leaves(0, (192, 256)), 3, -3))
FRINGED[80:112, 112:144] = 138, 111, 224
NAMES = "a/[1] #2?.png", "a/b c/it's $(x) %41 <b>.jpg", os.fsdecode(b"-caf\xe9\r\n.png")
CORRECT = "correct", "my in", "-o", "out", "--report", "my review.html"
LENS = "--scales", 1.018, 0.982  # Spares measuring.


@pytest.fixture(scope="module", params=BROWSERS)
def browser(request):
    with launched(request.param) as browser:
        yield browser


@pytest.fixture(autouse=True)
def photos(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("platformdirs.user_state_path", lambda name: tmp_path / "state")
    exif = Image.Exif()
    exif[0x0112] = 6
    for name in NAMES:
        Path("my in", name).parent.mkdir(parents=True, exist_ok=True)
        Image.fromarray(FRINGED).save(Path("my in", name), quality=95, exif=exif)


@pytest.fixture
def show(browser):
    """Opens a photograph at 100%, and afterwards checks that no script failed."""
    errors, tabs = [], []

    def open_photograph(editor, name, **options):
        tabs.append(tab := browser.new_page(viewport={"width": 900, "height": 640}, **options))
        tab.on("pageerror", lambda error: errors.append(error))
        tab.goto(editor.address)
        if name:
            tab.locator("article", has_text=name).locator(".frame").click()
        expect(tab.locator("#viewer")).to_be_visible()
        for button in ("fit", "100%", "after"):
            tab.locator("#viewer").get_by_role("button", name=button, exact=True).click()
        return tab

    yield open_photograph
    for tab in tabs:
        tab.close()
    assert errors == []


def photograph_in(tab):
    stage = stage_of(tab)
    top, left = ((side + 1 - own) // 2 for side, own in zip(stage.shape[:2], (256, 192), strict=True))
    return stage[top : top + 256, left : left + 192]


def place(tab, right=0, down=0):
    """On the screen, from the middle of the view."""
    stage_of(tab)
    box = tab.locator("canvas").bounding_box()
    return box["x"] + box["width"] / 2 + right, box["y"] + box["height"] / 2 + down


def click(tab, name):
    tab.get_by_role("button", name=name, exact=True).last.click()


def kept(tab, page="my review"):
    tab.wait_for_function("() => !unsent")
    photographs = json.loads(Path(f"{page}.adjustments.json").read_text())["photographs"]
    return {one["path"].removeprefix("my in/"): one["adjustment"] for one in photographs}


def upright(path):
    return np.asarray(ImageOps.exif_transpose(Image.open(path)))


def test_adjust_save_restart_and_rerun_a_nested_batch(show, capsys):
    run(capsys, *CORRECT, *LENS)
    automatic, original = contents(Path("out")), upright(Path("my in", NAMES[0]))
    with editing("my review.html") as editor:
        tab = show(editor, "[1]")
        assert_array_equal(photograph_in(tab), upright(Path("out", NAMES[0])))
        tab.get_by_role("slider", name="Sensitivity").fill("0.8")
        tab.get_by_role("slider", name="Strength").fill("0.7")
        click(tab, "Protect hue")
        tab.mouse.click(*place(tab))
        expect(tab.get_by_title("#8a6fe0")).to_be_visible()
        click(tab, "Protect spot")
        start, end = place(tab, -60, -90), place(tab, 20, -90)
        tab.mouse.move(*start)
        tab.mouse.down()
        tab.mouse.move(*end, steps=4)
        tab.mouse.up()
        click(tab, "Protect spot")
        preview = photograph_in(tab)
        assert_array_equal(preview[30:46, 36:116], original[30:46, 36:116])
        assert (preview[210:226, 36:116] != original[210:226, 36:116]).any()
        click(tab, "To all")
        assert contents(Path("out")) == automatic
        click(tab, "Save")
        expect(tab.locator("#panel .notice")).to_have_text("Saved.", timeout=60_000)
        assert_array_equal(upright(Path("out", NAMES[0])), preview)

    with editing("my review.html") as editor:
        tab = show(editor, "[1]")
        assert_array_equal(photograph_in(tab), preview)
        expect(tab.get_by_role("slider", name="Strength")).to_have_value("0.7")
        click(tab, "close")
        click(tab, "Save all 2")
        expect(tab.locator("nav .notice")).to_have_text("Saved.", timeout=60_000)
        expect(tab.locator(".tags").get_by_text("adjusted")).to_have_count(3)
        assert kept(tab)[NAMES[2]] == {"sensitivity": 0.8, "strength": 0.7, "protect": ["#8a6fe0"]}
        click(tab, "Quit")
        editor.thread.join(20)
    saved = contents(Path("out"))
    assert (editor.status, any(saved[name] == automatic[name] for name in NAMES)) == (0, False)
    assert (
        run(capsys, *CORRECT, *LENS, "--overwrite").out.count("adjusted as my review.adjustments.json") == 3
    )
    assert contents(Path("out")) == saved


def test_the_keyboard_alone_adjusts_undoes_copies_and_saves(show, capsys):
    run(capsys, *CORRECT, *LENS)
    with editing("my review.html") as editor:
        tab = show(editor, "[1]")
        stage_of(tab)
        tab.locator("canvas").focus()
        stage_after(tab, "m", "r", "Enter")
        expect(tab.get_by_title("#8a6fe0")).to_be_visible()
        stage_after(tab, "x", "]", " ", "Escape", "Tab", "Tab", "ArrowLeft")
        whole = kept(tab)[NAMES[0]]
        stroke = {"brush": "fix", "radius": round(24 / 256, 6), "points": [0.5, 0.5]}
        assert whole == {"sensitivity": 0.6, "strength": 0.99, "remove": ["#8a6fe0"], "strokes": [stroke]}
        stage_after(tab, "Control+z", "Control+z", "Control+z", "Control+Shift+z")
        assert kept(tab)[NAMES[0]] == {"sensitivity": 0.6, "remove": ["#8a6fe0"]}
        tab.keyboard.press("Control+c")
        click(tab, "Reset")
        assert kept(tab) == {}
        stage_after(tab, "Control+z", "j" if tab.evaluate("view.row !== rows.at(-1)") else "k")
        stage_after(tab, "Control+v", "Control+s")
        expect(tab.locator("#panel .notice")).to_have_text("Saved.", timeout=60_000)
        assert list(kept(tab).values()) == [{"sensitivity": 0.6, "remove": ["#8a6fe0"]}] * 2


def test_one_finger_paints_and_two_zoom(show, capsys):
    run(capsys, *CORRECT, "--method", "filter")
    with editing("my review.html") as editor:
        tab = show(editor, "[1]", has_touch=True)
        stage_of(tab)
        expect(tab.get_by_role("slider", name="Sensitivity")).to_be_hidden()
        click(tab, "Protect spot")
        touch(tab, [place(tab)], [place(tab, 50)])
        touch(tab, [place(tab, -20), place(tab, 20)], [place(tab, -40), place(tab, 40)])
        expect(tab.locator("#showing")).to_contain_text("200%")
        (stroke,) = kept(tab)[NAMES[0]]["strokes"]
        assert stroke["points"] == pytest.approx(
            [0.5, 0.5, 0.5, 0.5 - 50 / 192], abs=0.01
        )  # The file lies turned.


def test_a_second_tab_and_a_closed_one_lose_nothing_and_a_stopped_server_is_noticed(show, capsys):
    run(capsys, *CORRECT, "--method", "filter")
    with editing("my review.html") as editor:
        first, second = show(editor, "[1]"), show(editor, "[1]")
        for tab in (first, second):
            stage_of(tab)
        stage_after(first, "o", "]")
        first.mouse.click(*place(first))
        first.close()
        second.get_by_role("slider", name="Strength").fill("0.3")
        expect(second.locator("#hint")).to_contain_text("1 brush stroke")
        assert list(kept(second)[NAMES[0]]) == ["strength", "strokes"]
        stage_of(second)
    second.get_by_role("slider", name="Strength").fill("0.4")
    expect(second.locator("#panel .notice")).to_contain_text("jaxca has stopped")


def test_progress_shows_and_a_replaced_photograph_says_why_it_is_locked(show, capsys, monkeypatch):
    run(capsys, *CORRECT, "--method", "filter")
    run(capsys, "correct", "my in", "--in-place", "--only", "*.jpg", *CORRECT[4:], "--method", "filter")
    may_load, preview = threading.Event(), session.Preview

    def slow_preview(course):
        with COMPILING.running():
            may_load.wait(20)
        return preview(course)

    monkeypatch.setattr(session, "Preview", slow_preview)
    with editing("my review.html") as editor:
        tab = show(editor, "[1]")
        expect(tab.locator("#showing")).to_contain_text("Compiling")
        may_load.set()
        stage_of(tab)
        click(tab, "close")
        tab.locator("article", has_text="it's").locator(".frame").click()
        expect(tab.locator("#panel .notice")).to_contain_text("its original was replaced")
        expect(tab.get_by_role("slider", name="Strength")).to_be_disabled()
        expect(tab.locator("#showing")).to_contain_text("after ·")


def test_jaxca_edit_opens_its_file_and_done_saves_it_and_ends(show):
    path = Path("my in", NAMES[0])
    with editing(path, external=True) as editor:
        tab = show(editor, None)
        tab.get_by_role("slider", name="Strength").fill("0.5")
        tab.reload()
        preview = photograph_in(tab)
        assert_array_equal(jaxca.read(path).pixels, FRINGED)
        click(tab, "Done")
        expect(tab.get_by_text("You can close this tab")).to_be_visible(timeout=60_000)
        editor.thread.join(20)
        assert not editor.thread.is_alive()
    assert editor.status == 0
    assert_array_equal(upright(path), preview)
    assert_array_equal(jaxca.read(path).pixels, jaxca.correct(FRINGED, strength=0.5))
