"""NUTS works in other coordinates, and must still sample the priors as they were stated."""

import numpy as np
import pytest
from cases import assert_quantiles, quiet_fit
from scipy import integrate, stats

import bayes_eou as eou
from bayes_eou.likelihood.problem import make_problem
from bayes_eou.optimisation.objective import Objective

SERIES = eou.simulate(eou.EOU(alpha=0.1, beta=1, rho=0.7, psi=0.3, A2=1), np.arange(64.0), seed=0)
# Under this much noise the likelihood is flat.
DEAFENING = eou.Noise(1e9)
PROBABILITIES = np.array([0.025, 0.5, 0.975])
PRIORS = {
    "LogNormal(-2, 1)": stats.lognorm(1, scale=np.exp(-2)),
    "Gamma(2, 3)": stats.gamma(2, scale=1 / 3),
    "HalfNormal(2)": stats.halfnorm(scale=2),
    "Normal(1, 0.3)": stats.norm(1, 0.3),
    "Normal(0.2, 0.1)": stats.norm(0.2, 0.1),
    "TruncatedNormal(3, 2, 1, 9)": stats.truncnorm(-1, 3, 3, 2),
    "Uniform(0, 1)": stats.uniform(),
    "Uniform(0.3, 0.9)": stats.uniform(0.3, 0.6),
    "Uniform(0.5, 1)": stats.uniform(0.5, 0.5),
    "Uniform(-pi/2, pi/2)": stats.uniform(-np.pi / 2, np.pi),
    "Beta(5, 2)": stats.beta(5, 2),
    "Beta(2, 8)": stats.beta(2, 8),
    "Beta(2, 0.7)": stats.beta(2, 0.7),
}
RATES = {"alpha": "LogNormal(-2, 1)", "beta": "Normal(1, 0.3)", "A2": "Gamma(2, 3)"}
CYCLES = {"Q": "HalfNormal(2)", "period": "TruncatedNormal(3, 2, 1, 9)", "A2": "Uniform(0, 1)"}
ANY_ANGLE = "Uniform(-pi/2, pi/2)"
CASES = [
    RATES | {"rho": "Uniform(0, 1)", "psi": ANY_ANGLE},
    RATES | {"rho": "Uniform(0.5, 1)", "psi": ANY_ANGLE},
    RATES | {"rho": "Beta(2, 0.7)", "psi": ANY_ANGLE},
    RATES | {"rho": "Beta(2, 8)", "psi": ANY_ANGLE},
    RATES | {"rho": "Beta(5, 2)", "psi": "Normal(0.2, 0.1)"},
    CYCLES | {"rho": "Uniform(0.3, 0.9)", "psi": "Uniform(0, 1)"},
]


@pytest.mark.parametrize("stated", CASES, ids=lambda case: f"{case['rho']} {case['psi']}")
@pytest.mark.lengthy
def test_without_information_the_posterior_is_the_prior(stated):
    fit = quiet_fit(SERIES, eou.EOU(**stated) + DEAFENING, draws=3000)
    for name, text in stated.items():
        assert_quantiles(fit.samples[name], PRIORS[text].ppf(PROBABILITIES))
    assert set(fit.verdict.uninformed) == set(stated)


def test_a_mode_at_the_very_circle_is_sampled_with_ease():
    circle = eou.simulate(eou.EOU(alpha=0.1, beta=1, rho=1, A2=1), np.arange(300.0), seed=0)
    for rho in ("Uniform(0, 1)", "Beta(2, 0.7)"):
        assert quiet_fit(circle, eou.EOU(rho=rho), "marginal").verdict.ok
        assert quiet_fit(circle, eou.EOU(**RATES, rho=rho) + DEAFENING).verdict.ok


def test_a_prior_across_the_seam_is_wrapped_and_summarised_as_one_arc():
    fit = quiet_fit(SERIES, eou.EOU(**RATES, psi="Normal(1.5, 0.2)") + DEAFENING, draws=3000)
    psi, expected = fit.samples["psi"], stats.norm(1.5, 0.2).ppf(PROBABILITIES)
    assert psi.abs().max() <= np.pi / 2
    assert_quantiles(psi % np.pi, expected)
    summary = fit.summary().loc["psi"]
    assert list(summary[["lower", "estimate", "upper"]]) == pytest.approx(expected, abs=0.03)
    assert summary["r_hat"] < 1.01


@pytest.mark.parametrize("turns", [-2, -1, 0, 1])
def test_a_prior_on_psi_means_the_same_half_turns_away(turns):
    model = eou.EOU(**RATES, psi=f"Normal(0.2 + {turns} * pi, 0.1)") + DEAFENING
    expected = PRIORS["Normal(0.2, 0.1)"].ppf(PROBABILITIES)
    assert_quantiles(quiet_fit(SERIES, model).samples["psi"], expected)


