"""The search for every maximum that matters, the highest first."""

import itertools
import math
from functools import partial

import numpy as np

from bayes_eou.model.model import settings_of
from bayes_eou.model.oscillator import Oscillator
from bayes_eou.model.priors import Prior
from bayes_eou.model.queries import oscillators_of, priors_of
from bayes_eou.model.structure import theta_of
from bayes_eou.optimisation.objective import Objective
from bayes_eou.optimisation.optimiser import Optimum, covariance_at, optimise, optimise_fully
from bayes_eou.optimisation.starts import Starts
from bayes_eou.support.activity import activity
from bayes_eou.support.errors import EOUError

# In log units: a tenth of the difference that tells two modes apart.
_ROUGHLY = 1e-4
# Aliases and relabelled components tie exactly, and other modes hardly ever come this close.
_SAME_HEIGHT = 1e-3
# A mode this far below the highest must be 1,600 times as wide to hold 1% of the posterior.
_CONTENDERS = 12.0
# Sweeps stop once one gains nothing; this only bounds the wait.
_MOST_SWEEPS = 4
# A stretch too small to have a clear orientation, and a rho (axes 11 to 1) with no clear sense.
_NEAR_THE_CIRCLE, _THIN = 0.05, 0.3
_AROUND = np.exp(0.25j * np.pi * np.arange(8)).view(float).reshape(-1, 2)
# Hourly bursts then reach a period of a minute. Only the few highest are worth optimising.
ALIASES_EACH_SIDE, _ALIASES_TRIED = 60, 4

# The first starts from a mode that overstates the change, and the second from a sound one.
_CENTRINGS = 2
# An anchor is near enough once the mode is under half a standard deviation from it.
_MOST_ANCHORS, _SETTLED = 10, 0.1


@activity("Searching for modes")
def find_modes(objective: Objective) -> list[Optimum]:
    """Each component in turn tries the peaks that the others leave, until none gains."""
    problem = objective.problem
    components, starts = oscillators_of(problem.model), Starts(problem)
    values = starts.background()
    placed: list[Oscillator] = []
    for component in sorted(components, key=lambda component: _freedom(objective, component)):
        values |= starts.for_component(component, placed, values, weigh_prior=True)[0]
        placed.append(component)
    optima = [optimise_roughly(objective, values)]
    for sweep in range(1 if len(components) <= 1 else _MOST_SWEEPS):
        before = _highest(optima).value
        for component in placed:
            # A component that has faded away would stay so; its first guess can bring it back.
            current = objective.values_of(_highest(optima).point) if len(components) > 1 else values
            if not sweep:
                current |= starts.background()
            others = [other for other in components if other != component]
            for guess in starts.for_component(component, others, current, objective.with_priors):
                optima.append(optimise_roughly(objective, values | current | guess))
        for pair in itertools.combinations(components, 2):
            optima.append(optimise_roughly(objective, _swapped(objective, _highest(optima), *pair)))
        if _highest(optima).value < before + _SAME_HEIGHT:
            break
    if _highest(optima).value == -math.inf:
        raise EOUError(
            "The likelihood is zero at every starting point; check that fixed values and priors "
            "are in the units of the series."
        )
    for component in components:
        optima += _one_epoch_at_a_time(objective, _highest(optima), component, starts)
        optima += at_near_aliases(objective, _highest(optima), component)
    if objective.with_priors:
        optima += _under_each_peak_of_a_prior(objective, _highest(optima))
    modes = _distinct(objective, optima)
    problem.likelihood.check_precision(theta_of(problem.model, objective.values_of(modes[0].point)))
    return modes


def centred(objective: Objective, optima: list[Optimum]) -> tuple[Objective, list[Optimum]]:
    """The optima again, the highest first, once the coordinates and the anchor suit it."""
    for done in range(1, _MOST_ANCHORS + 1):
        values = [objective.values_of(optimum.point) for optimum in optima]
        if (other := objective.centred_at(values[0])) is objective:
            break
        objective = other
        optima = _one_a_height(other, [optimise_fully(other, other.locate(x)) for x in values])
        gain = optima[0].value - other.evaluate(other.locate(values[0]))[0][0]
        if done >= _CENTRINGS and not (other.problem.anchor and gain > _SETTLED):
            break
    return objective, optima


def at_near_aliases(objective: Objective, optimum: Optimum, component: Oscillator) -> list[Optimum]:
    """Times that jitter about a grid tell aliases apart, beyond the periodogram's reach."""
    problem, key = objective.problem, component.key(component.frequency)
    prior, values = priors_of(problem.model).get(key), objective.values_of(optimum.point)
    if prior is None or (step := problem.survey.near_grid_step) is None:
        return []
    peak = component.peak(component.own(values))
    if peak.rho < _THIN and component.key("rho") in priors_of(problem.model):
        # An alias that turns the other way is best matched by a line, which no search leaves.
        opened = peak._replace(rho=_THIN)
        peak = opened._replace(A2=peak.A2 * peak.variance / (opened.variance or 1.0))
    counts = np.arange(-ALIASES_EACH_SIDE, ALIASES_EACH_SIDE + 1)
    betas = peak.beta + 2 * np.pi / step * counts[counts != 0]
    # An ellipse shows at the opposite frequency too, where a period's one sense may have found it.
    betas = np.r_[betas, betas - 2 * peak.beta]
    allowed = betas[component.beta_logpdf(prior, betas) > -np.inf]
    starts = [
        values | component.named(component.stated(peak._replace(beta=beta))) for beta in allowed
    ]
    if not starts:
        return []
    heights = objective.evaluate(np.array([objective.locate(start) for start in starts]))[0]
    return [optimise_roughly(objective, starts[i]) for i in np.argsort(-heights)[:_ALIASES_TRIED]]


