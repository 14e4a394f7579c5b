"""Workers on this machine give the figures that one process gives, whatever befalls them."""

import gc
import multiprocessing
import os
import subprocess
import sys
import weakref

import pytest

import tieline
from tests.studies.markets import assert_same, market
from tieline.runner import chunks as chunk
from tieline.runner.workers import processes
from tieline.simulation.world import World

forks = pytest.mark.skipif(sys.platform != "linux", reason="workers fork only on Linux")
pytestmark = pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")


def refunding(case, before=lambda: None):
    """A scenario with a rule that cannot be imported. Workers call `before` in it."""

    class Refund:
        stateless = True

        def refund(self, cost):
            if multiprocessing.parent_process():
                before()
            return 0.5 * cost

    rules = {"capacity": {"method": "copper-plate"}, "redispatch": {"compensation": Refund()}}
    return {"case": case, "grid": {"security": "n-0"}} | rules


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    return market(tmp_path_factory.mktemp("case"), 17)


@pytest.fixture
def forking(monkeypatch):
    """Whatever threads other tests have left."""
    monkeypatch.setattr(processes, "_may_fork", lambda: True)
    yield
    assert not multiprocessing.active_children()


@forks
def test_a_new_worker_does_a_dead_one_s_work(case, forking, tmp_path, caplog):
    """The first workers are forks and the next is a new interpreter, so this tries both."""
    mark = str(tmp_path / "died")

    def die_once():
        try:
            os.mkdir(mark)  # noqa: PTH102
        except FileExistsError:
            return
        os.kill(os.getpid(), 9)

    scenario = refunding(case, die_once)
    result = tieline.run(scenario, tmp_path / "result", workers=2)
    assert "Workers lost: 1. Their work was done again." in caplog.text
    assert_same(result, tieline.run(scenario))


@forks
def test_a_job_that_kills_its_workers_is_given_up(case, forking, monkeypatch):
    monkeypatch.setattr(processes, "_TRIES", 1)
    with pytest.raises(RuntimeError, match="every worker that took it on died"):
        tieline.run(refunding(case, lambda: os.kill(os.getpid(), 9)), workers=2)


@forks
def test_a_rule_s_error_comes_back_with_its_place(case, forking):
    with pytest.raises(ZeroDivisionError) as caught:
        tieline.run(refunding(case, lambda: 1 / 0), workers=2)
    assert "in refund" in caught.value.__notes__[0]


@forks
def test_ctrl_c_ends_the_workers_and_the_run_goes_on(case, forking, tmp_path, monkeypatch, caplog):
    def ctrl_c(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(chunk, "DAYS", 1)
    scenario, out = refunding(case) | {"days": 4}, tmp_path / "result"
    with pytest.raises(KeyboardInterrupt):
        tieline.run(scenario, out, workers=2, progress=ctrl_c)
    assert not multiprocessing.active_children()
    result = tieline.run(scenario, out, workers=2)
    assert "going on after 1 of 4 days" in caplog.text
    assert_same(result, tieline.run(scenario))
    assert result.messages.time.is_monotonic_increasing
    assert result.messages.groupby("delivery_day").size().nunique() == 1


def test_a_script_without_a_guard_is_told_so_where_workers_import_it(case, tmp_path):
    (script := tmp_path / "script.py").write_text(
        "import threading\n"
        "threading.Thread(target=threading.Event().wait, daemon=True).start()\n"
        f"import tieline; tieline.run({str(case)!r}, workers=2)\n"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, check=False)
    assert "InputError: workers: the processes did not start. In a script, put" in done.stderr


def test_no_world_outlives_its_chunk(case, monkeypatch):
    worlds, alive, live = weakref.WeakSet(), [], World.live

    def watched(world, *arguments):
        worlds.add(world)
        alive.append(len(worlds))
        return live(world, *arguments)

    monkeypatch.setattr(chunk, "DAYS", 1)
    monkeypatch.setattr(World, "live", watched)
    tieline.run(refunding(case) | {"days": 3})
    assert alive == [1, 1, 1] and not gc.get_freeze_count()
