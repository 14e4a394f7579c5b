"""From a book to its result: the search, its fallbacks, the tie rules and the prices."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from tieline.arrays import Floats, Index, Mask
from tieline.errors import InputError, SolverError
from tieline.market.book import Book, Clearing, Outcome
from tieline.market.joint.canonical import Canonical
from tieline.market.joint.model import Model
from tieline.market.joint.relaxation import Point, Relaxation
from tieline.market.joint.search import Leaf, Search
from tieline.market.joint.support import Support
from tieline.market.joint.switches import OFF, ON, State
from tieline.market.joint.volumes import settle_ties
from tieline.market.pricing import cut_to_limits
from tieline.solver.fallback import Fallback, empty_limits, unresolved_tie


class NoValidAcceptance(InputError):
    """`periods` marks those in conflict."""

    periods: Mask


def clear_jointly(book: Book) -> Clearing:
    deadline = time.monotonic() + book.rules.time_limit
    canonical = Canonical(book)
    relaxation, fallbacks = Relaxation(Model(canonical.book)), list[Fallback]()
    search, may_overshoot = _search(relaxation, deadline, fallbacks)
    return _result(book, canonical, relaxation, search, may_overshoot, fallbacks)


def clear_strictly(
    book: Book, may_overshoot: Callable[[Model, Floats], Mask], virtual: int = 0
) -> Clearing | None:
    """With no margin raised, and prices cut only where allowed; None if no selection is valid."""
    deadline = time.monotonic() + book.rules.time_limit
    canonical = Canonical(book)
    relaxation = Relaxation(Model(canonical.book, virtual))
    allowed = partial(may_overshoot, relaxation.model)
    search = Search(relaxation, allowed, deadline)
    if (root := relaxation.solve(relaxation.switches.open)) is not None:
        search.run(root)
    if search.best is None:
        return None
    return _result(book, canonical, relaxation, search, allowed(search.best.point.x), [])


def _result(
    book: Book,
    canonical: Canonical,
    relaxation: Relaxation,
    search: Search,
    may_overshoot: Mask,
    fallbacks: list[Fallback],
) -> Clearing:
    assert search.best is not None
    model = relaxation.model
    x, support, unresolved = _publishable(relaxation, search.best, may_overshoot)
    pricing = support.choose()
    fallbacks += map(unresolved_tie, np.union1d(unresolved, pricing.unresolved).tolist())
    prices = support.cut(pricing.prices)
    for period in np.flatnonzero(support.overshoots).tolist():
        worst = np.abs(prices - pricing.prices)[period].argmax()
        zone = book.coupling.zones[worst]
        fallbacks.append(cut_to_limits(period, zone, pricing.prices[period, worst]))

    acceptance = canonical.as_written(model.acceptance(x))
    welfare = -book.hours * (float(model.linear.cost @ x) + relaxation.mesh.curvature(x))
    proven = search.bound >= search.best.point.cost - search.rounding
    bound = welfare if proven else -book.hours * search.bound
    if not search.is_complete:
        fallbacks.append(search_limit(bound - welfare))
    positions = acceptance.sold(book.orders, *model.shape)
    flows = x[model.flow]
    outcome = Outcome(prices, positions, flows, pricing.border_prices, pricing.binding, fallbacks)
    if book.coupling.alternatives:
        outcome = replace(outcome, chosen=model.chosen(x))
    return Clearing(acceptance, outcome, welfare, bound, relaxation.solves)


def search_limit(missed: float) -> Fallback:
    detail = f"the search ended at its limit; up to {missed:,.2f} of welfare is missed"
    return Fallback(0, "search limit", detail)


def _search(
    relaxation: Relaxation, deadline: float, fallbacks: list[Fallback]
) -> tuple[Search, Mask]:
    """A search that found a valid selection, and the periods whose prices may be cut."""
    switches, periods = relaxation.switches, relaxation.model.book.periods
    everywhere = False
    while True:
        if (root := relaxation.solve_exactly(switches.open)) is None:
            relax_domains(relaxation, fallbacks)
            continue
        may_overshoot = np.ones(periods, dtype=bool)
        with relaxation.aside():
            if not everywhere and (base := without_conditions(relaxation)) is not None:
                may_overshoot = Support(relaxation, *base, may_overshoot).overshoots
            elif not everywhere:
                may_overshoot[:] = False
        search = Search(relaxation, partial(_always, may_overshoot), deadline)
        search.run(relaxation.solve(switches.open) or root)
        if search.best is not None:
            return search, may_overshoot
        if not everywhere:
            everywhere = True
        elif without_conditions(relaxation) is None:
            relax_domains(relaxation, fallbacks)
            everywhere = False
        else:
            raise SolverError("no prices support any acceptance of this book")


def _always(periods: Mask, _: Floats) -> Mask:
    return periods


def without_conditions(relaxation: Relaxation) -> tuple[State, Point] | None:
    """The result with every block and conditional order rejected, if there is one."""
    switches, state = relaxation.switches, relaxation.switches.nothing()
    with relaxation.scratch():
        while (point := relaxation.solve_exactly(state)) is not None:
            off, on = switches.doubt(point.x)
            if not off.any():
                return state, point
            state[off > 0] = np.where(on < off, ON, OFF)[off > 0]
    return None


def relax_domains(relaxation: Relaxation, fallbacks: list[Fallback]) -> None:
    """After a solve of one domain without a solution. An error if no negative margin is at
    fault."""
    own, rows = relaxation.conflict()
    before = len(fallbacks)
    for period in np.unique(rows.slot).tolist():
        limits, keys = relaxation.limits[period], np.sort(rows.key[rows.slot == period])
        if (limits.bounds(keys) < 0).any():
            fallbacks.append(empty_limits(period, "empty domain", limits.names(keys)))
            relaxation.allow_zero(period)
    if len(fallbacks) == before:
        model = relaxation.model
        at_fault = np.isin(model.balance, own)
        if model.position_limit.size:
            at_fault |= np.isin(model.position_limit, own)
        zones = ", ".join(model.book.coupling.zones[at_fault.any(axis=0)][:8])
        periods = ", ".join(map(str, np.flatnonzero(at_fault.any(axis=1))[:8] + 1))
        error = NoValidAcceptance(
            "no valid acceptance of the orders meets the forced flows, ramping and net-position "
            f"limits. See the zones {zones} in the periods {periods}."
        )
        error.periods = np.asarray(at_fault.any(axis=1))
        raise error


def _publishable(
    relaxation: Relaxation, leaf: Leaf, may_overshoot: Mask
) -> tuple[Floats, Support, Index]:
    """The acceptance after the tie rules, its prices, and the periods in which a rule failed.

    A tie rule must not take from an order the income that it needs, so it is tried in full, then
    on the plain steps alone.
    """
    model = relaxation.model

    def periods(columns: Index) -> Index:
        touched = abs(model.linear.matrix[model.balance.ravel()][:, columns]).sum(axis=1) > 0
        return np.flatnonzero(touched.reshape(model.shape).any(axis=1))

    for conditions_stay in (False, True, None):
        x, failed = leaf.point.x, model.inside[:, 0]
        if conditions_stay is not None:
            x, failed = settle_ties(relaxation, leaf.state, leaf.point, conditions_stay)
        if np.any(relaxation.switches.doubt(x)):
            continue
        for at_the_money in (True, False):
            point = replace(leaf.point, x=x)
            support = Support(relaxation, leaf.state, point, may_overshoot, at_the_money)
            if support.blame() is None:
                return x, support, periods(failed)
    raise SolverError("the prices of the best selection could not be found again")
