"""One period of a flow-based domain. It holds flows per line, and works rows out when asked."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tieline.arrays import MW, Columns, Floats, Index, Mask, Text, tiled
from tieline.capacity.flow_based.cnecs import Adjustments
from tieline.capacity.flow_based.margins import Margins, minimum_ram_adjustment
from tieline.capacity.flow_based.selection import NO_ENTRY, Selection
from tieline.grid.security.region import FlowLimits, direction_name
from tieline.market.network import DomainRows, RowNames
from tieline.simulation.sealing import derived
from tieline.solver.limits import TIGHT_MW, OneByOne, Stacked, Together

_FEW_FACTORS = 10_000


@dataclass(frozen=True, eq=False)
class RowLabels(Columns):
    cnec: Text
    line: Text
    outage: Text
    direction: Text
    tso: Text


def label_rows(security: FlowLimits, keys: Index, tso: Text) -> RowLabels:
    line, state, sign = security.parts(keys)
    names, directions = security.names(keys), [direction_name(way) for way in sign.tolist()]
    cnec, direction = np.array(names, dtype=str), np.array(directions, dtype=str)
    return RowLabels(cnec, security.lines.id[line], security.state_ids[state], direction, tso)


@dataclass(frozen=True, eq=False)
class Factors:
    """What the periods with one topology, one list of elements and one set of keys share."""

    selection: Selection
    ptdf: Floats  # (hubs, lines) in the intact grid
    traders: Sequence[Index]  # the sets of hubs that can trade with each other
    free: tuple[Floats, MW]  # see `Selection.surely_free`

    def largest(self, factors: Floats) -> Floats:
        """The largest zone-to-zone factor of each column of `factors` (hubs, columns)."""
        spans = [np.ptp(factors[hubs], axis=0) for hubs in self.traders]
        return np.max([np.zeros(factors.shape[1]), *spans], axis=0)

    @derived
    def largest_intact(self) -> Floats:
        return self.largest(self.ptdf)


@dataclass(frozen=True, eq=False)
class Rows:
    """A key is twice the key of `security`, plus 1 for a line's second element."""

    security: FlowLimits
    shape: Factors
    flows: MW  # (4, lines) in the intact grid: Fref, F0, Fuaf and that of nominations
    cuts: Adjustments = field(default_factory=Adjustments.empty)

    def parts(self, keys: Index) -> tuple[Index, Index, Index, Floats]:
        """The element, the line, the state and the sign."""
        line, state, sign = self.security.parts(keys >> 1)
        return self.shape.selection.slots[line, keys & 1], line, state, sign

    def factors(self, keys: Index) -> Floats:
        _, line, state, sign = self.parts(keys)
        return (sign * self.security.after_outage(self.shape.ptdf, line, state)).T

    def bounds(self, keys: Index) -> MW:
        """Infinite for a row that is no CNEC in this period."""
        terms = self.margins(keys)
        return np.where(self.counts(keys, terms), terms.ram, np.inf)

    def near(self, positions: MW) -> tuple[Index, MW]:
        traded = positions @ self.shape.ptdf
        keys = self.above(traded + self.flows[1] + self.flows[3], 0.0)
        if not len(keys):
            return keys, np.zeros(0)
        terms, (_, line, state, sign) = self.margins(keys), self.parts(keys)
        excess = sign * self.security.after_outage(traded, line, state) - terms.ram
        if len(near := np.flatnonzero(excess > -TIGHT_MW)):
            near = near[self.counts(keys[near], terms.take(near))]
        return keys[near], excess[near]

    def above(self, intact: MW, less: Floats | float) -> Index:
        """The rows that are cut, and those whose flow may pass Fmax - FRM - FAV - `less` * Fmax."""
        security, selection, (before, after) = self.security, self.shape.selection, self.free(less)
        line, state, flow = security.exceeding(intact, before, after)
        keys = 2 * security.key(line, state, flow < 0)
        if min(before.min(initial=0), after.min(initial=0)) < 0:
            keys = np.append(keys, keys[np.minimum(before, after)[line] < 0] ^ 2)
        if selection.has_seconds:
            keys = np.append(keys, keys[self.parts(keys + 1)[0] != NO_ENTRY] + 1)
        return np.union1d(keys, self.cut_keys) if len(self.cuts) else keys

    def free(self, less: Floats | float) -> tuple[MW, MW]:
        """Per line, a flow below that threshold in any state: before and after an outage."""
        lines, (share, mw) = self.security.lines, self.shape.free
        before, after = (
            np.multiply(share - less, limit, where=limit < np.inf, out=limit.copy()) - mw - TIGHT_MW
            for limit in (lines.limit_mw, lines.emergency_limit_mw)
        )
        return before, after

    def together(self, limits: Sequence[Any], periods: Sequence[int]) -> Together | None:
        if not self.security.shape.screen.is_small:
            return None
        return AlikeRows.of(limits, periods) or OneByOne(limits)

    def every(self) -> Index:
        """The keys of all CNECs."""
        security, elements, found = self.security, self.shape.selection.elements, []
        states = np.flatnonzero(security.active)
        for block in np.array_split(
            np.arange(len(elements)), 1 + len(elements) * len(states) // 500_000
        ):
            element, state = np.repeat(block, len(states)), np.tile(states, len(block))
            line = elements.line[element]
            keys = 4 * (line * security.states + state) + (
                self.shape.selection.slots[line, 1] == element
            )
            keys = keys[security.adds_a_limit(line, state)]
            keys = keys[self.counts(keys, self.margins(keys))]
            found.append(np.column_stack([keys, keys + 2]).ravel())
        return np.concatenate(found)

    def families(self, keys: Index) -> Index:
        return self.security.families(keys >> 1)

    def names(self, keys: Index) -> list[str]:
        return self.security.names(keys >> 1)

    def labels(self, keys: Index) -> RowLabels:
        return label_rows(
            self.security, keys >> 1, self.shape.selection.elements.take(self.parts(keys)[0]).owners
        )

    def keys_of(self, line: Index, state: Index, sign: Floats, tso: Text | str) -> Index:
        """Of a TSO's own element on each line."""
        elements, second = self.shape.selection.elements, self.shape.selection.slots[line, 1]
        is_second = (second != NO_ENTRY) & (elements.tso[second] == tso)
        return 2 * self.security.key(line, state, sign < 0) + is_second

    @property
    def cut_keys(self) -> Index:
        return self._cut[0][:-1]

    @derived
    def _cut(self) -> tuple[Index, MW]:
        """Sorted keys with their largest cuts, and a last entry that matches no key."""
        security, cuts = self.security, self.cuts
        state = np.array(
            [security.state_of.get(name, -1) for name in cuts.outage.tolist()], dtype=np.intp
        )
        own = (state >= 0) & security.active[state]
        keys, at = np.unique(
            self.keys_of(cuts.line, state, cuts.sign, cuts.tso)[own], return_inverse=True
        )
        most = np.zeros(len(keys) + 1)
        np.maximum.at(most, at, cuts.mw[own])
        return np.append(keys, -1), most

    def margins(self, keys: Index, flows: MW | None = None) -> Margins:
        """`flows` (4, keys) stand in for this period's."""
        security, selection = self.security, self.shape.selection
        elements, (element, line, state, sign) = selection.elements, self.parts(keys)
        if flows is None:
            flows = security.after_outage(self.flows, line, state)
        fref, f0, fuaf, ltn = sign * flows
        limit = security.limit_mw(line, state)
        fmax = np.where(limit < np.inf, limit, 1.0) * (1 - elements.derating[element])
        frm, fav = selection.set_aside(element, state, fmax)
        least = elements.min_ram[element], elements.min_ram_floor[element]
        amr = minimum_ram_adjustment(fmax - frm - fav - f0, fmax, fuaf, *least)
        iva = np.zeros(len(keys))
        if len(self.cuts):
            at = np.searchsorted(self.cut_keys, keys)
            iva = self._cut[1][at] * (self._cut[0][at] == keys)
        return Margins(fmax, frm, fav, fref, f0, fuaf, amr, iva, ltn)

    def counts(self, keys: Index, terms: Margins, factors: Floats | None = None) -> Mask:
        """Which rows are CNECs. `factors` (hubs, keys) stand in for this period's."""
        selection, (element, line, state, _) = self.shape.selection, self.parts(keys)
        if factors is None:
            largest = self._largest(line, state, selection.elements.ptdf_threshold[element])
        else:
            largest = self.shape.largest(factors)
        counts = selection.counts(element, state, largest, np.abs(terms.fref) / terms.fmax)
        return counts & (self.security.limit_mw(line, state) < np.inf)

    def _largest(self, line: Index, state: Index, threshold: Floats) -> Floats:
        """Each row's largest factor, or a value on the same side of `threshold`.

        Rows times hubs can run to hundreds of millions, and most outages change a factor little.
        """
        security, shape = self.security, self.shape
        if len(line) * len(shape.ptdf) < _FEW_FACTORS:
            return shape.largest(security.after_outage(shape.ptdf, line, state))
        largest = shape.largest_intact[line]
        change = security.largest_change(shape.largest_intact, line, state)
        close = np.abs(largest - threshold) <= change + 1e-9
        largest[close] = shape.largest(security.after_outage(shape.ptdf, line[close], state[close]))
        return largest


