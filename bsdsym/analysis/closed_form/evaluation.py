"""The number that a formula gives for one network and one set of parameters."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from bsdsym.analysis.closed_form.curve import Curve, concrete, network_names
from bsdsym.errors import InputError, SolverError, warn
from bsdsym.network import Degrees, SymbolicDegrees, as_degrees
from bsdsym.process.checks import as_number


def network_for(
    own: Degrees | SymbolicDegrees | None, given: Any, values: dict[str, Any], vary: str
) -> Degrees | SymbolicDegrees:
    """The network to evaluate on, which must be one that the formula was derived for."""
    if given is not None and not (isinstance(given, SymbolicDegrees) and given == own):
        if vary in network_names(own):
            raise InputError(f"The network is what varies with {vary!r}. Leave it out of evaluate.")
        degrees = as_degrees(given)
        if own is not None and not _belongs(degrees, own):
            raise InputError(
                f"This formula is for {own.label}, not {degrees.label}. Derive one for that "
                "network, or leave the network out of threshold_formula to get one for any P(k)."
            )
        return degrees
    if own is None:
        raise InputError("This formula is for any P(k), so evaluate needs a network.")
    for name in sorted(network_names(own) - {vary}):
        if name not in values:
            raise InputError(
                f"This formula is for {own.label}, so evaluate needs a network, or a value of "
                f"{name!r} in params."
            )
        as_number(values[name], f"The value of {name!r}")
    return own


def take_mean(degrees: Degrees, name: str, values: dict[str, Any]) -> None:
    """Give the symbol for the mean degree the network's value, unless params disagrees."""
    given = as_number(values.setdefault(name, degrees.mean), f"The value of {name!r}")
    if not math.isclose(given, degrees.mean, rel_tol=1e-6):
        raise InputError(
            f"params has {name} = {given:g}, but the mean degree of {degrees.label} is "
            f"{degrees.mean:g}. Give only one of the two."
        )


def threshold_on(curve: Curve, guess: float, bracket: tuple[float, float] | None) -> float:
    """The solved value `guess` if it is a threshold here, or else a root of the condition."""
    inside = math.isfinite(guess) and (bracket is None or bracket[0] <= guess <= bracket[1])
    if inside and curve.crosses(guess):
        roots = [guess]
    elif curve.discrete:
        raise SolverError(
            f"No threshold in {curve.vary} was found: a regular network has a whole degree, so "
            "this needs a solved formula whose value is a degree. Vary a parameter of the rates."
        )
    else:
        roots = curve.roots(bracket)
    if not roots:
        raise no_root(curve, bracket)
    root = min(roots, key=lambda x: abs(math.log(abs(x) or 1e-300)))
    if len(roots) > 1:
        listed = ", ".join(f"{x:.6g}" for x in roots)
        warn(
            f"There are thresholds at {curve.vary} = {listed}, and {root:.6g} was taken. "
            "Choose one with bracket=(low, high)."
        )
    _warn_of_cutoff(curve, root)
    return root


def no_root(curve: Curve, bracket: tuple[float, float] | None) -> Exception:
    """The error for a search that found nothing."""
    grid = np.linspace(*bracket, 9) if bracket else (0.5, 0.1, 1e-3, 2.0, 20.0, 1e3, -0.5, -2.0)
    probe = replace(curve, errors=[])
    margins = [y for x in grid if not math.isnan(y := probe(float(x)))]
    if not margins and probe.errors:
        return probe.errors[0]
    where = f"between {bracket[0]:g} and {bracket[1]:g}" if bracket else "at any value"
    if curve.state == "disordered":
        why = "no real eigenvalue of the disordered state is the first to change sign"
        remedy = "bs.threshold also finds the onset of oscillations, and bs.continuation folds."
    else:
        fate = "always grows" if min(margins, default=0) > 0 else "never grows"
        why = f"a vanishing seed {fate}"
        remedy = "For a finite seed, use bs.threshold with vary='rho0', or bs.continuation."
    failure = next((f" At some values: {e}" for e in curve.errors if type(e) is SolverError), "")
    return SolverError(
        f"No transition in {curve.vary} was found {where} at which the rates are allowed: in "
        f"theory {curve.theory!r}, {why}. Try other parameters{' or bracket' * bool(bracket)}. "
        f"{remedy}{failure}"
    )


def _belongs(degrees: Degrees, own: Degrees | SymbolicDegrees) -> bool:
    if isinstance(own, Degrees):
        return np.array_equal(own.k, degrees.k) and np.allclose(own.p, degrees.p, 1e-12, 0)
    if own.family == "regular":
        return len(degrees.k) == 1
    means = degrees.k[1:] * degrees.p[1:] / degrees.p[:-1]
    usable = means[degrees.p[:-1] > 1e-250]
    return len(usable) > 0 and bool(np.allclose(usable, degrees.mean, rtol=1e-6))


def _warn_of_cutoff(curve: Curve, root: float) -> None:
    moves = curve.vary in network_names(curve.network)
    if moves or not (degrees := concrete(curve.network, curve.values)).default_cutoff:
        return
    values = {n: x for n, x in curve.values.items() if n in curve.process.parameters}
    longer = replace(curve, network=degrees.with_tail(1e-20), values=values, errors=[])
    if not longer.crosses(root, 1e-4) and not longer.errors:
        warn(
            f"This threshold depends on where the tail of {degrees.label} is cut, at degree "
            f"{degrees.k_max}. Choose the largest degree yourself, with k_max."
        )
