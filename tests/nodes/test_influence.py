"""`influence`, against finite differences and exact values."""

import json

import numpy as np
import pytest

import bsdsym as bs
from bsdsym.cli import main
from bsdsym.integrate import replay

pytestmark = pytest.mark.filterwarnings("error::bsdsym.BsdsymWarning")

SIS = bs.Process("0.7*m", "1")
SIR = bs.MultiState({("S", "I"): "0.9*m_I", ("I", "R"): 1})
SIRS = bs.MultiState({("S", "I"): "m_I", ("I", "R"): 1, ("R", "S"): "0.5/(1 + m_R)"})
MAJORITY = bs.Process.symmetric("0.1 + 0.8*(2*m > k) + 0.4*(2*m == k)")
WATTS = bs.Process("m >= 0.4*k and m > 0")
SWITCHED = bs.Process("m*(0.5 + 0.3*sin(t) + 0.8*(t > 1)*(t < 2))", "1")
TYPED = bs.Process("lam*m^2", "1").with_defaults({"lam": bs.Mixture({0.2: 0.3, 0.9: 0.7})})
SEEDS = np.linspace(0.3, 0.05, 10)
STEP = 1e-4


def differences(rho_of, seeds=SEEDS):
    changes = STEP * np.eye(len(seeds))
    return np.array([(rho_of(seeds + x) - rho_of(seeds - x)) / (2 * STEP) for x in changes])


def check(process, network, **options):
    def rho(seeds):
        tight = {} if "update" in options else {"rtol": 1e-11}
        return bs.solve(process, network, rho0=bs.ByNode(seeds), t=[3], **tight, **options).rho[0]

    found = bs.influence(process, network, rho0=bs.ByNode(SEEDS), t=3, **options)
    assert found.values == pytest.approx(differences(rho), abs=2e-7)
    assert found.rho == pytest.approx(rho(SEEDS), abs=1e-7)
    return found


@pytest.mark.parametrize("theory", ["ame", "pa", "mf"])
@pytest.mark.parametrize("process", [SIS, MAJORITY, WATTS, SWITCHED, TYPED], ids=repr)
def test_it_agrees_with_finite_differences(tangle, process, theory):
    check(process, tangle, theory=theory)


@pytest.mark.parametrize(("process", "theory"), [(SIS, "ame"), (WATTS, "cascade")])
def test_it_does_so_in_numpy(tangle, process, theory):
    found, compiled = (
        bs.influence(process, tangle, rho0=0.1, t=1, theory=theory, backend=backend).values
        for backend in ("numpy", "auto")
    )
    assert found == pytest.approx(compiled, abs=1e-8)


@pytest.mark.parametrize(("process", "theory"), [(MAJORITY, "mf"), (WATTS, "cascade")])
def test_it_does_so_in_discrete_time(tangle, process, theory):
    check(process, tangle, theory=theory, update="synchronous")


@pytest.mark.parametrize("theory", ["ame", "pa"])
def test_it_does_so_with_directions_and_weights(theory):
    rows = [(v, (v * 3 + step) % 10, 1 + step) for v in range(10) for step in (1, 3)]
    graph = bs.Graph(rows, range(10), directed=True, weight=2)
    check(bs.Process("tanh(m[weight]/4)", "1"), bs.structure(graph, "nodes"), theory=theory)


@pytest.mark.parametrize("theory", ["ame", "pa", "mf"])
def test_it_does_so_with_stiff_rates(tangle, theory):
    found = check(bs.Process("0.7*m + 1e5*(k == 4)", "1 + 2e5*(k == 4)"), tangle, theory=theory)
    assert found.stats["steps_back"] < 3000


