"""The workers of a Dask cluster."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from importlib.metadata import version
from queue import Empty, SimpleQueue
from typing import Any

import cloudpickle
from distributed import Client, KilledWorker

from tieline.errors import InputError
from tieline.runner.jobs import (
    ALL_DIED,
    Done,
    Job,
    carried_out,
    inputs_from,
    packed_rules,
    packed_task,
)

_PATIENCE = 30  # seconds for a scheduler to answer, or for a first worker to come


class Cluster:
    """Workers get the case from the scheduler and send rows back, so they need no shared disk."""

    def __init__(self, client: Any) -> None:
        self._client, self._jobs, self._cases = client, dict[Any, Job](), dict[str, Any]()
        self._ended: SimpleQueue[Any] = SimpleQueue()
        self._lost_before = self._losses()

    @property
    def room(self) -> int:
        return 2 * max(sum(self._client.nthreads().values()), 1)

    @property
    def lost(self) -> int:
        return self._losses() - self._lost_before

    def submit(self, job: Job) -> None:
        submit, tasks = self._client.submit, []
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            for task in job:
                # As a task, and not scattered, a case outlives any worker.
                if (name := task.inputs.source_hash) not in self._cases:
                    case = cloudpickle.dumps(task.inputs.source)
                    self._cases[name] = submit(bytes, case, pure=False)
                tasks.append([self._cases[name], packed_rules(task.inputs), packed_task(task)])
            future = submit(_work, tasks, version("tieline"), pure=False)
        self._jobs[future] = job
        future.add_done_callback(self._ended.put)

    def next(self, on_day: Callable[[], None]) -> tuple[Job, Sequence[Done] | Exception]:
        while True:
            try:
                future = self._ended.get(timeout=_PATIENCE)
                break
            except Empty:
                _require_worker(self._client)
        job = self._jobs.pop(future)
        try:
            return job, list(map(cloudpickle.loads, future.result()))
        except KilledWorker:
            return job, RuntimeError(ALL_DIED)
        except Exception as error:
            return job, error

    def _losses(self) -> int:
        events = self._client.get_events("all")
        return sum(e.get("action") == "remove-worker" and not e.get("expected") for _, e in events)


@contextmanager
def cluster_at(scheduler: str) -> Iterator[Cluster]:
    try:
        client = Client(scheduler, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"--scheduler: no answer from {scheduler} ({error})") from None
    with client:
        _require_worker(client)
        yield Cluster(client)


def _work(tasks: list[list[bytes]], client_version: str) -> list[bytes]:
    if (own := version("tieline")) != client_version:
        raise InputError(f"a worker has tieline {own}, and this machine {client_version}")
    return [carried_out(partial(inputs_from, case, rules), task) for case, rules, task in tasks]


def _require_worker(client: Any) -> None:
    try:
        client.wait_for_workers(1, _PATIENCE)
    except TimeoutError:
        raise InputError(
            f"the scheduler has had no worker for {_PATIENCE} seconds. Start one and run the same "
            "command again: it goes on where it stopped."
        ) from None
