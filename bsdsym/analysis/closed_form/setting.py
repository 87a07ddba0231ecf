"""What a closure is linearised with: rates in the counts of its slots, for each sort of node."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

import sympy as sp
from sympy.core.relational import Relational

from bsdsym.analysis.closed_form.averages import AnyDegrees
from bsdsym.analysis.closed_form.networks import Averages, Names, degree_names
from bsdsym.errors import InputError
from bsdsym.network.ensemble import wiring_of
from bsdsym.problem.program import program_of
from bsdsym.process import ByBlock, Dynamics, Mixture, guards
from bsdsym.process.checks import intended
from bsdsym.process.symbols import k, m, z
from bsdsym.theory.closure import Closure, Variant
from bsdsym.theory.closures import indexed_closure
from bsdsym.theory.scheme import TWO_STATES, Scheme, scheme_of

MOST_SORTS = 24  # each sort is solved by itself, and adds a term to every average
_ROUNDINGS = 4  # a float this near to a simple fraction is that fraction
_LONG_INTEGER = 10**12


@dataclass(frozen=True, eq=False)
class Sort:
    """The nodes of one part and type. They differ only in their degrees, which are symbols.

    Attributes:
        part: Their part.
        degrees: Its distribution.
        weight: Their share of all nodes, over the chance of their degrees.
        rates: The rate of each transition, in those degrees and the counts of the `Setting`.
        label: What sets their unknowns apart from those of other sorts.
    """

    part: int
    degrees: AnyDegrees
    weight: sp.Expr
    rates: tuple[sp.Expr, ...]
    label: str


@dataclass(frozen=True, eq=False)
class Setting:
    """A process on a network, in symbols.

    Attributes:
        states: The names of the states.
        scheme: Its transitions on the network's channels.
        network: The averages.
        counts: The symbol for the number of groups in each slot but the first of a channel.
        sorts: The sorts of node.
        taken: The names that unknowns must not have.
        constants: The values of the constants of a closure, by name.
    """

    states: tuple[str, ...]
    scheme: Scheme
    network: Averages
    counts: Mapping[int, sp.Symbol]
    sorts: tuple[Sort, ...]
    taken: frozenset[str]
    constants: Mapping[str, sp.Expr] = field(default_factory=dict)

    @property
    def alike(self) -> bool:
        """Whether all nodes have the same degrees and rates."""
        return len(self.sorts) == 1 and self.sorts[0].degrees.degree is not None

    def closure(self, theory: str, every_variable: bool = False) -> Closure:
        """A theory's closure with its indices. For F and R it may keep only some variables."""
        scheme = self.scheme
        short = scheme == TWO_STATES and not every_variable
        variant = Variant(short, scheme.distinct_members, scheme.links is not None)
        return indexed_closure(theory, variant)

    def slots_in(self, channel: int) -> list[int]:
        """The slots of a channel."""
        return [at for at, slot in enumerate(self.scheme.slots) if slot.channel == channel]


def setting_of(
    process: Dynamics, network: Averages, values: Mapping[str, Any], names: Sequence[str]
) -> Setting:
    """Write out the rates, with `values` put in. The other `names` stay symbols."""
    scheme = scheme_of(process, wiring_of(network.kinds))
    scheme = scheme if network.links is None else replace(scheme, links=network.links)
    degrees = [x.name for own in network.parts for x in own.symbols]
    fresh = Names([*names, *values, *degrees])
    counts = {
        at: fresh.fresh(_slot_name(at, scheme, process.states, network))
        for at in range(len(scheme.slots))
        if not scheme.tables["is_first"][at]
    }
    program, types = program_of(process, network.kinds), _types(values)
    if len(types) * len(network.parts) > MOST_SORTS:
        raise InputError(
            f"A formula tells at most {MOST_SORTS} sorts of node apart, and these parameters make "
            f"{len(types) * len(network.parts)}. Leave the Mixture out of params, and give it to "
            "the formula's evaluate."
        )
    by_block: dict[str, Any] = {
        name: x.numbers for name, x in values.items() if isinstance(x, ByBlock)
    }
    sorts, mean_degree, parameters = [], network.mean_degree, [*names, *values]
    for (part, own), (number, (share, mixed)) in product(
        enumerate(network.parts), enumerate(types)
    ):
        numbers = {name: x for name, x in values.items() if isinstance(x, float)} | mixed
        numbers |= {name: own[part] for name, own in by_block.items()}
        readings = {
            name: _reading(steps, scheme, own.symbols, counts)
            for name, steps in program.readings.steps.items()
        }
        own_share = share if network.contacts is None else share.xreplace({k: z})
        share, *rates = (
            _prepared(generic(x, exact(numbers), parameters), numbers, mean_degree).xreplace(
                readings
            )
            for x in (own_share, *program.formulas)
        )
        label = "_".join(filter(None, (network.labels[part], str(number + 1) * (len(types) > 1))))
        sorts.append(Sort(part, own, network.shares[part] * share, tuple(rates), label))
    taken = frozenset([*names, *values, *degrees, *(x.name for x in counts.values())])
    return Setting(process.states, scheme, network, counts, tuple(sorts), taken)


