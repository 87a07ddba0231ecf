"""What a formula is asked about: the checked arguments, trial values, the state and the rates."""

import math
import random
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import cycle, islice
from typing import Any, NamedTuple

import sympy as sp
from sympy.core.relational import Relational

from bsdsym.analysis.closed_form.averages import MOMENT_NAME, PoissonDegrees, average
from bsdsym.analysis.closed_form.evaluation import bound, is_steady, without_isolated
from bsdsym.analysis.closed_form.networks import (
    Averages,
    Network,
    averages_on,
    checked_network,
    concrete,
)
from bsdsym.analysis.closed_form.setting import exact, generic, is_long, special_cases
from bsdsym.analysis.closed_form.sums import written_out
from bsdsym.analysis.threshold.states import DISORDERED
from bsdsym.errors import InputError, SolverError
from bsdsym.network import Degrees, RandomNetwork, WellMixed
from bsdsym.network.convert import network_names
from bsdsym.problem import Problem
from bsdsym.problem.family import SEED, require_parameter
from bsdsym.problem.parameters import by_name
from bsdsym.problem.readings import check_selectors
from bsdsym.process import ByBlock, Dynamics, Mixture
from bsdsym.process.checks import as_name, as_number, shown
from bsdsym.process.stages import with_stages
from bsdsym.process.symbols import z
from bsdsym.system import system_for
from bsdsym.system.symmetry import SWAP, Group, group_of
from bsdsym.theory import registry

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
_SYMMETRY_TRIALS = 3  # a symmetry that holds at the defaults and at two random values is real
_LONGEST_EVALUATED = 1000  # a longer sum over m is quicker in the growth rate
_DIGITS = 20  # a few beyond double precision, for cancellation
_REAL = 1e-14  # a smaller relative imaginary part is the rounding of a radical


class Trial(NamedTuple):
    """A network and a value for every symbol at which the rates are allowed."""

    network: Network
    values: dict[str, Any]
    problem: Problem


@dataclass(frozen=True)
class Question:
    """A process on a network (None for any), with the parameters that have values put in.

    Attributes:
        process: The process, with hidden stages for its durations.
        network: The network.
        vary: The name to solve for.
        fixed: Numbers, mixtures and values by block.
        theory: The theory that was asked for.
        any_degrees: Whether only the network's kinds of group count.
    """

    process: Dynamics
    network: Network | None
    vary: str
    fixed: Mapping[str, Any]
    theory: str
    any_degrees: bool = False

    @cached_property
    def names(self) -> list[str]:
        """The names that stay symbols."""
        own = {*self.process.parameters_with(self.fixed), *network_names(self.network)}
        return sorted(own - set(self.fixed))

    @cached_property
    def averages(self) -> Averages:
        """The averages over the network."""
        network: Any = self.network
        if network_names(network):
            mean = network.mean.xreplace({s: sp.Symbol(s.name) for s in network.mean.free_symbols})
            network = replace(network, mean=mean.xreplace(exact(self.fixed)))
        return averages_on(network, self.process.parameters, self.any_degrees)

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
        """The number of (k, m) in a given network, or of its degree vectors, or else 0."""
        if isinstance(self.network, RandomNetwork):
            return int((self.network.ensemble.k + 1).sum())
        return int((self.network.k + 1).sum()) if isinstance(self.network, Degrees) else 0

    @cached_property
    def group(self) -> Group:
        """The relabellings of the states that leave the rates as they are, at any values."""
        if self.process.two_state:
            return SWAP if all(is_steady(x.problem, DISORDERED) for x in self.trials) else ()
        tried = self.trials[:_SYMMETRY_TRIALS]
        first, *others = (group_of(system_for(x.problem, "mf", "numpy")) for x in tried)
        return tuple(order for order in first if all(order in own for own in others))

    def with_values(self, values: Mapping[str, float]) -> "Question":
        """The same question with more numbers put in."""
        return replace(self, fixed={**self.fixed, **values})

    def absorbing_states(self) -> list[str]:
        """The states that are absorbing whatever the values of the symbols."""
        states = state_names(self.process)
        return [x for x in states if all(is_steady(trial.problem, x) for trial in self.trials)]

    def number(self, expr: sp.Expr, trial: Trial) -> float:
        """A formula in plain symbols at trial values, or NaN if it is not a finite real number."""
        moves = self.vary in network_names(self.network) - {x.name for x in expr.free_symbols}
        network = None if moves else concrete(trial.network, trial.values)
        return number(expr, trial.values, network, self.process)

    def in_own_symbols(self, expr: sp.Expr) -> sp.Expr:
        """A formula as the user gets it."""
        own = [self.process.symbols[name] for name in (*self.process.parameters, "z")]
        own += getattr(getattr(self.network, "mean", None), "free_symbols", ())
        if isinstance(self.averages.parts[0], PoissonDegrees):
            expr = self.averages.explicit(expr)
        if self.process.shown.durations:
            expr = _in_floats(expr)
        return expr.xreplace({sp.Symbol(symbol.name): symbol for symbol in own})

    def _allowed(self, signs: tuple[int, ...], errors: list[InputError]) -> Iterator[Trial]:
        dice = random.Random(0)
        networks = cycle(_ANY_NETWORK if self.network is None else [self.network])
        orders = {x.args[1] for rate in self.process.canonical for x in rate.atoms(sp.binomial)}
        whole = sorted({x.name for x in orders if x.is_Symbol} & set(self.names))
        for attempt, network in enumerate(islice(networks, _DRAWS)):
            values: dict[str, Any] = {name: dice.choice(signs) * _draw(dice) for name in self.names}
            values |= {name: dice.choice(_MEAN_DEGREES) for name in sorted(network_names(network))}
            values |= {name: dice.randint(2, 4) for name in whole}
            values |= {**(self.defaults if attempt % 3 == 0 else {}), **self.fixed}
            try:
                problem = without_isolated(bound(self.process, network, values), self.theory)
                problem.rates.largest()
            except InputError as error:
                errors.append(error)
            else:
                yield Trial(network, values, problem)


