"""Run a scenario step by step, and make some agents' decisions yourself."""

from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Self

from tieline.agents.cast import checked_additions
from tieline.errors import InputError
from tieline.results.folder import Result
from tieline.runner.chunks import Chunk, States, simulate, tabulated
from tieline.runner.jobs import Done
from tieline.runner.living import Caller
from tieline.runner.preparation import prepare
from tieline.runner.runs import Run
from tieline.scenarios.inputs import Inputs
from tieline.scenarios.keys.loading import Source, load_scenario
from tieline.simulation.agent import Agent
from tieline.simulation.cache import Cache
from tieline.simulation.decisions.decision import Decision, Policy, answer_hash, outcome_of
from tieline.simulation.journal import Page
from tieline.simulation.mailboxes import Message
from tieline.simulation.state.fingerprint import digest

_GAINS = (
    "Gains include the effect of the answers that were given by hand, as all agents under control "
    "follow the built-in rules in the competitive benchmark. A policy would act in both."
)


class Simulation:
    """A run that stops wherever one of the agents in `control` must decide.

    Iterate over it, and answer each decision before asking for the next. `scenario`, `agents` and
    `policies` are those of `tieline.run`. With the default answers, so is the result. `on_message`
    is called with each message as it is sent.
    """

    def __init__(
        self,
        scenario: Source | Inputs = None,
        control: Iterable[str] = (),
        *,
        agents: Sequence[Agent] = (),
        policies: Mapping[str, Policy] | None = None,
        on_message: Callable[[Message], None] | None = None,
    ) -> None:
        if not isinstance(scenario, Inputs):
            scenario = prepare(load_scenario(scenario), checked_additions(agents, policies))
        names = [control] if isinstance(control, str) else list(control or ())
        self._run = Run(scenario, None, False, names)
        self._steps = self._lived(Caller(names, on_message=on_message))
        self._open: Decision | None = None
        self._last: Chunk | None = None
        self._result: Result | None = None
        self._answers = ""  # a hash of those that were not the default

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Decision:
        if self._open:
            outcome_of(self._open)
            if own := answer_hash(self._open):
                self._answers = digest(self._answers, own)
        self._open = None
        self._open = next(self._steps)
        return self._open

    def result(self) -> Result:
        """The result, once every decision has been answered. `result().save(folder)` stores it."""
        if waiting := next(self, None):
            raise InputError(
                f"the simulation is not over: {waiting} waits for its answer. Go on with it to "
                "the end first."
            )
        if self._result is None:
            self._run.raise_any_error()
            if self._last is None:
                raise InputError("the simulation was interrupted, and has no result")
            self._keep(len(self._run.days) - 1, self._last)
            inputs = self._run.inputs
            notes = inputs.notes + [_GAINS] * bool(self._answers and self._last.benchmark.pages)
            self._run.inputs = replace(inputs, answers=self._answers, notes=notes)
            self._result = self._run.finish()
        return self._result

    def _lived(self, caller: Caller) -> Generator[Decision, None, None]:
        run, states = self._run, States()
        for number in range(len(run.days)):
            chunk = yield from simulate(run.inputs, number, states, Cache(), caller)
            if chunk.error or number + 1 < len(run.days):
                self._keep(number, chunk)
                run.raise_any_error()
        self._last = chunk

    def _keep(self, number: int, chunk: Chunk) -> None:
        checkpoint = tabulated(self._run.inputs, chunk, Cache()) if chunk.days else None
        self._run.take(number, Done(checkpoint, chunk.days, error=chunk.error))


def last_page(simulation: Simulation) -> Page:
    """The journal of the last day of a simulation that is over, without making any table."""
    assert simulation._last is not None
    return simulation._last.main.pages[-1]
