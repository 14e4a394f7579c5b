"""Change the timeline: the same market and the same weather, with the gate at three times.

Bids rest on the forecast of an hour before the gate, so a later gate leaves less to balance.
"""

import tieline

common = {
    "case": "rts-gmlc",
    "start": "2020-01-08",
    "days": 3,
    "forecasts": {"d2": "random", "d1": "random"},
}
GATES = {"early": "D-2 18:00", "today": "D-1 12:00", "late": "D-1 23:00"}

for name, gate in GATES.items():
    result = tieline.run(common | {"session": {"day-ahead": {"gate": gate}}})
    units = result.deviations
    error = (units["expected_mw"] - units["available_mw"]).abs().sum()
    print(
        f"{name}: forecast error {error:,.0f} MWh, "
        f"balancing {result.summary['balancing_mwh']:,.0f} MWh, "
        f"gate {gate}"
    )
