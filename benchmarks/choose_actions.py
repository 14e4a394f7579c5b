"""How the bus splits of `rts-gmlc` were chosen. Prints them in the order of their use.

As in Little's thesis, every bus may split in January and July, and those that split most often
are kept. A bus needs four lines, and gets the division of them that saves most on its own.
"""

from dataclasses import replace
from itertools import combinations

import numpy as np

from tieline.formats.case_tables.annexes import new_annex
from tieline.grid.actions import Setting
from tieline.grid.network import Network
from tieline.grid.opf.rules import RedispatchRules
from tieline.grid.opf.scopf import Scopf
from tieline.grid.security.conditions import Grids
from tieline.grid.system import System
from tieline.grid.topology.control import TopologyControl
from tieline.grid.topology.rules import ActionRules
from tieline.scenarios.bundled import CASES
from tieline.scenarios.operating_data.contingencies_and_actions import equip

HOURS = np.r_[0 : 31 * 24 : 13, 182 * 24 : 213 * 24 : 13]
CASE = CASES["rts-gmlc"]()
WHOLE = System.of(CASE, slice(None))
SYSTEM = replace(WHOLE, available=WHOLE.available[HOURS], demand=WHOLE.demand[HOURS])
NETWORK = Network(len(CASE.buses), CASE.lines, CASE.links)


def grids_with(splits: list[tuple[str, str]]) -> Grids:
    buses, moves = zip(*splits, strict=True)
    table = new_annex(
        "actions",
        action=buses,
        kind=["split-bus"] * len(buses),
        element=buses,
        moves=moves,
        cost=[1.0] * len(buses),
    )
    case, none, actions = equip(
        replace(CASE, annexes={"actions": table}), dict.fromkeys("123", ()), True
    )
    return Grids(NETWORK, none, case.buses.pickup_mw, actions)


def costs(grids: Grids, setting: Setting) -> np.ndarray:
    done = Scopf(NETWORK).dispatch(SYSTEM, [grids.at(None, 0, setting)] * len(HOURS)).dispatch
    return done.output @ CASE.generators.cost + 4000 * (SYSTEM.demand - done.served).sum(axis=1)


def main() -> None:
    lines, best = CASE.lines, {}
    plain = costs(grids_with([("101", "A1")]), Setting())
    for number, bus in enumerate(CASE.buses.id.tolist()):
        own = lines.id[(lines.from_bus == number) | (lines.to_bus == number)].tolist()
        for moved in (m for size in range(2, len(own) - 1) for m in combinations(own[1:], size)):
            grids, split = grids_with([(bus, "|".join(moved))]), Setting(((0, 1.0),))
            if grids.allows(None, 0, split):
                saving = (plain - costs(grids, split)).clip(0).sum()
                best[bus] = max(best.get(bus, (-1.0, "")), (round(saving, 2), "|".join(moved)))
    grids = grids_with([(bus, moved) for bus, (_, moved) in best.items()])
    control = TopologyControl(
        grids, ActionRules(max_preventive=99, time_limit=3, gap=1e-3), RedispatchRules()
    )
    settings = control.choose(SYSTEM, None).settings
    uses = np.bincount([a for own in settings for a, _ in own.preventive], minlength=len(best))
    for use, bus in sorted(
        zip(uses.tolist(), grids.actions.id.tolist(), strict=True),
        key=lambda row: (-row[0], -best[row[1]][0]),
    ):
        print(
            f"{bus}: {best[bus][1]}, split in {use / len(HOURS):.0%} of the hours, saves "
            f"{best[bus][0]:,.0f} alone"
        )


if __name__ == "__main__":
    main()
