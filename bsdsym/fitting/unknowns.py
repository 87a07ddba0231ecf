"""What is fitted: each quantity with its starting value, its bounds and its scale."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

from bsdsym.errors import InputError
from bsdsym.fitting.series import series_name
from bsdsym.problem.parameters import by_name
from bsdsym.process import Dynamics, Process
from bsdsym.process.checks import as_number, shown
from bsdsym.process.mixture import differs_by_node
from bsdsym.results import record

SEED, REPORTING, DISPERSION = "rho0", "reporting", "dispersion"
_LEAST_SEED = 1e-100
_LINEAR_BELOW = 1e-5  # of a seed's guess


@record("fit_unknown")
class Unknown:
    """A fitted quantity.

    The optimiser moves a *coordinate*, which is 1 at the guess: a parameter in units of its
    guess, or the logarithm of a seed or a reporting fraction, whose order of magnitude is what
    the data see. Far below its guess, that turns linear, so that a seed can reach 0.

    Attributes:
        name: The parameter, or "rho0", "reporting" or "dispersion".
        is_parameter: Whether it belongs to the process or the network, whatever its name.
        state: The state of which this is the seed, or the series of which it is reported.
        guess: The starting value.
        low: The lower bound.
        high: The upper bound.
    """

    name: str
    is_parameter: bool
    state: str | None
    guess: float
    low: float
    high: float

    @property
    def label(self) -> str:
        """The name in messages and tables."""
        return self.name if self.state is None else f"{self.name}_{self.state}"

    @property
    def is_seed(self) -> bool:
        """Whether this is a fraction of the seed."""
        return self.name == SEED

    @property
    def is_reporting(self) -> bool:
        """Whether this is the fraction of some counts that is reported."""
        return self.name == REPORTING and not self.is_parameter

    def unit(self, value: float) -> float:
        """The change in the value for each unit of the coordinate."""
        if not self.is_parameter:
            return value + _LINEAR_BELOW * self.guess
        return abs(self.guess) or min(1.0, self.high - self.low)

    def coordinate(self, value: float) -> float:
        """The coordinate of a value."""
        if not self.is_parameter:
            return 1 + math.log(self.unit(value) / self.unit(self.guess))
        return 1 + (value - self.guess) / self.unit(value)

    def value(self, coordinate: float) -> float:
        """The value at a coordinate, which rounding cannot take out of bounds."""
        if not self.is_parameter:
            value = self.unit(self.guess) * math.exp(coordinate - 1) - self.unit(0.0)
        else:
            value = self.guess + (coordinate - 1) * self.unit(self.guess)
        return float(min(max(value, self.low), self.high))


def read_unknowns(
    process: Dynamics, guess: Any, bounds: Any, taken: Collection[str] = ()
) -> list[Unknown]:
    """Check `guess` and `bounds`. The names that are `taken` are those of parameters."""
    if not isinstance(guess, Mapping) or not guess:
        raise InputError(
            "guess must be a dict with a starting value for each quantity to fit, such as "
            f"{{'lam': 1, 'rho0': 0.01}}, not {shown(guess)}."
        )
    if not isinstance(bounds, Mapping | None):
        raise InputError(f"bounds must be a dict {{name: (low, high)}}, not {shown(bounds)}.")
    guess, bounds = by_name(guess), by_name(bounds)
    for name in sorted(bounds.keys() - guess.keys()):
        raise InputError(f"bounds names {name!r}, which is not fitted. Add it to guess.")
    special = {SEED} | {REPORTING, DISPERSION}.difference(taken)
    return [
        _unknown(name, name not in special, state, value, bounds.get(name))
        for name, given in guess.items()
        for state, value in _entries(process, name, name not in special, given)
    ]


def nested(unknowns: Sequence[Unknown], values: Any) -> dict[str, Any]:
    """One number for each unknown, in the shape that `guess` had."""
    found: dict[str, Any] = {}
    for unknown, value in zip(unknowns, values, strict=True):
        if unknown.state is None:
            found[unknown.name] = float(value)
        else:
            found.setdefault(unknown.name, {})[unknown.state] = float(value)
    return found


def _entries(
    process: Dynamics, name: str, is_parameter: bool, given: Any
) -> Iterator[tuple[str | None, Any]]:
    if name == SEED and not isinstance(process, Process):
        first, *others = process.states
        if not isinstance(given, Mapping) or not given or first in given:
            raise InputError(
                f"The guess of rho0 must be a dict by state, such as {{{others[0]!r}: 0.01}}. "
                f"Leave out {first!r}, which takes the rest."
            )
        yield from given.items()
    elif name == REPORTING and not is_parameter and isinstance(given, Mapping):
        yield from ((series_name(key), value) for key, value in given.items())
    elif is_parameter and differs_by_node(given):
        raise InputError(
            f"The guess of {name!r} must be one number. To fit a parameter that differs between "
            "nodes, keep it in params, and fit a factor of it in the rates."
        )
    else:
        yield None, given


def _unknown(name: str, is_parameter: bool, state: str | None, given: Any, pair: Any) -> Unknown:
    guess = as_number(given, f"The guess of {name!r}")
    low, high = _pair(name, pair.get(state) if isinstance(pair, Mapping) and state else pair)
    if name == SEED and not _LEAST_SEED < guess < 1:
        raise InputError(f"The guess of rho0 must lie strictly between 0 and 1, not {guess:g}.")
    if not is_parameter:
        if guess <= 0:
            raise InputError(f"The guess of {name} must be positive, not {guess:g}.")
        low, high = max(low, _LEAST_SEED), high if name == DISPERSION else min(high, 1.0)
    if not (low <= guess <= high and low < high):
        raise InputError(
            f"The guess {name} = {guess:g} must lie within its bounds, ({low:g}, {high:g}), "
            "of which the first is the smaller. To fix a value, put it in params."
        )
    return Unknown(
        name=name, is_parameter=is_parameter, state=state, guess=guess, low=low, high=high
    )


def _pair(name: str, pair: Any) -> tuple[float, float]:
    try:
        low, high = (None, None) if pair is None else pair
        return -math.inf if low is None else float(low), math.inf if high is None else float(high)
    except (TypeError, ValueError):
        raise InputError(
            f"The bounds of {name!r} must be a pair (low, high), with None for no bound, "
            f"not {shown(pair)}."
        ) from None
