"""A prior on the eccentricity, in place of one on rho."""

import numpy as np
import oracle
import pytest
from cases import collected_notices, quiet_fit
from scipy import stats

import bayes_eou as eou

KNOWN = {"alpha": 0.1, "beta": 1.0, "psi": 0.5, "A2": 1.0}
SERIES = eou.simulate(eou.EOU(eccentricity=0.6, **KNOWN), np.arange(20.0), seed=1)


def test_a_number_is_the_rho_that_has_it():
    assert eou.EOU(eccentricity=0.6) == eou.EOU(rho=0.64**0.25)
    assert eou.EOU("a").replace(a_eccentricity=0) == eou.EOU("a", rho=1)


@pytest.mark.parametrize(
    ("prior", "sampler", "density"),
    [
        ("Beta(4, 6)", "compiled", stats.beta(4, 6)),
        ("Uniform(0, 1)", "compiled", stats.uniform()),
        pytest.param("Beta(4, 6)", "pymc", stats.beta(4, 6), marks=pytest.mark.slow),
    ],
)
def test_the_posterior_is_that_of_quadrature_over_the_eccentricity(prior, sampler, density):
    model = eou.EOU(eccentricity=prior, **KNOWN) + eou.Trend(0, 0)
    fit = quiet_fit(SERIES, model, "exact", draws=4000, sampler=sampler)
    grid = np.linspace(0.0025, 0.9975, 200)
    logs = [oracle.time_domain(SERIES, [KNOWN | {"rho": (1 - e**2) ** 0.25}]) for e in grid]
    mass = np.exp(logs - np.max(logs)) * density.pdf(grid)
    marks = fit.summary().loc["eccentricity", ["estimate", "lower", "upper"]].to_numpy(float)
    shares = np.interp(marks, grid, (np.cumsum(mass) - mass / 2) / mass.sum())
    assert (abs(shares - [0.5, 0.025, 0.975]) < [0.03, 0.01, 0.01]).all()


@pytest.mark.parametrize("sampler", ["compiled", pytest.param("pymc", marks=pytest.mark.slow)])
def test_it_is_shown_saved_and_judged_as_it_was_stated(sampler, tmp_path):
    series = eou.simulate(eou.EOU(eccentricity=0.6, **KNOWN), np.arange(500.0), seed=1)
    fit = quiet_fit(series, eou.EOU(eccentricity="Uniform(0.1, 0.4)"), sampler=sampler)
    fit = eou.load(fit.save(tmp_path / "fit.nc"))
    assert "eccentricity ~ Uniform(0.1, 0.4)" in " ".join(repr(fit.model).split())
    assert "eccentricity crowd against 0.4" in str(fit.verdict)
    assert fit.samples["eccentricity"].between(0.1, 0.4).all()
    np.testing.assert_allclose(fit.idata["log_prior"]["rho"], -np.log(0.3))


def test_a_negligible_tail_is_cut():
    with collected_notices() as said:
        model = eou.EOU(eccentricity="Normal(0.4, 0.05)")
    assert model == eou.EOU(eccentricity="TruncatedNormal(0.4, 0.05, 0, 1)")
    assert "negligible" in said[0]


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"eccentricity": 1}, "0 <= eccentricity < 1"),
        ({"eccentricity": "Normal(0.1, 0.1)"}, "eccentricity outside 0 to 1"),
        ({"eccentricity": "Stretch(1)"}, "for rho alone"),
        ({"eccentricity": 0.2, "rho": 0.9}, "not both"),
    ],
)
def test_mistakes_are_named(given, cause):
    with pytest.raises(eou.EOUError, match=cause):
        eou.EOU(**given)
