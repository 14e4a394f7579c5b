"""The auction: each book goes to the clearing that fits it."""

from tieline.errors import SolverError
from tieline.market.book import Book, Clearing
from tieline.market.choice import DomainForm, HourlyChoice, clear_choosing, require_form
from tieline.market.hourly.clearing import HourlyAuction
from tieline.market.joint import clear_jointly
from tieline.market.overloads import with_overloads, without_overloads


class Auction:
    """Clears book after book. Plain steps go hour by hour, on a model that is kept alive."""

    def __init__(self, domain_form: DomainForm = "direct") -> None:
        self._form = require_form(domain_form)
        self._hourly = HourlyAuction()
        self._choice = HourlyChoice()

    def goes_hourly(self, book: Book) -> bool:
        """Such a book is not audited here, as a long run lacks the time."""
        is_encoded = bool(book.coupling.alternatives) and self._form != "direct"
        return book.orders.are_plain_steps and book.coupling.is_plain and not is_encoded

    def clear(self, book: Book) -> Clearing:
        if book.coupling.soft_limits:
            return without_overloads(book, self.clear(with_overloads(book)))
        chooses = bool(book.coupling.alternatives)
        if self.goes_hourly(book):
            return (self._choice if chooses else self._hourly).clear(book)
        from tieline.market.audit import audit  # late, as most runs need none

        clearing = clear_choosing(book, self._form) if chooses else None
        if not chooses and book.orders.are_divisible and book.coupling.is_plain:
            clearing = self._hourly.try_to_clear(book)
        clearing = clearing or clear_jointly(book)
        if violations := audit(book, clearing):
            found = "\n".join(map(str, violations[:10]))
            raise SolverError(f"the auditor refused the clearing, so there is no result:\n{found}")
        return clearing


def clear(book: Book, domain_form: DomainForm = "direct") -> Clearing:
    return Auction(domain_form).clear(book)
