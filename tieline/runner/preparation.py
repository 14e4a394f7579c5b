"""From a scenario to the inputs of a run: read its case, change it, and look up its rules."""

from dataclasses import replace
from pathlib import Path

from tieline.agents.design import Additions
from tieline.errors import InputError, did_you_mean
from tieline.formats.case import read_case
from tieline.formats.files.options import ReadOptions
from tieline.grid.case import Case
from tieline.results.folder import Result
from tieline.runner.dispatcher import Dispatcher
from tieline.runner.runs import Run
from tieline.runner.workers.pool import Here
from tieline.scenarios.bundled import CASES
from tieline.scenarios.changes.apply import changed
from tieline.scenarios.inputs import Inputs, inputs_of
from tieline.scenarios.keys.given_case import GivenCase, is_from_python
from tieline.scenarios.keys.schema import Scenario


class CaseReader:
    """Reads each case once for all the scenarios that name it."""

    def __init__(self) -> None:
        self._read: dict[str, tuple[Case, list[str]]] = {}

    def case_of(self, scenario: Scenario) -> tuple[Case, list[str]]:
        """With the scenario's changes, and the notes on both."""
        key = scenario.model_dump_json(include={"case", "files", "timezone"})
        if key not in self._read:
            self._read[key] = _read(scenario)
        case, notes = self._read[key]
        return changed(scenario, case, list(notes), _nodal_market)


def prepare(
    scenario: Scenario, additions: Additions | None = None, reader: CaseReader | None = None
) -> Inputs:
    """The inputs of a run. A `reader` saves reading a case again."""
    return inputs_of(scenario, *(reader or CaseReader()).case_of(scenario), additions)


def _read(scenario: Scenario) -> tuple[Case, list[str]]:
    source = scenario.case
    if isinstance(source, str) and source in CASES:
        if scenario.timezone:
            raise InputError(f'timezone: the times of "{source}" have none; remove the key')
        return CASES[source](), []
    options = ReadOptions(timezone=scenario.timezone, **scenario.files.model_dump())
    if isinstance(source, GivenCase):
        case, notes = read_case(source.frames, options)
        return case, source.notes or notes
    if is_from_python(source):
        raise InputError(
            f'case: "{source}" was given from Python, and a result holds no copy of it. Write it '
            'with tieline.export_case(case, FOLDER, format="case"), and set case to that folder '
            "in scenario.toml."
        )
    if not Path(source).exists():
        hint = did_you_mean(Path(source).name, CASES)
        raise InputError(f'case: no folder, workbook or bundled case "{source}".{hint}')
    return read_case(Path(source), options)


def _nodal_market(scenario: Scenario, case: Case) -> Result:
    """The run from which zones are clustered."""
    inputs = inputs_of(scenario, case, [])
    if not case.generators.is_intertemporal:  # redispatch would solve the market's programme again
        region = inputs.design.region
        region = replace(region, redispatch=replace(region.redispatch, acts=False))
        inputs = replace(inputs, design=replace(inputs.design, region=region))
    (run,) = Dispatcher([Run(inputs, None, False)], Here(), None).finished()
    return run.finish()
