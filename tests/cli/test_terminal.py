import io
import os
import pty
import re
import termios
from types import SimpleNamespace

import numpy as np
import pytest
import typer
from helpers.commands import make_photos, run

import jaxca
from jaxca.cli import main, progress
from jaxca.cli.terminal import fitted
from jaxca.plot import figures
from jaxca.runtime import compiling, kernels

COMMANDS = typer.main.get_command(main.app).commands


def help_of(capsys, *command):
    with pytest.raises(SystemExit):
        main.main([*command, "--help"])
    return capsys.readouterr().out


def test_compiling_is_named_and_is_no_part_of_the_time_left(monkeypatch):
    clock = SimpleNamespace(now=100.0)
    clock.monotonic = lambda: clock.now
    for module in (progress, compiling):
        monkeypatch.setattr(module, "time", clock)
    monkeypatch.setattr(progress, "COMPILING", stopwatch := compiling.Stopwatch())
    line = progress.Progress(10)
    clock.now += 5
    line.advance()  # A gray file, done before anything is compiled.
    with stopwatch.running():
        clock.now += 60
        assert line.words() == "Compiling for this computer, 1:05 elapsed"
    for _ in range(2):
        clock.now += 3
        line.advance()
    assert line.words() == "1:11 elapsed, about 0:21 left"
    clock.now += 2
    assert line.words() == "1:13 elapsed, about 0:19 left"


def test_a_kernel_tells_that_it_compiles(monkeypatch):
    monkeypatch.setattr(kernels, "COMPILING", stopwatch := compiling.Stopwatch())
    told = []
    kernels.Kernel(lambda x: told.append(stopwatch.ran_within(0)) or x)(np.ones(3, "f4"))
    assert (told, stopwatch.ran_within(0)) == ([True], False)


def test_a_terminal_gets_whole_words_and_a_pipe_one_line():
    text = "written   my-own-photos/a.jpg -> out/a.jpg: a blur was left (try --sensitivity high) " * 2
    screen, terminal = pty.openpty()
    with os.fdopen(screen), os.fdopen(terminal, "w") as stream:
        for width in range(30, 90):
            termios.tcsetwinsize(terminal, (24, width))
            lines = fitted(text, stream, 10)
            assert lines.split() == text.split()
            assert max(map(len, lines.splitlines())) <= width
    assert fitted(text, io.StringIO()) == text


def test_the_list_of_commands_cuts_no_description_short(capsys):
    shown = " ".join(help_of(capsys).split())
    for command in COMMANDS.values():
        assert " ".join(command.help.split("\n\n")[0].split()) in shown


@pytest.mark.parametrize("name", COMMANDS)
def test_help_shows_no_python_types(capsys, name):
    shown = help_of(capsys, name)
    assert not re.search(r"<[a-z=]|\blist\[|\[\[|\{|blind", shown)
    assert ("--report" in shown) == (name == "correct")


def test_the_help_of_correct_names_the_presets_and_gives_three_examples(capsys):
    shown = help_of(capsys, "correct")
    assert len(re.findall(r"^ +jaxca correct ", shown, re.MULTILINE)) == 3
    assert {"paper", "tuned", "dng"} <= set(re.findall(r"\w+", shown))


def test_compare_labels_its_rows(capsys, tmp_path, monkeypatch):
    names, drawn = ("a very long name, from a camera 0412.png", "b.png"), []
    monkeypatch.setattr(figures, "save", lambda figure, path: drawn.append(figure))
    monkeypatch.chdir(make_photos(tmp_path, *names))
    assert run(capsys, "compare", *names, "--crops", 1).status == 0
    _, upper, lower = (axes.get_title() for axes in drawn[0].axes)
    assert re.fullmatch(r"1: before \(….*0412\.png\)", upper)
    assert lower == "1: after (b.png)"


def test_the_package_s_help_opens_with_an_example_that_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(make_photos(tmp_path, "photo.jpg"))
    monkeypatch.setitem(vars(jaxca), "correct", lambda photo: photo)  # Spares compiling.
    exec("\n".join(re.findall(r"^    (.*)", jaxca.__doc__, re.MULTILINE)), {})
    assert jaxca.read("corrected.jpg").pixels.shape == (24, 32, 3)
