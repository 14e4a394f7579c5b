"""One period of a run in plain sentences, from the result's own numbers."""

import textwrap
from dataclasses import dataclass

import pandas as pd

from tieline.results import verdict
from tieline.results.explain import limits, money, prices, redispatch
from tieline.results.explain.period import DAILY_FALLBACK, Period
from tieline.results.explain.words import INDENT, Words
from tieline.results.result import Result

_WIDTH = 88


@dataclass(frozen=True, repr=False)
class Explanation:
    """`sections` has the text under each heading, a paragraph or a row of a sum on each line."""

    time: pd.Timestamp
    sections: dict[str, str]

    def __repr__(self) -> str:
        return "\n\n".join(
            "\n".join([heading, "-" * len(heading), *map(_wrapped, text.split("\n"))])
            for heading, text in self.sections.items()
        )


def explain_period(result: Result, time: pd.Timestamp, why: str, full: bool) -> Explanation:
    """`why` says how the period was chosen, if the user did not name it."""
    period, words = Period(result, time), Words(full)
    sections = {
        "The period": [*_about(period, why), *_warnings(period)],
        "What limited trade": limits.tell(period, words),
        "Prices": prices.tell(period, words),
        "Redispatch": redispatch.tell(period, words),
        "Who paid": money.tell(period, words),
    }
    texts = {heading: "\n".join(lines).strip("\n") for heading, lines in sections.items()}
    if words.has_left_out:
        texts["The period"] += "\nLong lists are cut to their largest items; --full shows all."
    return Explanation(time, texts)


def _about(period: Period, why: str) -> list[str]:
    summary = period.summary
    start = period.time.isoformat(" ", "minutes")
    return [
        f"The {summary['minutes']} minutes from {start}, in {verdict.case_name(summary)}.",
        f"Design: {verdict.design(summary)}.",
        "Money is in the case's currency, and prices are per MWh.",
        *([why] if why else []),
    ]


def _warnings(period: Period) -> list[str]:
    rows = period.fallbacks.drop_duplicates(["kind", "detail"])
    return [
        f'Warning: fallback "{kind}"{", for the whole day" * (kind == DAILY_FALLBACK)}: {detail}.'
        for kind, detail in zip(rows["kind"], rows["detail"], strict=True)
    ]


def _wrapped(line: str) -> str:
    if line.startswith(INDENT):
        return line
    hanging = INDENT * line.startswith("* ")
    wrapper = textwrap.TextWrapper(
        _WIDTH, subsequent_indent=hanging, break_long_words=False, break_on_hyphens=False
    )
    return wrapper.fill(line.replace(" MW", "\0MW")).replace("\0", " ")  # a unit stays in place
