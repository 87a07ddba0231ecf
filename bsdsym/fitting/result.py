"""The result of `fit`."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from bsdsym.arrays import Floats
from bsdsym.integrate import Solution
from bsdsym.results import Provenance, Result, result
from bsdsym.results.series import label_series
from bsdsym.theory.registry import label_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@result("fit")
class Fit(Result):
    """Fitted values, with their standard errors.

    For a `MultiState` process, `rho`, `sigma` and `residuals` map each observed state to its
    array, and the entry "rho0" of `params` and `stderr` is a dict by state.

    Attributes:
        params: The best value of each entry of `guess`.
        stderr: The standard error of each. It is infinite where the data leave the value open.
        names: The fitted quantities, in the order of `covariance`.
        covariance: Their covariance matrix.
        t: The times of the observations.
        rho: The observations.
        sigma: Their standard deviations, if those were given.
        residuals: The observations minus the fitted curve.
        solution: The solution at the best values, at the distinct observed times.
        stats: The numbers of `observations` and degrees of freedom (`dof`), the root mean square
            residual (`rms`), `chi_square` (None without sigma), the numbers of `solves` and
            `gradients`, the quantities differentiated `by_differences`, and those `at_bound`.
        provenance: What this was computed from, with every parameter at its best value.
    """

    params: Mapping[str, Any]
    stderr: Mapping[str, Any]
    names: tuple[str, ...]
    covariance: Floats
    t: Floats
    rho: Any
    sigma: Any
    residuals: Any
    solution: Solution
    stats: Mapping[str, Any]
    provenance: Provenance
    _curve_t: Floats
    _curve: Any

    @property
    def correlation(self) -> Floats:
        """The correlation matrix of the fitted quantities, in the order of `names`."""
        errors = np.sqrt(np.diag(self.covariance))
        with np.errstate(invalid="ignore", divide="ignore"):
            return np.asarray(self.covariance / np.outer(errors, errors))

    def _summary(self) -> str:
        source, stats, width = self.provenance, self.stats, max(map(len, self.names))
        lines = [
            f"Fit: {label_of(source.settings['theory'])}, {source.process.name or 'your rates'} "
            f"on {source.network.label}"
        ]
        for name, value, error in zip(*self._table().values(), strict=True):
            remark = " (at a bound)" if name in stats["at_bound"] else ""
            remark += " (not determined)" if error == np.inf else ""
            lines.append(f"  {name:<{width}} = {value:.6g} ± {error:.2g}{remark}")
        lines.append(f"  {stats['observations']:,} observations, rms residual {stats['rms']:.2g}")
        if stats["chi_square"] is not None:
            lines[-1] += f", chi-square {stats['chi_square']:.4g} on {stats['dof']:,} dof"
        return "\n".join(lines)

    def _table(self) -> dict[str, Any]:
        return {"parameter": self.names, "value": _flat(self.params), "stderr": _flat(self.stderr)}

    def _json(self) -> dict[str, Any]:
        solution = {"t": self.solution.t, "rho": self.solution.rho}
        return super()._json() | {"correlation": self.correlation, "solution": solution}

    def _draw(self, ax: "Axes", **style: Any) -> None:
        label = style.pop("label", f"{label_of(self.provenance.settings['theory'])} fit")
        named = isinstance(self.rho, Mapping)
        for state in self.rho if named else [None]:
            curve, rho, sigma = (
                series[state] if named and series is not None else series
                for series in (self._curve, self.rho, self.sigma)
            )
            suffix = f": {state}".replace("$", r"\$") if named else ""
            (line,) = ax.plot(self._curve_t, curve, label=label + suffix, **style)
            marks: dict[str, Any] = {
                "fmt": "o",
                "ms": 4,
                "mfc": "none",
                "elinewidth": 0.8,
                "alpha": 0.7,
            }
            errors = None if sigma is None else np.where(np.isnan(rho), np.nan, sigma)
            ax.errorbar(self.t, rho, errors, color=line.get_color(), label="data" + suffix, **marks)
        label_series(ax, self.rho)


def _flat(values: Mapping[str, Any]) -> list[float]:
    groups = (x.values() if isinstance(x, Mapping) else [x] for x in values.values())
    return [value for group in groups for value in group]
