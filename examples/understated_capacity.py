"""Give an agent a policy: a TSO understates its capacity, to lower its own bill for redispatch."""

import tieline

TSO = "TSO 3"


def understate(decision):
    """Hold back 30% of every limit and guarantee nothing. Decide all else as usual."""
    if decision.kind == "margins":
        return {"frm": 0.3, "min_ram": "off"}
    return decision.default


def bill(result):
    """What the TSO pays for redispatch, less what lowered units pay back."""
    paid = result.ledger.query("kind == 'redispatch'")
    return paid["amount"][paid["payer"] == TSO].sum() - paid["amount"][paid["payee"] == TSO].sum()


scenario = {"case": "rts-gmlc", "start": "2020-01-08", "days": 3}
scenario["redispatch"] = {"priority": "volume"}

for name, policies in {"honest": {}, "understated": {TSO: understate}}.items():
    result = tieline.run(scenario, policies=policies)
    print(
        f"{name}: its bill {bill(result):,.0f}, "
        f"market cost {result.summary['market_cost']:,.0f}, "
        f"consumer cost {result.summary['consumer_cost']:,.0f}"
    )
