"""Draws a folder and options, runs the command, interrupts it, runs it again, and checks what is left.

    python -m helpers.batch_trials FIRST_SEED COUNT

Run it from tests/ as a user to whom permissions apply. A failure prints its seed and its command.
"""

import contextlib
import importlib
import io
import itertools
import json
import os
import pkgutil
import signal
import sys
import tempfile
import threading
from pathlib import Path

import numpy as np
import tifffile
from PIL import Image

import jaxca
from helpers.commands import finish_threads, main
from helpers.drawing import leaves, magnified, recorded
from helpers.raw_files import waves, write_dng
from jaxca.io import images
from jaxca.io.mark import marks

SHAPE = (64, 96)
NAMES = (
    "a",
    "with space",
    "café",
    "cafe\u0301x",
    "[1]",
    "-o",
    "a.b",
    "new\nline",
    "\udcff",
    "x" * 200,
    "%s {}",
)
FOLDERS = ("", "", "sub", "sub/deeper", "odd [*]")
GOOD, BAD = (
    ("jpg", "png", "tif", "float", "gray", "raw"),
    ("empty", "cut", "text", "nan", "unreadable", "link"),
)
SUFFIXES = {"jpg": ".jpg", "cut": ".jpg", "raw": ".nef"} | dict.fromkeys(("tif", "float", "nan"), ".tif")


def write_file(path, kind, rng):
    light = np.float32(
        magnified(leaves(rng.integers(9), SHAPE), *rng.choice([0, 1.5, -1.5]) * np.array([1, -1]))
    )
    if kind in ("float", "nan"):
        light[5, 5] = np.nan if kind == "nan" else 60000
        tifffile.imwrite(path, light.astype(rng.choice(["f2", "f4"])), photometric="rgb")
    elif kind == "raw":
        write_dng(path, waves(SHAPE))
    elif kind in ("empty", "text"):
        path.write_text("" if kind == "empty" else "no picture")
    elif kind == "link":
        path.symlink_to("nowhere.png")
    else:
        Image.fromarray(recorded(light)).convert("L" if kind == "gray" else "RGB").save(path)
    if kind == "cut":
        path.write_bytes(path.read_bytes()[:700])


def draw_folder(root, rng):
    """The files that must be done, and every file's bytes. What is locked is locked last."""
    kinds, good, modes = [*rng.choice(GOOD, rng.integers(1, 6)), *rng.choice(BAD, rng.integers(4))], [], {}
    for index, kind in enumerate(kinds):
        path = (
            root
            / rng.choice(FOLDERS)
            / f"{NAMES[rng.integers(len(NAMES))]}{index}{SUFFIXES.get(kind, '.png')}"
        )
        path.parent.mkdir(parents=True, exist_ok=True)
        write_file(path, kind, rng)
        good += [path] if kind in GOOD else []
        modes |= {path: 0} if kind == "unreadable" else {}
    if rng.random() < 0.4:
        (root / "a locked").mkdir()
        for name in ("a.png", "b.png"):
            write_file(root / "a locked" / name, "png", rng)
        modes[root / "a locked"] = rng.choice([0, 0o444, 0o555])
    Image.new("L", SHAPE[::-1], 255).save(root / "mask.png")
    jaxca.Profile.from_scales(1.02, 0.98).save(root / "lens.json")
    before = {path: path.read_bytes() for path in root.rglob("*") if path.is_file()}
    for path, mode in modes.items():
        path.chmod(mode)
    return good, before, list(modes)


def draw_options(root, rng):
    def one_of(*choices):
        return list(choices[rng.integers(len(choices))])

    words = one_of(("--in-place",), ("-o", root.parent / "out"), ("-o", root / "out"))
    words += one_of((), ("--pool",), ("--pool",), ("--method", "filter"), ("--profile", root / "lens.json"))
    has_mask = rng.random() < 0.3
    words += ["--mask", root / "mask.png"] if has_mask else []
    if "--in-place" not in words:
        words += one_of((), (), ("--format", "tiff"), () if has_mask else ("--format", "dng"))
    for option in (
        ("--report", root / "page.html"),
        ("--overwrite",),
        ("--keep-dates",),
        ("--strength", 0.5),
    ):
        words += one_of((), option)
    return ["correct", root, "--demosaic", "libraw", "--json", *words]


def run(words, interrupt_after=None):
    """The exit status and the records. Ctrl-C comes after so many seconds, if the command still runs."""
    out, err, is_running = io.StringIO(), io.StringIO(), True

    def interrupt(*_):
        if is_running:
            raise KeyboardInterrupt

    signal.signal(signal.SIGINT, interrupt)
    timer = threading.Timer(interrupt_after or 3600, os.kill, (os.getpid(), signal.SIGINT))
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            timer.start()
            try:
                main([str(word) for word in words])
            finally:
                is_running = False
        except SystemExit as ending:
            status = ending.code
        except KeyboardInterrupt:  # While the arguments were parsed, or on the way out.
            status = 130
        timer.cancel()
        timer.join()
        finish_threads()
    assert not any(word in err.getvalue() for word in ("Traceback", "unexpected", "Warning")), err.getvalue()
    assert status in (0, 1, 130), err.getvalue()
    return status, [json.loads(line) for line in out.getvalue().splitlines() if line.endswith("}")]


def trial(root, rng):
    good, before, locked = draw_folder(root, rng)
    words = draw_options(root, rng)
    print(ascii(" ".join(map(str, words))), flush=True)
    try:
        run(words, interrupt_after=0.005 * 100 ** rng.random())
        status, records = run(words)
    finally:
        for path in locked:
            path.chmod(0o755)
    assert status == any(record["status"] == "failed" for record in records)
    by_source = {Path(record["input"]): record for record in records}
    for path in good:
        assert by_source[path]["status"] != "failed", by_source[path]
        assert np.isfinite(jaxca.read(by_source[path]["output"], demosaic="libraw").pixels).all()
        if "--keep-dates" in words:
            assert os.stat(by_source[path]["output"]).st_mtime_ns == path.stat().st_mtime_ns
    for path, data in before.items():
        if path.read_bytes() != data:
            is_setting = path in words or path.suffix in (".nef", ".json")
            assert "--in-place" in words, path
            assert not is_setting, path
            assert marks(images.read(path).xmp) == ["correct"], path
    assert not list(root.parent.rglob(".jaxca*"))


if __name__ == "__main__":
    # Ctrl-C during an import can leave Python's import lock held. A real command would end there.
    for module in pkgutil.walk_packages(jaxca.__path__, "jaxca."):
        if module.name.split(".")[1] in ("batch", "cli", "host", "io", "review"):
            importlib.import_module(module.name)
    importlib.import_module("jinja2")
    first, count = map(int, sys.argv[1:])
    for seed in itertools.islice(itertools.count(first), count):
        print(f"seed {seed}:", end=" ")
        with tempfile.TemporaryDirectory() as folder:
            trial(Path(folder) / "in", np.random.default_rng(seed))
