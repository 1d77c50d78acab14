"""`jaxca invert`, a batch command that needs no JAX, so that tests of the batch itself are quick."""

import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np
import pytest
import typer
from PIL import Image

from helpers.files import picture
from jaxca.batch.one_file import run_job
from jaxca.batch.photo_task import Outcome, Task
from jaxca.cli import main as cli
from jaxca.cli.batch_command import batch_command

TESTS = str(Path(__file__).parents[1])
FATAL_WIDTH = 13  # A picture of this width kills the process, as one too large for its memory would.


@dataclass(frozen=True)
class Invert(Task):
    pause: float = 0.0
    changed: bool = True

    def process(self, photo):
        if photo.pixels.shape[1] == FATAL_WIDTH:
            os.kill(os.getpid(), signal.SIGKILL)
        time.sleep(self.pause)
        figures = {"mean": photo.pixels.mean(), "encoding": photo.encoding, "none": np.array([np.nan])}
        return Outcome(replace(photo, pixels=~photo.pixels), self.changed, "inverted", figures)


@batch_command("invert")
def _invert(pause: float = 0.0, changed: bool = True):
    if pause < 0:
        raise ValueError("The pause is negative.")
    return Invert(pause, changed)


def main(arguments=None):
    """The real entry point, with one more command for the time being."""
    app, cli.app = cli.app, typer.Typer(rich_markup_mode=None)
    cli.app.registered_commands = list(app.registered_commands)
    cli.app.command("invert")(_invert)
    hook = sys.unraisablehook
    try:
        cli.main(arguments)
    finally:
        cli.app, sys.unraisablehook = app, hook


class Result(NamedTuple):
    status: int
    out: str
    err: str


def run(capsys, *arguments):
    """Run a command in this process."""
    try:
        main([str(argument) for argument in arguments])
    except SystemExit as ending:
        return Result(ending.code, *capsys.readouterr())


@contextmanager
def interrupted_at(name):
    """A batch in this process meets Ctrl-C instead of the file of this name."""

    def run_or_stop(job, *rest):
        if job.source.name == name:
            raise KeyboardInterrupt
        return run_job(job, *rest)

    with mock.patch("jaxca.batch.local.run_job", run_or_stop):
        yield
    finish_threads()


def finish_threads():
    """A real command would have ended them with its process."""
    for thread in threading.enumerate():
        if thread.name.startswith("jaxca-file") or isinstance(thread, threading.Timer):
            if thread.ident is None:  # Ctrl-C struck while it was being started.
                time.sleep(0.5)
            with suppress(RuntimeError):
                thread.join()


def environment():
    return os.environ | {"PYTHONPATH": TESTS}


def start(*arguments, first="pass", **options):
    """Start a command in a process of its own, which heeds Ctrl-C even if the test runner does not."""
    if os.name == "nt":
        pytest.skip("these commands are steered by POSIX signals and limits")
    code = f"import resource, signal, helpers.commands; {first}; "
    code += "signal.signal(signal.SIGINT, signal.default_int_handler); helpers.commands.main()"
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, "env": environment()}
    return subprocess.Popen([sys.executable, "-c", code, *map(str, arguments)], **pipes | options)


def make_photos(folder, *names, shape=(24, 32)):
    for seed, name in enumerate(names):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        Image.fromarray(picture(shape, seed=seed)).save(folder / name)
    return folder


def contents(folder):
    """Every file below `folder`, hidden ones too."""
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()
    }
