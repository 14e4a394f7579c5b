"""How agents are known to each other: by address in the post, and by account in the ledger."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

from tieline.errors import InputError, did_you_mean


@dataclass(frozen=True, order=True)
class Account:
    """An agent's money in one bidding zone, or in none."""

    agent: str
    role: str
    zone: str = ""

    @property
    def holder(self) -> "Address":
        return Address(self.agent, self.role)


@lru_cache(10_000)
def account(agent: str, role: str, zone: str) -> Account:
    """One object for each account, which so is sealed only once."""
    return Account(agent, role, zone)


class Address(str):
    """An agent's name, with its `role`. A company may bear the name of a TSO, so two addresses
    are equal only if their roles are too. Equal addresses are one object."""

    __slots__ = ("role",)
    role: str

    def __new__(cls, name: str, role: str) -> "Address":
        if (address := _ADDRESSES.get((role, str(name)))) is None:
            address = super().__new__(cls, name)
            object.__setattr__(address, "role", role)
            address = _ADDRESSES.setdefault((role, str(name)), address)
        return address

    @property
    def name(self) -> str:
        return str(self)

    def account(self, zone: str = "") -> Account:
        return account(str(self), self.role, zone)

    def __eq__(self, other: object) -> bool:
        return str.__eq__(self, other) is True and getattr(other, "role", self.role) == self.role

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = str.__hash__

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("an address cannot be changed")

    def __reduce__(self) -> tuple[type, tuple[str, str]]:
        return Address, (str(self), self.role)


_ADDRESSES: dict[tuple[str, str], Address] = {}
PUBLIC = Address("Public", "public")  # every agent gets what is sent here


def addressed(name: str, known: Iterable[Address], place: str = "") -> Address:
    """The one of the `known` addresses with that name. `place` opens the error if there is none."""
    known, opening = list(known), f"{place}: " * bool(place)
    found = [own for own in known if own == name]
    if len(found) > 1:
        raise InputError(f'{opening}"{name}" is the name of two agents. Rename the company.')
    if not found:
        hint = did_you_mean(str(name), known) or f" They are: {', '.join(known[:30])}."
        raise InputError(f'{opening}there is no agent "{name}".{hint}')
    return found[0]
