"""What a formula is asked about, and trial values that tell its branches apart."""

import random
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import cycle, islice
from typing import NamedTuple

from bsdsym.analysis.closed_form.curve import bound, network_names
from bsdsym.errors import InputError, SolverError
from bsdsym.network import Degrees, SymbolicDegrees
from bsdsym.process import Process

STATES = ("all_S", "all_I", "disordered")

_ANY_NETWORK = (
    Degrees({4: 1, 6: 2, 9: 1}),
    Degrees({1: 2, 2: 3, 3: 3, 5: 2, 12: 1}),
    Degrees({10: 3, 15: 2, 40: 1}),
    Degrees({3: 3, 4: 1}),
)
_MEAN_DEGREES = (6, 3, 10, 4, 25)
_TRIALS = 24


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
        wanted = _TRIALS if self.cells < 10**6 else 4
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
        for attempt, network in enumerate(islice(networks, 5 * _TRIALS)):
            values = {name: dice.choice(signs) * _draw(dice) for name in self.names}
            values |= {name: dice.choice(_MEAN_DEGREES) for name in sorted(network_names(network))}
            values |= {**(self.defaults if attempt % 3 == 0 else {}), **self.fixed}
            try:
                rates = bound(self.process, network, values).rates
                rates.largest()
            except InputError as error:
                errors.append(error)
            else:
                steady = rates.absorbing(0), rates.absorbing(1), rates.is_symmetric()
                yield Trial(network, values, steady)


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
