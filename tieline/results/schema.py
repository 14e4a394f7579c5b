"""What a run's result holds: its tables, their columns, and the figures of its summary."""

FORMAT_VERSION = 1

# Column kinds. Times have the case's time zone, or none.
TIME, TEXT, NUMBER = "time", "text", "number"

# Money is in the case's currency. Each is a sum over periods, but for the largest overload.
FIGURES = {
    "market_cost": "what was sold day-ahead at true cost, unserved demand included",
    "dispatch_cost": "the final dispatch at true cost, unserved demand included",
    "generation_cost": "the final dispatch at true cost, without unserved demand",
    "consumer_payments": "what suppliers pay in the day-ahead market",
    "congestion_rent": "what buyers pay less what sellers get day-ahead, without rights_rent",
    "rights_rent": "what nominated long-term rights earn their holders",
    "redispatch_cost": "what TSOs pay for redispatch, net",
    "action_cost": "the cost of remedial actions; part of redispatch_cost and dispatch_cost",
    "redispatch_penalty": "charges that steered the redispatch and that nobody is paid",
    "balancing_cost": "what generators get for balancing energy, reserve and imbalances, net",
    "support_cost": "what generators get from support schemes, net; levied on consumers",
    "producer_surplus": "all that generators receive, less generation_cost",
    "consumer_cost": "consumer_payments + redispatch_cost + balancing_cost + support_cost "
    "- congestion_rent",
    "demand_mwh": "demand, served or not, net of fixed infeed",
    "demand_response_mwh": "demand that found the day-ahead price too high",
    "demand_response_cost": "its worth at its own bids; part of market_cost and dispatch_cost",
    "undelivered_mwh": "how far companies' schedules are from what they sold, either way",
    "redispatch_mwh": "redispatch up plus down",
    "uncongested_redispatch_mwh": "the part of redispatch_mwh in periods with no overload",
    "balancing_mwh": "balancing energy, up plus down; no part of redispatch_mwh",
    "countertrade_mwh": "energy that TSOs traded between zones against the congestion",
    "curtailed_mwh": "wind and sun that was available and not used",
    "shed_mwh": "unserved demand",
    "spilled_mwh": "must-run output and fixed infeed that the system could not take",
    "spilled_water_mwh": "inflow for which a reservoir had no room",
    "soft_overload_mwh": "how far lines stay beyond soft limits, each in its worst state",
    "lifted_overload_mwh": "the same for the ratings of lines whose limits were lifted",
    "emergency_mwh": "help across borders where a zone could not secure its grid alone",
    "co2_t": "emissions of the final dispatch",
    "auction_gap": "the most welfare that a better selection of blocks could have added",
    "commitment_gap": "the most that a better commitment of units could have saved in redispatch",
    "action_gap": "the most that better remedial actions could have saved",
    "max_overload_mw": "after redispatch, by a separate power flow over every contingency",
}


def _numbers(*names: str) -> dict[str, str]:
    return dict.fromkeys(names, NUMBER)


def _texts(*names: str) -> dict[str, str]:
    return dict.fromkeys(names, TEXT)


_SCHEDULES = _numbers("market_mw", "final_mw")

REPLAYED = (
    "dispatch_cost",
    "balancing_cost",
    "redispatch_cost",
    "redispatch_penalty",
    "redispatch_mwh",
    "curtailed_mwh",
    "shed_mwh",
)

# A result of 0.1.0 has none of these.
ADDED = (
    *("rights_rent", "uncongested_redispatch_mwh", "support_cost", "spilled_water_mwh"),
    *("soft_overload_mwh", "lifted_overload_mwh"),
    *("undelivered", "session_prices", "trades", "reservoirs", "unserved", "overloads_left"),
)

# A run's note, by which its explanations also know that a unit's cost is not that of each period.
MEAN_COSTS = "Fuel or CO2 prices vary, so the table generators has each unit's mean cost."

INTERNAL = ("domain_inputs",)  # not for reading, so exported only by name

