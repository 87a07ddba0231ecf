"""Mean field in a well-mixed population, where each count is z times the chance of its state."""

import sympy as sp

from bsdsym.process.substitution import at_numbers
from bsdsym.process.symbols import k, z
from bsdsym.theory.indexed import Mean
from bsdsym.theory.moments import numbers_of
from bsdsym.theory.printing.algebra import size
from bsdsym.theory.printing.places import Place
from bsdsym.theory.printing.rates import without_guards
from bsdsym.theory.printing.readable import Readable


class Mixed(Readable):
    """The mean of a rate is its value at the mean counts."""

    def mean(self, mean: Mean, place: Place) -> sp.Expr:
        """The rate, term by term. One with cases gets a name."""
        transition, (contacts,) = numbers_of(mean)[0], place.degrees
        counts = [contacts * self.at(chance, place) for chance in mean.chances]
        rate = self.filling.rates[transition]
        rate = without_guards(rate, sp.Dummy(positive=True))
        if contacts.is_Number and rate.has(sp.Piecewise):
            rate = at_numbers(rate, {k: contacts, z: contacts})
        here = dict(zip(self.filling.free, counts[1:], strict=True)) | {k: contacts, z: contacts}

        def written(expr: sp.Expr) -> sp.Expr:
            """Where it is shorter, with the first state in the place of what the others leave."""
            if not expr.args:
                return here.get(expr, expr)
            found = expr.func(*map(written, expr.args))
            if expr.is_Add and expr.has(k):
                return min(found, expr.xreplace(here | {k: sp.Add(*counts)}), key=size)
            return found

        if rate.has(sp.Piecewise):
            name = self.rate_named(self.rate_name(transition), place, written(rate))
            return self.tagged((transition, 0), name)
        terms = enumerate(sp.Add.make_args(rate))
        return sp.Add(*(written(self.tagged((transition, row), term)) for row, term in terms))
