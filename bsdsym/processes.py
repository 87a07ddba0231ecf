"""The catalogue of processes.

Each function returns a plain `Process` or `MultiState`, and its keyword arguments become the
defaults of the parameters. Every entry defines its own rates at degree 0.
"""

from functools import cache as _cache
from typing import Any as _Any
from typing import NamedTuple as _NamedTuple

from bsdsym.errors import InputError as _InputError
from bsdsym.process import Dynamics, MultiState, Process
from bsdsym.process.checks import suggestion as _suggestion

__all__ = [
    *("sis", "si", "bass", "kirman", "voter", "link_voter", "language", "q_voter"),
    *("nonlinear_voter", "glauber", "metropolis", "majority_vote", "majority_inertia"),
    *("watts", "bootstrap", "k_core", "sir", "sirs", "seir", "interacting_diseases"),
]


@_cache
def _binary(name: str, F: str, R: str) -> Process:
    return Process(F, R, name=name)


@_cache
def _symmetric(name: str, F: str) -> Process:
    return Process.symmetric(F, name=name)


@_cache
def _multistate(name: str, *rates: tuple[str, str, str]) -> MultiState:
    return MultiState({(a, b): rate for a, b, rate in rates}, name=name)


def sis(**defaults: _Any) -> Process:
    """Susceptible-infected-susceptible epidemic.

    Args:
        **defaults: `lam`, the rate of infection along an edge; `mu`, the rate of recovery.
    """
    return _binary("sis", "lam*m", "mu").with_defaults(defaults)


def si(**defaults: _Any) -> Process:
    """Epidemic without recovery.

    Args:
        **defaults: `lam`, the rate of infection along an edge.
    """
    return _binary("si", "lam*m", "0").with_defaults(defaults)


def bass(**defaults: _Any) -> Process:
    """Bass diffusion of an innovation.

    Args:
        **defaults: `c`, the rate of spontaneous adoption; `d`, that of imitation along an edge.
    """
    return _binary("bass", "c + d*m", "0").with_defaults(defaults)


def kirman(**defaults: _Any) -> Process:
    """Kirman's herding model.

    Args:
        **defaults: `c1` and `c2`, the spontaneous rates on and off; `d`, that of imitation.
    """
    return _binary("kirman", "c1 + d*m", "c2 + d*(k - m)").with_defaults(defaults)


def voter(**defaults: _Any) -> Process:
    """Voter model: a node copies a random neighbour.

    Args:
        **defaults: It has no parameters.
    """
    return _symmetric("voter", "m/k if k > 0 else 0").with_defaults(defaults)


def link_voter(**defaults: _Any) -> Process:
    """Voter model in which edges are picked, rather than nodes.

    Args:
        **defaults: It has no parameters.
    """
    return _symmetric("link_voter", "m/z").with_defaults(defaults)


def language(**defaults: _Any) -> Process:
    """Abrams-Strogatz competition of two languages.

    Args:
        **defaults: `s`, the prestige of language I; `alpha`, the exponent of attraction.
    """
    F, R = "s*(m/k)^alpha if k > 0 else 0", "(1 - s)*(1 - m/k)^alpha if k > 0 else 0"
    return _binary("language", F, R).with_defaults(defaults)


def q_voter(**defaults: _Any) -> Process:
    """q-voter model with independence: a node follows q distinct neighbours who agree.

    Args:
        **defaults: `q`, the size of the panel; `p`, the probability of acting independently.
    """
    F = "p/2 + (1 - p)*(binomial(m, q)/binomial(k, q) if k >= q else 0)"
    return _symmetric("q_voter", F).with_defaults(defaults)


def nonlinear_voter(**defaults: _Any) -> Process:
    """Noisy voter model with a nonlinear response.

    Args:
        **defaults: `a`, the rate of spontaneous change; `alpha`, the exponent.
    """
    return _symmetric("nonlinear_voter", "a + ((m/k)^alpha if k > 0 else 0)").with_defaults(
        defaults
    )


def glauber(**defaults: _Any) -> Process:
    """Ising model with Glauber dynamics.

    Args:
        **defaults: `T`, the temperature, which may be 0; `J`, the coupling (1 by default).
    """
    F = "Heaviside(J*(2*m - k)) if T == 0 else 1/(1 + exp(2*J*(k - 2*m)/T))"
    return _symmetric("glauber", F).with_defaults({"J": 1} | defaults)


def metropolis(**defaults: _Any) -> Process:
    """Ising model with Metropolis dynamics.

    Args:
        **defaults: `T`, the temperature, which may be 0; `J`, the coupling (1 by default).
    """
    F = "Heaviside(J*(2*m - k), 1) if T == 0 else min(1, exp(2*J*(2*m - k)/T))"
    return _symmetric("metropolis", F).with_defaults({"J": 1} | defaults)


