"""The tables of a result on the day of delivery: balancing, parts of flows, and border income."""

from collections.abc import Iterator

import numpy as np

from tieline.agents.entries import BorderRent, Operated
from tieline.arrays import Floats, group_rows, sum_by
from tieline.grid.terminals import terminal_buses
from tieline.operation.flow_decomposition import decompose
from tieline.tabulation.assessment import NOTICEABLE_MW, Assessment
from tieline.tabulation.capacity import Table


def operation_tables(run: Assessment) -> Iterator[Table]:
    region, case = run.inputs.design.region, run.inputs.case
    period, unit = np.nonzero(run.undelivered)
    who = {"time": run.times[period], "generator": case.generators.id[unit]}
    yield "undelivered", who | {"mw": run.undelivered[period, unit]}
    if region.metered:
        yield from _balancing(run)
    if region.sharing.decompose != "none":
        yield from _flow_parts(run, every_line=region.sharing.decompose == "all")
    if region.sharing.decompose == "all":
        yield _adequacy(run)
    for page, span in zip(run.pages, run.spans, strict=True):
        if (local := page[Operated].local_prices) is not None:
            times, buses = (
                run.times[span].repeat(len(case.buses)),
                np.tile(case.buses.id, len(local)),
            )
            local = np.where(run.priced_buses[span], local, np.nan)
            yield "local_prices", {"time": times, "bus": buses, "price": local.ravel()}
        ahead = page[Operated].ahead
        if ahead.reserve is not None and ahead.reserve_prices is not None:
            period, unit = np.nonzero(ahead.reserve)
            price = ahead.reserve_prices[period, case.generators.bus[unit]]
            who = {"time": run.times[span][period], "generator": case.generators.id[unit]}
            yield "reserves", who | {"mw": ahead.reserve[period, unit], "price": price}
    days = zip(run.starts, run.pages, strict=True)
    if sent := [(start, own) for start, page in days for own in page.every(BorderRent)]:
        starts = np.concatenate([[start] * len(own.money) for start, own in sent])
        sides = np.hstack([np.vstack([own.zones, own.tsos]) for _, own in sent])
        names = dict(zip(("zone", "other_zone", "tso", "other_tso"), sides, strict=True))
        income = np.concatenate([own.money for _, own in sent])
        yield "border_income", {"time": run.times[starts], **names, "income": income}


def _balancing(run: Assessment) -> Iterator[Table]:
    units, buses = run.inputs.case.generators, run.inputs.case.buses
    zones, zone = np.unique(buses.zone, return_inverse=True)

    def by_zone(by_bus: Floats) -> Floats:
        return sum_by(by_bus, zone, len(zones))

    metered = run.metered.net_injection(units.bus)
    prices = run.joined(lambda page: page[Operated].operation.imbalance_prices)
    counts = (run.priced_buses & ~terminal_buses(run.inputs.case)).astype(float)
    scheduled = run.scheduled.net_injection(units.bus)
    yield run.long(
        "balancing",
        "zone",
        zones,
        imbalance_mw=by_zone(metered - scheduled),
        activated_mw=by_zone(run.balanced.net_injection(units.bus) - metered),
        price=by_zone(prices * counts) / np.where(by_zone(counts) > 0, by_zone(counts), np.nan),
    )
    yield run.long(
        "deviations",
        "generator",
        units.id,
        expected_mw=run.expected[0],
        available_mw=run.system.available,
        metered_mw=run.metered.output,
        balanced_mw=run.balanced.output,
    )


def _adequacy(run: Assessment) -> Table:
    units, buses = run.inputs.case.generators, run.inputs.case.buses
    zones, zone = np.unique(buses.zone, return_inverse=True)
    first, holding = group_rows(zone[units.bus], units.owner)
    owned, place = sum_by(run.system.available, holding, len(first)), zone[units.bus[first]]
    largest = [owned[:, place == own].max(axis=1, initial=0.0) for own in range(len(zones))]
    return run.long(
        "adequacy",
        "zone",
        zones,
        available_mw=sum_by(owned, place, len(zones)),
        largest_owner_mw=np.transpose(largest),
        shed_mw=sum_by(run.shed, zone, len(zones)),
    )


def _flow_parts(run: Assessment, every_line: bool) -> Iterator[Table]:
    case = run.inputs.case
    zones, zone = np.unique(case.buses.zone, return_inverse=True)
    parts = decompose(run.balanced, case.generators.bus, zone, run.conditions, every_line)
    times, lines, loop = run.times[parts.period], case.lines.id[parts.line], parts.loop
    flows = {
        f"{name}_mw": getattr(parts, name) for name in ("flow", "allocated", "internal", "shifter")
    }
    where = {"time": times, "line": lines, "outage": parts.outage}
    yield "flow_parts", where | flows | {"loop_mw": loop.sum(axis=1)}
    row, source = np.nonzero(np.abs(loop) > NOTICEABLE_MW)
    where = {"time": times[row], "line": lines[row], "zone": zones[source]}
    yield "loop_flows", where | {"mw": loop[row, source]}
