"""The indexed form in which closures are written, differentiated and emitted.

A quantity is a *family*: an array over small *axes* (states, slots, parts, links, ...) at each
*site* (a cell, a class, or the network as a whole). A step adds an expression to an entry, for
every value of its indices and at every site, as in Einstein's convention. No size appears in it,
so one derivation and one binary serve any number of states and any network.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from typing import Any, Self, TypeAlias, cast

import sympy as sp

from bsdsym.process.symbols import k, z


class Site(IntEnum):
    """Where a quantity lives, from the coarsest set to the finest."""

    NETWORK = 0
    CLASS = 1
    CELL = 2


@dataclass(frozen=True)
class Index:
    """A variable that runs over an axis."""

    name: str
    axis: str

    def __str__(self) -> str:
        return self.name


@dataclass(frozen=True)
class Lookup:
    """A table of positions on an axis, such as each transition's source, or one entry of it."""

    name: str
    axis: str
    axes: tuple[str, ...] = ()
    subscripts: tuple["Subscript", ...] = ()

    def __getitem__(self, subscripts: Any) -> Self:
        return replace(self, subscripts=_checked(self.name, self.axes, subscripts))

    def __str__(self) -> str:
        return _written(self.name, self.subscripts)


Subscript: TypeAlias = Index | Lookup | int

own_part = Lookup("own_part", "part")
"""The part that a site belongs to. It is always the first subscript."""
each = Index("each", "slot")
"""Stands for all slots at once, in the chances of a `Mean`."""


@dataclass(frozen=True)
class Family:
    """An array at each site of one set. A `given` one is an input that no state changes."""

    name: str
    site: Site
    axes: tuple[str, ...] = ()
    given: bool = False

    def __getitem__(self, subscripts: Any) -> "Entry":
        return Entry(self, _checked(self.name, self.axes, subscripts))

    @property
    def change(self) -> "Family":
        """The family of the time derivatives."""
        return replace(self, name=f"d{self.name}")


class Entry(sp.Symbol):
    """An element of a family. It is an atom to sympy, so `sympy.diff` treats a family at once.

    With a `move`, it is read in the cell from which that move leads here, and is 0 if none does.
    """

    family: Family
    subscripts: tuple[Subscript, ...]
    move: Subscript | None

    def __new__(
        cls, family: Family, subscripts: tuple[Subscript, ...] = (), move: Subscript | None = None
    ) -> "Entry":
        """Bypass sympy's cache, which would confuse families of one name."""
        name = _written(family.name, subscripts) + ("" if move is None else f"_before_{move}")
        entry: Entry = sp.Symbol.__xnew__(cls, name)
        entry.family, entry.subscripts, entry.move = family, subscripts, move
        return entry

    @property
    def numbers(self) -> tuple[int, ...]:
        """The subscripts, once all are numbers."""
        return cast(tuple[int, ...], self.subscripts)

    def _hashable_content(self) -> tuple[Any, ...]:
        return self.name, self.family.site, self.family.axes, self.family.given

    def at(self, values: Mapping[Subscript, Subscript]) -> "Entry":
        """The entry with some indices replaced."""
        move = None if self.move is None else substituted(self.move, values)
        return Entry(self.family, tuple(substituted(s, values) for s in self.subscripts), move)


def _checked(name: str, axes: tuple[str, ...], subscripts: Any) -> tuple[Subscript, ...]:
    subscripts = subscripts if isinstance(subscripts, tuple) else (subscripts,)
    pairs = zip(subscripts, axes, strict=False)
    if len(subscripts) != len(axes) or any(getattr(s, "axis", a) != a for s, a in pairs):
        raise IndexError(f"{_written(name, subscripts)} does not fit the axes {axes}")
    return tuple(subscripts)


def _written(name: str, subscripts: tuple[Subscript, ...]) -> str:
    return f"{name}[{', '.join(map(str, subscripts))}]" if subscripts else name


def substituted(subscript: Subscript, values: Mapping[Subscript, Subscript]) -> Subscript:
    """A subscript with some indices replaced."""
    if isinstance(subscript, Lookup) and subscript not in values:
        inner = tuple(substituted(s, values) for s in subscript.subscripts)
        return replace(subscript, subscripts=inner)
    return values.get(subscript, subscript)


