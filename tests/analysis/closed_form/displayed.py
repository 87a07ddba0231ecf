"""Put numbers into the equations that a formula displays, with none of the code that made them."""

import numpy as np
import sympy as sp
from scipy.optimize import least_squares

import bsdsym as bs


def degrees_of(network):
    """The table of a degree distribution: by the names of the degrees, their values and weights."""
    return {("k",): ([network.k.tolist()], network.p.tolist())}


def written_out(expr, table):
    """An expression with its averages and moments as sums over such a table."""

    def mean(body, *degrees):
        names = tuple(x.name for x in degrees) or ("k",)
        rows, weights = table[names]
        points = (
            dict(zip(map(sp.Symbol, names), map(sp.Integer, x), strict=True))
            for x in zip(*rows, strict=True)
        )
        terms = (body.xreplace(point).doit() for point in points)
        return sum(p * term for p, term in zip(weights, terms, strict=True) if term is not sp.nan)

    def moment(symbol):
        body = sp.Mul(*(x**n for x, n in symbol.orders.items()))
        (names,) = (own for own in table if {x.name for x in symbol.orders} <= set(own))
        return mean(body, *map(sp.Symbol, names))

    expr = expr.replace(bs.average, mean)
    values = {x: moment(x) for x in expr.free_symbols if x.name.startswith("<")}
    return expr.xreplace(values | ({bs.z: mean(bs.k)} if ("k",) in table else {}))


def miss(formula, values, table):
    """How nearly the displayed equations can be met at some values. There is one too many."""
    numbers = {sp.Symbol(name): sp.Float(x) for name, x in values.items()}
    residuals, unknowns = [], []
    for unknown, equation in {None: formula.condition, **formula.unknowns}.items():
        gap = written_out((equation.lhs - equation.rhs).xreplace(numbers), table)
        degrees = () if unknown is None else unknown.args[1:]
        names = tuple(sorted(x.name for x in degrees))
        for point in zip(*table[names][0], strict=True) if degrees else [()]:
            at = dict(zip(map(sp.Symbol, names), map(sp.Integer, point), strict=True))
            residuals.append(gap.xreplace(at).doit())
            unknowns += [] if unknown is None else [unknown.xreplace(at)]
    plain = {unknown: sp.Dummy() for unknown in unknowns}
    residuals = [gap.xreplace(plain) for gap in residuals]
    # What is merely a name for an expression in the chances is put in its place.
    for name in [x for unknown, x in plain.items() if str(unknown)[0] == "S"]:
        at = list(plain.values()).index(name)
        meaning = name - residuals.pop(at + 1)
        residuals = [gap.xreplace({name: meaning}) for gap in residuals]
        del plain[unknowns.pop(at)]
    if not unknowns:
        return abs(float(residuals[0]))
    system = sp.lambdify([list(plain.values())], residuals, cse=True)
    chance = np.array([str(unknown)[0] in "pq" for unknown in unknowns])
    bounds = np.where(chance, 0.02, -np.inf), np.where(chance, 0.98, np.inf)
    best, dice = np.inf, np.random.default_rng(0)
    for _ in range(8):
        start = np.where(chance, 0.3, 1.0) * dice.uniform(0.5, 1.5, len(chance))
        found = least_squares(system, start, bounds=bounds, xtol=1e-14, ftol=1e-14, max_nfev=150)
        if (best := min(best, abs(found.fun).max())) < 1e-7:
            break
    return best
