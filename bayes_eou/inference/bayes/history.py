"""A posterior through time: the course of a quantity, the outliers and the residuals."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayes_eou.data.series import Series
from bayes_eou.inference.bayes.amplitudes import PATH_DRAWS
from bayes_eou.inference.bayes.paths import quantiles
from bayes_eou.inference.bayes.smoother import (
    Conditioning,
    Smoother,
    assumption,
    checked_draws,
    increasing_times,
)
from bayes_eou.inference.results.dates import with_dates
from bayes_eou.inference.results.intervals import spread_evenly, tails
from bayes_eou.inference.results.quantities import Quantity, quantities_of
from bayes_eou.likelihood.base import Method
from bayes_eou.likelihood.kalman import Kalman
from bayes_eou.likelihood.kalman_band import takes_band
from bayes_eou.likelihood.problem import Problem
from bayes_eou.model.component import Component
from bayes_eou.model.model import Model, components_of, settings_of
from bayes_eou.model.roles import Values
from bayes_eou.model.schedule import Schedule, changes_in
from bayes_eou.model.structure import has_outliers, theta_of
from bayes_eou.process.geometry import wrap_angle
from bayes_eou.support.activity import activity, showing_progress
from bayes_eou.support.arrays import Floats
from bayes_eou.support.errors import EOUError, unknown
from bayes_eou.support.seeds import generator
from bayes_eou.support.threads import map_in_threads

# They give an end of a 95% band to 2% of its width, and a probability to 0.02 at worst.
_DRAWS_FOR_A_BAND, _DRAWS_FOR_A_SHARE = 2000, 200
# With those draws, an array then takes 16 MB.
_TIMES_AT_ONCE = 1000


def changing_names(model: Model) -> list[str]:
    """The parameters that change in time, and what describes each ellipse that wanders."""
    components = components_of(model)
    changed = [each.key(change.role) for _, each, change in changes_in(components)]
    return changed + [
        each.key(role)
        for each in components
        if each.wanders
        for role in filter(each.shows, each.LEADING)
    ]


def history(
    problem: Problem, posterior: Mapping[str, Floats], name: str, t: Any, level: float
) -> pd.DataFrame:
    series, marks = problem.series, [0.5, *tails(level)]
    t = series.t if t is None else increasing_times(series, t)
    parts = [
        (each, quantiles(draws, marks)) for each, draws in courses(problem, posterior, [name], t)
    ]
    found, columns = np.hstack([part for _, part in parts]), ["estimate", "lower", "upper"]
    table = with_dates(pd.DataFrame(found.T, pd.Index(t, name="t"), columns), series)
    table.attrs = {"level": level, "unit": parts[0][0].unit(series)}
    return table


def courses(
    problem: Problem, posterior: Mapping[str, Floats], names: Sequence[str], t: Floats
) -> Iterator[tuple[Quantity, Floats]]:
    """Draws by (draw, time). One that follows from parameters alone comes a stretch at a time."""
    known = {quantity.name: quantity for quantity in quantities_of(problem.model)}
    for name in (name for name in names if not isinstance(name, str) or name not in known):
        raise unknown("quantity", name, known)
    for component in dict.fromkeys(known[name].component for name in names):
        stretches = _wandering if component.wanders else _scheduled
        for own, shape in stretches(problem, posterior, component, t):
            found = component.derive(own) | own
            for quantity in (known[name] for name in names if known[name].component == component):
                draws = np.broadcast_to(found[quantity.role], shape)
                yield quantity, _unwrapped(draws, quantity.turn) if quantity.turn else draws


def _scheduled(
    problem: Problem, posterior: Mapping[str, Floats], component: Component, t: Floats
) -> Iterator[tuple[dict[str, Any], tuple[int, int]]]:
    count = min(_DRAWS_FOR_A_BAND, np.size(posterior[component.keys[0]]))
    draws = {key: each[:, None] for key, each in spread_evenly(posterior, count).items()}
    for at in np.array_split(t, -(-len(t) // _TIMES_AT_ONCE)):
        values = Schedule(problem.model, at, at_rows=True).values(draws)
        yield component.own(values), (count, len(at))


def _wandering(
    problem: Problem, posterior: Mapping[str, Floats], component: Component, t: Floats
) -> Iterator[tuple[dict[str, Any], tuple[int, int]]]:
    count = checked_draws(PATH_DRAWS, len(t), 2 * len(component.ROLES))
    chosen, given = spread_evenly(posterior, count), Conditioning(problem, posterior)
    smoother, drawn = Smoother(given, t), dict[int, Values]()

    def draw(index: int) -> None:
        _, drifts = smoother.draw_with_drifts(given.values(chosen, index), generator(0, index))
        drawn[index] = drifts[component.name]

    with showing_progress(), activity("Drawing paths", count):
        map_in_threads(draw, count, rows=len(problem.series) + len(t))
    stacked = {role: np.vstack([drawn[i][role] for i in range(count)]) for role in drawn[0]}
    yield stacked, (count, len(t))


def _unwrapped(angles: Floats, turn: float) -> Floats:
    """About their mean at each time, which is followed from one time to the next."""
    centre = np.unwrap(np.angle(np.exp(2j * np.pi / turn * angles).mean(axis=0)))
    centre -= 2 * np.pi * np.round(np.median(centre) / (2 * np.pi))
    return wrap_angle(angles, centre * turn / (2 * np.pi), turn)


def outliers(problem: Problem, posterior: Mapping[str, Floats]) -> pd.DataFrame:
    if not has_outliers(problem.model):
        raise EOUError(
            'This model has no outliers, so it discounts no row; fit one with eou.Noise(outliers="'
            'default"), or leave the model out.'
        )
    assert isinstance(problem.likelihood, Kalman)
    thetas = theta_of(problem.model, spread_evenly(posterior, _DRAWS_FOR_A_SHARE))
    total = sum(problem.likelihood.wild_probabilities(theta[None])[0] for theta in thetas)
    table = pd.DataFrame({"t": problem.series.t, "probability": total / len(thetas)})
    return with_dates(table[table["probability"] > 0.5].rename_axis("row"), problem.series)


def residuals(problem: Problem, values: Values) -> pd.DataFrame:
    """At these values. A fit by frequency gets those of a filter over the same model."""
    series, likelihood = problem.series, problem.tested
    if not likelihood.IN_TIME:
        given = Conditioning(problem, {key: np.asarray(each) for key, each in values.items()})
        band = problem.method.band if takes_band(series, problem.method.band) else None
        if band is None:
            assumption(problem, "residuals")
        problem = Problem(given.series, given.model, Method(Kalman.NAME, band, True))
        values = {**settings_of(given.model), **values}
        rest = Series(likelihood.series.z, t=series.t, sigma=given.series.sigma)
        likelihood = problem.likelihood_of(rest)
    (whitened,) = likelihood.residuals(theta_of(problem.model, values)[None])
    return with_dates(likelihood.residual_table(whitened), series)