def number(
    expr: sp.Expr, values: Mapping[str, Any], network: Network | None, process: Dynamics
) -> float:
    """A formula in plain symbols on one network, or NaN if it is not a finite real number."""
    averages = averages_on(network, process.parameters, table=True)
    try:
        expr = expr.xreplace({z: averages.mean_degree} | exact(values))
        for _ in range(2):  # An unknown that was eliminated leaves averages inside averages.
            expr = averages.explicit(written_out(expr, _LONGEST_EVALUATED))
        value = complex(math.nan if expr.has(sp.Sum, average) else expr.evalf(_DIGITS))
    except (TypeError, ValueError, ArithmeticError):
        return math.nan
    real = math.isfinite(abs(value)) and abs(value.imag) <= _REAL * abs(value)
    return value.real if real else math.nan


def _in_floats(expr: sp.Expr) -> sp.Expr:
    """Floats for the long fractions of fitted stages, with each sum scaled to a modest size."""

    def scaled(whole: sp.Add) -> sp.Expr:
        least = min(abs(term.as_coeff_Mul()[0]) for term in whole.args)
        return sp.Mul(least, whole / least, evaluate=False) if is_long(least) else whole

    expr = expr.replace(lambda x: x.is_Add, scaled)
    return expr.xreplace({x: x.evalf() for x in expr.atoms(sp.Rational) if is_long(x)})


def state_names(process: Dynamics) -> list[str]:
    """What users call the states in which all nodes are alike."""
    return [f"all_{name}" for name in process.shown.states]


def checked_question(
    process: Any, network: Any, params: Any, vary: Any, theory: Any, state: Any, any_degrees: bool
) -> Question:
    """The question that the arguments ask."""
    _check_process(process)
    states = ("auto", *state_names(process), DISORDERED)
    for name, value, allowed in (("theory", theory, registry.THEORIES), ("state", state, states)):
        if not isinstance(value, str) or value not in allowed:
            raise InputError(f"{name} must be one of {', '.join(allowed)}, not {shown(value)}.")
    network = None if network is None else checked_network(network)
    if any_degrees and isinstance(network, RandomNetwork) and network.ensemble.links:
        raise InputError(
            f"any_degrees keeps only the kinds of group, and {network.label} has "
            f"{network.kept_wiring}, which go with its degrees. Leave any_degrees out."
        )
    if any_degrees and not isinstance(network, RandomNetwork | WellMixed):
        network = None
    check_selectors(process, network or _ANY_NETWORK[0])
    vary = as_name(vary)
    fixed = {name: _value(name, x, network) for name, x in by_name(params).items() if name != vary}
    names = sorted({*process.parameters_with(fixed), *network_names(network)})
    _check_vary(vary, names)
    for name in sorted(fixed):
        require_parameter(name, names, "params")
    if network is not None and network_names(network) <= fixed.keys():
        network = concrete(network, fixed)
        fixed = {name: x for name, x in fixed.items() if name in process.parameters_with(fixed)}
    any_degrees = bool(any_degrees) and isinstance(network, RandomNetwork)
    return Question(with_stages(process), network, vary, fixed, theory, any_degrees)


def _check_process(process: Any) -> None:
    if not isinstance(process, Dynamics):
        raise InputError(
            f"The first argument must be a bs.Process or a bs.MultiState, not {shown(process)}."
        )
    if process.time_dependent:
        raise InputError(
            "Rates that depend on t have no steady state, and so no threshold. Replace t by a "
            "parameter for the threshold at a fixed time, or follow the dynamics with bs.solve."
        )
    for name in filter(MOMENT_NAME.fullmatch, process.parameters):
        raise InputError(f"A parameter is called {name!r}, which is a moment. Rename it.")


