"""Run a scenario."""

import logging
from pathlib import Path

from tieline.errors import InputError
from tieline.results.folder import Result
from tieline.results.storage.staging import claimed
from tieline.runner.dispatcher import Dispatcher, Progress, Run
from tieline.runner.workers.pool import mishaps, worker_pool
from tieline.scenarios.inputs import prepare
from tieline.scenarios.keys.loading import Source, load_scenario

log = logging.getLogger("tieline")


def run(
    scenario: Source = None,
    out: str | Path | None = None,
    *,
    overwrite: bool = False,
    workers: int = 1,
    progress: Progress | None = None,
) -> Result:
    """Simulate a scenario and return its result, which is also written to `out` if given.

    `scenario` is a TOML file, a mapping of the same keys, a `Scenario`, or a case. Without one,
    two weeks of RTS-GMLC run. A run to `out` that was interrupted goes on where it stopped.
    `progress` is called with the days done and the days in all.
    """
    require_workers(workers)
    folder = None if out is None else Path(out).expanduser()
    inputs = prepare(load_scenario(scenario))
    with claimed(folder):
        own = Run(inputs, folder, overwrite)
        announce(own, str(out))
        return _completed(own, workers, progress)


def _completed(own: Run, workers: int, progress: Progress | None) -> Result:
    if workers > 1 and own.memories:
        log.warning(
            f"The run uses one worker, as each day depends on those before through: "
            f"{'; '.join(own.memories)}."
        )
    count = max(min(workers, own.at_once), 1)
    with own.assembly() as assembly:
        with worker_pool(count, None, [own.inputs]) as hands:
            dispatcher = Dispatcher([own], hands, progress)
            for _, error in dispatcher.finished(lambda: assembly.advance(own.missing[0])):
                if error:
                    raise error
            for mishap in mishaps(hands):
                log.warning(mishap)
        return assembly.finish()


def require_workers(count: int) -> None:
    if isinstance(count, bool) or not isinstance(count, int) or not 1 <= count <= 1024:
        raise InputError(f"workers: found {count}; expected a whole number from 1 to 1024")


def announce(own: Run, name: str) -> None:
    if own.days_done:
        log.warning(f"{name}: going on after {own.days_done:,} of {sum(own.days):,} days.")
    elif own.pieces.has_other_inputs:
        log.warning(
            f"{name}: the inputs have changed since a run was left unfinished. Starting anew."
        )
