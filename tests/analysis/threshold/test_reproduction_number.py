"""The reproduction number, against next-generation matrices that are written out here."""

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import bsdsym as bs
from bsdsym.processes import interacting_diseases, language, seir, si, sir, sis, voter, watts

THEORIES = ("ame", "pa", "hpa", "mf")
DEGREES = {0: 0.1, 1: 0.1, 3: 0.5, 6: 0.3}
EXCESS = (0.5 * 6 + 0.3 * 30) / 3.4  # (<k^2> - z)/z
HOUSE = nx.house_graph()


def exactly(value):
    return pytest.approx(value, rel=1e-9)


def radius(matrix):
    return abs(np.linalg.eigvals(matrix)).max()


@pytest.mark.parametrize("theory", THEORIES)
@pytest.mark.parametrize("process", [sir(beta=0.5, gamma=2), seir(beta=0.5, gamma=2, sigma=3)])
def test_an_outbreak(process, theory):
    expected = 0.25 * (EXCESS + 1) if theory == "mf" else 0.2 * EXCESS
    assert bs.reproduction_number(process, DEGREES, theory=theory) == exactly(expected)
    assert bs.reproduction_number(process, bs.well_mixed(), theory=theory) == exactly(0.25)


def test_well_mixed_rates_that_are_not_linear():
    saturating = bs.Process("3*m/(1 + m)", "2 + m")
    assert bs.reproduction_number(saturating, bs.well_mixed()) == exactly(1.5)


def test_an_erlang_period_gives_its_transmissibility():
    period = bs.Duration(stats.gamma(3, scale=0.5))
    process = bs.MultiState({("S", "I"): "0.4*m_I", ("I", "R"): period})
    assert bs.reproduction_number(process, DEGREES) == exactly((1 - 1.2**-3) * EXCESS)


@pytest.mark.parametrize("lam", [0.0, 1e-7, 0.4, 300.0])
def test_sis_on_a_regular_graph(lam):
    for theory, contacts in {"pa": 3, "hpa": 3, "mf": 4}.items():
        found = bs.reproduction_number(sis(lam=lam, mu=2), bs.regular(4), theory=theory)
        assert found == exactly(contacts * lam / 2)


@pytest.mark.parametrize("lam", [0.2, 1.5])
def test_sis_in_the_ame_follows_a_star_until_it_is_healthy(lam):
    k, beta, m = 4, lam, np.arange(5)
    for _ in range(200):  # beta: the rate at which an infected node's neighbour is infected
        heal = np.diag(m[1:], 1) - np.diag(m)
        infect = beta * (np.diag(k - m[:-1], -1) - np.diag(k - m))
        flips = np.block([[-np.diag(lam * m), np.eye(5)], [np.diag(lam * m), -np.eye(5)]])
        chain = flips + np.kron(np.eye(2), heal) + np.kron(np.diag([0, 1]), infect)
        time = np.append(0, np.linalg.solve(-chain[1:, 1:], np.eye(9)[0]))[:5]
        beta = lam * (m**2 @ time) / (m @ time)
    found = bs.reproduction_number(sis(lam=lam, mu=1), bs.regular(k))
    assert found == exactly(lam * ((k - m) * m) @ time)


@pytest.mark.parametrize("theory", ["ame", "pa", "cascade"])
def test_a_cascade_spreads_through_the_vulnerable(theory):
    assert bs.reproduction_number(watts(theta=0.3), DEGREES, theory=theory) == exactly(3 / 3.4)
    assert bs.reproduction_number(watts(theta=0.6), {2: 1, 3: 1}, theory=theory) == 0


def test_triangles():
    """A case reaches a given member of its triangle directly, or through the third."""
    beta, network = 0.7, bs.Groups(3, 3)
    first, second = 2 * beta / (2 * beta + 1), beta / (beta + 1)
    size = first * (2 - (1 - second) ** 2)
    for theory in ("ame", "pa"):
        found = bs.reproduction_number(sir(beta=beta, gamma=1), network, theory=theory)
        assert found == exactly(2 * size)


def test_blocks_and_directions():
    contacts, process = np.array([[4, 1.4], [0.6, 2]]), sir(beta=1, gamma=3)
    town = bs.Blocks({"child": 0.3, "adult": 0.7}, contacts)
    found = bs.reproduction_number(process, town, theory="hpa")
    assert found == pytest.approx(radius(contacts) / 4, rel=1e-7)
    directed = bs.Directed({(1, 3): 1, (3, 1): 1, (2, 2): 1})
    assert bs.reproduction_number(process, directed) == exactly(5 / 3 / 4)


