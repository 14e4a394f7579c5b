"""Agents act on their own assets and their messages, at the timeline's times."""

import pytest
from pytest import approx

import tieline
from tests import small
from tieline.agents import Agent, GeneratingCompany, messages
from tieline.simulation.timeline import written


def heard(scenario, **more):
    """Every message of a run, and its result."""
    post = []
    return post, tieline.Simulation(scenario, on_message=post.append, **more).result()


def of_kind(post, kind):
    return [message for message in post if isinstance(message, kind)]


@pytest.fixture(scope="module")
def three_days():
    return heard({"case": "rts-gmlc", "start": "2020-01-08", "days": 3})


@pytest.mark.parametrize(
    ("kind", "time"),
    [
        (messages.AlignedNetPositions, "D-2 15:00"),
        (messages.GridModel, "D-2 19:00"),
        (messages.ProposedDomain, "D-2 23:00"),
        (messages.Validation, "D-1 08:00"),
        (messages.FinalCapacity, "D-1 10:30"),
        (messages.AuctionResult, "D-1 12:55"),
        (messages.Schedule, "D-1 14:30"),
        (messages.Instruction, "D-0 00:00"),
        (messages.Statement, "D+1 10:00"),
    ],
)
def test_messages_keep_to_the_timeline(three_days, kind, time):
    assert {written(own.day.minutes_at(own.sent)) for own in of_kind(three_days[0], kind)} == {time}


def test_one_calendar_day_holds_three_delivery_days(three_days):
    log = three_days[1].messages
    assert log[log.time.dt.day == 8].delivery_day.nunique() == 3


def test_an_individual_grid_model_holds_its_own_area_alone(three_days):
    post, result = three_days
    lines = result.lines.set_index("line")
    for message in of_kind(post, messages.GridModel):
        outlook, area = message.model.outlook, message.sender[-1]
        assert {bus[0] for bus in outlook.area.buses.id} == {area}
        assert {unit[0] for unit in outlook.fleet.generators.id} == {area}
        own = lines.loc[outlook.area.lines.id]
        assert ((own.from_bus.str[0] == area) | (own.to_bus.str[0] == area)).all()


def test_aligned_net_positions_sum_to_zero(three_days):
    aligned = of_kind(three_days[0], messages.AlignedNetPositions)[:3]
    assert sum(message.net_position for message in aligned) == approx([0] * 24, abs=1e-6)
    assert abs(aligned[0].net_position).max() > 100


@pytest.mark.parametrize("time", ["gate", "D-1 12:30", "D-1 15:20"])
def test_orders_at_or_after_the_gate_are_refused(tmp_path, time):
    class Late(GeneratingCompany):
        bids_at = time

    scenario = {"case": small.congested_triangle(tmp_path), "capacity": {"method": "copper-plate"}}
    post, result = heard(scenario, agents=[Late("Generation A")])
    (refusal,) = of_kind(post, messages.OrdersRefused)
    assert refusal.receiver == "Generation A" and "gate closed at 12:00" in refusal.summary()
    assert result.prices.price.tolist() == approx([50] * 3)
    assert result.summary["fallbacks"]["orders refused"] == 1


def test_only_members_may_send_orders(tmp_path):
    class Copycat(GeneratingCompany):
        def send(self, receiver, message):
            super().send(receiver, message)
            if isinstance(message, messages.OrderSubmission):
                super().send("Stranger", message)

    class Stranger(Agent):
        def work(self, day):
            self.send("Exchange", (yield from self.receive(messages.OrderSubmission, day)))

    scenario = {"case": small.congested_triangle(tmp_path)}
    post, result = heard(scenario, agents=[Copycat("Generation A"), Stranger("Stranger")])
    assert [own.receiver for own in of_kind(post, messages.OrdersRefused)] == ["Stranger"]
    assert result.bids.equals(tieline.run(scenario).bids)


def test_a_company_may_bear_the_name_of_a_tso(tmp_path):
    case = small.one_bus(tmp_path, 40, small.unit("G", 100, 10, owner="TSO A"))
    accounts = tieline.run(case).accounts.query("agent == 'TSO A'")
    assert small.column(accounts, "role", "balance") == {"generator": 400}
    with pytest.raises(tieline.InputError, match='"TSO A" is the name of two agents'):
        tieline.run(case, policies={"TSO A": lambda decision: decision.default})
