"""What processes with two states and with many have in common."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from types import MappingProxyType
from typing import Any, NoReturn, Self, TypeAlias

import sympy as sp

from bsdsym.arrays import summed_by
from bsdsym.errors import InputError
from bsdsym.process import guards, symbols
from bsdsym.process.checks import as_name, shown, suggestion, with_exact_steps
from bsdsym.process.durations import Duration
from bsdsym.process.group_sums import GroupSum, group_sums, symbols_in
from bsdsym.process.mixture import Value, as_value, share_parameters
from bsdsym.process.parser import as_formula

Rate: TypeAlias = sp.Basic | str | float
"""How a rate may be given."""


@contextmanager
def blaming(label: str, rate: object) -> Iterator[None]:
    """Limit the work on a rate, and say which rate an error is about."""
    what = f"{label} = {shown(rate)}" if isinstance(rate, str) else label
    try:
        with guards.limited_work():
            yield
    except InputError as error:
        raise InputError(f"Cannot use the rate {what}: {error}") from None


def as_rate(rate: Any, label: str) -> sp.Expr:
    """A rate as a checked sympy expression, in the user's own symbols."""
    with blaming(label, rate):
        if isinstance(rate, Duration):
            raise InputError(
                "a Duration needs a MultiState process, such as "
                "MultiState({('S', 'I'): 'lam*m_I', ('I', 'S'): Duration(5)})."
            )
        if hasattr(rate, "ppf"):
            raise InputError("it is a distribution. For a waiting time, write bs.Duration(...).")
        return as_formula(rate)


