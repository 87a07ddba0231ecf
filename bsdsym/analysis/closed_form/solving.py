"""From a condition to its simplest form, and to the roots that it has in closed form."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import sympy as sp

from bsdsym.analysis.closed_form import algebra
from bsdsym.analysis.closed_form.algebra import coefficients, size
from bsdsym.analysis.closed_form.averages import AnyDegrees, ByDegree, GivenDegrees, average
from bsdsym.analysis.closed_form.conditions import Condition
from bsdsym.analysis.closed_form.evaluation import concrete
from bsdsym.analysis.closed_form.question import Trial, exact
from bsdsym.analysis.closed_form.sums import as_positive, written_out
from bsdsym.network import Degrees
from bsdsym.process.symbols import k, m, z

_INSIDE = 1e-9  # a fraction nearer to 0 or 1 is the trivial root, with rounding
_CLEARED_GROWTH = 1.25  # an equation reads better without denominators, unless this much longer
_LONGEST_EVALUATED = 1000  # a longer sum over m is quicker in the numerical margin
_DIGITS = 20  # a few beyond double precision, for cancellation
_REAL = 1e-14  # a smaller relative imaginary part is the rounding of a radical


@dataclass(frozen=True)
class Roots:
    """Values at which an expression vanishes, and whether these are all of them."""

    values: tuple[sp.Expr, ...] = ()
    complete: bool = False


def closed_roots(expr: sp.Expr, x: sp.Symbol) -> Roots:
    """The roots in `x` that have a simple formula."""
    if (decided := _for_positive_symbols(expr)) != expr:
        return Roots(closed_roots(decided, x).values)
    expr = _linear_parts_out(expr, x)
    pieces = algebra.branches(expr)
    if pieces is not None and not any(x in where.free_symbols for _, where in pieces):
        return _roots_by_branch(pieces, x)
    if (parts := algebra.factored(expr)) is None:
        powers = coefficients(expr, x) or []
        return Roots((-powers[0] / powers[1],), True) if len(powers) == 2 else Roots()
    found = [algebra.roots(zero, parts, x) for zero in parts.zeros(x)]
    return Roots(tuple(root for group in found for root in group or ()), None not in found)


def eliminated(condition: Condition, network: AnyDegrees, trials: Sequence[Trial]) -> Condition:
    """The condition without its one unknown fraction, if one formula puts that within (0, 1)."""
    if len(condition.unknowns) != 1:
        return condition
    ((unknown, (left, right)),) = condition.unknowns.items()
    if right != 0 or isinstance(unknown, ByDegree):
        return condition
    if unknown not in (condition.left - condition.right).free_symbols:
        return Condition(condition.left, condition.right)
    roots = closed_roots(network.explicit(left, unknown), unknown)
    inside = [
        root
        for root in roots.values
        if any(
            _INSIDE < number(root, t.values, concrete(t.network, t.values)) < 1 - _INSIDE
            for t in trials
        )
    ]
    if len(inside) != 1 or not roots.complete:
        return condition
    sides = (side.xreplace({unknown: inside[0]}) for side in (condition.left, condition.right))
    return Condition(*(_averaged_again(side, network) for side in sides))


def roots_by_exchange(condition: Condition, x: sp.Symbol) -> Roots:
    """Solve the condition for its one unknown, and that unknown's own equation for `x`."""
    if len(condition.unknowns) != 1:
        return Roots()
    ((unknown, (left, right)),) = condition.unknowns.items()
    if isinstance(unknown, ByDegree) or left.has(sp.Sum, average):
        return Roots()
    values = closed_roots(condition.left - condition.right, unknown).values
    if len(values) != 1:
        return Roots()
    return Roots(closed_roots((left - right).xreplace({unknown: values[0]}), x).values)


