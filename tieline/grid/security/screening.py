"""Finding the lines and states with a high flow, without working out all flows."""

import numpy as np

from tieline.arrays import MW, Floats, Index, Mask
from tieline.simulation.sealing import Frozen, derived

_DENSE_UP_TO = 200_000  # pairs of a line and a state
_IN_CACHE = 50_000  # numbers
_FAINT = 0.04  # of a line's limit: an outage that moves less to it is covered by a bound


def runs(chosen: Mask, most: int) -> list[slice]:
    """The chosen places, as slices of at most that length."""
    edges = np.flatnonzero(np.diff(chosen, prepend=False, append=False)).reshape(-1, 2).tolist()
    return [
        slice(at, min(at + most, end)) for start, end in edges for at in range(start, end, most)
    ]


class Screen(Frozen):
    """On a large grid, only the strong outage factors are applied one by one.

    The faint ones are applied to a line only if the most that they can add takes it over.
    """

    def __init__(self, lodf: Floats, lost_line: Index, terms: Index, usual_limit: MW) -> None:
        self._lodf, self._lost_line, self._terms = lodf, lost_line, terms
        finite = usual_limit[np.isfinite(usual_limit)]
        self._scale = usual_limit.clip(max=finite.max(initial=1.0))
        self._several = np.flatnonzero(terms[:, 1:].any(axis=1))
        self.is_small = lodf.size <= _DENSE_UP_TO
        self.seal()

    def flows(self, intact: MW, line: Index | slice = slice(None)) -> MW:
        """(..., lines, states), from flows (..., lines) in the intact grid."""
        if not len(self._lodf):
            return np.zeros((*intact.shape, len(self._terms)))
        moved = self._lodf[line] * intact.take(self._lost_line, axis=-1)[..., None, :]
        flows = moved[..., : len(self._terms)]
        if len(self._several):
            flows[..., self._several] += moved[..., self._terms[self._several, 1:]].sum(axis=-1)
        flows += intact[..., line, None]
        return flows

    def reach(self, size: MW, lines: Index | slice) -> MW:
        """(lines, states): the most that a state adds, if no line carries more than its `size`."""
        moved = np.abs(self._lodf[lines])
        moved *= size[self._lost_line]
        moved[:, self._several] += moved[:, self._terms[self._several, 1:]].sum(axis=-1)
        return moved[:, : len(self._terms)]

    def exceeding(self, intact: MW, before: MW, after: MW) -> tuple[Index, Index, MW]:
        """In the order of lines and states. State 0 is the intact grid."""
        if self.is_small or len(self._several):
            return self._among(slice(None), intact, before, after)
        line, state, factor, faint = self._strong
        lost = intact[self._lost_line]
        reach = np.abs(intact) + faint * np.max(np.abs(lost) / self._scale[self._lost_line])
        close = reach > np.minimum(before, after)
        flow = intact[line] + factor * lost[state]
        over = np.flatnonzero(np.abs(flow) > after[line])
        over = over[~close[line[over]]]
        rows = np.flatnonzero(close)
        at, its_state, its_flow = self._among(rows, intact, before, after)
        line, state = np.append(line[over], rows[at]), np.append(state[over], its_state)
        order = np.argsort(line, kind="stable")
        return line[order], state[order], np.append(flow[over], its_flow)[order]

    def suspects(self, intact: MW, before: MW, after: MW) -> tuple[Index, Index, MW]:
        """Some of `exceeding`: in the intact grid, and after a strong outage of one line."""
        line, state, factor, _ = self._strong
        flow = intact[line] + factor * intact[self._lost_line][state]
        over = np.flatnonzero(np.abs(flow) > after[line])
        over = over[(state[over] < len(self._terms)) & ~np.isin(state[over], self._several)]
        plain = np.flatnonzero(np.abs(intact) > before)
        return (
            np.append(plain, line[over]),
            np.append(0 * plain, state[over]),
            np.append(intact[plain], flow[over]),
        )

    def _among(
        self, rows: Index | slice, intact: MW, before: MW, after: MW
    ) -> tuple[Index, Index, MW]:
        flows = self.flows(intact, rows)
        size = np.abs(flows)
        over = size > after[rows, None]
        over[:, 0] = size[:, 0] > before[rows]
        line, state = np.divmod(np.flatnonzero(over), over.shape[1])
        return line, state, flows[line, state]

    @derived
    def _strong(self) -> tuple[Index, Index, Floats, MW]:
        """The strong factors, and per line the most that a faint one moves of a loaded line."""
        parts, faint = [], np.zeros(len(self._lodf))
        scale = self._scale[self._lost_line]
        for rows in runs(faint == 0, 1 + _IN_CACHE // len(scale)):
            moved = np.abs(self._lodf[rows])
            moved *= scale
            strong = np.flatnonzero(moved > _FAINT * self._scale[rows, None])
            moved.ravel()[strong] = 0.0
            faint[rows] = moved.max(axis=1)
            parts.append(np.divmod(strong + rows.start * len(scale), len(scale)))
        line, state = np.hstack(parts)
        return line, state, self._lodf[line, state], faint