def walk(subscripts: Iterable[Subscript | None]) -> Iterator[Index | Lookup]:
    """Every index and table within some subscripts."""
    for subscript in subscripts:
        if isinstance(subscript, Lookup):
            yield from walk(subscript.subscripts)
        if isinstance(subscript, Index | Lookup):
            yield subscript


def entries(*exprs: sp.Expr) -> list[Entry]:
    """The entries in some expressions, in a fixed order."""
    found = {s for expr in exprs for s in expr.free_symbols if isinstance(s, Entry)}
    return sorted(found, key=lambda entry: entry.name)


def indices_of(*exprs: sp.Expr) -> tuple[Index, ...]:
    """The indices in some expressions, in the order of their first appearance.

    Those of the long axes come last, which makes theirs the innermost loop.
    """
    used = (s for expr in exprs for e in entries(expr) for s in walk((*e.subscripts, e.move)))
    found = dict.fromkeys(s for s in used if isinstance(s, Index) and s != each)
    return tuple(sorted(found, key=lambda index: index.axis in ("edge", "link", "tie")))


def at(expr: sp.Expr, values: Mapping[Subscript, Subscript]) -> sp.Expr:
    """An expression with some indices replaced."""
    return expr.xreplace({entry: entry.at(values) for entry in entries(expr)})


lowest_rate, highest_rate = sp.symbols("lowest_rate highest_rate")
SETTINGS = (z, lowest_rate, highest_rate)
"""The mean degree of the classes, and bounds that every average of the rates respects."""


def site_of(expr: sp.Expr) -> Site:
    """The finest set that an expression depends on. Other plain symbols count neighbours."""
    plain = {k: Site.CLASS, **dict.fromkeys(SETTINGS, Site.NETWORK)}
    sites = (
        s.family.site if isinstance(s, Entry) else plain.get(s, Site.CELL)
        for s in expr.free_symbols
    )
    return max(sites, default=Site.NETWORK)


@dataclass(frozen=True)
class Add:
    """`target += expr`, for every value of the indices and at every site.

    Cells add up to their class. Sites add up to the network with the share of the nodes that
    their class has, which makes a *total*.
    """

    target: Entry
    expr: sp.Expr
    indices: tuple[Index, ...] = ()

    @cached_property
    def site(self) -> Site:
        """The set that the step runs over."""
        return max(self.target.family.site, site_of(self.expr))

    @cached_property
    def reads(self) -> list[Entry]:
        """The entries that it reads."""
        return entries(self.expr)

    @property
    def is_total(self) -> bool:
        """Whether it adds up sites, so that it is complete only after a pass over them."""
        return self.target.family.site is Site.NETWORK and self.site is not Site.NETWORK


@dataclass(frozen=True)
class Mean:
    """The mean of a rate in one class, when its groups fall into slots independently.

    Attributes:
        target: Where the result goes.
        transition: Whose rate it is.
        chances: The probability of each slot: listed, or as one entry with the subscript `each`.
        counted: A slot by whose count the rate is multiplied, if any.
        by: The slots by whose chances the mean is differentiated. That is the mean given one
            group in each of those slots, times the number of ways to pick the groups.
        indices: The indices that the step runs over.
    """

    target: Entry
    transition: Subscript
    chances: tuple[sp.Expr, ...]
    counted: Subscript | None = None
    by: tuple[Subscript, ...] = ()
    indices: tuple[Index, ...] = ()

    site, is_total = Site.CLASS, False

    @cached_property
    def reads(self) -> list[Entry]:
        """The entries that it reads."""
        return entries(*self.chances)


