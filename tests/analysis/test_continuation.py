"""`continuation` follows every branch, and names its special points."""

import json
import math
import pickle

import numpy as np
import pytest

import bsdsym as bs
from bsdsym.cli import main
from bsdsym.network.spec import degrees_from_spec

SIS = bs.processes.sis()


def values(diagram, kind):
    return [point.value for point in diagram.points if point.kind == kind]


@pytest.fixture(scope="module")
def bistable():
    process = bs.Process("lam*m^2", 1)
    return bs.continuation(process, bs.regular(6), vary="lam", bracket=(0.05, 0.3), theory="mf")


def test_the_folds_of_the_reference(reference):
    for case in reference["folds"]:
        process, network = bs.Process(case["F"], case["R"]), degrees_from_spec(case["degrees"])
        for theory, value in case["value"].items():
            diagram = bs.continuation(
                process, network, vary="lam", bracket=(0.05, 0.25), theory=theory, searches=2
            )
            (fold,) = (point for point in diagram.points if point.kind == "fold")
            assert fold.value == pytest.approx(value, abs=1e-8)
            assert fold.rho == pytest.approx(case["rho"][theory], abs=1e-6)


def test_a_whole_diagram_against_its_formula(bistable):
    """In mean field, lam = 1 / ((1 - rho)(6 + 30 rho))."""
    empty, active = bistable.branches
    assert [(x.kind, x.value, x.rho) for x in bistable.points] == [
        ("fold", pytest.approx(5 / 54), pytest.approx(0.4)),
        ("transcritical", pytest.approx(1 / 6), 0),
    ]
    assert active.values == pytest.approx(1 / ((1 - active.rho) * (6 + 30 * active.rho)))
    assert (active.rho[0], active.values[-1]) == (0, 0.3)
    assert np.array_equal(active.stable, active.rho > 0.4 + 1e-6)
    assert not empty.rho.any() and (empty.values[0], empty.values[-1]) == (0.05, 0.3)
    assert empty.growth_rate == pytest.approx(6 * empty.values - 1, abs=1e-9)


def test_the_endemic_branch_runs_from_no_recovery_to_the_threshold():
    diagram = bs.continuation(SIS, bs.regular(3), {"lam": 1}, vary="mu", bracket=(0, 3))
    branch = diagram.branches[1]
    assert values(diagram, "transcritical") == [pytest.approx(1.88, abs=5e-3)]
    assert (branch.values[0], branch.rho[0], branch.rho[-1]) == (0, 1, 0)
    assert branch.stable[:-1].all() and (np.diff(branch.rho) < 0).all()
    late = bs.solve(SIS, bs.regular(3), {"lam": 1, "mu": branch.values[30]}, rho0=0.5, t=[300])
    assert branch.rho[30] == pytest.approx(late.rho[-1], abs=1e-7)


@pytest.mark.parametrize("theory", ["ame", "pa"])
def test_the_pitchfork_is_at_the_ising_temperature(theory, bethe):
    glauber = bs.processes.glauber()
    diagram = bs.continuation(glauber, bs.regular(4), vary="T", bracket=(1, 4), theory=theory)
    low, centre, high = diagram.branches
    assert [(x.kind, x.value) for x in diagram.points] == [
        ("pitchfork", pytest.approx(2 / math.log(2), abs=1e-8))
    ]
    assert low.rho[:-1] == pytest.approx([bethe(4, x) for x in low.values[:-1]], abs=1e-7)
    assert high.rho == pytest.approx(1 - low.rho)
    assert np.array_equal(centre.stable, centre.values > diagram.points[0].value)


def test_the_ising_temperature_of_unequal_degrees():
    network = bs.Degrees({0: 0.1, 2: 0.4, 7: 0.5})
    diagram = bs.continuation(bs.processes.glauber(), network, vary="T", bracket=(3, 7))
    exact = 2 / math.log(network.moment(2) / (network.moment(2) - 2 * network.mean))
    assert values(diagram, "pitchfork") == [pytest.approx(exact, abs=1e-8)]


