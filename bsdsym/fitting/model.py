"""What a fit keeps so that it can predict at other times, also after it has been saved."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from bsdsym.arrays import Floats
from bsdsym.errors import InputError
from bsdsym.fitting.curve import FittedCurve
from bsdsym.fitting.data import Data
from bsdsym.fitting.intervals import Spread
from bsdsym.problem import Options, Problem, bind
from bsdsym.problem.seeds import Chosen
from bsdsym.results import Provenance, record
from bsdsym.sweeps.notices import collected

_RTOL = 1e-8  # of a prediction, however rough the solves of the search were


@record("fit_model")
class FittedModel:
    """The arguments of a `FittedCurve` at its best values, but for those of the provenance.

    Attributes:
        x: The coordinates.
        options: The fields of the solver's options.
        seed: The fixed part of the seed.
        chosen: The state of each node that was chosen by name.
        reporting: The fixed fractions that are reported.
        needs_code: Whether a function of the user's is needed, which no file holds.
    """

    x: Floats
    options: Mapping[str, Any]
    seed: Any
    chosen: Any
    reporting: Mapping[str, float]
    needs_code: bool

    @classmethod
    def of(cls, curve: FittedCurve, x: Floats) -> "FittedModel":
        """Describe a curve."""
        chosen, seed = curve.rho0 if isinstance(curve.rho0, Chosen) else (None, curve.rho0)
        network = curve.problem.network_parameters
        needs_code = _is_code(seed) or any(unknown.name in network for unknown in curve.unknowns)
        model = cls(
            x=x,
            options=asdict(curve.options),
            seed=None if needs_code else seed,
            chosen=chosen,
            reporting=dict(curve.reporting),
            needs_code=needs_code,
        )
        vars(model)["_live"] = curve.problem, curve.rho0  # no field, so not saved or pickled
        return model

    def evaluate(self, data: Data, source: Provenance, spread: Spread) -> tuple[Floats, Floats]:
        """The value for each observation of some data, and its standard error."""
        with collected():  # the fit has given the warnings of the rates
            curve = self.curve(data, source, spread)
            mean = curve.predict(self.x, min(self.options["rtol"], _RTOL))
            if not data.times.any():  # nothing to integrate
                curve.by_differences = {unknown.label for unknown in curve.unknowns}
            return mean, spread.errors(curve.gradient(self.x, mean), mean)

    def curve(self, data: Data, source: Provenance, spread: Spread) -> FittedCurve:
        """The curve for some data."""
        problem, seed = vars(self).get("_live") or self._restored(source)
        unknowns = spread.unknowns[: len(self.x)]
        curve = FittedCurve(problem, unknowns, data, Options(**self.options), seed, self.reporting)
        curve.merge_for(self.x)
        return curve

    def _restored(self, source: Provenance) -> tuple[Problem, Any]:
        if self.needs_code:
            raise InputError(
                "This fit needs the function that made its network or its seed, which was not "
                "saved. Fit again from its .params, or save the result of predict itself."
            )
        own = source.process.parameters_with(source.params)
        problem = bind(source.process, source.network, {name: source.params[name] for name in own})
        return problem, self.seed if self.chosen is None else Chosen(self.chosen, self.seed)


def _is_code(seed: Any) -> bool:
    if isinstance(seed, Mapping):
        return any(map(_is_code, seed.values()))
    return callable(seed)
