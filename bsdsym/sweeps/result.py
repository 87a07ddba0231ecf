"""The result of `sweep`."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from bsdsym.arrays import Floats
from bsdsym.errors import InputError
from bsdsym.results import Provenance, Result, record, result
from bsdsym.sweeps.grid import describe

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@record("sweep_failure")
class Failure:
    """A point of a sweep that has no value.

    Attributes:
        point: Its value on each axis, by name.
        index: Its place in `Sweep.values`.
        reason: The message of the error.
    """

    point: Mapping[str, Any]
    index: tuple[int, ...]
    reason: str

    def __repr__(self) -> str:
        return f"{describe(self.point)}: {self.reason}"


@result("sweep")
class Sweep(Result):
    """A quantity on a grid.

    `plot()` draws a line for one axis and a heat map for two. It also takes `x=`, the axis to put
    along the bottom; `lines=True`, for a line at each value of the other axis; `at={name: value}`,
    to fix further axes; and `quantity=`, to choose one entry if `values` is a dict.

    Attributes:
        over: The values along each axis, by name.
        values: An array with one axis for each entry of `over`, and NaN where a point failed. If
            the measure gives a dict, as for the states of a `MultiState`, a dict of such arrays.
        failures: For each point that failed, its `point`, its `index` and the `reason`.
        measure: The name of the analysis or the function.
        quantity: What the values are called in tables.
        stats: The numbers of `points`, of those `computed` now and `resumed` from a store, and
            the `seconds` taken.
        provenance: What this was computed from.
    """

    over: Mapping[str, NDArray[Any]]
    values: Any
    failures: list[Failure]
    measure: str
    quantity: str
    stats: Mapping[str, Any]
    provenance: Provenance

    def to_xarray(self) -> Any:
        """Return the values as a labelled `xarray.DataArray`, or a `Dataset` if they are a dict."""
        try:
            import xarray
        except ImportError:
            raise InputError("to_xarray needs xarray: pip install 'bsdsym[xarray]'") from None
        coords = {name: _plain(axis) for name, axis in self.over.items()}
        attrs = {"measure": self.measure, "bsdsym_version": self.provenance.version}
        arrays = {
            name: xarray.DataArray(array.copy(), coords, tuple(coords), name, attrs)
            for name, array in self._columns(prefixed=False).items()
        }
        if isinstance(self.values, Mapping):
            return xarray.Dataset(arrays, attrs=attrs)
        return next(iter(arrays.values()))

    def _columns(self, prefixed: bool = True) -> dict[str, Floats]:
        """The arrays under names that no axis has."""
        prefix = "rho_" if prefixed and self.quantity == "rho" else ""
        if isinstance(self.values, Mapping):
            named = {prefix + name: array for name, array in self.values.items()}
        else:
            named = {self.quantity: self.values}
        return {name + "_value" * (name in self.over): array for name, array in named.items()}

    def _summary(self) -> str:
        source = self.provenance
        network = source.settings["network"] if source.network is None else source.network.label
        lines = [f"Sweep: {self.measure}, {source.process.name or 'your rates'} on {network}"]
        for name, axis in self.over.items():
            first, last = (f"{x:.6g}" if axis.dtype != object else x for x in axis[[0, -1]])
            span = f"{len(axis):,} values from {first} to {last}" if len(axis) > 1 else first
            lines.append(f"  {name}: {span}")
        for name, array in self._columns().items():
            if not np.isnan(array).all():
                lines.append(
                    f"  {name} ranges from {np.nanmin(array):.6g} to {np.nanmax(array):.6g}"
                )
        lines.append(f"  {self.stats['points']:,} points")
        if self.stats["resumed"]:
            lines[-1] += f", {self.stats['resumed']:,} of them from the store"
        if self.failures:
            lines[-1] += f"; {len(self.failures):,} failed (see .failures)"
        return "\n".join(lines)

    def _table(self) -> dict[str, Any]:
        axes = np.meshgrid(*map(_plain, self.over.values()), indexing="ij")
        columns = dict(zip(self.over, axes, strict=True)) | self._columns()
        return {name: array.ravel() for name, array in columns.items()}

    def _draw(self, ax: "Axes", **style: Any) -> None:
        from bsdsym.sweeps.plots import GridValues, draw

        shown = GridValues(self.over, self.values, self.measure, self.quantity, self.provenance)
        draw(shown, ax, **style)


def _plain(axis: NDArray[Any]) -> NDArray[Any]:
    """Numbers as they are, and mixtures and dicts as text."""
    return np.array([str(x) for x in axis]) if axis.dtype == object else axis.copy()
