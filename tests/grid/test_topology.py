"""Remedial actions in the dispatch: by hand, and against a search over all topologies."""

from itertools import combinations, product

import numpy as np
import pytest
from pytest import approx

import tieline
from tests import small
from tests.random_actions import assert_accounted, assert_secure, random_use, with_actions
from tests.random_grids import seeds
from tieline.errors import InputError
from tieline.formats.case import read_case, write_case
from tieline.grid.actions import Setting
from tieline.scenarios.operating_data.contingencies_and_actions import equip

ON = {"base_case": True, "redispatch": True, "gap": 0}


def action(name, kind, element, **more):
    return {"action": name, "kind": kind, "element": element} | more


def triangle(folder, *actions):
    """With AC open, all 150 MW can come from A."""
    case = small.congested_triangle(folder)
    small.write_tables(case, actions=list(actions))
    return case


def taken(result):
    return [tuple(row) for row in result.actions[["action", "contingency", "value"]].to_numpy()]


def test_opening_a_line_lifts_congestion_and_prices_follow_the_new_topology(tmp_path):
    result = small.run(
        triangle(tmp_path, action("x", "open-line", "AC", cost=7)), "nodal", actions=ON
    )
    assert taken(result) == [("x", "", 1)]
    assert result.prices.price.tolist() == approx([10, 10, 10])
    assert result.summary["dispatch_cost"] == approx(1500 + 7)
    assert small.series(result.ledger, "kind", "remedial actions", "amount") == approx([7])
    assert result.accounts.balance.sum() == approx(0)


@pytest.mark.parametrize("more", [{"cost": 2401}, {"use": "curative"}])
def test_an_action_that_gains_nothing_or_is_not_at_hand_is_not_taken(tmp_path, more):
    assert (
        taken(
            small.run(
                triangle(tmp_path, action("x", "open-line", "AC", **more)), "nodal", actions=ON
            )
        )
        == []
    )


def test_redispatch_uses_a_free_shifter_before_any_unit(tmp_path):
    """A degree moves 5.82 MW off AC, and 20 must go: four taps or more."""
    case = triangle(tmp_path, action("pst", "shifter", "AC", min=-9, max=9, step_deg=1))
    result = small.run(case, "copper-plate", actions={"redispatch": True})
    assert taken(result) == [("pst", "", 4)]
    assert result.summary["redispatch_mwh"] == 0
    assert small.series(result.flows, "line", "AC", "final_mw") == approx(
        [100 - 4 * np.radians(1000 / 3)]
    )


@pytest.mark.parametrize(("owner", "count"), [("A", 1), ("B", 0)])
def test_without_cooperation_a_tso_uses_its_actions_for_its_own_lines_only(tmp_path, owner, count):
    case = triangle(tmp_path, action("x", "open-line", "AC", owner=owner))
    rules = {"actions": {"redispatch": True}, "redispatch": {"cooperation": "none"}}
    assert len(small.run(case, "copper-plate", **rules).actions) == count


def test_without_cooperation_a_link_moves_only_as_an_action(tmp_path):
    case = triangle(tmp_path, action("dc", "link", "D", max=40, cost=1))
    small.write_tables(case, links=["D,A,C,100"])
    result = small.run(
        case, "copper-plate", actions={"redispatch": True}, redispatch={"cooperation": "none"}
    )
    assert 30 - 1e-6 <= result.link_flows.final_mw[0] <= 40 + 1e-6
    assert result.summary["fallbacks"] == {}


def test_a_set_point_that_another_tso_s_line_cannot_carry_is_left_out(tmp_path):
    """A relieves its line by sending 80 MW or more over the link. C's line can take 10."""
    case = small.write(
        tmp_path,
        {"B": 150},
        buses=["A,A", "B,A", "C,C", "D,C"],
        lines=["AB,A,B,0.1,100", "CD,C,D,0.1,10", "DB,D,B,0.1,"],
        generators=["GA,A,coal,300,10", "GB,B,gas,300,50"],
        links=["L,A,C,100"],
        actions=[action("dc", "link", "L", min=80)],
    )
    rules = {"actions": {"redispatch": True}, "redispatch": {"cooperation": "none"}}
    result = small.run(case, "copper-plate", **rules)
    assert result.summary["fallbacks"] == {"actions left out": 1}
    assert small.output(result, "GA") == approx([100])


