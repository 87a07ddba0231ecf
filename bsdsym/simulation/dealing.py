"""Draw a graph from a random network: deal the stubs of each pool into groups at random."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bsdsym.arrays import Ints
from bsdsym.network import RandomNetwork
from bsdsym.network.groups import GroupTable
from bsdsym.network.random_network import Pool
from bsdsym.network.vectors import Joint
from bsdsym.simulation.graphs import native, require_stubs, seed_words

Nodes = NDArray[np.int32]

_TRIES = 32  # to make the stubs come out even, before the spare ones are left out
_FEWEST_REDRAWN = 64


class Dealt(NamedTuple):
    """A graph that was drawn.

    Attributes:
        tables: Its groups, in one table for each layer and size.
        degrees: The k that each node drew.
        spare: The node of each stub that was left out, and so is missing from the tables.
        faults: How many times two nodes meet again in a layer, where that could not be rewired.
    """

    tables: tuple[GroupTable, ...]
    degrees: Ints
    spare: Nodes
    faults: int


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
    memberships = _memberships(network, n, rng)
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
    tables, faults = [], 0
    for hands in layers.values():
        drawn, left = _rewired(hands, n, rng, stop)
        faults += left
        for table, broken in drawn:
            degrees += table.neighbours(n)
            if broken.any():  # no swap could take the second copy of a node out of these groups
                spare.append(table.members[broken].ravel())
                weights = None if table.weights is None else table.weights[~broken]
                table = GroupTable(table.members[~broken], table.layer, table.directed, weights)
            tables.append(table)
    return Dealt(tuple(tables), degrees, np.concatenate(spare), faults)


def _shuffled_stubs(counts: Ints, rng: np.random.Generator) -> Nodes:
    stubs = np.repeat(np.arange(len(counts), dtype=np.int32), counts)
    rng.shuffle(stubs)
    return stubs


def _memberships(network: RandomNetwork, n: int, rng: np.random.Generator) -> Ints:
    """Each node's memberships (columns) in each row, with totals that can be dealt if possible.

    Random nodes draw again, and keep the new draw if it brings the totals closer to whole groups,
    and to as many incoming stubs as outgoing ones. That changes no more nodes than the totals are
    off by, upwards as often as downwards, and gives no node degrees that the network does not have.
    """
    factors = [Joint.of(factor) for factor in network.factors]

    def draw(count: int) -> Ints:
        return np.vstack([f.counts[:, rng.choice(len(f.p), count, p=f.p)] for f in factors])

    counts, idle = draw(n), 0
    totals = counts.sum(axis=1, keepdims=True)
    while (misfit := _misfit(network.pools, totals)[0]) and idle < _TRIES:
        nodes = rng.choice(n, min(n, max(_FEWEST_REDRAWN, 2 * misfit)), replace=False)
        change = draw(len(nodes)) - counts[:, nodes]
        helps = np.flatnonzero(_misfit(network.pools, totals + change) < misfit)
        idle = 0 if len(helps) else idle + 1
        if len(helps):
            running = totals + np.cumsum(change[:, helps], axis=1)
            last = int(np.argmin(_misfit(network.pools, running)))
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
    hands: list[_Hand], n: int, rng: np.random.Generator, stop: NDArray[np.uint8]
) -> tuple[list[tuple[GroupTable, NDArray[np.bool_]]], int]:
    """The tables of one layer, each with the groups that hold a node twice, and the faults left."""
    layer, directed = hands[0].pool.layer, hands[0].pool.directed
    members = np.concatenate([hand.members for hand in hands])
    blocks = [(hand.pool, *each) for hand in hands for each in hand.groups.items()]
    sizes = np.repeat([size for _, size, _ in blocks], [count for *_, count in blocks])
    pools = np.cumsum([0, *(len(hand.members) for hand in hands)]).astype(np.int32)
    members[1::2] += n * directed
    faults, broken = native().deal(seed_words(rng), members, sizes, pools, n, directed, stop)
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
