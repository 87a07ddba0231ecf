"""`bsdsym simulate` and `bsdsym compare`."""

import json

import pytest

import bsdsym as bs
from bsdsym.cli import main

SIS = "--process sis -p lam=1 -p mu=1.4 --t 2"
RANDOM = f"{SIS} --degrees regular:3 --rho0 0.1 --n 2e2 --runs 3 --seed 1"


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "edges.txt").write_text("10 20\n20 30\n40 50\n")

    def run(line):
        status = main(line.split())
        return (status, *capsys.readouterr())

    return run


def test_simulate_prints_what_the_function_returns(command):
    sis = bs.processes.sis(lam=1, mu=1.4)
    expected = bs.simulate(sis, bs.regular(3), rho0=0.1, t=2, n=200, runs=3, seed=1)
    assert command(f"simulate {RANDOM}") == (0, expected.to_csv(), "")


def test_seed_nodes_and_a_saved_state(command):
    spread = "simulate --process si -p lam=1 --graph edges.txt --t 0,1000 --json"
    _, out, err = command(f"{spread} --nodes 30 --save first.bsd")
    assert json.loads(out)["rho"] == [0.2, 0.6]
    assert f"--seed {json.loads(out)['stats']['seed']}" in err
    assert json.loads(command(f"{spread} --initial first.bsd")[1])["rho"] == [0.6, 0.6]


def test_compare_prints_curves_and_errors(command, tmp_path):
    status, out, err = command(f"compare {RANDOM} --theories ame,mf --plot figure.png")
    assert status == 0 and out.startswith("t,simulation,sem,ame,mf\n")
    assert "largest difference" in err
    assert (tmp_path / "figure.png").read_bytes().startswith(b"\x89PNG")
    printed = json.loads(command(f"compare {RANDOM} --json")[1])
    assert "ame" in printed["errors"] and "cascade" in printed["skipped"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"simulate {RANDOM} --n 201", "odd number of stubs"),
        (f"simulate {RANDOM} --nodes 1", "need a graph"),
        (f"simulate {RANDOM} --initial earlier", "leave out --rho0"),
        (f"simulate {SIS} --graph edges.txt --nodes 11", "no node '11'"),
        (f"compare {SIS} --graph edges.txt --rho0 0.2 --n 5", "leave out n"),
    ],
)
def test_bad_input(command, line, message):
    status, out, err = command(line)
    assert (status, out) == (2, "") and message in err


def test_the_log_and_the_further_tables(command):
    spread = "simulate --process si -p lam=1 --graph edges.txt --t 0,1000 --nodes 10 --seed 1"
    rows = [line.split(",") for line in command(f"{spread} --per event")[1].splitlines()]
    assert [(row[2], row[5]) for row in rows] == [("node", "source"), ("20", "10"), ("30", "20")]
    whole = json.loads(command(f"{spread} --record --json")[1])
    assert whole["absorbed_at"] == [None] and whole["events"]["time"][1] == float(rows[2][1])
    assert whole["cumulative"]["S->I"] == [0, 0.4]
    assert command(f"{spread} --per node")[1].endswith(
        "1000.0,30,1.0\n1000.0,40,0.0\n1000.0,50,0.0\n"
    )
    assert "1000.0,SI,0.0\n" in command(f"{spread} --per edge")[1]
    status, _, err = command(f"{spread} --per event --max-events 1")
    assert status and "--max-events" in err
