"""The page in a real browser, opened from the disk."""

import io
import itertools
import os
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers.commands import contents, make_photos, run
from helpers.drawing import leaves, magnified, recorded
from numpy.testing import assert_array_equal
from PIL import Image

from jaxca.batch.plan import Job
from jaxca.io.photo import Photo
from jaxca.review.entry import Entry, examine
from jaxca.review.page import write_page
from jaxca.review.store import Store

sync_api = pytest.importorskip("playwright.sync_api")
pytestmark = [pytest.mark.slow, pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium")]

MARKUP = "\"'><img src=x onerror=document.title=1></script>{{ 7*7 }}&amp;"
SCENE = leaves(saturation=0.1)
CLEAN, FRINGED = recorded(SCENE), recorded(magnified(SCENE, 3, -3))
GOOD, MISSED = examine(Photo(FRINGED), Photo(CLEAN)), examine(Photo(FRINGED), Photo(FRINGED))
ENTRIES = [
    Entry("good.jpg", "written", "shift red +4.0", look=GOOD),
    Entry(MARKUP + "W" * 150, "written", MARKUP, (MARKUP,), replace(GOOD, gear=MARKUP)),
    Entry("missed.jpg", "unchanged", "no fringes found", look=MISSED),
    Entry(os.fsdecode(b"caf\xe9\n.jpg"), "failed", "the file is empty"),
]


def make_page(folder, entries):
    page = folder / "my review #1.html"
    jobs = [Job(folder / "in" / entry.name, folder / "out" / entry.name) for entry in entries]
    write_page(page, {job: Store(page).keep(job, entry) for job, entry in zip(jobs, entries, strict=True)})
    return page


@pytest.fixture(scope="module")
def browser():
    with sync_api.sync_playwright() as playwright:
        quiet = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=quiet)


@pytest.fixture(scope="module")
def moved(tmp_path_factory):
    page = make_page(tmp_path_factory.mktemp("first"), ENTRIES)
    return Path(shutil.move(page.parent, tmp_path_factory.mktemp("second"))) / page.name


@pytest.fixture
def show(browser, moved):
    """Opens a page, and afterwards checks that it made no error and asked for nothing but files."""
    problems, tabs = [], []

    def open_page(path=moved, width=1600, height=1600, **options):
        tabs.append(
            tab := browser.new_page(viewport={"width": width, "height": height}, offline=True, **options)
        )
        for event in ("console", "pageerror"):
            tab.on(event, lambda problem: problems.append(problem))
        tab.on("requestfailed", lambda request: "ABORTED" in request.failure or problems.append(request))
        tab.goto(path.as_uri())
        return tab

    yield open_page
    for tab in tabs:
        tab.close()
    assert problems == []


def names(tab, selector="article:visible"):
    return [text[:6] for text in tab.locator(f"{selector} h2").all_text_contents()]


def test_the_doubtful_come_first_and_names_and_metadata_stay_text(show):
    tab = show()
    assert names(tab) == ["caf\\ud", "missed", MARKUP[:6], "good.j"]
    assert tab.locator("article").nth(2).text_content().count(MARKUP) == 4
    assert (tab.title(), tab.locator("script").count()) == ("Fringe review", 1)


def test_keys_move_among_the_rows_that_the_filter_leaves(show):
    tab = show()
    for key, name in (("ArrowDown", "caf\\ud"), ("j", "missed"), ("End", "good.j"), ("ArrowUp", MARKUP[:6])):
        tab.keyboard.press(key)
        assert names(tab, "article:focus") == [name]
    tab.keyboard.press("f")
    assert names(tab) == ["caf\\ud", "missed", MARKUP[:6]]
    tab.get_by_role("button", name="corrected").click()
    tab.keyboard.press("ArrowDown")
    assert (names(tab), names(tab, "article:focus")) == ([MARKUP[:6], "good.j"], [MARKUP[:6]])


def test_keys_pass_over_a_row_that_has_mostly_scrolled_away(show):
    tab = show()
    tab.set_viewport_size({"width": 1400, "height": 400})
    tab.evaluate("scrollBy(0, document.querySelectorAll('article')[1].getBoundingClientRect().bottom - 110)")
    tab.keyboard.press("b")
    assert names(tab, "article[style]") == [MARKUP[:6]]


