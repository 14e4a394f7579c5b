"""Positions: the MW that each party owes, by zone, product and period."""

import numpy as np

from tieline.arrays import MW, Text, sum_by
from tieline.simulation.journal import ENERGY, Change, Page
from tieline.simulation.parties import Address


def position(page: Page, party: Address, product: str = ENERGY) -> tuple[Text, MW]:
    """A party's zones, and its position (periods, zones) after its trades and activations."""
    own = [one for one in page.every(Change) if one.party == party and one.product == product]
    zones = np.unique(np.concatenate([np.zeros(0, dtype=str), *(one.zones for one in own)]))
    total = np.zeros((page.day.periods, len(zones)))
    for change in own:
        total += sum_by(change.mw, zones.searchsorted(change.zones), len(zones))
    return zones, total
