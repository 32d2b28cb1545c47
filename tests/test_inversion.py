"""The bootstrap's default intervals, which invert the likelihood-ratio test."""

import numpy as np
import pytest
from cases import collected_notices
from commands import run, summary_of, write_series
from scipy import optimize, stats

import bayes_eou as eou

T = np.arange(128.0)
TRUTH = eou.EOU(alpha=1.5 / 128, beta=0.8, rho=0.72, psi=0.5, A2=1)
SERIES = eou.simulate(TRUTH, T, seed=0)
QUIETLY = {"seed": 1, "executor": 1, "progress": False}


def test_a_lone_variance_gets_the_exact_chi_squared_interval():
    """With 8 rows less their mean, that is far from the percentiles."""
    series = SERIES.between(0, 8)
    boot = eou.bootstrap(series, TRUTH.replace(A2="default"), replicates=20_000, **QUIETLY)
    estimate, *ends = boot.summary().loc["A2", ["estimate", "lower", "upper"]]
    assert ends == pytest.approx(estimate * 14 / stats.chi2.ppf([0.975, 0.025], 14), rel=0.04)
    assert boot.samples["A2"].quantile(0.975) < 0.8 * ends[1]


def test_with_many_damping_times_the_ends_are_those_of_the_profile_likelihood():
    series = eou.simulate(TRUTH.replace(alpha=0.1), np.arange(1000.0), seed=0)
    boot = eou.bootstrap(series, eou.EOU(), replicates=2000, **QUIETLY)
    for name in ("alpha", "beta", "A2"):
        estimate, lower, upper, sd = boot.summary().loc[name, ["estimate", "lower", "upper", "sd"]]

        def drop(value, name=name):
            return boot.maximum.loglik - eou.mle(series, eou.EOU(**{name: value})).loglik - 1.92

        for end, side in ((lower, -1), (upper, 1)):
            expected = optimize.brentq(drop, estimate, estimate + 3 * side * sd, xtol=0.01 * sd)
            assert end == pytest.approx(expected, abs=0.25 * sd)


def test_a_maximum_on_an_edge_still_gets_an_upper_end():
    model = TRUTH.replace(A2="default") + eou.Noise()
    with collected_notices():
        series = next(
            each
            for each in (eou.simulate(TRUTH, T, seed=seed) for seed in range(20))
            if eou.mle(each, model).boundary
        )
        boot = eou.bootstrap(series, model, replicates=1000, **QUIETLY)
    lower, upper = boot.summary().loc["noise_sd", ["lower", "upper"]]
    drop = boot.maximum.loglik - eou.mle(series, model.replace(noise_sd=upper)).loglik
    assert lower < 0.01 * upper
    assert drop == pytest.approx(1.92, abs=0.6)


def test_percentiles_are_there_for_the_asking_and_both_are_saved(tmp_path):
    inverted, plain = (
        eou.bootstrap(SERIES, eou.EOU(), interval=each, replicates=100, **QUIETLY)
        for each in (None, "percentile")
    )
    assert inverted.samples.equals(plain.samples)
    assert plain.summary().at["alpha", "lower"] == pytest.approx(
        plain.samples["alpha"].quantile(0.025)
    )
    assert inverted.summary().at["alpha", "lower"] < plain.summary().at["alpha", "lower"]
    for boot in (inverted, plain):
        loaded = eou.load(boot.save(tmp_path / f"{boot.interval}.nc"))
        assert loaded.interval == boot.interval
        assert loaded.summary(0.8).equals(boot.summary(0.8))
    file, flags = write_series(tmp_path / "series.csv", SERIES), ("--replicates", 100, "--seed", 1)
    run("bootstrap", file, "--out", tmp_path / "b", "--interval", "percentile", *flags)
    written = summary_of(tmp_path / "b", "bootstrap").at["alpha", "lower"]
    assert written == pytest.approx(plain.summary().at["alpha", "lower"], rel=1e-3)


def test_the_papers_schemes_have_only_percentiles():
    assert (
        eou.bootstrap(SERIES, eou.EOU(), method="periodogram", **QUIETLY).interval == "percentile"
    )
    with pytest.raises(eou.EOUError, match="only percentile"):
        eou.bootstrap(SERIES, eou.EOU(), method="smoothed", interval="inverted")
