"""The printed equations, evaluated, are `Model.rhs`, in every notation.

The evaluation knows only what the names mean: it translates a state of `Model` by itself.
"""

import re
from collections import defaultdict

import numpy as np
import pytest
import sympy as sp
from scipy import stats
from scipy.integrate import solve_ivp

import bsdsym as bs
from bsdsym.problem import bind
from bsdsym.theory.printing import equations as printing

STEP = 1e-30  # of the complex step, which differentiates without rounding
VALUES = {"lam": 0.7, "mu": 0.4, "beta": 0.8, "gamma": 0.5, "xi": 0.2, "p": 0.2, "q": 2}
VALUES |= {"T": 1.3, "J": 1, "Q": 0.1, "theta": 0.3, "r": 2, "s": 0.4, "alpha": 1.5}
FORMS = [("ame", "model"), ("mf", "model")]
FORMS += [(theory, name) for theory in ("pa", "hpa") for name in ("model", "pq", "pairwise")]
P = bs.processes
COMPLEX = bs.MultiState({("U", "A"): "lam*m_A^2", ("A", "AB"): "m_U > 1", ("AB", "U"): "mu"})
TRIANGLES = bs.Layers({"e": {0: 1, 2: 1}, "t": bs.Groups(3, 1)})
DIRECTED = bs.Directed({(0, 1): 1, (2, 1): 1})
WEIGHTED = bs.Weighted({1: 1, 2: 1}, {0.5: 1, 2: 1})
BLOCKS = bs.Blocks(
    {"child": 0.5, "adult": 0.5},
    [[1.5, 0.5], [0.5, 2]],
    {"child": {1: 1, 3: 1}, "adult": {2: 1, 3: 1}},
)
pytestmark = pytest.mark.filterwarnings("ignore:.*degree 0:bsdsym.BsdsymWarning")


class Network:
    """The classes of a network: each has a part, degrees, a weight and an index in names."""

    def __init__(self, process, network, params):
        ensemble = bind(process, network, params).ensemble
        parts = getattr(network, "blocks", None) or range(ensemble.part.max() + 1)
        self.classes = {}
        for part, degrees, weight in zip(
            ensemble.part, ensemble.degrees.T, ensemble.p, strict=True
        ):
            index = f"{part}:" * bool(ensemble.links) + ",".join(map(str, degrees))
            name = str(parts[part]) if len(parts) > 1 else ""
            self.classes[index] = name, tuple(degrees.tolist()), weight
        self.z, self.k_max = ensemble.k @ ensemble.p, int(ensemble.degrees.max())


def split(name):
    """u_SI_{3} is ("u_SI", "3")."""
    found = re.fullmatch(r"(.*?)(?:_\{(.*)\})?", name.replace("'", ""))
    return found[1], found[2] or ""


def in_other_notations(values, network, states):
    """From the variables of a plain `Model` by (stem, index), those of another notation."""
    found, ends = dict(values), defaultdict(complex)
    S, I = states[:2]  # noqa: E741
    gap = "" if max(map(len, states)) == 1 else "_"
    for index, (_, (k,), weight) in network.classes.items():
        if ("rho", index) in values:
            found[S, index], found[I, index] = 1 - values["rho", index], values["rho", index]
        if ("u", index) in values:
            for a, own in ((S, values["u", index]), (I, values["v", index])):
                found[f"u_{a}{gap}{I}", index] = own
                found[f"u_{a}{gap}{S}", index] = found[a, index] - own
        for a in states:
            own = {b: found.get((f"u_{a}{gap}{b}", index)) for b in states}
            if None not in own.values():
                found[a, index] = sum(own.values())
                for b in states:
                    found[f"p_{a}{gap}{b}", index] = own[b] / found[a, index]
                    found[f"[{a}_ {b}]", index] = weight * k * own[b]
                    ends[a, b] += weight * k * own[b]
            found[f"[{a}_]", index] = found[f"[{a}]", ""] = weight * found[a, index]
            ends[a] += weight * k * found[a, index]
        if ("u", index) in values:
            found["p", index] = found[f"p_{S}{gap}{I}", index]
            found["q", index] = found[f"p_{I}{gap}{I}", index]
    if ("sigma", "") in values:
        unlike = ends[S, I] = ends[I, S] = network.z * values["sigma", ""]
        ends[S, S], ends[I, I] = ends[S] - unlike, ends[I] - unlike
        found["p", ""] = unlike / ends[S]
    for a, b in ((a, b) for a in states for b in states):
        if (f"sigma_{a}{gap}{b}", "") in values:
            ends[a, b] = network.z * values[f"sigma_{a}{gap}{b}", ""]
            found[f"p_{a}{gap}{b}", ""] = ends[a, b] / ends[a]
        found[f"[{a}{gap and ' '}{b}]", ""] = ends[a, b]
    return found


