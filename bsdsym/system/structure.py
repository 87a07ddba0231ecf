"""What a closure declares about its states, as arrays: invariants, the mirror, and the cells."""

from typing import Any

import numpy as np
import sympy as sp
from scipy import sparse

from bsdsym.arrays import Floats
from bsdsym.codegen.interpret import evaluate
from bsdsym.errors import InputError
from bsdsym.system.system import System
from bsdsym.theory.chances import multinomial
from bsdsym.theory.program import steps_behind


def invariants(system: System) -> Any:
    """A sparse matrix C such that C y is the same on all physical states.

    The physical states lie in that affine subspace, and J maps the null space of C into itself.
    Eigenvalues of J outside it say nothing about stability.
    """
    closure, layout = system.closure, system.layout
    n_classes = len(layout.classes)
    owner = layout.spread(np.arange(n_classes, dtype=float)).astype(np.int64)
    sites = np.arange(layout.n_sites)
    by_class = sparse.csr_array((np.ones(len(sites)), (owner, sites)), (n_classes, len(sites)))
    average = sparse.csr_array(layout.classes.weight[None]) @ by_class
    isolated = by_class[np.flatnonzero(layout.classes.k == 0)]
    groups = (
        (by_class, closure.conserved),
        (average, closure.identities),
        (isolated, closure.needs_edges),
    )
    rows = [sums @ _slopes(system, expr) for sums, exprs in groups for expr in exprs]
    matrix = sparse.vstack([sparse.csr_array((0, system.size)), *rows], format="csr")
    return matrix[np.flatnonzero(abs(matrix).sum(axis=1))]


def mirror(system: System) -> tuple[Any, Floats]:
    """The sparse matrix M and the vector b such that M y + b is y with S and I swapped."""
    closure, layout = system.closure, system.layout
    if closure.mirror is None:
        raise InputError(f"theory={closure.name!r} cannot swap the states of this process.")
    order = np.arange(layout.n_sites)
    if closure.on_cells:
        order += layout.cells.counts[0] - layout.cells.counts[1]
    values = system.interpreter.values((), np.zeros(system.size))
    rows, offsets = [], []
    for index, expr in enumerate(closure.mirror):
        kept = order if index < len(closure.fields) else order[:1]
        rows.append(_slopes(system, expr)[kept])
        offsets.append(np.broadcast_to(evaluate(expr, values), layout.n_sites)[kept])
    return sparse.vstack(rows, format="csr"), np.concatenate(offsets).astype(float)


def cell_fractions(system: System, y: Floats) -> Floats:
    """For each state and cell, the fraction of the cell's class that is there."""
    closure, cells = system.closure, system.layout.cells
    if closure.on_cells:
        return y.reshape(len(closure.fields), -1)
    if not closure.chances:
        raise InputError(f"{closure.title} do not follow m. For keep_states, use theory='ame'.")
    wanted = [chance for row in closure.chances for chance in row]
    values = system.interpreter.values(steps_behind(closure.steps, wanted), y)
    spreads = [
        multinomial(cells, np.array([evaluate(chance, values) for chance in row]))
        for row in closure.chances
    ]
    return np.asarray(system.observe(y[None])[0][0][:, cells.owner] * spreads)


def _slopes(system: System, expr: sp.Expr) -> Any:
    """The derivative of a linear expression at each site (rows) by each variable (columns)."""
    closure, n_sites = system.closure, system.layout.n_sites
    values = system.interpreter.values((), np.zeros(system.size))

    def slope(variable: sp.Symbol) -> Floats:
        return np.zeros(n_sites) + evaluate(sp.diff(expr, variable), values)

    blocks = [sparse.diags_array(slope(field)) for field in closure.fields]
    blocks += [sparse.csr_array(slope(scalar)[:, None]) for scalar in closure.scalars]
    return sparse.hstack(blocks, format="csr")
