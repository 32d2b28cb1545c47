"""The sense of rotation of a component that was given a period and no ``rotation``.

The periodogram's stronger side is only a first guess: a neighbouring peak, an alias or power
outside the band can mislead it.
"""

import dataclasses
from typing import NamedTuple

from bayes_eou.likelihood.problem import Problem, make_problem
from bayes_eou.model.copies import rebuilt
from bayes_eou.model.model import Model, components_of
from bayes_eou.model.queries import oscillators_of
from bayes_eou.optimisation.modes import centred, find_modes, suitability
from bayes_eou.optimisation.objective import Objective
from bayes_eou.optimisation.optimiser import Optimum
from bayes_eou.support.errors import LostPrecision

# Rounding alone must not overturn the first guess.
_LEAST_GAIN = 1e-3


class Found(NamedTuple):
    objective: Objective
    modes: list[Optimum]


def search_both_senses(problem: Problem, *, with_priors: bool) -> tuple[Found, list[Found]]:
    """The senses that reach highest, and the others that were tried.

    Where a default likelihood loses its precision, they are those of the Kalman filter.
    """
    try:
        return _search_senses(problem, with_priors)
    except LostPrecision:
        if not problem.method.may_become_a_filter:
            raise
    return _search_senses(make_problem(problem.series, problem.model, "kalman"), with_priors)


def _search_senses(problem: Problem, with_priors: bool) -> tuple[Found, list[Found]]:
    tried = {problem.model: _search(problem, with_priors)}
    best, earlier = tried[problem.model], None
    while best is not earlier:
        earlier = best
        for name in [
            component.name for component in oscillators_of(problem.model) if component.guessed
        ]:
            model = _reversed(best.objective.problem.model, name)
            if model not in tried:
                tried[model] = _search(dataclasses.replace(problem, model=model), with_priors)
                if _beats(tried[model], best):
                    best = tried[model]
    return best, [found for found in tried.values() if found is not best]


def _beats(rival: Found, best: Found) -> bool:
    """An alias of the other sense is just as high, and then the periods' priors decide."""
    gain = rival.modes[0].value - best.modes[0].value
    if abs(gain) > _LEAST_GAIN:
        return gain > 0
    return suitability(rival.objective, rival.modes[0]) > suitability(best.objective, best.modes[0])


def _search(problem: Problem, with_priors: bool) -> Found:
    objective = Objective(problem, with_priors=with_priors)
    return Found(*centred(objective, find_modes(objective)))


def _reversed(model: Model, name: str) -> Model:
    (component,) = (each for each in oscillators_of(model) if each.name == name)
    reverse = component.guessing(-component.sense)
    return rebuilt(model, (reverse if each is component else each for each in components_of(model)))