class Evaluator:
    """Gives a number to any expression of some printed equations."""

    def __init__(self, equations, network, values, params):
        self.network, self.values, self.known = network, values, {}
        self.params = params | {"z": network.z, "k_max": network.k_max}
        self.definitions = {self.stem(x): (x, y) for x, y in equations.definitions.items()}

    @staticmethod
    def stem(name):
        return name.base.label if isinstance(name, sp.Indexed) else name

    def key(self, name, indices=()):
        """The key in `values` of a printed variable, or None if there is no such site."""
        if name.startswith("["):
            found = re.fullmatch(r"\[(\w+?)_(k|[0-9,]+)( .*)?\]", name)
            if found:
                index = ",".join(map(str, indices)) if indices else found[2]
                name, indices = f"[{found[1]}_{found[3] or ''}]", index.split(",")
            return name, ",".join(indices)
        stem, index = split(name)
        if index or (not indices and (stem, "") in self.values):
            return stem, index
        for index, (part, degrees, _) in self.network.classes.items():
            alone = sum(part == other[0] for other in self.network.classes.values()) == 1
            if stem.endswith(part) and (alone or tuple(indices[: len(degrees)]) == degrees):
                counts = ",".join(map(str, indices[0 if alone else len(degrees) :]))
                bar = (
                    "|" if (len(degrees) > 1 or "|" in "".join(i for _, i in self.values)) else ","
                )
                return stem.removesuffix(part and f"_{part}"), index + (counts and bar + counts)
        return None

    def __call__(self, expr, bound):
        if isinstance(expr, sp.Indexed) or expr.is_Symbol:
            if expr in bound:
                return bound[expr]
            indices = tuple(int(self(x, bound)) for x in getattr(expr, "indices", ()))
            if (key := (self.stem(expr), indices)) not in self.known:
                self.known[key] = self.quantity(*key)
            return self.known[key]
        if isinstance(expr, sp.Sum):
            *inner, (index, low, high) = expr.limits
            summand = sp.Sum(expr.function, *inner) if inner else expr.function
            points = range(int(self(low, bound)), int(self(high, bound)) + 1)
            if high.is_Symbol and high.name == "k_max" and not inner:
                points = [n for n in points if self.occurs(expr, bound | {index: n})]
            return sum(self(summand, bound | {index: n}) for n in points)
        if isinstance(expr, sp.Piecewise):
            return self(next(x for x, when in expr.args if self(when, bound)), bound)
        if not expr.args:
            return float(expr) if expr.is_number else bool(expr)
        parts = [self(part, bound) for part in expr.args]
        if expr.is_Add or expr.is_Mul:
            return sum(parts) if expr.is_Add else np.prod(parts)
        if expr.is_Pow:
            return float(parts[0]) ** parts[1]
        found = expr.func(
            *(sp.nsimplify(x) if x % 1 == 0 and not isinstance(x, bool) else x for x in parts)
        )
        return float(found) if isinstance(found, sp.Expr) else bool(found)

    def occurs(self, total, bound):
        """Whether some node has the degrees that a sum has reached."""
        own = next(x for x in total.atoms(sp.Indexed))
        weights = [x for x in total.atoms(sp.Indexed) if re.match("P($|_|')", str(x.base))]
        if weights:
            return self(weights[0], bound) > 0
        degrees = tuple(bound[x] for x in own.indices if x in bound)
        return any(degrees == other[1] for other in self.network.classes.values())

    def quantity(self, symbol, indices):
        if symbol in self.definitions:
            left, right = self.definitions[symbol]
            return self(right, dict(zip(getattr(left, "indices", ()), indices, strict=True)))
        if symbol.name in self.params:
            return self.params[symbol.name]
        if re.match("P($|_|')", symbol.name):
            own = symbol.name.strip("'")[2:], indices
            return sum(x[2] for x in self.network.classes.values() if x[:2] == own)
        key = self.key(symbol.name, indices)
        return self.values[key].real if key in self.values or not indices else 0.0


