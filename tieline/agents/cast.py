"""Who takes part: the agents of a case, each given its own assets and no others, and a user's."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from tieline.agents.addresses import COORDINATOR, EXCHANGE, GENERATOR, supplier_address, tso_address
from tieline.agents.coordinator.agent import Coordinator
from tieline.agents.design import Additions, Design, OperatingData
from tieline.agents.exchange import Exchange
from tieline.agents.participants.company import GeneratingCompany, Plant
from tieline.agents.participants.participant import Connections, Contract
from tieline.agents.participants.supplier import Supplier
from tieline.agents.tso.agent import Tso
from tieline.arrays import Index, Text
from tieline.bidding.conduct import Expectation
from tieline.bidding.forecast import usual_price
from tieline.errors import InputError
from tieline.grid.case import Case
from tieline.grid.opf.rules import AT_COST
from tieline.market.settlement import HOLDERS, UPKEEP
from tieline.simulation.agent import Agent
from tieline.simulation.parties import PUBLIC, Address, addressed
from tieline.simulation.sealing import sealed
from tieline.simulation.state.owned import Owned, RunState
from tieline.simulation.state.ownership import private_copy
from tieline.simulation.world import World

_KINDS: tuple[type[Agent], ...] = GeneratingCompany, Supplier, Tso, Coordinator, Exchange


@dataclass(frozen=True, eq=False)
class Seat:
    """A place in the market, and the arguments of its agent's `equip`."""

    address: Address
    kind: type[Agent]
    zone: str = ""  # of its account, if all its assets lie in one
    equipment: tuple[Any, ...] = ()


def seats(
    case: Case, operating: OperatingData, design: Design, foresight: Mapping[int, Expectation]
) -> Iterator[Seat]:
    """The built-in agents. `foresight` is what the competitive benchmark shows of the market for
    redispatch, by the day's number."""
    buses, units, terms, region = case.buses, case.generators, design.terms, design.region
    balancing = region.balancing if region.metered else None
    market = None if region.redispatch.pricing == AT_COST else region.redispatch
    contract = Contract(terms, balancing, market)
    companies, suppliers = dict[Address, Connections](), dict[Address, Connections]()

    def connected(items: Index, bus: Index) -> Connections:
        return sealed(Connections(items, bus, buses.id[bus], buses.zone[bus], buses.tso[bus]))

    for owner in np.unique(units.owner).tolist():
        own, address = np.flatnonzero(units.owner == owner), Address(owner, GENERATOR)
        where = companies[address] = connected(own, units.bus[own])
        series = design.availability.of(own), operating.unit_outages.of(own)
        daily, conduct = design.daily.take(own, sealed(units.take(own))), design.conduct[owner]
        season = design.forecaster.season.take(own) if design.forecaster else None
        first = slice(daily.run.start, daily.run.start + 1)
        plant = Plant(daily, *series, season, usual_price(daily.on(first)))
        foreseen = {day: one.at(where.bus) for day, one in foresight.items() if conduct.foresees}
        equipment = where, contract, plant, design.companies[owner], conduct, foreseen
        yield Seat(address, GeneratingCompany, _only(where.zone), equipment)
    for zone in np.unique(buses.zone).tolist():
        own, address = np.flatnonzero(buses.zone == zone), supplier_address(zone)
        where = suppliers[address] = connected(own, own)
        demand = design.consumption.of(own), design.demand
        yield Seat(address, Supplier, zone, (where, contract, *demand))
    for tso, rules in sorted(design.tsos.items()):
        assets = operating.assets(case, tso)
        clients = (
            [one for one, at in own.items() if tso in at.tso] for own in (companies, suppliers)
        )
        zone = _only(assets.area.buses.zone)
        yield Seat(tso_address(tso), Tso, zone, (assets, rules, region.has_ntcs, *clients))
    tsos = [tso_address(tso) for tso in sorted(design.tsos)]
    yield Seat(COORDINATOR, Coordinator, "", (tsos, region, operating.trade))
    zones = buses.zone if terms.rules.nodal else np.unique(buses.zone)
    yield Seat(EXCHANGE, Exchange, "", ([*companies, *suppliers], terms.rules, zones))


