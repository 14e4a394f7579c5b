"""Rights and clearing points beside the square |A|, |B| <= 100, in which C balances.

A right of 300 MW from A to B adds the point (300, -300). The hull's new edges run from there to the
square's corners (100, 100) and (-100, -100).
"""

import numpy as np
import pytest
from pytest import approx
from typer.testing import CliRunner

import tieline
from tests import small
from tieline import InputError
from tieline.cli.commands import app
from tieline.geometry.outline import projection, section, with_rights

ROWS = {"A out": "1,0,0", "A in": "-1,0,0", "B out": "0,1,0", "B in": "0,-1,0"}
RIGHTS = "from_zone,to_zone,capacity_mw\nA,B,300\n"


@pytest.fixture
def file(tmp_path):
    def write(name, text):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    rows = [f"{name},100,{factors}\n" for name, factors in ROWS.items()]
    write("domain.csv", "cnec,ram_mw,ptdf_A,ptdf_B,ptdf_C\n" + "".join(rows))
    return write


def test_rights_widen_the_extremes_and_the_picture(file, tmp_path):
    view = tieline.domain(tmp_path / "domain.csv", rights=file("r.csv", RIGHTS))
    assert view.net_positions.set_index("zone").to_numpy().tolist() == [
        [-100, 100, -100, 300],
        [-100, 100, -300, 100],
        [-200, 200, -200, 200],
    ]
    corners = np.array([[300, -300], [100, 100], [-100, 100], [-100, -100]])
    for outline in (projection(view._shape, 0, 1), section(view._shape, 0, 1, 2)):
        assert with_rights(view._shape, outline) == approx(corners)


@pytest.mark.parametrize(
    ("a", "b", "rights", "words"),
    [
        (200, -100, None, '"A out" by 100.00 MW. Long-term rights can allow that'),
        (200, -100, RIGHTS, "The long-term rights allow it."),
        # The edge is 2 A + B = 300, and so A - C: 30 MW too much needs 15 MW less from each.
        (200, -70, RIGHTS, "also 15.00 MW outside"),
    ],
)
def test_a_point_outside_the_rows_is_tested_against_the_rights(file, tmp_path, a, b, rights, words):
    point = file("p.csv", f"zone,mw\nA,{a}\nB,{b}\nC,{-a - b}\n")
    flags = ["--point", point, "--slice", "C", "--out", tmp_path / "d.html"]
    flags += ["--rights", file("r.csv", rights)] if rights else []
    done = CliRunner().invoke(app, ["domain", *map(str, [tmp_path / "domain.csv", *flags])])
    assert words in done.output
    assert ("With long-term rights" in (tmp_path / "d.html").read_text()) == bool(rights)


def test_a_book_has_its_own_rights_by_period(file, tmp_path):
    file("lta.csv", "from_zone,to_zone,capacity_mw,period\nA,B,300,\nA,B,150,2\n")
    most = [tieline.domain(tmp_path, at).net_positions.max_with_rights_mw[0] for at in (1, 2)]
    assert most == [300, 150]


def test_jaos_layouts_are_matched_by_time(file):
    times = "2025-01-06T10:00:00Z", "2025-01-06T11:00:00Z"
    rows = [f"{time},{name},true,100,{own}\n" for time in times for name, own in ROWS.items()]
    domain = file(
        "jao.csv", "DateTimeUtc,CneName,Presolved,Ram,Ptdf_A,Ptdf_B,Ptdf_C\n" + "".join(rows)
    )
    rights = file("r.csv", "DateTimeUtc,Border_A_B,Border_A_X\n{},0,5\n{},300,5\n".format(*times))
    point = file("p.csv", "DateTimeUtc,Hub_A,Hub_B,Hub_C\n{},0,0,0\n{},200,-200,0\n".format(*times))
    view = tieline.domain(domain, "2025-01-06 11:00", rights=rights, point=point)
    assert view.net_positions.cleared_mw.tolist() == [200, -200, 0]
    assert view.notes[-1].endswith("The long-term rights allow it.")
    assert "borders that the domain lacks: A_X" in view.notes[-2]


@pytest.mark.parametrize(
    ("key", "text", "message"),
    [
        ("rights", RIGHTS.replace("A,B", "A,X"), 'row 2, to_zone: the domain has no zone "X"'),
        ("rights", RIGHTS.replace("300", "-3"), "row 2, capacity_mw"),
        ("rights", RIGHTS + "A,B,5\n", "row 3"),
        ("point", "zone,mw\nA,1\nB,-1\n", 'no net position for "C"'),
        ("point", "zone,mw\nA,50\nB,0\nC,0\n", "miss a sum of 0 by 50.0 MW"),
        ("point", "time,zone,mw\n2025-01-06 10:00,A,0\n", "the domain's periods have numbers"),
    ],
)
def test_a_fault_in_those_files_is_named(file, tmp_path, key, text, message):
    with pytest.raises(InputError, match=f"x.csv.*{message}"):
        tieline.domain(tmp_path / "domain.csv", **{key: file("x.csv", text)})


def two_zones(folder, **tables):
    return small.write(
        folder,
        {"A": 400, "B": 400},
        buses=small.own_zones("AB"),
        lines=["L,A,B,0.1,100"],
        generators=["GA,A,coal,1000,10", "GB,B,gas,1000,50"],
        **tables,
    )


def test_a_run_shows_the_rights_that_its_auction_had(tmp_path):
    rights = {"from_zone": "A", "to_zone": "B", "lta_mw": 150, "ltn_mw": 20}
    view = tieline.domain(small.run(two_zones(tmp_path, borders=[rights])))
    found = view.net_positions.iloc[0]
    assert found[["max_mw", "max_with_rights_mw", "cleared_mw"]].tolist() == [80, 130, 130]
    assert view.notes[-1].endswith("The long-term rights allow it.")
    assert not view.warnings


def test_a_domain_that_the_auction_did_not_use_has_a_warning(tmp_path):
    by_ntc = small.run(two_zones(tmp_path / "a"), "ntc", capacity={"ntc_from": "domain"})
    assert 'the run\'s method is "ntc"' in tieline.domain(by_ntc).warnings[0]
    failed = {"failed_periods": ["2025-01-06 00:00"], "default_mw": 30}
    view = tieline.domain(small.run(two_zones(tmp_path / "b"), capacity=failed))
    assert "only the long-term rights" in view.warnings[0]
    assert view.net_positions.max_with_rights_mw.tolist() == [30, 30]


def test_margins_that_the_auction_raised_have_a_warning(tmp_path):
    """The shifter leaves only exports of 50 MW or more, and A has nothing to export."""
    case = small.write(
        tmp_path,
        {"A": 0, "B": 400},
        buses=small.own_zones("AB"),
        lines=["L1,A,B,0.1,1000", "L2,A,B,0.1,25,5.729577951"],
        generators=["GA,A,coal,10,10", "GB,B,gas,1000,50"],
    )
    (warning,) = tieline.domain(small.run(case)).warnings
    assert "negative margins were raised to zero" in warning
