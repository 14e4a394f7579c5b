"""The command `tieline import`."""

import shlex
from pathlib import Path
from typing import Annotated, Any

import typer


def _option(metavar: str, text: str, *flag: str) -> Any:
    return typer.Option(*flag, metavar=metavar, help=text)


def import_case(
    sources: Annotated[
        list[Path],
        typer.Argument(metavar="SOURCE...", help="A file or folder, or the parts of one model."),
    ],
    out: Annotated[Path, _option("CASE", "The case folder to write.")],
    form: Annotated[
        str | None, _option("NAME", "The source's format. Default: detected.", "--format")
    ] = None,
    zones: Annotated[
        Path | None, _option("FILE", "A table of bus, zone and optionally tso.")
    ] = None,
    zones_from: Annotated[
        str | None, _option("COLUMN", "The source's column for zones, such as area or zone.")
    ] = None,
    costs: Annotated[
        Path | None, _option("FILE", "A table of cost by generator or by technology.")
    ] = None,
    glsk: Annotated[Path | None, _option("FILE", "A GLSK document of shift keys.")] = None,
    crac: Annotated[
        Path | None, _option("FILE", "A JSON list of contingencies, CNECs and remedial actions.")
    ] = None,
    demand: Annotated[
        list[str] | None, _option("ZONE=FILE", "A zone's load, from ENTSO-E, SMARD or a table.")
    ] = None,
    demand_forecast: Annotated[
        list[str] | None, _option("ZONE=FILE", "The day-ahead forecast of a zone's load.")
    ] = None,
    availability: Annotated[
        list[str] | None, _option("ZONE=FILE", "A zone's generation per type, for wind and sun.")
    ] = None,
    demand_key: Annotated[
        Path | None, _option("FILE", "A table of bus and weight. Default: the source's demand.")
    ] = None,
    fill: Annotated[
        str | None, _option("WAY", "linear, day, week or zero, for gaps in those series.")
    ] = None,
    minutes: Annotated[
        int | None, _option("N", "15, 30 or 60 a period. Default: the shortest in the series.")
    ] = None,
    timezone: Annotated[
        str | None, _option("NAME", "The time zone of times that name none.")
    ] = None,
    decimal: Annotated[
        str | None, _option(".|,", "The decimal mark, where 1,234 could be read in two ways.")
    ] = None,
    date_order: Annotated[
        str | None, _option("ORDER", "day-first or month-first, where 01/02/2020 could be both.")
    ] = None,
    encoding: Annotated[
        str | None, _option("NAME", "The code page, such as cp1250, of text that is not Unicode.")
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace the import that CASE holds.")
    ] = False,
) -> None:
    """Turn another tool's files into a case, and list what was dropped or assumed."""
    from tieline.api import import_case as importing
    from tieline.cli.terminal import working
    from tieline.formats.foreign.draft_writer import RECORD
    from tieline.formats.foreign.unused import digest

    given: dict[str, Any] = {"format": form, "zones": zones, "costs": costs, "timezone": timezone}
    given |= {"decimal": decimal, "date_order": date_order, "encoding": encoding}
    given |= {"zones_from": zones_from, "glsk": glsk, "crac": crac}
    given |= {"demand": demand or (), "demand_forecast": demand_forecast or (), "fill": fill}
    given |= {"availability": availability or (), "demand_key": demand_key, "minutes": minutes}
    with working("Importing"):
        done = importing.import_case(sources, out, overwrite=overwrite, **given)
    case = done.case
    sizes = {
        "buses": len(case.buses),
        "zones": len(set(case.buses.zone)),
        "lines": len(case.lines),
        "links": len(case.links),
        "generators": int((~case.generators.is_store).sum()),
        "stores": int(case.generators.is_store.sum()),
        "periods": len(case.times),
    }
    print(f"Read as {done.format}:", ", ".join(f"{k} {n:,}" for k, n in sizes.items() if n))
    for sentence in digest(done.notes):
        print(f"  {sentence}")
    print(f"Wrote {done.path}; {RECORD} there holds these notes with every id.")
    print(f"Run it with: tieline run {shlex.quote(done.path.as_posix())}")