def majority_vote(**defaults: _Any) -> Process:
    """Majority-vote model.

    Args:
        **defaults: `Q`, the probability of going against the majority.
    """
    F = "Q if 2*m < k else 1/2 if 2*m == k else 1 - Q"
    return _symmetric("majority_vote", F).with_defaults(defaults)


def majority_inertia(**defaults: _Any) -> Process:
    """Majority-vote model in which a node also weighs its own state.

    Args:
        **defaults: `f`, the noise; `theta`, the weight of the node's own state.
    """
    F = "1/2 + (1/2 - f)*sign((1 - theta)*(2*m - k)/k - theta) if k > 0 else f"
    return _symmetric("majority_inertia", F).with_defaults(defaults)


def watts(**defaults: _Any) -> Process:
    """Watts' threshold model.

    Args:
        **defaults: `theta`, the fraction of active neighbours (at least one) that activates a node.
    """
    return _binary("watts", "m >= theta*k and m > 0", "0").with_defaults(defaults)


def bootstrap(**defaults: _Any) -> Process:
    """Bootstrap percolation.

    Args:
        **defaults: `r`, the number of active neighbours that activates a node.
    """
    return _binary("bootstrap", "m >= r", "0").with_defaults(defaults)


def k_core(**defaults: _Any) -> Process:
    """Pruning to the k-core; I means pruned.

    Args:
        **defaults: `r`, the number of remaining neighbours that a node needs in order to stay.
    """
    return _binary("k_core", "k - m < r", "0").with_defaults(defaults)


def sir(**defaults: _Any) -> MultiState:
    """Susceptible-infected-recovered epidemic.

    Args:
        **defaults: `beta`, the rate of infection along an edge; `gamma`, the rate of recovery.
    """
    return _multistate("sir", ("S", "I", "beta*m_I"), ("I", "R", "gamma")).with_defaults(defaults)


def sirs(**defaults: _Any) -> MultiState:
    """SIR epidemic with waning immunity.

    Args:
        **defaults: `beta` and `gamma` as in `sir`; `xi`, the rate at which immunity is lost.
    """
    rates = ("S", "I", "beta*m_I"), ("I", "R", "gamma"), ("R", "S", "xi")
    return _multistate("sirs", *rates).with_defaults(defaults)


def seir(**defaults: _Any) -> MultiState:
    """SIR epidemic with a latent period.

    Args:
        **defaults: `beta` and `gamma` as in `sir`; `sigma`, the rate of becoming infectious.
    """
    rates = ("S", "E", "beta*m_I"), ("E", "I", "sigma"), ("I", "R", "gamma")
    return _multistate("seir", *rates).with_defaults(defaults)


def interacting_diseases(**defaults: _Any) -> MultiState:
    """Two SIS diseases, A and B, that help or hinder each other.

    The states are S, A, B and AB (both).

    Args:
        **defaults: `beta_A` and `beta_B`, the rates of infection along an edge; `gamma_A` and
            `gamma_B`, the rates of recovery; `c`, the factor by which having one disease
            multiplies the rate of catching the other.
    """
    A, B = "beta_A*(m_A + m_AB)", "beta_B*(m_B + m_AB)"
    return _multistate(
        "interacting_diseases",
        *(("S", "A", A), ("S", "B", B), ("A", "AB", f"c*{B}"), ("B", "AB", f"c*{A}")),
        *(("A", "S", "gamma_A"), ("B", "S", "gamma_B")),
        *(("AB", "B", "gamma_A"), ("AB", "A", "gamma_B")),
    ).with_defaults(defaults)


class CatalogueEntry(_NamedTuple):
    """One line of the catalogue: a name, what it is, and the process itself."""

    name: str
    summary: str
    process: Dynamics


def catalogue() -> list[CatalogueEntry]:
    """Every process of the catalogue, with its name and a one-line summary."""
    summaries = {name: (globals()[name].__doc__ or "").partition("\n")[0] for name in __all__}
    return [CatalogueEntry(name, summary, named(name)) for name, summary in summaries.items()]


def named(name: str) -> Dynamics:
    """The process of the catalogue that has a given name.

    Args:
        name: The name of one of this module's functions, such as `"sis"`.
    """
    key = str(name).lower().replace("-", "_")
    if key not in __all__:
        raise _InputError(
            f"The catalogue has no process {name!r}.{_suggestion(key, __all__)} "
            f"It has: {', '.join(__all__)}."
        )
    process: Dynamics = globals()[key]()
    return process
