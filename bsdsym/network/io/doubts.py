"""Warn where a table was read, but its edges may not be the ones that were meant."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from operator import eq

import numpy as np

from bsdsym.errors import warn
from bsdsym.network.io.edge_columns import EdgeColumns
from bsdsym.network.io.files import option, shown
from bsdsym.network.io.tables.numerals import is_number, parse_number
from bsdsym.network.listing import RawEdges

#: The first rows of a table, from which its other columns are judged.
SAMPLE_ROWS = 5000
#: Two columns of nodes have more than this share of their values in common, unless bipartite.
_SHARED = 0.5
#: Below this share they are unrelated, and any other two columns may hold the nodes.
_APART = 0.1
#: The likeness, from 0 to 1, at which other columns rival two that do share their values, and two
#: that do not. Weights that are small whole numbers stay below both, but in the smallest graphs.
_CLOSE, _NOTABLE = 0.6, 0.3
#: A first column with this many times fewer values than the next two may hold layers or times.
_FEWER, _FEWER_IN_ORDER = 10, 2
_HANDFUL, _MANY_ROWS = 6, 100

Sample = Mapping[int, Sequence[Hashable]]
"""The first cells of some columns, by position, each as the label that it would be."""


def with_doubts_told(
    name: str, header: Sequence[str] | None, chosen: EdgeColumns, raw: RawEdges, sample: Sample
) -> RawEdges:
    """Warn of columns that the user did not name. A guess without doubt is only noted."""
    taken = f"taken from {_described(chosen.ends, header)}"
    n_rows, n_loops = len(raw.sources), np.count_nonzero(raw.sources == raw.targets)
    if rival := _rival(chosen, raw, sample, named=header is not None):
        doubt = f"{_described(rival, header)} could be meant. If so, say {option('columns', rival)}"
    elif _shares_labels(chosen, sample):
        whole = tuple(zip(chosen.companions, chosen.ends, strict=True))
        doubt = (
            f"the same label comes with different values in {_described(chosen.companions, header)}"
            f". If it takes two columns to name a node, say {option('columns', whole)}"
        )
    elif chosen.spare and (number := _fraction([*sample[chosen.ends[0]], *sample[chosen.ends[1]]])):
        doubt = f"they hold numbers such as {number}, which are hardly labels"
    elif n_rows >= _MANY_ROWS and len(raw.labels) <= _HANDFUL:
        doubt = f"its {n_rows:,} rows have only {len(raw.labels)} nodes. Check the file's layout"
    elif n_rows >= _MANY_ROWS and 2 * n_loops > n_rows:
        doubt = f"{n_loops:,} of its {n_rows:,} rows are self-loops. Check the file's layout"
    else:
        return replace(raw, guess=f"The nodes were {taken}.") if chosen.spare else raw
    warn(
        f"The nodes of {name} were {taken}, but {doubt}. If they are right, say "
        f"{option('columns', chosen.ends)}."
    )
    return raw


def _described(columns: Sequence[int], header: Sequence[str] | None) -> str:
    """Name columns in a way that does not depend on where counting starts."""
    words = [shown(header[j]) if header and header[j] else _ordinal(j + 1) for j in columns]
    return f"the {' and '.join(words)} column{'s' * (len(words) > 1)}"


def _ordinal(n: int) -> str:
    words = ("first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth")
    return words[n - 1] if n <= len(words) else f"no. {n}"


def _fraction(cells: Sequence[Hashable]) -> str | None:
    """A cell that is not a whole number, if all cells are numbers."""
    found = None
    for text in map(str, dict.fromkeys(cells)):
        if (number := parse_number(text)) is None:
            return None
        found = text if found is None and number % 1 else found
    return found


def _shares_labels(chosen: EdgeColumns, sample: Sample) -> bool:
    """Tell whether some row links person 1 of one household to person 1 of another."""
    if not chosen.companions:
        return False
    rows = zip(*(sample[j] for j in (*chosen.ends, *chosen.companions)), strict=True)
    return any(a == b and own != other for a, b, own, other in rows)


def _rival(
    chosen: EdgeColumns, raw: RawEdges, sample: Sample, named: bool
) -> tuple[int, int] | None:
    """Two columns that look as much like the ends of edges as the two that were taken."""
    if not chosen.spare:
        return None
    (first, second), third = chosen.ends, chosen.spare[0]
    found = np.zeros((2, len(raw.labels)), bool)
    found[0, raw.sources] = found[1, raw.targets] = True
    sizes = found.sum(axis=1)
    shared = np.count_nonzero(found[0] & found[1]) / sizes.max()
    in_order = bool(np.all(raw.sources[1:] >= raw.sources[:-1]))
    values = {j: set(cells) for j, cells in sample.items()}

    def loops(pair: tuple[int, int]) -> int:
        return sum(map(eq, sample[pair[0]], sample[pair[1]]))

    def likeness(pair: tuple[int, int]) -> float:
        """The share of the later column's values that the earlier has, less if they are few."""
        own, later = values[pair[0]], values[pair[1]]
        if len(later) < 2 or len(later) < _NOTABLE * len(own):
            return 0.0
        if pair[0] in chosen.ends:  # all of that column is known
            nodes = [i for i, label in enumerate(raw.labels) if label in later]
            common = int(np.count_nonzero(found[chosen.ends.index(pair[0]), nodes]))
        else:
            common = len(own & later)
        return common / max(len(own), len(later))

    # Times and layers may be numbered like the nodes, but then they come in order, or make
    # self-loops by chance. Weights make self-loops with the second column instead.
    excess = loops((first, second)) - loops((second, third))
    if shared > _SHARED:
        possible = excess > 0 or (excess == 0 and in_order)
        return (second, third) if possible and likeness((second, third)) >= _CLOSE else None
    if shared > _APART:
        pairs = [(second, third)] if excess >= 0 else []
    else:
        pairs = [pair for pair in combinations(sorted(sample), 2) if pair[1] in chosen.spare]
    scores = {pair: likeness(pair) for pair in pairs if 2 * loops(pair) <= len(sample[first]) + 1}
    best = max(scores, key=lambda pair: (scores[pair], pair == (second, third)), default=None)
    if best and scores[best] >= max(_NOTABLE, shared):
        return best
    few = (_FEWER_IN_ORDER if in_order else _FEWER) * sizes[0] <= min(sizes[1], len(values[third]))
    words = not (named or shared or any(is_number(str(x)) for x in values[second] | values[third]))
    return (second, third) if (few and _is_like(raw, values[third])) or words else None


def _is_like(raw: RawEdges, values: set[Hashable]) -> bool:
    """Tell whether values could be further labels, and are not amounts or times."""
    if isinstance(raw.labels[0], str):
        return not any(is_number(str(value)) for value in values)
    numbers = [value for value in values if isinstance(value, int)]
    last = raw.labels[-1]
    return len(numbers) == len(values) and isinstance(last, int) and max(numbers) <= _FEWER * last
