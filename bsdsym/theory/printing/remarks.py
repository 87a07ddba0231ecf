"""The sentences under printed equations: what the letters mean, and where the equations hold."""

from collections.abc import Iterator
from string import Formatter
from typing import Any

import sympy as sp

from bsdsym.network import SymbolicDegrees
from bsdsym.network.ensemble import Kind, channel_kinds
from bsdsym.process.substitution import defined_at
from bsdsym.process.symbols import k, m, z
from bsdsym.theory.indexed import Site
from bsdsym.theory.printing.chances import Stored
from bsdsym.theory.printing.labels import NOTHING, Word, letter, word
from bsdsym.theory.printing.operators import At, Average, Over, Spread, Total
from bsdsym.theory.printing.pairwise import Pairwise
from bsdsym.theory.printing.rates import without_guards
from bsdsym.theory.printing.readable import Readable

Remark = list[Any]
"""A sentence: the package's own text, the user's `Word`s, and expressions."""

_VECTOR_M, _VECTOR_K = Word("m", r"\mathbf{m}"), Word("k", r"\mathbf{k}")


def remarks(derivation: Readable) -> list[Remark]:
    """All that apply to some equations."""
    odes, definitions = derivation.lines
    shown = sp.Tuple(*(x for left, terms in odes + definitions for x in (left, *terms)))
    parts = _stages, _variables, _channels, _operators, _degree_zero
    return [remark for part in parts for remark in part(derivation, shown)]


def _sentence(template: str, *values: Any) -> Remark:
    found: Remark = []
    rest = iter(values)
    for text, field, *_ in Formatter().parse(template):
        value = [] if field is None else next(rest)
        found += [text, *value] if isinstance(value, list) else [text, value]
    return found


def _listed(items: list[Any]) -> Remark:
    """With commas, and an "and" before the last. An item may itself be a list."""
    found: Remark = []
    for at, item in enumerate(items):
        found += ["" if at == 0 else " and " if at == len(items) - 1 else ", "]
        found += item if isinstance(item, list) else [item]
    return found


def _stages(own: Readable, shown: sp.Basic) -> Iterator[Remark]:
    process, states = own.filling.process, own.naming.states
    for state in dict.fromkeys(process.shown.transitions[j][0] for j in process.shown.durations):
        stages = [states[at] for at, of in enumerate(process.state_of) if of == state]
        if len(stages) > 1:
            listed = (
                _listed(stages)
                if len(stages) < 4
                else [stages[0], ", ", stages[1], " to ", stages[-1]]
            )
            yield [
                *_sentence("The waiting time in state {} is written as hidden stages, ", stages[0]),
                *listed,
                ", whose sum is that state.",
            ]


