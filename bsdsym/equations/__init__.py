"""The equations that people read: a closure with the user's rates put in."""

from bsdsym.equations.result import Equations, derive

__all__ = ["Equations", "derive"]
