"""What results that may hold a value for each node have in common."""

from collections.abc import Hashable, Sequence
from typing import Any

from bsdsym.network.nodes import Nodes
from bsdsym.results.base import Result
from bsdsym.results.provenance import Provenance


class LabelledResult(Result):
    """A result of the equations, which names the nodes if it was computed on one graph."""

    provenance: Provenance

    @property
    def labels(self) -> Sequence[Hashable] | None:
        """On the structure "nodes", the label of each node of `rho_node`. Otherwise None."""
        network = self.provenance.network
        return network.graph.labels if isinstance(network, Nodes) else None

    def _json(self) -> dict[str, Any]:
        return super()._json() | ({} if self.labels is None else {"labels": self.labels})
