"""Reading a table in parts changes no figure."""

import numpy as np
import pandas as pd
import pytest

from tieline.errors import InputError
from tieline.results import indicators
from tieline.results import result as reading
from tieline.results.drawing import figures

HOURS = pd.date_range("2020-01-01", periods=12, freq="h", tz="Europe/Paris")


@pytest.fixture
def result(make_result, tmp_path):
    rng = np.random.default_rng(0)
    time = HOURS[np.sort(rng.integers(12, size=60))]

    def rows(texts, numbers):
        columns = {name: rng.choice(["a", "b"], 60) for name in texts.split()}
        return {"time": time} | columns | {name: rng.random(60) for name in numbers.split()}

    tables = {
        "binding_cnecs": rows("line outage", "shadow_price ram_mw"),
        "overloads": rows("line outage", "overload_mw"),
        "ledger": rows("kind payer_zone payee_zone", "amount"),
        "fallbacks": rows("kind detail", ""),
    }
    return make_result(tmp_path / "result", times=HOURS, zones=list("ABCDEFGHI"), tables=tables)


@pytest.mark.parametrize("size", [1, 7, 60])
def test_batches_hold_every_row_and_split_no_period(result, monkeypatch, size):
    monkeypatch.setattr(reading, "BATCH_ROWS", size)
    parts = list(result.batches("overloads", ["line", "time"]))
    whole = result.overloads[["line", "time"]]
    pd.testing.assert_frame_equal(pd.concat(parts, ignore_index=True), whole)
    assert sum(part.time.nunique() for part in parts) == whole.time.nunique()
    assert max(map(len, parts)) <= size + whole.time.value_counts().max()


def test_an_empty_table_is_one_empty_batch(result):
    (part,) = result.batches("blocks")
    pd.testing.assert_frame_equal(part, result.blocks)


def test_batches_refuse_an_unknown_column_and_a_replaced_file(result):
    with pytest.raises(KeyError, match='Did you mean "price"'):
        next(result.batches("prices", ["prize"]))
    (result.path / "prices.parquet").write_bytes(b"other")
    with pytest.raises(InputError, match="changed or removed"):
        next(result.batches("prices"))


@pytest.mark.parametrize(
    "indicator",
    [
        indicators.cnec_rents,
        indicators.overloaded_lines,
        indicators.receipts,
        indicators.first_fallbacks,
        indicators.price_table,
        lambda result: indicators.price_table(result, figures.price_curves),
    ],
)
def test_an_indicator_does_not_depend_on_the_size_of_batches(result, monkeypatch, indicator):
    whole = indicator(result)
    monkeypatch.setattr(reading, "BATCH_ROWS", 7)
    parts = indicator(result)
    pd.testing.assert_frame_equal(parts.reset_index(drop=True), whole.reset_index(drop=True))
