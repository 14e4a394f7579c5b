"""A study's outcome in words: which design is better, for whom, and whether that is real."""

from collections import defaultdict
from collections.abc import Sequence

import pandas as pd

from tieline.results.study.result import StudyResult
from tieline.results.study.runs import Entry
from tieline.results.study.standings import Standings
from tieline.results.study.tables.differences import MEASURE, between
from tieline.results.study.tables.significance import LEVEL
from tieline.results.study.tables.surplus import ROLES
from tieline.results.study.ties import tied_designs
from tieline.results.verdict import LABELS, NEGLIGIBLE, count, number, unit
from tieline.results.verdict import warnings as run_warnings

_FEW_DAYS = 28
_ALARMS = {
    "shed_mwh": "Demand was not served",
    "max_overload_mw": "An overload is left after redispatch",
    "spilled_mwh": "Output was spilled",
    "emergency_mwh": "Zones took emergency help",
}


def _label(figure: str) -> str:
    """For use inside a sentence."""
    text = LABELS.get(figure, figure)
    return text if text.isupper() else text[0].lower() + text[1:]


def measure_name(study: StudyResult) -> str:
    """Short enough for a heading."""
    (figure, weight), *more = study.summary["measure"].items()
    return _label(figure) if weight == 1 and not more else "total cost"


def measure_unit(study: StudyResult) -> str:
    (figure, weight), *more = study.summary["measure"].items()
    return (unit(figure) if weight == 1 and not more else "") or "money"


def formula(study: StudyResult) -> str:
    weights = study.summary["measure"]
    terms = (name if weight == 1 else f"{weight:g} {name}" for name, weight in weights.items())
    return " + ".join(terms).replace("+ -", "- ")


def signed(value: float) -> str:
    """A sum of money or energy, without what is rounding."""
    return "+" * bool(round(value, 2) > 0) + number(round(value, 2))


def probability(p_value: float) -> str:
    return "n/a" if pd.isna(p_value) else "< 0.001" if p_value < 0.001 else f"{p_value:.3f}"


def answers(standings: Standings) -> dict[str, list[str]]:
    """Sentences under each question that has an answer."""
    if standings.ranked.empty:
        return {"Which design is better?": ["No design has a result to rank."]}
    found = {
        "Which design is better?": _better(standings) + _why_tied(standings),
        "Is the difference real?": _real(standings),
        "For whom?": _for_whom(standings),
    }
    return {question: sentences for question, sentences in found.items() if sentences}


def _better(standings: Standings) -> list[str]:
    ranked, baseline, cost = standings.ranked, standings.baseline, measure_name(standings.study)
    best, value = ranked.index[0], number(ranked[MEASURE].iloc[0])
    if len(ranked) == 1:
        return [f"Only “{best}” can be ranked. Its {cost} is {value}."]
    tied = [best, *standings.rivals.index[standings.rivals["difference"] == 0]]
    if len(tied) == len(ranked):
        return [f"None: the {cost} is {value} in each of the {len(ranked):,} ranked designs."]
    verb = "has" if len(tied) == 1 else "share"
    said = [f"{_listed(tied)} {verb} the lowest {cost}: {value}."]
    if baseline in tied:
        said.append("No design beats the baseline.")
    elif baseline in ranked.index:
        said.append(f"That is {_gap(standings, best)} than in the baseline, “{baseline}”.")
        if not standings.shares_system(best, baseline):
            alike = next(own for own in ranked.index if standings.shares_system(own, baseline))
            real = "" if ranked["significant"].eq(True)[alike] else "not "
            lowest = (
                f"“{alike}” is lowest, with {_gap(standings, alike)}, which is {real}significant"
            )
            said.append(
                "But the two differ in their grid, units, demand or security rule. Where those "
                f"are the baseline's, {'no design beats it' if alike == baseline else lowest}."
            )
    return said


def _why_tied(standings: Standings) -> list[str]:
    tied = tied_designs(standings.study)
    if standings.ranked.index[0] not in tied:
        return []
    return [f"{_listed(tied)} tie by construction, so this says little about their markets."]


def _gap(standings: Standings, design: str) -> str:
    gap, base = (
        standings.ranked.at[design, "difference"],
        standings.ranked[MEASURE][standings.baseline],
    )
    share = f" ({number(100 * abs(gap) / base)}%)" if base > 0 else ""
    return f"{number(abs(gap))}{share} {'more' if gap > 0 else 'less'}"


