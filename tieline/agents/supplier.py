"""A supplier, who buys for the consumers of one zone."""

from collections.abc import Iterator

from tieline.agents.base import World
from tieline.agents.messages import (
    DemandForecast,
    DemandSchedule,
    Schedule,
)
from tieline.agents.participants import Connections, Contract, Participant
from tieline.agents.post import Address
from tieline.agents.timeline import Day
from tieline.arrays import MW, Index, Text
from tieline.bidding.demand import declined
from tieline.bidding.forecast import USUAL_PRICE
from tieline.bidding.offers import DemandStrategy, Offer, Prospect, checked
from tieline.grid.weather import Weather
from tieline.market.orders import Acceptance
from tieline.operation.balancing import BalancingRules, metered_demand


class Supplier(Participant[Prospect]):
    def __init__(
        self,
        world: World,
        name: str,
        connections: Connections,
        contract: Contract,
        bus_ids: Text,
        demand: Weather,
        strategy: DemandStrategy,
    ) -> None:
        super().__init__(
            world, Address(name, "supplier"), connections, contract, demand, USUAL_PRICE
        )
        self.bus_ids, self.strategy = bus_ids, strategy

    def forecast(self, day: Day, expected: MW, rows: Index) -> DemandForecast:
        return DemandForecast(day, self.connections.bus[rows], expected[:, rows])

    def prospect(self, day: Day, zone: Index, expected: MW) -> Prospect:
        prices = self.price_forecast(day)
        return Prospect(self.bus_ids, zone, expected, prices, day.hours, self.terms)

    def offer(self, day: Day, prospect: Prospect) -> Offer:
        return checked(self.strategy.offer(prospect), prospect, self.strategy)

    def schedules(
        self, day: Day, prospect: Prospect, offer: Offer, accepted: Acceptance, reserve: MW | None
    ) -> Iterator[DemandSchedule]:
        bought = -offer.sold(accepted, *prospect.available.shape)
        power, worth = declined(offer, accepted, prospect)
        for rows in self.rows_by_tso.values():
            series = bought[:, rows], prospect.available[:, rows], power[:, rows]
            yield DemandSchedule(day, self.connections.items[rows], *series, worth[:, rows])

    def metered(self, rules: BalancingRules, schedule: Schedule, actual: MW, rows: Index) -> MW:
        assert isinstance(schedule, DemandSchedule)
        return metered_demand(schedule.power, schedule.expected, actual, schedule.declined)
