"""What `simulate` promises besides the right mean: seeds, starts, results and refusals."""

import json
import pickle

import networkx as nx
import numpy as np
import pytest

import bsdsym as bs

SIS = bs.processes.sis(lam=1, mu=1.4)
STILL = bs.Process(0, 0)


def sis(**options):
    usual = {"rho0": 0.2, "t": 5, "n": 500, "runs": 4, "seed": 1}
    return bs.simulate(SIS, bs.regular(3), **usual | options)


def test_one_seed_gives_one_result():
    assert np.array_equal(sis(workers=1).runs, sis(workers=3).runs)
    assert np.array_equal(sis(runs=70).runs[:4], sis().runs)
    assert not np.array_equal(sis(seed=2).runs, sis().runs)
    assert len({run.tobytes() for run in sis().runs}) == 4


def test_a_drawn_seed_is_reported():
    first = sis(seed=None)
    assert np.array_equal(sis(seed=first.stats["seed"]).runs, first.runs)
    assert sis(seed=None).stats["seed"] != first.stats["seed"]


@pytest.mark.parametrize(("rho0", "seeds"), [(0, 0), (0.0112, 6), (0.29, 145), (1, 500)])
def test_the_seed_is_rounded(rho0, seeds):
    assert np.all(sis(rho0=rho0).runs[:, 0] == seeds / 500)


def test_a_seed_that_rounds_to_nothing_is_reported():
    with pytest.warns(bs.BsdsymWarning, match="no node in state I"):
        sis(rho0=1e-4)


def test_seeds_by_degree_are_unbiased_in_small_classes():
    star = nx.star_graph(9)
    state = bs.simulate(STILL, star, rho0={9: 0.3, 1: 0.5}, t=1, runs=1500, seed=1).state
    np.testing.assert_allclose(state.nodes.mean(axis=0), [0.3] + 9 * [0.5], atol=0.05)
    assert set(state.nodes.sum(axis=1)) == {4, 5}


def test_seeds_of_many_states():
    sir = bs.processes.sir(beta=1, gamma=1)
    result = bs.simulate(sir, bs.regular(4), rho0={"I": 0.26, "R": 0.26}, t=1, n=10, runs=3)
    assert [result.rho[state][0] for state in "SIR"] == [0.4, 0.3, 0.3]
    assert result.abs_magnetisation is None
    np.testing.assert_allclose(sum(result.runs.values()), 1)


def test_seed_nodes_go_by_label():
    graph = bs.Graph([("ann", "bob"), ("bob", "cy"), ("di", "ed")])
    result = bs.simulate(bs.processes.si(lam=1), graph, initial={"cy"}, t=1e6, runs=2)
    assert result.state.nodes.tolist() == 2 * [[1, 1, 1, 0, 0]]
    assert result.stats["events"] == 4


def test_frozen_and_absorbed_runs_end_early():
    """Neither would ever finish if time had to pass candidate by candidate."""
    dead = bs.simulate(SIS, bs.regular(3), {"mu": 5}, rho0=0.5, t=1e15, n=2000, runs=2, seed=1)
    assert dead.survival[0] == 1 and dead.survival[-1] == 0 and np.isnan(dead.rho_surviving[-1])
    cold = bs.processes.glauber(T=0)
    for options in ({"t": 1e15}, {"t": [10**15], "update": "synchronous"}):
        process = bs.processes.watts(theta=0.6) if "update" in options else cold
        frozen = bs.simulate(process, bs.regular(3), rho0=0.3, n=2000, seed=1, **options)
        assert 0 < frozen.rho[-1] < 1


def test_consensus_and_the_end_of_an_outbreak_count_as_absorbed():
    voter = bs.simulate(bs.processes.voter(), nx.complete_graph(6), rho0=0.5, t=5, runs=50, seed=1)
    assert np.array_equal(voter.survival, ((voter.runs > 0) & (voter.runs < 1)).mean(axis=0))
    sir = bs.processes.sir(beta=1, gamma=1)
    outbreak = bs.simulate(sir, nx.cycle_graph(9), initial=[0], t=3, runs=50, seed=1)
    assert np.array_equal(outbreak.survival, (outbreak.runs["I"] > 0).mean(axis=0))
    noisy = bs.simulate(bs.Process(0.1, 1), nx.path_graph(3), rho0=0, t=3, runs=5)
    assert np.all(noisy.survival == 1)


