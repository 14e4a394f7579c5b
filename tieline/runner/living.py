"""Live through some days of a run: cast the agents, start the clock, and take their journal."""

from collections.abc import Callable, Collection, Generator, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

from tieline.agents.cast import populate, seats
from tieline.bidding.conduct import Expectation
from tieline.scenarios.inputs import Inputs
from tieline.simulation.cache import Cache
from tieline.simulation.decisions.decision import Decision
from tieline.simulation.journal import Page
from tieline.simulation.mailboxes import Logged, Message
from tieline.simulation.state.owned import RunState
from tieline.simulation.timeline import Day
from tieline.simulation.world import World


@dataclass(frozen=True, eq=False)
class Caller:
    """What the program that runs the days takes part in."""

    control: Collection[str] = ()  # the agents whose decisions it makes
    on_day: Callable[[], None] = lambda: None
    on_message: Callable[[Message], None] | None = None


@dataclass(frozen=True, eq=False)
class Lived:
    """The days that were finished, and the error that stopped the next one, if any did."""

    pages: list[Page] = field(default_factory=list)
    log: list[Logged] = field(default_factory=list)
    error: Exception | None = None


def live(
    inputs: Inputs,
    days: Sequence[Day],
    state: RunState,
    cache: Cache,
    foreseen: Mapping[int, Expectation],
    caller: Caller,
) -> Generator[Decision, None, Lived]:
    """Yield the decisions of the agents under control. `state` is brought up to date."""
    if not days:
        return Lived()
    with _world(inputs, days, state, cache, foreseen, caller.control) as world:
        world.on_message = caller.on_message
        yield from world.live(caller.on_day)
    if world.failure:
        return Lived(world.closed, world.post.log, world.failure.error)
    for (_, name), owned in state.owned.items():
        owned.require_stateless(name)
    return Lived(world.closed, world.post.log)


def reasons_for_order(inputs: Inputs, control: Collection[str] = ()) -> list[str]:
    """Why a day depends on the days before it, as the run's agents say. Empty if none does."""
    with _world(inputs, inputs.days[:1], RunState(), Cache(), {}, control) as world:
        return list(dict.fromkeys(own for agent in world.agents for own in agent.reasons_for_order))


@contextmanager
def _world(
    inputs: Inputs,
    days: Sequence[Day],
    state: RunState,
    cache: Cache,
    foreseen: Mapping[int, Expectation],
    control: Collection[str],
) -> Iterator[World]:
    world = World(inputs.design.timeline, days, inputs.scenario.seed, cache, control)
    try:
        built_in = seats(inputs.case, inputs.operating, inputs.design, foreseen)
        populate(world, built_in, inputs.additions, state)
        yield world
    finally:
        world.end()