def _one_epoch_at_a_time(
    objective: Objective, optimum: Optimum, component: Oscillator, starts: Starts
) -> list[Optimum]:
    """A frequency that jumps has a peak for each epoch."""
    found = [optimum]
    for change in (each for each in component.changes if each.role == component.frequency):
        others = [each for each in oscillators_of(objective.problem.model) if each != component]
        values = objective.values_of(optimum.point)
        guesses = starts.for_component(component, others, values, objective.with_priors)
        for key in map(component.key, change.starts({change.role: 0.0})):
            values = objective.values_of(_highest(found).point)
            found += [optimise_roughly(objective, values | {key: each[key]}) for each in guesses]
    return found[1:]


def _under_each_peak_of_a_prior(objective: Objective, optimum: Optimum) -> list[Optimum]:
    """A mixture can make modes of its own, which the periodogram does not hint at."""
    return [
        optimise_roughly(
            objective, objective.values_of(optimum.point) | {key: float(part.ppf(0.5))}
        )
        for key, prior in priors_of(objective.problem.model).items()
        for part in prior.parts
    ]


def _freedom(objective: Objective, component: Oscillator) -> float:
    """How loosely the frequency is stated; the tightest component chooses its peak first."""
    settings = component.own(settings_of(objective.problem.model))
    if not isinstance(prior := component.typical(component.frequency, settings), Prior):
        return 0.0
    ends = prior.ppf([0.25, 0.75])
    return float(np.ptp(2 * np.pi / ends if component.frequency == "period" else ends))


def _highest(optima: list[Optimum]) -> Optimum:
    return max(optima, key=lambda optimum: optimum.value)


def optimise_roughly(objective: Objective, values: dict[str, float]) -> Optimum:
    start = objective.locate(values)
    optimum = optimise(objective, start, covariance_at(objective, start), _ROUGHLY)
    for at in objective.discs:
        # The circle can be a saddle, which stops a search that comes from the wrong orientation.
        if np.hypot(*optimum.point[at : at + 2]) < _NEAR_THE_CIRCLE:
            around = np.tile(optimum.point, (len(_AROUND), 1))
            around[:, at : at + 2] = _NEAR_THE_CIRCLE * _AROUND
            heights = objective.evaluate(around)[0]
            if heights.max() > optimum.value:
                start = around[heights.argmax()]
                optimum = optimise(objective, start, covariance_at(objective, start), _ROUGHLY)
    return optimum if optimum.converged else _without_rounding(objective, optimum)


def _without_rounding(objective: Objective, optimum: Optimum) -> Optimum:
    """Far out, a search can rise on rounding error alone. Such a height does not repeat nearby."""
    moves = 1e-12 * np.random.default_rng(0).standard_normal((6, objective.dimension))
    nearby = objective.evaluate(optimum.point + moves)[0]
    lowest = min(nearby[np.isfinite(nearby)], default=-math.inf)
    return optimum._replace(value=float(lowest)) if lowest < optimum.value - 1 else optimum


def _swapped(
    objective: Objective, optimum: Optimum, first: Oscillator, second: Oscillator
) -> dict[str, float]:
    values = objective.values_of(optimum.point)
    exchanged = dict(values)
    for source, target in ((first, second), (second, first)):
        peak, earlier = source.peak(source.own(values)), target.peak(target.own(values))
        if not peak.A2:
            # A driver keeps its forcing, less the change in the gain of what it drives.
            gain = math.hypot(peak.alpha, peak.beta) / math.hypot(earlier.alpha, earlier.beta)
            peak = peak._replace(A2=earlier.A2 * gain**2)
        stated = target.named(target.stated(peak))
        exchanged |= {key: min(float(value), 1e100) for key, value in stated.items()}
    return exchanged


def _distinct(objective: Objective, optima: list[Optimum]) -> list[Optimum]:
    """One polished optimum for each height."""
    lowest = _highest(optima).value - _CONTENDERS
    rough = _one_a_height(objective, [optimum for optimum in optima if optimum.value > lowest])
    return _one_a_height(objective, [optimise_fully(objective, optimum.point) for optimum in rough])


def _one_a_height(objective: Objective, optima: list[Optimum]) -> list[Optimum]:
    """Relabelled components tie, as do aliases, and the frequencies' priors decide."""
    groups: list[list[Optimum]] = []
    for optimum in sorted(optima, key=lambda optimum: -optimum.value):
        if groups and groups[-1][0].value - optimum.value < _SAME_HEIGHT:
            groups[-1].append(optimum)
        else:
            groups.append([optimum])
    return [max(x, key=partial(_labelling, objective)) if x[1:] else x[0] for x in groups]


def _labelling(objective: Objective, optimum: Optimum) -> tuple[float, ...]:
    """Prefer frequencies that suit their priors, and then stronger components first."""
    components, suited = oscillators_of(objective.problem.model), suitability(objective, optimum)
    if len(components) == 1:
        return suited, optimum.value
    values = objective.values_of(optimum.point)
    return suited, *(component.peak(component.own(values)).variance for component in components)


def suitability(objective: Objective, optimum: Optimum) -> float:
    """The log prior density of the betas, rounded so that near ties are ties."""
    model = objective.problem.model
    values, priors = objective.values_of(optimum.point), priors_of(model)
    densities = (
        component.beta_logpdf(priors[key], component.beta(values[key]))
        for component in oscillators_of(model)
        if (key := component.key(component.frequency)) in priors
    )
    return float(np.round(sum(densities), 1))
