import threading

import pytest
from helpers.commands import Invert, make_photos

from jaxca.batch import one_file
from jaxca.batch.jobs import jobs_for
from jaxca.batch.local import LocalBatch
from jaxca.batch.one_file import Rules
from jaxca.io import images


def test_reading_overlaps_setting_up_and_stays_a_few_files_ahead(tmp_path, monkeypatch):
    jobs = jobs_for(
        [str(make_photos(tmp_path / "in", *(f"{n}.png" for n in range(30))))], str(tmp_path / "out")
    )
    read, write, first_read = images.read, one_file.write_atomically, threading.Event()
    reads, writes, in_memory = [], [], []

    def counting_read(path, **options):
        reads.append(path)
        in_memory.append(len(reads) - len(writes))
        first_read.set()
        return read(path, **options)

    def make_task():
        assert first_read.wait(60)
        assert not writes
        return Invert(pause=0.005)

    monkeypatch.setattr(images, "read", counting_read)
    monkeypatch.setattr(
        one_file,
        "write_atomically",
        lambda *arguments, **options: writes.append(write(*arguments, **options)) or (),
    )
    monkeypatch.setattr("os.cpu_count", lambda: 64)
    monkeypatch.setattr("os.sched_getaffinity", lambda process: {0, 1}, raising=False)
    with LocalBatch(jobs, Rules("invert"), make_task) as batch:
        assert sorted(one for one, record in batch if record.status == "written") == sorted(jobs)
    assert 1 < max(in_memory) <= 3


@pytest.mark.parametrize(("limit", "most"), [(0, 1), (10**6, 2)])
def test_only_small_photographs_are_processed_two_at_a_time(tmp_path, limit, most):
    jobs = jobs_for(
        [str(make_photos(tmp_path / "in", *(f"{n}.png" for n in range(6))))], str(tmp_path / "out")
    )
    company, under_way, counts = threading.Barrier(most, timeout=60), [], []

    class Counting(Invert):
        max_paired_pixels = limit

        def process(self, photo):
            under_way.append(None)
            company.wait()
            counts.append(len(under_way))
            outcome = super().process(photo)
            under_way.pop()
            return outcome

    with LocalBatch(jobs, Rules("invert"), lambda: Counting(pause=0.02)) as batch:
        assert [record.status for _, record in batch] == ["written"] * 6
    assert max(counts) == most
