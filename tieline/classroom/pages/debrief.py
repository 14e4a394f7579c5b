"""How a round came out, beside what the agents would have done."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from tieline.classroom.display import pictures
from tieline.classroom.display.flows import Flows
from tieline.classroom.display.panels import Note, Panel, Table, number, paragraphs
from tieline.classroom.replay import Move, Reached, replay
from tieline.classroom.rounds import Round
from tieline.classroom.stage import Played
from tieline.grid.opf.scopf import Scopf
from tieline.market.settlement import REDISPATCH
from tieline.simulation.journal import ENERGY, Payment
from tieline.simulation.parties import Address

Figure = Callable[[Played], float]
_CENT = 0.005


def _total(name: str) -> Figure:
    return lambda played: played.total(name)


_COST = _total("dispatch_cost")
_SYSTEM: dict[str, Figure] = {
    "Cost of the auction's schedule": _total("market_cost"),
    "Cost added by redispatch": lambda own: _COST(own) - own.total("market_cost"),
    "Total cost of supply": _COST,
    "Paid by consumers in the auction": _total("consumer_payments"),
    "Plus what TSOs paid for redispatch": _total("redispatch_cost"),
    "Less congestion rent, handed back": _total("congestion_rent"),
    "Net cost to consumers": _total("consumer_cost"),
    "Unserved demand, MWh": _total("shed_mwh"),
}


def profit(played: Played, seat: Address) -> float:
    own = (money for one, money in played.accounts.items() if one.holder == seat)
    return float(sum(balance - cost for balance, cost in own))


def _own_figures(seat: Address | None) -> dict[str, Figure]:
    """The last is the one that the seat is judged by."""
    if seat is None or seat.role == "tso":
        return {}
    if seat.role == "exchange":
        return {"Welfare of the accepted orders": lambda played: played.clearing.welfare}

    def received(kind: str) -> Figure:
        return lambda played: sum(
            paid.amount * sign
            for paid in played.journal.every(Payment)
            for sign, one in ((1, paid.payee), (-1, paid.payer))
            if paid.kind == kind and one.holder == seat
        )

    sales, moves = received(ENERGY), received(REDISPATCH)
    return {
        "Your sales in the auction": sales,
        "Your pay for redispatch": moves,
        "Your cost of generating": lambda own: sales(own) + moves(own) - profit(own, seat),
        "Your profit": lambda own: profit(own, seat),
    }


def least_cost(round: Round, played: Played) -> float:
    """Of any secure dispatch. Blocks do not bind it, as a lesson's units can run at any output."""
    system = played.run.system
    best = Scopf(round.inputs.network).dispatch(system, played.run.conditions).dispatch
    unserved = np.sum(system.demand - best.served) * system.lost_load_cost
    return float(np.sum(best.output @ system.generators.cost) + unserved) * system.hours