@pytest.mark.parametrize(
    ("mode", "sold"), [("preventive", 100), ("three-stage", 120), ("two-stage", 150)]
)
def test_curative_redispatch_lets_a_pair_of_lines_carry_more(tmp_path, mode, sold):
    actions = [
        action("down", "redispatch", "cheap", min=-50),
        action("up", "redispatch", "near", max=80),
    ]
    units = ["cheap,A,coal,500,10", "near,B,gas,500,30"]
    case = small.write(
        tmp_path,
        {"B": 300},
        buses=["A,A", "B,B"],
        lines=["1,A,B,0.1,100", "2,A,B,0.1,100"],
        generators=units,
        actions=actions,
    )
    for method in ("nodal", "flow-based"):
        result = small.run(
            case, method, grid={"security": "n-1", "security_mode": mode}, actions=ON
        )
        assert small.output(result, "cheap", "market_mw") == approx([sold])
        assert small.output(result, "cheap") == approx([sold])
        assert result.summary["max_overload_mw"] == 0
    capped = small.run(
        case,
        "nodal",
        grid={"security": "n-1", "security_mode": mode},
        actions=ON | {"max_curative": 1},
    )
    assert small.output(capped, "cheap") == approx([100])


@pytest.mark.parametrize(("cost", "count"), [(979, 1), (981, 0)])
def test_an_action_is_weighed_against_the_exact_quadratic_cost(tmp_path, cost, count):
    """With AC open, A gives 150 MW instead of 90: it pays 600 + 1440, and B saves 3000 + 20."""
    case = triangle(tmp_path, action("x", "open-line", "AC", cost=cost))
    units = [
        small.unit("GA", 300, 10, "A", quadratic_cost=0.1),
        small.unit("GB", 300, 50, "B", quadratic_cost=20 / 60**2),
    ]
    small.write_tables(case, generators=units)
    result = small.run(case, "nodal", actions=ON)
    assert len(result.actions) == count
    assert result.summary["action_gap"] == approx(0, abs=0.01)


@pytest.mark.parametrize(
    "rules",
    [
        {"capacity": small.EXACT | {"base_security": "n-0"}, "actions": {"base_case": True}},
        {"capacity": small.EXACT | {"security": "n-0"}, "actions": {"rao": "central"}},
    ],
)
def test_no_switch_leaves_a_bus_on_one_line_if_delivery_is_under_n_1(tmp_path, rules):
    case = triangle(tmp_path, action("x", "open-line", "AC"))
    assert taken(small.run(case, security="n-0", **rules)) == [("x", "", 1)]
    assert taken(small.run(case, security="n-1", **rules)) == []


def test_a_planned_curative_redispatch_is_dropped_if_the_unit_is_no_longer_there(tmp_path):
    rows = action("a", "redispatch", "GA"), action("b", "redispatch", "GB")
    actions = equip(read_case(triangle(tmp_path, *rows))[0], dict.fromkeys("ABC", ()), True)[2]
    first, second = ("AB", ((0, -30.0), (1, 30.0))), ("AC", ((0, 20.0), (1, -20.0)))
    kept = [
        actions.deliverable(Setting(curative=(first, second)), np.array([300.0, mw])).curative
        for mw in (50, 49, 29, 19)
    ]
    assert kept == [(first, second), (first,), (second,), ()]


def test_a_time_limit_keeps_a_secure_answer_and_counts_its_gap(tmp_path):
    case = triangle(tmp_path, action("x", "open-line", "AC"))
    summary = small.run(case, "nodal", actions={"base_case": True, "time_limit": 1e-12}).summary
    assert summary["fallbacks"] == {"action search limit": 1}
    assert (summary["dispatch_cost"], summary["action_gap"], summary["max_overload_mw"]) == approx(
        (3900, 2400, 0)
    )


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (action("x", "open-line", "AD"), 'row 2, element: the case has no line "AD"'),
        (
            action("x", "shifter", "AC", min=2, max=-2, step_deg=1),
            'the range of "x", from 2 to -2, is empty',
        ),
        (action("x", "split-bus", "A", moves="BC"), 'no line or generator "BC" at bus "A"'),
        (action("x", "open-line", "AC", owner="Q"), 'no TSO "Q"'),
    ],
)
def test_a_wrong_action_is_refused(tmp_path, row, message):
    with pytest.raises(InputError, match=message):
        small.run(triangle(tmp_path, row), "nodal", actions=ON)


