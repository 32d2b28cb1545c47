"""Leave-one-out terms for the series of a PyMC model.

PyMC's own pointwise terms must add up to the density that it samples, so each can be conditional
only on the data before it. Leaving one out needs each given all the others.
"""

from typing import Any

import numpy as np
import xarray as xr

from bayes_eou.inference.bayes.groups import terms_of_values
from bayes_eou.model.structure import theta_of
from bayes_eou.pymc.compat import add_to_group
from bayes_eou.pymc.members import Member, members_of, sampled_model
from bayes_eou.pymc.traces import at_draws, parameters_of, posterior_of
from bayes_eou.support.arrays import Floats
from bayes_eou.support.errors import EOUError
from bayes_eou.support.limits import MAX_ARRAY_VALUES


def add_loo_terms(idata: Any, model: Any = None) -> Any:
    """Add to the result of ``pm.sample`` the terms that ``az.loo`` needs, and return that result.

    Each series of ``observe``, ``potential`` or ``to_pymc`` gets a variable of its own name in the
    group ``log_likelihood``. A term is the log density of one pair of frequencies (one x or y under
    "kalman") given all the others. It replaces what ``pm.compute_log_likelihood`` gives, whose
    terms are given only the earlier ones, and are not leave-one-out under "exact" or "kalman".
    ``model`` may be left out inside its ``with`` block.
    """
    model, posterior = sampled_model(model, "add_loo_terms"), posterior_of(idata)
    members, shape = members_of(model), (posterior.sizes["chain"], posterior.sizes["draw"])
    count = sum(member.source.problem.likelihood.term_count for member in members.values())
    if count * np.prod(shape) > MAX_ARRAY_VALUES:
        raise EOUError("The pointwise terms would take over 4 GB; thin the draws first.")
    terms = xr.Dataset(coords={name: posterior[name] for name in ("chain", "draw")})
    for name, member in members.items():
        term, labels = f"{name}_term", member.source.problem.likelihood.term_labels
        terms[name] = ("chain", "draw", term), _terms(member, model, idata).reshape(*shape, -1)
        terms.coords[term] = np.arange(terms.sizes[term])
        terms.coords.update({f"{term}_{key}": (term, each) for key, each in labels.items()})
    add_to_group(idata, "log_likelihood", terms)
    return idata


def _terms(member: Member, model: Any, idata: Any) -> Floats:
    problem, series = member.source.problem, member.source.problem.series
    thetas = theta_of(problem.model, parameters_of(member, model, idata))
    if member.mean is None:
        return problem.terms(thetas)
    means = (mean for batch in at_draws(member.mean, model, posterior_of(idata)) for mean in batch)
    pairs = zip(thetas, means, strict=True)
    return np.array([terms_of_values(problem, theta, series.xy - mean) for theta, mean in pairs])
