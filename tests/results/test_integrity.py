"""A result is whole and of one run, or it is refused; and two runs do not share a folder."""

import errno
import json
import shutil

import pyarrow.parquet as pq
import pytest

import tieline
from tests import small
from tieline import InputError
from tieline.results.storage.staging import claimed


@pytest.fixture
def scenario(tmp_path):
    return {"case": small.congested_triangle(tmp_path / "case"), "grid": {"security": "n-0"}}


def test_a_table_from_another_run_is_refused(scenario, tmp_path):
    tieline.run(scenario, out=tmp_path / "a")
    tieline.run(scenario | {"changes": {"scale_demand": 0.5}}, out=tmp_path / "b")
    shutil.copy(tmp_path / "b" / "dispatch.parquet", tmp_path / "a")
    with pytest.raises(InputError, match=r"dispatch\.parquet: damaged.*another run"):
        tieline.load(tmp_path / "a")["dispatch"]


def test_a_summary_with_any_key_missing_is_refused(scenario, tmp_path):
    tieline.run(scenario, out=(out := tmp_path / "a"))
    whole = json.loads((out / "summary.json").read_text())
    for key in whole:
        (out / "summary.json").write_text(json.dumps({k: v for k, v in whole.items() if k != key}))
        with pytest.raises(InputError, match=r"summary\.json"):
            tieline.load(out)


def test_a_second_run_into_a_busy_folder_is_told_so(scenario, tmp_path):
    with claimed(tmp_path / "a"), pytest.raises(InputError, match=r"[Aa]nother run"):
        tieline.run(scenario, out=tmp_path / "a", overwrite=True)
    assert tieline.run(scenario, out=tmp_path / "a").summary["periods"] == 1


def test_a_write_error_names_its_file(scenario, tmp_path, monkeypatch):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(pq.ParquetWriter, "write_table", full)
    with pytest.raises((OSError, InputError), match=r"(?s)(?=.*No space left)(?=.*\w\.parquet)"):
        tieline.run(scenario, out=tmp_path / "a")
