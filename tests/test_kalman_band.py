"""A band under "kalman", for smoothed records with gaps or changing parameters."""

import numpy as np
import pytest
from cases import assert_covers, collected_notices, quiet_fit

import bayes_eou as eou
from bayes_eou.likelihood.problem import make_problem

WAVE = {"alpha": 0.03, "beta": 0.7, "rho": 0.8, "psi": 0.3, "A2": 0.06}
MODEL, BAND = eou.EOU(beta="Uniform(0.3, 1.2)") + eou.Noise(), (-0.25, 0.25)
pytestmark = pytest.mark.filterwarnings("ignore:The series is irregular")


def smoothed(truth=None, seed=1, n=1000):
    truth = eou.EOU(**WAVE) + eou.Noise(0.4) if truth is None else truth
    z = eou.simulate(truth, np.arange(-200.0, n + 200), seed=seed).z
    return np.fft.ifft(np.fft.fft(z) * (np.abs(np.fft.fftfreq(len(z))) < 0.28))[200:-200]


def estimates(z, t=None, **options):
    found = eou.mle(eou.Series(z, t=np.arange(1000.0) if t is None else t), MODEL, **options).params
    return np.log([found[name] for name in ("alpha", "beta", "A2", "noise_sd")])


def test_without_gaps_it_is_nearly_the_exact_band():
    series, truth = eou.Series(smoothed(), dt=1), eou.EOU(**WAVE) + eou.Noise(0.4)
    others = [truth, truth.replace(A2=0.08), truth.replace(noise_sd=0.43), truth.replace(rho=0.75)]
    errors = [
        eou.loglik(series, each, likelihood="kalman", band=BAND)
        - eou.loglik(series, each, likelihood="exact", band=BAND)
        for each in others
    ]
    assert np.abs(errors).max() < 2
    assert np.ptp(errors) < 0.3


def test_short_gaps_cost_a_smoothed_record_nothing():
    z, kept = smoothed(), np.random.default_rng(0).random(1000) > 0.08
    exact = estimates(z, likelihood="exact", band=BAND)
    assert estimates(np.where(kept, z, np.nan), band=BAND) == pytest.approx(exact, abs=0.02)
    absent = estimates(z[kept], np.flatnonzero(kept) * 1.0, band=BAND)
    assert absent == pytest.approx(exact, abs=0.02)


def test_the_default_finds_the_edge_across_gaps():
    z = smoothed()
    z[200:230] = z[600:620] = np.nan
    with collected_notices() as said:
        fit = quiet_fit(eou.Series(z, dt=1), MODEL, draws=150, tune=150, chains=2)
    assert 0.2 < fit.band[0][1] < 0.28
    assert any("low-pass filter" in text for text in said)
    assert_covers(fit, **WAVE, noise_sd=0.4)
    assert eou.check(fit, replicates=100).ok
    assert fit.residuals().std().tolist() == pytest.approx([1, 1], abs=0.1)
    with pytest.raises(eou.EOUError, match="no pointwise terms"):
        fit.with_log_likelihood()


def test_noise_by_epochs_is_right_within_a_band():
    truth = eou.EOU(**WAVE) + eou.Noise(eou.Epochs([300], [1.0, 0.25]))
    model = MODEL.replace(noise_sd=eou.Epochs([300]))
    found = eou.mle(eou.Series(smoothed(truth), dt=1), model, band=BAND).params
    assert [found["noise_sd_1"], found["noise_sd_2"]] == pytest.approx([1.0, 0.25], rel=0.12)


def test_the_gradient_by_the_values_passes_through_the_filter():
    z = smoothed(n=200)
    z[[50, 90, 91]] = z[120:140] = np.nan
    series = eou.Series(z, dt=1)
    likelihood = make_problem(series, MODEL, band=BAND).likelihood
    theta = np.array([0.03, 0.7, 0.3, 0.1, 0.06, 0.4, 0, 0, 0, 0])
    move = np.random.default_rng(0).standard_normal((200, 2))
    ahead, behind = (likelihood.evaluate_at(theta, series.xy + x * move)[0] for x in (1e-4, -1e-4))
    slope = np.sum(likelihood.evaluate_at(theta, series.xy)[2] * move)
    assert slope == pytest.approx((ahead - behind) / 2e-4, rel=1e-6)


@pytest.mark.parametrize("band", [(-0.05, 0.05), (0, 0.3), [(-0.3, -0.1), (0.1, 0.3)]])
def test_another_band_is_refused(band):
    z = smoothed()
    z[200:230] = np.nan
    with pytest.raises(eou.EOUError, match=r"a band \(-f, f\) with f at least 25%"):
        eou.mle(eou.Series(z, dt=1), MODEL, band=band)


def test_outliers_and_a_band_are_refused_together():
    with pytest.raises(eou.EOUError, match="band=None"):
        eou.mle(eou.Series(smoothed(), dt=1), MODEL.replace(noise_outliers="default"), band=BAND)


def test_a_known_forcing_is_filtered_like_the_data():
    wind = eou.Series(np.random.default_rng(0).standard_normal((600, 2)), dt=1)
    truth = eou.EOU(**WAVE, driven_by=eou.Known("wind", wind, 3)) + eou.Noise(0.3)
    series = eou.simulate(truth, wind.t, seed=1)
    model = eou.EOU(beta="Uniform(0.3, 1.2)", driven_by=eou.Known("wind", wind, "default"))
    exact, filtered = (
        eou.mle(series, model + eou.Noise(), likelihood=name, band=BAND).params
        for name in ("exact", "kalman")
    )
    for name, within in (("wind_gain", 0.003), ("A2", 0.1), ("noise_sd", 0.1)):
        assert filtered[name] == pytest.approx(exact[name], rel=within)
