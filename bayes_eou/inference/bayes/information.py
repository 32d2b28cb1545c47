"""Where a prior, and not the data, shapes a posterior."""

from collections.abc import Mapping

import numpy as np
from scipy import special

from bayes_eou.inference.results.quantities import Quantity, quantities_of
from bayes_eou.likelihood.problem import Problem
from bayes_eou.model.priors import External, Prior
from bayes_eou.model.queries import as_stated
from bayes_eou.optimisation.coordinates import covers_circle
from bayes_eou.optimisation.objective import unseen_orientations
from bayes_eou.process.geometry import wrap_angle
from bayes_eou.support.arrays import Floats

# A posterior that keeps this share of its prior's spread has learnt next to nothing.
_UNINFORMED_SPREAD = 0.8
# Nor may its median or an end of its interval have moved by more than this, on the scale on which
# the prior is standard normal. That is three Monte Carlo errors of an end at the least ESS allowed.
_UNINFORMED_MOVE = 0.4
_MARKS = np.array([0.025, 0.5, 0.975])
_PROBABILITIES = np.linspace(0.005, 0.995, 100)
# The 2.5% quantile's distance from an edge over the median's, for a normal that loses 7% to it.
_CROWDED = 0.1


def _known_priors(problem: Problem) -> dict[str, Prior]:
    return {k: v for k, v in as_stated(problem.model).items() if not isinstance(v, External)}


def uninformed(problem: Problem, posterior: Mapping[str, Floats]) -> list[str]:
    """The parameters whose posterior is still their prior."""
    priors = _known_priors(problem)
    names: list[str] = []
    unseen = unseen_orientations(problem)
    for quantity in quantities_of(problem.model):
        if quantity.name in unseen:
            names += map(quantity.component.key, quantity.component.ORIENTED)
        elif quantity.name in priors:
            compare = _compared_on_circle if quantity.turn else _compared_on_line
            spread, move = compare(priors[quantity.name], posterior[quantity.name])
            if spread > _UNINFORMED_SPREAD and move < _UNINFORMED_MOVE:
                names.append(quantity.name)
    return names


def _shares(prior: Prior, draws: Floats) -> Floats:
    """How much of the prior lies below each draw."""
    return np.asarray(np.interp(draws, prior.ppf(_PROBABILITIES), _PROBABILITIES))


def _compared_on_line(prior: Prior, draws: Floats) -> tuple[float, float]:
    """The share of the prior's spread that the draws keep, and how far they have moved."""
    shares = _shares(prior, draws)
    moves = special.ndtri(np.quantile(shares, _MARKS)) - special.ndtri(_MARKS)
    return float(shares.std() / _PROBABILITIES.std()), float(np.abs(moves).max())


def _compared_on_circle(prior: Prior, draws: Floats) -> tuple[float, float]:
    """The same for an orientation, from its mean direction, since a circle has no ends."""
    after, before = (np.exp(2j * angles).mean() for angles in (draws, prior.ppf(_PROBABILITIES)))
    spread = np.sqrt(max(1 - abs(after), 0) / max(1 - abs(before), 1e-300))
    return float(spread), float(abs(after - before) / np.sqrt(max(1 - abs(before) ** 2, 1e-300)))


def cut_off(problem: Problem, posterior: Mapping[str, Floats]) -> dict[str, float]:
    """The parameters whose draws crowd against an end of their prior's range, with that end."""
    priors, found = _known_priors(problem), {}
    for quantity in quantities_of(problem.model):
        if quantity.name not in priors:
            continue
        prior, draws = priors[quantity.name], posterior[quantity.name]
        # A default range holds all that the sampling can tell, so to span it is no sign of a cut.
        # Most draws may still lie at one end: a peak at the Nyquist frequency wraps to the other.
        spanned = np.ptp(np.quantile(_shares(prior, draws), _MARKS)) / np.ptp(_MARKS)
        if prior.default and spanned > _UNINFORMED_SPREAD:
            continue
        for end in _chosen_ends(prior, quantity):
            if quantity.turn:
                draws = wrap_angle(draws, sum(prior.support) / 2)
            distances = np.log(draws / end) if quantity.nature.is_scale else draws - end
            nearest, typical = np.quantile(np.abs(distances), [0.025, 0.5])
            if nearest < _CROWDED * typical:
                found[quantity.name] = end
    return found


def _chosen_ends(prior: Prior, quantity: Quantity) -> list[float]:
    """Those that the prior sets, and not the parameter's own nature."""
    if quantity.turn and covers_circle(prior):
        return []
    # Below the end of such a default, outliers or a background would be ordinary noise.
    if prior.default and quantity.nature.is_scale:
        return []
    is_speed = quantity.role == "beta" and quantity.component.channels == 1
    is_fraction = quantity.nature.is_fraction or quantity.role == "eccentricity"
    natural = (0, 1) if is_fraction else (0,) * (quantity.nature.is_scale or is_speed)
    return [end for end in prior.support if np.isfinite(end) and end not in natural]
