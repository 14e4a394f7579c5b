"""Plug in your own bidder: one company asks more than its cost in the evening."""

import numpy as np

import tieline

COMPANY = "Generation 2"


class EveningMarkUp:
    def __init__(self, share, start=17, end=22):
        self.share, self.start, self.end = share, start, end

    def offer(self, day):
        """One day's orders: a price and a quantity for each period and unit."""
        hour = np.arange(len(day.available)) * day.hours
        mark_up = self.share * ((self.start <= hour) & (hour < self.end))
        return day.sell(day.units.cost * (1 + mark_up[:, None]), day.available)


common = {"case": "rts-gmlc", "start": "2020-07-15", "days": 1}

for name, strategy in {"at cost": "cost", "own": EveningMarkUp(0.5)}.items():
    result = tieline.run(common | {"company": {COMPANY: {"generators": strategy}}})
    profit = result.accounts.query("agent == @COMPANY")["surplus"].sum()
    print(f"{name}: profit {profit:,.0f}, consumer cost {result.summary['consumer_cost']:,.0f}")
