"""The time to derive each of the classic closed forms, with sympy's cache empty."""

import time
from collections.abc import Iterator

from sympy.core.cache import clear_cache

import bsdsym as bs
from benchmarks.harness import Figure, time_limit


def run() -> Iterator[Figure]:
    """Derive each formula once, and evaluate it on one network."""
    sis, vote = bs.processes.sis(), bs.processes.majority_vote()
    voter, glauber = bs.processes.nonlinear_voter(alpha=2), bs.processes.glauber()
    tail, cubic, any_degree = bs.power_law(2.5, 3, 20), bs.regular(3), bs.regular(bs.z)
    q_voter, sir, one = bs.processes.q_voter(), bs.processes.sir(), {"gamma": 1}
    arrows = bs.Directed({(1, 3): 0.5, (4, 2): 0.5})
    homes = bs.Layers({"home": bs.Groups(3), "work": bs.regular(3)})
    cases = [
        *(
            ("q-voter, any q, z-regular", q_voter, any_degree, "p", t, bs.regular(10), {"q": 3})
            for t in ("mf", "pa")
        ),
        ("q-voter, q = 4, any P(k)", bs.processes.q_voter(q=4), None, "p", "mf", tail, {}),
        ("Metropolis, any P(k)", bs.processes.metropolis(), None, "T", "pa", tail, {}),
        ("SIR, any P(k)", sir, None, "beta", "pa", tail, one),
        ("SEIR, any P(k)", bs.processes.seir(sigma=2), None, "beta", "pa", tail, one),
        ("SIRS, any P(k)", bs.processes.sirs(xi=0.3), None, "beta", "mf", tail, one),
        ("SIS, directed", sis, arrows, "lam", "mf", arrows, {"mu": 1}),
        ("SIR, edges and triangles", sir, homes, "beta", "pa", homes, one),
        *(("SIS, any P(k)", sis, None, "lam", t, tail, {"mu": 1}) for t in ("mf", "hpa", "pa")),
        ("Glauber, any P(k)", glauber, None, "T", "pa", tail, {}),
        ("Glauber, z-regular", glauber, any_degree, "T", "pa", cubic, {}),
        *(("majority vote, 3-regular", vote, cubic, "Q", t, cubic, {}) for t in ("mf", "pa")),
        *(
            ("nonlinear voter, z-regular", voter, any_degree, "a", t, cubic, {})
            for t in ("mf", "pa")
        ),
    ]
    derive = bs.threshold_formula
    for name, process, network, vary, theory, on, params in cases:
        clear_cache()
        start = time.perf_counter()
        formula = derive(process, network, vary=vary, theory=theory, any_degrees=network is arrows)
        formula.evaluate(on, params)
        elapsed = time.perf_counter() - start
        yield time_limit(f"Closed form and its value: {name}, {theory.upper()}", elapsed, 10)
