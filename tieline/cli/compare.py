"""`tieline compare`."""

from pathlib import Path
from typing import Annotated

import typer

from tieline.errors import InputError


def compare(
    results: Annotated[
        list[Path], typer.Argument(metavar="RESULT...", help="The folders of two or more runs.")
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The comparison's folder.")] = Path(
        "results/comparison"
    ),
    names: Annotated[
        list[str] | None,
        typer.Option(
            "--name", metavar="NAME", help="Once for each result, in order. Default: its folder's."
        ),
    ] = None,
    baseline: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Differences are taken from it. Default: the first."),
    ] = None,
    measure: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FIGURE",
            help="The cost that ranks them. Repeat it for a sum. Default: dispatch_cost.",
        ),
    ] = None,
    review: Annotated[
        bool, typer.Option("--review", help="Add the indicators of a bidding zone review.")
    ] = False,
    title: Annotated[str, typer.Option(metavar="TEXT", help="Of the report.")] = "Comparison",
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace the comparison that DIR holds.")
    ] = False,
) -> None:
    """Compare results that are already there, as a study compares its designs."""
    from tieline.api.compare import compare as compare_results
    from tieline.cli.terminal import show_study

    if names and not len(set(names)) == len(names) == len(results):
        raise InputError(
            f"--name: found {', '.join(names)}; expected {len(results)} different names, one for "
            "each result."
        )
    done = compare_results(
        dict(zip(names, results, strict=True)) if names else results,
        out,
        baseline=baseline,
        measure={name: float(measure.count(name)) for name in measure}
        if measure
        else "dispatch_cost",
        review=review,
        title=title,
        overwrite=overwrite,
    )
    show_study(done, out)