def populate(world: World, built_in: Iterable[Seat], additions: Additions, state: RunState) -> None:
    """Fill the seats, and add a user's agents. `state` is used, and changed as the agents work."""
    every = {seat.address: seat for seat in built_in}
    agents = {_place(agent, every): agent for agent in additions.agents}
    every |= {address: Seat(address, Agent) for address in agents if address not in every}
    policies = {addressed(name, every, "policies"): own for name, own in additions.policies.items()}
    world.control = [addressed(name, every, "control") for name in world.control]
    for address in (own for own in world.control if own in policies):
        raise InputError(f'control: "{address}" has a policy too. Give it one or the other.')
    for address, seat in every.items():
        if (key := (address.role, address.name)) not in state.owned:
            own = agents.get(address), policies.get(address)
            state.owned[key] = Owned(
                private_copy(own[0], "agents"), private_copy(own[1], "policies")
            )
        owned = state.owned[key]
        agent: Any = seat.kind(address.name) if owned.agent is None else owned.agent
        equip: Callable[[], None] | None = None
        if seat.equipment and isinstance(agent, seat.kind):
            equip = partial(agent.equip, *seat.equipment)
        agent.join(world, address, seat.zone, state.histories.setdefault(key, {}), owned, equip)


def checked_additions(agents: Any, policies: Any) -> Additions:
    """A user's `agents=` and `policies=`, as far as they can be checked without the case."""
    agents = [agents] if isinstance(agents, Agent) else () if agents is None else agents
    if isinstance(agents, str | Mapping) or not isinstance(agents, Iterable):
        raise InputError(f"agents: found {type(agents).__name__}; expected a list of agents")
    agents, policies, names = tuple(agents), {} if policies is None else policies, set()
    for agent in agents:
        if not isinstance(agent, Agent):
            found = f"the class {agent.__name__}" if isinstance(agent, type) else repr(agent)
            raise InputError(f'agents: found {found}; expected an Agent, such as Regulator("ACER")')
        if not isinstance(name := getattr(agent, "name", None), str) or not name.strip():
            kind = type(agent).__name__
            raise InputError(f"agents: a {kind} has no name. Call super().__init__(name) with one.")
        if name in names:
            raise InputError(f'agents: two have the name "{name}"')
        names.add(name)
    if not isinstance(policies, Mapping):
        raise InputError(
            f"policies: found {type(policies).__name__}; expected a dictionary by agent"
        )
    for name, policy in policies.items():
        if not callable(policy) or isinstance(policy, type):
            found = f"the class {policy.__name__}" if callable(policy) else type(policy).__name__
            raise InputError(
                f'policies, "{name}": found {found}; expected a function or an object that is '
                "called with a decision"
            )
    return Additions(agents, dict(policies))


def _place(agent: Agent, built_in: Mapping[Address, Seat]) -> Address:
    """The address of the built-in agent with that name, or a new one."""
    name, kind = str(agent.name), next((own for own in _KINDS if isinstance(agent, own)), Agent)
    if kind is not Agent:
        alike = [address for address, seat in built_in.items() if seat.kind is kind]
        return addressed(name, alike, f"agents, a {kind.__name__} takes a built-in one's place")
    if any(own.name == name for own in built_in):
        return addressed(name, built_in, "agents")
    taken = [*(own.role for own in _KINDS), PUBLIC.role, HOLDERS.role, UPKEEP.role]
    if not isinstance(agent.role, str) or not agent.role or agent.role in taken:
        raise InputError(
            f'agents: "{name}" has the role {agent.role!r}; expected a name other than '
            f"{', '.join(taken)}"
        )
    return Address(name, agent.role)


def _only(zones: Text) -> str:
    return str(zones[0]) if (zones == zones[0]).all() else ""
