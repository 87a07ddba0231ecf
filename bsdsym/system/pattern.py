"""How the slopes of a closure are stored: J = A + U (I - G)^-1 V.

A joins the fields within a class. V holds the derivatives of the totals by the fields, G those of
the network's quantities by one another, and U those of the fields' equations by the network's
quantities. Those that U reads, and the equations of the link variables, are the *couplings*.

A, U and V are stored as *bands*, each with one number a site. A band of U or V joins one field to
one quantity of the network, and exists only where some slope does. G is sparse and lower
triangular. So memory grows with the slopes that there are, and not with rank times size.
With parts, only A is stored.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bsdsym.arrays import Ints
from bsdsym.theory.closure import Closure
from bsdsym.theory.indexed import Entry, Family, Site, Slope
from bsdsym.theory.jacobian import jacobian_program
from bsdsym.theory.scheme import Scheme

Table = NDArray[np.intc]

_LOCAL, _RESPONSE, _GRADIENT, _FEEDBACK, _PARTIAL = range(5)


@dataclass(frozen=True)
class Pattern:
    """The places of the slopes, which depend on the scheme but not on the degrees.

    The bands of A come first: field by field within a site, and then move by field, towards the
    cell that the move leads from. Those of U and V follow, then the *feedbacks*, whose sums are
    the entries of G that belong to totals. After all bands come the entries of G.

    Attributes:
        n_moves: The number of moves in A.
        n_network: The number of the network's quantities. The link variables are the first.
        depth: The length of the longest path through G.
        band_ends: 0, and where the bands of A, U, V and the feedbacks end.
        couplings: Which of those are couplings. The last are the equations of the link variables.
        response_field: For each band of U, its field.
        response_coupling: Its coupling.
        gradient_field: For each band of V, its field.
        gradient_row: Its total.
        feedback_place: For each feedback, its entry of G.
        partial_row: The row of each entry of G, in increasing order.
        partial_column: Its column.
        places: For kernels: the number of bands; then where each slope's list starts in this
            array, and where the last ends; and then the lists, which give the band or the entry of
            G for each combination of the slope's indices.
    """

    n_moves: int
    n_network: int
    depth: int
    band_ends: tuple[int, ...]
    couplings: Table
    response_field: Table
    response_coupling: Table
    gradient_field: Table
    gradient_row: Table
    feedback_place: Table
    partial_row: Table
    partial_column: Table
    places: Table

    @property
    def rank(self) -> int:
        """The number of couplings."""
        return len(self.couplings)

    def bands_behind(self, couplings: Ints) -> NDArray[np.bool_]:
        """Which bands of V some of the couplings depend on."""
        needed = np.zeros(self.n_network, bool)
        needed[self.couplings[couplings]] = True
        for _ in range(self.depth):
            needed[self.partial_column[needed[self.partial_row]]] = True
        return np.asarray(needed[self.gradient_row])

    def length(self, n_sites: int) -> int:
        """How many numbers a Jacobian holds."""
        return self.band_ends[-1] * n_sites + len(self.partial_row)


def _offsets(families: list[Family], scheme: Scheme) -> tuple[dict[Family, int], int]:
    starts = np.cumsum([0, *map(scheme.size, families)]).tolist()
    return dict(zip(families, starts, strict=False)), starts[-1]


def _kind(slope: Slope) -> int:
    if slope.site is Site.NETWORK:
        return _PARTIAL
    return 2 * (slope.row.family.site is Site.NETWORK) + (slope.column.family.site is Site.NETWORK)


@lru_cache(maxsize=128)
def pattern_of(closure: Closure, scheme: Scheme) -> Pattern:
    """Number the slopes of a closure."""
    slopes = jacobian_program(closure).slopes
    offsets, n_fields = _offsets(list(closure.fields), scheme)
    offsets |= {family.change: offset for family, offset in offsets.items()}
    # Each quantity is numbered after its last step, and so after all that it reads.
    made = dict.fromkeys(step.target.family for step in closure.programs["rhs"].steps[::-1])
    changes = [family.change for family in closure.links]
    between = [f for f in reversed(made) if f.site is Site.NETWORK and f not in changes]
    network, n_network = _offsets([*closure.links, *between, *changes], scheme)
    offsets |= network
    n_links = sum(map(scheme.size, changes))
    n_moves = len(scheme.moves) if closure.site is Site.CELL else 0

    def numbers(entry: Entry, slope: Slope) -> Ints:
        at = offsets[entry.family] + scheme.positions(entry, slope.indices)
        if entry.move is not None:
            moves = scheme.number(entry.move, scheme.grid(slope.indices))
            at = 0 * at + n_fields + np.reshape(moves, (-1, 1))
        return at

    # A row for each term of a slope: the numbers of its row and its column.
    terms = [
        np.hstack([numbers(slope.row, slope), numbers(slope.column, slope)]) for slope in slopes
    ]
    lengths = [len(own) for own in terms]
    ends, kinds = (
        np.vstack([np.empty((0, 2), np.int64), *terms]),
        np.repeat([*map(_kind, slopes)], lengths),
    )
    row, column = ends.T
    places = np.where(column < n_fields, row * n_fields + column, column * n_fields + row)
    band_ends, bands = [0, n_fields * (n_fields + n_moves)], []
    for kind in (_RESPONSE, _GRADIENT, _FEEDBACK):
        keys = (row * (n_network + n_fields) + column)[kinds == kind]
        _, first, band = np.unique(keys, return_index=True, return_inverse=True)
        places[kinds == kind] = band_ends[-1] + band
        bands.append(ends[kinds == kind][first].T)
        band_ends.append(band_ends[-1] + len(first))
    (response_field, read), (gradient_row, gradient_field), (total, cause) = bands
    own, feedbacks = (row * n_network + column)[kinds == _PARTIAL], total * n_network + cause
    partials = np.union1d(own, feedbacks)
    places[kinds == _PARTIAL] = np.searchsorted(partials, own)
    couplings = np.unique(read)
    tables: list[Any] = [
        np.append(couplings, np.arange(n_network - n_links, n_network)),
        response_field,
        np.searchsorted(couplings, read),
        gradient_field,
        gradient_row,
        np.searchsorted(partials, feedbacks),
        *np.divmod(partials, max(n_network, 1)),
        np.concatenate([band_ends[-1:], np.cumsum([len(slopes) + 2, *lengths]), places]),
    ]
    depths: dict[Family, int] = {}
    for slope in slopes:
        if _kind(slope) in (_FEEDBACK, _PARTIAL):
            through = depths.get(slope.column.family, 0) + 1
            depths[slope.row.family] = max(depths.get(slope.row.family, 0), through)
    sizes = n_moves, n_network, max(depths.values(), default=0), tuple(band_ends)
    return Pattern(*sizes, *(np.ascontiguousarray(table, np.intc) for table in tables))
