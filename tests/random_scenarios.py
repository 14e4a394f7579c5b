"""Random cases with stores, ramps, commitment and clock changes, under random mixes of all keys."""

from dataclasses import replace

import numpy as np
import pandas as pd

from tests.random_actions import with_actions
from tests.random_capacity import KINDS, random_capacity_case
from tieline.bidding.portfolio import GENERATORS, STORAGE, THERMAL
from tieline.capacity.base_case import BASE_CASES
from tieline.capacity.shift_keys import SHIFT_KEYS
from tieline.grid.opf.rules import COMPENSATIONS, COOPERATIONS

CLOCK = "Europe/Brussels"
FORECASTS = ["perfect", "series", "case", "random"]
SCHEMES = ["none", "feed-in-tariff", "fixed-premium", "sliding-premium", "two-way-cfd"]
OWN_CAPACITY = {
    "grid_model": ["shifted"],
    "gsk": list(SHIFT_KEYS),
    "gsk_units": ["all"],
    "gsk_resolution": ["constant", "peak-off-peak"],
    "cnecs": ["tie-lines", "loading", "list"],
    "ptdf_threshold": [0.0, 0.25],
    "loading_threshold": [0.0, 0.4],
    "lodf_threshold": [0.2],
    "derating": [0.3],
    "frm": [0.0, 0.4],
    "frm_percentile": [0.9],
    "fav": [-0.2, 0.3],
    "min_ram": ["off", 0.2, 1.0],
    "min_ram_floor": [0.0, 0.5],
    "overload_cut": [0.0, 0.5],
    "validation": [True],
}
OWN_BIDDING = {
    "generators": list(GENERATORS),
    "thermal": list(THERMAL),
    "storage": list(STORAGE),
    "mark_up": [0.2],
    "behaviour": ["inc-dec", "learning"],
    "foresight": ["observed"],
    "exploration": [0.5],
}
OWN_FORECASTS = {"d2": FORECASTS, "d1": FORECASTS, "error_scale": [0.0, 3.0]}


