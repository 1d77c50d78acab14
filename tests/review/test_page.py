"""The page in a real browser, opened from the disk."""

import io
import os
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers.drawing import leaves, magnified, recorded
from numpy.testing import assert_array_equal
from PIL import Image

from jaxca.batch.plan import Job
from jaxca.io.photo import Photo
from jaxca.review.entry import Entry, examine
from jaxca.review.page import write_page
from jaxca.review.store import Store

sync_api = pytest.importorskip("playwright.sync_api")
pytestmark = pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium")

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

    def open_page(path=moved, width=1600, **options):
        tabs.append(
            tab := browser.new_page(viewport={"width": width, "height": 1600}, offline=True, **options)
        )
        for event in ("console", "pageerror", "requestfailed"):
            tab.on(event, lambda problem: problems.append(problem))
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
    tab.get_by_role("button", name="written").click()
    tab.keyboard.press("ArrowDown")
    assert (names(tab), names(tab, "article:focus")) == ([MARKUP[:6], "good.j"], [MARKUP[:6]])


def test_keys_pass_over_a_row_that_has_mostly_scrolled_away(show):
    tab = show()
    tab.set_viewport_size({"width": 1400, "height": 400})
    tab.evaluate("scrollBy(0, document.querySelectorAll('article')[1].getBoundingClientRect().bottom - 110)")
    tab.keyboard.press("b")
    assert names(tab, "article[style]") == [MARKUP[:6]]


def test_a_marker_at_the_frames_border_is_not_hidden_by_the_first_crop(show):
    marker = show().locator(".frame i.left").first
    assert marker.evaluate("""(marker) => {
        Object.assign(marker.style, {left: "100%", top: "50%"});
        const box = marker.getBoundingClientRect();
        return document.elementFromPoint(box.right - 4, box.top + 8) === marker;
    }""")


def test_a_doubt_comes_with_advice(show):
    assert show().locator("article").nth(1).locator("code").all_text_contents() == ["--sensitivity"]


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
