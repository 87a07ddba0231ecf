"""`phase_diagram` against exact curves, and against `continuation` across them."""

import csv
import io
import json
import math
from itertools import permutations

import numpy as np
import pytest
from matplotlib.figure import Figure

import bsdsym as bs
from bsdsym.cli import main

PAIRS = bs.Process("lam*m + b*m*(m - 1)", 1)
FIELD = bs.Process("1/(1 + exp(2*(k - 2*m - h)/T))", "1/(1 + exp(-2*(k - 2*m - h)/T))")
LAM_B = {"vary": ("lam", "b"), "bracket": ((0, 0.3), (0, 0.15))}
QUICK = {"lines": 2, "searches": 2}
MF = {"theory": "mf", **QUICK}

# Nodes of degree 19 follow their majority, and those of degree 21 slowly oppose it.
FOLLOW, OPPOSE = "(k==19)*(Q + (1-2*Q)*(2*m>k))", "(k==21)*(1-m/k)*c"
TWO_DEGREES, SHARE = {19: 0.6, 21: 0.4}, 19 * 0.6 / (19 * 0.6 + 21 * 0.4)


def curves(diagram, kind, **character):
    return [
        curve
        for curve in diagram.curves
        if curve.kind == kind and all(getattr(curve, name) is x for name, x in character.items())
    ]


@pytest.fixture(scope="module")
def pairs():
    return bs.phase_diagram(PAIRS, bs.regular(6), **LAM_B, theory="mf")


def test_the_fold_and_the_tricritical_point_of_reinforced_contagion(pairs):
    (fold,), (point,) = curves(pairs, "fold"), pairs.points
    lam, b = fold.values.T
    assert (6 * lam + 30 * b) ** 2 == pytest.approx(120 * b, abs=1e-6)
    assert fold.rho == pytest.approx((30 * b - 6 * lam) / (60 * b), abs=1e-5)
    assert fold.values[[0, -1]] == pytest.approx(np.array([[0, 2 / 15], point.values]))
    assert (point.kind, point.values) == ("tricritical", pytest.approx((1 / 6, 1 / 30), abs=1e-7))
    assert (len(pairs.curves), pairs.gaps, fold.continuous, fold.stable) == (3, (), False, True)
    for continuous, span in ((True, [0, 1 / 30]), (False, [1 / 30, 0.15])):
        (line,) = curves(pairs, "transcritical", continuous=continuous)
        assert line.values[:, 0] == pytest.approx(1 / 6, abs=1e-8)
        assert line.values[[0, -1], 1] == pytest.approx(span, abs=1e-7)


