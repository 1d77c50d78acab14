"""`jaxca correct --cluster` on a real Dask scheduler and workers, on loopback. Needs Linux and two cores.

python benchmarks/cluster.py scaling [METHOD]   # two workers, pinned to a core each, beside one
python benchmarks/cluster.py small              # the cost per file along a batch of 10,000 small files
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import psutil
from distributed import Client
from jpegs import make_jpegs
from measuring import hardware

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@contextmanager
def cluster(folder: Path, workers: int) -> Iterator[str]:
    """The address of a new cluster whose workers have one core each."""
    file = folder / f"scheduler-{workers}.json"

    def start(kind: str, *words: object, prefix: tuple[str, ...] = ()) -> subprocess.Popen:
        command = [sys.executable, "-m", f"distributed.cli.dask_{kind}", "--scheduler-file", file, *words]
        return subprocess.Popen([*prefix, *map(str, command), *LOOPBACK], stderr=subprocess.DEVNULL)

    processes = [start("scheduler", "--port", 0)]
    try:
        for core in sorted(os.sched_getaffinity(0))[:workers]:
            processes.append(
                start("worker", "--nthreads", 1, "--no-nanny", prefix=("taskset", "-c", str(core)))
            )
        with Client(scheduler_file=str(file), timeout=60) as client:
            client.wait_for_workers(workers, timeout=60)
            address = client.scheduler.address
        yield address
    finally:
        for process in processes:
            process.kill()
            process.wait()


def command(source: Path, address: str, method: str) -> list[str | Path]:
    options = ["-o", source.with_name("out"), "--overwrite", "--method", method, "--cluster", address]
    return [sys.executable, "-m", "jaxca", "correct", source, *options]


def scaling(folder: Path, method: str, count: int = 24) -> None:
    source, first = make_jpegs(folder / "in", count, 4000, 6000), make_jpegs(folder / "first", 4, 1000, 1500)
    seconds = {}
    for workers in (1, 2):
        with cluster(folder, workers) as address:
            subprocess.run([*command(first, address, method), "-q"], check=True)  # Workers load their code.
            start = time.perf_counter()
            subprocess.run([*command(source, address, method), "-q"], check=True)
            seconds[workers] = time.perf_counter() - start
        print(f"{workers} worker(s): {seconds[workers]:.1f} s, {seconds[workers] / count:.2f} s a file")
    print(f"two workers reach {seconds[1] / seconds[2]:.2f} times the throughput of one")


def small(folder: Path, method: str, count: int = 10_000, step: int = 2000) -> None:
    source = make_jpegs(folder / "in", count, 48, 64)

    def clocks() -> np.ndarray:
        """Elapsed seconds, then processor seconds of the scheduler, of both workers, and of the command."""
        children = sorted(psutil.Process().children(), key=lambda child: (child.create_time(), child.pid))
        scheduler, *workers, client = (sum(child.cpu_times()[:2]) for child in children)
        return np.array([time.perf_counter(), scheduler, sum(workers), client])

    with (
        cluster(folder, 2) as address,
        subprocess.Popen([*command(source, address, method), "--json"], stdout=subprocess.PIPE) as run,
    ):
        assert run.stdout
        print("milliseconds a file:  elapsed  scheduler    workers    command")
        first, last = 100, clocks()  # The first files pay for importing JAX.
        for done, line in enumerate(run.stdout, 1):
            assert b'"written"' in line, line
            if done == first:
                last = clocks()
            elif done % step == 0:
                now = clocks()
                costs = 1e3 * (now - last) / (done - first)
                print(f"{first:6} to {done:6}  " + "".join(f"{cost:11.1f}" for cost in costs))
                first, last = done, now


if __name__ == "__main__":
    if sys.argv[1:2] not in (["scaling"], ["small"]):
        sys.exit(__doc__)
    print(hardware())
    with tempfile.TemporaryDirectory() as name:
        {"scaling": scaling, "small": small}[sys.argv[1]](Path(name), (*sys.argv[2:], "filter")[0])
