"""What a call does with every setting left out."""

import numpy as np
import pytest
from cases import assert_covers, collected_notices
from scipy import signal

import bayes_eou as eou

SHAPE = {"beta": 0.8, "rho": 0.72, "psi": 0.5}
WAVE = eou.EOU(alpha=0.04, A2=1, **SHAPE)
PERIOD, Q = 2 * np.pi / 0.8, 10


def fit_and_notices(series, model=None, **options):
    with collected_notices() as said:
        return eou.fit(series, model, seed=1, progress=False, **options), " ".join(said)


def test_every_route_takes_the_exact_likelihood_for_a_short_record():
    truth = WAVE.replace(alpha=1.5 / 128)
    series = eou.simulate(truth, np.arange(128.0), seed=0)
    fit, said = fit_and_notices(series, eou.EOU())
    boot = eou.bootstrap(series, eou.EOU(), replicates=20, seed=1, executor=1)
    results = fit, boot, eou.mle(series, eou.EOU()), eou.suggest(series)
    assert ({each.likelihood for each in results}, said) == ({"exact"}, "")
    assert eou.loglik(series, truth) == pytest.approx(
        eou.loglik(series, truth, likelihood="kalman")
    )
    assert_covers(fit, A2=1, alpha=1.5 / 128)
    assert eou.mle(series, eou.EOU(), aliasing=3).likelihood == "whittle"
    assert eou.mle(series, eou.EOU(), aliasing=np.True_).likelihood == "exact"


@pytest.mark.parametrize(("alpha", "expected"), [(0.2, "whittle"), (0.002, "exact")])
def test_whittles_stands_in_on_a_long_record_only_where_it_agrees(alpha, expected):
    n = 60_000
    series = eou.simulate(WAVE.replace(alpha=alpha), np.arange(float(n)), seed=0)
    default, exact = (eou.mle(series, eou.EOU(), likelihood=each) for each in (None, "exact"))
    assert default.likelihood == expected
    assert default.params["A2"] == pytest.approx(exact.params["A2"], rel=0.2 / np.sqrt(n))


def test_whittles_by_name_warns_where_the_ends_bias_it():
    series = eou.simulate(WAVE.replace(alpha=0.005), np.arange(5000.0), seed=0)
    assert 'too few for "whittle"' in fit_and_notices(series, eou.EOU(), likelihood="whittle")[1]


def test_the_filter_takes_over_where_the_exact_form_loses_its_precision():
    t = np.arange(300.0)
    noise = 1e-8 * np.random.default_rng(0).standard_normal((300, 2)) @ [1, 1j]
    series = eou.Series(2 * np.exp(0.65j * t) + np.exp(-0.65j * t) + noise, t=t)
    with pytest.raises(eou.EOUError, match="loses its precision"):
        eou.mle(series, eou.EOU(), likelihood="exact")
    with collected_notices():
        best = eou.mle(series, eou.EOU())
    assert (best.likelihood, best.params["beta"]) == ("kalman", pytest.approx(0.65, abs=1e-6))
    sharp = eou.EOU(alpha=1e-15, beta=0.65, rho=3**-0.5, psi=0, A2=1e-15) + eou.Noise(1e-8)
    assert eou.loglik(series, sharp) == eou.loglik(series, sharp, likelihood="kalman")


