"""The periodogram against the model."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy import special

from bayes_eou.data.series import Series
from bayes_eou.inference.bayes.posterior import Fit, as_fit, draws_of
from bayes_eou.inference.check import Check
from bayes_eou.inference.results.intervals import spread_evenly, tails
from bayes_eou.inference.results.result import problem_of
from bayes_eou.likelihood.base import Periodogram
from bayes_eou.likelihood.kalman import Kalman
from bayes_eou.likelihood.problem import make_problem
from bayes_eou.linear import spectra
from bayes_eou.model.band import Band, as_band, in_band, is_distinct
from bayes_eou.model.oscillator import Oscillator
from bayes_eou.model.schedule import Schedule, is_changing
from bayes_eou.model.structure import system_of, theta_of
from bayes_eou.model.survey import Survey
from bayes_eou.optimisation.peaks import clear_peaks
from bayes_eou.process.eou import alias_count
from bayes_eou.report.names import sense_of, turning
from bayes_eou.report.plot.canvas import axes, label_axes, legend, room
from bayes_eou.report.style import BLACK, BLUE, GREY, label
from bayes_eou.support.arrays import Floats
from bayes_eou.support.errors import EOUError, unknown

# Each draw costs a whole spectrum, and 200 place a band's ends to about 5% of its width. More cells
# or quantiles than these would fall on the same pixels.
_DRAWS, _MOST_CELLS, _MOST_QUANTILES = 200, 2000, 400
# The expected periodogram, with its leakage, takes memory for every draw at every frequency. A
# longer band is drawn against the spectrum itself.
_MOST_FOR_LEAKAGE = 50_000
# Enough for a drifting peak to look like one wide peak.
_TIMES = 24
# An upright label's width, in letters.
_MOST_LABELS, _LABEL_WIDTH = 6, 1.5


def spectrum(
    fit: Fit | Series, *, band: Any = None, level: float = 0.95, ax: Axes | None = None
) -> Axes:
    """The two-sided (rotary) periodogram of a series, or of a fit's series under its posterior.

    That of one channel is one-sided, so its integral over positive frequencies is the variance.
    For a series, the main peaks are labelled with their periods. For a fit, it is the periodogram
    of what a trend and lines leave, under the posterior median and band of its expected value.
    ``band`` narrows the view. Beyond 2,000 frequencies, neighbours are averaged. Gaps and irregular
    times leak power between frequencies, which the curve of a "kalman" fit does not show; ``check``
    allows for it.
    """
    if isinstance(fit, Series):
        return _before_a_fit(fit, as_band(band), ax)
    series, (low, high) = as_fit(fit).series, tails(level)
    frequency, power, expected = _periodogram(fit, as_band(band))
    lower, median, upper = np.quantile(expected, [low, 0.5, high], axis=0)
    ax = axes(ax)
    entries = _draw(ax, frequency, power, lower, upper, f"{100 * level:g}% band")
    (entries["posterior median"],) = ax.plot(*_broken(frequency, median), color=BLUE, lw=1.4)
    for place in _line_frequencies(fit):
        if frequency[0] <= place <= frequency[-1]:
            entries["lines, subtracted"] = ax.axvline(place, color=BLACK, lw=0.7, linestyle=":")
    _label_sides(ax, frequency, series)
    legend(ax, entries, 4)
    return ax


def _before_a_fit(series: Series, view: Band, ax: Axes | None) -> Axes:
    survey = Survey(make_problem(series, None, Kalman.NAME).series, detrend=True)
    frequency, power = survey.transform[0], np.abs(survey.transform[1]) ** 2
    shown = _in_view(frequency, view, series)
    averaged = _averager(frequency, shown, survey.duration, "resolved")
    ax, centres, means = axes(ax), averaged(frequency), averaged(power)
    ax.plot(*_broken(centres, means), color=BLUE, lw=0.6)
    ax.set(yscale="log", ylim=(np.quantile(means, 0.01) / 2, means.max()), xmargin=0.01)
    places: list[float] = []
    for place in clear_peaks(frequency[shown], power[shown]):
        apart = all(
            abs(place - each) > _LABEL_WIDTH / room(ax) * np.ptp(centres) for each in places
        )
        if apart and len(places) < _MOST_LABELS:
            places.append(place)
    for place in places:
        height = means[np.argsort(np.abs(centres - place))[:5]].max()
        # On its side, a lone 8 would read as infinity.
        period = f"{1 / abs(place):#.3g}".removesuffix(".")
        style: dict[str, Any] = {"rotation": 90, "ha": "center", "fontsize": "small"}
        ax.annotate(period, (place, height), (0, 4), "data", "offset points", **style)
    low, high = ax.get_ylim()
    ax.set_ylim(top=high * (high / low) ** max(0.25, 9 / room(ax, "y")))
    title = label("periods of the peaks", series.time_unit) if places else "no peak stands out"
    ax.set_title(title, loc="left", fontsize="small")
    _label_sides(ax, centres, series)
    return ax


def _in_view(frequency: Floats, view: Band, series: Series) -> np.ndarray:
    return in_band(frequency, view) & (frequency != 0) & is_distinct(frequency, series.channels)


def _label_sides(ax: Axes, frequency: Floats, series: Series) -> None:
    sides = f"; negative is {sense_of(-1, series)}" if frequency[0] < 0 < frequency[-1] else ""
    _label(ax, series.unit, series.time_unit, sides)


def _line_frequencies(fit: Fit) -> list[float]:
    lines = (component for component in turning(fit.model) if not isinstance(component, Oscillator))
    speeds = [
        np.abs(component.orbit(component.own(draws_of(fit))).beta).max() for component in lines
    ]
    return [side * speed / (2 * np.pi) for speed in speeds for side in (1, -1)]


def _periodogram(fit: Fit, view: Band) -> Periodogram:
    """As spectral densities. A long record has no leakage to show, and needs no kernel."""
    problem, draws = problem_of(fit), spread_evenly(draws_of(fit), _DRAWS)
    survey, expected = problem.survey, None
    if not problem.likelihood.IN_TIME and problem.likelihood.observations <= _MOST_FOR_LEAKAGE:
        found = problem.likelihood.periodogram(theta_of(fit.model, draws))
        frequency, power = found.frequency, found.power * survey.step
        expected = found.expected * survey.step
    else:
        frequency, power = survey.transform[0], np.abs(survey.transform[1]) ** 2
    shown = _in_view(frequency, view, fit.series) & in_band(frequency, fit.band)
    averaged = _averager(frequency, shown, survey.duration, "fitted")
    centres = averaged(frequency)
    means = _model_spectra(fit, draws, centres) if expected is None else averaged(expected)
    return Periodogram(centres, averaged(power), means)


def _averager(
    frequency: Floats, shown: np.ndarray, duration: float, kind: str
) -> Callable[[Floats], Floats]:
    """Means over neighbours among the frequencies shown, never across a break in the band."""
    if not shown.any():
        raise EOUError(f"No {kind} frequency lies in that band; widen it, or leave it out.")
    cells = np.unique(np.linspace(0, shown.sum(), _MOST_CELLS + 1).astype(int))
    # No cell may span the gap between two bands. Leaving out frequency 0 makes a step of only 2.
    cells = np.union1d(cells, np.flatnonzero(np.diff(frequency[shown]) > 2.5 / duration) + 1)
    return lambda values: np.add.reduceat(values[..., shown], cells[:-1], axis=-1) / np.diff(cells)


def _model_spectra(fit: Fit, draws: dict[str, Floats], frequency: Floats) -> Floats:
    """Where parameters change, the mean of the spectra at times along the record."""
    series, survey = problem_of(fit).likelihood.template, problem_of(fit).survey
    count = _TIMES if is_changing(fit.model) else 1
    t = np.quantile(series.t, (np.arange(count) + 0.5) / count)
    columns = {name: column[:, None] for name, column in draws.items()}
    errors = 0.0 if series.sigma is None else np.mean(series.sigma[~np.isnan(series.xy)] ** 2)
    omega, aliases = 2 * np.pi * frequency, alias_count(fit.aliasing)
    total = np.zeros((_DRAWS, len(frequency)))
    for time in t[:, None]:
        system = system_of(fit.model, Schedule(fit.model, time, at_rows=True).values(columns))
        total += spectra.spectrum(system, omega, survey.short_step, aliases, series.channels)
        total += 2 * (np.real(system.noise.direct) + errors) * survey.duration / len(series)
    return total / count


def _broken(frequency: Floats, *curves: Floats) -> list[Floats]:
    """With a break wherever the band has one."""
    steps = np.diff(frequency)
    # A wider step lies between two bands. Leaving out frequency 0 only doubles one.
    gaps = np.flatnonzero(steps > 3.5 * (np.median(steps) if steps.size else 0)) + 1
    return [np.insert(values, gaps, np.nan) for values in (frequency, *curves)]


def _draw(
    ax: Axes, frequency: Floats, power: Floats, lower: Floats, upper: Floats, band_name: str
) -> dict[str, Any]:
    at, low, high = _broken(frequency, lower, upper)
    band = ax.fill_between(at, low, high, color=BLUE, alpha=0.3, lw=0, zorder=2)
    size = 3.5 if len(frequency) < 600 else 2
    (points,) = ax.plot(frequency, power, ".", color=GREY, ms=size, zorder=1)
    ax.set_yscale("log")
    # A few ordinates near zero would squash the rest.
    ax.set_ylim(min(lower.min(), np.quantile(power, 0.02)) / 2, max(upper.max(), power.max()) * 2)
    ax.margins(x=0.01)
    return {"periodogram": points, band_name: band}


def _label(ax: Axes, unit: str, time_unit: str, remark: str = "") -> None:
    squared = f"{unit}²" if unit.isalnum() else f"({unit})²" if unit else "value²"
    x = label("frequency", f"cycles/{time_unit or 'unit of time'}") + remark
    label_axes(ax, x, label("spectral density", f"{squared} × {time_unit or 'time'}"))


def check(result: Check, kind: str = "periodogram", *, ax: Axes | None = None) -> Axes:
    """The result of ``eou.check``.

    "periodogram" sets the data against the range of series simulated from the posterior, outside
    which about 1 point in 20 should lie. "residuals" is a normal quantile plot.
    """
    if not isinstance(result, Check):
        raise EOUError(f"Expected the result of eou.check, not a {type(result).__name__}.")
    if kind not in ("periodogram", "residuals"):
        raise unknown("kind", kind, ("periodogram", "residuals"))
    if kind == "residuals":
        return _quantiles(axes(ax, 4, 3.8), result.residuals.to_numpy().ravel())
    table, ax = result.periodogram, axes(ax)
    frequency, power, lower, upper = table.reset_index().to_numpy().T
    entries = _draw(ax, frequency, power, lower, upper, "95% of simulations")
    outside = (power < lower) | (power > upper)
    (entries[f"{outside.mean():.0%} outside"],) = ax.plot(
        frequency[outside], power[outside], "x", color=BLACK, ms=4
    )
    _label(ax, table.attrs.get("unit", ""), table.attrs.get("time_unit", ""))
    legend(ax, entries)
    return ax


def _quantiles(ax: Axes, residuals: Floats) -> Axes:
    ordered = np.sort(residuals[~np.isnan(residuals)])
    normal = special.ndtri((np.arange(len(ordered)) + 0.5) / len(ordered))
    marks = np.linspace(normal[0], normal[-1], _MOST_QUANTILES)
    shown = np.unique(np.searchsorted(normal, marks))
    (points,) = ax.plot(normal[shown], ordered[shown], ".", color=BLUE, ms=4)
    line = ax.axline((0, 0), slope=1, color=BLACK, lw=0.8, linestyle="--")
    label_axes(ax, "standard normal quantile", "whitened residual")
    legend(ax, {"residuals": points, "a right model": line})
    return ax
