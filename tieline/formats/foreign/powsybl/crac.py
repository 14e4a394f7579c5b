"""OpenRAO's list of contingencies, CNECs and remedial actions (a CRAC) as tables of the case."""

import io
import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tieline.errors import InputError
from tieline.formats.files.guards import read_bytes
from tieline.formats.foreign.draft import Draft
from tieline.formats.foreign.powsybl.conversion.branches import SIDES, megawatts
from tieline.formats.foreign.powsybl.conversion.model import Model
from tieline.formats.foreign.powsybl.crac_actions import Crac, remedial_actions
from tieline.formats.foreign.powsybl.library import pypowsybl
from tieline.formats.foreign.unused import columns_beyond, note_unused, note_unused_tables

_INTACT = "intact"
# The limit that a CNEC sets, by the kind of its instant.
_LIMITS = {
    "PREVENTIVE": "limit_mw",
    "OUTAGE": "temporary_limit_mw",
    "AUTO": "temporary_limit_mw",
    "CURATIVE": "emergency_limit_mw",
}
_ACTION = r"operator|activationCost|\w+UsageRules"
_RANGE = f"{_ACTION}|ranges|groupId"
# The keys that are used in each list's records. Those of `_NOTED` name the CRAC, or have notes.
_USED = {
    "instants": "kind",
    "contingencies": "networkElementsIds",
    "flowCnecs": "networkElementId|instant|contingencyId|optimized|monitored|frm|"
    "reliabilityMargin|thresholds",
    "pstRangeActions": f"{_RANGE}|networkElementId",
    "hvdcRangeActions": f"{_RANGE}|networkElementId",
    "injectionRangeActions": f"{_RANGE}|networkElementIdsAndKeys|variationCosts",
    "networkActions": rf"{_ACTION}|\w+Actions|\w+Setpoints|switchPairs",
}
_NOTED = (
    *("type", "version", "info", "id", "name", "angleCnecs", "voltageCnecs"),
    *("counterTradeRangeActions", "ra-usage-limits-per-instant"),
)


def take_crac(
    path: Path, model: Model, taps: pd.DataFrame, buses: pd.DataFrame, draft: Draft
) -> None:
    """Add `contingencies`, `cnecs` and `actions`, and put the CNECs' thresholds in `lines`."""
    content = _content(path)
    with pypowsybl(path.name, draft, "It must name elements of this grid.") as library:
        crac = library.rao.Crac.from_buffer_source(
            model.network, io.BytesIO(json.dumps(content).encode())
        )
    draft.tables["contingencies"] = _contingencies(crac, model, draft)
    cnecs = _cnecs(crac, model, draft)
    _set_limits(cnecs, draft)
    draft.tables["cnecs"] = cnecs.groupby(["line", "contingency"], as_index=False).agg(
        role=("role", "min"), frm_mw=("frm_mw", "max")
    )
    draft.tables["actions"] = remedial_actions(crac, content, model, taps, set(buses["tso"]), draft)
    others = [*crac.get_angle_cnecs().index, *crac.get_voltage_cnecs().index]
    draft.dropped("CNECs on angles and voltages", others)
    _note_leftovers(content, path.name, draft)
    keys = 'capacity.cnecs = "list", grid.contingencies = ["listed"] and actions.rao = "central"'
    draft.remarks([f"A run follows {path.name} with {keys}."])


def _note_leftovers(content: dict[str, Any], file: str, draft: Draft) -> None:
    for key, used in _USED.items():
        records = pd.DataFrame(content.get(key) or [], dtype=object)
        if len(records):
            own = columns_beyond(records.set_index("id"), used)
            own = own.mask(own.map(lambda cell: cell in ([], {})))
            note_unused(draft, f"{key} in {file}", own, defaults=dict.fromkeys(own, (0, False)))
    others = {key: None for key, value in content.items() if value and key not in (*_USED, *_NOTED)}
    note_unused_tables(draft, f"key of {file}", others)


def _content(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(read_bytes(path))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path.name}: expected a CRAC in JSON ({error}).") from None
    if not isinstance(content, dict) or content.get("type") != "CRAC":
        raise InputError(f'{path.name}: expected a CRAC, which starts with "type": "CRAC".')
    return content


def _contingencies(crac: Crac, model: Model, draft: Draft) -> pd.DataFrame:
    """What is already out of service needs no row. Other unknown elements void a contingency."""
    units = draft.tables["generators"]["generator"]
    terminals = model.network.get_terminals()["connected"]
    off = set(terminals.index[~terminals.astype(bool)])
    loads = model.injections[model.injections["kind"] != "generator"]
    rows, void = [], []
    listed = crac.get_contingency_elements().reset_index()
    for name, elements in listed.groupby("id")["network_element_id"]:
        lost: list[tuple[str, str]] = []
        for element in elements:
            if len(own := model.branches_of(element)):
                # With one winding left the star bus stays joined, and nothing flows through it.
                own = own[: max(len(own) - 1, 1)]
                lost += zip(own["kind"], own["line"], strict=True)
            elif element in units.index:
                lost.append(("generator", units[element]))
            elif element in model.links.index:
                lost.append(("link", model.links["link"][element]))
            elif _is_sole_load(element, loads):
                lost.append(("load", loads["bus"][element]))
            elif element not in off:
                lost = []
                break
        rows += [(name, *pair) for pair in dict.fromkeys(lost)]
        void += [] if lost else [name]
    draft.dropped("contingencies on elements that the case lacks, with their CNECs", void)
    return pd.DataFrame(rows, columns=["contingency", "kind", "element"])


