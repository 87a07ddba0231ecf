"""Steady states, branches and thresholds of processes with many states, and on blocks."""

import itertools

import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar

import bsdsym as bs
from bsdsym.cli import main

pytestmark = pytest.mark.filterwarnings("error::bsdsym.BsdsymWarning")

THEORIES = ["ame", "pa", "hpa", "mf"]
SIRS = bs.processes.sirs(gamma=1, xi=0.5)
DISEASES = bs.processes.interacting_diseases(beta_A=0.5, gamma_A=1, gamma_B=1, c=1)
VACCINE = bs.MultiState({("S", "I"): "beta*m_I", ("I", "R"): 1}, states=["S", "I", "R", "V"])
IMMUNE = bs.MultiState({("S", "I"): "beta*m_I", ("I", "S"): 1}, states=["S", "I", "V"])
WITH_LONERS = {0: 1, 1: 2, 3: 3, 4: 1}


def potts(names="ABC"):
    """Heat-bath dynamics."""
    whole = " + ".join(f"exp(m_{x}/T)" for x in names)
    return bs.MultiState(
        {(a, b): f"exp(m_{b}/T)/({whole})" for a, b in itertools.permutations(names, 2)}
    )


def bethe_temperature(h, q=3, k=4):
    """The temperature at which a cavity field that favours one state by the ratio h is steady."""
    x = h ** (1 / (k - 1))
    return 1 / np.log((x * (h + q - 2) - (q - 1)) / (h - x))


def fractions(result):
    return np.array(list(result.rho.values()))


def test_sirs_in_mean_field():
    free, endemic = bs.steady_states(SIRS, bs.regular(4), {"beta": 1}, theory="mf")
    assert dict(free.rho) == {"S": 1, "I": 0, "R": 0} and not free.stable
    assert free.growth_rate == pytest.approx(3)
    assert fractions(endemic) == pytest.approx([0.25, 0.25, 0.5], abs=1e-9)
    leading = max(np.linalg.eigvals([[-1.5, -1.5], [1, 0]]), key=lambda x: x.imag)
    assert complex(endemic.growth_rate, endemic.frequency) == pytest.approx(leading)
    assert "rho_I = 0.25" in repr(endemic) and endemic.to_csv().startswith("rho_S,rho_I,rho_R,")


