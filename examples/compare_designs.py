"""Compare two market designs on a day of RTS-GMLC: NTCs against a flow-based domain.

One day says little. `tieline.study` runs many designs, and tests whether a difference is real.
"""

import pandas as pd

import tieline

FIGURES = ["market_cost", "redispatch_cost", "dispatch_cost", "congestion_rent"]

# Redispatch for least cost, the default, would lead both designs to the same dispatch.
common = {"case": "rts-gmlc", "start": "2020-01-17", "days": 1}
common["redispatch"] = {"priority": "volume"}
results = {
    method: tieline.run(common | {"capacity": {"method": method}})
    for method in ("ntc", "flow-based")
}

table = pd.DataFrame({name: result.summary for name, result in results.items()})
table = table.loc[FIGURES].astype(float)
table["difference"] = table["flow-based"] - table["ntc"]
print(table.to_string(float_format="{:,.0f}".format))

for name, result in results.items():
    print(f"{name}: fallbacks: {result.summary['fallbacks'] or 'none'}")
print(f"The final dispatch is cheaper under {table.loc['dispatch_cost'].iloc[:2].idxmin()}.")
