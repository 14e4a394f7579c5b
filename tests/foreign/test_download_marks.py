"""Marks for plants that an area has not, or no longer has, and SMARD's older headers."""

import pytest

import tieline
from tests.foreign.test_downloads import save

SMARD = ["Datum von", "Datum bis", "Wind Onshore [MWh]", "Kernenergie [MWh]"]


def demand(tmp_path, *files):
    done = tieline.import_case(list(files), tmp_path / "case", overwrite=True)
    return done.case.demand.values.ravel().tolist(), done


def smard(path, nuclear, wind=None, first=0):
    stamps = [f"15.01.2024 {hour:02}:00" for hour in range(first, 24)]
    rows = zip(stamps, stamps[1:], wind or ["100,00"] * len(nuclear), nuclear, strict=False)
    return save(path, [SMARD, *rows], ";")


def entsoe(path, offshore, hours):
    header = [
        "Area",
        "MTU",
        *(f"{t}  - Actual Aggregated [MW]" for t in ("Nuclear", "Wind Offshore")),
    ]
    rows = [
        ["BZN|XX", f"31.03.2019 0{hour}:00 - 31.03.2019 0{hour + 1}:00 (CET/CEST)", mw and 500, mw]
        for hour, mw in zip(hours, offshore, strict=True)
    ]
    return save(path, [header, *rows])


def test_the_blank_row_of_the_skipped_hour_hides_no_absent_type(tmp_path):
    mw, done = demand(tmp_path, entsoe(tmp_path / "g.csv", ["n/e", "n/e", "", "n/e"], range(4)))
    assert mw == [500] * 3
    assert done.case.generators.technology.tolist() == ["nuclear"]


def test_a_type_that_begins_gave_nothing_before(tmp_path):
    mw, done = demand(tmp_path, entsoe(tmp_path / "g.csv", ["n/e", "n/e", "", "7"], range(4)))
    assert mw == [500, 500, 507]
    assert any("wind offshore in XX as 0 MW in 2 periods" in str(note) for note in done.notes)


@pytest.mark.parametrize("first", [["5,00", "5,00"], ["-", "-"]])
def test_a_type_that_has_ended_gives_nothing(tmp_path, first):
    mw, _ = demand(tmp_path, smard(tmp_path / "g.csv", [*first, "-", "-", "-", "-"]))
    assert mw == [100 if first[0] == "-" else 105] * 2 + [100] * 4


def test_a_type_may_be_in_one_years_file_alone(tmp_path):
    files = smard(tmp_path / "a.csv", ["5,00"] * 2), smard(tmp_path / "b.csv", ["-"] * 2, first=2)
    assert demand(tmp_path, *files)[0] == [105, 105, 100, 100]


@pytest.mark.parametrize(
    ("nuclear", "wind"),
    [(["5,0", "-", "5,0"], None), (["5,0"] * 3, ["1,0", "1,0", "-"]), (["5,0", "-"], ["1,0", "-"])],
)
def test_other_dashes_are_gaps(tmp_path, nuclear, wind):
    with pytest.raises(tieline.InputError, match="lacks 1 of"):
        demand(tmp_path, smard(tmp_path / "g.csv", nuclear, wind))


@pytest.mark.parametrize(
    ("header", "date", "mwh"),
    [
        (["Datum", "Uhrzeit", "Gesamt[MWh]"], "15.01.2020", "10.000,5"),
        (["Date", "Time of day", "Total[MWh]"], "Jan 15, 2020", "10,000.5"),
    ],
)
def test_smards_older_header_has_no_end_of_a_period(tmp_path, header, date, mwh):
    rows = [[date, f"00:{minute:02}", mwh] for minute in range(0, 60, 15)]
    assert demand(tmp_path, save(tmp_path / "load.csv", [header, *rows], ";"))[0] == [40_002] * 4
