"""Relations between the rates F and R of a symmetric process, which close its sums over m."""

from functools import lru_cache

import sympy as sp
from sympy.core.relational import Relational

from bsdsym.analysis.closed_form.algebra import branches, factored, tidy
from bsdsym.analysis.closed_form.setting import Setting, Sort


@lru_cache(maxsize=32)
def constant_total(setting: Setting, sort: Sort) -> sp.Expr | None:
    """F + R, if it can be seen not to depend on m, as in heat-bath and majority rules."""
    lead, totals = sp.Dummy(positive=True), set()
    for shift in (lead, -lead, sp.S.Zero):
        totals.add(tidy(_off_centre(setting, sort, sp.Add(*sort.rates), shift)))
    total = totals.pop()
    return None if totals or total.has(lead) else total


def unlike_in_equilibrium(setting: Setting) -> sp.Expr | None:
    """1/(1 + sqrt(a)), if F/R = a**(m - k/2) for all nodes: the detailed balance of Ising spins.

    With that share of unlike neighbours, F(k, m) B(k, m; p) is symmetric about m = k/2.
    """
    wiring = setting.scheme.wiring
    if not setting.scheme.two_state or set(wiring.roles) != {(2,)}:
        return None
    lead, found = sp.Dummy(positive=True), set()
    for sort in setting.sorts:
        on, off = (_off_centre(setting, sort, rate, lead) for rate in sort.rates)
        if off == 0 or (parts := factored(_with_mirrored_choices(on, off))) is None:
            return None
        ratio = parts.expression()
        logs = {sp.expand_log(sp.log(x), force=True) for x, _ in branches(ratio) or [(ratio, 0)]}
        logs = {
            x.replace(sp.log, lambda y: y.args[0] if isinstance(y, sp.exp) else sp.log(y))
            for x in logs
        }
        found |= {tidy(sp.expand_mul(x / lead)) for x in logs}
    strength = found.pop()
    local = {lead, *setting.counts.values(), *(x for s in setting.sorts for x in s.degrees.symbols)}
    if found or strength == 0 or local & strength.free_symbols:
        return None
    return 1 / (1 + sp.exp(strength / 2))


def _off_centre(setting: Setting, sort: Sort, rate: sp.Expr, lead: sp.Expr) -> sp.Expr:
    """A rate where `lead` more than half of the neighbours are on, however they are shared out."""
    first, *others = setting.counts.values()
    rate = rate.xreplace({first: sp.Add(*sort.degrees.symbols) / 2 + lead - sp.Add(*others)})
    sides = {x: x.func(sp.expand_mul(x.lhs - x.rhs), 0) for x in rate.atoms(Relational)}
    rate = rate.xreplace(sides)
    return rate.replace(
        lambda x: x.is_Pow or isinstance(x, sp.exp | sp.tanh),
        lambda x: x.func(*map(sp.expand_mul, x.args)),
    )


def _with_mirrored_choices(on: sp.Expr, off: sp.Expr) -> sp.Expr:
    """F/R, where min(1, 1/x) is written as min(1, x)/x, and max likewise."""
    mirrored = {}
    for choice in on.atoms(sp.Min, sp.Max):
        if len(choice.args) == 2 and 1 in choice.args:
            x = sp.Mul(*choice.args)
            mirrored[choice.func(1, 1 / x)] = choice / x
    return on / off.xreplace(mirrored)
