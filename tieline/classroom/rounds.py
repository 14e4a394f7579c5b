"""A lesson's rounds, each made ready for the engine as one delivery day."""

from collections.abc import Iterator, Mapping
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from textwrap import dedent
from typing import Any, get_args

import numpy as np

from tieline.agents.addresses import EXCHANGE, tso_address
from tieline.arrays import Floats
from tieline.classroom.bids import InBlocks
from tieline.classroom.lesson import Chapter, Kind, Lesson
from tieline.errors import InputError, did_you_mean
from tieline.formats.case import read_case
from tieline.grid.case import Case
from tieline.grid.opf.rules import AS_BID, AT_COST
from tieline.results.drawing.layout import layout
from tieline.scenarios.inputs import Inputs, inputs_of
from tieline.scenarios.keys.loading import load_scenario
from tieline.simulation.parties import Address

ROLES: dict[str, str] = {
    **dict.fromkeys(("margins", "ntc", "validation", "redispatch"), "tso"),
    "orders": "generator",
    "clearing": "exchange",
}
_MOST = {"buses": 30, "lines": 60, "generators": 100, "periods": 24}
_MARGINS = "gsk", "cnecs", "ptdf_threshold", "frm", "fav", "min_ram", "validation"
_BIDDING = "mark_up", "behaviour"
# The scenario keys whose effects the pages can show.
_KEYS: dict[str, tuple[str, ...]] = {
    "grid": ("security", "line_scale"),
    "capacity": ("method", "base_case", "ntc_from", "ntc_mw", *_MARGINS),
    "market": ("lost_load_cost", "min_price"),
    "bidding": _BIDDING,
    "redispatch": ("cooperation", "compensation", "priority", "pricing"),
    "tso": _MARGINS,
    "company": _BIDDING,
}


@dataclass(frozen=True, eq=False)
class Round:
    chapter: Chapter
    inputs: Inputs
    decisions: tuple[str, ...]  # those open to people
    blocks: tuple[str, ...]  # the generators that agents offer as blocks

    @property
    def case(self) -> Case:
        return self.inputs.case

    @property
    def method(self) -> str:
        return self.inputs.scenario.capacity.method

    @property
    def has_borders(self) -> bool:
        return len(set(self.case.buses.zone)) > 1

    @cached_property
    def agents(self) -> list[Address]:
        """Those whose seats people can take."""
        tsos = map(tso_address, sorted(self.inputs.design.tsos))
        companies = (Address(name, "generator") for name in sorted(self.inputs.design.companies))
        return [*tsos, *companies, EXCHANGE]

    def open_to(self, seat: Address) -> list[str]:
        return [kind for kind in self.decisions if ROLES[kind] == seat.role]

    @cached_property
    def hours(self) -> list[str]:
        """The periods' names."""
        return list(self.case.times.strftime("%H:%M"))

    @cached_property
    def places(self) -> Floats:
        buses, lines = self.case.buses, self.case.lines
        ends = lines.from_bus, lines.to_bus
        return layout(len(buses), *ends, buses.x, buses.y, geographic=self.case.geographic)

    @cached_property
    def sink(self) -> int:
        """The bus with most demand, towards which factors are shown."""
        return int(self.case.demand.window(slice(None)).sum(axis=0).argmax())


@dataclass(frozen=True, eq=False)
class Course:
    lesson: Lesson
    rounds: list[Round]
    seats: dict[str, Address]


def course_of(lesson: Lesson, origin: str) -> Course:
    rounds = []
    for number, chapter in enumerate(lesson.rounds, 1):
        try:
            rounds.append(_round(lesson, chapter))
        except InputError as error:
            problem = str(error).replace("scenario, ", "scenario.")
            raise InputError(f"{origin}, round {number}, {problem}") from None
    playable = [agent for own in rounds for agent in own.agents if own.open_to(agent)]
    seats = {agent.name: agent for agent in playable}
    for agent in playable:
        if seats[agent.name] != agent:
            raise InputError(f'{origin}, generators: the owner "{agent.name}" needs another name.')
    for name in lesson.seats or ():
        if name not in seats:
            hint = did_you_mean(name, seats) or f" They are: {', '.join(seats)}."
            raise InputError(f'{origin}, seats: "{name}" is not among those who decide.{hint}')
    if not (seats := {name: seats[name] for name in lesson.seats or seats}):
        raise InputError(f"{origin}, decisions: nobody has anything to decide.")
    return Course(lesson, rounds, seats)


