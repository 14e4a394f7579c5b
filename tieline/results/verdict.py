"""A run's summary in words, the same in the terminal and in the report."""

import math
from collections.abc import Mapping
from datetime import datetime, timedelta
from pathlib import PureWindowsPath
from typing import Any

from tieline.results.schema import FIGURES

Summary = Mapping[str, Any]

# MW or MWh. Less than this is the solver's rounding.
NEGLIGIBLE = 1e-4

MONEY = {
    "consumer_payments": "Consumer payments",
    "redispatch_cost": "Redispatch cost",
    "balancing_cost": "Balancing cost",
    "support_cost": "Support",
    "congestion_rent": "Congestion rent",
    "rights_rent": "Rent of long-term rights",
    "consumer_cost": "Consumer cost",
    "generation_cost": "Generation cost",
    "producer_surplus": "Producer surplus",
    "market_cost": "Market cost",
    "dispatch_cost": "Dispatch cost",
    "redispatch_penalty": "Redispatch penalty",
    "demand_response_cost": "Worth of demand given up",
    "action_cost": "Cost of remedial actions",
    "action_gap": "Actions' optimality gap",
    "auction_gap": "Auction's optimality gap",
    "commitment_gap": "Redispatch's optimality gap",
}
PHYSICAL = {
    "demand_mwh": "Demand",
    "demand_response_mwh": "Demand response",
    "undelivered_mwh": "Sold and not delivered",
    "redispatch_mwh": "Redispatch",
    "uncongested_redispatch_mwh": "Redispatch with no overload",
    "balancing_mwh": "Balancing energy",
    "countertrade_mwh": "Countertrading",
    "curtailed_mwh": "Curtailed wind and sun",
    "shed_mwh": "Unserved demand",
    "spilled_mwh": "Spilled output",
    "spilled_water_mwh": "Spilled water",
    "soft_overload_mwh": "Overload beyond soft limits",
    "lifted_overload_mwh": "Overload on lines without limits",
    "emergency_mwh": "Emergency help",
    "max_overload_mw": "Largest overload left",
    "co2_t": "CO2",
}
LABELS = MONEY | PHYSICAL

CONGESTION_ONLY = 'To relieve congestion only, set redispatch.priority = "volume".'

_UNITS = {"mwh": "MWh", "mw": "MW", "t": "t"}
_MOST_NAMED = 5
_BY_LINE = {"max_overload_mw": "overload_by_line", "lifted_overload_mwh": "lifted_by_line"}
_ALARMS = {
    "max_overload_mw": "The grid is not secure: after redispatch a line is overloaded by {} MW.",
    "lifted_overload_mwh": "Lines whose limits were lifted carry {} MWh beyond their ratings.",
    "shed_mwh": "{} MWh of demand was not served.",
    "spilled_mwh": "{} MWh of must-run output and fixed infeed was spilled.",
    "emergency_mwh": "Zones that could not secure their grid alone took {} MWh of emergency help.",
}


def unit(figure: str) -> str:
    """Empty for money, which is in the case's currency."""
    return _UNITS.get(figure.rpartition("_")[2], "")


def number(value: float | None, decimals: int = 0) -> str:
    """With thousands separated. A small amount keeps two digits, and is not shown as zero."""
    if value is None or math.isnan(value):
        return "n/a"
    if abs(value) < NEGLIGIBLE:
        return f"{0:.{decimals}f}"
    if abs(value) < 10 and not decimals:
        return f"{value:.2g}"
    return f"{value:,.{decimals}f}"


def count(amount: int, noun: str) -> str:
    return f"{amount:,} {noun}{'' if amount == 1 else 's'}"


def case_name(summary: Summary) -> str:
    """The last two parts of the case's path, as the last alone is often just "case"."""
    return "/".join(PureWindowsPath(summary["case"]).parts[-2:])  # splits at / and at \


def span(summary: Summary) -> str:
    first = datetime.fromisoformat(summary["start"]).date()
    last = (datetime.fromisoformat(summary["end"]) - timedelta(seconds=1)).date()
    dates = str(first) if first == last else f"{first} to {last}"
    periods = f"{count(summary['periods'], 'period')} of {summary['minutes']} minutes"
    return f"{dates}: {count(summary['days'], 'day')}, {periods}"


def design(summary: Summary) -> str:
    return (
        f"{summary['method']} market, {summary['security'].upper()} security, "
        f"cooperation: {summary['cooperation']}, compensation: {summary['compensation']}"
    )


def headline(summary: Summary) -> list[str]:
    """The figures of money that a reader sees first."""
    balancing = ["balancing_cost"] * bool(summary["balancing_cost"] or summary["balancing_mwh"])
    rents = ["congestion_rent", *["rights_rent"] * bool(summary.get("rights_rent"))]
    support = ["support_cost"] * bool(summary.get("support_cost"))
    return ["consumer_cost", "generation_cost", *rents, "redispatch_cost", *balancing, *support]


