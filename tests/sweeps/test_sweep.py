"""`sweep` in one process: values, failures, warnings and the result."""

import json
import pickle
import warnings

import networkx as nx
import numpy as np
import pytest
import sympy as sp
from matplotlib.figure import Figure

import bsdsym as bs
from bsdsym.cli import main

pytestmark = pytest.mark.filterwarnings("error::bsdsym.BsdsymWarning")

SIS, NET = bs.processes.sis(), bs.regular(4)
SIR = bs.MultiState({("S", "I"): "beta*m_I", ("I", "R"): "1"})
LAM, MU = np.array([0.1, 0.6, 1.0]), np.array([0.5, 1.0])


def sweep(params=None, process=SIS, network=NET, **options):
    return bs.sweep(process, network, params, **{"workers": 1} | options)


def mean_field(**options):
    return sweep(**{"over": {"lam": LAM, "mu": MU}, "rho0": 0.1, "theory": "mf"} | options)


def test_final_states_are_those_of_the_closed_form():
    found = mean_field(over={sp.Symbol("lam"): LAM, "mu": MU}, workers=None)
    np.testing.assert_allclose(found.values, np.maximum(1 - MU / (4 * LAM[:, None]), 0), atol=1e-7)
    assert list(found.over) == ["lam", "mu"] and found.failures == []


def test_thresholds_and_growth_rates_over_networks():
    options = {"network": lambda z: bs.regular(z), "theory": "pa"}
    found = sweep(over={"z": [3, 5], "mu": MU}, measure="threshold", vary="lam", **options)
    np.testing.assert_allclose(found.values, MU / np.array([[2], [4]]), rtol=1e-6)
    found = sweep({"mu": 1}, over={"lam": LAM}, measure=bs.growth_rate, theory="mf")
    np.testing.assert_allclose(found.values, 4 * LAM - 1, atol=1e-8)


def test_seeds_mixtures_and_times():
    seeds, decay = [0.2, 0.9], bs.Process(0, "mu")
    found = sweep(process=bs.processes.voter(), over={"rho0": seeds})
    np.testing.assert_allclose(found.values, seeds, atol=1e-6)
    over = {"mu": [1, bs.Mixture({1: 0.5, 2: 0.5})]}
    found = sweep(process=decay, over=over, measure="solve", rho0=1, t=1)
    np.testing.assert_allclose(found.values, [np.exp(-1), np.exp([-1, -2]).mean()], atol=1e-6)
    assert "Mixture" in found.to_csv() and "Mixture" in repr(found) and found.plot().lines
    options = {"rho0": 1, "t": 1, "n": 10_000, "seed": 1}
    found = sweep(process=decay, over={"mu": MU}, measure="simulate", **options)
    np.testing.assert_allclose(found.values, np.exp(-MU), atol=0.02)


def test_many_states_give_an_array_for_each():
    options = {"rho0": {"I": 0.01}, "theory": "mf", "backend": "numpy"}
    found = sweep(process=SIR, over={"beta": LAM}, **options)
    left = found.values["S"]
    np.testing.assert_allclose(left, 0.99 * np.exp(-4 * LAM * (1 - left)), atol=1e-6)
    assert found.to_csv().startswith("beta,rho_S,rho_I,rho_R\n")
    assert len(found.plot().lines) == 3 and len(found.plot(quantity="R").lines) == 1


def test_what_a_function_is_given():
    def measure(process, network, params, rho0, shift):
        rho = bs.solve(process, network, params, rho0=rho0, t=0).rho[0]
        return rho + shift + network.mean * params["z"] + params["mu"]

    over, family = {"z": [2, 3], "rho0": [0.5]}, lambda z: bs.regular(z)
    found = sweep(
        {"lam": 1}, bs.processes.sis(mu=100), family, over=over, measure=measure, shift=10
    )
    np.testing.assert_allclose(found.values, [[114.5], [119.5]])
    graph = nx.path_graph(3)
    found = sweep(network=graph, over={"rho0": [0.25]}, measure=lambda _, g, p: len(g) + p["rho0"])
    assert found.values.tolist() == [3.25]


