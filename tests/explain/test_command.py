import json

import pyarrow.parquet as pq
import pytest
from typer.testing import CliRunner

import tieline
from tests import small
from tieline.cli.commands import app


def explain(*arguments):
    return CliRunner().invoke(app, ["explain", *map(str, arguments)], catch_exceptions=False)


@pytest.fixture(scope="module", autouse=True)
def _no_reports():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("tieline.runner.assembly.run_report", None)
        yield


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """17 days, of which a row group holds 16. In the last hour, eight units are lowered."""
    root = tmp_path_factory.mktemp("explain")
    units = [*(f"[b]G{k},A,coal,20,10" for k in range(8)), "GB,B,gas,300,50"]
    tables = {"buses": ["A,Z", "B,Z"], "lines": ["AB,A,B,0.1,20"], "generators": units}
    case = small.write(root / "case", {"B": [10] * (16 * 24 + 6) + [100]}, **tables)
    return tieline.run({"case": case, "grid": {"security": "n-0"}}, root / "run").path


def test_the_command_prints_what_python_gives_and_cuts_long_lists(folder):
    short, full = explain(folder).stdout, explain(folder, "--full").stdout
    assert short == f"{tieline.explain(tieline.load(folder), None)}\n"
    assert "+ 30.00 MW  3 others" in short and "--full shows all" in short
    assert full.count("+ 10.00 MW  [b]G") == 8 and "--full" not in full


def test_other_weeks_are_not_read(folder, monkeypatch):
    read, original = [], pq.ParquetFile.read_row_groups

    def noting(*arguments, **options):
        read.append(table := original(*arguments, **options))
        return table

    monkeypatch.setattr(pq.ParquetFile, "read_row_groups", noting)
    assert explain(folder, "--time", "2025-01-22 06:00").exit_code == 0
    assert {time.day for table in read for time in table["time"].to_pylist()} == {22}


@pytest.mark.parametrize(
    ("time", "error"),
    [("noon", 'found "noon", expected a time'), ("2025-01-06 03:20", '"2025-01-06 03:00"')],
)
def test_a_bad_time_is_refused(folder, time, error):
    done = explain(folder, "--time", time)
    assert done.exit_code == 2 and error in done.stderr


def test_what_is_not_a_whole_run_is_refused(folder, tmp_path):
    def error(path):
        done = explain(path)
        assert done.exit_code == 2
        return done.stderr

    assert "no such folder" in error(tmp_path / "none")
    assert "not a tieline result" in error(folder.with_name("case"))
    (tmp_path / "orders.csv").write_text("order,zone,side,period,price,quantity_mw\na,A,sell,1,5,9")
    assert "an auction alone" in error(tieline.clear(tmp_path, tmp_path / "auction").path)
    study = {"case": folder.with_name("case"), "days": 1, "vary": {"capacity.method": ["nodal"]}}
    design = error(tieline.study(study, tmp_path / "study", workers=1).path)
    assert "is a study" in design
    assert explain(design.partition("such as ")[2].rstrip(".\n")).exit_code == 0

    summary = tieline.load(folder).save(tmp_path / "copy") / "summary.json"
    content = json.loads(summary.read_text())
    del content["tables"]["hubs"]
    summary.write_text(json.dumps(content))
    assert 'no table "hubs"' in error(summary.parent)
