"""The words in which messages sum themselves up."""

import numpy as np

from tieline.arrays import MW, Floats, Index
from tieline.simulation.mailboxes import Message


def energy(sent: Message, power: MW) -> str:
    return f"{round(float(np.add.reduce(power, None)) * sent.day.hours):,} MWh"


def span(values: Floats | Index, digits: int = 0) -> str:
    low, high = (round(float(end), digits) + 0.0 for end in (values.min(), values.max()))
    return f"{low:,.{digits}f}" + (f" to {high:,.{digits}f}" if high > low else "")


def count(number: int, thing: str, plural: str = "") -> str:
    return f"{number:,} {thing if number == 1 else plural or thing + 's'}"


def moves(sent: Message, change: MW) -> str:
    return f"up {energy(sent, np.maximum(change, 0))}, down {energy(sent, np.maximum(-change, 0))}"
