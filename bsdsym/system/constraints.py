"""The sums that the dynamics conserve within each class, and within each edge between parts."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bsdsym.arrays import Floats, Ints
from bsdsym.system.layout import Layout

_IN_CACHE = 20_000  # numbers that a temporary array may hold


class Conservation:
    """The conserved sums of one layout.

    Attributes:
        frozen: Whether all the rates of each class are zero.
        absent: Whether each variable is confined to 0, if any is.
    """

    absent: NDArray[np.bool_] | None = None

    def __init__(self, layout: Layout, frozen: NDArray[np.bool_]) -> None:
        self.layout, self.frozen, self._any_frozen = layout, frozen, frozen.any()

    def conserved_sums(self, vectors: Floats) -> Floats:
        """For each row, by field (or for all at once) and class: the sum that is conserved there.

        That is the sum over the class, or over the fields of one channel of it. If the class is
        frozen, it is the part of that in one state.
        """
        sums = self.layout.class_sums(vectors)
        if not self.layout.on_cells:
            return np.asarray(np.where(self.frozen, *(own @ sums for own in self._field_sums)))
        whole = sums.sum(axis=1, keepdims=True)
        return np.asarray(np.where(self.frozen, sums, whole) if self._any_frozen else whole)

    def canceller(self, along: Floats) -> Callable[[Floats], None]:
        """A function that makes the conserved sums of each row zero, in place.

        It does so by adding multiples of the parts of `along`.
        """
        if not self.layout.conserves_classes:
            return lambda vectors: None
        sums = self.conserved_sums(along[None])[0]
        sums[sums == 0] = np.inf
        layout, parts = self.layout, self.layout.by_field(along)
        at_once = 1 + _IN_CACHE // layout.size

        def cancel(vectors: Floats) -> None:
            factors, fields = self.conserved_sums(vectors) / sums, layout.by_field(vectors)
            for row in range(0, len(fields), at_once):
                some = fields[row : row + at_once]
                some -= layout.spread(factors[row : row + at_once]) * parts

        return cancel

    @property
    def link_sums(self) -> Floats:
        """For each two fields of the links, 1 if they belong to one sum that never changes."""
        return self.layout.link_sums

    @cached_property
    def frozen_ends(self) -> NDArray[np.bool_]:
        """By side and edge, whether all classes of the part there are frozen."""
        classes, links = self.layout.classes, self.layout.classes.links
        assert links is not None
        owner = links.leader if links.on_graph else classes.part
        return np.asarray(np.bincount(owner, ~self.frozen, links.n_parts)[links.ends] == 0)

    def edge_canceller(self, along: Floats) -> Callable[[Floats], None]:
        """The `canceller` of the joint states of the edges. A frozen end keeps each state's sum."""
        layout = self.layout
        if not layout.joint_states:
            return lambda vectors: None
        shape = -1, layout.n_states, layout.n_states, len(layout.link_weights)
        joint = layout.by_link(along).reshape(shape)
        sums: list[Any] = [((1, 2), 1.0)]
        sums += [(2 - side, own) for side, own in enumerate(self.frozen_ends) if own.any()]
        shares = []
        for axis, chosen in sums:
            whole = joint.sum(axis=axis, keepdims=True)
            shares.append((axis, chosen * joint / np.where(whole > 0, whole, np.inf)))

        def cancel(vectors: Floats) -> None:
            own = layout.by_link(vectors).reshape(shape)
            for axis, share in shares:
                own -= own.sum(axis=axis, keepdims=True) * share

        return cancel

    def resized(self, y: Floats, like: Floats) -> Floats:
        """The state scaled to the conserved sums of another, which rounding may have upset."""
        if not self.layout.conserves_classes:
            return y
        has, wanted = (self.conserved_sums(x[None])[0] for x in (y, like))
        factors = np.divide(wanted, has, out=np.ones_like(has), where=has > 0)
        scaled = y.copy()
        self.layout.by_field(scaled)[:] *= self.layout.spread(factors)
        return scaled

    def anchors(self, y: Floats) -> Floats:
        """On cells, 1 at the largest variable of each conserved sum, and else 0."""
        marks = np.zeros(len(y))
        if not (self.layout.conserves_classes and self.layout.on_cells):
            return marks
        fields, sites = self.layout.by_field(y), np.arange(self.layout.n_sites)
        starts, best = self.layout.cells.start[:-1], fields.max(axis=0)
        tops = self.layout.spread(np.maximum.reduceat(best, starts))
        sites = np.maximum.reduceat(sites * (best == tops), starts)
        if self._any_frozen:
            self.layout.by_field(marks)[:, sites[self.frozen]] = 1.0
        self.layout.by_field(marks)[fields[:, sites].argmax(axis=0), sites] = 1.0
        return marks

    def deflation(self, y: Floats) -> Floats:
        """On classes, blocks that carry each conserved sum into its largest field.

        Such a block is 0 on changes that keep the sums, and added to a singular one makes it
        regular. The shape is field, field, class.
        """
        together = np.where(self.frozen, *(own[..., None] for own in self._field_sums))
        fields = self.layout.by_field(y)
        largest = np.where(together > 0, fields, -np.inf).argmax(axis=1)
        return np.asarray(together * (largest == np.arange(len(fields))[:, None])[:, None])

    @cached_property
    def _field_sums(self) -> tuple[Floats, Floats]:
        return self.layout.field_sums(frozen=True), self.layout.field_sums()


