"""The analyses agree with one another and with long solves, on random plausible models.

`python tests/analysis/test_differential.py FIRST STOP` runs any range of seeds, and counts the
wrong answers and the refusals.
"""

import sys
import time
import warnings
from collections import Counter

import numpy as np
import pytest

import bsdsym as bs

NETWORKS = [
    {3: 1},
    {0: 1, 1: 2, 3: 3},
    {1: 3, 2: 2, 4: 1},
    {0: 1, 2: 8, 12: 1},
    {1: 5, 3: 4, 30: 0.3},
]
SOCIAL = [
    "{a}*{m}",
    "{a}*{m}",
    "2*{a}*{m}/k",
    "{a}*{m}^2/2",
    "{a}*{m}*({m} - 1)",
    "3*{a}*{m}/(1 + {m})",
]
OWN = ["{a}", "{a}", "{a} + {b}*{m}", "{b}/5 + {a}*({m}/k)^2*3", "{a}*exp(-2*{b}*{m}/k)"]
BRACKET, LONG = (0.3, 3), 20_000


def model(seed):
    """A cycle of states, and some more transitions. `lam` scales the first."""
    rng = np.random.default_rng(seed)
    states = "ABCD"[: rng.integers(2, 5)]
    pairs = list(zip(states, states[1:] + states[0], strict=True))
    pairs += [
        (a, b)
        for a in states
        for b in states
        if a != b and (a, b) not in pairs and rng.random() < 0.2
    ]

    def rate(target, forms):
        counted = target if rng.random() < 0.8 else rng.choice(list(states[1:]))
        a, b = np.exp(rng.uniform(-1, 0.7, 2)).round(2)
        return rng.choice(forms).format(a=a, b=b, m=f"m_{counted}")

    rates = {pairs[0]: f"lam*({rate('B', SOCIAL * 3 + OWN)})"}
    rates |= {(a, b): rate(b, OWN) for a, b in pairs[1 : len(states)]}
    rates |= {(a, b): rate(b, SOCIAL + OWN) for a, b in pairs[len(states) :]}
    network, theory = NETWORKS[rng.integers(len(NETWORKS))], rng.choice(["ame", "pa", "hpa", "mf"])
    theory = "pa" if theory == "ame" and max(network) ** (len(states) - 1) > 150 else str(theory)
    seed = dict(zip(states, rng.dirichlet(np.full(len(states), 2)), strict=True))
    return bs.MultiState(rates, states=list(states)), network, theory, seed, rng.uniform(0.5, 2.5)


def fractions(result):
    return np.array(list(result.rho.values()))


def disagreements(seed):
    """Yield what is wrong for one model. A refusal is raised."""
    process, network, theory, rho0, lam = model(seed)
    problem, varied = (process, network, {"lam": lam}), {"vary": "lam", "bracket": BRACKET}
    states = bs.steady_states(*problem, rho0=rho0, theory=theory)
    for state in states:
        later = bs.solve(*problem, initial=state.state, t=[1], theory=theory)
        if abs(fractions(later)[:, 0] - fractions(state)).max() > 1e-6:
            yield f"{state} moves"

    tail = fractions(bs.solve(*problem, rho0=rho0, t=[LONG / 2, LONG], theory=theory))
    left = abs(tail[:, 1] - tail[:, 0]).max()
    final = bs.final_state(*problem, rho0=rho0, theory=theory)
    if abs(fractions(final) - tail[:, 1]).max() > 2e-6 + 10 * left:
        yield f"{final} is not where a long solve ends: {tail[:, 1]}"
    if not any(x.stable and abs(fractions(x) - fractions(final)).max() < 2e-6 for x in states):
        yield f"{final} is no stable one of {states}"

    diagram = bs.continuation(process, network, rho0=rho0, theory=theory, searches=3, **varied)
    crossed = list(crossings(diagram, lam))
    for state in states:
        if not any(
            stable in (state.stable, None) and abs(x - fractions(state)).max() < gap
            for x, gap, stable in crossed
        ):
            yield f"{state} is on no branch"
    if len(crossed) != len(states):
        yield f"the branches have {len(crossed)} states, and the list {len(states)}"

    if any(state.rho["A"] > 1 - 1e-12 for state in states):
        found = [
            x.value for x in bs.thresholds(process, network, state="all_A", theory=theory, **varied)
        ]
        points = [x.value for x in diagram.points if x.rho["A"] > 1 - 1e-9]
        if any(min((abs(x - y) for y in points), default=1) > 1e-6 for x in found):
            yield f"the thresholds {found} are not among {diagram.points}"


def crossings(diagram, value):
    """Where each branch has a value: the fractions, how well they are known, and any stability."""
    for branch in diagram.branches:
        for at in np.flatnonzero(np.diff(branch.values > value)):
            ends, stable = (
                fractions(branch)[:, at : at + 2],
                set(branch.stable[at : at + 2].tolist()),
            )
            special = 0 in branch.growth_rate[at : at + 2] or len(stable) > 1
            yield (
                ends.mean(axis=1),
                np.ptp(ends, axis=1).max() + 1e-6,
                None if special else stable.pop(),
            )


@pytest.mark.filterwarnings("error::bsdsym.BsdsymWarning", "ignore:.*undefined at degree 0")
@pytest.mark.parametrize("seed", [1, 4, 6, 7, 9, 11, 14, 21, 43])
def test_the_analyses_agree(seed):
    assert not list(disagreements(seed))


HAZARDS = {
    "a faded cycle": (128, 300, None),
    "a cycle that fades about a neutral state": (349, 300, None),
    "an extinct state": (156, 1000, None),
    "an extinct state that cannot return": (380, 1000, None),
    "states that are left only at degree 0": (718, 7000, None),
    "an extinct state that a dying one refills": (931, 7000, None),
    "negative noise": (292, 3000, 1e-6),
    "negative noise in other fields": (319, 500, None),
    "an emptied edge rate": (227, 1000, None),
}


@pytest.mark.filterwarnings("error::bsdsym.BsdsymWarning", "ignore:.*undefined at degree 0")
@pytest.mark.parametrize("hazard", HAZARDS)
def test_a_final_state_is_reached_past(hazard):
    seed, time, rtol = HAZARDS[hazard]
    process, network, theory, rho0, lam = model(seed)
    problem = process, network, {"lam": lam}
    settings = {"rho0": rho0, "theory": theory, "rtol": rtol}
    end = fractions(bs.solve(*problem, t=[time], **settings))[:, 0]
    assert fractions(bs.final_state(*problem, **settings)) == pytest.approx(end, abs=1e-6)


if __name__ == "__main__":
    warnings.simplefilter("error", bs.BsdsymWarning)
    warnings.filterwarnings("ignore", ".*undefined at degree 0")
    tally = Counter()
    for number in range(*map(int, sys.argv[1:])):
        start = time.process_time()
        try:
            found = list(disagreements(number))
            verdict = "wrong" if found else "right"
        except (bs.SolverError, bs.BsdsymWarning) as error:
            found, verdict = [error], "refused"
        tally[verdict] += 1
        print(number, verdict, f"{time.process_time() - start:.1f} s", *found, flush=True)
    print(dict(tally))
