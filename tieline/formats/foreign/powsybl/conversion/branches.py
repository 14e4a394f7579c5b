"""Lines, tie lines and transformers as DC branches, with their limits and taps."""

import numpy as np
import pandas as pd

from tieline.arrays import Floats
from tieline.formats.foreign.draft import Notes
from tieline.formats.foreign.powsybl.conversion.model import Dialect
from tieline.formats.foreign.powsybl.library import Network
from tieline.formats.foreign.voltages import lower_kv

SIDES = {"ONE": "1", "TWO": "2", "THREE": "3"}
_BASE_MVA = 100.0
_NO_LIMIT = 1e9  # files and the library write huge numbers for none


def megawatts(amperes: pd.Series | float, kv: pd.Series | float) -> pd.Series | float:
    return np.sqrt(3) * kv * amperes / 1000


def bare(ids: pd.Index | pd.Series) -> pd.Index:
    """Without the blanks and quotes that pypowsybl keeps in some ids."""
    return pd.Index(ids, dtype=str).str.replace(r'[\s"]', "", regex=True)


def read_branches(
    network: Network, dialect: Dialect, nodes: pd.DataFrame, kv: pd.Series, notes: Notes
) -> pd.DataFrame:
    """A row per branch in service; a three-winding transformer has one per winding.

    Beside the columns of `lines`: `winding` (a side, or blank), `sign` (-1 where the case's
    direction is not pypowsybl's), and for pypowsybl's ends 1 and 2 `node`, `kv`, `rated` (the
    id that holds its limits) and `limit`. `star` names the bus that windings meet at.
    """
    parts = _lines(network, kv), _tie_lines(network, kv), _transformers(network, kv)
    table = pd.concat([*parts, *_windings(network, kv)])
    named = dialect.names(table[~table.index.duplicated()]).reindex(table.index)
    table["winding"] = table["winding"].fillna("")
    is_winding = table["winding"] != ""
    table["star"] = (named + " star").where(is_winding)
    table["line"] = named.mask(is_winding, named + " winding " + table["winding"].map(SIDES))
    table["voltage_kv"] = lower_kv(table["kv1"], table["kv2"].mask(is_winding))
    table["from_bus"] = table["node1"].map(nodes["bus"])
    table["to_bus"] = table["node2"].map(nodes["bus"]).astype(object).fillna(table["star"])
    on = table["on"].astype(bool) & table["from_bus"].notna() & table["to_bus"].notna()
    notes.dropped("branches that are open at an end", table["line"][~on])
    loop = on & (table["from_bus"] == table["to_bus"])
    notes.dropped("branches that join a bus to itself", table["line"][loop])
    table = table[on & ~loop].copy()
    notes.assumed("a star bus in each three-winding transformer", table["star"].dropna().unique())
    _add_limits(table, network, notes)
    if dialect.ratings is not None:
        _add_ratings(table, dialect.ratings, notes)
    notes.assumed("no limit on branches without one", table["line"][table["limit_mw"].isna()])
    table["sign"] = 1.0
    if dialect.ids_name_ends:
        turned = (table.index.str[:8] == table["node2"]).to_numpy()
        table.loc[turned, ["from_bus", "to_bus"]] = table.loc[turned, ["to_bus", "from_bus"]].values
        table.loc[turned, "sign"] = -1.0
    table["shift_deg"] = 0.0 - table["sign"] * table["alpha"].fillna(0.0)
    return table


def _ends(table: pd.DataFrame, kv: pd.Series, kind: str) -> pd.DataFrame:
    ends = pd.DataFrame({"name": table["name"], "kind": kind})
    ends["on"] = table["connected1"] & table["connected2"]
    for side, end in (("ONE", "1"), ("TWO", "2")):
        ends[f"node{end}"] = table[f"bus_breaker_bus{end}_id"]
        ends[f"kv{end}"] = table[f"voltage_level{end}_id"].map(kv).astype(float)
        ends[f"rated{end}"], ends[f"side{end}"] = table.index, side
    return ends


def _lines(network: Network, kv: pd.Series) -> pd.DataFrame:
    lines = network.get_lines(all_attributes=True)
    ends = _ends(lines, kv, "line")
    return ends.assign(reactance=lines["x"] * _BASE_MVA / (ends["kv1"] * ends["kv2"]))


def _tie_lines(network: Network, kv: pd.Series) -> pd.DataFrame:
    """The two halves in series, without the boundary node between them."""
    ties, halves = network.get_tie_lines(), network.get_boundary_lines(all_attributes=True)
    ends = pd.DataFrame({"name": ties["name"], "kind": "line", "on": True})
    ohms = pd.Series(0.0, ties.index)
    for end in "12":
        half = halves.loc[ties[f"boundary_line{end}_id"]].set_axis(ties.index)
        ends["on"] &= half["connected"]
        ends[f"node{end}"] = half["bus_breaker_bus_id"]
        ends[f"kv{end}"] = half["voltage_level_id"].map(kv).astype(float)
        ends[f"rated{end}"], ends[f"side{end}"] = ties[f"boundary_line{end}_id"], "NONE"
        ohms += half["x"]
    return ends.assign(reactance=ohms * _BASE_MVA / (ends["kv1"] * ends["kv2"]))


def _behind_ratio(ohms: pd.Series, ratio: pd.Series, kv1: pd.Series, kv2: pd.Series) -> pd.Series:
    """The ideal transformer is at end 1 and the impedance at end 2; the ratio divides it."""
    return ohms * _BASE_MVA / kv2**2 / (ratio * kv1 / kv2)


