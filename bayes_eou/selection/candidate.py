"""A sketch fitted to a series: its mode, and Laplace's approximation of its evidence."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayes_eou.data.series import Series
from bayes_eou.likelihood.base import Method
from bayes_eou.likelihood.problem import Problem, make_problem
from bayes_eou.model.model import components_of, priors_of
from bayes_eou.model.oscillator import Oscillator, Peak
from bayes_eou.model.structure import theta_of
from bayes_eou.optimisation.modes import optimise_roughly
from bayes_eou.optimisation.objective import Objective
from bayes_eou.optimisation.optimiser import optimise_fully, spread_about
from bayes_eou.optimisation.residuals import residual_power
from bayes_eou.optimisation.starts import Starts
from bayes_eou.selection.sketch import LINE, OSCILLATION, Draft, Sketch
from bayes_eou.support.arrays import Floats
from bayes_eou.support.errors import EOUError

# With fewer, Laplace's approximation of the evidence means little.
_NUMBERS_A_PARAMETER = 3
# Each costs a search, and a peak that is missed is tried again in the next round.
_GUESSES = 4
# The step is in radians over the whole record.
_MOST_RETUNINGS, _STEP = 4, 0.2
# With a lower Q a peak dies within half a cycle, and is no more than a background that turns.
_LEAST_Q = 1.5


@dataclass(frozen=True, eq=False)
class Candidate:
    """The sketch holds the values at the mode."""

    sketch: Sketch
    objective: Objective
    point: Floats
    covariance: Floats
    log_evidence: float

    @property
    def problem(self) -> Problem:
        return self.objective.problem

    @cached_property
    def values(self) -> dict[str, float]:
        return self.objective.values_of(self.point)

    @cached_property
    def theta(self) -> Floats:
        return theta_of(self.problem.model, self.values)

    @cached_property
    def residual_power(self) -> tuple[Floats, Floats]:
        return residual_power(self.problem, *self.problem.likelihood.residuals(self.theta[None]))

    def component(self, draft: Draft) -> Oscillator:
        component = components_of(self.problem.model)[self.sketch.drafts.index(draft)]
        assert isinstance(component, Oscillator)
        return component

    def peak(self, draft: Draft) -> Peak:
        return self.component(draft).peak(draft.values)

    def frequency_sd(self, draft: Draft) -> float:
        """Of an oscillation's beta."""
        key = self.component(draft).key("beta")
        at = self.objective.first_coordinate[key]
        ends = self.point[at] + math.sqrt(self.covariance[at, at]) * np.array([-1, 1])
        return float(np.ptp(self.objective.maps[key].forward(ends)[0]) / 2)

    def rings(self, draft: Draft) -> bool:
        return abs(self.peak(draft).beta) >= 2 * _LEAST_Q * self.peak(draft).alpha

    def strength(self, draft: Draft) -> tuple[bool, float]:
        """For ranking oscillations and lines: by variance, with those that hardly ring last."""
        if draft.kind == OSCILLATION:
            return self.rings(draft), float(self.peak(draft).variance)
        squares = (draft.values[f"{f}_{axis}"] ** 2 for f in ("cos", "sin") for axis in "xy")
        return True, sum(squares) / 2


@dataclass(frozen=True)
class Trials:
    """Fits of sketches to one series, all by one method."""

    series: Series
    method: Method

    def problem_of(self, sketch: Sketch) -> Problem:
        band = self.method.band if sketch.edge is None else (-sketch.edge, sketch.edge)
        return make_problem(
            self.series, sketch.model(), self.method.likelihood, band, self.method.aliasing
        )

    def fit(self, sketch: Sketch, earlier: Candidate | None = None) -> Candidate | None:
        """None if such data cannot support the model at all.

        A draft without values starts from the peaks in the residuals of ``earlier``.
        """
        try:
            problem = self.problem_of(sketch)
            free = len(priors_of(problem.model))
            if problem.likelihood.observations < _NUMBERS_A_PARAMETER * free:
                return None
            objective = Objective(problem, with_priors=True)
            optima = [
                optimise_roughly(objective, each) for each in _starts(problem, sketch, earlier)
            ]
            mode = optimise_fully(objective, max(optima, key=lambda optimum: optimum.value).point)
            if not math.isfinite(mode.value):
                return None
            values = objective.values_of(mode.point)
            problem.likelihood.check_precision(theta_of(problem.model, values))
            covariance = spread_about(objective, mode)
        except (EOUError, np.linalg.LinAlgError):
            return None
        evidence = mode.value + np.linalg.slogdet(2 * np.pi * covariance)[1] / 2
        evidence += sketch.beyond + sum(draft.credit for draft in sketch.drafts)
        owners = zip(sketch.drafts, components_of(problem.model), strict=False)
        drafts = tuple(replace(draft, values=component.own(values)) for draft, component in owners)
        sketch = replace(sketch, drafts=drafts)
        return Candidate(sketch, objective, mode.point, covariance, float(evidence))

    def retuned(self, candidate: Candidate) -> Candidate:
        """A line's frequency is no parameter of the model, so it takes Newton's steps here."""
        for _ in range(_MOST_RETUNINGS):
            sketch = candidate.sketch
            drafts = tuple(_retuned(candidate, p) if p.kind == LINE else p for p in sketch.drafts)
            moves = (
                abs(new.arguments["beta"] - old.arguments["beta"])
                for new, old in zip(drafts, sketch.drafts, strict=True)
                if new is not old
            )
            largest = max(moves, default=0.0) * candidate.problem.survey.duration
            if largest:
                candidate = self.fit(replace(sketch, drafts=drafts)) or candidate
            if largest < _STEP:
                break
        return candidate


def _retuned(candidate: Candidate, line: Draft) -> Draft:
    """The frequency was estimated, so it pays for its share of the range like any parameter."""
    problem, key = candidate.problem, f"{candidate.sketch.name(line)}_beta"
    beta, step = line.arguments["beta"], _STEP / problem.survey.duration
    heights = []
    for each in (beta - step, beta, beta + step):
        model = problem.model.replace(**{key: each})
        theta = theta_of(model, candidate.values | {key: each})
        heights.append(replace(problem, model=model).likelihood.kernel.evaluate(theta)[0][0])
    before, here, after = heights
    bend = max(2 * here - before - after, 1e-6)
    beta += step * np.clip((after - before) / (2 * bend), -10, 10)
    share = math.sqrt(2 / (math.pi * bend)) * step * problem.survey.short_step
    return replace(line.given(beta=abs(float(beta))), credit=math.log(min(share, 1)))


def _starts(problem: Problem, sketch: Sketch, earlier: Candidate | None) -> list[dict[str, float]]:
    starts = Starts(problem)
    values, guesses = starts.background(), [dict[str, float]()]
    for draft, component in zip(sketch.drafts, components_of(problem.model), strict=False):
        values |= component.named(draft.values)
        if isinstance(component, Oscillator) and not draft.values:
            excess = earlier.residual_power if earlier else None
            guesses = starts.at_peaks(component, excess, weigh_prior=True)[:_GUESSES]
    return [values | guess for guess in guesses]
