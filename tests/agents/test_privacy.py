"""Walk every message and observation by identity: nothing is writable, or another agent's."""

import datetime
import gc
from types import MappingProxyType

import numpy as np
import pandas as pd
import pytest

import tieline
from tests.frozen.test_frozen import HERE, SCENARIOS
from tieline.agents import Agent, messages
from tieline.capacity.flow_based.domain import CalculationInputs
from tieline.grid.case import Case, Generators, Lines
from tieline.grid.network import Network
from tieline.grid.system import Dispatch
from tieline.market.orders import Orders
from tieline.simulation.world import World

ATOMS = str, int, float, type(None), np.generic, datetime.date, datetime.tzinfo


def reached(root, stop=()):
    """Every object that the root leads to, by its identity."""
    found, waiting = {}, [root]
    while waiting:
        value = waiting.pop()
        if isinstance(value, (*ATOMS, type, *stop)) or id(value) in found:
            continue
        found[id(value)] = value
        if isinstance(value, np.ndarray):
            waiting.append(value.base)
        elif isinstance(value, dict | MappingProxyType):
            waiting += [*value, *value.values()]
        elif isinstance(value, list | tuple | set | frozenset):
            waiting += value
        elif type(value).__module__.startswith("tieline"):
            waiting += vars(value).values()
    return found


def is_writable(value):
    if isinstance(value, np.ndarray):
        return value.flags.writeable
    if isinstance(value, tuple | frozenset | MappingProxyType):
        return False
    if not type(value).__module__.startswith("tieline"):
        return True
    name = next(iter(vars(value)), "new")
    try:
        setattr(value, name, getattr(value, name, None))
    except AttributeError:
        return False
    return True


class Onlooker(Agent):
    """Notes what can be changed in each agent, while they are at work."""

    def work(self, day):
        yield self.until(day, "settlement")
        for agent in self.model.agents:
            held = reached(vars(agent), stop=[World, Agent])
            assert not any(isinstance(own, Case) for own in held.values())
            Onlooker.held[agent.address] = {at: own for at, own in held.items() if is_writable(own)}


@pytest.fixture(scope="module", params=SCENARIOS)
def walked(request):
    """All messages and decisions of two days, and the agents' own objects."""
    scenario = SCENARIOS[request.param]
    scenario = scenario | ({"case": case} if (case := HERE / scenario["case"]).is_dir() else {})
    post, decisions, Onlooker.held = [], [], {}
    first = tieline.run(scenario | {"days": 1})
    simulation = tieline.Simulation(
        scenario | {"days": min(2, scenario.get("days", 1))},
        set(first.messages.sender),
        agents=[Onlooker("Onlooker")],
        on_message=post.append,
    )
    for decision in simulation:
        decisions.append(decision)
        decision.answer(decision.default)
    simulation.result()
    yield post, decisions, Onlooker.held, first
    Onlooker.held = {}
    gc.collect()


def test_nothing_that_is_sent_or_observed_can_be_written_to(walked):
    post, decisions, _, _ = walked
    everything = reached([post, [own.observation for own in decisions]]).values()
    own_lists = 3
    assert len(everything) > 300
    assert [type(own) for own in everything if is_writable(own)] == [list] * own_lists


def test_a_frame_that_is_observed_is_a_new_copy(walked):
    for decision in walked[1][:40]:
        for name, part in decision.observation.items():
            if isinstance(part, pd.DataFrame) and part.size:
                before = part.copy()
                part.iloc[0, part.shape[1] - 1] *= 2
                assert decision.observation[name].equals(before)


def test_no_message_or_observation_holds_an_agent_s_own_objects(walked):
    post, decisions, held, _ = walked
    shared = reached([post, [own.observation for own in decisions]])
    assert not any(isinstance(own, Agent | World | Network | Case) for own in shared.values())
    for agent, own in held.items():
        assert own and not own.keys() & shared.keys(), agent


def test_what_is_public_has_no_costs_no_orders_and_no_base_case(walked):
    post, _, _, result = walked
    private = Generators, Orders, Dispatch, CalculationInputs
    public = reached([own for own in post if own.receiver == "Public"]).values()
    assert not any(isinstance(own, private) for own in public)
    assert any(isinstance(own, Lines) for own in public) == (result.summary["method"] == "nodal")
    to_exchange = reached([own for own in post if own.receiver == "Exchange"]).values()
    assert not any(isinstance(own, Generators) for own in to_exchange)
    models = reached([own for own in post if isinstance(own, messages.AreaOutlook)]).values()
    assert any(isinstance(own, Generators) for own in models)


def test_an_agent_observes_its_own_units_and_its_own_post_alone(walked):
    _, decisions, _, result = walked
    units = result.generators.merge(result.buses[["bus", "tso"]]).set_index("generator")
    for decision in decisions:
        found = reached(decision.observation).values()
        seen = {name for own in found if isinstance(own, Generators) for name in own.id}
        own = units[(units.owner == decision.agent) | ("TSO " + units.tso == decision.agent)]
        assert seen <= set(own.index)
        for message in (own for own in found if isinstance(own, messages.Message)):
            assert message.receiver in (decision.agent, "Public")
