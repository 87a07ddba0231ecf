"""What a theory declares: its variables, its events, and what the analyses need to know."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import sympy as sp

from bsdsym.arrays import Floats
from bsdsym.problem import Problem
from bsdsym.theory.indexed import (
    Add,
    Convolution,
    Entry,
    Family,
    Index,
    Lookup,
    Mean,
    Program,
    Rounded,
    Site,
    Step,
    Subscript,
    at,
    entries,
    indices_of,
    own_part,
    site_of,
    steps_behind,
    walk,
)
from bsdsym.theory.scheme import (
    Scheme,
    count,
    from_slot,
    j,
    leads,
    move,
    opposite,
    paired,
    reverse,
    to_slot,
)


@dataclass(frozen=True)
class Variant:
    """All that a closure is told of a problem. Sizes are not among it.

    Attributes:
        two_states: Whether it will be unrolled for the rates F and R on a plain network.
        members: The most states that the other members of one group can be in.
        parts: Whether the network has parts, which edges join.
        types: Whether it is one graph, whose nodes have a class for each of several types.
        ties: Whether it is one graph with directions, layers or weights.
        form: "published" for the equations as they are printed, "by_class" if they must also
            follow every class, or "synchronous" for their change in one step of discrete time.
    """

    two_states: bool = False
    members: int = 1
    parts: bool = False
    form: str = "published"
    types: bool = False
    ties: bool = False


@dataclass(frozen=True)
class Event:
    """Something that happens at a rate, for every value of the indices in it and at every site.

    Attributes:
        name: What happens, in a few words.
        rate: The probability that flows in a unit of time.
        jump: What each entry gains for a unit of that flow.
        netted: Whether the rate, in the index `j`, is netted against that of the reverse
            transition. Fast flips then cancel exactly, and their rounding does not leak into
            slow changes.
        moving: Whether the jump also takes that entry to the cell which the index `move` leads to.
    """

    name: str
    rate: sp.Expr
    jump: tuple[tuple[Entry, Any], ...]
    netted: bool = False
    moving: bool = False

    def changes(self) -> list[Add]:
        """Its terms in the right-hand side."""
        current = self.rate
        if self.netted:
            current = leads[j] * Rounded(current - paired[j] * at(current, {j: reverse[j]}))
        if self.moving:
            # A cell gathers what arrives by a move, less what leaves by the opposite one. The cell
            # at the other end computes the same two products, so the sum is conserved exactly.
            arriving = {count[from_slot[move]]: count[from_slot[move]] + 1}
            arriving |= {count[to_slot[move]]: count[to_slot[move]] - 1}
            held = (e for e in entries(current) if e.family.site is Site.CELL and e.family != count)
            arriving |= {e: Entry(e.family, e.subscripts, move) for e in held}
            current = _rounded_product(current)
            current = Rounded(current.xreplace(arriving) - at(current, {move: opposite[move]}))
        indices = indices_of(*(entry for entry, _ in self.jump), current)
        return [
            Add(e.family.change[e.subscripts], gain * current, indices) for e, gain in self.jump
        ]


def _rounded_product(rate: sp.Expr) -> sp.Expr:
    on_cells = (entry for entry in entries(rate) if entry.family.site is Site.CELL)
    return Rounded(sp.Mul(*map(Rounded, rate.as_independent(*on_cells, as_Add=False))))


SeedFunction = Callable[[Problem, Scheme, Floats], Mapping[Family, Floats]]
"""From the fractions by state and class, the value of each variable, with the sites last."""

SeedSlopes = Callable[[Problem, Floats, Floats, Floats], Floats]
"""From those fractions and a gradient, by field and site and by link field and edge, the gradient
by the fractions. Only its sums over the classes of a node count."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Closure:
    """One theory, for any process and network, or unrolled for one scheme.

    The state vector holds each entry of the fields at every site, and then the link variables.

    Attributes:
        title: The theory's name in prose.
        fields: The variables of each site. They live either on cells or on classes.
        links: The variables of the links, or of the network as a whole. With parts there is at
            most one family, whose last axis is the edge or the part.
        events: What happens. The right-hand side follows from it.
        steps: Every other quantity, and the terms of the right-hand side.
        fractions: By class, the fraction in each state.
        start: Gives the state of a random seed.
        start_slopes: On one graph, the transposed derivative of `start`, for `influence`.
        held_seed: There, the constant that is the active fraction of the seed, if one is.
        edges: The fraction of the edges that is of each kind.
        flows: By site, the flow along each transition.
        edge_rates: On cells, by state and move, the rate at which a group makes it.
        chances: By class, state and slot, the chance of the slot, if groups are independent.
        coins: On one graph, the same by state, state of the neighbour, and link.
        conserved: Sums of variables, over a class or a link, that never change. No variable is in
            two of them.
        identities: Other quantities that are the same on all physical states.
        constants: What each class has, fixed during a solve.
        prepare: Checks that the theory applies, and gives those from the fractions of the seed.
        passengers: Whether the fields merely follow the link variables, and drive nothing.
        symmetric: Whether relabelling the states relabels the variables. A class that has no
            group in a channel keeps that channel's slots as they are.
        linear_in_rates: Whether the right-hand side is.
        parts: That of the `Variant` that it was written for.
        form: Its form, if that changed anything.
        stored: With two states, the entries that are variables, if others follow from them.
        implied: With two states, expressions that replace the definitions of some entries.
        names: With two states, the customary letters.
        theory: The name by which users ask for it, which the registry gives.
        members: That of the `Variant` that it was written for, if it changed anything.
        scheme: What it was unrolled for, if it was. Its families then have no axes.
        origins: If so, the entry that each variable stands for.
        mirror: With two states, each variable after the states are swapped, in the variables
            before. On cells, the latter are read at k - m.
        complements: Whether one minus a variable stands for a fraction, which is then known only
            to rounding.
    """

    title: str
    fields: tuple[Family, ...]
    links: tuple[Family, ...]
    events: tuple[Event, ...]
    steps: tuple[Step, ...]
    fractions: tuple[Family, ...]
    start: SeedFunction
    start_slopes: SeedSlopes | None = None
    held_seed: tuple[Family, ...] = ()
    edges: tuple[Family, ...] = ()
    flows: tuple[Family, ...] = ()
    edge_rates: tuple[Family, ...] = ()
    chances: tuple[Family, ...] = ()
    coins: tuple[Family, ...] = ()
    conserved: tuple[Family, ...] = ()
    identities: tuple[Family, ...] = ()
    constants: tuple[Family, ...] = ()
    prepare: Callable[[Problem, Floats], Floats] | None = None
    passengers: bool = False
    symmetric: bool = True
    linear_in_rates: bool = True
    parts: bool = False
    form: str = "published"
    stored: tuple[Entry, ...] = ()
    implied: Mapping[Entry, sp.Expr] = field(default_factory=dict)
    names: Mapping[Entry, str] = field(default_factory=dict)
    theory: str = ""
    members: int = 1
    scheme: Scheme | None = None
    origins: tuple[Entry, ...] = ()
    mirror: tuple[Family, ...] = ()
    complements: bool = False

    @property
    def variables(self) -> tuple[Family, ...]:
        """The families of the state vector."""
        return self.fields + self.links

    @property
    def site(self) -> Site:
        """The set that the fields live on."""
        return max((family.site for family in self.fields), default=Site.CLASS)

    @property
    def follows_moves(self) -> bool:
        """Whether it follows the flips of a node's neighbours, one at a time."""
        return any(move in indices_of(event.rate) for event in self.events)

    @cached_property
    def on_graph(self) -> bool:
        """Whether each neighbour of a node is a coin of its own."""
        return any(isinstance(step, Convolution) for step in self.steps)

    def program(self, name: str, *outputs: Family) -> Program:
        """The program that writes some families."""
        return Program(name, steps_behind(self.steps, outputs), outputs)

    @cached_property
    def programs(self) -> dict[str, Program]:
        """The programs that every backend runs, apart from the Jacobian."""
        outputs = {
            "rhs": [family.change for family in self.variables],
            "observe": [*self.fractions, *self.edges],
            "flips": [*self.flows, *self.edge_rates],
        }
        return {name: self.program(name, *families) for name, families in outputs.items()}


