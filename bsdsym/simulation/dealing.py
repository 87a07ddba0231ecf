"""Draw a graph from a random network: deal the stubs of each pool into groups at random.

In a network of parts, the stubs of each part are dealt to the edges that it has with each other.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bsdsym.arrays import Floats, Ints
from bsdsym.network import RandomNetwork
from bsdsym.network.groups import GroupTable
from bsdsym.network.parts import Linked, Parts, stubs_at
from bsdsym.network.random_network import Pool
from bsdsym.network.vectors import Joint
from bsdsym.simulation.allotting import allot
from bsdsym.simulation.graphs import native, require_stubs, seed_words

Nodes = NDArray[np.int32]
_Rewired = tuple[list[tuple[GroupTable, NDArray[np.bool_]]], int]

_TRIES = 32  # to make the stubs come out even, before the spare ones are left out
_FEWEST_REDRAWN = 64


class Dealt(NamedTuple):
    """A graph that was drawn.

    Attributes:
        tables: Its groups, in one table for each layer and size.
        degrees: The k that each node drew.
        spare: The node of each stub that was left out, and so is missing from the tables.
        faults: How many times two nodes meet again in a layer, where that could not be rewired.
        part: The part of each node, in a network of parts.
    """

    tables: tuple[GroupTable, ...]
    degrees: Ints
    spare: Nodes
    faults: int
    part: Nodes | None = None


class _Hand(NamedTuple):
    """The stubs of a pool, group after group, and the number of groups of each size."""

    pool: Pool
    members: Nodes
    groups: dict[int, int]


def deal(
    network: RandomNetwork, n: int, rng: np.random.Generator, stop: NDArray[np.uint8] | None = None
) -> Dealt:
    """A random graph of n nodes. If `stop[0]` is set, it is not rewired any further."""
    stop = np.zeros(1, np.uint8) if stop is None else stop
    if isinstance(network, Linked):
        return _deal_parts(network.parts, n, rng, stop)
    factors = [Joint.of(factor) for factor in network.factors]
    memberships = _memberships(factors, partial(_misfit, network.pools), n, rng)
    require_stubs(int(memberships.sum()), n)
    rows, degrees, spare = iter(memberships), np.zeros(n, np.int64), []
    layers: dict[tuple[str, bool], list[_Hand]] = defaultdict(list)
    for pool in network.pools:
        stubs = [_shuffled_stubs(next(rows), rng) for _ in range(1 + pool.directed)]
        if pool.directed:
            groups = {2: (used := min(map(len, stubs)))}
            members = np.column_stack([stubs[1][:used], stubs[0][:used]]).ravel()
        else:
            groups = _group_counts(len(stubs[0]), pool, rng)
            members = stubs[0][: (used := sum(size * count for size, count in groups.items()))]
        spare += [own[used:] for own in stubs]
        np.add.at(degrees, stubs[0][used:], min(groups) - 1)
        layers[pool.layer, pool.directed].append(_Hand(pool, members, groups))
    return _dealt([_rewired(hands, n, rng, stop) for hands in layers.values()], degrees, spare)


def _dealt(layers: list[_Rewired], degrees: Ints, spare: list[Nodes]) -> Dealt:
    """The graph of some layers. `degrees` and `spare` come with the stubs that were not dealt."""
    tables, faults, n = [], 0, len(degrees)
    for drawn, left in layers:
        faults += left
        for table, broken in drawn:
            degrees += table.neighbours(n)
            if broken.any():  # no swap could take the second copy of a node out of these groups
                spare.append(table.members[broken].ravel())
                weights = None if table.weights is None else table.weights[~broken]
                table = GroupTable(table.members[~broken], table.layer, table.directed, weights)
            tables.append(table)
    return Dealt(tuple(tables), degrees, np.concatenate(spare), faults)


def _deal_parts(parts: Parts, n: int, rng: np.random.Generator, stop: NDArray[np.uint8]) -> Dealt:
    """A graph with its nodes in order of part. Each part has its share of nodes and of stubs."""
    sizes, stubs = _part_sizes(parts, n, rng)
    ends, part = parts.ends, np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)
    expected = n * parts.edges * (sizes[ends[0]] > (ends[0] == ends[1]))  # a loop is no edge
    require_stubs(int(stubs.sum()), n)
    edges = allot(ends, expected, stubs, rng)
    used = stubs_at(ends, edges, len(sizes)).astype(np.int64)
    drawn = [
        _memberships([Joint.of(own)], partial(_distance, total), size, rng)[0]
        if size and len(own.k) > 1
        else np.full(size, own.k_max)
        for own, total, size in zip(parts.degrees, used, sizes, strict=True)
    ]
    if not np.array_equal(totals := np.array([own.sum() for own in drawn]), stubs):
        edges = edges if np.array_equal(totals, used) else allot(ends, expected, totals, rng)
        used = stubs_at(ends, edges, len(sizes)).astype(np.int64)
    firsts = (np.cumsum(sizes) - sizes).tolist()
    piles = [_shuffled_stubs(own, rng) + first for own, first in zip(drawn, firsts, strict=True)]
    spare = np.concatenate([pile[count:] for pile, count in zip(piles, used, strict=True)])
    members = np.empty(used.sum(), np.int32)
    places = np.argsort(ends.T.astype(np.int32).repeat(edges, axis=0).ravel(), kind="stable")
    members[places] = np.concatenate(
        [pile[:count] for pile, count in zip(piles, used, strict=True)]
    )
    hand = _Hand(Pool(), members, {2: len(members) // 2})
    rewired = _rewired([hand], n, rng, stop, used)
    return _dealt([rewired], np.bincount(spare, minlength=n), [spare])._replace(part=part)


def _part_sizes(parts: Parts, n: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """The nodes and the stubs of each part, with an even number of stubs if that can be had."""
    means = parts.means
    for _ in range(_TRIES):
        sizes = _rounded(n * parts.shares, rng)
        sizes[sizes.argmax()] += n - sizes.sum()
        if (stubs := _rounded(sizes * means, rng)).sum() % 2 == 0:
            break
    return sizes, stubs


def _rounded(amounts: Floats, rng: np.random.Generator) -> Ints:
    """Systematic sampling in a random order: no bias, and a sum that is off by less than 1."""
    whole, order = np.floor(amounts + 1e-9), rng.permutation(len(amounts))
    extra = np.floor(np.cumsum((amounts - whole).clip(0)[order]) + rng.random())
    whole[order] += np.diff(extra, prepend=0)
    return np.asarray(whole, np.int64)


def _distance(wanted: int, totals: Ints) -> Any:
    return abs(totals[0] - wanted)


def _shuffled_stubs(counts: Ints, rng: np.random.Generator) -> Nodes:
    stubs = np.repeat(np.arange(len(counts), dtype=np.int32), counts)
    rng.shuffle(stubs)
    return stubs


def _memberships(
    factors: list[Joint], misfit_of: Callable[[Ints], Any], n: int, rng: np.random.Generator
) -> Ints:
    """Each node's memberships (columns) in each row, with totals that can be dealt if possible.

    Random nodes draw again, and keep the new draw if it brings the totals closer to what is wanted:
    whole groups, as many incoming stubs as outgoing ones, or the stubs of a part. That changes no
    more nodes than the totals are off by, upwards as often as downwards, and gives no node degrees
    that the network does not have.
    """

    def draw(count: int) -> Ints:
        return np.vstack([f.counts[:, rng.choice(len(f.p), count, p=f.p)] for f in factors])

    counts, idle = draw(n), 0
    totals = counts.sum(axis=1, keepdims=True)
    while (misfit := misfit_of(totals)[0]) and idle < _TRIES:
        nodes = rng.choice(n, min(n, max(_FEWEST_REDRAWN, 2 * misfit)), replace=False)
        change = draw(len(nodes)) - counts[:, nodes]
        helps = np.flatnonzero(misfit_of(totals + change) < misfit)
        idle = 0 if len(helps) else idle + 1
        if len(helps):
            running = totals + np.cumsum(change[:, helps], axis=1)
            last = int(np.argmin(misfit_of(running)))
            counts[:, nodes[helps[: last + 1]]] += change[:, helps[: last + 1]]
            totals = running[:, last, None]
    return counts


def _misfit(pools: Sequence[Pool], totals: Ints) -> Any:
    """For each column of totals by row, how many stubs it is away from totals that can be dealt."""
    rows, found = iter(totals), 0
    for pool in pools:
        if pool.directed:
            found += abs(next(rows) - next(rows))
        else:
            divisor = math.gcd(*(size for size, share in pool.sizes if share))
            over = next(rows) % divisor
            found += np.minimum(over, divisor - over)
    return found


def _group_counts(stubs: int, pool: Pool, rng: np.random.Generator) -> dict[int, int]:
    """The groups of each size when every stub picks its size, rounded at random to whole groups."""
    (smallest, least_share), *larger = sorted(pair for pair in pool.sizes if pair[1])
    rests = least_share + np.cumsum([share for _, share in larger])

    def attempt() -> tuple[int, dict[int, int]]:
        left, groups = stubs, {}
        for (size, share), rest in zip(larger[::-1], rests[::-1], strict=True):
            picked = rng.binomial(left, share / rest)
            groups[size] = min(int(picked / size + rng.random()), left // size)
            left -= size * groups[size]
        groups[smallest], left = divmod(left, smallest)
        return left, groups

    best = attempt()
    for _ in range(_TRIES if larger else 0):
        if best[0]:
            best = min(best, attempt(), key=lambda found: found[0])
    return best[1]


def _rewired(
    hands: list[_Hand],
    n: int,
    rng: np.random.Generator,
    stop: NDArray[np.uint8],
    by_part: Ints | None = None,
) -> _Rewired:
    """The tables of one layer, each with the groups that hold a node twice, and the faults left.

    Stubs are swapped within a hand or, given the number of stubs in each part, within a part.
    """
    layer, directed = hands[0].pool.layer, hands[0].pool.directed
    members = np.concatenate([hand.members for hand in hands])
    blocks = [(hand.pool, *each) for hand in hands for each in hand.groups.items()]
    sizes = np.repeat([size for _, size, _ in blocks], [count for *_, count in blocks])
    lengths = [len(hand.members) for hand in hands] if by_part is None else by_part
    pools = np.append(0, np.cumsum(lengths)).astype(np.int32)
    members[1::2] += n * directed
    faults, broken = native().deal(
        seed_words(rng), members, sizes, pools, by_part is not None, n, directed, stop
    )
    members[1::2] -= n * directed
    by_size: dict[int, list[tuple[Any, ...]]] = defaultdict(list)
    for pool, size, count in blocks:
        own = pool.weights and rng.choice(pool.weights.values, count, p=pool.weights.shares)
        by_size[size].append((members[: size * count].reshape(count, size), own, broken[:count]))
        members, broken = members[size * count :], broken[count:]
    tables = []
    for _, parts in sorted(by_size.items()):
        rows, weights, twice = zip(*parts, strict=True)
        joined = None if weights[0] is None else np.concatenate(weights)
        table = GroupTable(np.concatenate(rows), layer, directed, joined)
        tables.append((table, np.concatenate(twice)))
    return tables, faults
