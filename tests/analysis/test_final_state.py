"""`final_state` gives the limit that a seed really reaches."""

import math
import pickle

import numpy as np
import pytest
from scipy.optimize import brentq

import bsdsym as bs
from bsdsym.network.spec import degrees_from_spec

pytestmark = pytest.mark.usefixtures("no_reductions")

THEORIES = ("ame", "pa", "hpa", "mf")
SIS, GLAUBER = bs.processes.sis(), bs.processes.glauber()
BOOTSTRAP = bs.processes.bootstrap(r=2)
HEAVY = bs.power_law(2.5, 3, 20)
ISING = 2 / math.log(2)  # on the 4-regular graph


def late(process, network, params, t, **options):
    return bs.solve(process, network, params, t=[t], rtol=1e-10, **options).rho[-1]


@pytest.mark.parametrize("theory", THEORIES)
@pytest.mark.parametrize("rho0", [1e-12, 0.01, 1.0])
def test_an_epidemic_ends_where_a_long_solve_does(theory, rho0):
    params = {"lam": 0.4, "mu": 1.4}
    end = bs.final_state(SIS, HEAVY, params, rho0=rho0, theory=theory)
    assert end.rho == pytest.approx(
        late(SIS, HEAVY, params, 300, rho0=0.5, theory=theory), abs=1e-8
    )
    assert end.rho_k @ HEAVY.p == pytest.approx(end.rho)


@pytest.mark.parametrize("theory", THEORIES)
def test_extinction_is_exact_and_so_is_an_empty_seed(theory):
    assert bs.final_state(SIS, HEAVY, {"lam": 0.1, "mu": 1.4}, rho0=0.9, theory=theory).rho == 0
    assert bs.final_state(SIS, HEAVY, {"lam": 9, "mu": 1}, rho0=0, theory=theory).rho == 0


@pytest.mark.parametrize("rho0", [1e-12, 0.3])
@pytest.mark.parametrize("excess", [1e-3, 1e-7, 0.0, -1e-7])
def test_sis_near_and_at_its_threshold(excess, rho0):
    """On a z-regular graph, with x = lam/mu, PA has rho = z((z-1)x - 1) / (z(z-1)x - 1)."""
    x = 0.5 * (1 + excess)
    end = bs.final_state(SIS, bs.regular(3), {"lam": x, "mu": 1}, rho0=rho0, theory="pa")
    assert end.rho == pytest.approx(max(0, 3 * (2 * x - 1) / (6 * x - 1)), abs=1e-10)


@pytest.mark.parametrize("theory", ["ame", "pa"])
def test_glauber_at_and_just_below_the_ising_temperature(theory, bethe):
    def rho(temperature):
        return bs.final_state(
            GLAUBER, bs.regular(4), {"T": temperature}, rho0=0.3, theory=theory
        ).rho

    assert rho(ISING) == pytest.approx(0.5, abs=1e-9)
    assert rho(ISING * (1 - 1e-7)) == pytest.approx(bethe(4, ISING * (1 - 1e-7)), abs=1e-7)


def test_a_symmetric_seed_stays_symmetric_and_the_least_bias_decides(bethe):
    ends = [
        bs.final_state(GLAUBER, bs.regular(4), {"T": 2}, rho0=0.5 + bias).rho
        for bias in (-1e-12, 0, 1e-12)
    ]
    assert ends == pytest.approx([bethe(4, 2), 0.5, 1 - bethe(4, 2)], abs=1e-9)


def test_glauber_freezes_at_zero_temperature():
    end = bs.final_state(GLAUBER, bs.regular(3), {"T": 0}, rho0=0.4)
    assert 0.2 < end.rho == pytest.approx(late(GLAUBER, bs.regular(3), {"T": 0}, 500, rho0=0.4))


def test_a_metastable_state_is_not_taken_for_the_limit(bethe):
    cold = bs.final_state(GLAUBER, bs.regular(3), {"T": 0.25}, rho0=0.4)
    assert cold.rho == pytest.approx(bethe(3, 0.25), abs=1e-6)
    with pytest.raises(bs.SolverError, match="too slow to follow"):
        bs.final_state(GLAUBER, bs.regular(3), {"T": 0.03}, rho0=0.4)


@pytest.mark.parametrize("theory", THEORIES)
def test_the_voter_model_keeps_its_share_of_edge_ends(theory):
    end = bs.final_state(bs.processes.voter(), HEAVY, rho0=lambda k: 1 / k, theory=theory)
    assert end.rho_k @ (HEAVY.k * HEAVY.p) == pytest.approx(1, abs=1e-7)
    assert np.ptp(end.rho_k) < 0.01


