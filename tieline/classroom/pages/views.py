"""What one person's page shows of a game."""

from dataclasses import asdict
from typing import Any
from zlib import crc32

from tieline.classroom.decisions import STEPS
from tieline.classroom.display.panels import Panel, Table, number, paragraphs
from tieline.classroom.forms import Value
from tieline.classroom.game import Game, prepared
from tieline.classroom.lesson import Lesson
from tieline.classroom.pages.briefing import briefing
from tieline.classroom.pages.debrief import Debrief

_ONE_ZONE = "Two days before delivery. With one zone, there is no border for a TSO to limit."
_ROLES = {
    "tso": "As a transmission system operator, you must keep your lines within their limits.",
    "generator": "You own power plants, and want the most profit.",
    "exchange": "You run the auction, and want a valid result with the most welfare.",
}


def cover(name: str, lesson: Lesson) -> dict[str, Any]:
    seats = [{"name": seat.name, "role": seat.role} for seat in prepared(lesson).seats.values()]
    about = {"title": lesson.title, "summary": lesson.summary, "rounds": len(lesson.rounds)}
    return {"name": name, **about, "seats": seats}


def version(game: Game, seat: str | None) -> str:
    """A page is drawn again when this changes. Others' moves do not change a seat's."""
    own = game.revision if seat is None else crc32(repr(game.pending(seat)).encode())
    return f"{game.position} {own}"


def view(game: Game, seat: str | None) -> dict[str, Any]:
    """Without a seat, the teacher's."""
    round, step, played = game.current, STEPS[game.step], game.reached.played
    address, alone = None if seat is None else game.address(seat), game.teacher is None
    panels: list[Panel] = []
    if over := step is STEPS["debrief"]:
        *earlier, debrief = (
            Debrief(own, game.closed(number), address)
            for number, own in enumerate(game.course.rounds[: game.round], 1)
        )
        panels += debrief.panels(earlier)
        if seat is None:
            players = {game.address(name): own.player for name, own in game.seats.items()}
            panels[1:1] = debrief.standings(players)
    # Who plays alone has nobody to keep secrets from, once the round is over.
    inbox = played.inbox(None if over and alone else address, step.moment)
    panels += briefing(round, inbox, played, over)
    page = {
        "version": version(game, seat),
        "position": game.position,
        "lesson": game.lesson.title,
        "introduction": paragraphs(game.lesson.text),
        "round": {
            "number": game.round,
            "of": len(game.lesson.rounds),
            "title": round.chapter.title,
            "text": paragraphs(round.chapter.text),
        },
        "steps": [
            {"when": STEPS[name].when, "title": STEPS[name].title, "now": name == game.step}
            for name in game.steps
        ],
        "text": _ONE_ZONE if game.step == "capacity" and not round.has_borders else step.text,
        "periods": round.hours,
        "alone": alone,
        "debrief": over,
        "over": game.is_over,
    }
    page |= _of_teacher(game, panels) if seat is None else _of_seat(game, seat)
    return page | {"panels": [asdict(panel) for panel in panels]}


def _of_seat(game: Game, seat: str) -> dict[str, Any]:
    address, sent = game.address(seat), game.pending(seat)
    decisions = game.reached.decisions(game.step, address)
    return {
        "seat": {"name": seat, "role": _ROLES[address.role], "player": game.seats[seat].player},
        "task": " ".join(own.task for own in decisions),
        "sheets": [asdict(sheet) for own in decisions for sheet in own.sheets()],
        "sent": sent and sent.values,
        "preview": [asdict(part) for own in decisions if sent for part in own.preview(sent.values)],
    }


def _of_teacher(game: Game, panels: list[Panel]) -> dict[str, Any]:
    """Puts the moves of this step before the other `panels`."""
    seats, moves = [], []
    for name, seat in game.seats.items():
        decisions, sent = game.reached.decisions(game.step, game.address(name)), game.pending(name)
        state = "sent" if sent else "awaited" if decisions else "idle"
        seats.append({"name": name, "player": seat.player, "token": seat.token, "state": state})
        if sent:
            inputs = (own for one in decisions for sheet in one.sheets() for own in sheet.inputs())
            changes = [
                f"{own.label}: {own.choices.get(str(value)) or _shown(value)}"
                for own in inputs
                if (value := sent.values.get(own.id, own.value)) != own.value
            ]
            moves.append([name, seat.player, "; ".join(changes) or "the form as it was"])
    if moves:
        columns = ["Seat", "Player", "Changed from the form"]
        panels.insert(0, Table("Moves in this step", "", columns, moves, folded=True))
    return {"seats": seats}


def _shown(value: Value) -> str:
    return "yes" if value is True else number(float(value))
