"""A sketch fitted to a series: its mode, and Laplace's approximation of its evidence."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayes_eou.data.series import Series
from bayes_eou.likelihood.base import Method
from bayes_eou.likelihood.default import in_time_only
from bayes_eou.likelihood.kalman import Kalman
from bayes_eou.likelihood.problem import Problem, make_problem
from bayes_eou.model.component import Component
from bayes_eou.model.model import components_of
from bayes_eou.model.oscillator import Oscillator, Peak
from bayes_eou.model.queries import stated_priors
from bayes_eou.model.structure import theta_of
from bayes_eou.optimisation.residuals import residual_power
from bayes_eou.optimisation.starts import Starts
from bayes_eou.selection.checks.reference import Reference
from bayes_eou.selection.checks.remedy import LINE, OSCILLATION
from bayes_eou.selection.sketch import Draft, Sketch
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
    reference: Reference

    @property
    def problem(self) -> Problem:
        return self.reference.problem

    @property
    def values(self) -> dict[str, float]:
        return self.reference.values

    @cached_property
    def log_evidence(self) -> float:
        credit = self.sketch.beyond + sum(draft.credit for draft in self.sketch.drafts)
        return self.reference.log_evidence + credit

    @cached_property
    def residual_power(self) -> tuple[Floats, Floats]:
        return residual_power(self.problem, self.reference.whitened)

    def draft_of(self, component: Component) -> Draft:
        return self.sketch.drafts[components_of(self.problem.model).index(component)]

    def component(self, draft: Draft) -> Oscillator:
        component = components_of(self.problem.model)[self.sketch.drafts.index(draft)]
        assert isinstance(component, Oscillator)
        return component

    def peak(self, draft: Draft) -> Peak:
        return self.component(draft).peak(draft.values)

    def frequency_sd(self, draft: Draft) -> float:
        """Of an oscillation's beta."""
        key = self.component(draft).key("beta")
        objective, point = self.reference.objective, self.reference.mode.point
        at = objective.first_coordinate[key]
        ends = point[at] + math.sqrt(self.reference.covariance[at, at]) * np.array([-1, 1])
        return float(np.ptp(objective.maps[key].forward(ends)[0]) / 2)

    def rings(self, draft: Draft) -> bool:
        return abs(self.peak(draft).beta) >= 2 * _LEAST_Q * self.peak(draft).alpha

    def strength(self, draft: Draft) -> tuple[bool, float]:
        """For ranking oscillations and lines: by variance, with those that hardly ring last."""
        if draft.kind == OSCILLATION:
            return self.rings(draft), float(self.peak(draft).variance)
        squares = (draft.values[f"{f}_{axis}"] ** 2 for f in ("cos", "sin") for axis in "xy")
        return True, sum(squares) / self.problem.series.channels


@dataclass(frozen=True)
class Trials:
    """Fits of sketches to one series, by one method, or if they ``may_filter``, by "kalman"."""

    series: Series
    method: Method
    may_filter: bool

    def problem_of(self, sketch: Sketch) -> Problem:
        band = self.method.band if sketch.edge is None else (-sketch.edge, sketch.edge)
        model = sketch.model()
        name = Kalman.NAME if self.may_filter and in_time_only(model) else self.method.likelihood
        return make_problem(self.series, model, name, band, self.method.aliasing)

    def fit(self, sketch: Sketch, earlier: Candidate | None = None) -> Candidate | None:
        """None if such data cannot support the model at all.

        A draft without values starts from the peaks in the residuals of ``earlier``.
        """
        try:
            problem = self.problem_of(sketch)
            free = len(stated_priors(problem.model))
            if problem.likelihood.observations < _NUMBERS_A_PARAMETER * free:
                return None
            reference = Reference.best(problem, _starts(problem, sketch, earlier))
            if not math.isfinite(reference.log_evidence):
                return None
        except (EOUError, np.linalg.LinAlgError):
            return None
        owners = zip(sketch.drafts, components_of(problem.model), strict=False)
        drafts = tuple(replace(draft, values=each.own(reference.values)) for draft, each in owners)
        return Candidate(replace(sketch, drafts=drafts), reference)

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
    if not np.isfinite(heights).all():
        return line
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
