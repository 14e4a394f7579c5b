"""The command `tieline domain`."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tieline.errors import InputError

if TYPE_CHECKING:
    from tieline.results.reports.domain_view import DomainView


def _option(flag: str, metavar: str, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text)


def domain(
    source: Annotated[
        Path,
        typer.Argument(
            metavar="FILE|DIR",
            help="A run's result folder, a book, a domain table, or a file of RTE or JAO.",
        ),
    ],
    time: Annotated[
        str | None,
        _option(
            "--time",
            "T",
            'The start of a period, such as "2020-01-08 18:00", or a book\'s period number. '
            "Default: a file's first period, or a run's with the most congestion rent.",
        ),
    ] = None,
    name: Annotated[
        str | None, _option("--domain", "NAME", "One of several domains of a run or a book.")
    ] = None,
    axes: Annotated[
        tuple[str, str] | None,
        _option("--axes", "X Y", "The two zones of the picture. Default: the first two."),
    ] = None,
    balance: Annotated[
        str | None,
        _option(
            "--slice",
            "ZONE",
            "Show a slice, not the projection: ZONE balances the axes, and the other zones stay "
            "at the clearing point, or at zero.",
        ),
    ] = None,
    out: Annotated[
        Path | None, _option("--out", "FILE.html", "Write the picture and all tables as a page.")
    ] = None,
    cnecs: Annotated[
        Path | None,
        _option("--cnecs", "FILE.csv", "Write a run's CNECs, with each term of their margins."),
    ] = None,
    rights: Annotated[
        Path | None,
        _option("--rights", "FILE", "Long-term rights, which widen the domain. A run has its own."),
    ] = None,
    point: Annotated[
        Path | None, _option("--point", "FILE", "The net positions at which the market cleared.")
    ] = None,
    decimal: Annotated[
        str | None, _option("--decimal", ".|,", "The decimal mark, where 1,234 is ambiguous.")
    ] = None,
    encoding: Annotated[
        str | None, _option("--encoding", "NAME", "The code page, if the file is not Unicode.")
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace those files.")] = False,
) -> None:
    """Inspect one period of a flow-based domain."""
    from tieline.api.domain import domain as open_domain
    from tieline.cli.terminal import working

    forms: dict[str, Any] = {"decimal": decimal, "encoding": encoding}
    with working("Measuring"):
        view = open_domain(source, time, name, rights=rights, point=point, **forms)
        parts = [[view.title, *view.describe()], _net_positions(view), _exchanges(view)]
        if axes or balance is not None:
            parts.append(_edges(view, axes, balance))
        write_cnecs = cnecs and _cnec_writer(view, cnecs.expanduser(), overwrite)
        if out:
            view.save(out, axes, balance, overwrite=overwrite)
        if write_cnecs:
            write_cnecs()
    remarks = [f"Warning: {text}" for text in view.warnings] + [f"Note: {n}" for n in view.notes]
    remarks += [f"CNECs: {cnecs}"] * bool(cnecs)
    parts.append([*remarks, f"Picture: {out}" if out else "For a picture, add --out FILE.html"])
    print(*("\n".join(lines) for lines in parts), sep="\n\n")


def _cnec_writer(view: "DomainView", path: Path, overwrite: bool) -> Callable[[], None]:
    """Refuses what it cannot write before anything else is written."""
    import pyarrow as pa

    from tieline.results.export import export_table

    if path.suffix.lower() != ".csv" or path.is_dir():
        raise InputError(f"--cnecs {path}: expected the name of a file that ends in .csv.")
    if path.exists() and not overwrite:
        raise InputError(f"{path}: already exists. Choose another name, or use --overwrite.")
    return partial(export_table, pa.Table.from_pandas(view.cnecs, preserve_index=False), path)


def _net_positions(view: "DomainView") -> list[str]:
    from tieline.results.reports.domain_view import HEADINGS

    table = view.net_positions.set_index("zone")
    rows = [[zone, *map(_mw, values)] for zone, *values in table.itertuples(name=None)]
    return ["Net positions (MW)", *_aligned([["Zone", *(HEADINGS[c] for c in table)], *rows])]


def _exchanges(view: "DomainView") -> list[str]:
    zones = view.net_positions["zone"].tolist()
    most = {(row.from_zone, row.to_zone): _mw(row.max_mw) for row in view.exchanges.itertuples()}
    rows = [[start, *(most.get((start, end), "-") for end in zones)] for start in zones]
    lines = _aligned([["From \\ to", *zones], *rows])
    if "n/a" in most.values():
        lines.append("n/a: no exchange between the two alone is in the domain.")
    return ["Largest bilateral exchanges (MW), with all other zones at zero", *lines]


def _edges(view: "DomainView", axes: tuple[str, str] | None, balance: str | None) -> list[str]:
    edges = view.edges(axes, balance)
    rows = [[str(edge), *map(_mw, ends)] for edge, *ends, _ in edges.itertuples(False, None)]
    lines = _aligned([["Edge", "From x", "From y", "To x", "To y"], *rows])
    names = ["Rows", *map(" + ".join, edges["cnecs"])]
    return [view.caption(axes, balance), *map("  ".join, zip(lines, names, strict=True))]


def _mw(value: float) -> str:
    from tieline.results.verdict import number

    return number(value, 2)


def _aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """Plain columns. A table is never squeezed to the terminal, which would break its numbers."""
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return [
        "  ".join(["", label.ljust(first), *map(str.rjust, cells, widths)])
        for label, *cells in rows
    ]
