"""Paths of the components given a series: a simulation smoother for each posterior draw."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayes_eou.data.epoch import times_in
from bayes_eou.data.series import Series
from bayes_eou.likelihood.kalman import KalmanSmoother, with_rows_at
from bayes_eou.likelihood.problem import Problem
from bayes_eou.linear.bridges import bridged
from bayes_eou.linear.simulation import noise_path, path_of, wildness
from bayes_eou.linear.system import Signal
from bayes_eou.model.band import describe_band
from bayes_eou.model.components.trend import with_unknown_level
from bayes_eou.model.forcing import Response
from bayes_eou.model.harmonics import harmonics_of
from bayes_eou.model.model import orbiting, settings_of
from bayes_eou.model.roles import Values
from bayes_eou.model.schedule import Schedule, clock, continued, is_changing
from bayes_eou.model.structure import assemble_as_compiled, mean_functions, system_of
from bayes_eou.model.survey import midpoint
from bayes_eou.support.arrays import Complexes, Floats
from bayes_eou.support.errors import EOUError, notice, whole_number
from bayes_eou.support.limits import MAX_ARRAY_VALUES, MAX_DRAWS

TOTALS = ("trend", "signal", "observation")
# In steps. A time this near a row is that row's, since dates reach us rounded.
SAME_TIME = 1e-6


def increasing_times(series: Series, t: Any) -> Floats:
    return Series(np.broadcast_to(0j, np.size(t)), t=times_in(series, t)).t


def nearest(times: Floats, t: Floats) -> np.ndarray:
    """The index in ``times`` for each of ``t``."""
    return np.searchsorted((times[1:] + times[:-1]) / 2, t)


def checked_draws(draws: int, times: int, numbers: int) -> int:
    """``numbers`` is how many are kept for each draw at each time."""
    draws = whole_number("draws", draws, 2, MAX_DRAWS)
    if draws * times * numbers > MAX_ARRAY_VALUES:
        raise EOUError(
            f"{draws:,} paths at {times:,} times take over 4 GB; ask for fewer of either."
        )
    return draws


def assumption(problem: Problem, what: str = "paths") -> str:
    if problem.method.band is None:
        return "The model was fitted at every frequency."
    band = describe_band(problem.method.band, problem.series.time_unit, problem.series.channels)
    words = (
        f"The model was fitted to {band} only, and these {what} assume that it holds at every "
        "other frequency too, with its noise white. If the noise is only a floor inside the band, "
        'forecasts are too wide; the decomposition\'s "signal" leaves it out.'
    )
    notice(words)
    return words


def _errors(problem: Problem, posterior: Mapping[str, Floats], series: Series) -> Floats | None:
    """A band cannot show the noise outside it, so there the stated errors are its least size."""
    if problem.likelihood.IN_TIME or series.sigma is None:
        return series.sigma
    if problem.method.band is None:
        return None
    (xx, _), (_, yy) = system_of(problem.model, posterior).noise.on_xy()
    return np.sqrt(np.maximum(series.sigma**2 - [np.median(xx), np.median(yy)], 0))


class Conditioning:
    """A fit's model with its level unknown, and the series that paths and forecasts start from."""

    def __init__(
        self, problem: Problem, posterior: Mapping[str, Floats], given: Series | None = None
    ) -> None:
        series = problem.series if given is None else given
        self.series = Series(series.z, t=series.t, sigma=_errors(problem, posterior, series))
        model = problem.model if given is None else continued(problem.model, given)
        self.model = with_unknown_level(model, problem.survey)
        self.problem, self.centre = problem, midpoint(problem.series.t)

    def response(self, t: Floats) -> Response:
        return Response(self.model, self.problem.series.t, t)

    def values(self, draws: Mapping[str, Floats], index: int) -> dict[str, Any]:
        drawn = {name: float(column[index]) for name, column in draws.items()}
        values = {**settings_of(self.model), **drawn}
        return values | self.problem.drawn(index, values)


class Smoother:
    """Draws at the series's own times first, so that those do not depend on the times wanted.

    Where parameters change, the times wanted are rows of the filter instead, without values.
    """

    def __init__(self, given: Conditioning, t: Floats) -> None:
        series, model, self._t = given.series, given.model, t
        slack = SAME_TIME * given.problem.survey.step
        steps = clock(model, series.t, t[-1])
        if is_changing(model):
            series = with_rows_at(series, steps)
            series = with_rows_at(series, t[np.abs(t - series.t[nearest(series.t, t)]) > slack])
        schedule = Schedule(model, series.t, steps)
        self._filter = KalmanSmoother(series, model, given.centre, schedule)
        self._components, self._rows = orbiting(given.problem.model), nearest(series.t, t)
        self._between = np.abs(t - series.t[self._rows]) > slack
        self._functions, self._schedule = mean_functions(model, t, given.centre), Schedule(model, t)
        self._forced_rows, self._forced = given.response(series.t), given.response(t)

    def draw(self, values: Values, rng: np.random.Generator) -> Complexes:
        """By (component, time): the named components, and then the ``TOTALS``."""
        return self.draw_with_drifts(values, rng)[0]

    def draw_with_drifts(
        self, values: Values, rng: np.random.Generator
    ) -> tuple[Complexes, dict[str, Values]]:
        """With the parameters through time of each component that wanders, by its name."""
        t, between, series = self._t, self._between, self._filter.series
        system, signals = assemble_as_compiled(self._filter.model, self._schedule.values(values))
        at_rows = self._filter.conditional_states(values, self._forced_rows.output(values), rng)
        states = {i: path[self._rows] for i, path in at_rows.items()}
        if between.any():
            for i, path in bridged(system, series.t, at_rows, t[between], rng).items():
                states[i][between] = path
        for i, path in self._forced.states(values).items():
            states[i] += path
        trend = sum((signal for component, signal in signals.items() if component.RANK), Signal())
        wanted = [
            *(signals[component] for component in self._components),
            trend,
            system.output,
            system.output,
        ]
        paths = np.empty((len(wanted), len(t)), dtype=complex)
        for row, signal in enumerate(wanted):
            paths[row] = path_of(signal, states, self._functions)
        if harmonics := harmonics_of(self._filter.model):
            paths[[self._components.index(harmonics), -2, -1]] += self._forced.waves(values)
        paths[-1] += noise_path(system.noise, None, len(t), rng) * wildness(system, len(t), rng)
        return paths, {
            each.name: each.along(each.own(values), t, [states[i] for i in signals[each].states])
            for each in self._components
            if each.wanders
        }
