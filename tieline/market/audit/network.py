"""Balances, and the limits of the network."""

from collections.abc import Iterator

import numpy as np

from tieline.market.audit.facts import Facts
from tieline.market.audit.violation import POWER, Violation, during, number


def balances(facts: Facts) -> Iterator[Violation]:
    stated, coupling = facts.net_positions, facts.book.coupling
    for period, zone in np.argwhere(abs(stated - facts.sold) > POWER):
        yield Violation(
            "net position",
            facts.zone_name(zone, period),
            f"its net position is given as {number(stated[period, zone])} MW, but its sales less "
            f"its purchases are {number(facts.sold[period, zone])} MW",
        )
    members = coupling.region[:, None] == np.unique(coupling.region)
    surplus = facts.positions @ members
    for period, region in np.argwhere(abs(surplus) > POWER):
        zones = coupling.zones[members[:, region]]
        name = f'zone "{zones[0]}"' if len(zones) == 1 else f'the region of zone "{zones[0]}"'
        fault = "go nowhere" if surplus[period, region] > 0 else "come from nowhere"
        detail = f"{number(abs(surplus[period, region]))} MW {fault}, with all flows counted"
        yield Violation("balance", during(name, period), detail)


def capacities(facts: Facts) -> Iterator[Violation]:
    lines, flows, ids = facts.lines, facts.flows, facts.book.coupling.borders.id
    most = np.maximum(lines.capacity, 0.0)
    for period, border in np.argwhere((flows < -POWER) | (flows > most + POWER)):
        yield Violation(
            "capacity",
            during(f'border "{ids[border]}"', period),
            f"its flow of {number(flows[period, border])} MW is not between 0 and "
            f"{number(most[period, border])} MW",
        )
    against = flows - flows @ lines.sign.T @ lines.sign
    for period, border in np.argwhere((lines.capacity < 0) & (against < -lines.capacity - POWER)):
        yield Violation(
            "forced flow",
            during(f'border "{ids[border]}"', period),
            f"its negative capacity forces {number(-lines.capacity[period, border])} MW the other "
            f"way, but only {number(against[period, border])} MW flow that way",
        )
    both = np.minimum(flows[:, lines.forward], flows[:, lines.backward])
    for period, pair in np.argwhere(both > POWER):
        subject = during(f'line "{lines.names[lines.paired[pair]]}"', period)
        detail = f"it carries {number(both[period, pair])} MW or more both ways at once"
        yield Violation("one way", subject, detail)


def ramping(facts: Facts) -> Iterator[Violation]:
    lines = facts.lines
    change = abs(lines.changes(facts.flows))
    for period, line in np.argwhere(change > lines.ramp + POWER):
        yield Violation(
            "ramping",
            during(f'line "{lines.names[line]}"', period),
            f"its net flow changes by {number(change[period, line])} MW, but may change by "
            f"{number(lines.ramp[line])} MW at most",
        )


def position_limits(facts: Facts) -> Iterator[Violation]:
    if facts.book.coupling.position_limits is None:
        return
    (least, most), stated = facts.book.coupling.position_limits, facts.net_positions
    for period, zone in np.argwhere((stated < least - POWER) | (stated > most + POWER)):
        yield Violation(
            "net-position limits",
            facts.zone_name(zone, period),
            f"its net position of {number(stated[period, zone])} MW is not between "
            f"{number(least[period, zone])} and {number(most[period, zone])} MW",
        )


def domains(facts: Facts) -> Iterator[Violation]:
    for period, domain in enumerate(facts.domains):
        if not domain.has_lta:
            keys, excess = facts.tight[period]
            if not (broken := excess > POWER).any():
                continue
            keys, excess = keys[broken], excess[broken]
            rows = zip(domain.limits.names(keys), domain.margins(keys), excess, strict=True)
            for name, margin, over in rows:
                yield Violation(
                    "domain",
                    during(f'row "{name}"', period),
                    f"the positions load it with {number(margin + over)} MW, "
                    f"above its margin of {number(margin)} MW",
                )
        elif domain.split.excess > POWER:
            yield Violation(
                "long-term allocations",
                during("the positions", period),
                "no mix of the domain and the long-term allocations allows them: the best "
                f"overloads a row by {number(domain.split.excess)} MW",
            )