class Mesh:
    """Five buses with nine lines, two lines that can open, and a bus that can split."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        pairs = [pair for pair in combinations("ABCDE", 2) if pair != ("D", "E")]
        self.lines = {
            a + b: [a, b, rng.choice([0.05, 0.1, 0.3]), rng.choice([30, 60, 150])] for a, b in pairs
        }
        self.units = [
            f"G{bus},{bus},gas,300,{cost}"
            for bus, cost in zip("ABCDE", rng.permutation([10, 20, 40, 70, 90]), strict=True)
        ]
        self.demand = dict(zip("ABCDE", rng.choice([0, 60, 160], 5).tolist(), strict=True))
        self.opened = rng.choice(["BC", "BD", "BE", "CD", "CE"], 2, replace=False).tolist()
        self.moved = rng.choice(["AB", "AC", "AD", "AE"], 2, replace=False).tolist()

    def run(self, folder, security, opened=(), split=False, method="nodal", **rules):
        lines = [
            f"{name},{'F' if split and name in self.moved else a},{b},{x},{limit}"
            for name, (a, b, x, limit) in self.lines.items()
            if name not in opened
        ]
        actions = [action(name, "open-line", name, cost=5) for name in self.opened]
        actions.append(action("split", "split-bus", "A", moves="|".join(self.moved), cost=5))
        tables = {"actions": actions} if rules else {}
        buses = small.own_zones("ABCDE" + "F" * split)
        case = small.write(
            folder, self.demand, buses=buses, lines=lines, generators=self.units, **tables
        )
        grid = {"security": security, "security_mode": rules.pop("mode", "preventive")}
        summary = tieline.run(
            {"case": case, "grid": grid, "capacity": {"method": method}, "actions": rules}
        ).summary
        assert summary["max_overload_mw"] < 1e-5
        return summary


@pytest.mark.parametrize("security", ["n-0", "n-1"])
@pytest.mark.parametrize("seed", seeds(3))
def test_topology_control_equals_a_search_over_all_topologies(seed, security, tmp_path):
    mesh, costs = Mesh(seed), []
    for *opens, split in product((False, True), repeat=3):
        opened = [name for name, is_open in zip(mesh.opened, opens, strict=True) if is_open]
        summary = mesh.run(tmp_path / str(len(costs)), security, opened, split)
        costs.append(
            np.inf
            if summary["splitting_outages"]
            else summary["dispatch_cost"] + 5 * (sum(opens) + split)
        )
    controlled = mesh.run(tmp_path / "all", security, base_case=True, gap=0, time_limit=60)
    copper = mesh.run(tmp_path / "copper", security, method="copper-plate")["market_cost"]
    assert controlled["dispatch_cost"] == approx(min(costs), abs=0.01)
    assert copper <= controlled["dispatch_cost"] + 1e-6 <= costs[0] + 2e-6


@pytest.mark.parametrize("seed", seeds(0, 2))
def test_later_actions_cost_no_more_than_earlier_ones(seed, tmp_path):
    rules = {"base_case": True, "redispatch": False, "gap": 0, "time_limit": 60}
    two, three, preventive = (
        Mesh(seed).run(tmp_path, "n-1", mode=mode, **rules)["dispatch_cost"]
        for mode in ("two-stage", "three-stage", "preventive")
    )
    # Curative actions steer by a hundredth of their cost.
    assert two <= three + 0.5 <= preventive + 1


@pytest.mark.parametrize("seed", seeds(0, 8, 9, 88, 99))
def test_any_use_of_any_actions_passes_a_fresh_power_flow_and_is_paid_for(seed, tmp_path):
    case, (method, rules) = with_actions(seed), random_use(seed)
    result = tieline.run(case.scenario(tmp_path, method, **rules))
    assert_secure(case, result, rules["grid"])
    assert_accounted(case, result, rules["actions"])


@pytest.mark.parametrize("seed", seeds(3))
def test_a_case_with_actions_is_written_and_read_back_the_same(seed, tmp_path):
    case = read_case(with_actions(seed).write(tmp_path / "case"))[0]
    write_case(case, tmp_path / "copy")
    copy, none = read_case(tmp_path / "copy")[0], dict.fromkeys(case.buses.tso, ())
    np.testing.assert_equal(vars(equip(copy, none, True)[2]), vars(equip(case, none, True)[2]))
    np.testing.assert_allclose(copy.lines.temporary_factor, case.lines.temporary_factor, rtol=1e-14)
