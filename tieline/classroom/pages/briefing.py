"""What a seat knows, as parts of a page. Each part is there only if its message is in the inbox.

Beyond its messages, everyone knows the grid and the rules, and a TSO the flows on its own lines.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from tieline.agents import messages
from tieline.arrays import Floats, Index
from tieline.capacity.areas import Fleet
from tieline.capacity.flow_based.rows import AnyRows
from tieline.classroom.display import pictures, words
from tieline.classroom.display.flows import Flows
from tieline.classroom.display.panels import Note, Panel, Table, number
from tieline.classroom.rounds import Round
from tieline.classroom.stage import SLACK_MW, Inbox, Played
from tieline.errors import InputError
from tieline.geometry.shape import Shape
from tieline.market.orders import SELL, Acceptance, Orders
from tieline.market.reasons import block_reasons
from tieline.simulation.timeline import written

_MOST_ROWS = 12


def briefing(round: Round, inbox: Inbox, played: Played, over: bool) -> list[Panel]:
    """The newest first. Once the round is `over`, the debrief has the flows and the domain."""
    news = [
        *(() if over else _overloads(round, inbox, played)),
        *_instructions(round, inbox),
        *_prices(round, inbox),
        *_orders(round, inbox, played),
    ]
    background = [
        *_capacity(round, inbox, drawn=not over),
        *_plants(round, inbox),
        *_demand(round, inbox),
        *(() if over else pictures.grid_map(round)),
        words.rules(round),
    ]
    if inbox.every(messages.MarketOutcome):
        background = [replace(panel, folded=True) for panel in background]
    return [*news, *background, _post(inbox), words.WORDS]


def _overloads(round: Round, inbox: Inbox, played: Played) -> Iterator[Panel]:
    areas = [sent.model.outlook.area for sent in inbox.every(messages.AreaSchedule)]
    if not areas or not len(round.case.lines):
        return
    lines = np.unique(np.concatenate([area.line for area in areas]))
    buses, flows = np.concatenate([a.bus for a in areas]), Flows.of(played, played.run.scheduled)
    found = flows.overloads(round, lines)
    yield Note(
        "Under the schedules",
        found or ["None of your lines is overloaded."],
        "alarm" if found else "good",
    )
    yield from pictures.flow_maps(round, "Flows under the schedules", flows, lines, buses)
    case, security = round.case, played.run.conditions[0].parts[0]
    sites = np.intersect1d(buses, case.generators.bus)
    for period, overload in enumerate(flows.lines.overload):
        if len(own := lines[overload[lines] > SLACK_MW]):
            outages = flows.lines.outage[period, own]
            state = np.array([security.state_of[name] for name in outages])
            backward = security.after_outage(flows.lines.flow[period], own, state) < 0
            factors = security.factors(security.key(own, state, backward))
            factors = (factors - factors[:, [round.sink]])[:, sites]
            names = (
                pictures.way(case, line, -1 if back else 1) + f" without {outage}" * bool(outage)
                for line, back, outage in zip(own, backward, outages, strict=True)
            )
            yield Table(
                "What a move does (PTDFs)",
                f"The share of 1 MW, sent from a bus to {case.buses.id[round.sink]}, that flows "
                "on the line. To relieve it, turn down where the share is high and up where it is "
                "low.",
                ["Line", *(f"From {bus}" for bus in case.buses.id[sites])],
                [
                    [name, *(number(f, 3) for f in row)]
                    for name, row in zip(names, factors, strict=True)
                ],
                period,
            )


def _instructions(round: Round, inbox: Inbox) -> Iterator[Panel]:
    told = [
        one
        for one in inbox.post
        if isinstance(one, messages.Instruction) and one.receiver.role == "generator"
    ]
    if not told:
        return
    units, local = round.case.generators, inbox.last(messages.SecurityReport).local_prices
    columns = ["Plant", "Bus", "Change, MW", *["Price at the bus"] * (local is not None)]
    for period in range(len(round.hours)):
        rows = [
            [units.id[unit], round.case.buses.id[units.bus[unit]], number(mw, signed=True)]
            + ([] if local is None else [number(local[period, units.bus[unit]])])
            for sent in told
            for unit, mw in zip(sent.items, sent.change[period], strict=True)
            if abs(mw) > SLACK_MW
        ]
        if rows:
            yield Table("Redispatch ordered", "", columns, rows, period)


def _prices(round: Round, inbox: Inbox) -> Iterator[Panel]:
    for sent in inbox.every(messages.MarketOutcome):
        outcome, coupling = sent.outcome, inbox.last(messages.FinalCapacity).capacity.coupling
        for period, (prices, mw) in enumerate(
            zip(outcome.prices, outcome.net_positions, strict=True)
        ):
            rows = [
                [zone, number(price), number(own, signed=True)]
                for zone, price, own in zip(coupling.zones.tolist(), prices, mw, strict=True)
            ]
            trades = [
                f"{name.replace(' > ', f' {pictures.ARROW} ')}: {number(flow)} MW"
                for name, flow in zip(coupling.borders.id, outcome.flows[period], strict=True)
                if flow > SLACK_MW
            ]
            note = f"Commercial flows: {'; '.join(trades)}." * bool(trades)
            columns = ["Zone", "Price per MWh", "Net export, MW"]
            yield Table("The auction's result", note, columns, rows, period)


def _orders(round: Round, inbox: Inbox, played: Played) -> Iterator[Panel]:
    sent = [
        (one.sender, one.orders) for one in inbox.post if isinstance(one, messages.OrderSubmission)
    ]
    if not sent:
        return
    zones = inbox.last(messages.FinalCapacity).capacity.coupling.zones.tolist()
    orders, result = Orders.join([own for _, own in sent]), None
    steps, blocks, verdicts = orders.steps, orders.blocks, dict[str, str]()
    if told := {
        one.receiver: one.acceptance
        for one in inbox.post
        if isinstance(one, messages.AuctionResult) and one.acceptance
    }:
        accepted = Acceptance(np.concatenate([told[sender].steps for sender, _ in sent]))
        result = accepted, inbox.last(messages.MarketOutcome).outcome
        status = block_reasons(played.book, played.clearing).status.tolist()
        verdicts = dict(zip(played.book.orders.blocks.id.tolist(), status, strict=True))
    for period in range(len(round.hours)):
        rows = []
        for at in np.lexsort((steps.price, steps.side, steps.zone)):
            if steps.period[at] == period and steps.quantity[at] > 0:
                sells = steps.side[at] == SELL
                name = steps.id[at] if sells else f"Demand at {steps.id[at]}"
                terms = map(number, (steps.quantity[at], steps.price[at]))
                done = [number(result[0].steps[at])] if result else []
                rows.append([name, zones[steps.zone[at]], *terms, *done])
        for at, name in enumerate(blocks.id.tolist()):
            terms = map(number, (blocks.quantity[at, period], blocks.price[at]))
            done = [verdicts[name]] if result else []
            rows.append([f"{name} (block)", zones[blocks.zone[at]], *terms, *done])
        columns = ["Order", "Zone", "MW", "Price", *["Accepted"] * bool(result)]
        note = "Plants sell at their price or more. Demand buys at its price or less."
        yield Table("Orders", note, columns, rows, period, folded=len(rows) > 12 and bool(result))
    if (steps.side != SELL).any():
        yield from pictures.curves(round, zones, orders, result)


def _capacity(round: Round, inbox: Inbox, drawn: bool) -> Iterator[Panel]:
    final = inbox.every(messages.FinalCapacity)
    proposed = inbox.every(messages.ProposedDomain) * (round.method == "flow-based")
    if not (final or proposed) or not round.has_borders:
        return
    for period in range(len(round.hours)):
        region, name = None, "Final" if final else "Proposed"
        if round.method == "flow-based":
            rows = final[0].main_domain[period] if final else proposed[0].domains[0].at(period)
            region = pictures.flow_based_region(round, rows)
            yield _margins(round, f"{name} margins", rows, period)
        elif round.method == "ntc":
            borders = final[0].capacity.coupling.borders
            region = pictures.region(round, final[0].capacity, period)
            ntcs = zip(borders.id.tolist(), borders.capacity[:, period], strict=True)
            table = [[id.replace(" > ", f" {pictures.ARROW} "), number(mw)] for id, mw in ntcs]
            yield Table("Capacity for trade", "", ["Border", "NTC, MW"], table, period)
        if drawn:
            yield from pictures.domain_plot(round, period, [(f"{name} domain", region, None)])


def _margins(round: Round, title: str, rows: AnyRows, period: int) -> Table:
    region, terms = pictures.flow_based_region(round, rows), rows.margins(rows.every())
    sink = region.zones == round.case.buses.zone[round.sink]
    ptdf = (region.ptdf - region.ptdf[:, sink])[:, ~sink]
    parts: dict[str, Floats] = {"Limit": terms.fmax, "FRM": terms.frm, "FAV": terms.fav}
    parts |= {"F0": terms.f0, "Added": terms.amr, "Cut": terms.iva}
    parts = {name: mw for name, mw in parts.items() if np.abs(mw).max(initial=0) > SLACK_MW}
    words = {
        "Limit": "the line's limit",
        "FRM": ", less the reliability margin (FRM)",
        "FAV": ", less an adjustment (FAV)",
        "F0": ", less the flow without trade (F0)",
        "Added": ", plus what the minimum RAM adds",
        "Cut": ", less the cut in validation",
    }
    shown: Index = np.arange(len(terms))
    if len(shown) > _MOST_ROWS:
        with suppress(InputError):  # the domain is empty
            shown = Shape(region).needed
    cells = np.column_stack([*parts.values(), terms.ram]).reshape(len(terms), len(parts) + 1)
    note = (
        f"In MW. The margin for trade (RAM) is {''.join(map(words.__getitem__, parts))}. A PTDF "
        f"is the share of a zone's export to {region.zones[sink][0]} that flows on the line. "
        "Exports times PTDFs must fit in the RAM."
    )
    if missing := sorted(set(round.case.lines.id) - set(rows.labels(rows.every()).line)):
        note += f" Not counted as critical, so no limit on trade: {', '.join(missing)}."
    if len(shown) < len(terms):
        note += f" These {len(shown)} of the {len(terms):,} margins imply the others."
    columns = ["Line", *parts, "RAM", *(f"PTDF {zone}" for zone in region.zones[~sink])]
    table = [
        [region.names[at], *(number(mw, 1) for mw in cells[at]), *(number(f, 3) for f in ptdf[at])]
        for at in shown
    ]
    return Table(title, note if table else "No line limits trade.", columns, table, period)


def _plants(round: Round, inbox: Inbox) -> Iterator[Panel]:
    if not (fleets := [sent.fleet for sent in inbox.every(messages.UnitForecast)]):
        return
    fleet, buses = Fleet.join(fleets), round.case.buses
    units = fleet.generators
    place = [
        bus if bus == zone else f"{bus}, zone {zone}"
        for bus, zone in zip(buses.id[units.bus], buses.zone[units.bus], strict=True)
    ]
    for period, available in enumerate(fleet.available):
        rows = [
            [units.id[at], place[at], number(available[at]), number(units.cost[at])]
            for at in np.argsort(units.cost, kind="stable")
        ]
        columns = ["Plant", "Bus", "Available, MW", "Cost per MWh"]
        yield Table("Plants that you know", "", columns, rows, period, folded=len(rows) > 12)


def _demand(round: Round, inbox: Inbox) -> Iterator[Panel]:
    for period in range(len(round.hours)):
        if rows := [
            [round.case.buses.id[bus], number(mw)]
            for sent in inbox.every(messages.DemandForecast)
            for bus, mw in zip(sent.items, sent.demand[period], strict=True)
            if mw
        ]:
            yield Table("Demand that you know", "", ["Bus", "MW"], rows, period)


def _post(inbox: Inbox) -> Table:
    rows = []
    for one in inbox.post:
        when = written(one.day.minutes_at(one.sent))
        parties = f"{one.sender.name} {pictures.ARROW} {one.receiver.name}"
        rows.append([when, parties, f"{type(one).__name__}: {one.summary()}"])
    note = "All that you have sent and received so far, and what is public."
    return Table(f"Messages ({len(rows)})", note, ["When", "Who", "What"], rows, folded=True)
