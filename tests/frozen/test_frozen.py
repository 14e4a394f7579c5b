"""Scenarios that cover the features keep every table as it was frozen.

These are tieline's own earlier figures, so they show change and not truth. A table, a column or a
message may be added. Only where a result was wrong is it frozen again, by naming its scenario:

    python -m tests.frozen.test_frozen NAME
"""

import io
import sys
import tarfile
import tomllib
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import tieline

HERE = Path(__file__).parent
SCENARIOS = tomllib.loads((HERE / "scenarios.toml").read_text())


def run(name, **more):
    case = HERE / SCENARIOS[name]["case"]
    return tieline.run(SCENARIOS[name] | ({"case": case} if case.is_dir() else {}), **more)


def frozen(name):
    with tarfile.open(HERE / "tables" / f"{name}.tar.xz") as archive:
        files = {own.name: archive.extractfile(own).read() for own in archive}
    return {table: pd.read_parquet(io.BytesIO(content)) for table, content in files.items()}


def assert_frozen(result, name):
    for table, expected in frozen(name).items():
        found = result[table][expected.columns]
        if table == "bids":  # an emptied store may offer what rounding has left in it
            found, expected = (
                own.query("offered_mw > 1e-9").reset_index(drop=True) for own in (found, expected)
            )
        if table == "messages":
            old, new = (Counter(own.itertuples(index=False)) for own in (expected, found))
            assert not old - new
        elif table == "domain_inputs":  # its numbers are packed, to the last bit
            pd.testing.assert_frame_equal(found[["time", "part"]], expected[["time", "part"]])
            np.testing.assert_array_equal(*(own.json.str.count('"@"') for own in (found, expected)))
        else:
            pd.testing.assert_frame_equal(found, expected, rtol=1e-7, atol=1e-5, obj=table)


@pytest.mark.parametrize("name", SCENARIOS)
def test_tables_are_as_they_were_frozen(name):
    assert_frozen(run(name), name)


def test_the_scenarios_fill_every_table_that_they_have():
    tables = [(table, len(rows)) for name in SCENARIOS for table, rows in frozen(name).items()]
    assert {table for table, rows in tables if rows} == {table for table, _ in tables}


def freeze(name):
    result = run(name)
    with tarfile.open(HERE / "tables" / f"{name}.tar.xz", "w:xz") as archive:
        for table in result.tables:
            member, content = tarfile.TarInfo(table), result[table].to_parquet(compression=None)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))


if __name__ == "__main__":
    for own in sys.argv[1:]:
        freeze(own)
