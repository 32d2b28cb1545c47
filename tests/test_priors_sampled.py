"""NUTS works in other coordinates, and must still sample the priors as they were stated."""

import numpy as np
import pytest
from cases import assert_quantiles, quiet_fit
from scipy import stats

import bayes_eou as eou
from bayes_eou.likelihood.problem import pose
from bayes_eou.search.objective import Objective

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


@pytest.mark.parametrize("with_priors", [True, False])
@pytest.mark.parametrize("stated", CASES)
def test_the_objectives_gradient_agrees_with_finite_differences(stated, with_priors):
    model = eou.EOU(**stated) + eou.Noise() + eou.Trend()
    objective = Objective(pose(SERIES, model, "exact"), with_priors=with_priors)
    point = np.random.default_rng(1).normal(0, 0.5, objective.dimension)
    steps = 1e-6 * np.eye(len(point))
    numeric = (objective.evaluate(point + steps)[0] - objective.evaluate(point - steps)[0]) / 2e-6
    np.testing.assert_allclose(objective.evaluate(point)[1][0], numeric, rtol=1e-5, atol=1e-4)
