"""Emit the Cython source of a closure: sympy gives the expressions, and the templates the loops.

In an unrolled closure each quantity is assigned once, and is a scalar within a pass. In an indexed
one it is an array, sized at run time, which is cleared and then added to.
"""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import cache, cached_property, lru_cache
from typing import TYPE_CHECKING, Any

import sympy as sp
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

from bsdsym.codegen.compiler import package_folder
from bsdsym.codegen.passes import Pass, Schedule, Statement, Sweep, schedule, sweeps, targets
from bsdsym.theory.closure import Closure
from bsdsym.theory.indexed import (
    Add,
    Convolution,
    Entry,
    Family,
    Index,
    Lookup,
    Mean,
    Site,
    Slope,
    Subscript,
    each,
    own_part,
    walk,
)
from bsdsym.theory.products import programs_of
from bsdsym.theory.scheme import AXES, coefficient, count, rate, reachable, to_slot

if TYPE_CHECKING:
    from jinja2 import Template

FUNCTIONS = ("rhs", "jacobian", "observe", "flips", "linearise", "tangent", "adjoint")
"""The order in which `native/engine.pxi` expects a kernel's functions."""

_SITES = {Site.CLASS: ("n_classes", "cls"), Site.CELL: ("n_cells", "cell")}


class _Integers(StrPrinter):
    """Prints the polynomials that are sizes and offsets."""

    def _print_Pow(self, expr: sp.Pow, rational: bool = False) -> str:
        if not (expr.exp.is_Integer and expr.exp > 0):
            raise ValueError(f"A closure divides only through Ratio, not as in {expr}.")
        base = self.parenthesize(expr.base, PRECEDENCE["Mul"])
        return "(" + "*".join([base] * int(expr.exp)) + ")"


class _Doubles(_Integers):
    """Prints polynomials and ratios as double arithmetic."""

    def __init__(self, scope: "Scope") -> None:
        super().__init__()
        self._print_Entry = scope.reference

    def _print_Integer(self, expr: sp.Integer) -> str:
        return repr(float(expr))

    _print_Rational = _print_Zero = _print_One = _print_NegativeOne = _print_Integer

    def _print_Infinity(self, expr: sp.Expr) -> str:
        return "INFINITY"

    def _print_NegativeInfinity(self, expr: sp.Expr) -> str:
        return "-INFINITY"

    def _print_Function(self, expr: sp.Function) -> str:
        names = {"Ratio": "ratio", "RatioSlope": "ratio_slope", "Power": "power", "Rounded": ""}
        return f"{names[type(expr).__name__]}({self.stringify(expr.args, ', ')})"


def _length(axes: Iterable[str]) -> sp.Expr:
    return sp.Mul(*(sp.Symbol(f"n_{axis}") for axis in axes))


def _flat(axes: Iterable[str], subscripts: Iterable[Subscript]) -> str:
    """The position of an entry within its family, by Horner's rule."""
    text = ""
    for axis, subscript in zip(axes, subscripts, strict=True):
        own = str(subscript)
        if isinstance(subscript, Lookup) and subscript != own_part:
            own = f"{subscript.name}[{_flat(subscript.axes, subscript.subscripts)}]"
        text = f"{f'({text})' if '+' in text else text}*n_{axis} + {own}" if text else own
    return text or "0"


def _at_site(family: Family, flat: str, site: str | None = None) -> str:
    stride, own = _SITES[family.site]
    row = "" if flat == "0" else f"{f'({flat})' if '+' in flat else flat}*{stride} + "
    return f"{family.name}[{row}{site or own}]"


class Storage:
    """Where each family of a program lies: in which array, and from which offset.

    Attributes:
        places: The array and the offset of each family.
        lengths: The length of each array. That of `local` and `kept` is for one class, and that
            of `totals` is for one chunk.
    """

    def __init__(self, closure: Closure, plan: Schedule) -> None:
        program = plan.program
        made = [family for family in targets(program.steps) if family not in program.outputs]
        totals = [family for each_pass in plan.passes for family in each_pass.totals]
        kept = [family for each_pass in plan.passes for family in each_pass.recalled]
        arrays = {
            "y": closure.variables + program.inputs,
            "out": program.outputs,
            "shared": [*totals, *(family for family in made if family.site is Site.NETWORK)],
            "kept": kept,
            "local": [] if closure.scheme else made,
        }
        self.places: dict[Family, tuple[str, sp.Expr]] = {}
        self.lengths = dict.fromkeys(arrays, sp.S.Zero)
        for array, families in arrays.items():
            for family in (family for family in families if family not in self.places):
                self.places[family] = array, self.lengths[array]
                on_sites = array in ("y", "out") and family.site is not Site.NETWORK
                sites = sp.Symbol(_SITES[family.site][0]) if on_sites else 1
                self.lengths[array] += _length(family.axes) * sites
        self.lengths["totals"] = self.span(tuple(totals))[1]

    def span(self, families: tuple[Family, ...]) -> tuple[sp.Expr, sp.Expr]:
        """Where some neighbouring families start and stop."""
        first = self.places[families[0]][1] if families else sp.S.Zero
        return first, first + sum(_length(family.axes) for family in families)