def _transformers(network: Network, kv: pd.Series) -> pd.DataFrame:
    units = network.get_2_windings_transformers(all_attributes=True)
    ends = _ends(units, kv, "transformer")
    reactance = _behind_ratio(units["x_at_current_tap"], units["rho"], ends["kv1"], ends["kv2"])
    return ends.assign(reactance=reactance, alpha=units["alpha"])


def _windings(network: Network, kv: pd.Series) -> list[pd.DataFrame]:
    units, windings = network.get_3_windings_transformers(all_attributes=True), []
    for side, end in SIDES.items():
        kv1, kv2 = units[f"voltage_level{end}_id"].map(kv).astype(float), units["rated_u0"]
        ohms = units[f"x{end}_at_current_tap"]
        columns = {"name": units["name"], "kind": "transformer", "on": units[f"connected{end}"]}
        columns |= {"node1": units[f"bus_breaker_bus{end}_id"], "kv1": kv1, "kv2": kv2}
        columns |= {"rated1": units.index, "side1": side, "winding": side}
        columns["reactance"] = _behind_ratio(ohms, units[f"rho{end}"], kv1, kv2)
        windings.append(pd.DataFrame(columns | {"alpha": units[f"alpha{end}"]}))
    return windings


def _add_limits(table: pd.DataFrame, network: Network, notes: Notes) -> None:
    """The lowest of both ends. Of temporary limits the lowest, which may last the longest."""
    limits = network.get_loading_limits().reset_index()
    limits = limits[(limits["value"] > 0) & (limits["value"] < _NO_LIMIT)]
    brief = limits[limits["acceptable_duration"] != -1]
    several = brief.groupby(["element_id", "side", "type"], observed=True)["value"].nunique() > 1
    rated = table[["rated1", "rated2"]].isin(set(several.index[several].unique("element_id")))
    notes.dropped("temporary limits beyond the lowest", table["line"][rated.any(axis=1)])
    permanent, temporary, converted = list[Floats](), list[Floats](), 0
    for end in "12":
        ends = table[[f"rated{end}", f"side{end}", f"kv{end}"]].reset_index(drop=True)
        ends = ends.set_axis(["element_id", "side", "kv"], axis=1).reset_index(names="row")
        keys = {"element_id": object, "side": object}
        own = ends.astype(keys).merge(limits.astype(keys), on=list(keys))
        is_current = own["type"] == "CURRENT"
        own["mw"] = own["value"].mask(is_current, megawatts(own["value"], own["kv"]))
        converted += int(is_current.sum())
        lasting = own["acceptable_duration"] == -1
        for found, rows in ((permanent, lasting), (temporary, ~lasting)):
            found.append(own[rows].groupby("row")["mw"].min().reindex(ends.index).to_numpy(float))
        table[f"limit{end}"] = permanent[-1]
    table["limit_mw"] = np.fmin(*permanent)
    briefly = np.fmin(*(np.fmax(*pair) for pair in zip(permanent, temporary, strict=True)))
    stated = ~np.isnan(np.fmin(*temporary)) & table["limit_mw"].notna().to_numpy()
    table["temporary_limit_mw"] = np.where(stated, briefly, np.nan)
    if converted:
        notes.assumed("nominal voltage and a power factor of 1, to turn limits into MW")


def _add_ratings(table: pd.DataFrame, ratings: pd.DataFrame, notes: Notes) -> None:
    """The second rating holds after an outage, and the third until curative actions are taken."""
    keys = pd.MultiIndex.from_arrays([bare(table.index), table["winding"]])
    first, second, third = ratings.reindex(keys).to_numpy(float).T
    first = np.where(first > 0, first, np.nan)
    table["limit_mw"] = limit = np.where(table["limit_mw"].isna(), first, table["limit_mw"])
    lasting = np.fmax(first, second)
    table["emergency_limit_mw"] = np.where(second > first, limit * second / first, np.nan)
    table["temporary_limit_mw"] = np.where(third > lasting, limit * third / first, np.nan)
    notes.assumed("the second rating as the limit after an outage", table["line"][second > first])
    notes.assumed(
        "the third rating as the temporary limit", table["line"][(third > lasting) & (first > 0)]
    )
    odd = ((second > 0) & ~(second >= first)) | ((third > 0) & ~(third >= lasting))
    notes.dropped(
        "further ratings that are below an earlier one, or follow none", table["line"][odd]
    )


def read_taps(network: Network, branches: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """By line: a phase shifter's `tap`, `low_tap`, `high_tap`, `step_deg` and `error_deg`.

    The step is the slope of the line through the present tap that fits the others best.
    """
    steps = network.get_phase_tap_changer_steps().reset_index()
    angles = {key: own.set_index("position")["alpha"] for key, own in steps.groupby(["id", "side"])}
    by_winding = branches.set_index("winding", append=True)
    rows, solved = {}, []
    for changer in network.get_phase_tap_changers().itertuples():
        if (key := (changer.Index, changer.side)) not in by_winding.index:
            continue
        branch = by_winding.loc[key]
        shift = -branch["sign"] * (angles[key] - angles[key][changer.tap])
        taps = shift.index.to_numpy() - changer.tap
        if changer.low_tap <= changer.solved_tap_position != changer.tap:
            solved.append(branch["line"])
        if step := float(taps @ shift / max(taps @ taps, 1)):
            error = float((shift - step * taps).abs().max())
            rows[branch["line"]] = changer.tap, changer.low_tap, changer.high_tap, step, error
    notes.assumed("the set tap of phase shifters whose solved state has another", solved)
    columns = ["tap", "low_tap", "high_tap", "step_deg", "error_deg"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns)
