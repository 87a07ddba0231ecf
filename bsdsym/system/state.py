"""The full state of a theory's variables, from which a solve can go on."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import starmap
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from bsdsym.arrays import Floats, Ints
from bsdsym.errors import InputError, warn
from bsdsym.network import Degrees, RandomNetwork, WellMixed
from bsdsym.network.nodes import Nodes
from bsdsym.problem import Classes, Options, Problem, bind, is_synchronous
from bsdsym.problem.chosen import chosen_states, lists_nodes
from bsdsym.problem.seeds import Chosen
from bsdsym.process import Dynamics
from bsdsym.results import Deferred, record
from bsdsym.system.system import System, system_for

_CHOOSING = (
    "To start the equations from chosen nodes, give structure(graph, 'nodes') as the network "
    "(--structure nodes), and a list of their labels."
)


@record("state")
class State:
    """The value of every variable of a theory. Pass it to `solve` as `initial=` to go on from it.

    It converts to a NumPy array, in the order of `Model.variables`.

    Attributes:
        theory: The theory whose variables these are.
        y: The variables.
        k: The degree of each class.
        weight: The share of the nodes in each class.
        constants: What else the equations hold for each class: for a cascade, the seed and rule.
        states: The names of the process's states.
        faded: Whether one of them had become too rare for the solve to follow.
        memberships: With several channels, the degree of each class (columns) in each (rows).
        links: On a network with parts, a digest of who is wired to whom.
    """

    theory: str
    y: Floats
    k: Ints
    weight: Floats
    constants: Floats | None = None
    states: tuple[str, ...] = ("S", "I")
    faded: bool = False
    memberships: Ints | None = None
    links: str | None = None

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Any:
        return np.array(self.y, dtype=dtype, copy=copy)

    def __len__(self) -> int:
        return len(self.y)

    def __getitem__(self, index: Any) -> Any:
        return self.y[index]

    def __repr__(self) -> str:
        return f"<State of theory {self.theory!r}: {len(self.y):,} variables>"


@record("state_recipe")
class StateRecipe(Deferred):
    """How to get a theory's `State`, where a smaller theory has given the fractions.

    An analysis subclasses this as a `record`, defines `compute`, and puts it in a field declared
    `state: State = on_first_use()`. It holds data only, so it can be saved.

    Attributes:
        process: The process.
        degrees: The network, after any merging.
        z: The mean degree, as the rates see it.
        params: The values of the process's parameters.
        seed: The fractions at time 0, by state and class, or else the `State` then.
        settings: The fields of the `Options`.
    """

    process: Dynamics
    degrees: Degrees | RandomNetwork | WellMixed
    z: float
    params: Mapping[str, Any]
    seed: Floats | State
    settings: Mapping[str, Any]

    @classmethod
    def of(cls, problem: Problem, options: Options, seed: Floats | State, **more: Any) -> Self:
        """Note a problem, and the fields `more` of a subclass."""
        return cls(
            process=problem.process.shown,
            degrees=problem.network,
            z=problem.z,
            params=problem.own_params,
            seed=seed,
            settings=vars(options) | {"compress": None},
            **more,
        )

    def start(self) -> tuple[System, Floats, Options]:
        """The full system, its variables at time 0, and the options."""
        options = Options(**self.settings)
        problem = replace(bind(self.process, self.degrees, self.params), z=self.z)
        synchronous = is_synchronous(options.update)
        system = system_for(problem, options.theory, options.backend, synchronous=synchronous)
        if not isinstance(self.seed, State):
            return system, system.start(np.array(self.seed)), options
        if self.seed.constants is not None:
            system.set_constants(self.seed.constants)
        return system, np.array(self.seed), options

    def _json(self) -> dict[str, Any]:
        return {"theory": self.settings["theory"], "y": None, "states": self.process.states}


def state_of(system: System, y: Floats, faded: bool = False) -> State:
    """Wrap a copy of a system's variables."""
    classes = system.problem.classes
    return State(
        theory=system.theory,
        y=y.copy(),
        k=classes.k,
        weight=classes.weight,
        constants=system.constants,
        states=system.problem.process.states,
        faded=faded,
        memberships=_memberships(classes),
        links=_digest_of_links(classes),
    )


def _memberships(classes: Classes) -> Ints | None:
    return None if classes.wiring.one_channel else classes.degrees