@dataclass(frozen=True, eq=False)
class AlikeRows:
    """Periods on one small grid, whose rows differ only by their base cases and shift keys."""

    first: Rows
    flows: MW  # (periods, 4, lines)
    ptdf: Floats  # (periods, hubs, lines)

    @classmethod
    def of(cls, rows: Sequence[Any], periods: Sequence[int]) -> "AlikeRows | None":
        first = rows[periods[0]]
        if not all(
            isinstance(own := rows[t], Rows)
            and (own.security is first.security and own.shape.selection is first.shape.selection)
            and not len(own.cuts)
            for t in periods
        ):
            return None
        is_plain = first.security.shape.screen.is_small and not first.shape.selection.has_seconds
        if not is_plain or np.min(first.free(0.0), initial=0.0) < 0:
            return None
        flows, ptdf = (np.zeros((len(rows), *own.shape)) for own in (first.flows, first.shape.ptdf))
        for t in periods:
            flows[t], ptdf[t] = rows[t].flows, rows[t].shape.ptdf
        return cls(first, flows, ptdf)

    def margins(self, period: Index, keys: Index) -> Margins:
        """Of each key in its own period."""
        return self.first.margins(keys, self._in_states(self.flows, period, keys))

    def near(self, periods: Index, positions: MW) -> tuple[Index, Index, MW]:
        first, flows = self.first, self.flows[periods]
        intact = (positions[:, None] @ self.ptdf[periods])[:, 0] + flows[:, 1] + flows[:, 3]
        at, line, state, flow = first.security.exceeding_in(intact, *first.free(0.0))
        keys = 2 * first.security.key(line, state, flow < 0)
        terms = self.margins(periods[at], keys)
        excess = np.abs(flow) - terms.f0 - terms.ltn - terms.ram
        near = np.flatnonzero(excess > -TIGHT_MW)
        near = near[self._counts(periods[at[near]], keys[near], terms.take(near))]
        return at[near], keys[near], excess[near]

    def bounds(self, periods: Index, keys: Index) -> MW:
        cells = periods.repeat(len(keys)), tiled(keys, len(periods))
        terms = self.margins(*cells)
        ram = np.where(self._counts(*cells, terms), terms.ram, np.inf)
        return ram.reshape(len(periods), len(keys))

    def _counts(self, period: Index, keys: Index, terms: Margins) -> Mask:
        return self.first.counts(keys, terms, self._in_states(self.ptdf, period, keys))

    def _in_states(self, intact: Floats, period: Index, keys: Index) -> Floats:
        line, state, _ = self.first.security.parts(keys >> 1)
        return self.first.security.after_outage_in(intact, period, line, state).T


