"""Plug in your own shift key: the units in a range of costs follow a zone's net position."""

import tieline


class CostRange:
    def __init__(self, low, high):
        self.low, self.high = low, high

    def weights(self, model):
        """A weight for each bus of one TSO's area, on any scale."""
        units, buses = model.outlook.fleet.generators, model.outlook.area.bus
        in_range = (self.low <= units.cost) & (units.cost <= self.high)
        is_at = units.bus[:, None] == buses  # (units, buses)
        return (units.capacity_mw * in_range) @ is_at


common = {"case": "rts-gmlc", "start": "2020-01-17", "days": 1}
common["redispatch"] = {"cooperation": "none"}

for name, key in {"built in": "flexible-capacity", "own": CostRange(15, 30)}.items():
    result = tieline.run(common | {"capacity": {"gsk": key}})
    summary = result.summary
    print(
        f"{name}: market cost {summary['market_cost']:,.0f}, "
        f"redispatch cost {summary['redispatch_cost']:,.0f}, "
        f"fallbacks: {summary['fallbacks'] or 'none'}"
    )
