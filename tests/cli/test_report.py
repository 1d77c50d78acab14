from pathlib import Path

from jaxca.batch.jobs import Job
from jaxca.batch.one_file import Record
from jaxca.cli.report import Report, show_progress


def test_the_bar_moves_within_a_file_and_leaves_out_skipped_ones():
    report, job = Report(3, quiet=False, json=False), Job(Path("a"), Path("b"))
    bar = report.progress
    with report:
        show_progress(0.25)
        report.add(job, Record("skipped"))
        assert (bar.done, bar.total) == (0.25, 2)
        show_progress(0.75)
        show_progress(0.5)  # The next file is computed while the first is written.
        report.add(job, Record("written"))
        assert bar.done == 1.5
    show_progress(0.5)
    assert bar.done == 1.5
