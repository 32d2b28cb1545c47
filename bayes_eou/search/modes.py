"""The search for every maximum that matters, the highest first."""

import itertools
import math

import numpy as np

from bayes_eou.likelihood.likelihoods import check_precision, theta_of
from bayes_eou.model.components import Oscillation, oscillations_of, priors_of
from bayes_eou.model.values import beta_logpdf, process_of
from bayes_eou.search.climb import Summit, climb, climb_afresh, covariance_at
from bayes_eou.search.objective import Objective
from bayes_eou.search.starts import Starts
from bayes_eou.support.errors import EOUError

_ROUGHLY = 1e-4
_SAME_HEIGHT = 1e-3
_CONTENDERS = 12.0
_MOST_SWEEPS = 4
_THINNEST = 1e-20


def find_modes(objective: Objective) -> list[Summit]:
    """Each component in turn tries the peaks that the others leave, until none gains."""
    problem = objective.problem
    parts, starts = list(oscillations_of(problem.model)), Starts(problem)
    values = starts.background()
    placed: list[Oscillation] = []
    for part in sorted(parts, key=lambda part: _freedom(objective, part)):
        values |= starts.for_component(part, placed, values, weigh_prior=True)[0]
        placed.append(part)
    summits = [_rough_climb(objective, values)]
    for sweep in range(1 if len(parts) == 1 else _MOST_SWEEPS):
        before = _highest(summits).value
        for part in placed:
            # A component that has faded away would stay so; its first guess can bring it back.
            current = _values(objective, _highest(summits)) if len(parts) > 1 else values
            if not sweep:
                current |= starts.background()
            others = [other for other in parts if other != part]
            for guess in starts.for_component(part, others, current, objective.with_priors):
                summits.append(_rough_climb(objective, values | current | guess))
        for pair in itertools.combinations(parts, 2):
            summits.append(_rough_climb(objective, _swapped(objective, _highest(summits), *pair)))
        if _highest(summits).value < before + _SAME_HEIGHT:
            break
    if _highest(summits).value == -math.inf:
        raise EOUError(
            "The likelihood is zero at every starting point; check that fixed values and priors "
            "are in the units of the series."
        )
    if objective.with_priors:
        summits += _under_each_peak_of_a_prior(objective, _highest(summits))
    modes = _distinct(objective, summits)
    theta = theta_of(problem.model, _values(objective, modes[0]))
    check_precision(problem.kernel, problem.method, theta)
    return modes


def _under_each_peak_of_a_prior(objective: Objective, summit: Summit) -> list[Summit]:
    """A mixture can make modes of its own, which the periodogram does not hint at."""
    return [
        _rough_climb(objective, _values(objective, summit) | {key: float(part.ppf(0.5))})
        for key, prior in priors_of(objective.problem.model).items()
        for part in prior.parts
    ]


def _freedom(objective: Objective, part: Oscillation) -> float:
    """How loosely the frequency is stated; the tightest component chooses its peak first."""
    prior = priors_of(objective.problem.model).get(part.key(part.frequency))
    if prior is None:
        return 0.0
    ends = prior.ppf([0.25, 0.75])
    return float(np.ptp(2 * np.pi / ends if part.frequency == "period" else ends))


def _highest(summits: list[Summit]) -> Summit:
    return max(summits, key=lambda summit: summit.value)


def _values(objective: Objective, summit: Summit) -> dict[str, float]:
    """The summit's process, with values that ran towards 0 or infinity brought back in range."""
    values = {key: float(v[0]) for key, v in objective.values_at(summit.point)[0].items()}
    for part in oscillations_of(objective.problem.model):
        rho, a2 = part.key("rho"), part.key("A2")
        if 0 < values[rho] < _THINNEST and rho in priors_of(objective.problem.model):
            # Towards a line, rho and A2 vanish together, and A2 / rho^2 is its power.
            values[a2] = values[a2] / values[rho] / values[rho] * _THINNEST**2
            values[rho] = _THINNEST
        for role in (part.damping, "rho", "A2"):
            values[part.key(role)] = min(max(values[part.key(role)], 1e-100), 1e100)
    return values


def _rough_climb(objective: Objective, values: dict[str, float]) -> Summit:
    start = objective.locate(values)
    return climb(objective, start, covariance_at(objective, start), _ROUGHLY)


def _swapped(
    objective: Objective, summit: Summit, first: Oscillation, second: Oscillation
) -> dict[str, float]:
    values = _values(objective, summit)
    exchanged = dict(values)
    for source, target in ((first, second), (second, first)):
        process = process_of(source, values)
        for role in target.roles:
            exchanged[target.key(role)] = min(float(getattr(process, role)), 1e100)
    return exchanged


def _distinct(objective: Objective, summits: list[Summit]) -> list[Summit]:
    """One polished summit for each height."""
    lowest = _highest(summits).value - _CONTENDERS
    rough = _one_a_height(objective, [summit for summit in summits if summit.value > lowest])
    return _one_a_height(objective, [climb_afresh(objective, summit.point) for summit in rough])


def _one_a_height(objective: Objective, summits: list[Summit]) -> list[Summit]:
    """Relabelled components tie, as do aliases, and the frequencies' priors decide."""
    groups: list[list[Summit]] = []
    for summit in sorted(summits, key=lambda summit: -summit.value):
        if groups and groups[-1][0].value - summit.value < _SAME_HEIGHT:
            groups[-1].append(summit)
        else:
            groups.append([summit])
    return [max(group, key=lambda summit: _labelling(objective, summit)) for group in groups]


def _labelling(objective: Objective, summit: Summit) -> tuple[float, ...]:
    """Prefer frequencies that suit their priors, and then stronger components first."""
    parts, suited = oscillations_of(objective.problem.model), suitability(objective, summit)
    if len(parts) == 1:
        return suited, summit.value
    values = _values(objective, summit)
    return suited, *(float(process_of(part, values).autocovariance(0).real) for part in parts)


def suitability(objective: Objective, summit: Summit) -> float:
    """The log prior density of the betas, rounded so that near ties are ties."""
    model = objective.problem.model
    values, priors = _values(objective, summit), priors_of(model)
    densities = (
        beta_logpdf(part, priors[key], process_of(part, values).beta)
        for part in oscillations_of(model)
        if (key := part.key(part.frequency)) in priors
    )
    return float(np.round(sum(densities), 1))
