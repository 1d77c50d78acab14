"""The browsers that are installed, for tests of the review page and the editor."""

import io
import shutil
from contextlib import contextmanager

import numpy as np
import pytest
from PIL import Image

sync_api = pytest.importorskip("playwright.sync_api")
expect = sync_api.expect

_PROGRAMS = {
    "chromium": shutil.which("chromium"),
    "firefox": shutil.which("firefox") or shutil.which("firefox-esr"),
}
BROWSERS = [name for name, program in _PROGRAMS.items() if program] or [
    pytest.param("chromium", marks=pytest.mark.skip("needs chromium or firefox"))
]


@contextmanager
def launched(name):
    with sync_api.sync_playwright() as playwright:
        if name == "firefox":  # This channel drives an ordinary Firefox, over WebDriver BiDi.
            yield playwright.firefox.launch(channel="moz-firefox", executable_path=_PROGRAMS[name])
        else:
            quiet = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]
            yield playwright.chromium.launch(executable_path=_PROGRAMS[name], args=quiet)


def needs_chromium(tab, what):
    if tab.context.browser.browser_type.name != "chromium":
        pytest.skip(f"Playwright cannot {what} in an ordinary Firefox")


def touch(tab, *moments):
    """Each moment has the places of the fingers."""
    needs_chromium(tab, "touch")
    fingers = tab.context.new_cdp_session(tab)
    for index, places in enumerate([*moments, []]):
        kind = "End" if not places else "Move" if index else "Start"
        points = [{"x": x, "y": y, "id": number} for number, (x, y) in enumerate(places)]
        fingers.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": points})


def stage_of(tab):
    """What the viewer shows, once it has all that it waits for."""
    expect(tab.locator("#showing")).not_to_contain_text("…", timeout=120_000)
    expect(tab.locator(".stage[aria-busy=true]")).to_have_count(0, timeout=120_000)
    return np.asarray(Image.open(io.BytesIO(tab.locator("canvas").screenshot())).convert("RGB"))


def stage_after(tab, *keys):
    for key in keys:
        tab.keyboard.press(key)
    return stage_of(tab)
