"""A supplier, who buys for the consumers of one zone."""

from typing import Any

from tieline.agents.addresses import SUPPLIER
from tieline.agents.messages import AuctionResult, DemandForecast, DemandSchedule, Schedule
from tieline.agents.participants.participant import Bid, Connections, Contract, Participant
from tieline.arrays import MW, Index, Prices
from tieline.bidding.demand import declined
from tieline.bidding.forecast import OWN_STRATEGY, USUAL_PRICE
from tieline.bidding.offers import DemandStrategy, Offer, Prospect, checked
from tieline.grid.weather import Weather
from tieline.market.orders import Acceptance
from tieline.operation.balancing import BalancingRules, metered_demand
from tieline.simulation.decisions.labelled import ByItem, ByPeriod
from tieline.simulation.state.ownership import Plugin
from tieline.simulation.timeline import Day
from tieline.simulation.waiting import Waiting


class Supplier(Participant[Prospect]):
    """Buys the demand of one zone's buses day-ahead, and pays for its imbalances.

    It decides `orders`.
    """

    role = SUPPLIER

    def equip(
        self,
        connections: Connections,
        contract: Contract,
        demand: Weather,
        strategy: DemandStrategy,
    ) -> None:
        reason = OWN_STRATEGY * isinstance(strategy, Plugin)
        self.connect(connections, contract, demand, USUAL_PRICE, reason)
        self.strategy = self.adopt(strategy)

    def forecast(self, day: Day, expected: MW, rows: Index) -> DemandForecast:
        return DemandForecast(day, self.connections.bus[rows], expected[:, rows])

    def prospect(self, day: Day, place: Index, expected: MW, prices: Prices) -> Prospect:
        ids, terms = self.connections.bus_id, self.contract.terms
        return Prospect(ids, place, expected, prices, day.hours, terms)

    def seen(self, day: Day, prospect: Prospect) -> dict[str, Any]:
        buses = ByItem("bus", prospect.id, {"zone": self.connections.zone})
        demand = ByPeriod(day, "bus", prospect.id, prospect.available)
        return {"buses": buses, "demand": demand} | self.price_forecast(day, prospect, "bus")

    def offer(self, day: Day, prospect: Prospect) -> Offer:
        return checked(self.strategy.offer(prospect), prospect, self.strategy)

    def schedules(
        self, day: Day, bid: Bid[Prospect], accepted: Acceptance, result: AuctionResult
    ) -> Waiting[list[Schedule]]:
        yield from ()  # it has nothing to decide
        expected, items = bid.prospect.available, self.connections.items
        bought = -bid.offer.sold(accepted, *expected.shape)
        series = bought, expected, *declined(bid.offer, accepted, bid.prospect)
        return [
            DemandSchedule(day, items[rows], *(own[:, rows] for own in series))
            for rows in self.rows_by_tso.values()
        ]

    def metered(self, rules: BalancingRules, schedule: Schedule, actual: MW, rows: Index) -> MW:
        assert isinstance(schedule, DemandSchedule)
        return metered_demand(schedule.power, schedule.expected, actual, schedule.declined)