def _check_vary(vary: str, names: list[str]) -> None:
    if vary == SEED and vary not in names:
        raise InputError(
            "The formulas are for a vanishing seed. For the critical size of a seed, use "
            "bs.threshold with vary='rho0'."
        )
    if vary == "z" and vary not in names:
        raise InputError(
            "To vary z, the network must be bs.poisson(bs.z), bs.regular(bs.z) or "
            "bs.well_mixed(bs.z)."
        )
    require_parameter(vary, names, "vary")


def _value(name: str, value: Any, network: Network | None) -> Any:
    what = f"The value of {name!r}"
    if isinstance(value, Mixture) and name not in network_names(network):
        return value
    if isinstance(value, ByBlock) and (blocks := getattr(network, "blocks", None)):
        return ByBlock(dict(zip(blocks, value.on(blocks, what).tolist(), strict=True)))
    try:
        return as_number(value, what)
    except InputError as error:
        raise InputError(
            f"{error} A Mixture or, on blocks, a ByBlock will do too. Values by degree can be "
            "given to the formula's evaluate."
        ) from None


def choose_state(question: Question, state: str) -> tuple[Question, str]:
    """The state whose threshold is meant, with the defaults put in if only they make it steady."""
    steady = _steady_states(question, state)
    if question.defaults and (state not in steady if state != "auto" else not steady):
        question = question.with_values(question.defaults)
        steady = _steady_states(question, state)
    if state in steady or (state == "auto" and len(steady) == 1):
        return question, steady[0] if state == "auto" else state
    if state == "auto" and steady:
        raise InputError(
            f"{len(steady)} states are absorbing, and each has its own threshold. Choose with "
            f"{' or '.join(f'state={name!r}' for name in steady)}."
        )
    raise _no_such_state(state, question.process)


def _steady_states(question: Question, wanted: str) -> list[str]:
    """Those that are steady at any values. For "auto", only those that could be meant."""
    process, found = question.process, question.absorbing_states()
    if wanted != "auto":
        return found + [DISORDERED] * (wanted == DISORDERED and bool(question.group))
    # Nothing invades a state that no node ever leaves, such as R in SIR.
    pairs = zip(process.transitions, process.canonical, strict=True)
    left = {f"all_{process.states[old]}" for (old, _), rate in pairs if rate != 0}
    found = [state for state in found if state in left] or found[:1]
    # Relabelling the first state is a symmetry that could order. Two like diseases have another.
    if (process.two_state or len(found) != 1) and any(order[0] for order in question.group):
        return [DISORDERED]
    return found


def _no_such_state(state: str, process: Dynamics) -> InputError | SolverError:
    remedy = "If that holds only for certain values of the parameters, give them in params."
    if state == "auto":
        return SolverError(
            "This process has no invasion or ordering transition: "
            + (
                "neither all S nor all I is absorbing (F(k, 0) = 0 or R(k, k) = 0), and it is not "
                "symmetric (R(k, m) = F(k, k - m))"
                if process.two_state
                else "no state is absorbing, and no relabelling of the states keeps the rates"
            )
            + f". {remedy} Otherwise look for folds with bs.continuation."
        )
    needs = {"all_S": "F(k, 0) = 0", "all_I": "R(k, k) = 0", DISORDERED: "R(k, m) = F(k, k - m)"}
    general = {DISORDERED: "a relabelling of the states that keeps the rates"}.get(
        state, "that no node leaves it while all its neighbours are in it"
    )
    need = needs.get(state, general) if process.two_state else general
    return InputError(f"state={state!r} needs {need}. {remedy} Or use state='auto'.")


def _draw(dice: random.Random) -> float:
    """Mostly a probability; now and then a small whole number, or another order of magnitude."""
    fraction, whole, scale = dice.uniform(0.02, 0.98), dice.randint(2, 4), 10 ** dice.uniform(-2, 2)
    return round(dice.choice((fraction, fraction, fraction, whole, scale)), 4)


def shaping_defaults(process: Dynamics, defaults: Mapping[str, float]) -> dict[str, float]:
    """The defaults that decide the form of a rate: exponents, steps and special cases."""
    numbers, parts, own = exact(defaults), [], process.parameters

    def reads_neighbours(expr: sp.Basic) -> bool:
        return not {symbol.name for symbol in expr.free_symbols} <= {*own, "z"}

    for rate in process.canonical:
        cases = special_cases(rate, own)
        special = [x for x in cases if sp.Eq(*x.args).xreplace(numbers) is sp.true]
        rate = generic(rate, {x: numbers[x] for case in special for x in case.free_symbols}, own)
        parts += special + list(filter(reads_neighbours, rate.atoms(*_STEPS)))
        parts += [power.exp for power in rate.atoms(sp.Pow) if reads_neighbours(power.base)]
    names = {symbol.name for part in parts for symbol in part.free_symbols}
    return {name: value for name, value in defaults.items() if name in names}