def _is_sole_load(element: str, loads: pd.DataFrame) -> bool:
    """The case can only lose all the demand of a bus."""
    return element in loads.index and (loads["bus"] == loads["bus"][element]).sum() == 1


def _cnecs(crac: Crac, model: Model, draft: Draft) -> pd.DataFrame:
    """A row per CNEC, with the `column` of `lines` that its threshold of `mw` belongs in."""
    instants, thresholds = crac.get_instants()["kind"], crac.get_thresholds()
    bounds = {name: list(own.itertuples()) for name, own in thresholds.groupby(level=0)}
    states = {_INTACT, *draft.tables["contingencies"]["contingency"]}
    rows, lacking, idle, uneven, relative = [], [], [], [], []
    for cnec in crac.get_flow_cnecs().sort_index().itertuples():
        own, state = model.branches_of(cnec.network_element_id), cnec.contingency_id or _INTACT
        if not (cnec.optimized or cnec.monitored):
            idle.append(cnec.Index)
        elif len(own) != 1:
            lacking.append(cnec.Index)
        elif state in states:
            branch = own.iloc[0]
            sizes = np.array([_in_mw(bound, branch) for bound in bounds[cnec.Index]])
            against, along = np.nan_to_num(sizes, nan=np.inf, posinf=np.inf).min(axis=0)
            if not 0 < (mw := min(against, along)) < np.inf:
                raise InputError(
                    f'CNEC "{cnec.Index}": expected thresholds on both sides of 0 MW, and a limit '
                    "in the grid model if they are a share of it."
                )
            uneven += [cnec.Index] * bool(against != along)
            relative += [cnec.Index] * any(b.unit == "PERCENT_IMAX" for b in bounds[cnec.Index])
            role = "critical" if cnec.optimized else "monitored"
            column = _LIMITS[instants[cnec.instant]]
            rows.append((branch["line"], state, role, cnec.reliability_margin, column, mw))
    draft.dropped("CNECs on branches that the case lacks", lacking)
    draft.dropped("CNECs that are neither optimised nor monitored", idle)
    draft.assumed("the tighter threshold both ways for CNECs whose directions differ", uneven)
    draft.assumed("the grid model's limit as Imax for thresholds that are a share of it", relative)
    return pd.DataFrame(rows, columns=["line", "contingency", "role", "frm_mw", "column", "mw"])


def _in_mw(bound: Any, branch: pd.Series) -> tuple[float, float]:
    """The most that may flow against the branch's direction and along it; NaN for no bound."""
    end = SIDES[bound.side]
    unit = {
        "MEGAWATT": 1.0,
        "AMPERE": megawatts(1.0, branch[f"kv{end}"]),
        "PERCENT_IMAX": np.nan_to_num(branch[f"limit{end}"], nan=branch["limit_mw"]),
    }[bound.unit]
    return -bound.min * unit, bound.max * unit


def _set_limits(cnecs: pd.DataFrame, draft: Draft) -> None:
    """A line has one limit of each kind, whatever the contingency."""
    lines = draft.tables["lines"].set_index("line")
    by_limit = cnecs.groupby(["line", "column"])["mw"]
    given = by_limit.min().unstack().reindex(index=lines.index, columns=set(_LIMITS.values()))
    given = given.astype(float)
    listed = given.notna().any(axis=1)
    brief = given["temporary_limit_mw"]
    rated = lines.reindex(columns=["emergency_limit_mw"])["emergency_limit_mw"]
    lasting = given["emergency_limit_mw"].fillna(rated).fillna(lines["limit_mw"])
    lasting = np.fmin(lasting, brief).where(listed, rated)
    lines["emergency_limit_mw"] = lasting
    lines["temporary_limit_mw"] = brief.fillna(lines["temporary_limit_mw"].clip(lower=lasting))
    lines["limit_mw"] = given["limit_mw"].fillna(lines["limit_mw"]).fillna(lasting)
    draft.tables["lines"] = lines.reset_index()
    draft.assumed("the thresholds of CNECs as the limits of their lines", lines.index[listed])
    differing = by_limit.nunique().loc[lambda count: count > 1]
    draft.assumed(
        "the lowest threshold for lines whose CNECs differ between contingencies",
        differing.index.unique("line"),
    )
