"""`bsdsym solve` and `bsdsym derive`, and with them the flags that all subcommands share."""

import io
import json
import math
import pickle
import shlex
from pathlib import Path

import numpy as np
import pytest

import bsdsym as bs
from bsdsym.network.family import NetworkFamily

SIS = "solve --process sis -p lam=1 -p mu=1.4 --rho0 0.01"
REGULAR = f"{SIS} --degrees regular:3"


def columns(reply):
    assert reply.status == 0, reply.err
    return np.genfromtxt(io.StringIO(reply.out), delimiter=",", names=True, ndmin=1)


@pytest.mark.parametrize("theory", ["ame", "pa", "mf"])
def test_typed_rates_give_the_reference(cli, reference, theory):
    case = reference["trajectories"][2]
    flags = [f"--{name}={case[name]}" for name in ("F", "R", "degrees", "rho0")]
    flags += [f"-p{name}={value}" for name, value in case["params"].items()]
    times = ",".join(map(str, case["t"]))
    table = columns(cli(f"solve {shlex.join(flags)} --t {times} --theory {theory}"))
    assert table.dtype.names == ("t", "rho") and list(table["t"]) == case["t"]
    np.testing.assert_allclose(table["rho"], case["rho"][theory], rtol=0, atol=1e-6)


def test_the_built_in_example_says_what_it_is(cli, reference):
    reply, case = cli("solve"), reference["trajectories"][0]
    expected = case["rho"]["ame"][case["t"].index(10)]
    assert columns(reply)["rho"][-1] == pytest.approx(expected, abs=1e-6)
    command = reply.err.partition("built-in example: bsdsym ")[2].splitlines()[0]
    assert cli(command).out == reply.out


def test_networks_given_in_other_ways_agree(cli):
    Path("complete.txt").write_text("a b\na c\na d\nb c\nb d\nc d\n")
    Path("degrees.csv").write_text("k,count\n3,4\n")
    expected = cli(f"{REGULAR} --t 1 2").out
    for network in ("--graph complete.txt", "--degrees degrees.csv", "--degrees regular:z -p z=3"):
        assert cli(f"{SIS} {network} --t 1,2").out == expected != ""


def test_a_family_of_networks_travels_to_workers():
    family = pickle.loads(pickle.dumps(NetworkFamily.named_in("powerlaw:gamma:3:top")))
    assert family(gamma=2.5, top=20) == bs.power_law(2.5, 3, 20)
    assert NetworkFamily.named_in("poisson:1e1") is None


def test_a_mixture_averages_independent_nodes(cli):
    table = columns(cli("solve --F a -p a=1:1/4,3:3/4 --degrees regular:2 --rho0 0 --t 1,"))
    assert table["rho"] == pytest.approx([1 - math.exp(-1) / 4 - 3 * math.exp(-3) / 4], abs=1e-6)


def test_a_seed_by_degree(cli):
    Path("degrees.csv").write_text("k,count\n1,3\n2,1\n")
    table = columns(cli("solve --F 0 --R 1 --degrees degrees.csv --rho0 1=0,2=0.8 --t 0,1"))
    assert table["rho"] == pytest.approx([0.2, 0.2 / math.e], abs=1e-6)


def test_many_states_and_a_seed_by_state(cli):
    line = "solve --rate A:B=1 --rate B:C=1 --degrees regular:2 --rho0 A=0.5,C=0.5 --t 1, --json"
    assert json.loads(cli(line).out)["rho"]["B"] == pytest.approx([0.5 / math.e], abs=1e-6)


def test_a_saved_solution_can_be_continued(cli):
    line = "solve --F 0 --R 1 --degrees regular:2 --t 1,"
    assert cli(f"{line} --rho0 0.5 --save first").status == 0
    assert columns(cli(f"{line} --initial first"))["rho"] == pytest.approx(
        [0.5 / math.e**2], abs=1e-6
    )


def test_synchronous_steps(cli):
    line = "solve --F 0.5 --degrees regular:2 --rho0 0 --t 2 --update synchronous"
    assert columns(cli(line))["rho"] == pytest.approx([0, 0.5, 0.75])


