"""A scenario with its case read, its days chosen and its rules looked up."""

from dataclasses import dataclass, replace
from datetime import timedelta
from functools import cached_property

import numpy as np

from tieline.agents.day_ahead import DAY_AHEAD, USUAL_GATE
from tieline.agents.design import Additions, Design, OperatingData
from tieline.arrays import MW
from tieline.errors import InputError
from tieline.grid.case import Case
from tieline.grid.network import Network
from tieline.scenarios.changes.lines import lift_limits_below
from tieline.scenarios.checks.refusals import require_runnable
from tieline.scenarios.checks.unused_settings import unused_settings
from tieline.scenarios.keys.loading import with_case_name
from tieline.scenarios.keys.schema import Scenario
from tieline.scenarios.keys.values import choices_of, rule_objects
from tieline.scenarios.operating_data.contingencies_and_actions import equip
from tieline.scenarios.operating_data.tables import operating_data_of
from tieline.scenarios.rules.capacity import remedial_rules, shift_key_notes
from tieline.scenarios.rules.design import design_of
from tieline.scenarios.rules.plants import with_plants
from tieline.scenarios.rules.uncertainty import uncertainty_notes
from tieline.simulation.state.fingerprint import code_and_attributes, digest
from tieline.simulation.state.ownership import classes_in, detached
from tieline.simulation.timeline import Day, delivery_days


@dataclass(frozen=True, eq=False)
class Inputs:
    scenario: Scenario
    case: Case
    operating: OperatingData
    network: Network
    days: list[Day]
    design: Design
    notes: list[str]
    source: Case  # before the scenario's grid keys and contingencies
    additions: Additions
    spare_additions: Additions  # for the run's twins, which share no variable with it
    code_hash: str  # of the user's objects as they were given
    answers: str = ""  # a hash of the decisions that were made by hand
    lifted: MW | None = None  # (before and after an outage, lines): limits that were lifted

    @property
    def left_out(self) -> list[str]:
        """The lines whose loss is not studied, as it would split the grid."""
        listed, scenario = self.operating.contingencies, self.scenario
        n_1 = "n-1" in (scenario.grid.security, scenario.capacity.security)
        return listed.id[listed.left_out(self.network) & n_1].tolist()

    @cached_property
    def case_hash(self) -> str:
        return digest(self.case)

    @cached_property
    def source_hash(self) -> str:
        return digest(self.source)

    @cached_property
    def has_objects(self) -> bool:
        """Whether the user gave any agent, policy or rule as a Python object."""
        return bool(self.additions or list(rule_objects(self.scenario)))

    @cached_property
    def classes(self) -> list[type]:
        """Those of the user's objects."""
        return classes_in([self.spare_additions, *rule_objects(self.scenario)])

    def hash(self) -> str:
        """Of the case's values and the rules, wherever the files lie and however they are saved.
        Keys that came after the first release count only where they are set, so that a hash
        stays what it was. Those that change the case count through it."""
        in_case = {"case", "files", "changes", "fuels", "support"}
        rules = self.scenario.model_dump(mode="json", exclude=in_case)
        for key in ("overload_penalty", "lift_limits_below_kv"):
            if rules["grid"][key] is None:
                del rules["grid"][key]
        if rules["session"] == {DAY_AHEAD: {"gate": USUAL_GATE}}:
            del rules["session"]
        return digest(rules, self.case_hash, self.code_hash + self.answers)


