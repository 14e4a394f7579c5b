"""Positions: the MW that each party owes, by zone, product and period."""

from collections.abc import Iterable

import numpy as np

from tieline.arrays import MW, Text, sum_by
from tieline.simulation.journal import ENERGY, Change, Page
from tieline.simulation.parties import Address


def position(page: Page, party: Address, product: str = ENERGY) -> tuple[Text, MW]:
    """A party's zones, and its position (periods, zones) after its trades and activations."""
    own = [one for one in page.every(Change) if one.party == party and one.product == product]
    zones = np.unique(np.concatenate([np.zeros(0, dtype=str), *(one.zones for one in own)]))
    return zones, netted(own, zones, page.day.periods)


def netted(changes: Iterable[Change], zones: Text, periods: int) -> MW:
    """(periods, zones): the sum of some changes, where `zones` is sorted and has all of theirs."""
    total = np.zeros((periods, len(zones)))
    for change in changes:
        total += sum_by(change.mw, zones.searchsorted(change.zones), len(zones))
    return total
