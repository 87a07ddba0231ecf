"""The theories and the analyses on `Correlated` and `Blocks`, against independent results."""

import itertools

import numpy as np
import pytest

import bsdsym as bs

pytestmark = pytest.mark.filterwarnings("error::bsdsym.BsdsymWarning")

THEORIES = ["ame", "pa", "hpa", "mf"]
SIS = bs.processes.sis(mu=1)
SIRS = bs.MultiState({("S", "I"): "lam*m_I", ("I", "R"): 1, ("R", "S"): 0.5})
MAJORITY = bs.Process.symmetric("0.1 + 0.8*(2*m > k) + 0.4*(2*m == k)")
WATTS = bs.Process("m >= 0.4*k and m > 0")

PAIRS = {(1, 3): 0.1, (1, 12): 0.4, (3, 3): 0.2, (3, 12): 0.2, (12, 12): 0.1}
CORRELATED = bs.Correlated(PAIRS)
CONTACTS = np.array([[4, 1.4], [0.6, 2]])
TOWN = bs.Blocks({"child": 0.3, "adult": 0.7}, CONTACTS)
# Both blocks have nodes of degree 3, one has isolated nodes, and a third block has only those.
SMALL = bs.Blocks(
    {"a": 1, "b": 2, "c": 1},
    {"a": {"a": 3, "b": 1}, "b": {"a": 0.5, "b": 1.5}},
    {"a": {3: 1, 5: 1}, "b": {0: 1, 3: 2}},
)


def uncorrelated(degrees, kept=0.0):
    """The degrees with a part for each. A share of the edges may be kept within a degree."""
    stubs = dict(zip(degrees.k.tolist(), degrees.k * degrees.p / degrees.mean, strict=True))
    pairs = itertools.combinations_with_replacement(stubs, 2)
    return bs.Correlated(
        {
            (a, b): (1 - kept) * stubs[a] * stubs[b] * (1 + (a != b)) + kept * stubs[a] * (a == b)
            for a, b in pairs
        }
    )


@pytest.mark.parametrize("backend", ["cython", "prebuilt", "numpy"])
def test_the_reference_trajectories(linked_case, backend, no_reductions):
    case = linked_case
    rho0 = eval(str(case["rho0"]), {"bs": bs})
    for theory, expected in case["rho"].items():
        options = {"rho0": rho0, "t": case["t"], "theory": theory, "backend": backend}
        found = bs.solve(case["process"], case["network"], **options)
        assert found.rho == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("theory", THEORIES)
def test_blocks_that_do_not_touch_are_plain_networks(theory):
    apart = bs.Blocks({"a": 1, "b": 3}, [[2, 0], [0, 4]], {"a": {1: 1, 3: 1}})
    options = {"rho0": 0.4, "t": [1, 4], "theory": theory}
    a, b = (bs.solve(MAJORITY, own, **options) for own in apart.block_degrees.values())
    found = bs.solve(MAJORITY, apart, **options)
    assert found.rho == pytest.approx((a.rho + 3 * b.rho) / 4, abs=1e-7)
    assert found.edges == pytest.approx((a.edges + 6 * b.edges) / 7, abs=1e-7)