def inputs_of(
    scenario: Scenario, source: Case, notes: list[str], additions: Additions | None = None
) -> Inputs:
    """`source` is the case as read and changed, with the `notes` on that."""
    case = replace(source, availability=source.availability.without_defaults())
    lines, scale = case.lines, scenario.grid.line_scale
    limits = {name: getattr(lines, name) * scale for name in ("limit_mw", "emergency_limit_mw")}
    case, rated = replace(case, lines=replace(lines, **limits)), None
    if voltage := scenario.grid.lift_limits_below_kv:
        low = lines.voltage_kv < voltage
        rated = np.where(low, list(limits.values()), np.inf)
        case = lift_limits_below(case, voltage, notes)
    uses_actions = remedial_rules(scenario).uses_actions
    chosen = choices_of("tso", case.buses.tso, scenario.grid, scenario.tso)
    case, contingencies, actions = equip(
        case, {name: own.contingencies for name, own in chosen.items()}, uses_actions
    )
    if uses_actions and not len(actions):
        raise InputError(
            "actions: the scenario uses remedial actions, but the case has no table actions"
        )
    own = np.nan_to_num(case.lines.temporary_factor, nan=scenario.grid.temporary_factor)
    case = replace(case, lines=replace(case.lines, temporary_factor=own))
    days = _days(scenario, case)
    run = slice(days[0].window.start, days[-1].window.stop)
    case = with_plants(scenario, case, run, notes)
    operating = operating_data_of(case, contingencies, actions, scale)
    network = Network(len(case.buses), case.lines, case.links)
    scenario = with_case_name(scenario)
    notes += _notes(scenario, case, network)
    design = design_of(scenario, case, operating, days)
    require_runnable(scenario, case, operating, run)
    notes += uncertainty_notes(scenario, case, design) + unused_settings(scenario, case, design)
    notes += shift_key_notes(case, design)
    added = additions or Additions()
    spare, code = detached(added) if added else added, _code_hash(scenario, added)
    return Inputs(
        scenario,
        case,
        operating,
        network,
        days,
        design,
        notes,
        source,
        added,
        spare,
        code,
        lifted=rated,
    )


def _code_hash(scenario: Scenario, additions: Additions) -> str:
    policies = sorted(additions.policies.items(), key=lambda own: str(own[0]))
    own = [*rule_objects(scenario), *additions.agents]
    return digest(
        *map(code_and_attributes, own),
        *((name, code_and_attributes(one)) for name, one in policies),
    )


def _days(scenario: Scenario, case: Case) -> list[Day]:
    days = delivery_days(case.times, case.minutes)
    first, last = case.times[0].date(), case.times[-1].date()
    start, covered = scenario.start or first, f"the series run from {first} to {last}"
    if not first <= start <= last:
        raise InputError(f"start: found {start}, but {covered}")
    skipped = (start - first).days
    left = len(days) - skipped
    if (count := scenario.days or left) > left:
        end = f", to {start + timedelta(count - 1)}" if count < 10**5 else ""
        raise InputError(f"days: found {count} from {start}{end}, but {covered}: at most {left}")
    chosen = days[skipped : skipped + count]
    return [replace(day, number=number) for number, day in enumerate(chosen)]


def _notes(scenario: Scenario, case: Case, network: Network) -> list[str]:
    notes = []
    pieces = np.unique(np.rec.fromarrays([case.buses.zone, network.island]))["f0"]
    zones, islands = np.unique(pieces, return_counts=True)
    if scenario.capacity.method != "nodal" and (islands > 1).any():
        notes.append(
            f"Zones with buses in several islands: {', '.join(zones[islands > 1])}. A zone has one "
            "price, so the market's schedule need not balance each island; redispatch does."
        )
    capacity, annexes = scenario.capacity, case.annexes
    zonal, flow_based = capacity.method in ("flow-based", "ntc"), capacity.method == "flow-based"
    for idle, what in (
        (capacity.outside and not flow_based, "capacity.outside"),
        (capacity.failed_periods and not flow_based, "capacity.failed_periods"),
        ("position_limits" in annexes and not zonal, "The table position_limits"),
        ("borders" in annexes and not zonal, "The table borders"),
    ):
        if idle:
            notes.append(f'{what} has no effect, as capacity.method is "{capacity.method}".')
    if terminals := int(np.sum(case.lines.kind == "terminal")):
        notes.append(
            f"Generators, loads and link ends that got a bus and a line of their own: {terminals}."
        )
    if capacity.ntc_mw is not None and capacity.method != "ntc" and not capacity.outside:
        notes.append('capacity.ntc_mw has no effect, as capacity.method is not "ntc".')
    if penalty := scenario.grid.overload_penalty:
        notes.append(
            f"Line limits are soft: each MWh of overload counts {penalty:g} in the base case, in a "
            "nodal market and in redispatch. Nobody is paid that, and it is in no cost."
        )
    if dear := int(np.sum(case.generators.cost > scenario.market.lost_load_cost)):
        notes.append(f"Generators that cost more than market.lost_load_cost: {dear}.")
    return notes
