"""Where chunks are simulated: in this process, in others beside it, or on a Dask cluster."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from tieline.runner.jobs import Done, Job, Workers, forget_shared_work
from tieline.runner.workers.memory import sweeping
from tieline.runner.workers.processes import processes
from tieline.scenarios.inputs import Inputs


class Here:
    room, lost = 1, 0

    def __init__(self, sweep: Callable[[], object] = lambda: None) -> None:
        self._sweep = sweep

    def submit(self, job: Job) -> None:
        self._job = job

    def next(self, on_day: Callable[[], None]) -> tuple[Job, Sequence[Done] | Exception]:
        try:
            return self._job, [task.carry_out(on_day) for task in self._job]
        finally:
            self._sweep()


@contextmanager
def worker_pool(count: int, scheduler: str | None, inputs: Sequence[Inputs]) -> Iterator[Workers]:
    """`inputs` are those of the jobs to come."""
    if scheduler is not None:
        from tieline.runner.workers.cluster import cluster_at

        with cluster_at(scheduler) as cluster:
            yield cluster
    elif count > 1:
        with processes(count, inputs) as local:
            yield local
    else:
        with sweeping() as sweep:
            try:
                yield Here(sweep)
            finally:
                forget_shared_work()


def mishaps(workers: Workers) -> list[str]:
    lost = workers.lost
    return [f"Workers lost: {lost}. Their work was done again."] * bool(lost)
