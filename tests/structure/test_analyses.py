"""Every analysis on networks with structure, against one another and against exact results."""

import pickle

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import poisson

import bsdsym as bs

THEORIES = ["ame", "pa", "hpa", "mf"]
SIS = bs.processes.sis(mu=1)
CLUSTERED = bs.Layers({"edges": {0: 1, 1: 2}, "triangles": bs.Groups(3, {0: 1, 1: 2, 2: 1})})
DIRECTED = bs.Directed({(0, 2): 1, (2, 0): 1, (3, 3): 2, (0, 0): 0.5})
HOMES = bs.Layers({"home": bs.Groups({1: 1, 3: 1}), "work": 3})


@pytest.mark.parametrize("theory", THEORIES)
@pytest.mark.parametrize(
    ("process", "network", "bracket", "kinds"),
    [
        (bs.Process("x*m^3/(1 + k)^2", 1), CLUSTERED, (0.5, 20), ["fold", "transcritical"]),
        (bs.Process("x*m", 1), DIRECTED, (0.1, 3), ["transcritical"]),
        (bs.Process.symmetric("exp(x*(2*m - k)/k)"), HOMES, (0.2, 3), ["pitchfork"]),
    ],
)
def test_the_analyses_agree_with_one_another(process, network, bracket, kinds, theory):
    params, options = {"x": 0.8 * bracket[1]}, {"theory": theory}
    late = bs.solve(process, network, params, rho0=0.8, t=[3000], **options).rho[0]
    assert bs.final_state(process, network, params, rho0=0.8, **options).rho == pytest.approx(
        late, abs=1e-7
    )
    *_, below, top = bs.steady_states(process, network, params, **options)
    assert top.rho == pytest.approx(late, abs=1e-7) and top.stable and not below.stable
    points = bs.continuation(process, network, vary="x", bracket=bracket, **options).points
    found = bs.threshold(process, network, vary="x", bracket=bracket, **options)
    assert [point.kind for point in points] == kinds
    assert points[-1].value == pytest.approx(found.value, rel=1e-6)
    assert found.continuous == (len(kinds) == 1)


@pytest.mark.parametrize("theory", THEORIES)
def test_zealots(theory):
    process = bs.Process("f*(0.05 + m/(k + 1))", "f*(0.05 + (k - m)/(k + 1))")
    problem, options = (
        (process, CLUSTERED, {"f": bs.Mixture({0: 0.2, 1: 0.8})}),
        {"rho0": 0.9, "theory": theory},
    )
    (steady,) = bs.steady_states(*problem, **options)
    assert steady.rho_type == pytest.approx(
        bs.solve(*problem, t=[900], **options).rho_type[0], abs=1e-7
    )


def test_the_final_size_with_households(both_ways):
    """Each housemate is infected from outside with one chance, and then passes it on in a pair."""
    beta, rho0, network = 0.8, 0.01, bs.Layers({"home": bs.Groups(2), "work": 3})
    passes, work, home = beta / (1 + beta), 1.0, 1.0
    for _ in range(2000):
        work, home = (1 - passes + passes * (1 - rho0) * x for x in (work**2 * home, work**3))
    found = bs.final_state(bs.processes.sir(beta=beta, gamma=1), network, rho0={"I": rho0})
    assert found.rho["S"] == pytest.approx((1 - rho0) * work**3 * home, abs=1e-6)
    assert found.state.theory == "ame" and len(found.state) == 3 * 3 * 10


def test_the_household_threshold_of_the_full_ame(no_reductions):
    network = bs.Layers({"home": bs.Groups(3), "work": 3})
    found = bs.threshold(bs.processes.sir(gamma=1), network, vary="beta")
    assert found.value == pytest.approx(0.355344399, rel=1e-8) and found.continuous


