"""A posterior through time: the course of a quantity, the outliers and the residuals."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayes_eou.inference.bayes.paths import quantiles
from bayes_eou.inference.bayes.smoother import Conditioning, assumption, increasing_times
from bayes_eou.inference.results.dates import with_dates
from bayes_eou.inference.results.intervals import on_a_line, spread_evenly, tails
from bayes_eou.inference.results.quantities import Quantity, quantities_of
from bayes_eou.likelihood.base import Method
from bayes_eou.likelihood.kalman import Kalman
from bayes_eou.likelihood.kalman_band import takes_band
from bayes_eou.likelihood.problem import Problem
from bayes_eou.model.model import Model, components_of, settings_of
from bayes_eou.model.roles import Values
from bayes_eou.model.schedule import Schedule, changes_in
from bayes_eou.model.structure import has_outliers, theta_of
from bayes_eou.support.arrays import Floats
from bayes_eou.support.errors import EOUError, unknown

# They give an end of a 95% band to 2% of its width, and a probability to 0.02 at worst.
_DRAWS_FOR_A_BAND, _DRAWS_FOR_A_SHARE = 2000, 200
# With those draws, an array then takes 16 MB.
_TIMES_AT_ONCE = 1000


def changing_names(model: Model) -> list[str]:
    """The parameters that change in time."""
    return [each.key(change.role) for _, each, change in changes_in(components_of(model))]


def history(
    problem: Problem, posterior: Mapping[str, Floats], name: str, t: Any, level: float
) -> pd.DataFrame:
    known = {quantity.name: quantity for quantity in quantities_of(problem.model)}
    if not isinstance(name, str) or name not in known:
        raise unknown("quantity", name, known)
    series, marks = problem.series, [0.5, *tails(level)]
    t = series.t if t is None else increasing_times(series, t)
    count = min(_DRAWS_FOR_A_BAND, np.size(posterior[name]))
    draws = {key: each[:, None] for key, each in spread_evenly(posterior, count).items()}
    parts = np.array_split(t, -(-len(t) // _TIMES_AT_ONCE))
    found = [quantiles(_course(problem.model, known[name], draws, at), marks) for at in parts]
    columns = ["estimate", "lower", "upper"]
    table = pd.DataFrame(np.hstack(found).T, pd.Index(t, name="t"), columns)
    table = with_dates(table, series)
    table.attrs = {"level": level, "unit": known[name].unit(series)}
    return table


def _course(model: Model, quantity: Quantity, draws: Values, t: Floats) -> Floats:
    """By (draw, time)."""
    own = quantity.component.own(Schedule(model, t, at_rows=True).values(draws))
    found = on_a_line(quantity, (quantity.component.derive(own) | own)[quantity.role])
    return np.broadcast_to(found, (len(draws[quantity.name]), len(t)))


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
    series = problem.series
    if not problem.likelihood.IN_TIME:
        given = Conditioning(problem, {key: np.asarray(each) for key, each in values.items()})
        band = problem.method.band if takes_band(series, problem.method.band) else None
        if band is None:
            assumption(problem, "residuals")
        problem = Problem(given.series, given.model, Method(Kalman.NAME, band, True))
        values = {**settings_of(given.model), **values}
    (whitened,) = problem.likelihood.residuals(theta_of(problem.model, values)[None])
    return with_dates(problem.likelihood.residual_table(whitened), series)