@pytest.mark.parametrize("process", [SIR, SIRS], ids=["sir", "sirs"])
@pytest.mark.parametrize(("seeded", "quantity"), [("I", None), ("R", "I")])
def test_it_does_so_with_many_states(tangle, process, seeded, quantity):
    def start(seeds):
        return {"I": 0.1, "R": 0.05} | {seeded: bs.ByNode(seeds)}

    def counted(seeds):
        rho = bs.solve(process, tangle, rho0=start(seeds), t=[2], rtol=1e-11).rho
        return rho["I"][0] + (0 if quantity else rho["R"][0])

    found = bs.influence(process, tangle, rho0=start(SEEDS), t=2, seeded=seeded, quantity=quantity)
    assert found.values == pytest.approx(differences(counted), abs=2e-7)


def test_checkpoints_change_nothing(tangle, monkeypatch):
    whole = bs.influence(SWITCHED, tangle, rho0=0.1, t=3)
    monkeypatch.setattr(replay, "KEPT_BYTES", 3 * 64 * whole.stats["equations"])
    assert bs.influence(SWITCHED, tangle, rho0=0.1, t=3).values == pytest.approx(
        whole.values, abs=1e-8
    )


def test_with_no_seed_it_is_the_mean_outbreak_from_each_node_of_a_tree():
    path = bs.structure(bs.Graph([("a", "b"), ("b", "c"), ("c", "d")]), "nodes")
    found, p = bs.influence(SIR, path, rho0={"I": 0}, t=40), 0.9 / 1.9
    end, middle = 1 + p + p**2 + p**3, 1 + 2 * p + p**2
    assert 4 * found.values == pytest.approx([end, middle, middle, end], abs=1e-6)


def test_from_a_chosen_node_it_tells_whom_to_protect():
    path = bs.structure(bs.Graph([("a", "b"), ("b", "c"), ("c", "d")]), "nodes")
    process = bs.MultiState({("S", "I"): "m_I", ("I", "R"): 1}, states=("S", "I", "R", "V"))
    found = bs.influence(process, path, initial=["a"], t=40, seeded="V", quantity="R")
    assert 4 * found.values[1:] == pytest.approx([-7 / 8, -3 / 8, -1 / 8], abs=1e-6)
    assert list(found.top(1, lowest=True)) == ["b"]


def test_a_derivative_that_means_nothing_is_refused(karate):
    with pytest.raises(bs.SolverError, match="every node a small seed"):
        bs.influence(SIS, karate, rho0=0, t=100, theory="pa")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"network": bs.poisson(3)}, "structure\\(graph, 'nodes'\\)"),
        ({"rho0": None}, "give rho0"),
        ({"seeded": "S"}, "one of I, R"),
        ({"quantity": "I+E"}, "The states are: S, I, R"),
        ({"quantity": "I+I"}, "different states"),
        ({"t": [1, 2]}, "t must be"),
        ({"t": -1}, "t"),
    ],
)
def test_bad_input_is_refused(tangle, change, message):
    with pytest.raises(bs.InputError, match=message):
        bs.influence(**{"process": SIR, "network": tangle, "rho0": {"I": 0.1}, "t": 1} | change)


def test_the_result_is_shown_and_saved(karate, tmp_path):
    found = bs.influence(SIS, karate, rho0=0.01, t=1, theory="pa")
    assert list(found.top(2)) == [33, 0]
    assert "raises it most at 33" in repr(found)
    assert found.to_csv().splitlines()[1].startswith("0,16,")
    assert len(found.plot().lines[0].get_xdata()) == 34
    found.save(tmp_path / "influence.npz")
    assert bs.load(tmp_path / "influence.npz").top(34) == found.top(34)


def test_the_command(tmp_path, capsys):
    (tmp_path / "star.txt").write_text("hub a\nhub b\nhub c\n")
    flags = f"--F 0.7*m --R 1 --graph {tmp_path / 'star.txt'} --rho0 0.1 --t 2 --theory pa --json"
    assert main(["influence", *flags.split()]) == 0
    shown = json.loads(capsys.readouterr().out)
    assert shown["labels"][np.argmax(shown["values"])] == "hub"
