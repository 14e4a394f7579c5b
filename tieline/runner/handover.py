"""The agents' state on its way from one chunk to the next: as it is, or packed to be stored."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from tieline.errors import InputError
from tieline.formats.codec import decode, encode
from tieline.grid.actions import Setting
from tieline.grid.state import UnitState
from tieline.runner.chunks import States
from tieline.scenarios.inputs import Inputs
from tieline.simulation.state.owned import RunState
from tieline.simulation.state.ownership import packed, unpacked

_HISTORIES, _OBJECTS = "histories.json", "objects.pickle"


@dataclass(frozen=True, eq=False)
class Handover:
    """The state itself, or its files. Only a user's own objects are pickled, and a run without
    any reads no pickle."""

    states: States | None = None
    files: Mapping[str, bytes] = field(default_factory=dict)

    def opened(self, inputs: Inputs) -> States:
        if self.states is not None or not self.files:
            return self.states or {}
        histories = decode(self.files[_HISTORIES].decode(), (UnitState, Setting))
        owned = unpacked(self.files[_OBJECTS], inputs.classes) if inputs.has_objects else {}
        return {
            name: RunState(_as_lists(own), owned.get(name, {})) for name, own in histories.items()
        }

    def packed(self, inputs: Inputs) -> "Handover":
        """One that can leave this process. `InputError` says what cannot be pickled."""
        if self.states is None:
            return self
        files = {
            _HISTORIES: encode({name: own.histories for name, own in self.states.items()}).encode()
        }
        if inputs.has_objects:
            try:
                owned = {name: own.owned for name, own in self.states.items()}
                files[_OBJECTS] = packed(owned, inputs.classes)
            except Exception as error:
                raise InputError(
                    f"the state of an agent, a policy or a rule cannot be saved: {error}"
                ) from None
        return Handover(files=files)


def _as_lists(histories: dict) -> dict:
    return {
        agent: {topic: list(entries) for topic, entries in topics.items()}
        for agent, topics in histories.items()
    }