class Scope:
    """One emitted function: what it must declare, and how it refers to each entry."""

    def __init__(
        self, closure: Closure, plan: Schedule, storage: Storage, own: Pass | None = None
    ) -> None:
        self._closure, self._program, self._storage, self._pass = (
            closure,
            plan.program,
            storage,
            own,
        )
        between = (loop for each_pass in plan.passes for loop in each_pass.then)
        self.loops = own.loops if own else (*plan.first, *between, *plan.last)
        self.statements = [statement for loop in self.loops for statement in loop.statements]
        self.written = targets(self.statements)
        self._totals = {family for each_pass in plan.passes for family in each_pass.totals}
        self.entries = [entry for statement in self.statements for entry in self._used(statement)]
        self.families = sorted({entry.family for entry in self.entries}, key=lambda f: f.name)
        moved = dict.fromkeys(entry for entry in self.entries if entry.move is not None)
        self.moved = [entry for entry in moved if entry.family not in self.written]
        self.scatters = len(self.moved) < len(moved)
        self.code = _Doubles(self).doprint
        self.means = any(isinstance(statement, Mean) for statement in self.statements)

    @cached_property
    def assigned(self) -> dict[Family, Statement]:
        """The families of the network whose first statement reaches each entry just once.

        That statement assigns, and so saves clearing them.
        """
        first = {s.target.family: s for s in self.statements[::-1] if not isinstance(s, Slope)}
        return {
            family: step
            for family, step in first.items()
            if isinstance(step, Add) and step.site is Site.NETWORK and family not in self._totals
            if Counter(step.target.subscripts) == Counter(step.indices)
        }

    def _used(self, statement: Statement) -> Iterator[Entry]:
        yield from statement.reads
        if not isinstance(statement, Slope):
            yield statement.target
        for entry in statement.reads if self._closure.scheme is None else ():
            move = entry.subscripts[0] if entry.family == reachable else entry.move
            yield from () if move is None else [count[to_slot[move]]]

    @property
    def subscripts(self) -> list[Index | Lookup]:
        """Every index and table that it uses, by name."""
        used = [s for entry in self.entries for s in (*entry.subscripts, entry.move)]
        for statement in self.statements:
            used += statement.indices
            used += (
                [statement.transition, statement.counted, *statement.by]
                if isinstance(statement, Mean)
                else []
            )
            used += [statement.transition] if isinstance(statement, Convolution) else []
        return [*{s.name: s for s in walk(used) if s != each}.values()]

    @property
    def indices(self) -> list[str]:
        """The names of its integer variables."""
        return [s.name for s in self.subscripts if isinstance(s, Index) or s == own_part]

    @property
    def inputs(self) -> dict[str, str]:
        """The C type of each array that it takes from `Inputs`."""
        special = (rate, coefficient, reachable, *self._closure.constants)
        found = {f.name: "double" for f in self.families if f.given and f not in special}
        for table in (s for s in self.subscripts if isinstance(s, Lookup)):
            found["part_of" if table == own_part else table.name] = "int"
        if self._closure.scheme is None and (self.moved or self.scatters):
            found["earlier"] = "int"
        if self._closure.scheme and self._pass:
            found["degree"] = "double"
            found |= {"ramp": "double"} if self.means or self._closure.site is Site.CELL else {}
        return dict(sorted(found.items()))

    def is_scalar(self, family: Family) -> bool:
        """Whether a family is a local variable here."""
        in_place = family.given or family in (*self._closure.variables, *self._program.outputs)
        return bool(self._closure.scheme and self._pass and not in_place)

    def stored(self, *arrays: str, scalar: bool = False) -> list[tuple[Family, str, sp.Expr]]:
        """Its families that lie in some arrays, each with its array and offset."""
        found = ((f, *self._storage.places.get(f, ("", sp.S.Zero))) for f in self.families)
        return [item for item in found if item[1] in arrays and self.is_scalar(item[0]) == scalar]

    def reference(self, entry: Entry) -> str:
        """An entry, as Cython."""
        family, unrolled = entry.family, self._closure.scheme is not None
        if family == coefficient:
            return "rates[{}][{}*n_classes + cls]".format(*entry.subscripts)
        flat = _flat(family.axes, entry.subscripts)
        if family == rate:
            return f"rates[{flat}][cell]"
        if family in self._closure.constants:
            return f"context.constants[{self._closure.constants.index(family)}*n_classes + cls]"
        if family == reachable:
            arrived = count[to_slot[entry.subscripts]]
            return f"reachable{flat}" if unrolled else f"<double>({self.reference(arrived)} > 0)"
        if entry.move is not None and family in self.written:
            return _at_site(
                family, flat, f"earlier[{_flat(['move'], [entry.move])}*n_cells + cell]"
            )
        if entry.move is not None:
            there = _at_site(family, flat, f"earlier{entry.move}")
            there = there if unrolled else f"moved{self.moved.index(entry)}[cell - first]"
            return f"({there}*{self.reference(reachable[entry.move])})"
        if self.is_scalar(family):
            return family.name
        on_sites = family.given or self._storage.places[family][0] in ("y", "out")
        if on_sites and family.site is not Site.NETWORK:
            return _at_site(family, flat)
        return f"{family.name}[{flat}]"

    def gathers(self, statements: Iterable[Statement]) -> Iterator[str]:
        """The calls that copy what some statements read in other cells into contiguous arrays."""
        read = {entry for statement in statements for entry in statement.reads}
        for number, entry in enumerate(self.moved):
            if entry in read:
                row = _at_site(entry.family, _flat(entry.family.axes, entry.subscripts), "0")
                cells = f"&earlier[{entry.move}*n_cells + first], stop - first"
                yield f"gather(&{row}, {cells}, moved{number})"

    def place(self, slope: Slope) -> str:
        """Where a slope goes. `system/pattern.py` describes the table of places."""
        slopes = self._program.slopes
        number = next(n for n, other in enumerate(slopes) if other is slope)
        if self._closure.scheme:
            row = f"places[{len(slopes) + 2 + number}]"
        else:
            flat = _flat((index.axis for index in slope.indices), slope.indices)
            row = f"places[places[{number + 1}] + {flat}]"
        stride, site = _SITES[self._closure.site]
        if slope.site is Site.NETWORK:
            return f"out[places[0]*{stride} + {row}]"
        return f"out[{row}*{stride} + {site}]"

    def call(self, mean: Mean) -> str:
        """An indexed mean, as a call of `native/means.pxi`. Slots are counted from 1 in it."""
        chances = self.reference(mean.reads[0].at({each: 0}))
        by = "0"
        for slot in mean.by:
            by = f"({by})*(n_slot + 1) + {slot} + 1".removeprefix("(0)*(n_slot + 1) + ")
        counted = "0" if mean.counted is None else f"{mean.counted} + 1"
        transition = _flat(["transition"], [mean.transition])
        return f"context.mean(context, chunk, cls, {transition}, &{chances}, {counted}, {by})"

    def convolve(self, step: Convolution) -> str:
        """A convolution, as a call of `native/coins.pxi`."""
        arrays = step.chances, step.direction, step.target
        places = ", ".join("NULL" if e is None else f"&{self.reference(e)}" for e in arrays)
        transition = _flat(["transition"], [step.transition])
        return f"context.convolve(context, {transition}, {step.order}, {places})"


