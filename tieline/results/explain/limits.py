"""What limited trade, and what its margin was made of."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from tieline.results.explain.period import Period
from tieline.results.explain.words import CENT, Words, added, amount, mw
from tieline.results.verdict import NEGLIGIBLE, count

_DETAILED = 3
_NOMINATED = " (nominated)"
_ISLANDS = "balances of islands"


def tell(period: Period, words: Words) -> list[str]:
    found = [*_cnecs(period, words), *_borders(period, words), *_positions(period, words)]
    if period.summary["method"] == "copper-plate":
        found.insert(0, "A copper plate sets no limit on trade between connected zones.")
    elif not found:
        found = ["Nothing did: no line, link or border had a shadow price in the auction."]
    return [*_context(period, words), *found]


def at_position_limits(period: Period) -> tuple[pd.Series, pd.Series]:
    """The net positions that stood at their upper limit, and those at their lower one."""
    hubs = period.by("hubs", "hub")
    return (
        hubs["mw"][hubs["max_mw"] - hubs["mw"] < NEGLIGIBLE],
        hubs["mw"][hubs["mw"] - hubs["min_mw"] < NEGLIGIBLE],
    )


def border_names(period: Period, borders: pd.DataFrame) -> list[str]:
    links = period.of_case("links", "link")
    names = {}
    for link, start, end in zip(links.index, links["from_bus"], links["to_bus"], strict=True):
        names[f"{link} forward"] = f"HVDC link {link} from bus {start} to bus {end}"
        names[f"{link} backward"] = f"HVDC link {link} from bus {end} to bus {start}"
    # By its id, as under advanced hybrid coupling one of a border's ends is a virtual hub.
    return [
        names.get(own, f"border from zone {own.replace(' > ', ' to ')}")
        for own in borders["border"]
    ]


def _context(period: Period, words: Words) -> Iterator[str]:
    for name in period["chosen_domains"]["domain"]:
        yield f'Of the alternative domains, the auction chose "{name}".'
    if period.fell_back("spanning"):
        yield "The capacity calculation failed, so the margins are those of neighbouring periods."
    borders = period["borders"]
    fixed = borders[borders["border"].str.endswith(_NOMINATED) & (borders["flow_mw"] >= NEGLIGIBLE)]
    if ways := [f"{mw(r.flow_mw)} from {r.from_zone} to {r.to_zone}" for r in fixed.itertuples()]:
        yield f"Long-term nominations carried {words.names(ways)}."


def _cnecs(period: Period, words: Words) -> Iterator[str]:
    rows = period["binding_cnecs"]
    rows = rows.assign(flow_mw=_flows(period), rank=-rows["shadow_price"].round(6))
    rows = rows.sort_values(["rank", "cnec"])
    on_lines = ~rows["line"].isin(["", _ISLANDS])
    shown, rest = words.few(list(rows[on_lines].itertuples()), _DETAILED)
    if on_lines.any():
        yield (
            f"Trade was limited by {count(on_lines.sum(), 'CNEC')}. A CNEC is a line that is "
            "watched in the intact grid or after an outage."
        )
    for row in shown:
        yield from ("", _use(period, row), *_margin(period, row), *_remarks(period, row))
    if rest:
        others = [f"{row.cnec} ({amount(row.shadow_price)})" for row in rest]
        yield from ("", f"The others, with their shadow prices, were {words.names(others)}.")
    for line, cause in (
        ("", "The capacity calculation failed, and trade was held to default capacities"),
        (_ISLANDS, "Trade was limited by the need to keep each island of a zone balanced"),
    ):
        own = rows[rows["line"] == line].itertuples()
        if named := [f'"{row.cnec}" ({amount(row.shadow_price)})' for row in own]:
            yield from (
                "",
                f"{cause}. The rows, with their shadow prices, were {words.names(named)}.",
            )


def _flows(period: Period) -> pd.Series:
    """What the auction put on each binding CNEC."""
    if period.is_nodal:  # not all buses have factors, and nothing but an empty domain widens it
        ram = period["binding_cnecs"]["ram_mw"]
        return ram.clip(lower=0) if period.fell_back("empty domain") else ram
    positions, borders = period.by("hubs", "hub")["mw"], period["borders"]
    for end, sign in (("from_zone", -1), ("to_zone", 1)):
        positions = positions.add(sign * borders.groupby(end)["flow_mw"].sum(), fill_value=0.0)
    return period.factors @ positions


def _use(period: Period, row: Any) -> str:
    margin = f"a margin of {mw(row.ram_mw)}"
    use = "and trade used all of it"
    if period.fell_back("empty domain") and row.ram_mw < 0 and abs(row.flow_mw) < CENT:
        use = "which was raised to zero, as no result fitted the domain"
    elif abs(row.flow_mw - row.ram_mw) >= CENT:
        use = f"and trade put {mw(row.flow_mw)} on it, as long-term rights widen the domain"
    return (
        f"{period.line(row, row.direction == 'forward')}, had {margin}, {use}. "
        f"Its shadow price was {amount(row.shadow_price)}. The margin was made of:"
    )


def _margin(period: Period, row: Any) -> list[str]:
    source = "from phase shifts and remedial actions" if period.is_nodal else "without trade"
    if abs(row.fuaf_mw) >= CENT:
        source += " in the region"
    terms = [
        ("held back for errors (FRM)", -row.frm_mw),
        ("the TSO's final adjustment (FAV)", -row.fav_mw),
        (f"flow {'the other way ' * (row.f0_mw < 0)}{source} (F0)", -row.f0_mw),
        ("added to reach the minimum RAM (AMR)", row.amr_mw),
        ("cut by the TSO in validation (IVA)", -row.iva_mw),
        (f"flow {'the other way ' * (row.ltn_mw < 0)}from nominations (LTN)", -row.ltn_mw),
    ]
    terms = [("the line's limit (Fmax)", row.fmax_mw), *(t for t in terms if abs(t[1]) >= CENT)]
    return added(terms, ("margin for trade (RAM)", row.ram_mw), "MW")


def _remarks(period: Period, row: Any) -> Iterator[str]:
    if abs(row.fuaf_mw) >= CENT:
        yield f"Of an F0 of {mw(row.f0_mw)}, trade outside the region caused {mw(row.fuaf_mw)}."
    if row.iva_mw < CENT:
        return
    domain = [*period["chosen_domains"]["domain"], "main"][0]
    for cut in period["validation"].itertuples():
        same = (cut.line, cut.outage, cut.direction) == (row.line, row.outage, row.direction)
        if same and cut.domain == domain and abs(cut.cut_mw - row.iva_mw) < NEGLIGIBLE:
            yield f"TSO {cut.tso} gave this reason for its cut: {cut.reason}."


def _borders(period: Period, words: Words) -> Iterator[str]:
    rows = period["borders"]
    rows = rows[(rows["shadow_price"] > 0) & ~rows["border"].str.endswith(_NOMINATED)]
    rows = rows.assign(name=border_names(period, rows), rank=-rows["shadow_price"].round(6))
    shown, rest = words.few(list(rows.sort_values(["rank", "border"]).itertuples()))
    if shown and len(period["binding_cnecs"]):
        yield ""
    for row in shown:
        state = f"was full, at its capacity of {mw(row.capacity_mw)}"
        if row.capacity_mw < NEGLIGIBLE:
            state = "had no capacity"
        yield f"The {row.name} {state}. Its shadow price was {amount(row.shadow_price)}."
    if rest:
        yield f"{len(rest):,} more borders or links had a shadow price."
    if rows["name"].astype(str).str.startswith("border").any():
        yield "A border's capacity (NTC) is one number; the result holds no terms of it."


def _positions(period: Period, words: Words) -> Iterator[str]:
    found = [
        f"zone {zone} at its {side} limit of {mw(limit)}"
        for side, own in zip(("upper", "lower"), at_position_limits(period), strict=True)
        for zone, limit in own.items()
    ]
    if found:
        yield f"Net positions stood at their limits: {words.names(found)}."
