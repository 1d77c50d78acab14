"""The `jaxca` command: its subcommands, and how an error reaches the user."""

import _thread
import gc
import logging
import os
import re
import sys
import threading
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

import jaxca
from jaxca.cli import calibrate, compare, correct, deconvolve, demo, edit, measure, simulate, tune
from jaxca.cli.terminal import FAILED, INTERRUPTED, print_error
from jaxca.runtime.threads import one_blas_thread

_LOOK: dict[str, Any] = {
    "add_completion": False,
    "pretty_exceptions_enable": False,
    "rich_markup_mode": None,  # File names may hold brackets, and plain help prints sooner.
}
_CONTEXT = {"help_option_names": ["-h", "--help"], "max_content_width": 100}
app = typer.Typer(name="jaxca", no_args_is_help=True, context_settings=_CONTEXT, **_LOOK)


class _Command(TyperCommand):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        """As Typer lists them, but without the Python types that it puts in angle brackets."""
        for kind, title in (("argument", "Arguments"), ("option", "Options")):
            own = (one for one in self.get_params(ctx) if one.param_type_name == kind)
            if rows := [row for one in own if (row := one.get_help_record(ctx))]:
                with formatter.section(title):
                    formatter.write_dl([(_without_type(name, kind), _in_words(text)) for name, text in rows])

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        """Without Typer's braces around required arguments."""
        return [re.sub("[{}]", "", piece) for piece in super().collect_usage_pieces(ctx)]


def _in_words(text: str) -> str:
    return re.sub(r"(\d+)<=x<=(\d+)", r"from \1 to \2", text)


def _without_type(name: str, kind: str) -> str:
    name = re.sub(r"<([^<>]*\|[^<>]*)>", r"\1", name)  # Choices stay.
    return re.sub(r" <.*>", " VALUE" if kind == "option" else "", name)


for _module in (correct, edit, measure, compare, tune, simulate, demo, deconvolve, calibrate):
    # Left to itself, Typer cuts the summary off at the end of the line.
    _summary = " ".join((_module.command.__doc__ or "").partition("\n\n")[0].split())
    app.command(_module.__name__.rpartition(".")[2], cls=_Command, short_help=_summary)(_module.command)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"jaxca {jaxca.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Remove chromatic aberration (color fringes) from photographs."""


def _repeat_lost_interrupt(unraisable: Any) -> None:
    """Ctrl-C can strike inside JAX's garbage collection, where Python would print it and carry on."""
    if issubclass(unraisable.exc_type, KeyboardInterrupt):
        threading.Timer(0.01, _thread.interrupt_main).start()
    else:
        sys.__unraisablehook__(unraisable)


def main(arguments: list[str] | None = None) -> None:
    """Run the command and exit with 0 (done), 1 (some file failed), 2 (wrong usage) or 130 (Ctrl-C)."""
    _run(app, "jaxca", arguments)


def edit_main(arguments: list[str] | None = None) -> None:
    """`jaxca-edit`, for programs that can give an external editor nothing but file names."""
    editor = typer.Typer(**_LOOK)
    editor.command(cls=_Command, context_settings=_CONTEXT)(edit.external_command)
    _run(editor, "jaxca-edit", arguments)


def _run(program: typer.Typer, name: str, arguments: list[str] | None) -> None:
    # The image libraries log what they also raise, and we report that once, in our own words.
    for library in ("tifffile", "imagecodecs"):
        logging.getLogger(library).setLevel(logging.CRITICAL)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # A name must print even where the locale cannot spell it.
            stream.reconfigure(errors="backslashreplace")
    owns_process = arguments is None
    if owns_process:
        # Importing JAX makes many objects and little garbage, so searching it often is a waste.
        gc.set_threshold(50_000)
        # Our own threads fill the cores, and those of NumPy's matrix products would only spin beside them.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    sys.unraisablehook = _repeat_lost_interrupt
    try:
        # On Windows, Typer would expand even a quoted pattern, and so lose the folders below it.
        with one_blas_thread():  # For a caller that has loaded NumPy already.
            program(arguments, prog_name=name, windows_expand_args=False)
    except (ValueError, TypeError, OSError, MemoryError) as error:
        print_error(error)
        sys.exit(FAILED)
    except SystemExit as ending:
        if owns_process:
            gc.freeze()  # Spares Python a last search of them all.
        if owns_process and ending.code == INTERRUPTED:
            sys.stdout.flush()
            os._exit(INTERRUPTED)  # Python would wait for a thread that may compute for minutes more.
        raise
