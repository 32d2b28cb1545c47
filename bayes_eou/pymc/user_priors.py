"""What can be known of the priors of a user's own PyMC variables."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr

from bayes_eou.model.prior_text import Call
from bayes_eou.model.priors import Prior
from bayes_eou.pymc.density import UNCOMPILED
from bayes_eou.pymc.members import Member, free_ancestors, members_of
from bayes_eou.pymc.priors import has_density
from bayes_eou.pymc.traces import at_draws
from bayes_eou.support.arrays import Floats
from bayes_eou.support.errors import EOUError


def _rate(scale: float) -> float:
    """Rounded, to give back the number that the user wrote."""
    return float(f"{1 / scale:.14g}")


# By the name of PyTensor's operation: our family, and its arguments from the operation's.
_FAMILIES: dict[str, tuple[str, Callable[..., tuple[float, ...]]]] = {
    "normal": ("Normal", lambda *same: same),
    "lognormal": ("LogNormal", lambda *same: same),
    "truncated_normal": ("TruncatedNormal", lambda *same: same),
    "uniform": ("Uniform", lambda *same: same),
    "beta": ("Beta", lambda *same: same),
    "invgamma": ("InverseGamma", lambda *same: same),
    "t": ("StudentT", lambda *same: same),
    "vonmises": ("VonMises", lambda *same: same),
    "halfnormal": ("HalfNormal", lambda *scale_last: scale_last[-1:]),
    "halfcauchy": ("HalfCauchy", lambda *scale_last: scale_last[-1:]),
    "gamma": ("Gamma", lambda shape, scale: (shape, _rate(scale))),
    "exponential": ("Exponential", lambda scale: (_rate(scale),)),
}


def prior_of(variable: Any, model: Any) -> Prior | None:
    """That of a free variable of a common family, whose arguments are numbers."""
    if variable not in model.free_RVs or free_ancestors(variable, model) != {variable}:
        return None
    if (name := getattr(variable.owner.op, "name", None)) not in _FAMILIES:
        return None
    (family, arguments), inputs = _FAMILIES[name], variable.owner.op.dist_params(variable.owner)
    with suppress(EOUError, TypeError):
        numbers = (float(each.eval(mode=UNCOMPILED)) for each in inputs)
        prior = Prior(Call(family, arguments(*numbers)))
        return prior if has_density(variable, prior) else None
    return None


def log_priors_behind(member: Member, model: Any, posterior: xr.Dataset) -> dict[str, Floats]:
    """By (chain, draw), for each variable that the series depends on; nothing if one is not known.

    A potential that is no series counts as a prior, since that is how PyMC puts one on a function
    of several variables.
    """
    behind = free_ancestors(member.variable, model)
    series = [each.variable for each in members_of(model).values()]
    potentials = [
        each
        for each in model.potentials
        if each not in series and free_ancestors(each, model) & behind
    ]
    try:
        with warnings.catch_warnings(action="ignore"):
            terms = {each.name: pm.logp(each, each) for each in model.free_RVs if each in behind}
            terms |= {each.name: each for each in potentials}
            totals = pt.stack([each.sum() for each in terms.values()])
            values = np.concatenate([*at_draws(totals, model, posterior)])
    except (EOUError, NotImplementedError):
        return {}
    shape = posterior.sizes["chain"], posterior.sizes["draw"]
    return {name: values[:, i].reshape(shape) for i, name in enumerate(terms)}
