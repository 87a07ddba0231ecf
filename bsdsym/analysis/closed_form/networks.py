"""A network as a formula sees it: a symbol for each degree, and the averages over each part."""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import sympy as sp

from bsdsym.analysis.closed_form.averages import (
    AnyDegrees,
    GivenDegrees,
    PoissonDegrees,
    RegularDegrees,
    simple,
)
from bsdsym.errors import InputError
from bsdsym.network import (
    Degrees,
    RandomNetwork,
    SymbolicDegrees,
    WellMixed,
    as_network,
    poisson,
    regular,
    well_mixed,
)
from bsdsym.network.convert import as_symbolic_network, network_names
from bsdsym.network.ensemble import EDGES, MIXED, Ensemble, Kinds, channel_kinds, wiring_of
from bsdsym.network.links import Links
from bsdsym.process.checks import as_number, intended, is_function
from bsdsym.process.symbols import k, z

Network: TypeAlias = Degrees | SymbolicDegrees | RandomNetwork | WellMixed

MOST_PARTS = 6  # the condition is a determinant with a row for each part
_SAME_MEAN = 1e-6  # relative: allows for a cut tail, and for a mean typed to a few digits
_SAME_WEIGHT = 1e-12  # relative: allows for normalising the weights again
_LEAST_WEIGHT = 1e-250  # smaller weights are near underflow, and their ratios are inaccurate


class Names:
    """Hands out symbols whose names are none of the user's, and differ from one another."""

    def __init__(self, taken: Iterable[str]) -> None:
        self._taken = set(taken)

    def fresh(self, name: str) -> sp.Symbol:
        """The name, with a number if it is taken."""
        number = 0
        while (
            found := name + (f"{'_' * name[-1].isdigit()}{number}" if number else "")
        ) in self._taken:
            number += 1
        self._taken.add(found)
        return sp.Symbol(found)


@dataclass(frozen=True)
class Averages:
    """The averages over a network.

    Attributes:
        parts: The distribution of the degrees in each part.
        shares: The share of the nodes in each.
        labels: A word for each, which is empty if there is one part.
        kinds: The kinds of group.
        links: The edges between the parts.
        contacts: The z of a well-mixed population, whose one edge a node stands for them all.
    """

    parts: tuple[AnyDegrees, ...]
    shares: tuple[sp.Expr, ...] = (sp.S.One,)
    labels: tuple[str, ...] = ("",)
    kinds: Kinds = EDGES
    links: Links | None = None
    contacts: sp.Expr | None = None

    @property
    def mean_degree(self) -> sp.Expr:
        """What z stands for."""
        if self.contacts is not None:
            return self.contacts
        heard = wiring_of(self.kinds).neighbours.tolist()
        means = (own.mean(sp.Add(*map(sp.Mul, heard, own.symbols))) for own in self.parts)
        return sp.Add(*map(sp.Mul, self.shares, means))

    def explicit(self, expr: sp.Expr, vary: sp.Symbol | None = None) -> sp.Expr:
        """Write out the averages that the network can give in a useful form."""
        for own in self.parts:
            expr = own.explicit(expr, vary)
        return expr


def averages_on(
    network: Network | None, taken: Collection[str], any_degrees: bool = False, table: bool = False
) -> Averages:
    """The averages over a network, or over any P(k).

    Args:
        network: The network. The symbols of a mean degree are plain ones.
        taken: The names that a degree must not have.
        any_degrees: Whether only its kinds of group count.
        table: Whether to treat even one degree as a distribution, to put numbers into a formula.
    """
    if isinstance(network, WellMixed):
        mean = network.mean if isinstance(network.mean, sp.Expr) else intended(network.mean)
        return Averages((RegularDegrees({k: sp.S.One}),), kinds=MIXED, contacts=sp.S.One * mean)
    if network is None:
        return Averages((AnyDegrees(),))
    if isinstance(network, SymbolicDegrees):
        regular = network.family == "regular"
        return Averages(
            (RegularDegrees({k: network.mean}) if regular else PoissonDegrees(network.mean),)
        )
    ensemble = Ensemble.of(network) if isinstance(network, Degrees) else network.ensemble
    names, kinds = Names(taken), ensemble.kinds
    if ensemble.links is None:
        symbols = [k if word == "k" else names.fresh(word) for word in degree_names(kinds)]
        if any_degrees:
            return Averages((AnyDegrees(symbols, _means(symbols, kinds)),), kinds=kinds)
        return Averages((_given(symbols, ensemble, 0, table),), kinds=kinds)
    shares = np.bincount(ensemble.part, ensemble.p)
    blocks = getattr(network, "blocks", ensemble.k.tolist())
    labels = tuple(word_for(blocks[at], at) for at in range(len(shares)))
    parts = (_given([names.fresh(f"k_{x}")], ensemble, at, table) for at, x in enumerate(labels))
    return Averages(tuple(parts), tuple(map(simple, shares)), labels, kinds, ensemble.links)


def degree_names(kinds: Kinds) -> list[str]:
    """For each channel: k for a number of edges or g for one of groups, and what sets it apart."""
    wiring, found = wiring_of(kinds), []
    for channel, at in enumerate(channel_kinds(kinds)):
        kind = kinds[at]
        alike = [other for other in kinds if other.layer == kind.layer]
        weights = sorted({other.weight for other in alike})
        words = ["k" if kind.size == 2 else "g"]
        words += [word_for(kind.layer, at)] * (len(alike) < len(kinds))
        words += [str(kind.size)] * (len(Counter(other.size for other in alike)) > 1)
        words += [f"w{weights.index(kind.weight) + 1}"] * (len(weights) > 1)
        words += ["out" if channel in wiring.silent else "in"] * kind.directed
        found.append("_".join(words))
    return found


