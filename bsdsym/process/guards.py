"""What a rate may contain, and building sympy expressions within stated limits.

sympy evaluates as it builds, so `9**9**9` has to be refused before it is built. Text, trees and
sympy input all go through `build`, one operation at a time.

Work that runs away all the same is stopped by raising `_Stopped` inside it. `limited_work` does so
after a count of calls, so that whether a rate is accepted never depends on the machine. `within`
does so after a time, for long derivations, which counting would make twice as slow.
"""

import ctypes
import inspect
import itertools
import math
import sys
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from types import FrameType
from typing import Any, TypeVar

import sympy as sp

from bsdsym.errors import InputError
from bsdsym.process.group_sums import GroupSum

MAX_LENGTH = 20_000
"""Characters in the text of one rate."""
MAX_DEPTH = 50
"""Levels of nesting."""
MAX_SIZE = 10_000
"""Symbols, numbers and operations in one rate."""
MAX_EXPONENT = 10_000
"""The size of a number that is an exponent, or an argument of factorial or binomial."""
MAX_BITS = 4096
"""Bits in the numerator or denominator of an exact number."""
MAX_ARGUMENTS = 12
"""Arguments of one min or max."""
MAX_CASES = 32
"""Combinations of cases inside one comparison."""
MAX_CALLS = 6_000_000
"""Calls of Python functions that sympy may spend on one rate: a few seconds."""

# sympy's work grows exponentially when these are nested, so each counts as several levels.
_LEVELS = {sp.sinh: 8, sp.cosh: 8, sp.tanh: 8, sp.ITE: 12}

# sympy factorises to take an exact root, which is quick only up to this order, numerator of the
# exponent inside exp(a*log(b)), and number of bits.
_EXACT_ROOT, _EXACT_POWER, _FACTORISED_BITS = 4, 100, 64
_SAFE_BITS = 1000  # a fraction of shorter integers is well inside double precision's range
_LEAST_CONSTANT = 1e-308  # smaller doubles lose digits
# `within` repeats a stop that was ignored this many times, at this interval in seconds.
_STOP_ATTEMPTS, _STOP_INTERVAL = 20, 0.1
_T = TypeVar("_T")

FUNCTIONS: dict[str, Any] = {
    function.__name__: function
    for function in (
        *(sp.exp, sp.log, sp.sin, sp.cos, sp.tan, sp.asin, sp.acos, sp.atan),
        *(sp.sinh, sp.cosh, sp.tanh, sp.erf, sp.erfc, sp.Abs, sp.Min, sp.Max),
        *(sp.sign, sp.Heaviside, sp.floor, sp.ceiling, sp.binomial, sp.factorial),
    )
}
"""The functions that can be compiled, by their sympy names."""

RELATIONS = (sp.Eq, sp.Ne, sp.Lt, sp.Le, sp.Gt, sp.Ge)
CONNECTIVES = (sp.And, sp.Or, sp.Not, sp.ITE)
Case = sp.functions.elementary.piecewise.ExprCondPair
OPERATIONS = frozenset(
    [sp.Add, sp.Mul, sp.Pow, sp.Piecewise, Case, *RELATIONS, *CONNECTIVES, *FUNCTIONS.values()]
)
# What sympy itself may turn the functions above into, or offers for the same purpose.
_EQUIVALENTS = frozenset([sp.cot, sp.gamma, sp.Mod, sp.frac, sp.KroneckerDelta, sp.re, sp.im])
OPERATIONS |= _EQUIVALENTS


def is_condition(expr: sp.Basic) -> bool:
    """Whether an expression is true or false, rather than a number."""
    return not isinstance(expr, sp.Expr) and isinstance(expr, sp.logic.boolalg.Boolean)


def indicator(expr: sp.Basic) -> sp.Expr:
    """A condition as 0 or 1; anything else unchanged."""
    return build(sp.Piecewise, [(1, expr), (0, True)]) if is_condition(expr) else expr


def check_extent(expr: sp.Basic) -> None:
    """Refuse an expression that is too large or too deep, without recursion."""
    stack, size = [(expr, 0)], 0
    while stack:
        node, depth = stack.pop()
        args = (node.body,) if isinstance(node, GroupSum) else node.args
        size += len(args)
        if size > MAX_SIZE:
            raise InputError(
                f"it has more than {MAX_SIZE} terms. Give values that vary with degree as a "
                "parameter that is a function of degree."
            )
        if depth > MAX_DEPTH:
            raise too_deep()
        stack += [(arg, depth + _LEVELS.get(type(node), 1)) for arg in args]


