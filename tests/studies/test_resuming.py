"""An interrupted run goes on where it stopped, and ends as an unbroken one does."""

import errno
import json
import signal
import subprocess
import sys
import zipfile

import pytest

import tieline
from tests import small
from tests.studies.markets import assert_same, market
from tieline.runner import chunks as chunk

REMEMBERS = {
    "grid": {"security": "n-0"},
    "forecasts": {"d2": "random", "d1": "random"},
    "capacity": {"base_case": "reference-day", "frm_percentile": 0.9, "overloaded_lines": 1},
    "company": {"Generation A": {"behaviour": "learning"}},
}


@pytest.fixture(scope="module")
def scenario(tmp_path_factory):
    return {"case": str(market(tmp_path_factory.mktemp("case"), 18))} | REMEMBERS


@pytest.fixture(scope="module")
def unbroken(scenario):
    return tieline.run(scenario)


def resumed(scenario, out):
    days = []
    return tieline.run(scenario, out, progress=lambda done, _: days.append(done)), days


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs SIGKILL")
def test_a_killed_run_goes_on(scenario, unbroken, tmp_path):
    script = (
        "import json, os, sys, tieline\n"
        "def kill(done, days):\n"
        "    if done == 17: os.kill(os.getpid(), 9)\n"
        "tieline.run(json.loads(sys.argv[1]), sys.argv[2], progress=kill)"
    )
    out = tmp_path / "result"
    killed = subprocess.run([sys.executable, "-c", script, json.dumps(scenario), out], check=False)
    assert killed.returncode == -signal.SIGKILL and not out.exists()
    result, days = resumed(scenario, out)
    assert days == [17, 18]
    assert_same(result, unbroken)
    assert list(tmp_path.iterdir()) == [out]


@pytest.fixture
def short(tmp_path, monkeypatch):
    """Six days in chunks of two."""
    monkeypatch.setattr(chunk, "DAYS", 2)
    return {"case": market(tmp_path / "case", 6), "capacity": {"method": "copper-plate"}}


def stopped(scenario, out):
    def ctrl_c(done, _):
        if done == 5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        tieline.run(scenario, out, progress=ctrl_c)


def test_a_full_disk_loses_only_the_stretch_at_hand(short, tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):

        def fill(done, _):
            if done == 3:
                patch.setattr(zipfile.ZipFile, "writestr", full)

        tieline.run(short, tmp_path / "result", progress=fill)
    result, days = resumed(short, tmp_path / "result")
    assert days == [3, 4, 5, 6]
    assert_same(result, tieline.run(short))


def test_a_damaged_stretch_is_run_again(short, tmp_path):
    stopped(short, tmp_path / "result")
    (first,) = tmp_path.glob(".*/0.zip")
    content = first.read_bytes()
    first.write_bytes(content[:500] + b"damage" + content[506:])
    result, days = resumed(short, tmp_path / "result")
    assert len(days) == 4
    assert_same(result, tieline.run(short))


def test_changed_inputs_are_noticed(short, tmp_path, caplog):
    stopped(short, tmp_path / "result")
    small.write_tables(short["case"], buses=["A,A", "B,B", "C,C", "D,D"])
    result, days = resumed(short, tmp_path / "result")
    assert len(days) == 6 and "the inputs have changed" in caplog.text
    assert sorted(set(result.prices.zone)) == list("ABCD")
    assert not list(tmp_path.glob(".*"))


def test_a_changed_rule_from_python_is_noticed(tmp_path):
    class Refund:
        def __init__(self, share):
            self.share = share

        def refund(self, cost):
            return self.share * cost

    def input_hash(rule):
        case = small.congested_triangle(tmp_path)
        return small.run(case, redispatch={"compensation": rule}).summary["input_hash"]

    first = input_hash(Refund(0.5))
    assert first == input_hash(Refund(0.5)) != input_hash(Refund(0.6))
    Refund.refund = lambda self, cost: self.share * cost - 1
    assert input_hash(Refund(0.5)) != first


@pytest.mark.parametrize(
    "rules",
    [
        REMEMBERS | {"capacity": REMEMBERS["capacity"] | {"grid_model": "shifted"}},
        {"actions": {"alternatives": "k-medoids"}, "tso": {"A": {"late_days": ["2025-01-09"]}}},
        {
            "forecasts": {"d1": "random"},
            "risk": {"level": 0.1, "covariance": "estimated", "replays": 2},
            "redispatch": {"pricing": "local-price"},
            "bidding": {"behaviour": "inc-dec", "foresight": "observed"},
        },
        {"redispatch": {"pricing": "local-price"}, "bidding": {"behaviour": "inc-dec"}},
        {"storage": True},
    ],
    ids=["reference days", "past domains", "past prices", "no memory", "a store"],
)
def test_the_diaries_carry_all_that_agents_remember(tmp_path, monkeypatch, rules):
    """Chunks of three days give what one world that lives through all seven gives."""
    store = {"storage": "S", "bus": "D", "power_mw": 20, "energy_mwh": 300, "initial_mwh": 200}
    case = market(tmp_path, 7, **({"storage": [store]} if "storage" in rules else {}))
    scenario = {"case": case, "grid": {"security": "n-0"}} | ({} if "storage" in rules else rules)
    whole = tieline.run(scenario)
    monkeypatch.setattr(chunk, "DAYS", 3)
    assert_same(tieline.run(scenario), whole, exactly=False)


def test_a_run_with_memory_says_why_it_cannot_split(scenario, caplog):
    tieline.run(scenario | {"days": 1}, workers=2)
    assert "one worker" in caplog.text and "reference days" in caplog.text
