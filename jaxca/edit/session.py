"""What the editor can do with a page. A ValueError's text is for the user."""

import os
import threading
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from PIL import Image

from jaxca.batch.photo_task import Task
from jaxca.edit.file_job import FileJob, file_job_of
from jaxca.edit.preview import Box, Preview
from jaxca.review.adjusting import adjustment_file
from jaxca.review.adjusting.adjustment import Adjustment
from jaxca.review.adjusting.adjustment_file import Adjustments
from jaxca.review.entry import Options
from jaxca.review.likeness import are_alike, likeness_of
from jaxca.review.of_batch import BatchReview
from jaxca.review.row import id_of
from jaxca.review.stored.row_files import StoredRow
from jaxca.review.stored.states import State, is_as_seen, is_same, state_of
from jaxca.review.stored.store import Store
from jaxca.runtime.compiling import COMPILING

_RERUN = "Run the batch again, with this page as its --report."


class OutputChanged(ValueError):
    """Save would replace a file that is not the one that the page saw."""


class _Opened(NamedTuple):
    id: str
    source: State | None
    options: Options | None
    file_job: FileJob
    preview: Preview


class Session:
    def __init__(
        self, page: Path, make_task: Callable[[Options], Task], *, is_external: bool = False
    ) -> None:
        """One that `is_external` was started by another program, which waits for its end."""
        self.page, self.is_external, self._make_task = page, is_external, make_task
        adjustment_file.read_adjustments(page)  # A damaged file must stop the command, and not each change.
        self.is_ready, self.is_over = threading.Event(), threading.Event()
        self._progress = "Correcting"
        self._opened: _Opened | None = None
        # Keeping an adjustment never waits for a computation.
        self._computing, self._keeping = threading.Lock(), threading.Lock()

    def note_progress(self, done: int, total: int) -> None:
        self._progress = f"Correcting: {done} of {total} done"

    def start(self) -> None:
        self.reload()
        self._progress = ""
        self.is_ready.set()

    @property
    def progress(self) -> str:
        return (
            "Compiling for this computer, which is needed once"
            if COMPILING.ran_within(1.0)
            else self._progress
        )

    def reload(self) -> Store:
        """A batch may have added to the page."""
        self.store = store = Store(self.page)
        self._rows = {id_of(row): row for row in store.rows.values()}
        return store

    def row(self, id: str) -> StoredRow:
        if id not in self._rows:
            raise ValueError("This photograph is no longer on the page. Reload it.")
        return self._rows[id]

    def states(self) -> dict[str, Any]:
        """Of each photograph that can be adjusted."""
        adjustments = adjustment_file.read_adjustments(self.page)
        return {
            id: self._state(row, adjustments)
            for id, row in self._rows.items()
            if not _why_not_adjustable(row)
        }

    def has_unsaved_adjustments(self) -> bool:
        return any(state["adjustment"] and not state["saved"] for state in self.states().values())

    def has_failures(self) -> bool:
        return any(row.entry.status == "failed" for row in self._rows.values())

    def adjust(self, changes: Mapping[str, tuple[Adjustment, Adjustment]]) -> dict[str, Any]:
        """Keep each photograph's change from one adjustment to another, and return their states."""
        rows = {id: self.row(id) for id in changes}

        def change(adjustments: Adjustments) -> None:
            for id, row in rows.items():
                new = self._adjustment(row, adjustments).changed(*changes[id])
                adjustment_file.set_adjustment(adjustments, row.source, self.store.likeness(row), new)

        with self._keeping:
            adjustments = adjustment_file.update_adjustments(self.page, change)
        return {id: self._state(row, adjustments) for id, row in rows.items()}

    def open(self, id: str) -> dict[str, Any]:
        """What the controls need to know about a photograph."""
        with self._computing:
            preview = self._open(id).preview
        layout, settings = preview.layout, preview.settings
        corner, below, beside = (layout.in_frame(point) for point in ((0, 0), (1, 0), (0, 1)))
        return {
            "size": layout.shape[::-1],
            "frame": layout.frame[::-1],
            # From the picture's pixels to the frame's, in the order of a DOMMatrix.
            "matrix": [*(point[i] - corner[i] for point in (beside, below) for i in (1, 0)), *corner[::-1]],
            "sensitivity": settings.sensitivity if settings.method == "auto" else None,
            "strength": settings.strength,
        }

    def view(self, id: str, adjustment: Adjustment | None, box: Box, step: int) -> Image.Image:
        """Without an adjustment, the original. It is `step` times smaller than the box."""
        with self._computing:
            preview = self._open(id).preview
            left, top, width, height = box
            rows, columns = preview.layout.shape
            if not (0 <= left < left + width <= columns and 0 <= top < top + height <= rows and step > 0):
                raise ValueError("The view lies outside the photograph. Reload the page.")
            if adjustment is None:
                return preview.before.part(top, left, height, width).reduced(step)
            return preview.after(adjustment, box, step)

    def save(self, id: str, shown: Adjustment, *, replaces_any: bool = False) -> list[str]:
        """Write the photograph as a batch would, and return the warnings."""
        with self._computing:
            self.reload()
            row = self.row(id)
            if self._adjustment(row, adjustment_file.read_adjustments(self.page)) != shown:
                raise ValueError("It was adjusted in another window meanwhile. Look at it, and save again.")
            job, rules, task = self._open(id).file_job
            is_ours = (
                row.is_in_place or not os.path.lexists(row.target) or is_as_seen(row.target, row.states[1])
            )
            if not (is_ours or replaces_any):
                raise OutputChanged(f"{row.target} is not the file that this page last saw there.")
            review = BatchReview(self.page, row.entry.options or {})
            record = FileJob(job, review.examining(rules, [job]), review.steering(task)).run()
            if record.status in ("failed", "skipped"):
                raise ValueError(f"Not saved: {record.message}")
            record = review.add(job, record)
            review.write()
            self.reload()
        return list(record.warnings)

    def _open(self, id: str) -> _Opened:
        row = self.row(id)
        if reason := _why_not_adjustable(row):
            raise ValueError(reason)
        source = state_of(row.source, self._opened.source if self._opened else None)
        if self._opened and self._opened[:3] == (id, source, row.entry.options):
            return self._opened
        self._opened = None  # One photograph's memory at a time.
        try:
            preview = Preview(file_job := file_job_of(row, self._make_task))
        except (ValueError, TypeError, OSError) as error:
            raise ValueError(f"It cannot be adjusted: {error}") from None
        seen = self.store.likeness(row)
        has_changed = seen and not is_same(row.states[0], source)
        if has_changed and not are_alike(seen, likeness_of(preview.before.thumbnail())):
            raise ValueError(f"{row.source} is now another photograph. {_RERUN}")
        self._opened = _Opened(id, source, row.entry.options, file_job, preview)
        return self._opened

    def _adjustment(self, row: StoredRow, adjustments: Adjustments) -> Adjustment:
        return adjustment_file.adjustment_of(adjustments, row.source, self.store.likeness(row))

    def _state(self, row: StoredRow, adjustments: Adjustments) -> dict[str, Any]:
        adjustment = self._adjustment(row, adjustments)
        is_saved = adjustment.digest == row.entry.adjustment and row.entry.status != "planned"
        return {"adjustment": adjustment.plain(), "saved": is_saved, "replaces": row.is_in_place}


def _why_not_adjustable(row: StoredRow) -> str:
    """As far as the page alone tells. It is empty for a row that can be adjusted."""
    if not row.entry.look:
        return "It could not be read, so it cannot be adjusted."
    if row.holds_original or row.entry.look.fringe_before is None:
        return "It cannot be adjusted, since its original was replaced. Correct a backup instead."
    if not row.entry.options:
        return f"It cannot be adjusted, since this page does not know how it was corrected. {_RERUN}"
    if not os.path.isfile(row.source):
        return f"It cannot be adjusted, since its original is gone from {row.source}. {_RERUN}"
    return ""
