"""Tests of the whitened residuals by frequency, of their distribution, and of the noise."""

import math

import numpy as np
from scipy import ndimage, special

from bayes_eou.likelihood.problem import Problem, with_model
from bayes_eou.model.band import mirrored
from bayes_eou.model.components.noise import Noise, has_noise, with_shaped_noise
from bayes_eou.optimisation.residuals import flatness, residual_power
from bayes_eou.optimisation.starts import Starts
from bayes_eou.selection.checks.reference import Outcome, Reference, frequencies_in_words
from bayes_eou.support.arrays import Floats

# A peak takes up less of the frequencies than this, and a filter's slope lies within the top share.
_WIDEST_PEAK, _TOP_SHARE = 0.1, 0.5
_NEARLY_ROUND = {"noise_rho": 0.9, "noise_psi": 0.0}


def spectral_remedy(problem: Problem, frequency: Floats, centre: float, excess: bool) -> str:
    if excess or abs(centre) < (1 - _TOP_SHARE) * np.abs(frequency).max():
        return "Add what the model lacks: noise, a background (eou.Matern) or another oscillation."
    series, smoothed = problem.series, "If the highest frequencies were smoothed,"
    if series.dt is None or series.missing:
        return f"{smoothed} keep only every second or third row."
    likelihood = ' and likelihood="exact"' * problem.likelihood.IN_TIME
    return f"{smoothed} leave them out with a band{likelihood}; if not, add noise or a background."


def spectral_tests(reference: Reference, whitened: Floats) -> tuple[Outcome, Outcome]:
    """Of flatness at every width, and of one peak."""
    problem = reference.problem
    frequency, (power,) = problem.likelihood.residual_spectrum(whitened[None])
    order = np.argsort(frequency)
    order = order[~np.isnan(power[order])]
    frequency, worst = frequency[order], flatness(power[order])
    low, high = frequency[worst.first], frequency[worst.first + worst.width - 1]
    flat = Outcome(
        worst.p_value,
        f"the residuals have {worst.mean:.2g} times their due power "
        f"{frequencies_in_words(problem, low, high)}",
        spectral_remedy(problem, frequency, (low + high) / 2, worst.mean > 1),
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
        )
    period, unit = 1 / abs(frequency), problem.series.time_unit
    return Outcome(
        p_value,
        f"the residuals have a peak at a period of {period:.4g} {unit}".rstrip(),
        f'Add eou.EOU("extra", period="LogNormal(log({period:.4g}), 0.1)"), or an eou.Line if the '
        "period is known.",
    )


def normality_test(whitened: Floats) -> Outcome:
    """Kolmogorov's test, with Stephens's correction for the sample size."""
    uniform = special.ndtr(np.sort(whitened[~np.isnan(whitened)]))
    n = len(uniform)
    distance = np.abs(uniform - (np.arange(n) + 0.5) / n).max() + 0.5 / n
    return Outcome(
        float(special.kolmogorov(distance * (np.sqrt(n) + 0.12 + 0.11 / np.sqrt(n)))),
        "the residuals are not normal",
        "Look at eou.plot.check(result, 'residuals'), and fit a span of even quality.",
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
    )
