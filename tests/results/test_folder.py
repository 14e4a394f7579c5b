import json
import pickle
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tieline.errors import InputError
from tieline.results import schema
from tieline.results.folder import ResultWriter, load

TIMES = pd.date_range("2020-01-01", periods=2, freq="h")


def page(_):
    return "<html>"


def write(out, price=1.0, files=None, **options):
    with ResultWriter(out, **options) as writer:
        writer.append("prices", {"time": TIMES, "zone": ["01", "NA"], "price": [price, np.nan]})
        return writer.finish({"days": 1}, files or {"scenario.toml": "é"}, page)


def snapshot(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def test_tables_come_back_as_written_with_ids_as_text_and_nan_as_null(tmp_path):
    write(tmp_path / "new" / "out")
    result = load(tmp_path / "new" / "out")
    assert list(result.prices.zone) == ["01", "NA"]
    assert list(result["prices"].time) == list(TIMES)
    stored = pq.read_table(result.path / "prices.parquet")
    assert stored["price"].to_pylist() == [1.0, None]
    assert stored["zone"].type == pa.string()


def test_tables_never_appended_are_empty_and_keep_their_columns():
    result = write(None)
    assert result.tables == tuple(schema.TABLES)
    assert result.ledger.empty
    assert list(result.ledger) == list(schema.TABLES["ledger"])


@pytest.mark.parametrize(
    "zones",
    [
        np.array(["a", "é"]),
        np.array(["a", "é"], dtype=object),
        np.array(["a", "é"], dtype=np.dtypes.StringDType()),
        pa.array(["a", "é"]).dictionary_encode(),
        pd.Index(["a", "é"]),
    ],
)
def test_appends_of_any_array_type_join_in_order(zones):
    tables = {"t": {"period": "integer", "zone": "text", "mw": "number"}}
    with ResultWriter(None, tables=tables) as writer:
        writer.append("t", {"zone": zones, "period": [1, 2], "mw": pa.array([np.nan, 1.0])})
        writer.append("t", {"zone": [], "period": [], "mw": []})
        writer.append("t", {"zone": zones[:1], "period": np.array([3]), "mw": [2]})
        result = writer.finish({"kind": "auction"}, {})
    assert result.summary["kind"] == "auction"
    assert result.arrow("t").to_pydict() == {
        "period": [1, 2, 3],
        "zone": ["a", "é", "a"],
        "mw": [None, 1.0, 2.0],
    }


def test_both_hours_of_a_clock_change_survive():
    zone = ZoneInfo("Europe/Brussels")
    times = pd.date_range("2020-10-25", periods=5, freq="h", tz=zone)
    with ResultWriter(None, timezone=zone) as writer:
        writer.append("prices", {"time": times, "zone": ["a"] * 5, "price": range(5)})
        stored = writer.finish({}, {}).prices.time
    assert list(stored) == list(times)
    assert list(stored.dt.hour) == [0, 1, 2, 2, 3]


def test_times_without_a_zone_are_never_taken_for_utc():
    with pytest.raises(ValueError, match="time zone"):
        write(None, timezone=ZoneInfo("Europe/Brussels"))


def test_a_column_outside_the_schema_is_refused():
    with ResultWriter(None) as writer, pytest.raises(ValueError, match="columns"):
        writer.append("prices", {"time": TIMES, "zone": ["a", "b"], "cost": [1, 2]})


def test_summary_is_strict_json_with_format_and_versions(tmp_path):
    with ResultWriter(tmp_path) as writer:
        writer.finish({"gap": np.nan, "periods": np.int64(3), "ids": np.array(["a"])}, {})
    summary = json.loads((tmp_path / "summary.json").read_text(), parse_constant=pytest.fail)
    assert (summary["gap"], summary["periods"], summary["ids"]) == (None, 3, ["a"])
    assert (summary["format_version"], summary["kind"]) == (schema.FORMAT_VERSION, "run")
    assert summary["versions"]["numpy"] == np.__version__


def test_a_result_in_memory_saves_the_same_folder_as_a_streamed_one(tmp_path):
    write(tmp_path / "streamed")
    pickle.loads(pickle.dumps(write(None))).save(tmp_path / "saved")
    saved, streamed = (
        {path.name: content for path, content in snapshot(tmp_path / name).items()}
        for name in ("saved", "streamed")
    )
    assert saved == streamed


def test_an_existing_result_is_refused_before_the_run_starts(tmp_path):
    write(tmp_path)
    with pytest.raises(InputError, match="--overwrite"):
        ResultWriter(tmp_path)


@pytest.mark.parametrize("name", ["thesis.tex", "summary.json"])
def test_a_folder_that_is_no_result_is_refused_even_with_overwrite(tmp_path, name):
    (tmp_path / name).write_text("{}")
    with pytest.raises(InputError, match="holds no result"):
        ResultWriter(tmp_path, overwrite=True)
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_overwrite_replaces_all_of_the_old_result_and_nothing_else(tmp_path):
    write(tmp_path, files={"old.toml": ""})
    (tmp_path / "mine.parquet").write_text("mine")
    assert write(tmp_path, price=2.0, overwrite=True).prices.price[0] == 2.0
    assert (tmp_path / "mine.parquet").read_text() == "mine"
    assert not (tmp_path / "old.toml").exists()
    assert not list(tmp_path.glob(".*"))


def test_overwrite_never_replaces_a_users_file_of_the_same_name(tmp_path):
    write(tmp_path, files={"old.toml": ""})
    (tmp_path / "scenario.toml").write_text("mine")
    before = snapshot(tmp_path)
    with pytest.raises(InputError, match="did not write"):
        write(tmp_path, overwrite=True)
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize("out", ["old", "new"])
def test_an_interrupted_run_changes_nothing_on_disk(tmp_path, out):
    write(tmp_path / "old")
    before = snapshot(tmp_path)
    with pytest.raises(KeyboardInterrupt), ResultWriter(tmp_path / out, overwrite=True) as writer:
        writer.append("prices", {"time": TIMES, "zone": ["a", "b"], "price": [5, 6]})
        raise KeyboardInterrupt
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize("failing_move", [1, 5, 30])
def test_a_failure_while_replacing_a_result_restores_it(tmp_path, monkeypatch, failing_move):
    write(tmp_path)
    before, rename, moves = snapshot(tmp_path), Path.rename, iter(range(1, 1000))

    def locked(source, target):
        if next(moves) == failing_move:
            raise PermissionError
        return rename(source, target)

    monkeypatch.setattr(Path, "rename", locked)
    with pytest.raises(PermissionError):
        write(tmp_path, price=2.0, overwrite=True)
    assert snapshot(tmp_path) == before


def test_an_open_result_never_reads_the_tables_of_the_run_that_replaced_it(tmp_path):
    first = write(tmp_path)
    write(tmp_path, price=2.0, overwrite=True)
    with pytest.raises(InputError, match="Load it again"):
        first["prices"]


def test_editing_a_frame_leaves_the_result_unchanged():
    result = write(None)
    prices = result.prices
    prices.loc[0, "price"] = 99.0
    assert result.prices.price[0] == 1.0


def test_a_misspelt_table_names_the_nearest():
    with pytest.raises(AttributeError, match='Did you mean "prices"'):
        _ = write(None).price


@pytest.mark.parametrize(
    ("file", "content", "message"),
    [
        ("summary.json", None, "no summary.json"),
        ("summary.json", "{", "not valid JSON"),
        ("summary.json", "[]", "no format_version"),
        ("summary.json", '{"format_version": 99}', "Upgrade tieline"),
        ("summary.json", '{"format_version": 1}', "damaged"),
        ("prices.parquet", None, "prices.parquet is missing"),
        ("prices.parquet", "text", "prices.parquet: damaged"),
    ],
)
def test_a_damaged_folder_is_an_input_error_that_names_the_cause(tmp_path, file, content, message):
    write(tmp_path)
    (tmp_path / file).unlink()
    if content:
        (tmp_path / file).write_text(content)
    with pytest.raises(InputError, match=message):
        load(tmp_path)["prices"]


def test_a_table_with_rows_missing_is_refused(tmp_path):
    write(tmp_path)
    stamp = {"tieline": pq.read_metadata(file := tmp_path / "prices.parquet").metadata[b"tieline"]}
    pq.write_table(pq.read_table(file)[:1].replace_schema_metadata(stamp), file)
    with pytest.raises(InputError, match="has 1 rows"):
        load(tmp_path)["prices"]


def test_a_missing_folder_is_an_input_error(tmp_path):
    with pytest.raises(InputError, match="no such folder"):
        load(tmp_path / "nowhere")
