"""Small hydro-thermal cases, and their least cost by one programme for the whole span."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import linprog

LOST_LOAD_COST = 4000.0


def case(seed, days, reservoirs=1, zones=1, pumps=False):
    """A year's seasons in `days`: demand peaks in winter, and the snow melts in spring."""
    rng, hour = np.random.default_rng(seed), np.arange(24 * days)
    times, year = pd.date_range("2025-01-01", periods=len(hour), freq="h"), hour / len(hour)
    buses = list("AB")[:zones]
    shape = 1 + 0.25 * np.cos(2 * np.pi * year) - 0.2 * np.cos(2 * np.pi * hour / 24)
    demand = {bus: 500 / zones * shape * rng.normal(1, 0.03, len(hour)) for bus in buses}
    units = pd.DataFrame(
        {
            "generator": ["nuclear", "coal", "gas", "oil", "peak"],
            "bus": rng.choice(buses, 5),
            "technology": "thermal",
            "capacity_mw": [200, 150, 120, 100, 900],
            "cost": [10, 35, 60, 110, 250],
        }
    )
    units.loc[4, "bus"] = buses[-1]
    units.loc[5] = "reserve", "A", "thermal", 500, 300
    names, part = [f"dam {k}" for k in range(reservoirs)], rng.dirichlet([4] * reservoirs)
    melt = np.exp(-(((year[:, None] - rng.uniform(0.3, 0.5, reservoirs)) / 0.1) ** 2))
    inflow = part * (50 + 400 * melt) * rng.uniform(0.8, 1.2, reservoirs)
    size = inflow.sum(axis=0) * rng.uniform(0.1, 0.6, reservoirs)
    stores = pd.DataFrame(
        {
            "storage": names,
            "bus": rng.choice(buses, reservoirs),
            "power_mw": part * rng.uniform(250, 450, reservoirs),
            "charge_mw": part * 100 * pumps,
            "energy_mwh": size,
            "initial_mwh": size * 0.6,
            "charge_efficiency": 0.85,
            "discharge_efficiency": 0.9,
            "owner": [f"Hydro {k % 2}" for k in range(reservoirs)],
        }
    )
    line = {"line": "AB", "from_bus": "A", "to_bus": "B", "reactance": 0.1, "limit_mw": 120}
    return {
        "buses": pd.DataFrame({"bus": buses, "zone": buses}),
        "lines": pd.DataFrame([line])[: zones - 1],
        "generators": units,
        "storage": stores,
        "demand": pd.DataFrame({"time": times} | demand),
        "inflow": pd.DataFrame(inflow, columns=names).assign(time=times),
    }


def least_cost(tables):
    """Each store ends with at least what it began with."""
    units, stores, buses = tables["generators"], tables["storage"], tables["buses"].bus.to_numpy()
    demand, inflow = tables["demand"][buses].to_numpy(), tables["inflow"][stores.storage].to_numpy()
    periods, count, limit = len(demand), len(stores), tables["lines"].limit_mw.to_numpy()
    at_units, at_stores = (1.0 * (buses[:, None] == own.bus.to_numpy()) for own in (units, stores))
    line = np.array([[-1.0], [1.0]])[: len(buses), : len(limit)]
    # A period's columns: units, shedding, the line, turbines, pumps, spill and levels.
    balance = np.hstack([at_units, np.eye(len(buses)), line, at_stores, -at_stores])
    balance = np.pad(balance, [(0, 0), (0, 2 * count)])
    rates = [1 / stores.discharge_efficiency, -stores.charge_efficiency, *np.ones((2, count))]
    water = np.hstack([np.diag(own) for own in rates])
    water = np.pad(water, [(0, 0), (balance.shape[1] - water.shape[1], 0)])
    carried = np.pad(-np.eye(count), [(0, 0), (balance.shape[1] - count, 0)])
    each, before = sparse.eye_array(periods), sparse.eye_array(periods, k=-1)
    matrix = sparse.vstack(
        [sparse.kron(each, balance), sparse.kron(each, water) + sparse.kron(before, carried)]
    )
    gained = inflow + np.eye(periods, 1) * stores.initial_mwh.to_numpy()
    cost = np.concatenate(
        [units.cost, [LOST_LOAD_COST] * len(buses), np.zeros(len(limit) + 4 * count)]
    )
    sizes = stores.power_mw, stores.charge_mw, [np.inf] * count, stores.energy_mwh
    upper = np.tile(
        np.concatenate([units.capacity_mw, [np.inf] * len(buses), limit, *sizes]), periods
    )
    lower = np.zeros((periods, len(cost)))
    lower[:, len(units) + len(buses) :][:, : len(limit)] = -limit
    lower[-1, -count:] = stores.initial_mwh
    right, bounds = np.append(demand, gained), np.column_stack([lower.ravel(), upper])
    return linprog(np.tile(cost, periods), A_eq=matrix, b_eq=right, bounds=bounds).fun
