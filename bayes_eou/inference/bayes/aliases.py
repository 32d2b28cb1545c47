"""The share of a posterior that a prior puts on aliases of the frequency that was sampled.

At times a whole number of steps apart, beta and beta + 2 pi / step have the same likelihood.
Only the prior chooses between them, and NUTS stays at the one where it starts.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_eou.likelihood.problem import Problem
from bayes_eou.model.oscillator import Oscillator
from bayes_eou.model.priors import Prior
from bayes_eou.model.queries import coupled_with, externals_of, oscillators_of, priors_of
from bayes_eou.model.survey import grid_step
from bayes_eou.support.arrays import Floats

# A prior that reaches further has warned already, and the draws differ little in their shares.
_ALIASES_EACH_SIDE, _DRAWS_USED = 100, 100


class Aliases(NamedTuple):
    """``likeliest`` is a value of the parameter ``name``, which is a beta or a period."""

    name: str
    share: float
    likeliest: float
    step: float


def unsampled_aliases(problem: Problem, posterior: Mapping[str, Floats]) -> list[Aliases]:
    """For each component that has some. With Q fixed there are none, as alpha moves with beta.

    Nor are there in a cascade, whose response to its driver depends on the frequency itself.
    A model with a user's PyMC variables is judged as it is built, from draws of their priors.
    """
    step, priors = grid_step(problem.series), priors_of(problem.model)
    if step is None or not problem.method.aliasing or externals_of(problem.model):
        return []
    found = (
        _weigh(component, component.own(priors), component.own(posterior), step)
        for component in oscillators_of(problem.model)
        if component.key(component.frequency) in priors
        and len(coupled_with(problem.model, component)) == 1
    )
    return [aliases for aliases in found if aliases is not None and aliases.share > 0]


def _weigh(
    component: Oscillator, priors: Mapping[str, Prior], posterior: Mapping[str, Floats], step: float
) -> Aliases | None:
    alpha, beta = map(np.ravel, component.peak(posterior)[:2])
    used = slice(None, None, max(1, len(beta) // _DRAWS_USED))
    shifts = 2 * np.pi / step * np.arange(-_ALIASES_EACH_SIDE, _ALIASES_EACH_SIDE + 1)
    copies = beta[used, None] + shifts
    if component.channels == 1:
        # Its sign is unseen too, so a frequency is also folded about each multiple of the step's.
        copies = np.hstack([copies, -copies[:, shifts != 0]])
    if (log_prior := component.alias_logpdf(priors, alpha[used, None], copies)) is None:
        return None
    weights = special.softmax(log_prior, axis=1)
    shares = np.mean(weights * ((copies < beta.min()) | (copies > beta.max())), axis=0)
    likeliest = float(np.median(copies[:, np.argmax(shares)]))
    if component.frequency == "period":
        likeliest = 2 * np.pi / abs(likeliest)
    return Aliases(component.key(component.frequency), float(shares.sum()), likeliest, step)