def assert_is_model(equations, network):
    """Compare each printed equation, at each site, at a state that the dynamics reach."""
    process, theory = equations.process, equations.theory
    params = {name: VALUES[name] for name in process.parameters}
    rho0 = 0.3 if process.two_state else dict.fromkeys(process.states[1:], 0.15)
    model = bs.Model(process, network, params, theory=theory, backend="numpy")
    y = model.initial(rho0)
    for _ in range(3):  # Euler steps keep every linear constraint
        y = y + 0.04 * model.rhs(0, y)
    moving = y + 1j * STEP * model.rhs(0, y)
    values = {split(x.name): value for x, value in zip(model.variables, moving, strict=True)}
    classes = Network(process, network, params)
    if equations.notation != "model":
        values = in_other_notations(values, classes, process.states)
    assert_derivatives(equations, classes, values, params | {"rho0": rho0})


def assert_derivatives(equations, classes, values, params):
    """Each value has its time derivative in its imaginary part."""
    evaluate = Evaluator(equations, classes, values, params)
    checked = 0
    for left, right in equations.odes.items():
        indices = getattr(left, "indices", ())
        for at in np.ndindex(*(classes.k_max + 1,) * len(indices)):
            key = evaluate.key(evaluate.stem(left).name, at)
            bound = dict(zip(indices, at, strict=True))
            if indices and (key not in values or skips(left, bound)):
                continue
            assert evaluate(right, bound) == pytest.approx(values[key].imag / STEP, abs=1e-10), left
            checked += 1
    assert checked >= len(equations.odes)


def skips(left, bound):
    """General equations are for nodes that have the edges or groups which they are about."""
    stem = str(left.base)
    degrees = {x.name: n for x, n in bound.items() if x.name[0] in "kg"}
    about = [n for name, n in degrees.items() if name[1:] in stem]
    return 0 in about


@pytest.fixture
def for_any_degree(monkeypatch):
    """Print small networks as large ones are."""
    monkeypatch.setattr(printing, "_MOST_LINES", 0)


@pytest.mark.parametrize(("theory", "notation"), FORMS)
@pytest.mark.parametrize("process", [P.voter(), P.q_voter(), COMPLEX], ids=["voter", "q", "three"])
def test_general_equations(process, theory, notation):
    assert_is_model(bs.derive(process, theory=theory, notation=notation), {0: 1, 1: 1, 3: 2})


@pytest.mark.parametrize(("theory", "notation"), FORMS)
@pytest.mark.parametrize("process", [P.glauber(), P.sirs()], ids=["glauber", "sirs"])
def test_regular_networks_of_symbolic_degree(process, theory, notation):
    equations = bs.derive(process, bs.regular(bs.z), theory=theory, notation=notation)
    assert_is_model(equations, bs.regular(3))


@pytest.mark.parametrize(("theory", "notation"), FORMS)
def test_networks_in_numbers(theory, notation):
    process, network = bs.Process("lam*m^2/k", "mu + (m > 1)"), {0: 1, 1: 1, 2: 2**0.5}
    assert_is_model(bs.derive(process, network, theory=theory, notation=notation), network)


@pytest.mark.parametrize(
    ("process", "network"),
    [
        (P.watts(), WEIGHTED),
        (P.watts(), BLOCKS),
        (P.k_core(), {0: 1, 3: 1}),
        (bs.Process("1 if k > 0 else 0"), {0: 1, 3: 1}),
    ],
)
def test_cascades_count_the_nodes_of_degree_0(process, network, for_any_degree):
    assert_is_model(bs.derive(process, network, theory="cascade"), network)


@pytest.mark.parametrize("theory", ["ame", "pa", "hpa", "mf"])
@pytest.mark.parametrize(
    ("process", "network"),
    [(P.voter(), DIRECTED), (bs.Process("lam*(m > 1)", "mu"), TRIANGLES), (P.sis(), BLOCKS)],
    ids=["directed", "triangles", "blocks"],
)
def test_networks_with_structure(process, network, theory, for_any_degree):
    assert_is_model(bs.derive(process, network, theory=theory), network)


@pytest.mark.parametrize("theory", ["pa", "mf"])
def test_degree_correlations(theory):
    network = bs.Correlated({(1, 2): 0.8, (2, 2): 0.2})
    equations = bs.derive(P.sis(), network, theory=theory)
    assert_is_model(equations, network)
    assert (
        equations.variables
        == bs.Model(P.sis(), network, {"lam": 1, "mu": 1}, theory=theory).variables
    )


