"""Borders, paired into the lines whose two directions they are."""

import numpy as np
from scipy import sparse

from tieline.arrays import MW, Floats, Prices
from tieline.market.network import Borders


def exports(borders: Borders, zones: int, loss: Floats | float = 0.0) -> sparse.csr_array:
    """(zones, borders): what a MW sent over a border adds to each zone's net position."""
    each = sparse.eye_array(zones, format="csc")
    arriving = sparse.diags_array(np.ones(len(borders.id)) - loss)
    return sparse.csr_array(each[:, borders.from_zone] - each[:, borders.to_zone] @ arriving)


def pays(borders: Borders, prices: Prices) -> Prices:
    """(periods, borders): what a MWh sent earns, after its loss and tariff."""
    arriving = (1 - borders.loss) * prices[:, borders.to_zone]
    return arriving - prices[:, borders.from_zone] - borders.tariff


class Lines:
    """A line runs the way of its first border. A border that names no line is one by itself."""

    def __init__(self, borders: Borders, periods: int) -> None:
        count = len(borders.id)
        self.capacity = borders.capacity.reshape(count, periods).T  # (periods, borders)
        members: dict[str | int, list[int]] = {}
        for border, name in enumerate(borders.line):
            members.setdefault(str(name) or border, []).append(border)
        self.names = [str(borders.line[own[0]] or borders.id[own[0]]) for own in members.values()]
        self.sign = np.zeros((len(members), count))  # turns flows into net flows
        self.ramp = np.zeros(len(members))
        self.initial = np.full(len(members), np.nan)
        pairs = []
        for line, own in enumerate(members.values()):
            sign = np.where(borders.from_zone[own] == borders.from_zone[own[0]], 1.0, -1.0)
            self.sign[line, own] = sign
            self.ramp[line] = borders.ramp[own].min()
            initial = sign * borders.initial[own]
            self.initial[line] = next(iter(initial[~np.isnan(initial)]), np.nan)
            pairs += [(line, own[0], border) for border in np.array(own)[sign < 0]]
        # The lines that have both directions.
        self.paired, self.forward, self.backward = np.array(pairs, dtype=np.intp).reshape(-1, 3).T

    def forced(self) -> MW:
        """(periods, borders): the least flow, set by a negative capacity the other way."""
        least = np.zeros(self.capacity.shape)
        least[:, self.forward] = -self.capacity[:, self.backward]
        least[:, self.backward] = -self.capacity[:, self.forward]
        return np.maximum(least, 0.0)

    def changes(self, flows: MW) -> MW:
        """(periods, lines): the rise of the net flow; NaN where no earlier flow is known."""
        return np.diff(np.vstack([self.initial, flows @ self.sign.T]), axis=0)