def test_failures_are_nan_with_their_reasons_and_one_warning():
    with pytest.warns(bs.BsdsymWarning, match="2 of 6 points failed.*negative") as seen:
        found = mean_field(over={"lam": [-1, 0.6, 1], "mu": MU})
    assert len(seen) == 1 and seen[0].filename == __file__
    assert np.isnan(found.values).tolist() == [[True] * 2, [False] * 2, [False] * 2]
    assert [f.index for f in found.failures] == [(0, 0), (0, 1)]
    assert found.failures[1].point == {"lam": -1, "mu": 1} and "2 failed" in repr(found)
    assert json.loads(found.to_json())["values"][0] == [None, None]
    with pytest.warns(bs.BsdsymWarning, match="2 of 3"):
        found = sweep(
            over={"mu": [0, 1, 2]}, measure=lambda *a: [1, np.nan, 2][a[2]["mu"]] / a[2]["mu"]
        )
    assert "ZeroDivisionError" in found.failures[0].reason and "NaN" in found.failures[1].reason
    assert "test_sweep.py" in found.failures[0].reason


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"over": {"lamb": LAM, "mu": MU}}, "Did you mean 'lam'"),
        ({"over": {"lam": LAM}}, "Missing a value.*'mu'"),
        ({"over": {"lam": LAM, "mu": MU, "z": [3]}}, "pass a function"),
        ({"over": {}}, "over must be a dict"),
        ({"over": {"lam": 1}}, "list of values"),
        ({"over": {"lam": []}}, "empty"),
        ({"over": {"lam": [1, np.nan]}}, "finite"),
        ({"over": {name: range(10_000) for name in "abcde"}}, "fewer values"),
        ({"thoery": "pa"}, "Did you mean 'theory'"),
        ({"theory": "amee"}, "Every point tried.*amee"),
        ({"rho0": None}, "rho0"),
        ({"rho0": 2}, r"\[0, 1\]"),
        ({"measure": "final"}, "Did you mean 'final_state'"),
        ({"measure": "threshold"}, "needs vary="),
        ({"measure": "threshold", "vary": "lam"}, "take it out of over"),
        ({"measure": lambda params: 1}, "is called with"),
        ({"measure": lambda *a, **k: "1"}, "must return a real number"),
        ({"measure": lambda *a, **k: a[2]["lamb"]}, "KeyError: 'lamb'.*test_sweep.py"),
        ({"process": bs.processes.sis}, "Call it"),
        ({"network": "poisson"}, "network"),
        ({"workers": 0}, "workers must be a whole number, 1 or more"),
        ({"executor": "dask"}, "executor must be"),
    ],
)
def test_a_mistake_at_every_point_raises(options, message):
    with pytest.raises(bs.InputError, match=message):
        mean_field(**options)


def test_such_a_mistake_costs_few_points_and_leaves_no_store(tmp_path):
    calls = []
    with pytest.raises(bs.InputError, match="AttributeError"):
        sweep(over={"lam": range(99)}, measure=lambda *_: calls.append(1).x, store=tmp_path / "s")
    assert len(calls) == 5 and not list(tmp_path.iterdir())


def test_each_kind_of_warning_comes_once():
    def measure(process, network, params):
        warnings.warn(f"odd at {params['lam']}", RuntimeWarning, stacklevel=1)
        return bs.solve(process, network, params, rho0=0.1, t=1).rho[-1]

    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        sweep(None, bs.Process("lam*m/k", 1), {0: 1, 2: 1}, over={"lam": LAM}, measure=measure)
        sweep({"mu": 1}, network=nx.DiGraph([(0, 1)]), over={"lam": LAM}, rho0=0.1, theory="mf")
    assert [w.category for w in seen] == [RuntimeWarning, bs.BsdsymWarning, bs.BsdsymWarning]
    assert str(seen[0].message) == "odd at 0.1 (At the point lam = 0.1, and likewise at 2 more.)"


def test_tables_files_and_progress(tmp_path, capsys):
    with pytest.warns(bs.BsdsymWarning):
        found = mean_field(over={"lam": [-1, 0.6, 1], "mu": MU}, progress=True)
    assert "sweep" in capsys.readouterr().err
    header, *rows = found.to_csv().splitlines()
    assert header == "lam,mu,rho" and rows[3] == f"0.6,1.0,{found.values[1, 1]}"
    found.save(tmp_path / "saved")
    for again in (bs.load(tmp_path / "saved"), pickle.loads(pickle.dumps(found))):
        assert again.to_json() == found.to_json() and repr(again) == repr(found)
        assert not again.values.flags.writeable
    pytest.importorskip("xarray")
    labelled = found.to_xarray()
    assert labelled.dims == ("lam", "mu") and labelled.sel(lam=0.6, mu=1) == found.values[1, 1]
    both = sweep(over={"lam": LAM}, measure=lambda *a: {"lam": 1, "b": a[2]["lam"]}).to_xarray()
    assert list(both) == ["lam_value", "b"] and both["b"].sel(lam=0.6) == 0.6


def test_plots():
    over = {"lam": [3, 1, 2], "mu": [0.01, 0.1, 1, 10], "rho0": [0, 0.5]}
    found = sweep(over=over, measure=lambda _, __, p: p["lam"] * p["mu"] + p["rho0"])
    ax = found.plot(at={"rho0": 0.5})
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_yscale()) == ("lam", "mu", "log")
    np.testing.assert_allclose(ax.collections[0].get_array(), np.outer(over["mu"], [1, 2, 3]) + 0.5)
    lines = found.plot(at={"rho0": 0}, x="mu", lines=True).lines
    assert lines[0].get_label() == "lam = 3"
    np.testing.assert_allclose(lines[0].get_ydata(), [0.03, 0.3, 3, 30])
    with pytest.raises(bs.InputError, match="one or two axes"):
        found.plot()
    with pytest.raises(bs.InputError, match="no point with rho0 = 0.3"):
        found.plot(at={"rho0": 0.3})


def test_the_command_sweeps_simulations(capsys):
    line = "sweep --process sis -p mu=1 --degrees regular:4 --rho0 0.1 --over lam=0.6,1 --json"
    assert main(f"{line} --measure simulate --t 5 --n 500 --runs 2 --seed 3".split()) == 0
    runs = {"measure": "simulate", "rho0": 0.1, "t": 5, "n": 500, "runs": 2, "seed": 3}
    expected = sweep({"mu": 1}, over={"lam": [0.6, 1]}, **runs)
    assert json.loads(capsys.readouterr().out)["values"] == expected.values.tolist()


def test_a_coarse_heat_map_has_a_tick_at_each_value():
    ax = mean_field().plot(Figure().add_subplot())
    assert list(ax.get_xticks()) == list(LAM) and list(ax.get_yticks()) == list(MU)
