"""Agents act on their own assets and their messages, at the design's times."""

import gc
import weakref
from dataclasses import fields, is_dataclass, replace

import pytest
from pytest import approx
from tieline.agents.base import World
from tieline.agents.company import GeneratingCompany
from tieline.agents.post import EXCHANGE, PUBLIC
from tieline.agents.timeline import Moment

from tests import small
from tieline.agents import messages
from tieline.agents.cast import populate
from tieline.agents.tso import Tso
from tieline.grid.case import Case, Generators
from tieline.runner.preparation import prepare
from tieline.scenarios.keys.loading import load_scenario


def cast(source=None, *overrides):
    inputs, heard = prepare(load_scenario(source, overrides)), []
    world = World(0, heard.append)
    populate(world, inputs.case, inputs.operating, inputs.design)
    return inputs, world, heard


def of_kind(heard, kind):
    return [envelope for envelope in heard if isinstance(envelope.message, kind)]


def reachable(value, seen=None):
    """The types of everything that can be reached from a value, short of the world itself."""
    seen = {} if seen is None else seen
    if id(value) not in seen and not isinstance(value, World):
        seen[id(value)] = type(value)
        if is_dataclass(value):
            inside = [getattr(value, field.name) for field in fields(value)]
        elif isinstance(value, dict):
            inside = [*value, *value.values()]
        elif isinstance(value, list | tuple):
            inside = value
        else:
            inside = vars(value).values() if type(value).__module__.startswith("tieline") else []
        for item in inside:
            reachable(item, seen)
    return set(seen.values())


@pytest.fixture(scope="module")
def three_days():
    inputs, world, heard = cast(None, "days=3")
    world.live(inputs.days, lambda day: None)
    return inputs, world, heard


@pytest.mark.parametrize(
    ("kind", "day", "time"),
    [
        (messages.AlignedNetPositions, -2, "15:00"),
        (messages.GridModel, -2, "19:00"),
        (messages.ProposedDomain, -2, "23:00"),
        (messages.Validation, -1, "08:00"),
        (messages.FinalCapacity, -1, "10:30"),
        (messages.AuctionResult, -1, "12:55"),
        (messages.Schedule, -1, "14:30"),
        (messages.Instruction, 0, "00:00"),
        (messages.Statement, 1, "10:00"),
    ],
)
def test_messages_keep_to_the_timeline(three_days, kind, day, time):
    sent = {
        (e.sent // 1440 - e.message.day.number, e.sent % 1440) for e in of_kind(three_days[2], kind)
    }
    assert sent == {(day, 60 * int(time[:2]) + int(time[3:]))}


def test_one_calendar_day_holds_three_delivery_days(three_days):
    assert {e.message.day.number for e in three_days[2] if e.sent // 1440 == 0} == {0, 1, 2}


def test_an_individual_grid_model_holds_its_own_area_alone(three_days):
    inputs, _, heard = three_days
    for envelope in of_kind(heard, messages.GridModel):
        model, area = envelope.message.model, envelope.sender.name[-1]
        assert {bus[0] for bus in model.outlook.area.buses.id} == {area}
        assert {unit[0] for unit in model.outlook.fleet.generators.id} == {area}
        lines, ids = model.outlook.area.lines, inputs.case.buses.id
        assert all(
            area in (a[0], b[0])
            for a, b in zip(ids[lines.from_bus], ids[lines.to_bus], strict=True)
        )


def test_aligned_net_positions_sum_to_zero(three_days):
    aligned = of_kind(three_days[2], messages.AlignedNetPositions)[:3]
    assert sum(envelope.message.net_position for envelope in aligned) == approx([0] * 24, abs=1e-6)
    assert abs(aligned[0].message.net_position).max() > 100


def test_no_cost_reaches_the_exchange_and_no_agent_holds_the_case(three_days):
    _, world, heard = three_days
    assert Generators in reachable(of_kind(heard, messages.GridModel)[0])
    assert Generators not in reachable([e for e in heard if e.receiver in (EXCHANGE, PUBLIC)])
    for agent in world.agents:
        assert Case not in reachable(agent)
        assert agent.address != EXCHANGE or Generators not in reachable(agent)


@pytest.mark.parametrize("late", [0, 30, 200])
def test_orders_at_or_after_noon_are_refused(tmp_path, late):
    inputs, world, heard = cast(small.congested_triangle(tmp_path), "capacity.method=copper-plate")
    cheap = world.agents_by_type[GeneratingCompany][0]
    cheap.bids_at = Moment.GATE_CLOSURE + late
    world.live(inputs.days, lambda day: None)
    assert [e.receiver for e in of_kind(heard, messages.OrdersRefused)] == [cheap.address]
    assert of_kind(heard, messages.MarketOutcome)[0].message.outcome.prices[0] == approx([50] * 3)


def test_the_domain_comes_from_what_the_tsos_send(tmp_path):
    overrides = "grid.security=n-0", "capacity.frm=0"
    inputs, world, heard = cast(small.congested_triangle(tmp_path), *overrides)
    tso = world.agents_by_type[Tso][0]
    tso.rules = replace(tso.rules, margins=replace(tso.rules.margins, frm=0.25))
    world.live(inputs.days, lambda day: None)
    outcome = of_kind(heard, messages.MarketOutcome)[0].message.outcome
    assert outcome.net_positions[0] == approx([30, 120, -150])


def test_a_failure_in_an_agent_stops_the_run(tmp_path):
    inputs, world, _ = cast(small.congested_triangle(tmp_path))
    world.agents_by_type[GeneratingCompany][0].offer = lambda day, prospect: 1 / 0
    with pytest.raises(ZeroDivisionError):
        world.live(inputs.days, lambda day: None)


def test_a_finished_world_is_released(tmp_path):
    inputs, world, _ = cast(small.congested_triangle(tmp_path))
    world.live(inputs.days, lambda day: None)
    alive = weakref.ref(world)
    del world
    gc.collect()
    assert alive() is None
