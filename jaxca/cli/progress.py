"""The line at the foot of a terminal: what is going on, for how long, and how long it will take."""

import sys
import threading
import time
from typing import Any

from jaxca.runtime.compiling import COMPILING

_PAUSE = 2.0  # Seconds. One compilation follows another, and the line is not to flicker between them.
_LEAST_TIMED = 1.0  # Seconds of work, below which a pace means little.
_BAR_WIDTH = 10


class Progress:
    """Shown on standard error while entered, if that is a terminal. Without a `total` it has no bar."""

    def __init__(self, total: int = 0, *, hidden: bool = False) -> None:
        self.total, self.done = total, 0.0
        self._hidden, self._start = hidden, time.monotonic()
        self._first: tuple[float, float] | None = None  # The working time and `done`, at the first advance.
        self._left: tuple[float, float] | None = None  # The working time, and the seconds then left.
        self._live: Any = None
        self._lock = threading.Lock()

    def __enter__(self) -> "Progress":
        if sys.stderr.isatty() and not self._hidden:
            from rich.console import Console
            from rich.live import Live

            self._live = Live(
                console=Console(stderr=True),
                get_renderable=self._draw,
                transient=True,
                redirect_stdout=False,
                redirect_stderr=True,
            )
            self._live.start()
        return self

    def __exit__(self, *exception: object) -> None:
        if self._live:
            self._live.stop()
            self._live = None

    def advance(self, files: float = 1) -> None:
        """The pace counts from the first advance on, which leaves out starting, here or on a cluster."""
        with self._lock:
            self.done += files
            now = _working_time()
            self._first = self._first or (now, self.done)
            seconds, files = now - self._first[0], self.done - self._first[1]
            if seconds >= _LEAST_TIMED and files > 0:
                self._left = now, seconds / files * (self.total - self.done)

    def print(self, text: str, stream: Any) -> None:
        """Print above the line."""
        if self._live and stream.isatty():
            self._live.console.print(text, markup=False, emoji=False, highlight=False, soft_wrap=True)
        else:
            print(text, file=stream, flush=True)

    def words(self) -> str:
        elapsed = f"{_clock(time.monotonic() - self._start)} elapsed"
        if COMPILING.ran_within(_PAUSE):
            return f"Compiling for this computer, {elapsed}"
        if self._left:
            return f"{elapsed}, about {_clock(max(1, self._left[1] - _working_time() + self._left[0]))} left"
        return elapsed

    def _draw(self) -> Any:
        from rich.progress_bar import ProgressBar
        from rich.table import Table
        from rich.text import Text

        line = Table.grid(padding=(0, 1))
        bar: list[Any] = [
            ProgressBar(self.total, self.done, _BAR_WIDTH),
            f"{int(self.done + 1e-6)}/{self.total}",
        ]
        line.add_row(*(bar if self.total else []), Text(self.words()))
        return line


def _working_time() -> float:
    """A clock that stands still while this process compiles."""
    return time.monotonic() - COMPILING.seconds()


def _clock(seconds: float) -> str:
    minutes, seconds = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}" if minutes >= 60 else f"{minutes}:{seconds:02}"
