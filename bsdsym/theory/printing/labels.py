"""The names of a closure's quantities, made of the user's names of states, layers and blocks."""

import re
from collections.abc import Container, Iterable, Sequence
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import sympy as sp

from bsdsym.network.ensemble import MIXED, Kinds, channel_kinds
from bsdsym.problem import Cells, Classes
from bsdsym.process import Dynamics
from bsdsym.process.latex import latex_name, latex_names, latex_text
from bsdsym.theory.closure import Closure
from bsdsym.theory.indexed import Entry, Site
from bsdsym.theory.scheme import Scheme

HOLE = "\0"
"""Where the indices go in the LaTeX of a quantity of any degree."""

_EDGE_RATES = ("beta", "eta", "kappa", "nu")  # the first of these that is no parameter's letter


class Word(NamedTuple):
    """A piece of a name."""

    text: str
    latex: str


def word(text: str) -> Word:
    """The user's name of a state, a layer or a block."""
    return Word(text, text if re.fullmatch("[A-Za-z0-9]", text) else latex_text(text))


def joined(words: Iterable[Word], text: str, latex: str) -> Word:
    """Those words that are not empty, one after another."""
    kept = [own for own in words if own.text]
    return Word(text.join(own.text for own in kept), latex.join(own.latex for own in kept))


NOTHING = Word("", "")
ANY = Word("k", HOLE)
"""The index of a quantity of any degree."""


class Letter(NamedTuple):
    """A letter with a subscript and a superscript, such as p_SI."""

    base: Word
    down: Word = NOTHING
    up: Word = NOTHING

    def text(self, index: Word) -> str:
        """The name of its symbol."""
        stem = joined(self, "_", "").text
        return stem if index in (NOTHING, ANY) else f"{stem}_{{{index.text}}}"

    def latex(self, index: Word, primes: str) -> str:
        """The same for TeX."""
        up, down = self.up.latex, joined((self.down, index), "", ",").latex
        return self.base.latex + primes + (up and f"^{{{up}}}") + (down and f"_{{{down}}}")


class Motif(NamedTuple):
    """A node and its neighbours between square brackets, such as [S_k I]."""

    before: Word
    centre: Word
    after: Word
    gap: Word

    def text(self, index: Word) -> str:
        """The name of its symbol."""
        centre = Word(self.centre.text + (index.text and f"_{index.text}"), "")
        gap = " " if index.text else self.gap.text
        return f"[{joined((self.before, centre, self.after), gap, '').text}]".replace(" ;", ";")

    def latex(self, index: Word, primes: str) -> str:
        """The same for TeX."""
        centre = Word("?", self.centre.latex + (index.latex and f"_{{{index.latex}}}"))
        return f"[{joined((self.before, centre, self.after), '', self.gap.latex).latex}]{primes}"


def letter(name: str, down: Word = NOTHING, up: Word = NOTHING) -> Letter:
    """One of the package's own letters. The two-state closures write beta_s for a superscript."""
    base, _, raised = name.partition("_")
    if raised in ("s", "i"):
        return Letter(Word(base, latex_name(base)), up=Word(raised, raised))
    if name == "rho0":
        return Letter(Word(name, r"\rho_{0}"))
    return Letter(
        Word(name, latex_text(name) if "_" in latex_name(name) else latex_name(name)), down, up
    )