@pytest.mark.parametrize("theory", THEORIES)
def test_the_endemic_branch_of_sirs_leaves_the_threshold_and_is_the_final_state(theory):
    options = {"vary": "beta", "bracket": (0.1, 2), "theory": theory}
    diagram = bs.continuation(SIRS, WITH_LONERS, searches=2, **options)
    (point,), (free, endemic) = diagram.points, diagram.branches
    assert point.kind == "transcritical"
    assert point.value == pytest.approx(bs.threshold(SIRS, WITH_LONERS, **options).value, rel=1e-7)
    assert (free.stable == (free.values < point.value)).all() and endemic.stable[1:].all()
    assert endemic.values[[0, -1]] == pytest.approx([point.value, 2])
    for at in (len(endemic.values) // 2, -1):
        params = {"beta": endemic.values[at]}
        final = bs.final_state(SIRS, WITH_LONERS, params, rho0={"I": 0.1}, theory=theory)
        assert fractions(endemic)[:, at] == pytest.approx(fractions(final), abs=1e-6)


@pytest.mark.parametrize(
    "rates", [{("S", "I"): "lam*m_I^2", ("I", "S"): 1}, {("I", "S"): 1, ("S", "I"): "lam*m_I^2"}]
)
def test_two_named_states_are_the_process(rates):
    problem = bs.regular(6), {"lam": 0.15}
    named = bs.steady_states(bs.MultiState(rates, states=["S", "I"]), *problem)
    plain = bs.steady_states(bs.Process("lam*m^2", 1), *problem)
    assert [x.rho["I"] for x in named] == pytest.approx([x.rho for x in plain], abs=1e-8)
    assert [x.growth_rate for x in named] == pytest.approx([x.growth_rate for x in plain], rel=1e-6)


def test_a_network_of_isolated_nodes_has_its_state():
    (state,) = bs.steady_states(bs.Process("1 + m", 3), bs.regular(0))
    assert state.rho == pytest.approx(0.25) and state.growth_rate == pytest.approx(-4)
    cycle = bs.MultiState({("A", "B"): 1, ("B", "C"): 2, ("C", "A"): 2})
    (state,) = bs.steady_states(cycle, bs.regular(0))
    assert fractions(state) == pytest.approx([0.5, 0.25, 0.25]) and state.stable


@pytest.mark.parametrize("process", [bs.processes.sir(gamma=1), VACCINE], ids=["sir", "vaccine"])
def test_an_epidemic_without_return_is_a_continuum(process):
    with pytest.raises(bs.SolverError, match=r"continuum.*S and R.*final_state"):
        bs.steady_states(process, bs.regular(4), {"beta": 1})


@pytest.mark.parametrize("theory", THEORIES)
def test_a_state_that_never_changes_is_held_at_the_seed(theory):
    problem = IMMUNE, WITH_LONERS, {"beta": 3}
    free, endemic = bs.steady_states(*problem, rho0={"V": 0.25}, theory=theory)
    final = bs.final_state(*problem, rho0={"I": 0.3, "V": 0.25}, theory=theory)
    assert fractions(free) == pytest.approx([0.75, 0, 0.25]) and not free.stable
    assert fractions(endemic) == pytest.approx(fractions(final), abs=1e-6) and endemic.stable


@pytest.mark.parametrize("theory", ["ame", "pa"])
def test_three_potts_states_order_at_the_bethe_temperature_by_a_jump(theory):
    found = bs.threshold(potts(), bs.regular(4), vary="T", bracket=(0.8, 1.5), theory=theory)
    assert found.value == pytest.approx(1 / np.log(2.5), rel=1e-7)
    assert (found.kind, found.continuous, found.unstable) == ("ordering", False, "below")


@pytest.mark.parametrize("q", [3, 4])
def test_the_potts_diagram_has_the_folds_of_the_bethe_lattice(q):
    options = {"vary": "T", "bracket": (0.8, 1.3), "theory": "pa", "searches": 2}
    diagram = bs.continuation(potts("ABCD"[:q]), bs.regular(4), **options)
    fold = -minimize_scalar(lambda h: -bethe_temperature(h, q), bounds=(1.01, 30)).fun
    folds = [
        point for point in diagram.points if point.kind == "fold" and point.value > 0.99 * fold
    ]
    assert [point.value for point in folds] == pytest.approx([fold] * q, rel=1e-6)
    (crossing,) = (point for point in diagram.points if np.ptp(fractions(point)) < 1e-6)
    assert crossing.value == pytest.approx(1 / np.log(1 + q / 2), rel=1e-7)
    assert crossing.kind == "transcritical"


def test_cold_potts_states_are_three_orders_three_saddles_and_the_centre():
    states = bs.steady_states(potts(), bs.regular(4), {"T": 0.9}, theory="pa")
    h = brentq(lambda h: bethe_temperature(h) - 0.9, 10, 1e3) ** (4 / 3)
    assert len(states) == 7
    ordered = [fractions(state) for state in states if state.stable]
    assert np.array(ordered) == pytest.approx((np.eye(3) * (h - 1) + 1) / (h + 2), abs=1e-8)


def test_a_mirror_among_three_states_gives_a_pitchfork():
    """Undecided nodes copy, and opposite neighbours undo an opinion."""
    rates = {("U", x): f"0.1 + m_{x}" for x in "AB"}
    rates |= {("A", "U"): "p + m_B", ("B", "U"): "p + m_A"}
    process, options = bs.MultiState(rates), {"vary": "p", "bracket": (0.2, 4), "theory": "mf"}

    def growth(p):  # of A - B on the 4-regular graph, at A = B = a
        a = brentq(lambda a: (1 - 2 * a) * (0.1 + 4 * a) - a * (p + 4 * a), 0, 0.5)
        return 4 * (1 - 2 * a) - p

    (point,) = bs.continuation(process, bs.regular(4), **options | {"bracket": (0.2, 3)}).points
    found = bs.threshold(process, bs.regular(4), state="disordered", **options)
    assert [point.value, found.value] == pytest.approx([brentq(growth, 0.2, 4)] * 2, rel=1e-7)
    assert point.kind == "pitchfork" and found.continuous


@pytest.mark.parametrize("theory", ["mf", "pa"])
def test_a_second_disease_that_ignores_the_first_invades_at_its_own_threshold(theory):
    network, options = bs.regular(4), {"vary": "beta_B", "bracket": (0.05, 1), "theory": theory}
    endemic = bs.final_state(DISEASES, network, {"beta_B": 0}, rho0={"A": 0.1}, theory=theory)
    own = bs.threshold(bs.processes.sis(mu=1), network, vary="lam", theory=theory).value
    for state in (endemic, {"A": 0.1}):
        found = bs.threshold(DISEASES, network, state=state, **options)
        assert found.value == pytest.approx(own, rel=1e-7)
        assert (found.kind, found.continuous) == ("invasion", True)
    points = bs.continuation(DISEASES, network, searches=2, **options).points
    assert [(x.kind, x.value) for x in points] == [("transcritical", pytest.approx(own))] * 2


def test_an_endemic_state_is_followed_as_its_own_rate_varies():
    """With full cross-immunity, the disease with the larger beta excludes the other."""
    rivals = bs.MultiState(
        {("S", "A"): "a*m_A", ("S", "B"): "0.6*m_B", ("A", "S"): 1, ("B", "S"): 1}
    )
    endemic = bs.final_state(rivals, bs.regular(4), {"a": 2}, rho0={"A": 0.1}, theory="mf")
    found = bs.threshold(
        rivals, bs.regular(4), vary="a", bracket=(0.3, 3), state=endemic, theory="mf"
    )
    assert (found.value, found.unstable) == (pytest.approx(0.6, rel=1e-7), "below")
    with pytest.raises(bs.SolverError, match="cannot be followed"):
        bs.growth_rate(rivals, bs.regular(4), {"a": 0.2}, state=endemic, theory="mf")


@pytest.mark.parametrize("theory", ["ame", "pa"])
def test_vaccination_raises_the_threshold_as_site_percolation_does(theory, tmp_path):
    found = bs.threshold(
        VACCINE, bs.regular(6), vary="beta", state={"S": 0.5, "V": 0.5}, theory=theory
    )
    assert found.value == pytest.approx(2 / 3, rel=1e-7) and found.continuous
    found.save(tmp_path / "threshold.npz")
    assert bs.load(tmp_path / "threshold.npz").state == "(S = 0.5, V = 0.5)"


def test_after_an_outbreak_a_second_wave_needs_the_residual_network():
    """Of the other edges of an S node, a share theta^(k - 2) still leads to S."""
    sir, network = bs.processes.sir(gamma=1), bs.regular(6)
    first = bs.final_state(sir, network, {"beta": 0.3}, rho0={"I": 1e-9})
    theta = first.rho["S"] ** (1 / 6)
    found = bs.threshold(sir, network, vary="beta", state=first, bracket=(0.2, 5))
    assert found.value == pytest.approx(1 / (5 * theta**4 - 1), rel=1e-5)


def test_the_leading_mode_of_a_state_that_lacks_nothing():
    process, problem = bs.Process("lam*m^2", 1), (bs.regular(6), {"lam": 0.15})
    for state in bs.steady_states(process, *problem):
        assert bs.growth_rate(process, *problem, state=state) == pytest.approx(state.growth_rate)


@pytest.mark.parametrize(
    ("state", "message"),
    [({"S": 0.5, "W": 0.5}, "state names the state 'W'"), (3, "a dict of fractions")],
)
def test_a_bad_state_is_refused(state, message):
    with pytest.raises(bs.InputError, match=message):
        bs.growth_rate(VACCINE, bs.regular(3), {"beta": 1}, state=state)


CAMPS = bs.Blocks({"a": 1, "b": 1}, [[4.9, 0.1], [0.1, 4.9]], {"a": 5, "b": 5})


@pytest.mark.parametrize("theory", ["mf", "pa"])
def test_two_camps_have_nine_states(theory):
    states = bs.steady_states(bs.processes.majority_vote(Q=0.05), CAMPS, theory=theory)
    sides = {
        tuple(np.round(2 * np.array(list(x.rho_block.values()))).astype(int)): x for x in states
    }
    assert len(states) == 9 and set(sides) == set(itertools.product(range(3), repeat=2))
    assert all(state.stable == (1 not in side) for side, state in sides.items())


def test_polarised_camps_leave_the_disordered_state_at_a_pitchfork_of_their_own():
    """In mean field a mode with the eigenvalue w of the mixing needs (1 - 2Q) w 15/8 = 1."""
    options = {"vary": "Q", "bracket": (0.1, 0.3), "theory": "mf"}
    diagram = bs.continuation(bs.processes.majority_vote(), CAMPS, **options)
    centred = [x for x in diagram.points if abs(np.asarray(x.state) - 0.5).max() < 1e-6]
    assert [x.value for x in centred] == pytest.approx([(1 - 8 / 15 / w) / 2 for w in (0.96, 1)])
    assert {x.kind for x in diagram.points} == {"pitchfork"}
    assert any(
        x.stable.any() and np.ptp(x.rho) < 1e-6 < np.ptp(x.rho_block["a"]) for x in diagram.branches
    )


@pytest.mark.parametrize("across", [0.06, 0.13, 0.2])
def test_a_point_is_placed_where_two_branches_cross_away_from_the_centre(across):
    mixing = [[5 - across, across], [across, 5 - across]]
    camps = bs.Blocks({"a": 1, "b": 1}, mixing, {"a": 5, "b": 5})
    vote, options = bs.processes.majority_vote(), {"vary": "Q", "bracket": (0.1, 0.3)}
    values = sorted(x.value for x in bs.continuation(vote, camps, theory="mf", **options).points)
    assert len(values) == 4 and values[0] == pytest.approx(values[1], abs=1e-6)
    found = (
        bs.steady_states(vote, camps, {"Q": values[0] + x}, theory="mf") for x in (-1e-3, 1e-3)
    )
    assert [sum(state.stable for state in states) for states in found] == [4, 2]


def test_a_diagram_of_many_states_is_shown_and_saved(tmp_path, capsys):
    diagram = bs.continuation(SIRS, bs.regular(4), vary="beta", bracket=(0.1, 1), theory="mf")
    assert "transcritical at beta = 0.25, rho_S = 1" in repr(diagram)
    assert diagram.to_csv().startswith("branch,beta,rho_S,rho_I,rho_R,stable,growth_rate,point\n")
    assert "transcritical" in diagram.to_csv()
    assert max(
        line.get_ydata().max() for line in diagram.plot(quantity="I+R").lines[:-1]
    ) == pytest.approx(0.75)
    diagram.save(tmp_path / "diagram.npz")
    assert bs.load(tmp_path / "diagram.npz").to_json() == diagram.to_json()

    flags = "--process sirs -p gamma=1 -p xi=1 --degrees regular:4 --theory mf --vary beta"
    assert main(["diagram", *flags.split(), "--bracket", "0.1,1"]) == 0
    assert main(["threshold", *flags.split(), "--state", "S=0.5,R=0.5"]) == 0
    assert "beta,0.25" in capsys.readouterr().out.replace("0.2499999", "0.25")


def test_isolated_nodes_that_can_end_in_two_ways_follow_their_seed():
    rates = {("A", "B"): "lam", ("A", "C"): 1, ("B", "A"): "m_C", ("C", "A"): "m_B + m_C"}
    options = {"vary": "lam", "bracket": (0.5, 2), "theory": "mf", "searches": 2}
    (branch,) = bs.continuation(bs.MultiState(rates), {0: 1, 3: 1}, **options).branches[-1:]
    assert branch.rho_k["B"][:, 0] == pytest.approx(branch.values / (1 + branch.values))
