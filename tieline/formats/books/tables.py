"""The tables of an order book. docs/book.md describes them."""

import math

from tieline.formats.files.spec import Column, TableSpec, optional

EVERY = 0  # stands for a blank period, and for blank minutes
MOST_PERIODS = 366 * 96
MOST_MW = 1e9  # beyond this, a solver's rounding is no longer small beside 1 MW


def _label(name: str) -> Column:
    return Column(name, required=False, default="")


def _power(name: str, low: float = 0) -> Column:
    return Column(name, "number", low=low, high=MOST_MW)


def _table(name: str, subject: str | None, *columns: Column, wide: str = "") -> TableSpec:
    factors = Column(wide, "number") if wide else None
    return TableSpec(name, columns, name == "orders", True, factors, subject)


def _any_period(name: str = "period") -> Column:
    return optional(name, EVERY, "integer", 1, MOST_PERIODS)


_PLACE = Column("zone"), Column("side", "choice", choices=("buy", "sell"))
_PERIOD = Column("period", "integer", low=1, high=MOST_PERIODS)
_BID = Column("price", "number"), _power("quantity_mw")
_MINUTES = optional("minutes", EVERY, "integer", 1)
_ENDS = Column("from_zone"), Column("to_zone")

TABLES = (
    _table(
        "orders",
        "order",
        *(Column("order"), *_PLACE, _PERIOD, *_BID),
        *(optional("price_end", math.nan), _MINUTES, _label("complex_order")),
    ),
    _table(
        "blocks",
        "block",
        *(Column("block"), *_PLACE, _PERIOD, *_BID, optional("min_ratio", 1.0, "share")),
        *(_label("parent"), _label("exclusive_group"), _label("loop"), _MINUTES),
    ),
    _table(
        "flexible",
        "block",
        *(Column("block"), *_PLACE, *_BID),
        *(_any_period("first_period"), _any_period("last_period"), _MINUTES),
    ),
    _table(
        "complex_orders",
        "complex_order",
        Column("complex_order"),
        Column("kind", "choice", False, "complex", choices=("complex", "scalable")),
        optional("fixed_term", 0.0, low=0),
        optional("variable_term", math.nan),
        optional("ramp_up_mw", math.inf, low=0),
        optional("ramp_down_mw", math.inf, low=0),
        optional("stop_periods", 0, "integer", low=0),
    ),
    _table("min_power", "complex_order", Column("complex_order"), _any_period(), _power("min_mw")),
    _table(
        "borders",
        None,
        *(*_ENDS, _any_period(), _power("capacity_mw", low=-MOST_MW), _label("border")),
        optional("loss", math.nan, "share"),
        optional("tariff", math.nan, low=0),
        optional("ramp_mw", math.nan, low=0),
        optional("initial_mw", math.nan),
    ),
    _table(
        "domain",
        "cnec",
        *(Column("cnec"), _any_period(), _label("domain"), _power("ram_mw", low=-MOST_MW)),
        wide="ptdf_",
    ),
    _table("domain_costs", None, Column("domain"), Column("cost", "number")),
    _table("lta", None, *_ENDS, _any_period(), _power("capacity_mw")),
    _table(
        "position_limits",
        "zone",
        *(Column("zone"), _any_period()),
        *(optional("min_mw", -math.inf), optional("max_mw", math.inf)),
    ),
    _table("zones", None, Column("zone"), _label("region")),
)
