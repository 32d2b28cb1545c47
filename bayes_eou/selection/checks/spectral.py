"""Tests of the whitened residuals by frequency, of their distribution, and of the noise."""

import math

import numpy as np
from scipy import ndimage, special

from bayes_eou.likelihood.default import is_even
from bayes_eou.likelihood.kalman_band import takes_band
from bayes_eou.likelihood.problem import Problem, with_model
from bayes_eou.model.band import mirrored
from bayes_eou.model.components.noise import Noise, has_noise, with_shaped_noise
from bayes_eou.model.oscillator import Oscillator
from bayes_eou.model.queries import turning
from bayes_eou.optimisation.residuals import flatness, residual_power
from bayes_eou.optimisation.starts import Starts
from bayes_eou.selection.checks.reference import Outcome, Reference, frequencies_in_words
from bayes_eou.selection.checks.remedy import (
    NOISE,
    OSCILLATION,
    Remedy,
    noise_of,
    with_a_background,
    with_outliers,
)
from bayes_eou.support.arrays import Floats

# A peak takes up less of the frequencies than this, and a filter's slope lies within the top share.
_WIDEST_PEAK, _TOP_SHARE = 0.1, 0.5
# Of the highest frequency that was fitted.
_EDGES = (2 / 3, 1 / 2, 1 / 3)
_NEARLY_ROUND = {"noise_rho": 0.9, "noise_psi": 0.0}


def spectral_remedies(
    problem: Problem, frequency: Floats, low: float, high: float, excess: bool
) -> tuple[str, tuple[Remedy, ...]]:
    """For a range of frequencies with too much power or too little: the advice, and the parts."""
    centre, top = (low + high) / 2, float(np.abs(frequency).max())
    parts = (*with_a_background(problem), _oscillation(problem, centre, high - low))
    parts = (*_free_shares(problem), *parts)
    if excess or abs(centre) < (1 - _TOP_SHARE) * top:
        return (
            "Add what the model lacks: noise, a background (eou.Matern) or another oscillation.",
            parts,
        )
    edges = (float(f"{share * top:.3g}") for share in _EDGES)
    bands = tuple(Remedy(f"a band of ±{edge:g}", edge=edge) for edge in edges)
    series = problem.series
    remedy = "leave them out with a band"
    if not is_even(series) and not takes_band(series, ((-top / 2, top / 2),)):
        remedy = "keep only every second or third row"
    return (
        f"If the highest frequencies were smoothed, {remedy}; if not, add noise or a background.",
        (*bands, *parts),
    )


def _free_shares(problem: Problem) -> tuple[Remedy, ...]:
    """On one channel, they set how steeply each peak falls on its two sides."""
    given, start = {"forcing_share": "default"}, {"forcing_share": 0.3}
    return tuple(
        Remedy(f"a free {each.key('forcing_share')}", OSCILLATION, given, each, start)
        for each in turning(problem.model)
        if each.channels == 1 and each.KIND == OSCILLATION and "forcing_share" not in each.roles
    )


def _oscillation(problem: Problem, frequency: float, width: float) -> Remedy:
    """At a frequency of the residuals, with a range of its own."""
    alpha = math.pi * max(width, 1 / problem.survey.duration)
    beta = 2 * math.pi * frequency
    reach = max(abs(beta) / 5, 3 * alpha)
    omega, coefficients = problem.survey.transform
    near = np.abs(2 * math.pi * omega - beta) <= 2 * alpha
    height = float(np.mean(np.abs(coefficients[near]) ** 2)) if near.any() else 1.0
    return Remedy(
        f"an oscillation near {frequency:.4g} cycles/{problem.series.time_unit or 'unit of time'}",
        OSCILLATION,
        {"beta": f"Uniform({beta - reach:.6g}, {beta + reach:.6g})"},
        values={"alpha": alpha, "beta": beta, "rho": 0.9, "psi": 0.0, "A2": height * alpha**2},
        # The range is a share of all the frequencies at which it might have been found.
        credit=math.log(min(reach * problem.survey.short_step / math.pi, 1)),
    )


def _absorbed(reference: Reference, frequency: Floats) -> np.ndarray:
    """Where a fitted mean or line leaves no residual, whether or not the model is right."""
    problem, step = reference.problem, reference.problem.survey.step
    lines = (each for each in turning(problem.model) if not isinstance(each, Oscillator))
    cycles = [each.orbit(each.own(reference.values)).beta / (2 * math.pi) for each in lines]
    seen = np.abs([0.0, *(x - round(x * step) / step for x in cycles)])
    spacing = np.abs(frequency[frequency != 0]).min() if problem.likelihood.IN_TIME else 0.0
    reach = 0.6 * max(spacing, 1 / problem.survey.duration)
    return np.asarray(np.any([np.abs(np.abs(frequency) - x) < reach for x in seen], axis=0))