def with_errors(noise=0.0, rows=600):
    truth = eou.EOU(alpha=0.02, A2=0.05, **SHAPE) + eou.Noise(noise)
    sigma = np.repeat([3.0, 0.2], rows // 2)
    return eou.simulate(truth, np.arange(float(rows)), seed=0, sigma=sigma)


@pytest.mark.parametrize("model", [eou.EOU(), None])
def test_stated_errors_are_used(model):
    fit, said = fit_and_notices(with_errors(), model)
    assert (fit.likelihood, said) == ("kalman", "")
    assert_covers(fit, alpha=0.02, A2=0.05, beta=0.8)


@pytest.mark.lengthy
def test_the_search_adds_noise_to_errors_that_are_too_small():
    assert_covers(fit_and_notices(with_errors(noise=0.6))[0], alpha=0.02, A2=0.05, noise_sd=0.6)


@pytest.mark.lengthy
def test_in_a_band_noise_stands_for_the_errors():
    fit, said = fit_and_notices(with_errors(rows=1500), eou.EOU(), band=(-0.3, 0.3))
    assert "the model gains eou.Noise()" in said
    assert_covers(fit, alpha=0.02, A2=0.05, noise_sd=np.sqrt((3**2 + 0.2**2) / 2))


@pytest.mark.parametrize(("sigma", "expected"), [(0.01, "exact"), (0.1, "kalman")])
def test_errors_are_passed_over_only_where_the_answer_is_the_same(sigma, expected):
    series = eou.simulate(WAVE, np.arange(1000.0), seed=0, sigma=sigma)
    default, filtered = (eou.mle(series, eou.EOU(), likelihood=each) for each in (None, "kalman"))
    assert default.likelihood == expected
    for name, error in {"A2": 1000**-0.5, "alpha": 40**-0.5, "beta": 0.008}.items():
        assert default.params[name] == pytest.approx(filtered.params[name], rel=0.1 * error)


def test_errors_are_judged_against_the_side_of_the_spectrum_that_is_fitted():
    circle = eou.EOU(alpha=0.05, beta=1, rho=1, A2=2)
    series, model = eou.simulate(circle, np.arange(2000.0), seed=0, sigma=0.15), eou.EOU(rho=1)
    with collected_notices():
        peak, quiet = (eou.mle(series, model, band=b) for b in ((0.12, 0.2), (-0.2, -0.12)))
    assert ("noise_sd" in peak.params, "noise_sd" in quiet.params) == (False, True)


def in_bursts(truth, readings, apart):
    t = np.add.outer(np.arange(150.0), apart * np.arange(readings)).ravel()
    return eou.simulate(truth, t, seed=readings)


@pytest.mark.parametrize("searching", [False, True])
@pytest.mark.parametrize(
    ("readings", "apart", "noise", "told_apart"),
    [(2, 1e-7, 0, False), (5, 3e-4, 0.5, False), (10, 1e-2, 0, True)],
)
def test_bursts_give_the_lowest_alias_and_name_its_equals(
    readings, apart, noise, told_apart, searching
):
    series = in_bursts(WAVE + eou.Noise(noise), readings, apart)
    model = eou.EOU() + eou.Noise() if noise else eou.EOU()
    with collected_notices() as said:
        best = eou.mle(series, None if searching else model)
    assert best.params["beta"] == pytest.approx(0.8, abs=0.06)
    nearest = f"aliases at periods of {2 * np.pi / (2 * np.pi - best.params['beta']):.4g}"
    assert any(nearest in each for each in said) != told_apart


@pytest.mark.parametrize("model", [eou.EOU(), None])
@pytest.mark.parametrize(("readings", "period"), [(2, 0.37), (10, 0.045)])
def test_bursts_that_show_a_fast_oscillation_give_that(readings, period, model):
    series = in_bursts(WAVE.replace(beta=2 * np.pi / period), readings, 0.01)
    with collected_notices():
        assert eou.mle(series, model).params["period"] == pytest.approx(period, rel=0.005)


def test_the_verdict_of_bursts_names_their_aliases(tmp_path):
    fit, _ = fit_and_notices(in_bursts(WAVE, 2, 1e-7), eou.EOU())
    assert_covers(fit, period=PERIOD, Q=Q)
    assert "bursts 1 apart" in str(eou.load(fit.save(tmp_path / "fit.nc")).verdict)


@pytest.mark.parametrize("model", [eou.EOU() + eou.Noise(), None])
@pytest.mark.parametrize("taps", [signal.firwin(61, 0.3, fs=1), signal.firwin(21, 0.33, fs=1)])
def test_a_filtered_series_is_fitted_below_the_filters_edge(taps, model):
    whole = eou.simulate(WAVE + eou.Noise(2), np.arange(860.0), seed=0)
    fit, said = fit_and_notices(eou.Series(np.convolve(whole.z, taps, "valid"), dt=1), model)
    ((low, high),) = fit.band
    assert 1.2 / PERIOD < high == -low < 0.3
    assert "low-pass filter" in said
    assert "FAILS" not in said
    assert [name for name in fit.samples if name.endswith("period")] == ["period"]
    assert_covers(fit, period=PERIOD, Q=Q, noise_sd=2)


@pytest.mark.parametrize(
    "steep",
    [
        eou.Matern("red", 1, 10, slope=6),
        eou.Matern("peak", 1, 50, slope=6, beta=0.4),
        eou.EOU(alpha=1e-4, beta=0.7, rho=0.1, psi=0, A2=1),
    ],
)
def test_a_steep_spectrum_is_not_taken_for_a_filter(steep):
    for seed in range(5):
        series = eou.simulate(steep, np.arange(600.0), seed=seed)
        with collected_notices():
            assert eou.mle(series, eou.EOU()).band is None
