"""Net transfer capacities (NTC), from the grid or out of a domain. Arrays are (borders,
periods)."""

import numpy as np

from tieline.arrays import MW, Floats
from tieline.capacity.areas import Interconnection
from tieline.capacity.flow_based.domain import FlowBasedDomain
from tieline.capacity.flow_based.islands import BalancedRows
from tieline.capacity.flow_based.rows import leaves

_FAINT = 1e-6  # a zone-to-zone factor below this loads nothing
_SETTLED_MW = 1e-3


def transfer_capacities(grid: Interconnection, domain: FlowBasedDomain) -> MW:
    """The base case's flow over each border plus the most that can be added.

    This is Vessella's transfer limit, over all CNECs that the added exchange loads by their
    threshold or that cross the border itself, less the share kept as a reliability margin.
    """
    exporter, importer = grid.borders
    capacity = np.full((len(exporter), len(domain.periods)), np.inf)
    for period, calculated in enumerate(domain.calculated):
        parts = leaves(calculated)
        base = grid.crossings @ parts[0].flows[0]
        for rows in parts:
            keys = rows.every()
            terms, ptdf, (element, line, *_) = (
                rows.margins(keys),
                rows.factors(keys).T,
                rows.parts(keys),
            )
            factor = ptdf[exporter] - ptdf[importer]
            counts = factor >= rows.shape.selection.elements.ptdf_threshold[element]
            counts = (counts | (grid.crossings != 0)[:, line]) & (factor > _FAINT)
            total = base[:, None] + (terms.fmax - terms.fref) / factor.clip(_FAINT)
            least = np.min(
                (1 - terms.frm / terms.fmax).clip(0) * total, axis=1, where=counts, initial=np.inf
            )
            capacity[:, period] = np.minimum(capacity[:, period], least)
    return capacity.clip(0)


def extracted_capacities(grid: Interconnection, domain: FlowBasedDomain) -> MW:
    """Capacities that can all be used at once within the domain, with the links at zero.

    They hold all trade over a border, so nominations neither use nor free any margin.
    """
    exporter, importer = grid.borders
    columns = []
    for rows in domain.periods:
        ptdf = rows.factors(keys := rows.every())
        terms = rows.margins(keys)
        if isinstance(rows, BalancedRows):  # under an NTC, a zone's own links are not scheduled
            ptdf[rows.is_balance(keys)] = 0.0
        columns.append(extract(ptdf[:, exporter] - ptdf[:, importer], terms.ram + terms.ltn))
    return np.array(columns).T


def extract(factor: Floats, ram: MW) -> MW:
    """For factors (rows, borders). Each row's margin is split equally among the borders that load
    it, each border grows by its smallest share, and so on until nothing is gained."""
    factor = np.where(factor > _FAINT, factor, 0.0)
    limited, left = factor.any(axis=0), ram.clip(0)
    capacity, sharing = np.zeros(factor.shape[1]), np.count_nonzero(factor, axis=1).clip(1)
    per_mw = np.divide(1.0, factor * sharing[:, None], where=factor > 0, out=np.zeros(factor.shape))
    while True:
        gain = np.min(left[:, None] * per_mw, axis=0, where=factor > 0, initial=np.inf)
        gain[~limited] = 0.0
        capacity, left = capacity + gain, (left - factor @ gain).clip(0)
        if gain.max(initial=0.0) < _SETTLED_MW:
            return np.where(limited, capacity, np.inf)
