import csv

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import tieline
from tests import small
from tieline.api.import_case import import_case
from tieline.cli.commands import app
from tieline.errors import InputError
from tieline.formats.foreign import native
from tieline.formats.foreign.downloads import add_downloads
from tieline.formats.foreign.sources import ImportOptions

CET = "Europe/Brussels"
SPRING, AUTUMN = "2024-03-31", "2024-10-27"


def periods(day, minutes=60, days=1, zone=CET):
    end = pd.Timestamp(day) + pd.Timedelta(days=days)
    return pd.date_range(day, end, freq=f"{minutes}min", tz=zone, inclusive="left")


def save(path, rows, separator=","):
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, delimiter=separator).writerows(rows)
    return path


def naive_intervals(times, minutes, form="%d.%m.%Y %H:%M"):
    step = pd.Timedelta(minutes=minutes)
    return [(f"{t:{form}}", f"{t + step:{form}}") for t in times.tz_localize(None)]


def old_layout(path, times, load, minutes=60):
    """The forecast comes first, and the hour that does not exist has empty rows."""
    names = [
        f"{what} [MW] - BZN|N" for what in ("Day-ahead Total Load Forecast", "Actual Total Load")
    ]
    rows = [
        (" - ".join(i), 7, mw) for i, mw in zip(naive_intervals(times, minutes), load, strict=True)
    ]
    if f"{times[0]:%F}" == SPRING:
        skipped = pd.date_range(f"{SPRING} 02:00", periods=60 // minutes, freq=f"{minutes}min")
        rows += [(" - ".join(i), "", "") for i in naive_intervals(skipped, minutes)]
        rows.sort(key=lambda row: row[0])
    return save(path, [("Time (CET/CEST)", *names), *rows])


def marked_intervals(times, minutes):
    def stamp(time):
        return f"{time:%d/%m/%Y %H:%M}" + f" ({time:%Z})" * (1 <= time.hour <= 3)

    return [f"{stamp(t)} - {stamp(t + pd.Timedelta(minutes=minutes))}" for t in times]


def new_layout(path, times, load, minutes=60, area="BZN|N"):
    names = "Actual Total Load (MW)", "Day-ahead Total Load Forecast (MW)"
    rows = [(i, area, mw, 7) for i, mw in zip(marked_intervals(times, minutes), load, strict=True)]
    return save(path, [("MTU (CET/CEST)", "Area", *names), *rows])


def smard(path, times, load, minutes=60):
    german = str.maketrans(",.", ".,")
    header = "Datum von", "Datum bis", "Pumpspeicher [MWh] Original", "Netzlast [MWh] Original"
    energy = [f"{mw * minutes / 60:,.2f}".translate(german) for mw in load]
    rows = [
        (*i, "1,00", mwh) for i, mwh in zip(naive_intervals(times, minutes), energy, strict=True)
    ]
    return save(path, [header, *rows], ";")


def smard_in_english(path, times, load, minutes=60):
    intervals = naive_intervals(times, minutes, "%b %d, %Y %I:%M %p")
    rows = [(*i, f"{mw * minutes / 60:,.2f}") for i, mw in zip(intervals, load, strict=True)]
    return save(path, [("Start date", "End date", "grid load [MWh] Original"), *rows], ";")


def smard_with_one_date(path, times, load, minutes=60):
    rows = [
        (*start.split(), end.split()[1], f"{mw * minutes / 60:.2f}".replace(".", ","))
        for (start, end), mw in zip(naive_intervals(times, minutes), load, strict=True)
    ]
    return save(path, [("Datum", "Anfang", "Ende", "Gesamt (Netzlast) [MWh]"), *rows], ";")


def plain(path, times, load, minutes=60):
    return save(path, [("time", "N"), *zip(times.tz_convert("UTC"), load, strict=True)])


@pytest.fixture
def grid(tmp_path):
    """A snapshot. In the zone N, A has 30 MW, B 10 MW and C an infeed; D is the zone S."""
    return small.write(
        tmp_path / "grid",
        {"A": 30, "B": 10, "C": -5, "D": 20},
        buses=["A,N", "B,N", "C,N", "D,S"],
        lines=[*small.TRIANGLE, "CD,C,D,0.1,"],
        generators=[
            *("Gas,A,gas,9000,50", "W1,A,wind,100,0", "W2,B,wind,300,0"),
            *("Sun,C,solar PV,50,0", "Far,D,wind,10,0"),
        ],
    )


@pytest.fixture
def bring(grid, tmp_path):
    def imported(source=grid, **options):
        return import_case(source, tmp_path / "out", overwrite=True, **options)

    return imported


def by_id(case, name="demand"):
    ids = case.generators.id if name.startswith("avail") else case.buses.id
    return pd.DataFrame(getattr(case, name).window(slice(None)), case.times, ids)


def notes(done):
    return "\n".join(map(str, done.notes))


@pytest.mark.parametrize(
    ("day", "minutes"), [(SPRING, 60), (SPRING, 15), (AUTUMN, 60), (AUTUMN, 15)]
)
@pytest.mark.parametrize(
    "layout", [old_layout, new_layout, smard, smard_in_english, smard_with_one_date, plain]
)
def test_every_layout_gives_megawatts_across_both_clock_changes(
    bring, tmp_path, layout, day, minutes
):
    times = periods(day, minutes)
    load = 4000 + 4 * np.arange(len(times))
    case = bring(demand={"N": layout(tmp_path / "load.csv", times, load, minutes)}).case
    assert len(times) * minutes / 60 == (23 if day == SPRING else 25)
    assert case.times.tolist() == times.tolist()
    expected = np.column_stack([0.75 * load, 0.25 * load, [-5] * len(load), [20] * len(load)])
    np.testing.assert_allclose(by_id(case), expected)


def test_the_marks_of_summer_and_winter_count_and_not_the_order_of_rows(bring, tmp_path):
    times, order = periods(AUTUMN), np.random.default_rng(0).permutation(25)
    case = bring(demand=new_layout(tmp_path / "load.csv", times[order], 4 * order + 4)).case
    assert by_id(case)["B"].tolist() == list(range(1, 26))


def test_columns_are_known_by_name_and_not_by_place(bring, tmp_path):
    for layout in (old_layout, new_layout):
        file = layout(tmp_path / "load.csv", periods("2024-02-01"), [400] * 24)
        case = bring(demand=file, demand_forecast=file).case
        assert by_id(case).iloc[0].tolist() == [300, 100, -5, 20]
        assert by_id(case, "demand_forecast").iloc[0].tolist() == [5.25, 1.75, -5, 20]
        assert f"{case.times[0]:%B}" == "February"


@pytest.fixture
def gappy(tmp_path):
    """Nine days in which B has the number of the hour. Two cells and a row are missing on the
    last."""
    load = [4 * hour for hour in range(216)]
    load[200:202] = "N/A", "-"
    times = periods("2024-06-01", days=9).delete(202)
    return new_layout(tmp_path / "load.csv", times, load[:202] + load[203:])


def test_a_gap_is_an_error_that_names_the_setting(bring, gappy, tmp_path):
    with pytest.raises(
        InputError, match=r"lacks 3 of 216 values, first from 2024-06-09 08:00.*--fill"
    ):
        bring(demand=gappy)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("fill", "expected"),
    [
        ("linear", [200, 201, 202]),
        ("day", [176, 177, 178]),
        ("week", [32, 33, 34]),
        ("zero", [0] * 3),
    ],
)
def test_filled_values_are_counted(bring, gappy, fill, expected):
    done = bring(demand=gappy, fill=fill)
    assert by_id(done.case)["B"].iloc[199:204].tolist() == [199, *expected, 203]
    assert [note.count for note in done.notes if "missing values" in note.what] == [3]


