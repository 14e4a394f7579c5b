"""How far the choice of remedial actions may go, and what comes of it."""

from dataclasses import dataclass

from tieline.arrays import MW, Floats, Index, Mask
from tieline.grid.actions import Setting
from tieline.grid.opf.rules import Blocs
from tieline.grid.security.conditions import Conditions
from tieline.solver.fallback import Fallback


@dataclass(frozen=True)
class ActionRules:
    max_preventive: int = 3
    max_curative: int = 2  # after each contingency
    time_limit: float = 4.0  # seconds for each period
    gap: float = 1e-4  # of the period's cost
    solver: str = "highs"


@dataclass(frozen=True, eq=False)
class Control:
    settings: tuple[Setting, ...]
    gap: float  # per hour, over all periods: the most that better settings could save
    fallbacks: list[Fallback]


@dataclass(frozen=True, eq=False)
class Scope:
    """The actions that may be used, and the lines that they are used for."""

    actions: Mask
    lines: Mask


@dataclass(frozen=True, eq=False)
class Task:
    """A period's moves from a schedule, and the actions at hand."""

    conditions: Conditions  # with no action but the links' set points
    injection: MW  # of the schedule, links included
    link_flow: MW
    link_limit: MW
    bus: Index  # these six are by move
    sign: Floats
    room: MW
    cost: Floats  # of the first MW
    slope: Floats  # what each MW adds to that
    generator: Index  # or -1
    output: MW  # (must-run, scheduled and available, generators)
    blocs: Blocs | None
    help_cost: float
    allowed: Mask
    given: Setting  # actions that stay as they are
