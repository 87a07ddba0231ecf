"""What a formula is asked about: the checked arguments, trial values, the state and the rates."""

import random
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import cycle, islice
from typing import Any, NamedTuple

import sympy as sp
from sympy.core.relational import Relational

from bsdsym.analysis.closed_form.averages import MOMENT_NAME
from bsdsym.analysis.closed_form.conditions import THEORIES
from bsdsym.analysis.closed_form.evaluation import (
    bound,
    concrete,
    network_names,
    plain_degrees,
    without_isolated,
)
from bsdsym.errors import InputError, SolverError
from bsdsym.network import Degrees, SymbolicDegrees
from bsdsym.problem.family import SEED, require_parameter
from bsdsym.problem.parameters import by_name
from bsdsym.process import MultiState, Process, guards
from bsdsym.process.checks import as_name, as_number, intended, shown
from bsdsym.process.group_sums import group_sums
from bsdsym.process.symbols import k, m
from bsdsym.theory import registry

STATES = ("all_S", "all_I", "disordered")

# What stands in for any P(k), and for a symbolic mean degree: sparse and dense, narrow and broad.
_ANY_NETWORK = (
    Degrees({4: 1, 6: 2, 9: 1}),
    Degrees({1: 2, 2: 3, 3: 3, 5: 2, 12: 1}),
    Degrees({10: 3, 15: 2, 40: 1}),
    Degrees({3: 3, 4: 1}),
)
_MEAN_DEGREES = (6, 3, 10, 4, 25)
# The number of trials, and a smaller one for a network with so many (k, m) that each is slow.
_TRIALS, _FEW_TRIALS, _MANY_CELLS = 24, 4, 10**6
_DRAWS = 5 * _TRIALS  # most draws may give rates that are not allowed
_STEPS = (Relational, sp.sign, sp.Heaviside, sp.floor, sp.ceiling, sp.binomial, sp.factorial)


class Trial(NamedTuple):
    """A network and a value for every symbol at which the rates are allowed, and what is steady."""

    network: Degrees | SymbolicDegrees
    values: dict[str, float]
    steady: tuple[bool, bool, bool]


@dataclass(frozen=True)
class Question:
    """A process on a network (None for any), with the parameters that have numbers put in."""

    process: Process
    network: Degrees | SymbolicDegrees | None
    vary: str
    fixed: Mapping[str, float]

    @cached_property
    def names(self) -> list[str]:
        """The names that stay symbols."""
        return sorted({*self.process.parameters, *network_names(self.network)} - set(self.fixed))

    @cached_property
    def defaults(self) -> dict[str, float]:
        """The defaults of those names that are plain numbers."""
        values = {name: self.process.defaults.get(name) for name in self.names if name != self.vary}
        return {name: float(x) for name, x in values.items() if isinstance(x, int | float)}

    @cached_property
    def trials(self) -> list[Trial]:
        """Positive values if any are allowed, or else values of either sign. Always the same."""
        errors: list[InputError] = []
        wanted = _TRIALS if self.cells < _MANY_CELLS else _FEW_TRIALS
        for signs in ((1,), (1, -1)):
            if found := list(islice(self._allowed(signs, errors), wanted)):
                return found
        raise InputError(
            "No values of the parameters were found at which the rates are allowed. If they are "
            f"allowed only in a narrow range, give values in params. At the first try: {errors[0]}"
        )

    @property
    def cells(self) -> int:
        """The number of (k, m) in a given network, or else 0."""
        return int((self.network.k + 1).sum()) if isinstance(self.network, Degrees) else 0

    def with_values(self, values: Mapping[str, float]) -> "Question":
        """The same question with more numbers put in."""
        return replace(self, fixed={**self.fixed, **values})

    def steady_states(self) -> list[str]:
        """The states that are steady whatever the values of the symbols."""
        return [s for i, s in enumerate(STATES) if all(trial.steady[i] for trial in self.trials)]

    def _allowed(self, signs: tuple[int, ...], errors: list[InputError]) -> Iterator[Trial]:
        dice = random.Random(0)
        networks = cycle(_ANY_NETWORK if self.network is None else [self.network])
        for attempt, network in enumerate(islice(networks, _DRAWS)):
            values = {name: dice.choice(signs) * _draw(dice) for name in self.names}
            values |= {name: dice.choice(_MEAN_DEGREES) for name in sorted(network_names(network))}
            values |= {**(self.defaults if attempt % 3 == 0 else {}), **self.fixed}
            try:
                rates = without_isolated(bound(self.process, network, values)).rates
                rates.largest()
            except InputError as error:
                errors.append(error)
            else:
                steady = rates.absorbing(0), rates.absorbing(1), rates.is_symmetric()
                yield Trial(network, values, steady)


def checked_question(
    process: Any, network: Any, params: Any, vary: Any, theory: Any, state: Any
) -> Question:
    """The question that the arguments ask."""
    _check_process(process)
    if isinstance(theory, str) and theory in registry.THEORIES and theory not in THEORIES:
        raise InputError(
            f"theory={theory!r} has no closed form. Use bs.threshold(..., theory={theory!r}) for "
            f"the number, or for a formula one of {', '.join(map(repr, THEORIES))}."
        )
    for name, value, allowed in (("theory", theory, THEORIES), ("state", state, ("auto", *STATES))):
        if not isinstance(value, str) or value not in allowed:
            raise InputError(f"{name} must be one of {', '.join(allowed)}, not {shown(value)}.")
    degrees = _network(network)
    names = sorted({*process.parameters, *network_names(degrees)})
    vary = _checked_vary(as_name(vary), names)
    given = {name: value for name, value in by_name(params).items() if name != vary}
    for name in sorted(given):
        require_parameter(name, names, "params")
    fixed = {name: _number(name, value) for name, value in given.items()}
    if degrees is not None and network_names(degrees) <= fixed.keys():
        degrees = concrete(degrees, fixed)
        fixed = {name: value for name, value in fixed.items() if name in process.parameters}
    return Question(process, degrees, vary, fixed)


