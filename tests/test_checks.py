"""Model checks, the evidence for an ellipse, and the ranking of models."""

import re

import numpy as np
import oracle
import pandas as pd
import pytest
from cases import TABLE_2, quiet_fit
from scipy import special

import bayes_eou as eou
from bayes_eou.inference import periodogram_check as periodogram
from bayes_eou.report.findings import Findings
from bayes_eou.support import threads

T = np.arange(600.0)
SERIES = eou.simulate(eou.EOU(**TABLE_2), T, seed=0)
NOISY = eou.simulate(eou.EOU(**TABLE_2) + eou.Noise(2), T, seed=0)


@pytest.mark.parametrize("likelihood", ["whittle", "debiased", "exact", "kalman"])
def test_the_right_model_passes_and_one_without_its_noise_fails(likelihood):
    right = eou.check(quiet_fit(NOISY, eou.EOU() + eou.Noise(), likelihood, draws=200))
    assert right.ok
    assert right.residuals.std().to_numpy() == pytest.approx(1, abs=0.1)
    wrong = eou.check(quiet_fit(NOISY, eou.EOU(), likelihood, draws=200))
    assert not wrong.tests.at["periodogram", "ok"]
    assert not wrong.tests.at["flat residuals", "ok"]
    assert "FAILS" in wrong._repr_html_()


def test_a_missing_peak_is_placed():
    series = eou.Series(SERIES.z + 0.5 * np.exp(-2j * np.pi * 0.3 * T), t=T)
    finding = eou.check(quiet_fit(series, draws=200)).tests.at["periodogram", "finding"]
    assert "more power" in finding
    assert float(re.search(r"-?0\.\d+", finding)[0]) == pytest.approx(-0.3, abs=0.02)


def test_outliers_fail_the_test_of_normality():
    spikes = np.random.default_rng(0).standard_t(1.5, (len(T), 2))
    fit = quiet_fit(eou.Series(SERIES.xy + 2 * spikes, t=T), eou.EOU() + eou.Noise(), "kalman")
    assert not eou.check(fit).tests.at["normal residuals", "ok"]


def test_a_check_does_not_depend_on_the_number_of_threads(monkeypatch):
    fit = quiet_fit(SERIES, eou.EOU())
    periodograms = []
    for cores in (1, 3):
        monkeypatch.setattr(threads, "local_cores", lambda cores=cores: cores)
        periodograms.append(eou.check(fit).periodogram)
    pd.testing.assert_frame_equal(*periodograms, check_exact=True)


@pytest.mark.slow
def test_a_right_model_rarely_fails():
    truth, t = eou.EOU(**TABLE_2), np.arange(256.0)
    series = (eou.simulate(truth, t, seed=seed) for seed in range(100))
    fits = (quiet_fit(each, None, "exact", draws=200, tune=150, chains=1) for each in series)
    # Three tests at 1% fail together in at most 3% of series; 8 in 100 is that rate's 99.7% point.
    assert sum(not eou.check(fit).ok for fit in fits) <= 8


def test_the_papers_rejected_fit_is_flagged(real_data):
    series = eou.datasets.paper_polar_motion(real_data)
    rejected = eou.check(quiet_fit(series, eou.read_model("paper-chandler-ellipse")))
    assert not rejected.ok


@pytest.mark.parametrize("rho", [1.0, 0.75])
def test_the_bayes_factor_agrees_with_quadrature_of_the_dense_density(rho):
    known = {"alpha": 0.4, "beta": 1.0, "A2": 1.0}
    series = eou.simulate(eou.EOU(**known, rho=rho, psi=0.3), np.arange(16.0), seed=2)

    def density(u, v):
        ellipse = {"rho": np.exp(-np.hypot(u, v) / 2), "psi": np.arctan2(v, u) / 2}
        return oracle.time_domain(series, [known | ellipse])

    axis, step = np.linspace(-1.6, 1.6, 33, retstep=True)
    ratios = np.array([[density(u, v) for u in axis] for v in axis]) - density(0, 0)

    def factor(sd):
        log_prior = -np.add.outer(axis**2, axis**2) / (2 * sd**2) - np.log(2 * np.pi * sd**2)
        return np.exp(special.logsumexp(ratios + log_prior)) * step**2

    model = eou.EOU(**known, rho="Stretch(0.5)") + eou.Trend(0, 0)
    row = eou.ellipticity(quiet_fit(series, model, "exact", draws=4000)).iloc[0]
    assert abs(np.log(row["bayes_factor"] / factor(0.5))) < 4 * row["error"] < 0.1
    assert row["narrower_prior"] == pytest.approx(factor(0.5 / 3), rel=0.15)
    assert row["wider_prior"] == pytest.approx(factor(1.5), rel=0.15)


