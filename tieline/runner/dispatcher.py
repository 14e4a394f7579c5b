"""Hand out the chunks of several runs, so that designs with work in common meet on one worker."""

from collections.abc import Callable, Iterator, Sequence

from tieline.runner.jobs import SHARING, Done, Job, Task, Workers
from tieline.runner.runs import Run

Progress = Callable[[int, int], None]


class Dispatcher:
    """The runs go in groups, and each group goes through its chunks together."""

    def __init__(self, runs: Sequence[Run], workers: Workers, progress: Progress | None) -> None:
        self._runs, self._workers, self._progress = runs, workers, progress
        places = sorted((at // SHARING, n, at) for at, run in enumerate(runs) for n in run.missing)
        self._waiting = [(runs[at], number) for _, number, at in places]
        self._out: dict[Task, Run] = {}
        self._jobs = 0
        self._alone: set[Run] = set()  # one of these may have killed a worker
        self._days = sum(run.days_done for run in runs), sum(sum(run.days) for run in runs)

    def finished(self, meanwhile: Callable[[], None] = lambda: None) -> Iterator[Run]:
        """Each run once it has all the chunks that it can get.

        `meanwhile` is called before each wait for a job, when the workers have theirs.
        """
        yield from (run for run in self._runs if not run.missing)
        while self._waiting or self._out:
            self._hand_out()
            meanwhile()
            job, answer = self._workers.next(lambda: self._count(self._days[0] + 1))
            ended = self._take(job, answer)
            self._count(sum(run.days_done for run in self._runs))
            if ended:
                self._hand_out()
                yield from ended

    def _take(self, job: Job, answer: Sequence[Done] | Exception) -> list[Run]:
        """Give each run its chunk, and return the runs that this ends."""
        runs, self._jobs = [self._out.pop(task) for task in job], self._jobs - 1
        unfinished = [run for run in runs if run.missing]
        if isinstance(answer, Exception) and len(job) > 1:
            self._alone.update(runs)
            self._waiting[:0] = [(run, job[0].number) for run in runs]
        else:
            answers = [Done(error=answer)] if isinstance(answer, Exception) else answer
            for run, task, done in zip(runs, job, answers, strict=True):
                run.take(task.number, done)
        self._waiting = [(run, number) for run, number in self._waiting if number in run.missing]
        return [run for run in unfinished if not run.missing]

    def _hand_out(self) -> None:
        room = self._workers.room
        while self._jobs < room:
            if not (ready := [own for own in self._waiting if own[0].may_start(own[1])]):
                return
            # A large job shares more, and small ones keep all workers busy to the end.
            size = min(-(-len(ready) // room), SHARING) if room > 1 else 1
            first, number = ready[0]
            runs = [run for run, n in ready[:size] if n == number and run not in self._alone]
            runs = [first] if first in self._alone else runs
            job = tuple(run.task(number, shares=len(self._runs) > 1) for run in runs)
            self._waiting = [(run, n) for run, n in self._waiting if n != number or run not in runs]
            self._out |= dict(zip(job, runs, strict=True))
            self._jobs += 1
            self._workers.submit(job)

    def _count(self, days: int) -> None:
        changed, self._days = days != self._days[0], (days, self._days[1])
        if self._progress and changed:
            self._progress(*self._days)
