"""`bsdsym sweep`."""

import json
from pathlib import Path

import numpy as np
import pytest

SIS = "sweep --process sis -p mu=1 --theory mf --degrees regular:4"


def test_a_grid_with_a_store_and_a_plot(cli):
    command = f"{SIS} --over lam=0.1:0.7:3 --over rho0=0.01:1:3:log --store kept --plot map.png"
    first, second = cli(command), cli(command)
    header, *rows = first.out.splitlines()
    lam, seed, rho = np.loadtxt(rows, delimiter=",").T
    assert header == "lam,rho0,rho" and seed[:3].tolist() == [0.01, 0.1, 1] and lam[3] == 0.4
    np.testing.assert_allclose(rho, np.maximum(1 - 1 / (4 * lam), 0), atol=1e-7)
    assert second.out == first.out and "9 of 9 points came from kept" in second.err
    assert Path("map.png").stat().st_size > 1000
    refused = cli(command.replace("mu=1", "mu=2"))
    assert refused.status == 2 and "different problem" in refused.err


def test_thresholds_over_networks_with_a_failure(cli):
    command = SIS.replace(":4", ":z") + " --measure threshold --vary lam --bracket 0.01,0.4 --json"
    run = cli(f"{command} --over z=2,4,5")
    found = json.loads(run.out)
    assert run.status == 0 and "1 of 3 points failed" in run.err
    assert found["values"] == [None, pytest.approx(0.25), pytest.approx(0.2)]
    assert found["failures"][0]["point"] == {"z": 2}
    assert cli(f"{command} --over z=1,2").status == 1


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--rho0 0.1", "--over"),
        ("--over lam=1,2", "--rho0"),
        ("--rho0 0.1 --over lam=0:1:0.1", "COUNT"),
        ("--rho0 0.1 --over lam=0:1:5:log", "not be 0"),
        ("--rho0 0.1 --over lamb=1,2", "Did you mean 'lam'"),
        ("--over mu=1,2 --measure threshold", "--vary"),
        ("--over lam=1,2 --over mu=1,2 --over rho0=0,1 --plot a.png", "one or two axes"),
        ("--rho0 0.1 --over lam=1,2 --store a --out a", "overwrite"),
    ],
)
def test_errors(cli, flags, message):
    run = cli(f"{SIS} {flags}")
    assert (run.status, run.out) == (2, "") and message in run.err
