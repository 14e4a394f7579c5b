"""A source's stores and their inflow, within what a case can hold."""

import numpy as np
import pandas as pd

from tieline.arrays import Floats
from tieline.formats.foreign.draft import Notes


def fit_stores(
    stores: pd.DataFrame, inflow: pd.DataFrame, hours: Floats, notes: Notes
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The stores, and the inflow of those that have one.

    `stores` has the columns of a case and is indexed by id. `inflow` has a column of MW for some
    of them, and a row for each time step; `hours` gives the length of each.
    """
    inflow = inflow.loc[:, inflow.columns.isin(stores.index)]
    notes.dropped("negative inflow", inflow.columns[(inflow < 0).any()])
    inflow = inflow.clip(lower=0).loc[:, (inflow > 0).any()]
    stores = stores.copy()
    no_pump = (stores["charge_efficiency"] == 0) | (stores["charge_mw"] == 0)
    stores.loc[no_pump, ["charge_mw", "charge_efficiency"]] = 0.0, 1.0
    paid = stores.index[stores["cost"] < 0]
    notes.assumed("a cost of 0 for stores with a negative one", paid)
    stores.loc[paid, "cost"] = 0.0

    water = pd.Series(hours @ inflow.to_numpy(), inflow.columns).reindex(stores.index, fill_value=0)
    pumped = stores["charge_mw"] * stores["charge_efficiency"].fillna(1.0) * hours.sum()
    reach = np.minimum(stores["initial_mwh"] + water + pumped, stores["energy_mwh"])
    notes.assumed(
        "the highest final level within reach for stores that cannot get to theirs",
        stores.index[stores["final_mwh"] > reach + 1e-6],
    )
    stores["final_mwh"] = stores["final_mwh"].clip(upper=reach)
    return stores, inflow