def test_one_graph():
    nodes, arcs = bs.structure(HOUSE, "nodes"), list(HOUSE.to_directed().edges)
    onward = radius([[b == c and a != d for a, b in arcs] for c, d in arcs])
    for theory, expected in {"mf": radius(nx.to_numpy_array(HOUSE)) / 3, "pa": onward / 4}.items():
        found = bs.reproduction_number(sir(beta=1, gamma=3), nodes, theory=theory, backend="numpy")
        assert found == exactly(expected)


def test_node_types():
    types = {"s": bs.Mixture({0: 0.25, 0.5: 0.25, 2: 0.5})}
    process = bs.MultiState({("S", "I"): "s*m_I", ("I", "R"): 1})
    found = bs.reproduction_number(process, bs.regular(4), types)
    assert found == exactly(3 * (0.25 / 3 + 0.5 * 2 / 3))


def test_the_effective_number_of_a_vaccinated_population():
    vaccine = bs.MultiState({("S", "I"): "m_I", ("I", "R"): 1}, states=["S", "I", "R", "V"])
    found = bs.reproduction_number(vaccine, bs.regular(6), state={"S": 0.3, "V": 0.7})
    assert found == exactly(0.3 * 5 / 2)


def test_a_second_disease_beside_an_endemic_one():
    """With c = 1 the first does not matter."""
    two, four = interacting_diseases(beta_A=0.5, gamma_A=1, gamma_B=1, c=1), bs.regular(4)
    endemic = bs.final_state(two, four, {"beta_B": 0}, rho0={"A": 0.1}, theory="mf")
    found = bs.reproduction_number(two, four, {"beta_B": 0.4}, state=endemic, theory="mf")
    assert found == exactly(1.6)


@pytest.mark.parametrize(
    ("process", "network", "theory"),
    [
        *((bs.Process("x*m*(m + 1)", "1 + m/(k + 1)"), DEGREES, theory) for theory in THEORIES),
        (bs.processes.sirs(gamma=1, xi=0.3), DEGREES, "ame"),
        (sis(mu=1), bs.Layers({"edges": 1, "triangles": bs.Groups(3, 1)}), "ame"),
        (sis(mu=1), bs.structure(nx.Graph(nx.karate_club_graph().edges()), "correlations"), "pa"),
    ],
)
def test_it_is_one_at_the_threshold(process, network, theory):
    (name,) = set(process.parameters) - process.defaults.keys()
    value = bs.threshold(process, network, vary=name, theory=theory).value
    below, at, above = (
        bs.reproduction_number(process, network, {name: value * x}, theory=theory)
        for x in (0.999, 1, 1.001)
    )
    assert below < 0.9999 and at == exactly(1) and above > 1.0001


def test_seeds_that_are_neutral_or_freeze():
    assert bs.reproduction_number(voter(), bs.regular(3), state="all_I") == exactly(1)
    sparse, frozen = {1: 3, 3: 2}, {"theory": "hpa", "state": "all_S"}
    assert abs(bs.growth_rate(language(alpha=1, s=0.4), sparse, **frozen)) < 1e-12
    assert 0 < bs.reproduction_number(language(alpha=1, s=0.4), sparse, **frozen) < 0.9


def test_compiled_kernels_agree():
    problem = sis(lam=0.5, mu=1), DEGREES
    found = bs.reproduction_number(*problem, theory="mf", backend="cython")
    assert found == exactly(0.5 * (EXCESS + 1))


@pytest.mark.parametrize(
    ("process", "settings", "message"),
    [
        (si(lam=1), {"theory": "mf"}, "infinite"),
        (bs.Process("0.1 + m", 1), {}, "no absorbing state"),
        (bs.processes.majority_vote(Q=0.1), {}, "disordered"),
        (sis(lam=2, mu=1), {"state": {"I": 0.5}}, "no state that is missing"),
    ],
)
def test_where_there_is_none(process, settings, message):
    with pytest.raises(bs.SolverError, match=f"{message}.*growth_rate"):
        bs.reproduction_number(process, bs.regular(3), **settings)


def test_rates_in_time_have_none():
    with pytest.raises(bs.InputError, match="reproduction_number"):
        bs.reproduction_number(bs.Process("m*(1 + sin(t))", 1), bs.regular(3))


def test_a_sweep():
    over = {"beta": [1, 3]}
    found = bs.sweep(sir(gamma=1), bs.regular(5), over=over, measure="reproduction_number")
    assert found.values == exactly([2, 3])
