"""Lay out equations and their remarks, as text and as LaTeX."""

import re
from collections.abc import Iterator
from functools import cached_property

import sympy as sp

from bsdsym.errors import InputError
from bsdsym.process.checks import as_number
from bsdsym.process.symbols import k, z
from bsdsym.theory.printing.algebra import size
from bsdsym.theory.printing.labels import Word, joined
from bsdsym.theory.printing.operators import At, Average, Over, stem
from bsdsym.theory.printing.readable import Line, Readable
from bsdsym.theory.printing.remarks import Remark, remarks
from bsdsym.theory.printing.typesetting import Change, Latex, Piece, Printer, Symbols, Text

TEXT_WIDTH = 100
"""In characters."""
PAGE_WIDTH = 345
"""In points: the text of LaTeX's article class."""

INDENT, _EQUALS, _NUMBER = 10, 16, 32  # the points that \quad, = and an equation's number take
_LEAST_ROOM = 100  # points for a right-hand side, however long the left-hand side is
_LEAST_WIDTH = 150


def checked_width(width: float) -> float:
    """The width that a user asks of some LaTeX."""
    if (points := as_number(width, "width")) < _LEAST_WIDTH:
        raise InputError(f"width is in points, and at least {_LEAST_WIDTH}, not {width}.")
    return points


