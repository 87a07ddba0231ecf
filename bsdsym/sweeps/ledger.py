"""Gather the outcomes of a sweep: its values, its failures and its warnings."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from bsdsym.errors import InputError, warn
from bsdsym.progress import LONG_WORK, warn_of_long_work
from bsdsym.sweeps.grid import Grid, describe
from bsdsym.sweeps.job import Outcome
from bsdsym.sweeps.notices import Notice, reissue
from bsdsym.sweeps.result import Failure

_NUMBER = re.compile(r"(?<![\w'])[-+]?\d[\d.,]*(e[-+]?\d+)?")


class Ledger:
    """The outcomes so far.

    A few points that lie far apart are computed first. If they all fail with one and the same
    mistake, it has nothing to do with the point, and is raised.
    """

    def __init__(self, grid: Grid, stored: Mapping[int, Outcome]) -> None:
        self._grid, self._outcomes, self._probes = grid, dict(stored), grid.probes()

    def missing(self) -> list[int]:
        """The points that have no outcome, in the order in which to compute them."""
        order = dict.fromkeys([*self._probes, *range(len(self._grid))])
        return [number for number in order if number not in self._outcomes]

    def add(self, outcome: Outcome) -> None:
        """Take an outcome."""
        urgent = [notice for notice in outcome.notices if notice[1].startswith(LONG_WORK)]
        for _, message in urgent:
            warn_of_long_work(message.removeprefix(LONG_WORK))
        others = [notice for notice in outcome.notices if notice not in urgent]
        self._outcomes[outcome.number] = outcome._replace(notices=others)
        if outcome.mistake and outcome.number in self._probes:
            probed = [self._outcomes.get(number) for number in self._probes]
            alike = all(other and other.reason == outcome.reason for other in probed)
            if alike and all(other.value is None for other in self._outcomes.values()):
                raise InputError(f"Every point tried fails in the same way. {outcome.reason}")

    def values(self) -> Any:
        """An array in the shape of the grid, or a dict of them if the measure gives dicts."""
        return self._arrays((outcome.number, outcome.value) for outcome in self._in_order())

    def details(self, name: str) -> Any:
        """The same for one of the further numbers, with NaN where it is not known."""
        return self._arrays((x.number, x.details.get(name)) for x in self._in_order())

    def _arrays(self, values: Iterable[tuple[int, Any]]) -> Any:
        arrays: dict[str | None, Any] = {}
        for number, value in values:
            for name, x in value.items() if isinstance(value, dict) else [(None, value)]:
                if x is not None:
                    if name not in arrays:
                        arrays[name] = np.full(self._grid.shape, np.nan)
                    arrays[name].flat[number] = x
        if len(arrays) > 1 and None in arrays:  # a bare number among dicts is kept too
            arrays["value" + "_" * ("value" in arrays)] = arrays.pop(None)
        return arrays.get(None, arrays) if arrays else np.full(self._grid.shape, np.nan)

    def failures(self) -> list[Failure]:
        """The points without a value."""
        grid = self._grid
        return [
            Failure(point=grid.point(o.number), index=grid.position(o.number), reason=o.reason)
            for o in self._in_order()
            if o.value is None
        ]

    def announce(self) -> None:
        """Issue each kind of warning once, and one for all the failures."""
        kinds: dict[Notice, tuple[str, dict[int, None]]] = {}
        for outcome in self._in_order():
            for category, message in outcome.notices:
                kind = category, _NUMBER.sub("", message)
                kinds.setdefault(kind, (message, {}))[1][outcome.number] = None
        for (category, _), (message, points) in kinds.items():
            first = describe(self._grid.point(next(iter(points))))
            others = f", and likewise at {len(points) - 1:,} more" if len(points) > 1 else ""
            reissue((category, f"{message} (At the point {first}{others}.)"))
        if failures := self.failures():
            warn(
                f"{len(failures):,} of {len(self._grid):,} points failed, and are NaN. The reasons "
                f"are in .failures. The first is at {failures[0]!r}"
            )

    def _in_order(self) -> list[Outcome]:
        return [self._outcomes[number] for number in sorted(self._outcomes)]
