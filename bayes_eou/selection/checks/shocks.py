"""Spikes and steps, by the score test of each at every row."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from bayes_eou.data.series import Series, time_in_words
from bayes_eou.likelihood.influence import Influence
from bayes_eou.model.band import in_band
from bayes_eou.model.components.trend import has_free_slope
from bayes_eou.selection.checks.reference import Outcome, Reference
from bayes_eou.support.arrays import Floats

# Each round filters the whole series several times, and removes a step or all spikes over half the
# largest. More steps than these are better called a wandering mean, and more rows fill a warning.
_MOST_ROUNDS, _MOST_STEPS, _MOST_LISTED = 12, 3, 10
# In rows. The median of this many neighbours gives their scale to about 12%, and still follows a
# noisy stretch. A spike raises the scores of the rows beside it, so only the highest within the
# second count is taken in a round.
_NEIGHBOURS, _APART = 101, 5
# The median of the absolute value of a standard normal.
_MEDIAN_SIZE = 0.6745
# In standard deviations, over all of a band's coefficients. A smaller spike changes them no more
# than chance does.
_LEAST_IN_BAND = 2.0


class Shocks(NamedTuple):
    """``innovations`` are those of the series without its spikes and steps, NaN where absent."""

    spikes: Outcome
    steps: Outcome | None
    innovations: Floats


class _Jump(NamedTuple):
    score: float
    row: int
    axis: int
    size: float


@dataclass
class _Scan:
    """The series less the level and the slope that fit it best."""

    influence: Influence
    with_slope: bool

    def __post_init__(self) -> None:
        series = self.influence.series
        functions = [np.ones(len(series)), series.t - series.t.mean()][: 1 + self.with_slope]
        patterns = np.array([np.outer(f, axis) for f in functions for axis in np.eye(2)])
        self._pulls = np.array([self.influence.pull_of(pattern) for pattern in patterns])
        self._inverse = np.linalg.pinv(np.tensordot(patterns, self._pulls, ([1, 2], [1, 2])))
        xy = np.nan_to_num(series.xy)
        factors = self._inverse @ np.tensordot(patterns, self.influence.filtered(xy).pull)
        self.filtered = self.influence.filtered(xy - np.tensordot(factors, patterns, 1))

    def spike_scores(self) -> Floats:
        """In standard deviations, the model's or those of the rows around if they are larger."""
        _, pull, precision = self.filtered
        scores = np.abs(pull) / np.sqrt(np.maximum(precision, 1e-300))
        sizes = np.where(self.influence.seen, scores, _MEDIAN_SIZE).T
        around = np.array([ndimage.median_filter(each, _NEIGHBOURS) for each in sizes]).T
        return scores / np.maximum(around / _MEDIAN_SIZE, 1)

    def largest_step(self) -> _Jump:
        """A step's variance is a constant for its edge, and the rest follows from the level's."""
        totals, shared = _from_each_row(self.filtered.pull), _from_each_row(self._pulls)
        fitted = np.einsum("itc,ij,jtc->tc", shared, self._inverse, shared, optimize=True)
        level, middle = np.column_stack([shared[0, :, 0], shared[1, :, 1]]), len(totals) // 2
        edges = np.array([self._variance(middle, axis) for axis in range(2)]) - level[middle]
        scores = totals**2 / np.maximum(np.maximum(edges, 0) + level - fitted, 1e-300)
        # A step in the first or last row is a spike.
        scores[:2] = scores[-1:] = 0
        row, axis = map(
            int, np.unravel_index(np.argmax(scores * self.influence.seen), scores.shape)
        )
        variance = self._variance(row, axis) - fitted[row, axis]
        if not variance > 1e-9 * fitted[row, axis]:
            return _Jump(0.0, row, axis, 0.0)
        total = totals[row, axis]
        return _Jump(abs(total) / np.sqrt(variance), row, axis, total / variance)

    def _variance(self, row: int, axis: int) -> float:
        pattern = np.zeros(self.influence.seen.shape)
        pattern[row:, axis] = 1
        return float(self.influence.pull_of(pattern)[row:, axis].sum())