@pytest.mark.parametrize("process", [MAJORITY, SIRS.with_defaults({"lam": 0.6})])
def test_with_a_part_for_each_degree_the_pair_theories_are_one(process):
    options = {"rho0": 0.3 if process is MAJORITY else {"I": 0.3}, "t": [1, 4]}
    pa, hpa = (bs.solve(process, CORRELATED, theory=name, **options) for name in ("pa", "hpa"))
    assert pa.edges == pytest.approx(hpa.edges, abs=1e-7)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_sis_is_the_heterogeneous_pairwise_model_of_eon():
    eon = pytest.importorskip("EoN")
    k, seed, ends = np.array([1, 3, 12]), np.array([0.3, 0.1, 0.02]), np.zeros((3, 3))
    for pair, share in PAIRS.items():
        ends[tuple(np.searchsorted(k, pair))] = 1000 * share
    ends += ends.T
    nodes, rest = ends.sum(axis=1) / k, 1 - seed
    pairs = (ends * np.outer(a, b) for a, b in ((rest, rest), (rest, seed), (seed, seed)))
    t, _, infected = eon.SIS_heterogeneous_pairwise(
        nodes * rest, nodes * seed, *pairs, 0.5, 1, tmax=8, tcount=9, Ks=k
    )
    rho0 = dict(zip(k.tolist(), seed, strict=True))
    for theory in ("pa", "hpa"):
        found = bs.solve(SIS, CORRELATED, {"lam": 0.5}, rho0=rho0, t=t, theory=theory)
        assert found.rho == pytest.approx(infected / nodes.sum(), abs=1e-6)


@pytest.mark.parametrize("network", [CORRELATED, SMALL])
def test_the_cascade_is_the_ame(network, no_reductions):
    problem = (
        bs.Process("m >= theta*k and m > 0"),
        network,
        {"theta": bs.Mixture({0.3: 0.5, 0.6: 0.5})},
    )
    ame, cascade = (
        bs.solve(*problem, rho0=0.1, t=[1, 4, 60], theory=name) for name in ("ame", "cascade")
    )
    assert cascade.rho_k == pytest.approx(ame.rho_k, abs=1e-6)
    final = bs.final_state(*problem, rho0=0.1, theory="cascade")
    assert final.rho == pytest.approx(ame.rho[-1], abs=1e-6)


def test_a_limit_that_is_approached_as_a_power_of_time():
    pa, hpa = (bs.final_state(WATTS, CORRELATED, rho0=0.02, theory=x) for x in ("pa", "hpa"))
    assert pa.rho == pytest.approx(hpa.rho, abs=2e-6)
    assert pa.stats["steps"] < 4000


def test_uncorrelated_parts_are_a_finer_theory_than_the_plain_one():
    degrees = bs.Degrees({2: 3, 5: 2, 10: 1})

    def gap(theory):
        options = {"rho0": 0.05, "t": 8, "theory": theory}
        both = (
            bs.solve(SIS, x, {"lam": 0.4}, **options).rho for x in (degrees, uncorrelated(degrees))
        )
        return abs(np.subtract(*both)).max()

    assert gap("mf") < 1e-7
    assert 1e-6 < gap("ame") < 1e-3
    assert 1e-6 < gap("pa") < 1e-3


@pytest.mark.parametrize(
    ("process", "network", "rho0"),
    [
        (
            bs.processes.sis(lam=0.5, mu=1),
            bs.Correlated({(2, 10): 48, (2, 2): 1, (10, 10): 1}),
            0.05,
        ),
        (MAJORITY, CORRELATED, 0.4),
        (WATTS, bs.Correlated({(2, 10): 0.1, (2, 2): 0.45, (10, 10): 0.45}), 0.07),
        (bs.Process("2.4*m^2/(m^2 + 4)", 1), TOWN, 0.3),
    ],
)
def test_the_ame_is_close_to_simulation_where_the_plain_one_is_not(process, network, rho0):
    options = {"rho0": rho0, "t": [1, 3, 8]}
    simulated = bs.simulate(process, network, n=60_000, runs=3, seed=1, **options).rho
    assert bs.solve(process, network, **options).rho == pytest.approx(simulated, abs=0.007)
    assert abs(bs.solve(process, network.degrees, **options).rho - simulated).max() > 0.012


