"""A chunk as a piece of work, which this process or another can do."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Protocol

import cloudpickle

from tieline.agents.base import Shared
from tieline.runner.checkpoints import Checkpoint
from tieline.runner.chunks import simulate
from tieline.scenarios.inputs import Inputs, prepare

Done = tuple[Checkpoint, Shared]
ALL_DIED = "every worker that took it on died, perhaps for lack of memory"


@dataclass(frozen=True, eq=False)
class Job:
    inputs: Inputs
    number: int
    before: str | None
    known: Shared
    wanted: tuple[str, ...]  # the stages that others wait for

    def carry_out(self, on_day: Callable[[], None] = lambda: None) -> Done:
        shared: Shared = {stage: {} for stage in self.wanted} | self.known
        piece = simulate(self.inputs, self.number, self.before, shared, on_day)
        return piece, {stage: shared[stage] for stage in self.wanted}

    def packed(self) -> bytes:
        """All but the inputs, which a worker keeps from job to job."""
        return cloudpickle.dumps(vars(self) | {"inputs": None})

    @classmethod
    def unpacked(cls, packed: bytes, inputs: Inputs) -> "Job":
        return cls(**cloudpickle.loads(packed) | {"inputs": inputs})


class Workers(Protocol):
    @property
    def room(self) -> int:
        """How many jobs may be out at once."""

    @property
    def lost(self) -> int:
        """How many workers have died."""

    def submit(self, job: Job) -> None: ...

    def next(self, on_day: Callable[[], None]) -> tuple[Job, Done | Exception]:
        """Wait for any job."""


@lru_cache(16)
def inputs_from(case: bytes, scenario: bytes) -> Inputs:
    """From the pickles of `Inputs.source` and `Inputs.scenario`."""
    return prepare(cloudpickle.loads(scenario), (_unpacked(case), []))


@lru_cache(2)
def _unpacked(case: bytes) -> Any:
    return cloudpickle.loads(case)
