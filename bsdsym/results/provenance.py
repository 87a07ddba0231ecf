"""The record of what a result was computed from."""

from collections.abc import Mapping
from dataclasses import field
from typing import TYPE_CHECKING, Any

from bsdsym import __version__
from bsdsym.process.checks import is_function
from bsdsym.results.records import record

if TYPE_CHECKING:
    from bsdsym.problem import Problem


@record("provenance")
class Provenance:
    """What a result was computed from.

    Attributes:
        process: The process, with its rates.
        network: The degree distribution, or the network with structure. That of the structure
            "nodes" has the whole `.graph`.
        graph: The `label`, `n_nodes` and `n_edges` of the graph, if the network was one. Unless
            it was simple and undirected, also its `n_groups`, `layers`, `directed` and `weighted`.
        params: The value of each parameter. A function of degree is the table it gave.
        settings: The theory, the tolerances and the analysis's other options.
        version: The version of bsdsym.
    """

    process: Any = None
    network: Any = None
    graph: Mapping[str, Any] | None = None
    params: Mapping[str, Any] = field(default_factory=dict)
    settings: Mapping[str, Any] = field(default_factory=dict)
    version: str = __version__

    @classmethod
    def of(cls, problem: "Problem", **settings: Any) -> "Provenance":
        """Describe a problem and the settings it was analysed with.

        A setting that is a function is recorded by name only, since code is never stored.
        """
        graph = problem.graph or getattr(problem.network, "graph", None)
        return cls(
            process=problem.process.shown,
            network=problem.network,
            graph=None if graph is None else _describe_graph(graph),
            params=dict(problem.params),
            settings={name: _without_code(value) for name, value in settings.items()},
        )


def _describe_graph(graph: Any) -> dict[str, Any]:
    more = ("n_groups", "layers", "directed", "weighted") if graph.tables else ()
    return {name: getattr(graph, name) for name in ("label", "n_nodes", "n_edges", *more)}


def _without_code(value: Any) -> Any:
    if isinstance(value, Mapping) and callable(getattr(value, "copy", None)):
        return {key: _without_code(item) for key, item in value.items()}
    if is_function(value):
        return f"<function {getattr(value, '__name__', type(value).__name__)}>"
    return value
