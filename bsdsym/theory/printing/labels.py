"""The names of a closure's variables on one network."""

import re
from collections import Counter
from collections.abc import Container, Iterator
from itertools import product

import sympy as sp

from bsdsym.network.ensemble import Kind, channel_kinds
from bsdsym.problem import Cells, Classes
from bsdsym.theory.closure import Closure
from bsdsym.theory.indexed import Family, Site
from bsdsym.theory.printing.rates import Filling
from bsdsym.theory.scheme import Scheme
from bsdsym.theory.unroll import Expansion


def unused(name: str, taken: Container[str]) -> str:
    """The name, with primes added until it does not print like one of the user's."""
    while any(form in taken for form in (name, f"{name}_k", re.sub("[{}]", "", name))):
        name += "'"
    return name


def variables(
    closure: Closure, scheme: Scheme, classes: Classes, cells: Cells, taken: Container[str]
) -> tuple[sp.Symbol, ...]:
    """A symbol for each entry of the state, such as s_{3,1}. A node type follows a semicolon.

    With several channels, a bar stands between the degrees and the counts. With parts, the number
    of the part, or of the node, comes first and is followed by a colon.
    """
    degrees = [",".join(map(str, own)) for own in classes.degrees.T.tolist()]
    if scheme.links:
        owners = (classes.part if classes.node is None else classes.node).tolist()
        degrees = [f"{owner}:{own}" for owner, own in zip(owners, degrees, strict=True)]
    n_types = len(classes.types)
    types = [f";{index % n_types}" if n_types > 1 else "" for index in range(len(classes))]
    if closure.site is Site.CELL:
        free = cells.counts[scheme.tables["is_first"] == 0]
        bar = "," if scheme.wiring.one_channel else "|"
        sites = [
            degrees[owner] + bar + ",".join(map(str, counts)) + types[owner]
            for owner, counts in zip(cells.owner, free.T.tolist(), strict=True)
        ]
    else:
        sites = [degree + kind for degree, kind in zip(degrees, types, strict=True)]
    families = Expansion(closure, scheme.miniature).variables.values()
    names = [
        f"{f.name}_{{{site}}}" for f in families if f.site is not Site.NETWORK for site in sites
    ]
    if scheme.links:
        names += [name for family in closure.links for name in _link_names(family, scheme)]
    else:
        names += [family.name for family in families if family.site is Site.NETWORK]
    return tuple(sp.Symbol(unused(name, taken)) for name in names)


def _link_names(family: Family, scheme: Scheme) -> Iterator[str]:
    """Such as X0_1_{2-5}: the states, and then the part or the two ends of the edge."""
    assert scheme.links is not None
    *axes, last = (range(scheme.sizes[axis]) for axis in family.axes)
    ends = scheme.links.ends // scheme.links.n_types
    sites = list(map("{}-{}".format, *ends.tolist()) if family.axes[-1] == "edge" else last)
    for entry in product(*axes):
        yield from (f"{family.name}{'_'.join(map(str, entry))}_{{{site}}}" for site in sites)


def index_names(filling: Filling) -> dict[sp.Symbol, sp.Symbol]:
    """What the general equations call the degrees and the counts, if not k and m."""
    process = filling.process
    if filling.scheme.wiring.one_channel:
        names = () if process.two_state else (f"m_{state}" for state in process.states[1:])
        return dict(zip(filling.free, map(sp.Symbol, names), strict=False))
    return {
        index: sp.Symbol(unused(f"{letter}_{number}", process.symbols))
        for letter, indices in (("k", filling.degrees), ("n", filling.free))
        for number, index in enumerate(indices, 1)
    }


def legend(filling: Filling) -> list[str]:
    """With several channels, what each degree and each slot stands for."""
    scheme, names, lines = filling.scheme, index_names(filling), []
    kinds = [filling.kinds[at] for at in channel_kinds(filling.kinds)]
    for channel, degree in enumerate(() if scheme.wiring.one_channel else filling.degrees):
        what = _described(kinds[channel], channel in scheme.wiring.silent)
        lines.append(f"Channel {channel}: {names[degree]} {what}.")
        for number, (slot, count) in enumerate(zip(scheme.slots, filling.counts, strict=True)):
            if slot.channel == channel and slot.members:
                states = Counter(filling.process.states[state] for _, state in slot.members)
                others = " and ".join(f"{n} {state}" for state, n in states.items())
                lines.append(f"  Slot {number}: {names.get(count, 'the rest')} with {others}.")
    if lines:
        lines.append(
            "The numbers in a name are a state and then a slot. Those of omega are a channel and a "
            "state, and beta has a slot and the two states of a transition."
        )
    return lines


def _described(kind: Kind, outgoing: bool) -> str:
    way = ("outgoing " if outgoing else "incoming ") if kind.directed else ""
    what = f"{way}edges" if kind.size == 2 else f"groups of {kind.size}"
    weight = f" of weight {kind.weight:g}" if kind.weight != 1 else ""
    return what + weight + (f" in the layer {kind.layer!r}" if kind.layer else "")