def choices(case, folder):
    """Values for every key of a scenario but its case, by section. Each may suit the case."""
    buses, lines, units = (case.tables[name] for name in ("buses", "lines", "generators"))
    zones, tsos, times = (
        sorted(set(buses.zone)),
        sorted(set(buses.tso)),
        case.series["demand"].index,
    )
    days, bus = sorted({str(time.date()) for time in times}), buses.bus.tolist()
    new_line = {"line": "new", "from_bus": bus[0], "to_bus": bus[-1], "reactance": 0.1}
    return {
        (): {
            "format_version": [1],
            "start": days,
            "days": [1],
            "seed": [1, 2],
            "timezone": [CLOCK, "UTC"],
        },
        ("files",): {"decimal": ["."], "date_order": ["day-first"], "encoding": ["utf-8"]},
        ("changes",): {
            "scale": [{units.technology[0]: factor} for factor in (0, 0.5, 2)],
            "scale_demand": [0.5, 1.3],
            "scale_in_zone": [
                {buses.zone[bus.index(units.bus[0])]: {units.technology[0]: factor}}
                for factor in (0, 2)
            ],
            "scale_demand_in_zone": [{zones[0]: 0.5}, {zones[-1]: 1.3}],
            "remove_generators": [[name] for name in units.generator[:2]],
            "remove_storage": [list(case.tables.get("storage", {}).get("storage", []))[:1]],
            "remove_links": [list(case.tables["links"].get("link", []))[:1]],
            "add_generators": [
                [{"generator": "new", "bus": bus[-1], "capacity_mw": 40, "cost": 5} | more]
                for more in (
                    {"technology": "gas", "cost_curve": [{"from_mw": 20, "cost": 30}]},
                    {"technology": "wind", "availability": 0.5},
                    *(
                        {"technology": "wind", "availability_like": name}
                        for name in case.series["availability"].columns[:1]
                    ),
                )
            ],
            "add_storage": [
                [{"storage": "new store", "bus": bus[0], "power_mw": 20, "energy_mwh": 40}]
            ],
            "add_links": [[{"link": "new", "from_bus": bus[0], "to_bus": bus[-1], "limit_mw": 30}]],
            "add_lines": [[new_line | {"limit_mw": 50}]],
            "double_lines": [[lines.line[0]]],
            "zones": [str(folder / "other" / "zones.csv")],
            "merge": [{"Both": zones[:2]}],
            "split": [{"Apart": bus[:1]}],
            "move": [{zones[-1]: bus[1:2]}],
            "lift_internal_limits": [True],
        },
        ("changes", "cluster"): {
            "zones": [2],
            "by": ["ptdf"],
            "method": ["hierarchical"],
            "within": zones[:1],
            "seed": [1],
        },
        ("fuels",): {
            "prices": [{"co2": 25}, {"gas": 0, "co2": 100}],
            "scale": [{"gas": 0.5}, {"co2": 2}],
        },
        ("support", str(units.technology[0])): {
            "scheme": SCHEMES,
            "price": [15.0, 70.0],
            "at_negative_prices": [False],
        },
        ("grid",): {
            "overload_penalty": [20.0, 500.0],
            "lift_limits_below_kv": [300.0],
            "security": ["n-0"],
            "security_mode": ["two-stage", "three-stage"],
            "temporary_factor": [1.0, 1.5],
            "line_scale": [0.6, 3.0],
            "contingencies": [KINDS, KINDS[:2], ["generators", "links", "listed"]],
        },
        ("capacity",): OWN_CAPACITY
        | {
            "method": ["ntc", "nodal", "copper-plate"],
            "security": ["n-0", "n-1"],
            "base_case": list(BASE_CASES),
            "first_stage": ["zero-exchange"],
            "base_security": ["n-1", "n-0", "none"],
            "holidays": [days],
            "frm_days": [1],
            "overloaded_lines": [2],
            "overloaded_among": ["tie-lines"],
            "validation_reach": [0.0, 1.0],
            "failed_periods": [[f"{time:%F %R}"] for time in times[[0, -1]]],
            "default_mw": [20.0],
            "outside": [zones[-1:]],
            "hybrid": ["advanced"],
            "ntc_from": ["domain", "table"],
            "ntc_mw": [0.0, 40.0],
        },
        ("actions",): {
            "base_case": [True, False],
            "redispatch": [True, False],
            "rao": ["central", "each-tso"],
            "margin": ["relative"],
            "alternatives": ["base-cases", "each-tso", "directions", "k-medoids"],
            "domains": [2],
            "clusters": [1],
            "max_preventive": [0, 1],
            "max_curative": [0, 1],
            "time_limit": [10.0],
            "gap": [0.01],
            "solver": ["highs", "no such solver"],
        },
        ("market",): {
            "lost_load_cost": [1000.0, 20_000.0],
            "min_price": [-100.0, 0.0],
            "curtailment_cost": [5.0],
            "max_nodes": [1],
            "gap": [0.01],
        },
        ("bidding",): OWN_BIDDING
        | {
            "demand": ["load"],
            "responsive_share": [0.2],
            "responsive_min_price": [15.0],
            "responsive_max_price": [60.0],
        },
        ("forecasts",): OWN_FORECASTS
        | {
            "real_time": ["case", "random"],
            "availability_error": [0.3],
            "error_of": ["capacity"],
            "demand_error": [0.0, 0.1],
            "d2_factor": [1.0],
            "time_correlation": [0.0, 1.0],
            "space_correlation": [0.0, 1.0],
            "correlation_distance": [2.0],
            "clip": [1.0],
        },
        ("risk",): {
            "level": [0.05, 0.3],
            "distribution": ["student-t", "robust"],
            "degrees_of_freedom": [3.0],
            "covariance": ["table", "estimated"],
            "days": [1],
            "replays": [2],
        },
        ("balancing",): {
            "participation": ["headroom", "output"],
            "area": ["zone"],
            "imbalance_price": ["marginal"],
            "surplus": ["withheld"],
        },
        ("redispatch",): {
            "cooperation": list(COOPERATIONS),
            "compensation": list(COMPENSATIONS),
            "up_cost_factor": [1.3],
            "down_cost_factor": [0.8],
            "volume_charge": [7.0],
            "curtailment_cost": [60.0],
            "charge_wind_and_sun": [False],
            "keep_curtailment": [True],
            "priority": ["volume"],
            "pricing": ["pay-as-bid", "local-price"],
            "rounds": [1],
            "countertrade_charge": [1.0],
            "coalitions": [[tsos[:2]], [zones[:2]]],
        },
        ("sharing",): {
            "redispatch": ["requester", "keys", "polluter"],
            "shares": [dict.fromkeys(tsos, 1 / len(tsos))],
            "loop_threshold": [0.0],
            "decompose": ["all", "none"],
        },
        ("tso", tsos[0]): OWN_CAPACITY
        | {
            "contingencies": [KINDS],
            "zone_share": [1.0],
            "late_days": [days[-1:]],
            "d2": FORECASTS,
        },
        ("company", units.owner[0]): OWN_BIDDING | OWN_FORECASTS,
        ("supplier", zones[0]): OWN_FORECASTS,
        ("session", "day-ahead"): {"gate": ["D-2 18:00", "D-1 02:30", "D-1 18:00", "D-0 00:00"]},
    }


