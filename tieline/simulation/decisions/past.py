"""An agent's own results and the published prices of earlier days, as a policy sees them."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from tieline.errors import InputError
from tieline.simulation.decisions.labelled import ByPeriod
from tieline.simulation.journal import Activation, Payment, SessionPrices, Trade
from tieline.simulation.parties import Address
from tieline.simulation.timeline import Day

DAYS = 28


@dataclass(frozen=True, eq=False, repr=False)
class Past:
    """Up to 28 earlier delivery days, as far as they are known by now."""

    agent: Address
    _entries: tuple[tuple[Day, Any], ...] | None  # None for a policy that is stateless

    @property
    def payments(self) -> pd.DataFrame:
        """What the agent received less what it paid: by date and kind of payment."""
        totals: dict[Any, dict[str, float]] = {}
        for day, paid in self._every(Payment):
            own = totals.setdefault(day.date, {})
            for account, sign in ((paid.payee, 1), (paid.payer, -1)):
                if account.holder == self.agent:
                    own[paid.kind] = own.get(paid.kind, 0.0) + sign * paid.amount
        frame = pd.DataFrame.from_dict(totals, "index", dtype=float)
        return frame.fillna(0.0).sort_index().rename_axis(index="date", columns="kind")

    @property
    def prices(self) -> pd.DataFrame:
        """The day-ahead prices: a row for each period, a column for each zone."""
        return _by_zone([(day, own.places, own.prices) for day, own in self._every(SessionPrices)])

    @property
    def trades(self) -> pd.DataFrame:
        """The MW that the agent sold less those that it bought, by period and zone."""
        return _by_zone([(day, own.places, own.mw) for day, own in self._every(Trade)])

    @property
    def activations(self) -> pd.DataFrame:
        """The MW by which TSOs raised the agent's injections, by period and zone."""
        return _by_zone([(day, own.zones, own.mw) for day, own in self._every(Activation)])

    def _every(self, kind: type) -> list[tuple[Day, Any]]:
        if self._entries is None:
            raise InputError(
                "a policy that declares itself stateless has no past, as its days may run in any "
                "order. Remove the declaration."
            )
        return [own for own in self._entries if isinstance(own[1], kind)]


def _by_zone(parts: list[tuple[Day, Any, Any]]) -> pd.DataFrame:
    frames = [ByPeriod(day, "zone", *own).frame().T.groupby(level=0).sum().T for day, *own in parts]
    return pd.concat(frames).groupby(level=0).sum() if frames else pd.DataFrame(dtype=float)
