"""What the priors imply, before the data have their say."""

from typing import Any

import numpy as np
import xarray as xr

from bayes_eou.data.series import Series
from bayes_eou.inference.bayes.groups import dataset
from bayes_eou.inference.bayes.predictive import predictive_group
from bayes_eou.inference.results.quantities import derive
from bayes_eou.inference.results.storage import data_groups
from bayes_eou.likelihood.likelihoods import Unset
from bayes_eou.likelihood.problem import make_problem
from bayes_eou.model.model import Model
from bayes_eou.model.values import draw_values, simulate_values
from bayes_eou.support.errors import whole_number
from bayes_eou.support.limits import MAX_ARRAY_VALUES, MAX_DRAWS
from bayes_eou.support.seeds import generator


def prior_predictive(
    series: Series,
    model: Model | None = None,
    *,
    likelihood: str | None = None,
    band: Any = Unset.BAND,
    draws: int = 100,
    seed: int | None = None,
) -> xr.DataTree:
    """ArviZ's ``prior`` and ``prior_predictive`` groups, at the series's times.

    The series, likelihood and band scale any default priors, just as they would for ``fit``.
    """
    model = make_problem(series, model, likelihood, band).model
    draws = whole_number("draws", draws, 1, min(MAX_DRAWS, MAX_ARRAY_VALUES // (2 * len(series))))
    rng = generator(seed)
    values = draw_values(model, rng, (1, draws))
    simulated = predictive_group(
        lambda draw: simulate_values(model, draw, series, rng).z, values, np.arange(draws), series.t
    )
    groups = {"prior": dataset(derive(model, values)), "prior_predictive": simulated}
    return xr.DataTree.from_dict(groups | data_groups(series))