def test_a_straight_line_is_not_drawn_beyond_the_last_value(bring, tmp_path):
    file = new_layout(tmp_path / "load.csv", periods("2024-06-01"), [8] * 20 + ["-"] * 4)
    done = bring(demand=file, fill="linear")
    assert len(done.case.times) == 20
    assert "which all series cover: 4." in notes(done)
    with pytest.raises(InputError, match="--fill week finds nothing"):
        bring(demand=file, fill="week")


def test_series_of_other_steps_and_spans_meet_on_one_clock(bring, tmp_path):
    north = smard(tmp_path / "n.csv", periods("2024-06-01", 15), 16 * np.arange(96), 15)
    south = tmp_path / "s.csv"
    hours = naive_intervals(periods("2024-06-01", zone="UTC"), 60)
    rows = [(" - ".join(interval), hour) for hour, interval in enumerate(hours)]
    save(south, [("Time (UTC)", "Actual Total Load [MW] - BZN|X"), *rows])
    fine = by_id(bring(demand={"N": north, "S": south}).case)
    assert (len(fine), f"{fine.index[0]:%H:%M%z}") == (88, "02:00+0200")
    assert fine[["B", "D"]][3:5].to_numpy().tolist() == [[44, 0], [48, 1]]
    coarse = by_id(bring(demand={"N": north, "S": south}, minutes=60).case)
    assert coarse[["B", "D"]][:2].to_numpy().tolist() == [[38, 0], [54, 1]]