@pytest.mark.parametrize(
    ("theory", "pitchfork", "folds"),
    [
        ("ame", 0.03928, [0.153602]),
        ("pa", 0.094097, [0.093444, 0.159290]),
        ("mf", 0.14341, [0.193285]),
    ],
)
def test_the_hysteresis_of_majority_vote_with_inertia(theory, pitchfork, folds):
    process = bs.processes.majority_inertia(theta=0.3)
    diagram = bs.continuation(
        process, bs.regular(20), vary="f", bracket=(0.01, 0.25), theory=theory
    )
    assert values(diagram, "pitchfork") == [pytest.approx(pitchfork, abs=5e-6)]
    assert values(diagram, "fold") == pytest.approx(sorted(2 * folds), abs=1e-6)


@pytest.mark.parametrize(
    ("theory", "value"), [("ame", 0.200933), ("pa", 0.193939), ("hpa", 0.213171), ("mf", 0.218467)]
)
def test_the_hopf_point(oscillator, theory, value):
    diagram = bs.continuation(
        *oscillator, vary="Q", bracket=(0.19, 0.25), theory=theory, searches=2
    )
    (point,) = diagram.points
    assert (point.kind, point.value) == ("hopf", pytest.approx(value, abs=1e-6))
    solution = bs.solve(
        *oscillator, {"Q": point.value}, rho0=0.501, t=np.arange(300, 900), theory=theory
    )
    crossings = solution.t[1:][np.diff(np.sign(solution.rho - 0.5)) != 0]
    assert math.pi / np.diff(crossings).mean() == pytest.approx(point.frequency, rel=5e-3)


def test_a_branch_that_only_switching_finds():
    """It joins two transcritical points, and exists at neither end of the bracket."""
    process = bs.Process("m*(0.5 - (x - 1)^2)", 1)
    diagram = bs.continuation(
        process, bs.regular(4), vary="x", bracket=(0.4, 1.6), theory="mf", searches=2
    )
    _, arch = diagram.branches
    assert (arch.values[0], arch.values[-1]) == pytest.approx((0.5, 1.5))
    assert arch.rho == pytest.approx(1 - 0.25 / (0.5 - (arch.values - 1) ** 2), abs=1e-9)


@pytest.mark.parametrize("bracket", [(0.05, 0.1), (0.099998, 0.099999), (0.09999, 0.10001)])
def test_brackets_that_end_at_or_beside_a_pitchfork(bracket):
    """In PA on the 3-regular graph it is at Q = 1/10."""
    process = bs.processes.majority_vote()
    diagram = bs.continuation(process, bs.regular(3), vary="Q", bracket=bracket, theory="pa")
    assert [np.sign(round(branch.rho[0] - 0.5, 6)) for branch in diagram.branches] == [-1, 0, 1]


def test_a_branch_that_stays_tiny_is_kept():
    bracket = (0.500001, 0.50001)
    diagram = bs.continuation(
        SIS, bs.regular(3), {"mu": 1}, vary="lam", bracket=bracket, theory="pa"
    )
    _, branch = diagram.branches
    assert branch.rho == pytest.approx(3 * (2 * branch.values - 1) / (6 * branch.values - 1))


def test_a_closed_branch():
    process = bs.Process("(0.21 - (x - 1)^2)*m*(m - 1)", 1)
    diagram = bs.continuation(process, bs.regular(6), vary="x", bracket=(0.6, 1.4), theory="pa")
    _, loop = diagram.branches
    assert values(diagram, "fold") == pytest.approx([0.9, 1.1])
    assert loop.rho[0] == loop.rho[-1]


def test_a_state_that_absorbs_only_at_an_end():
    process = bs.Process("c + 0.22*m*(m - 1)", 1)
    diagram = bs.continuation(process, bs.regular(6), vary="c", bracket=(0, 0.2), theory="pa")
    ends = [x.rho[i] for x in diagram.branches for i in (0, -1) if x.values[i] == 0]
    states = bs.steady_states(process, bs.regular(6), {"c": 0}, theory="pa")
    assert sorted(ends) == pytest.approx([state.rho for state in states], abs=1e-9)