def test_every_output_holds_the_same_solution(cli):
    flags = "--backend numpy --integrator RK45 --rtol 1e-9 --atol 1e-12"
    reply = cli(f"{REGULAR} --t 1 {flags} --json --out a.json --save a.bsdsym --plot a.png")
    assert (reply.status, reply.out) == (0, "")
    printed, saved = json.loads(Path("a.json").read_text()), bs.load("a.bsdsym")
    assert printed["rho"] == saved.rho.tolist() and len(saved.rho) > 10
    assert (printed["stats"]["backend"], printed["stats"]["integrator"]) == ("numpy", "RK45")
    assert saved.provenance.settings["rtol"] == 1e-9
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (REGULAR, "--t 10"),
        (f"{SIS} --t 1", "Give a network"),
        (f"{REGULAR} --t soon", "'soon'"),
        (f"{REGULAR} --t 1 -p lam=2", "'lam' twice"),
        (f"{REGULAR} --t 1 -p lamb", "-p lam=0.5"),
        (f"{REGULAR} --t 1 -p x=0,5", "'0,5'"),
        (f"{REGULAR} --t 1 -p x=1:2,3", "VALUE:FRACTION"),
        (f"{REGULAR} --t 1 --rho0 1.5", "1.5"),
        (f"{REGULAR} --t 1 --F m", "in one way"),
        (f"{REGULAR} --t 1 --process siss", "Did you mean 'sis'"),
        (f"{SIS} --t 1 --graph absent.txt", "absent.txt"),
        ("solve --F __import__('os') --degrees regular:3 --rho0 0 --t 1", "__import__"),
        ("solve --F 1-m --degrees regular:3 --rho0 0 --t 1", "negative"),
        ("derive --process sis --degrees powerlaw:g:2:9", "can stay symbolic"),
        ("derive --process sis --width 200", "goes with --latex"),
    ],
)
def test_bad_input_is_one_message(cli, line, message):
    reply = cli(line)
    assert (reply.status, reply.out, reply.err.count("bsdsym:")) == (2, "", 1)
    assert message in reply.err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--out no/such.csv", "does not exist"),
        ("--plot figure.xyz", "image format"),
        ("--out same --save same", "overwrite"),
        ("--out edges.txt", "overwrite"),
    ],
)
def test_outputs_are_checked_before_the_work(cli, monkeypatch, flags, message):
    Path("edges.txt").write_text("1 2\n")
    monkeypatch.setattr("bsdsym.cli.solve.run", lambda args: pytest.fail("the work began"))
    reply = cli(f"{SIS} --t 1 --graph edges.txt {flags}")
    assert reply.status == 2 and message in reply.err


def test_derive_prints_each_form(cli):
    equations = bs.derive(bs.Process("lam*m^2", "mu"), theory="pa")
    line = "derive --F lam*m^2 --R mu --theory pa"
    assert cli(line).out.strip() == str(equations).strip()
    assert cli(f"{line} --latex").out.strip() == equations.latex().strip()
    assert "cdef " in cli(f"{line} --cython").out
    assert json.loads(cli(f"{line} --json").out)["theory"] == "pa"
    assert cli(f"{line} --document").out.strip() == equations.document().strip()
    sis = bs.processes.sis()
    pairwise = bs.derive(sis, bs.regular(bs.z), {"mu": 1}, theory="pa", notation="pairwise")
    line = "derive --process sis --degrees regular:z -p mu=1 --theory pa --notation pairwise"
    expected = pairwise.latex(environment="align", width=200, remarks=False)
    flags = "--latex --environment align --width 200 --no-remarks"
    assert cli(f"{line} {flags}").out.strip() == expected


@pytest.mark.parametrize("rate", ["-m+k", "-p*m+k", "-h*m+k"])
def test_a_rate_may_start_with_a_minus_sign(cli, rate):
    value = f"-p {rate[1]}=1" if "*" in rate else ""
    run = cli(f"solve --F {rate} {value} --degrees regular:2 --rho0 0 --t 1, --theory mf")
    assert run.status == 0 and float(run.out.split(",")[-1]) == pytest.approx(2 / 3, abs=1e-6)


def test_negative_numbers_in_any_notation_are_values(cli):
    line = "threshold --F exp(a)*m --R 1 --degrees regular:1 --vary a --theory mf --json --bracket"
    for bracket in ("-2e0 1", "-1/2,1"):
        run = cli(f"{line} {bracket}")
        assert json.loads(run.out)["value"] == pytest.approx(0, abs=1e-6)
    assert "--F: expected one argument" in cli("solve --F -p a=1").err


@pytest.mark.parametrize("flag", ["--network", "--degrees"])
def test_a_row_for_each_block_of_a_network_in_toml(cli, tmp_path, flag):
    (tmp_path / "ages.toml").write_text("blocks = {a = 1, b = 1}\ncontacts = [[2, 1], [1, 3]]\n")
    line = f"solve --F 0 --R 1 {flag} ages.toml --rho0 block,a:1,0 --t 0, --theory mf --per block"
    assert cli(f"{line} --backend numpy").out.splitlines()[1:] == ["0.0,a,1.0", "0.0,b,0.0"]


def test_a_saved_threshold_is_no_start_and_is_not_overwritten(cli):
    problem = "--process sis -p mu=1 --degrees regular:3 --theory mf"
    assert cli(f"threshold {problem} --vary lam --save found").status == 0
    assert "found holds no state" in cli(f"solve {problem} -p lam=1 --t 1 --initial found").err
    assert "would overwrite" in cli(f"threshold {problem} --vary lam --state found --out found").err
