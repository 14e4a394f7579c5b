"""The commands. Each imports what it needs when it runs, so that `--help` is quick."""

import gc
import io
import os
import shlex
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from tieline.cli.classroom import classroom
from tieline.cli.compare import compare
from tieline.cli.domain import domain
from tieline.cli.explain import explain
from tieline.cli.exporting import export
from tieline.cli.importing import import_case
from tieline.cli.study import study
from tieline.errors import InputError, SolverError

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,  # Rich's boxes would break a path in a usage error across lines
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)

ResultFolder = Annotated[Path, typer.Argument(metavar="DIR", help="A result folder.")]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change a scenario key, such as capacity.min_ram=0.2. Repeatable.",
    ),
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace the result that DIR holds.")]


def _book_option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


Minutes = Annotated[int | None, _book_option("15|30|60", "A book's period length. Default: 60.")]
MinPrice = Annotated[float | None, _book_option("PRICE", "A book's lowest price. Default: -600.")]
MaxPrice = Annotated[float | None, _book_option("PRICE", "A book's highest price. Default: 4000.")]
Decimal = Annotated[
    str | None, _book_option(".|,", "A book's decimal mark, where 1,234 could be read in two ways.")
]
Encoding = Annotated[
    str | None, _book_option("NAME", "A book's code page, such as cp1250, if it is not Unicode.")
]


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a name need not fit the terminal's encoding
            stream.reconfigure(errors="backslashreplace")
    # Runs use one thread each, and OpenBLAS's others would spin while the libraries load.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(50_000)  # at the usual 700, imports are searched for cycles over and over
    try:
        app(prog_name="tieline")
    finally:
        gc.freeze()  # nor need they be at the exit


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"tieline {version('tieline')}")
        raise typer.Exit


