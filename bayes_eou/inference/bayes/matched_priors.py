"""Priors in place of a user's PyMC variables, for work that must optimise near a posterior."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from bayes_eou.inference.results.intervals import on_a_line
from bayes_eou.inference.results.quantities import Quantity, is_constant, quantities_of
from bayes_eou.likelihood.problem import Problem
from bayes_eou.model.copies import rebuilt
from bayes_eou.model.defaults import default
from bayes_eou.model.priors import Setting
from bayes_eou.model.queries import externals_of
from bayes_eou.support.arrays import Floats

# Wide enough for the series to have its say, yet what other series taught a parameter still holds.
_WIDENING = 3


def with_matched_priors(problem: Problem, posterior: Mapping[str, Floats]) -> Problem:
    """Each unknown prior becomes a wider copy of its posterior. No interval may come from it."""
    unknown = externals_of(problem.model)
    settings = {
        quantity.name: _matched(quantity, posterior[quantity.name])
        for quantity in quantities_of(problem.model, latent=True)
        if quantity.name in unknown
    }
    return replace(problem, model=rebuilt(problem.model, settings=settings)) if unknown else problem


def _matched(quantity: Quantity, draws: Floats) -> Setting:
    if is_constant(draws):
        return float(draws.flat[0])
    if quantity.nature.is_scale:
        logs = np.log(draws[draws > 0])
        return default("LogNormal", np.median(logs), _WIDENING * logs.std())
    line = on_a_line(quantity, draws)
    centre, spread = np.median(line), _WIDENING * line.std()
    if quantity.nature.is_fraction:
        return default("TruncatedNormal", centre, spread, 0, 1)
    return default("Normal", centre, spread)