def test_crops_that_lie_together_each_have_a_number_that_hides_nothing(show, tmp_path):
    crops = tuple(crop._replace(top=10 + n, left=20 + n) for n, crop in enumerate(GOOD.crops))
    tab = show(make_page(tmp_path, [Entry("a", "written", look=replace(GOOD, crops=crops))]), width=700)
    frame, outlines = (tab.locator(selector).bounding_box() for selector in (".frame img", ".frame path"))
    numbers = sorted((one.bounding_box() for one in tab.locator(".frame i").all()), key=lambda box: box["x"])
    assert len(numbers) == len(crops) > 1
    assert all(box["y"] >= frame["y"] + frame["height"] - 1 for box in numbers)
    assert all(a["x"] + a["width"] < b["x"] for a, b in itertools.pairwise(numbers))
    assert outlines["y"] - frame["y"] == pytest.approx(10 / 288 * frame["height"], abs=4)


def test_a_row_gives_one_next_step_and_plain_words(show, tmp_path):
    both = replace(GOOD, fringe_after=9, fringe_before=20, color_lost=30)
    message = "a shift was left (if fringes remain, try --sensitivity high)"
    entries = [Entry("a", "written", message, look=both), ENTRIES[2]]
    rows = show(make_page(tmp_path, entries)).locator("article")
    assert [row.locator("code").all_text_contents() for row in rows.all()] == [
        ["--protect"],
        ["--sensitivity"],
    ]
    assert "corrected" in rows.first.inner_text()
    assert "Worst" not in rows.last.inner_text()


@pytest.fixture(scope="module")
def long_page(tmp_path_factory):
    options = {"inputs": ["/in"], "output": "/out"}
    entries = [Entry(f"{n:02}", "written", look=GOOD, options=options, only=f"{n:02}") for n in range(30)]
    return make_page(tmp_path_factory.mktemp("long"), [ENTRIES[3], *entries])


def test_reloading_and_going_back_keep_the_view_and_the_marks(show, long_page):
    tab = show(long_page, height=700)
    for name in ("corrected", "6×"):
        tab.get_by_role("button", name=name).click()
    for key in "j" * 12 + "l":
        tab.keyboard.press(key)
    for leave in (tab.reload, lambda: (tab.goto("about:blank"), tab.go_back())):
        leave()
        assert tab.locator("nav [aria-pressed=true]").all_text_contents() == ["corrected 30", "6×"]
        assert names(tab, "article:focus") == ["11"]
        sync_api.expect(tab.locator("article:focus")).to_be_in_viewport(ratio=0.9)
        assert tab.locator("#redo pre").inner_text().endswith("--sensitivity low --overwrite --only 11")


def test_the_first_photograph_in_view_responds_and_says_which_version_shows(show, long_page):
    tab = show(long_page)
    tab.get_by_role("button", name="1:1").click()
    for key, words in (("b", "before"), ("b", "after"), ("ArrowRight", "before | after")):
        tab.keyboard.press(key)
        assert tab.locator("article").nth(1).locator(".version:visible").first.inner_text() == words


def test_zooming_stays_with_the_row_in_view(show, long_page):
    tab = show(long_page, height=700)
    tab.locator(".crop").first.click()
    tab.mouse.wheel(0, 5000)
    tab.wait_for_function("() => history.state?.row && scrollY > 4000")
    row = tab.locator("#" + tab.evaluate("rowInSight().id"))
    tab.get_by_role("button", name="6×").click()
    sync_api.expect(row).to_be_in_viewport(ratio=0.5)


@pytest.mark.parametrize("height", [400, 450])
def test_in_a_small_window_each_row_comes_in_turn(show, long_page, height):
    tab, visited = show(long_page, width=640, height=height), []
    for key in ["End"] + ["ArrowUp"] * 6 + ["ArrowDown"] * 2:
        tab.keyboard.press(key)
        tab.evaluate("new Promise((drawn) => requestAnimationFrame(() => requestAnimationFrame(drawn)))")
        visited += map(int, names(tab, "article:focus"))
    assert visited == [29, 28, 27, 26, 25, 24, 23, 24, 25]


