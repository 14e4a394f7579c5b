"""The remaining available margin (RAM) of a CNEC in one direction, term by term."""

from dataclasses import dataclass

import numpy as np

from tieline.arrays import MW, Columns, Floats, filled

NO_MINIMUM = -np.inf  # as a minimum RAM, it leaves even a negative margin as it is


@dataclass(frozen=True, eq=False)
class Margins(Columns):
    """RAM = Fmax - FRM - FAV - F0 + AMR - IVA - LTN. Flows count in the row's own direction."""

    fmax: MW
    frm: MW = filled(0.0)  # the flow reliability margin
    fav: MW = filled(0.0)  # the final adjustment value
    fref: MW = filled(np.nan)  # the flow in the base case
    f0: MW = filled(0.0)  # the flow with no exchange inside the region
    fuaf: MW = filled(0.0)  # the part of F0 from exchanges outside the region
    amr: MW = filled(0.0)  # the adjustment for minimum RAM
    iva: MW = filled(0.0)  # the TSO's cut in validation
    ltn: MW = filled(0.0)  # the flow from long-term nominations

    @property
    def ram(self) -> MW:
        return self.fmax - self.frm - self.fav - self.f0 + self.amr - self.iva - self.ltn

    @property
    def for_trade(self) -> MW:
        """What counts towards the 70% rule."""
        return self.ram + self.ltn + self.fuaf


def minimum_ram_adjustment(ram: MW, fmax: MW, fuaf: MW, share: Floats, floor: Floats) -> MW:
    """What gives all trade `share` of the limit, and trade inside the region `floor` of it."""
    least = np.maximum(share * fmax - fuaf, np.minimum(floor, share) * fmax)
    return np.maximum(least - ram, 0.0)
