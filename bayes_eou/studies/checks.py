"""Could the fitted model have produced these data?"""

import html
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from bayes_eou.bayes.fit import Fit, as_fit, draws_of
from bayes_eou.data.series import Series
from bayes_eou.likelihood.problem import Problem, survey_of
from bayes_eou.model.band import in_band
from bayes_eou.model.structure import theta_of
from bayes_eou.model.values import simulate_values
from bayes_eou.results.intervals import spread_evenly
from bayes_eou.results.result import problem_of
from bayes_eou.support.arrays import Floats
from bayes_eou.support.errors import whole_number
from bayes_eou.support.seeds import generator
from bayes_eou.support.threads import map_in_threads

_SMALLEST_P = 0.01
_MOST_CELLS = 512
_RESIDUAL_DRAWS, _MOST_RESIDUALS = 100, 10_000_000


@dataclass(frozen=True, repr=False)
class Check:
    """Three posterior predictive tests; a p-value under 0.01 fails.

    ``periodogram`` has the data's power and the 95% range of the replicates', by frequency.
    ``residuals`` are whitened at the draw of median likelihood: standard normal if all is well.
    """

    tests: pd.DataFrame
    periodogram: pd.DataFrame
    residuals: pd.DataFrame

    @property
    def ok(self) -> bool:
        return bool(self.tests["ok"].all())

    def __str__(self) -> str:
        failed = self.tests[~self.tests["ok"]]
        if failed.empty:
            smallest = self.tests["p_value"].min()
            return f"The model passes its checks (smallest p-value {smallest:.2g})."
        findings = (f"{row.finding} (p = {row.p_value:.1g})" for row in failed.itertuples())
        return (
            f"The model FAILS its checks: {'; '.join(findings)}. Its intervals may mislead; add a "
            "background or a component, or narrow the band."
        )

    def __repr__(self) -> str:
        return f"{self}\n{self.tests.to_string(float_format='{:.3g}'.format)}"

    def _repr_html_(self) -> str:
        return f"<p>{html.escape(str(self))}</p>{self.tests.to_html(float_format='{:.3g}'.format)}"


