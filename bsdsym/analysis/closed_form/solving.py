"""From a condition to its simplest form, and to the roots that it has in closed form."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, replace

import sympy as sp

from bsdsym.analysis.closed_form import algebra
from bsdsym.analysis.closed_form.algebra import coefficients, size
from bsdsym.analysis.closed_form.averages import ByDegree, Moment, average
from bsdsym.analysis.closed_form.conditions import Condition, Sides
from bsdsym.analysis.closed_form.networks import Averages
from bsdsym.analysis.closed_form.question import Question
from bsdsym.analysis.closed_form.sums import as_positive
from bsdsym.process.symbols import k, m, z

_INSIDE = 1e-9  # a fraction nearer to 0 or 1 is the trivial root, with rounding
_CLEARED_GROWTH = 1.25  # an equation reads better without denominators, unless this much longer
_RESULTANT_TERMS = 10  # the powers of the unknown in two equations whose resultant is still quick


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
        return linear_root(expr, x)
    found = [algebra.roots(zero, parts, x) for zero in parts.zeros(x)]
    return Roots(tuple(root for group in found for root in group or ()), None not in found)


def linear_root(expr: sp.Expr, x: sp.Symbol) -> Roots:
    """The root of an expression whose numerator is linear in `x`. Nothing is simplified."""
    expr = _linear_parts_out(expr, x)
    line = coefficients(expr, x) or coefficients(expr.as_numer_denom()[0], x) or []
    if len(line) != 2 or algebra.vanishes(line[1]):
        return Roots()
    return Roots((-line[0] / line[1],), True)


def eliminated(condition: Condition, x: sp.Symbol, question: Question) -> Condition:
    """The condition without its one unknown, if either equation gives one formula for that.

    The simpler is tried first: the one that is free of `x`. A chance must lie within (0, 1).
    """
    if (unknown := _only_unknown(condition)) is None:
        return condition
    network = question.averages
    (left, right), other = _in_turn(condition, unknown, x)
    roots = closed_roots(network.explicit(left - right, unknown), unknown)
    inside = [
        root
        for root in roots.values
        if unknown not in condition.chances
        or any(_INSIDE < question.number(root, t) < 1 - _INSIDE for t in question.trials)
    ]
    if len(inside) != 1 or not roots.complete:
        return condition
    values = {unknown: inside[0]}
    powers = (power for side in other for power in side.atoms(sp.Pow) if not power.exp.is_Number)
    values |= {x.base: algebra.tidy(x.base.xreplace(values)) for x in powers if x.base.has(unknown)}
    sides = (side.xreplace(values) for side in other)
    return Condition(*(_averaged_again(side, network) for side in sides))


def roots_by_exchange(condition: Condition, x: sp.Symbol) -> Roots:
    """Solve one equation for the one unknown and the other for `x`, or take their resultant."""
    if (unknown := _only_unknown(condition)) is None or condition.parts.has(sp.Sum, average):
        return Roots()
    gaps = [
        left - right
        for left, right in ((condition.left, condition.right), condition.unknowns[unknown])
    ]
    for first, second in (gaps, gaps[::-1]):
        if len(values := closed_roots(first, unknown).values) == 1:
            return Roots(closed_roots(second.xreplace({unknown: values[0]}), x).values)
    first, second = (_factors_with(_nontrivial(gap, condition.chances), unknown) for gap in gaps)
    lengths = [len(coefficients(gap, unknown) or []) for gap in (first, second)]
    if min(lengths) < 2 or sum(lengths) > _RESULTANT_TERMS:
        return Roots()
    resultants = (sp.resultant(factor, second, unknown) for factor in sp.Mul.make_args(first))
    return Roots(tuple({root: None for own in resultants for root in closed_roots(own, x).values}))


def _only_unknown(condition: Condition) -> sp.Symbol | None:
    first, *others = condition.unknowns or [None]
    return None if others or isinstance(first, ByDegree) else first


def _in_turn(condition: Condition, unknown: sp.Symbol, x: sp.Symbol) -> tuple[Sides, Sides]:
    """The unknown's equation and the condition, unless the condition alone fixes the unknown."""
    own, other = condition.unknowns[unknown], (condition.left, condition.right)
    held = _factors_with(other[0] - other[1], unknown).free_symbols
    return (other, own) if unknown in held and x not in held else (own, other)


