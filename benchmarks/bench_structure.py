"""The theories on networks with groups, beside hand-written NumPy at the same accuracy."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.integrate import solve_ivp
from scipy.stats import binom, multinomial

import bsdsym as bs
from benchmarks.harness import Figure, beside, best_of, seconds, time_limit
from bsdsym.arrays import Floats

TIMES = np.linspace(0, 10, 101)
CLUSTERED = bs.Layers({"edges": bs.poisson(2), "triangles": bs.Groups(3, bs.poisson(2))})
HOMES = bs.Groups({1: 0.3, 2: 0.33, 3: 0.15, 4: 0.13, 5: 0.06, 6: 0.03})
LAM, MU, SEED = 1.0, 1.4, 0.01


def run() -> Iterator[Figure]:
    """Measure each case."""
    sis = bs.processes.sis(lam=LAM, mu=MU)
    solve = partial(bs.solve, sis, CLUSTERED, rho0=SEED, t=TIMES)
    model = bs.Model(sis, CLUSTERED)
    case = f"SIS, AME, Poisson(2) edges and triangles ({model.size:,} equations)"
    yield time_limit(case, best_of(solve, 3), 3)
    yield beside("… beside a peer", solve, "NumPy", ClusteredByHand().solve, 10)
    each = best_of(partial(model.rhs, 0, model.initial(0.3)), 500) / model.size
    yield time_limit("… its right-hand side, for each equation", each, 3e-9)
    town = bs.Layers({"home": HOMES, "work": bs.poisson(5)})
    sir = bs.processes.sir(beta=0.4, gamma=1)
    for name, call in {
        "Majority vote, PA, the same network": partial(
            bs.solve, bs.processes.majority_vote(Q=0.1), CLUSTERED, rho0=0.4, t=10, theory="pa"
        ),
        "SIR, households of 1 to 6 and Poisson(5) edges, to t = 60": partial(
            bs.solve, sir, town, rho0={"I": 0.001}, t=60
        ),
        "… its threshold": partial(bs.threshold, sir, town, vary="beta"),
    }.items():
        yield Figure(name, seconds(best_of(call, 3)))


class ClusteredByHand:
    """SIS on edges and triangles as a careful researcher writes it, on the same classes.

    A cell counts the edges with 0 and 1 active neighbours, and the triangles with 0, 1 and 2. All
    totals are one matrix product, and each pair of opposite moves is one net current.
    """

    def __init__(self) -> None:
        ensemble, cells, weights, seeds = CLUSTERED.ensemble, [], [], []
        chances = binom.pmf([0, 1, 2], 2, SEED)
        for (edges, triangles), p in zip(ensemble.degrees.T, ensemble.p, strict=True):
            two, one, on = np.indices((triangles + 1, triangles + 1, edges + 1)).reshape(3, -1)
            own = np.array([edges - on, on, triangles - one - two, one, two])
            cells.append(own := own[:, own[2] >= 0])
            weights.append(np.full(own.shape[1], p))
            spread = multinomial.pmf(own[2:].T, triangles, chances) if triangles else 1.0
            seeds.append(binom.pmf(own[1], edges, SEED) * spread)
        counts, self.weight, seed = np.hstack(cells), np.hstack(weights), np.hstack(seeds)
        self.start, self.on = (
            np.concatenate([(1 - SEED) * seed, SEED * seed]),
            LAM * ([0, 1, 0, 1, 2] @ counts),
        )
        self.sums = np.vstack([self.weight * counts, self.weight * counts * self.on])
        keys = 64 ** np.arange(5) @ counts
        order, self.moves = np.argsort(keys), []
        for before, after in ((0, 1), (2, 3), (3, 4)):
            here = np.flatnonzero(counts[before])
            there = order[np.searchsorted(keys, keys[here] - 64**before + 64**after, sorter=order)]
            self.moves.append((here, there, 1.0 * counts[before, here], 1.0 * counts[after, there]))

    def solve(self, rtol: float) -> Floats:
        """The active fraction at `TIMES`."""
        with np.errstate(all="ignore"):
            found = solve_ivp(
                self.ame, (0, 10), self.start, t_eval=TIMES, rtol=rtol, atol=rtol / 1e3
            )
        return self.weight @ found.y[len(self.weight) :] if found.success else TIMES * np.nan

    def ame(self, t: float, y: Floats) -> Floats:
        """The approximate master equations."""
        x = y.reshape(2, -1)
        totals = self.sums @ x[0]
        beta, change = totals[5:] / totals[:5], np.empty_like(x)
        np.multiply(self.on, x[0], out=change[1])
        change[1] -= MU * x[1]
        np.negative(change[1], out=change[0])
        for state in (0, 1):
            ups = beta[state], 2 * beta[2 + state], beta[3 + state]
            for up, down, move in zip(ups, (MU, MU, 2 * MU), self.moves, strict=True):
                here, there, leaving, returning = move
                current = x[state].take(here) * leaving * up
                current -= x[state].take(there) * returning * down
                np.subtract.at(change[state], here, current)
                np.add.at(change[state], there, current)
        return change.ravel()
