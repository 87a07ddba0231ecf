"""The classes and cells for which equations are written: each by itself, or one for all degrees."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import sympy as sp

from bsdsym.errors import InputError
from bsdsym.problem import Cells
from bsdsym.problem.classes import make_classes
from bsdsym.process.symbols import z
from bsdsym.theory.printing.labels import ANY, NOTHING, Letter, Motif, Word, joined
from bsdsym.theory.printing.operators import At
from bsdsym.theory.printing.rates import Filling, number

MAX_TERMS = 20_000


@dataclass(eq=False)
class Place:
    """A class or a cell, or without degrees the network.

    Attributes:
        part: Its part.
        degrees: Its degree in each channel: numbers or symbols.
        counts: The same for the slots, in a cell.
        weight: The share of the nodes in its class, or None if that stands for every degree.
        label: Its index in a name, if it is listed.
        indices: Otherwise its indices.
        owner: The class of a cell.
        cells: The cells of a class, by their counts, or one that stands for all.
        values: What has been worked out there.
    """

    part: int = 0
    degrees: tuple[sp.Expr, ...] = ()
    counts: tuple[sp.Expr, ...] = ()
    weight: sp.Expr | None = None
    label: Word = NOTHING
    indices: tuple[sp.Expr, ...] = ()
    owner: "Place | None" = None
    cells: dict[tuple[sp.Expr, ...], "Place"] = field(default_factory=dict)
    values: dict[Any, sp.Expr] = field(default_factory=dict)


class Places:
    """The classes, with their cells.

    Args:
        filling: The process and the network.
        listed: Whether to list each class and cell of the network.
        cells: Whether the cells are needed.
        labelled: Whether a listed class has its degree as an index, even if it is the only one.

    Attributes:
        classes: The classes.
        z: The mean degree.
    """

    def __init__(self, filling: Filling, listed: bool, cells: bool, labelled: bool) -> None:
        self._filling, self.listed = filling, listed
        self.classes = self._listed(cells, labelled) if listed else self._general()
        self.single = len(self.classes) == 1 and self.classes[0].weight is not None
        self.z = z
        if all(place.weight is not None for place in self.classes):
            heard = filling.scheme.wiring.neighbours.tolist()
            ends = (sp.Mul(x.weight, sum(map(sp.Mul, heard, x.degrees))) for x in self.classes)
            self.z = sp.Add(*ends)
        elif filling.mean is not None:
            self.z = filling.mean

    def named(self, name: Letter | Motif, place: Place) -> sp.Expr:
        """A quantity at a place."""
        naming = self._filling.naming
        if not self.listed and place.degrees and isinstance(name, Letter):
            name = name._replace(up=joined((name.up, naming.part(place.part)), "_", ","))
        if place.indices:
            return At(naming.symbol(name, ANY), *place.indices)
        return naming.symbol(name, place.label)

    def at(self, place: Place) -> dict[sp.Expr, sp.Expr]:
        """What the degrees, the counts and z are at a place."""
        filling = self._filling
        counts = zip(filling.counts, place.counts, strict=False)
        free = {name: n for name, n in counts if name in filling.free}
        return dict(zip(filling.degrees, place.degrees, strict=True)) | free | {z: self.z}

    def shifted(self, name: Letter, cell: Place, before: int, after: int) -> sp.Expr:
        """A variable in the cell with one more group in one slot, and one fewer in another."""
        assert cell.owner is not None
        counts = tuple(n + ((at == before) - (at == after)) for at, n in enumerate(cell.counts))
        if not self.listed:
            return self.named(name, self._cell(cell.owner, counts))
        other = cell.owner.cells.get(counts)
        return sp.S.Zero if other is None else self.named(name, other)

    def _listed(self, with_cells: bool, labelled: bool) -> list[Place]:
        filling, ensemble = self._filling, self._filling.ensemble
        assert ensemble is not None
        classes = make_classes(ensemble)
        cells = Cells(ensemble.degrees, filling.scheme.n_states, ensemble.wiring)
        if (terms := cells.count if with_cells else len(classes)) > MAX_TERMS:
            raise InputError(
                f"These equations have {terms:,} terms written out; the limit is {MAX_TERMS:,}."
                " Leave out the network for the general equations, or use Model for numbers."
            )
        labels = filling.naming.sites(classes, None) if labelled or len(classes) > 1 else [NOTHING]
        rows = zip(ensemble.part.tolist(), ensemble.degrees.T, ensemble.p, labels, strict=True)
        found = [Place(part, _whole(k), (), number(p), label) for part, k, p, label in rows]
        if with_cells:
            labels = filling.naming.sites(classes, cells)
            for at, counts, label in zip(cells.owner, cells.counts.T, labels, strict=True):
                own = found[at]
                cell = Place(own.part, own.degrees, _whole(counts), label=label, owner=own)
                own.cells[cell.counts] = cell
        return found

    def _general(self) -> list[Place]:
        """One class for each part, which has no index if all of its nodes have one degree."""
        filling, ensemble, network = self._filling, self._filling.ensemble, self._filling.network
        found = []
        for part in range(filling.scheme.sizes["part"]):
            own = Place(part, filling.degrees, indices=filling.degrees)
            if filling.mean is not None and getattr(network, "family", "") != "poisson":
                own = Place(part, (filling.mean,), weight=sp.S.One)
            elif ensemble and len(at := np.flatnonzero(ensemble.part == part)) == 1:
                degrees = _whole(ensemble.degrees[:, at[0]])
                own = Place(part, degrees, weight=number(ensemble.p[at[0]]))
            degrees_here = dict(zip(filling.degrees, own.degrees, strict=True))
            counts = tuple(n.xreplace(degrees_here) for n in filling.counts)
            own.cells[counts] = self._cell(own, counts)
            found.append(own)
        return found

    def _cell(self, owner: Place, counts: tuple[sp.Expr, ...]) -> Place:
        is_first = self._filling.scheme.tables["is_first"]
        free = (n for n, first in zip(counts, is_first, strict=True) if not first)
        return Place(
            owner.part, owner.degrees, counts, None, NOTHING, (*owner.indices, *free), owner
        )


def _whole(numbers: Any) -> tuple[sp.Expr, ...]:
    return tuple(map(sp.Integer, numbers.tolist()))
