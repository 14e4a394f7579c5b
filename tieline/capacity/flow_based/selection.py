"""Which lines in which states are CNECs, and their reliability margins.

The list is never written out: a line in a state is tested when its flow is high enough to matter.
"""

import numpy as np

from tieline.arrays import MW, Floats, Index, Mask
from tieline.capacity.flow_based.cnecs import (
    EVERY_STATE,
    LIST,
    LOADING,
    THRESHOLD,
    TIE_LINES,
    Elements,
    Listed,
)
from tieline.grid.security.region import INTACT, FlowLimits
from tieline.simulation.sealing import Frozen, derived

NO_ENTRY = -1


class Selection(Frozen):
    """For one list of states. `errors` (periods, lines) are past errors of the expected flows."""

    def __init__(
        self,
        security: FlowLimits,
        elements: Elements,
        listed: Listed,
        is_tie: Mask,
        errors: MW | None,
    ) -> None:
        self.elements, self._security, self._is_tie = elements, security, is_tie
        lines = len(is_tie)
        second = np.append(False, np.diff(elements.line) == 0)[: len(elements)]
        self.slots = np.full((lines, 2), NO_ENTRY)  # each line's elements
        self.slots[elements.line, second.astype(np.intp)] = np.arange(len(elements))
        self.has_seconds = bool(second.any())
        self.least_min_ram = float(elements.min_ram.min(initial=1.0))
        self._rule = {
            rule: elements.cnecs == rule for rule in (THRESHOLD, TIE_LINES, LOADING, LIST)
        }
        self._is_usual = (
            self._rule[THRESHOLD].all() and not (elements.derating + elements.lodf_threshold).any()
        )

        self._listed, whole = listed, listed.outage == EVERY_STATE
        self._of_line = np.full(lines, NO_ENTRY)
        self._of_line[listed.line[whole]] = np.flatnonzero(whole)
        state = np.array(
            [security.state_of.get(name, -1) for name in listed.outage.tolist()], dtype=np.intp
        )
        named = np.flatnonzero((state >= 0) & ~whole)
        cells = listed.line[named] * security.states + state[named]
        self._cells, self._of_cell = (
            np.append(np.sort(cells), -1),
            np.append(named[np.argsort(cells)], NO_ENTRY),
        )

        self._errors = errors if elements.frm_percentile.any() else None
        self.seal()

    @derived
    def _percentiles(self) -> dict[tuple[int, int], float]:
        """By element and state, as far as they have been asked for."""
        return {}

    def entry(self, line: Index, state: Index) -> Index:
        """Each one's row in the user's list."""
        if not len(self._listed):
            return np.full(len(line), NO_ENTRY)
        cell = line * self._security.states + state
        at = np.searchsorted(self._cells[:-1], cell)
        return np.where(self._cells[at] == cell, self._of_cell[at], self._of_line[line])

    def is_monitored(self, line: Index, state: Index) -> Mask:
        return np.append(self._listed.monitored, False)[self.entry(line, state)]

    def counts(self, element: Index, state: Index, largest: Floats, loading: Floats) -> Mask:
        """`largest` is the largest zone-to-zone factor, and `loading` the base case's."""
        elements, security, rule = self.elements, self._security, self._rule
        line = elements.line[element]
        significant, is_tie = (
            largest >= elements.ptdf_threshold[element] - 1e-12,
            self._is_tie[line],
        )
        if self._is_usual and not len(self._listed):
            return significant | is_tie
        intact = state == INTACT
        between_ties = is_tie & (intact | self._is_tie[security.lost_line[state]])
        loaded = loading >= elements.loading_threshold[element] - 1e-9
        chosen = (
            rule[THRESHOLD][element] & (significant | is_tie)
            | rule[TIE_LINES][element] & is_tie
            | rule[LOADING][element] & significant & (between_ties | loaded)
            | rule[LIST][element] & (self.entry(line, state) != NO_ENTRY)
        )
        felt = security.shape.impact(line, state) >= elements.lodf_threshold[element] - 1e-12
        return (
            chosen
            & (intact | felt & (elements.derating[element] == 0))
            & ~self.is_monitored(line, state)
        )

    def set_aside(self, element: Index, state: Index, fmax: MW) -> tuple[MW, MW]:
        """The FRM and the FAV."""
        elements = self.elements
        frm, fav = elements.frm[element] * fmax, elements.fav[element] * fmax
        if self._errors is not None:
            learnt = elements.frm_percentile[element] > 0
            frm[learnt] = self._percentile(element[learnt], state[learnt])
        if len(self._listed):
            entry = self.entry(elements.line[element], state)
            own = np.append(self._listed.frm_mw, np.nan)[entry]
            frm, fav = (
                np.where(np.isnan(own), frm, own),
                fav + np.append(self._listed.fav_mw, 0.0)[entry],
            )
        return frm, fav

    def surely_free(self) -> tuple[Floats, MW]:
        """Per line, `share * limit - mw` is no more than `Fmax - FRM - FAV` in any state."""
        elements, listed, security = self.elements, self._listed, self._security
        share, mw = np.full(len(self.slots), np.inf), np.zeros(len(self.slots))
        np.minimum.at(
            share, elements.line, (1 - elements.derating) * (1 - elements.frm - elements.fav)
        )
        np.maximum.at(mw, listed.line, np.nan_to_num(listed.frm_mw) + listed.fav_mw.clip(0))
        if self._errors is not None:
            most = np.abs(self._errors).max(axis=0)
            moved = (np.abs(security.lodf) * most[security.lost_line]).max(axis=1)
            mw += most + moved * security.shape.terms.shape[1]
        return share, mw

    def _percentile(self, element: Index, state: Index) -> MW:
        assert self._errors is not None
        cells, known = list(zip(element.tolist(), state.tolist(), strict=True)), self._percentiles
        new = np.array([cell not in known for cell in cells], dtype=bool)
        for level in np.unique(self.elements.frm_percentile[element[new]]):
            at = np.flatnonzero(new & (self.elements.frm_percentile[element] == level))
            errors = self._security.after_outage(
                self._errors, self.elements.line[element[at]], state[at]
            )
            known.update(
                zip((cells[k] for k in at), np.quantile(np.abs(errors), level, axis=0), strict=True)
            )
        return np.array([known[cell] for cell in cells])
