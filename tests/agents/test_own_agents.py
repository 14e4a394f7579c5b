"""A user's agents: their money, their post, their faults, and their place in the market."""

import re
from dataclasses import dataclass

import numpy as np
import pytest
from pytest import approx

import tieline
from tests import small
from tests.agents.markets import one_zone, sold, triangle
from tieline.agents import Agent, Tso, messages


@dataclass(frozen=True)
class Note(messages.Message):
    text: object


def agent(name, work):
    return type("Scripted", (Agent,), {"work": work})(name)


def levy(payer, amount):
    def work(self, day):
        yield from self.receive(messages.MarketOutcome, day)
        self.charge(payer, amount, "levy", day)

    return agent("Regulator", work)


@pytest.mark.parametrize(
    ("payer", "zone", "consumers", "producers"),
    [("TSO B", "B", 700, 0), ("Supply C", "C", 700, 0), ("Generation A", "A", 0, -700)],
)
def test_a_new_payment_reaches_the_ledger_and_the_summary(
    tmp_path, payer, zone, consumers, producers
):
    """TSOs and suppliers hand a levy on to consumers. A generator bears it."""
    scenario = triangle(tmp_path, periods=2)
    plain, result = tieline.run(scenario), tieline.run(scenario, agents=[levy(payer, 700)])
    (row,) = result.ledger.query("kind == 'levy'").itertuples()
    assert (row.payer, row.payer_zone, row.payee, row.amount) == (payer, zone, "Regulator", 700)
    assert small.column(result.accounts, "agent", "balance")["Regulator"] == 700
    for figure, more in (("consumer_cost", consumers), ("producer_surplus", producers)):
        assert result.summary[figure] - plain.summary[figure] == approx(more)
        assert (result.totals[figure] - plain.totals[figure]).tolist() == approx([more / 2] * 2)
    assert result.summary["input_hash"] != plain.summary["input_hash"]


def test_a_result_with_a_new_payment_is_stored_reported_and_explained(tmp_path):
    scenario = triangle(tmp_path / "case", periods=2)
    tieline.run(scenario, tmp_path / "out", agents=[levy("TSO B", [700, 0])])
    result = tieline.load(tmp_path / "out")
    assert result.totals.consumer_cost.diff().iloc[-1] == approx(-700)
    told = str(tieline.explain(result, "2025-01-06 00:00"))
    assert re.search(r"700.*other payments|other payments.*700", told) and "Levy: paid by" in told


def test_a_payment_with_a_built_in_kind_s_name_is_not_counted_as_the_tsos(tmp_path):
    cast = [agent("State", lambda self, day: self.pay("North", 700, "redispatch", day))]
    summary = tieline.run(one_zone(tmp_path), agents=cast).summary
    assert summary["redispatch_cost"] == approx(1600)


def test_a_study_shows_who_gets_a_new_payment(tmp_path):
    """The regulator takes a tenth of what C pays: 150 MW at 90, or without the grid at 10."""

    def work(self, day):
        outcome = yield from self.receive(messages.MarketOutcome, day)
        self.charge("Supply C", 15 * outcome.prices["C"], "tax", day)

    source = triangle(tmp_path) | {"vary": {"capacity.method": ["flow-based", "copper-plate"]}}
    study = tieline.study(source, tmp_path / "study", workers=1, agents=[agent("Regulator", work)])
    roles = study.surplus_by_role.query("name == 'method=copper-plate'")
    assert small.column(roles, "role", "change")["other"] == approx(15 * (10 - 90))
    assert roles.change.sum() == approx(0, abs=1e-6)
    assert "Agents in the role “other” lose 1,200" in (study.path / "report.html").read_text(
        "utf-8"
    )


def test_any_number_of_messages_of_a_kind_arrive_in_order(tmp_path):
    got = []

    def talk(self, day):
        for text in ("one", "two"):
            self.send("Listener", Note(day, f"{self.name} {text}"))
            yield self.until(day, "gate")

    def listen(self, day):
        got.append((yield from self.receive(Note, day, "B")).text)
        got.extend(own.text for own in (yield self.collect(Note, day, ["B", "A"])))
        while note := (yield self.receive(Note, day, deadline="D-1 13:00")):
            got.append((note.text, note.sender))
        got.append(str(self.now))

    cast = [agent("A", talk), agent("B", talk), agent("Listener", listen)]
    log = tieline.run(triangle(tmp_path), agents=cast).messages
    assert got == ["B one", "B two", "A one", ("A two", "A"), "2025-01-05 13:00:00"]
    assert log.query("kind == 'Note'").summary.tolist()[:2] == ["text A one", "text B one"]


def test_a_message_at_its_deadline_is_late(tmp_path):
    got = []

    def talk(self, day):
        yield self.until(day, "gate")
        self.publish(Note(day, "late"))

    def listen(self, day):
        got.append((yield self.collect(Note, day, ["A"], deadline="gate")))
        got.append((yield self.receive(Note, day)).text)

    for cast in ([agent("A", talk), agent("B", listen)], [agent("B", listen), agent("A", talk)]):
        tieline.run(triangle(tmp_path), agents=cast)
    assert got == [[], "late"] * 2


def test_what_is_sent_cannot_be_changed_by_sender_or_receiver(tmp_path):
    def talk(self, day):
        self.send("B", Note(day, own := {"mw": np.ones(2), "more": [1]}))
        own["mw"] *= 5
        own["more"].append(2)

    def listen(self, day):
        text = (yield self.receive(Note, day)).text
        assert (text["mw"].tolist(), text["more"]) == ([1, 1], (1,))
        text["mw"][0] = 2

    with pytest.raises(ValueError, match=r"B, 2025-01-06: .*read-only"):
        tieline.run(triangle(tmp_path), agents=[agent("A", talk), agent("B", listen)])