@pytest.mark.parametrize("theory", ["pa", "hpa"])
@pytest.mark.parametrize("notation", ["pq", "pairwise"])
def test_other_notations_with_structure(theory, notation, monkeypatch):
    """From a random seed they follow `solve`, and the general form is the listed one."""
    process, params, seed = P.sis(), {"lam": 0.7, "mu": 0.4}, {"S": 0.7, "I": 0.3}
    listed = bs.derive(process, TRIANGLES, theory=theory, notation=notation)
    classes = Network(process, TRIANGLES, params)
    key = Evaluator(listed, classes, {}, params).key
    keys = [key(x.name) if x.name[0] == "[" else split(x.name) for x in listed.variables]

    def start(stem, index):
        own, *others = re.findall("[SI]", stem)
        chance = np.prod([seed[x] for x in others]) * len(set(others) or "1")
        if stem[0] != "[":
            return chance if others else seed[own]
        sites = [classes.classes[index]] if index else classes.classes.values()
        return (
            seed[own] * chance * sum(p * (k[len(others) - 1] if others else 1) for _, k, p in sites)
        )

    rhs = sp.lambdify([listed.variables], [x.subs(params) for x in listed.rhs])
    y = solve_ivp(lambda _, y: rhs(y), (0, 1), [start(*x) for x in keys], rtol=1e-9, atol=1e-11).y
    values = dict(zip(keys, y[:, -1] + 1j * STEP * np.array(rhs(y[:, -1])), strict=True))
    shares = (
        values.get(("[I_]", index), 0) + weight * values.get(("I", index), 0)
        for index, (*_, weight) in classes.classes.items()
    )
    solved = bs.solve(process, TRIANGLES, params, rho0=0.3, t=1, theory=theory)
    assert sum(shares).real == pytest.approx(solved.rho[-1], abs=1e-6)
    assert (
        abs(sp.lambdify([listed.variables], sp.Matrix(listed.constraints))(y[:, -1])).max() < 1e-8
    )

    monkeypatch.setattr(printing, "_MOST_LINES", 0)
    general = bs.derive(process, TRIANGLES, theory=theory, notation=notation)
    assert_derivatives(general, classes, values, params)


STAGED = bs.MultiState({("S", "I"): "beta*m_I", ("I", "R"): bs.Duration(stats.gamma(2, scale=0.7))})


@pytest.mark.parametrize("process", [P.language(), P.glauber(), P.voter(), COMPLEX, STAGED])
@pytest.mark.parametrize("z", [bs.z, 2.5])
def test_well_mixed_populations(process, z):
    equations, network = bs.derive(process, bs.well_mixed(z)), bs.well_mixed(2.5)
    params = {name: VALUES[name] for name in process.parameters}
    model = bs.Model(process, network, params)
    assert equations.variables == model.variables
    y = np.random.default_rng(0).dirichlet(np.ones(max(model.size, 2)))[: model.size]
    values = {sp.Symbol(name): x for name, x in (params | {"z": 2.5}).items()}
    values |= zip(model.variables, y, strict=True)
    assert [float(x.subs(values)) for x in equations.rhs] == pytest.approx(
        model.rhs(0, y), abs=1e-12
    )


@pytest.mark.parametrize("theory", ["ame", "hpa"])
def test_hidden_stages_on_a_network(theory):
    equations = bs.derive(STAGED, theory=theory, notation="model")
    assert_is_model(equations, {1: 1, 2: 1})
    assert "hidden stages, I and I_2," in " ".join(str(equations).split())


@pytest.mark.parametrize("notation", ["model", "pq", "pairwise"])
def test_the_text_says_what_the_expressions_do(notation, monkeypatch):
    """Read back as Python, with its lines broken inside products and parentheses."""
    monkeypatch.setattr("bsdsym.theory.printing.page.TEXT_WIDTH", 40)
    process = bs.Process("lam*m^2/k + p/(1 + mu)", "(1 - mu)*(k - m)^2")
    equations = bs.derive(process, {2: 1, 3: 2}, theory="hpa", notation=notation)
    lines = equations.odes | equations.definitions
    symbols = sorted(sp.Tuple(*lines, *lines.values()).free_symbols, key=lambda x: -len(x.name))
    point = {x: 0.1 + 0.03 * n for n, x in enumerate(symbols)}
    names = "|".join(re.escape(x.name) for x in symbols)
    rows = re.split(r"\n(?! )", str(equations).split("\n\n")[1])
    for row, expr in zip(rows, lines.values(), strict=True):
        right = " ".join(row.split(" = ")[1].split())
        numbers = re.sub(names, lambda name: str(point[sp.Symbol(name[0])]), right)
        assert float(sp.sympify(numbers)) == pytest.approx(float(expr.xreplace(point)), rel=1e-12)