def test_seeds_on_either_side_of_the_separatrix(quadratic):
    def rho(seed):
        return bs.final_state(quadratic, bs.regular(6), {"lam": 0.15}, rho0=seed).rho

    assert [rho(x) for x in (0.14, 0.1516, 0.1518, 0.16)] == pytest.approx(
        [0, 0, 0.68897103, 0.68897103], abs=1e-8
    )
    border = brentq(
        lambda x: late(quadratic, bs.regular(6), {"lam": 0.15}, 150, rho0=x) - 0.17025858,
        0.1516,
        0.1518,
        xtol=1e-9,
    )
    assert (rho(border - 1e-7), rho(border + 1e-7)) == pytest.approx((0, 0.68897103), abs=1e-8)


@pytest.mark.parametrize(("excess", "expected"), [(0.0, 0.45295405), (-1e-8, 0.0)])
def test_on_a_fold_and_in_the_bottleneck_beyond_it(quadratic, excess, expected):
    end = bs.final_state(quadratic, bs.regular(6), {"lam": 0.128 + excess}, rho0=0.9, theory="pa")
    assert end.rho == pytest.approx(expected, abs=1e-6)


def test_initial_carries_hysteresis(quadratic):
    network = bs.regular(6)
    high = bs.final_state(quadratic, network, {"lam": 0.3}, rho0=0.01)
    back = bs.final_state(quadratic, network, {"lam": 0.15}, initial=high.state)
    assert back.rho == pytest.approx(0.68897103, abs=1e-8)
    assert bs.final_state(quadratic, network, {"lam": 0.15}, rho0=0.01).rho == 0


def test_oscillations_that_last_raise_and_those_that_fade_do_not(oscillator):
    process, network = oscillator
    with pytest.raises(bs.SolverError, match="lasting oscillation"):
        bs.final_state(process, network, {"Q": 0.19}, rho0=0.4)
    with pytest.raises(bs.SolverError, match="lasting oscillation"):
        bs.final_state(process, network, {"Q": 0.2175}, rho0=0.5 + 1e-6, theory="mf")
    for params, theory in ({"Q": 0.203}, "ame"), ({"Q": 0.2186}, "mf"):
        end = bs.final_state(process, network, params, rho0=0.4, theory=theory)
        assert end.rho == pytest.approx(0.5, abs=1e-9)


@pytest.mark.parametrize("theory", ["ame", "cascade"])
def test_the_cascades_of_the_reference(reference, theory):
    for case in reference["cascades"]:
        process, network = bs.Process(case["F"], case["R"]), degrees_from_spec(case["degrees"])
        end = bs.final_state(process, network, rho0=case["rho0"], theory=theory)
        assert end.rho == pytest.approx(case["final"], abs=1e-7)


@pytest.mark.parametrize(("theory", "margin"), [("cascade", 1e-12), ("ame", 1e-7)])
def test_bootstrap_percolation_beside_its_critical_seed(theory, margin):
    """At the critical seed of 1/9, phi stops at 1/4 and rho at 11/32."""
    below, above = (
        bs.final_state(BOOTSTRAP, bs.regular(4), rho0=1 / 9 + shift, theory=theory).rho
        for shift in (-margin, margin)
    )
    assert 0 < 11 / 32 - below < 2 * math.sqrt(margin)
    assert above == pytest.approx(1, abs=1e-9)


def test_the_critical_seed_itself_is_resolved_or_refused():
    exact = bs.final_state(BOOTSTRAP, bs.regular(4), rho0=1 / 9, theory="cascade")
    assert exact.rho == pytest.approx(11 / 32, abs=1e-7)
    with pytest.raises(bs.SolverError, match="border between two outcomes"):
        bs.final_state(BOOTSTRAP, bs.regular(4), rho0=1 / 9)


@pytest.mark.parametrize(("core", "onset"), [(3, 3.350919), (4, 5.149403), (5, 6.799275)])
def test_cores_appear_at_the_published_degrees(core, onset):
    before, after = (
        bs.final_state(bs.processes.k_core(r=core), bs.poisson(z), rho0=0, theory="cascade").rho
        for z in (onset - 1e-6, onset + 1e-6)
    )
    assert before == pytest.approx(1) and after < 0.75


def test_a_vanishing_seed_cascades_only_in_the_window():
    def rho(z):
        watts = bs.processes.watts(theta=0.18)
        return bs.final_state(watts, bs.poisson(z), rho0=1e-14, theory="cascade").rho

    assert max(rho(1.0206), rho(5.7648)) < 1e-8
    assert rho(1.0208) > 1e-4 and rho(5.7646) > 0.99


