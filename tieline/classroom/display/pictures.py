"""The classroom's maps and plots."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import combinations

import numpy as np

from tieline.arrays import MW, Index
from tieline.capacity.flow_based.rows import AnyRows
from tieline.capacity.methods import Capacity
from tieline.classroom.display.flows import Flows
from tieline.classroom.display.panels import Edge, Map, Node, Panel, Plot, Point, Trace, number
from tieline.classroom.rounds import Round
from tieline.classroom.stage import SLACK_MW
from tieline.errors import InputError
from tieline.geometry.outline import projection
from tieline.geometry.polytope import Polytope
from tieline.geometry.shape import Shape
from tieline.grid.case import Case
from tieline.market.book import Outcome
from tieline.market.orders import SELL, Acceptance, Orders

ARROW = "\u2192"


def way(case: Case, line: int, sign: float) -> str:
    """A line in one direction, with its name only where its ends do not tell it from others."""
    lines = case.lines
    ends = np.sort([lines.from_bus, lines.to_bus], axis=0)
    start, end = case.buses.id[[lines.from_bus[line], lines.to_bus[line]]][:: int(sign)]
    is_alone = (ends == ends[:, [line]]).all(axis=0).sum() == 1
    return f"{start} {ARROW} {end}" + f" ({lines.id[line]})" * (not is_alone)


def _nodes(round: Round, labels: Sequence[Sequence[str]]) -> list[Node]:
    buses = round.case.buses
    columns = round.places.tolist(), buses.id.tolist(), buses.zone.tolist(), labels
    return [Node(*own) for own in zip(*columns, strict=True)]


def grid_map(round: Round) -> list[Panel]:
    """What everyone knows: the lines and their limits, and where the plants are."""
    case, lines, labels = round.case, round.case.lines, []
    if not len(lines):
        return []
    for bus in range(len(case.buses)):
        own = case.generators.id[case.generators.bus == bus].tolist()
        labels.append(own if len(own) < 3 else [f"{len(own)} plants"])
    n_1, edges = round.inputs.scenario.grid.security == "n-1", []
    for at, limit in enumerate(lines.limit_mw.tolist()):
        label = f"{lines.id[at]}, " * n_1 + number(limit) + " MW" * (limit < np.inf)
        edges.append(Edge(int(lines.from_bus[at]), int(lines.to_bus[at]), label))
    note = "Buses with their plants, and lines with their limits. Colours mark the zones."
    if np.ptp(lines.reactance) == 0 and len(lines) >= len(case.buses):
        note += " All lines have the same reactance."
    return [Map("The grid", note, _nodes(round, labels), edges)]


def flow_maps(round: Round, title: str, flows: Flows, lines: Index, buses: Index) -> list[Panel]:
    """With the figures of these lines and buses alone."""
    table, maps = round.case.lines, list[Panel]()
    note = "On a line: its flow and its limit. At a bus: generation less demand. All in MW."
    for period, injection in enumerate(flows.injection if len(table) else ()):
        labels = [[number(mw, 1, signed=True)] * (bus in buses) for bus, mw in enumerate(injection)]
        edges = []
        for line, flow in enumerate(flows.lines.flow[period]):
            ends = [int(table.from_bus[line]), int(table.to_bus[line])]
            if line not in lines:
                edges.append(Edge(ends[0], ends[1], ""))
                continue
            start, end = ends if flow >= 0 else ends[::-1]
            limit, outage = table.limit_mw[line], flows.lines.outage[period, line]
            over = bool(flows.lines.overload[period, line] > SLACK_MW)
            label = number(abs(flow), 1) + f" of {number(limit, 1)}" * bool(limit < np.inf)
            label += (", overloaded in N-1" if outage else ", overloaded") * over
            edges.append(Edge(start, end, label, bool(abs(flow) > SLACK_MW), over))
        maps.append(Map(title, note, _nodes(round, labels), edges, period))
    return maps


def flow_based_region(round: Round, rows: AnyRows) -> Polytope:
    keys, zones = rows.every(), np.unique(round.case.buses.zone)
    labels, line_of = rows.labels(keys), {id: at for at, id in enumerate(round.case.lines.id)}
    names = [
        way(round.case, line_of[line], 1 if direction == "forward" else -1)
        + f" without {outage}" * bool(outage)
        for line, outage, direction in zip(
            labels.line, labels.outage, labels.direction, strict=True
        )
    ]
    region = np.zeros(len(zones), dtype=np.intp)
    return Polytope(zones, region, rows.factors(keys), rows.bounds(keys), np.array(names, str))


def region(round: Round, capacity: Capacity, period: int) -> Polytope | None:
    """The net positions that the auction may choose among three zones."""
    zones, borders = capacity.coupling.zones, capacity.coupling.borders
    if len(zones) != 3 or round.method not in ("flow-based", "ntc"):
        return None
    if round.method == "flow-based":
        return flow_based_region(round, capacity.coupling.limits(period))  # type: ignore[arg-type]
    groups = np.array([np.isin(range(3), own) for n in (1, 2) for own in combinations(range(3), n)])
    leaving = groups[:, borders.from_zone] & ~groups[:, borders.to_zone]
    most = leaving @ borders.capacity[:, period]
    return Polytope(zones, np.zeros(3, np.intp), 1.0 * groups, most, np.full(len(most), ""))


def domain_plot(
    round: Round, period: int, regions: Sequence[tuple[str, Polytope | None, MW | None]]
) -> list[Panel]:
    """Each region with its market result, if it has one. The last has its edges named."""
    zones, areas, points = np.unique(round.case.buses.zone), list[Trace](), list[Trace]()
    if len(zones) != 3:
        return []
    sink = round.case.buses.zone[round.sink]
    x, y = np.flatnonzero(zones != sink).tolist()
    for at, (name, own, point) in enumerate(regions, 1):
        if own is not None and np.array_equal(own.zones, zones):
            with suppress(InputError):  # it is empty or unbounded, and its table says the rest
                outline = projection(Shape(own), x, y)
                labels = [names[0] if names else "" for names in outline.names]
                corners = outline.starts.round(6).tolist()
                if areas and areas[-1].points == corners:
                    areas, points = [], []
                areas.append(Trace(name, "area", corners, labels * (at == len(regions))))
                if point is not None:
                    points.append(Trace(f"{name}: the market", "point", [(point[x], point[y])]))
    note = f"Every point inside is a trade that the auction may choose. {sink} takes the balance."
    axes = (f"Export of {zones[zone]}, MW" for zone in (x, y))
    return [Plot("Room for trade", note, *axes, [*areas, *points], period)] * bool(areas)  # type: ignore[call-arg,arg-type]


def curves(
    round: Round, zones: Sequence[str], orders: Orders, result: tuple[Acceptance, Outcome] | None
) -> list[Panel]:
    """The steps on sale in each zone, against the demand that falls to them."""
    steps, plots = orders.steps, list[Panel]()
    for period, zone in np.ndindex(len(round.hours), len(zones) * (len(zones) <= 4)):
        own = (steps.period == period) & (steps.zone == zone) & (steps.quantity > 0)
        sales = steps.take(own & (steps.side == SELL))
        if len(sales) < 2:
            continue
        sales = sales.take(np.argsort(sales.price, kind="stable"))
        ends = np.cumsum(np.append(0.0, sales.quantity)).repeat(2)[1:-1]
        stairs: list[Point] = np.column_stack([ends, sales.price.repeat(2)]).tolist()
        wanted, name, marks = steps.quantity[own & (steps.side != SELL)].sum(), "Demand", []
        heights = [0.0, *sales.price.tolist()]
        if result:
            wanted = result[0].steps[own & (steps.side == SELL)].sum()
            name = "Sold: demand, plus exports, less accepted blocks"
            heights.append(price := float(result[1].prices[period, zone]))
            marks = [Trace("Price", "point", [(wanted, price)])]
        upright = [(wanted, min(heights)), (wanted, max(heights) + 0.15 * np.ptp(heights))]
        traces = [Trace("Steps on sale", "line", stairs), Trace(name, "line", upright), *marks]
        note = "From the cheapest up" + (". Blocks are not drawn." if len(orders.blocks) else ".")
        plots.append(Plot(f"Supply in {zones[zone]}", note, "MW", "Price per MWh", traces, period))
    return plots