def _from_each_row(values: Floats) -> Floats:
    return np.cumsum(values[..., ::-1, :], axis=-2)[..., ::-1, :]


def _least_that_matters(reference: Reference, scan: _Scan) -> float:
    """The score of a spike that the fit's band would feel.

    The scan sees every frequency, and takes whatever lies outside the band for spikes too.
    """
    problem = reference.problem
    if problem.method.band is None:
        return 0.0
    xy, row = problem.series.xy, len(problem.series) // 2
    moved, precision = xy.copy(), scan.filtered.precision[row, 0]
    moved[row, 0] += (size := precision**-0.5)
    before, after = (problem.likelihood.evaluate_at(reference.theta, z)[2] for z in (xy, moved))
    return _LEAST_IN_BAND / np.sqrt(max((before - after)[row, 0] * size, 1e-300))


def find_shocks(reference: Reference, level: float) -> Shocks:
    """The largest is taken out and the series scanned again, for each disturbs its neighbours."""
    problem = reference.problem
    like, xy = problem.likelihood.template, problem.series.xy.copy()
    # A band without the slowest frequencies says nothing of the mean's course.
    sees_steps = in_band(np.array([-1, 1]) / problem.survey.duration, problem.method.band).all()
    with_slope = has_free_slope(problem.model)
    count = 2 * len(like) - like.missing
    limit = -special.ndtri(level / (2 * count))
    spikes, steps, step = dict[int, float](), list[_Jump](), _Jump(0.0, 0, 0, 0.0)
    least = 0.0
    for _ in range(_MOST_ROUNDS):
        series = Series(xy, t=like.t, sigma=like.sigma)
        scan = _Scan(Influence(series, problem.model, reference.theta), with_slope)
        scores = scan.spike_scores().max(axis=1)
        step = scan.largest_step() if sees_steps else step
        least = least or max(limit, _least_that_matters(reference, scan))
        if step.score > max(limit, scores.max()) and len(steps) < _MOST_STEPS:
            steps.append(step)
            xy[step.row :, step.axis] -= step.size
        elif scores.max() > least:
            highest = scores == ndimage.maximum_filter1d(scores, 2 * _APART + 1)
            rows = np.flatnonzero(highest & (scores > max(least, scores.max() / 2)))
            spikes |= dict(zip(rows.tolist(), scores[rows], strict=True))
            xy[rows] = np.nan
        else:
            break

    def chance(score: float) -> float:
        return min(1.0, 2 * count * float(special.ndtr(-score)))

    largest = max(spikes.values(), default=limit * min(scores.max() / least, 0.999))
    return Shocks(
        Outcome(chance(largest), *_spikes_in_words(reference, spikes)),
        Outcome(
            chance(max([step, *steps]).score), *_steps_in_words(problem.series, steps or [step])
        )
        if sees_steps
        else None,
        np.where(scan.influence.seen, scan.filtered.innovations, np.nan),
    )


def _spikes_in_words(reference: Reference, spikes: dict[int, float]) -> tuple[str, str]:
    problem = reference.problem
    rows = sorted(sorted(spikes, key=spikes.__getitem__)[-_MOST_LISTED:])
    more = f" and {len(spikes) - len(rows):,} more" if len(spikes) > len(rows) else ""
    finding = (
        f"spikes of up to {max(spikes.values(), default=0):.0f} standard deviations lie in "
        f"row{'s' * (len(rows) > 1)} {', '.join(str(row + 1) for row in rows)}{more} of the data"
    )
    filtered = ', and fit with likelihood="kalman" and no band' * (not problem.likelihood.IN_TIME)
    return finding, (
        f"If they are errors, empty their cells in the file, or set z[{rows}] = complex(nan, nan) "
        f"in a copy of series.z{filtered}."
    )


def _steps_in_words(series: Series, steps: list[_Jump]) -> tuple[str, str]:
    found = (
        f"in {'xy'[step.axis]} by {step.size:.2g} at {time_in_words(series, step.row)}"
        for step in steps
    )
    return f"the mean steps {', and '.join(found)}", (
        "Subtract a true step, or fit each side with series.between; if the mean only wanders, add "
        "eou.Trend() or a background (eou.Matern)."
    )
