import dataclasses
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_eou as eou
from bayes_eou.engine.program import Kernel, Program
from bayes_eou.likelihood.fourier import Exact
from bayes_eou.likelihood.model_program import ModelProgram
from bayes_eou.studies import calibration_trial
from bayes_eou.studies.calibration_scores import rank_of, score, uniformity

FIVE = ["alpha", "beta", "rho", "psi", "A2"]
T = np.arange(32.0)
PRIORS = eou.EOU(
    alpha="LogNormal(-2, 0.5)",
    beta="Normal(0.8, 0.1)",
    rho="Stretch(0.5)",
    psi="Uniform(-pi/2, pi/2)",
    A2="LogNormal(0, 1)",
)
TRUTH = eou.EOU(alpha=0.2, beta=0.8, rho=0.6, psi=0.5, A2=1)
SHORT = {"chains": 1, "draws": 200, "tune": 80, "seed": 1, "executor": 1}


def calibrate(*arguments, **options):
    """Short chains never pass their diagnostics, and the notice says so."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Of .* simulated series", eou.EOUWarning)
        return eou.calibrate(*arguments, **SHORT | options)


def is_calibrated(study):
    """Squared normal scores of uniform ranks are chi-squared; each test errs once in 1,000."""
    scores = stats.norm.ppf(study.ranks[FIVE]) ** 2
    # By series, because one series's five ranks are not independent.
    spread = stats.ttest_1samp(scores.mean(axis=1), 1).pvalue
    return spread > 1e-3 and study.summary().loc[FIVE, "uniformity_p"].min() > 2e-4


@pytest.mark.parametrize("likelihood", ["exact", "kalman"])
@pytest.mark.lengthy
def test_the_exact_likelihoods_are_calibrated(likelihood):
    study = calibrate(PRIORS, T, likelihood=likelihood, simulations=60)
    assert (study.summary()["series"] == 60).all()
    assert is_calibrated(study)


def test_a_doubled_likelihood_is_not(monkeypatch):
    honest = Exact.kernel.func

    @dataclasses.dataclass(frozen=True)
    class Doubled(ModelProgram):
        program: Program

        def inputs(self):
            return self.program.inputs()

        def formula(self, theta, data):
            return {"value": 2 * self.program.formula(theta, data)["value"]}

    def doubled(exact):
        program, data = honest(exact)
        return Kernel(Doubled(program.structure, program), data)

    monkeypatch.setattr(Exact, "kernel", property(doubled))
    study = calibrate(PRIORS, T, likelihood="exact", simulations=60)
    assert (study.summary()["series"] == 60).all()
    assert not is_calibrated(study)


def test_scores_and_their_errors_match_a_known_estimator():
    rng = np.random.default_rng(1)

    def scores():
        # The error is Normal(0.5, 1), and the intervals take it for Normal(0, 1).
        error = rng.normal(0.5, 1, 400)
        columns = {"truth": 0.0, "error": error, "rank": stats.norm.cdf(-error)}
        for label, reach in (("50", 0.6745), ("95", 1.96)):
            columns |= {f"lower_{label}": error - reach, f"upper_{label}": error + reach}
        return score(pd.DataFrame(columns))

    repeats = pd.DataFrame([scores() for _ in range(300)])
    expected = {"coverage_50": 0.4492, "coverage_95": 0.9209, "bias": 0.5, "rmse": 1.25**0.5}
    for name, value in expected.items():
        assert repeats[name].mean() == pytest.approx(value, abs=4 * repeats[name].sem())
        assert repeats[f"{name}_mcse"].mean() == pytest.approx(repeats[name].std(), rel=0.15)
    assert repeats["uniformity_p"].median() < 1e-6


def test_ranks_among_few_tied_samples_are_uniform():
    rng = np.random.default_rng(1)
    ranks = [rank_of(row[0], row[1:], rng) for row in rng.integers(4, size=(4000, 7))]
    assert stats.kstest(ranks, "uniform").pvalue > 1e-3
    assert uniformity(np.array(ranks)) > 1e-3


def test_psi_is_scored_on_its_circle():
    study = calibrate(eou.EOU(), T, truth=TRUTH.replace(psi=np.pi / 2), simulations=16)
    estimates = study.estimates.query("parameter == 'psi'")["estimate"]
    assert estimates.min() < -1 and estimates.max() > 1
    psi = study.summary().loc["psi"]
    assert psi["rmse"] < 0.2 and psi["coverage_95"] >= 0.75
    assert 0.25 < study.ranks["psi"].mean() < 0.75


def test_fixed_and_undefined_parameters_are_not_scored():
    circle = eou.EOU(alpha=0.2, beta=0.8, rho=1, A2=1)
    scored = set(calibrate(eou.EOU(beta=0.8), T, truth=circle, simulations=2).summary().index)
    assert {"alpha", "A2", "rho"} <= scored and not {"beta", "period", "psi"} & scored


def test_an_interval_that_collapses_counts_as_a_miss(monkeypatch):
    resample, calls = calibration_trial.bootstrap, iter(range(4))

    def collapse_first(*arguments, **options):
        result = resample(*arguments, **options)
        if next(calls) == 0:
            result.samples["rho"] = 1.0
        return result

    monkeypatch.setattr(calibration_trial, "bootstrap", collapse_first)
    study = calibrate(eou.EOU(), T, truth=TRUTH, method="parametric", replicates=20, simulations=4)
    assert study.summary().loc["rho", "series"] == 4
    assert study.summary().loc["rho", "coverage_95"] <= 0.75


def test_failed_and_unreliable_series_are_counted(monkeypatch):
    sample, calls = calibration_trial.sample_posterior, iter(range(5))

    def fail_second(*arguments):
        if next(calls) == 1:
            raise FloatingPointError("overflow")
        return sample(*arguments)

    monkeypatch.setattr(calibration_trial, "sample_posterior", fail_second)
    with pytest.warns(eou.EOUWarning, match="Of 5 simulated series, 4 did not pass .* 1 gave no"):
        study = eou.calibrate(PRIORS, T, simulations=5, **SHORT)
    assert study.fits.loc[1, "message"] == "FloatingPointError: overflow"
    assert study.summary().loc["alpha", ["series", "unreliable", "failed"]].tolist() == [4, 4, 1]
    assert study.ranks["alpha"].isna().tolist() == [False, True, False, False, False]
    assert "1 gave no result" in repr(study) and "1 gave no result" in study._repr_html_()


def test_a_series_lends_its_gaps_and_errors(monkeypatch):
    xy = np.zeros((32, 2))
    xy[5:9, 1] = np.nan
    like, made, make_problem = (
        eou.Series(xy, t=T**1.1, sigma=0.3),
        [],
        calibration_trial.make_problem,
    )
    monkeypatch.setattr(
        calibration_trial,
        "make_problem",
        lambda *given, **named: made.append(given[0]) or make_problem(*given),
    )
    with pytest.warns(eou.EOUWarning, match="kalman"):
        calibrate(PRIORS, like, simulations=2)
    assert [(series.missing, series.sigma.max(), series.dt) for series in made] == 2 * [
        (4, 0.3, None)
    ]


@pytest.mark.slow
def test_the_bootstrap_is_scored_alike_on_any_number_of_workers():
    options = {"truth": TRUTH, "method": "periodogram", "replicates": 50, "simulations": 4}
    here, spread = (calibrate(eou.EOU(), np.arange(128.0), **options, executor=n) for n in (1, 2))
    pd.testing.assert_frame_equal(here.estimates, spread.estimates, check_exact=True)
    assert "psi" not in here.summary().index
    assert here.summary().loc["beta", "rmse"] < 0.2


@pytest.mark.parametrize(
    ("model", "options", "words"),
    [
        (PRIORS.replace(A2=None) + eou.Noise(), {}, "number for A2, noise_sd"),
        (PRIORS.replace(beta="Normal(0, 1)").replace(period=8), {}, "rotation"),
        (PRIORS, {"truth": PRIORS}, "a number for every parameter"),
        (PRIORS, {"truth": {"alpha": 1}}, "must be a model"),
        (eou.EOU("other"), {"truth": TRUTH}, "same names"),
        (PRIORS, {"method": "magic"}, "Unknown method"),
        (PRIORS, {"likelihood": "magic"}, "Unknown likelihood"),
        (PRIORS, {"simulations": 0}, "simulations"),
        (PRIORS, {"band": (0.1, 0.13), "simulations": 2}, "could be scored.*widen the band"),
    ],
)
def test_a_study_that_cannot_work_says_why(model, options, words):
    with pytest.raises(eou.EOUError, match=words):
        calibrate(model, T, **options)