TABLES: dict[str, dict[str, str]] = {
    # The case as it was run, so that a result can be read without it.
    "buses": _texts("bus", "zone", "tso") | _numbers("x", "y"),
    "lines": _texts("line", "from_bus", "to_bus") | _numbers("limit_mw", "emergency_limit_mw"),
    "links": _texts("link", "from_bus", "to_bus") | _numbers("limit_mw"),
    "generators": _texts("generator", "bus", "zone", "technology", "owner")
    | _numbers("capacity_mw", "cost"),
    # A row per period and item.
    "totals": {"time": TIME} | _numbers(*FIGURES),
    "prices": {"time": TIME, "zone": TEXT, "price": NUMBER},
    "session_prices": {"session": TEXT, "time": TIME, "zone": TEXT, "price": NUMBER},
    # What each agent sold in each session, less what it bought, where that is not 0.
    "trades": {"session": TEXT, "time": TIME} | _texts("agent", "zone") | _numbers("mw", "price"),
    "net_positions": {"time": TIME, "zone": TEXT} | _numbers("mw", "final_mw"),
    "demand": {"time": TIME, "zone": TEXT} | _numbers("demand_mw") | _SCHEDULES,
    "dispatch": {"time": TIME, "generator": TEXT} | _SCHEDULES,
    # Where a unit's schedule is `mw` below its `market_mw`.
    "undelivered": {"time": TIME, "generator": TEXT} | _numbers("mw"),
    "storage": {"time": TIME, "generator": TEXT} | _numbers("charge_mwh"),
    "reservoirs": {"time": TIME, "generator": TEXT}
    | _numbers("inflow_mw", "spill_mw", "water_value"),
    # With the full limit that stands most in the way of serving the bus, if any does.
    "unserved": {"time": TIME, "bus": TEXT, "mw": NUMBER} | _texts("line", "outage"),
    "flows": {"time": TIME, "line": TEXT} | _SCHEDULES,
    "link_flows": {"time": TIME, "link": TEXT} | _SCHEDULES,
    "borders": {"time": TIME}
    | _texts("border", "from_zone", "to_zone")
    | _numbers("capacity_mw", "flow_mw", "shadow_price"),
    # The CNECs that bound the day-ahead market. `outage` is empty in the intact grid.
    "binding_cnecs": {"time": TIME}
    | _texts("cnec", "line", "outage", "direction", "tso")
    | _numbers("shadow_price", "ram_mw", "fmax_mw", "frm_mw", "fref_mw", "f0_mw", "amr_mw")
    | _numbers("fav_mw", "fuaf_mw", "iva_mw", "ltn_mw"),
    # `row` counts a period's binding CNECs from 0.
    "binding_factors": {"time": TIME, "row": NUMBER, "hub": TEXT, "ptdf": NUMBER},
    "hubs": {"time": TIME, "hub": TEXT} | _numbers("region", "mw", "min_mw", "max_mw"),
    "validation": {"time": TIME}
    | _texts("domain", "line", "outage", "direction", "tso", "reason")
    | _numbers("cut_mw"),
    # Each TSO against the 70% rule.
    "minimum_margins": {"time": TIME}
    | _texts("tso", "cnec")
    | _numbers("rows_below", "lowest_share"),
    "actions": {"time": TIME}
    | _texts("action", "kind", "owner", "contingency")
    | _numbers("value"),
    "chosen_domains": {"time": TIME, "domain": TEXT},
    "domain_inputs": {"time": TIME} | _texts("part", "json"),
    # Each line that the market's schedule overloaded, in its worst state.
    "overloads": {"time": TIME} | _texts("line", "outage") | _numbers("overload_mw"),
    # The same after redispatch. `limit` is "firm", "soft" or "lifted".
    "overloads_left": {"time": TIME} | _texts("line", "outage", "limit") | _numbers("overload_mw"),
    "flow_parts": {"time": TIME}
    | _texts("line", "outage")
    | _numbers("flow_mw", "allocated_mw", "internal_mw", "loop_mw", "shifter_mw"),
    "loop_flows": {"time": TIME} | _texts("line", "zone") | _numbers("mw"),
    "adequacy": {"time": TIME, "zone": TEXT}
    | _numbers("available_mw", "largest_owner_mw", "shed_mw"),
    # Where the day can differ from its forecast, or reserve is held.
    "balancing": {"time": TIME, "zone": TEXT} | _numbers("imbalance_mw", "activated_mw", "price"),
    "deviations": {"time": TIME, "generator": TEXT}
    | _numbers("expected_mw", "available_mw", "metered_mw", "balanced_mw"),
    "reserves": {"time": TIME, "generator": TEXT} | _numbers("mw", "price"),
    "local_prices": {"time": TIME, "bus": TEXT, "price": NUMBER},
    "replays": {"time": TIME} | _numbers("draw", *REPLAYED),
    "border_income": {"time": TIME}
    | _texts("zone", "other_zone", "tso", "other_tso")
    | _numbers("income"),
    # Each block and complex order, at the start of its delivery day.
    "blocks": {"time": TIME}
    | _texts("block", "company", "zone", "side", "status")
    | _numbers("price", "mwh", "ratio", "gain"),
    # The orders in the auction, added up by zone and price.
    "bids": {"time": TIME}
    | _texts("zone", "side", "kind")
    | _numbers("price", "price_end", "offered_mw", "accepted_mw"),
    "fallbacks": {"time": TIME} | _texts("kind", "detail"),
    # `time` is the start of the delivery day. Amounts are positive.
    "ledger": {"time": TIME}
    | _texts("kind", "payer", "payer_role", "payer_zone", "payee", "payee_role", "payee_zone")
    | _numbers("amount"),
    "accounts": _texts("agent", "role", "zone") | _numbers("balance", "cost", "surplus", "gain"),
    "messages": {"time": TIME, "delivery_day": TIME}
    | _texts("sender", "receiver", "kind", "summary", "sender_role", "receiver_role"),
}