def _round(lesson: Lesson, chapter: Chapter) -> Round:
    settings = _merged(lesson.scenario, chapter.scenario)
    for key in _other_keys(settings):
        known = [f"{part}.{name}" for part, names in _KEYS.items() for name in names]
        hint = did_you_mean(key, known)
        if key.rpartition(".")[2] in Lesson.model_fields:
            hint = " Move it above the first [section]."
        raise InputError(f"scenario.{key}: a lesson cannot set this key.{hint}")
    scenario = load_scenario(settings | {"case": "lesson"})
    tables = lesson.tables.model_dump() | chapter.tables.model_dump(exclude_none=True)
    case, notes = _case(tables)
    inputs = inputs_of(scenario, case, notes)
    _require_simple(inputs)
    if scenario.capacity.ntc_mw is not None and np.isfinite(inputs.operating.trade.ntc).any():
        inputs.notes.append("capacity.ntc_mw holds only where tables.borders gives no NTC.")

    blocks = (lesson.blocks if chapter.blocks is None else chapter.blocks) or []
    for name in sorted(set(blocks) - set(ids := case.generators.id.tolist())):
        raise InputError(f'blocks: there is no generator "{name}".{did_you_mean(name, ids)}')
    companies = {
        name: replace(own, generators=InBlocks(tuple(blocks))) if blocks else own
        for name, own in inputs.design.companies.items()
    }
    inputs = replace(inputs, design=replace(inputs.design, companies=companies))

    needs = _unmet_needs(inputs)
    decisions = lesson.decisions if chapter.decisions is None else chapter.decisions
    for kind in sorted(needs.keys() & set(decisions or ())):
        raise InputError(f'decisions: "{kind}" needs {needs[kind]}.')
    wanted = get_args(Kind) if decisions is None else decisions
    kinds = tuple(kind for kind in get_args(Kind) if kind in wanted and kind not in needs)
    return Round(chapter, inputs, kinds, tuple(blocks))


def _merged(common: Mapping[str, Any], own: Mapping[str, Any]) -> dict[str, Any]:
    merged = deepcopy(dict(common))
    for key, value in own.items():
        nested = isinstance(value, dict) and isinstance(merged.get(key), dict)
        merged[key] = _merged(merged[key], value) if nested else deepcopy(value)
    return merged


def _other_keys(settings: Mapping[str, Any]) -> Iterator[str]:
    for part, values in settings.items():
        if part not in _KEYS:
            yield part
        elif isinstance(values, dict):
            named = {f"{part}.{name}": own for name, own in values.items()}
            for place, own in (named if part in ("tso", "company") else {part: values}).items():
                keys = own if isinstance(own, dict) else ()
                yield from (f"{place}.{key}" for key in keys if key not in _KEYS[part])


def _case(tables: Mapping[str, str | None]) -> tuple[Case, list[str]]:
    """Read as any case is, so that the same forms are accepted and the same faults refused."""

    def here(text: str) -> str:
        for name in tables:
            text = text.replace(f"{name}.csv", f"tables.{name}")
        return text

    with TemporaryDirectory() as folder:
        for name, text in tables.items():
            if text is not None:
                Path(folder, f"{name}.csv").write_text(dedent(text), encoding="utf-8")
            elif name not in ("availability", "borders"):
                raise InputError(f"tables.{name}: this table is needed.")
        try:
            case, notes = read_case(Path(folder))
        except InputError as error:
            raise InputError(here(str(error))) from None
    return case, [here(note) for note in notes]


def _require_simple(inputs: Inputs) -> None:
    case, units, trade = inputs.case, inputs.case.generators, inputs.operating.trade
    for name, count in zip(
        _MOST, map(len, (case.buses, case.lines, units, case.times)), strict=True
    ):
        if count > _MOST[name]:
            raise InputError(f"tables: found {count} {name}; a lesson has {_MOST[name]} at most.")
    more = (
        units.is_intertemporal or units.has_curves or np.any([units.must_run_mw, units.fixed_cost])
    )
    for wrong, problem in (
        (len(inputs.days) > 1, "demand: a round has one delivery day, and these times have more"),
        ((case.demand.values < 0).any(), "demand: a lesson has no negative demand"),
        (more, "generators: a lesson's units have a capacity and one cost, and no other limits"),
        (
            case.fuel_prices is not None or units.support.any(),
            "a lesson has no fuel prices or support",
        ),
        (trade.lta.any() or trade.ltn.any(), "borders: a lesson has no long-term rights"),
        (inputs.network.islands > 1, "lines: they must join all buses"),
    ):
        if wrong:
            raise InputError(f"tables.{problem}.")
    own = inputs.scenario.redispatch
    for wrong, problem in (
        (own.cooperation not in ("full", "none"), 'cooperation: a lesson has "full" or "none"'),
        (own.pricing == AS_BID, 'pricing: a lesson has "cost" or "local-price"'),
        (
            own.pricing != AT_COST and own.compensation == "up-only",
            'compensation: "up-only" needs pricing at cost',
        ),
    ):
        if wrong:
            raise InputError(f"scenario.redispatch.{problem}.")


def _unmet_needs(inputs: Inputs) -> dict[str, str]:
    """The decisions that these rules leave no room for."""
    scenario, needs = inputs.scenario, {}
    method = scenario.capacity.method if len(set(inputs.case.buses.zone)) > 1 else ""
    for kind, needed in (("margins", "flow-based"), ("validation", "flow-based"), ("ntc", "ntc")):
        if method != needed:
            needs[kind] = f'two zones or more, and capacity.method = "{needed}"'
    if scenario.redispatch.pricing != AT_COST:
        needs["redispatch"] = 'redispatch.pricing = "cost"'
    return needs
