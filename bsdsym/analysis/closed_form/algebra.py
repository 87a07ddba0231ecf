"""Simplify and solve within bounds: work that would grow too large is left undone.

An expression is read as a ratio of polynomials in its *generators*: symbols, and whatever else
is not arithmetic. Sizes are checked before each step, so no step can take long.
`coefficients` reads an expression as a polynomial in one symbol, and expands nothing else.
"""

import math
import operator
import random
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache, reduce
from itertools import zip_longest
from typing import Any

import sympy as sp
from sympy.polys.fields import FracField

# The bounds on a ratio of polynomials, within which sympy factors it in about a second.
MAX_GENERATORS, MAX_TERMS, MAX_DEGREE = 20, 400, 60
_MAX_PRODUCTS = 20 * MAX_TERMS  # of terms in one operation, before like terms merge
MAX_INTEGER = 10**290  # larger coefficients become floats, so that a formula can be stored
# The bounds of `coefficients`: the degree, and the nodes in the coefficients of one product.
MAX_POLYNOMIAL_DEGREE, MAX_SIZE = 24, 800
_FACTORED_GROWTH = 1.5  # factors are easier to read than a sum, unless they are this much longer
_SHORT_NUMBER = 25  # the nodes up to which a denominator is cleared of radicals
_SMALL_INTEGER = 10**4  # a larger coefficient came from floats, or makes a cubic's root unreadable
_PRIME = 2**61 - 1  # a polynomial that is not 0 vanishes at about one point in this many

Powers = list[sp.Expr]


class TooLarge(Exception):
    """An expression has outgrown the bounds."""


@dataclass(frozen=True)
class Factored:
    """constant * product of polynomial**power, where a dummy stands for each generator."""

    constant: sp.Expr
    factors: tuple[tuple[sp.Expr, int], ...]
    generators: dict[sp.Dummy, sp.Expr]

    def expression(self) -> sp.Expr:
        """The product, in the original generators."""
        constant, parts = self.constant, []
        for base, power in sorted(self.factors, key=lambda factor: factor[1]):
            if constant < 0 and power % 2 and any(t.as_coeff_Mul()[0] < 0 for t in base.args):
                constant, base = -constant, -base
            parts.append(base**power)
        return sp.Mul(constant, *parts).xreplace(self.generators)

    def holders(self, polynomial: sp.Expr, x: sp.Symbol) -> list[sp.Dummy]:
        """The generators of a polynomial that depend on `x`."""
        return [g for g in polynomial.free_symbols if x in self.generators[g].free_symbols]

    def zeros(self, x: sp.Symbol) -> list[sp.Expr]:
        """The factors of the numerator that depend on `x`, and can vanish."""
        found = [base for base, power in self.factors if power > 0 and self.holders(base, x)]
        return [base for base in found if self._can_vanish(base)]

    def _can_vanish(self, polynomial: sp.Expr) -> bool:
        generator, *others = polynomial.free_symbols
        if others or not isinstance(self.generators[generator], sp.exp) or polynomial.has(sp.Float):
            return True
        return polynomial != generator and bool(sp.Poly(polynomial).intervals(inf=0))


def factored(expr: sp.Expr) -> Factored | None:
    """The expression in lowest terms and in factors, or None if that is too much work."""
    try:
        masked, generators = _masked(expr)
        field = FracField(tuple(generators) or (sp.Dummy(),), sp.QQ)
        fraction = _fraction(masked, field)
    except (TooLarge, ZeroDivisionError):
        return None
    constant, factors = sp.S.One, []
    inexact = any(leaf.is_Float for leaf in _leaves(expr))
    inexact |= max(fraction.numer.max_norm(), fraction.denom.max_norm()) > MAX_INTEGER
    for polynomial, sign in ((fraction.numer, 1), (fraction.denom, -1)):
        content, parts = polynomial.factor_list() if polynomial else (sp.QQ(0), [])
        constant *= sp.QQ.to_sympy(content) ** sign
        for part, power in parts:
            scale, base = _rounded(part) if inexact else (sp.S.One, part.as_expr())
            constant *= scale ** (sign * power)
            factors.append((base, sign * power))
    if inexact and abs(constant) != 1:
        constant = constant.evalf()
    return Factored(constant, tuple(factors), generators)


