"""Exit statuses and one-line messages, shared by every command."""

import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import typer

FAILED, WRONG_USAGE, INTERRUPTED = 1, 2, 130


def one_line(text: str) -> str:
    """Spell out control characters, which in a file's name could break the line or drive the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda match: repr(match[0])[1:-1], text)


def print_error(error: BaseException) -> None:
    print(f"Error: {one_line(str(error) or type(error).__name__)}", file=sys.stderr)


@contextmanager
def checking_usage() -> Iterator[None]:
    """Treat an error raised inside as a wrong argument: one line, and exit status 2."""
    try:
        yield
    except (ValueError, TypeError, OSError) as error:
        print_error(error)
        raise typer.Exit(WRONG_USAGE) from None
