"""`tieline study`."""

from pathlib import Path
from typing import Annotated

import typer


def study(
    source: Annotated[
        str, typer.Argument(metavar="STUDY", help="A TOML file, or the name of a bundled study.")
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The study's folder. Default: results/<study's name>."),
    ] = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Local processes. Default: one for each core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
    ] = None,
    full: Annotated[bool, typer.Option("--full", help="Run the study's full span.")] = False,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="KEY=VALUE", help="Change a key for all designs. Repeatable."
        ),
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Run designs again whose inputs have changed.")
    ] = False,
) -> None:
    """Run the designs of a study and compare them. If stopped, the same command goes on.

    Bundled: minimum-ram, welfare-drivers, shift-keys, topology, multi-domain, bidding-zones,
    uncertainty, gaming.
    """
    from tieline.api.study import study as run_study
    from tieline.cli.terminal import day_progress, show_study

    out = out or Path("results", Path(source).stem)
    with day_progress() as progress:
        done = run_study(
            source,
            out,
            workers=workers,
            scheduler=scheduler,
            full=full,
            settings=settings or (),
            overwrite=overwrite,
            progress=progress,
        )
    show_study(done, out)
    if any(entry.error for entry in done.entries):
        raise typer.Exit(1)