@pytest.mark.parametrize("theory", ["ame", "pa", "hpa"])
def test_sir_on_blocks_has_the_multitype_final_size(theory, both_ways):
    beta, rho0, escaped = 0.5, 0.01, np.ones(2)
    for _ in range(2000):
        escaped = (1 - rho0) * np.exp(-beta / (beta + 1) * CONTACTS @ (1 - escaped))
    town = TOWN if both_ways == "reduced" else TOWN.with_tail(1e-9)
    found = bs.final_state(
        bs.processes.sir(beta=beta, gamma=1), town, rho0={"I": rho0}, theory=theory
    )
    assert found.rho["S"] == pytest.approx(escaped @ [0.3, 0.7], abs=1e-6)


def radius(matrix):
    return abs(np.linalg.eigvals(matrix)).max()


@pytest.mark.parametrize(("network", "k"), [(CORRELATED, [1, 3, 12]), (TOWN, None)])
def test_thresholds_are_eigenvalues_of_the_mixing(network, k, request):
    if k is not None:  # the whole AME of SIR is small on these degrees
        request.getfixturevalue("no_reductions")
    if k is None:  # with Poisson degrees, a neighbour has as many further neighbours as any node
        further, neighbours = CONTACTS, CONTACTS * (1 + 1 / CONTACTS.sum(axis=1, keepdims=True))
    else:
        ends = np.array([[0, 0.1, 0.4], [0.1, 0.4, 0.2], [0.4, 0.2, 0.2]])
        neighbours, further = (ends / ends.sum(axis=0) * (np.array(k) - own) for own in (0, 1))
    found = bs.threshold(SIS, network, vary="lam", theory="mf")
    assert found.value == pytest.approx(1 / radius(neighbours), rel=1e-7)
    for theory in ("ame", "pa", "hpa"):
        found = bs.threshold(bs.processes.sir(gamma=1), network, vary="beta", theory=theory)
        assert found.value == pytest.approx(1 / (radius(further) - 1), rel=1e-7)
    ising = bs.Process.symmetric("1/(1 + exp(2*(k - 2*m)/T))")
    found = bs.threshold(ising, network, vary="T", bracket=(1, 9), theory="pa")
    assert found.value == pytest.approx(1 / np.arctanh(1 / radius(further)), rel=1e-6)


@pytest.mark.parametrize("theory", THEORIES)
@pytest.mark.parametrize(
    ("process", "network", "params", "bracket", "kinds"),
    [
        (bs.Process("x*m^3/(1 + k)^2", 1), SMALL, {}, (0.5, 60), ["fold", "transcritical"]),
        (
            bs.Process("x*a*m", 1),
            CORRELATED,
            {"a": bs.Mixture({1: 0.5, 2: 0.5})},
            (0.05, 2),
            ["transcritical"],
        ),
    ],
)
def test_the_analyses_agree_with_one_another(process, network, params, bracket, kinds, theory):
    at, options = params | {"x": 0.8 * bracket[1]}, {"theory": theory}
    late = bs.solve(process, network, at, rho0=0.8, t=[500], **options)
    final = bs.final_state(process, network, at, rho0=0.8, **options)
    assert final.rho_k == pytest.approx(late.rho_k[0], abs=1e-7)
    assert final.rho_type == pytest.approx(late.rho_type[0], abs=1e-7)
    top = bs.steady_states(process, network, at, **options)[-1]
    assert top.stable
    assert top.rho == pytest.approx(final.rho, abs=1e-7)
    options |= {"vary": "x", "bracket": bracket}
    points = bs.continuation(process, network, params, **options).points
    assert [point.kind for point in points] == kinds
    found = bs.threshold(process, network, params, **options)
    assert points[-1].value == pytest.approx(found.value, rel=1e-6)