def test_the_curves_of_the_ame_agree_with_threshold_and_continuation():
    network = {0: 0.1, 1: 0.1, 4: 0.5, 9: 0.3}
    diagram = bs.phase_diagram(PAIRS, network, **LAM_B, **QUICK)
    (fold,), (point,) = curves(diagram, "fold"), diagram.points
    lam, b = fold.values[len(fold.values) // 2]
    across = bs.continuation(PAIRS, network, {"b": b}, vary="lam", bracket=(0, 0.3), searches=2)
    assert (across.points[0].kind, across.points[0].value) == ("fold", pytest.approx(lam, abs=1e-8))
    lam, b = point.values
    below, above = (bs.threshold(PAIRS, network, {"b": b * x}, vary="lam") for x in (0.99, 1.01))
    assert (below.continuous, above.continuous) == (True, False)
    assert (below.value + above.value) / 2 == pytest.approx(lam, abs=1e-6)


@pytest.mark.parametrize("fields", [(-0.5, 0.5), (0, 0.5)], ids=["inside", "on an edge"])
def test_the_cusp_of_the_ising_model_in_a_field(fields):
    diagram = bs.phase_diagram(
        FIELD, bs.regular(4), vary=("T", "h"), bracket=((1.5, 4), fields), **QUICK
    )
    (fold,), (cusp,) = diagram.curves, diagram.points
    assert (cusp.kind, cusp.values) == ("cusp", pytest.approx((2 / math.log(2), 0), abs=1e-6))
    # The spinodal on a tree: the cavity field x = h/T + 3 u(x) has 3 u'(x) = 1.
    temperature, h = fold.values.T
    t = np.tanh(1 / temperature)
    x = np.sqrt(np.maximum((3 * t - 1) / (3 * t - t**2), 0))
    spinodal = temperature * (3 * np.arctanh(t * x) - np.arctanh(x))
    assert abs(h) == pytest.approx(spinodal, abs=1e-7)
    assert (h.min(), h.max(), diagram.gaps) == (pytest.approx(fields[0], abs=1e-9), 0.5, ())


def test_the_tricritical_point_of_a_pitchfork():
    """On the 5-regular graph in MF, dx/dt = (a - 1) x + b x^3 - x^5/4 for x = 2 rho - 1."""
    # The mean of each Krawtchouk polynomial is a power of x.
    s = "(2*m - k)"
    odd = f"a*{s}/5 + b*({s}^3 - 13*{s})/60 - ({s}^5 - 30*{s}^3 + 149*{s})/480"
    process = bs.Process.symmetric(f"(2 + {s}/5 + {odd})/2")
    bracket = (0.9, 1.04), (-0.2, 0.2)
    diagram = bs.phase_diagram(process, bs.regular(5), vary=("a", "b"), bracket=bracket, **MF)
    (fold,), (point,) = curves(diagram, "fold"), diagram.points
    assert (point.kind, point.values) == ("tricritical", pytest.approx((1, 0), abs=1e-6))
    assert fold.values[:, 0] == pytest.approx(1 - fold.values[:, 1] ** 2, abs=1e-7)
    assert curves(diagram, "pitchfork", continuous=True)[0].values[:, 1].max() < 1e-6


def jacobian(noise, c, rho=(0.5, 0.5)):
    """That of mean field for the two degrees."""
    x = SHARE * rho[0] + (1 - SHARE) * rho[1]
    slope = (1 - 2 * noise) * 19 * math.comb(18, 9) * (x * (1 - x)) ** 9
    return np.outer([slope, -c], [SHARE, 1 - SHARE]) - np.diag([1, c])


def test_a_hopf_curve_has_no_trace_and_ends_where_it_stops_turning():
    process, bracket = bs.Process.symmetric(f"{FOLLOW} + {OPPOSE}"), ((0.1, 0.35), (0.02, 0.4))
    diagram = bs.phase_diagram(process, TWO_DEGREES, vary=("Q", "c"), bracket=bracket, **MF)
    (hopf,), (point,) = curves(diagram, "hopf", continuous=True), diagram.points
    matrices = np.array([jacobian(*values) for values in hopf.values])
    assert np.trace(matrices, axis1=1, axis2=2) == pytest.approx(0, abs=1e-7)
    assert hopf.frequency**2 == pytest.approx(np.linalg.det(matrices), abs=1e-7)
    assert np.interp(0.1, *hopf.values[::-1, ::-1].T) == pytest.approx(0.218467, abs=2e-5)
    assert (point.kind, point.detail, diagram.gaps) == ("other", "Bogdanov-Takens", ())
    for values in (point.values, hopf.values[0]):
        assert np.poly(jacobian(*values)) == pytest.approx([1, 0, 0], abs=1e-6)
    (unstable,) = curves(diagram, "pitchfork", stable=False)
    assert unstable.values[:, 1].max() == point.values[1]


def test_a_fold_meets_a_hopf_curve_and_a_cycle_changes_its_onset():
    off = "(k==19)*(Q + (1-2*Q)*(2*m<k)) + (k==21)*c*m/k"
    process = bs.Process(f"{FOLLOW} + (k==19)/100 + {OPPOSE}", off)
    bracket = (0.11, 0.25), (0.1, 0.4)
    diagram = bs.phase_diagram(process, TWO_DEGREES, vary=("Q", "c"), bracket=bracket, **MF)
    double, bautin = diagram.points
    assert (double.detail, bautin.detail, diagram.gaps) == ("Bogdanov-Takens", "Bautin", ())
    assert {curve.stable for curve in curves(diagram, "fold")} == {True, False}
    # Scaling the rates of one degree moves no steady state, so the fold is upright.
    assert curves(diagram, "fold")[0].values[:, 0] == pytest.approx(double.values[0], abs=1e-8)
    noise, c = double.values
    states = bs.steady_states(process, TWO_DEGREES, {"Q": noise - 1e-10, "c": c}, theory="mf")
    matrix = jacobian(noise, c, min(states, key=lambda s: abs(s.rho - double.rho)).rho_k)
    assert np.poly(matrix - np.diag([0.01, 0])) == pytest.approx([1, 0, 0], abs=1e-3)


def test_a_closed_curve_is_followed_once_round():
    process = bs.Process("(0.2 - (x^2 + y^2)/4)*m", 1)
    bracket = (-0.5, 0.5), (-0.5, 0.5)
    arguments = {"vary": ("x", "y"), "bracket": bracket, "theory": "mf", "searches": 2}
    (circle,) = bs.phase_diagram(process, bs.regular(6), **arguments).curves
    assert (circle.values**2).sum(axis=1) == pytest.approx(2 / 15, abs=1e-8)
    angles = np.unwrap(np.arctan2(*circle.values.T))
    assert abs(angles[-1] - angles[0]) == pytest.approx(2 * math.pi)


def test_the_network_can_vary_on_a_logarithmic_scale():
    def network(w):
        return {3: 1, 8: w}

    bracket = (0.1, 0.6), (0.01, 10)
    diagram = bs.phase_diagram(
        bs.processes.sis(mu=1), network, vary=("lam", "w"), bracket=bracket, **MF
    )
    ((lam, w),) = (curve.values.T for curve in diagram.curves)
    assert lam == pytest.approx((3 + 8 * w) / (9 + 64 * w), abs=1e-8)
    assert (w.min(), w.max(), diagram.plot(Figure().add_subplot()).get_yscale()) == (
        0.01,
        10,
        "log",
    )


def test_a_share_of_nodes_can_vary():
    params = {"open": bs.Mixture({1: "1 - r", 0: "r"})}
    process, bracket = bs.Process("open*lam*m", 1), ((0.1, 1), (0, 0.6))
    diagram = bs.phase_diagram(
        process, bs.regular(4), params, vary=("lam", "r"), bracket=bracket, **MF
    )
    ((lam, r),) = (curve.values.T for curve in diagram.curves)
    assert (lam, r[0], r[-1]) == (pytest.approx(1 / (4 * (1 - r)), abs=1e-8), 0, 0.6)


def test_a_second_disease_invades_an_endemic_one():
    process = bs.processes.interacting_diseases(gamma_A=1, gamma_B=1, beta_A=0.3)
    bracket = (0.1, 0.24), (1.5, 4)
    diagram = bs.phase_diagram(process, bs.regular(4), vary=("beta_B", "c"), bracket=bracket, **MF)
    a, (point,) = 1 / 6, diagram.points
    for line in curves(diagram, "transcritical"):
        assert line.rho["A"] == pytest.approx(a) and not line.rho["B"].any()
        for beta, c in line.values:  # the linear equations of B and AB
            free, second, gain = 4 * beta * (1 - a), 4 * c * beta * a, 1.2 * c * a
            matrix = [[free - 1 - gain, free + 1], [second + gain, second - 2]]
            assert np.linalg.eigvals(matrix).real.max() == pytest.approx(0, abs=1e-7)
    assert (point.kind, point.values) == ("tricritical", pytest.approx((0.2, 2.5), abs=1e-6))
    assert [curve.continuous for curve in diagram.curves] == [False, True, False]
    assert "rho_AB" in diagram.to_csv() and not diagram.gaps


def test_the_potts_model_orders_with_a_jump():
    whole = " + ".join(f"exp(J*m_{state}/T)" for state in "ABC")
    potts = bs.MultiState({(a, b): f"exp(J*m_{b}/T)/({whole})" for a, b in permutations("ABC", 2)})
    arguments = {"vary": ("T", "J"), "bracket": ((1, 1.3), (0.98, 1.02)), "theory": "pa", **QUICK}
    loss, fold = bs.phase_diagram(potts, bs.regular(4), **arguments).curves
    assert (loss.continuous, loss.stable, fold.kind, fold.stable) == (False, True, "fold", True)
    assert loss.values[:, 0] == pytest.approx(loss.values[:, 1] / math.log(2.5), abs=1e-7)
    h = np.linspace(1.5, 10, 100_000)  # the ratio by which a cavity field favours one state
    highest = (1 / np.log((h ** (1 / 3) * (h + 1) - 2) / (h - h ** (1 / 3)))).max()
    assert fold.values[:, 0] == pytest.approx(fold.values[:, 1] * highest, abs=1e-7)


def test_inertia_gives_staircases():
    bracket = (0.01, 0.4), (0.1, 0.32)
    diagram = bs.phase_diagram(
        bs.processes.majority_inertia(), bs.regular(20), vary=("f", "theta"), bracket=bracket, **MF
    )
    (fold,), (jump,) = curves(diagram, "fold"), curves(diagram, "pitchfork", continuous=False)
    for curve, f in ((fold, 0.193285), (jump, 0.14341)):  # the band of theta = 0.3
        tread = curve.values[curve.values[:, 0] < f + 1e-5]
        assert tread[:, 0] == pytest.approx([f, f], abs=1e-5)
        assert sorted(tread[:, 1]) == pytest.approx([2 / 7, 0.32], abs=1e-9)
    (point,) = diagram.points
    process, network = bs.processes.majority_inertia(), bs.regular(20)
    below, above = (
        bs.threshold(process, network, {"theta": point.values[1] + x}, vary="f", theory="mf")
        for x in (-1e-6, 1e-6)
    )
    assert (point.kind, below.continuous, above.continuous) == ("tricritical", True, False)
    assert below.value == pytest.approx(point.values[0], abs=1e-8)


def test_too_many_jumps_are_sampled_with_a_warning():
    process, bracket = bs.Process("lam*m", "floor(r)"), ((1, 40), (0.1, 12))
    with pytest.warns(bs.BsdsymWarning, match="more than 15 values of r"):
        diagram = bs.phase_diagram(process, bs.regular(4), vary=("r", "lam"), bracket=bracket, **MF)
    ((r, lam),) = (curve.values.T for curve in diagram.curves)
    assert (len(r), lam) == (16, pytest.approx(np.floor(r) / 4))


def test_a_curve_that_breaks_off_is_kept_and_reported():
    process, bracket = bs.Process("lam*m", "mu + (mu > 1)/2"), ((0.1, 0.7), (0.5, 1.5))
    with pytest.warns(bs.BsdsymWarning) as caught:
        diagram = bs.phase_diagram(
            process, bs.regular(4), vary=("lam", "mu"), bracket=bracket, **MF
        )
    assert [str(warning.message) for warning in caught] == list(diagram.gaps)
    ends = sorted(curve.values[[0, -1]].tolist() for curve in diagram.curves)
    expected = [[[0.125, 0.5], [0.25, 1]], [[0.375, 1], [0.5, 1.5]]]
    assert np.array(ends) == pytest.approx(np.array(expected), abs=1e-5)
    assert sum("transcritical curve could not be followed" in gap for gap in diagram.gaps) == 2
    assert "Incomplete: " in repr(diagram)


def test_the_voter_point_of_the_language_model_has_no_folds():
    bracket = (0.3, 0.7), (0.7, 1.3)
    diagram = bs.phase_diagram(
        bs.processes.language(), bs.regular(4), vary=("s", "alpha"), bracket=bracket, **MF
    )
    assert {curve.kind for curve in diagram.curves} == {"transcritical"}
    assert [point.values for point in diagram.points] == [pytest.approx((0.5, 1), abs=1e-6)]


def test_degrees_can_be_merged():
    network, bracket = bs.power_law(2.5, 3, 600), ((0.01, 0.06), (1, 2))
    diagram = bs.phase_diagram(
        bs.processes.sis(), network, vary=("lam", "mu"), bracket=bracket, compress=1e-3, **MF
    )
    ((lam, mu),) = (curve.values.T for curve in diagram.curves)
    assert lam == pytest.approx(mu * network.mean / (network.p @ network.k**2), abs=5e-5)
    assert diagram.stats["equations"] < 300


def test_the_result_as_text_and_in_a_file(pairs, tmp_path):
    assert "tricritical point at lam = 0.166667, b = 0.0333333" in repr(pairs)
    rows = list(csv.DictReader(io.StringIO(pairs.to_csv())))
    assert [[float(row[x]) for x in pairs.vary] for row in rows] == [
        values for curve in pairs.curves for values in curve.values.tolist()
    ]
    assert [row["point"] for row in rows if row["point"]] == ["tricritical"] * 3
    plain = json.loads(pairs.to_json())
    assert plain["points"][0]["values"] == list(pairs.points[0].values)
    assert plain["curves"][2]["values"] == pairs.curves[2].values.tolist()
    pairs.save(tmp_path / "phases")
    again = bs.load(tmp_path / "phases")
    assert (repr(again), again.to_json()) == (repr(pairs), pairs.to_json())


def test_the_plot_tells_continuous_lines_from_discontinuous_ones(pairs):
    ax = pairs.plot(Figure().add_subplot())
    assert {line.get_label(): line.get_linestyle() for line in ax.lines} == {
        "continuous transcritical": "-",
        "discontinuous transcritical": "--",
        "fold": "--",
        "tricritical point": "None",
    }
    assert (ax.get_xlabel(), ax.get_ylim()) == ("lam", (0, 0.15))
    pairs.plot(ax, color="grey", label="MF")
    assert (ax.lines[-2].get_label(), ax.lines[-2].get_color()) == ("MF: fold", "grey")


def test_a_plane_without_transitions(capsys):
    bracket = (0, 0.1), (0, 0.01)
    empty = bs.phase_diagram(
        PAIRS, bs.regular(6), vary=("lam", "b"), bracket=bracket, progress=True, **MF
    )
    assert (empty.curves, empty.points, empty.to_csv()) == ((), (), "curve,kind,lam,b\n")
    assert "no bifurcations" in repr(empty) and not empty.plot(Figure().add_subplot()).lines
    assert "phase diagram" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"vary": "lam"}, "pair of parameters"),
        ({"vary": ("lam", "lam")}, "twice"),
        ({"vary": ("lam", "rho0")}, "do not depend on the seed"),
        ({"vary": ("lam", "c")}, "Unknown parameter 'c'"),
        ({"vary": ("lamb", "b")}, "Unknown parameter 'lamb'"),
        ({"bracket": (0, 1)}, "a range for each"),
        ({"bracket": ((0, 1), (2, 2))}, "must differ"),
        ({"bracket": ((0, 1), (-0.1, 1))}, "At lam = 0.001, b = -0.0989.*Narrow the brackets"),
        ({"lines": 1}, "lines must be"),
        ({"searches": 2.5}, "searches must be"),
        ({"process": bs.Process("lam*m*t", "b")}, "constant in time"),
        ({"process": bs.Process("m > 20*lam", "1 + (m < 20*b)")}, "both parameters"),
        ({"process": bs.Process("lam*m*(m > 20*b + lam)", 1)}, "move with 'lam'"),
    ],
)
def test_bad_input_is_refused(change, message):
    with pytest.raises(bs.InputError, match=message):
        bs.phase_diagram(**{"process": PAIRS, "network": bs.regular(6)} | LAM_B | MF | change)


def test_a_continuum_is_refused():
    with pytest.raises(bs.SolverError, match="continuum"):
        bs.phase_diagram(bs.Process("lam*m + b", 0), bs.regular(6), **LAM_B, **MF)


def test_the_command(tmp_path, capsys):
    rates = ["--F", "lam*m + b*m*(m - 1)", "--R", "1", "--degrees", "regular:6", "--theory", "mf"]
    words = ["phases", *rates, "--vary", "lam", "b", "--lines", "2", "--searches", "2", "--bracket"]
    assert main([*words, "0.1", "0.2", "0", "0.05", "--json"]) == 0
    out, err = capsys.readouterr()
    assert json.loads(out)["points"][0]["values"] == pytest.approx([1 / 6, 1 / 30])
    assert "tricritical point at lam = 0.166667" in err
    assert main([*words, "0", "1"]) != 0
    assert "four numbers" in capsys.readouterr().err