def tidied(condition: Condition) -> Condition:
    """A condition with unknowns, each side simplified on its own."""
    unknowns = {u: (algebra.tidy(a), algebra.tidy(b)) for u, (a, b) in condition.unknowns.items()}
    return Condition(algebra.tidy(condition.left), algebra.tidy(condition.right), unknowns)


def simplest(left: sp.Expr, right: sp.Expr, x: sp.Symbol) -> tuple[sp.Expr, sp.Expr]:
    """The two sides of an equation in `x`, cleared of denominators if that is no longer."""
    plain = algebra.tidy(left), algebra.tidy(right)
    parts = algebra.factored(left - right)
    if parts is None or not parts.zeros(x):
        return plain
    product = sp.Mul(*parts.zeros(x))
    rest = sp.Add(*(term for term in sp.Add.make_args(product) if not parts.holders(term, x)))
    sign = -1 if (product - rest).could_extract_minus_sign() else 1
    a, b = (
        algebra.tidy(sign * side.xreplace(parts.generators)) for side in (product - rest, -rest)
    )
    return (a, b) if size(a - b) <= _CLEARED_GROWTH * size(plain[0] - plain[1]) else plain


def number(expr: sp.Expr, values: Mapping[str, float], degrees: Degrees | None) -> float:
    """A formula in plain symbols on one network, or NaN if it is not a finite real number."""
    network = AnyDegrees() if degrees is None else GivenDegrees(degrees)
    try:
        expr = expr.xreplace({z: network.mean_degree} | exact(values))
        for _ in range(2):  # An unknown that was eliminated leaves averages inside averages.
            expr = network.explicit(written_out(expr, _LONGEST_EVALUATED))
        value = complex(math.nan if expr.has(sp.Sum, average) else expr.evalf(_DIGITS))
    except (TypeError, ValueError, ArithmeticError):
        return math.nan
    real = math.isfinite(abs(value)) and abs(value.imag) <= _REAL * abs(value)
    return value.real if real else math.nan


def _averaged_again(expr: sp.Expr, network: AnyDegrees) -> sp.Expr:
    return expr.xreplace({a: network.mean(a.args[0]) for a in expr.atoms(average)})


def _roots_by_branch(pieces: list[tuple[sp.Expr, sp.Basic]], x: sp.Symbol) -> Roots:
    """One root that is a `Piecewise`, if no branch has more than one other than 0."""
    found = [closed_roots(value, x) for value, _ in pieces]
    values = [[root for root in roots.values if root != 0] for roots in found]
    if max(map(len, values)) != 1:
        return Roots()
    cases = [
        (roots[0] if roots else sp.nan, where)
        for roots, (_, where) in zip(values, pieces, strict=True)
    ]
    while cases[-1][0] is sp.nan:
        cases.pop()
    if any(root is sp.nan for root, _ in cases):
        return Roots()
    return Roots((sp.Piecewise(*cases),), all(roots.complete for roots in found))


def _for_positive_symbols(expr: sp.Expr) -> sp.Expr:
    """Decide each min(1, exp(x)) and the like, where positive parameters fix the sign of x."""
    choices = {}
    for choice in expr.atoms(sp.Min, sp.Max):
        if len(choice.args) == 2 and not choice.has(k, m):
            logs = [a.args[0] if isinstance(a, sp.exp) else sp.log(a) for a in choice.args]
            gap = as_positive(logs[0] - logs[1])
            if gap.is_positive or gap.is_negative:
                choices[choice] = choice.args[bool(gap.is_positive) == isinstance(choice, sp.Min)]
    return expr.xreplace(choices)


def _linear_parts_out(expr: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """Split each sum and average whose terms are linear in `x`, so that `x` stands outside."""

    def split(whole: sp.Expr) -> sp.Expr:
        powers = coefficients(whole.args[0], x) or []
        if len(powers) != 2:
            return whole
        constant, slope = (whole.func(c, *whole.args[1:]) if c != 0 else c for c in powers)
        return constant + slope * x

    return expr.replace(lambda e: isinstance(e, sp.Sum | average), split)
