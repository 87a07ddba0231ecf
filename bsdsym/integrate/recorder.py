"""Collect the observables of a solve at its output times, and nothing more unless asked."""

import numpy as np

from bsdsym.arrays import Floats
from bsdsym.errors import SolverError
from bsdsym.limits import require_memory
from bsdsym.system import System
from bsdsym.system.structure import cell_fractions

_SLACK = 1e-5


class Recorder:
    """The observables at each output time.

    Attributes:
        fractions: By time, state and class.
        edges: By time and kind of edge.
        cells: By time, state and cell, if the states are kept.
        count: How many times have been recorded.
    """

    def __init__(self, system: System, n_times: int, keep_states: bool) -> None:
        n_states, layout = system.layout.n_states, system.layout
        kept = layout.cells.count if keep_states else 0
        require_memory(
            8 * n_times * n_states * (3 * len(layout.classes) + 2 * kept),
            f"The results at {n_times:,} times",
            "Ask for fewer times" + (", or leave out keep_states." if keep_states else "."),
        )
        self._system, self.count = system, 0
        self._rows = np.zeros((n_times, system.n_observables))
        self.fractions, self.edges = system.split_observables(self._rows)
        self.cells = np.empty((n_times, n_states, kept)) if keep_states else None

    def add(self, states: Floats) -> None:
        """Record the next times, one state to a row."""
        first, self.count = self.count, self.count + len(states)
        self._system.engine.observe(states, self._rows[first : self.count])
        if self.cells is not None:
            self.cells[first : self.count] = [cell_fractions(self._system, y) for y in states]

    def finish(self, times: Floats, rtol: float) -> None:
        """Check that the results are probabilities, and clip their rounding errors to [0, 1]."""
        weight = self._system.problem.classes.weight
        excess = np.maximum(-self.fractions, 0).sum(axis=1) + abs(self.fractions.sum(axis=1) - 1)
        sound = excess @ weight <= max(_SLACK, 100 * rtol)
        if not sound.all():
            raise SolverError(
                f"The solution is no longer probabilities at t = {times[sound.argmin()]:g}."
                " Try a smaller rtol, or integrator='Radau'."
            )
        np.clip(self._rows, 0.0, 1.0, out=self._rows)
