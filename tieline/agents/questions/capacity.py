"""A TSO's decisions on the capacity for trade: margins, its grid model, validation and NTCs."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from tieline.agents.questions.area import AreaQuestion, entries_of, keyed, lowest_output
from tieline.arrays import MW, Floats, Text
from tieline.capacity.areas import IndividualGridModel
from tieline.capacity.flow_based.cnecs import Elements
from tieline.capacity.flow_based.margins import NO_MINIMUM
from tieline.capacity.shift_keys import SHIFT_KEYS, ByBus, KeyRules
from tieline.errors import InputError, did_you_mean
from tieline.simulation.decisions.labelled import ByItem, ByPeriod

_SHARES = {"frm": (0.0, 1.0), "fav": (-1.0, 1.0), "min_ram": (0.0, 1.0)}


@dataclass(frozen=True, eq=False)
class MarginsQuestion(AreaQuestion[tuple[KeyRules, Elements]]):
    """The shift key, and the shares of each line's limit that are held back or guaranteed."""

    def default(self) -> dict[str, Any]:
        keys, elements = self.usual
        answer: dict[str, Any] = {"gsk": keys.name}
        for name in _SHARES:
            shares = getattr(elements, name)
            if len(set(shares.tolist())) > 1:
                answer[name] = pd.Series(shares, self.outlook.area.lines.id, copy=True)
            else:
                answer[name] = float(shares[0]) if len(shares) else 0.0
        return answer | ({"min_ram": "off"} if (elements.min_ram == NO_MINIMUM).any() else {})

    def accepted(self, answer: Any) -> tuple[KeyRules, Elements]:
        keys, elements = self.usual
        for name, value in entries_of(answer, ("gsk", *_SHARES)):
            with keyed(name):
                if name == "gsk":
                    keys = self._keys(value)
                else:
                    shares: dict[str, Any] = {name: self._shares(name, value)}
                    elements = replace(elements, **shares)
        is_own = elements.frm != self.usual[1].frm  # such an FRM does not go by past errors
        return keys, replace(elements, frm_percentile=elements.frm_percentile * ~is_own)

    def _keys(self, value: Any) -> KeyRules:
        keys, area = self.usual[0], self.outlook.area
        if not isinstance(value, str):
            weights = ByPeriod(self.day, "bus", area.buses.id, self.outlook.demand).read(value)
            return replace(keys, key=ByBus(lambda _: weights))
        if value == keys.name:
            return keys
        if not SHIFT_KEYS.get(value):
            known = [name for name, own in SHIFT_KEYS.items() if own]
            hint = did_you_mean(value, known) or f" They are: {', '.join(known)}."
            raise InputError(f'found "{value}"; expected weights by bus, or a shift key.{hint}')
        return replace(keys, key=SHIFT_KEYS[value])

    def _shares(self, name: str, value: Any) -> Floats:
        usual, lines = getattr(self.usual[1], name), self.outlook.area.lines.id
        if name == "min_ram" and isinstance(value, str) and value == "off":
            return np.full(len(lines), NO_MINIMUM)
        return ByItem("line", lines, {}).read(value, usual, *_SHARES[name])


@dataclass(frozen=True, eq=False)
class GridModelQuestion(AreaQuestion[IndividualGridModel]):
    """The output that the TSO expects of each unit."""

    net_position: MW

    def observed(self) -> dict[str, Any]:
        aligned = ByPeriod(self.day, "area", np.array(["net position"]), self.net_position[:, None])
        return super().observed() | {"aligned": aligned}

    def default(self) -> pd.DataFrame:
        return self.by_unit(self.usual.dispatch.output).frame()

    def accepted(self, answer: Any) -> IndividualGridModel:
        fleet, usual = self.outlook.fleet, self.usual.dispatch
        least = np.minimum(lowest_output(fleet, must_run=False), usual.output)
        output = self.by_unit(usual.output).read(answer, least, fleet.available)
        return replace(self.usual, dispatch=replace(usual, output=output))


@dataclass(frozen=True, eq=False)
class NtcQuestion(AreaQuestion[MW]):
    """The MW that the TSO's zones may export over each border."""

    borders: Text

    def default(self) -> pd.DataFrame:
        return ByPeriod(self.day, "border", self.borders, self.usual).frame()

    def accepted(self, answer: Any) -> MW:
        table = ByPeriod(self.day, "border", self.borders, self.usual)
        return table.read(answer, np.minimum(self.usual, 0.0), unlimited=True)
