"""A TSO's decisions on the capacity for trade."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from tieline.agents.messages import ProposedDomain
from tieline.capacity.flow_based.rows import Rows, leaves
from tieline.capacity.trade import ac_borders
from tieline.classroom.decisions.decision import Decision
from tieline.classroom.display.panels import number
from tieline.classroom.display.pictures import way
from tieline.classroom.forms import Input, Sheet, Values, amount, key
from tieline.classroom.stage import Stage
from tieline.grid.security.region import direction_name

_KEYS = {
    "flexible-capacity": "plants, by capacity",
    "output": "plants, by output",
    "headroom": "plants, by spare capacity",
    "load": "buses, by demand",
    "buses": "all buses alike",
}
_MOST_NTC = 100_000.0


class Margins(Decision):
    task = "Choose your shift key and the margins on your lines."

    def sheets(self) -> list[Sheet]:
        rules = self.round.inputs.design.tsos[self.tso]
        name = rules.keys.name
        frm, least = 100 * rules.margins.frm, 100 * max(rules.margins.min_ram, 0.0)
        choices = _KEYS | {name: _KEYS.get(name, name)}
        rows: list[list[str | Input]] = [
            [
                "Shift key: your guess of where extra exports will come from",
                Input(key("gsk"), "Shift key", name, choices=choices),
            ],
            [
                "Reliability margin (FRM): % of each limit that you hold back",
                amount(key("frm"), "Reliability margin", frm, 0, 100),
            ],
            [
                "Minimum margin (RAM): % of each limit that trade gets, whatever else flows there",
                amount(key("min_ram"), "Minimum RAM", least, 0, 100),
            ],
        ]
        note = "On a line that two TSOs share, the stricter margin holds."
        return [Sheet("Key and margins", note, ["Choice", "Yours"], rows)]

    def told(self, stage: Stage, values: Values) -> Stage:
        frm, least = (float(values[key(name)]) / 100 for name in ("frm", "min_ram"))
        is_off = not least and stage.inputs.design.tsos[self.tso].margins.min_ram < 0
        answer = {"gsk": values[key("gsk")], "frm": frm, "min_ram": "off" if is_off else least}
        return stage.answered(self.seat, margins=lambda _: answer)


class Ntcs(Decision):
    """A zone's exports are for its TSO to limit, or for the first by name if it has several."""

    task = "Say how much your zones may export over each border."

    def borders(self) -> Iterator[tuple[int, str]]:
        buses, lines = self.round.case.buses, self.round.case.lines
        zones, zone = np.unique(buses.zone, return_inverse=True)
        for at, (start, end) in enumerate(
            np.transpose(ac_borders(zone, lines.from_bus, lines.to_bus))
        ):
            if min(buses.tso[zone == start].tolist()) == self.tso:
                yield at, f"{zones[start]} \u2192 {zones[end]}"

    def sheets(self) -> list[Sheet]:
        usual, rows = self.ahead.capacity.coupling.borders.capacity, []
        for at, border in self.borders():
            for period, mw in enumerate(usual[at]):
                name = self.during(border, period)
                own = amount(key("ntc", border, period), f"NTC {name}", mw, 0, _MOST_NTC)
                rows.append((name, own))
        note = "The market may use all of them at once, also to pass through a zone."
        return [Sheet("Net transfer capacities", note, ["Border", "NTC, MW"], rows)] * bool(rows)

    def told(self, stage: Stage, values: Values) -> Stage:
        periods = range(len(self.round.hours))
        ntcs = [[values[key("ntc", border, t)] for _, border in self.borders()] for t in periods]
        return stage.answered(self.seat, ntc=lambda _: ntcs)


class Validation(Decision):
    """A cut holds for a line and a direction, in every state of the grid."""

    task = "Cut the margins that you fear you cannot secure, or leave them at 0."

    def margins(self) -> Iterator[tuple[int, Rows, np.ndarray, str, str]]:
        """The TSO's rows, by period, line and direction, with their field and their name."""
        case = self.round.case
        for period, calculated in enumerate(self.inbox.last(ProposedDomain).domains[0].calculated):
            (rows,) = leaves(calculated)
            keys = rows.every()
            element, line, _, sign = rows.parts(keys)
            elements = rows.shape.selection.elements.take(element)
            own = (elements.tso == self.tso) | (elements.other_tso == self.tso)
            for at, side in sorted({*zip(line[own].tolist(), -sign[own], strict=True)}):
                field = key(f"cut {direction_name(-side)}", case.lines.id[at], period)
                name = self.during(way(case, at, -side), period)
                yield period, rows, keys[own & (line == at) & (sign == -side)], field, name

    def sheets(self) -> list[Sheet]:
        lines = []
        for _, rows, keys, field, name in self.margins():
            ram = max(rows.bounds(keys).min(), 0.0)
            lines.append((name, number(ram), amount(field, f"Cut on {name}", 0, 0, ram)))
        note = "A cut lowers the margin for trade (RAM). The form shows each line's smallest."
        return [Sheet("Cuts", note, ["Line", "RAM, MW", "Cut, MW"], lines)] * bool(lines)

    def told(self, stage: Stage, values: Values) -> Stage:
        times, lines, cuts = self.round.case.times, self.round.case.lines.id, []
        for period, rows, keys, field, _ in self.margins():
            _, (line, *_), _, (sign, *_) = rows.parts(keys)
            cuts.append(
                (times[period], lines[line], direction_name(sign), values[field], "by hand")
            )
        frame = pd.DataFrame(cuts, columns=["time", "line", "direction", "cut_mw", "reason"])
        return stage.answered(self.seat, validation=lambda _: frame)