def test_an_agent_with_a_built_in_name_takes_its_place(tmp_path):
    class Cautious(Tso):
        def policy(self, decision):
            return {"frm": 0.25} if decision.kind == "margins" else decision.default

    assert sold(tieline.run(triangle(tmp_path), agents=[Cautious("TSO A")]))["GA"] == approx(30)


@pytest.mark.parametrize("name", ["rules", "settle", "model", "send"])
def test_an_attribute_may_not_hide_one_of_the_built_in_agent_s(tmp_path, name):
    setattr(own := tieline.agents.Coordinator("Coordinator"), name, 0.5)
    with pytest.raises(tieline.InputError, match=f'has an attribute "{name}", which the run needs'):
        tieline.run(triangle(tmp_path), agents=[own])


def test_a_run_that_stalls_says_who_waits_for_what(tmp_path):
    with pytest.raises(tieline.InputError) as caught:
        tieline.run(triangle(tmp_path), agents=[agent("TSO B", lambda self, day: None)])
    first = "2025-01-06: the run has stalled. Coordinator waits for AreaOutlook from TSO B;"
    assert str(caught.value).startswith(first)


def test_a_position_follows_trades_and_activations(tmp_path):
    seen = []

    class Watching(tieline.agents.GeneratingCompany):
        def work(self, day):
            self.model.clock.process(self.watch(day))
            yield from super().work(day)

        def watch(self, day):
            for time in ("gate", "schedules", "D-0 01:00"):
                yield self.until(day, time)
                seen.append(self.position(day).sum().to_dict())

    tieline.run(one_zone(tmp_path), agents=[Watching("North")])
    assert seen == [{}, {"Z": 100}, {"Z": 60}]


def test_an_agent_s_own_decisions_go_to_its_policy(tmp_path):
    def work(self, day):
        self.charge("TSO A", (yield from self.decide("fine", day, 700, limit=900)), "fine", day)

    scenario, cast = triangle(tmp_path), [agent("Regulator", work)]
    strict = {"Regulator": lambda decision: decision.observation.limit}
    fines = (tieline.run(scenario, agents=cast, policies=own).ledger for own in (None, strict))
    assert [own.query("kind == 'fine'").amount.item() for own in fines] == [700, 900]


@pytest.mark.parametrize(
    ("work", "cause"),
    [
        (lambda self, day: self.charge("TSO 9", 1, "levy", day), 'no agent "TSO 9"'),
        (lambda self, day: self.charge("TSO A", np.nan, "levy", day), "not a finite number"),
        (lambda self, day: self.charge("TSO A", "700", "levy", day), "found '700'"),
        (lambda self, day: self.charge("TSO A", [1, 2], "levy", day), r"shape \(2,\)"),
        (lambda self, day: self.charge("TSO A", 1, day, "levy"), "found str for the day"),
        (lambda self, day: self.send("TSO A", "hello"), "expected a Message"),
        (lambda self, day: self.publish(Note(day, self)), "Note cannot be sent: found a Scripted"),
        (lambda self, day: self.until(day, "gait"), 'Did you mean "gate"'),
        (lambda self, day: self.receive("MarketOutcome", day), "expected a class of messages"),
        (lambda self, day: self.names("TSO"), 'Did you mean "tso"'),
        (lambda self, day: self.publish(Note(day, day.times)), "Send its .to_numpy"),
        (lambda self, day: (yield 5), "yields int"),
        (lambda self, day: self.until(day, "gate"), "expected it to yield"),
    ],
)
def test_a_wrong_call_names_the_agent_the_day_and_the_cause(tmp_path, work, cause):
    with pytest.raises(tieline.InputError, match=f"^Regulator, 2025-01-06: .*{cause}"):
        tieline.run(triangle(tmp_path), agents=[agent("Regulator", work)])


@pytest.mark.parametrize(
    ("agents", "cause"),
    [
        ([Agent], "found the class Agent"),
        ([Agent("A"), Agent("A")], 'two have the name "A"'),
        ([Agent("")], "has no name"),
        ([Tso("TSO D")], 'a Tso takes a built-in one\'s place: there is no agent "TSO D"'),
        ([type("Fake", (Agent,), {"role": "tso"})("X")], "has the role 'tso'"),
        ([Agent("Idle")], "needs a method work"),
        ("Regulator", "found str; expected a list"),
    ],
)
def test_wrong_agents_are_refused(tmp_path, agents, cause):
    with pytest.raises(tieline.InputError, match=cause):
        tieline.run(triangle(tmp_path), agents=agents)


@pytest.mark.parametrize(("stateless", "workers"), [(False, 1), (True, 2)])
def test_an_error_names_its_agent_and_day_and_the_days_before_are_kept(
    tmp_path, stateless, workers
):
    class Faulty(Agent):
        def work(self, day):
            return 1 / (day.number - 19) and None

    Faulty.stateless, scenario = stateless, triangle(tmp_path / "case", days=35)
    with pytest.raises(ZeroDivisionError, match="Regulator, 2025-01-25: division by") as caught:
        tieline.run(scenario, tmp_path / "out", agents=[Faulty("Regulator")], workers=workers)
    kept = caught.value.result
    assert str(kept.path) in caught.value.__notes__[-1] and not (tmp_path / "out").exists()
    assert tieline.load(kept.path).totals.equals(tieline.run(scenario | {"days": 19}).totals)
    assert "The run stopped after these days. Regulator" in kept.summary["notes"][-1]