@pytest.mark.parametrize(("theory", "onset"), [("mf", 3.0), ("hpa", 4.0)])
def test_the_network_may_vary(theory, onset):
    params = {"lam": 0.25, "mu": 1}
    diagram = bs.continuation(
        SIS, lambda z: bs.poisson(z), params, vary="z", bracket=(2, 6), theory=theory, searches=2
    )
    (point,), branch = diagram.points, diagram.branches[1]
    assert point.value == pytest.approx(onset, abs=1e-8)
    assert np.array_equal(point.state.k, bs.poisson(point.value).k)
    late = bs.solve(SIS, bs.poisson(branch.values[20]), params, rho0=0.5, t=[2000], theory=theory)
    assert branch.rho[20] == pytest.approx(late.rho[-1], abs=1e-7)


def test_types_a_wide_bracket_and_compression():
    network, params = bs.power_law(2.5, 3, 300), {"lam": bs.Mixture({0: 0.3, 1: 0.7})}
    diagram = bs.continuation(
        SIS, network, params, vary="mu", bracket=(0.1, 100), theory="mf", compress=1e-4, searches=2
    )
    branch = diagram.branches[1]
    assert diagram.stats["equations"] < 200 and branch.rho_k.shape[1] == 298
    assert diagram.points[0].value == pytest.approx(
        0.7 * network.moment(2) / network.mean, rel=1e-4
    )
    assert branch.rho_type[:, 0] == pytest.approx(0, abs=1e-12)
    assert diagram.plot().get_xscale() == "log"


def test_a_frozen_end_is_left_out_with_a_warning():
    with pytest.warns(bs.BsdsymWarning, match="stops at T"):
        diagram = bs.continuation(
            bs.processes.glauber(), bs.regular(3), vary="T", bracket=(0, 3), theory="pa"
        )
    assert 0 < diagram.bracket[0] < 0.4 and len(diagram.points) == 1


def test_a_branch_that_breaks_raises_and_says_where():
    process = bs.Process("m*(x + (x > 1.5))", 1)
    with pytest.raises(bs.SolverError, match=r"beyond x = 1\.5"):
        bs.continuation(process, bs.regular(3), vary="x", bracket=(1, 2), theory="mf")
    with pytest.raises(bs.SolverError, match=r"At a = .*continuum"):
        bs.continuation(bs.Process.symmetric("a*m/k"), bs.regular(3), vary="a", bracket=(1, 2))


@pytest.mark.parametrize(
    ("rate", "options", "message"),
    [
        ("lam*m", {"vary": "lamb"}, "not a parameter"),
        ("lam*m", {"vary": "z"}, "pass a function"),
        ("lam*m", {"vary": "rho0"}, "threshold"),
        ("lam*m", {"bracket": (1, 1)}, "must differ"),
        ("lam*m", {"bracket": 2}, "two numbers"),
        ("lam*m", {"bracket": (-1, 1)}, "negative"),
        ("lam*m", {"searches": 1}, "searches"),
        ("lam*m*t", {}, "constant in time"),
        ("1*(m > lam)", {}, "only through jumps"),
    ],
)
def test_refusals(rate, options, message):
    with pytest.raises(bs.InputError, match=message):
        bs.continuation(
            bs.Process(rate, 1), bs.regular(3), **{"vary": "lam", "bracket": (0.1, 2.5)} | options
        )


def test_the_plot_dashes_what_is_unstable(bistable):
    ax = bistable.plot()
    spans = {
        style: sorted(
            (min(x.get_ydata()), max(x.get_ydata())) for x in ax.lines if x.get_ls() == style
        )
        for style in ("-", "--")
    }
    assert spans["--"] == [(0, 0), (0, pytest.approx(0.4))]
    assert spans["-"][0] == (0, 0) and spans["-"][1][0] == pytest.approx(0.4)
    labels = [text.get_text() for text in ax.get_legend().get_texts()]
    assert labels == ["MF", "MF, unstable", "fold", "transcritical"]


def test_the_diagram_travels(bistable, tmp_path):
    bistable.save(tmp_path / "diagram")
    for copy in bs.load(tmp_path / "diagram"), pickle.loads(pickle.dumps(bistable)):
        assert copy.to_csv() == bistable.to_csv() and repr(copy) == repr(bistable)
    header, *rows = bistable.to_csv().splitlines()
    assert header == "branch,lam,rho,stable,growth_rate,point"
    assert sum(row.endswith(",fold") for row in rows) == 1


