"""The methods that every result has."""

import json
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from bsdsym.errors import InputError
from bsdsym.results.archive import read, write
from bsdsym.results.files import PathLike, atomic_write
from bsdsym.results.places import PLACES, lacking
from bsdsym.results.plain import public_fields, to_plain
from bsdsym.results.tables import Table, csv_text, stack

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Result:
    """The outcome of an analysis.

    A subclass is decorated with `result`, and defines `_summary`, `_table` and `_draw`.
    """

    def plot(self, ax: "Axes | None" = None, **style: Any) -> "Axes":
        """Draw the result with matplotlib.

        Args:
            ax: The axes to draw on. By default, those of a new figure.
            **style: Passed on to matplotlib, such as `color` or `label`.

        Returns:
            The axes.
        """
        if ax is None:
            from matplotlib import pyplot

            _, ax = pyplot.subplots(layout="constrained")
        self._draw(ax, **style)
        return ax

    def to_csv(self, path: PathLike | None = None, *, per: str | None = None) -> str | None:
        """Write the result's main table as CSV, with a header.

        Args:
            path: The file, which is replaced in one step. Without it, the text is returned.
            per: "node" or "block" gives `rho_node` or `rho_block` instead, with a row for each
                node or block at each time.
        """
        if path is None:
            return "".join(self._csv(per))
        with atomic_write(path) as file:
            file.writelines(text.encode(errors="backslashreplace") for text in self._csv(per))
        return None

    def _csv(self, per: str | None) -> Iterator[str]:
        """The text, in pieces."""
        if per not in (None, *PLACES):
            raise InputError(f"per is 'node' or 'block', not {per!r}.")
        tables = [self._table()] if per is None else self._tables_per(per)
        return (csv_text(table, header=not number) for number, table in enumerate(tables))

    def to_json(self) -> str:
        """Return the result as one JSON object whose keys are its attributes' names."""
        return json.dumps(to_plain(self._json()), allow_nan=False)

    def save(self, path: PathLike) -> None:
        """Write the whole result to a file that `bsdsym.load` reads back.

        Args:
            path: The file, which is replaced in one step.
        """
        write(self, path, ResultList)

    def __repr__(self) -> str:
        return self._summary()

    def _summary(self) -> str:
        """A few lines for people to read."""
        raise NotImplementedError

    def _table(self) -> Table:
        """The columns of the CSV, by name."""
        raise NotImplementedError

    def _tables_per(self, per: str) -> Iterator[Table]:
        """The rows of the CSV by node or by block, in pieces with the same columns."""
        raise lacking(per)

    def _draw(self, ax: "Axes", **style: Any) -> None:
        """Draw on the axes, and label them."""
        raise InputError(f"{type(self).__name__} has nothing to plot. Print it, or use to_csv().")

    def _json(self) -> dict[str, Any]:
        """The attributes that `to_json` shows: by default, the public fields."""
        return public_fields(self)


_Item = TypeVar("_Item", bound=Result)


class ResultList(Result, list[_Item]):
    """A list of results that can itself be plotted, tabulated and saved."""

    def _summary(self) -> str:
        items = ",\n".join(map(repr, self))
        return "[" + items.replace("\n", "\n ") + "]"

    def _table(self) -> Table:
        return stack(item._table() for item in self)

    def _tables_per(self, per: str) -> Iterator[Table]:
        for number, item in enumerate(self):
            for table in item._tables_per(per):
                yield {"result": np.full(len(table[per]), number), **table}

    def _draw(self, ax: "Axes", **style: Any) -> None:
        for item in self:
            item._draw(ax, **style)
        handles, labels = ax.get_legend_handles_labels()
        if ax.get_legend() is not None and len(set(labels)) < len(labels):
            unique = dict(zip(labels, handles, strict=True))
            ax.legend(unique.values(), unique.keys())

    def _json(self) -> dict[str, Any]:
        return {"results": list(self)}


def load(path: PathLike) -> Any:
    """Read a result that `.save` wrote. Nothing in the file is ever run.

    Args:
        path: The file.

    Returns:
        A result of the type that was saved.

    Raises:
        InputError: If the file is missing, damaged, not a result, or from a newer format.
    """
    return read(path, Result, ResultList)
