"""The secure nodal dispatch and the redispatch of one period, as docs/equations.md states them.

Every state of the grid has its own bus angles, so nothing here rests on a sensitivity. The fast
programmes are tested against these. Ties are left to the solver: only the cost is unique.
"""

from dataclasses import dataclass
from math import radians

import networkx as nx
import numpy as np
import pyomo.environ as pyo
from pyomo.environ import ConcreteModel as Model

from tieline.arrays import Index, Prices
from tieline.grid.case import Lines, Links
from tieline.grid.opf.rules import Lowered, RedispatchRules
from tieline.grid.system import Dispatch, System
from tieline.solver.stated import DEFAULT_SOLVER, solve_stated

_INTACT = -1  # every other state is the number of the line that is lost


@dataclass(frozen=True, eq=False)
class Grid:
    lines: Lines
    links: Links
    outages: Index  # the lines whose loss, one at a time, the grid must withstand


@dataclass(frozen=True, eq=False)
class Optimum:
    cost: float  # the objective, per hour
    dispatch: Dispatch  # of the one period


def secure_dispatch(
    grid: Grid, system: System, period: int, solver: str = DEFAULT_SOLVER
) -> Optimum | None:
    """The cheapest secure dispatch, or None if no dispatch is secure."""
    model = secure_operation(grid, system, period)
    fuel = sum(cost * model.output[g] for g, cost in enumerate(system.generators.cost))
    model.cost = pyo.Objective(expr=fuel + system.lost_load_cost * (model.shed + model.spilled))
    return _optimum(model, solver)


def redispatch(
    grid: Grid,
    system: System,
    period: int,
    schedule: Dispatch,
    bus_zone: Index,
    rules: RedispatchRules,
    solver: str = DEFAULT_SOLVER,
) -> Optimum | None:
    """The cheapest way to secure `schedule`, or None if no dispatch is secure.

    Blocs keep the links at their schedules, unless that leaves no secure dispatch.
    """
    model = secure_operation(grid, system, period)
    moves_from_schedule(model, schedule, period)
    last_resorts = model.shed + model.spilled
    blocs = rules.cooperation.blocs(int(bus_zone.max()) + 1)
    if blocs is not None:
        blocs_keep_their_positions(model, system, schedule, period, blocs[bus_zone])
        links_keep_their_schedules(model, schedule, period)
        last_resorts = last_resorts + model.emergency
    up, down = _prices_of_moves(system.at(period), rules)
    moves = sum(up[g] * model.up[g] + down[g] * model.down[g] for g in model.units)
    model.cost = pyo.Objective(expr=moves + system.lost_load_cost * last_resorts)
    optimum = _optimum(model, solver)
    if optimum is None and blocs is not None:
        model.link_schedule.deactivate()
        return _optimum(model, solver)
    return optimum


def secure_operation(grid: Grid, system: System, period: int) -> Model:
    """All that a dispatch must respect, without an objective."""
    model = Model()
    model.buses = pyo.Set(initialize=range(system.demand.shape[1]))
    model.units = pyo.Set(initialize=range(len(system.generators)))
    model.links = pyo.Set(initialize=range(len(grid.links)))
    model.states = pyo.Set(initialize=[_INTACT, *grid.outages.tolist()])
    in_service = [(s, k) for s in model.states for k in range(len(grid.lines)) if k != s]
    model.in_service = pyo.Set(dimen=2, initialize=in_service)
    output_within_availability(model, system, period)
    served_within_demand(model, system, period)
    shed_and_spilled(model, system, period)
    links_within_limits(model, grid.links)
    lines_within_limits(model, grid.lines)
    flows_follow_angles(model, grid.lines)
    one_angle_per_island_is_zero(model, grid.lines)
    buses_balance(model, grid, system)
    return model


def output_within_availability(model: Model, system: System, period: int) -> None:
    model.output = pyo.Var(model.units, bounds=lambda _, g: (0, system.available[period, g]))


def served_within_demand(model: Model, system: System, period: int) -> None:
    model.served = pyo.Var(model.buses, bounds=lambda _, n: _up_to(system.demand[period, n]))


def shed_and_spilled(model: Model, system: System, period: int) -> None:
    """Shed is demand not served. Spilled is must-run output or fixed infeed not taken."""
    demand = system.demand[period]
    must_run = np.minimum(system.generators.must_run_mw, system.available[period])
    model.shortfall = pyo.Var(model.units, bounds=(0, None))
    model.must_run = pyo.Constraint(
        model.units, rule=lambda m, g: m.output[g] + m.shortfall[g] >= must_run[g]
    )
    refused = sum(model.served[n] - demand[n] for n in model.buses if demand[n] < 0)
    unserved = sum(demand[n] - model.served[n] for n in model.buses if demand[n] > 0)
    model.shed = pyo.Expression(expr=unserved)
    model.spilled = pyo.Expression(expr=sum(model.shortfall.values()) + refused)


