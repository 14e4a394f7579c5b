"""Hand out the chunks of several runs, so that a stage they share is worked out once."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from importlib.metadata import version
from pathlib import Path

from tieline.agents.base import BASE_CASE, DAY_AHEAD, Shared
from tieline.results.folder import Result, ResultWriter
from tieline.runner.assembly import Assembly
from tieline.runner.checkpoints import Checkpoints
from tieline.runner.chunks import chunks
from tieline.runner.dependence import memories, stage_keys
from tieline.runner.jobs import Job, Workers
from tieline.scenarios.inputs import Inputs

Progress = Callable[[int, int], None]
_STAGES = BASE_CASE, DAY_AHEAD


class Run:
    """A run with the chunks that it still lacks. `out` is checked at once."""

    def __init__(self, inputs: Inputs, out: Path | None, overwrite: bool) -> None:
        self.inputs, self.out, self.overwrite = inputs, out, overwrite
        ResultWriter.check(out, overwrite)
        self.pieces = Checkpoints(out, f"{inputs.hash()} {version('tieline')}")
        self.days = [len(days) for days in chunks(inputs)]
        self.missing = [n for n in range(len(self.days)) if not self.pieces.has(n)]
        self.memories, self.keys = memories(inputs), stage_keys(inputs)

    @property
    def days_done(self) -> int:
        return sum(self.days) - sum(self.days[number] for number in self.missing)

    @property
    def at_once(self) -> int:
        """How many workers it can keep busy."""
        return min(len(self.missing), 1) if self.memories else len(self.missing)

    def assembly(self) -> Assembly:
        return Assembly(self.inputs, self.pieces, self.out, self.overwrite)

    def finish(self) -> Result:
        with self.assembly() as assembly:
            return assembly.finish()


class Dispatcher:
    def __init__(self, runs: Sequence[Run], workers: Workers, progress: Progress | None) -> None:
        self._runs, self._workers, self._progress = runs, workers, progress
        # Runs that share a stage follow each other, so that its results need not be kept for long.
        rank: dict[object, int] = {}
        places = {
            run: [rank.setdefault(run.keys.get(stage, run), len(rank)) for stage in _STAGES]
            for run in runs
        }
        self._waiting = [
            (run, n) for run in sorted(runs, key=places.__getitem__) for n in run.missing
        ]
        self._needs = Counter((key, n) for run, n in self._waiting for key in run.keys.values())
        self._known: dict[tuple[str, int], dict] = {}
        self._out: dict[Job, Run] = {}
        self._days = sum(run.days_done for run in runs), sum(sum(run.days) for run in runs)

    def finished(
        self, meanwhile: Callable[[], None] = lambda: None
    ) -> Iterator[tuple[Run, Exception | None]]:
        """Each run once it has all its chunks, or has failed.

        `meanwhile` is called before each wait for a chunk, when the workers have their jobs.
        """
        yield from ((run, None) for run in self._runs if not run.missing)
        while self._waiting or self._out:
            self._hand_out()
            meanwhile()
            days = self._days[0]
            job, done = self._workers.next(lambda: self._count(self._days[0] + 1))
            run = self._out.pop(job)
            self._release(run, job.number)
            if not run.missing:  # it failed while this chunk was out
                continue
            if isinstance(done, Exception):
                self._count(days + sum(run.days) - run.days_done)
                self._give_up(run)
                yield run, done
                continue
            run.pieces.put(job.number, done[0], lasting=len(run.days) > 1)
            run.missing.remove(job.number)
            self._count(days + run.days[job.number])
            for stage, results in done[1].items():
                if self._needs[run.keys[stage], job.number]:
                    self._known[run.keys[stage], job.number] = results
            if not run.missing:
                self._hand_out()
                yield run, None

    def _hand_out(self) -> None:
        room = self._workers.room - len(self._out)
        coming = {(run.keys[s], job.number) for job, run in self._out.items() for s in job.wanted}
        for run, number in list(self._waiting):
            if room <= 0:
                return
            places = {stage: (key, number) for stage, key in run.keys.items()}
            if coming & set(places.values()) or (run.memories and number - 1 in run.missing):
                continue
            known: Shared = {s: self._known[at] for s, at in places.items() if at in self._known}
            wanted = tuple(s for s, at in places.items() if s not in known and self._needs[at] > 1)
            before = run.pieces.get(number - 1).state if run.memories and number else None
            job = Job(run.inputs, number, before, known, wanted)
            self._workers.submit(job)
            self._waiting.remove((run, number))
            self._out[job], room = run, room - 1
            coming |= {places[stage] for stage in wanted}

    def _release(self, run: Run, number: int) -> None:
        for key in run.keys.values():
            self._needs[key, number] -= 1
            if not self._needs[key, number]:
                self._known.pop((key, number), None)

    def _give_up(self, run: Run) -> None:
        for task in [task for task in self._waiting if task[0] is run]:
            self._waiting.remove(task)
            self._release(*task)
        run.missing.clear()

    def _count(self, days: int) -> None:
        changed, self._days = days != self._days[0], (days, self._days[1])
        if self._progress and changed:
            self._progress(*self._days)
