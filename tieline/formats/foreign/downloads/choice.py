"""Which totals of which files belong to which zones."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from pathlib import Path

from tieline.errors import InputError, did_you_mean
from tieline.formats.books.periods import listed
from tieline.formats.files.names import fold
from tieline.formats.foreign.downloads.totals import FORECAST, LOAD, Total, existing
from tieline.formats.foreign.draft import Draft

Zones = tuple[str, ...]  # that share one total
Chosen = dict[Zones, list[Total]]

_WANTED = {"--demand": LOAD, "--demand-forecast": FORECAST}


def choose(
    draft: Draft, flag: str, given: Sequence[str], read: Callable[[Path], list[Total]]
) -> Chosen:
    """`given` holds the values of `flag`: FILE, ZONE=FILE or ZONE+ZONE=FILE."""
    known = sorted(set(draft.tables["buses"]["zone"].astype(str)))
    chosen: Chosen = defaultdict(list)
    for text in dict.fromkeys(given):
        zones, path = _parse(flag, text, known)
        by_area = defaultdict(list)
        for total in read(path):
            if total.quantity in (LOAD, FORECAST) and not total.exists:
                continue
            if total.quantity == _WANTED.get(flag) or not (
                flag in _WANTED or total.quantity in (LOAD, FORECAST)
            ):
                by_area[total.area].append(total)
        if not by_area:
            raise InputError(f"{flag}: {path.name} holds no {_WANTED.get(flag, 'generation')}.")
        places = _places(list(by_area), zones, known)
        if not places:
            raise InputError(
                f"{flag}: which zone is {path.name} for? It holds "
                f"{listed([area or 'an unnamed area' for area in by_area])}, and the case has the "
                f"zones {listed(known, 30)}. With one area in the file, write {flag} ZONE=FILE, or "
                "ZONE+ZONE=FILE for zones that share it."
            )
        draft.dropped(
            f"areas of {path.name} that no zone takes", [a for a in by_area if a not in places]
        )
        for area, place in places.items():
            chosen[place] += by_area[area]
    every = [zone for zones in chosen for zone in zones]
    if twice := [zone for zone in every if every.count(zone) > 1]:
        raise InputError(f'{flag}: the zone "{twice[0]}" is in two different groups of zones.')
    for zones, totals in chosen.items():
        if len(areas := sorted({total.area for total in totals} - {""})) > 1:
            raise InputError(
                f"{flag}: the files for {'+'.join(zones)} are of different areas, {listed(areas)}. "
                "Several files for a zone are joined in time, and not summed."
            )
    return {zones: existing(totals) for zones, totals in chosen.items()}


def _parse(flag: str, text: str, known: list[str]) -> tuple[Zones, Path]:
    names, equals, file = text.partition("=")
    if not equals or Path(text).is_file():
        names, file = "", text
    zones = [names] if names in known else [name.strip() for name in names.split("+") if name]
    for zone in zones:
        if zone not in known:
            hint = did_you_mean(zone, known) or f" It has {listed(known, 30)}."
            raise InputError(f'{flag} {text}: the case has no zone "{zone}".{hint}')
    if not (path := Path(file).expanduser()).is_file():
        raise InputError(f"{flag} {text}: no such file.")
    return tuple(sorted(set(zones))), path


def _places(areas: list[str], zones: Zones, known: list[str]) -> dict[str, Zones]:
    if len(areas) == 1 and (zones or len(known) == 1):
        return {areas[0]: zones or (known[0],)}
    by_name = {fold(zone): zone for zone in zones or known}
    places: dict[str, Zones] = {a: (by_name[fold(a)],) for a in areas if fold(a) in by_name}
    return places if len(places) >= len(zones) else {}
