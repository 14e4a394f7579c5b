"""What each agent carries from one chunk of a run to the next."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from tieline.errors import InputError
from tieline.simulation.state.history import Entries
from tieline.simulation.state.ownership import Plugin, attributes, is_stateless, name_of


@dataclass(eq=False)
class Owned:
    """An agent's own copies of a user's objects, and the past that its policy sees."""

    agent: Any = None  # if the agent itself is the user's
    policy: Callable[[Any], Any] | None = None
    plugins: dict[str, Plugin] = field(default_factory=dict)
    past: Entries = field(default_factory=list)
    _declared: dict[str, str] = field(default_factory=dict)  # the attributes of the stateless ones

    def note_stateless(self) -> None:
        """Note the attributes of new objects that call themselves stateless."""
        for what, own in self.objects():
            if is_stateless(own) and what not in self._declared:
                self._declared[what] = attributes(own)

    def require_stateless(self, owner: str) -> None:
        """Raise `InputError` if one of those has changed."""
        for what, own in self.objects():
            if what in self._declared and attributes(own) != self._declared[what]:
                raise InputError(
                    f"{owner}: {what} ({name_of(own)}) says that it is stateless, but its "
                    "attributes have changed. Remove the declaration."
                )

    def objects(self) -> Iterator[tuple[str, object]]:
        """The user's objects, each after what it is."""
        if self.agent is not None:
            yield "an agent", self.agent
        if self.policy is not None:
            yield "a policy", self.policy
        for plugin in self.plugins.values():
            yield f"the rule for {plugin.place}", plugin.rule


@dataclass(eq=False)
class RunState:
    """By agent's role and name. `histories` is plain data; `owned` holds users' objects."""

    histories: dict[tuple[str, str], dict[str, Entries]] = field(default_factory=dict)
    owned: dict[tuple[str, str], Owned] = field(default_factory=dict)
