"""The inputs of a run, from its result."""

from os import PathLike
from pathlib import Path

from tieline.errors import InputError
from tieline.results.result import Result, load
from tieline.results.storage.manifest import SUMMARY
from tieline.runner.preparation import prepare
from tieline.scenarios.inputs import Inputs
from tieline.scenarios.keys.loading import load_scenario


def result_at(source: object) -> Result | None:
    """The result that `source` is, or whose folder it names; None for anything else."""
    if isinstance(source, str | PathLike) and (Path(source).expanduser() / SUMMARY).is_file():
        return load(Path(source))
    return source if isinstance(source, Result) else None


def inputs_of_run(result: Result) -> Inputs:
    """A result holds no reactances and no cost curves, so its case is read again."""
    if result.path is None:
        raise InputError("This result is in memory. Save it first, or give its scenario.")
    if result.summary["kind"] != "run":
        raise InputError(f"{result.path} is not the result of a run, so it has no grid to export.")
    try:
        inputs = prepare(load_scenario(result.path / "scenario.toml"))
    except InputError as error:
        raise InputError(f"{result.path}: this export needs the run's case. {error}") from None
    if inputs.hash() != result.summary["input_hash"]:
        raise InputError(
            f'{result.path}: its scenario, its case "{inputs.scenario.case}" or tieline has '
            "changed since the run. Run it again."
        )
    return inputs
