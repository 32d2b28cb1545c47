"""The periodogram against those of series simulated from the posterior."""

import math

import numpy as np
import pandas as pd

from bayes_eou.data.series import Series
from bayes_eou.inference.bayes.posterior import Fit, draws_of, seed_of
from bayes_eou.inference.results.intervals import spread_evenly
from bayes_eou.inference.results.result import problem_of
from bayes_eou.likelihood.problem import Problem, survey_of
from bayes_eou.model.band import in_band, is_distinct
from bayes_eou.model.values import simulate_rest
from bayes_eou.optimisation.residuals import window_means
from bayes_eou.selection.checks.reference import Outcome, Reference, frequencies_in_words
from bayes_eou.selection.checks.spectral import spectral_remedies
from bayes_eou.support.activity import activity
from bayes_eou.support.arrays import Floats
from bayes_eou.support.seeds import generator
from bayes_eou.support.threads import map_in_threads

# Finer cells than these would not show in a plot, and windows of them are tested in any case.
_MOST_CELLS = 512
# 200 series of this length take about 7 s of one core. The tests of the residuals see every row.
_MOST_ROWS = 200_000
# A narrow band gets a longer stretch, so that it holds enough frequencies to show a peak's shape.
_FEWEST_FREQUENCIES = 64


def _draws(fit: Fit, reference: Reference, count: int) -> dict[str, Floats]:
    """The fit's own, or Laplace's approximation of the exact likelihood's."""
    if reference.problem.method == problem_of(fit).method:
        return spread_evenly(draws_of(fit), count)
    objective, mode = reference.objective, reference.mode
    normals = generator(seed_of(fit), 3).standard_normal((count, objective.dimension))
    factor = np.linalg.cholesky(reference.covariance)
    return objective.finite_values(mode.point + normals @ factor.T)


def _stretch_to_simulate(problem: Problem) -> Series:
    """The record's first rows, since the response to a known forcing starts from there."""
    series = problem.tested.template
    held = max(int(in_band(problem.survey.transform[0], problem.method.band).sum()), 1)
    rows = max(_MOST_ROWS, math.ceil(len(series) * _FEWEST_FREQUENCIES / held))
    return series if rows >= len(series) else series.between(None, series.t[rows])


def predictive_test(
    fit: Fit, reference: Reference, replicates: int
) -> tuple[pd.DataFrame, Outcome]:
    """The data's most unusual window, ranked among each replicate's own most unusual window."""
    problem = problem_of(fit)
    like = _stretch_to_simulate(problem)
    frequency = survey_of(like, fit.model).transform[0]
    fitted = in_band(frequency, fit.band) & is_distinct(frequency, like.channels)
    used = np.flatnonzero(fitted & (frequency != 0))
    edges = np.unique(np.linspace(0, len(used), _MOST_CELLS + 1).astype(int))

    def cells(values: Floats) -> Floats:
        return np.add.reduceat(values[used], edges[:-1]) / np.diff(edges)

    def power(series: Series) -> Floats:
        return cells(np.abs(survey_of(series, fit.model, problem.survey).transform[1]) ** 2)

    draws = pd.DataFrame(_draws(fit, reference, replicates)).to_dict("records")

    def replicate(index: int) -> Floats:
        return power(
            simulate_rest(fit.model, draws[index], like, generator(seed_of(fit), 2, index))
        )

    with activity("Simulating series", len(draws)):
        simulated = map_in_threads(replicate, len(draws), rows=len(like))
    powers = np.array([power(like), *simulated])
    means, firsts, widths = window_means(powers / np.median(powers, axis=0))
    # The cube root makes averages of exponential values nearly normal.
    roots = np.cbrt(means)
    scores = (roots - roots.mean(axis=0)) / roots.std(axis=0)
    extremes, worst = np.abs(scores).max(axis=1), int(np.argmax(np.abs(scores[0])))
    lower, upper = np.quantile(powers[1:], [0.025, 0.975], axis=0)
    table = pd.DataFrame(
        {"power": powers[0], "lower": lower, "upper": upper},
        index=pd.Index(cells(frequency), name="frequency"),
    )
    table.attrs = {"unit": fit.series.unit, "time_unit": fit.series.time_unit, "rows": len(like)}
    low, high = cells(frequency)[[firsts[worst], firsts[worst] + widths[worst] - 1]]
    excess, place = scores[0, worst] > 0, frequencies_in_words(problem, low, high)
    return table, Outcome(
        float(np.mean(extremes >= extremes[0])),
        f"the data have {'more' if excess else 'less'} power {place} than the model gives",
        *spectral_remedies(problem, cells(frequency), low, high, excess),
    )