def slot_word(at: int, scheme: Scheme, states: Sequence[str], network: Averages) -> str:
    """The states of the members in a slot, after its channel's name if there are several."""
    slot = scheme.slots[at]
    channel = degree_names(network.kinds)[slot.channel].partition("_")[2]
    return "_".join(filter(None, (channel, "".join(states[state] for _, state in slot.members))))


def _slot_name(at: int, scheme: Scheme, states: Sequence[str], network: Averages) -> str:
    plain = scheme.wiring.one_channel and scheme.n_states == 2
    return m.name if plain else f"m_{slot_word(at, scheme, states, network)}"


def _reading(
    steps: Sequence[Any], scheme: Scheme, degrees: Sequence[sp.Symbol], counts: Mapping[int, Any]
) -> sp.Expr:
    """A linear form in the slots. The first of a channel holds what the others leave."""
    firsts = scheme.tables["first_slot"].tolist()
    total = sp.Add(*(sp.Rational(steps[at]) * x for at, x in zip(firsts, degrees, strict=True)))
    for at, count in counts.items():
        total += sp.Rational(steps[at] - steps[firsts[scheme.slots[at].channel]]) * count
    return total


def _types(values: Mapping[str, Any]) -> list[tuple[sp.Expr, dict[str, float]]]:
    """The share of each type of node and its values. Mixtures made jointly count as one."""
    groups: dict[Any, dict[str, Mixture]] = {}
    for name, value in sorted(values.items()):
        if isinstance(value, Mixture):
            groups.setdefault((value.rows, value.fractions) if value.rows else name, {})[name] = (
                value
            )
    types: list[tuple[sp.Expr, dict[str, float]]] = [(sp.S.One, {})]
    for group in groups.values():
        shares = [
            sp.Rational(intended(x, _ROUNDINGS)) if isinstance(x, float) else x
            for x in next(iter(group.values())).fractions
        ]
        types = [
            (share * own, mixed | {name: x.values[at] for name, x in group.items()})
            for share, mixed in types[: MOST_SORTS + 1]
            for at, own in enumerate(shares)
        ]
    return types


def exact(values: Mapping[str, Any]) -> dict[sp.Symbol, sp.Rational]:
    """Each value that is a number as the fraction that was typed, by its plain symbol."""
    numbers = {name: x for name, x in values.items() if isinstance(x, int | float)}
    return {sp.Symbol(name): sp.Rational(intended(x)) for name, x in numbers.items()}


def is_long(number: sp.Expr) -> bool:
    """Whether a number is a fraction that came from a float, as the rates of stages do."""
    return bool(number.is_Rational and max(abs(number.p), number.q) > _LONG_INTEGER)


def _prepared(rate: sp.Expr, values: Mapping[str, float], mean_degree: sp.Expr) -> sp.Expr:
    """A rate for k >= 1, with numbers put in."""
    numbers = exact(values)
    rounded = (x for x in rate.atoms(sp.Number) if x.is_Float or is_long(x))
    rate = rate.xreplace({x: sp.Rational(intended(float(x), _ROUNDINGS)) for x in rounded})
    names = {symbol.name: number for symbol, number in numbers.items()}
    try:
        rate = guards.rebuild(rate, names | {"z": mean_degree})
    except InputError as error:
        raise InputError(f"Cannot put the values of params into the rates: {error}") from None
    whole = {k: sp.Dummy(integer=True, positive=True), m: sp.Dummy(integer=True, nonnegative=True)}
    steps = {step: step.xreplace(whole) for step in rate.atoms(Relational)}
    return rate.xreplace({step: x for step, x in steps.items() if x in (sp.true, sp.false)})


def special_cases(rate: sp.Expr, parameters: Any) -> list[Relational]:
    """The equalities among parameters alone."""
    names = {*parameters, "z"}
    cases = rate.atoms(sp.Eq, sp.Ne)
    return [case for case in cases if {x.name for x in case.free_symbols} <= names]


def generic(rate: sp.Expr, numbers: Mapping[sp.Symbol, sp.Rational], parameters: Any) -> sp.Expr:
    """Decide those: by their numbers, or else as false."""
    cases = special_cases(rate, parameters)
    equal = {x: sp.Eq(*x.args).xreplace(numbers) is sp.true for x in cases}
    truths = {x: sp.true if same == isinstance(x, sp.Eq) else sp.false for x, same in equal.items()}
    return rate.xreplace(truths)
