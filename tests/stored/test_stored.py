"""Files that earlier releases wrote still open whole. The files are never rewritten."""

import math
from pathlib import Path

import pytest
import sympy as sp

import bsdsym as bs

FOLDER = Path(__file__).parent / "version-1"
SIS = bs.Process("lam*m", "mu")
VERSION_1 = {
    "solution": lambda r: (r.rho[-1], 0.21240965),
    "many-states": lambda r: (r.rho["R"][-1], 0.037129235),
    "equations": lambda r: (len(r.rhs), 8),
    "threshold": lambda r: (r.value, 1.8844366),
    "thresholds": lambda r: (r[1].value, 5.764677),
    "formula": lambda r: (r.evaluate(bs.regular(3), {"mu": 1}), 0.5),
    "final-state": lambda r: (r.rho, 0.36452072),
    "steady-states": lambda r: (r[1].rho, 0.17025858),
    "diagram": lambda r: (min(point.value for point in r.points), 0.092592593),
    "simulation": lambda r: (r.rho[0], 0.1),
    "comparison": lambda r: (r.solutions["mf"].rho[-1], 0.046112496),
    "sweep": lambda r: (r.values[1], 0.36452072),
    "fit": lambda r: (r.params["mu"], 1.4),
}
VERSION_2 = {
    "outbreak": lambda r: (r.cumulative["S->I"][-1], 0.796812),  # the final size at R0 = 2
    "phase-diagram": lambda r: (tuple(r.points[0].values), (1 / 6, 1 / 30)),
    "influence": lambda r: (r.values[0], math.exp(-1) / 6),
    "stationary": lambda r: (r.order, 0.249915),
    "events": lambda r: ((len(r.events.time), r.rho_node[-1, 3]), (10, 1)),
    "formula": lambda r: (r.evaluate(bs.regular(4), {"gamma": 1}), 0.5),
    "equations": lambda r: (len(r.rhs), 3),
    "fit": lambda r: (r.predict([1]).mean["S->I"][0] / 1e6, 1 - math.exp(-0.3)),
    "prediction": lambda r: (r.low["S->I"][1], 191066),
}
STORED = {f"version-1/{name}": check for name, check in VERSION_1.items()}
STORED |= {f"version-2/{name}": check for name, check in VERSION_2.items()}


@pytest.mark.parametrize("name", STORED)
def test_a_result_opens_whole(name, tmp_path):
    result = bs.load(FOLDER.parent / f"{name}.bsdsym")
    found, expected = STORED[name](result)
    assert found == pytest.approx(expected, abs=1e-5)
    result.save(tmp_path / "again")
    again = bs.load(tmp_path / "again")
    assert (repr(again), again.to_csv()) == (repr(result), result.to_csv())


def test_a_stored_solution_says_where_it_came_from_and_can_go_on():
    stored = bs.load(FOLDER / "solution.bsdsym")
    source = stored.provenance
    assert source.process.rates == (sp.Symbol("lam") * bs.m, sp.Symbol("mu"))
    assert (source.network, dict(source.params)) == (bs.regular(3), {"lam": 1, "mu": 1.4})
    assert (source.settings["rtol"], source.version) == (1e-8, "0.1.0")
    assert stored.i(3)[-1].sum() == pytest.approx(stored.rho[-1])
    later = bs.solve(source.process, source.network, source.params, initial=stored.state, t=190)
    assert later.rho[-1] == pytest.approx(0.36452072, abs=1e-6)


def test_a_process_file_of_version_1_opens():
    process = bs.read_process(FOLDER / "process.toml")
    assert (process.rates, dict(process.defaults)) == (SIS.rates, {"mu": 1.4})


def test_a_reduced_solution_of_version_2_still_gives_the_full_state():
    stored = bs.load(FOLDER.with_name("version-2") / "reduced-solution.bsdsym")
    assert stored.stats["reduced_to"] == "pa"
    source = stored.provenance
    options = {"rho0": 0.05, "t": 2, "keep_states": True}
    full = bs.solve(source.process, source.network, source.params, **options)
    assert stored.rho == pytest.approx(full.rho, abs=1e-7)
    assert stored.state.theory == "ame"
    assert stored.state.y == pytest.approx(full.state.y, abs=1e-7)


def test_a_network_file_of_version_1_opens():
    layers = {
        "home": bs.Groups({1: 0.3, 2: 0.3, 4: 0.4}),
        "work": bs.Weighted(bs.poisson(2, k_max=8), {1: 0.75, 2.5: 0.25}),
        "follows": bs.Directed(bs.regular(1), {0: 0.5, 2: 0.5}),
    }
    network = bs.read_network(FOLDER / "network.toml")
    assert (network, network.label) == (bs.Layers(layers), "town")


def test_a_final_state_on_layers_of_version_2_opens_whole():
    stored = bs.load(FOLDER.with_name("version-2") / "layers.bsdsym")
    source = stored.provenance
    network = bs.Layers({"home": bs.Groups({1: 1, 3: 1}), "work": bs.Weighted(2, {1: 1, 2.5: 1})})
    rates = {("S", "I"): "groups[home](m_I^2) + m_I[work, weight]", ("I", "R"): 1}
    assert (source.network, source.process) == (network, bs.MultiState(rates))
    late = bs.solve(source.process, network, rho0={"I": 0.01}, t=200, keep_states=True)
    assert stored.rho["R"] == pytest.approx(late.rho["R"][-1], abs=1e-6)
    assert stored.state.y == pytest.approx(late.state.y, abs=1e-6)
