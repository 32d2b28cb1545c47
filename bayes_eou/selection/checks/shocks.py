"""Spikes and steps, by the score test of each at every row."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from bayes_eou.data.series import Series, as_z, time_in_words
from bayes_eou.likelihood.influence import Influence
from bayes_eou.model.band import in_band
from bayes_eou.model.components.trend import has_free_slope
from bayes_eou.selection.checks.reference import Outcome, Reference, time_of
from bayes_eou.selection.checks.remedy import (
    STEP,
    Remedy,
    for_a_place,
    with_a_background,
    with_outliers,
)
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
    """``innovations`` are those of the series without its spikes and steps, in the form of z."""

    spikes: Outcome
    steps: Outcome | None
    innovations: np.ndarray


class _Jump(NamedTuple):
    """Its ``score`` is that of a spike which is as rare. Its ``size`` is by channel."""

    score: float
    row: int
    size: tuple[float, ...] = ()


@dataclass
class _Scan:
    """The series less the level and the slope that fit it best."""

    influence: Influence
    with_slope: bool

    def __post_init__(self) -> None:
        series = self.influence.series
        self._axes = np.eye(2)[: series.channels]
        functions = [np.ones(len(series)), series.t - series.t.mean()][: 1 + self.with_slope]
        patterns = np.array([np.outer(f, axis) for f in functions for axis in self._axes])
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
        channels = len(self._axes)
        totals, shared = (
            _from_each_row(each[..., :channels]) for each in (self.filtered.pull, self._pulls)
        )
        fitted = np.einsum("ita,ij,jtb->tab", shared, self._inverse, shared, optimize=True)
        level, middle = shared[:channels].swapaxes(0, 1), len(totals) // 2
        level = (level + level.mT) / 2
        sizes, axes = np.linalg.eigh(self._covariance(middle) - level[middle])
        scores = _squared_scores(totals, axes * np.maximum(sizes, 0) @ axes.T + level - fitted)
        # A step in the first or last row is a spike.
        scores[:2] = scores[-1:] = 0
        row = int(np.argmax(scores * self.influence.seen.any(axis=1)))
        sizes, axes = np.linalg.eigh(self._covariance(row) - fitted[row])
        known = sizes > 1e-9 * np.trace(fitted[row])
        size = axes[:, known] @ (totals[row] @ axes[:, known] / sizes[known])
        square = size @ totals[row]
        score = -special.ndtri_exp(-square / 2 - np.log(4)) if channels == 2 else np.sqrt(square)
        return _Jump(float(score), row, tuple(size))

    def _covariance(self, row: int) -> Floats:
        after = np.arange(len(self.influence.seen)) >= row
        pulls = [self.influence.pull_of(np.outer(after, axis))[row:] for axis in self._axes]
        return np.asarray(np.sum(pulls, axis=1)[:, : len(self._axes)])


def _squared_scores(totals: Floats, covariances: Floats) -> Floats:
    """By row, for one channel or two."""
    if totals.shape[1] == 1:
        return totals[:, 0] ** 2 / np.maximum(covariances[:, 0, 0], 1e-300)
    (x, y), ((xx, xy), (_, yy)) = totals.T, np.moveaxis(covariances, 0, 2)
    squares = yy * x * x - 2 * xy * x * y + xx * y * y
    return np.asarray(squares / np.maximum(xx * yy - xy * xy, 1e-300))


def _from_each_row(values: Floats) -> Floats:
    return np.cumsum(values[..., ::-1, :], axis=-2)[..., ::-1, :]


def _least_that_matters(reference: Reference, scan: _Scan) -> float:
    """The score of a spike that the fit's band would feel.

    The scan sees every frequency, and takes whatever lies outside the band for spikes too.
    """
    problem = reference.problem
    if problem.method.band is None:
        return 0.0
    xy, whole = problem.series.xy, np.flatnonzero(~np.isnan(scan.influence.series.z))
    row = whole[len(whole) // 2]
    moved, precision = xy.copy(), scan.filtered.precision[row, 0]
    moved[row, 0] += (size := precision**-0.5)
    before, after = (problem.likelihood.evaluate_at(reference.theta, z)[2] for z in (xy, moved))
    return _LEAST_IN_BAND / np.sqrt(max((before - after)[row, 0] * size, 1e-300))


def find_shocks(reference: Reference, level: float) -> Shocks:
    """The largest is taken out and the series scanned again, for each disturbs its neighbours."""
    problem = reference.problem
    like, xy = problem.likelihood.template, problem.tested.series.xy.copy()
    # A band without the slowest frequencies says nothing of the mean's course.
    sees_steps = in_band(np.array([-1, 1]) / problem.survey.duration, problem.method.band).all()
    with_slope = has_free_slope(problem.model)
    count = like.channels * len(like) - like.missing
    limit = -special.ndtri(level / (2 * count))
    spikes, steps, step = dict[int, float](), list[_Jump](), _Jump(0.0, 0)
    least = 0.0
    for _ in range(_MOST_ROUNDS):
        series = Series(as_z(xy, like.channels), t=like.t, sigma=like.sigma)
        scan = _Scan(Influence(series, problem.model, reference.theta), with_slope)
        scores = scan.spike_scores().max(axis=1)
        step = scan.largest_step() if sees_steps else step
        least = least or max(limit, _least_that_matters(reference, scan))
        if step.score > max(limit, scores.max()) and len(steps) < _MOST_STEPS:
            steps.append(step)
            xy[step.row :, : like.channels] -= step.size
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
        _of_spikes(reference, chance(largest), spikes),
        _of_steps(reference, chance(max([step, *steps]).score), steps or [step])
        if sees_steps
        else None,
        as_z(np.where(scan.influence.seen, scan.filtered.innovations, np.nan), like.channels),
    )


def _of_spikes(reference: Reference, chance: float, spikes: dict[int, float]) -> Outcome:
    problem = reference.problem
    rows = sorted(sorted(spikes, key=spikes.__getitem__)[-_MOST_LISTED:])
    more = f" and {len(spikes) - len(rows):,} more" if len(spikes) > len(rows) else ""
    finding = (
        f"spikes of up to {max(spikes.values(), default=0):.0f} standard deviations lie in "
        f"row{'s' * (len(rows) > 1)} {', '.join(str(row + 1) for row in rows)}{more} of the data"
    )
    return Outcome(chance, finding, *with_outliers(problem))


def _of_steps(reference: Reference, chance: float, steps: list[_Jump]) -> Outcome:
    series = reference.problem.series
    words = "by {:.2g} in x and {:.2g} in y" if series.channels == 2 else "by {:.2g}"
    found = (f"{words.format(*size)} at {time_in_words(series, row)}" for _, row, size in steps)
    at = time_of(series, max(steps[0].row, 1))
    remedy = Remedy(f"a step at {at:.10g}", STEP, {"at": at}, credit=for_a_place(len(series)))
    return Outcome(
        chance,
        f"the mean steps {', and '.join(found)}",
        f'Add eou.Step("step", at={at:.15g}); if the mean only wanders, add eou.Trend() or a '
        "background (eou.Matern).",
        (remedy, *with_a_background(reference.problem)),
    )