def test_files_of_one_zone_are_joined_in_time_whatever_their_steps(bring, tmp_path):
    first = new_layout(tmp_path / "1.csv", periods("2024-06-01"), [4] * 24)
    second = new_layout(tmp_path / "2.csv", periods("2024-06-02", 15), [8] * 96, 15)
    assert by_id(bring(demand=[second, first]).case)["B"].tolist() == [1] * 96 + [2] * 96
    new_layout(second, periods("2024-06-01"), [4] * 23 + [5])
    with pytest.raises(InputError, match=r"1\.csv, row 25 and 2\.csv, row 25 give two values"):
        bring(demand=[first, second])


def test_a_key_shares_one_total_among_several_zones(bring, tmp_path):
    file = new_layout(tmp_path / "load.csv", periods("2024-06-01"), [100] * 24, area="X")
    key = save(tmp_path / "key.csv", [("bus", "weight"), ("A", 1), ("C", 1), ("D", 3)])
    done = bring(demand=f"N+S={file}", demand_key=key)
    assert by_id(done.case).iloc[0].tolist() == [20, 0, 20 - 5, 60]
    assert "that the key lacks: 1 (B)" in notes(done)


def test_a_sources_own_series_stay_where_no_download_replaces_them(bring, grid, tmp_path):
    times = pd.date_range("2024-06-01", periods=3, freq="h")
    small.write(grid, {"A": [3, 2, 1], "B": 2, "D": [1, 2, 3]}, {"W1": [0.1, 0.2, 0.3]}, times)
    file = new_layout(tmp_path / "load.csv", periods("2024-06-01"), 2 * np.arange(24))
    with pytest.raises(InputError, match=r"has no time zone.*--timezone"):
        bring(demand=file)
    case = bring(demand=file, timezone="UTC").case
    assert by_id(case).to_numpy().tolist() == [[2, 2, 0, 1], [3, 3, 0, 2], [4, 4, 0, 3]]
    assert by_id(case, "availability")["W1"].tolist() == [0.1, 0.2, 0.3]
    new_layout(file, periods("2023-06-01"), [1] * 24)
    with pytest.raises(InputError, match="share no period"):
        bring(demand=file, timezone="UTC")


def test_demand_that_is_no_load_neither_weighs_nor_goes(grid, tmp_path):
    file = new_layout(tmp_path / "load.csv", periods("2024-06-01"), [100] * 24)
    options = ImportOptions(demand=(str(file),), demand_forecast=(str(file),))
    draft = native.read([grid], options)
    draft.not_load = draft.tables["demand"][["time"]].assign(A=20.0)
    add_downloads(draft, options)
    assert draft.tables["demand"].loc[0, [*"ABCD"]].tolist() == [50 + 20, 50, -5, 20]
    assert draft.tables["demand_forecast"].loc[0, [*"AB"]].tolist() == [3.5 + 20, 3.5]


OUTPUT = {"Wind Onshore": 60, "Wind Offshore": 40, "Solar": 75, "Fossil Gas": 1, "Marine": "n/e"}


def generation_by_row(path, times):
    rows = [(i, "BZN|N", *kind) for kind in OUTPUT.items() for i in marked_intervals(times, 60)]
    return save(path, [("MTU (CET/CEST)", "Area", "Production Type", "Generation (MW)"), *rows])


