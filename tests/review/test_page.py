"""The page in a real browser, opened from the disk."""

import io
import itertools
import os
import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers.browsers import BROWSERS, expect, launched, needs_chromium, stage_after, stage_of, touch
from helpers.commands import make_photos, run
from helpers.drawing import leaves, magnified, recorded
from numpy.testing import assert_array_equal
from PIL import Image

from jaxca.batch import correct_task
from jaxca.batch.jobs import Job
from jaxca.batch.photo_task import Outcome, Task
from jaxca.io.photo import Photo
from jaxca.review.entry import Entry, examine
from jaxca.review.page import write_page
from jaxca.review.stored.row_files import StoredRow
from jaxca.review.stored.store import Store

pytestmark = pytest.mark.slow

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
    store = Store(page)
    for job, entry in zip(jobs, entries, strict=True):
        store.keep(job, entry)
    write_page(store)
    return page


@pytest.fixture(scope="module", params=BROWSERS)
def browser(request):
    with launched(request.param) as browser:
        yield browser


@pytest.fixture(scope="module")
def moved(tmp_path_factory):
    page = make_page(tmp_path_factory.mktemp("first"), ENTRIES)
    return Path(shutil.move(page.parent, tmp_path_factory.mktemp("second"))) / page.name


@pytest.fixture
def show(browser, moved):
    """Opens a page, and afterwards checks that it made no error and asked for nothing but files."""
    problems, tabs = [], []

    def open_page(path=moved, width=1600, height=1600, **options):
        tabs.append(tab := browser.new_page(viewport={"width": width, "height": height}, **options))
        tab.on(
            "request", lambda request: request.url.startswith(("file:", "data:")) or problems.append(request)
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


def test_a_row_has_plain_words(show):
    rows = show().locator("article")
    assert "corrected" in rows.last.inner_text()
    assert "Worst" not in rows.nth(1).inner_text()


def test_a_key_on_a_failed_row_acts_on_no_other(show):
    tab = show()
    for key in ("j", "b", "ArrowLeft", "Enter"):
        tab.keyboard.press(key)
    assert (names(tab, "article:focus"), names(tab, "article[style]")) == (["caf\\ud"], [])
    expect(tab.locator("#viewer")).to_be_hidden()


@pytest.fixture(scope="module")
def long_page(tmp_path_factory):
    entries = [Entry(f"{n:02}", "written", look=GOOD) for n in range(30)]
    return make_page(tmp_path_factory.mktemp("long"), [ENTRIES[3], *entries])


def test_reloading_and_going_back_keep_the_view(show, long_page):
    tab = show(long_page, height=700)
    for name in ("corrected", "6×"):
        tab.get_by_role("button", name=name).click()
    for key in "j" * 12:
        tab.keyboard.press(key)
    for leave in (
        tab.reload,
        lambda: (needs_chromium(tab, "return"), tab.goto("about:blank"), tab.go_back()),
    ):
        leave()
        assert tab.locator("nav [aria-pressed=true]").all_text_contents() == ["corrected 30", "6×"]
        assert names(tab, "article:focus") == ["11"]
        expect(tab.locator("article:focus")).to_be_in_viewport(ratio=0.9)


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
    expect(row).to_be_in_viewport(ratio=0.5)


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
        expect(button).to_be_in_viewport(ratio=1)


def test_a_page_without_its_folder_says_so(browser, moved, tmp_path):
    with browser.new_page() as tab:
        tab.goto(Path(shutil.copy(moved, tmp_path)).as_uri())
        expect(tab.get_by_role("alert")).to_contain_text("my review #1_files")


@pytest.fixture(scope="module")
def viewable(tmp_path_factory):
    """The original is a file that a browser shows, and the result is stored."""
    folder = tmp_path_factory.mktemp("viewable")
    (folder / "in").mkdir()
    Image.fromarray(FRINGED).save(folder / "in" / "a.png")
    half = np.hstack([FRINGED[:, :192], CLEAN[:, 192:]])
    look = examine(Photo(FRINGED), Photo(half), whole=["after"])
    return make_page(folder, [Entry("a.png", "written", look=look)]), look, half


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
    expect(tab.locator("#viewer")).to_be_hidden()


def test_the_viewer_wipes_pinches_and_shows_where_the_color_changed(show, viewable):
    tab = show(viewable[0], width=900, height=600, has_touch=True)
    box = tab.locator(".frame").bounding_box()
    needs_chromium(tab, "touch")
    tab.touchscreen.tap(box["x"] + box["width"] / 4, box["y"] + box["height"] / 2)
    assert tab.evaluate("[view.x, view.y, view.zoom]") == pytest.approx([96, 144, 2], abs=3)
    touch(tab, [(100, 300), (200, 300)], [(50, 300), (250, 300)])
    expect(tab.locator("#showing")).to_contain_text("400%")
    for key in "0c":
        tab.keyboard.press(key)
    change = stage_of(tab)[20:-60]
    assert (change[:, 150:430] > 100).mean() < 0.01 < 0.05 < (change[:, 470:750] > 100).mean()
    tab.keyboard.press("w")
    middle = stage_of(tab)[30:-100]
    tab.locator("#handle").drag_to(tab.locator("canvas"), target_position={"x": 700, "y": 200})
    differs = (stage_of(tab)[30:-100] != middle).any(axis=(0, 2))
    assert differs[460:690].all()
    assert not differs[710:].any()
    tab.keyboard.press("Escape")
    expect(tab.locator("#viewer")).to_be_hidden()


def test_the_wipe_s_line_lets_the_wheel_and_a_pinch_through(show, viewable):
    tab = show(viewable[0], width=900, height=600, has_touch=True)
    tab.locator(".frame").click()
    tab.mouse.move(450, 300)
    tab.mouse.wheel(0, -300)
    expect(tab.locator("#showing")).to_contain_text("400%")
    touch(tab, [(450, 300), (550, 300)], [(400, 300), (600, 300)])
    expect(tab.locator("#showing")).to_have_text("before | after · 800%")
    assert tab.evaluate("view.split") == 0.5


def test_a_double_click_and_a_reload_keep_the_place(show, viewable):
    tab, place = show(viewable[0], width=900, height=600), "[view.x, view.y, view.zoom]"
    box = tab.locator(".frame").bounding_box()
    tab.mouse.dblclick(box["x"] + box["width"] / 4, box["y"] + box["height"] / 2, delay=30)
    assert tab.evaluate(place) == pytest.approx([96, 144, 2], abs=3)
    for key in ("+", "ArrowRight", "b"):
        tab.keyboard.press(key)
    seen = stage_of(tab)
    tab.reload()
    assert_array_equal(stage_of(tab), seen)


class TestBatches:
    """Pages that the command made. It inverts an area of each photograph but the clean ones."""

    @pytest.fixture
    def correct(self, tmp_path, capsys, monkeypatch):
        class InvertRed(Task):
            def process(self, photo):
                pixels, is_fringed = photo.pixels.copy(), photo.pixels.shape[0] != 24
                pixels[10:30, 10:30, 0] ^= 255 * is_fringed
                return Outcome(replace(photo, pixels=pixels), is_fringed)

        def correct(*options):
            assert run(capsys, "correct", "in", "--report", "review.html", *options).status == 0
            return tmp_path / "review.html"

        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(correct_task, "CorrectTask", lambda *arguments: InvertRed())
        make_photos(tmp_path / "in", "clean 1.png", "clean 2.png", "clean 3.png")
        return correct

    @staticmethod
    def view(tab, name, *keys):
        tab.locator("article", has_text=name).locator(".frame").click()
        return stage_after(tab, *keys)

    @pytest.mark.parametrize("destination", [["-o", "out"], ["--in-place"]])
    def test_transparent_parts_have_one_backdrop_and_show_no_change(self, show, correct, destination):
        alpha = np.broadcast_to(np.linspace(600, -200, 384).clip(0, 255).astype(np.uint8), (288, 384))
        Image.fromarray(np.dstack([CLEAN, alpha])).save("in/cutout.png")
        tab = show(correct(*destination), width=1000, height=600)
        self.view(tab, "cutout", "0")
        before, after, change = (stage_after(tab, key) for key in "bbc")
        feathered = np.s_[100:450, 500:850]
        assert abs(before.astype(int) - after)[feathered].mean() < 1.5
        assert (before[200, 840] == 128).all()
        assert np.quantile(change[feathered], 0.99) < 50 < change[30:50, 160:180].max()

    @pytest.mark.parametrize("runs", [[[]], [["--format", "bmp"]], [["-q"], ["--report", "second.html"]]])
    def test_a_clean_photograph_is_unchanged_and_its_change_is_dark(self, show, correct, runs):
        page = [correct("-o", "out", *options) for options in runs][-1]
        tab = show(page.with_name("second.html") if len(runs) > 1 else page, width=900, height=600)
        assert self.view(tab, "clean 1", "0", "c")[200:350, 350:550].max() < 40
        expect(tab.locator("#showing")).to_contain_text("unchanged")

    def test_converted_files_are_not_counted_as_corrected(self, show, correct):
        make_photos(Path("in"), "fringed.png", shape=(40, 40))
        buttons = show(correct("-o", "out", "--format", "jpeg")).locator("#filters button")
        assert {"corrected 1", "converted 3"} <= set(buttons.all_text_contents())

    def test_the_next_photograph_has_its_wipe_in_the_middle_and_each_side_labeled(self, show, correct):
        make_photos(Path("in"), "1.png", "2.png", shape=(40, 40))
        tab = show(correct("-o", "out"), width=900, height=600)
        tab.get_by_role("button", name="corrected").click()
        tab.locator(".frame:visible").first.click()
        for key in "." * 5:
            tab.keyboard.press(key)
        expect(tab.locator("#showing")).to_have_text(re.compile("^before ·"))
        tab.keyboard.press("j")
        expect(tab.locator("#showing")).to_contain_text("before | after")
        left, right = (
            tab.locator("#handle").get_by_text(word).bounding_box() for word in ("before", "after")
        )
        assert 350 < left["x"] < 450 < right["x"] < 550

    def test_a_phone_shows_the_end_of_a_long_path(self, show, correct):
        make_photos(Path("in"), "a folder with a long name/" * 4 + "IMG_0001.png")
        tab = show(correct("-o", "out"), width=390, height=700)
        self.view(tab, "IMG_0001")
        expect(tab.locator("#viewer").get_by_text("IMG_0001.png", exact=True)).to_be_in_viewport(ratio=1)


def test_thin_changes_stand_out_in_a_large_photograph_at_fit(show, tmp_path):
    """A shift changes the two sides of a line in opposite ways, which cancel if they are shrunk first."""
    before = np.full((2400, 3600, 3), 100, np.uint8)
    before[:, 1790:1800:5] = 200
    after = np.dstack([np.roll(before[..., 0], 1, axis=1), before[..., 1:]])
    for folder, pixels in (("in", before), ("out", after)):
        (tmp_path / folder).mkdir()
        Image.fromarray(pixels).save(tmp_path / folder / "a.png", compress_level=1)
    entry = Entry("a.png", "written", look=replace(GOOD, height=2400, width=3600))
    tab = show(make_page(tmp_path, [entry]), width=600, height=500)
    for key in ("Enter", "c"):
        tab.keyboard.press(key)
    reds = stage_of(tab)[200, :, 0]
    assert reds[290:310].max() > 200 > 40 > reds[50:280].max()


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
    needs_chromium(tab, "choose a color scheme")
    corner = Image.open(io.BytesIO(tab.screenshot())).convert("L").getpixel((1, 1))
    assert (corner < 128) == (scheme == "dark")


def test_a_thousand_photographs_load_only_the_pictures_in_reach(show, tmp_path):
    store, bare = Store(tmp_path / "review.html"), Entry("", "written", look=replace(GOOD, pictures={}))
    for number in range(1000):
        job = Job(tmp_path / f"{number:06}", Path("out"))
        if not 60 <= number < 940:  # Asking for any other picture would fail, and so count as a problem.
            store.keep(job, replace(bare, look=GOOD))
        else:
            store.rows[str(job.source)] = StoredRow(f"{number:020}", *job[:2], (None, None), bare, 1)
    write_page(store)
    tab = show(store.page)
    tab.keyboard.press("End")
    assert names(tab, "article:focus") == ["000999"]
    tab.wait_for_function("() => document.images[document.images.length - 1].naturalWidth")
    expect(tab.locator("article:focus")).to_be_in_viewport(ratio=0.9)
