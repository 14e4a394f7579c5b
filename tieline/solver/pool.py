"""Items that a programme cannot tell apart share one column, pro rata."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tieline.arrays import MW, group_rows, share, sum_by


class Pool:
    """Groups the items whose `keys` are all equal. `first` holds one item of each group."""

    def __init__(self, *keys: NDArray[Any]) -> None:
        self.first, self.group = group_rows(*keys)

    @staticmethod
    def lasting(*keys: NDArray[Any]) -> "Pool":
        """For keys that are mostly the same from day to day."""
        return _lasting(*((key.dtype, key.tobytes()) for key in keys))

    def __len__(self) -> int:
        return len(self.first)

    def total(self, room: MW) -> MW:
        return sum_by(room, self.group, len(self))

    def split(self, used: MW, room: MW) -> MW:
        """Spread what each group `used` over its items, in proportion to their `room`."""
        return share(used, self.total(room))[..., self.group] * room


@lru_cache(8)
def _lasting(*keys: tuple[Any, bytes]) -> Pool:
    return Pool(*(np.frombuffer(data, dtype) for dtype, data in keys))
