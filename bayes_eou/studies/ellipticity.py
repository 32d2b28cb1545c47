"""Is an oscillation elliptical? An interval for the eccentricity cannot say: it never holds 0."""

import dataclasses
import math

import numpy as np
import pandas as pd
from scipy import special

from bayes_eou.inference.bayes.importance import effective_size, log_evidence
from bayes_eou.inference.bayes.posterior import Fit, as_fit, draws_of, seed_of
from bayes_eou.inference.results.result import problem_of
from bayes_eou.likelihood.problem import Problem, with_model
from bayes_eou.model.component import Component
from bayes_eou.model.components.noise import with_shaped_noise
from bayes_eou.model.priors import Prior
from bayes_eou.model.queries import oscillators_of, priors_of
from bayes_eou.support.arrays import Floats
from bayes_eou.support.errors import EOUError, notice
from bayes_eou.support.seeds import generator

# Against a wide prior the Bayes factor goes as the inverse of its width, or of its square, so this
# moves it by up to about one grade of the scale below.
_PRIOR_FACTOR = 3.0
_EVERY_FACTOR = np.geomspace(1e-3, 1e3, 37)
# With fewer effective draws, a reweighted Bayes factor has an error of over 10%.
_FEWEST_EFFECTIVE = 100
# Kass and Raftery's scale.
_STRENGTHS = ((150, "very strong"), (20, "strong"), (3, "some"))
_BY_NOISE = (
    '; noise that differs between x and y can explain the shape, so fit eou.Noise(rho="default")'
)


def ellipticity(fit: Fit) -> pd.DataFrame:
    """The Bayes factor of the ellipse against the circle, for each component with a free rho.

    Above 1 it favours the ellipse. ``error`` is the Monte Carlo error of its natural logarithm.
    ``narrower_prior`` and ``wider_prior`` are the factor with the prior's stretch a third and
    three times as large (NaN if too few draws reach there), and ``best_prior`` is the largest
    that any width gives: a wide prior always flatters the circle. Where the factor cannot be
    resolved, ``bound`` is True and the value is a lower bound, or NaN if the draws give none.

    Round noise would credit the oscillation with any difference between x and y. Where allowing
    the noise a shape weakens the verdict, the factor allows for it and the verdict says so.
    """
    problem, rng = problem_of(as_fit(fit)), generator(seed_of(fit), 1)
    priors = priors_of(fit.model)
    components = [
        component for component in oscillators_of(fit.model) if component.key("rho") in priors
    ]
    if fit.series.channels == 1:
        raise EOUError("One channel shows no ellipse; fit a series of x and y to weigh one.")
    if not components:
        raise EOUError("Every rho in this fit is fixed; leave one free to weigh it against 1.")
    if not problem.likelihood.SEES_ORIENTATION:
        notice(
            f'"{fit.likelihood}" is no true likelihood for an ellipse; use "exact" for a '
            "Bayes factor."
        )
    ellipse, rows = log_evidence(problem, rng), {}
    for component in components:
        key = component.key("rho")
        circle = log_evidence(_circular(problem, component), rng)
        rho, resolved = draws_of(fit)[key].ravel(), ellipse.trusted and circle.trusted
        log_factor = ellipse.log - circle.log
        if not resolved:
            log_factor = _lower_bound(priors[key], rho, fit.summary().loc[key, "ess_tail"])
        by_noise = False
        if log_factor > 0 and (rivals := _with_shaped_noise(problem, component, rng)):
            allowing = np.logaddexp(ellipse.log, rivals[0]) - np.logaddexp(circle.log, rivals[1])
            by_noise = bool(allowing < min(math.log(_STRENGTHS[0][0]), log_factor - 1))
            log_factor = float(allowing) if by_noise else log_factor
        narrower, wider = (
            log_factor + _log_change(priors[key], rho, factor)
            for factor in (1 / _PRIOR_FACTOR, _PRIOR_FACTOR)
        )
        changes = [_log_change(priors[key], rho, factor) for factor in _EVERY_FACTOR]
        best = log_factor + np.nanmax([0.0, *changes])
        with np.errstate(over="ignore"):
            rows[component.title] = {
                "bayes_factor": np.exp(log_factor),
                "log10_bayes_factor": log_factor / math.log(10),
                "error": math.hypot(ellipse.error, circle.error) if resolved else np.nan,
                "bound": not resolved,
                "narrower_prior": np.exp(narrower),
                "wider_prior": np.exp(wider),
                "best_prior": np.exp(best),
                "verdict": _verdict(log_factor, [narrower, wider, best], resolved)
                + _BY_NOISE * by_noise,
            }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("component")


def _circular(problem: Problem, component: Component) -> Problem:
    circle = problem.model.replace(**{component.key("rho"): 1.0, component.key("psi"): 0.0})
    return dataclasses.replace(problem, model=circle)


def _with_shaped_noise(
    problem: Problem, component: Component, rng: np.random.Generator
) -> list[float]:
    """The log evidence of the ellipse and of the circle, if the noise could have a shape."""
    model = with_shaped_noise(problem.model)
    if model is None or not problem.likelihood.SEES_ORIENTATION:
        return []
    shaped = with_model(problem, model)
    return [log_evidence(each, rng).log for each in (shaped, _circular(shaped, component))]


def _lower_bound(prior: Prior, rho: Floats, effective: float) -> float:
    """From the disc about the circle that no draw entered.

    With 95% confidence the disc holds under 3 / ESS of the posterior, and the circle at its
    centre is taken to be no likelier than the disc as a whole.
    """
    tail = np.geomspace(1e-12, 1 - 1e-9, 400)
    prior_mass = np.interp(-rho.max(), -prior.ppf(1 - tail), tail)
    bound = math.log(prior_mass * effective / 3)
    return bound if bound > 0 else math.nan


def _log_change(prior: Prior, rho: Floats, factor: float) -> float:
    """In the evidence, when the prior's stretch is multiplied by the factor."""
    with np.errstate(all="ignore"):
        original = rho ** (1 / factor)
        log_ratios = prior.logpdf(original) + np.log(original / rho / factor) - prior.logpdf(rho)
    log_ratios = np.where(np.isfinite(log_ratios), log_ratios, -np.inf)
    if not np.isfinite(log_ratios).any() or effective_size(log_ratios) < _FEWEST_EFFECTIVE:
        return math.nan
    return float(special.logsumexp(log_ratios) - math.log(len(rho)))


def _verdict(log_factor: float, others: list[float], resolved: bool) -> str:
    if math.isnan(log_factor):
        return "not resolved by these draws"
    words = "no clear evidence either way"
    for least, strength in reversed(_STRENGTHS):
        if abs(log_factor) >= math.log(least):
            words = f"{strength} evidence for the {'ellipse' if log_factor > 0 else 'circle'}"
    if not resolved:
        return f"at least: {words}"
    if any(other * log_factor < 0 for other in others):
        return f"{words} under this prior, but a prior of another width reverses that"
    return words
