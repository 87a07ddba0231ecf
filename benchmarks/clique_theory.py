"""A peer for accuracy: the pair approximation on one graph, with its triangles as groups.

The graph is covered by edges and triangles that share no edge. Each has a variable for every joint
state of its members, and given a node's state its groups are independent. An edge is held as a
triangle whose third member is always off.
"""

import numpy as np
from scipy.integrate import solve_ivp

import bsdsym as bs
from bsdsym.arrays import Floats, Ints
from bsdsym.network.cliques import clique_cover
from bsdsym.problem import bind

_OTHERS_ON = np.array([[0, 1], [1, 2]])


class CliqueTheory:
    """The equations for one two-state process. With `size=2` they are bsdsym's "pa"."""

    def __init__(self, process: bs.Process, graph: bs.Graph, size: int = 3) -> None:
        n, degrees = graph.n_nodes, graph.node_degrees
        tables = [table.members for table in clique_cover(graph, size)]
        padded = [np.pad(x, ((0, 0), (0, 3 - x.shape[1])), constant_values=n) for x in tables]
        self._members, self._n = np.vstack(padded).T, n
        owner = self._members.ravel()
        order, counts = np.argsort(owner, kind="stable"), np.bincount(owner, minlength=n)[:n]
        first = np.cumsum(counts) - counts
        problem = bind(process, graph.degrees)
        rates, start = problem.cell_rates.tables(), problem.cells.start
        start = start[np.searchsorted(problem.classes.k, degrees)]
        # Nodes of like degree go together. The memberships that one lacks are marked -1.
        self._batches: list[tuple[Ints, Ints, Floats]] = []
        bands = np.ceil(2 * np.log2(degrees + 1))
        for nodes in (np.flatnonzero(bands == band) for band in np.unique(bands)):
            position = np.arange(counts[nodes].max())[:, None]
            own = order[np.minimum(first[nodes] + position, len(order) - 1)]
            m = np.minimum(np.arange(degrees[nodes].max() + 1)[:, None], degrees[nodes])
            table = rates[:, start[nodes] + m]
            self._batches.append((nodes, np.where(position < counts[nodes], own, -1), table))

    def solve(self, rho0: float, times: Floats) -> Floats:
        """The active fraction."""
        on = np.where(self._members < self._n, rho0, 0.0)
        joint = np.einsum("ag,bg,cg->abcg", *(np.array([1 - x, x]) for x in on))
        start = np.append(np.full(self._n, rho0), joint)
        found = solve_ivp(self.rhs, (0, times[-1]), start, t_eval=times, rtol=1e-4, atol=1e-6)
        return np.asarray(found.y[: self._n].mean(axis=0))

    def rhs(self, t: float, y: Floats) -> Floats:
        """Each member flips at its cavity rate, given how many of the others are on."""
        rho, joint = y[: self._n], np.maximum(y[self._n :], 0).reshape(2, 2, 2, -1)
        seen = np.concatenate([np.moveaxis(joint, member, 0) for member in range(3)], axis=-1)
        mass = np.stack([seen[:, 0, 0], seen[:, 0, 1] + seen[:, 1, 0], seen[:, 1, 1]], axis=1)
        mass = np.pad(mass, ((0, 0), (0, 0), (0, 1)))
        mass[:, 0] += 1e-300
        means, cavity = self._convolved(mass / mass.sum(axis=1, keepdims=True))
        flows = (seen * cavity[:, _OTHERS_ON, :-1]).reshape(2, 2, 2, 3, -1)
        gains = flows[::-1] - flows
        change = sum(np.moveaxis(gains[:, :, :, member], 0, member) for member in range(3))
        return np.append((1 - rho) * means[0] - rho * means[1], change)

    def _convolved(self, chances: Floats) -> tuple[Floats, Floats]:
        """The distribution of m goes forwards through a node's groups, and its rates backwards."""
        means, cavity = np.empty((2, self._n)), np.zeros_like(chances)
        for nodes, memberships, table in self._batches:
            width, spread = table.shape[1], np.zeros_like(table)
            spread[:, 0], before = 1.0, []
            for own in memberships:
                before.append(spread)
                drawn = chances[:, :, None, own].swapaxes(0, 1)
                wide = np.pad(spread, ((0, 0), (2, 0), (0, 0)))
                spread = sum(drawn[n] * wide[:, 2 - n :][:, :width] for n in range(3))
            means[:, nodes] = (spread * table).sum(axis=1)
            for own, spread in zip(memberships[::-1], before[::-1], strict=True):
                drawn = chances[:, :, None, own].swapaxes(0, 1)
                wide = np.pad(table, ((0, 0), (0, 2), (0, 0)))
                shifted = [wide[:, n : n + width] for n in range(3)]
                cavity[:, :, own] = np.stack([(spread * x).sum(axis=1) for x in shifted], axis=1)
                table = sum(drawn[n] * shifted[n] for n in range(3))
        return means, cavity