def test_rates_that_differ_among_classes_are_not_reduced_to_the_homogeneous_theory():
    process = bs.MultiState({("S", "I"): "2*m_I/k", ("I", "R"): 1})
    network = bs.Layers({"a": {1: 1, 5: 1}, "b": bs.Groups(3, {0: 1, 2: 1})})
    options = {"rho0": {"I": 0.05}, "t": 5}
    reduced, full = (
        bs.solve(process, network, keep_states=keep, **options) for keep in (False, True)
    )
    assert reduced.stats["reduced_to"] == "pa"
    assert reduced.rho["R"] == pytest.approx(full.rho["R"], abs=1e-7)


def test_cores_of_a_random_graph_whose_edges_are_dealt_into_two_layers():
    def network(c):
        return bs.Layers({"a": bs.poisson(c / 3, 14), "b": bs.poisson(2 * c / 3, 18)})

    def survives(x):
        return x - 4 * poisson.sf(1, x)

    core = 1 - bs.final_state(bs.Process("k - m < 3"), network(4), rho0=0).rho
    assert core == pytest.approx(poisson.sf(2, brentq(survives, 2, 5)), abs=1e-6)


def test_the_critical_seed_of_a_cascade_on_alike_layers_is_the_plain_one():
    process, options = bs.Process("m >= 3"), {"vary": "rho0", "theory": "cascade"}
    found, plain = (
        bs.threshold(process, x, **options) for x in (bs.Layers({"a": 2, "b": 3}), bs.regular(5))
    )
    assert found.value == pytest.approx(plain.value, rel=1e-8)


def test_a_layer_may_grow_from_nothing():
    def network(c):
        return bs.Layers({"edges": 2, "triangles": bs.Groups(3, bs.poisson(c))})

    diagram = bs.continuation(SIS, network, {"lam": 0.3}, vary="c", bracket=(0, 0.6), theory="mf")
    (point,) = diagram.points
    # The mean numbers of neighbours by channel, of a node at the end of a stub of each channel.
    expected = brentq(
        lambda c: 0.3 * max(np.linalg.eigvals([[2, 2 * c], [2, 2 * c + 2]])) - 1, 0, 1
    )
    assert point.value == pytest.approx(expected, abs=1e-7)
    assert diagram.branches[-1].rho_k.shape[1] == len(diagram.k)


@pytest.mark.parametrize("theory", ["ame", "pa"])
def test_a_fit_finds_parameters_inside_sums_with_rates_in_time(theory, either_table):
    process = bs.Process("a*m[edges] + sqrt(groups[triangles](m^b))*(1 + sin(t)/2)", 1)
    t, truth = np.linspace(0, 4, 9), {"a": 0.5, "b": 1.5}
    rho = bs.solve(process, CLUSTERED, truth, rho0=0.1, t=t, theory=theory).rho
    found = bs.fit(
        process, CLUSTERED, t=t, rho=rho, guess={"a": 1, "b": 1}, rho0=0.1, theory=theory
    )
    assert dict(found.params) == pytest.approx(truth, rel=1e-4)


def test_a_sweep_with_a_store(tmp_path):
    options = {"over": {"lam": [0.1, 1.0]}, "rho0": 0.1, "workers": 1}
    found = bs.sweep(SIS, CLUSTERED, store=tmp_path / "store", **options)
    assert found.values == pytest.approx(
        [0, bs.final_state(SIS, CLUSTERED, {"lam": 1}, rho0=0.1).rho]
    )
    assert found.provenance.network == CLUSTERED
    with pytest.raises(bs.InputError, match="network"):
        bs.sweep(SIS, HOMES, store=tmp_path / "store", **options)


@pytest.mark.parametrize("theory", ["ame", "pa"])
def test_kept_states_are_by_total_degree(theory, either_table):
    found = bs.solve(
        SIS, CLUSTERED, {"lam": 1}, rho0=0.3, t=[0, 2], keep_states=True, theory=theory
    )
    assert found.s(3)[0] == pytest.approx(0.7 * np.array([0.343, 0.441, 0.189, 0.027]))
    assert found.i(3)[1].sum() == pytest.approx(found.rho_k[1, 3])


