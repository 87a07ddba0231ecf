"""Bring an equation into the form in which one would write it by hand.

The equations are linear in the rates. So each rate stands in them as a `Tag`, the terms are
gathered by tag, and each group is factored by itself. The user's own formulas are never expanded.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Sequence
from functools import lru_cache
from typing import Any

import sympy as sp

from bsdsym.theory.printing.operators import At, Average, Listed, Over, varies

# Beyond these, factoring takes long and gives polynomials that are harder to read than the sum.
_LARGEST_FACTORED, _LARGEST_GATHERED, _HIGHEST_POWER = 60, 24, 8
# A sum is written with the sign that makes it positive at a typical point: 1 - p, k - 1 and k - m.
_TYPICAL_DEGREE, _TYPICAL_OTHER = 100, sp.Rational(1, 64)

Groups = dict[sp.Expr, sp.Expr]
Averages = dict[tuple[sp.Expr, Any], sp.Expr]


class Tag(sp.Dummy):
    """Stands for a factor that is the same at every site, such as a parameter."""

    value: sp.Expr
    rank: tuple[int, ...]


def tag(value: sp.Expr, *rank: int) -> Tag:
    """A new tag. Terms are printed in the order of their ranks."""
    made: Tag = Tag()
    made.value, made.rank = value, rank
    return made


def untagged(expr: sp.Expr) -> sp.Expr:
    """An expression with each tag's value in its place."""
    return expr.xreplace({own: own.value for own in expr.atoms(Tag)})


def grouped(expr: sp.Expr, is_key: Callable[[sp.Expr], bool] = Tag.__instancecheck__) -> Groups:
    """The factor of each key in an expression, without expanding it. The rest has the key 1."""
    if is_key(expr):
        return {expr: sp.S.One}
    if expr.is_Add:
        terms = defaultdict(list)
        for part in expr.args:
            for key, factor in grouped(part, is_key).items():
                terms[key].append(factor)
        return {key: sp.Add(*own) for key, own in terms.items()}
    if expr.is_Mul:
        found = [grouped(part, is_key) for part in expr.args]
        keyed = [at for at, own in enumerate(found) if list(own) != [1]]
        if len(keyed) == 1:
            others = expr.args[: keyed[0]] + expr.args[keyed[0] + 1 :]
            return {key: sp.Mul(factor, *others) for key, factor in found[keyed[0]].items()}
    return {sp.S.One: expr}


def size(expr: sp.Expr) -> int:
    """The number of symbols and numbers that it takes to write an expression, without indices."""
    if isinstance(expr, Average | Over):
        return 1 + size(expr.args[0])
    if expr.is_Pow and expr.exp.is_Integer:
        return size(expr.base)
    if isinstance(expr, Listed):
        return sum(size(term) for term in expr.args[1:] if term != 0)
    if isinstance(expr, At):
        return 1
    if expr.is_Add and len(expr.args) == 2 and expr.args[0].is_Integer:  # k - 1 is read at a glance
        return size(expr.args[1])
    parts = [part for part in expr.args if not (expr.is_Mul and part.is_Rational)]
    return sum(map(size, parts)) or 1


def _times(value: sp.Expr, factor: sp.Expr) -> sp.Expr:
    """A product, with any number or sign that all terms of a sum share in front."""
    if not factor.is_Add:
        return value * factor
    number, rest = factor.primitive()
    sign = -1 if all(term.as_coeff_Mul()[0] < 0 for term in rest.args) else 1
    return sp.Mul(sign, number, value, sign * rest)