class Dynamics:
    """A set of states and the rates of the transitions between them. It is immutable.

    Attributes:
        states: The names of the states.
        transitions: The pairs (from, to) of indices into `states`.
        labels: What messages call each rate.
        rates: The rate of each transition, in the user's own symbols.
        canonical: The same in plain symbols, with the package's own for the reserved ones.
        parameters: The sorted names of the parameters.
        name: A name for summaries and plots, or None.
        time_dependent: Whether a rate depends on `t`.
    """

    states: tuple[str, ...]
    transitions: tuple[tuple[int, int], ...]
    labels: tuple[str, ...]
    rates: tuple[sp.Expr, ...]
    canonical: tuple[sp.Expr, ...]
    parameters: tuple[str, ...]
    name: str | None
    time_dependent: bool
    _symbols: dict[str, sp.Symbol]
    _defaults: dict[str, Value]

    def _define(
        self,
        states: Sequence[str],
        rates: Mapping[tuple[int, int], sp.Expr],
        labels: Sequence[str],
        counts: Mapping[str, sp.Expr],
    ) -> None:
        """Set the structure, given what each name of a neighbour count stands for."""
        reserved = {"k": symbols.k, "z": symbols.z, "t": symbols.t, **counts}
        own = own_symbols(*rates.values())
        if "rho0" in own:
            raise InputError("A parameter may not be called 'rho0', which is the seed. Rename it.")
        rename = {symbol: reserved.get(name, sp.Symbol(name)) for name, symbol in own.items()}
        canonical = []
        for label, rate in zip(labels, rates.values(), strict=True):
            with blaming(label, rate):
                plain = all(rename.get(symbol) == symbol for symbol in rate.free_symbols)
                canonical.append(
                    rate if plain else guards.rebuild(with_exact_steps(rate), reserved)
                )
        vars(self).update(
            states=tuple(states),
            transitions=tuple(rates),
            labels=tuple(labels),
            rates=tuple(rates.values()),
            canonical=tuple(canonical),
            parameters=tuple(sorted(own.keys() - reserved.keys())),
            time_dependent=symbols.t in symbols_in(*canonical),
            _symbols={name: sp.Symbol(name) for name in reserved} | own,
        )

    def _describe(self, name: str | None, defaults: Mapping[Any, Any] | None) -> None:
        """Set the name and the defaults."""
        if name is not None and not isinstance(name, str):
            raise InputError(f"The name of a process must be text, not {shown(name)}.")
        if defaults is not None and not isinstance(defaults, Mapping):
            raise InputError(f"defaults must be a dict {{name: value}}, not {shown(defaults)}.")
        given = {as_name(key): value for key, value in (defaults or {}).items()}
        known = self.parameters_with(given)
        for key in sorted(given.keys() - set(known)):
            raise InputError(
                f"There is a default for {key!r}, which is not a parameter of the process."
                f"{suggestion(key, known)} Its parameters are: {', '.join(known) or 'none'}."
            )
        values = {key: as_value(given[key], key) for key in sorted(given)}
        vars(self).update(name=name, _defaults=values)

    def parameters_with(self, values: Mapping[str, Any]) -> tuple[str, ...]:
        """The parameters of the rates, and then those in the fractions of their mixed values."""
        shares = share_parameters(values.get(name) for name in self.parameters)
        return tuple(dict.fromkeys((*self.parameters, *shares)))

    @property
    def symbols(self) -> Mapping[str, sp.Symbol]:
        """The user's own symbol for each name, the reserved ones included."""
        return MappingProxyType(self._symbols)

    @property
    def defaults(self) -> Mapping[str, Value]:
        """The values of parameters that a call may leave out."""
        return MappingProxyType(self._defaults)

    @property
    def durations(self) -> Mapping[int, Duration]:
        """The waiting times, by the position of their transition. Its entry in `rates` is 0."""
        return MappingProxyType(vars(self).get("_durations", {}))

    @property
    def shown(self) -> "Dynamics":
        """The process that results speak of: this one, unless it has hidden stages."""
        return self

    @property
    def state_of(self) -> tuple[int, ...]:
        """The position in `shown.states` of each state. Those come first here too."""
        return tuple(range(len(self.states)))

    def shown_states(self, values: Any, axis: int = 0) -> Any:
        """From values by state along an axis, their sums over the stages of each shown state."""
        if self.shown is self:
            return values
        return summed_by(values, self.state_of, range(len(self.shown.states)), axis)

    def shown_transitions(self, values: Any, axis: int = 0) -> Any:
        """The same by transition. Those between the stages of one state are left out."""
        if self.shown is self:
            return values
        ends = [(self.state_of[old], self.state_of[new]) for old, new in self.transitions]
        return summed_by(values, ends, self.shown.transitions, axis)

    @cached_property
    def group_sums(self) -> list[GroupSum]:
        """The sums over groups in the canonical rates, such as `m[work]`."""
        return group_sums(*self.canonical)

    @property
    def two_state(self) -> bool:
        """Whether there are two states, with the rate F of turning on and then R of turning off."""
        return len(self.states) == 2 and self.transitions == ((0, 1), (1, 0))

    def with_defaults(self, defaults: Mapping[Any, Any]) -> Self:
        """The same process with more defaults, or other ones.

        Args:
            defaults: Values by the name or symbol of a parameter.
        """
        other = object.__new__(type(self))
        vars(other).update(self.__getstate__())
        given = {as_name(key): value for key, value in defaults.items()}
        needed = self.parameters_with(self._defaults | given)
        kept = {name: value for name, value in self._defaults.items() if name in needed}
        other._describe(self.name, kept | given)
        return other

    def _keywords(self) -> str:
        """The end of a repr."""
        given = {"name": self.name, "defaults": self._defaults}
        return "".join(f", {key}={value!r}" for key, value in given.items() if value)

    def _key(self) -> tuple[Any, ...]:
        own = self.states, self.transitions, self.rates, self.name, self._defaults
        return type(self), *own, dict(self.shown.durations)

    @cached_property
    def _hash(self) -> int:
        floats = [value for value in self._defaults.values() if isinstance(value, float)]
        return hash((self.states, self.transitions, self.rates, *floats))

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Dynamics) and self._key() == other._key()

    def __getstate__(self) -> dict[str, Any]:
        # What was computed on demand is left out: hashes differ between Python processes.
        return {key: value for key, value in vars(self).items() if not hasattr(type(self), key)}

    def __setattr__(self, name: str, value: object = None) -> NoReturn:
        raise AttributeError(f"A {type(self).__name__} cannot be changed; make a new one.")

    def __delattr__(self, name: str) -> NoReturn:
        self.__setattr__(name)


def require_process(process: object) -> None:
    """Refuse anything but a process."""
    if not isinstance(process, Dynamics):
        hint = " Call it, as in bs.processes.sis()." if callable(process) else ""
        raise InputError(
            f"The process must be a Process or MultiState, not {shown(process)}.{hint}"
        )


def own_symbols(*rates: sp.Expr) -> dict[str, sp.Symbol]:
    """The symbols of some rates by name. Of two with one name, the one that assumes more."""
    ordered = sorted(symbols_in(*rates), key=lambda s: (s.name, len(s.assumptions0), sp.srepr(s)))
    return {symbol.name: symbol for symbol in ordered}
