"""How far a result's net positions, flows and ramps could still move."""

import numpy as np

from tieline.arrays import MW, Mask
from tieline.market.audit.facts import Facts
from tieline.market.audit.lines import pays
from tieline.market.audit.programme import REACH, room
from tieline.market.audit.violation import POWER


class Leeway:
    """Pairs of the most that a value may rise and fall, by period.

    Periods whose prices were cut stay as they are.
    """

    def __init__(self, facts: Facts) -> None:
        lines, reach = facts.lines, np.where(facts.cut, 0.0, REACH)[:, None]
        unused = np.where(_closed(facts), 0.0, room(lines.capacity - facts.flows))
        self.net_positions: MW = np.minimum(_position_room(facts), reach)
        self.flows: MW = np.minimum([unused, room(facts.flows - lines.forced())], reach)
        self.ramps = _ramp_room(facts)


def _position_room(facts: Facts) -> tuple[MW, MW]:
    """How far each net position may rise, and how far it may fall."""
    least, most = facts.book.coupling.position_limits or (-np.inf, np.inf)
    return room(most - facts.net_positions), room(facts.net_positions - least)


def _ramp_room(facts: Facts) -> tuple[MW, MW]:
    """How much more each line's net flow may rise, and fall, into each period."""
    change, ramp = facts.lines.changes(facts.flows), facts.lines.ramp
    up, down = (np.where(np.isnan(change), np.inf, room(ramp - way)) for way in (change, -change))
    return up, down


def _closed(facts: Facts) -> Mask:
    """(periods, borders): the directions that are closed so that no line is used both ways.

    A line in use is closed against its flow. An idle line on which both ways would pay has its
    better direction closed. If a ramp or a net-position limit holds such a line, the prices do
    not tell which direction that is, and both are closed. In a zone that may import no more,
    burning can pay at any price.
    """
    lines, borders = facts.lines, facts.book.coupling.borders
    there, back = lines.forward, lines.backward
    gain = pays(borders, facts.prices)
    used = facts.flows > POWER
    idle = ~used[:, there] & ~used[:, back] & (lines.capacity[:, there] > 0)
    idle &= lines.capacity[:, back] > 0
    burns = idle & (gain[:, there] + gain[:, back] > 0)
    ramp_binds = (np.minimum(*_ramp_room(facts)) == 0)[:, lines.paired]
    ramp_binds[:-1] |= ramp_binds[1:].copy()
    ends = borders.from_zone[there], borders.to_zone[there]
    at_most, at_least = ((side[:, ends] == 0).any(axis=1) for side in _position_room(facts))
    lossy = borders.loss[there] + borders.loss[back] > 0
    unclear = (burns & (ramp_binds | at_most)) | (idle & lossy & at_least)
    better = gain[:, there] >= gain[:, back]
    closed = np.zeros(used.shape, dtype=bool)
    closed[:, there] = used[:, back] | unclear | (burns & better)
    closed[:, back] = used[:, there] | unclear | (burns & ~better)
    return closed
