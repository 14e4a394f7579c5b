"""Columns of a series that are no series, and the indexes that pandas writes to Parquet."""

import io

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tieline.formats.case import read_case

FORECASTS = {"demand_forecast": "demand", "availability_forecast": "availability"}


def frame(folder, name):
    text = io.StringIO(folder.clean[FORECASTS.get(name, name)])
    return pd.read_csv(text, keep_default_na=False)


def store(folder, name, table, form, index=False):
    (folder.path / f"{name}.csv").unlink(missing_ok=True)
    write = {"csv": table.to_csv, "xlsx": table.to_excel, "parquet": table.to_parquet}[form]
    write(folder.path / f"{name}.{form}", index=index)


@pytest.mark.parametrize("form", ["csv", "xlsx", "parquet"])
@pytest.mark.parametrize("name", ["demand", "availability", *FORECASTS])
def test_remarks_in_a_series_are_passed_over_with_a_note(folder, assert_same, name, form):
    store(folder, name, frame(folder, name), "csv")
    expected = folder.read()
    remarked = frame(folder, name).assign(Remarks=["unit 2 out, 1,5 h", None, "ok"], Empty=None)
    store(folder, name, remarked, form)
    assert_same(folder.read(), expected)
    file = f"{name}.{form}" + ", sheet Sheet1" * (form == "xlsx")
    assert folder.notes == [f'{file}: ignored the columns "Remarks", "Empty".']


def test_remarks_are_passed_over_in_a_workbook_of_all_tables(folder, clean, tmp_path):
    with pd.ExcelWriter(tmp_path / "case.xlsx") as book:
        for name, text in folder.clean.items():
            table = pd.read_csv(io.StringIO(text), dtype=str, keep_default_na=False)
            table.assign(Remarks="seen").to_excel(book, sheet_name=name, index=False)
    case, notes = read_case(tmp_path / "case.xlsx")
    assert case.demand.values.tolist() == clean.demand.values.tolist()
    assert sum('ignored the column "Remarks"' in note for note in notes) == 5


@pytest.mark.parametrize("form", ["csv", "xlsx", "parquet"])
@pytest.mark.parametrize(
    ("header", "cells", "message"),
    [
        ("Kohle", [0.5, 1, 1], 'no generator "Kohle"'),
        ("Kohle", ["50%", "70 %", "1%"], 'no generator "Kohle"'),
        ("Kohle", ["out", "0.5", "out"], 'found "out", expected a number'),
        ("Kohle", ["5 MW"] * 3, 'found "5 MW", expected a number'),
        ("coal", ["out"] * 3, 'row 2, coal: found "out", expected a number'),
        ("Coal", [None] * 3, "row 2, Coal: found a blank"),
        ("Caol", ["n/a"] * 3, 'unknown column "Caol". Did you mean "Coal"?'),
    ],
)
def test_what_may_be_a_series_is_never_passed_over(folder, form, header, cells, message):
    store(folder, "availability", frame(folder, "availability").assign(**{header: cells}), form)
    assert message in folder.error()


@pytest.fixture
def numbered(folder):
    folder.write("lines", "line,from_bus,to_bus,reactance,limit_mw\na,1,2,0.1,\nb,2,3,0.1,\n")
    folder.write("generators", "generator,bus,technology,capacity_mw,cost\ng,1,coal,500,10\n")
    folder.write("demand", "time,3\n2025-01-06 00:00,100\n")
    folder.remove("availability")
    return folder


@pytest.mark.parametrize(
    ("index", "zones"),
    [
        (pd.RangeIndex(1, 4, name="bus"), "ABC"),
        (pd.RangeIndex(3, 0, -1, name="Bus"), "CBA"),
        (pd.Index([2, 1, 3], name="bus"), "BAC"),
        (pd.CategoricalIndex(["1", "3", "2"], name="bus"), "ACB"),
        (pd.MultiIndex.from_arrays([[1, 2, 3], [*"xyz"]], names=["bus", "tso"]), "ABC"),
    ],
)
def test_ids_may_be_any_index_of_pandas(numbered, index, zones):
    store(numbered, "buses", pd.DataFrame({"zone": [*"ABC"]}, index), "parquet", index=None)
    buses = numbered.read().buses
    assert (buses.id.tolist(), buses.zone.tolist()) == (["1", "2", "3"], [*zones])


def test_a_range_that_no_longer_fits_its_rows_is_refused(numbered):
    table = pd.DataFrame({"zone": [*"ABCD"]}, pd.RangeIndex(4, name="bus"))
    numbered.remove("buses")
    pq.write_table(pa.Table.from_pandas(table).slice(1), numbered.path / "buses.parquet")
    assert 'buses.parquet: the index "bus" that pandas stored does not fit' in numbered.error()


@pytest.mark.parametrize(
    "indexed",
    [
        lambda table: table.set_index("time"),
        lambda table: table.set_index("time", drop=False),
        lambda table: table.set_index("time").rename_axis(None),
        lambda table: table.set_index("time").to_period("h"),
        lambda table: table.set_index("time").rename_axis(None).to_period("h"),
        lambda table: table.rename_axis("hour"),
    ],
)
def test_times_may_be_any_index_of_pandas(folder, clean, assert_same, indexed):
    table = frame(folder, "demand").astype({"time": "datetime64[ns]"})
    store(folder, "demand", indexed(table), "parquet", index=None)
    assert_same(folder.read(), clean)