def generation_by_column(path, times):
    header = "Area", "MTU", *(f"{kind}  - Actual Aggregated [MW]" for kind in OUTPUT)
    rows = [("BZN|N", f"{a} - {b} (CET)", *OUTPUT.values()) for a, b in naive_intervals(times, 60)]
    return save(path, [header, *rows])


def generation_of_smard(path, times):
    names = (
        f"{kind} [MWh]" for kind in ("Wind Onshore", "Wind Offshore", "Photovoltaik", "Erdgas")
    )
    rows = [(*interval, 60, 40, 75, 1) for interval in naive_intervals(times, 60)]
    return save(path, [("Datum von", "Datum bis", *names), *rows], ";")


@pytest.mark.parametrize("layout", [generation_by_row, generation_by_column, generation_of_smard])
def test_the_output_of_wind_and_sun_becomes_their_availability(bring, tmp_path, layout):
    done = bring(availability={"N": layout(tmp_path / "output.csv", periods(AUTUMN))})
    shares = by_id(done.case, "availability")
    assert shares.drop_duplicates().to_dict("records") == [
        {"Far": 1, "Gas": 1, "Sun": 1, "W1": 0.25, "W2": 0.25}
    ]
    assert "Dropped 625 MWh of solar in N above that capacity; periods: 25." in notes(done)
    assert "does not tell their availability: 1 (fossil gas)" in notes(done)


def test_plain_wind_is_onshore_beside_a_technology_that_says_offshore(bring, grid, tmp_path):
    small.write_tables(grid, generators=["On,A,wind,120,0", "Off,B,offwind-ac,50,0"])
    case = bring(availability=generation_by_row(tmp_path / "g.csv", periods("2024-06-01"))).case
    assert by_id(case, "availability").iloc[0].to_dict() == {"Off": 0.8, "On": 0.5}


