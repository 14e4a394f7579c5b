"""Who wins and who loses: each account's money, less what its holder bears outside the ledger."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from tieline.arrays import Floats, group_rows, sum_by
from tieline.simulation.journal import Payment, balances
from tieline.simulation.parties import Account
from tieline.tabulation.assessment import Assessment

Ledger = dict[Account, Floats]  # its balance, and its holder's own cost


def accounts_of(run: Assessment) -> Ledger:
    totals: Ledger = defaultdict(lambda: np.zeros(2))
    for account, amount in balances(p for page in run.pages for p in page.every(Payment)).items():
        totals[account][0] += amount
    units, zone = run.inputs.case.generators, run.inputs.case.buses.zone
    first, group = group_rows(units.owner, zone[units.bus])
    costs = sum_by(run.unit_costs.sum(axis=0), group, len(first)) * run.hours
    for unit, cost in zip(first, costs, strict=True):
        totals[Account(str(units.owner[unit]), "generator", str(zone[units.bus[unit]]))][1] += cost

    lost = (run.system.lost_load_cost * run.shed + run.declined_worth).sum(axis=0) * run.hours
    for name in np.unique(zone[lost > 1e-4]).tolist():
        totals[Account(f"Supply {name}", "supplier", name)][1] += lost[zone == name].sum()
    return dict(totals)


def accounts_table(parts: Sequence[Ledger], benchmark: Sequence[Ledger]) -> dict[str, Any]:
    """`benchmark` has the parts of the twin in which all bid their costs, if there is one."""
    accounts = sorted({account for part in (*parts, *benchmark) for account in part})

    def summed(ledgers: Sequence[Ledger]) -> Floats:
        rows = [[part.get(account, np.zeros(2)) for account in accounts] for part in ledgers]
        return np.sum(rows, axis=0).reshape(-1, 2).T

    (balance, cost), (other_balance, other_cost) = summed(parts), summed(benchmark or parts)
    surplus = balance - cost
    names = {key: [getattr(one, key) for one in accounts] for key in ("agent", "role", "zone")}
    gain = surplus - (other_balance - other_cost)
    return names | {"balance": balance, "cost": cost, "surplus": surplus, "gain": gain}