@app.callback()
def _options(
    context: typer.Context,
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Simulate the European electricity market, from capacity calculation to settlement.

    Try "tieline run" for two weeks of RTS-GMLC, or "tieline init FOLDER" for a case to edit.
    """
    context.with_resource(_plain_errors())


@app.command()
def run(
    scenario: Annotated[
        str | None,
        typer.Argument(
            metavar="[SCENARIO]",
            help="A TOML file, a case or a bundled name. Default: two weeks of rts-gmlc.",
        ),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The result folder. Default: results/<scenario's name>."),
    ] = None,
    settings: Settings = None,
    workers: Annotated[
        int, typer.Option(metavar="N", help="Local processes that share the days.")
    ] = 1,
    overwrite: Overwrite = False,
) -> None:
    """Run a scenario and write its result folder. If stopped, the same command goes on."""
    import mesa  # noqa: F401 (first: it inspects the stack and all modules, which soon are many)

    from tieline.api.run import run as run_scenario
    from tieline.cli.terminal import day_progress, show_summary
    from tieline.results.storage.manifest import REPORT
    from tieline.scenarios.keys.loading import load_scenario

    loaded = load_scenario(scenario, settings or ())
    out = out or Path("results", _name_of(scenario or str(loaded.case)))
    with day_progress() as progress:
        result = run_scenario(loaded, out, overwrite=overwrite, workers=workers, progress=progress)
    show_summary(result.summary)
    print(f"Report: {out / REPORT}")


@app.command()
def clear(
    book: Annotated[
        Path, typer.Argument(metavar="BOOK", help="A folder of tables, or an .xlsx workbook.")
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The result folder. Default: results/<book's name>."),
    ] = None,
    minutes: Minutes = None,
    min_price: MinPrice = None,
    max_price: MaxPrice = None,
    time_limit: Annotated[
        float | None,
        _book_option("SECONDS", "Then keep the best valid result so far. Default: 240."),
    ] = None,
    gap: Annotated[
        float | None,
        _book_option("SHARE", "Stop within this share of the most welfare. Default: 0."),
    ] = None,
    domain_form: Annotated[
        str | None,
        _book_option(
            "FORM",
            "How a domain is chosen: direct, accepted-block or rejected-block. Default: direct.",
        ),
    ] = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    overwrite: Overwrite = False,
) -> None:
    """Clear one auction from an order book and write its result folder."""
    from tieline.api.clear import clear as clear_book
    from tieline.cli.terminal import show_auction, working
    from tieline.results.storage.manifest import REPORT

    out = out or Path("results", _name_of(str(book)))
    given = _given(minutes=minutes, min_price=min_price, max_price=max_price)
    given |= _given(time_limit=time_limit, gap=gap, decimal=decimal, encoding=encoding)
    given |= _given(domain_form=domain_form)
    with working("Clearing"):
        result = clear_book(book, out, overwrite=overwrite, **given)
    show_auction(result.summary)
    print(f"Report: {out / REPORT}")


app.command()(explain)
app.command()(study)
app.command()(compare)
app.command()(domain)
app.command("import")(import_case)


@app.command()
def check(
    source: Annotated[
        str,
        typer.Argument(
            metavar="SCENARIO|CASE|BOOK", help="A TOML file, a case, a bundled name or a book."
        ),
    ],
    settings: Settings = None,
    minutes: Minutes = None,
    min_price: MinPrice = None,
    max_price: MaxPrice = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
) -> None:
    """Check a scenario and its case, or an order book, without running them."""
    from tieline.formats.books.reader import is_book

    given = _given(minutes=minutes, min_price=min_price, max_price=max_price)
    given |= _given(decimal=decimal, encoding=encoding)
    if is_book(Path(source).expanduser()):
        from tieline.api.clear import describe_book

        if settings:
            raise InputError(f"--set changes a scenario, and {source} is an order book.")
        print(*describe_book(source, **given), sep="\n")
        return
    if given:
        flag = "--" + next(iter(given)).replace("_", "-")
        raise InputError(
            f"{flag} is for an order book, and {source} is not one. Change a scenario with --set."
        )

    from tieline.api.check import describe
    from tieline.scenarios.keys.loading import load_scenario

    print(*describe(load_scenario(source, settings or ())), sep="\n")


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="Where to write them.")],
) -> None:
    """Write a small case and a scenario to start from."""
    from tieline.cli.starter import write_starter

    scenario = write_starter(folder.expanduser())
    print(f"Wrote {scenario} and its case, {scenario.with_name('case')}")
    print(f"Run it with: tieline run {shlex.quote(scenario.as_posix())}")


@app.command()
def report(
    folder: ResultFolder,
    times: Annotated[
        list[str] | None,
        typer.Option(
            "--time",
            metavar="T",
            help="Show the period that starts then. Repeatable. Default: the most congested.",
        ),
    ] = None,
) -> None:
    """Write the report.html of a result or a study again."""
    from tieline.results.reports.figures import rewrite_report
    from tieline.results.study.report import is_study, rewrite_study_report

    if not is_study(folder):
        print(f"Report: {rewrite_report(folder, times or ())}")
    elif times:
        raise InputError(f"--time chooses periods of a run. Name one design's folder in {folder}.")
    else:
        print(f"Report: {rewrite_study_report(folder)}")


app.command()(export)
app.command()(classroom)


def _given(**options: object) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _name_of(scenario: str) -> str:
    """`north.toml` and `north/scenario.toml` are both called north."""
    path = Path(scenario).expanduser().resolve()
    name = path.stem if path.is_file() else path.name
    return (path.parent.name if name == "scenario" else name) or "run"


@contextmanager
def _plain_errors() -> Iterator[None]:
    """Bad input exits 2 and a solver's failure 1, each with its message alone."""
    try:
        yield
    except BrokenPipeError:
        raise  # the reader of a pipe has left, and Typer ends quietly
    except (InputError, OSError, SolverError) as error:
        message = str(error)
        if isinstance(error, OSError) and error.filename:
            message = f"{error.filename2 or error.filename}: {error.strerror}."
        kept = getattr(error, "result", None)
        more = (
            f"\nThe days before are kept, in {kept.path}." if kept is not None and kept.path else ""
        )
        print(f"Error: {message}{more}", file=sys.stderr)
        raise typer.Exit(1 if isinstance(error, SolverError) else 2) from None
