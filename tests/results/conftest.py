"""A small result with a field for anything."""

from typing import Any

import numpy as np
import pytest

from bsdsym.results import Result, record


@record("test_curve")
class Curve(Result):
    t: Any
    extra: Any = None

    def _summary(self):
        return f"Curve of {len(self.t)} points"

    def _table(self):
        return {"t": self.t} | (self.extra or {})

    def _draw(self, ax, **style):
        ax.plot(self.t, **{"label": "curve"} | style)
        ax.legend()


@pytest.fixture(scope="session")
def curve():
    def make(extra=None, t=(0.0, 0.1, 1 / 3)):
        return Curve(t=np.asarray(t), extra=extra)

    return make