def test_rates_far_apart_cost_nothing_and_lose_nothing():
    """Each of 50 pairs waits for a rate of 1e-100, and then follows at 1e100."""
    pairs = bs.Graph([(2 * i, 2 * i + 1) for i in range(50)])
    process = bs.Process("1e100 if m > 0 else 1e-100", 0)
    result = bs.simulate(process, pairs, rho0=0, t=[0.5e100], runs=100, seed=1)
    assert result.rho[0] == pytest.approx(1 - np.exp(-1), abs=0.025)
    assert np.array_equal(result.state.nodes[:, ::2], result.state.nodes[:, 1::2])


def test_hubs_need_no_table_over_the_states_that_no_rate_counts():
    seir = bs.MultiState({("S", "E"): "m_I", ("E", "I"): "1", ("I", "R"): "0"})
    result = bs.simulate(seir, nx.star_graph(20_000), initial=[0], t=[1], seed=1)
    assert result.rho["S"][0] == pytest.approx(np.exp(-1), abs=0.015)


def test_a_long_tail_needs_rates_only_for_the_degrees_drawn():
    degrees = bs.power_law(3.5, 2, 99_999)
    result = bs.simulate(bs.Process(0, 1), degrees, rho0=1, t=[1], n=100_000, runs=2, seed=1)
    assert result.rho[0] == pytest.approx(np.exp(-1), abs=0.005)


class TestContinuing:
    def test_each_run_goes_on_where_it_was_on_its_own_graph(self, tmp_path):
        cold = bs.processes.glauber(T=0)
        first = bs.simulate(cold, bs.regular(3), rho0=0.45, t=1e6, n=400, runs=3, seed=1)
        first.save(tmp_path / "first.bsd")
        state = bs.load(tmp_path / "first.bsd").state
        second = bs.simulate(cold, bs.regular(3), initial=state, t=10, seed=2)
        third = bs.simulate(cold, bs.regular(3), initial=second.state, t=10, runs=2)
        assert second.stats["events"] == third.stats["events"] == 0  # frozen on that graph only
        assert np.array_equal(third.state.nodes, first.state.nodes[:2])

    def test_many_runs_from_one(self):
        first = sis(runs=1)
        second = sis(rho0=None, initial=first.state, runs=5)
        assert np.all(second.runs[:, 0] == first.rho[-1]) and second.sem[-1] > 0
        assert np.array_equal(sis(rho0=None, initial=second.state).runs[:, 0], second.runs[:4, -1])

    def test_the_same_seed_does_not_repeat_its_random_numbers(self):
        flicker, graph = bs.Process(1, 1), nx.empty_graph(200)
        first = bs.simulate(flicker, graph, initial=[], t=9, seed=1)
        second = bs.simulate(flicker, graph, initial=first.state, t=9, seed=1)
        assert second.rho[-1] > 0.3  # the same flips again would undo the first ones

    def test_nodes_keep_their_types(self):
        def run(lam, **start):
            return bs.simulate(SIS, bs.regular(4), {"lam": bs.Mixture(lam)}, t=30, n=400, **start)

        first = run({0: 0.25, 2: 0.75}, rho0=0.5, seed=1)
        second = run({0: 0.25, 3: 0.75}, initial=first.state, seed=2)
        assert np.array_equal(first.state.types, second.state.types)
        assert np.bincount(first.state.types[0]).tolist() == [100, 300]
        assert np.all(second.rho_type[:, 0] == 0) and np.all(second.rho_type[:, 1] > 0.5)
        with pytest.raises(bs.InputError, match="same fractions"):
            run({0: 0.5, 3: 0.5}, initial=first.state)

    @pytest.mark.parametrize(
        ("network", "n"),
        [(bs.regular(4), None), (bs.regular(3), 600), (nx.random_regular_graph(3, 500, 1), None)],
    )
    def test_another_network_is_refused(self, network, n):
        with pytest.raises(bs.InputError, match="another network"):
            bs.simulate(SIS, network, initial=sis().state, t=1, n=n)

    def test_another_graph_of_the_same_size_is_refused(self):
        state = bs.simulate(SIS, nx.path_graph(9), rho0=0.5, t=1).state
        with pytest.raises(bs.InputError, match="another network"):
            bs.simulate(SIS, nx.cycle_graph(9), initial=state, t=1)