def test_a_phone_shows_every_filter(show):
    for button in show(width=390).locator("nav button").all():
        sync_api.expect(button).to_be_in_viewport(ratio=1)


def test_a_page_without_its_folder_says_so(browser, moved, tmp_path):
    with browser.new_page() as tab:
        tab.goto(Path(shutil.copy(moved, tmp_path)).as_uri())
        sync_api.expect(tab.get_by_role("alert")).to_contain_text("my review #1_files")


@pytest.fixture(scope="module")
def viewable(tmp_path_factory):
    """The original is a file that a browser shows, and the result is stored."""
    folder = tmp_path_factory.mktemp("viewable")
    (folder / "in").mkdir()
    Image.fromarray(FRINGED).save(folder / "in" / "a.png")
    half = np.hstack([FRINGED[:, :192], CLEAN[:, 192:]])
    look = examine(Photo(FRINGED), Photo(half), whole=["after"])
    return make_page(folder, [Entry("a.png", "written", look=look)]), look, half


def stage_of(tab):
    sync_api.expect(tab.locator("#showing")).not_to_contain_text("loading")
    return np.asarray(Image.open(io.BytesIO(tab.locator("canvas").screenshot())).convert("RGB"))


def middle_of(tab, zoom):
    """The 8 × 8 pixels of the photograph around the middle of the viewer."""
    stage = stage_of(tab)
    top, left = ((side + 1) // 2 - 4 * zoom for side in stage.shape[:2])
    return stage[top + zoom // 2 :: zoom, left + zoom // 2 :: zoom][:8, :8].astype(int)


def test_the_viewer_opens_at_a_crop_and_shows_both_versions_at_one_place(show, viewable):
    page, look, half = viewable
    tab, (*_, row, column) = show(page, width=900, height=600), look.crops[0]
    tab.locator("figcaption button").first.click()
    place = np.s_[row - 4 : row + 4, column - 4 : column + 4]
    tab.keyboard.press("b")
    assert_array_equal(middle_of(tab, 3), FRINGED[place])
    for key in "++++b":
        tab.keyboard.press(key)
    assert tab.locator("#showing").inner_text() == "after · 800%"
    assert abs(middle_of(tab, 8) - half[place]).mean() < 0.4 * abs(half.astype(int) - FRINGED)[place].mean()
    tab.keyboard.press("b")
    tab.mouse.move(300, 300)
    tab.mouse.down()
    tab.mouse.move(380, 300)
    tab.mouse.up()
    tab.keyboard.press("ArrowUp" if row > 20 else "ArrowDown")
    row += -10 if row > 20 else 10
    assert_array_equal(middle_of(tab, 8), FRINGED[row - 4 : row + 4, column - 14 : column - 6])
    tab.go_back()
    sync_api.expect(tab.locator("#viewer")).to_be_hidden()


def test_the_viewer_wipes_pinches_and_shows_where_the_color_changed(show, viewable):
    tab = show(viewable[0], width=900, height=600, has_touch=True)
    box = tab.locator(".frame").bounding_box()
    tab.touchscreen.tap(box["x"] + box["width"] / 4, box["y"] + box["height"] / 2)
    assert tab.evaluate("[view.x, view.y, view.zoom]") == pytest.approx([96, 144, 2], abs=3)
    fingers = tab.context.new_cdp_session(tab)
    for kind, places in (("Start", (100, 200)), ("Move", (50, 250)), ("End", ())):
        points = [{"x": x, "y": 300, "id": n} for n, x in enumerate(places)]
        fingers.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": points})
    sync_api.expect(tab.locator("#showing")).to_contain_text("400%")
    for key in "0c":
        tab.keyboard.press(key)
    change = stage_of(tab)[20:-60]
    assert (change[:, 150:430] > 100).mean() < 0.01 < 0.05 < (change[:, 470:750] > 100).mean()
    tab.keyboard.press("w")
    middle = stage_of(tab)[20:-100]
    tab.locator("#handle").drag_to(tab.locator("canvas"), target_position={"x": 700, "y": 200})
    differs = (stage_of(tab)[20:-100] != middle).any(axis=(0, 2))
    assert differs[460:690].all()
    assert not differs[710:].any()
    tab.keyboard.press("Escape")
    sync_api.expect(tab.locator("#viewer")).to_be_hidden()


def test_the_pages_commands_redo_exactly_the_marked_photographs(show, tmp_path, capsys, monkeypatch):
    marked = ["a/[1].png", "a/b c/it's $(x) *.png", os.fsdecode(b"-caf\xe9\r\n.png")]
    make_photos(tmp_path / "my in", *marked, "a/1.png", "[1].png")
    monkeypatch.chdir(tmp_path)
    options = "--method", "filter", "--radii", 3, 3, "--protect", "#8a6fe0", "--strength", 0.5
    run(capsys, "correct", "my in", "-o", "out", "--report", "review.html", *options)
    before, tab = contents(tmp_path / "out"), show(tmp_path / "review.html")
    for text, mark in (("a/[1]", "none"), ("it's", "none"), ("caf", "more")):
        tab.locator("article", has_text=text).get_by_role("button", name=mark).click()
    subprocess.run(["sh", "-ec", tab.locator("#redo pre").text_content()], cwd="/", check=True)
    after, originals = contents(tmp_path / "out"), contents(tmp_path / "my in")
    assert {name for name in after if after[name] != before.get(name)} == set(marked)
    assert [after[name] == originals[name] for name in marked] == [True, True, False]
    tab.reload()
    assert sorted(tab.locator(".tags span").all_text_contents()) == ["corrected"] * 3 + ["unchanged"] * 2
    sync_api.expect(tab.locator("#redo")).to_be_hidden()


@pytest.mark.parametrize(("button", "zoom"), [("1:1", 1), ("3×", 3)])
def test_the_wipe_shows_each_version_pixel_for_pixel(show, button, zoom):
    tab = show()
    tab.get_by_role("button", name=button).click()
    window, crop = tab.locator("article").last.locator(".crop").nth(1), GOOD.crops[1]
    tab.wait_for_function("() => [...document.images].every((image) => image.naturalWidth)")
    before, after = (
        image[crop.top :, crop.left :][:96, :96].repeat(zoom, 0).repeat(zoom, 1) for image in (FRINGED, CLEAN)
    )

    def check(split):
        box = {side: int(value + 0.5) for side, value in window.bounding_box().items()}
        shown = np.asarray(Image.open(io.BytesIO(tab.screenshot(clip=box))).convert("RGB"))
        for columns, image in ((np.s_[: max(split - 2, 0)], before), (np.s_[split + 3 :], after)):
            assert_array_equal(shown[20:, columns], image[20:, columns])  # Below the labels.

    window.click(position={"x": 72 * zoom, "y": 50})
    check(72 * zoom)
    tab.keyboard.press("b")
    check(96 * zoom)
    tab.keyboard.press("b")
    check(0)
    for _ in range(5):
        tab.keyboard.press("ArrowRight")
    check(48 * zoom)


@pytest.mark.parametrize(("width", "scheme"), [(320, "dark"), (700, "light"), (1000, "dark")])
def test_it_fits_any_screen_in_light_and_dark(show, width, scheme):
    tab = show(width=width, color_scheme=scheme)
    overflows = "[...document.querySelectorAll('html, article')].some((x) => x.scrollWidth > x.clientWidth)"
    assert not tab.evaluate(overflows)
    corner = Image.open(io.BytesIO(tab.screenshot())).convert("L").getpixel((1, 1))
    assert (corner < 128) == (scheme == "dark")


def test_a_thousand_photographs_load_only_the_pictures_in_reach(show, tmp_path):
    page, store = tmp_path / "review.html", Store(tmp_path / "review.html")
    jobs = [Job(Path(f"{number:06}"), Path("out")) for number in range(1000)]
    bare = replace(GOOD, pictures={})
    for job in (
        *jobs[:60],
        *jobs[-60:],
    ):  # Asking for any other picture would fail, and so count as a problem.
        store.keep(job, ENTRIES[0])
    write_page(page, {job: Entry(job.source.name, "written", look=bare) for job in jobs})
    tab = show(page)
    tab.keyboard.press("End")
    assert names(tab, "article:focus") == ["000999"]
    tab.wait_for_function("() => document.images[document.images.length - 1].naturalWidth")
    sync_api.expect(tab.locator("article:focus")).to_be_in_viewport(ratio=0.9)
