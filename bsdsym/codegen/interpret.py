"""Run a closure's programs in NumPy, for machines without a compiler.

A step is evaluated on a whole array at once: a row for each combination of its indices, and a
column for each site.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from math import prod
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import NDArray
from scipy import sparse

from bsdsym.arrays import Floats, Ints
from bsdsym.codegen.inputs import Inputs
from bsdsym.problem.sums import Sums
from bsdsym.process.symbols import counts, k
from bsdsym.theory.ansatz import spread
from bsdsym.theory.closure import Closure
from bsdsym.theory.coins import CoinRate, convolve
from bsdsym.theory.indexed import (
    SETTINGS,
    Add,
    Convolution,
    Entry,
    Family,
    Index,
    Mean,
    Program,
    Site,
    Slope,
    each,
    own_part,
)
from bsdsym.theory.jacobian import partials
from bsdsym.theory.moments import Shapes, moments
from bsdsym.theory.products import programs_of
from bsdsym.theory.scheme import coefficient, rate

Values = dict[Family, Floats]
"""Each family as a flat array: entry after entry, with the sites running fastest."""

_EMPTY = 1e-290  # a denominator below this counts as zero, as in the compiled kernels


def _ratio(a: Any, b: Any, low: float, high: float) -> Any:
    return np.where(b > _EMPTY, np.clip(a / np.maximum(b, _EMPTY), low, high), 0.0)


def _ratio_slope(a: Any, b: Any, low: float, high: float) -> Any:
    safe = np.maximum(b, _EMPTY)
    return np.where((b > _EMPTY) & (low <= a / safe) & (a / safe <= high), 1 / safe, 0.0)


@lru_cache(maxsize=4096)
def _function(expr: sp.Expr) -> tuple[list[sp.Symbol], Callable[..., Any]]:
    """Only a closure's own symbols get here, never the user's text."""
    symbols = sorted(expr.free_symbols, key=str)
    plain = {symbol: sp.Symbol(f"x{number:03}") for number, symbol in enumerate(symbols)}
    names = {"Ratio": _ratio, "RatioSlope": _ratio_slope, "Rounded": np.asarray, "inf": np.inf}
    names["Power"] = lambda base, n: base ** np.maximum(n, 0)
    body = expr.xreplace(plain)
    return symbols, sp.lambdify(list(plain.values()), body, [names, "math"], docstring_limit=0)


class Interpreter:
    """The NumPy counterpart of the compiled `Engine`. It can run any program of its closure."""

    def __init__(self, closure: Closure, shapes: Shapes, inputs: Inputs) -> None:
        self._closure, self._shapes, self._inputs = closure, shapes, inputs
        self._scheme, self._cells = inputs.scheme, inputs.cells
        self._n_sites = 1, len(inputs.classes), inputs.cells.count
        self._settings = dict(zip(SETTINGS, (inputs.z, 0.0, np.inf), strict=True))
        self._rates: Sequence[Floats] = ()
        self._coin_rates: Sequence[CoinRate] = ()
        self._constants: Values = {}
        self._own_inputs: dict[str, Floats] = {}
        self._places: dict[tuple[Entry, tuple[Index, ...], Site], Ints] = {}

    def set_rates(self, rates: Sequence[Floats], lowest: float, highest: float) -> None:
        """Take each transition's table or coefficients."""
        self._rates = rates
        self._settings |= zip(SETTINGS[1:], (lowest, highest), strict=True)

    def set_coin_rates(self, rates: Sequence[CoinRate]) -> None:
        """On one graph, take each transition's rate as the convolutions read it."""
        self._coin_rates = rates

    def set_input(self, name: str, values: Floats) -> None:
        """Replace one of the `Inputs`."""
        self._own_inputs[name] = values

    def set_constants(self, constants: Floats) -> None:
        """Take the closure's constants."""
        self._constants = dict(zip(self._closure.constants, constants, strict=True))

    def rhs(self, y: Floats, out: Floats) -> None:
        """Write the right-hand side."""
        out[:] = self.run(self._closure.programs["rhs"], y)

    def flips(self, y: Floats, out: Floats) -> None:
        """Write the flows and the edge rates."""
        out[:] = self.run(self._closure.programs["flips"], y)

    def differentiate(self, name: str, y: Floats, out: Floats) -> None:
        """Run one of the programs that `theory/products.py` adds."""
        out[:] = self.run(programs_of(self._closure)[name], y)

    def observe(self, states: Floats, out: Floats) -> None:
        """Write the observables of each state."""
        for y, row in zip(states, out, strict=True):
            row[:] = self.run(self._closure.programs["observe"], y)

    @np.errstate(all="ignore")
    def jacobian(self, y: Floats, out: Floats, places: NDArray[np.intc]) -> None:
        """Write the slopes, at the places that a `Pattern` gives."""
        program = programs_of(self._closure)["jacobian"]
        values, n_sites = self._values(program, y), self._n_sites[self._closure.site]
        out[:] = 0.0
        bands, partial = np.split(out, [places[0] * n_sites])
        for slope, first, stop in zip(program.slopes, places[1:], places[2:], strict=False):
            value = self._weighted(slope.row, slope, self._evaluate(slope.expr, slope, values))
            into = partial[:, None] if slope.site is Site.NETWORK else bands.reshape(-1, n_sites)
            np.add.at(into, places[first:stop], value)

    def run(self, program: Program, y: Floats) -> Floats:
        """The outputs of a program, one after another."""
        values = self._values(program, y)
        found = (values.get(f, np.zeros(self._length(f))) for f in program.outputs)
        return np.concatenate([np.empty(0), *found])

    @np.errstate(all="ignore")
    def gradient(self, program: Program, y: Floats) -> Any:
        """The sparse derivatives of the outputs by the variables. The program has no `Mean`."""
        values = self._values(program, y)
        unit = sparse.eye_array(len(y), format="csr")
        found = {family: unit[span] for family, span in self._spans(program).items()}
        for step in program.steps:
            assert isinstance(step, Add)
            own = step.target.family
            total = found.setdefault(own, sparse.csr_array((len(values[own]), len(y))))
            for entry, expr in partials(step.expr):
                slope = self._weighted(step.target, step, self._evaluate(expr, step, values))
                arrays = slope, self._place(step.target, step), self._place(entry, step)
                data, rows, columns = (x.ravel() for x in np.broadcast_arrays(*arrays))
                shape = len(values[own]), len(values[entry.family])
                total = (
                    total + sparse.csr_array((data, (rows, columns)), shape) @ found[entry.family]
                )
            found[own] = total
        blocks = [sparse.csr_array((0, len(y))), *(found[family] for family in program.outputs)]
        return sparse.vstack(blocks, format="csr")

    def _length(self, family: Family) -> int:
        return self._scheme.size(family) * self._n_sites[family.site]

    def _spans(self, program: Program) -> dict[Family, slice]:
        variables = self._closure.variables + program.inputs
        ends = np.cumsum([0, *map(self._length, variables)]).tolist()
        return dict(zip(variables, map(slice, ends, ends[1:]), strict=True))

    @np.errstate(all="ignore")
    def _values(self, program: Program, y: Floats) -> Values:
        values = self._constants | {f: y[span] for f, span in self._spans(program).items()}
        spreads: dict[object, Floats] = {}
        for step in program.steps:
            if isinstance(step, Convolution):
                self._convolve(step, values)
                continue
            if isinstance(step, Mean):
                value = self._means(step, values, spreads)
            else:
                value = self._weighted(step.target, step, self._evaluate(step.expr, step, values))
            family, place = step.target.family, self._place(step.target, step)
            if step.is_total and place.shape[1] == 1:
                value = value.sum(axis=1, keepdims=True)
            place, value = (x.ravel() for x in np.broadcast_arrays(place, value))
            added: Any = np.bincount(place, value, self._length(family))
            values[family] = values.get(family, 0.0) + added
        return values

    def _convolve(self, step: Convolution, values: Values) -> None:
        scheme, links, family = self._scheme, self._scheme.links, step.target.family
        assert links is not None
        into = values.setdefault(family, np.zeros(self._length(family)))
        shape, grid = (scheme.n_states, len(links.tail)), scheme.grid(step.indices)
        transitions = np.atleast_1d(scheme.number(step.transition, grid))
        for point, transition in enumerate(transitions.tolist()):

            def block(entry: Entry, point: int = point) -> Floats:
                first = scheme.positions(entry, step.indices)[point, 0]
                return values[entry.family][first : first + prod(shape)].reshape(shape)

            rate, direction = self._coin_rates[transition], step.direction
            along = None if direction is None else block(direction)
            found = convolve(links, rate, block(step.chances), step.order, along)
            own = block(step.target) if step.order else into[transition :: len(scheme.transitions)]
            own += found

    def _weighted(self, target: Entry, step: Add | Slope, value: Any) -> Any:
        """What sites add to the network counts by the share of their class."""
        if target.family.site is Site.NETWORK and step.site is not Site.NETWORK:
            return np.atleast_2d(value * self._inputs.weight[self._classes(step.site)])
        return value

    def _classes(self, site: Site) -> Ints:
        return self._cells.owner if site is Site.CELL else np.arange(self._n_sites[Site.CLASS])

    def _place(self, entry: Entry, step: Add | Mean | Slope, *inner: Index) -> Ints:
        """Where an entry is in its family's array, wherever the step reads or writes it."""
        key = entry, step.indices + inner, step.site
        if key not in self._places:
            at, site = self._scheme.positions(entry, key[1]), entry.family.site
            if entry.move is not None:
                moves = self._scheme.number(entry.move, self._scheme.grid(key[1]))
                at = at * self._n_sites[site] + self._inputs.earlier[moves]
            elif site is not Site.NETWORK:
                sites = np.arange(self._n_sites[site]) if site is step.site else self._cells.owner
                at = at * self._n_sites[site] + sites
            elif own_part in entry.subscripts and at.shape[1] > 1:
                at = at[:, self._inputs.part_of[self._classes(step.site)]]
            self._places[key] = at
        return self._places[key]

    def _evaluate(self, expr: sp.Expr, step: Add | Mean | Slope, values: Values) -> Any:
        symbols, function = _function(expr)
        return function(*(self._read(symbol, step, values) for symbol in symbols))

    def _read(self, symbol: Any, step: Add | Mean | Slope, values: Values) -> Any:
        if symbol in self._settings:
            return self._settings[symbol]
        if symbol == k:
            return self._inputs.degree[0, self._classes(step.site)]
        if not isinstance(symbol, Entry):
            return self._inputs.count[counts(self._scheme.n_states).index(symbol)]
        family = symbol.family
        if family == coefficient:
            transition, shape = (self._scheme.number(s, {}) for s in symbol.subscripts)
            return self._rates[transition][shape, self._classes(step.site)]
        if family == rate:
            transitions = self._scheme.positions(symbol, step.indices)[:, 0]
            return np.array([self._rates[transition] for transition in transitions])
        array = values.get(family, self._own_inputs.get(family.name))
        array = (self._inputs[family.name] if array is None else array).ravel()
        value = array[self._place(symbol, step)]
        if symbol.move is None:
            return value
        moves = self._scheme.number(symbol.move, self._scheme.grid(step.indices))
        return value * self._inputs.reachable[moves]

    def _means(self, step: Mean, values: Values, spreads: dict[object, Floats]) -> Floats:
        scheme, grid = self._scheme, self._scheme.grid(step.indices)
        shape = -1, len(scheme.slots), self._n_sites[Site.CLASS]
        if self._closure.scheme is None:
            (entry,) = step.reads
            place = self._place(entry, step, each)
            chances = np.broadcast_to(values[entry.family][place], (len(place), shape[2]))
        else:
            listed = (self._evaluate(chance, step, values) for chance in step.chances)
            chances = np.vstack([row + np.zeros((1, shape[2])) for row in listed])
        found = []
        for point, own in enumerate(chances.reshape(shape)):
            binding = {index: numbers[point] for index, numbers in grid.items()}
            transition, *by = (int(scheme.number(s, binding)) for s in (step.transition, *step.by))
            counted = None if step.counted is None else int(scheme.number(step.counted, binding))
            found.append(self._mean(transition, own, counted, tuple(by), spreads))
        return np.array(found)

    def _mean(
        self,
        transition: int,
        chances: Floats,
        counted: int | None,
        by: tuple[int, ...],
        spreads: dict[object, Floats],
    ) -> Floats:
        values, degree = self._rates[transition], self._inputs.degree
        if (shapes := self._shapes[transition]) is not None:
            total = np.zeros(chances.shape[1])
            for shape, number, factors in moments(self._inputs.readings, shapes, counted, by):
                drawn = prod(chances[slot] for _, _, slot in factors if slot >= 0)
                ways = prod(degree[channel] - less for channel, less, _ in factors)
                total += float(number) * ways * drawn * values[shape]
            return total
        points = self._inputs.points

        def given(*slots: int) -> Floats:
            key = chances.tobytes(), tuple(sorted(slots))
            if key not in spreads:
                spreads[key] = spread(points, chances, slots)
            return spreads[key]

        if counted is None:
            weights = given(*by)
        elif isinstance(points, Sums):  # one of the counted groups is among those given, or not
            weights = chances[counted, points.owner] * given(*by, counted)
            weights += by.count(counted) * given(*by)
        else:
            weights = given(*by) * self._inputs.count[counted]
        return np.add.reduceat(weights * values, points.start[:-1])