def word_for(name: object, number: int) -> str:
    """A name as part of a symbol's, or else its position."""
    return str(name) if f"k_{name}".isidentifier() else str(number)


def _given(symbols: list[sp.Symbol], ensemble: Ensemble, part: int, table: bool) -> AnyDegrees:
    degrees, p = ensemble.degrees[:, ensemble.part == part], ensemble.p[ensemble.part == part]
    if len(p) > 1 or table:
        return GivenDegrees(symbols, degrees, p / p.sum() if ensemble.links else p)
    return RegularDegrees(dict(zip(symbols, map(sp.Integer, degrees[:, 0].tolist()), strict=True)))


def _means(symbols: list[sp.Symbol], kinds: Kinds) -> dict[sp.Symbol, sp.Expr]:
    """There are as many outgoing edges as incoming ones, and one kind of edge has the mean z."""
    if len(kinds) == 1 and kinds[0].size == 2:
        return dict.fromkeys(symbols, z)
    general = AnyDegrees(symbols)
    return {symbols[out]: general.mean(symbols[out - 1]) for out in wiring_of(kinds).silent}


def concrete(network: Network, values: Mapping[str, Any]) -> Any:
    """A network with values put in for the symbols of its mean degree."""
    if not network_names(network):
        return network
    own: Any = network.mean
    mean = own.xreplace({s: sp.Float(values[s.name]) for s in own.free_symbols})
    if not mean.is_real:
        raise InputError(f"The mean degree {own} is not a real number at these values.")
    family = getattr(network, "family", "")
    return {"regular": regular, "poisson": poisson}.get(family, well_mixed)(float(mean))


def checked_network(network: Any) -> Network:
    """Anything that stands for a network that can have formulas."""
    if is_function(network):
        raise InputError(
            "A formula needs the network itself, not a function that makes one. To vary the "
            "degree, pass bs.poisson(bs.z) or bs.regular(bs.z), with vary='z'."
        )
    found = as_symbolic_network(network)
    if found.mean == 0:
        raise InputError("The network has no edges, and so no threshold.")
    links = found.ensemble.links if isinstance(found, RandomNetwork) else None
    if links and (links.on_graph or links.n_parts > MOST_PARTS):
        has = "edges between given nodes" if links.on_graph else f"{links.n_parts}"
        raise InputError(
            f"A formula follows at most {MOST_PARTS} blocks or correlated degrees, and "
            f"{found.label} has {has}. Use threshold, which gives the number."
        )
    return found


def network_for(
    own: Network | None, any_degrees: bool, given: Any, values: dict[str, Any], vary: str
) -> Network:
    """The network to evaluate on, which must be one that the formula was derived for."""
    if given is not None and not (isinstance(given, SymbolicDegrees | WellMixed) and given == own):
        if vary in network_names(own):
            raise InputError(f"The network is what varies with {vary!r}. Leave it out of evaluate.")
        network = given if isinstance(given, WellMixed) else as_network(given)
        if not _belongs(network, own, any_degrees):
            raise InputError(
                f"This formula is for {label_of(own, any_degrees)}, not {network.label}. Derive "
                "one for that network, or leave the network out of threshold_formula to get one "
                "for any P(k)."
            )
        if isinstance(mean := getattr(own, "mean", None), sp.Symbol):
            _take_mean(network, mean.name, values)
        return network
    if own is None:
        raise InputError("This formula is for any P(k), so evaluate needs a network.")
    for name in sorted(network_names(own) - {vary}):
        if name not in values:
            raise InputError(
                f"This formula is for {own.label}, so evaluate needs a network, or a value of "
                f"{name!r} in params."
            )
        as_number(values[name], f"The value of {name!r}")
    return own


def label_of(network: Network | None, any_degrees: bool) -> str:
    """What a formula is for, in a few words."""
    if network is None:
        return "any P(k)"
    return f"any network like {network.label}" if any_degrees else network.label


def _take_mean(network: Network, name: str, values: dict[str, Any]) -> None:
    """Give the symbol for the mean degree the network's value, unless params disagrees."""
    given = as_number(values.setdefault(name, network.mean), f"The value of {name!r}")
    if not math.isclose(given, network.mean, rel_tol=_SAME_MEAN):
        raise InputError(
            f"params has {name} = {given:g}, but the mean degree of {network.label} is "
            f"{network.mean:g}. Give only one of the two."
        )


def _belongs(network: Network, own: Network | None, any_degrees: bool) -> bool:
    if isinstance(own, WellMixed):
        return (
            isinstance(network, WellMixed)
            and bool(network_names(own))
            and not network_names(network)
        )
    if isinstance(own, RandomNetwork):
        if not (any_degrees and isinstance(network, RandomNetwork)):
            return network == own
        return network.ensemble.kinds == own.ensemble.kinds and not network.ensemble.links
    if own is None or not isinstance(network, Degrees):
        return isinstance(network, Degrees)
    if isinstance(own, Degrees):
        return np.array_equal(own.k, network.k) and np.allclose(own.p, network.p, _SAME_WEIGHT, 0)
    if own.family == "regular":
        return len(network.k) == 1
    means = network.k[1:] * network.p[1:] / network.p[:-1]
    usable = means[network.p[:-1] > _LEAST_WEIGHT]
    return len(usable) > 0 and bool(np.allclose(usable, network.mean, rtol=_SAME_MEAN))