def random_keys(seed, options):
    """By path, such as ("grid", "security"). Keys that set the scene are drawn more often."""
    rng = np.random.default_rng([seed, 3])
    usual = rng.choice([0.05, 0.15, 0.3])
    often = ("method", "d1", "priority", "cooperation", "redispatch", "storage", "security")
    chance = dict.fromkeys(often, 0.45) | {"level": 0.25, "rao": 0.3, "security_mode": 0.3}
    chance |= {"pricing": 0.3, "overload_penalty": 0.25}
    keys = {
        (*section, key): values[rng.integers(len(values))]
        for section, own in options.items()
        for key, values in own.items()
        if rng.random() < (usual if "cluster" in section else chance.get(key, usual))
    }
    for section in (own for own in options if own[:1] == ("support",)):
        keys = {path: value for path, value in keys.items() if path[:2] != section}
        if rng.random() < 0.4:  # its keys go together
            drawn = {key: own[rng.integers(len(own))] for key, own in options[section].items()}
            keys |= {(*section, key): own for key, own in list(drawn.items())[: rng.integers(2, 4)]}
    if ("risk", "level") in keys and rng.random() < 0.8:  # or nearly every such mix is refused
        keys = {
            path: value for path, value in keys.items() if path[-1] not in ("method", "thermal")
        }
        keys |= {("bidding", "thermal"): "steps"}
    return keys


def nested(keys):
    scenario = {}
    for (*path, key), value in keys.items():
        section = scenario
        for name in path:
            section = section.setdefault(name, {})
        section[key] = value
    return scenario


def rich_case(seed, fuel_and_water=True):
    """With further tables of capacity calculation, or remedial actions, or neither."""
    rng = np.random.default_rng([seed, 4])
    case = (random_capacity_case, with_actions, random_capacity_case)[seed % 3](seed)
    kept = ("buses", "lines", "generators", "links", "cnecs") if seed % 3 == 2 else case.tables
    tables = {name: case.tables[name] for name in kept}
    buses = tables["buses"]
    tables["buses"] = buses.assign(x=rng.integers(0, 5, len(buses)), y=buses.index)
    shares = 1 / buses.groupby("zone").bus.transform("size")
    tables["shift_keys"] = buses[["bus"]].assign(share=shares)
    zones = sorted(set(buses.zone))
    tables["covariance"] = pd.DataFrame({"zone": zones, "other_zone": zones, "mw2": 25.0})
    tables |= _units(rng, tables["generators"], buses.bus)
    series = dict(case.series)
    series["demand_forecast"] = series["demand"] * rng.choice([0.8, 1, 1.3], series["demand"].shape)
    foreseen = series["availability"] + rng.choice([-0.2, 0, 0.3], series["availability"].shape)
    series["availability_forecast"] = foreseen.clip(0, 1)
    if fuel_and_water:
        _add_fuel_and_water(np.random.default_rng([seed, 5]), tables, series)
    if rng.random() < 0.3:
        tables, series = _at_a_clock_change(rng, tables, series)
    return replace(case, tables=tables, series=series)


