"""Means over the neighbours of each node of a graph, in NumPy. `native/coins.pxi` is compiled.

A node's rate is a linear function, its *table*, of a short vector that sums up its neighbours. One
more neighbour in a given state changes that vector by a linear map, a *shift*:

| Rate | The vector | A shift |
|---|---|---|
| Linear | 1, and the sum so far | Adds the link's *gain* |
| Polynomial | Factorial moments of the counts | (n + 1)_r = (n)_r + r (n)_(r-1) |
| Any other | The distribution on the box of `problem/sums.py` | Moves it on by the link's *jump* |

The shifts commute. So the vector is carried forwards through the links and the table backwards,
and their product at a link is the mean without that neighbour. No neighbour is ever divided out,
which would be unstable.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from bsdsym.arrays import Floats, Ints
from bsdsym.network.links import Links, Table
from bsdsym.problem.sums import Sums


class Shifts(NamedTuple):
    """The shifts of factorial moments, as sparse matrices.

    Attributes:
        sort: For each link, a number that is the same for links in the same channels.
        first: By sort and state, where the entries of that matrix start. The end follows.
        row: The row of each entry.
        column: Its column.
        value: Its value.
        dense: The same matrices in full, which are lower triangular.
    """

    sort: Table
    first: Table
    row: Table
    column: Table
    value: Floats
    dense: Floats


class CoinRate(NamedTuple):
    """One rate at every node. With no gains, shifts or jumps, it does not depend on neighbours.

    Attributes:
        table: The table of each class. That of a linear rate is its constant term alone.
        start: Where each class starts in it, and then its length.
        gains: By state and link, for a linear rate.
        shifts: For another polynomial.
        jumps: By state and link, for any other rate.
    """

    table: Floats
    start: Ints
    gains: Floats | None = None
    shifts: Shifts | None = None
    jumps: Table | None = None


def link_sums(links: Links, by_tie: Any) -> Floats:
    """Add up values by state (rows) and tie over the ties of each link."""
    if links.ties is None:
        return np.ascontiguousarray(by_tie, float)
    return np.array([np.bincount(links.tied[0], row, len(links.tail)) for row in by_tie], float)


def tie_slots(links: Links, n_states: int) -> Ints:
    """By state and tie, the slot of a neighbour in that state."""
    return np.asarray(links.tied[1] * n_states + np.arange(n_states)[:, None])


def link_jumps(links: Links, sums: Sums, n_states: int) -> Table:
    """By state and link, how many places that neighbour moves a node on in its box."""
    by_tie = sums.jumps[links.tail[links.tied[0]], tie_slots(links, n_states)]
    return link_sums(links, by_tie).astype(np.intc)


def distribution(links: Links, sums: Sums, chances: Floats) -> Floats:
    """The probability of each place in the boxes, from the chances by state and link."""
    jumps = link_jumps(links, sums, len(chances))
    chain = _Chain(links, CoinRate(np.empty(0), sums.box_start, jumps=jumps), chances)
    found = np.empty(len(chain.place))
    found[chain.place] = chain.forward(keep=False)[0][0]
    return found


def convolve(
    links: Links, rate: CoinRate, chances: Floats, order: int, direction: Floats | None = None
) -> Floats:
    """A `Convolution`: by class for the order 0, and otherwise by state and link."""
    if rate.shifts is None and rate.jumps is None:  # the vector has a second entry, for the sum
        table = np.column_stack([rate.table, np.ones_like(rate.table)]).ravel()
        gains = np.zeros_like(chances) if rate.gains is None else rate.gains
        rate = CoinRate(table, 2 * rate.start, gains)
    chain = _Chain(links, rate, chances, direction)
    vectors, prefixes = chain.forward(keep=order > 0)
    if order == 0:
        return np.asarray(np.bincount(chain.owner, vectors[0] * rate.table[chain.place]), float)
    return chain.backward(prefixes)


class _Chain:
    """Takes all classes through their first link at once, then their second, and so on.

    The classes are in order of falling degree, so those with a further link come first. With a
    direction, each vector and table has its derivative as a second row.
    """

    def __init__(
        self, links: Links, rate: CoinRate, chances: Floats, direction: Floats | None = None
    ) -> None:
        self._rate, self._direction, whole = rate, direction, chances.sum(axis=0)
        self._chances = chances / np.where(whole > 0, whole, 1.0)
        self._chances[0, ~(whole > 0)] = 1.0
        degrees = np.diff(links.start)
        order = np.argsort(-degrees, kind="stable")
        widths = np.diff(rate.start)[order]
        self._starts, self._first_link = np.append(0, np.cumsum(widths)), links.start[order]
        self._rank = np.repeat(np.arange(len(order)), widths)
        self.owner = order[self._rank]
        self.place = (
            np.arange(len(self._rank)) + (rate.start[order] - self._starts[:-1])[self._rank]
        )
        self._active = np.searchsorted(-degrees[order], -np.arange(degrees.max()))

    def _shifts(self, position: int) -> Iterator[tuple[int, Ints, Any, Any, Any]]:
        """For each state: the link, the row, the column and the value of each entry."""
        rate, n_classes = self._rate, self._active[position]
        firsts, links = self._starts[:n_classes], self._first_link[:n_classes] + position
        places = np.arange(self._starts[n_classes])
        for state in range(len(self._chances)):
            if rate.gains is not None:
                rows, columns = np.append(places, firsts + 1), np.append(places, firsts)
                values: Any = np.append(np.ones(len(places)), rate.gains[state, links])
            elif rate.jumps is not None:
                rank = self._rank[places]
                rows = places + rate.jumps[state, links[rank]]
                columns = np.flatnonzero(rows < self._starts[rank + 1])
                rows, values = rows[columns], 1.0
            else:
                assert rate.shifts is not None
                sort, first, row, column, value, _ = rate.shifts
                own = sort[links] * len(self._chances) + state
                counts = first[own + 1] - first[own]
                at = np.arange(counts.sum()) + np.repeat(
                    first[own] + counts - counts.cumsum(), counts
                )
                rows, columns = (firsts.repeat(counts) + x[at] for x in (row, column))
                values = value[at]
            yield state, links[self._rank[columns]], rows, columns, values

    def _drawn(self, vectors: Floats, state: int, link: Ints) -> Floats:
        """Multiply by the chance of a state, and differentiate that product."""
        found = vectors * self._chances[state, link]
        if self._direction is not None:
            found[1] += vectors[0] * self._direction[state, link]
        return np.asarray(found)

    def forward(self, keep: bool) -> tuple[Floats, list[Floats]]:
        """The vectors after all links, and if wanted those before each."""
        vectors, prefixes = np.zeros((1 + (self._direction is not None), len(self.place))), []
        vectors[0, self._starts[:-1]] = 1.0
        for position, length in enumerate(self._starts[self._active].tolist()):
            before, vectors[:, :length] = vectors[:, :length].copy(), 0.0
            prefixes += [before] * keep
            for state, link, rows, columns, values in self._shifts(position):
                terms = self._drawn(before[:, columns] * values, state, link)
                vectors[:, :length] += [np.bincount(rows, row, length) for row in terms]
        return vectors, prefixes

    def backward(self, prefixes: list[Floats]) -> Floats:
        """The cavity rates or, with a direction, their derivative."""
        found = np.zeros_like(self._chances)
        tables = np.zeros((1 + (self._direction is not None), len(self.place)))
        tables[0] = self._rate.table[self.place]
        for position, before in reversed(list(enumerate(prefixes))):
            length, n_classes = before.shape[1], self._active[position]
            after, tables[:, :length] = tables[:, :length].copy(), 0.0
            for state, link, rows, columns, values in self._shifts(position):
                pulled = after[:, rows] * values
                products = (before[:, columns] * pulled[::-1]).sum(axis=0)
                own = self._first_link[:n_classes] + position
                found[state, own] = np.bincount(self._rank[columns], products, n_classes)
                terms = self._drawn(pulled, state, link)
                tables[:, :length] += [np.bincount(columns, row, length) for row in terms]
        return found