class _Stopped(BaseException):
    """Not an Exception, so that sympy cannot swallow it."""


@contextmanager
def limited_work() -> Iterator[None]:
    """Stop sympy where it runs away on a formula that is within all the other limits."""
    calls = itertools.count()

    def count(frame: FrameType, *_: object) -> None:
        # Python ignores what is raised while it closes a generator or finalises an object, and
        # would drop this hook too. So only a plain function of sympy's is stopped.
        if next(calls) <= MAX_CALLS or frame.f_code.co_flags & inspect.CO_GENERATOR:
            return
        if frame.f_globals.get("__name__", "").startswith("sympy"):
            raise _Stopped

    free = sys.gettrace() is None  # a debugger or a coverage tool keeps its hook
    try:
        if free:
            sys.settrace(count)
        yield
    except (_Stopped, RecursionError):
        raise InputError(
            "it is nested too deeply, or too intricate, for sympy to handle. Write it more simply."
        ) from None
    finally:
        if free:
            sys.settrace(None)


def within(seconds: float, work: Callable[[], _T]) -> _T | None:
    """The result of `work()`, or None if it takes longer than `seconds`.

    The work runs in a thread of its own, so this needs no signal and serves any caller's thread,
    which is never interrupted. An error of the work is raised again there.
    """
    if seconds <= 0:
        return None
    results: list[_T] = []
    errors: list[Exception] = []

    def run() -> None:
        with suppress(_Stopped):
            try:
                results.append(work())
            except Exception as error:
                errors.append(error)

    worker = threading.Thread(target=run, name="bsdsym-formula", daemon=True)
    worker.start()
    try:
        worker.join(min(seconds, threading.TIMEOUT_MAX))
    finally:
        # A stop that falls in a finaliser, a closing generator or a bare `except` is ignored.
        for _ in range(_STOP_ATTEMPTS):
            if results or errors or not worker.is_alive():
                break
            thread = ctypes.c_ulong(worker.ident or 0)
            ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(_Stopped))
            worker.join(_STOP_INTERVAL)
    if errors:
        raise errors[0]
    return results[0] if results else None


def too_deep() -> InputError:
    """The error for a formula that is nested too deeply."""
    return InputError(f"it is nested more than {MAX_DEPTH} levels deep. Write it more flatly.")


def check_number(expr: sp.Basic, real: bool = True) -> None:
    """Refuse a constant that double precision cannot hold, or that should be real and is not."""
    if expr.is_Rational and max(abs(expr.p), expr.q).bit_length() > MAX_BITS:
        raise _out_of_range()
    if expr.is_Rational and max(abs(expr.p), expr.q).bit_length() < _SAFE_BITS:
        return
    value = expr.evalf() if real else abs(expr.evalf())
    if not (value.is_Number and value.is_finite):
        raise InputError(
            "it holds a constant that is infinite, undefined or not real, such as 1/0 or sqrt(-1)."
        )
    if not value.is_zero and not _LEAST_CONSTANT <= abs(float(value)) < math.inf:
        raise _out_of_range()


def _out_of_range() -> InputError:
    return InputError(
        "it holds a number or a power that is too large or too small: constants must lie "
        "between 1e-308 and 1e308 in size. Rescale it, or make the number a parameter."
    )


def build(function: Callable[..., Any], args: Sequence[Any], real: bool = True) -> Any:
    """Apply one sympy operation to checked arguments, unless that would run away."""
    args = _tamed(function, list(args))
    try:
        result = function(*args)
    except (TypeError, ValueError, ArithmeticError, AttributeError, NotImplementedError) as error:
        name = getattr(function, "__name__", "an operation")
        raise InputError(f"{name} cannot take these arguments ({str(error)[:100]}).") from None
    if function is sp.Abs:  # sympy takes plain symbols to be complex
        result = without_complex_parts(result)
    if isinstance(result, sp.Expr) and not result.is_Symbol:
        for part in (result, *result.args) if result.is_Add or result.is_Mul else (result,):
            if part.is_number:
                check_number(part, real)
    return result


def without_complex_parts(expr: sp.Expr) -> sp.Expr:
    """An expression in which the symbols are real: re(x) is x, and im(x) is 0."""
    parts = [part for part in expr.atoms(sp.re, sp.im) if part.args[0].is_Symbol]
    return expr.xreplace({p: p.args[0] if isinstance(p, sp.re) else sp.S.Zero for p in parts})


