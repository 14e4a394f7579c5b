"""Users' objects in a run: each owner has a copy of its own, which is saved with each checkpoint.

Classes and functions are code, and are not copied. So what a class or a module holds is shared.
"""

import copy
import inspect
import io
import pickle
import sys
from contextlib import suppress
from dataclasses import fields, is_dataclass, replace
from types import FunctionType
from typing import Any, TypeVar

import cloudpickle

from tieline.errors import InputError
from tieline.simulation.sealing import thawed
from tieline.simulation.state.fingerprint import digest

T = TypeVar("T")


def name_of(rule: object) -> str:
    """A rule's or a policy's name, for messages."""
    own = rule.rule if isinstance(rule, Plugin) else rule
    return getattr(own, "__name__", type(own).__name__)


def is_stateless(own: object) -> bool:
    """Whether it declares, by `stateless = True`, that it carries nothing from day to day."""
    return getattr(getattr(own, "__self__", own), "stateless", False) is True


def attributes(own: object) -> str:
    """A hash of an object's attributes, which tells whether they have changed."""
    return digest(getattr(getattr(own, "__self__", own), "__dict__", {}))


def private_copy(own: T, place: str) -> T:
    """A deep copy. An attribute that cannot be copied, such as an open file, stays shared."""
    memo: dict[int, Any] = {}
    for part in getattr(getattr(own, "__self__", own), "__dict__", {}).values():
        try:
            copy.deepcopy(part)
        except Exception:
            memo[id(part)] = part
    try:
        return copy.deepcopy(own, memo)
    except Exception as error:
        raise InputError(f"{place}: {name_of(own)} cannot be copied for the run: {error}") from None


def detached(own: T) -> T:
    """A copy in which functions too have their own copies of the variables that they close over.
    What cannot be pickled is returned as it is."""
    classes: list[type] = []
    with suppress(Exception):
        return unpacked(packed(own, classes, collect=True), classes)
    return own


def classes_in(own: object) -> list[type]:
    """The classes that an object is made of, in the same order in every process."""
    classes: list[type] = []
    with suppress(Exception):
        packed(own, classes, collect=True)
    return sorted(classes, key=lambda kind: kind.__qualname__)


def packed(own: object, classes: list[type], collect: bool = False) -> bytes:
    """A pickle that names the `classes` by their places in the list. Cloudpickle would write out a
    script's classes, and on loading overwrite the script's own."""

    class Pickler(cloudpickle.Pickler):
        def persistent_id(self, part: Any) -> int | None:
            if not isinstance(part, type) or _is_imported(part):
                return None
            if collect and part not in classes:
                classes.append(part)
            return classes.index(part) if part in classes else None

    Pickler(file := io.BytesIO()).dump(own)
    return file.getvalue()


def unpacked(data: bytes, classes: list[type]) -> Any:
    class Unpickler(pickle.Unpickler):
        def persistent_load(self, place: int) -> type:
            return classes[place]

    return Unpickler(io.BytesIO(data)).load()


def _is_imported(kind: type) -> bool:
    """Whether every process finds the class by its name."""
    found: Any = sys.modules.get(kind.__module__)
    for name in kind.__qualname__.split("."):
        found = getattr(found, name, None)
    return kind.__module__ == "builtins" or (found is kind and kind.__module__ != "__main__")


class Plugin:
    """A user's rule, behind a door that hands it copies: it may do as it likes with its inputs.

    The one in a scenario is a pattern, which answers through a new copy each time. An agent's own,
    from `adopted`, keeps its state.
    """

    def __init__(self, rule: Any, place: str, owned: bool = False) -> None:
        self.rule, self.place, self._owned = rule, place, owned

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "rule":
            raise AttributeError(name)
        method = getattr(self.rule if self._owned else private_copy(self.rule, self.place), name)

        def call(*args: Any, **named: Any) -> Any:
            return thawed(method(*map(_copying, args), **named))

        return call

    def parameters(self, method: str, after: int) -> set[str]:
        """The names of a method's parameters, but for the first few."""
        with suppress(ValueError):  # a compiled function has no signature
            return set(list(inspect.signature(getattr(self.rule, method)).parameters)[after:])
        return set()


def _copying(argument: Any) -> Any:
    if isinstance(argument, FunctionType):
        return lambda *args, **named: thawed(argument(*args, **named))
    return thawed(argument)


def adopted(rules: T, kept: dict[str, Plugin], path: str = "") -> T:
    """`rules` with an own copy of every plug-in in it. `kept` holds the copies, by their fields."""
    if isinstance(rules, Plugin):
        if path not in kept:
            kept[path] = Plugin(private_copy(rules.rule, rules.place), rules.place, owned=True)
        return kept[path]  # type: ignore[return-value]
    if not is_dataclass(rules) or isinstance(rules, type):
        return rules
    parts = ((own.name, getattr(rules, own.name)) for own in fields(rules))
    others = {
        name: other
        for name, part in parts
        if (other := adopted(part, kept, f"{path}.{name}")) is not part
    }
    return replace(rules, **others) if others else rules