class Algebra:
    """Cancels and factors, within averages and sums too.

    Args:
        degrees: The symbols that an average runs over.
        counts: Those that a sum within a class runs over.
        large: Further symbols that stand for degrees, such as z.

    Attributes:
        constant: The averages that the network fixes, by the monomial in them and their part.
        named: The same for those that have a name. They are put in last, after like averages have
            been joined.
    """

    def __init__(self, degrees: Collection[Any], counts: Collection[Any], large: Any) -> None:
        self._degrees, self._counts, self._large = {*degrees}, {*counts}, {*degrees, *large}
        self.constant: Averages = {}
        self.named: Averages = {}
        self._condensed: Groups = {}

    def terms(self, expr: sp.Expr, slack: float = 0, own: Any = None) -> list[sp.Expr]:
        """The terms of a tagged expression, in the order of their tags.

        Two with one parameter are joined if that is longer than the longer of them by `slack` at
        most. `own` is the name that the expression defines, if any.
        """
        groups = sorted(grouped(expr).items(), key=lambda item: getattr(item[0], "rank", (9,)))
        known = self.constant | {key: x for key, x in self.named.items() if not x.has(own or Tag)}
        found: list[tuple[sp.Expr, sp.Expr]] = []
        for key, factor in groups:
            value, factor = untagged(key), self._with_names(self.condensed(untagged(factor)), known)
            for at, (other, earlier) in enumerate(found):
                if other == value and slack >= 0:
                    both = self.condensed(earlier + factor)
                    extra = 0 if both.has(Over) else slack
                    if size(both) <= max(size(earlier), size(factor)) + extra:
                        found[at] = value, both
                        break
            else:
                found.append((value, factor))
        return [_times(value, factor) for value, factor in found if factor != 0]

    def _with_names(self, expr: sp.Expr, known: Averages) -> sp.Expr:
        values = {node: self._looked_up(node, known) for node in expr.atoms(Average)}
        values |= {node: known.get((node, None), node) for node in expr.atoms(Listed)}
        changed = expr.xreplace(values)
        return expr if changed == expr else self.condensed(changed)

    def condensed(self, expr: sp.Expr) -> sp.Expr:
        """An expression without tags, with like sums joined and common factors taken out."""
        if expr not in self._condensed:
            own = expr
            for kind in (Average, Over):
                own = self._joined(own, kind) if own.has(kind) else own
            own = self._joined_lists(own) if own.has(Listed) else own
            self._condensed[expr] = own = self._oriented(_factored(own))
            self._condensed[own] = own
        return self._condensed[expr]

    def listed(self, weights: Sequence[sp.Expr], terms: Sequence[sp.Expr]) -> sp.Expr:
        """A weighted sum over classes, with the factors that all terms share taken out of it."""
        terms = [self.condensed(term) for term in terms]
        if all(term.is_Number for term in terms):
            return sp.Add(*map(sp.Mul, weights, terms))
        powers = [(x.primitive()[1] if x.is_Add else x).as_powers_dict() for x in terms if x != 0]
        shared = []
        for base in powers[0]:
            own = [sp.S(term.get(base, 0)) for term in powers]
            if not base.is_Number and all(n.is_Integer and n * own[0] > 0 for n in own):
                shared.append(base ** min(own, key=abs))
        if all(term.as_coeff_Mul()[0] < 0 for term in terms if term != 0):
            shared.append(sp.S.NegativeOne)
        terms = [self.condensed(term / sp.Mul(*shared)) for term in terms]
        return sp.Mul(*shared, Listed(sp.Tuple(*weights), *terms))

    def _joined_lists(self, expr: sp.Expr) -> sp.Expr:
        groups = grouped(expr, Listed.__instancecheck__)
        lists = {x: own for x, own in groups.items() if x != 1 and not own.has(Listed)}
        if len(lists) < 2 or len({node.args[0] for node in lists}) > 1:
            return expr
        rows = ([own * x for x in node.args[1:]] for node, own in lists.items())
        columns = zip(*rows, strict=True)
        joined = self.listed(next(iter(lists)).args[0], [sp.Add(*own) for own in columns])
        return sp.Add(joined, *(x * own for x, own in groups.items() if x not in lists))

    def under(self, kind: Any, inner: sp.Expr, *rest: Any) -> sp.Expr:
        """An `Average`, a `Total` or an `Over`, with whatever does not vary taken out of it."""
        among = self._counts if kind is Over else self._degrees
        inside, outside = sp.sift(
            sp.Mul.make_args(self.condensed(inner)), lambda x: varies(x, among), binary=True
        )
        node = kind(sp.Mul(*inside), *rest)
        return sp.Mul(*outside, node if kind is Over else self._looked_up(node, self.constant))

    def _looked_up(self, node: Average, known: Averages) -> sp.Expr:
        """The value of an average, if that of each of its terms is known."""
        inner, part, linked = node.args
        if inner.has(Over) or not known:
            return node
        found = []
        for term in sp.Add.make_args(sp.expand(inner, power_base=False, power_exp=False)):
            factors = sp.Mul.make_args(term)
            inside, outside = sp.sift(factors, lambda x: varies(x, self._degrees), binary=True)
            if (sp.Mul(*inside), part) not in known or (linked and not inside):
                return node
            found.append(sp.Mul(*outside, known[sp.Mul(*inside), part]))
        return self.condensed(sp.Add(*found))

    def _joined(self, expr: sp.Expr, kind: Any) -> sp.Expr:
        among = self._counts if kind is Over else self._degrees
        alike, terms = defaultdict(list), []
        for node, factor in grouped(expr, kind.__instancecheck__).items():
            if node == 1 or varies(factor, among) or factor.has(kind):
                terms.append(node * factor)
            else:
                alike[type(node), *node.args[1:]].append((node, factor))
        if all(len(own) == 1 for own in alike.values()):
            return expr
        for (own_kind, *rest), own in alike.items():
            terms.append(self.under(own_kind, sp.Add(*(x * n.args[0] for n, x in own)), *rest))
        return sp.Add(*terms)

    def _oriented(self, expr: sp.Expr) -> sp.Expr:
        """A product whose sums have their usual signs."""
        sign, factors, even = 1, list[sp.Expr](), None
        for factor in sp.Mul.make_args(expr):
            base, power = factor.as_base_exp()
            if base.is_Add and power.is_Integer:
                base = sp.Add(*map(self._oriented, base.args))
                if (typical := self._typical(base)) < 0:
                    base, sign = -base, sign * (-1) ** int(power % 2)
                even = len(factors) if typical == 0 and power == 1 else even
            factors.append(base**power)
        if even is not None and (sign * sp.Mul(*factors).as_coeff_Mul()[0]).is_negative:
            factors[even], sign = -factors[even], -sign
        return sp.Mul(sign, *factors)

    def _typical(self, expr: sp.Expr) -> Any:
        if expr.is_Add or expr.is_Mul:
            return expr.func(*map(self._typical, expr.args))
        if expr.is_Pow and expr.exp.is_Integer:
            return (self._typical(expr.base) or sp.S.One) ** expr.exp
        if expr in self._large or expr in self._counts:
            return sp.Integer(_TYPICAL_DEGREE if expr in self._large else 1)
        return expr if expr.is_Number else _TYPICAL_OTHER


