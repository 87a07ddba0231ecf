"""The options that every analysis shares."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Options:
    """Which equations to solve, and how. `solve` documents each option."""

    theory: str = "ame"
    update: str = "asynchronous"
    integrator: str = "auto"
    backend: str = "auto"
    rtol: float | None = None
    atol: float | None = None
    compress: float | None = None
    progress: bool | None = None
