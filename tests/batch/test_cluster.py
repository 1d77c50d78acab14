"""A real scheduler and real workers, each a process of its own on loopback."""

import json
import os
import signal
import socket
import subprocess
import sys

import pytest
from helpers.commands import FATAL_WIDTH, contents, environment, make_photos, run, start

from jaxca.batch import accelerators
from jaxca.batch import cluster as cluster_module

pytestmark = pytest.mark.slow

distributed = pytest.importorskip("distributed")
psutil = pytest.importorskip("psutil")


class Cluster:
    def __init__(self, folder):
        self.processes = []
        file = folder / "scheduler.json"
        self.scheduler = self.start("scheduler", "--port", "0", "--scheduler-file", file)
        with distributed.Client(scheduler_file=str(file), timeout=120, set_as_default=False) as client:
            self.address = client.scheduler.address

    def start(self, *words):
        loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", f"distributed.cli.dask_{words[0]}", *map(str, words[1:]), *loopback]
        env = environment() | {"DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "1"}
        self.processes.append(subprocess.Popen(command, env=env, stderr=subprocess.DEVNULL))
        return self.processes[-1]

    def add_workers(self, count, *options):
        workers = [self.start("worker", self.address, "--nthreads", 1, *options) for _ in range(count)]
        with distributed.Client(self.address, set_as_default=False) as client:
            client.wait_for_workers(count, timeout=120)
        return workers

    def close(self):
        for process in self.processes:
            for child in (
                psutil.Process(process.pid).children(recursive=True) if process.poll() is None else ()
            ):
                child.kill()  # A nanny's worker. Asked nicely, it takes seconds to leave.
            process.kill()
            process.wait()


@pytest.fixture
def cluster(tmp_path):
    cluster = Cluster(tmp_path)
    yield cluster
    cluster.close()


@pytest.fixture
def photos(tmp_path):
    return make_photos(tmp_path / "in", *(f"{n % 3}/{n}.{('jpg', 'png', 'tif')[n % 3]}" for n in range(12)))


def records(lines):
    """What does not depend on where and when the files were written."""
    found = (json.loads(line) for line in lines.splitlines())
    return sorted((one["input"], one["status"], one["message"], str(one["figures"])) for one in found)


def test_a_cluster_run_is_a_local_run(capsys, tmp_path, monkeypatch, cluster, photos):
    cluster.add_workers(1, "--no-nanny")
    (photos / "empty.jpg").touch()
    monkeypatch.chdir(tmp_path)  # The worker's folder is another.
    command = ("correct", "in", "--method", "filter", "--json")
    local = run(capsys, *command, "-o", "local")
    remote = run(capsys, *command, "-o", "remote", "--cluster", cluster.address)
    assert (remote.status, records(remote.out)) == (1, records(local.out))
    assert contents(tmp_path / "remote") == contents(tmp_path / "local")

    (tmp_path / "remote/0/0.jpg").unlink()
    again = run(capsys, *command, "-o", "remote", "--cluster", cluster.address)
    assert again.err.endswith(": 1 corrected, 11 skipped, 1 failed.\n")
    assert contents(tmp_path / "remote") == contents(tmp_path / "local")


def test_a_folder_that_cannot_be_written_fails_alone(capsys, tmp_path, cluster, photos):
    cluster.add_workers(1, "--no-nanny")
    (tmp_path / "out").mkdir()
    (tmp_path / "out/0").touch()  # The first job's folder, where the task file would go.
    done = run(capsys, "invert", photos, "-o", tmp_path / "out", "--cluster", cluster.address)
    assert (done.status, "8 written, 4 failed" in done.out) == (1, True)


def test_a_killed_worker_loses_no_file_and_a_lost_scheduler_is_named(capsys, tmp_path, cluster, photos):
    victim, _ = cluster.add_workers(2, "--no-nanny")
    assert run(capsys, "invert", photos, "-o", tmp_path / "local").status == 0
    process = start("invert", photos, "--in-place", "--pause", 0.2, "--cluster", cluster.address)
    process.stdout.readline()
    victim.kill()
    assert process.communicate()[1] == ""
    assert (process.returncode, contents(photos)) == (0, contents(tmp_path / "local"))

    process = start("invert", photos, "-o", tmp_path / "out", "--pause", 0.5, "--cluster", cluster.address)
    process.stdout.readline()
    cluster.scheduler.kill()
    problems = process.communicate()[1]
    assert (process.returncode, problems.count("\n")) == (1, 1)
    assert "stopped answering" in problems


def test_a_file_that_kills_its_workers_fails_alone(capsys, tmp_path, cluster, photos):
    cluster.add_workers(1)
    good = contents(photos).keys()
    make_photos(photos, "0/fatal.png", shape=(8, FATAL_WIDTH))
    status, _, problems = run(capsys, "invert", photos, "-o", tmp_path / "out", "--cluster", cluster.address)
    assert (status, contents(tmp_path / "out").keys()) == (1, good)
    assert problems.startswith(f"failed    {photos}/0/fatal.png: it killed every worker")


def test_a_cluster_that_cannot_do_the_work_says_why_before_it_starts(
    capsys, tmp_path, monkeypatch, cluster, photos
):
    def refusal():
        status, lines, problems = run(
            capsys, "invert", photos, "-o", tmp_path / "out", "--cluster", cluster.address
        )
        assert (status, lines, problems.count("\n"), contents(tmp_path / "out")) == (2, "", 1, {})
        return problems

    def on_the_worker(code):
        with distributed.Client(cluster.address, set_as_default=False) as client:
            client.run(exec, code, {})

    monkeypatch.setattr(cluster_module, "_FIRST_WORKER_SECONDS", 0.2)
    assert "has no workers" in refusal()
    cluster.add_workers(1, "--no-nanny")
    # Another machine's storage, acted out by hiding ours.
    on_the_worker("import pathlib; pathlib.Path.read_bytes = lambda path: open('missing', 'rb')")
    assert f"cannot see the output folder {tmp_path}/out/0. Mount" in refusal()
    on_the_worker("import os; os.path.exists = lambda path: False")
    assert f"cannot see the input {photos}" in refusal()
    on_the_worker("import jaxca; jaxca.__version__ = '0.0.1'")
    assert "has jaxca 0.0.1, not" in refusal()
    on_the_worker("import sys; sys.modules['jaxca'] = None")
    assert "has no jaxca. Install" in refusal()


def test_an_unreachable_scheduler_is_one_line(capsys, tmp_path, monkeypatch, photos):
    monkeypatch.setattr(cluster_module, "_CONNECT_SECONDS", 0.5)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))  # Ours, and not listening.
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        status, _, problems = run(capsys, "invert", photos, "-o", tmp_path / "out", "--cluster", address)
    assert (status, problems.count("\n")) == (2, 1)
    assert f"No Dask scheduler answers at {address}" in problems