class Lumped(Conservation):
    """The same where some states never turn into one another, or some are absent.

    Lumping the states that do leaves a process in which nothing happens. So every variable of that
    process is a conserved sum.

    Attributes:
        lumps: For each variable, the number of the sum that it belongs to.
    """

    absent: NDArray[np.bool_]

    def __init__(
        self, layout: Layout, frozen: NDArray[np.bool_], lumps: Ints, absent: NDArray[np.bool_]
    ) -> None:
        super().__init__(layout, frozen)
        self.lumps, self.absent = lumps, absent
        self._on_sites = np.arange(layout.size) < layout.size - layout.n_link_variables

    def _sums(self, x: Floats) -> Floats:
        """For each variable, the sum that it belongs to."""
        return np.asarray(np.bincount(self.lumps, x)[self.lumps])

    def _canceller(self, along: Floats, chosen: Any) -> Callable[[Floats], None]:
        sums = self._sums(along)
        shares = chosen * along / np.where(sums == 0, np.inf, sums)
        emptied = chosen & self.absent

        def cancel(vectors: Floats) -> None:
            if not len(vectors):
                return
            vectors[:, emptied] = 0.0
            vectors -= (
                np.array([np.bincount(self.lumps, x) for x in vectors])[:, self.lumps] * shares
            )

        return cancel

    def canceller(self, along: Floats) -> Callable[[Floats], None]:
        """A function that makes the conserved sums of each row's fields zero, in place."""
        return self._canceller(along * ~self.absent, self._on_sites)

    def edge_canceller(self, along: Floats) -> Callable[[Floats], None]:
        """The same for the joint states of the edges."""
        if not self.layout.joint_states:
            return lambda vectors: None
        steps = self._canceller(along, ~self._on_sites), super().edge_canceller(along)

        def cancel(vectors: Floats) -> None:
            for step in steps:
                step(vectors)

        return cancel

    @property
    def link_sums(self) -> Floats:
        """For each two fields of the links, 1 if they belong to one sum that never changes."""
        own = self.layout.by_link(self.lumps)[:, 0]
        return np.asarray(self.layout.link_sums * (own[:, None] == own))

    def resized(self, y: Floats, like: Floats) -> Floats:
        """The state scaled to the conserved sums of another, which rounding may have upset."""
        has, wanted = self._sums(y), self._sums(like)
        return np.asarray(
            y * np.divide(wanted, has, out=np.ones_like(y), where=(has > 0) & self._on_sites)
        )

    def anchors(self, y: Floats) -> Floats:
        """On cells, 1 at the largest variable of each conserved sum, and else 0."""
        marks = np.zeros(len(y))
        if self.layout.on_cells:
            order = np.lexsort((y - self.absent, self.lumps))
            marks[order[np.append(np.diff(self.lumps[order]) > 0, True)]] = 1.0
        return np.asarray(marks * self._on_sites)

    def deflation(self, y: Floats) -> Floats:
        """On classes, blocks that carry each conserved sum into its largest field."""
        lumps, fields = self.layout.by_field(self.lumps), self.layout.by_field(y - self.absent)
        together = lumps[:, None] == lumps
        largest = np.where(together, fields, -np.inf).argmax(axis=1)
        return np.asarray(together * (largest == np.arange(len(fields))[:, None])[:, None], float)
