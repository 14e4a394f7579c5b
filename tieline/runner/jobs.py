"""Chunks as pieces of work, which this process or another can do."""

import threading
import traceback
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, Protocol

import cloudpickle

from tieline.runner.checkpoints import Checkpoint
from tieline.runner.chunks import chunks, finished, simulate, tabulated
from tieline.runner.handover import Handover
from tieline.runner.living import Caller
from tieline.scenarios.inputs import Inputs, inputs_of
from tieline.simulation.cache import Cache

ALL_DIED = "every worker that took it on died, perhaps for lack of memory"
SHARING = 16  # designs that do a chunk one after the other, and so share their common work

_here = threading.local()


@dataclass(frozen=True, eq=False)
class Done:
    """A chunk's finished days. After an `error` they are fewer than all, or none."""

    checkpoint: Checkpoint | None = None
    days: int = 0
    handover: Handover = field(default_factory=Handover)
    error: Exception | None = None


@dataclass(frozen=True, eq=False)
class Task:
    """One chunk of one run."""

    inputs: Inputs
    number: int
    before: Handover | None  # None if the run's days do not depend on each other
    shares: bool  # whether other designs may need the same work

    def carry_out(self, on_day: Callable[[], None] = lambda: None) -> Done:
        inputs, cache = self.inputs, _cache_for(self.number) if self.shares else Cache()
        try:
            states = self.before.opened(inputs) if self.before else {}
            chunk = finished(simulate(inputs, self.number, states, cache, Caller(on_day=on_day)))
            checkpoint = tabulated(inputs, chunk, cache) if chunk.days else None
        except Exception as error:
            return Done(error=error)
        goes_on = self.before and not chunk.error and self.number + 1 < len(chunks(inputs))
        return Done(checkpoint, chunk.days, Handover(states if goes_on else None), chunk.error)


Job = tuple[Task, ...]  # the same chunk of several runs


class Workers(Protocol):
    @property
    def room(self) -> int:
        """How many jobs may be out at once."""

    @property
    def lost(self) -> int:
        """How many workers have died."""

    def submit(self, job: Job) -> None: ...

    def next(self, on_day: Callable[[], None]) -> tuple[Job, Sequence[Done] | Exception]:
        """Wait for any job. An exception is one that no single task is to blame for."""


def _cache_for(number: int) -> Cache:
    """This thread's, which holds the work of one chunk and of a limited number of designs."""
    chunk, uses, cache = getattr(_here, "work", (None, 0, None))
    if cache is None or chunk != number or uses == SHARING:
        uses, cache = 0, Cache(shared=True)
    _here.work = number, uses + 1, cache
    return cache


def forget_shared_work() -> None:
    vars(_here).clear()


def packed_task(task: Task) -> bytes:
    """All but the inputs, which a worker keeps from job to job."""
    before = task.before and task.before.packed(task.inputs)
    return cloudpickle.dumps((task.number, before, task.shares))


def carried_out(inputs: Callable[[], Inputs], task: bytes) -> bytes:
    """A packed task's `Done`, packed for the way back from a worker."""
    try:
        own = inputs()
        done = Task(own, *cloudpickle.loads(task)).carry_out()
        done = replace(done, handover=done.handover.packed(own))
    except Exception as error:
        done = Done(error=error)
    return cloudpickle.dumps(replace(done, error=done.error and _portable(done.error)))


def _portable(error: Exception) -> Exception:
    """With its traceback as a note. Not every exception survives pickling."""
    note = "In a worker:\n" + "".join(traceback.format_exception(error))
    try:
        error = cloudpickle.loads(cloudpickle.dumps(error))
    except Exception:
        error = RuntimeError(f"{type(error).__name__}: {error}")
    error.add_note(note)
    return error


def packed_rules(inputs: Inputs) -> bytes:
    """What a worker needs beside the case, to make the inputs again."""
    return cloudpickle.dumps((inputs.scenario, inputs.additions))


@lru_cache(SHARING)
def inputs_from(case: bytes, rules: bytes) -> Inputs:
    """From the pickle of `Inputs.source`, and `packed_rules`."""
    scenario, additions = cloudpickle.loads(rules)
    return inputs_of(scenario, _unpacked(case), [], additions)


@lru_cache(2)
def _unpacked(case: bytes) -> Any:
    return cloudpickle.loads(case)
