"""Compare results that are already there, as a study compares its designs."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path

from tieline.errors import InputError, did_you_mean
from tieline.results.opening import load
from tieline.results.reports.figures import rewrite_report
from tieline.results.result import Result
from tieline.results.storage.manifest import REPORT
from tieline.results.storage.staging import claimed
from tieline.results.study import folder
from tieline.results.study.likeness import require_same_periods, unlikeness_warnings
from tieline.results.study.report import study_report
from tieline.results.study.result import StudyResult
from tieline.results.study.runs import COMPARED
from tieline.results.study.ties import tie_warnings
from tieline.runner.runs import log
from tieline.scenarios.study.existing import entries_of
from tieline.scenarios.study.plan import measure_weights

Source = Result | str | PathLike[str]


def compare(
    results: Sequence[Source] | Mapping[str, Source],
    out: str | Path | None = None,
    *,
    baseline: str | None = None,
    measure: str | dict[str, float] = "dispatch_cost",
    review: bool = False,
    title: str = "Comparison",
    overwrite: bool = False,
) -> StudyResult:
    """The tables of a study whose designs are `results`, which are runs' results or their folders.

    A mapping gives them names; otherwise they go by their folders. `baseline`, `measure`, `review`
    and `title` are a study's keys. `out` becomes a study's folder, with a copy of each result.
    Results of other periods are refused, and those of another case or demand get a warning.
    """
    named = _named(results)
    baseline = next(iter(named)) if baseline is None else baseline
    if baseline not in named:
        hint = did_you_mean(str(baseline), named) or f" The names are: {', '.join(named)}."
        raise InputError(f'baseline: no result "{baseline}".{hint}')
    require_same_periods(named, baseline)
    weights = measure_weights(measure, "compare")
    for name, result in named.items():
        for figure in weights.keys() - result.summary.keys():
            raise InputError(f'measure: "{name}" is older than the figure {figure}. Run it again.')
    summary = {"title": str(title), "baseline": baseline, "measure": weights}
    warnings = unlikeness_warnings(named, baseline)
    about = {"review": bool(review), "notes": [], "warnings": warnings, COMPARED: True}
    done = StudyResult(summary | about, entries_of(named), named)
    warnings += tie_warnings(done)
    if out is not None:
        _write(done, Path(out).expanduser(), overwrite)
    for warning in warnings:
        log.warning(warning)
    return done


def _named(sources: Sequence[Source] | Mapping[str, Source]) -> dict[str, Result]:
    if isinstance(sources, Mapping):
        names, runs = list(map(str, sources)), list(map(_run, sources.values()))
    else:
        is_one = isinstance(sources, str | PathLike | Result | StudyResult)
        runs = [_run(own) for own in ([sources] if is_one else sources)]
        names = _folder_names(runs)
    if len(runs) < 2:
        raise InputError(f"Expected two or more results to compare, found {len(runs)}.")
    for name in (name for name in names if names.count(name) > 1 or not name.strip()):
        raise InputError(f'Each result needs a name of its own, and "{name}" is none.')
    return dict(zip(names, runs, strict=True))


def _run(source: object) -> Result:
    result = load(Path(source)) if isinstance(source, str | PathLike) else source
    if isinstance(result, StudyResult):
        raise InputError(
            f"{result.path or 'A result'} is a study, not a run. Name its designs' folders, or "
            "in Python its `results`."
        )
    if not isinstance(result, Result):
        raise InputError(f"Found a {type(source).__name__}, expected a result or its folder.")
    if result.summary["kind"] != "run":
        raise InputError(
            f"{result.path or 'A result'} is of an auction alone, and only runs can be compared."
        )
    return result


def _folder_names(runs: list[Result]) -> list[str]:
    """The last parts of their paths, as many as tell them apart. One in memory has its number."""
    paths = [own.path or Path(f"result {number}") for number, own in enumerate(runs, 1)]
    for depth in range(1, max((len(path.parts) for path in paths), default=1) + 1):
        if len(set(names := [Path(*path.parts[-depth:]).as_posix() for path in paths])) == len(
            runs
        ):
            return names
    raise InputError(f"{max(paths, key=paths.count)} is there twice. Name each result once.")


def _write(done: StudyResult, out: Path, overwrite: bool) -> None:
    """Copy the results into `out`, and add the tables and the report."""
    for result in done.results.values():
        if result.path and result.path.is_relative_to(out.resolve()):
            raise InputError(f"{out}: holds one of the results. Choose another folder.")
    with claimed(out):
        folder.require_replaceable(out, overwrite)
        folder.begin(out, done.summary)
        for entry in done.entries:
            copy = done.results[entry.name].save(out / entry.folder, overwrite=True)
            if not (copy / REPORT).is_file():
                rewrite_report(copy, ())
        done.results = {entry.name: load(out / entry.folder) for entry in done.entries}
        done.path, done.summary["notes"] = out.resolve(), folder.strays(out, done.entries)
        folder.write(done, study_report(done), out)