def _check_process(process: Any) -> None:
    if isinstance(process, MultiState):
        raise InputError(
            "Closed forms are derived for a Process with two states, not for a MultiState. "
            "Use bs.threshold for the number."
        )
    if not isinstance(process, Process):
        raise InputError(f"The first argument must be a bs.Process, not {shown(process)}.")
    if process.time_dependent:
        raise InputError(
            "Rates that depend on t have no steady state, and so no threshold. Replace t by a "
            "parameter for the threshold at a fixed time, or follow the dynamics with bs.solve."
        )
    for total in group_sums(*process.rates):
        raise InputError(
            f"Closed forms are derived for rates in k and m, and these read {total}. Use "
            "threshold, which gives the number."
        )
    for name in filter(MOMENT_NAME.fullmatch, process.parameters):
        raise InputError(f"A parameter is called {name!r}, which is a moment. Rename it.")


def _network(network: Any) -> Degrees | SymbolicDegrees | None:
    if isinstance(network, SymbolicDegrees):
        for name in sorted(network_names(network) & {"k", "m", "t"}):
            raise InputError(f"{name!r} is reserved, and cannot be a mean degree. Use bs.z.")
        return network
    if callable(network) and not hasattr(network, "pmf"):
        raise InputError(
            "A formula needs the network itself, not a function that makes one. To vary the "
            "degree, pass bs.poisson(bs.z) or bs.regular(bs.z), with vary='z'."
        )
    degrees = None if network is None else plain_degrees(network)
    if degrees is not None and degrees.k_max == 0:
        raise InputError("The network has no edges, and so no threshold.")
    return degrees


def _checked_vary(vary: str, names: list[str]) -> str:
    if vary == SEED and vary not in names:
        raise InputError(
            "The formulas are for a vanishing seed. For the critical size of a seed, use "
            "bs.threshold with vary='rho0'."
        )
    if vary == "z" and vary not in names:
        raise InputError("To vary z, the network must be bs.poisson(bs.z) or bs.regular(bs.z).")
    require_parameter(vary, names, "vary")
    return vary


def _number(name: str, value: Any) -> float:
    try:
        return as_number(value, f"The value of {name!r}")
    except InputError as error:
        raise InputError(f"{error} Node types can be given to the formula's evaluate.") from None


def choose_state(question: Question, state: str) -> tuple[Question, str]:
    """The state whose threshold is meant, with the defaults put in if only they make it steady."""
    steady = question.steady_states()
    if question.defaults and (state not in steady if state != "auto" else not steady):
        question = question.with_values(question.defaults)
        steady = question.steady_states()
    if state in steady or (state == "auto" and len(steady) == 1):
        return question, steady[0] if state == "auto" else state
    if state == "auto" and "disordered" in steady:
        return question, "disordered"
    if state == "auto" and steady and 0 in question.process.canonical:
        # Where nodes never turn back, the far state is the end of every cascade, not a start.
        return question, "all_S" if question.process.canonical[1] == 0 else "all_I"
    if state == "auto" and steady:
        raise InputError(
            "Both all S and all I are absorbing, and each has its own threshold. "
            "Choose with state='all_S' or state='all_I'."
        )
    raise _no_such_state(state)


def _no_such_state(state: str) -> InputError | SolverError:
    remedy = "If that holds only for certain values of the parameters, give them in params."
    if state == "auto":
        return SolverError(
            "This process has no invasion or ordering transition: neither all S nor all I is "
            "absorbing (F(k, 0) = 0 or R(k, k) = 0), and it is not symmetric (R(k, m) = "
            f"F(k, k - m)). {remedy} Otherwise look for folds with bs.continuation."
        )
    needs = {"all_S": "F(k, 0) = 0", "all_I": "R(k, k) = 0", "disordered": "R(k, m) = F(k, k - m)"}
    return InputError(f"state={state!r} needs {needs[state]}. {remedy} Or use state='auto'.")


def _draw(dice: random.Random) -> float:
    """Mostly a probability; now and then a small whole number, or another order of magnitude."""
    fraction, whole, scale = dice.uniform(0.02, 0.98), dice.randint(2, 4), 10 ** dice.uniform(-2, 2)
    return round(dice.choice((fraction, fraction, fraction, whole, scale)), 4)


def exact(values: Mapping[str, float]) -> dict[sp.Symbol, sp.Rational]:
    """Each value as the fraction that was typed, by its plain symbol."""
    return {sp.Symbol(name): sp.Rational(intended(value)) for name, value in values.items()}


def prepared_rate(rate: sp.Expr, values: Mapping[str, float], mean_degree: sp.Expr) -> sp.Expr:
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


def shaping_defaults(process: Process, defaults: Mapping[str, float]) -> dict[str, float]:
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
