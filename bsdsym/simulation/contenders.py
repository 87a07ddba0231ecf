"""The theories that `compare` sets against a simulation, on each structure of a graph."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from bsdsym.errors import BsdsymError, InputError, SolverError, warn
from bsdsym.network import Degrees, Graph, RandomNetwork, as_graph, structure
from bsdsym.network.nodes import Nodes
from bsdsym.network.parts import Blocks, Correlated
from bsdsym.process import Dynamics
from bsdsym.process.checks import shown
from bsdsym.theory.registry import THEORIES

_KINDS = {Degrees: "degrees", Correlated: "correlations", Blocks: "blocks", Nodes: "nodes"}


def key_of(name: str, theory: str) -> str:
    """What a theory on a structure is called. Without structures, the name is empty."""
    return f"{name}/{theory}" if name else theory


def compared_graph(network: Any) -> Graph:
    """The graph whose structures are compared."""
    known = isinstance(network, Nodes) or not callable(network)
    graph = known and (network.graph if isinstance(network, Nodes) else as_graph(network))
    if not graph:
        raise InputError(
            "structures= (--structures) says what the theories keep of one graph, so give the "
            "graph itself as the network, or leave it out."
        )
    return graph


def named_structures(given: Any, graph: Graph) -> dict[str, Degrees | RandomNetwork]:
    """The networks that `structures=` asks for, by the name that each is shown under."""
    if isinstance(given, Mapping):
        found = {str(name): _structure(each, graph) for name, each in given.items()}
    else:
        found, is_list = {}, isinstance(given, Iterable) and not isinstance(given, str)
        for each in given if is_list else [given]:
            network = _structure(each, graph)
            name = each if isinstance(each, str) else _KINDS.get(type(network), network.label)
            for name in (name, network.label, f"{name} {len(found) + 1}"):  # noqa: B020
                if found.setdefault(name, network) == network:
                    break
    if not found or "" in found:
        raise InputError("structures must name some structures, as in ['degrees', 'nodes'].")
    return found


def _structure(given: Any, graph: Graph) -> Degrees | RandomNetwork:
    if isinstance(given, str):
        if given == "blocks":
            raise InputError(
                "The structure 'blocks' needs to know the block of each node. In its place in "
                "structures, put bs.structure(graph, 'blocks', by=...)."
            )
        return structure(graph, given)
    if not isinstance(given, Degrees | RandomNetwork):
        raise InputError(
            "Each of structures is a name such as 'nodes', or what bs.structure makes, not "
            f"{shown(given)}."
        )
    if isinstance(given, Nodes) and given.graph != graph:
        raise InputError(f"{given.label} in structures is of another graph than the simulated one.")
    return given


def checked_theories(theories: Any) -> list[str] | None:
    """The names that `theories=` gives, each once."""
    if theories is None:
        return None
    is_list = isinstance(theories, Iterable) and not isinstance(theories, str)
    names = list(theories) if is_list else [theories]
    if not names or not all(isinstance(name, str) and name in THEORIES for name in names):
        raise InputError(f"theories must name some of {', '.join(THEORIES)}, not {names!r}.")
    return list(dict.fromkeys(names))


@dataclass
class Contenders:
    """The solutions, and why others are missing.

    Attributes:
        solutions: By `key_of`.
        skipped: The reason for each that does not apply or could not be solved.
        repeats: For each that would only repeat another on its structure, that other's key.
    """

    solutions: dict[str, Any] = field(default_factory=dict)
    skipped: dict[str, str] = field(default_factory=dict)
    repeats: dict[str, str] = field(default_factory=dict)

    @classmethod
    def solved(
        cls,
        process: Dynamics,
        networks: Mapping[str, Any],
        params: Any,
        theories: list[str] | None,
        options: Mapping[str, Any],
    ) -> "Contenders":
        """Solve some theories on each network, or by default all that differ there."""
        from bsdsym.pipeline import solve

        found, errors = cls(), dict[str, BsdsymError]()
        for name, network in networks.items():
            on_nodes = isinstance(network, Nodes)
            sparing = theories is None and (name or on_nodes)
            done: dict[str, str] = {}  # the key under which the equations of a theory were solved
            for theory in theories or THEORIES:
                key, meant = key_of(name, theory), "pa" if on_nodes and theory == "hpa" else theory
                if not (sparing and meant in done):
                    try:
                        solution = solve(process, network, params, theory=theory, **options)
                    except (InputError, SolverError) as error:
                        errors[key] = error
                        continue
                    done[meant] = done.setdefault(solution.stats.get("reduced_to", meant), key)
                if sparing and done[meant] != key:
                    found.repeats[key] = done[meant]
                else:
                    found.solutions[key] = solution
        if not found.solutions:
            raise next(iter(errors.values()))
        for key, failure in errors.items():
            found.skipped[key] = str(failure)
            if isinstance(failure, SolverError):
                warn(f"The theory {key!r} could not be solved, and is left out: {failure}")
        return found
