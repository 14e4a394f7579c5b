"""Run a scenario."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from tieline.agents.cast import checked_additions
from tieline.errors import InputError
from tieline.results.folder import Result
from tieline.results.storage.staging import claimed
from tieline.runner.dispatcher import Dispatcher, Progress
from tieline.runner.preparation import prepare
from tieline.runner.runs import Run, log
from tieline.runner.workers.pool import mishaps, worker_pool
from tieline.scenarios.keys.loading import Source, load_scenario
from tieline.simulation.agent import Agent
from tieline.simulation.decisions.decision import Policy


def run(
    scenario: Source = None,
    out: str | Path | None = None,
    *,
    overwrite: bool = False,
    workers: int = 1,
    progress: Progress | None = None,
    agents: Sequence[Agent] = (),
    policies: Mapping[str, Policy] | None = None,
) -> Result:
    """Simulate a scenario and return its result, which is also written to `out` if given.

    `scenario` is a TOML file, a mapping of the same keys, a `Scenario`, or a case. Without one,
    two weeks of RTS-GMLC run. A run to `out` that was interrupted goes on where it stopped.
    `progress` is called with the days done and the days in all.

    `agents` take part beside the built-in ones, or in the place of those with their names.
    `policies` answer the decisions of the agents that they are listed under. The run works on
    copies of both. An error in them names its agent and day, and has the days before in `result`.
    """
    require_workers(workers)
    folder = None if out is None else Path(out).expanduser()
    inputs = prepare(load_scenario(scenario), checked_additions(agents, policies))
    with claimed(folder):
        own = Run(inputs, folder, overwrite)
        announce(own, str(out))
        return _completed(own, workers, progress)


def _completed(own: Run, workers: int, progress: Progress | None) -> Result:
    if workers > 1 and own.reasons_for_order:
        log.warning(
            f"The run uses one worker, as each day depends on those before through: "
            f"{'; '.join(own.reasons_for_order)}."
        )
    count = max(min(workers, own.at_once), 1)
    with own.assembly() as assembly:
        own.on_chunk = assembly.add if count == 1 else None  # workers would wait meanwhile
        with worker_pool(count, None, [own.inputs]) as pool:
            dispatcher = Dispatcher([own], pool, progress)
            for _ in dispatcher.finished(lambda: assembly.advance(own.ready)):
                break
            for mishap in mishaps(pool):
                log.warning(mishap)
        if own.ready == len(own.days):
            return assembly.finish()
    return own.finish()  # which raises the error that stopped it


def require_workers(count: int) -> None:
    if isinstance(count, bool) or not isinstance(count, int) or not 1 <= count <= 1024:
        raise InputError(f"workers: found {count}; expected a whole number from 1 to 1024")


def announce(own: Run, name: str) -> None:
    if own.days_done:
        log.warning(f"{name}: going on after {own.days_done:,} of {sum(own.days):,} days.")
    elif own.checkpoints.has_other_inputs:
        log.warning(
            f"{name}: the inputs have changed since a run was left unfinished. Starting anew."
        )
