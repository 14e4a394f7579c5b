"""Add an agent: a regulator fines each TSO for every hour in which it misses the 70% rule."""

import tieline
from tieline.agents import Agent, messages


class Regulator(Agent):
    role = "regulator"

    def __init__(self, name, fine_per_hour):
        super().__init__(name)
        self.fine_per_hour = fine_per_hour

    def work(self, day):
        capacity = yield from self.receive(messages.FinalCapacity, day)
        yield self.until(day, "settlement")
        for tso, periods in capacity.shortfalls().groupby("tso"):
            hours = len(periods) * day.hours
            self.charge(f"TSO {tso}", hours * self.fine_per_hour, "fine", day)


# TSO 2 guarantees trade only 20% of its lines' limits. The others keep to 70%.
scenario = {"case": "rts-gmlc", "start": "2020-01-08", "days": 2, "tso": {"2": {"min_ram": 0.2}}}
result = tieline.run(scenario, agents=[Regulator("Regulator", fine_per_hour=500)])

fines = result.ledger.query("kind == 'fine'").groupby("payer")["amount"].sum()
for tso, amount in fines.items():
    print(f"{tso}: fined {amount:,.0f}")
print(f"consumer cost: {result.summary['consumer_cost']:,.0f}")
