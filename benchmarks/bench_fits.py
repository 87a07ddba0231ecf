"""The time of a fit, to fractions and to counts."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import optimize, stats

import bsdsym as bs
from benchmarks.harness import Figure, best_of, speedup, time_limit

SEIR, NETWORK, POPULATION = bs.processes.seir(), bs.poisson(8), 100_000
TRUTH, SEED, DAYS = {"beta": 0.08, "sigma": 0.3, "gamma": 0.25}, 2e-4, np.arange(101.0)


def run() -> Iterator[Figure]:
    """Yield the figures."""
    sis, network, t = bs.processes.sis(), bs.regular(3), np.linspace(0, 10, 21)
    rho = bs.solve(sis, network, {"lam": 1, "mu": 1.4}, rho0=0.01, t=t).rho
    fit = partial(bs.fit, sis, network, t=t, rho=rho, guess={"lam": 0.5, "mu": 0.5}, rho0=0.01)
    yield time_limit("AME fit of λ and μ to 21 observations, degree 3", best_of(fit, 3), 1)

    cases = np.random.default_rng(0).poisson(_onsets(TRUTH, SEED))
    data = {"t": DAYS[1:], "counts": {"E->I": cases}, "population": POPULATION, "rho0": {"E": SEED}}
    fit = partial(bs.fit, SEIR, NETWORK, TRUTH, **data)
    guess = {"beta": 0.1, "gamma": 0.3, "rho0": {"E": 1e-3}}
    ours = best_of(partial(fit, guess=guess), 3)
    yield time_limit("SEIR on Poisson(8), 100 daily counts: β, γ and the seed", ours, 3)

    def cost(logs: np.ndarray) -> float:
        beta, gamma, seed = np.exp(logs)
        mean = _onsets(TRUTH | {"beta": beta, "gamma": gamma}, seed)
        return -stats.poisson.logpmf(cases, mean).sum()

    def simplex() -> None:
        found = optimize.minimize(cost, np.log([0.1, 0.3, 1e-3]), method="Nelder-Mead")
        assert abs(found.fun + highest) < 1e-3, "the two fits differ"

    highest = fit(guess=guess).log_likelihood
    yield speedup("The same", ours, "Nelder–Mead around solve", best_of(simplex, 1))
    rates = partial(fit, guess={"beta": 0.1, "gamma": 0.3, "sigma": 0.5})
    yield time_limit("The same counts: β, γ and σ, which nearly cancel", best_of(rates, 3), 3)


def _onsets(params: dict[str, float], seed: float) -> np.ndarray:
    run = bs.solve(SEIR, NETWORK, params, rho0={"E": seed}, t=DAYS)
    return POPULATION * np.diff(run.cumulative["E->I"])