def _factors_with(expr: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """The product of the factors that vanish at some value of `x`."""
    parts = algebra.factored(expr)
    return expr if parts is None else sp.Mul(*parts.zeros(x)).xreplace(parts.generators)


def with_unknowns(condition: Condition, x: sp.Symbol) -> Condition:
    """A condition with unknowns, solved for `x` if it is linear in that and they are free of it."""
    if (unknown := _only_unknown(condition)) is not None:
        condition = _tidied(condition, unknown, x)
    if x not in sp.Tuple(*condition.unknowns.values()).free_symbols:
        for root in linear_root(condition.left - condition.right, x).values:
            return replace(condition, left=x, right=algebra.tidy(root))
    return condition


def _tidied(condition: Condition, unknown: sp.Symbol, x: sp.Symbol) -> Condition:
    """Each side simplified. An equation that is free of `x` is the one that fixes the unknown."""
    own, other = _in_turn(condition, unknown, x)
    own, (left, right) = (
        (_nontrivial(a, condition.chances), b) if b == 0 else tuple(map(algebra.tidy, (a, b)))
        for a, b in (own, other)
    )
    if right != 0:
        left, right = sp.fraction(algebra.tidy(left / right))
    return replace(condition, left=left, right=right, unknowns={unknown: own})


def _nontrivial(expr: sp.Expr, chances: Collection[sp.Expr]) -> sp.Expr:
    """What must vanish for an expression to, if no symbol is 0 and no chance is 1."""
    top = sp.numer(expr := algebra.tidy(expr))
    trivial = {sign * (1 - chance) for chance in chances for sign in (1, -1)}
    bases = (factor.base if factor.is_Pow else factor for factor in sp.Mul.make_args(top))
    kept = [base for base in bases if not base.is_Atom and base not in trivial]
    return sp.Mul(*kept) if kept else expr


def simplest(
    left: sp.Expr, right: sp.Expr, x: sp.Symbol, positive: bool
) -> tuple[sp.Expr, sp.Expr]:
    """The two sides of an equation in `x`, cleared of denominators if that is no longer.

    If `x` and the other symbols are `positive`, it is cleared of positive factors too.
    """
    plain = algebra.tidy(left), algebra.tidy(right)
    parts = algebra.factored(left - right)
    if parts is None or not parts.zeros(x):
        return plain
    zeros = parts.zeros(x)
    # A sum of products of symbols vanishes only if one of them is negative.
    signed = [
        y for y in zeros if not (y.is_Add and as_positive(y.xreplace(parts.generators)).is_positive)
    ]
    product = sp.Mul(*signed if positive and signed else zeros)
    rest = sp.Add(*(term for term in sp.Add.make_args(product) if not parts.holders(term, x)))
    sign = -1 if (product - rest).could_extract_minus_sign() else 1
    a, b = (
        algebra.tidy(sign * side.xreplace(parts.generators)) for side in (product - rest, -rest)
    )
    return (a, b) if size(a - b) <= _CLEARED_GROWTH * size(plain[0] - plain[1]) else plain


def by_moments(expr: sp.Expr) -> sp.Expr:
    """Each sum with one term for each product of moments, where that is shorter."""
    if expr.is_Mul or (expr.is_Pow and expr.exp.is_Number):
        return expr.func(*map(by_moments, expr.args))
    if not (expr.is_Add and (moments := expr.atoms(Moment))):
        return expr
    terms: dict[sp.Expr, sp.Expr] = defaultdict(lambda: sp.S.Zero)
    for term in expr.args:
        coefficient, product = term.as_independent(z, *moments, as_Add=False)
        terms[by_moments(product)] += coefficient
    gathered = sp.Add(*(algebra.tidy(c) * product for product, c in terms.items()))
    return gathered if size(gathered) < size(expr) else expr


def readable(root: sp.Expr) -> sp.Expr:
    """A quotient with a power of symbolic order once, in its denominator, as papers write it."""
    powers = sorted((x for x in root.atoms(sp.Pow) if not x.exp.is_Number), key=sp.default_sort_key)
    if len(powers) == 2 and powers[0].exp == powers[1].exp:
        first, second, ratio = *powers, algebra.tidy(powers[1].base / powers[0].base)
        if not (shorter := algebra.tidy(root.xreplace({second: first * ratio**first.exp}))).has(
            first
        ):
            return readable(shorter)
    if len(powers) != 1:
        return root
    (power,), stand_in = powers, sp.Dummy()
    parts = algebra.factored(root.xreplace({power: stand_in}))
    if parts is None:
        return root
    top, bottom = (coefficients(x, stand_in) or [] for x in sp.fraction(parts.expression()))
    if len(bottom) != 2 or len(top) not in (1, 2) or (len(top) == 2 and top[0] != 0):
        return root
    number, rest = (power.base ** (1 if len(top) == 1 else -1)).as_coeff_Mul()
    same, other = bottom if len(top) == 1 else bottom[::-1]
    scale = top[-1].as_content_primitive()[0]
    top, same, other = (algebra.tidy(x / scale) for x in (top[-1], same, other))
    return top / (same + sp.powsimp(other * number**power.exp) * rest**power.exp)


def _averaged_again(expr: sp.Expr, network: Averages) -> sp.Expr:
    parts = {own.symbols: own for own in network.parts}
    owners = {
        a: own for a in expr.atoms(average) for x, own in parts.items() if set(x) == set(a.degrees)
    }
    return expr.xreplace({a: own.mean(a.args[0]) for a, own in owners.items()})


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