@dataclass(frozen=True, eq=False)
class Debrief:
    """Without a seat it is the teacher's, who compares with a game of agents alone."""

    round: Round
    moves: tuple[Move, ...]
    seat: Address | None

    @property
    def game(self) -> Reached:
        return replay(self.round, self.moves)

    def without(self) -> Reached:
        """With the agent in place of the seat."""
        kept = (move for move in self.moves if self.seat not in (None, move.seat))
        return replay(self.round, tuple(kept))

    @property
    def measure(self) -> tuple[str, Figure]:
        return [("Total cost of supply", _COST), *_own_figures(self.seat).items()][-1]

    def panels(self, earlier: Sequence["Debrief"]) -> Iterator[Panel]:
        round, played = self.round, self.game.played
        yield self._verdict()
        found = Counter(fallback.kind for fallback in played.run.fallbacks)
        details = {own.kind: own.detail for own in played.run.reported[::-1]}
        for _, kind, mw, what in reversed(list(played.run.last_resorts())):
            details[kind] = f"{number(mw, 3)} MW {what}"
        lines = [
            f"{kind.capitalize()} ({count}\u00d7): {details[kind]}."
            for kind, count in found.items()
        ]
        lines += [
            f"The agent played for {own.name}, whose move does not fit."
            for own in self.game.dropped
        ]
        if lines:
            yield Note("Last resorts", lines, "alarm")
        if round.chapter.debrief:
            yield Note("What to take from it", paragraphs(round.chapter.debrief))
        yield self._figures()
        if earlier:
            yield self._so_far([*earlier, self])
        every = np.arange(len(round.case.lines)), np.arange(len(round.case.buses))
        market, final = played.run.scheduled, played.run.final
        stages = {"Flows as traded and delivered": market}
        if not np.allclose(market.output, final.output, atol=1e-6):
            stages = {"Flows as traded": market, "Flows after redispatch": final}
        for title, dispatch in stages.items():
            yield from pictures.flow_maps(round, title, Flows.of(played, dispatch), *every)
        for period in range(len(round.hours)):
            regions = [
                (
                    own.round.chapter.title,
                    pictures.region(own.round, own.game.played.capacity, period),
                    own.game.played.clearing.outcome.net_positions[period],
                )
                for own in [*earlier[-1:], self]
                if period < len(own.round.hours)
            ]
            yield from pictures.domain_plot(round, period, regions)

    def _verdict(self) -> Note:
        (name, figure), played, other = self.measure, self.game.played, self.without()
        ours, theirs = figure(played), figure(other.played)
        if other is self.game:
            who = "Nobody made a move" if self.seat is None else "You made no move in this round"
            lines = [f"{name}: {number(ours)}. {who}."]
        else:
            whom = "agents in every seat" if self.seat is None else self._agent()
            gap = f"{number(abs(ours - theirs))} {'more' if ours > theirs else 'less'} than"
            gap = "the same as" if abs(ours - theirs) < _CENT else gap
            lines = [f"{name}: {number(ours)}. That is {gap} with {whom}."]
        if any(move[:2] == ("delivery", self.seat) for move in self.moves):
            lines += self._on_redispatch()
        if figure is _COST and not len(played.book.orders.blocks):
            least = least_cost(self.round, played)
            lines.append(f"No secure dispatch of these plants costs less than {number(least)}.")
        if changed := [own.name for own in other.dropped if own not in self.game.dropped]:
            names = ", ".join(changed)
            lines.append(f"In the comparison agents also play for {names}, whose moves do not fit.")
        return Note("The result", lines, "good")

    def _on_redispatch(self) -> Iterator[str]:
        game, market = self.game, self.game.played.run.scheduled
        helped = replay(self.round, tuple(own for own in self.moves if own.step != "delivery"))
        moves = 0.0 if game.stage.by_hand is None else game.stage.by_hand
        flows = Flows.of(game.played, replace(market, output=market.output + moves))
        if (left := flows.lines.overload.max(initial=0.0)) > _CENT:
            yield f"The moves by hand left an overload of {number(left)} MW to the coordinator."
        paid, best = (own.played.total("redispatch_cost") for own in (game, helped))
        yield (
            f"TSOs paid {number(paid)} for redispatch. With the coordinator's plan alone they "
            f"would have paid {number(best)}."
        )

    def _agent(self) -> str:
        assert self.seat is not None
        design, name, role = self.round.inputs.design, self.seat.name, self.seat.role
        if role == "generator":
            honest = (
                design.conduct[name].behaviour == "honest" and not design.companies[name].mark_up
            )
            return "honest orders" if honest else "the agent in your seat"
        is_best = role == "exchange" and self.without().played.clearing.gap < 1e-9
        return "the best valid result" if is_best else "the agent in your seat"

    def _figures(self) -> Table:
        games = dict.fromkeys([self.game, self.without()])
        rows = [
            [name, *(number(figure(own.played)) for own in games)]
            for name, figure in (_own_figures(self.seat) | _SYSTEM).items()
        ]
        other = "Agents alone" if self.seat is None else "Agent in your seat"
        note = "Costs are what plants really spend, plus the cost of any unserved demand."
        if self.seat and self.seat.role == "exchange":
            note += " Welfare is what the accepted buyers bid, less what the accepted sellers ask."
        return Table("The figures", note, ["", "This game", other][: len(games) + 1], rows)

    def _so_far(self, rounds: Sequence["Debrief"]) -> Table:
        name, figure = self.measure
        rows = [
            [
                own.round.chapter.title,
                *(number(figure(g.played)) for g in (own.game, own.without())),
            ]
            for own in rounds
        ]
        other = "Agents alone" if self.seat is None else "Agent in your seat"
        return Table("Round by round", f"{name}.", ["Round", "This game", other], rows)

    def standings(self, players: dict[Address, str]) -> Iterator[Panel]:
        """For the teacher: each company's profit."""
        found = [
            (profit(self.game.played, seat), profit(self.without().played, seat), seat)
            for seat in players
            if seat.role == "generator"
        ]
        rows = [
            [seat.name, players[seat], number(ours), number(usual), number(ours - usual, 2, True)]
            for ours, usual, seat in sorted(found, key=lambda own: round(own[1] - own[0], 6))
        ]
        if rows:
            columns = ["Company", "Player", "This game", "Agents alone", "Gain"]
            yield Table("Profits", "", columns, rows)