def _by_class(closure: Closure, own: Pass) -> bool:
    """Whether each class has totals of its own, so that chunks need no copies of them."""
    steps = (step for loop in own.loops for step in loop.statements if isinstance(step, Add))
    return closure.on_graph and all(
        s.target.subscripts[:1] == (own_part,) for s in steps if s.is_total
    )


def _pruned(body: str) -> str:
    """The body of a function, without the declarations of single names that it does not use."""
    uses = Counter(re.findall(r"(?<![.\w])\w+", body))
    declaration = r"(?m)^cdef [\w *]*?(\w+)( = .*)?\n"
    return re.sub(declaration, lambda line: line[0] * (uses[line[1]] > 1), body)


@cache
def _template() -> "Template":
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(package_folder("templates")),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters["integer"] = _Integers().doprint
    environment.filters["entries"] = lambda family: _Integers().doprint(_length(family.axes))
    environment.filters["pruned"] = _pruned
    environment.tests |= {
        "mean": lambda item: isinstance(item, Mean),
        "convolution": lambda item: isinstance(item, Convolution),
        "slope": lambda item: isinstance(item, Slope),
    }
    environment.globals |= {"Site": Site, "axes": AXES, "by_class": _by_class}
    return environment.get_template("kernel.pyx.j2")


@lru_cache(maxsize=64)
def emit(closure: Closure) -> str:
    """The source of a module with the right-hand side, the Jacobian and the observables."""
    programs = programs_of(closure)
    names = [name for name in FUNCTIONS if name in programs]
    functions: list[dict[str, Any]] = []
    for name in names:
        plan = schedule(programs[name])
        storage = Storage(closure, plan)
        scopes = [Scope(closure, plan, storage, own) for own in (None, *plan.passes)]
        stages = plan.first, *(own.then for own in plan.passes)
        split = [sweeps(loops) if closure.parts else [Sweep(None, loops)] for loops in stages]
        functions.append(
            {"name": name, "plan": plan, "storage": storage, "scopes": scopes, "stages": split}
        )
    inputs = sorted({name for f in functions for scope in f["scopes"] for name in scope.inputs})
    steps = (step for name in names for step in programs[name].steps)
    order = max((len(step.by) for step in steps if isinstance(step, Mean)), default=-1)
    addresses = [f"<size_t>&{name}" if name in names else "0" for name in FUNCTIONS]
    return _template().render(
        closure=closure, functions=functions, inputs=inputs, order=order, addresses=addresses
    )