class StackedRows(Stacked):
    """Several sets of rows in one period: after curative actions, or from its two neighbours."""

    def margins(self, keys: Index) -> Margins:
        return self.each(keys, lambda part, own: part.margins(own), Margins.join)

    def labels(self, keys: Index) -> RowLabels:
        return self.each(keys, lambda part, own: part.labels(own), RowLabels.join)

    def every(self) -> Index:
        return self.joined([part.every() for part in self.parts])


class WrittenRows(DomainRows):
    """Rows that belong to no line."""

    def margins(self, keys: Index) -> Margins:
        return Margins(self.ram[keys])

    def labels(self, keys: Index) -> RowLabels:
        return RowLabels(np.array(self.names(keys), dtype=str), *np.full((4, len(keys)), ""))

    def every(self) -> Index:
        return np.arange(len(self.ram))


class ClosedRows(WrittenRows):
    """No position but zero: what is left is the default capacity on each border."""

    @classmethod
    def of(cls, hubs: Text, inside: Mask) -> "ClosedRows":
        names = hubs[inside] + " on default capacities"
        return cls(np.eye(len(hubs))[inside], np.zeros(len(names)), RowNames(names))


AnyRows = Rows | StackedRows | ClosedRows


def leaves(rows: Any) -> list[Rows]:
    """The calculated sets of rows that make up a period."""
    if isinstance(rows, Stacked):
        return [leaf for part in rows.parts for leaf in leaves(part)]
    return [rows] if isinstance(rows, Rows) else []
