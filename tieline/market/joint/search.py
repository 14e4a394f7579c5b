"""Branch and cut over the switches, for the selection of most welfare that prices support.

Costs are losses of welfare, so less is better.
"""

import heapq
import time
from collections.abc import Callable
from dataclasses import dataclass
from itertools import count

import numpy as np

from tieline.arrays import Floats, Index, Mask
from tieline.market.joint.relaxation import Point, Relaxation
from tieline.market.joint.support import Support
from tieline.market.joint.switches import FREE, OFF, ON, TRACE, State

_DIVING = 0.25  # the share of all programmes that is spent on looking for good selections
_BOUNDING = 0.2  # the share of `max_nodes` that is spent afterwards on the bound alone
_REINSERTION = 0.1  # the share of the time limit that is kept for it

MayOvershoot = Callable[[Floats], Mask]  # from a point, the periods whose prices may be cut


@dataclass(frozen=True, eq=False)
class Leaf:
    state: State
    point: Point


@dataclass(frozen=True, eq=False)
class Cut:
    """All of a node but one selection, as children that are made one at a time.

    Child n agrees with the selection on the first n of `switches`, and differs on the next.
    """

    state: State
    switches: Index
    values: State
    bounds: Floats  # rising

    def child(self, number: int) -> State:
        state = self.state.copy()
        state[self.switches[:number]] = self.values[:number]
        state[self.switches[number]] = ON - self.values[number]
        return state


@dataclass(frozen=True, eq=False)
class Branch:
    state: State
    switch: int
    distance: float
    parent_cost: float


