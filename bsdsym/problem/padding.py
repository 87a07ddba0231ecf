"""One set of classes for the problems of a family, whose network or types of node vary."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from bsdsym.network.padding import Mask, NetworkPadding
from bsdsym.problem.binding import Problem


class Padding:
    """Gives each problem of a family, at a vanishing weight, the classes that only others have.

    Args:
        problems: Enough of the family to show all that occurs in it.
        refusal: Makes the error for a change, in words, that padding cannot hide.
    """

    def __init__(self, problems: Sequence[Problem], refusal: Callable[[str], Exception]) -> None:
        self._networks = NetworkPadding([problem.wired for problem in problems], refusal)
        self._refusal, self._occurring = refusal, None
        if problems[0].mixtures:
            each = (self._on_all_degrees(problem).node_types.shares > 0 for problem in problems)
            self._occurring = np.any(np.broadcast_arrays(*each), axis=0)

    def padded(self, problem: Problem) -> Problem:
        """Any problem of the family, on the classes and links of all."""
        padded = self._on_all_degrees(problem)
        if self._occurring is None:
            return padded
        padded = replace(padded, occurring=self._occurring)
        if padded.node_types.shares[:, ~self._occurring.any(axis=0)].any():
            raise self._refusal("The types of node come and go")
        return padded

    def own_entries(self, problem: Problem, padded: Problem) -> tuple[Mask, Mask] | None:
        """Which classes and which edges between parts of its padded form a problem has.

        It is None if they do not make up the problem's own.
        """
        if (own := self._networks.own_entries(problem.wired, padded.ensemble)) is None:
            return None
        types = [kind in problem.classes.types for kind in padded.classes.types]
        return np.outer(own[0], types).ravel(), own[1]

    def _on_all_degrees(self, problem: Problem) -> Problem:
        return problem.with_network(problem.network, self._networks.ensemble(problem.wired))


def limit(problem: Problem, inside: Problem) -> Problem:
    """The problem at an end of a family, with the class weights of one just inside."""
    if any(problem.params[name] != inside.params[name] for name in problem.share_parameters):
        return inside
    return problem.with_network(inside.network)
