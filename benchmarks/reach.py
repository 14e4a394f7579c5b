"""tieline's speed and memory against its targets. Name some rows to run only those."""

import argparse
import compileall
import os
import platform
import re
import statistics
import tempfile
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from importlib.metadata import version
from importlib.resources import files
from itertools import product
from pathlib import Path

import kernels
import measure

HERE = Path(__file__).parent
YEAR = "run", "rts-gmlc"
DESIGNS, DAYS = 100, 365  # of the study whose needs are estimated
ROUNDS = 5  # of the runs that are compared, in turn, as a shared machine's speed drifts
FLAT = 1.1  # memory counts as flat if ten times the days take at most this much more

Row = tuple[str, str, str, bool | None]  # work, target, measured, and whether it is met
Part = Iterator[Row | str]  # a text goes below the table


@cache
def _rounds() -> list[tuple[measure.Measured, ...]]:
    """Each has the peer, the year, and the year on two workers."""
    return [
        (
            measure.python(str(HERE / "peer.py"), "7", "3"),
            measure.tieline(*YEAR),
            measure.tieline(*YEAR, "--workers", "2"),
        )
        for _ in range(ROUNDS)
    ]


def _spread(values: Sequence[float], digits: int, unit: str) -> str:
    middle, low, high = (f"{of(values):.{digits}f}" for of in (statistics.median, min, max))
    return f"{middle} {unit} ({low} to {high})"


def year() -> Part:
    peers, runs, _ = zip(*_rounds(), strict=True)
    per_day, seconds = [p.figures["seconds_per_day"] for p in peers], [r.seconds for r in runs]
    peer, run, ours = peers[0], runs[0], measure.tieline("run", "--set", "days=3")
    times = [day * run.figures["days"] / own for day, own in zip(per_day, seconds, strict=True)]
    yield (
        "RTS-GMLC, all of 2020, one worker",
        "130 times PyPSA's N-1 dispatch per day",
        f"{_spread(times, 0, 'times')}: {_spread(seconds, 1, 's')} and {run.mebibytes:,.0f} MiB; "
        f"PyPSA {_spread(per_day, 2, 's a day')} and {peer.mebibytes:,.0f} MiB",
        statistics.median(times) >= 130,
    )
    theirs, own = peer.figures["cost"], ours.figures["dispatch_cost"]
    yield (
        "N-1 cost of 3 days from 2020-01-08",
        "PyPSA's, within a millionth",
        f"PyPSA {theirs:,.2f}; tieline {own:,.2f}",
        abs(own - theirs) <= 1e-6 * theirs,
    )


def native() -> Part:
    work, target = "the year's time in HiGHS or array kernels", "at least half"
    if not (shares := kernels.shares(*YEAR)):
        yield work, target, "not measured: it needs Linux's `perf`, and leave to sample", None
        return
    inside = sum(shares.get(name, 0.0) for name in kernels.KERNELS)
    yield work, target, f"{inside:.1%}", inside >= 0.5
    yield (
        f"`perf` sampled the whole command {kernels.HERTZ} times a CPU second, and each sample "
        f"counts for the library whose machine code was running: "
        f"{', '.join(f'{name} {share:.1%}' for name, share in shares.items())}. "
        f"Only {', '.join(kernels.KERNELS)} count as kernels, without their calls to the C library."
    )


def workers() -> Part:
    gains = [one.seconds / two.seconds for _, one, two in _rounds()]
    seconds = [two.seconds for _, _, two in _rounds()]
    same = all(one.figures == two.figures for _, one, two in _rounds())
    yield (
        "the year with `--workers 2`",
        "1.6 times faster, the same figures",
        f"{_spread(gains, 2, 'times')}: {_spread(seconds, 1, 's')}; "
        f"{'the same' if same else 'another'} summary",
        statistics.median(gains) >= 1.6 and same,
    )


def start() -> Part:
    for work, target, timed in (
        ("`tieline run`, to the report on disk", 5.0, lambda: measure.tieline("run")),
        ("`tieline --help`", 0.3, lambda: measure.python("-m", "tieline", "--help")),
    ):
        seconds = statistics.median(timed().seconds for _ in range(3))
        yield work, f"{target:g} s", f"{seconds:.2f} s, the median of 3", seconds <= target


def days() -> Part:
    few, many = (measure.tieline(*YEAR, "--set", f"days={count}") for count in (36, 360))
    yield _growth("360 days against 36", few, many)
    ratio = many.mebibytes / few.mebibytes
    yield (
        "their memory",
        f"flat: at most {FLAT} times",
        f"{ratio:.2f} times: {many.mebibytes:,.0f} MiB against {few.mebibytes:,.0f}",
        ratio <= FLAT,
    )


def companies() -> Part:
    counts, runs = [], []
    with tempfile.TemporaryDirectory() as folder:
        for per_zone in ("1", "10"):
            case = str(Path(folder, per_zone))
            made = measure.python(str(HERE / "companies.py"), case, per_zone)
            counts.append(made.figures["companies"])
            runs.append(measure.tieline("run", case, "--set", "days=96"))
    yield _growth(f"{counts[1]} generating companies against {counts[0]}, 96 days", *runs)