class Draft:
    """A closure under construction. A method that makes a family takes its subscripts first."""

    def __init__(self, variant: Variant) -> None:
        self.variant = variant
        self._variables: list[Family] = []
        self._steps: list[Step] = []
        self._events: list[Event] = []
        self._declared: dict[str, list[Any]] = {"stored": []}
        self._implied: dict[Entry, sp.Expr] = {}
        self._names: dict[Entry, str] = {}

    def variable(self, name: str, site: Site, *axes: str) -> Family:
        """Add a family to the state vector."""
        self._variables.append(Family(name, site, axes))
        return self._variables[-1]

    def define(
        self, name: str, subscripts: Any, *terms: sp.Expr, site: Site | None = None
    ) -> Family:
        """Name a sum of terms, each summed over its other indices. It lives where they do."""
        family = self._new(name, subscripts, max(map(site_of, terms)) if site is None else site)
        for term in terms:
            self.add(family[subscripts], term)
        return family

    def listed(self, name: str, axis: str, *values: sp.Expr, site: Site = Site.NETWORK) -> Family:
        """Name a family entry by entry, in a closure that knows the length of the axis."""
        family = self._new(name, Index(axis, axis), site)
        for number, value in enumerate(values):
            self.add(family[number], value)
        return family

    def total(self, name: str, subscripts: Any, expr: sp.Expr) -> Family:
        """Name a sum over all sites, or with the subscript `own_part` over those of each part."""
        return self.define(name, subscripts, expr, site=Site.NETWORK)

    def add(self, target: Entry, expr: sp.Expr) -> None:
        """Add a further term to a family that nothing has read yet."""
        self._steps.append(Add(target, sp.S(expr), indices_of(target, sp.S(expr))))

    def mean(
        self,
        name: str,
        transition: Subscript,
        chances: Entry,
        counted: Subscript | None = None,
        by: tuple[Subscript, ...] = (),
    ) -> Family:
        """Name a `Mean`. Its axes are those of the indices among the transition and the slots."""
        indices = tuple(s for s in walk((transition, *by, counted)) if isinstance(s, Index))
        family = self._new(name, indices, Site.CLASS)
        self._steps.append(Mean(family[indices], transition, (chances,), counted, by, indices))
        return family

    def convolution(
        self, name: str, transition: Subscript, chances: Entry, cavity: bool = False
    ) -> Family:
        """Name a `Convolution`: by part and transition, or by transition, state and link."""
        axes = ("transition", "state", "link") if cavity else ("part", "transition")
        family = self._new(name, tuple(Index(axis, axis) for axis in axes), Site.NETWORK)
        first = family[transition, 0, 0] if cavity else family[0, transition]
        indices = indices_of(first, chances)
        self._steps.append(Convolution(first, transition, chances, int(cavity), indices=indices))
        return family

    def event(self, name: str, rate: sp.Expr, jump: Mapping[Entry, Any], **kind: bool) -> None:
        """Add an `Event`. A jump in an entry that is not stored in the state vector is ignored."""
        self._events.append(Event(name, rate, tuple(jump.items()), **kind))

    def declare(self, role: str, subscripts: Any, *terms: sp.Expr, site: Site) -> None:
        """Define a family for one of the lists of a `Closure`, such as "fractions"."""
        declared = self._declared.setdefault(role, [])
        declared.append(self.define(f"{role}{len(declared) or ''}", subscripts, *terms, site=site))

    def with_two_states(
        self,
        stored: Mapping[Entry, str] | None = None,
        implied: Mapping[Entry, sp.Expr] | None = None,
        names: Mapping[Entry, str] | None = None,
    ) -> None:
        """Say which entries the two-state equations keep, what follows, and the usual letters."""
        if self.variant.two_states:
            self._declared["stored"] += stored or ()
            self._implied |= implied or {}
            self._names |= {**(stored or {}), **(names or {})}

    def closure(self, title: str, start: SeedFunction, **declared: Any) -> Closure:
        """Finish it."""
        roles: dict[str, Any] = {role: tuple(own) for role, own in self._declared.items()}
        return Closure(
            title=title,
            fields=tuple(f for f in self._variables if f.site is not Site.NETWORK),
            links=tuple(f for f in self._variables if f.site is Site.NETWORK),
            events=tuple(self._events),
            steps=(*self._steps, *(term for event in self._events for term in event.changes())),
            start=start,
            parts=self.variant.parts,
            implied=self._implied,
            names=self._names,
            **roles | declared,
        )

    def _new(self, name: str, subscripts: Any, site: Site) -> Family:
        if any(step.target.family.name == name for step in self._steps):
            raise ValueError(f"Two quantities of a closure are called {name}.")
        given = subscripts if isinstance(subscripts, tuple) else (subscripts,)
        assert own_part not in given[1:] and all(isinstance(s, Index | Lookup) for s in given)
        return Family(name, site, tuple(s.axis for s in given))
