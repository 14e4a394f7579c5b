"""A TSO's own attempt to clear the overloads."""

from dataclasses import replace
from itertools import product

import numpy as np

from tieline.agents.messages import AreaSchedule
from tieline.arrays import MW, sum_by
from tieline.capacity.areas import IndividualGridModel
from tieline.classroom.decisions.decision import Decision
from tieline.classroom.display.flows import Flows
from tieline.classroom.display.panels import Note, Panel, number
from tieline.classroom.display.pictures import flow_maps
from tieline.classroom.forms import Sheet, Values, amount, key
from tieline.classroom.stage import SLACK_MW, Stage
from tieline.errors import InputError
from tieline.grid.opf.rules import Lowered


class HandRedispatch(Decision):
    task = (
        "Clear the overloads on your lines as cheaply as you can. What you leave, the "
        "coordinator clears, without undoing your moves."
    )

    @property
    def model(self) -> IndividualGridModel:
        return self.inbox.last(AreaSchedule).model

    def sheets(self) -> list[Sheet]:
        fleet, rows = self.model.outlook.fleet, []
        units, buses = fleet.generators, self.round.case.buses.id
        for period, unit in product(range(len(fleet.available)), range(len(units))):
            output = self.model.dispatch.output[period, unit]
            name, most = self.during(units.id[unit], period), fleet.available[period, unit]
            field = key("move", units.id[unit], period), f"Change of {name}"
            rows.append(
                (
                    f"{name} ({buses[units.bus[unit]]})",
                    number(units.cost[unit]),
                    f"{number(output)} of {number(most)}",
                    amount(*field, 0, -output, most - output),
                )
            )
        note = "Type a negative number to turn a plant down. Ups and downs must cancel."
        columns = ["Plant (bus)", "Cost", "Runs at, MW", "Change, MW"]
        return [Sheet("Redispatch", note, columns, rows)] * (len(units) > 1)

    def moves(self, values: Values) -> MW:
        """(periods, all generators), within each unit's range."""
        fleet, output = self.model.outlook.fleet, self.model.dispatch.output
        own = [
            [values[key("move", id, t)] for id in fleet.generators.id] for t in range(len(output))
        ]
        moves = np.zeros((len(output), len(self.round.case.generators)))
        moves[:, fleet.generator] = np.clip(np.array(own), -output, fleet.available - output)
        return moves

    def told(self, stage: Stage, values: Values) -> Stage:
        case, moves = self.round.case, self.moves(values)
        zone = np.unique(case.buses.zone, return_inverse=True)[1]
        blocs = stage.inputs.design.region.redispatch.blocs(zone, case.buses.tso, case.links)
        bloc = 0 * zone if blocs is None else blocs.of_bus
        surplus = sum_by(moves, bloc[case.generators.bus], bloc.max() + 1)
        for period, at in np.argwhere(np.abs(surplus) > SLACK_MW / 10)[:1]:
            place = ", ".join(np.unique(case.buses.zone[bloc == at]))
            where = "" if blocs is None else f" in {place}, which must keep its net position,"
            raise InputError(
                f"{self.during('Your changes', period)}{where} add up to "
                f"{number(surplus[period, at], 5, signed=True)} MW. They must add up to 0, as "
                "demand stays the same."
            )
        own = {"at_least": moves[:, self.model.outlook.fleet.generator]}
        stage = stage.answered(self.seat, redispatch=lambda _: own)
        return replace(stage, by_hand=moves if stage.by_hand is None else stage.by_hand + moves)

    def preview(self, values: Values) -> list[Panel]:
        market, moves, inputs = self.ahead.run.scheduled, self.moves(values), self.round.inputs
        flows = Flows.of(self.ahead, replace(market, output=market.output + moves))
        own = self.model.outlook.area.line
        units = inputs.case.generators
        paid = inputs.design.region.redispatch.payment(units.cost, moves, Lowered(units, None))
        lines = [f"They cost {number(paid.sum() * inputs.days[0].hours)}."]
        lines += (left := flows.overloads(self.round, own)) or ["None of your lines is overloaded."]
        return [
            Note("With your moves", lines, "alarm" if left else "good"),
            *flow_maps(
                self.round, "Flows with your moves", flows, own, self.model.outlook.area.bus
            ),
        ]
