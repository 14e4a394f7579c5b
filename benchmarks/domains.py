"""Time the geometry of RTE's published domains and of large made-up ones."""

import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

import tieline
from tieline.formats.domains.reader import read_domains
from tieline.geometry.polytope import Polytope
from tieline.geometry.shape import Shape

CWE = Path(__file__).resolve().parents[2] / "shared" / "data" / "cwe-domains"


def cwe(everything: bool) -> None:
    start = time.perf_counter()
    domains = read_domains(CWE / "ptdf_example.csv")
    shapes = [Shape(domains.at(hour).domain) for hour in domains.periods]
    found = np.array([shape.extremes for shape in shapes])
    if everything:
        _ = [(shape.needed, shape.exchanges, shape.vertices, shape.volume) for shape in shapes]
    seconds = time.perf_counter() - start
    vertices = pd.read_csv(CWE / "vertices_example.txt", sep="\t", index_col=["Date", "Period"])
    hours = vertices.assign(NL=-vertices.sum(axis=1)).groupby(["Date", "Period"])
    error = np.abs(found - np.stack([hours.min(), hours.max()], axis=1)).max()
    what = "all figures" if everything else "extremes"
    print(f"CWE, {len(shapes)} hours, {what}: {seconds:.1f} s, at most {error:.4f} MW from RTE")


def made_up(elements: int, outages: int, zones: int, spread: float) -> Polytope:
    """Both directions of each element, with factors and flows that each outage shifts a little.

    The less `spread` there is in how much trade loads the elements, the more rows matter.
    """
    rng = np.random.default_rng(0)
    own = rng.normal(0, 0.03, (elements, zones)) * rng.lognormal(0, spread, (elements, 1))
    shifts = rng.laplace(0, 0.05, (elements, outages))
    lost = rng.integers(elements, size=shifts.shape)
    ptdf = (own[:, None] + shifts[..., None] * own[lost]).reshape(-1, zones)
    limit = rng.uniform(500, 2500, elements)
    before = limit * rng.uniform(-0.4, 0.4, elements)
    flow, limit = (before[:, None] + shifts * before[lost]).ravel(), limit.repeat(outages)
    ram = np.maximum(np.append(limit - flow, limit + flow), 0.2 * np.tile(limit, 2))
    names = np.arange(len(ram)).astype(str)
    return Polytope(names[:zones], np.zeros(zones, np.intp), np.vstack([ptdf, -ptdf]), ram, names)


def write_ring(folder: Path, zones: int) -> None:
    """A case of one day: four buses a zone on a ring, with a chord from every second bus."""
    rng, count = np.random.default_rng(0), 4 * zones
    bus, chords = np.arange(count), np.arange(0, count, 2)
    start = np.append(bus, chords)
    end = np.append(bus + 1, chords + rng.integers(2, 10, len(chords))) % count
    reactance = np.append(rng.uniform(0.05, 0.1, count), rng.uniform(0.1, 0.2, len(chords)))
    hours = pd.date_range("2025-01-06", periods=24, freq="h", name="time")
    demand = np.outer(1 + 0.25 * np.sin(np.arange(24) * np.pi / 12), rng.uniform(50, 150, count))
    tables = {
        "buses": {"bus": bus, "zone": bus // 4},
        "lines": {"line": range(len(start)), "from_bus": start, "to_bus": end}
        | {"reactance": reactance, "limit_mw": 250},
        "generators": {"generator": bus, "bus": bus, "technology": "gas", "capacity_mw": 220}
        | {"cost": rng.uniform(10, 90, count)},
    }
    folder.mkdir()
    for name, columns in tables.items():
        pd.DataFrame(columns).to_csv(folder / f"{name}.csv", index=False)
    pd.DataFrame(demand, hours).to_csv(folder / "demand.csv")


def presolve(domain: Polytope) -> None:
    start = time.perf_counter()
    size = f"{len(domain.ram):,} rows, {len(domain.zones)} zones"
    kept = len(Shape(domain).needed)
    seconds = time.perf_counter() - start
    print(f"Presolve, {size}: {seconds:.1f} s, {kept} kept")


def of_a_run(zones: int) -> None:
    with TemporaryDirectory() as scratch:
        write_ring(case := Path(scratch) / "case", zones)
        result = tieline.run({"case": case})
        start = time.perf_counter()
        view = tieline.domain(result)
        size, _ = view.describe()[0], view.exchanges
        measured = time.perf_counter()
        view.save(Path(scratch) / "domain.html")
        drawn = time.perf_counter()
    print(f"{size} Figures: {measured - start:.1f} s, page: {drawn - measured:.1f} s")


if __name__ == "__main__":
    if CWE.is_dir():
        cwe(everything=False)
        cwe(everything=True)
    else:
        print("Skipped CWE: the public data sets are not at ../shared/data")
    presolve(made_up(250, 23, 14, spread=2.2))
    presolve(made_up(250, 23, 14, spread=0))
    presolve(made_up(1000, 500, 5, spread=0))
    for zones in (30, 60):
        of_a_run(zones)