@pytest.mark.parametrize("theory", THEORIES)
@pytest.mark.parametrize("network", [bs.Correlated({(2, 5): 3, (5, 5): 1}), SMALL])
def test_many_states_with_node_types(network, theory):
    process = bs.MultiState({("S", "I"): "lam*m_I", ("I", "R"): "mu", ("R", "S"): 0.5})
    params, options = {"mu": bs.Mixture({1: 0.5, 2: 0.5})}, {"theory": theory}
    critical = bs.threshold(process, network, params, vary="lam", **options).value
    options["rho0"] = {"I": 0.1}
    over = {"lam": [0.9 * critical, 1.1 * critical]}
    swept = bs.sweep(process, network, params, over=over, workers=1, **options)
    late = bs.solve(process, network, params | {"lam": over["lam"][1]}, t=[3000], **options)
    assert swept.values["I"] == pytest.approx([0, late.rho["I"][0]], abs=1e-6)
    assert swept.values["I"][1] > 1e-3


def bridged(c):
    """The edges between the blocks appear only above c = 0."""
    return bs.Blocks({"a": 1, "b": 1}, [[2 - c, c], [c, 5 - c]], [2, 5])


def mixed(c):
    """The degree 6 appears only above c = 0."""
    return bs.Correlated({(2, 2): 1, (2, 6): c, (6, 6): c})


def few(c):
    """A block of higher degree, with a tail that grows with c."""
    return bs.Blocks({"a": 1, "b": 1}, [[c, 1], [1, 2]], {"b": 3})


@pytest.mark.parametrize(
    ("family", "bracket", "lam", "theory"),
    [
        (few, (0, 3), 0.28, "mf"),
        (bridged, (0, 2), 0.22, "mf"),
        (bridged, (0, 2), 0.27, "pa"),
        (bridged, (0.1, 2), 0.3, "ame"),
        (mixed, (0, 1), 0.4, "hpa"),
    ],
)
def test_a_network_that_varies(family, bracket, lam, theory):
    params, options = {"lam": lam}, {"theory": theory}
    diagram = bs.continuation(SIS, family, params, vary="c", bracket=bracket, **options)
    assert len(diagram.branches) == 2
    for branch in diagram.branches:
        kept = np.flatnonzero(branch.stable & (branch.values > 0))[::9]
        for c, rho in zip(branch.values[kept], branch.rho[kept], strict=True):
            final = bs.final_state(SIS, family(c), params, rho0=0.5, **options)
            assert rho == pytest.approx(final.rho, abs=1e-6)
    for point in diagram.points:
        own = bs.threshold(SIS, family(point.value), vary="lam", **options)
        assert own.value == pytest.approx(lam, rel=1e-6)
        bs.solve(SIS, family(point.value), params, initial=point.state, t=[1], **options)
    assert diagram.points or family is mixed


def test_a_diagram_stops_short_of_a_block_that_is_cut_off_and_dies_out():
    with pytest.warns(bs.BsdsymWarning, match="short of 0, where in some part of the network"):
        diagram = bs.continuation(SIS, bridged, {"lam": 0.7}, vary="c", bracket=(0, 0.2))
    top = diagram.branches[-1]
    final = bs.final_state(SIS, bridged(top.values[0]), {"lam": 0.7}, rho0=0.5)
    assert top.values[0] < 0.005
    assert top.rho[0] == pytest.approx(final.rho, abs=1e-7)


def test_a_seed_that_lingers_on_the_rarest_hubs():
    degrees = bs.poisson(0.5, k_max=13)
    one = bs.Blocks({"all": 1}, [[degrees.mean]], [degrees])
    found, plain = (bs.growth_rate(SIS, network, {"lam": 0.9}) for network in (one, degrees))
    assert found == pytest.approx(plain, rel=1e-8)


def test_blocks_that_come_and_go_have_no_branches():
    with pytest.raises(bs.InputError, match="names of its blocks"):
        bs.continuation(
            SIS, lambda c: bs.Blocks({c > 2: 1}, [[c]]), {"lam": 1}, vary="c", bracket=(1, 3)
        )