@pytest.mark.parametrize("with_priors", [True, False])
@pytest.mark.parametrize("stated", CASES)
def test_the_objectives_gradient_agrees_with_finite_differences(stated, with_priors):
    model = eou.EOU(**stated) + eou.Noise() + eou.Trend()
    objective = Objective(make_problem(SERIES, model, "exact"), with_priors=with_priors)
    point = np.random.default_rng(1).normal(0, 0.5, objective.dimension)
    steps = 1e-6 * np.eye(len(point))
    numeric = (objective.evaluate(point + steps)[0] - objective.evaluate(point - steps)[0]) / 2e-6
    np.testing.assert_allclose(objective.evaluate(point)[1][0], numeric, rtol=1e-5, atol=1e-4)


def mixture(weights, *parts):
    return lambda x: sum(weight * part.pdf(x) for weight, part in zip(weights, parts, strict=True))


ROUGH_PRIORS = {
    "a spike": (
        {"beta": "Mixture([Normal(0, 1), Normal(0.5, 0.001)], [0.9, 0.1])"},
        mixture([0.9, 0.1], stats.norm(0, 1), stats.norm(0.5, 0.001)),
        (-5, 5),
    ),
    "a distant spike": (
        {"alpha": "Mixture([LogNormal(-2, 0.2), LogNormal(0, 0.001)], [0.95, 0.05])"},
        mixture([0.95, 0.05], stats.lognorm(0.2, scale=np.exp(-2)), stats.lognorm(0.001)),
        (0.03, 1.2),
    ),
    "steps": (
        {"beta": "Mixture([Uniform(0, 1), Uniform(0.4, 0.6)], [0.5, 0.5])"},
        mixture([0.5, 0.5], stats.uniform(), stats.uniform(0.4, 0.2)),
        (1e-6, 1 - 1e-6),
    ),
    "a kink": ({"beta": "Laplace(1, 0.5)"}, stats.laplace(1, 0.5).pdf, (-6, 8)),
}


@pytest.mark.parametrize(("stated", "density", "span"), ROUGH_PRIORS.values(), ids=ROUGH_PRIORS)
def test_the_sampler_sees_every_feature_of_a_rough_prior(stated, density, span):
    model = eou.EOU(**{"alpha": 0.1, "beta": 1, "rho": 1, "A2": 1} | stated) + DEAFENING
    objective, (name,) = Objective(make_problem(SERIES, model), with_priors=True), stated
    points = np.linspace(*(objective.locate({name: end}) for end in span), 200_001)
    values, heights = objective.values_at(points), objective.evaluate(points)[0]
    loglik = objective.loglik(points, heights)
    seen = integrate.cumulative_trapezoid(np.exp(heights - loglik), points.T[0])
    expected = integrate.cumulative_trapezoid(density(values[name]), values[name])
    np.testing.assert_allclose(seen, expected, atol=1e-4)


def test_a_peak_of_a_prior_that_the_chains_never_reach_fails_the_verdict():
    two_peaks = "Mixture([LogNormal(0, 0.05), LogNormal(5, 0.05)], [0.7, 0.3])"
    verdict = quiet_fit(SERIES, eou.EOU(alpha=0.1, beta=1, rho=1, A2=two_peaks) + DEAFENING).verdict
    assert any("another mode that holds about 30%" in failure for failure in verdict.failures)


def test_a_mixture_whose_parts_overlap_is_sampled_as_stated():
    prior = "Mixture([Normal(1, 0.1), Normal(1.2, 0.3)], [0.5, 0.5])"
    fit = quiet_fit(SERIES, eou.EOU(alpha=0.1, beta=prior, rho=1, A2=1) + DEAFENING, draws=3000)
    places = np.array([0.8, 1.05, 1.6])
    shares = (stats.norm(1, 0.1).cdf(places) + stats.norm(1.2, 0.3).cdf(places)) / 2
    assert fit.verdict.ok
    assert_quantiles(fit.samples["beta"], places, shares)


def test_a_prior_with_a_gap_is_refused():
    with pytest.raises(eou.EOUError, match=r"no mass between -0\.7 and 0\.7.*separately"):
        eou.EOU(beta="Mixture([Uniform(0.7, 1), Uniform(-1, -0.7)], [0.5, 0.5])")


def test_a_prior_too_narrow_for_floating_point_is_refused():
    with pytest.raises(eou.EOUError, match="fix the value"):
        quiet_fit(SERIES, eou.EOU(beta="Normal(1, 1e-14)"))