def _variables(own: Readable, shown: sp.Basic) -> Iterator[Remark]:
    states, scheme, places = own.naming.states, own.scheme, own.places
    plain, first = scheme.wiring.one_channel, places.classes[0]
    degree = _VECTOR_K if len(first.degrees) > 1 else first.degrees[0]
    among = ["the nodes"] if places.single else ["the nodes of degree ", degree]
    if places.listed and len(first.degrees) > 1 and not places.single:
        among = ["the nodes with those degrees"]
    if isinstance(own, Pairwise):
        motifs = [Word(f"[{x}]", f"[{x}]") for x in ("A", "AB", "ABC", "AA")]
        yield _sentence(
            "{} counts the nodes in state {}, {} the ordered pairs and {} the triples, all divided "
            "by the number of nodes. So {} counts an edge twice.",
            motifs[0],
            word("A"),
            *motifs[1:],
        )
        if not places.single:
            yield _sentence("An index, as in {}, is a node's degree.", Word("[A_k B]", "[A_k B]"))
        if not plain:
            yield _sentence(
                "A superscript names the kind of edge or group, and parentheses hold a group."
            )
        if any(";" in symbol.name for symbol in shown.atoms(sp.Symbol)):
            star = Word("[A;BCD]", "[A;BCD]")
            yield _sentence("{} counts the stars that have {} at their centre.", star, word("A"))
    elif own.closure.site is Site.CELL:
        entry, cell = own.stored[0], next(iter(first.cells.values()))
        what = "neighbours" if plain else "groups"
        text = (
            f"{{}} is the fraction of {{}} that are in state {{}} and have the {what} counted by "
        )
        counts = _VECTOR_M if len(own.filling.free) > 1 else own.filling.free[0]
        counts = "the rest of the index" if places.listed else counts
        yield [*_sentence(text, own.variable(entry, cell), among, states[0]), counts, "."]
    elif own.closure.stored and own.closure.fields:
        active = own.fractions(first)[1]
        yield _sentence("{} is the fraction of {} that are in state {}.", active, among, states[1])
    elif own.closure.fields and not places.listed and not places.single:
        fraction = own.fractions(first)[0]
        if isinstance(fraction, At):
            text = "{} is the fraction of {} that are in state {}."
            yield _sentence(text, fraction, among, states[0])
    if isinstance(own, Stored) and own.products:
        (entry, _), (chance, _) = max(
            own.products.items(), key=lambda item: own.chances[item[0][0]].slot == 1
        )
        state, slot = own.chances[entry][:2]
        what = "a neighbour of a node in state {} is"
        if len(scheme.slots[slot].members) != 1:
            what = "a group of a node in state {} has its other members"
        seen = states[state], own.naming.members(slot)
        remark = _sentence(f"{{}} is the chance that {what} in state {{}}", chance, *seen)
        if own.closure.stored:
            other = places.named(letter("q"), first if entry.family.site else own.network)
            remark += _sentence(", and {} the same for a node in state {}", other, states[1])
        yield [*remark, "."]
    for symbol, meaning in own.edge_rates.items():
        if meaning and shown.has(symbol):
            transition, others = meaning[0], own.naming.members(meaning[1])
            old, new = (states[at] for at in scheme.transitions[transition])
            who = "a neighbour of a node in state {}"
            if len(scheme.slots[meaning[1]].members) != 1:
                who = "a member of a group whose others are {}"
            text = f"{{}} is the mean rate from {{}} to {{}} of {who}."
            yield _sentence(text, symbol, old, new, others)
            break


def _channels(own: Readable, shown: sp.Basic) -> Iterator[Remark]:
    filling, wiring = own.filling, own.scheme.wiring
    kinds = [filling.kinds[at] for at in channel_kinds(filling.kinds)]
    if own.places.listed and (own.labelled or not own.places.single):
        if own.scheme.links:
            yield _sentence("An index has the number of the part, a colon, and the degree.")
        if not wiring.one_channel:
            listed = _listed(list(filling.degrees))
            yield ["An index lists ", *listed, ", and after a bar any counts."]
    for channel, degree in enumerate(() if wiring.one_channel else filling.degrees):
        kind, weighted = kinds[channel], any(other.weight != 1 for other in kinds)
        layer = [" in the layer ", word(kind.layer)] if kind.layer else []
        yield [
            degree,
            f" counts {_described(kind, channel in wiring.silent, weighted)}",
            *layer,
            ".",
        ]
    if own.scheme.links:
        names = [own.naming.part(at) for at in range(own.scheme.sizes["part"])]
        if getattr(filling.network, "blocks", ()):
            yield ["The parts of the network, numbered from 0, are ", *_listed(names), "."]
        if any(family.name == "X" for family in own.closure.links):
            text = "{} is the chance that an edge between two parts has its ends in those states."
            yield _sentence(text, word("X"))
    if not own.places.listed and shown.has(*filling.free):
        if filling.free == (m,):
            yield _sentence("{} counts the neighbours in state {}.", m, own.naming.states[1])
        elif wiring.one_channel:
            last, state = filling.names[-1], own.naming.states[-1]
            yield _sentence("{} counts the neighbours in state {}.", last, state)
        else:
            last, others = filling.names[-1], own.naming.members(len(filling.names) - 1)
            yield _sentence(
                "{} counts the edges or groups of its kind whose others are {}.", last, others
            )
        if len(filling.free) > 1:
            yield _sentence("{} lists all such counts.", _VECTOR_M)
            if own.closure.site is Site.CELL:
                yield _sentence("Adding {} raises one of them.", Word("e", r"\mathbf{e}"))