def _tamed(function: Callable[..., Any], args: list[Any]) -> list[Any]:
    """Arguments on which sympy's automatic evaluation is quick."""
    if function is sp.Pow and len(args) == 2:
        return [args[0], _tamed_exponent(*args)]
    if function is sp.exp and args and args[0].has(sp.log):  # exp(a*log(b)) becomes b**a
        numbers = args[0].atoms(sp.Rational)
        long = [n for n in numbers if abs(n.p) > _EXACT_POWER or n.q > _EXACT_ROOT]
        return [args[0].xreplace({n: sp.Float(n) for n in long}), *args[1:]]
    if function in (sp.factorial, sp.binomial, sp.gamma) and all(arg.is_number for arg in args):
        if any(abs(arg) > MAX_EXPONENT for arg in args):
            raise _out_of_range()
        return [arg if arg.is_Integer else arg.evalf() for arg in args]
    if function in (sp.Min, sp.Max) and len(args) > MAX_ARGUMENTS:
        raise InputError(f"min and max take at most {MAX_ARGUMENTS} arguments.")
    if function in RELATIONS:  # sympy multiplies out the cases inside a condition
        cases = [len(part.args) for arg in args for part in arg.atoms(sp.Piecewise)]
        if math.prod(cases) > MAX_CASES:
            raise InputError(
                f"one comparison holds more than {MAX_CASES} combinations of cases. "
                "Write the inner comparisons with Heaviside."
            )
    return args


def _tamed_exponent(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    if not exponent.is_number:
        return exponent
    if abs(exponent) > MAX_EXPONENT:
        raise InputError(
            f"it holds a power with an exponent above {MAX_EXPONENT}, which is too large. "
            "Make the exponent a parameter if you mean it."
        )
    if exponent.is_Integer and _expanded_terms(base, abs(exponent.p)) > MAX_SIZE:
        return sp.Float(exponent)  # which sympy never multiplies out
    factors = [factor.as_base_exp()[0] for factor in sp.Mul.make_args(base)]
    bits = [max(abs(n.p), n.q).bit_length() - 1 for n in factors if n.is_Rational]
    if not exponent.is_Rational or not any(bits):
        return exponent
    # Exact roots need factorisation, and exact powers need room.
    exact = exponent.q <= _EXACT_ROOT and max(bits) * abs(exponent.p) <= MAX_BITS // 2
    quick = exponent.q == 1 or max(bits) < _FACTORISED_BITS
    return exponent if exact and quick else sp.Float(exponent)


def _expanded_terms(expr: sp.Expr, power: int = 1) -> int:
    """How many terms expr**power has when multiplied out; just above MAX_SIZE if it is more."""
    if expr.is_Pow and expr.exp.is_Integer:
        return _expanded_terms(expr.base, min(power * abs(expr.exp.p), MAX_SIZE))
    if expr.is_Mul:
        return min(math.prod(_expanded_terms(arg, power) for arg in expr.args), MAX_SIZE + 1)
    terms = min(sum(map(_expanded_terms, expr.args)), MAX_SIZE + 1) if expr.is_Add else 1
    return min(math.comb(power + terms - 1, power), MAX_SIZE + 1)


def check_operation(expr: sp.Basic) -> None:
    """Refuse one operation or constant if a rate may not contain it."""
    if expr.is_Atom and expr.is_number:
        check_number(expr)
    elif not (
        isinstance(expr, sp.Symbol) or expr in (sp.true, sp.false) or expr.func in OPERATIONS
    ):
        raise InputError(
            f"{expr.func.__name__} cannot be compiled. "
            f"The functions are sqrt, Piecewise, {', '.join(FUNCTIONS)}."
        )


def rebuild(expr: sp.Basic, rename: Mapping[str, sp.Expr]) -> Any:
    """Check a sympy expression, and replace each symbol by `rename[name]` or a plain symbol."""
    if isinstance(expr, GroupSum):
        return GroupSum(rebuild(expr.body, rename), expr.selectors)
    if isinstance(expr, sp.Symbol):
        return rename[expr.name] if expr.name in rename else sp.Symbol(expr.name)
    check_operation(expr)
    return build(expr.func, [rebuild(arg, rename) for arg in expr.args]) if expr.args else expr
