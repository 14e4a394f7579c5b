import json
import re
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import tieline
from tieline.cli.commands import app
from tieline.formats.domains.reader import read_domains
from tieline.results.folder import ResultWriter
from tieline.results.periods import find_time
from tieline.results.schema import NUMBER, TIME

MANUAL = (Path(__file__).parents[2] / "docs" / "domains.md").read_text(encoding="utf-8")
TABLE = re.findall(r"```csv\n(.*?)```", MANUAL, re.DOTALL)[0]
RTE = "Date;Period;A;B;RAM\n06/08/2016;2;0.5;0;50\n06/08/2016;2;0;0.5;20\n"
DATED = "cnec,period,domain,ram_mw,ptdf_A,ptdf_B\nin,,,5,-1,0\nout,,,10,1,0\nout,2,,20,1,0\n"


def tieline_(*arguments, **files):
    for name, text in files.items():
        Path(name.replace("_", ".")).write_text(text, encoding="utf-8")
    return CliRunner().invoke(app, ["domain", *arguments], catch_exceptions=False)


def jao_rows():
    def row(name, ram, presolved=True, outage=None, **factors):
        hubs = dict.fromkeys(("ALBE", "ALDE", "BE", "DE"), 0) | {"CH": 0.3, "GB": None} | factors
        return {
            "dateTimeUtc": "2026-08-17T22:00:00Z",
            **{"cneName": name, "cneEic": "NA", "contName": outage},
            **{"direction": "DIRECT" if outage else "NA", "presolved": presolved, "ram": ram},
            **{f"ptdf_{hub}": factor for hub, factor in hubs.items()},
        }

    return [
        row("Liège - Aachen ", 100, outage="Other; line  ", BE=0.5, ALBE=0.25),
        row("BE_import", 300, BE=-1),
        row("Monitored", 1, presolved=False, BE=0.04),
        row("Link export", 100, ALBE=1),
        row("Link import", 100, ALBE=-1),
        row("Equality Constraint", 0, ALBE=1, ALDE=1),
        row("Equality Constraint", 0, ALBE=-1, ALDE=-1),
    ]


def jao_csv(rows):
    table = pd.DataFrame(rows).rename(columns=lambda name: name[0].upper() + name[1:])
    return table.assign(DateTimeUtc="2026/08/17 22:00:00").to_csv(sep=";", index=False, quoting=2)


@pytest.fixture(autouse=True)
def _in_a_folder_with_the_manuals_table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("domain.csv").write_text(TABLE)


def test_the_example_gives_the_figures_worked_out_in_the_manual():
    shown = tieline_("domain.csv", "--axes", "A", "B").stdout
    assert "keeps 5 of 6 rows.\n5 vertices. The volume is 35,000 MW^2" in shown
    assert re.search(r"C +-100.00 +200.00", shown)
    assert re.search(r"100.00 +0.00 +0.00 +100.00 +line", shown)
    view = tieline.domain("domain.csv")
    view.rows.to_csv("again.csv", index=False)
    assert tieline.domain("again.csv").vertices.equals(view.vertices)


def test_names_stay_text_in_the_page_and_no_file_is_replaced_unasked():
    marked = TABLE.replace("line", "</script><b>$x$").replace("ptdf_A", "ptdf_<i>")
    assert tieline_("d.csv", "--out", "d.html", d_csv=marked).exit_code == 0
    page = Path("d.html").read_text(encoding="utf-8").split("<script>")[0]
    assert "<b>" not in page and "<i>" not in page
    figure = json.loads(re.findall('id="charts">(.*?)</script>', page)[0])["domain"]
    assert "2: &lt;/script&gt;&lt;b&gt;&#36;x&#36;" in [t.get("name") for t in figure["data"]]
    assert "already exists" in tieline_("d.csv", "--out", "d.html").stderr
    assert tieline_("d.csv", "--out", "d.html", "--overwrite").exit_code == 0


@pytest.mark.parametrize("file", ["jao.csv", "jao.json"])
def test_jaos_files_give_the_domain_that_the_auction_gets(file):
    text = jao_csv(jao_rows()) if file == "jao.csv" else json.dumps({"data": jao_rows()})
    Path(file).write_text(text, encoding="utf-8")
    view = tieline.domain(file, "2026-08-18 00:00+02:00")
    extremes = [["ALBE", -100, 100], ["ALDE", -100, 100], ["BE", -300, 250], ["DE", -250, 300]]
    assert view.net_positions.to_numpy().tolist() == extremes
    assert view.rows["cnec"][0] == "Liège - Aachen (DIRECT) after Other; line"
    assert not view.warnings
    assert all(word in " ".join(view.notes) for word in ("GB", "CH", "the 6 that JAO marks"))


def test_a_partial_download_blank_factors_and_unmarked_rows_are_warned_of():
    rows = [row | {"presolved": False} for row in jao_rows()]
    rows[1]["ptdf_DE"] = None
    shown = tieline_("j.json", j_json=json.dumps({"data": rows, "totalRowsWithFilter": 9})).stdout
    for warning in ("7 of the 9 rows", "No row is marked", "DE in row 2"):
        assert re.search(f"Warning: .*{warning}", shown)