def _factored(expr: sp.Expr) -> sp.Expr:
    """The shortest of a few forms. Everything but sums and products is masked from sympy."""
    masks: dict[sp.Expr, sp.Symbol] = {}

    def masked(part: sp.Expr) -> sp.Expr:
        if part.is_Add or part.is_Mul:
            return part.func(*map(masked, part.args))
        if part.is_Pow and part.exp.is_Integer:
            return masked(part.base) ** part.exp
        return part if part.is_Rational else masks.setdefault(part, sp.Symbol(f"x{len(masks)}"))

    found = _shortest(masked(expr))
    return _put(found, {mask: part for part, mask in masks.items()})


def _put(expr: sp.Expr, values: Groups) -> sp.Expr:
    return expr.func(*(_put(x, values) for x in expr.args)) if expr.args else values.get(expr, expr)


@lru_cache(maxsize=8192)
def _shortest(expr: sp.Expr) -> sp.Expr:
    if not expr.has(sp.Add):
        return expr
    if expr.is_Mul or expr.is_Pow:
        powers = (factor.as_base_exp() for factor in sp.Mul.make_args(expr))
        return sp.Mul(*(_shortest(base) ** power for base, power in powers))
    plain = sp.factor_terms(sp.Add(*map(_shortest, expr.args)))
    powers = (abs(own.exp) for own in expr.atoms(sp.Pow))
    too_large = size(plain) > _LARGEST_FACTORED or max(powers, default=1) > _HIGHEST_POWER
    if too_large or _independent(expr.args):
        return plain
    factors = (factor.as_base_exp() for factor in sp.Mul.make_args(_factor(expr)))
    whole = sp.Mul(*(_collected(base) ** power for base, power in factors))
    return min(plain, whole, key=lambda form: (size(form), -_sums_in(form)))


def _independent(terms: Sequence[sp.Expr]) -> bool:
    """Whether all terms but one have a factor that no other holds, so that nothing can cancel."""
    uses = Counter(symbol for term in terms for symbol in term.free_symbols)
    return sum(all(uses[x] != 1 for x in sp.Mul.make_args(term)) for term in terms) <= 1


@lru_cache(maxsize=8192)
def _factor(expr: sp.Expr) -> sp.Expr:
    return sp.factor(expr) if expr.has(sp.Add) else expr


def _sums_in(product: sp.Expr) -> int:
    return sum(factor.is_Add for factor in sp.Mul.make_args(product))


@lru_cache(maxsize=8192)
def _collected(polynomial: sp.Expr) -> sp.Expr:
    """An irreducible polynomial, gathered by one symbol if that is shorter: 1 + (k - 1) p."""
    if not polynomial.is_Add or size(polynomial) > _LARGEST_GATHERED:
        return polynomial
    forms = [polynomial]
    for symbol in sorted(polynomial.free_symbols, key=str):
        by_power = sp.collect(polynomial, symbol, evaluate=False)
        if len(by_power) < len(polynomial.args):
            forms.append(sp.Add(*(power * _factor(own) for power, own in by_power.items())))
    return min(forms, key=size)
