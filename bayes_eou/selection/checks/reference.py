"""The point at which a model is tested, and the form of one test's outcome."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayes_eou.data.series import Series
from bayes_eou.likelihood.fourier import Exact
from bayes_eou.likelihood.problem import Problem, damping_times
from bayes_eou.model.band import mirrored
from bayes_eou.model.queries import is_circular, priors_of
from bayes_eou.model.roles import Values
from bayes_eou.model.structure import theta_of
from bayes_eou.optimisation.modes import centred, optimise_roughly
from bayes_eou.optimisation.objective import Objective
from bayes_eou.optimisation.optimiser import Optimum, optimise_fully, spread_about
from bayes_eou.selection.checks.remedy import Remedy
from bayes_eou.support.arrays import Floats
from bayes_eou.support.errors import EOUError

# Over this many damping times, leakage is too small for any test to see.
_LEAKLESS = 10_000


class Outcome(NamedTuple):
    """If the test fails: what it found, what to do in words, and the parts that may answer it."""

    p_value: float
    finding: str
    advice: str
    remedies: tuple[Remedy, ...]


@dataclass(frozen=True)
class Reference:
    """A posterior's mode."""

    objective: Objective
    mode: Optimum

    @classmethod
    def near(cls, problem: Problem, values: Values) -> "Reference":
        objective = Objective(problem, with_priors=True)
        objective, (mode,) = centred(objective, [optimise_roughly(objective, dict(values))])
        return cls(objective, mode)

    @classmethod
    def best(cls, problem: Problem, starts: Sequence[dict[str, float]]) -> "Reference":
        """The highest from any of the starts, precisely; or an error if it cannot be trusted."""
        objective = Objective(problem, with_priors=True)
        rough = max((optimise_roughly(objective, x) for x in starts), key=lambda each: each.value)
        if math.isfinite((mode := optimise_fully(objective, rough.point)).value):
            objective, (mode,) = centred(objective, [mode])
        if not math.isfinite(mode.value):
            raise EOUError("The likelihood is zero at every starting point.")
        found = cls(objective, mode)
        problem.likelihood.check_precision(found.theta)
        return found

    @property
    def problem(self) -> Problem:
        return self.objective.problem

    @cached_property
    def values(self) -> dict[str, float]:
        return self.objective.values_of(self.mode.point)

    @cached_property
    def theta(self) -> Floats:
        return theta_of(self.problem.model, self.values)

    @cached_property
    def whitened(self) -> Floats:
        return np.asarray(self.problem.tested.residuals(self.theta[None])[0])

    @cached_property
    def covariance(self) -> Floats:
        return spread_about(self.objective, self.mode)

    @cached_property
    def log_evidence(self) -> float:
        """Laplace's. An unknown mean has no say in it, so a filter's compares with a band's."""
        evidence = self.mode.value + np.linalg.slogdet(2 * np.pi * self.covariance)[1] / 2
        for key in ("trend_offset_x", "trend_offset_y"):
            if (prior := priors_of(self.problem.model).get(key)) and prior.default:
                evidence -= prior.logpdf(self.values[key]) - math.log(len(self.problem.series)) / 2
        return float(evidence)

    @property
    def loglik(self) -> float:
        return float(self.objective.loglik(self.mode.point, self.mode.value)[0])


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


def time_of(series: Series, row: int) -> float:
    """The shortest number after the row before, and not after this one."""
    before, own = series.t[row - 1 : row + 1].tolist()
    rounded = (float(f"{x:.{n}g}") for n in range(1, 18) for x in (own, (before + own) / 2))
    return next((each for each in rounded if before + 0.4 * (own - before) < each <= own), own)
