"""Exit statuses and one-line messages, shared by every command."""

import os
import re
import sys
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TextIO

import typer

FAILED, WRONG_USAGE, INTERRUPTED = 1, 2, 130


def one_line(text: str) -> str:
    """Spell out control characters, which in a file's name could break the line or drive the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda match: repr(match[0])[1:-1], text)


def fitted(text: str, stream: TextIO, indent: int = 0) -> str:
    """One line for a file or a pipe. For a terminal, which would break it anywhere, lines of whole words."""
    text, width = one_line(text), 0
    with suppress(OSError, ValueError):
        width = os.get_terminal_size(stream.fileno()).columns
    if not width:
        return text
    return textwrap.fill(
        text, width, subsequent_indent=" " * indent, break_long_words=False, break_on_hyphens=False
    )


def say(text: str) -> None:
    print(fitted(text, sys.stdout), flush=True)


def print_error(error: BaseException) -> None:
    print(fitted(f"Error: {str(error) or type(error).__name__}", sys.stderr), file=sys.stderr)


@contextmanager
def checking_usage() -> Iterator[None]:
    """Treat an error raised inside as a wrong argument: one line, and exit status 2."""
    try:
        yield
    except (ValueError, TypeError, OSError) as error:
        print_error(error)
        raise typer.Exit(WRONG_USAGE) from None