def test_the_result_can_be_shown_and_stored(tmp_path):
    result = sis()
    assert "4 runs" in repr(result) and f"{result.rho[-1]:.6g}" in repr(result)
    assert result.to_csv().startswith("t,rho,sem\n0.0,0.2,0.0\n")
    assert json.loads(result.to_json())["stats"]["events"] == result.stats["events"] > 0
    result.save(tmp_path / "result.bsd")
    for copy in (pickle.loads(pickle.dumps(result)), bs.load(tmp_path / "result.bsd")):
        assert np.array_equal(copy.runs, result.runs) and repr(copy) == repr(result)
    with pytest.raises(ValueError, match="read-only"):
        result.runs[0, 0] = 1
    assert np.array_equal(result.plot().lines[0].get_ydata(), result.rho)
    assert np.isnan(sis(runs=1).sem).all()


@pytest.mark.parametrize("process", [SIS, bs.Process("m*t", 1)])
@pytest.mark.parametrize("update", ["asynchronous", "synchronous"])
def test_no_time_at_all(process, update):
    params = {"lam": 0.1, "mu": 0.1} if process.parameters else {}
    result = bs.simulate(process, bs.regular(3), params, rho0=0.2, t=0, n=10, update=update)
    assert result.rho.tolist() == [0.2] and result.stats["events"] == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n": None}, "give the number of nodes"),
        ({"n": 501}, "odd number of stubs"),
        ({"n": 2}, "cannot have a node of degree 3"),
        ({"n": 10.5}, "n must be a whole number"),
        ({"n": float("inf")}, "n must be a whole number"),
        ({"n": 10**12}, "memory"),
        ({"n": 10**7, "runs": 10**6}, "memory"),
        ({"runs": 10**15}, "memory"),
        ({"runs": 0}, "runs must be"),
        ({"seed": -1}, "seed must be"),
        ({"seed": "1"}, "seed must be"),
        ({"workers": 0}, "workers must be"),
        ({"executor": 4}, "concurrent.futures"),
        ({"update": "parallel"}, "update must be"),
        ({"update": "synchronous"}, "above 1"),
        ({"rho0": None}, "either rho0"),
        ({"initial": [0]}, "need a graph"),
        ({"rho0": None, "initial": [0]}, "need a graph"),
        ({"rho0": None, "initial": 0.5}, "list of node labels"),
    ],
)
def test_impossible_requests(options, message):
    with pytest.raises(bs.InputError, match=message):
        sis(**options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rho0": 0.5, "n": 3}, "leave out n"),
        ({"initial": [0, "1"]}, "no node '1'"),
        ({"initial": [True, False, True]}, "not one"),
        ({"initial": {0: 1}}, "lists of node labels"),
        ({"initial": {"S": [0], "I": [0]}}, "two states"),
    ],
)
def test_impossible_requests_on_a_graph(options, message):
    with pytest.raises(bs.InputError, match=message):
        bs.simulate(SIS, nx.path_graph(3), t=1, **options)


@pytest.mark.parametrize(
    ("F", "message"),
    [("cos(t)", "negative"), ("1/(t - 2.345)^2", "finite"), ("1e300", "too large")],
)
def test_rates_that_cannot_be_simulated(F, message):
    with pytest.raises(bs.InputError, match=message):
        bs.simulate(bs.Process(F, 1), nx.path_graph(3), rho0=0, t=5)
