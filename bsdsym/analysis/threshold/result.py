"""What `threshold` returns."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from bsdsym.analysis.results import subject
from bsdsym.arrays import Floats
from bsdsym.results import Provenance, Result, record
from bsdsym.results.plots.lines import plain
from bsdsym.results.tables import Table
from bsdsym.theory.registry import label_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

COLUMNS = ("vary", "value", "error", "kind", "continuous", "theory")

_LOG_AXIS_RATIO = 100  # values that span this ratio are plotted on a logarithmic axis
_TITLES = {
    "invasion": "Invasion threshold",
    "ordering": "Ordering threshold",
    "hopf": "Hopf point",
    "fold": "Fold",
    "seed": "Seed threshold",
}


@record("threshold")
class Threshold(Result):
    """A value of a parameter at which the dynamics change in kind. `float()` gives the value.

    Attributes:
        value: The critical value.
        vary: The name of what was varied.
        kind: "invasion" (a vanishing seed starts to grow), "ordering" (the disordered state gives
            way), "hopf" (it starts to oscillate), "fold" (the final state ceases to exist) or
            "seed" (a seed of finite size starts to take off).
        error: A bound on the numerical error of the value. It says nothing of the theory's error.
        continuous: True if the new state grows from zero at the threshold, False if the system
            jumps, and None if that could not be decided.
        theory: The theory used.
        state: The state that loses stability, if any.
        unstable: The side of the value, "above" or "below", on which that state is unstable.
        frequency: At a Hopf point, the angular frequency of the oscillation. Otherwise 0.
        jump: For a fold or a seed, the final rho just below and just above the value.
        stats: `evaluations`, `equations` and, if degrees could be merged, `compression_error`.
        provenance: The rates, network, parameters and settings.
    """

    value: float
    vary: str
    kind: str
    error: float
    continuous: bool | None
    theory: str
    state: str | None = None
    unstable: str | None = None
    frequency: float = 0.0
    jump: tuple[float, float] | None = None
    stats: Mapping[str, Any]
    provenance: Provenance
    _step: bool = False
    _quantity: str
    _curve: Floats

    def __float__(self) -> float:
        return self.value

    def _summary(self) -> str:
        known = math.log10(max(abs(self.value), self.error) / self.error)
        value = f"{self.value:.{min(max(int(known) + 1, 2), 9)}g}"
        lines = [
            f"{_TITLES[self.kind]}: {subject(self.provenance)}",
            f"{self.vary} = {value} ± {self.error:.1g}",
        ]
        if self.unstable:
            state = "disordered state" if self.state == "disordered" else f"state {self.state}"
            cycle = f", and oscillates with angular frequency {self.frequency:.4g}"
            lines.append(
                f"The {state} is unstable {self.unstable} it{cycle * bool(self.frequency)}."
            )
        return "\n  ".join([*lines, self._nature()])

    @property
    def _spinodal(self) -> bool:
        """Whether the value is only a limit of stability."""
        return self.continuous is False and self.jump is None and not self._step

    def _nature(self) -> str:
        if self.jump is not None:
            return (
                f"Discontinuous: the final rho jumps from {self.jump[0]:.4g} to {self.jump[1]:.4g}."
            )
        if self._step:
            return "Discontinuous: the growth rate itself changes by a step at this value."
        if self.continuous is None:
            return "Whether the transition is continuous is not known: see continuation."
        if self.continuous:
            return "Continuous: the new state grows from zero."
        return (
            "Discontinuous: this value is only a limit of stability (a spinodal), "
            "not a critical point. A large perturbation can tip the system sooner."
        )

    def _table(self) -> Table:
        return {name: [getattr(self, name)] for name in COLUMNS}

    def _draw(self, ax: "Axes", **style: Any) -> None:
        # The thresholds of one search share a curve, which is drawn once.
        drawn = (x for x in ax.get_lines() if np.array_equal(x.get_xydata(), self._curve.T))
        if (line := next(drawn, None)) is None:
            style = {"marker": ".", "label": label_of(self.theory).upper()} | style
            (line,) = ax.plot(*self._curve, **style)
        label = f"{plain(self.vary)} = {self.value:.4g}"
        ax.axvline(self.value, color=line.get_color(), linestyle=":", label=label)
        if self.unstable:
            ax.axhline(0.0, color="0.6", linewidth=0.8)
        if 0 < _LOG_AXIS_RATIO * self._curve[0, 0] < self._curve[0, -1] and self.vary != "rho0":
            ax.set_xscale("log")
        ax.set_xlabel(self.vary, parse_math=False)
        ax.set_ylabel(self._quantity)
