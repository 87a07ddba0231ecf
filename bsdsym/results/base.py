"""The methods that every result has."""

import json
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from bsdsym.errors import InputError
from bsdsym.results.archive import read, write
from bsdsym.results.files import PathLike, atomic_write
from bsdsym.results.places import checked_per, lacking
from bsdsym.results.plain import public_fields, to_plain
from bsdsym.results.tables import Table, csv_text, data_frame, stack

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Result:
    """The outcome of an analysis.

    A subclass is decorated with `record`, and defines `_summary`, `_table` and `_draw`. The last
    labels what it draws, and leaves the legend to `plot`.
    """

    def plot(
        self, ax: "Axes | None" = None, *, quantity: Any = None, legend: bool = True, **style: Any
    ) -> "Axes":
        """Draw the result with matplotlib.

        Args:
            ax: The axes to draw on. By default, those of a new figure.
            quantity: What to draw: a state, a sum such as "I+R", or a list of these. Over time,
                also a transition such as "S->I", or a kind of edge such as "SI".
            legend: Whether to add a legend. It goes where it covers nothing.
            **style: The result's own options, and any for matplotlib, such as `color` or `label`.

        Returns:
            The axes.

        Raises:
            InputError: If the result has no such quantity or option.
        """
        from bsdsym.results.plots.canvas import canvas, spelt_out

        style = spelt_out(style) | ({} if quantity is None else {"quantity": quantity})
        with canvas(ax, type(self).__name__, legend, getattr(self, "provenance", None)) as axes:
            self._draw(axes, **style)
        return axes

    def to_pandas(self, per: str | None = None, *, wide: bool = False) -> Any:
        """Return a tidy `pandas.DataFrame`: a row for each observation, a column for each variable.

        Args:
            per: A further table in place of the main one, with a row for each "degree", "type",
                "node", "block", "edge", "transition", "run" or "event", or whatever else the
                result has.
            wide: Whether to give each state and theory a column of its own, as the CSV does.

        Raises:
            InputError: If the result has no such table, or pandas is not installed.
        """
        if per is None:
            return data_frame([self._whole_table()], wide)
        return data_frame(self._tables_per(checked_per(per)), wide)

    def to_csv(self, path: PathLike | None = None, *, per: str | None = None) -> str | None:
        """Write the result's main table as CSV, with a header.

        Args:
            path: The file, which is replaced in one step. Without it, the text is returned.
            per: A further table in place of the main one, as in `to_pandas`.
        """
        if path is None:
            return "".join(self._csv(per))
        with atomic_write(path) as file:
            file.writelines(text.encode(errors="backslashreplace") for text in self._csv(per))
        return None

    def _csv(self, per: str | None) -> Iterator[str]:
        """The text, in pieces."""
        tables = [self._table()] if per is None else self._tables_per(checked_per(per))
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

    def _whole_table(self) -> Table:
        """The same with any columns that the CSV, whose form is fixed, goes without."""
        return self._table()

    def _tables_per(self, per: str) -> Iterator[Table]:
        """A further table, in pieces with the same columns."""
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

    def _whole_table(self) -> Table:
        return stack(item._whole_table() for item in self)

    def _tables_per(self, per: str) -> Iterator[Table]:
        for number, item in enumerate(self):
            for table in item._tables_per(per):
                yield {"result": np.full(len(next(iter(table.values()))), number), **table}

    def _draw(self, ax: "Axes", **style: Any) -> None:
        for item in self:
            item._draw(ax, **style)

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