class Page:
    """What is printed of a derivation."""

    def __init__(self, derivation: Readable) -> None:
        self._derivation = derivation
        odes, definitions = derivation.lines
        lines = [(Change(left), terms) for left, terms in odes] + definitions
        self._lines: list[Line] = [
            (left, tuple(self._with_first_counts(self._over_all(term)) for term in terms))
            for left, terms in lines
        ]
        self._remarks = remarks(derivation)

    def sides(self) -> Iterator[tuple[str, str]]:
        """The two sides of each equation, as text on one line."""
        printer = Text(self._symbols)
        for left, terms in self._lines:
            pieces = printer.sum(terms, float("inf"))
            yield printer.doprint(left), " ".join(piece.text for piece in pieces)

    def text(self) -> str:
        """The equations, and after an empty line the remarks."""
        printer, rows = Text(self._symbols), []
        for left, terms in self._lines:
            start = f"{printer.doprint(left)} = "
            room = max(TEXT_WIDTH - len(start), TEXT_WIDTH // 2)
            first, *rest = printer.rows(printer.sum(terms, room), room, 0)
            rows += [start + first, *(" " * len(start) + row for row in rest)]
        prose = printer.rows(self._prose(printer, TEXT_WIDTH), TEXT_WIDTH, 0)
        return "\n\n".join("\n".join(own) for own in (rows, prose) if own)

    def latex(self, environment: str, width: float, with_remarks: bool) -> str:
        """An environment of amsmath. The remarks are rows of `aligned`, and follow the others."""
        printer, rows = Latex(self._symbols), []
        lefts = [printer.doprint(left) for left, _ in self._lines]
        numbered = environment == "align"
        room = width - max(map(printer.width, lefts)) - _EQUALS - _NUMBER * numbered
        room = max(room, _LEAST_ROOM)
        for left, (_, terms) in zip(lefts, self._lines, strict=True):
            first, *rest = printer.rows(printer.sum(terms, room - INDENT), room, INDENT)
            own = [f"{left} &= {first}", *(rf"&\quad {row}" for row in rest)]
            rows += [row + r" \notag" * numbered for row in own[:-1]] + own[-1:]
        after = ""
        if with_remarks and environment == "aligned":
            prose = printer.rows(self._prose(printer, room), room, 0)
            rows += [f"&{_merged(row)}" for row in prose]
        elif with_remarks and self._remarks:
            after = "\n" + "\n".join(_paragraph(printer, remark) for remark in self._remarks)
        body = " \\\\\n".join(f"{{}}{row}" if row[0] == "[" else row for row in rows)
        return f"\\begin{{{environment}}}\n{body}\n\\end{{{environment}}}{after}"

    def _prose(self, printer: Printer, room: float) -> Iterator[Piece]:
        """The remarks word by word."""
        is_latex = isinstance(printer, Latex)
        space = r"\text{ }" if is_latex else " "
        for remark in self._remarks:
            words, glue = [], space
            for item in remark:
                if isinstance(item, str):
                    for own in re.findall(r" |[^ ]+", item):
                        if own != " ":
                            words.append(Piece(rf"\text{{{own}}}" if is_latex else own, glue))
                        glue = space if own == " " else ""
                    continue
                if isinstance(item, Word):
                    first, rest = Piece(item[is_latex]), []
                else:
                    first, *rest = printer.pieces(item, room - INDENT)
                words += [first._replace(glue=glue), *rest]
                glue = ""
            yield from _unbroken(words)

    def _over_all(self, term: sp.Expr) -> sp.Expr:
        """Without saying that an average leaves out degree 0, where that plainly adds nothing."""
        zero = dict.fromkeys((k, *self._derivation.filling.free), sp.S.Zero)

        def needless(node: sp.Expr) -> bool:
            if not (isinstance(node, Average) and node.args[2] == sp.Tuple(k)):
                return False
            inner = node.args[0].replace(Over, lambda summand, *_: summand)
            factors = (x for x in sp.Mul.make_args(inner) if not x.has(At) and x.is_polynomial())
            return not inner.has(1 / k) and any(x.xreplace(zero) == 0 for x in factors)

        return term.replace(needless, lambda node: node.func(*node.args[:2], sp.Tuple()))

    def _with_first_counts(self, term: sp.Expr) -> sp.Expr:
        """With many states, m_S in the place of k - m_I - m_R."""
        filling, classes = self._derivation.filling, self._derivation.places.classes
        if self._derivation.places.listed or len({place.degrees for place in classes}) > 1:
            return term
        for slots, degree in zip(self._channels, classes[0].degrees, strict=True):
            first, *others = (filling.names[slot] for slot in slots)
            if others and first.is_Symbol:
                own = {others[0]: degree - first - sp.Add(*others[1:])}
                term = term.xreplace(
                    {
                        x: x.xreplace(own)
                        for x in term.atoms(sp.Add)
                        if x.is_polynomial(*others) and size(x.xreplace(own)) < size(x)
                    }
                )
        return term

    @cached_property
    def _channels(self) -> list[list[int]]:
        filling = self._derivation.filling
        return [filling.in_channel(at) for at in range(len(filling.degrees))]

    @cached_property
    def _symbols(self) -> Symbols:
        own = self._derivation
        filling, naming, scheme = own.filling, own.naming, own.scheme
        slots = []
        for at, slot in enumerate(scheme.slots):
            down, up = naming.members(at), naming.channels[slot.channel]
            raised = up.latex and f"^{{{up.latex}}}"
            slots.append(Word(joined((down, up), "_", "").text, f"{raised}_{{{down.latex}}}"))
        return Symbols(
            latex=naming.latex(),
            constants={*map(sp.Symbol, filling.process.parameters), *own.edge_rates},
            order={symbol: float(at) for at, symbol in enumerate(naming.symbols)}
            | {stem(name): float("inf") if name in own.weights else -1 for name in own.rates},
            degrees=filling.degrees,
            large={z, *own.places.z.free_symbols},
            free=filling.free,
            counts=filling.names,
            channels=self._channels,
            slots=slots,
            parts=[naming.part(at) for at in range(scheme.sizes["part"])],
        )


def _unbroken(words: list[Piece]) -> list[Piece]:
    """Pieces with nothing between them, such as a symbol and its comma, made into one."""
    found: list[Piece] = []
    for own in words:
        if own.glue or not found:
            found.append(own)
        else:
            found[-1] = found[-1]._replace(text=found[-1].text + own.text)
    return found


def _merged(row: str) -> str:
    """Runs of text made into one."""
    runs = r"(?:\\text\{[^{}]*\})+"
    return re.sub(runs, lambda run: run[0].replace("}\\text{", ""), row)


def _paragraph(printer: Printer, remark: Remark) -> str:
    def shown(item: object) -> str:
        if isinstance(item, str):
            return item
        pieces = (
            [Piece(item.latex)] if isinstance(item, Word) else printer.pieces(item, _LEAST_ROOM)
        )
        return "$" + "".join(own.glue + own.text for own in pieces).removeprefix(" ") + "$"

    return "".join(map(shown, remark))
