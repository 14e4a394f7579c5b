"""Numbers, lists and sums as text."""

from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

from tieline.results.verdict import NEGLIGIBLE

T = TypeVar("T")
Term = tuple[str, float]

INDENT = "  "
CENT = 0.005  # less money than this is shown as none
_MOST = 5


def amount(value: float) -> str:
    """Money or a price."""
    return f"{value:z,.2f}"


def trimmed(value: float, decimals: int = 2) -> str:
    """Without trailing zeros. What is more than a solver's rounding is not shown as zero."""
    if NEGLIGIBLE <= abs(value) < CENT:
        decimals = max(decimals, 4)
    return f"{value:z,.{decimals}f}".rstrip("0").rstrip(".")


def mw(value: float) -> str:
    return f"{trimmed(value)} MW"


def signed_mw(value: float) -> str:
    return "+" * (value > 0) + mw(value)


def joined(items: Iterable[str]) -> str:
    *first, last = items
    return f"{', '.join(first)} and {last}" if first else last


def added(terms: Sequence[Term], total: Term, unit: str = "") -> list[str]:
    """A sum, written downwards. A last term makes the numbers add up as they are shown."""
    rounding = round(total[1], 2) - sum(round(value, 2) for _, value in terms)
    terms = [*terms, ("rounding", rounding)] if abs(rounding) >= CENT else terms
    rows = [("-" if value < 0 else "+", abs(value), label) for label, value in terms]
    rows.append(("=", total[1], total[0]))
    width = max(len(amount(value)) for _, value, _ in rows)
    return [
        f"{INDENT}{sign} {amount(value):>{width}}{unit and ' '}{unit}  {label}"
        for sign, value, label in rows
    ]


class Words:
    """Cuts long lists short, unless `full`."""

    def __init__(self, full: bool) -> None:
        self._full, self.has_left_out = full, False

    def few(self, items: Sequence[T], most: int = _MOST) -> tuple[Sequence[T], Sequence[T]]:
        """Those to show, and the rest. The rest is never a single one."""
        if self._full or len(items) <= most + 1:
            return items, ()
        self.has_left_out = True
        return items[:most], items[most:]

    def names(self, items: Sequence[str], most: int = _MOST) -> str:
        shown, rest = self.few(items, most)
        return joined([*shown, *([f"{len(rest):,} more"] if rest else [])])

    def largest(self, terms: Iterable[Term], others: str = "others") -> list[Term]:
        """The largest first, and the rest as one term."""
        shown, rest = self.few(sorted(terms, key=lambda term: (-round(abs(term[1]), 6), term[0])))
        more = [(f"{len(rest):,} {others}", sum(value for _, value in rest))] if rest else []
        return [*shown, *more]

    def each(self, terms: Iterable[Term], form: Callable[[float], str]) -> str:
        return joined(f"{name} ({form(value)})" for name, value in self.largest(terms))

    def changes(self, terms: Iterable[Term], kind: str = "zone") -> str:
        """Those in MW that are not zero; empty if there is none."""
        changed = [(f"{kind} {name}", own) for name, own in terms if abs(own) >= NEGLIGIBLE]
        return self.each(changed, signed_mw) if changed else ""
