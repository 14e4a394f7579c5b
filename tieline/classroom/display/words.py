"""The rules of a round and the words of the trade, for someone who has met neither."""

from tieline.classroom.display.panels import Note, Table, number
from tieline.classroom.rounds import Round

_METHODS = {
    "flow-based": "Trade is flow-based: it is limited by a margin (RAM) on each critical line.",
    "ntc": "Trade is limited by a net transfer capacity (NTC) on each border.",
    "nodal": "Every bus has its own price, and the auction respects every line.",
    "copper-plate": "Trade is not limited: the auction ignores the grid.",
}
_AT_COST = "at cost: a plant that is turned up is paid its cost, and one that is turned down"
_PAY = {
    ("cost", "up-and-down"): f"{_AT_COST} pays back what it saves",
    ("cost", "up-only"): f"{_AT_COST} keeps what it saves",
    ("local-price", "up-and-down"): "in a market: a plant that is turned up gets the price at its "
    "bus, and one that is turned down pays that price",
}
_WORDS = {
    "Agent": "The simulator's player for a seat that no person plays.",
    "Bus": "A point of the grid, where lines, plants and demand meet.",
    "Congestion rent": "What buyers pay beyond what sellers get, when prices differ between zones. "
    "It goes to the TSOs, who hand it back through their tariffs.",
    "Coordinator": "Calculates the capacity for trade and plans redispatch, for all TSOs.",
    "Domain": "All the combinations of exports that the auction may choose from.",
    "Money": "In one currency, such as euros. Prices and plants' costs are per MWh.",
    "MW, MWh": "Power, and the energy that 1 MW gives in an hour.",
    "Redispatch": "Turning plants up and down after the auction, at the TSOs' expense.",
    "Secure": "With no line above its limit.",
    "Supplier": "Buys for the consumers of a zone.",
    "TSO": "A transmission system operator. It runs the high-voltage grid of an area.",
    "Zone": "Buses that share one price in the auction.",
}
WORDS = Table("What the words mean", "", ["Word", "Meaning"], [*_WORDS.items()], folded=True)


def rules(round: Round) -> Note:
    scenario = round.inputs.scenario
    own, lines = scenario.redispatch, []
    if round.has_borders or round.method == "nodal":
        lines.append(_METHODS[round.method])
    if len(round.case.lines):
        n_1 = ", also after any one line fails (N-1)" * (scenario.grid.security == "n-1")
        lines.append(f"Lines must stay within their limits{n_1}.")
    if len(round.case.lines) or own.priority == "cost":
        lines.append(f"Redispatch is {_PAY[own.pricing, own.compensation]}.")
    if own.priority == "cost":
        lines.append("In redispatch the coordinator also swaps dear plants for cheap ones.")
    if own.cooperation == "none" and round.has_borders:
        lines.append("Redispatch must leave each zone's net export as it is.")
    lines.append(f"Demand that is not served costs {number(scenario.market.lost_load_cost)} a MWh.")
    return Note("The rules of this round", lines)
