from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from tests import small
from tieline.capacity.flow_based.margins import NO_MINIMUM, Margins, minimum_ram_adjustment


@pytest.mark.parametrize(
    ("share", "amr", "ram"), [(NO_MINIMUM, 0, -30), (0, 30, 0), (0.7, 100, 70)]
)
def test_minimum_ram_lifts_a_negative_margin(share, amr, ram):
    terms = Margins(np.array([100.0]), frm=np.array([10.0]), f0=np.array([120.0]))
    lift = minimum_ram_adjustment(terms.ram, terms.fmax, terms.fuaf, share, 0.2)
    assert (lift[0], replace(terms, amr=lift).ram[0]) == approx((amr, ram))


def test_the_published_core_row():
    terms = Margins(
        np.array([1421.0]),
        frm=np.array([142.0]),
        f0=np.array([568.0]),
        fuaf=np.array([568.0 - 424]),
    )
    amr = minimum_ram_adjustment(terms.ram, terms.fmax, terms.fuaf, 0.7, 0.2)
    assert np.round([terms.ram, amr, replace(terms, amr=amr).ram]).ravel().tolist() == [
        711,
        140,
        851,
    ]
    assert minimum_ram_adjustment(0 * amr, terms.fmax, terms.fmax, 0.7, 0.2) == approx(0.2 * 1421)


def loop_flow_case(folder):
    """Zone N is A and B, and its key is all at A. C's power for B crosses AB no matter what.

    The base case is A 90, C 30 for 120 at B: AB carries 70, its limit. With N at zero, A would
    make 120, so F0 is 80, and N's export adds 1/3 per MW.
    """
    return small.write(
        folder,
        {"B": 120},
        buses=["A,N", "B,N", "C,S"],
        lines=["AB,A,B,0.1,70", "BC,B,C,0.1,", "AC,A,C,0.1,"],
        generators=["GA,A,coal,300,10", "GC,C,gas,300,40"],
    )


def test_every_term_of_a_binding_margin_is_kept(tmp_path):
    result = small.run(loop_flow_case(tmp_path), capacity={"frm": 0.1, "min_ram": "off"})
    (row,) = result.binding_cnecs.to_dict("records")
    assert (row["line"], row["direction"], row["outage"], row["tso"]) == ("AB", "forward", "", "N")
    terms = [row[f"{term}_mw"] for term in ("fmax", "frm", "fref", "f0", "amr", "ram")]
    assert terms == approx([70, 7, 70, 80, 0, -17])
    assert row["shadow_price"] == approx(90)
    assert small.column(result.net_positions, "zone", "mw") == approx({"N": -51, "S": 51})
    assert result.summary["congestion_rent"] == approx(-17 * 90)


def test_a_line_below_the_threshold_does_not_limit_trade(tmp_path):
    rules = small.EXACT | {"ptdf_threshold": 0.34}
    result = small.run(loop_flow_case(tmp_path), capacity=rules)
    assert small.column(result.net_positions, "zone", "mw") == approx({"N": 0, "S": 0})
    assert small.column(result.net_positions, "zone", "final_mw") == approx({"N": -30, "S": 30})
    assert small.column(result.overloads, "line", "overload_mw") == approx({"AB": 10})


def test_a_tie_line_counts_whatever_the_threshold(tmp_path):
    rules = small.EXACT | {"ptdf_threshold": 1.0}
    result = small.run(small.congested_triangle(tmp_path), capacity=rules)
    assert result.binding_cnecs.cnec.tolist() == ["AC forward"]


def test_the_stricter_of_a_tie_lines_two_tsos_holds(tmp_path):
    result = small.run(small.congested_triangle(tmp_path), tso={"C": {"frm": 0.25}})
    (row,) = result.binding_cnecs.to_dict("records")
    assert (row["tso"], row["ram_mw"]) == ("C", approx(60))
    assert small.column(result.dispatch, "generator", "market_mw") == approx({"GA": 30, "GB": 120})


def test_an_empty_domain_names_its_rows_and_falls_back(tmp_path):
    # With half of every limit held back, AB asks N to import 135 and AC allows 75 at most.
    case = loop_flow_case(tmp_path)
    lines = case / "lines.csv"
    lines.write_text(lines.read_text().replace("AC,A,C,0.1,", "AC,A,C,0.1,20"))
    result = small.run(case, capacity=small.EXACT | {"frm": 0.5})
    assert result.summary["fallbacks"] == {"empty domain": 1}
    assert "AB forward" in result.fallbacks.detail[0]
    assert result.summary["max_overload_mw"] == 0


def test_a_zone_without_generators_gets_a_counted_fallback_key(tmp_path):
    case = small.write(
        tmp_path,
        {"B": 60, "C": 60},
        buses=["A,N", "B,S", "C,S"],
        lines=["AB,A,B,0.1,50", "BC,B,C,0.1,", "AC,A,C,0.1,50"],
        generators=["GA,A,coal,300,10"],
    )
    result = small.run(case)
    assert result.summary["fallbacks"]["shift key"] == 1
    assert "zone S" in result.fallbacks.query("kind == 'shift key'").detail.item()
    assert small.column(result.net_positions, "zone", "mw") == approx({"N": 100, "S": -100})


def test_ntc_is_the_base_flow_plus_the_most_that_can_be_added(tmp_path):
    # In the base case AB carries 10, BC 70 and AC 80, its limit.
    result = small.run(small.congested_triangle(tmp_path), "ntc", capacity={"frm": 0.1})
    assert small.column(result.borders, "border", "capacity_mw") == approx(
        {
            "A > B": 0.9 * 10,
            "A > C": 0.9 * 80,
            "B > C": 0.9 * 70,
            "B > A": 0.9 * (-10 + 160 * 3),
            "C > A": 0.9 * (-80 + 160 * 1.5),
            "C > B": 0.9 * (-70 + 160 * 3),
        }
    )


def test_a_users_own_shift_key_plugs_in(tmp_path):
    class AtTheLastBus:
        def weights(self, model):
            return np.arange(len(model.outlook.area.bus)) == len(model.outlook.area.bus) - 1

    # A and B are one zone. With its key at B, AC takes 1/3 of its export: F0 = 80 - 150 / 3.
    case = small.congested_triangle(tmp_path)
    (case / "buses.csv").write_text("bus,zone\nA,N\nB,N\nC,S\n")
    result = small.run(case, capacity=small.EXACT | {"gsk": AtTheLastBus(), "frm": 0.25})
    (row,) = result.binding_cnecs.to_dict("records")
    assert (row["f0_mw"], row["ram_mw"]) == approx((30, 30))
    assert small.column(result.net_positions, "zone", "mw") == approx({"N": 90, "S": -90})