def tidy(expr: sp.Expr) -> sp.Expr:
    """The expression in factors, unless that is too much work or much longer."""
    pieces = branches(expr)
    if pieces is not None and not any(value.has(sp.nan, sp.zoo) for value, _ in pieces):
        return sp.Piecewise(*((tidy(value), condition) for value, condition in pieces))
    parts = factored(expr)
    if parts is None:
        return expr
    result = parts.expression()
    return result if size(result) <= _FACTORED_GROWTH * size(expr) else expr


def lowest_terms(expr: sp.Expr) -> sp.Expr:
    """The expression in factors, however long. Raises `TooLarge` if that is too much work."""
    if _is_monomial(expr):
        return expr
    if (parts := factored(expr)) is None:
        raise TooLarge
    return parts.expression()


def _is_monomial(expr: sp.Expr) -> bool:
    return all(x.as_base_exp()[0].is_Atom for x in sp.Mul.make_args(expr))


def vanishes(expr: sp.Expr) -> bool:
    """Whether a ratio of polynomials in the generators is 0, without expanding it."""
    return _residue(expr) == 0


def is_defined(expr: sp.Expr) -> bool:
    """Whether it does not divide by 0."""
    return _residue(expr) is not None


@lru_cache(maxsize=65536)
def _residue(expr: sp.Expr) -> int | None:
    """Its value modulo a prime at one arbitrary point: the Schwartz-Zippel test."""
    if expr.is_Rational:
        return int(expr.p * pow(expr.q, -1, _PRIME) % _PRIME)
    if expr.is_Add or expr.is_Mul:
        parts = [x for operand in expr.args if (x := _residue(operand)) is not None]
        whole = sum(parts) if expr.is_Add else math.prod(parts)
        return whole % _PRIME if len(parts) == len(expr.args) else None
    if expr.is_Pow and expr.exp.is_Integer:
        base = _residue(expr.base)
        return None if base is None or (base == 0 > expr.exp) else pow(base, int(expr.exp), _PRIME)
    if expr.has(sp.nan, sp.zoo, sp.oo, -sp.oo):
        return None
    return random.Random(hash(expr)).randrange(1, _PRIME)


def branches(expr: sp.Expr) -> list[tuple[sp.Expr, Any]] | None:
    """The (value, condition) pairs of an expression whose `Piecewise`s share few conditions."""
    steps = {leaf for leaf in _leaves(expr) if isinstance(leaf, sp.Piecewise)}
    conditions = {tuple(condition for _, condition in step.args) for step in steps}
    if len(conditions) != 1:
        return None
    return [
        (expr.xreplace({step: step.args[i][0] for step in steps}), condition)
        for i, condition in enumerate(conditions.pop())
    ]


def roots(polynomial: sp.Expr, parts: Factored, x: sp.Symbol) -> list[sp.Expr] | None:
    """The values of `x` at which a factor vanishes, or None if there is no simple formula."""
    holders = parts.holders(polynomial, x)
    if len(holders) != 1:
        return None
    (step,), reduced = sp.Poly(polynomial, holders[0]).deflate()
    values = _radicals([c.xreplace(parts.generators) for c in reduced.all_coeffs()])
    if values is None:
        return None
    found = [_inverted(parts.generators[holders[0]], step, value, x) for value in values]
    return None if None in found else [root for group in found for root in group or ()]


def _radicals(terms: list[sp.Expr]) -> list[sp.Expr] | None:
    """The real roots of a polynomial: linear, quadratic, a shifted power, or a numeric cubic."""
    if len(terms) == 2:
        root = tidy(-terms[1] / terms[0])
        return [sp.radsimp(root) if root.is_number and size(root) < _SHORT_NUMBER else root]
    if len(terms) == 3:
        a, b, c = terms
        radical = _square_root(tidy(b**2 - 4 * a * c))
        return [tidy((-b + sign * radical) / (2 * a)) for sign in (1, -1)]
    if (found := _of_shifted_power(terms)) is not None:
        return found
    if len(terms) != 4 or not all(c.is_Integer and abs(c) < _SMALL_INTEGER for c in terms):
        return None
    # Cardano's formula.
    b, c, d = (term / terms[0] for term in terms[1:])
    middle = b * c / 6 - b**3 / 27 - d / 2
    if (spread := middle**2 + (c / 3 - b**2 / 9) ** 3) <= 0:
        return None
    cubes = (middle + sign * sp.sqrt(spread) for sign in (1, -1))
    return [sp.Add(*(sp.sign(cube) * sp.cbrt(abs(cube)) for cube in cubes)) - b / 3]


