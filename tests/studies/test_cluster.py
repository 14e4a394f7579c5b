"""Studies and runs on other processes give the figures that one process gives."""

import json
import shutil
import subprocess
import sys
import time

import tieline
from tests.studies.markets import assert_same, market
from tieline.agents import Agent

RULES = {"grid": {"security": "n-0"}}


def started(folder, *arguments):
    command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
    return subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL)


def with_state():
    """An agent and a policy that no worker can import, and that count the days."""

    class Regulator(Agent):
        days = 0

        def work(self, day):
            self.days += 1
            self.charge("TSO A", self.days, "fine", day)

    def policy(decision):
        if decision.kind != "margins":
            return decision.default
        return {"frm": len(decision.observation.past.payments) / 100}

    return {"agents": [Regulator("Regulator")], "policies": {"TSO A": policy}}


def test_a_study_on_a_scheduler_outlives_a_worker_and_needs_no_shared_disk(tmp_path):
    from distributed import Client

    vary = {"capacity.min_ram": [0.0, 0.7], "redispatch.cooperation": ["none", "full"]}
    source = RULES | {"case": market(tmp_path / "case", 17), "vary": vary}
    own = with_state()
    alone, note = tieline.study(source, workers=1, **own), tmp_path / "scheduler.json"
    options = "--port", "0", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", str(note)
    processes = [started(tmp_path, "scheduler", *options)]
    try:
        while not (note.exists() and note.read_text().endswith("}")):
            assert processes[0].poll() is None
            time.sleep(0.1)
        address = json.loads(note.read_text())["address"]
        options = address, "--no-nanny", "--nthreads", "1"
        processes += [started(tmp_path, "worker", *options) for _ in range(2)]
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)

        def sabotage(*_):
            shutil.rmtree(source["case"], ignore_errors=True)
            processes[1].kill()

        study = tieline.study(
            source, tmp_path / "study", scheduler=address, progress=sabotage, **own
        )
    finally:
        for process in processes:
            process.kill()
            process.wait()
    assert study.summary["warnings"] == [
        "Workers lost: 1. Their work was done again.",
        *alone.summary["warnings"],
    ]
    for name, result in alone.results.items():
        assert_same(study.results[name], result)
        assert result.ledger.query("kind == 'fine'").amount.tolist() == list(range(1, 18))