class Search:
    def __init__(
        self, relaxation: Relaxation, may_overshoot: MayOvershoot, deadline: float
    ) -> None:
        self._relaxation, self._switches = relaxation, relaxation.switches
        self._rules, self._may_overshoot = relaxation.model.book.rules, may_overshoot
        self._deadline = deadline
        self.best: Leaf | None = None
        self._open: list[tuple[float, int, Branch | tuple[Cut, int]]] = []
        self._age = count(0, -1)  # of equal nodes the newest comes first
        self._blames: dict[bytes, Floats | None] = {}
        self._burning: dict[bytes, Floats] = {}  # doubts that only finer steps bring out
        self._unused: dict[bytes, Mask] = {}  # the orders to which a selection gives nothing
        self._dived = 0
        # What moving a switch off, and on, has cost so far per unit of distance.
        self._paid, self._tries = np.zeros((2, 2, len(self._switches.size)))

    @property
    def bound(self) -> float:
        return min(self._open[0][0], self._cost) if self._open else self._cost

    @property
    def is_complete(self) -> bool:
        """Whether it reached the gap that was asked for."""
        allowed = self._rules.gap * abs(self.bound)
        return self.best is not None and self.bound >= self._cutoff - allowed

    def run(self, root: Point) -> None:
        self._dive(self._switches.open, root)
        if self.best is None:
            self._dive(self._switches.nothing())
        self._choose_again()
        self._expand(self._switches.open, root)
        if not self.is_complete and not self._spent(_REINSERTION):
            self._reinsert()
        while self._open and not self.is_complete and not self._spent(_REINSERTION):
            _, _, node = heapq.heappop(self._open)
            state = node.state if isinstance(node, Branch) else self._next_child(*node)
            if (point := self._relaxation.solve(state)) is None:
                continue
            if isinstance(node, Branch):
                way = state[node.switch], node.switch
                self._paid[way] += max(point.cost - node.parent_cost, 0.0) / node.distance
                self._tries[way] += 1
            if point.cost < self._cutoff and self._dived < _DIVING * self._relaxation.solves:
                self._dive(state, point)
            self._expand(state, point)
        self._reinsert()
        self._choose_again()
        self._raise_bound()

    @property
    def _cost(self) -> float:
        return np.inf if self.best is None else self.best.point.cost

    @property
    def rounding(self) -> float:
        return 0.0 if self.best is None else 1e-6 + 1e-11 * abs(self._cost)

    @property
    def _cutoff(self) -> float:
        return self._cost - self.rounding

    def _spent(self, reserve: float = 0.0) -> bool:
        """The limits hold only once there is a valid selection."""
        late = time.monotonic() > self._deadline - reserve * self._rules.time_limit
        tired = reserve > 0 and self._relaxation.solves >= self._rules.max_nodes
        return self.best is not None and (late or tired)

    def _push(self, bound: float, node: Branch | tuple[Cut, int]) -> None:
        if bound < self._cutoff:
            heapq.heappush(self._open, (bound, next(self._age), node))

    def _next_child(self, cut: Cut, number: int) -> State:
        if number + 1 < len(cut.switches):
            self._push(cut.bounds[number + 1], (cut, number + 1))
        return cut.child(number)

    def _expand(self, state: State, point: Point) -> None:
        if point.cost >= self._cutoff:
            return
        distance = np.array(self._switches.doubt(point.x))
        blame = None if distance.any() else self._judge(state, point)
        if point.cost >= self._cutoff:
            return
        if not distance.any():
            key = self._switches.selection(state, point.x).tobytes()
            distance = self._burning.get(key, distance)
        state, penalty = self._without_hopeless(state, point)
        if not distance.any():
            self._cut_off(state, point, penalty, blame)
            return
        size = self._switches.size
        usual = max(self._paid.sum(), 1e-9) / max((self._tries * size).sum(), 1e-9) * size
        rate = np.where(self._tries > 0, self._paid / self._tries.clip(1), usual)
        score = (rate * distance).clip(1e-9).prod(axis=0) * distance.all(axis=0)
        switch = int(score.argmax())
        for value in (ON, OFF):
            child = state.copy()
            child[switch] = value
            self._push(point.cost, Branch(child, switch, distance[value, switch], point.cost))

    def _without_hopeless(self, state: State, point: Point) -> tuple[State, Floats]:
        """Decide the orders whose change would cost more than is left, and say what each costs."""
        switches, reduced = self._switches, self._relaxation.reduced_costs(point)
        penalty = np.where(reduced > 0, reduced * switches.least, -reduced)
        hopeless = (state[: switches.count] == FREE) & (point.cost + penalty >= self._cutoff)
        state = state.copy()
        state[: switches.count][hopeless] = np.where(reduced > 0, OFF, ON)[hopeless]
        return state, penalty

    def _cut_off(self, state: State, point: Point, penalty: Floats, blame: Floats | None) -> None:
        """`blame` is None for a valid selection that interpolated orders keep from its bound."""
        switches = self._switches
        selection = switches.selection(state, point.x)
        values, unused = selection[: switches.count], self._unused.get(selection.tobytes(), False)
        free = (state[: switches.count] == FREE) & ~((switches.least == 0) & unused)
        if blame is not None and switches.more_never_helps and not len(self._relaxation.mesh):
            free &= values == ON
        free[switches.picks] &= values[switches.picks] == ON  # any other choice drops one of these
        losers_first = np.zeros(switches.count) if blame is None else -blame
        penalty = penalty * (losers_first == 0)
        order = np.lexsort((losers_first, penalty))
        if len(order := order[free[order]]):
            cut = Cut(state, order, values[order], point.cost + penalty[order])
            self._push(cut.bounds[0], (cut, 0))

    def _judge(self, state: State, point: Point, ties_win: bool = False) -> Floats | None:
        """Price a point that breaks no switch, keep it if it is the best, and return the blame."""
        relaxation, state = self._relaxation, self._switches.selection(state, point.x)
        key = state.tobytes()
        if key in self._blames and not ties_win:
            return self._blames[key]
        with relaxation.scratch():
            exact = relaxation.solve_exactly(state) if len(relaxation.mesh) else point
        if exact is None:
            return np.zeros(self._switches.count)
        if np.any(self._switches.doubt(exact.x)):  # finer steps made a line burn energy
            self._burning[key] = np.array(self._switches.doubt(exact.x))
            return self._dive(state, exactly=True)
        self._unused[key] = exact.x[self._switches.order] <= TRACE
        support = Support(relaxation, state, exact, self._may_overshoot(exact.x))
        self._blames[key] = blame = support.blame()
        limit = self._cost + self.rounding if ties_win else self._cutoff
        if blame is None and exact.cost < limit:
            self.best = Leaf(state, exact)
        return blame

    def _dive(
        self, state: State, point: Point | None = None, exactly: bool = False
    ) -> Floats | None:
        """Round the switches a few at a time, and reject the worst losers, until prices fit."""
        relaxation = self._relaxation
        solve = relaxation.solve_exactly if exactly else relaxation.solve
        before, blame = relaxation.solves, None
        point = point or solve(state)
        while point is not None and point.cost < self._cutoff and not self._spent():
            off, on = self._switches.doubt(point.x)
            if off.any():
                chosen = _worst_few(np.maximum(off, on) / (off + on).clip(1e-12))
                rounded = _with(state, chosen, np.where(on < off, ON, OFF)[chosen])
                point = solve(rounded) or solve(
                    rounded := _with(state, chosen[:1], ON - rounded[chosen[:1]])
                )
                state = rounded
            elif (blame := self._judge(state, point)) is not None and blame.any():
                point = solve(state := self._rejecting(state, _worst_few(blame)))
            else:
                break
        self._dived += relaxation.solves - before
        return blame

    def _rejecting(self, state: State, losers: Index) -> State:
        """Their descendants and partners, if decided, are let go too."""
        orders = self._relaxation.model.book.orders
        state = _with(state, losers, OFF)
        family, looped = orders.parents, np.flatnonzero(orders.blocks.loop >= 0)
        follower = np.append(family.child, looped)
        leader = np.append(family.parent, orders.blocks.loop[looped])
        while (orphaned := (state[leader] == OFF) & (state[follower] != OFF)).any():
            state[follower[orphaned]] = OFF
        return state

    def _reinsert(self) -> None:
        """Try each order that is rejected in the money; keep it if welfare does not fall."""
        if self.best is None:
            return
        relaxation, switches = self._relaxation, self._switches
        gain, last = relaxation.gains(self.best.point), relaxation.solves + self._rules.max_nodes
        for switch in np.argsort(-gain, kind="stable").tolist():
            if gain[switch] < -1e-7 or self._spent() or relaxation.solves >= last:
                return
            if self.best.state[switch] != OFF:
                continue
            added = switches.with_relatives(switch) & (self.best.state == OFF)
            if gain @ added[: switches.count] < -1e-7:
                continue
            point = relaxation.solve(state := _with(self.best.state, np.flatnonzero(added), ON))
            fits = point is not None and not np.any(switches.doubt(point.x))
            if point is not None and fits and point.cost < self._cost + self.rounding:
                self._judge(state, point, ties_win=True)

    def _raise_bound(self) -> None:
        """Solve the open nodes of lowest bound, which so far had their parents'. That changes no
        selection, and does not count as search."""
        solved, before = set[int](), self._relaxation.solves
        while len(solved) < _BOUNDING * self._rules.max_nodes and not self._spent():
            if not self._open or self.is_complete:
                break
            bound, age, node = self._open[0]
            if age in solved or not isinstance(node, Branch):
                break
            solved.add(age)
            heapq.heappop(self._open)
            if (point := self._relaxation.solve(node.state)) and point.cost < self._cutoff:
                heapq.heappush(self._open, (max(bound, point.cost), age, node))
        self._relaxation.solves = before

    def _choose_again(self) -> None:
        """Try each period's other domains; keep one that adds welfare, or ties and comes first."""
        relaxation, switches = self._relaxation, self._switches
        for picks in switches.picks.reshape(relaxation.model.pick.shape):
            for number, switch in enumerate(picks):
                if self.best is None or self._spent():
                    return
                if (now := self.best.state[picks].argmax()) == number:
                    continue
                state = _with(self.best.state, picks, picks == switch)
                limit = self._cost + self.rounding if number < now else self._cutoff
                point = relaxation.solve(state)
                if point is not None and point.cost < limit and not np.any(switches.doubt(point.x)):
                    self._judge(state, point, ties_win=bool(number < now))


def _with(state: State, switches: Index, values: np.ndarray | int) -> State:
    state = state.copy()
    state[switches] = values
    return state


def _worst_few(score: Floats) -> Index:
    """The highest quarter of those that have a score, and at least one."""
    return np.argsort(-score, kind="stable")[: max(1, np.count_nonzero(score) // 4)]
