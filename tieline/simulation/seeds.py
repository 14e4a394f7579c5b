"""Random numbers that depend on the seed, the date and a name, and not on the order of work."""

import hashlib
from datetime import date

import numpy as np


def seeded(seed: int, day: date, *names: str) -> np.random.Generator:
    """A generator of its own for each seed, day and names."""
    text = "\n".join([str(seed), day.isoformat(), *names])
    return np.random.default_rng(int.from_bytes(hashlib.sha256(text.encode()).digest()[:16]))
