"""Run a batch on a Dask cluster whose workers share our storage. Paths travel, and pixels do not."""

import contextlib
import hashlib
import logging
import os
import pickle
import queue
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import islice
from typing import Any

import jaxca
from jaxca.atomic import partial_path, write_atomically
from jaxca.batch import accelerators, cluster_worker
from jaxca.batch.jobs import Job
from jaxca.batch.one_file import Record, Rules
from jaxca.batch.photo_task import Task
from jaxca.errors import FileError
from jaxca.runtime.threads import usable_cores

_CONNECT_SECONDS = 5
_FIRST_WORKER_SECONDS = 10
_NEXT_WORKER_SECONDS = 120  # A nanny restarts a worker in seconds; a pod or a queued job takes longer.
_RESUME = "Once that is mended, the same command finishes the rest."


class ClusterBatch:
    """Like `LocalBatch`, with one Dask task for each file. Dask reruns the tasks of a worker that dies."""

    def __init__(
        self,
        jobs: Sequence[Job],
        rules: Rules,
        make_task: Callable[[], Task],
        address: str,
        device: str | None,
    ) -> None:
        self._jobs, self._rules, self._make_task = jobs, rules, make_task
        self._address, self._device = address, device
        self._version = jaxca.__version__

    def __enter__(self) -> "ClusterBatch":
        with contextlib.ExitStack() as stack:
            self._dask = _import_dask()
            environments = accelerators.worker_environments(self._device) if self._address == "local" else []
            if environments:
                _leave_accelerators_alone()
            pickled = pickle.dumps((self._make_task(), self._rules))
            self._client = self._connect(stack, environments)
            self._setup = self._write_task_file(pickled, stack)
            self._check_workers()
            self._cleanup = stack.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._cleanup.close()

    def __iter__(self) -> Iterator[tuple[Job, Record]]:
        """Each job with its record, as it finishes."""
        suspects = []
        for job, record in self._run(iter(self._jobs)):
            if record:
                yield job, record
            else:
                suspects.append(job)
        # Dask fails every task that a dying worker held. Run alone, only the file at fault fails again.
        killer = Record("failed", "it killed every worker that tried it. Give the workers more memory.")
        for suspect in suspects:
            yield from ((job, record or killer) for job, record in self._run(iter([suspect])))

    def _connect(self, stack: contextlib.ExitStack, environments: list[dict[str, str]]) -> Any:
        address = self._address
        if address == "local":
            address = stack.enter_context(_local_cluster(self._dask, environments))
        try:
            client = self._dask.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except Exception as error:  # A malformed address can raise nearly anything.
            raise ConnectionError(
                f"No Dask scheduler answers at {self._address}. Check that it runs, and give its address "
                "as tcp://HOST:PORT, or use --cluster local."
            ) from error
        stack.callback(client.close)
        try:
            client.wait_for_workers(1, timeout=_FIRST_WORKER_SECONDS)
        except TimeoutError:
            raise ConnectionError(
                f"The scheduler at {self._address} has no workers. Start some with `dask worker`."
            ) from None
        return client

    def _write_task_file(self, pickled: bytes, stack: contextlib.ExitStack) -> cluster_worker.WorkerSetup:
        """A worker that finds the task in the output folder has proved that it shares that folder."""
        targets = list({job.target.parent: job.target for job in self._jobs}.values())
        for target in targets:
            try:
                write_atomically(path := partial_path(target).absolute(), pickled)
                break
            except FileError:  # The files of a locked folder fail alone.
                if target is targets[-1]:
                    raise
        stack.callback(path.unlink, missing_ok=True)
        sources = (job.source.absolute() for job in self._jobs if os.path.exists(job.source))
        return cluster_worker.WorkerSetup(
            path, hashlib.sha256(pickled).hexdigest(), tuple(islice(sources, 8)), self._device
        )

    def _check_workers(self) -> None:
        call = pickle.dumps(partial(cluster_worker.check, self._setup))
        answers = self._client.run(_remote_caller(), self._version, call, on_error="return")
        for address, answer in answers.items():
            # One that has just died is left to Dask.
            if isinstance(answer, Exception) and not isinstance(answer, OSError):
                raise ValueError(f"The worker at {address} {_error_text(answer)}")

    def _run(self, waiting: Iterator[Job]) -> Iterator[tuple[Job, Record | None]]:
        """Keep each thread two files ahead, so that the scheduler's load does not grow with the batch."""
        running: dict[Any, Job] = {}
        finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        caller, threads, counted = _remote_caller(), 0, -float("inf")
        last_had_threads = time.monotonic()
        while True:
            if time.monotonic() - counted > 1:
                threads, counted = self._count_threads(), time.monotonic()
                last_had_threads = counted if threads else last_had_threads
                if counted - last_had_threads > _NEXT_WORKER_SECONDS:
                    raise ConnectionError(f"The cluster at {self._address} has lost its workers. {_RESUME}")
            for job in islice(waiting, max(0, 2 * max(threads, 1) - len(running))):
                absolute = job._replace(source=job.source.absolute(), target=job.target.absolute())
                call = pickle.dumps(partial(cluster_worker.run, self._setup, absolute))
                with self._needing_the_scheduler():
                    future = self._client.submit(caller, self._version, call, pure=False)
                running[future] = job
                future.add_done_callback(finished.put)
            if not running:
                return
            try:
                future = finished.get(timeout=1)
            except queue.Empty:
                continue
            yield running.pop(future), self._result(future)

    def _result(self, future: Any) -> Record | None:
        with self._needing_the_scheduler():
            try:
                return pickle.loads(future.result())
            except self._dask.KilledWorker:
                return None
            except Exception as error:
                if future.status != "error":
                    raise
                text = _error_text(error)  # A file's own failure comes back as a record.
        raise ValueError(f"A worker {text} {_RESUME}")

    def _count_threads(self) -> int:
        with self._needing_the_scheduler():
            return sum(self._client.nthreads().values())

    @contextlib.contextmanager
    def _needing_the_scheduler(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            raise ConnectionError(f"The scheduler at {self._address} stopped answering. {_RESUME}") from error


def _remote_caller() -> Callable[[str, bytes], bytes]:
    """The function that Dask runs. Being local, it is sent whole, so it can report that jaxca is missing."""

    def jaxca_file(version: str, call: bytes) -> bytes:
        import pickle

        try:
            import jaxca

            found = jaxca.__version__
        except ImportError:
            raise ValueError(f"has no jaxca. Install jaxca {version} on every worker.") from None
        if found != version:
            raise ValueError(f"has jaxca {found}, not {version}. Install the same version everywhere.")
        return pickle.dumps(pickle.loads(call)())

    return jaxca_file


def _error_text(error: Exception) -> str:
    if type(error) is ValueError:
        return str(error)
    return f"cannot run jaxca ({error!r}). Give it the same Python and packages as this machine."


def _import_dask() -> Any:
    try:
        import distributed
    except ImportError:
        raise ValueError("--cluster needs Dask. Install it with: pip install 'jaxca[cluster]'") from None
    for name in ("distributed", "distributed.client", "tornado"):  # We report what matters, in one line.
        logging.getLogger(name).setLevel(logging.CRITICAL)
    return distributed


def _leave_accelerators_alone() -> None:
    """Making the task may start JAX here, which would take most of a worker's GPU, or its whole TPU."""
    import jax

    jax.config.update("jax_platforms", "cpu")


@contextlib.contextmanager
def _local_cluster(dask: Any, environments: list[dict[str, str]]) -> Iterator[Any]:
    """One worker for each environment. Without any, a few that share the cores."""
    cores = usable_cores()
    with _empty_cluster(dask) as cluster:
        for number, variables in enumerate(environments or [{}] * min(cores, max(2, cores // 4))):
            options = cluster.new_spec["options"] | {"env": variables}
            cluster.worker_spec[number] = cluster.new_spec | {"options": options}
        cluster.scale(len(cluster.worker_spec))
        cluster.sync(_started, cluster)
        yield cluster


async def _started(cluster: Any) -> None:
    await cluster


def _empty_cluster(dask: Any) -> Any:
    return dask.LocalCluster(
        n_workers=0,
        threads_per_worker=2,  # One reads or writes while the other computes.
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        memory_limit=0,
        # Ctrl-C reaches the workers too. They are to be closed by us, not each with a traceback.
        preload=["import signal; signal.signal(signal.SIGINT, signal.SIG_IGN)"],
        silence_logs=logging.CRITICAL,
    )
