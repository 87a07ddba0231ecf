"""What plots show, and their layout, measured in the picture that matplotlib renders."""

from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import bsdsym as bs
from bsdsym.cli import main
from bsdsym.simulation.plots import is_split

SIS, SIR = bs.processes.sis(lam=1, mu=1.4), bs.processes.sir(beta=1, gamma=1)
SIRS = bs.processes.sirs(beta=1, gamma=1, xi=0.3)
NET, MF = bs.regular(4), {"theory": "mf", "backend": "prebuilt"}
PAIRS = bs.Process("lam*m + b*m*(m - 1)", "mu")


def axes(layout="constrained", size=(6.4, 4.8)):
    figure = Figure(size, layout=layout)
    FigureCanvasAgg(figure)
    return figure.add_subplot()


def entries(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def ink_under_the_legend(ax):
    """The pixels that are not white where the legend lies, once it is taken away."""
    figure, legend = ax.figure, ax.get_legend()
    figure.canvas.draw()
    box = legend.get_window_extent()
    assert figure.bbox.padded(1).count_contains(box.corners()) == 4, "the legend is cut off"
    figure.set_layout_engine("none")
    legend.set_visible(False)
    figure.canvas.draw()
    picture = np.asarray(figure.canvas.buffer_rgba())[::-1]
    left, bottom, right, top = box.extents.round().astype(int).clip(0)
    return int((picture[bottom:top, left:right] < 255).any(axis=2).sum())


def overlapping_ticks(ax):
    ax.figure.canvas.draw()
    found = []
    for axis in (ax.xaxis, ax.yaxis):
        labels = [x for x in axis.get_ticklabels(which="both") if x.get_text()]
        assert len(labels) > 1
        pairs = combinations(labels, 2)
        found += [x for x in pairs if x[0].get_window_extent().overlaps(x[1].get_window_extent())]
    return found


def grid(over):
    return bs.sweep(bs.processes.sis(lam=1, mu=1), NET, over=over, measure=lambda *_: 1, workers=1)


@pytest.fixture(scope="module")
def solution():
    return bs.solve(SIR, NET, rho0={"I": 0.01}, t=10, theory="pa", backend="prebuilt")


@pytest.fixture(scope="module")
def outbreaks():
    graph = nx.random_regular_graph(4, 300, seed=1)
    return bs.simulate(SIR, graph, initial=[0], t=15, runs=200, seed=1)


@pytest.fixture(scope="module")
def epidemic():
    return bs.simulate(SIR, NET, rho0={"I": 0.05}, t=8, n=1000, runs=12, seed=1)


@pytest.fixture(scope="module")
def comparison():
    options = {"n": 1000, "seed": 1, "backend": "prebuilt", "theories": ["pa", "mf"]}
    return bs.compare(SIRS, NET, rho0={"I": 0.05}, t=15, **options)


@pytest.fixture(scope="module")
def diagram():
    return bs.continuation(SIRS, NET, vary="beta", bracket=(0.1, 1), **MF)


@pytest.fixture(scope="module")
def final():
    return bs.final_state(SIR, bs.poisson(3), rho0={"I": 0.01}, **MF)


@pytest.fixture(scope="module")
def thresholds():
    over = {"b": [0, 0.01, 0.04, 0.08], "mu": [1, 1.5]}
    return bs.sweep(
        PAIRS, bs.regular(6), over=over, measure="threshold", vary="lam", workers=1, **MF
    )


@pytest.mark.parametrize(
    "name", ["solution", "outbreaks", "comparison", "diagram", "final", "thresholds"]
)
@pytest.mark.parametrize(
    ("layout", "size"), [("constrained", (6.4, 4.8)), ("constrained", (3.5, 3)), (None, (6.4, 4.8))]
)
def test_a_legend_covers_nothing(request, name, layout, size):
    assert ink_under_the_legend(request.getfixturevalue(name).plot(axes(layout, size))) == 0


def test_matplotlibs_own_place_would_cover_curves(outbreaks):
    ax = outbreaks.plot(axes(), legend=False)
    assert ax.get_legend() is None
    ax.legend(*(x[:5] for x in ax.get_legend_handles_labels()))
    assert ink_under_the_legend(ax) > 1000


def test_a_second_result_moves_the_legend_and_keeps_the_colours_of_the_states(solution, outbreaks):
    ax = outbreaks.plot(solution.plot(axes()))
    theory, simulated = ax.lines[:3], ax.lines[3:6]
    assert [x.get_color() for x in theory] == [x.get_color() for x in simulated]
    assert {x.get_linestyle() for x in theory} != {x.get_linestyle() for x in simulated}
    legend = ax.get_legend()
    assert solution.plot(ax, legend=False).get_legend() is legend
    assert ink_under_the_legend(ax) == 0


@pytest.mark.parametrize(
    "over",
    [
        {"lam": [0.1, 0.101, 0.102, 2, 3], "mu": [0, 0.001, 0.002, 1]},
        {"lam": [bs.Mixture({0: x, 1.5: 1 - x}) for x in np.linspace(0.1, 0.9, 9)]},
        {
            "lam": [bs.Mixture({0: x, 1: 1 - x}) for x in np.linspace(0.1, 0.9, 40)],
            "mu": [bs.Mixture(dict.fromkeys(range(n), 1 / n)) for n in range(1, 25)],
        },
    ],
    ids=["uneven", "mixtures", "many mixtures"],
)
def test_ticks_do_not_overlap(over):
    ax = grid(over).plot(axes())
    assert overlapping_ticks(ax) == []
    assert (
        ax.bbox.width > 0.6 * ax.figure.bbox.width and ax.bbox.height > 0.6 * ax.figure.bbox.height
    )


def test_each_of_a_few_mixtures_keeps_its_label():
    ax = grid({"lam": [bs.Mixture({0: x / 10, 2: 1 - x / 10}) for x in range(1, 10)]}).plot(axes())
    texts = [label.get_text() for label in ax.get_xticklabels()]
    assert texts == [f"0 for {10 * x}%\n2 for {100 - 10 * x}%" for x in range(1, 10)]


def test_quantity_picks_states_and_sums_in_every_plot(solution, epidemic, comparison, final):
    for result, rho in (
        (solution, solution.rho),
        (epidemic, epidemic.rho),
        (comparison, comparison.simulation.rho),
        (final, final.rho_k),
    ):
        ax = result.plot(axes(), quantity="I+R")
        assert ax.lines[0].get_ydata() == pytest.approx(1 - rho["S"]) and "I+R" in entries(ax)[0]
        first, second = result.plot(axes(), quantity=["R", "S"]).lines[:2]
        assert (first.get_ydata() == rho["R"]).all() and (second.get_ydata() == rho["S"]).all()
    theories = comparison.plot(axes(), quantity="I").lines[1:]
    assert [x.get_ydata()[-1] for x in theories] == [
        x.rho["I"][-1] for x in comparison.solutions.values()
    ]
    binary = bs.solve(SIS, NET, rho0=0.1, t=1, **MF)
    assert (binary.plot(axes(), quantity="S").lines[0].get_ydata() == 1 - binary.rho).all()


def test_quantity_picks_transitions_and_edges(solution):
    ax = solution.plot(axes(), quantity="S -> I")
    assert ax.lines[0].get_ydata() == pytest.approx(0.99 - solution.rho["S"], abs=1e-6)
    assert "transitions" in ax.get_ylabel()
    rate = solution.plot(axes(), quantity="I->R", incidence=True).lines[0]
    assert rate.get_ydata() == pytest.approx(solution.rho["I"], abs=1e-6)
    ax = solution.plot(axes(), quantity="SI")
    assert ax.lines[0].get_ydata()[0] == pytest.approx(2 * 0.99 * 0.01)
    assert ax.get_ylabel() == "fraction of edges"


def test_bad_requests_say_why_and_leave_no_figure(solution, epidemic, final, thresholds):
    critical = bs.threshold(SIS, NET, vary="lam", **MF)
    averages = bs.stationary(SIS, NET, rho0=0.5, t=400, n=100, seed=1)
    assert averages.plot(axes(), quantity="I").lines[1].get_ydata()[0] == averages.order
    pyplot.close("all")
    for result, options, message in (
        (solution, {"quantity": "E"}, "The states are: S, I, R"),
        (solution, {"quantity": "S->R"}, "The transitions are: S->I, I->R"),
        (solution, {"quantity": 3}, "takes a name"),
        (solution, {"quantiles": True}, "no option 'quantiles'"),
        (solution, {"ax": "I"}, "write quantity="),
        (final, {"quantity": "S->I"}, "holds no counts"),
        (critical, {"quantity": "I"}, "shows no states"),
        (averages, {"quantity": "S"}, "only I. For another, give quantity= to stationary"),
        (thresholds, {"quantity": "I"}, "holds only threshold"),
        (epidemic, {"quantiles": (5, 95)}, "from 0 to 1"),
        (epidemic, {"runs": -1}, "whole number"),
    ):
        with pytest.raises(bs.InputError, match=message):
            result.plot(**options)
    assert not pyplot.get_fignums()


def last_span(band):
    points = band.get_paths()[0].vertices
    ends = points[points[:, 0] == points[:, 0].max(), 1]
    return ends.min(), ends.max()


def test_the_band_is_labelled_and_that_of_a_sum_is_its_own(epidemic):
    ax = epidemic.plot(axes(), quantity="I+R")
    assert entries(ax) == ["simulation: I+R", "± 2 standard errors"] and len(ax.lines) == 1
    mean, sem = 1 - epidemic.rho["S"][-1], epidemic.sem["S"][-1]
    assert last_span(ax.collections[0]) == pytest.approx((mean - 2 * sem, mean + 2 * sem))


def test_simulated_edges_transitions_and_events(epidemic):
    ax, column = epidemic.plot(axes(), quantity="SI"), epidemic.edge_labels.index("SI")
    mean, sem = epidemic.edges[-1, column], epidemic.edges_sem[-1, column]
    assert last_span(ax.collections[0]) == pytest.approx((max(0, mean - 2 * sem), mean + 2 * sem))
    for options in ({}, {"quantiles": True, "runs": 3}):  # each recovery adds a node to R
        flow, state = (epidemic.plot(axes(), quantity=x, **options) for x in ("I->R", "R"))
        assert last_span(flow.collections[0]) == pytest.approx(last_span(state.collections[0]))
        for ours, theirs in zip(flow.lines, state.lines, strict=True):
            assert ours.get_ydata() == pytest.approx(theirs.get_ydata())
    events = bs.simulate(SIR, NET, rho0={"I": 0.1}, t=3, n=50, seed=1, record=True).events
    (dots,) = events.plot(axes(), quantity="S->I").lines
    assert dots.get_xdata().tolist() == events.time[events.new == "I"].tolist()


def test_a_legend_of_very_many_curves_names_a_sample():
    def measure(*_):
        return {f"x{i}": i for i in range(200)}

    ax = bs.sweep(SIS, NET, over={"lam": [1, 2]}, measure=measure, workers=1).plot(axes())
    assert (entries(ax)[0], *entries(ax)[-2:]) == ("x0", "x199", "and 188 more")
    assert ink_under_the_legend(ax) == 0


def test_quantiles_and_single_runs_on_request(epidemic):
    ax, runs = (
        epidemic.plot(axes(), quantity="R", quantiles=(0, 0.5, 1), runs=3),
        epidemic.runs["R"],
    )
    assert entries(ax)[1:] == ["0–100% quantiles", "median", "3 of 12 runs"]
    assert last_span(ax.collections[0]) == (runs[:, -1].min(), runs[:, -1].max())
    assert ax.lines[1].get_ydata() == pytest.approx(np.median(runs, axis=0))
    assert [(runs == x.get_ydata()).all(axis=1).sum() for x in ax.lines[2:]] == [1, 1, 1]


def test_runs_that_split_are_shown_unasked(outbreaks):
    ax, sizes = outbreaks.plot(axes(), quantity="R"), outbreaks.runs["R"][:, -1]
    low, high = last_span(ax.collections[0])
    assert np.mean((low <= sizes) & (sizes <= high)) >= 0.9
    drawn = np.array([line.get_ydata()[-1] for line in ax.lines[1:]])
    assert np.mean(drawn < 0.1) == pytest.approx(np.mean(sizes < 0.1), abs=1 / 30)
    plain = outbreaks.plot(axes(), quantity="R", quantiles=False)
    assert len(plain.lines) == 1 and entries(plain)[1] == "± 2 standard errors"


def test_what_counts_as_a_split():
    rng = np.random.default_rng(1)

    def split(*parts):
        return is_split(np.concatenate(parts)[:, None])

    assert split(np.zeros(2), rng.normal(0.8, 0.01, 198))
    assert split(np.zeros(80), rng.uniform(0.01, 0.3, 120))  # outbreaks that are still growing
    assert split(rng.normal(0.3, 0.02, 50), rng.normal(0.7, 0.02, 50))
    assert not split(rng.normal(0.5, 0.1, 200)) and not split(rng.uniform(0, 1, 200))
    assert not split(np.zeros(190), np.full(10, 0.003)) and not split([0.4, 0.41])
    assert is_split(np.array([[0, 0.5, 0], [0, 0, 0]]))  # an outbreak that left no trace


def test_a_line_of_thresholds_shows_where_it_is_only_a_limit_of_stability(thresholds):
    # In mean field on six neighbours, the transition turns discontinuous at b = mu / 30.
    expected = thresholds.over["b"][:, None] > thresholds.over["mu"] / 30
    assert (thresholds.spinodal == expected).all() and (thresholds.continuous == ~expected).all()
    ax = thresholds.plot(axes(), at={"mu": 1})
    solid, dashed = (line.get_xdata()[~np.isnan(line.get_ydata())] for line in ax.lines[:2])
    assert (solid.tolist(), dashed.tolist()) == ([0, 0.01], [0.01, 0.04, 0.08])
    assert ax.lines[1].get_linestyle() == "--" and entries(ax) == ["only a limit of stability"]
    hatched = thresholds.plot(axes()).collections[1]
    assert (~hatched.get_array().mask == expected.T).all()


def test_the_command_line_chooses_what_to_draw(tmp_path, capsys):
    line = "compare --process sir -p beta=1 -p gamma=1 --degrees regular:4 --rho0 I=0.1 --t 3"
    line += " --n 200 --theories mf --plot-quantity I+R,S --plot-quantiles 0.1,0.9 --plot-runs 2"
    assert main([*line.split(), "--plot", str(tmp_path / "a.svg")]) == 0
    text = (tmp_path / "a.svg").read_text("utf-8")
    assert all(x in text for x in ("mean: I+R", "10–90% quantiles", "2 of 10 runs"))
    assert main(line.split()) == 2 and "--plot figure.png" in capsys.readouterr().err


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_results_of_one_name_are_told_apart_by_what_differs():
    ax = axes()
    for network, lam in ((NET, 1), (NET, 2), (bs.regular(3), 2)):
        bs.solve(SIS, network, {"lam": lam}, rho0=0.1, t=1, **MF).plot(ax)
    cases = "regular(4), lam = 1", "regular(4), lam = 2", "regular(3), lam = 2"
    assert legend_of(ax) == [f"MF ({case})" for case in cases]
    same = bs.solve(SIS, NET, rho0=0.1, t=1, **MF)
    assert legend_of(same.plot(same.plot(axes()))) == ["MF (1)", "MF (2)"]
    assert legend_of(same.plot(same.plot(axes(), color="k"), color="k")) == ["MF"]


def test_a_diagram_draws_the_order_parameter_of_a_simulation():
    votes = bs.processes.majority_vote()
    diagram = bs.continuation(votes, bs.regular(3), vary="Q", bracket=(0.05, 0.25), **MF)
    ax = diagram.plot(axes(), quantity="abs_magnetisation")
    noise, order = np.concatenate([line.get_xydata() for line in ax.lines]).T
    noise, order = noise[order > 1e-3], order[order > 1e-3]
    assert len(order) > 10 and np.allclose(order**2, (1 - 6 * noise) / (1 - 2 * noise), atol=1e-6)


def test_a_solution_draws_each_block():
    town = bs.Blocks({"child": 0.3, "adult": 0.7}, [[4, 1.4], [0.6, 2]])
    found = bs.solve(SIR, town, rho0={"I": 0.1}, t=2, **MF)
    ax, parts = found.plot(axes(), quantity="I+R", per="block"), found.rho_block
    assert legend_of(ax) == ["MF: I+R in child", "MF: I+R in adult"]
    assert np.allclose(ax.lines[1].get_ydata(), 1 - parts["S"]["adult"])
    two = bs.solve(SIS, town, rho0=0.1, t=2, **MF).plot(axes(), per="block")
    assert legend_of(two) == ["MF: child", "MF: adult"]
    with pytest.raises(bs.InputError, match="each block needs"):
        bs.solve(SIS, NET, rho0=0.1, t=2, **MF).plot(axes(), per="block")
    with pytest.raises(bs.InputError, match="to_pandas"):
        found.plot(axes(), per="degree")


@pytest.mark.filterwarnings("ignore:The run is too short")
def test_a_stationary_sweep_says_what_it_can_draw():
    options = {"measure": "stationary", "n": 20, "rho0": 0.5, "t": 20, "seed": 1, "workers": 1}
    found = bs.sweep(bs.processes.glauber(), NET, over={"T": [5]}, **options)
    with pytest.raises(bs.InputError, match="holds order, susceptibility"):
        found.plot(axes(), quantity="rho")