def _digest_of_links(classes: Classes) -> str | None:
    """It is the same in every process, and leaves out the digits that rounding may change."""
    if (links := classes.links) is None:
        return None
    digest = hashlib.sha256()
    for array in (classes.part, links.ends, links.share, *(links.ties or ())):
        digest.update(array.astype("<f4" if array.dtype.kind == "f" else "<i4").tobytes())
    return digest.hexdigest()[:20]


def seed_or_state(problem: Problem, rho0: Any, initial: Any) -> tuple[Any, Any]:
    """`rho0` and `initial`, with any chosen nodes moved from the second into the first."""
    is_variables = hasattr(initial, "__array__") and np.asarray(initial).dtype.kind == "f"
    if is_variables or not lists_nodes(initial):
        return rho0, initial
    if isinstance(problem.network, Nodes):
        states = chosen_states(initial, problem.process.shown.states, problem.network.graph)
        return Chosen(states, rho0), None
    is_list = isinstance(initial, Sequence | np.ndarray)
    if not is_list or (problem.graph and not any(isinstance(x, float) for x in initial)):
        raise InputError(
            f"initial names nodes, which this network does not tell apart. {_CHOOSING}"
        )
    return rho0, initial


def starting_point(system: System, rho0: Any, initial: State | ArrayLike | None) -> Floats:
    """The variables at time 0, from exactly one of a seed and an earlier state."""
    if (rho0 is None) == (initial is None):
        raise InputError(
            "Give either rho0, the fraction that is active at time 0, or initial=, the .state of "
            f"an earlier result{', but not both' if initial is not None else ''}. {_CHOOSING}"
        )
    if initial is None:
        return system.start(system.problem.seed(rho0))
    if isinstance(initial, State):
        _check_match(system, initial)
        if initial.faded:
            warn(
                "In this initial state, one state has become too rare to be known, so any return "
                "of it is not reliable. Solve the first part with theory='ame' and atol=1e-200, or "
                "start from a small rho0."
            )
    if system.constants is not None:
        _take_constants(system, initial)
    y = as_variables(system, initial, "initial", f" {_CHOOSING}").copy()
    fractions = system.observe(y[None])[0][0]
    if not (y.min() > -1e-4 and fractions.min() > -1e-4 and np.allclose(fractions.sum(axis=0), 1)):
        raise InputError("initial is not a physical state. Pass the .state of an earlier result.")
    return y


def as_variables(system: System, y: Any, name: str = "y", hint: str = "") -> Floats:
    """Check that `y` has one number for each variable."""
    try:
        array = np.ascontiguousarray(y, dtype=float)
    except (TypeError, ValueError):
        array = np.empty((0, 0))
    if array.shape != (system.size,):
        raise InputError(
            f"{name} must be the .state of a result of this theory on this network, or an array "
            f"of its {system.size:,} variables.{hint}"
        )
    return array


def _check_match(system: System, state: State) -> None:
    classes, theory = system.problem.classes, system.theory
    if state.theory != theory:
        raise InputError(
            f"initial is a state of theory {state.theory!r}, not {theory!r}. "
            f"Pass theory={state.theory!r}, or start from rho0."
        )
    if state.states != (states := system.problem.process.states):
        raise InputError(
            f"initial has the states {', '.join(state.states)}, not {', '.join(states)}."
            " Give both processes the same states in the same order, with states=."
        )
    pairs: Any = (state.k, classes.k), (state.memberships, _memberships(classes))
    if not (all(starmap(np.array_equal, pairs)) and np.allclose(state.weight, classes.weight)):
        raise InputError(
            "initial is a state on other degrees or node types. "
            "Use the network, mixtures and compress= that it came from, or start from rho0."
        )
    if state.links != _digest_of_links(classes):
        raise InputError(
            "initial is a state on a network with the same degrees, but wired differently. "
            "Use the graph or the mixing that it came from, or start from rho0."
        )


def _take_constants(system: System, initial: Any) -> None:
    """The first constant is the seed, which the state brings. The others must not have changed."""
    constants = initial.constants if isinstance(initial, State) else None
    if constants is None or not np.array_equal(constants[1:], np.asarray(system.constants)[1:]):
        raise InputError(
            f"theory={system.theory!r} can go on only from its own .state, at the same "
            "rates. For a change of rates, use theory='ame'."
        )
    system.set_constants(constants)
