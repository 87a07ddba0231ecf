"""A smaller network of parts: bands of correlated degrees, and merged degrees within each part."""

from collections.abc import Iterator

import numpy as np

from bsdsym.arrays import Floats, Ints
from bsdsym.network import Blocks
from bsdsym.network.degrees import from_weights
from bsdsym.network.parts import Linked, Parts, summed_pairs
from bsdsym.problem.merging import merge

# A band's variance bounds its error, which is reached only if its degrees have neighbours that are
# as different as can be. The error is this many times smaller on networks that occur.
_SLACK = 100.0


def merge_parts(
    network: Linked, probes: Floats, allowed: float, widest: float, parity: bool, spared: Ints
) -> Linked:
    """A network with fewer classes, whose parts keep their nodes and stubs. See `merge`."""
    blocks, parts = isinstance(network, Blocks), network.parts
    if not blocks:
        parts = _banded(parts, probes, _SLACK * allowed, widest)
    weights = np.maximum(parts.shares, parts.stubs / (parts.stubs.sum() or 1.0))
    columns = np.split(probes, np.cumsum([len(own.k) for own in parts.degrees])[:-1], axis=1)
    degrees = tuple(
        merge(own, functions, allowed / weight, widest, parity, spared)
        for own, functions, weight in zip(parts.degrees, columns, weights, strict=True)
    )
    return (Blocks if blocks else Linked).of_parts(parts._replace(degrees=degrees), network.label)


def _banded(parts: Parts, probes: Floats, allowed: float, widest: float) -> Parts:
    """Pool the stubs of neighbouring degrees, each of which is a part.

    Pooling loses the covariance, within a band, between what a node does and what its neighbours
    do. So a band is halved until every function of degree varies little enough in it.
    """
    k, stubs = parts.means.astype(np.int64), parts.stubs / parts.stubs.sum()

    def starts(first: int, stop: int) -> Iterator[int]:
        logs, share, own = np.log(k[first:stop]), stubs[first:stop], probes[:, first:stop]
        values = np.vstack([logs, own / np.maximum(abs(own).max(axis=1, keepdims=True), 1e-300)])
        spread = (values - (values @ share / share.sum())[:, None]) ** 2 @ share
        if len(logs) == 1 or (np.ptp(logs) <= widest and np.nanmax(spread) <= allowed):
            yield first
            return
        middle = first + int(np.searchsorted(logs, (logs[0] + logs[-1]) / 2))
        yield from starts(first, middle)
        yield from starts(middle, stop)

    firsts = np.union1d([0], list(starts(int(k[0] == 0), len(k))))
    band = np.searchsorted(firsts, np.arange(len(k)), "right") - 1
    tables = zip(np.split(k, firsts[1:]), np.split(parts.shares, firsts[1:]), strict=True)
    degrees = tuple(from_weights(*table, None) for table in tables)
    ends, edges = summed_pairs(band[parts.ends], parts.edges, len(firsts))
    return Parts(np.add.reduceat(parts.shares, firsts), degrees, ends, edges)