def test_a_local_cluster_stays_on_loopback_and_stops_quietly_on_ctrl_c(capsys, tmp_path, photos):
    command = ("invert", photos, "-o", tmp_path / "out")
    process = start(*command, "--pause", 0.5, "--cluster", "local", start_new_session=True)
    process.stdout.readline()
    family = [psutil.Process(process.pid), *psutil.Process(process.pid).children()]
    listening = {
        one.laddr.ip for member in family for one in member.net_connections() if one.status == "LISTEN"
    }
    os.killpg(process.pid, signal.SIGINT)  # As a terminal does.
    problems = process.communicate()[1]
    assert (listening, process.returncode, problems.count("\n")) == ({"127.0.0.1"}, 130, 1)
    assert run(capsys, *command).status == 0
    assert run(capsys, "invert", photos, "-o", tmp_path / "local").status == 0
    assert contents(tmp_path / "out") == contents(tmp_path / "local")


def test_without_the_extra_the_message_says_what_to_install(capsys, tmp_path, monkeypatch, photos):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "jaxca[cluster]" in run(capsys, "invert", photos, "-o", tmp_path / "out", "--cluster", "local").err


@pytest.mark.parametrize(
    ("found", "given", "expected"),
    [
        (("gpu", 2), {}, [{"CUDA_VISIBLE_DEVICES": "0"}, {"CUDA_VISIBLE_DEVICES": "1"}]),
        (("gpu", 1), {"CUDA_VISIBLE_DEVICES": "GPU-a, -1"}, [{"CUDA_VISIBLE_DEVICES": "GPU-a"}]),
        (
            ("tpu", 1),
            {},
            [
                {
                    "TPU_VISIBLE_CHIPS": "0",
                    "TPU_CHIPS_PER_PROCESS_BOUNDS": "1,1,1",
                    "TPU_PROCESS_BOUNDS": "1,1,1",
                }
            ],
        ),
        (("cpu", 8), {}, []),
    ],
)
def test_each_accelerator_gets_an_environment(monkeypatch, found, given, expected):
    monkeypatch.setattr(os, "environ", given)
    monkeypatch.setattr(accelerators, "_has_plugin", lambda: True)
    monkeypatch.setattr(accelerators, "_count", lambda device: found)
    assert accelerators.worker_environments(None) == expected


def test_devices_are_counted_as_jax_sees_them(monkeypatch):
    monkeypatch.setenv("JAX_PLATFORMS", "cpu")
    monkeypatch.setenv("JAX_NUM_CPU_DEVICES", "3")
    assert accelerators._count(None) == ("cpu", 3)


def test_a_local_cluster_starts_one_worker_in_each_environment():
    environments = [{"CUDA_VISIBLE_DEVICES": name} for name in "35"]
    with (
        cluster_module._local_cluster(distributed, environments) as local,
        distributed.Client(local, set_as_default=False) as client,
    ):
        assert sorted(client.run(os.getenv, "CUDA_VISIBLE_DEVICES").values()) == ["3", "5"]