def check(fit: Fit, *, replicates: int = 200) -> Check:
    """Compare the periodogram with series simulated from the posterior, and test the residuals.

    The tests are cautious: a right model fails less often than 3 times in 100, and a pass does
    not prove a model right.
    """
    problem = problem_of(as_fit(fit))
    replicates = whole_number("replicates", replicates, 100, 100_000)
    periodogram, predictive = _predictive_test(fit, replicates)
    count = int(np.clip(_MOST_RESIDUALS // problem.likelihood.observations, 5, _RESIDUAL_DRAWS))
    thetas = theta_of(fit.model, spread_evenly(draws_of(fit), count))
    white = problem.likelihood.residuals(thetas)
    rows = {
        "periodogram": predictive,
        "flat residuals": _flatness_test(problem, white),
        "normal residuals": _normality_test(white),
    }
    tests = pd.DataFrame.from_dict(rows, orient="index", columns=["p_value", "finding"])
    tests.insert(1, "ok", tests["p_value"] >= _SMALLEST_P)
    tests.loc[tests["ok"], "finding"] = ""
    typical = np.argsort(np.nansum(white**2, axis=(1, 2)))[count // 2]
    residuals = problem.likelihood.residual_table(white[typical])
    return Check(tests.rename_axis("test"), periodogram, residuals)


def _windows(size: int) -> Iterator[tuple[np.ndarray, int]]:
    """The first indices of half-overlapping windows, for widths 1, 3, 9 and so on."""
    width = 1
    while width <= size:
        yield np.arange(0, size - width + 1, (width + 1) // 2), width
        width *= 3


def _window_means(values: Floats) -> tuple[Floats, np.ndarray, np.ndarray]:
    """Means along the last axis, with each window's first index and width."""
    means, firsts, widths = [], [], []
    for first, width in _windows(values.shape[-1]):
        views = np.lib.stride_tricks.sliding_window_view(values, width, axis=-1)
        means.append(views[..., :: (width + 1) // 2, :].mean(axis=-1))
        firsts.append(first)
        widths.append(np.full(len(first), width))
    return np.concatenate(means, axis=-1), np.concatenate(firsts), np.concatenate(widths)


def _place(problem: Problem, frequency: Floats, first: int, width: int) -> str:
    low, high = frequency[first], frequency[first + width - 1]
    span = f"at {low:.4g}" if width == 1 else f"from {low:.4g} to {high:.4g}"
    return f"{span} cycles/{problem.series.time_unit or 'unit of time'}"


def _predictive_test(fit: Fit, replicates: int) -> tuple[pd.DataFrame, tuple[float, str]]:
    """The data's most unusual window, ranked among each replicate's own most unusual window."""
    problem = problem_of(fit)
    frequency = problem.survey.transform[0]
    used = np.flatnonzero(in_band(frequency, fit.band) & (frequency != 0))
    edges = np.unique(np.linspace(0, len(used), _MOST_CELLS + 1).astype(int))

    def cells(values: Floats) -> Floats:
        return np.add.reduceat(values[used], edges[:-1]) / np.diff(edges)

    def power(series: Series) -> Floats:
        return cells(np.abs(survey_of(series, fit.model).transform[1]) ** 2)

    like = problem.likelihood.template
    draws = pd.DataFrame(spread_evenly(draws_of(fit), replicates)).to_dict("records")

    def replicate(index: int) -> Floats:
        return power(simulate_values(fit.model, draws[index], like, generator(fit.seed, 2, index)))

    powers = np.array([power(fit.series), *map_in_threads(replicate, len(draws), rows=len(like))])
    means, firsts, widths = _window_means(powers / np.median(powers, axis=0))
    # The cube root makes averages of exponential values nearly normal.
    roots = np.cbrt(means)
    scores = (roots - roots.mean(axis=0)) / roots.std(axis=0)
    extremes, worst = np.abs(scores).max(axis=1), int(np.argmax(np.abs(scores[0])))
    lower, upper = np.quantile(powers[1:], [0.025, 0.975], axis=0)
    table = pd.DataFrame(
        {"power": powers[0], "lower": lower, "upper": upper},
        index=pd.Index(cells(frequency), name="frequency"),
    )
    table.attrs = {"unit": fit.series.unit, "time_unit": fit.series.time_unit}
    place = _place(problem, cells(frequency), firsts[worst], widths[worst])
    finding = f"the data have {'more' if scores[0, worst] > 0 else 'less'} power {place}"
    return table, (float(np.mean(extremes >= extremes[0])), f"{finding} than the model gives")


def _flatness_test(problem: Problem, white: Floats) -> tuple[float, str]:
    """Whitened power is exponential with mean 1, so a window's sum is a gamma variable."""
    frequency, ratios = problem.likelihood.residual_spectrum(white)
    order = np.argsort(frequency)
    order = order[~np.isnan(ratios[0, order])]
    means, firsts, widths = _window_means(ratios[:, order])
    chances = np.ones((len(white), len(widths)))
    for width in np.unique(widths):
        # Only a width's two extremes matter, and the gamma function is slow.
        columns = np.flatnonzero(widths == width)
        for pick, tail in ((np.argmax, special.gammaincc), (np.argmin, special.gammainc)):
            at = (np.arange(len(white)), columns[pick(means[:, columns], axis=1)])
            chances[at] = np.minimum(chances[at], 2 * len(columns) * tail(width, width * means[at]))
    worst = int(np.argmin(np.log(chances + 1e-300).mean(axis=0)))
    p_value = np.minimum(1, chances.min(axis=1) * len(np.unique(widths))).mean()
    place = _place(problem, frequency[order], firsts[worst], widths[worst])
    return float(
        p_value
    ), f"the residuals have {means[:, worst].mean():.2g} times their due power {place}"


def _normality_test(white: Floats) -> tuple[float, str]:
    """Kolmogorov's test, with Stephens's correction for the sample size."""
    uniform = special.ndtr(np.sort(white[:, ~np.isnan(white[0])], axis=1))
    n = uniform.shape[1]
    distance = np.abs(uniform - (np.arange(n) + 0.5) / n).max(axis=1) + 0.5 / n
    p_value = special.kolmogorov(distance * (np.sqrt(n) + 0.12 + 0.11 / np.sqrt(n))).mean()
    return float(p_value), "the residuals are not normal"