@pytest.mark.parametrize(
    ("old", "new", "options", "message"),
    [
        ("BZN|N", "BZN|Q", {}, "which zone is load.csv for"),
        ("02:00 - 31.03.2024 03:00,,", "02:00 - 31.03.2024 03:00,1,1", {}, "the clocks skip"),
        ("31.03.2024 13:00,", "01.04.2024 12:00,", {}, "expected an interval of 15, 30 or 60"),
        ("13:00,7,400", "13:00,7,4OO", {}, 'row 14, Actual.*found "4OO", expected a number'),
        (",400", ',"1,400"', {}, 'is ambiguous.*Set --decimal ","'),
        ("Time (CET/CEST)", "MTU", {}, "--timezone"),
        ("Actual Total", "Some", {}, "holds no load"),
        ("Time (CET/CEST)", "When", {}, "expected total load or generation per type"),
        ("", "", {"fill": "liner"}, 'Did you mean "linear"'),
        ("", "", {"minutes": 20}, "expected 15, 30 or 60"),
        ("31.03.2024 00:00 - 31.03.2024", "31.03.1724 00:00 - 31.03.1724", {}, "row 2|the limit"),
    ],
)
def test_a_fault_is_named(bring, tmp_path, old, new, options, message):
    file = old_layout(tmp_path / "load.csv", periods(SPRING), [400] * 23)
    file.write_text(file.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        bring(demand=file, **options)


def test_a_grid_and_a_download_are_one_command_from_a_result(grid, tmp_path):
    file = smard(tmp_path / "load.csv", periods(AUTUMN), [1000] * 25)
    command = ["import", str(grid), "--demand", f"N={file}", "--out", str(tmp_path / "case")]
    assert "25,000.00 MWh" in CliRunner().invoke(app, command).output
    summary = small.run(tmp_path / "case", "nodal").summary
    assert summary["dispatch_cost"] == pytest.approx(25 * 50 * (1000 - 5 + 20 - 460))


def test_downloads_alone_make_a_case_that_serves_its_load(bring, tmp_path):
    load = new_layout(tmp_path / "load.csv", periods(SPRING), [200] * 23)
    done = bring([load, generation_by_row(tmp_path / "output.csv", periods(SPRING))])
    units = dict(zip(done.case.generators.id, done.case.generators.capacity_mw, strict=True))
    assert (units["N solar"], units["N other supply"]) == (75, 200 - 60 - 40 - 75 - 1)
    assert tieline.run({"case": done.path}).summary["shed_mwh"] == 0


def test_a_case_as_a_source_runs_the_same_and_its_defaults_follow_new_zones(bring, grid, tmp_path):
    hashes = [tieline.run({"case": c}).summary["input_hash"] for c in (grid, bring().path)]
    assert hashes[0] == hashes[1]
    case = bring(zones=save(tmp_path / "zones.csv", [("bus", "zone"), ("D", "W")])).case
    assert (case.buses.tso[-1], case.generators.owner[0]) == ("W", "Generation W")


def test_an_import_keeps_a_formula_from_a_spreadsheet(bring, grid):
    small.write_tables(grid, generators=["=1+1,A,@gas,100,-5"])
    done = bring()
    assert "'=1+1,A,'@gas,100.0,-5.0" in (done.path / "generators.csv").read_text()
    assert done.case.generators.id.tolist() == ["=1+1"]


@pytest.mark.parametrize(
    ("name", "count", "minutes", "mwh"),
    [
        ("DE_Total*", 35_040, 15, 487_636_603.75),
        ("GUI_TOTAL*", 8_784, 60, 131_854_225),
        ("Realisierter*", 35_136, 15, 465_500_907.5),
    ],
)
def test_real_downloads_give_their_known_energy(shared_data, bring, name, count, minutes, mwh):
    case = bring(next((shared_data / "downloads").glob(name))).case
    assert (len(case.times), case.minutes) == (count, minutes)
    assert case.demand.values.sum() * minutes / 60 == pytest.approx(mwh, abs=1e-3)


def test_the_real_german_forecast_lacks_two_days(shared_data, bring):
    file = next((shared_data / "downloads").glob("DE_Total*"))
    with pytest.raises(InputError, match="lacks 192 of 35,040 values, first from 2022-02-22 00:00"):
        bring(demand_forecast={"N": file})


def test_real_generation_keeps_its_energy_as_availability(shared_data, bring, grid):
    file = next((shared_data / "downloads").glob("AGGREGATED*"))
    small.write_tables(grid, generators=["W,A,wind,70000,0", "S1,B,pv,60000,0", "S2,C,pv,30000,0"])
    case = bring(availability={"N": file}).case
    offered = by_id(case, "availability").sum() * case.generators.capacity_mw
    listed = pd.read_csv(file, na_values="n/e").groupby("Production Type")["Generation (MW)"].sum()
    assert f"{case.times[0]:%F %R%z}" == "2026-05-10 00:00+0200"
    assert offered["W"] == pytest.approx(listed["Wind Onshore"] + listed["Wind Offshore"])
    assert offered["S1"] + offered["S2"] == pytest.approx(listed["Solar"])


def test_a_unit_that_can_consume_keeps_its_offset_beside_a_download(tmp_path):
    """The unit ranges from -30 to 200 MW, so 30 MW of the demand at its bus are no load."""
    source, file = tmp_path / "two.m", tmp_path / "load.csv"
    source.write_text(
        "function mpc = two\nmpc.version = '2';\nmpc.baseMVA = 100;\n"
        "mpc.bus = [1 3 10 0 0 0 1 1 0 380 1 1.1 0.9; 2 1 90 0 0 0 1 1 0 380 1 1.1 0.9];\n"
        "mpc.gen = [1 0 0 0 0 1 100 1 200 -30];\n"
        "mpc.branch = [1 2 0 0.1 0 0 0 0 0 0 1 -360 360];\nmpc.gencost = [2 0 0 2 10 0];\n"
    )
    new_layout(file, periods("2024-06-01"), [50] * 24)
    case = import_case(source, tmp_path / "both", demand=file).case
    assert by_id(case).iloc[0].tolist() == pytest.approx([5 + 30, 45])
    import_case(source, tmp_path / "grid")
    with pytest.raises(InputError, match="together with the download"):
        import_case(tmp_path / "grid", tmp_path / "later", demand=file)
