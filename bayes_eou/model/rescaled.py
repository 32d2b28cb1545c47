"""Weaker and stronger versions of any prior."""

import math

from bayes_eou.model.prior_text import Call
from bayes_eou.model.priors import Prior
from bayes_eou.model.roles import Domain, Role


def rescaled(prior: Prior, role: Role, factor: float) -> Prior:
    """``factor`` times as wide about its median. A range with two ends keeps them.

    There the weaker prior is flat, and the stronger one differs only for a flat rho: it vanishes at
    the circle, which is what decides the lower end of a small eccentricity.
    """
    if stated := prior.on_eccentricity:
        return rescaled(stated, Role(), factor).for_rho()
    ends = [end for end in prior.support if math.isfinite(end)]
    if len(ends) < 2:
        return Prior(Call("Rescaled", (prior.call, factor, float(prior.ppf(0.5)), *ends)))
    if factor > 1:
        return Prior(Call("Uniform", prior.support))
    is_flat_rho = role.domain is Domain.RHO and prior.call.family == "Uniform" and ends == [0, 1]
    return Prior(Call("Beta", (1.0, 2.0))) if is_flat_rho else prior