def who_pays(summary: Summary) -> list[str]:
    """How the consumer cost comes about, and where it goes."""
    if any(summary[key] is None for key in (*headline(summary), "consumer_payments")):
        return []
    terms = [f"{number(summary['consumer_payments'])} for energy in the day-ahead market"]
    for key, sign, what in (
        ("redispatch_cost", 1, "for redispatch"),
        ("balancing_cost", 1, "for balancing"),
        ("support_cost", 1, "for support"),
        ("congestion_rent", -1, "of congestion rent"),
    ):
        if amount := round(sign * (summary.get(key) or 0), 2):
            terms.append(f"{'plus' if amount > 0 else 'less'} {number(abs(amount))} {what}")
    rights = summary.get("rights_rent")
    tariffs = " TSOs pass their costs and the rent on through tariffs." * (len(terms) > 1)
    return [
        f"Consumers pay {number(summary['consumer_cost'])}: {', '.join(terms)}.{tariffs}",
        f"Generators spend {number(summary['generation_cost'])} on generation, and are left with "
        f"{number(summary['producer_surplus'])}.",
        *[f"Holders of long-term rights earn {number(rights)}."] * bool(rights),
    ]


def gains(summary: Summary) -> list[tuple[str, float | None]]:
    """Each company's gain over honest bidding, the largest of either sign first."""
    return sorted(summary.get("gains", {}).items(), key=lambda gain: -abs(gain[1] or 0))


def replay_draws(summary: Summary) -> int:
    """Without the one that has no errors."""
    return summary["tables"]["replays"] // summary["days"] - 1


def replays(summary: Summary) -> list[tuple[str, ...]]:
    """A heading and a row of text for each replayed figure; nothing without replays."""
    rows = []
    for figure, values in summary.get("replays", {}).items():
        text = {name: number(value) for name, value in values.items()}
        label = LABELS[figure] + f" ({unit(figure)})" * bool(unit(figure))
        ranges = "{mean_low} to {mean_high}".format(**text), "{p05} to {p95}".format(**text)
        rows.append((label, text["without_errors"], text["mean"], *ranges, text["regret"]))
    heading = ("Figure", "Without errors", "Mean", "Its 95% interval", "90% of draws", "Regret")
    return [heading, *rows] if rows else []


def warnings(summary: Summary) -> list[str]:
    """What a reader must know before quoting the figures."""
    found = [
        sentence.format(number(summary[figure])) + _where(summary, figure)
        for figure, sentence in _ALARMS.items()
        if (summary.get(figure) or 0) >= NEGLIGIBLE
    ]
    found += [
        f"A fallback applied in {periods:,} of {count(summary['periods'], 'period')}: {kind}."
        for kind, periods in summary["fallbacks"].items()
    ]
    found += [
        f"In the replays, a fallback applied in {periods:,} of "
        f"{count((replay_draws(summary) + 1) * summary['periods'], 'period')}: {kind}."
        for kind, periods in summary.get("replay_fallbacks", {}).items()
    ]
    if summary.get("priority") == "cost" and (idle := _uncongested(summary)):
        found.append(
            f"{idle} Redispatch seeks the least cost, so it can undo what the market did. "
            f"{CONGESTION_ONLY}"
        )
    return found + [f"{key} has no finite value." for key in FIGURES if summary.get(key, 0) is None]


def _where(summary: Summary, figure: str) -> str:
    """The places behind an alarm, the largest first."""

    def listed(mwh: Mapping[str, float]) -> str:
        named = [f"{name} ({number(own)} MWh)" for name, own in list(mwh.items())[:_MOST_NAMED]]
        return ", ".join(named) + f" and {len(mwh) - _MOST_NAMED:,} more" * (len(mwh) > _MOST_NAMED)

    if figure != "shed_mwh":
        lines = summary.get(_BY_LINE.get(figure, ""))
        return f" Lines: {listed(lines)}." if lines else ""
    buses, lines = summary.get("unserved_by_bus"), dict(summary.get("unserved_by_line", {}))
    unblocked = lines.pop("", 0.0)
    return (
        f" Buses: {listed(buses or {})}." * bool(buses)
        + f" Full lines in the way: {listed(lines)}." * bool(lines)
        + f" No line was in the way of {number(unblocked)} MWh." * bool(unblocked)
    )


def _uncongested(summary: Summary) -> str:
    if (energy := summary.get("uncongested_redispatch_mwh") or 0) < 100 * NEGLIGIBLE:
        return ""
    share = number(100 * energy / summary["redispatch_mwh"])
    return f"{number(energy)} MWh of redispatch ({share}%) was in periods with no overload."


def notes(summary: Summary) -> list[str]:
    """The run's own notes, the outages that were not studied, and moves that relieved nothing."""
    found = list(summary["notes"])
    if lines := summary["splitting_outages"]:
        more = f" and {len(lines) - 10:,} more" * (len(lines) > 10)
        found.append(
            f"N-1 leaves out {count(len(lines), 'line')} whose loss splits the grid: "
            f"{', '.join(lines[:10])}{more}."
        )
    if (spilled := summary.get("spilled_water_mwh") or 0) >= NEGLIGIBLE:
        found.append(f"Reservoirs spilled {number(spilled)} MWh of their inflow.")
    if summary.get("priority") == "volume" and (idle := _uncongested(summary)):
        found.append(
            f"{idle} It keeps units and stores within their limits, or makes up for energy that "
            "the schedules lack or spill."
        )
    return found
