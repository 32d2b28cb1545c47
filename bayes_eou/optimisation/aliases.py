"""Aliases at times that lie near an even grid, which the likelihood may or may not tell apart."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayes_eou.likelihood.problem import Problem
from bayes_eou.model.oscillator import Oscillator
from bayes_eou.model.queries import oscillators_of, priors_of
from bayes_eou.model.roles import Values
from bayes_eou.model.structure import theta_of
from bayes_eou.optimisation.modes import (
    ALIASES_EACH_SIDE,
    at_near_aliases,
    find_modes,
    optimise_roughly,
)
from bayes_eou.optimisation.objective import Objective
from bayes_eou.optimisation.optimiser import Optimum
from bayes_eou.support.errors import notice

# In log units, for the nearest alias. One that is no better gains this about once in 1,400 series.
_SURPRISE = 5.1
# An alias within this of the estimate's log likelihood is not rejected at 5%.
_AS_GOOD = 1.92
# Enough to show their pattern.
_NAMED = 3


class Alias(NamedTuple):
    """``prior`` holds it and no other alias. ``cost`` is in log units, for being so fast."""

    values: dict[str, float]
    prior: str
    cost: float


def better_alias(problem: Problem, values: Values, component: Oscillator) -> Alias | None:
    """One beyond the default range of beta, if the data clearly prefer it."""
    turn, key = problem.survey.alias_spacing, component.key("beta")
    if turn is None:
        return None
    reach = (ALIASES_EACH_SIDE + 1) * turn
    wide = problem.model.replace(**{key: f"Uniform({-reach}, {reach})"})
    objective = Objective(replace(problem, model=wide), with_priors=True)

    def alias_at(optimum: Optimum) -> Alias:
        found = objective.values_of(optimum.point)
        beta, count = found[key], abs(round(found[key] / turn))
        cost = _SURPRISE + 2 * np.log(count) if count else 0.0
        return Alias(found, f"Uniform({beta - turn / 2:.6g}, {beta + turn / 2:.6g})", cost)

    here = optimise_roughly(objective, dict(values))
    optima = [here, *at_near_aliases(objective, here, component)]
    best = max(optima, key=lambda each: each.value - alias_at(each).cost)
    return alias_at(best) if best is not here and alias_at(best).cost else None


def with_aliases_resolved(problem: Problem) -> Problem:
    """With each default range of beta moved to a faster alias, where the data ask for that."""
    priors = priors_of(problem.model)
    free = [p for p in oscillators_of(problem.model) if p.key("beta") in priors]
    components = [component for component in free if priors[component.key("beta")].default]
    if not components or problem.survey.alias_spacing is None:
        return problem
    objective = Objective(problem, with_priors=True)
    values = objective.values_of(find_modes(objective)[0].point)
    for component in components:
        if alias := better_alias(problem, values, component):
            key, values = component.key("beta"), alias.values
            problem = replace(problem, model=problem.model.replace(**{key: alias.prior}))
            notice(
                f"The times are uneven enough to show that {component.title!r} is faster than "
                f"their usual step can follow, so the prior of {key} is {alias.prior}."
            )
    return problem


def equal_aliases(problem: Problem, values: Values) -> list[str]:
    """For readings in bursts, a sentence for each oscillation whose aliases fit as well.

    At even steps they always do, as users expect; a burst's short steps suggest otherwise.
    """
    turn, priors, sentences = problem.survey.alias_spacing, priors_of(problem.model), []
    if turn is None or not problem.survey.has_bursts:
        return []
    for component in oscillators_of(problem.model):
        # A prior with a shape says which alias is meant, and a Q would move with beta.
        prior = priors.get(key := component.key("beta"))
        if prior is None or prior.call.family != "Uniform" or component.damping == "Q":
            continue
        betas = values[key] + turn * np.arange(-ALIASES_EACH_SIDE, ALIASES_EACH_SIDE + 1)
        heights = problem.likelihood.kernel.evaluate(
            theta_of(problem.model, {**values, key: betas})
        )[0]
        equal = np.flatnonzero(heights > heights[ALIASES_EACH_SIDE] - _AS_GOOD)
        rivals = sorted(np.abs(betas[equal[equal != ALIASES_EACH_SIDE]]))
        if rivals:
            periods = ", ".join(f"{2 * np.pi / beta:.4g}" for beta in rivals[:_NAMED])
            sentences.append(
                f"The readings come in bursts {2 * np.pi / turn:.4g} apart, so for "
                f"{component.title!r} the aliases at periods of {periods}"
                f"{' and others' * (len(rivals) > _NAMED)} fit no worse than the one reported; "
                f"to choose another, give {key} a prior about it."
            )
    return sentences
