"""Exports, as PyPSA's own optimisation and power flow see them."""

import numpy as np
import pandas as pd
import pytest

import tieline
from tests.foreign.pypsa_networks import noted, our_run, their_cost
from tests.foreign.pypsa_networks import pypsa as pypsa
from tieline.api.export_case import export_case

TABLES = {
    "buses": "bus,zone,tso\n01,A,A1\n1,A,A2\n=b,B,B\nc,B,B\n",
    "lines": "line,from_bus,to_bus,reactance,limit_mw,emergency_limit_mw,shift_deg,kind\n"
    "tight,01,=b,0.1,90,120,0,line\nfree,01,1,0.05,,,0,line\nshifted,1,=b,0.3,200,,3,line\n"
    "open,=b,c,0.02,,,0,transformer\nrated,1,c,0.4,70,,-1,transformer\n",
    "links": "link,from_bus,to_bus,limit_mw\ndc,c,01,25\n",
    "generators": "generator,bus,technology,capacity_mw,cost,must_run_mw,co2_t_per_mwh\n"
    "coal,01,coal,500,20,0,0.9\ngas,=b,gas,500,70,15,0.4\nwind,c,wind,100,80,30,0\n",
    "cost_curves": "generator,from_mw,cost\ncoal,100,28\ncoal,150,35\n",
    "storage": "storage,bus,power_mw,energy_mwh,charge_mw,charge_efficiency,cost\n"
    "sump,c,30,20,18,0.8,1\n",
    "demand": "time,=b,c\n2030-01-01 00:00+01:00,60,10\n2030-01-01 00:30+01:00,280,90\n"
    "2030-01-01 01:00+01:00,340,40\n",
    "availability": "time,wind\n2030-01-01 00:00+01:00,1\n2030-01-01 00:30+01:00,0.2\n"
    "2030-01-01 01:00+01:00,0.6\n",
}
LIMITED = (
    "generator,bus,technology,capacity_mw,cost,min_stable_mw,no_load_cost,ramp_mw_per_h\n"
    "coal,01,coal,500,20,0,0,200\ngas,=b,gas,500,70,0,0,\nwind,c,wind,100,80,0,0,\n"
    "block,c,gas,120,30,100,90,\n"
)


def case_of(tmp_path, **changes):
    (folder := tmp_path / "case").mkdir()
    for name, text in (TABLES | changes).items():
        (folder / f"{name}.csv").write_text(text)
    return folder


@pytest.mark.parametrize("changes", [{}, {"generators": LIMITED}])
def test_pypsa_finds_the_nodal_optimum_of_a_case(pypsa, tmp_path, changes):
    case = case_of(tmp_path, **changes)
    notes = export_case(case, path := tmp_path / "n.nc")
    n = pypsa.Network(path)
    assert their_cost(n) == pytest.approx(our_run(case).summary["dispatch_cost"], rel=1e-7)
    assert n.snapshots[0] == pd.Timestamp("2029-12-31 23:00")
    assert noted(notes, "after an outage").ids == ("tight",)


def test_an_export_imports_as_the_same_case(pypsa, tmp_path):
    export_case(case := case_of(tmp_path), path := tmp_path / "n.nc")
    again = tieline.import_case(path, tmp_path / "again")
    assert again.case.buses.tso.tolist() == ["A1", "A2", "B", "B"]
    one, other = (our_run(folder).summary for folder in (case, again.path))
    for key in ("dispatch_cost", "co2_t", "consumer_payments"):
        assert other[key] == pytest.approx(one[key])


@pytest.mark.parametrize("name", ["own", "rts-gmlc-full"])
def test_pypsas_power_flow_gives_the_flows_of_a_runs_hour(pypsa, tmp_path, name):
    case = str(case_of(tmp_path)) if name == "own" else name
    scenario = {
        "case": case,
        "days": 1,
        "grid": {"security": "n-0"},
        "bidding": {"thermal": "steps"},
    }
    result = tieline.run(scenario, tmp_path / "run")
    time = result.flows["time"].max()
    export_case(tmp_path / "run", path := tmp_path / "n.nc", time=time)
    n = pypsa.Network(path)
    wanted = n.generators["p_set"].copy()
    n.lpf()
    theirs = pd.concat([n.lines_t.p0, n.transformers_t.p0], axis=1).iloc[0]
    ours = result.flows[result.flows["time"] == time].set_index("line")["final_mw"]
    assert np.abs(ours).max() > 50
    assert theirs[ours.index].to_numpy() == pytest.approx(ours.to_numpy(), abs=1e-4)
    assert n.generators_t.p.iloc[0][wanted.index].to_numpy() == pytest.approx(wanted, abs=1e-4)