def _described(kind: Kind, outgoing: bool, weighted: bool) -> str:
    way = ("outgoing " if outgoing else "incoming ") if kind.directed else ""
    what = f"{way}edges" if kind.size == 2 else f"groups of {kind.size}"
    return what + (f" of weight {kind.weight:g}" if weighted else "")


def _operators(own: Readable, shown: sp.Basic) -> Iterator[Remark]:
    network, general = own.filling.network, own.places.classes[0].weight is None
    degrees = _VECTOR_K if len(own.filling.degrees) > 1 else own.filling.degrees[0]
    if any(not isinstance(node, Total) for node in shown.atoms(Average)):
        text = "{} is the average over the degrees {}"
        if own.scheme.sizes["part"] > 1:
            text += ", in which only the part that it names counts"
        yield _sentence(f"{text}.", Word("<x>", r"\langle x \rangle"), degrees)
    if general and isinstance(network, SymbolicDegrees):
        yield _sentence("The degrees have a Poisson distribution of mean {}.", network.mean)
    elif general and shown.has(z):
        yield _sentence("{} is the mean degree.", z)
    if shown.has(Spread):
        binomial = Word("B(k,m; p)", "B_{k,m}(p)")
        yield _sentence("{} is the binomial probability of {} among {}.", binomial, m, k)
    if own.closure.site is Site.CELL and shown.has(Over):
        yield _sentence("A variable is 0 where a count would be negative.")
    if own.filling.constants:
        yield _sentence("{} is the seed.", own.naming.symbol(letter("rho0")))
    if shown.has(sp.Heaviside):
        step = Word("Heaviside", r"\Theta")
        yield _sentence("{} is the unit step. At 0 it is its second argument, or else 1/2.", step)


def _degree_zero(own: Readable, shown: sp.Basic) -> Iterator[Remark]:
    filling, ensemble = own.filling, own.filling.ensemble
    if own.least_degree > 1:
        yield _sentence("The equations are for {}.", sp.Ge(own.places.z, own.least_degree))
    if all(place.weight is not None for place in own.places.classes):
        return
    if ensemble is not None and ensemble.degrees.all():
        return
    zero = dict.fromkeys((k, *filling.degrees, *filling.free), sp.S.Zero)
    alone = [defined_at(rate, zero) for rate in filling.rates]
    guarded = None in alone or any(without_guards(rate) != rate for rate in filling.rates)
    if own.for_linked and guarded:
        names = (own.rate_name(j) for j in range(len(alone)))
        rates = [
            [Word(name.text(NOTHING) + " = ", name.latex(NOTHING, "") + " = {}"), value]
            for name, value in zip(names, alone, strict=True)
            if value
        ]
        opening = _sentence("The equations are for {}. A node of degree 0 ", sp.Gt(k, 0))
        only = "only " * (len(rates) < len(alone))
        own_rates = [f"has {only}the rate{'s' * (len(rates) > 1)} ", *_listed(rates)]
        yield [*opening, *(own_rates if rates else ["never changes"]), "."]
        return
    if any("slot" in family.axes for family in own.closure.fields):
        if own.scheme.wiring.one_channel:
            yield ["Nodes of degree 0 have no variables for their neighbours."]
        else:
            yield ["A variable for a kind of edge or group is only for the nodes that have one."]
    if None in alone or any(sp.denom(value) != 1 for value in own.cases):
        yield ["A rate that is undefined for want of neighbours counts as 0."]
