"""From a case struct to a draft with the same DC optimal power flow."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.polynomial import Polynomial

from tieline.errors import InputError
from tieline.formats.foreign.draft import Draft
from tieline.formats.foreign.matpower.fields import read_fields
from tieline.formats.foreign.opf import Cost, Piecewise, add_links, add_units
from tieline.formats.foreign.sources import ImportOptions, only
from tieline.formats.foreign.unused import note_attribute, note_unused, note_unused_tables
from tieline.formats.foreign.voltages import lower_kv
from tieline.grid.network import BASE_MVA

# MATPOWER's names of the columns. Those with a star are used, and must be there.
_NAMES = {
    "bus": "BUS_I* BUS_TYPE* PD* QD GS* BS BUS_AREA* VM VA BASE_KV* ZONE* VMAX VMIN "
    "LAM_P LAM_Q MU_VMAX MU_VMIN",
    "gen": "GEN_BUS* PG QG QMAX QMIN VG MBASE GEN_STATUS* PMAX* PMIN* PC1 PC2 QC1MIN QC1MAX QC2MIN "
    "QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF MU_PMAX MU_PMIN MU_QMAX MU_QMIN",
    "branch": "F_BUS* T_BUS* BR_R BR_X* BR_B RATE_A* RATE_B* RATE_C* TAP* SHIFT* BR_STATUS* "
    "ANGMIN ANGMAX PF QF PT QT MU_SF MU_ST MU_ANGMIN MU_ANGMAX",
    "dcline": "F_BUS* T_BUS* BR_STATUS* PF PT QF QT VF VT PMIN* PMAX* QMINF QMAXF QMINT QMAXT "
    "LOSS0 LOSS1 MU_PMIN MU_PMAX MU_QMINF MU_QMAXF MU_QMINT MU_QMAXT",
    "gencost": "MODEL* STARTUP SHUTDOWN NCOST*",
}
# Any other column's default is 0.
_DEFAULTS = {"VM": 1, "VG": 1, "VF": 1, "VT": 1, "ANGMIN": (0, -360), "ANGMAX": (0, 360)}
_UNBOUNDED = ("PMAX", "PMIN", "RATE_A", "RATE_B", "RATE_C")
_USED = {*_NAMES, "version", "baseMVA", "gen_name", "genfuel", "gentype"}
_USED |= {"branch_name", "dcline_name", "area_name"}
_ISOLATED, _PIECEWISE, _POLYNOMIAL = 4, 1, 2


@dataclass(frozen=True)
class _Struct:
    file: str
    fields: dict[str, Any]

    def matrix(self, name: str) -> np.ndarray:
        values = self.fields.get(name, np.zeros((0, 0)))
        if not isinstance(values, np.ndarray):
            raise InputError(f"{self.file}, mpc.{name}: expected numbers.")
        return values

    def table(self, name: str) -> pd.DataFrame:
        """The columns that are used, indexed by row, from 0."""
        used = {at: own[:-1] for at, own in enumerate(_NAMES[name].split()) if "*" in own}
        values, least = self.matrix(name), max(used) + 1
        if len(values) and values.shape[1] < least:
            raise InputError(
                f"{self.file}, mpc.{name}: found {values.shape[1]} columns, expected at least "
                f"{least}."
            )
        values = values[:, :least].reshape(-1, least)
        table = pd.DataFrame(values[:, list(used)], columns=list(used.values()))
        for column, cells in table.drop(columns="BASE_KV", errors="ignore").items():  # may be NaN
            wrong = cells.isna() if column in _UNBOUNDED else ~np.isfinite(cells)
            self.refuse(name, cells, wrong, "a number")
        return table

    def note_others(self, draft: Draft, name: str, ids: pd.Series) -> None:
        """Note the unused columns that are set in the rows by which `ids` is indexed."""
        names, values = _NAMES[name].split(), self.matrix(name)
        if name == "gencost":  # the coefficients follow
            values = values[:, : len(names)]
        names += [f"column {at + 1}" for at in range(len(names), values.shape[1])]
        records = pd.DataFrame(values[ids.index], ids, names[: values.shape[1]])
        used = [own for own in names if "*" in own]
        note_unused(draft, f"mpc.{name}", records, used, dict.fromkeys(names, 0) | _DEFAULTS)

    def refuse(self, name: str, cells: pd.Series, wrong: pd.Series, expected: str) -> None:
        if wrong.any():
            row = wrong.idxmax()
            raise InputError(
                f"{self.file}, mpc.{name}, row {row + 1}, {cells.name}: found {cells[row]:.15g}, "
                f"expected {expected}."
            )

    def texts(self, name: str, rows: int, column: int = 0) -> pd.Series | None:
        cells = self.fields.get(name)
        if not isinstance(cells, list):
            return None
        if len(cells) == 1 and len(cells[0]) == rows > 1:
            cells = [[cell] for cell in cells[0]]
        if len(cells) != rows or any(len(row) <= column for row in cells):
            return None
        return pd.Series([row[column].strip() for row in cells], dtype=str)

    def names(self, draft: Draft, name: str, otherwise: pd.Series) -> pd.Series:
        given = self.texts(f"{name}_name", len(otherwise))
        if given is not None and given.is_unique and (given != "").all():
            return given
        if f"{name}_name" in self.fields:
            draft.dropped(f"mpc.{name}_name, which does not give each row a name of its own")
        return otherwise


def read(paths: Sequence[Path], options: ImportOptions) -> Draft:
    path, draft, remarks = only(paths, "matpower"), Draft(), list[str]()
    mpc = _Struct(path.name, read_fields(path, options.files, remarks))
    draft.remarks(remarks)
    for name in ("baseMVA", "bus", "gen", "branch"):
        if name not in mpc.fields:
            raise InputError(f"{path.name}: found no mpc.{name}, so this is not a MATPOWER case.")
    note_unused_tables(draft, "field", dict.fromkeys(sorted(mpc.fields)), _USED)
    bus = mpc.table("bus")
    wrong = (bus["BUS_I"] % 1 != 0) | bus["BUS_I"].duplicated()
    mpc.refuse("bus", bus["BUS_I"], wrong, "a whole number that no other bus has")
    live = (bus["BUS_TYPE"] != _ISOLATED).set_axis(bus["BUS_I"])
    loads = _buses(draft, mpc, bus, options)
    _lines(draft, mpc, live, bus.set_index("BUS_I")["BASE_KV"])
    transfers = _links(draft, mpc, live)
    _generators(draft, mpc, live, pd.concat([loads, transfers]))
    return draft


def _ids(numbers: pd.Series) -> pd.Series:
    return pd.Series([f"{number:.15g}" for number in numbers], numbers.index, dtype=str)


def _buses(draft: Draft, mpc: _Struct, bus: pd.DataFrame, options: ImportOptions) -> pd.Series:
    """Returns the loads."""
    isolated = bus["BUS_TYPE"] == _ISOLATED
    draft.dropped("isolated buses (type 4), with their loads", _ids(bus["BUS_I"][isolated]))
    bus = bus[~isolated]
    ids, zones = _ids(bus["BUS_I"]), {"area": _ids(bus["BUS_AREA"]), "zone": _ids(bus["ZONE"])}
    mpc.note_others(draft, "bus", ids)
    named = mpc.texts("area_name", int(bus["BUS_AREA"].max()) if len(bus) else 0)
    if named is not None:
        zones["area"] = (bus["BUS_AREA"] - 1).map(named)
    draft.tables["buses"] = pd.DataFrame({"bus": ids, "zone": options.zones_of(draft, zones)})
    draft.assumed("a shunt's conductance to be a load, at 1 p.u.", ids[bus["GS"] != 0])
    draft.assumed("a negative load to be a fixed infeed", ids[bus["PD"] < 0])
    return (bus["PD"] + bus["GS"]).set_axis(ids)


def _in_service(mpc: _Struct, name: str, table: pd.DataFrame, live: pd.Series) -> pd.Series:
    on = table.filter(like="STATUS").iloc[:, 0] > 0
    for _, ends in table.filter(like="_BUS").items():
        mpc.refuse(name, ends, ~ends.isin(live.index), "a bus of mpc.bus")
        on &= ends.isin(live.index[live])
    return on


def _ends(draft: Draft, mpc: _Struct, name: str, table: pd.DataFrame, key: str) -> pd.DataFrame:
    """Ids are 101_102, and 101_102_2 for the second such row."""
    start, end = _ids(table["F_BUS"]), _ids(table["T_BUS"])
    pair = start + "_" + end
    circuit = pair.groupby(pair).cumcount() + 1
    ids = mpc.names(draft, name, pair.mask(circuit > 1, pair + "_" + _ids(circuit)))
    return pd.DataFrame({key: ids, "from_bus": start, "to_bus": end})


def _lines(draft: Draft, mpc: _Struct, live: pd.Series, kv: pd.Series) -> None:
    base = mpc.matrix("baseMVA")
    if base.size != 1 or not 0 < base.item() < np.inf:
        raise InputError(f"{mpc.file}, mpc.baseMVA: expected one number above 0.")
    branch = mpc.table("branch")
    on, lines = (
        _in_service(mpc, "branch", branch, live),
        _ends(draft, mpc, "branch", branch, "line"),
    )
    ids, tap, rating = lines["line"], branch["TAP"], branch["RATE_A"]
    mpc.refuse("branch", rating, on & (rating < 0), "0 for no limit, or more")
    limit = rating.replace(0, np.inf)
    second, third = (branch[name].where(branch[name] > limit) for name in ("RATE_B", "RATE_C"))
    emergency = third.fillna(second)
    draft.tables["lines"] = lines.assign(
        reactance=branch["BR_X"] * tap.replace(0, 1) * (BASE_MVA / base.item()),
        limit_mw=limit,
        emergency_limit_mw=emergency,
        shift_deg=branch["SHIFT"],
        kind=np.where((tap != 0) | (branch["SHIFT"] != 0), "transformer", "line"),
        voltage_kv=lower_kv(branch["F_BUS"].map(kv), branch["T_BUS"].map(kv)),
    )[on]
    draft.dropped("branches that are out of service", ids[~on])
    draft.assumed("a RATE_A of 0 to mean no limit", ids[on & (rating == 0)])
    draft.assumed("RATE_C as the limit after an outage", ids[on & third.notna()])
    draft.assumed("RATE_B as the limit after an outage", ids[on & second.notna() & third.isna()])
    for name in ("RATE_B", "RATE_C"):
        other = (branch[name] != 0) & (branch[name] != rating) & (branch[name] != emergency)
        note_attribute(draft, "mpc.branch", name, ids[on & other])
    mpc.note_others(draft, "branch", ids[on])


def _links(draft: Draft, mpc: _Struct, live: pd.Series) -> pd.Series:
    dc = mpc.table("dcline")
    on, links = _in_service(mpc, "dcline", dc, live), _ends(draft, mpc, "dcline", dc, "link")
    for column in ("PMIN", "PMAX"):
        mpc.refuse("dcline", dc[column], on & np.isinf(dc[column]), "a finite limit")
    mpc.refuse("dcline", dc["PMIN"], on & (dc["PMIN"] > dc["PMAX"]), "at most PMAX")
    draft.dropped("DC lines that are out of service", links["link"][~on])
    mpc.note_others(draft, "dcline", links["link"][on])
    return add_links(draft, links.assign(low=dc["PMIN"], high=dc["PMAX"])[on])


def _generators(draft: Draft, mpc: _Struct, live: pd.Series, loads: pd.Series) -> None:
    gen = mpc.table("gen")
    on, rows = _in_service(mpc, "gen", gen, live), len(gen)
    ids = mpc.names(draft, "gen", "G" + _ids(gen.index.to_series() + 1))
    mpc.refuse("gen", gen["PMIN"], on & (gen["PMIN"] > gen["PMAX"]), "at most PMAX")
    draft.dropped("generators that are out of service", ids[~on])
    mpc.note_others(draft, "gen", ids[on])
    # RTS-GMLC gives a name, a type and a fuel in each row of gen_name.
    kinds = [mpc.texts("genfuel", rows), mpc.texts("gen_name", rows, 2), mpc.texts("gentype", rows)]
    technology = next((kind.str.lower() for kind in kinds if kind is not None), None)
    if technology is None:
        draft.assumed('the technology "unknown", as the source has no mpc.genfuel')
    units = pd.DataFrame({"generator": ids, "bus": _ids(gen["GEN_BUS"]), "technology": technology})
    units["technology"] = units["technology"].fillna("").replace("", "unknown")
    units = units.assign(low=gen["PMIN"], high=gen["PMAX"])[on]
    add_units(draft, units, _costs(draft, mpc, rows, units["generator"]), loads)


def _costs(draft: Draft, mpc: _Struct, generators: int, ids: pd.Series) -> list[Cost]:
    """A second half of the rows is for reactive power."""
    table = mpc.table("gencost")
    if not len(table):
        return [None] * len(ids)
    if len(table) not in (generators, 2 * generators):
        raise InputError(
            f"{mpc.file}, mpc.gencost: found {len(table)} rows, expected one for each of the "
            f"{generators} generators."
        )
    table, values = table.loc[ids.index], mpc.matrix("gencost")[:, 4:]
    model, count = table["MODEL"], table["NCOST"]
    mpc.refuse("gencost", model, ~model.isin([_PIECEWISE, _POLYNOMIAL]), "1 or 2")
    width = count.mask(model == _PIECEWISE, 2 * count)
    wrong = (count % 1 != 0) | (count < 1 + (model == _PIECEWISE)) | (width > values.shape[1])
    mpc.refuse("gencost", count, wrong, "the number of the row's coefficients or points")
    mpc.note_others(draft, "gencost", ids)
    if len(mpc.matrix("gencost")) > generators:
        draft.dropped("the rows of mpc.gencost for reactive power", ids)
    costs: list[Cost] = []
    for row in ids.index:
        numbers, piecewise = values[row, : int(width[row])], model[row] == _PIECEWISE
        place = f"{mpc.file}, mpc.gencost, row {row + 1}"
        if not np.isfinite(numbers).all():
            raise InputError(f"{place}: expected finite numbers.")
        if piecewise:
            points = pd.DataFrame(numbers.reshape(-1, 2)).drop_duplicates().to_numpy()
            if len(points) == 1:
                costs.append(Polynomial(points[0, 1:]))
                continue
            if (np.diff(points[:, 0]) <= 0).any():
                raise InputError(f"{place}: the outputs of a piecewise cost must rise.")
            costs.append(Piecewise(*points.T))
        else:
            costs.append(Polynomial(numbers[::-1]))
    return costs