def test_parameters_and_seeds_by_total_degree():
    found = bs.solve(
        bs.Process("a", 0), CLUSTERED, {"a": lambda k: k}, rho0=lambda k: k / 10, t=[1]
    )
    assert found.rho_k[0] == pytest.approx(1 - (1 - found.k / 10) * np.exp(-found.k), abs=1e-7)


def test_a_saved_solution_goes_on_from_its_state(tmp_path):
    process, network = bs.Process("m[weight]/2", 1), bs.Weighted(DIRECTED, {0.5: 1, 3: 1})
    bs.solve(process, network, rho0=0.2, t=1).save(tmp_path / "first")
    first = bs.load(tmp_path / "first")
    assert first.provenance.network == network and first.provenance.process == process
    rest = bs.solve(process, first.provenance.network, initial=first.state, t=[2])
    assert rest.rho == pytest.approx(bs.solve(process, network, rho0=0.2, t=[3]).rho, abs=1e-7)
    model = pickle.loads(pickle.dumps(bs.Model(process, network)))
    assert model.rho(first.state) == pytest.approx(first.rho[-1])


def test_a_state_belongs_to_its_own_layers():
    state = bs.solve(SIS, bs.Layers({"a": 1, "b": 2}), {"lam": 1}, rho0=0.2, t=1).state
    with pytest.raises(bs.InputError, match="other degrees"):
        bs.solve(SIS, bs.Layers({"a": 2, "b": 1}), {"lam": 1}, initial=state, t=1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: bs.solve(SIS, HOMES, {"lam": 1}, rho0=0.1, t=1, compress=1e-4),
            "compress= merges",
        ),
        (
            lambda: bs.solve(bs.Process("m/k", 1), HOMES, rho0=0.1, t=1, update="synchronous"),
            "no synchronous form on groups",
        ),
    ],
)
def test_what_cannot_be_done_is_refused(call, message):
    with pytest.raises(bs.InputError, match=message):
        call()


@pytest.mark.parametrize(
    "network", [bs.Degrees({1: 1, 4: 2}), bs.Layers({"a": 1, "b": {1: 1, 3: 2}})]
)
def test_reductions_change_no_final_state_and_no_growth_rate(network, request):
    seir, watts = bs.processes.seir(sigma=2, gamma=1), bs.processes.watts(theta=0.3)

    def answers():
        end = bs.final_state(seir, network, {"beta": 2}, rho0={"E": 0.01})
        rates = [bs.growth_rate(seir, network, {"beta": beta}) for beta in (0.1, 2)]
        cascade = bs.final_state(watts, network, rho0=0.02)
        return "reduced_to" in end.stats, [end.rho["R"], cascade.rho, *rates, *end.state.y]

    reduced, found = answers()
    request.getfixturevalue("no_reductions")
    assert reduced and answers() == (False, pytest.approx(found, abs=1e-6))


@pytest.mark.parametrize(
    ("rate", "family", "theory"),
    [
        ("m", lambda c: bs.Layers({"a": 3, "b": bs.Groups(3, bs.poisson(c, k_max=2))}), "pa"),
        ("m[weight]", lambda c: bs.Weighted(3, {1: 1 - c, 2: c}), "ame"),
        ("m", lambda c: bs.poisson(3 * c), "hpa"),
    ],
)
def test_a_branch_reaches_an_end_at_which_a_channel_vanishes(rate, family, theory):
    process = bs.Process(f"0.7*{rate}", 1)
    diagram = bs.continuation(process, family, vary="c", bracket=(0, 1), theory=theory)
    assert diagram.bracket == (0, 1)
    for c, end in ((0, 0), (1, -1)):
        stable = [x.rho[end] for x in diagram.branches if x.stable[end] and x.values[end] == c]
        final = bs.final_state(process, family(c), rho0=0.5, theory=theory)
        assert stable == pytest.approx([final.rho], abs=1e-8)
