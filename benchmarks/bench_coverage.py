"""How often the 95% intervals of a fit to counts cover the truth, over 200 seeded data sets."""

import warnings
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

import bsdsym as bs
from benchmarks.harness import Figure

SIR, NETWORK, POPULATION = bs.processes.sir(), bs.poisson(6), 50_000
TRUTH, SEED, DAYS = {"beta": 0.1, "gamma": 0.25}, 4e-4, np.arange(61.0)
GUESS = {"beta": 0.12, "gamma": 0.3, "rho0": {"I": 1e-3}}
DATA_SETS, DISPERSION = 200, 10


def run() -> Iterator[Figure]:
    """Yield the figures."""
    solution = bs.solve(SIR, NETWORK, TRUTH, rho0={"I": SEED}, t=DAYS)
    mean = POPULATION * np.diff(solution.cumulative["S->I"])
    for noise in ("poisson", "negative_binomial"):
        covered = defaultdict(list)
        for seed in range(DATA_SETS):
            for name, hit in _covers(noise, mean, np.random.default_rng(seed)).items():
                covered[name].append(hit)
        for name, hits in covered.items():
            share, case = np.mean(hits), f"SIR on Poisson(6), 60 daily counts, {noise}: {name}"
            yield Figure(case, f"{share:.1%}", target="90% to 99%", met=0.9 <= share <= 0.99)


def _covers(noise: str, mean: np.ndarray, rng: np.random.Generator) -> dict[str, float]:
    if noise == "poisson":
        cases, new = rng.poisson(mean, (2, len(mean)))
    else:
        chance = DISPERSION / (DISPERSION + mean)
        cases, new = rng.negative_binomial(DISPERSION, chance, (2, len(mean)))
    data = {"t": DAYS[1:], "counts": {"S->I": cases}, "population": POPULATION, "noise": noise}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bs.BsdsymWarning)  # every data set counts
        fit = bs.fit(SIR, NETWORK, **data, guess=GUESS)
    truth = TRUTH | {"rho0_I": SEED, "dispersion": DISPERSION}
    pairs = {name: (fit.interval(name), truth[name]) for name in fit.names}
    pairs["R₀"] = fit.interval(_reproduction_number), _reproduction_number(TRUTH)
    found = {name: float(low <= true <= high) for name, ((low, high), true) in pairs.items()}
    band = fit.predict()
    return found | {"new counts": np.mean((band.low["S->I"] <= new) & (new <= band.high["S->I"]))}


def _reproduction_number(params: dict[str, float]) -> float:
    return 6 * params["beta"] / (params["beta"] + params["gamma"])
