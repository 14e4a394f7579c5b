"""Days that stores and commitment tie together, beside days without, PyPSA and release 0.1.0.

Name some rows to run only those. Earlier versions are taken from the repository's history.
"""

import argparse
import compileall
import io
import shutil
import statistics
import subprocess
import tarfile
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import measure
import numpy as np
import pandas as pd

import tieline

ROOT = Path(__file__).parents[1]
DATA = ROOT.parent / "shared/data"
RELEASE = "64adab0"
ONE_WAY = "55baeb8"  # the release's programmes, but a store may not lose energy on purpose
ROUNDS = 3  # of the runs that are compared, in turn, as a shared machine's speed drifts
PYPSA = """
import json, logging, sys, warnings
logging.disable(logging.WARNING)
warnings.simplefilter("ignore")
import pypsa
network = pypsa.Network(sys.argv[1])
network.optimize(solver_name="highs", io_api="direct", output_flag=False)
network.export_to_netcdf(sys.argv[2])
print(json.dumps({"dispatch_cost": network.objective}))
"""

Row = tuple[str, str, str, bool]  # work, target, measured, and whether it is met
Run = Callable[[], measure.Measured]


def _in_turn(*runs: Run) -> list[measure.Measured]:
    """Each run's median time and memory."""
    rounds = [[run() for run in runs] for _ in range(ROUNDS)]
    return [
        measure.Measured(
            statistics.median(run.seconds for run in own),
            statistics.median(run.mebibytes for run in own),
            own[0].figures,
        )
        for own in zip(*rounds, strict=True)
    ]


def _run(case: Path | str, *keys: str, source: Path | None = None) -> Run:
    flags = [f"--set={key}" for key in keys]
    return lambda: measure.tieline("run", str(case), *flags, source=source)


def _version(commit: str, folder: Path) -> Path:
    archive = subprocess.check_output(["git", "archive", commit, "tieline"], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder / commit, filter="data")
    compileall.compile_dir(folder / commit, quiet=1)
    return folder / commit


def _with_stores(case: Path, count: int, mw: float, out: Path) -> Path:
    """Four hours each, half full, 92% efficient each way, spread evenly over the list of buses."""
    shutil.copytree(case, out)
    buses = pd.read_csv(case / "buses.csv", dtype=str).bus.to_numpy()
    stores = {
        "storage": [f"battery {number + 1}" for number in range(count)],
        "bus": buses[np.linspace(0, len(buses) - 1, count).astype(int)],
        "power_mw": mw,
        "energy_mwh": 4 * mw,
        "initial_mwh": 2 * mw,
        "charge_efficiency": 0.92,
        "discharge_efficiency": 0.92,
    }
    pd.DataFrame(stores).to_csv(out / "storage.csv", index=False)
    return out


def _ratio(first: float, second: float, unit: str) -> str:
    return f"{first / second:.2f} times: {first:.1f} {unit} against {second:.1f}"


def _same_cost(peer: str, ours: measure.Measured, theirs: measure.Measured) -> Row:
    own, other = (run.figures["dispatch_cost"] for run in (ours, theirs))
    found = f"{own:,.2f} against {other:,.2f}"
    return "its `dispatch_cost`", f"that of {peer}", found, abs(own - other) <= 1e-6 * abs(other)


def batteries(folder: Path) -> Iterator[Row]:
    tieline.export_case("rts-gmlc", folder / "rts", format="case")
    case = _with_stores(folder / "rts", 10, 50, folder / "batteries")
    for days in (96, 14):
        ten, none = _in_turn(_run(case, f"days={days}"), _run(folder / "rts", f"days={days}"))
        yield (
            f"RTS-GMLC with ten batteries against none, {days} days",
            "at most 4 times the time",
            _ratio(ten.seconds, none.seconds, "s"),
            ten.seconds <= 4 * none.seconds,
        )
    before = _run(case, "days=14", source=_version(ONE_WAY, folder))()
    yield _same_cost(f"{ONE_WAY}, which takes {before.seconds:.1f} s", ten, before)


def scigrid(folder: Path) -> Iterator[Row]:
    file = DATA / "pypsa/scigrid-de.nc"
    tieline.import_case(file, folder / "scigrid")
    ours, peer = _in_turn(
        _run(folder / "scigrid", "capacity.method=nodal", "grid.security=n-0"),
        lambda: measure.python("-c", PYPSA, str(file), str(folder / "solved.nc")),
    )
    yield (
        "SciGRID, nodal N-0: PyPSA against tieline",
        "at least 2 times the time",
        _ratio(peer.seconds, ours.seconds, "s"),
        peer.seconds >= 2 * ours.seconds,
    )
    yield _same_cost("PyPSA", ours, peer)


def commitment(folder: Path) -> Iterator[Row]:
    release = _version(RELEASE, folder)
    now, before = _in_turn(*(_run("rts-gmlc-full", "days=14", source=s) for s in (None, release)))
    yield (
        "`rts-gmlc-full`, 14 days: 0.1.0 against this version",
        "at least 2 times the time",
        _ratio(before.seconds, now.seconds, "s"),
        before.seconds >= 2 * now.seconds,
    )
    yield _same_cost("0.1.0", now, before)
    for gap in ("auction_gap", "commitment_gap"):
        own, old = now.figures[gap], before.figures[gap]
        yield f"its `{gap}`", "at most that of 0.1.0", f"{own:,.0f} against {old:,.0f}", own <= old


def pegase(folder: Path) -> Iterator[Row]:
    case = _with_stores(DATA / "pegase-2869", 40, 200, folder / "pegase")
    forty, none = _in_turn(_run(case, "days=1"), _run(DATA / "pegase-2869", "days=1"))
    yield (
        "PEGASE, 2,869 buses, with 40 stores against none, a day",
        "at most 3 times the time",
        _ratio(forty.seconds, none.seconds, "s"),
        forty.seconds <= 3 * none.seconds,
    )
    yield (
        "its memory",
        "at most 1.5 times",
        _ratio(forty.mebibytes, none.mebibytes, "MiB"),
        forty.mebibytes <= 1.5 * none.mebibytes,
    )
    before = _run(case, "days=1", source=_version(RELEASE, folder))()
    peer = f"0.1.0, which takes {before.seconds:.0f} s and {before.mebibytes:,.0f} MiB"
    yield _same_cost(peer, forty, before)


def main() -> None:
    parts = {part.__name__: part for part in (batteries, scigrid, commitment, pegase)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="|".join(parts))
    chosen = parser.parse_args().rows or list(parts)
    if unknown := set(chosen) - set(parts):
        parser.error(f"no such rows: {', '.join(sorted(unknown))}")
    with tempfile.TemporaryDirectory() as name:
        compileall.compile_dir(ROOT / "tieline", quiet=1)
        print("| Work | Target | Measured | |\n|---|---|---|---|")
        for part in chosen:
            for work, target, measured, met in parts[part](Path(name)):
                print(
                    f"| {work} | {target} | {measured} | {'met' if met else 'missed'} |", flush=True
                )


if __name__ == "__main__":
    main()
