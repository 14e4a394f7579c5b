"""Run a study."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path

from tieline.agents.cast import checked_additions
from tieline.agents.design import Additions
from tieline.api.run import announce, require_workers
from tieline.errors import InputError, SolverError
from tieline.results.result import Result, load
from tieline.results.storage import manifest
from tieline.results.storage.staging import claimed
from tieline.results.study import folder
from tieline.results.study.report import study_report
from tieline.results.study.result import StudyResult
from tieline.results.study.runs import Entry
from tieline.results.study.ties import tie_warnings
from tieline.runner.dispatcher import Dispatcher, Progress
from tieline.runner.living import reasons_for_order
from tieline.runner.preparation import CaseReader, prepare
from tieline.runner.runs import Run, log
from tieline.runner.workers.pool import mishaps, worker_pool
from tieline.scenarios.inputs import Inputs
from tieline.scenarios.study.plan import Plan, Source, plan_study
from tieline.simulation.agent import Agent
from tieline.simulation.decisions.decision import Policy
from tieline.simulation.state.ownership import detached


def study(
    source: Source,
    out: str | Path | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    full: bool = False,
    settings: Sequence[str] = (),
    overwrite: bool = False,
    progress: Progress | None = None,
    agents: Sequence[Agent] = (),
    policies: Mapping[str, Policy] | None = None,
) -> StudyResult:
    """Run every design of a study and compare them. A design that fails does not stop the others.

    `source` is a TOML file, a mapping of the same keys, or the name of a bundled study. `settings`
    are texts like those of `--set`. Designs that `out` already holds are not run again. By default
    there is a local worker for each core; `scheduler` is the address of a Dask cluster's instead.
    `agents` and `policies` are as in `tieline.run`, and each design has its own copies of them.
    """
    if workers is not None and scheduler is not None:
        raise InputError("give workers or a scheduler, not both")
    require_workers(count := _cores() if workers is None else workers)
    additions, plan = checked_additions(agents, policies), plan_study(source, settings, full)
    place = None if out is None else Path(out).expanduser()
    with claimed(place):
        done = _completed(plan, additions, place, overwrite, count, scheduler, progress)
    for warning in done.summary["warnings"]:
        log.warning(warning)
    return done


def _completed(
    plan: Plan,
    additions: Additions,
    place: Path | None,
    overwrite: bool,
    count: int,
    scheduler: str | None,
    progress: Progress | None,
) -> StudyResult:
    prepared, errors = _prepared(plan, additions)
    results = _kept(plan, prepared, place, overwrite) if place else {}
    if place:
        folder.begin(place, plan.summary)

    runs: dict[Run, Entry] = {}
    for entry, _ in plan.designs:
        if entry.name in prepared and entry.name not in results:
            run = Run(prepared[entry.name], place and place / entry.folder, overwrite)
            announce(run, entry.name)
            runs[run] = entry
    busy = sum(run.at_once for run in runs)
    inputs = [run.inputs for run in runs]
    with worker_pool(max(min(count, busy), 1), scheduler if busy else None, inputs) as pool:
        for run in Dispatcher(list(runs), pool, progress).finished():
            try:
                run.raise_any_error()
            except Exception as error:
                errors[runs[run].name] = _explained(error)
            else:
                results[runs[run].name] = run.finish()
        losses = mishaps(pool)

    entries = [replace(entry, error=errors.get(entry.name)) for entry, _ in plan.designs]
    warnings = [f'The design "{own.name}" failed: {own.error}' for own in entries if own.error]
    summary = plan.summary | {"notes": folder.strays(place, entries), "warnings": warnings + losses}
    in_order = {own.name: results[own.name] for own in entries if own.name in results}
    done = StudyResult(summary, entries, in_order, place and place.resolve())
    summary["warnings"] += tie_warnings(done)
    if place:
        folder.write(done, study_report(done), place)
    return done


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _prepared(plan: Plan, additions: Additions) -> tuple[dict[str, Inputs], dict[str, str]]:
    """Where no design at all can run, that is the study's error."""
    reader, prepared, errors = CaseReader(), {}, {}
    for entry, scenario in plan.designs:
        try:
            inputs = prepare(scenario, detached(additions) if additions else None, reader)
            if additions:  # they may name agents that this design lacks
                reasons_for_order(inputs)
            prepared[entry.name] = inputs
        except (InputError, SolverError) as error:
            errors[entry.name] = str(error)
    if not prepared:
        raise InputError(next(iter(errors.values())))
    return prepared, errors


def _kept(plan: Plan, prepared: dict[str, Inputs], out: Path, overwrite: bool) -> dict[str, Result]:
    """The results in `out` that are of these very inputs."""
    kept, changed = {}, []
    for entry, _ in plan.designs:
        if entry.name in prepared and (out / entry.folder / manifest.SUMMARY).is_file():
            result = load(out / entry.folder)
            made = result.summary.get("input_hash"), result.summary["versions"].get("tieline")
            if made == (prepared[entry.name].hash(), version("tieline")):
                kept[entry.name] = result
            else:
                changed.append(f'"{entry.name}"')
    if changed and not overwrite:
        more = f" and {len(changed) - 3:,} more" if len(changed) > 3 else ""
        raise InputError(
            f"{out}: the case, the rules or tieline's version have changed since these designs "
            f"were run: {', '.join(changed[:3])}{more}. Run them again with --overwrite (in "
            "Python, "
            "overwrite=True), or choose another folder."
        )
    if kept:
        log.warning(f"{out}: {len(kept):,} of {len(plan.designs):,} designs are already there.")
    return kept


def _explained(error: Exception) -> str:
    plain = isinstance(error, InputError | SolverError)
    kept = getattr(getattr(error, "result", None), "path", None)
    text = str(error) if plain else f"{type(error).__name__}: {error}"
    return text + f" (the days before are kept, in {kept})" * bool(kept)