def _real(standings: Standings) -> list[str]:
    rivals, best, baseline = standings.rivals, standings.ranked.index[0], standings.baseline
    behind = rivals[rivals["difference"].fillna(0) != 0]
    if behind.empty:
        return []
    other = baseline if baseline in behind.index else behind.index[0]
    test = between(standings.designs, other, best)
    whom = "the baseline" if other == baseline else f"the next design, “{other}”,"
    if test["significant"] is None:
        return [f"It cannot be tested: {test['note']}."]
    is_fragile = test["significant"] and test["daily_p_value"] >= LEVEL
    answer = "Perhaps" if is_fragile else "Yes" if test["significant"] else "Not clearly"
    said = [
        f"{answer}. The lead over {whom} is "
        f"{number(test['difference'])}, with a 95% interval of {number(test['low'])} to "
        f"{number(test['high'])} ({_p(test['p_value'])})."
    ]
    if is_fragile:
        said.append(f"Taken by whole days it is not significant ({_p(test['daily_p_value'])}).")
    close = behind.index[behind["significant"].eq(False)].drop(other, errors="ignore")
    if len(close):
        said.append(f"The lead over {_listed(list(close))} is not significant.")
    elif len(behind) > 1 and behind["significant"].eq(True).all():
        said.append("By hours, the lead is significant over every design that does not share it.")
    days = standings.study.results[standings.designs.runs[best][0].name].summary["days"]
    if days < _FEW_DAYS:
        said.append(f"This rests on only {count(days, 'day')}, and other days may differ.")
    return said


def _p(p_value: float) -> str:
    return f"p = {probability(p_value)}".replace("= <", "<")


def _for_whom(standings: Standings) -> list[str]:
    if (design := standings.challenger) is None:
        return []
    roles = standings.by_role.loc[design]
    said = [
        f"From the baseline to “{design}”, consumers {_fare(roles['supplier'] + roles['tso'])}, "
        f"if tariffs pass on what TSOs gain or lose. Generators {_fare(roles['generator'])}."
    ]
    for role, change in roles.drop(list(ROLES)).items():
        who = "Holders of long-term rights" if role == "holder" else f"Agents in the role “{role}”"
        said += [f"{who} {_fare(change)}."] * bool(round(change, 2))
    if {design, standings.baseline} <= set(tied_designs(standings.study)):
        said.append("As redispatch undoes both markets, this is money that only changes hands.")
    if standings.study.summary["measure"] != {"dispatch_cost": 1}:
        said.append("These add up to the saving in dispatch cost, which is not the measure here.")
    zones = standings.by_zone(design).sum(axis=1).drop("", errors="ignore").round(2)
    if zones.empty:
        said.append("Its zones are not the baseline's, so they are not compared one by one.")
    elif len(zones) > 1 and zones.min() < zones.max():
        said.append(
            f"Zone {zones.idxmax()} fares best ({signed(zones.max())}), "
            f"and zone {zones.idxmin()} worst ({signed(zones.min())})."
        )
    return said


def _fare(change: float) -> str:
    if round(change, 2) == 0:
        return "fare the same"
    return f"{'gain' if change > 0 else 'lose'} {number(abs(change))}"


def warnings(standings: Standings) -> list[str]:
    """What a reader must know before quoting the figures, in a line for each kind of trouble."""
    study, found = standings.study, []
    summaries = {name: result.summary for name, result in study.results.items()}
    if failed := [entry.name for entry in study.entries if entry.error is not None]:
        found.append(
            f"{len(failed):,} of {count(len(study.entries), 'run')} failed: {_listed(failed)}."
        )
    if not standings.designs.runs[standings.baseline]:
        found.append("The baseline failed, so no difference from it is known.")
    apart = standings.all.drop(standings.ranked.index)
    for reason, own in apart.groupby(apart["apart"].fillna("no finite value"), sort=False):
        if finished := [design for design in own.index if standings.designs.runs[design]]:
            found.append(f"Left out of the ranking: {_listed(finished)} ({reason}).")
    for figure, alarm in _ALARMS.items():
        amounts = {name: own[figure] or 0 for name, own in summaries.items()}
        found += _among(alarm, {k: v for k, v in amounts.items() if v >= NEGLIGIBLE}, unit(figure))
        if figure == "shed_mwh" and max(amounts.values(), default=0) >= NEGLIGIBLE:
            counted = {"dispatch_cost", "shed_mwh"} & study.summary["measure"].keys()
            found += ["The measure does not count all unserved demand."] * (not counted)
    for key, opening in (("fallbacks", "The"), ("replay_fallbacks", "In replays, the")):
        periods: dict[str, dict[str, float]] = defaultdict(dict)
        for name, own in summaries.items():
            for kind, amount in own.get(key, {}).items():
                periods[kind][name] = amount
        for kind, amounts in periods.items():
            found += _among(f"{opening} fallback “{kind}” applied", amounts, "of its periods")
    errors = tuple(entry.error for entry in study.entries if entry.error)
    return found + [text for text in study.summary["warnings"] if not text.endswith(errors)]


def trouble(study: StudyResult, entry: Entry) -> list[str]:
    """One run's failure, or its own warnings."""
    if entry.error is not None:
        return [f"Failed: {entry.error}"]
    return run_warnings(study.results[entry.name].summary)


def _among(alarm: str, amounts: dict[str, float], in_unit: str) -> list[str]:
    if not amounts:
        return []
    worst = max(amounts, key=lambda name: amounts[name])
    where = f"{count(len(amounts), 'run')}, most in " * (len(amounts) > 1)
    return [f"{alarm} in {where}“{worst}”: {number(amounts[worst])} {in_unit}."]


def _listed(names: Sequence[str]) -> str:
    most = 3 if sum(map(len, names[:3])) <= 100 else 1
    shown = [f"“{name}”" for name in names[:most]]
    shown += [f"{len(names) - most:,} more"] * (len(names) > most)
    return " and ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))
