"""The rates as a formula sees them: on nodes with edges, and with the given numbers put in."""

from collections.abc import Mapping

import sympy as sp
from sympy.core.relational import Relational

from bsdsym.errors import InputError
from bsdsym.process import Process, guards
from bsdsym.process.checks import intended
from bsdsym.process.symbols import k, m

_STEPS = (Relational, sp.sign, sp.Heaviside, sp.floor, sp.ceiling, sp.binomial, sp.factorial)


def exact(values: Mapping[str, float]) -> dict[sp.Symbol, sp.Rational]:
    """Each value as the fraction that was typed, by its plain symbol."""
    return {sp.Symbol(name): sp.Rational(intended(value)) for name, value in values.items()}


def prepared(rate: sp.Expr, values: Mapping[str, float], mean_degree: sp.Expr) -> sp.Expr:
    """A rate for k >= 1, in which special cases such as T == 0 are decided."""
    numbers = exact(values)
    rate = _generic(rate, numbers)
    rate = rate.xreplace({x: sp.Rational(intended(float(x))) for x in rate.atoms(sp.Float)})
    names = {symbol.name: number for symbol, number in numbers.items()}
    try:
        rate = guards.rebuild(rate, names | {"z": mean_degree})
    except InputError as error:
        raise InputError(f"Cannot put the values of params into the rates: {error}") from None
    whole = {k: sp.Dummy(integer=True, positive=True), m: sp.Dummy(integer=True, nonnegative=True)}
    steps = {step: step.xreplace(whole) for step in rate.atoms(Relational)}
    return rate.xreplace({step: x for step, x in steps.items() if x in (sp.true, sp.false)})


def shaping(process: Process, defaults: Mapping[str, float]) -> dict[str, float]:
    """The defaults that decide the form of a rate: exponents, steps and special cases."""
    numbers, parts = exact(defaults), []
    for rate in process.canonical:
        special = [x for x in _special_cases(rate) if sp.Eq(*x.args).xreplace(numbers) is sp.true]
        rate = _generic(rate, {x: numbers[x] for case in special for x in case.free_symbols})
        parts += special + [step for step in rate.atoms(*_STEPS) if step.has(k, m)]
        parts += [power.exp for power in rate.atoms(sp.Pow) if power.base.has(k, m)]
    names = {symbol.name for part in parts for symbol in part.free_symbols}
    return {name: value for name, value in defaults.items() if name in names}


def _special_cases(rate: sp.Expr) -> list[Relational]:
    return [case for case in rate.atoms(sp.Eq, sp.Ne) if not case.has(k, m)]


def _generic(rate: sp.Expr, numbers: Mapping[sp.Symbol, sp.Rational]) -> sp.Expr:
    """Decide equalities among parameters: by their numbers, or else as false."""
    equal = {x: sp.Eq(*x.args).xreplace(numbers) is sp.true for x in _special_cases(rate)}
    truths = {x: sp.true if same == isinstance(x, sp.Eq) else sp.false for x, same in equal.items()}
    return rate.xreplace(truths)
