"""The branches of steady states as one parameter varies, and their bifurcations."""

from bsdsym.analysis.continuation.api import continuation
from bsdsym.analysis.continuation.diagram import Branch, Diagram, SpecialPoint

__all__ = ["Branch", "Diagram", "SpecialPoint", "continuation"]