def test_a_slow_creep_is_not_taken_for_extinction():
    """The core shrinks as a power of time in PA, towards a size above zero."""
    arguments = bs.processes.k_core(r=3), bs.poisson(3.52, 12), {}
    with pytest.warns(bs.BsdsymWarning, match="known only to"):
        end = bs.final_state(*arguments, rho0=0, theory="pa", rtol=1e-11)
    assert end.rho == pytest.approx(late(*arguments, 1e9, rho0=0, theory="pa"), abs=5e-4)


@pytest.mark.parametrize("theory", ["ame", "cascade"])
def test_results_split_by_type(theory):
    params = {"theta": bs.Mixture({0.1: 0.3, 0.6: 0.7})}
    arguments = bs.processes.watts(), bs.poisson(3, 12), params
    end = bs.final_state(*arguments, rho0=0.02, theory=theory)
    solution = bs.solve(*arguments, rho0=0.02, t=[400])
    assert end.types == ({"theta": 0.1}, {"theta": 0.6})
    assert end.rho_type == pytest.approx(solution.rho_type[-1], abs=1e-6)


def test_the_final_size_of_sir_matches_percolation():
    """On a 4-regular graph, with transmissibility 1/2, theta = 1/2 + theta^3/2."""
    end = bs.final_state(
        bs.processes.sir(),
        bs.regular(4),
        {"beta": 1, "gamma": 1},
        rho0={"I": 1e-12},
        backend="numpy",
    )
    assert end.rho["R"] == pytest.approx(1 - ((math.sqrt(5) - 1) / 2) ** 4, abs=1e-7)
    with pytest.raises(bs.InputError, match="each state"):
        float(end)


@pytest.mark.parametrize("theory", ["ame", "pa", "mf"])
def test_synchronous_updates(theory):
    arguments = bs.Process("1 - (1-p)**m", "r"), bs.regular(4), {"p": 0.2, "r": 0.3}
    options = {"rho0": 1e-12, "theory": theory, "update": "synchronous"}
    expected = bs.solve(*arguments, t=[600], **options).rho[-1]
    assert bs.final_state(*arguments, **options).rho == pytest.approx(expected, abs=1e-8)
    with pytest.raises(bs.SolverError, match="period of 2 steps"):
        bs.final_state(bs.Process(1, 1), bs.regular(4), **options)


def test_large_systems_and_compression():
    arguments = SIS, bs.power_law(2.5, 3, 150), {"lam": 0.2, "mu": 1}
    whole = bs.final_state(*arguments, rho0=0.01)
    assert whole.rho == pytest.approx(late(*arguments, 40, rho0=0.01), abs=1e-8)
    merged = bs.final_state(*arguments, rho0=0.01, compress=1e-5)
    assert merged.stats["equations"] < whole.stats["equations"] / 2
    assert merged.rho == pytest.approx(whole.rho, abs=1e-5)
    assert merged.rho_k == pytest.approx(whole.rho_k, abs=1e-2)


def test_the_result_travels(tmp_path):
    end = bs.final_state(SIS, HEAVY, {"lam": 1, "mu": 1}, rho0=0.1, backend="numpy")
    end.save(tmp_path / "end")
    for copy in bs.load(tmp_path / "end"), pickle.loads(pickle.dumps(end)):
        assert float(copy) == end.rho and repr(copy) == repr(end)
    assert end.to_csv().splitlines() == ["rho", repr(end.rho)]
    assert len(end.plot().lines[0].get_xdata()) == 18


@pytest.mark.parametrize(
    ("process", "options", "message"),
    [
        (bs.Process("m*(1 + sin(t))", 1), {"rho0": 0.1}, "constant in time"),
        (bs.Process("m", 1), {}, "rho0"),
        (bs.Process("m", 1), {"rho0": 0.1, "theory": "cascade"}, "R is not 0"),
        (bs.Process("m", 1), {"rho0": 0.1, "update": "synchronous"}, "probabilit"),
        (bs.Process("m", 1), {"rho0": 0.1, "rtol": -1}, "rtol"),
    ],
)
def test_refusals(process, options, message):
    with pytest.raises(bs.InputError, match=message):
        bs.final_state(process, bs.regular(3), **options)


def test_a_one_way_process_is_spared_newtons_method(monkeypatch):
    """Its limits form a continuum, where each step is a long solve with a singular matrix."""
    monkeypatch.delattr("bsdsym.analysis.final_state.convergence.newton_step")
    end = bs.final_state(
        bs.processes.sir(beta=2, gamma=1), bs.well_mixed(), rho0={"I": 0.01}, theory="mf"
    )
    spared = brentq(lambda s: s - 0.99 * math.exp(-2 * (1 - s)), 0, 0.5)
    assert end.rho["S"] == pytest.approx(spared, abs=1e-6)