def test_circular_data_favour_the_circle():
    series = eou.simulate(eou.EOU(**TABLE_2 | {"rho": 1}), T, seed=0)
    row = eou.ellipticity(quiet_fit(series)).iloc[0]
    assert row["bayes_factor"] < 1 / 20
    assert "for the circle" in row["verdict"]


def test_an_unresolved_factor_is_a_bound_below_the_resolved_one(monkeypatch):
    fit = quiet_fit(SERIES)
    resolved = eou.ellipticity(fit).iloc[0]
    monkeypatch.setattr("bayes_eou.inference.bayes.importance._FEWEST_EFFECTIVE", np.inf)
    bound = eou.ellipticity(fit).iloc[0]
    assert (resolved["bound"], bound["bound"]) == (False, True)
    assert 20 < bound["bayes_factor"] < resolved["bayes_factor"]
    assert bound["verdict"].startswith("at least")


def test_a_fixed_shape_has_no_bayes_factor():
    with pytest.raises(eou.EOUError, match="leave one free"):
        eou.ellipticity(quiet_fit(SERIES, eou.EOU(rho=1), draws=50))


@pytest.mark.filterwarnings("ignore:.*DataTree.ds", "ignore:Estimated shape parameter")
@pytest.mark.parametrize("likelihood", ["whittle", "exact", "kalman"])
@pytest.mark.lengthy
def test_loo_ranks_the_true_model_first(likelihood):
    models = {"circle": eou.EOU(rho=1), "ellipse": eou.EOU()}
    fits = {name: quiet_fit(SERIES, m, likelihood, draws=250) for name, m in models.items()}
    assert list(eou.compare_models(fits).index) == ["ellipse", "circle"]


def test_fits_of_other_data_or_bands_are_not_ranked():
    fit = quiet_fit(SERIES, draws=20)
    for other, message in [
        (quiet_fit(NOISY, draws=20), "different data"),
        (quiet_fit(SERIES, band=(0, 0.3), draws=20), "different bands"),
        (quiet_fit(SERIES, likelihood="kalman", draws=20), "domains"),
    ]:
        with pytest.raises(eou.EOUError, match=message):
            eou.compare_models({"one": fit, "other": other})


def test_a_thin_ellipse_has_a_finite_logarithm_of_its_bayes_factor():
    thin = eou.simulate(eou.EOU(**TABLE_2 | {"rho": 0.05}) + eou.Noise(1), np.arange(400.0), seed=1)
    found = eou.ellipticity(quiet_fit(thin, eou.EOU(beta="Normal(0.8, 0.1)") + eou.Noise()))
    assert 2 < found["log10_bayes_factor"].iloc[0] < np.inf


@pytest.mark.parametrize("factor", [np.nan, None])
def test_a_report_allows_a_circle_when_the_bayes_factor_is_unresolved(factor):
    evidence = pd.DataFrame({"bayes_factor": [factor]}, index=["oscillation"]) if factor else None
    remarks = {"evidence": [] if factor else ["This could not be computed."]}
    findings = Findings(quiet_fit(SERIES, draws=20), None, None, evidence, None, remarks)
    assert findings.summary.at["eccentricity", "note"] == "may be a circle"


def test_a_narrow_band_of_a_long_record_is_simulated_at_enough_frequencies(monkeypatch):
    monkeypatch.setattr(periodogram, "_MOST_ROWS", 100)
    series = eou.simulate(eou.EOU(alpha=0.01, beta=1, rho=1, A2=1), np.arange(8000.0), seed=1)
    found = eou.check(quiet_fit(series, eou.EOU(rho=1), "whittle", band=(0.15, 0.17)))
    assert found.periodogram.attrs["rows"] == pytest.approx(64 / 0.02, rel=0.02)
    assert len(found.periodogram) == pytest.approx(64, abs=1)
    assert found.ok
