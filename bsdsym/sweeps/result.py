"""The result of `sweep`."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from bsdsym.arrays import Floats
from bsdsym.errors import InputError
from bsdsym.results import Provenance, Result, record
from bsdsym.results.places import lacking
from bsdsym.results.tables import Header, Table
from bsdsym.sweeps.grid import describe, text_of
from bsdsym.sweeps.readings import MEASURES

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHOWN = 12  # entries of a dict of values, in the summary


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


@record("sweep")
class Sweep(Result):
    """A quantity on a grid.

    `plot()` draws a line for one axis and a heat map for two, or a line for each size or seed set.
    It also takes `x=`, the axis to put along the bottom; `lines=True`, for a line at each value of
    the other axis; `at={name: value}`, to fix further axes; and `quantity=`, to choose entries or
    a sum of them if `values` is a dict.

    Attributes:
        over: The values along each axis, by name.
        values: An array with one axis for each entry of `over`, and NaN where a point failed. If
            the measure gives a dict, as for the states of a `MultiState`, a dict of such arrays.
        stderr: For a simulated measure, the standard errors in the same form. Otherwise None.
        continuous: For thresholds, whether each transition is: True, False, or None if not known.
        spinodal: For thresholds, whether each is only a limit of stability.
        failures: For each point that failed, its `point`, its `index` and the `reason`.
        measure: The name of the measure or the function.
        quantity: What the values are called in tables.
        stats: The numbers of `points`, of those `computed` now and `resumed` from a store, and
            the `seconds` taken.
        provenance: What this was computed from.
    """

    over: Mapping[str, NDArray[Any]]
    values: Any
    stderr: Any = None
    continuous: Any = None
    spinodal: Any = None
    failures: list[Failure]
    measure: str
    quantity: str
    stats: Mapping[str, Any]
    provenance: Provenance
    _options: tuple[str, ...] = ()  # the axes that are options of the analysis

    def to_xarray(self) -> Any:
        """Return the values as a labelled `xarray.DataArray`, or a `Dataset` if they are a dict.

        Any standard errors are further coordinates.
        """
        try:
            import xarray
        except ImportError:
            raise InputError("to_xarray needs xarray: pip install 'bsdsym[xarray]'") from None
        coords: dict[str, Any] = {name: _plain(axis) for name, axis in self.over.items()}
        attrs = {"measure": self.measure, "bsdsym_version": self.provenance.version}
        axes, errors = tuple(coords), self._errors(prefixed=False)
        coords |= {name: (axes, array.copy()) for name, array in errors.items()}
        arrays = {
            name: xarray.DataArray(array.copy(), coords, axes, name, attrs)
            for name, array in self._columns(prefixed=False).items()
        }
        if isinstance(self.values, Mapping):
            return xarray.Dataset(arrays, attrs=attrs)
        return next(iter(arrays.values()))

    @property
    def _entries(self) -> str:
        """What the entries of a dict of values are, such as "state", if all measure the same."""
        if "." in self.measure:  # as no function's name has
            return MEASURES[self.measure].entries
        return "state" if self.quantity == "rho" else ""

    def _columns(self, prefixed: bool = True) -> dict[str, Floats]:
        """The values under names that no axis has."""
        return self._named(self.values, self.quantity, "{}", prefixed)

    def _errors(self, prefixed: bool = True) -> dict[str, Floats]:
        """The same for any standard errors."""
        if self.stderr is None:
            return {}
        return self._named(self.stderr, "stderr", "{}_stderr", prefixed)

    def _details(self) -> dict[str, Any]:
        """The same for all else that is known of each point."""
        details: dict[str, Any] = self._errors()
        for name in ("continuous", "spinodal") if self.continuous is not None else ():
            details |= self._named(getattr(self, name), name)
        return details

    def _named(
        self, arrays: Any, variable: str, form: str = "", prefixed: bool = True
    ) -> dict[str, Any]:
        """Entries that measure the same are cases of one variable. Others are named by `form`."""

        def free(name: str) -> str:
            return name + "_value" * (name in self.over)

        if not isinstance(arrays, Mapping):
            return {free(variable): arrays}
        if not (prefixed and (entries := self._entries)):
            return {free(form.format(name)): array for name, array in arrays.items()}
        return {
            Header.of(
                free(f"{variable}_{name}"),
                variable,
                **{entries: int(name) if entries == "k" and name.isdecimal() else name},
            ): array
            for name, array in arrays.items()
        }

    def _summary(self) -> str:
        source = self.provenance
        network = source.settings["network"] if source.network is None else source.network.label
        lines = [f"Sweep: {self.measure}, {source.process.name or 'your rates'} on {network}"]
        for name, axis in self.over.items():
            first, last = map(text_of, axis[[0, -1]].tolist())
            span = f"{len(axis):,} values from {first} to {last}" if len(axis) > 1 else first
            lines.append(f"  {name}: {span}")
        for name, array in list(self._columns().items())[:_SHOWN]:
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
        # Calls that the first release took keep its columns, since programs read them by position.
        newer = {*self._options, *self.provenance.settings.keys() & {"quantity"}} - {"rho0"}
        fixed = self.quantity in ("rho", "threshold") and not newer
        return self._with_axes(self._columns() | ({} if fixed else self._details()))

    def _whole_table(self) -> dict[str, Any]:
        return self._with_axes(self._columns() | self._details())

    def _with_axes(self, arrays: Mapping[str, Any]) -> dict[str, Any]:
        axes = np.meshgrid(*map(_plain, self.over.values()), indexing="ij")
        columns = {**dict(zip(self.over, axes, strict=True)), **arrays}
        return {name: array.ravel() for name, array in columns.items()}

    def _tables_per(self, per: str) -> Iterator[Table]:
        if per == "point":
            yield self._whole_table()
        elif per == "failure":
            axes = [_plain(axis) for axis in self.over.values()]
            yield {
                name: axis[[failure.index[i] for failure in self.failures]]
                for i, (name, axis) in enumerate(zip(self.over, axes, strict=True))
            } | {"reason" + "_" * ("reason" in self.over): [x.reason for x in self.failures]}
        else:
            raise lacking(per)

    def _draw(self, ax: "Axes", **style: Any) -> None:
        from bsdsym.sweeps.plots import draw

        draw(self, ax, **style)


def _plain(axis: NDArray[Any]) -> NDArray[Any]:
    """Numbers as they are, and mixtures, dicts and sets of nodes as text."""
    if axis.dtype != object:
        return axis.copy()
    return np.array([str(x) if isinstance(x, float) else text_of(x) for x in axis])