def _growth(work: str, small: measure.Measured, large: measure.Measured) -> Row:
    ratio = large.seconds / small.seconds
    measured = f"{ratio:.2f} times: {large.seconds:.1f} s against {small.seconds:.1f} s"
    return work, "at most 11 times the time", measured, ratio <= 11


def rules() -> Part:
    lines = [
        "| Cooperation | Compensation | Seconds | MiB | `dispatch_cost` "
        "| `emergency_mwh` | `max_overload_mw` | Unresolved ties |",
        "|---" * 8 + "|",
    ]
    for pair in product(("full", "none"), ("up-and-down", "up-only")):
        settings = "--set", f"redispatch.cooperation={pair[0]}"
        settings += "--set", f"redispatch.compensation={pair[1]}"
        run = measure.tieline(*YEAR, *settings)
        figures = run.figures
        lines.append(
            f"| {' | '.join(pair)} | {run.seconds:.1f} "
            f"| {run.mebibytes:.0f} | {figures['dispatch_cost']:,.2f} "
            f"| {figures['emergency_mwh']:,.1f} | {figures['max_overload_mw']:.6f} "
            f"| {figures['fallbacks'].get('tie unresolved', 0)} |"
        )
    yield "The year under each pair of redispatch rules:\n\n" + "\n".join(lines)


def pegase() -> Part:
    import continental  # last, as a child's peak memory counts from what this process holds

    from tieline.runner import chunks as chunk

    rows, grids = continental.rows()
    for work, target, measured in rows:
        if target == "faster":
            met = all(g["later_day_seconds"] < g["first_day_seconds"] for g in grids.values())
        else:
            met = _meets(target, measured)
        yield work, target, measured, met
    lines = [
        "| Grid | Days measured | Seconds, first day | Later day | Core-hours "
        "| GiB for each worker | GiB on disk |",
        "|---" * 7 + "|",
    ]
    chunks = -(-DAYS // chunk.DAYS)
    for name, own in grids.items():
        first, later = own["first_day_seconds"], own["later_day_seconds"]
        seconds = chunks * first + (DAYS - chunks) * later
        lines.append(
            f"| {name} | {own['days']} | {first:.1f} | {later:.1f} "
            f"| {DESIGNS * seconds / 3600:,.0f} | {own['chunk_mebibytes'] / 1024:.1f} "
            f"| {DESIGNS * DAYS * own['mebibytes_on_disk_per_day'] / 1024:,.0f} |"
        )
    yield (
        f"An estimate for {DESIGNS} designs of {DAYS} days that share no stage. Each of a design's "
        f"{chunks} chunks starts with a first day. Memory is that of a whole chunk, "
        "extrapolated in a straight line where fewer days were measured.\n\n" + "\n".join(lines)
    )


def _meets(target: str, measured: str) -> bool:
    """Seconds and MiB are limits. Other figures must agree to a millionth, or within 0.05."""

    def by_unit(text: str) -> dict[str, float]:
        found = re.findall(r"(\d[\d,]*\d(?:\.\d+)?|\d(?:\.\d+)?)(?: (s|MiB|MWh|MW)\b)?", text)
        return {unit: float(number.replace(",", "")) for number, unit in found}

    ours = by_unit(measured)
    return all(
        ours[unit] <= goal
        if unit in ("s", "MiB")
        else abs(ours[unit] - goal) <= max(1e-6 * goal, 0.05)
        for unit, goal in by_unit(target).items()
    )


def _hardware() -> str:
    about = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", about.read_text()) if about.exists() else None
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    packages = ", ".join(f"{name} {version(name)}" for name in ("highspy", "numpy", "pypsa"))
    return (
        f"{named[1] if named else platform.machine()}, {os.cpu_count()} cores, {memory:.0f} GiB, "
        f"{platform.system()}, Python {platform.python_version()}, {packages}. "
        f"Load at the start: {os.getloadavg()[0]:.2f}."
    )


PARTS: dict[str, Callable[[], Part]] = {
    part.__name__: part for part in (year, native, workers, start, days, companies, rules, pegase)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=", ".join(PARTS))
    chosen = parser.parse_args().rows or list(PARTS)
    if unknown := [name for name in chosen if name not in PARTS]:
        parser.error(f"no row {unknown[0]}; expected some of {', '.join(PARTS)}")
    compileall.compile_dir(str(files("tieline")), quiet=1)  # as an installation does

    print(f"{_hardware()}\n\n| Work | Target | Measured | |\n|---|---|---|---|", flush=True)
    below = []
    for row in (row for name, part in PARTS.items() if name in chosen for row in part()):
        if isinstance(row, str):
            below.append(row)
        else:
            verdict = "" if row[3] is None else "met" if row[3] else "missed"
            print(f"| {' | '.join(row[:3])} | {verdict} |", flush=True)
    print("", *below, sep="\n\n")


if __name__ == "__main__":
    main()
