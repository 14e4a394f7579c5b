"""The exchange's choice of blocks and prices, which the auditor judges."""

from tieline.classroom.decisions.decision import Decision
from tieline.classroom.display.panels import Note, Panel, number
from tieline.classroom.forms import Input, Sheet, Values, amount, key
from tieline.classroom.stage import Stage
from tieline.errors import InputError
from tieline.simulation.decisions.decision import Refused


class HandClearing(Decision):
    task = "Pick the blocks to accept, and set the prices. The auditor checks your result."

    def sheets(self) -> list[Sheet]:
        book, sheets = self.ahead.book, []
        blocks, zones = book.orders.blocks, book.coupling.zones.tolist()
        if len(blocks):
            rows = [
                (
                    f"{name} in {zones[zone]}",
                    f"{' / '.join(map(number, profile))} MW at {number(price)}",
                    Input(key("accept", name), f"Accept {name}", False),
                )
                for name, zone, price, profile in zip(
                    blocks.id.tolist(), blocks.zone, blocks.price, blocks.quantity, strict=True
                )
            ]
            note = "A block is accepted whole or not at all, and must not make a loss."
            sheets.append(Sheet("Blocks", note, ["Block", "Sells", "Accept"], rows))
        limits, prices = (book.rules.min_price, book.rules.max_price), []
        for period in range(book.periods):
            for zone in zones:
                name = self.during(zone, period)
                price = amount(key("price", zone, period), f"Price in {name}", 0, *limits)
                prices.append((name, price))
        note = (
            "The cheapest steps fill the demand that your blocks leave, as far as trade is "
            "allowed. At your price no accepted step may lose, and none left over may be able to "
            "gain. If you are wrong, the auditor also tells you what the steps sell."
        )
        return [*sheets, Sheet("Prices", note, ["Zone", "Price per MWh"], prices)]

    def told(self, stage: Stage, values: Values) -> Stage:
        book = self.ahead.book
        taken = [name for name in book.orders.blocks.id.tolist() if values[key("accept", name)]]
        zones = book.coupling.zones
        prices = [[values[key("price", zone, t)] for zone in zones] for t in range(book.periods)]
        stage = stage.answered(self.seat, clearing=lambda _: {"blocks": taken, "prices": prices})
        try:
            _ = stage.played
        except Refused as refusal:
            raise InputError(refusal.reason) from None
        return stage

    def preview(self, values: Values) -> list[Panel]:
        line = "Your result breaks no rule. The debrief tells whether another has more welfare."
        return [Note("The auditor accepts", [line], "good")]
