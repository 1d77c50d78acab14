import sys
from pathlib import Path

from jaxca.batch.one_file import Record
from jaxca.batch.plan import Job
from jaxca.cli.report import Report, show_progress


def test_the_bar_moves_within_a_file_and_leaves_out_skipped_ones(monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    report, job = Report(3, quiet=False, json=False), Job(Path("a"), Path("b"))
    with report:
        (bar,) = report._bar.tasks
        show_progress(0.25)
        report.add(job, Record("skipped"))
        assert (bar.completed, bar.total) == (0.25, 2)
        show_progress(0.75)
        show_progress(0.5)  # The next file is computed while the first is written.
        report.add(job, Record("written"))
        assert bar.completed == 1.5
    show_progress(0.5)
    assert bar.completed == 1.5