def test_rtes_dates_have_the_day_first_and_its_periods_count_from_midnight():
    Path("rte.csv").write_text(RTE)
    view = tieline.domain("rte.csv", "2016-08-06 01:00")
    assert view.exchanges.to_numpy().tolist() == [["A", "B", 100, "row 2"], ["B", "A", 40, "row 3"]]
    assert "day first" in view.notes[0]


def test_a_row_without_period_or_domain_holds_wherever_no_other_replaces_it():
    Path("domain.csv").write_text(DATED + "cut,,x,15,1,0\ncut,,y,7,1,0\n")
    cases = [(1, "x"), (2, "x"), (3, "x"), (2, "y")]
    most = [tieline.domain(".", *case).net_positions["max_mw"][0] for case in cases]
    assert most == [10, 15, 10, 7]
    assert "several domains: x, y" in tieline_(".").stderr


def test_a_book_brings_its_regions():
    rows = ["a,1,1,0,0,0", "b,2,0,1,0,0", "c,3,0,0,1,0", "d,4,0,0,0,1"]
    Path("domain.csv").write_text("\n".join(["cnec,ram_mw,ptdf_D,ptdf_C,ptdf_B,ptdf_A", *rows]))
    Path("zones.csv").write_text("zone,region\nA,n\nB,n\nC,s\nD,s\nE,\n")
    assert tieline.domain(".").net_positions["min_mw"].tolist() == [-3, -4, -1, -2]
    assert "one region" in tieline.domain("domain.csv").notes[0]


def test_a_run_shows_its_period_of_most_rent_with_base_case_and_clearing_point(monkeypatch):
    times = pd.date_range("2025-01-01", periods=3, freq="h")
    with ResultWriter(
        Path("run"), tables={"totals": {"time": TIME, "congestion_rent": NUMBER}}
    ) as w:
        w.append("totals", {"time": times, "congestion_rent": np.array([1.0, 5, 5])})
        w.finish({"kind": "run"}, {})
    rows = read_domains(Path("domain.csv")).at(1).domain
    marks = {"point": np.array([50.0, 50, -100]), "base": np.array([10.0, 0, -10])}
    stored = {times[1]: type(rows)(**vars(rows) | marks)}
    stub = SimpleNamespace(cnecs_at=None, domain_at=lambda result, time, name: stored[time])
    stub.why_unused = lambda *_: []
    monkeypatch.setitem(sys.modules, "tieline.results.domains.stored", stub)
    shown = tieline_("run", "--out", "run.html").stdout
    assert "run, 2025-01-01 01:00" in shown
    assert re.search(r"A +-100.00 +100.00 +10.00 +50.00", shown)
    assert '"name": "Clearing point"' in Path("run.html").read_text(encoding="utf-8")


def test_a_time_that_the_clock_shows_twice_needs_an_offset():
    times = pd.date_range("2025-10-26", periods=5, freq="h", tz="Europe/Brussels")
    named = ["2025-10-26", "2025-10-26T02:00+01:00", "2025-10-26 00:00Z", "2025/10/26 03:00"]
    assert [find_time(times, text) for text in named] == list(times[[0, 3, 2, 4]])
    with pytest.raises(tieline.InputError, match=r"twice.*02:00\+02:00.*02:00\+01:00"):
        find_time(times, "2025-10-26 02:00")


@pytest.mark.parametrize(
    ("text", "arguments", "message"),
    [
        (
            TABLE + "must export,-150,-1,0,0\n",
            [],
            'empty: no net positions meet all of the rows "A',
        ),
        (TABLE.replace("B in,100,0,-1,0\n", ""), [], "exports of C, or the imports of B."),
        (TABLE + "line,1,0,0,0\n", [], "row 8, cnec, period"),
        (TABLE.replace("400", "x"), [], 'row 7, ram_mw of cnec "spare": found "x"'),
        (TABLE, ["--axes", "A", "b"], 'Did you mean "B"?'),
        (TABLE, ["--axes", "A", "B", "--slice", "A"], "expected different zones"),
        (TABLE, ["--time", "noon"], "expected the number of a period"),
        (TABLE, ["--domain", "x"], 'no domain "x"'),
        (TABLE, ["--out", "d.csv", "--overwrite"], "ends in .html"),
        ("cnec,ram_mw,ptdf_A\nx,1,1\n", [], "at least two"),
        ("a,b\n1,2\n", [], "not a domain"),
        (RTE, ["--time", "2016-08-06"], 'The nearest starts at "2016-08-06 01:00"'),
        (RTE, ["--time", "06/08/2016"], "expected a time such as"),
        (RTE, ["--time", "2016-08-06 01:00Z"], "no time zone"),
        (RTE.replace(";2;", ";25;"), [], "expected at most 24"),
        (jao_csv([jao_rows()[0] | {"ram": None}]), [], "row 2, Ram: found a blank"),
        (jao_csv(jao_rows()).replace("ALDE", "X"), [], "both ALBE and ALDE"),
        ('{"data": [', [], "not valid JSON"),
        ('{"data": []}', [], 'under "data"'),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_bad_input_exits_2_with_the_cause(text, arguments, message):
    file = Path("d.json" if text.startswith("{") else "d.csv")
    file.write_text(text, encoding="utf-8")
    ended = tieline_(str(file), *arguments)
    assert (ended.exit_code, ended.stdout) == (2, "")
    assert message in ended.stderr