@dataclass(frozen=True)
class Convolution:
    """The mean of a rate at every node of a graph, when each neighbour is a coin of its own.

    It adds to a whole array at once, so each entry here is only the first of its array.

    Attributes:
        target: Where the result goes: by part and transition, or else as the chances are laid out.
        transition: Whose rate it is.
        chances: By state and link, the chance that the neighbour is in that state.
        order: How often the mean is differentiated by the chances. Once gives the *cavity rates*:
            the mean with one neighbour held in one state. Twice gives their change along
            `direction`, and is its own transpose.
        direction: A change of the chances.
        indices: The indices that the step runs over.
    """

    target: Entry
    transition: Subscript
    chances: Entry
    order: int = 0
    direction: Entry | None = None
    indices: tuple[Index, ...] = ()

    site, is_total = Site.NETWORK, False

    @cached_property
    def reads(self) -> list[Entry]:
        """The entries that it reads."""
        return [entry for entry in (self.chances, self.direction) if entry is not None]


@dataclass(frozen=True)
class Slope:
    """A term of the derivative of one entry by another, for the Jacobian to store."""

    row: Entry
    column: Entry
    expr: sp.Expr
    indices: tuple[Index, ...]
    site: Site

    @cached_property
    def reads(self) -> list[Entry]:
        """The entries that it reads."""
        return entries(self.expr)


Step: TypeAlias = Add | Mean | Convolution


@dataclass(frozen=True, eq=False)
class Program:
    """What a backend runs.

    Attributes:
        name: The name of the emitted function.
        steps: The steps, each after all that add to what it reads.
        outputs: The families that are written, one after another. No step reads them.
        slopes: The derivatives that are written instead, in a Jacobian's program.
        inputs: Families that follow the variables in the vector that it is given.
    """

    name: str
    steps: tuple[Step, ...]
    outputs: tuple[Family, ...] = ()
    slopes: tuple[Slope, ...] = ()
    inputs: tuple[Family, ...] = ()


def steps_behind(steps: Iterable[Step], families: Iterable[Family]) -> tuple[Step, ...]:
    """Those of the steps that some families depend on, in their order."""
    wanted, kept = set(families), []
    for step in reversed(list(steps)):
        if step.target.family in wanted:
            kept.append(step)
            wanted.update(entry.family for entry in step.reads)
    return tuple(reversed(kept))


class Ratio(sp.Function):
    """`Ratio(a, b, low, high)` is a/b held within [low, high], and 0 where b vanishes.

    The bounds never bind on a physical state. They keep a ratio of two quantities that have
    both sunk into rounding noise from doing harm.
    """

    nargs = 4

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        """Differentiate by the numerator or the denominator."""
        slope = RatioSlope(*self.args)
        return {1: slope, 2: -self * slope}.get(argindex, sp.S.Zero)


class RatioSlope(sp.Function):
    """The derivative of a `Ratio` by its numerator: 1/b, or 0 where a guard is at work."""

    nargs = 4


class Power(sp.Function):
    """`Power(x, n)` is x**n for a whole n from a table. Its derivative is finite where x is 0."""

    @classmethod
    def eval(cls, base: sp.Expr, n: sp.Expr) -> sp.Expr | None:
        """A known exponent makes it an ordinary power."""
        return base ** max(n, 0) if n.is_Number else None

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        """A negative exponent counts as 0, and arises only beside a factor of 0."""
        base, n = self.args
        return n * Power(base, n - 1) if argindex == 1 else sp.S.Zero


class Rounded(sp.Function):
    """Parentheses that sympy keeps, so that one expression gives the same bits in two places."""

    @classmethod
    def eval(cls, arg: sp.Expr) -> sp.Expr | None:
        """An atom needs none."""
        return arg if arg.is_Atom or isinstance(arg, Rounded) else None

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        """It is the identity."""
        return sp.S.One


def share(part: sp.Expr, whole: sp.Expr) -> sp.Expr:
    """A ratio that is a probability."""
    return Ratio(part, whole, 0, 1)


def mean_rate(flow: sp.Expr, mass: sp.Expr) -> sp.Expr:
    """A ratio that is an average of rates."""
    return Ratio(flow, mass, lowest_rate, highest_rate)


def per_stub(total: sp.Expr, share: sp.Expr = sp.S.One) -> sp.Expr:
    """A total divided by the mean degree, or by a share of it, and 0 where there are no edges."""
    return Ratio(total, z * share, -sp.oo, sp.oo)
