"""The point at which a model is tested, and the form of one test's outcome."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from bayes_eou.likelihood.fourier import Exact
from bayes_eou.likelihood.problem import Problem, damping_times
from bayes_eou.model.band import mirrored
from bayes_eou.model.component import Values
from bayes_eou.model.model import is_circular
from bayes_eou.model.structure import theta_of
from bayes_eou.optimisation.modes import optimise_roughly
from bayes_eou.optimisation.objective import Objective
from bayes_eou.optimisation.optimiser import Optimum
from bayes_eou.support.arrays import Floats
from bayes_eou.support.errors import EOUError

# Over this many damping times, leakage is too small for any test to see.
_LEAKLESS = 10_000


class Outcome(NamedTuple):
    p_value: float
    finding: str
    remedy: str = ""


@dataclass(frozen=True)
class Reference:
    """A posterior's mode."""

    objective: Objective
    mode: Optimum

    @classmethod
    def near(cls, problem: Problem, values: Values) -> "Reference":
        objective = Objective(problem, with_priors=True)
        return cls(objective, optimise_roughly(objective, dict(values)))

    @property
    def problem(self) -> Problem:
        return self.objective.problem

    @cached_property
    def values(self) -> dict[str, float]:
        return self.objective.values_of(self.mode.point)

    @property
    def theta(self) -> Floats:
        return theta_of(self.problem.model, self.values)

    @property
    def loglik(self) -> float:
        return float(self.objective.values_at(self.mode.point)[1][0])


def leakless_reference(problem: Problem, values: Values) -> Reference:
    """Under the exact likelihood where it can be, so that leakage is not blamed on the model."""
    method = problem.method
    same_data = mirrored(method.band) == method.band or is_circular(problem.model)
    if not problem.likelihood.IS_EXACT and method.aliasing is True and same_data:
        exact = replace(problem, method=replace(method, likelihood=Exact.NAME))
        if min(damping_times(problem, values).values(), default=0) < _LEAKLESS:
            reference = Reference.near(exact, values)
            with suppress(EOUError):
                exact.likelihood.check_precision(reference.theta)
                return reference
    return Reference.near(problem, values)


def frequencies_in_words(problem: Problem, low: float, high: float) -> str:
    span = f"at {low:.4g}" if low == high else f"from {low:.4g} to {high:.4g}"
    return f"{span} cycles/{problem.series.time_unit or 'unit of time'}"
