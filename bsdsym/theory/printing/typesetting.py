"""Equations as text and as LaTeX, broken into lines that fit."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import sympy as sp
from sympy.printing.precedence import PRECEDENCE, precedence
from sympy.printing.str import StrPrinter

from bsdsym.process.latex import SafeLatexPrinter
from bsdsym.theory.printing.labels import HOLE, Word
from bsdsym.theory.printing.operators import At, Average, Between, Over, Spread, Total, varies
from bsdsym.theory.printing.widths import width

_DIGITS = 8  # of a weight that is no simple fraction
_STRUT = r"\vphantom{\Bigg|}"

Block = tuple[list[sp.Expr], list[sp.Expr]]
"""The factors above and below one fraction bar."""


class Change(sp.Function):
    """The time derivative."""


class Symbols(NamedTuple):
    """What a printer is told of the symbols.

    Attributes:
        latex: The LaTeX of each.
        constants: The parameters and the edge rates, which come first in a product.
        order: The place of each other symbol in a product or a sum.
        degrees: Those of the degree in each channel.
        large: Others that stand for degrees.
        free: Those of the counts that are summed over.
        counts: The name of the count in each slot.
        channels: The slots of each channel.
        slots: What each slot is called.
        parts: What each part is called.
    """

    latex: Mapping[sp.Symbol, str]
    constants: Collection[sp.Symbol]
    order: Mapping[sp.Expr, float]
    degrees: Sequence[sp.Expr] = ()
    large: Collection[sp.Expr] = ()
    free: Sequence[sp.Expr] = ()
    counts: Sequence[sp.Expr] = ()
    channels: Sequence[Sequence[int]] = ()
    slots: Sequence[Word] = ()
    parts: Sequence[Word] = ()


class Piece(NamedTuple):
    """Part of a formula that stays on one line, and what joins it to the one before.

    That is `glue` on the same line and `lead` on a new one, which a `fresh` piece always starts.
    """

    text: str
    glue: str = " "
    lead: str = ""
    fresh: bool = False


class Printer:
    """What text and LaTeX share: the order of factors and terms, and where lines may break."""

    times: Piece
    over: Piece
    parentheses: tuple[str, str]
    angles: tuple[str, str]
    nested: str
    """Indents a line that starts within brackets."""

    def __init__(self, symbols: Symbols) -> None:
        super().__init__()
        self.symbols = symbols
        self._printed: dict[Any, str] = {}
        self._indices = {*symbols.degrees, *symbols.large, *symbols.counts}

    def _print(self, expr: Any, **options: Any) -> str:
        """Each expression is printed once, however often it is sorted and measured."""
        if options or expr not in self._printed:
            text = str(super()._print(expr, **options))  # type: ignore[misc]
            return text if options else self._printed.setdefault(expr, text)
        return self._printed[expr]

    def width(self, text: str) -> float:
        """The room that something takes."""
        raise NotImplementedError

    def block(self, block: Block, alone: bool) -> str:
        """A product or a fraction."""
        raise NotImplementedError

    def operator(self, node: sp.Expr) -> tuple[str, str, str]:
        """Of an average or a sum: what stands before it, and after its closing bracket."""
        raise NotImplementedError

    def range_of(self, node: Average, part: str) -> str:
        """Which nodes an average is confined to."""
        return ",".join(filter(None, (part, *(f"{self._print(k)}>0" for k in node.args[2]))))

    def rows(self, pieces: Iterable[Piece], room: float, indent: float) -> list[str]:
        """As many pieces on each line as fit."""
        rows: list[str] = []
        for text, glue, lead, fresh in pieces:
            limit = room - (indent if len(rows) > 1 else 0)
            if rows and not fresh and self.width(rows[-1] + glue + text) <= limit:
                rows[-1] += glue + text
            else:
                rows.append(lead + text if rows else text)
        return rows

    def sum(self, terms: Iterable[sp.Expr], room: float) -> list[Piece]:
        """Terms in their order, each in one piece if there is room."""
        flat = [own for term in terms for own in self._ordered(term) if own != 0] or [sp.S.Zero]
        found: list[Piece] = []
        was_cut = False
        for term in flat:
            negative = _is_negative(term)
            first, *rest = self.pieces(-term if negative else term, room - self.width("+ "))
            sign = ("- " if negative else "+ ") if found else "-" * negative
            found += [Piece(sign + first.text, fresh=bool(found and (rest or was_cut))), *rest]
            was_cut = bool(rest)
        return found

    def pieces(self, expr: sp.Expr, room: float) -> list[Piece]:
        """An expression, cut where it is too wide."""
        whole = self._print(expr)
        if self.width(whole) <= room or not expr.args or isinstance(expr, At):
            return [Piece(whole)]
        if expr.is_Add or _is_negative(expr):
            return self.sum([expr], room)
        if expr.is_Mul or (expr.is_Pow and _is_negative(expr.exp)):
            return self._product(expr, room)
        if isinstance(expr, Average | Over):
            before, brackets, after = self.operator(expr)
            if brackets == "" and not expr.args[0].is_Add:
                return _between(before, self.pieces(expr.args[0], room - self.width(before)), "")
            left, right = self.angles if brackets == "<" else self.parentheses
            return self._enclosed(before + left, [expr.args[0]], right + after, room)
        return self._other(expr, room)

    def _other(self, expr: sp.Expr, room: float) -> list[Piece]:
        """A power, a function or a condition."""
        left, right = self.parentheses
        if expr.is_Pow and self.width(power := self.raised("", expr.exp)) < room / 3:
            return self._enclosed(left, [expr.base], right + power, room)
        if isinstance(expr, sp.Piecewise):
            found = []
            for value, condition in expr.args:
                found += self.pieces(value, room - self.width(left + right))
                if condition is not sp.true:
                    found += [self.word("if"), *self.pieces(condition, room), self.word("else")]
            return _between(left, found, right)
        if isinstance(expr, sp.Rel):
            sign = Piece(self._print(expr.func(*sp.symbols("x y"), evaluate=False))[1:-1].strip())
            return [*self.pieces(expr.lhs, room), sign, *self.pieces(expr.rhs, room)]
        name = self.word(type(expr).__name__.lower()).text.replace(" ", "")
        return self._enclosed(name + left, expr.args, right, room)

    def word(self, text: str) -> Piece:
        """A word within a formula."""
        return Piece(text)

    def raised(self, base: str, power: sp.Expr) -> str:
        """A power of something that needs no parentheses."""
        raise NotImplementedError

    def _enclosed(self, left: str, items: Any, right: str, room: float) -> list[Piece]:
        room -= max(self.width(left), self.width(self.nested)) + self.width(right)
        found = [x for item in items[:-1] for x in _between("", self.pieces(item, room), ",")]
        found += self.pieces(items[-1], room)
        return _between(left, [own._replace(lead=self.nested + own.lead) for own in found], right)

    def _product(self, expr: sp.Expr, room: float) -> list[Piece]:
        room -= self.width(self.times.lead)
        found: list[Piece] = []

        def add(pieces: list[Piece], joint: Piece) -> None:
            found.extend([joint._replace(text=pieces[0].text), *pieces[1:]])

        for above, below in self.blocks(expr):
            if self.width(whole := self.block((above, below), False)) <= room:
                add([Piece(whole)], self.times)
                continue
            for factor in above or [sp.S.One]:
                bare = not factor.is_Add
                own = self.pieces(factor, room) if bare else self._grouped(factor, room)
                add(own, self.times)
            if below:
                divisor = sp.Mul(*below)
                bare = not (divisor.is_Add or divisor.is_Mul or isinstance(divisor, Over | Total))
                add((self.pieces if bare else self._grouped)(divisor, room), self.over)
        return found

    def _grouped(self, expr: sp.Expr, room: float) -> list[Piece]:
        return self._enclosed(self.parentheses[0], [expr], self.parentheses[1], room)

    def _rank(self, factor: sp.Expr) -> int:
        """Constants come first, then degrees and counts, then variables, and sums last."""
        base = factor.as_base_exp()[0] if factor.is_Pow else factor
        if isinstance(base, Over | Total):
            return 3
        if base.has(At, Average) or base.free_symbols - self._indices - {*self.symbols.constants}:
            return 2
        return int(varies(base, self._indices))

    def blocks(self, expr: sp.Expr) -> list[Block]:
        """The factors of a positive product, as a few fractions that stand side by side."""
        number, rest = expr.as_coeff_Mul(rational=True)
        found: list[Block] = [([], []) for _ in range(4)]
        for side, whole in zip(found[0], (number.p, number.q), strict=True):
            side += [sp.Integer(whole)] * (whole != 1)
        for factor in sorted(sp.Mul.make_args(rest), key=self._order) if rest != 1 else ():
            below = factor.is_Pow and _is_negative(factor.exp)
            found[self._rank(factor)][below].append(1 / factor if below else factor)
        if found[3][1]:  # a ratio of sums is one fraction
            found[2:] = [(found[2][0] + found[3][0], found[2][1] + found[3][1]), ([], [])]
        for at, (above, below) in enumerate(found[:3]):
            hosts = [n for n in (*range(at + 1, 3), *range(at)[::-1]) if found[n][0]]
            hosts += [n for n in range(at + 1, 3) if found[n][1]]
            if below and not above and hosts:
                found[hosts[0]][1][:0] = below
                below.clear()
        return [block for block in found if block != ([], [])]

    def _order(self, expr: sp.Expr) -> Any:
        """Numbers come first, and symbols in their order. A sum stands where its first one does."""
        base = expr.base if expr.is_Pow else expr
        order = self.symbols.order
        if isinstance(base, Spread | Average | Over):
            return [float("inf")], False, self._print(base)
        if base.is_Add and varies(base, self.symbols.free):  # before F, which is no function of it
            return [-7], True, self._print(base)
        if isinstance(base, sp.Function) and not isinstance(base, At):  # sign(x) (1 - f) misleads
            return [len(order)], False, self._print(base)
        own = [base.args[0]] if isinstance(base, At) else base.atoms(sp.Symbol)
        places = sorted(order[symbol] for symbol in own if symbol in order)
        return (
            places or [-9 if base.is_Number else -8],
            base.is_Add,
            self._print(base).lstrip("-\\"),
        )

    def _ordered(self, expr: sp.Expr) -> list[sp.Expr]:
        """The terms of a sum, with gains before losses."""
        if not expr.is_Add:
            return [expr]
        terms = sorted(expr.args, key=lambda x: (x.is_Number, self._order(x.as_coeff_Mul()[1])))
        terms.sort(key=lambda term: term.has(sp.Piecewise))  # nothing should follow open cases
        if not all(self._rank(term) < 2 and term.is_polynomial() for term in terms) or not varies(
            expr, self._indices
        ):
            terms.sort(key=lambda term: not (term.is_Number and term > 0))
            return sorted(terms, key=_is_negative)
        first = next((at for at, term in enumerate(terms) if not _is_negative(term)), 0)
        return [terms.pop(first), *terms]

    def _print_Add(self, expr: sp.Expr, order: Any = None) -> str:
        return " ".join(piece.text for piece in self.sum([expr], float("inf")))

    def _print_Mul(self, expr: sp.Expr) -> str:
        if _is_negative(expr):
            inner = self._print(-expr)
            return f"-({inner})" if (-expr).is_Add else f"-{inner}"
        blocks = self.blocks(expr)
        return self.times.glue.join(self.block(block, len(blocks) == 1) for block in blocks)

    def _print_Float(self, expr: sp.Float) -> str:
        return f"{float(expr):.{_DIGITS}g}"

    def index(self, expr: At, vector: Any, step: Any) -> str:
        """The indices of a quantity. Several degrees or counts are written as one vector."""
        degrees, free, indices = self.symbols.degrees, self.symbols.free, list(expr.args[1:])
        found = []
        if indices[: len(degrees)] == list(degrees):
            found.append(vector("k") if len(degrees) > 1 else self._print(degrees[0]))
            del indices[: len(degrees)]
        if len(indices) == 1:
            found.append(self._print(indices[0]).replace(" ", ""))
        elif indices:
            shifts = {name: at - name for name, at in zip(free, indices, strict=True)}
            moves = []
            for first, *others in self.symbols.channels:
                own = {slot: shifts[self.symbols.counts[slot]] for slot in others}
                moves += [(n, slot) for slot, n in (own | {first: -sum(own.values())}).items() if n]
            signed = (
                "-+"[int(n) > 0] + step(self.symbols.slots[s]) for n, s in sorted(moves)[::-1]
            )
            found.append(vector("m") + "".join(signed))
        return ",".join(found)


def _is_negative(expr: sp.Expr) -> bool:
    return bool(expr.as_coeff_Mul()[0].is_negative)


def _between(left: str, pieces: list[Piece], right: str) -> list[Piece]:
    pieces = [pieces[0]._replace(text=left + pieces[0].text), *pieces[1:]]
    return [*pieces[:-1], pieces[-1]._replace(text=pieces[-1].text + right)]


class Text(Printer, StrPrinter):
    """Plain text, with the operators and the conditions that rates are written in."""

    times, over = Piece("", "*", "* "), Piece("", "/", "/ ")
    parentheses, angles = ("(", ")"), ("<", ">")
    nested = "  "

    def width(self, text: str) -> float:
        """Its characters."""
        return len(text)

    def block(self, block: Block, alone: bool) -> str:
        """A product, or one product over another."""
        above, below = ("*".join(self._factor(x) for x in side) for side in block)
        if not below:
            return above
        return f"{above or 1}/({below})" if len(block[1]) > 1 else f"{above or 1}/{below}"

    def _factor(self, expr: sp.Expr) -> str:
        return f"({self._print(expr)})" if expr.is_Add else str(self._print(expr))

    def raised(self, base: str, power: sp.Expr) -> str:
        """A power of something that needs no parentheses."""
        return f"{base}**{self.parenthesize(power, PRECEDENCE['Pow'])}"

    def operator(self, node: sp.Expr) -> tuple[str, str, str]:
        """What stands before an average or a sum, its kind of bracket, and what follows."""
        if isinstance(node, Between):
            return "sum_{{{}={}..{}}}".format(*map(self._print, node.args[1:])), "(", ""
        if isinstance(node, Over):
            free = self.symbols.free
            return f"sum_{'m' if len(free) > 1 else self._print(free[0])}", "(", ""
        where = self.range_of(node, self.symbols.parts[node.args[1]].text)
        if isinstance(node, Total):
            return f"sum_{{{where}}}" if where else "sum_k", "(", ""
        return "", "<", where and f"_{{{where}}}"

    def _print_Average(self, expr: sp.Expr) -> str:
        before, brackets, after = self.operator(expr)
        left, right = self.angles if brackets == "<" else self.parentheses
        return f"{before}{left}{self._print(expr.args[0])}{right}{after}"

    _print_Over = _print_Between = _print_Total = _print_Average

    def _print_Pow(self, expr: sp.Expr, rational: bool = False) -> str:
        return (
            self._print_Mul(expr) if _is_negative(expr.exp) else StrPrinter._print_Pow(self, expr)
        )

    def _print_Spread(self, expr: Spread) -> str:
        n, m, p = map(self._print, expr.args)
        return f"B({n.replace(' ', '')},{m.replace(' ', '')}; {p})"

    def _print_Change(self, expr: Change) -> str:
        return f"d{self._print(expr.args[0])}/dt"

    def _print_At(self, expr: At) -> str:
        name = expr.args[0].name
        if name.startswith("["):
            return str(name)
        return f"{name}[{self.index(expr, str, lambda slot: f'e_{slot.text}')}]"

    def _print_Relational(self, expr: sp.Rel) -> str:
        sign = "=" if expr.rel_op == "==" else expr.rel_op
        return f"{self._print(expr.lhs)} {sign} {self._print(expr.rhs)}"

    def _print_And(self, expr: sp.Expr) -> str:
        joint = " and " if isinstance(expr, sp.And) else " or "
        own = (self._print(x) if x.is_Relational else f"({self._print(x)})" for x in expr.args)
        return joint.join(sorted(own))

    _print_Or = _print_And

    def _print_Piecewise(self, expr: sp.Piecewise) -> str:
        cases = (
            self._print(value) + ("" if when is sp.true else f" if {self._print(when)}")
            for value, when in expr.args
        )
        return f"({' else '.join(cases)})"


class Latex(Printer, SafeLatexPrinter):
    """LaTeX that needs only amsmath and amssymb."""

    times, over = Piece("", r"\,", r"\times "), Piece("", r" \big/ ", r"\big/ ")
    parentheses, angles = (r"\bigl(", r"\bigr)"), (r"\bigl\langle ", r" \bigr\rangle")
    nested = r"\quad "
    gap = r"\,"
    """What stands between two factors."""

    def width(self, text: str) -> float:
        """Its width in points."""
        return width(text)

    def word(self, text: str) -> Piece:
        """A word within a formula."""
        return Piece(rf"\text{{ {text} }}")

    def block(self, block: Block, alone: bool) -> str:
        """A product or a fraction."""
        if not block[1]:
            return self._factors(block[0])
        above, below = (self._print(x[0]) if len(x) == 1 else self._factors(x) for x in block)
        return rf"\frac{{{above or 1}}}{{{below}}}"

    def _factors(self, factors: list[sp.Expr]) -> str:
        found: list[str] = []
        for at, factor in enumerate(factors, 1):
            open_ended = isinstance(factor, Over | Total | sp.Piecewise) and at < len(factors)
            text = self._print(factor)
            if factor.is_Add or open_ended or precedence(factor) < PRECEDENCE["Mul"]:
                text = _parenthesised(text)
            if found:
                tight = factors[at - 2].is_Integer
                found.append(r" \cdot " if text[0].isdigit() else " " if tight else self.gap)
            found.append(text)
        return "".join(found)

    def raised(self, base: str, power: sp.Expr) -> str:
        """A power of something that needs no parentheses."""
        return f"{base}^{{{self._print(power)}}}"

    def operator(self, node: sp.Expr) -> tuple[str, str, str]:
        """What stands before an average or a sum, its kind of bracket, and what follows."""
        if isinstance(node, Between):
            return r"\sum_{{{}={}}}^{{{}}} ".format(*map(self._print, node.args[1:])), "", ""
        if isinstance(node, Over):
            free = self.symbols.free
            return rf"\sum_{{{_bold('m') if len(free) > 1 else self._print(free[0])}}} ", "", ""
        where = self.range_of(node, self.symbols.parts[node.args[1]].latex)
        if isinstance(node, Total):
            degrees = self.symbols.degrees
            index = _bold("k") if len(degrees) > 1 else self._print(degrees[0])
            return rf"\sum_{{{where or index}}} ", "", ""
        return "", "<", where and f"_{{{where}}}"

    def _print_Average(self, expr: sp.Expr) -> str:
        (before, brackets, after), inner = self.operator(expr), self._print(expr.args[0])
        if brackets != "<":
            return before + (_parenthesised(inner) if expr.args[0].is_Add else inner)
        if r"\frac" in inner:
            return rf"\left\langle {inner} \right\rangle{after}"
        if r"\sum" in inner:
            return rf"\bigl\langle {inner} \bigr\rangle{after}"
        return rf"\langle {inner} \rangle{after}"

    _print_Over = _print_Between = _print_Total = _print_Average

    def _print_Symbol(self, expr: sp.Symbol, style: str = "plain") -> str:
        return self.symbols.latex.get(expr) or SafeLatexPrinter._print_Symbol(self, expr)

    def _print_Float(self, expr: sp.Float) -> str:
        digits, _, power = Printer._print_Float(self, expr).partition("e")
        return rf"{digits} \cdot 10^{{{int(power)}}}" if power else digits

    def _print_Pow(self, expr: sp.Expr) -> str:
        base, power = expr.args
        if _is_negative(power):
            return self._print_Mul(expr)
        if power == sp.S.Half:
            return rf"\sqrt{{{self._print(base)}}}"
        text = self._print(base)
        simple = base.is_Symbol or isinstance(base, At) or (base.is_Integer and base > 0)
        closed = text.endswith(("]", r"\rangle")) and not (base.is_Add or base.is_Mul)
        if not (closed or (simple and "^" not in text and "'" not in text)):
            text = _parenthesised(text)
        return self.raised(text, power)

    def _print_exp(self, expr: sp.Expr, exp: Any = None) -> str:
        inner = self._print(expr.args[0])
        return rf"\exp{_parenthesised(inner)}" if r"\frac" in inner else f"e^{{{inner}}}"

    def _print_Heaviside(self, expr: sp.Expr, exp: Any = None) -> str:
        return r"\Theta" + _parenthesised(", ".join(map(self._print, expr.pargs)))

    def _print_factorial(self, expr: sp.Expr, exp: Any = None) -> str:
        text = self._print(expr.args[0])
        return f"{text if expr.args[0].is_Atom else _parenthesised(text)}!"

    def _print_Spread(self, expr: Spread) -> str:
        n, m, p = map(self._print, expr.args)
        return f"B_{{{n},{m}}}{_parenthesised(p)}"

    def _print_Change(self, expr: Change) -> str:
        return rf"\frac{{\mathrm{{d}}{self._print(expr.args[0])}}}{{\mathrm{{d}}t}}"

    def _print_At(self, expr: At) -> str:
        index = self.index(expr, _bold, lambda slot: f"{_bold('e')}{slot.latex}")
        return self.symbols.latex[expr.args[0]].replace(HOLE, index)

    def _print_And(self, expr: sp.Expr) -> str:
        texts = (self._print(x) if x.is_Relational else f"({self._print(x)})" for x in expr.args)
        return self.word("and" if isinstance(expr, sp.And) else "or").text.join(sorted(texts))

    _print_Or = _print_And

    def _print_Piecewise(self, expr: sp.Piecewise) -> str:
        rows = (
            rf"{self._case(value)} & "
            + (r"\text{otherwise}" if when is sp.true else rf"\text{{if }} {self._print(when)}")
            for value, when in expr.args
        )
        return r"\begin{cases} " + r" \\ ".join(rows) + r" \end{cases}"

    def _case(self, value: sp.Expr) -> str:
        """A plain fraction takes one line, and a tall value gets a strut to keep the rows apart."""
        text = str(value) if value.is_Rational else self._print(value)
        return rf"\displaystyle {_STRUT} {text}" if r"\frac" in text else text


def _bold(letter: str) -> str:
    return rf"\mathbf{{{letter}}}"


def _parenthesised(text: str) -> str:
    if any(tall in text for tall in (r"\frac", r"\binom", r"\begin")):
        return rf"\left({text}\right)"
    return rf"\bigl({text}\bigr)" if "(" in text or r"\sum" in text else f"({text})"
