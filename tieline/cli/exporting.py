"""The command `tieline export`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from tieline.errors import InputError


class Format(StrEnum):
    csv = "csv"
    excel = "excel"
    matpower = "matpower"
    pypsa = "pypsa"
    case = "case"


_GRIDS = {".m": Format.matpower, ".nc": Format.pypsa}


def export(
    source: Annotated[
        str,
        typer.Argument(
            metavar="DIR|CASE",
            help="A result or study folder. For matpower, pypsa and case, also a case, a bundled "
            "name or a scenario.",
        ),
    ],
    form: Annotated[
        Format | None,
        typer.Option(
            "--format",
            case_sensitive=False,
            help="Default: excel, matpower or pypsa if PATH ends in .xlsx, .m or .nc; else csv.",
        ),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="PATH",
            help="A folder for csv and case, else a file. Default: DIR-csv, DIR-case, DIR.xlsx, "
            "DIR.m or DIR.nc.",
        ),
    ] = None,
    tables: Annotated[
        list[str] | None,
        typer.Option("--table", metavar="NAME", help="Export only this table. Repeatable."),
    ] = None,
    time: Annotated[
        str | None,
        typer.Option(
            "--time", metavar="T", help='The period for matpower or pypsa, as "2020-01-08 18:00".'
        ),
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace an earlier export.")
    ] = False,
) -> None:
    """Write a result's tables as CSV or Excel, or a case or a run's hour for MATPOWER or PyPSA.

    --format case writes any case, with a scenario's changes, as a folder to edit.
    """
    from tieline.cli.terminal import working
    from tieline.results.study.report import is_study

    folder, out = Path(source).expanduser(), out and out.expanduser()
    form = form or _GRIDS.get(out.suffix.lower() if out else "")
    if form is Format.case or form in _GRIDS.values():
        from tieline.api.export_case import export_case

        if is_study(folder):
            raise InputError(
                f"{folder}: holds a study. For {form}, name one design's folder in it."
            )
        if tables:
            raise InputError(f"--table is for csv and excel, not for {form}.")
        out = out or _beside(folder, form)
        with working("Exporting"):
            notes = export_case(source, out, format=form, time=time, overwrite=overwrite)
        print(*notes, f"Wrote {out}", sep="\n")
        return
    if time is not None:
        raise InputError("--time is for --format matpower and pypsa; tables hold every period.")

    from tieline.scenarios.bundled import CASES

    if folder.suffix.lower() == ".toml" or (source in CASES and not folder.exists()):
        raise InputError(f"{source} is no result. For its case as a folder, add --format case.")

    from tieline.results.export import export_csv, export_excel
    from tieline.results.opening import load
    from tieline.results.study.export import as_result

    result = as_result(load(folder)) if is_study(folder) else load(folder)
    form, out = _export_target(folder, form, out)
    write = export_excel if form is Format.excel else export_csv
    with working("Exporting"):
        write(result, out, tables or (), overwrite=overwrite)
    print(f"Wrote {out}")


def _beside(source: Path, form: Format | None) -> Path:
    from tieline.formats.foreign.matpower.writer import function_name

    named = source.resolve() if source.name in ("", "..") else source
    name = named.stem if named.is_file() else named.name
    if form is Format.case:
        return named.with_name(name + "-case")
    return named.with_name(function_name(name) + ".m" if form is Format.matpower else name + ".nc")


def _export_target(folder: Path, form: Format | None, out: Path | None) -> tuple[Format, Path]:
    if out is None:
        named = folder.resolve() if folder.name in ("", "..") else folder
        ending = ".xlsx" if form is Format.excel else "-csv"
        return form or Format.csv, named.with_name(named.name + ending)
    suffix = out.suffix.lower()
    form = form or (Format.excel if suffix == ".xlsx" else Format.csv)
    if form is Format.excel and suffix != ".xlsx":
        raise InputError(f"--out {out}: the name of an Excel workbook must end in .xlsx.")
    if form is Format.csv and suffix in (".csv", ".xls", ".xlsx"):
        raise InputError(
            f"--out {out}: a CSV export is a folder with a file per table. Name a folder, "
            "or a file ending in .xlsx for Excel."
        )
    return form, out
