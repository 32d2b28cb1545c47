"""A model as a ``pm.Model`` that users can see, graph and sample in their own way."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor

from bayes_eou.data.series import Series
from bayes_eou.inference.bayes.basins import Basin, basins_of
from bayes_eou.inference.bayes.verdict import MASS_THAT_MATTERS, alias_cautions
from bayes_eou.inference.results.quantities import derive, is_constant, quantities_of
from bayes_eou.likelihood.likelihoods import Unset
from bayes_eou.model.model import Model, components_of, settings_of
from bayes_eou.model.priors import Derived
from bayes_eou.model.queries import priors_of
from bayes_eou.model.schedule import with_means
from bayes_eou.optimisation.senses import search_both_senses
from bayes_eou.process.traced import tensor_of, traced
from bayes_eou.pymc.density import Factors, Source, stated_vector
from bayes_eou.pymc.priors import create_variables
from bayes_eou.selection.suggestion import announcement, stated_or_suggested
from bayes_eou.support.errors import notice


def to_pymc(
    series: Series,
    model: Model | None = None,
    *,
    likelihood: str | None = None,
    band: Any = Unset.BAND,
    aliasing: bool | int | None = None,
) -> Any:
    """The ``pm.Model`` of the posterior that ``fit`` samples, for ``pm.sample`` and ``from_pymc``.

    Each free parameter is a variable under the name that a summary gives it, with its prior as a
    PyMC distribution. The likelihood is the potential "likelihood", and the other quantities of a
    summary are deterministics. A rho and a psi that may take any orientation come from the one
    variable ``NAME_ellipse``, which is sampled without a seam at ±pi/2 or a funnel at the circle.
    Chains start about the mode of most mass. The arguments are those of ``fit``, so
    ``suggest`` chooses a model that was left out.
    """
    problem, found = stated_or_suggested(series, model, likelihood, band, aliasing)
    if found:
        print(announcement(problem, found))
    main, *lesser = basins_of(*search_both_senses(problem, with_priors=True))
    for caution in alias_cautions(main.objective.problem, main.values):
        notice(caution)
    if (elsewhere := sum(basin.share for basin in lesser)) > MASS_THAT_MATTERS:
        notice(
            f"About {elsewhere:.0%} of the posterior is in other modes than the one where chains "
            "start; the verdict of eou.from_pymc says whether they reached those."
        )
    return named_model(main)


def named_model(basin: Basin) -> Any:
    """Its chains start about that mode."""
    problem = basin.objective.problem
    with pytensor.config.change_flags(floatX="float64"), pm.Model(model=None) as named:
        created = create_variables(basin, priors_of(problem.model))
        for name, value in _derived(basin, created).items():
            pm.Deterministic(name, value)
        names = tuple(variable.name for variable in named.free_RVs)
        cautions = tuple(alias_cautions(problem, basin.values))
        factors = Factors(Source(problem, names, cautions))
        stated = stated_vector(problem.model, created)
        pm.Potential("likelihood", factors(stated, problem.series.xy).sum())
    return named


def _derived(basin: Basin, created: Mapping[str, Any]) -> dict[str, Any]:
    """The reported quantities that are neither parameters nor constants."""
    model, size = basin.objective.problem.model, basin.objective.dimension
    nearby = basin.mode.point + np.random.default_rng(0).standard_normal((4, size)) @ basin.factor.T
    values = basin.objective.values_at(nearby)
    numbers = derive(model, values | dict.fromkeys(basin.objective.absent, np.arange(4.0)))
    symbols = {**settings_of(model), **{key: traced(each) for key, each in created.items()}}
    owns = {each: each.own(with_means(model, symbols)) for each in components_of(model)}
    found = {component: own | component.derive(own) for component, own in owns.items()}
    return {
        quantity.name: tensor_of(found[quantity.component][quantity.role])
        for quantity in quantities_of(model)
        if symbols.get(quantity.name, Derived.MEAN) is Derived.MEAN
        if not is_constant(numbers[quantity.name])
    }
