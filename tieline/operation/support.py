"""Support in settlement: TSOs pay it out, and levy it on the consumers of the unit's country."""

import numpy as np

from tieline.arrays import Floats, Prices, share, sum_by
from tieline.grid.case import Buses, Generators
from tieline.grid.support import support_rate
from tieline.grid.system import Dispatch


def support_and_levy(
    units: Generators, buses: Buses, prices: Prices, final: Dispatch
) -> tuple[Floats, Floats]:
    """Per period and hour: what each unit gets for its metered output, and what each bus gets,
    which is usually negative. `prices` are the day-ahead ones by bus.

    A country levies each day's sum evenly on the energy that it consumed. The support in one that
    consumed none is levied on all.
    """
    paid = support_rate(units, prices[:, units.bus]) * final.output
    country = np.unique(
        np.where(buses.country == "", buses.tso, buses.country), return_inverse=True
    )[1]
    served, countries = final.served.clip(0), country.max() + 1
    due = sum_by(paid.sum(axis=0), country[units.bus], countries)
    energy = sum_by(served.sum(axis=0), country, countries)
    rate = share(due, energy) + share(due[energy == 0].sum(), energy.sum())
    return paid, -served * rate[country]