def write(case, folder):
    case.write(folder)
    if case.series["demand"].index.tz:
        (folder / "case.toml").write_text(f'format_version = 1\ntimezone = "{CLOCK}"\n')
    buses = case.tables["buses"][["bus"]]
    (folder / "other").mkdir()
    zones = buses.assign(zone=np.where(buses.index < 3, "Z0", "Z1"))
    zones.to_csv(folder / "other" / "zones.csv", index=False)
    return folder


def _units(rng, units, buses):
    def some(values, chance):
        drawn = rng.choice(np.array(values, float), len(units))
        return np.where(thermal & (rng.random(len(units)) < chance), drawn, np.nan)

    thermal = ~units.technology.isin(["wind", "solar"]) & (units.capacity_mw > 0)
    committed, ramped = rng.choice([0, 0.4], 2)
    units = units.assign(
        min_stable_mw=some([10, 40], committed),
        start_cost=some([100, 2000], committed),
        no_load_cost=some([50], committed / 2),
        min_up_h=some([1, 3], committed / 2),
        min_down_h=some([1, 2], committed / 2),
        ramp_mw_per_h=some([10, 60], ramped),
        quadratic_cost=some([0.05], rng.choice([0, 0, 0, 0.3])),
        dispatchable=rng.choice(["", "", "", "true", "false"], len(units)),
    )
    count = rng.choice([0, 1, 2])
    stores = {
        "storage": [f"S{k}" for k in range(count)],
        "bus": rng.choice(buses, count),
        "power_mw": rng.choice([20, 100], count),
        "energy_mwh": (energy := rng.choice([10, 100], count)),
        "initial_mwh": energy * rng.choice([0, 0.5, 1], count),
        "final_mwh": energy * rng.choice([np.nan, np.nan, np.nan, 0, 0.8], count),
        "charge_efficiency": rng.choice([0.8, 1], count),
        "discharge_efficiency": rng.choice([0.9, 1], count),
        "cost": rng.choice([0, 2], count),
        "charge_cost": rng.choice([0, 0, 3], count),
        "owner": rng.choice(units.owner, count),
    }
    return {"generators": units, "storage": pd.DataFrame(stores)}


def _add_fuel_and_water(rng, tables, series):
    units, stores, times = tables["generators"], tables["storage"], series["demand"].index
    tables["lines"] = tables["lines"].assign(
        voltage_kv=rng.choice([220, 380, 380], len(tables["lines"]))
    )
    if rng.random() < 0.5:
        tables["buses"] = tables["buses"].assign(
            country=rng.choice(["X", "Y"], len(tables["buses"]))
        )
    if rng.random() < 0.5:
        burns = ~units.technology.isin(["wind", "solar"]) & (rng.random(len(units)) < 0.6)
        tables["generators"] = units.assign(
            fuel=np.where(burns, "gas", ""),
            efficiency=np.where(burns, rng.choice([0.4, 0.5], len(units)), np.nan),
            co2_t_per_mwh=0.4 * burns,
        )
        prices = {"gas": rng.choice([10, 20], len(times)), "co2": 50}
        series["fuel_prices"] = pd.DataFrame(prices, times)[:: rng.choice([1, 3])]
    if len(stores) and rng.random() < 0.6:
        tables["storage"] = stores.assign(charge_mw=rng.choice([0, np.nan], len(stores)))
        fed = stores.storage[: rng.integers(1, 3)]
        for name in ("inflow", "inflow_forecast"):
            series[name] = pd.DataFrame(rng.choice([0, 10, 60], (len(times), len(fed))), times, fed)


def _at_a_clock_change(rng, tables, series):
    """Hours from 23:00, so that the second day skips an hour or has one twice."""
    old = series["demand"].index
    start = pd.Timestamp(rng.choice(["2025-03-29 23:00", "2025-10-25 23:00"]), tz=CLOCK)
    new = pd.date_range(start, periods=len(old), freq="h")
    moved = dict(zip(old, new, strict=True))
    tables = {
        name: table.assign(
            **{c: table[c].map(moved) for c in table.filter(["time", "start", "end"])}
        )
        for name, table in tables.items()
    }
    return tables, {
        name: table.set_axis(new[old.isin(table.index)]) for name, table in series.items()
    }
