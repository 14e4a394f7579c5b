"""The changes that can be made to a dispatch, and what each costs whoever orders it."""

from functools import cached_property

import numpy as np

from tieline.arrays import MW, Floats, Index, Mask, Prices
from tieline.errors import InputError
from tieline.grid.opf.rules import Lowered, RedispatchRules
from tieline.grid.system import Segments

_DISOBEYING = 10.0  # times the cost of lost load: the penalty for leaving an ordered output


class Moves:
    """Every slice twice: first its move up, then its move down. Prices are for the first MW.

    `cost` is (moves), or (periods, moves) where units bid in a market or a refund goes by
    the period. A unit whose output is ordered starts from there, and leaves it as a last resort.
    """

    def __init__(self, segments: Segments, level: MW, rules: RedispatchRules) -> None:
        self.segments, self.level, self.rules = segments, level, rules
        count = level.shape[1]
        self.slice, self.sign = np.tile(np.arange(count), 2), np.repeat([1.0, -1.0], count)
        self.bus = segments.bus[self.slice]
        self.room: MW = np.concatenate([segments.width - level, level], axis=1).clip(0)
        if rules.keep_curtailment:
            held = segments.system.generators.is_wind_or_sun[segments.generator]
            self.room[:, np.flatnonzero(held)] = 0.0
        self._held = np.zeros(2 * count)
        if (ordered := segments.system.ordered) is not None:
            is_fixed = segments.of_generators(np.isfinite(ordered[0]) * 1.0)[self.slice]
            self._held = is_fixed * _DISOBEYING * segments.system.lost_load_cost
        self.true_cost = self.sign * segments.cost[..., self.slice]
        self.curved: Index = np.flatnonzero(segments.slope[self.slice] > 0)
        self.cost = self._price(segments.cost, segments.cost)

    @cached_property
    def is_tied(self) -> Mask:
        """The moves of units whose periods depend on each other."""
        tied = self.segments.system.generators.is_tied.astype(float)
        return self.segments.of_generators(tied)[self.slice] > 0

    @property
    def is_individual(self) -> Mask:
        """The moves that cannot share a column with others of the same price."""
        return self.is_tied | (self.segments.slope[self.slice] > 0)

    def usable(self, from_rest: bool) -> Index:
        """All moves; or where nothing runs, those up and those that charge a store."""
        charges = self.segments.padded(self.segments.charging.astype(float))[self.slice] > 0
        return np.flatnonzero((self.sign > 0) | charges | (not from_rest))

    @cached_property
    def charge(self) -> Prices:
        """What steers a move and is not paid."""
        return self.segments.of_generators(
            self.rules.charges(self.segments.system.generators)
        ).ravel()

    @cached_property
    def curve(self) -> tuple[Prices, Prices]:
        """(periods, curved): the price of such a move's first MW, and of its last."""
        segments = self.segments
        bottom = segments.cost + segments.slope * segments.floor
        now, top = (bottom + segments.slope * mw for mw in (self.level, segments.width))
        return self._price(now, now)[:, self.curved], self._price(top, bottom)[:, self.curved]

    def apply(self, moved: MW) -> MW:
        """The slices' levels after these moves."""
        up, down = np.split(moved, 2, axis=1)
        return self.level + up - down

    def _price(self, cost_up: Prices, cost_down: Prices) -> Floats:
        segments, rules = self.segments, self.rules
        of_unit = np.arange(len(segments.bus)) < len(segments.generator)
        lowered = Lowered.of(segments.system, segments.generator)
        refund = segments.padded(rules.refund(cost_down[..., of_unit], lowered))
        if refund.ndim > cost_up.ndim and (refund == refund[0]).all():
            refund = refund[0]
        up, refund = np.broadcast_arrays(rules.up_price(cost_up) * of_unit, refund)
        if (gains := np.atleast_2d(refund > up + 1e-9).any(axis=0)).any():
            name = segments.system.generators.id[segments.generator[gains.argmax()]]
            raise InputError(
                f'redispatch.compensation: generator "{name}" would pay back more when lowered '
                "than it is paid when raised"
            )
        if rules.priority == "volume":  # the tie rule then picks the cheapest such moves
            up, refund = 0 * up + of_unit, 0 * refund - of_unit
        elif segments.system.margins is not None:
            more, less = segments.of_generators(segments.system.margins)
            up, refund = up + more, refund - less
        steering = self.charge + self.sign * segments.penalty[self.slice] + self._held
        return np.concatenate([up, -refund], axis=-1) + steering