@pytest.mark.parametrize("theory", ["ame", "pa"])
def test_a_fit_finds_a_rate_and_a_contact(theory):
    t, options = np.arange(1, 9), {"rho0": 0.02, "theory": theory}
    data = bs.solve(SIS, bridged(0.5), {"lam": 0.6}, t=t, **options).rho
    found = bs.fit(SIS, bridged, t=t, rho=data, guess={"lam": 0.5, "c": 0.8}, **options)
    assert found.params == pytest.approx({"lam": 0.6, "c": 0.5}, rel=1e-4)


def test_a_fit_of_many_states():
    t, options = np.arange(1, 9), {"rho0": {"I": 0.02}}
    data = bs.solve(SIRS, SMALL, {"lam": 0.9}, t=t, **options).rho
    found = bs.fit(SIRS, SMALL, t=t, rho={"I": data["I"]}, guess={"lam": 0.5}, **options)
    assert found.params["lam"] == pytest.approx(0.9, rel=1e-5)


def test_workers_get_the_whole_network():
    over = {"c": [0.2, 1.5]}
    swept = bs.sweep(SIS, bridged, {"lam": 0.5}, over=over, rho0=0.1, theory="mf", workers=2)
    for c, found in zip(over["c"], swept.values, strict=True):
        rho, matrix = np.ones(2), bridged(c).contacts
        for _ in range(2000):
            rho = 1 - 1 / (1 + 0.5 * matrix @ rho)
        assert found == pytest.approx(rho.mean(), abs=1e-6)


TAIL = bs.power_law(2.5, 3, 200)
TAILS = bs.Blocks(
    {"a": 1, "b": 1},
    [[TAIL.mean - 1, 1], [1, 2]],
    {"a": TAIL, "b": 3},
)


@pytest.mark.parametrize("network", [uncorrelated(TAIL, 0.3), TAILS])
@pytest.mark.parametrize(
    ("process", "rho0"), [(bs.processes.sis(lam=0.2, mu=1), 0.02), (MAJORITY, 0.4)]
)
def test_merged_degrees_are_within_the_tolerance(network, process, rho0):
    options = {"rho0": rho0, "t": [1, 3], "theory": "pa"}
    whole = bs.solve(process, network, **options)
    merged = bs.solve(process, network, compress=1e-3, **options)
    assert abs(merged.rho - whole.rho).max() <= merged.stats["compression_error"] <= 1e-3
    assert merged.stats["equations"] < 0.7 * whole.stats["equations"]
    interpolated = abs(merged.rho_k - whole.rho_k) @ network.degrees.p  # no tolerance covers it
    assert interpolated.max() < 5e-3


def test_a_band_does_not_hide_a_seed_at_one_degree():
    network, options = uncorrelated(TAIL, 0.6), {"rho0": lambda k: 1.0 * (k == 50), "t": [0.3, 1]}
    whole, merged = (
        bs.solve(SIS, network, {"lam": 0.1}, theory="pa", compress=x, **options)
        for x in (None, 1e-5)
    )
    assert merged.rho == pytest.approx(whole.rho, abs=1e-5)


def test_a_merged_network_is_saved_and_fitted(tmp_path):
    sir, network = bs.processes.sir(gamma=1), uncorrelated(bs.power_law(2.5, 3, 80), 0.3)
    options = {"rho0": {"I": 0.01}, "t": [1, 2, 3], "compress": 1e-2}
    found = bs.solve(sir, network, {"beta": 0.3}, **options)
    found.save(tmp_path / "result")
    assert bs.load(tmp_path / "result").provenance.network == network
    fitted = bs.fit(sir, network, rho={"R": found.rho["R"]}, guess={"beta": 0.2}, **options)
    assert fitted.params["beta"] == pytest.approx(0.3, rel=1e-2)


def test_the_nodes_of_a_graph_cannot_be_merged():
    with pytest.raises(bs.InputError, match="follows each node"):
        bs.solve(MAJORITY, bs.structure(bs.Graph([(1, 2)]), "nodes"), rho0=0.1, t=1, compress=1e-3)