def test_the_commands(capsys, tmp_path):
    problem = ["--F", "lam*m^2", "--R", "1", "--degrees", "regular:6"]

    def run(*words, status=0):
        assert main(list(words)) == status
        return capsys.readouterr()

    rows = run("steady", *problem, "-p", "lam=0.15").out.splitlines()[1:]
    assert [float(row.split(",")[0]) for row in rows] == pytest.approx([0, 0.17025858, 0.68897103])
    saved = str(tmp_path / "high")
    run("steady", *problem, "-p", "lam=0.3", "--rho0", "0.01", "--save", saved)
    end = json.loads(run("steady", *problem, "-p", "lam=0.15", "--initial", saved, "--json").out)
    assert end["rho"] == pytest.approx(0.68897103)
    out, err = run("diagram", *problem, "--vary", "lam", "--bracket", "0.1,0.15", "--json")
    assert json.loads(out)["points"][0]["value"] == pytest.approx(0.12911629) and "fold at" in err
    assert "--bracket" in run("diagram", *problem, "--vary", "lam", status=2).err
    assert "--rho0" in run("steady", "--process", "voter", "--degrees", "regular:3", status=1).err


def test_a_network_that_varies_accepts_compress_and_stays_whole():
    options = {"vary": "z", "bracket": (1, 4), "theory": "mf", "compress": 1e-4, "searches": 2}
    diagram = bs.continuation(SIS, lambda z: bs.poisson(z), {"lam": 0.3, "mu": 1}, **options)
    assert [point.value for point in diagram.points] == pytest.approx([1 / 0.3 - 1])
    assert diagram.stats["compression_error"] == 0


def test_a_pitchfork_has_no_folds_beside_it():
    process = bs.processes.majority_inertia(theta=0.2)
    diagram = bs.continuation(process, bs.regular(20), vary="f", bracket=(0.01, 0.45))
    assert [point.kind for point in diagram.points] == ["pitchfork"]


@pytest.mark.parametrize("h", [1e-4, 1e-6])
def test_a_tiny_field_leaves_one_fold(h):
    """The fold of the Bethe lattice lies below T_c by a multiple of h^(2/3)."""
    F, R = (f"1/(1 + exp({sign}2*(k - 2*m - {h})/T))" for sign in ("", "-"))
    diagram = bs.continuation(bs.Process(F, R), bs.regular(4), vary="T", bracket=(1, 4))
    (fold,) = diagram.points
    assert fold.kind == "fold" and len(diagram.branches) == 2
    assert 1 < (2 / np.log(2) - fold.value) / h ** (2 / 3) < 3


def test_isolated_pairs_do_not_make_a_continuum():
    process = bs.processes.language(alpha=1.31)
    diagram = bs.continuation(process, bs.poisson(6), vary="s", bracket=(0.1, 0.9), theory="pa")
    (border,) = (branch for branch in diagram.branches if np.ptp(branch.rho) > 0.1)
    assert len(diagram.branches) == 3 and not border.stable.any()
    low, high = diagram.points
    assert low.value == pytest.approx(1 - high.value) and high.rho == pytest.approx(0)
    lost = diagram.branches[0]
    assert (lost.stable == (lost.values < high.value)).all()


@pytest.mark.filterwarnings("error::bsdsym.BsdsymWarning")
def test_a_state_on_rare_hubs_does_not_end_the_search():
    problem = bs.processes.sis(lam=0.7, mu=1), bs.poisson(0.74178)
    free, endemic = bs.steady_states(*problem, theory="pa")
    final = bs.final_state(*problem, rho0=0.1, theory="pa")
    assert not free.stable and endemic.rho == pytest.approx(final.rho, rel=1e-4)


@pytest.mark.parametrize("progress", [True, False])
def test_bars_show_on_request(capsys, progress):
    options = {"vary": "lam", "bracket": (0.1, 1), "theory": "mf", "searches": 2}
    bs.continuation(SIS, bs.regular(3), {"mu": 1}, progress=progress, **options)
    shown = capsys.readouterr().err
    assert ("searches" in shown, "branches" in shown) == (progress, progress)
