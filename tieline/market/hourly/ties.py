"""Which of several acceptances with the same welfare the exchange publishes."""

import numpy as np
from scipy import sparse

from tieline.arrays import MW, Floats
from tieline.solver.tie_breaking.face import Face
from tieline.solver.tie_breaking.faces import Faces
from tieline.solver.tie_breaking.sparse_face import SparseFace


def settle_volumes(
    price_taking: Floats,
    buys: Floats,
    exchanges: Floats | sparse.sparray | None,
    room: MW,
    face: Face | Faces | SparseFace,
) -> None:
    """Least curtailment, equal curtailment ratios, most volume, least flow, then pro rata.

    `price_taking` and `buys` hold the energy of one unit of each such column, and else 0.
    """
    face.minimise(-price_taking)
    face.approach(price_taking / room.clip(1e-6), room.clip(max=1e12))
    face.minimise(-buys)
    if exchanges is not None:
        face.fit(exchanges, np.zeros(exchanges.shape[0]))
    face.share_pro_rata(room)