def _of_shifted_power(terms: list[sp.Expr]) -> list[sp.Expr] | None:
    """Solve a*(x + c)**n = b, which a chain of n like stages gives."""
    n, a = len(terms) - 1, terms[0]
    c = tidy(terms[1] / (n * a))
    if c == 0 or not all(vanishes(terms[i] - a * math.comb(n, i) * c**i) for i in range(2, n)):
        return None
    if not (ratio := tidy(1 - terms[n] / (a * c**n))).free_symbols and ratio < 0:
        return [-c * (1 + (-ratio) ** sp.Rational(1, n))] if n % 2 else []
    root = ratio ** sp.Rational(1, n)
    return [c * (sign * root - 1) for sign in ((1,) if n % 2 else (1, -1))]


def _square_root(expr: sp.Expr) -> sp.Expr:
    """A square root of either sign, with the squares of symbols taken out."""
    powers = (factor.as_base_exp() for factor in sp.Mul.make_args(expr))
    outside = sp.Mul(*(x ** (n // 2) for x, n in powers if x.is_Symbol and n.is_Integer))
    return outside * sp.sqrt(expr / outside**2)


def _inverted(generator: sp.Expr, power: int, value: sp.Expr, x: sp.Symbol) -> list[sp.Expr] | None:
    """Solve generator**power = value."""
    if generator == x:
        root = _square_root(value) if power == 2 else value ** sp.Rational(1, power)
        return [root, -root] if power % 2 == 0 else [root]
    if isinstance(generator, sp.exp):
        base, times = (value.is_Rational and value > 0 and sp.perfect_power(value)) or (value, 1)
        rest = power * generator.args[0] - times * sp.log(base)
    elif generator.is_Pow and x not in generator.exp.free_symbols:
        rest = generator.base - value ** (1 / (power * generator.exp))
    else:
        return None
    if value.is_nonpositive:
        return []
    if (parts := factored(rest)) is None:
        return None
    found = [roots(zero, parts, x) for zero in parts.zeros(x)]
    return None if None in found else [root for group in found for root in group or ()]


def _leaves(expr: sp.Expr) -> Iterator[sp.Expr]:
    """The parts of an expression that are not sums, products or whole powers."""
    if expr.is_Add or expr.is_Mul:
        for operand in expr.args:
            yield from _leaves(operand)
    elif expr.is_Pow and expr.exp.is_Integer:
        yield from _leaves(expr.base)
    elif not expr.is_Rational:
        yield expr


def _masked(expr: sp.Expr) -> tuple[sp.Expr, dict[sp.Dummy, sp.Expr]]:
    """Put dummies for the generators. exp(2*x) and exp(-4*x) become powers of one dummy."""
    if expr.has(sp.nan, sp.zoo, sp.oo, -sp.oo):
        raise TooLarge
    expr = expr.xreplace({leaf: _opened(leaf) for leaf in _leaves(expr)})
    leaves = sorted(set(_leaves(expr)), key=sp.default_sort_key)
    exponents = {leaf: _exponent_terms(leaf) for leaf in leaves if isinstance(leaf, sp.exp)}
    units: dict[sp.Expr, sp.Rational] = {}
    for multiple, term in (pair for pairs in exponents.values() for pair in pairs):
        units[term] = sp.gcd(units.get(term, multiple), multiple)
    plain = {leaf: sp.Dummy() for leaf in leaves if leaf not in exponents}
    bases = {term: sp.Dummy() for term in units}
    if len(plain) + len(bases) > MAX_GENERATORS:
        raise TooLarge
    powers = {
        leaf: sp.Mul(*(bases[term] ** (multiple / units[term]) for multiple, term in pairs))
        for leaf, pairs in exponents.items()
    }
    generators = {dummy: leaf for leaf, dummy in plain.items()}
    generators |= {dummy: sp.exp(units[term] * term) for term, dummy in bases.items()}
    return expr.xreplace(plain | powers), generators


def _opened(leaf: sp.Expr) -> sp.Expr:
    """A leaf as arithmetic on simpler leaves, if it has such a form."""
    if leaf.is_Float:
        return sp.Rational(leaf)
    if isinstance(leaf, sp.tanh):
        return 1 - 2 / (1 + sp.exp(2 * leaf.args[0]))
    if isinstance(leaf, sp.binomial) and leaf.args[1].is_Integer and leaf.args[1] <= MAX_DEGREE:
        return sp.expand_func(leaf)
    return leaf


def _exponent_terms(leaf: sp.exp) -> list[tuple[sp.Rational, sp.Expr]]:
    terms = sp.Add.make_args(sp.expand_mul(leaf.args[0]))
    return [term.as_coeff_Mul(rational=True) for term in terms]


def _fraction(expr: sp.Expr, field: FracField) -> Any:
    if expr.is_Add or expr.is_Mul:
        operands = (_fraction(operand, field) for operand in expr.args)
        return reduce(_checked(operator.add if expr.is_Add else operator.mul), operands)
    if expr.is_Pow:
        if abs(expr.exp) > MAX_DEGREE:
            raise TooLarge
        power = reduce(_checked(operator.mul), [_fraction(expr.base, field)] * abs(int(expr.exp)))
        return power if expr.exp > 0 else 1 / power
    return field.from_expr(expr)


def _checked(operation: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    def apply(left: Any, right: Any) -> Any:
        if _terms(left) * _terms(right) > _MAX_PRODUCTS:
            raise TooLarge
        result = operation(left, right)
        degree = max(*result.numer.degrees(), *result.denom.degrees())
        if _terms(result) > MAX_TERMS or degree > MAX_DEGREE:
            raise TooLarge
        return result

    return apply


def _terms(fraction: Any) -> int:
    return len(fraction.numer) + len(fraction.denom)


def _rounded(polynomial: Any) -> tuple[sp.Expr, sp.Expr]:
    """Split a polynomial that came from floats into a scale and floats of ordinary size."""
    if polynomial.max_norm() < _SMALL_INTEGER:
        return sp.S.One, polynomial.as_expr()
    scale = sp.QQ.to_sympy(polynomial.LC)
    terms = (term.as_coeff_Mul() for term in sp.Add.make_args(polynomial.as_expr() / scale))
    return scale, sp.Add(*((c if c.is_Integer else c.evalf()) * rest for c, rest in terms))


def coefficients(expr: sp.Expr, x: sp.Symbol) -> Powers | None:
    """The coefficients of 1, x, x**2, ..., or None if it is no polynomial of modest size."""
    if x not in expr.free_symbols:
        return [expr]
    if expr == x:
        return [sp.S.Zero, sp.S.One]
    if isinstance(expr, sp.Piecewise):
        return _by_branch(expr, x)
    operands = _operands(expr)
    parts = [part for operand in operands if (part := coefficients(operand, x)) is not None]
    if not parts or len(parts) < len(operands):
        return None
    if expr.is_Add:
        return [sp.Add(*column) for column in zip_longest(*parts, fillvalue=0)]
    if sum(len(part) - 1 for part in parts) > MAX_POLYNOMIAL_DEGREE:
        return None
    result = parts[0]
    for part in parts[1:]:
        if len(part) > 1 and len(result) > 1 and sum(map(size, result)) > MAX_SIZE:
            return None
        result = _product(result, part)
    return result


@lru_cache(maxsize=8192)
def size(expr: sp.Basic) -> int:
    """The number of nodes in an expression, found without visiting shared parts twice."""
    return 1 + sum(map(size, expr.args))


def _product(left: Powers, right: Powers) -> Powers:
    """The coefficients of the product of two polynomials."""
    return [
        sp.Add(*(a * right[n - i] for i, a in enumerate(left) if 0 <= n - i < len(right)))
        for n in range(len(left) + len(right) - 1)
    ]


def _operands(expr: sp.Expr) -> tuple[sp.Expr, ...]:
    """The terms of a sum, or the factors of anything that is a short product."""
    if expr.is_Add or expr.is_Mul:
        return tuple(expr.args)
    if not isinstance(expr, sp.Pow | sp.binomial):
        return ()
    base, n = expr.args
    if not (n.is_Integer and 0 < n <= MAX_POLYNOMIAL_DEGREE):
        return ()
    if expr.is_Pow:
        return (base,) * int(n)
    return (1 / sp.factorial(n), *(base - i for i in range(n)))


def _by_branch(expr: sp.Piecewise, x: sp.Symbol) -> Powers | None:
    conditions = [condition for _, condition in expr.args]
    if any(x in condition.free_symbols for condition in conditions):
        return None
    parts = [part for value, _ in expr.args if (part := coefficients(value, x)) is not None]
    if len(parts) < len(conditions):
        return None
    return [
        sp.Piecewise(*zip(column, conditions, strict=True))
        for column in zip_longest(*parts, fillvalue=0)
    ]
