"""Every agent, design and twin has its own copy of a user's object, wherever it runs."""

import logging
import threading

import numpy as np
import pytest
from pytest import approx

import tieline
from tests import small
from tests.agents.markets import one_zone, triangle
from tests.studies.markets import assert_same
from tieline.agents import Agent
from tieline.runner import chunks

DAYS = 5
pytestmark = pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")


class Rising:
    """Asks 1 more each day."""

    more = 0

    def offer(self, day):
        self.more += 1
        return day.sell(day.units.cost + self.more, day.available)


class RisingPolicy:
    more = 0

    def __call__(self, decision):
        self.more += 1
        seen = decision.observation
        assert len(seen.past.prices) == 24 * (self.more - 1)
        return seen.sell(seen.units.cost + self.more, seen.available)


def rising_closure():
    days = []

    def policy(decision):
        days.append(decision.day)
        seen = decision.observation
        return seen.sell(seen.units.cost + (len(days) + 1) // 2, seen.available)

    return policy


class Doubling(Agent):
    fine = 1

    def work(self, day):
        self.fine *= 2
        self.charge("TSO A", self.fine + self.rng.integers(0, 1), "fine", day)


def rising(how, scenario):
    """The arguments of a run in which both companies ask 1 more each day."""
    if how == "strategy":
        return scenario | {"bidding": {"generators": Rising()}}, {"agents": [Doubling("Regulator")]}
    policy = RisingPolicy() if how == "policy" else rising_closure()
    policies = dict.fromkeys(["Generation A", "Generation B"], policy)
    return scenario, {"agents": [Doubling("Regulator")], "policies": policies}


def assert_rising(result):
    """C pays 2 (50 + d) - (10 + d) on day d, and the fines double."""
    paid = sum(24 * 150 * (90 + day) for day in range(1, DAYS + 1))
    assert result.summary["consumer_payments"] == approx(paid)
    assert result.ledger.query("kind == 'fine'").amount.tolist() == [2, 4, 8, 16, 32]


@pytest.fixture
def scenario(tmp_path, monkeypatch):
    monkeypatch.setattr(chunks, "DAYS", 2)
    return triangle(tmp_path / "case", days=DAYS)


@pytest.mark.parametrize("how", ["strategy", "policy", "closure"])
@pytest.mark.parametrize("workers", [1, 2])
def test_state_gives_the_same_figures_alone_and_in_every_design(
    scenario, how, workers, monkeypatch
):
    monkeypatch.setattr("tieline.runner.workers.processes._may_fork", lambda: True)
    scenario, more = rising(how, scenario)
    designs = {"vary": {"redispatch.cooperation": ["full", "none"]}}
    study = tieline.study(scenario | designs, workers=workers, **more)
    for name in ("cooperation=full", "cooperation=none"):
        assert_rising(study.results[name])
    assert_rising(tieline.run(scenario, workers=workers, **more))


@pytest.mark.parametrize("how", ["strategy", "policy", "closure"])
def test_the_competitive_benchmark_has_its_own_copies(scenario, how):
    scenario, more = rising(how, scenario | {"company": {"Generation A": {"mark_up": 1e-12}}})
    result = tieline.run(scenario, **more)
    assert_rising(result)
    assert list(result.summary["gains"].values()) == approx([0, 0], abs=1e-4)


@pytest.mark.parametrize("how", ["strategy", "policy", "closure"])
def test_state_is_saved_with_each_checkpoint(scenario, how, tmp_path, caplog):
    def ctrl_c(done, _):
        if done == 3:
            raise KeyboardInterrupt

    own, more = rising(how, scenario)
    with pytest.raises(KeyboardInterrupt):
        tieline.run(own, tmp_path / "out", progress=ctrl_c, **more)
    own, more = rising(how, scenario)
    assert_rising(result := tieline.run(own, tmp_path / "out", **more))
    assert "going on after 2 of 5 days" in caplog.text
    own, more = rising(how, scenario)
    assert_same(result, tieline.run(own, **more))


def test_the_user_s_own_objects_stay_as_they_were(scenario):
    scenario, more = rising("strategy", scenario)
    tieline.run(scenario, **more)
    assert vars(scenario["bidding"]["generators"]) == {}
    assert vars(more["agents"][0]) == {"name": "Regulator"}


def test_state_that_cannot_be_saved_is_kept_in_memory_with_a_warning(scenario, tmp_path, caplog):
    regulator = Doubling("Regulator")
    regulator.lock = threading.Lock()
    result = tieline.run(scenario, tmp_path / "out", agents=[regulator])
    assert result.ledger.query("kind == 'fine'").amount.sum() == 62
    assert "cannot be resumed" in caplog.text


def test_a_rule_has_state_unless_it_says_otherwise_and_may_not_lie(scenario, caplog):
    tieline.run(scenario, agents=[Doubling("Regulator")], workers=2)
    assert "one worker" in caplog.text and "an agent that may have state (Doubling)" in caplog.text
    liar = type("Liar", (Doubling,), {"stateless": True})("Regulator")
    with pytest.raises(tieline.InputError, match=r"Regulator: an agent \(Liar\) says that it is"):
        tieline.run(scenario, agents=[liar])


def test_random_numbers_go_by_the_seed_the_agent_and_the_date(scenario):
    class Lottery(Agent):
        def work(self, day):
            yield self.until(day, "settlement")
            self.charge("TSO A", self.rng.random() + self.random.random(), "lot", day)

    def drawn(**keys):
        result = tieline.run(scenario | keys, agents=[Lottery("A"), Lottery("B")])
        return result.ledger.query("kind == 'lot'").amount.tolist()

    assert len(set(drawn())) == 2 * DAYS
    assert drawn(start="2025-01-07") == drawn()[2:] != drawn(start="2025-01-07", seed=1)


def test_the_hash_tells_code_attributes_and_closures_apart(tmp_path):
    scenario = triangle(tmp_path)

    def hashed(frm=0.1, name="TSO A", fine=1):
        regulator = Doubling("Regulator")
        regulator.fine = fine

        def policy(decision):
            return {"frm": frm} if decision.kind == "margins" else decision.default

        result = tieline.run(scenario, agents=[regulator], policies={name: policy})
        return result.summary["input_hash"]

    assert hashed() == hashed()
    assert len({hashed(), hashed(frm=0.2), hashed(name="TSO B"), hashed(fine=2)}) == 4


def test_the_hash_sees_into_helpers_and_a_library_s_objects(tmp_path):
    class Table:
        def __init__(self, value):
            self.value, self.loop = value, self

        def __repr__(self):
            return "Table"

    def hashed(value=1, seed=1):
        regulator = Doubling("Regulator")
        regulator.parts = Table(value), np.random.default_rng(seed), logging.getLogger("own")
        return tieline.run(triangle(tmp_path), agents=[regulator]).summary["input_hash"]

    assert hashed() == hashed() and len({hashed(), hashed(value=2), hashed(seed=2)}) == 3


def scribble(*inputs):
    """Overwrite every array of numbers that can be reached."""
    for value in inputs:
        if isinstance(value, np.ndarray) and value.dtype.kind == "f":
            value *= 1.1
        elif hasattr(value, "__dataclass_fields__"):
            scribble(*vars(value).values())


class Vandal:
    """Answers as the built-in rules do, and then spoils what it was given."""

    def offer(self, day):
        offer = day.sell(day.units.cost.copy(), day.available.copy())
        scribble(day)
        return offer

    def weights(self, model):
        scribble(model)
        return np.ones(len(model.outlook.area.bus))

    def dispatch(self, system, nodal):
        scribble(system, nodal())
        return nodal()

    def refund(self, cost):
        refund = cost.copy()
        scribble(cost)
        return refund

    def blocs(self, zones):
        return None


def test_no_plug_in_can_change_what_it_is_given(tmp_path):
    own = Vandal()
    rules = {
        "bidding": {"generators": own},
        "capacity": {"gsk": own, "base_case": own},
        "redispatch": {"compensation": own, "cooperation": own},
    }
    result, plain = tieline.run(one_zone(tmp_path, **rules)), tieline.run(one_zone(tmp_path))
    assert result.totals.equals(plain.totals) and result.generators.equals(plain.generators)


def test_a_price_that_is_raised_in_place_leaves_the_true_cost(tmp_path):
    class InPlace:
        def offer(self, day):
            price = day.units.cost
            price *= 1.1
            return day.sell(price, day.available)

    case = small.one_bus(tmp_path, [40] * 48, small.unit("G", 100, 10))
    result = tieline.run({"case": case, "bidding": {"generators": InPlace()}})
    assert result.prices.price.tolist() == approx([11] * 48)
    assert result.summary["generation_cost"] == approx(48 * 400)
