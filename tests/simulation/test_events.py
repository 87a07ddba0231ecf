"""The log of events, its sources, and the measures that repeat the runs."""

import pickle
import zlib
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import bsdsym as bs

SIGMAS = 4.2
SIS = bs.processes.sis(lam=1, mu=1.4)
KARATE = bs.Graph(nx.karate_club_graph().edges)
CLUSTERED = bs.Layers({"edges": bs.poisson(2), "triangles": bs.Groups(3, bs.poisson(1))})
TIMED = bs.MultiState({("S", "I"): "m_I", ("I", "S"): bs.Duration(stats.lognorm(0.5))})
CYCLE = bs.MultiState({("A", "B"): "m_B", ("B", "C"): "m_C", ("C", "A"): "m_A"})
SEASONAL = bs.Process("m*(1+sin(t)/2)", 1)

#: With three runs and the seed 7, the events and a checksum of the last states, as they were before
#: anything could watch a run.
CASES = {
    "dense": (SIS, bs.regular(3), {"rho0": 0.01, "t": 20, "n": 20_000}, (625291, 661441681)),
    "dying": (
        bs.processes.sis(lam=0.2, mu=1),
        bs.poisson(4),
        {"rho0": 0.3, "t": 40, "n": 5000},
        (26505, 285191847),
    ),
    "seasonal": (SEASONAL, bs.poisson(3), {"rho0": 0.1, "t": 5, "n": 500}, (7816, 2946485100)),
    "synchronous": (
        bs.Process("1-0.8^m", 0.3),
        bs.regular(4),
        {"rho0": 0.05, "t": 30, "n": 1000, "update": "synchronous"},
        (22534, 2826702548),
    ),
    "three states": (
        CYCLE,
        bs.regular(4),
        {"rho0": {"B": 0.3, "C": 0.3}, "t": 10, "n": 1000},
        (25479, 248216073),
    ),
    "groups": (
        bs.Process("0.3*m[edges]*(1+sin(t)) + m[triangles]", 1),
        CLUSTERED,
        {"rho0": 0.01, "t": 10, "n": 3000},
        (71863, 1503210827),
    ),
    "durations": (TIMED, CLUSTERED, {"rho0": {"I": 0.1}, "t": 5, "n": 300}, None),
    "well mixed": (TIMED, bs.well_mixed(2), {"rho0": {"I": 0.1}, "t": 5, "n": 300}, None),
    "well mixed steps": (
        bs.processes.sis(lam=0.5, mu=bs.Mixture({0.1: 0.5, 0.4: 0.5})),
        bs.well_mixed(),
        {"rho0": 0.1, "t": 20, "n": 300, "update": "synchronous"},
        None,
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_the_log_replays_the_runs_and_changes_none(case):
    process, network, options, known = CASES[case]
    plain = bs.simulate(process, network, runs=3, seed=7, workers=1, **options)
    if known:
        assert (plain.stats["events"], zlib.crc32(plain.state.nodes.tobytes())) == known
    logged = bs.simulate(process, network, runs=3, seed=7, workers=2, record=True, **options)
    np.testing.assert_equal(logged.runs, plain.runs)
    np.testing.assert_array_equal(logged.absorbed_at, plain.absorbed_at)
    assert plain.events is None and len(logged.events) == plain.stats["events"]
    first = bs.simulate(process, network, runs=3, seed=7, **options | {"t": [0]}).state.nodes
    events, names = logged.events, np.array(process.states)
    rho = plain.runs[names[1]] if isinstance(plain.runs, dict) else plain.runs
    for run in range(3):
        time, node, old, new = (
            events[x][events.run == run] for x in ("time", "node", "old", "new")
        )
        assert (np.diff(time) >= 0).all()
        assert np.isnan(plain.absorbed_at[run]) or plain.absorbed_at[run] == time[-1]
        states, order = names[first[run]], np.argsort(node, kind="stable")
        again = np.diff(node[order], prepend=-1) == 0
        before = np.where(again, np.roll(new[order], 1), states[node[order]])
        np.testing.assert_array_equal(old[order], before)
        counts = np.cumsum(
            [(states == names[1]).sum(), *(1 * (new == names[1]) - (old == names[1]))]
        )
        at = np.searchsorted(time, plain.t, side="right")
        np.testing.assert_array_equal(counts[at] / len(states), rho[run])
        states[node] = new
        np.testing.assert_array_equal(states, names[plain.state.nodes[run]])


@pytest.mark.parametrize(
    ("rate", "integral"),
    [("1", lambda t: t), ("0.03 + 0*m + (k > 0)", lambda t: 0.03 * t), ("t", lambda t: t**2 / 2)],
    ids=["every candidate", "few candidates", "thinned"],
)
def test_logged_times_have_their_distribution(rate, integral):
    """The uniform sampler draws no times as it goes, so the log's are drawn afterwards."""
    graph = bs.Graph([(0, 1)], nodes=range(5000))
    process, end = bs.Process(rate, 0.0), 2
    events = bs.simulate(process, graph, rho0=0, t=[end], seed=1, record=True).events
    law = lambda t: np.expm1(-integral(t)) / np.expm1(-integral(end))  # noqa: E731
    assert stats.kstest(events.time[events.node > 1], law).pvalue > 1e-3
    assert set(events.source) == {None}


def stars(rows, count=3000, **keep):
    """Copies of a graph of five nodes, in which only node 0 can change."""
    tiled = [([v + 5 * i for v in row[0]], *row[1:]) for i in range(count) for row in rows]
    if keep.get("directed"):
        return bs.Graph([(*ends, w) for ends, w in tiled], range(5 * count), weight=2, **keep)
    members, *more = zip(*tiled, strict=True)
    return bs.Graph.from_groups(members, range(5 * count), **dict(zip(keep, more, strict=True)))


STAR = [((0, v),) for v in range(1, 5)]
#: The rate of node 0, its graph, and the shares of no source and of the nodes 1 to 4, which are in
#: the states A, A, B and C.
SHARES = {
    "two kinds of source": ("1 + m_A + 3*m_B", STAR, {}, [1, 1, 1, 3, 0]),
    "all but one kind": ("(k - m_A)/k if k > 0 else 0", STAR, {}, [0, 0, 0, 1, 1]),
    "not linear": ("m_A*m_B", STAR, {}, [1, 0, 0, 0, 0]),
    "changing": ("m_A*(t < 0.1) + m_C*(t >= 0.1)", STAR, {}, [0, 0.09063, 0.09063, 0, 0.81873]),
    "directed weights": (
        "m_A[weight] + m_B[out]",
        [((1, 0), 1), ((2, 0), 2.5), ((0, 1), 9), ((0, 3), 7), ((4, 0), 3)],
        {"directed": True},
        [0, 1, 2.5, 1, 0],
    ),
    "groups in layers": (
        "0.5 + 6*groups[home]((m_A + m_B)/k) + m_A[work]",
        [((0, 1, 3, 4), "home"), ((0, 2), "home"), ((0, 1), "work")],
        {"layer": True},
        [0.5, 3, 6, 2, 0],
    ),
}


@pytest.mark.parametrize("case", SHARES)
def test_sources_are_drawn_by_their_share_of_the_rate(case):
    rate, rows, keep, shares = SHARES[case]
    process = bs.MultiState({("S", "I"): rate}, states=["S", "I", "A", "B", "C"])
    graph, nodes = stars(rows, **keep), np.arange(15_000).reshape(-1, 5)
    initial = {"A": nodes[:, 1:3].ravel(), "B": nodes[:, 3], "C": nodes[:, 4]}
    events = bs.simulate(process, graph, initial=initial, t=[40], seed=1, record=True).events
    found = np.where(events.source_index < 0, 0, events.source_index - events.node_index)
    p = np.array(shares) / sum(shares)
    assert np.all(abs(np.bincount(found, minlength=5) / 3000 - p) <= SIGMAS * np.sqrt(p / 3000))


@pytest.mark.parametrize("update", ["asynchronous", "synchronous"])
@pytest.mark.parametrize("network", [KARATE, bs.well_mixed()], ids=["graph", "well mixed"])
def test_a_voter_copies_a_neighbour_that_held_the_opinion(network, update):
    options = {"rho0": 0.5, "seed": 2, "update": update, "n": None if network is KARATE else 34}
    voter = bs.processes.voter()
    states = bs.simulate(voter, network, t=[0], **options).state.nodes[0].copy()
    events = bs.simulate(voter, network, t=30, record=True, **options).events
    assert len(events) > 50
    for time in np.unique(events.time):
        node, source = (x[events.time == time] for x in (events.node_index, events.source_index))
        assert (source >= 0).all() and (states[source] != states[node]).all()
        states[node] ^= 1
    if network is KARATE:
        assert all(map(nx.karate_club_graph().has_edge, events.node, events.source))


def test_every_member_of_a_well_mixed_state_is_as_likely_a_source():
    process = bs.MultiState({("S", "I"): "m_A + 3*m_B + 0.01"}, states=["S", "I", "A", "B"])
    start = {"A": 0.001, "B": 0.001}
    result = bs.simulate(process, bs.well_mixed(), n=5000, rho0=start, t=[1e4], seed=1, record=True)
    weights = np.array([0.01 * 4999, *np.array([0, 0, 1, 3])[result.state.nodes[0]]])
    counts = np.bincount(result.events.source_index + 1, minlength=5001)
    expected = (weights * counts.sum() / weights.sum())[weights > 0]
    assert stats.chisquare(counts[weights > 0], expected).pvalue > 1e-3


def test_the_log_is_a_table_of_labels(tmp_path):
    graph, sir = bs.Graph([("ann", "=bob"), ("=bob", "cy")]), bs.processes.sir(beta=1e3, gamma=1e-3)
    result = bs.simulate(sir, graph, initial=["ann"], t=1, runs=2, seed=1, record=True)
    result.save(tmp_path / "log.bsd")
    frame = bs.load(tmp_path / "log.bsd").events.to_pandas()
    assert (
        list(frame) == ["run", "time", "node", "old", "new", "source"] == list(dict(result.events))
    )
    chain = [["=bob", "S", "I", "ann"], ["cy", "S", "I", "=bob"]]
    assert frame.drop(columns="time").values.tolist() == [[r, *x] for r in (0, 1) for x in chain]
    assert result.events.to_csv() == result.to_csv(per="event")
    assert result.events.to_csv().splitlines()[1].endswith(",'=bob,S,I,ann")
    numbered = bs.Graph([(7, 2**53 + 1), (2**53 + 1, 0)])
    chain = bs.simulate(sir, numbered, initial=[7], t=[1e5], seed=1, record=True).events
    assert chain.to_pandas().source.dropna().tolist() == [7, 2**53 + 1] and len(chain) == 5
    quiet = bs.simulate(SEASONAL, graph, rho0=0, t=1, record=True).events
    assert (len(quiet), quiet.to_csv()) == (0, "run,time,node,old,new,source\n")


def test_the_log_is_bounded():
    options = {"rho0": 0.5, "n": 1000, "seed": 1, "record": True}
    with pytest.raises(bs.InputError, match=r"more than 10,000 events.*max_events"):
        bs.simulate(SIS, bs.regular(4), t=1e9, max_events=10_000, **options)
    options |= {"t": 1, "runs": 20}
    events = bs.simulate(SIS, bs.regular(4), **options).stats["events"]
    assert len(bs.simulate(SIS, bs.regular(4), max_events=events, **options).events) == events

    class Apart(ThreadPoolExecutor):  # as in other processes, each batch has its own copy
        def submit(self, *call):
            return super().submit(*pickle.loads(pickle.dumps(call)))

    with Apart(1) as executor, pytest.raises(bs.InputError, match="max_events"):
        bs.simulate(SIS, bs.regular(4), max_events=events - 1, executor=executor, **options)
    with pytest.raises(bs.InputError, match="needs record=True"):
        bs.simulate(SIS, KARATE, rho0=0.5, t=1, max_events=5)


@pytest.mark.parametrize("z", [3, 6])
def test_the_voter_plateau_of_active_links(z):
    options = {"rho0": 0.5, "t": np.linspace(30, 50, 21), "n": 20_000, "seed": 1}
    result = bs.simulate(bs.processes.voter(), bs.regular(z), **options)
    active = result.edges[:, result.edge_labels.index("SI")]
    assert active.mean() == pytest.approx((z - 2) / (2 * (z - 1)), abs=0.005)


def test_edges_are_the_pairs_in_each_group():
    groups = [(0, 1, 2, 3), (2, 3, 4), (4, 5), (6,)]
    start = {"initial": {"B": [0, 4], "C": [1]}, "t": [0]}
    result = bs.simulate(CYCLE, bs.Graph.from_groups(groups), **start)
    assert dict(zip(result.edge_labels, 10 * result.edges[0], strict=True)) == pytest.approx(
        {"AA": 2, "AB": 5, "AC": 2, "BB": 0, "BC": 1, "CC": 0}
    )
    assert result.k.tolist() == [0, 1, 3, 5]
    np.testing.assert_allclose(result.rho_k["B"][0], [0, 0, 2 / 3, 0])


BLOCKS = bs.Blocks({"a": 0.3, "b": 0.7}, [[4, 1.4], [0.6, 2]])
STARTS = {
    "by degree": (SIS, bs.poisson(3), {"rho0": lambda k: k / 40, "n": 200}),
    "by node": (
        bs.processes.sis(lam=bs.ByNode({0: 3}, default=0.5), mu=lambda k: 1 + 1 / k),
        nx.Graph(list(nx.karate_club_graph().edges)),
        {"rho0": bs.ByNode({3: 0.9}, default=0.2)},
    ),
    "chosen": (TIMED, KARATE, {"initial": {"I": [5]}, "rho0": {"I": 0.1}}),
    "blocks": (SIS, BLOCKS, {"rho0": bs.ByBlock({"a": 0.5, "b": 0}), "n": 200}),
    "well mixed": (TIMED, bs.well_mixed(2), {"rho0": {"I": 0.2}, "n": 50}),
}


@pytest.mark.parametrize("case", STARTS)
def test_measures_survive_saving_and_continuing(case, tmp_path):
    process, network, start = STARTS[case]
    first = bs.simulate(process, network, t=[0, 1], runs=3, seed=1, **start)
    for result in (first, bs.simulate(process, network, t=[0, 1], initial=first.state)):
        result.save(tmp_path / "runs.bsd")
        loaded = bs.load(tmp_path / "runs.bsd")
        for name in ("edges", "rho_k", "rho_node", "cumulative", "absorbed_at", "labels", "k"):
            np.testing.assert_equal(getattr(loaded, name), getattr(result, name))
    np.testing.assert_array_equal(result.edges[0], first.edges[-1])
    if result.rho_node is not None:
        by_node = result.rho_node["I"] if process is TIMED else result.rho_node
        np.testing.assert_allclose(by_node[-1], result.state.nodes.mean(axis=0))


def test_runs_are_repeated_only_when_read_and_must_come_out_the_same(tmp_path):
    result = bs.simulate(SIS, KARATE, rho0=0.5, t=1, seed=1)
    other = replace(result._replay, settings=result._replay.settings | {"seed": 2})
    changed = replace(result, _replay=other)
    changed.save(tmp_path / "runs.bsd")
    assert changed.to_json() == result.to_json() and repr(changed) == repr(result)
    with pytest.raises(bs.SolverError, match="came out differently"):
        _ = changed.edges