def spectral_tests(reference: Reference, whitened: Floats) -> tuple[Outcome, Outcome]:
    """Of flatness at every width, and of one peak."""
    problem = reference.problem
    frequency, (power,) = problem.likelihood.residual_spectrum(whitened[None])
    order = np.argsort(frequency)
    order = order[~(np.isnan(power) | _absorbed(reference, frequency))[order]]
    frequency, worst = frequency[order], flatness(power[order])
    low, high = frequency[worst.first], frequency[worst.first + worst.width - 1]
    flat = Outcome(
        worst.p_value,
        f"the residuals have {worst.mean:.2g} times their due power "
        f"{frequencies_in_words(problem, low, high)}",
        *spectral_remedies(problem, frequency, low, high, worst.mean > 1),
    )
    share = worst.width / len(frequency)
    frequency, power = residual_power(problem, whitened)
    chance = min(1.0, len(power) * math.exp(-power.max()))
    if worst.mean > 1 and share < _WIDEST_PEAK and worst.p_value < chance:
        chance = worst.p_value
        power = ndimage.gaussian_filter1d(power, share * len(power) / 4)
    place = float(frequency[np.argmax(power)])
    return flat, _peak(problem, place, chance)


def _peak(problem: Problem, frequency: float, p_value: float) -> Outcome:
    # So few cycles cannot be told from a trend or a red background.
    if abs(frequency) * problem.survey.duration < 3:
        return Outcome(
            p_value,
            "the residuals have a peak at the lowest frequencies",
            "Add eou.Trend() or a background (eou.Matern).",
            with_a_background(problem),
        )
    period, unit = 1 / abs(frequency), problem.series.time_unit
    return Outcome(
        p_value,
        f"the residuals have a peak at a period of {period:.4g} {unit}".rstrip(),
        f'Add eou.EOU("extra", period="LogNormal(log({period:.4g}), 0.1)"), or an eou.Line if the '
        "period is known.",
        (_oscillation(problem, frequency, 0.0),),
    )


def normality_test(reference: Reference, whitened: Floats) -> Outcome:
    """Kolmogorov's test, with Stephens's correction for the sample size."""
    uniform = special.ndtr(np.sort(whitened[~np.isnan(whitened)]))
    n = len(uniform)
    distance = np.abs(uniform - (np.arange(n) + 0.5) / n).max() + 0.5 / n
    # Within a band, a filter's residuals are not independent.
    n = min(n, reference.problem.likelihood.observations)
    return Outcome(
        float(special.kolmogorov(distance * (np.sqrt(n) + 0.12 + 0.11 / np.sqrt(n)))),
        "the residuals are not normal",
        *with_outliers(reference.problem),
    )


def missing_noise_test(reference: Reference) -> Outcome | None:
    """A likelihood ratio, since more damping hides most of such noise from the residuals."""
    problem = reference.problem
    if has_noise(problem.model):
        return None
    noisy = with_model(problem, problem.model + Noise())
    noisy_mode = Reference.near(noisy, Starts(noisy).background() | reference.values)
    return Outcome(
        float(special.ndtr(-math.sqrt(2 * max(noisy_mode.loglik - reference.loglik, 0)))),
        f"the data have white noise of about {noisy_mode.values['noise_sd']:.2g}, which the model "
        "takes for damping",
        "Add eou.Noise().",
        (Remedy("noise", NOISE, values={"sd": noisy_mode.values["noise_sd"]}),),
    )


def noise_shape_test(reference: Reference) -> Outcome | None:
    """A likelihood ratio, since the fitted ellipse hides most of such noise from the residuals."""
    problem = reference.problem
    model, band = with_shaped_noise(problem.model), problem.method.band
    sees_shapes = problem.likelihood.SEES_ORIENTATION and mirrored(band) == band
    if model is None or not has_noise(problem.model) or not sees_shapes:
        return None
    shaped = Reference.near(with_model(problem, model), reference.values | _NEARLY_ROUND)
    rho, psi = (shaped.values[key] for key in _NEARLY_ROUND)
    ratio = min(rho**-2, 1e3)
    return Outcome(
        math.exp(min(reference.loglik - shaped.loglik, 0)),
        f"the noise is unequal or correlated between x and y: {ratio:.2g} times as large at "
        f"{round(math.degrees(psi)) % 180}° from x as across that",
        'Give it a shape, with eou.Noise(rho="default").',
        (
            Remedy(
                "shaped noise", NOISE, {"rho": "default"}, noise_of(model), {"rho": rho, "psi": psi}
            ),
        ),
    )