def links_within_limits(model: Model, links: Links) -> None:
    """A link has one flow for all states."""
    limit = links.limit_mw
    model.link_flow = pyo.Var(model.links, bounds=lambda _, k: (-limit[k], limit[k]))


def lines_within_limits(model: Model, lines: Lines) -> None:
    def bounds(_: Model, state: int, line: int) -> tuple[float, float]:
        limit = lines.limit_mw[line] if state == _INTACT else lines.emergency_limit_mw[line]
        return -limit, limit

    model.flow = pyo.Var(model.in_service, bounds=bounds)


def flows_follow_angles(model: Model, lines: Lines) -> None:
    model.angle = pyo.Var(model.states, model.buses)
    model.dc_flow = pyo.ConstraintList()
    for state, k in model.in_service:
        across = model.angle[state, lines.from_bus[k]] - model.angle[state, lines.to_bus[k]]
        driven = 100 * (across - radians(lines.shift_deg[k])) / lines.reactance[k]
        model.dc_flow.add(model.flow[state, k] == driven)


def one_angle_per_island_is_zero(model: Model, lines: Lines) -> None:
    graph = nx.Graph(list(zip(lines.from_bus, lines.to_bus, strict=True)))
    for island in nx.connected_components(graph):
        model.angle[:, min(island)].fix(0)


def buses_balance(model: Model, grid: Grid, system: System) -> None:
    """In every state, what enters a bus leaves it."""
    model.balance = pyo.ConstraintList()
    for state in model.states:
        surplus = [-model.served[n] for n in model.buses]
        for g, bus in enumerate(system.generators.bus):
            surplus[bus] += model.output[g]
        lines = {k: model.flow[state, k] for k in range(len(grid.lines)) if k != state}
        for branches, flows in ((grid.lines, lines), (grid.links, model.link_flow)):
            for k, flow in flows.items():
                surplus[branches.from_bus[k]] -= flow
                surplus[branches.to_bus[k]] += flow
        for left_over in surplus:
            model.balance.add(left_over == 0)


def moves_from_schedule(model: Model, schedule: Dispatch, period: int) -> None:
    planned = schedule.output[period]
    model.up = pyo.Var(model.units, bounds=(0, None))
    model.down = pyo.Var(model.units, bounds=(0, None))
    model.moves = pyo.Constraint(
        model.units, rule=lambda m, g: m.output[g] == planned[g] + m.up[g] - m.down[g]
    )


def blocs_keep_their_positions(
    model: Model, system: System, schedule: Dispatch, period: int, bus_bloc: Index
) -> None:
    """Whatever a bloc's net position differs from the market's is emergency help."""
    model.blocs = pyo.Set(initialize=np.unique(bus_bloc).tolist())
    model.help_given = pyo.Var(model.blocs, bounds=(0, None))
    model.help_taken = pyo.Var(model.blocs, bounds=(0, None))
    model.position = pyo.ConstraintList()
    for bloc in model.blocs:
        units = np.flatnonzero(bus_bloc[system.generators.bus] == bloc)
        buses = np.flatnonzero(bus_bloc == bloc)
        market = schedule.output[period, units].sum() - schedule.served[period, buses].sum()
        final = sum(model.output[g] for g in units) - sum(model.served[n] for n in buses)
        model.position.add(final == market + model.help_given[bloc] - model.help_taken[bloc])
    model.emergency = pyo.Expression(
        expr=sum(model.help_given[bloc] + model.help_taken[bloc] for bloc in model.blocs)
    )


def links_keep_their_schedules(model: Model, schedule: Dispatch, period: int) -> None:
    model.link_schedule = pyo.Constraint(
        model.links, rule=lambda m, k: m.link_flow[k] == schedule.link_flow[period, k]
    )


def _prices_of_moves(system: System, rules: RedispatchRules) -> tuple[Prices, Prices]:
    """Per MWh up and down. Each factor works against the TSO, whatever the sign of the cost."""
    units = system.generators
    paid = np.where(units.cost >= 0, rules.up_cost_factor, 2 - rules.up_cost_factor) * units.cost
    share = np.where(units.cost >= 0, rules.down_cost_factor, 2 - rules.down_cost_factor)
    refund = rules.compensated(share * units.cost, Lowered.of(system)).ravel()
    curtailment = np.where(units.is_wind_or_sun, rules.curtailment_cost, 0.0)
    return paid + rules.volume_charge, rules.volume_charge + curtailment - refund


def _up_to(demand: float) -> tuple[float, float]:
    return min(demand, 0.0), max(demand, 0.0)


def _optimum(model: Model, solver: str) -> Optimum | None:
    if not solve_stated(model, solver):
        return None
    variables = model.output, model.served, model.link_flow
    values = (np.array([[pyo.value(one) for one in many.values()]]) for many in variables)
    return Optimum(pyo.value(model.cost), Dispatch(*values))
