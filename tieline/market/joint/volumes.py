"""The tie rules for the acceptances that are as good as a selection's optimum."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from tieline.arrays import Floats, Index
from tieline.market.hourly.ties import settle_volumes
from tieline.market.joint.relaxation import Point, Relaxation
from tieline.market.joint.switches import OFF, ON, State
from tieline.market.orders import BUY, NONE
from tieline.solver.tie_breaking.sparse_face import SparseFace


def settle_ties(
    relaxation: Relaxation, state: State, point: Point, conditions_stay: bool
) -> tuple[Floats, Index]:
    """The acceptance that the rules pick, and the columns on which they failed.

    With `conditions_stay`, blocks and the steps of complex orders keep what they have.
    """
    model = relaxation.model
    held = relaxation.mesh.column
    if conditions_stay:
        held = np.concatenate([held, model.ratio, model.step[model.steps.complex_order != NONE]])
    while True:
        primal = relaxation.fixed(state, point.x, relaxation.rows)
        duals = np.pad(point.duals, (0, len(primal.top) - len(point.duals)))
        duals[model.gate] = 0.0
        optima = primal.optima(point.x, duals)
        optima.lower[held] = optima.upper[held] = point.x[held]
        unit = np.ones(len(point.x))  # a domain's share is counted in MW, like all that it limits
        unit[model.share] = abs(primal.matrix[:, model.share]).max(axis=0).toarray().clip(1.0)
        matrix = primal.matrix @ sparse.diags_array(1 / unit, format="csr")
        optima = replace(
            optima, lower=optima.lower * unit, upper=optima.upper * unit, matrix=matrix
        )
        face = SparseFace(optima, point.x * unit)
        _apply_rules(relaxation, face)
        x, failed = face.settle()
        x /= unit
        off, on = relaxation.switches.doubt(x)
        # At a price of zero, burning energy on an idle line is a tie.
        if off[relaxation.switches.count :].any():
            state = np.where(off > 0, np.where(on < off, ON, OFF), state).astype(np.int8)
        elif not relaxation.add_broken(x):
            near_zero = np.abs(x) < 1e-9
            return np.where(near_zero, 0.0, x).clip(primal.lower, primal.upper), failed


def _apply_rules(relaxation: Relaxation, face: SparseFace) -> None:
    model = relaxation.model
    linear, steps, rules = model.linear, model.steps, model.book.rules
    price_taking, buys = np.zeros((2, len(linear.cost)))
    limit = np.where(steps.side == BUY, rules.max_price, rules.min_price)
    price_taking[model.step] = steps.length * ((steps.price == limit) & (steps.rise == 0))
    energy = model.profile.sum(axis=1)
    buys[model.step] = steps.length * (steps.side == BUY)
    buys[model.ratio] = energy * (model.book.orders.blocks.side == BUY)
    room = linear.upper.copy()
    room[model.step] /= np.where(price_taking[model.step] > 0, 1, steps.length)
    room[model.share] = np.inf
    room[model.ratio] = 1 / energy.clip(1e-6)

    each = sparse.eye_array(len(room), format="csr")
    in_region = np.isin(np.arange(len(room)), np.append(model.inside, model.long_term))
    positions = linear.matrix[model.balance.ravel()] @ sparse.diags_array(1.0 * in_region)
    exchanges = sparse.vstack([positions, each[model.flow.ravel()]], format="csr")
    exchanges.eliminate_zeros()
    settle_volumes(price_taking, buys, None if rules.nodal else exchanges, room, face)
