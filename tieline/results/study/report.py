"""A study's `report.html`: one page that opens offline and gives the verdict first."""

from pathlib import Path
from typing import Any

import pandas as pd

from tieline.results import verdict as run_verdict
from tieline.results.drawing import bars as charts
from tieline.results.drawing.chart import ROLES
from tieline.results.drawing.figures import Figure
from tieline.results.reports.pages import render
from tieline.results.storage import manifest
from tieline.results.storage.staging import staged_file
from tieline.results.study import verdict
from tieline.results.study.folder import load_study
from tieline.results.study.result import StudyResult
from tieline.results.study.runs import INDEX
from tieline.results.study.standings import Standings

_MANY, _FEW = 40, 12  # the most designs in the first two charts, and in the others


def study_report(study: StudyResult) -> str:
    standings = Standings(study)
    first = [standings.designs.runs[design][0] for design in standings.ranked.index[:1]]
    challenger = standings.challenger
    return render(
        "study.html",
        study=study,
        standings=standings,
        words=verdict,
        span="".join(run_verdict.span(study.results[entry.name].summary) for entry in first),
        troubles={e.name: text for e in study.entries if (text := verdict.trouble(study, e))},
        roles=ROLES,
        by_zone=standings.by_zone(challenger) if challenger else pd.DataFrame(),
        many=len(standings.chosen(_MANY)),
        few=len(standings.chosen(_FEW)),
        gains=_gains(standings),
        replays=_replays(study),
        charts={} if standings.ranked.empty else _charts(standings),
    )


def is_study(folder: Path) -> bool:
    return (folder.expanduser() / INDEX).is_file()


def rewrite_study_report(folder: Path) -> Path:
    """Write the report of the study in `folder` again, and return its path."""
    study = load_study(folder.expanduser())
    path = folder / manifest.REPORT
    with staged_file(path.expanduser()) as partial:
        partial.write_bytes(study_report(study).encode())
    return path


def _charts(standings: Standings) -> dict[str, Figure]:
    study, many, few = standings.study, standings.chosen(_MANY), standings.chosen(_FEW)
    stages = few[["market_cost", "redispatch_cost"]].rename(columns=run_verdict.LABELS)
    found = {"stages": charts.bars(stages, "Money")}
    for figure, title in {"curtailed_mwh": "Curtailment (MWh)", "co2_t": "CO2 (t)"}.items():
        if (standings.ranked[figure] >= run_verdict.NEGLIGIBLE).any():
            found[figure] = charts.bars(few[[figure]], title)
    if standings.challenger:
        base = standings.baseline
        cost = f"Difference in {verdict.measure_name(study)} ({verdict.measure_unit(study)})"
        found["differences"] = charts.intervals(many.rename({base: f"{base} (baseline)"}), cost)
        roles = standings.by_role.loc[few.index.drop(base)].rename(columns=ROLES)
        found["roles"] = charts.bars(roles.round(2), "Change of surplus (money)")
    if many["efficiency"].notna().any():
        shares = many[["efficiency"]].rename(
            lambda name: name + " (undefined)" * pd.isna(many.at[name, "efficiency"])
        )
        found["efficiency"] = charts.bars(shares, "Efficiency index", ".1%")
    if "pairs" in study.tables and len(standings.ranked) > 2:
        found["pairs"] = charts.pair_grid(study["pairs"], standings.ranked.index)
    return found


def _gains(standings: Standings) -> list[tuple[Any, ...]]:
    """Design, company and gain, the largest of either sign first."""
    if "gains" not in standings.study.tables:
        return []
    gains = standings.means(standings.study["gains"].astype({"gain": float}), "company")["gain"]
    gains = gains.sort_values(key=abs, ascending=False, kind="stable")
    return list(gains.reset_index().itertuples(index=False, name=None))


def _replays(study: StudyResult) -> list[dict[str, Any]]:
    if "replays" not in study.tables:
        return []
    rows = study["replays"]
    return rows[rows["figure"] == "dispatch_cost"].to_dict("records")
