"""The command `tieline explain`."""

from pathlib import Path
from typing import Annotated

import typer


def explain(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run's result folder.")],
    time: Annotated[
        str | None,
        typer.Option(
            "--time",
            metavar="T",
            help='The start of a period, such as "2020-01-08 18:00". Default: the most congested.',
        ),
    ] = None,
    full: Annotated[bool, typer.Option("--full", help="Cut no list short.")] = False,
) -> None:
    """Explain one period: what limited trade, prices, redispatch, and who paid."""
    from tieline.api.explain import explain as explain_run

    print(explain_run(folder, time, full=full))
