"""Small markets for the tests of users' agents and policies, with figures known by hand."""

import pandas as pd

from tests import small


def triangle(folder, days=1, periods=1, **sections):
    """Zone A offers at 10 and B at 50; C needs 150 MW; AC is limited to 80 MW and carries
    2/3 of A's exports and 1/3 of B's. So A sells 90 MW, B 60, and the prices are 10, 50 and 90."""
    hours = 24 * days if days > 1 else periods
    case = small.write(
        folder,
        {"C": [150] * hours},
        times=pd.date_range("2025-01-06", periods=hours, freq="h"),
        buses=small.own_zones("ABC"),
        lines=["AB,A,B,0.1,", "BC,B,C,0.1,", "AC,A,C,0.1,80"],
        generators=["GA,A,coal,300,10", "GB,B,gas,300,50"],
    )
    return {"case": case, "grid": {"security": "n-0"}, "capacity": small.EXACT} | sections


def one_zone(folder, **sections):
    """North (TSO N) has coal at 10 and oil at 20. South (TSO S) has 100 MW of demand, gas at 50
    and a peaker at 80. The line carries 60 MW, so 40 MW of coal give way to gas: 1,600."""
    case = small.write(
        folder,
        {"S": 100},
        buses=["N,Z,N", "S,Z,S"],
        lines=["NS,N,S,0.1,60"],
        generators=[
            "Coal,N,coal,100,10,,North",
            "Oil,N,oil,100,20,,North",
            "Gas,S,gas,100,50,,South",
            "Peaker,S,gas,100,80,,South",
        ],
    )
    return {"case": case, "grid": {"security": "n-0"}} | sections


def answering(kind, answer):
    """A policy that leaves all other decisions to the built-in rule."""

    def policy(decision):
        if decision.kind != kind:
            return decision.default
        return answer(decision) if callable(answer) else answer

    return policy


def final(result):
    return small.column(result.dispatch, "generator", "final_mw")


def sold(result):
    return small.column(result.dispatch, "generator", "market_mw")


def prices(result):
    return small.column(result.prices, "zone", "price")
