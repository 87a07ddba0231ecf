"""The equations that people read: a closure with the user's rates put in."""

from bsdsym.theory.printing.result import Equations, derive

__all__ = ["Equations", "derive"]