class Naming:
    """Gives each quantity a symbol, with primes if it would otherwise look like another.

    Args:
        process: Whose states name things, and whose symbols are taken.
        scheme: Its scheme.
        kinds: The kinds of group.
        parts: The names of the network's parts, if they have any.
        others: Further symbols that are taken.
    """

    def __init__(
        self,
        process: Dynamics,
        scheme: Scheme,
        kinds: Kinds,
        parts: Sequence[Any] = (),
        others: Iterable[sp.Symbol] = (),
    ) -> None:
        self._scheme, self._kinds, self._parts = scheme, kinds, parts
        self._theirs = {*process.symbols.values(), *others}
        self._taken = {symbol.name for symbol in self._theirs}
        self._parameters = {latex_name(name.partition("_")[0]) for name in process.parameters}
        self._symbols: dict[tuple[Letter | Motif, Word], sp.Symbol] = {}
        self._used: set[str] = set()
        self.states = [word(state) for state in process.states]
        self._letters = [Letter(own) for own in self.states]
        for at in range(len(process.shown.states), len(process.states)):  # hidden stages
            base = self.states[process.state_of[at]]
            stage = process.states[at].removeprefix(f"{base.text}_")
            self._letters[at] = Letter(base, up=Word(stage, f"({stage.strip('_')})"))
            self.states[at] = Word(
                process.states[at], f"{{{self._letters[at].latex(NOTHING, '')}}}"
            )
        short = all(len(state) == 1 for state in process.states)
        self.gap = Word("", "") if short else Word(" ", r"\,")

    def symbol(self, name: Letter | Motif, index: Word = NOTHING) -> sp.Symbol:
        """The symbol of a quantity, at one site or at `ANY`."""
        if (name, index) not in self._symbols:
            text = name.text(index)
            while text in self._used or _looks_like(text, self._taken):
                text += "'"
            self._used.add(text)
            self._symbols[name, index] = sp.Symbol(text)
        return self._symbols[name, index]

    @property
    def symbols(self) -> list[sp.Symbol]:
        """The symbols so far, in the order in which they were asked for."""
        return list(self._symbols.values())

    def latex(self) -> dict[sp.Symbol, str]:
        """The LaTeX of each symbol so far, and of the user's."""
        found = latex_names(self._theirs)
        found |= {sp.Symbol(f"m_{own.text}"): f"m_{{{own.latex}}}" for own in self.states}
        used = set(found.values())
        for (name, index), symbol in self._symbols.items():
            primes = symbol.name.removeprefix(name.text(index))
            while {(own := name.latex(index, primes)), name.latex(NOTHING, primes)} & used and (
                index == ANY or own in used
            ):
                primes += "'"
            found[symbol] = own
        return found

    def listed(self, states: Iterable[int]) -> Word:
        """Some states, one after another."""
        return joined((self.states[at] for at in states), self.gap.text and "_", self.gap.latex)

    def members(self, slot: int) -> Word:
        """The states of the other members of a group."""
        found = self.listed(state for _, state in self._scheme.slots[slot].members)
        return found if found.text else Word("0", r"\varnothing")

    def transition(self, number: int) -> Word:
        """Such as S to I."""
        return joined((self.states[at] for at in self._scheme.transitions[number]), "to", r"\to ")

    def part(self, number: int) -> Word:
        """The name or the number of a part, if there are several."""
        if self._scheme.sizes["part"] == 1:
            return NOTHING
        return word(str(self._parts[number] if self._parts else number))

    @cached_property
    def channels(self) -> list[Word]:
        """For each channel, what tells it from the others: layer, size, weight and direction."""
        found = []
        for channel, at in enumerate(channel_kinds(self._kinds)):
            kind = self._kinds[at]
            alike = [other for other in self._kinds if other.layer == kind.layer]
            way = "out" if channel in self._scheme.wiring.silent else "in"
            words = [
                kind.layer if len(alike) < len(self._kinds) else "",
                str(kind.size) if any(other.size != kind.size for other in alike) else "",
                f"w{kind.weight:g}" if any(other.weight != kind.weight for other in alike) else "",
                way if kind.directed else "",
            ]
            found.append(joined(map(word, words), "_", ","))
        return found

    def state(self, number: int) -> Letter:
        """The fraction in a state, which is called as the state is."""
        own = self.states[number]
        return self._letters[number] if own.text[0].isalpha() else letter("x", own)

    def of(self, entry: Entry, is_rate: bool = False) -> Letter:
        """The name of an entry whose subscripts are numbers."""
        scheme, family = self._scheme, entry.family
        if family.name == "x" and family.axes == ("state",):
            return self.state(entry.numbers[0])
        states, moves, places = [], [], []
        for axis, number in zip(family.axes, entry.numbers, strict=False):
            if axis == "move":
                axis, number = "transition", scheme.moves[number].transition
            if axis == "state":
                states.append(self.states[number])
            elif axis == "slot":
                states.append(self.members(number))
                places.append(self.channels[scheme.slots[number].channel])
            elif axis == "transition":
                moves.append(self.transition(number))
            elif axis in ("channel", "part"):
                places.append(self.channels[number] if axis == "channel" else self.part(number))
            elif scheme.sizes[axis] > 1:
                places.append(word(str(number)))
        plain = scheme.wiring.contacts.max() == 1 and not self.gap.text
        seen = joined(states, *(("", "") if plain else ("_", ",")))
        if not moves:
            return letter(family.name, seen, joined(places, "_", ","))
        free = (name for name in _EDGE_RATES if latex_name(name) not in self._parameters)
        name = next(free, _EDGE_RATES[0]) if is_rate else family.name
        if is_rate and "move" in family.axes:  # a mean of the edge rates of several parts
            return Letter(
                Word(f"{name}bar", rf"\bar{latex_name(name)}"),
                moves[0],
                joined([seen, *places], "_", ","),
            )
        return letter(name, joined(moves, "_", ","), joined([seen, *places], "_", ","))

    def link_variable(self, entry: Entry) -> sp.Symbol:
        """With parts, a variable at one edge or part, which is its last axis: X_SI_{2-5}."""
        links, family, last = self._scheme.links, entry.family, entry.numbers[-1]
        assert links is not None
        ends = (links.ends[:, last] // links.n_types).tolist() if "edge" in family.axes else [last]
        shown = (self.part(end) for end in ends) if self._parts else map(word, map(str, ends))
        index = Word("-".join(map(str, ends)), joined(shown, "-", r"\text{-}").latex)
        shorter = type(family)(family.name, family.site, family.axes[:-1])
        return self.symbol(self.of(shorter[entry.numbers[:-1]]), index)

    def sites(self, classes: Classes, cells: Cells | None) -> list[Word]:
        """The index of each class or cell, such as 3,1. A node type follows a semicolon.

        With several channels, a bar stands between the degrees and the counts. With parts, the
        number of the part, or of the node, comes first and is followed by a colon.
        """
        scheme = self._scheme
        sites = [",".join(map(str, own)) for own in classes.degrees.T.tolist()]
        if scheme.links:
            owners = (classes.part if classes.node is None else classes.node).tolist()
            sites = [f"{owner}:{own}" for owner, own in zip(owners, sites, strict=True)]
        n_types = len(classes.types)
        types = [f";{index % n_types}" if n_types > 1 else "" for index in range(len(classes))]
        if cells is None:
            sites = [degree + kind for degree, kind in zip(sites, types, strict=True)]
        else:
            free = cells.counts[scheme.tables["is_first"] == 0]
            bar = "," if scheme.wiring.one_channel else "|"
            sites = [
                sites[owner] + bar + ",".join(map(str, counts)) + types[owner]
                for owner, counts in zip(cells.owner, free.T.tolist(), strict=True)
            ]
        if self._kinds == MIXED and n_types == 1:
            return [NOTHING]
        return [Word(site, site.replace(":", "{:}")) for site in sites]


def _looks_like(name: str, taken: Container[str]) -> bool:
    return any(form in taken for form in (name, f"{name}_k", re.sub("[{}]", "", name)))


def entries_of(family: Any, scheme: Scheme) -> list[Entry]:
    """Every entry of a family."""
    return [family[at] for at in product(*(range(scheme.sizes[axis]) for axis in family.axes))]


def variables(
    closure: Closure, scheme: Scheme, classes: Classes, cells: Cells, process: Dynamics
) -> tuple[sp.Symbol, ...]:
    """A symbol for each entry of the state, such as s_{3,1}."""
    naming = Naming(process, scheme, classes.kinds)
    sites = naming.sites(classes, cells if closure.site is Site.CELL else None)
    fields = (naming.of(e) for family in closure.fields for e in entries_of(family, scheme))
    found = [naming.symbol(name, site) for name in fields for site in sites]
    for entry in (e for family in closure.links for e in entries_of(family, scheme)):
        found.append(
            naming.link_variable(entry) if scheme.links else naming.symbol(naming.of(entry))
        )
    return tuple(found)
