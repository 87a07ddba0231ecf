"""The contact matrix of some blocks, in the forms that users have it."""

import reprlib
from collections.abc import Hashable, Iterable, Set
from typing import Any

import numpy as np

from bsdsym.arrays import Floats, Ints
from bsdsym.errors import InputError
from bsdsym.network import checks
from bsdsym.network.layers import SAME_MEAN
from bsdsym.network.objects import is_a
from bsdsym.wording import first_few

Names = tuple[Hashable, ...]


def contact_matrix(contacts: Any, names: Names) -> Floats:
    """The checked matrix, with its rows and columns in the order of the names."""
    if is_a(contacts, "pandas", "DataFrame"):
        contacts = _rows_of(contacts, names)
    elif is_a(contacts, "scipy.sparse", "sparray", "spmatrix"):
        contacts = contacts.toarray()
    matrix = np.zeros((len(names), len(names)))
    for i, row in by_block(contacts, names, "contacts").items():
        for j, value in by_block(row, names, f"the row {names[i]!r} of contacts").items():
            what = f"The contacts of {names[i]!r} with {names[j]!r}"
            matrix[i, j] = checks.real(value, what)
            if not 0 <= matrix[i, j] <= checks.MAX_DEGREE:
                raise InputError(
                    f"{what} are a mean number of neighbours, from 0 to {checks.MAX_DEGREE:,}, "
                    f"not {matrix[i, j]:g}."
                )
    return matrix


def by_block(values: Any, names: Names, what: str) -> dict[int, Any]:
    """From a dict by name, or a list in the order of the names, the values by position."""
    if hasattr(values, "items"):
        pairs = list(values.items())
        places = _positions([key for key, _ in pairs], names, what)
        return {place: value for place, (_, value) in zip(places, pairs, strict=True)}
    values = values.tolist() if isinstance(values, np.ndarray) else values
    if isinstance(values, str | bytes | Set) or not isinstance(values, Iterable):
        raise InputError(
            f"Give {what} as a dict by block, or as a list in the order {first_few(names)}, not "
            f"{reprlib.repr(values)}."
        )
    if len(entries := dict(enumerate(values))) != len(names):
        raise InputError(
            f"The length of {what} is {len(entries)}, but there must be one entry for each of the "
            f"{len(names)} blocks: {first_few(names)}."
        )
    return entries


def _positions(keys: list[Any], names: Names, what: str) -> list[int]:
    """Files give numbers as text, so a key also matches a name that is written the same."""
    known = {str(name): i for i, name in enumerate(names)} | {n: i for i, n in enumerate(names)}
    places: dict[int, Any] = {}
    for key in keys:
        if (place := known.get(key, known.get(str(key)))) is None:
            raise InputError(f"Unknown block {key!r} in {what}. The blocks are {first_few(names)}.")
        if place in places:
            raise InputError(f"The block {key!r} is twice in {what}. Give it once.")
        places[place] = key
    return list(places)


def _rows_of(frame: Any, names: Names) -> Any:
    """The rows of a DataFrame. An axis that only counts from 0 is in the order of the other."""
    axes = [axis.tolist() for axis in frame.axes]
    counting = list(range(len(names)))
    named = [axis for axis in axes if axis != counting or set(axis) == set(names)] or [list(names)]
    rows, columns = (
        _positions(axis if axis in named else named[0], names, f"the {side} of contacts")
        for axis, side in zip(axes, ("index", "columns"), strict=True)
    )
    for side, found in (("row", rows), ("column", columns)):
        for missing in sorted(set(counting) - set(found)):
            raise InputError(f"contacts has no {side} for the block {names[missing]!r}. Add it.")
    return frame.to_numpy(object)[np.ix_(np.argsort(rows), np.argsort(columns))]


def edges_between(
    names: Names, shares: Floats, matrix: Floats, balance: bool
) -> tuple[Ints, Floats]:
    """The pairs of blocks in contact, and their edges over all nodes."""
    reported = shares[:, None] * matrix
    if not balance and (gaps := _gaps(reported)).max() > SAME_MEAN:
        a, b = np.unravel_index(gaps.argmax(), gaps.shape)
        transposed = bool(_gaps(shares[:, None] * matrix.T).max() <= SAME_MEAN)
        raise InputError(
            f"The contacts are not reciprocal. Share × contacts counts the edges between two "
            f"blocks, and gives {shares[a]:.6g} × {matrix[a, b]:.8g} = {reported[a, b]:.8g} from "
            f"{names[a]!r} to {names[b]!r}, but {shares[b]:.6g} × {matrix[b, a]:.8g} = "
            f"{reported[b, a]:.8g} from {names[b]!r} to {names[a]!r}. "
            + "The transpose is reciprocal: a row must hold the contacts of one node. " * transposed
            + "Correct the matrix, or pass balance=True to take the mean of the two."
        )
    edges = np.triu(reported + reported.T) / (2 + 2 * np.eye(len(names)))
    return np.array(np.nonzero(edges)), edges[edges > 0]


def _gaps(reported: Floats) -> Floats:
    return np.asarray(abs(reported - reported.T) / np.maximum(reported, reported.T).clip(1e-300))
