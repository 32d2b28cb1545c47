import subprocess
import sys

import numpy as np
import oracle
import pytest
from cases import LIKELIHOODS, collected_notices
from frequentist_cases import TRUTH, drawn, highest_circle, narrow_periodogram, series_for

import bayes_eou as eou
from bayes_eou.optimisation import optimiser

CHANDLER_BAND = (-0.973, -0.699)
# Found independently, on the authors' own series: frequencies are in cycles a year.
MAXIMA = {
    "paper-chandler": {"alpha": 0.038855, "cycles": -0.842186, "A2": 1826.92},
    "paper-chandler-ellipse": {
        "alpha": 0.087164,
        "cycles": -0.844780,
        "rho": 0.662794,
        "A2": 2011.31,
    },
    "paper-annual": {
        "alpha": 0.024466,
        "rho": 0.789312,
        "A2": 255.034,
        "eccentricity": 0.78221,
        "psi": 0.12529,
    },
}
WITHOUT_PRIORS = {
    "paper-chandler": (eou.EOU("w", rho=1), CHANDLER_BAND),
    "paper-chandler-ellipse": (eou.EOU("w"), [CHANDLER_BAND, (0.699, 0.973)]),
    "paper-annual": (eou.EOU("w", beta=-2 * np.pi), [(-1.03, -0.97), (0.97, 1.03)]),
}


@pytest.fixture(scope="module")
def pole(real_data):
    return eou.datasets.paper_polar_motion(real_data / "polar_motion_paper.csv")


@pytest.mark.parametrize("name", MAXIMA)
@pytest.mark.parametrize("model_file", [True, False])
def test_the_papers_maxima_to_four_digits(pole, name, model_file):
    if model_file:
        best = eou.mle(pole, eou.read_model(name))
    else:
        model, band = WITHOUT_PRIORS[name]
        best = eou.mle(pole, model, likelihood="marginal", band=band, aliasing=False)
    found = {key.partition("_")[2]: value for key, value in best.params.items()}
    found["cycles"] = found["beta"] / (2 * np.pi)
    assert {key: found[key] for key in MAXIMA[name]} == pytest.approx(MAXIMA[name], rel=5e-5)
    assert best.converged
    assert best.boundary == ()


@pytest.mark.parametrize("likelihood", ["exact", "debiased"])
def test_a_model_files_aliasing_yields_to_a_likelihood_that_counts_every_alias(pole, likelihood):
    model = eou.read_model("paper-chandler")
    best = eou.mle(pole, model, likelihood=likelihood)
    assert (best.aliasing, best.band) == (True, (CHANDLER_BAND,))
    with pytest.raises(eou.EOUError, match="leave aliasing out"):
        eou.mle(pole, model, likelihood=likelihood, aliasing=False)


def dense_loglik(series, likelihood, values):
    parts, n = [{key: values[key] for key in TRUTH}], len(series)
    if likelihood == "kalman":
        z = series.xy - [values["trend_offset_x"], values["trend_offset_y"]]
        return oracle.time_domain(eou.Series(z, t=series.t, sigma=series.sigma), parts)
    indices = np.setdiff1d(oracle.all_indices(n), [0])
    if likelihood == "marginal":
        return oracle.paper_whittle(series, parts, indices, 1, spectrum_only=True)
    if likelihood == "whittle":
        return oracle.of_coefficients(series, oracle.circulant(parts, n, series.dt), indices)
    covariance = oracle.covariance(parts, series.t)
    if likelihood == "debiased":
        return oracle.expected_periodogram_whittle(series, covariance, indices)
    return oracle.of_coefficients(series, covariance, indices)


@pytest.mark.parametrize("likelihood", LIKELIHOODS)
def test_the_maximum_is_that_of_the_dense_likelihood(likelihood):
    series = series_for(likelihood, 80)
    aliasing = 1 if likelihood == "marginal" else None
    best = eou.mle(series, eou.EOU(), likelihood=likelihood, aliasing=aliasing)
    height = dense_loglik(series, likelihood, best.params)
    assert best.loglik == pytest.approx(height, abs=1e-7)
    assert height > dense_loglik(series, likelihood, best.params | TRUTH)
    free = [key for key in best.params if key in TRUTH or key.startswith("trend_offset")]
    for key in set(free) - ({"psi"} if likelihood == "marginal" else set()):
        down, up = (
            dense_loglik(series, likelihood, best.params | {key: best.params[key] + step}) - height
            for step in (-1e-4, 1e-4)
        )
        assert max(down, up) < 0, key


@pytest.mark.parametrize("seed", range(20))
def test_an_unresolved_peak_gets_the_highest_of_its_several_maxima(seed):
    series = eou.simulate(eou.EOU(alpha=0.002, beta=0.8, rho=1, A2=1), np.arange(400.0), seed=seed)
    band = (0.1, 0.155)
    with collected_notices():
        best = eou.mle(series, eou.EOU(rho=1), likelihood="marginal", band=band, aliasing=False)
    omega, power = narrow_periodogram(series, band)
    assert best.loglik + len(omega) * np.log(np.pi) > highest_circle(omega, power) - 1e-4


def test_two_components_with_noise_and_trend_are_told_apart():
    fast = {"alpha": 0.03, "beta": 1.9, "rho": 0.7, "psi": -0.4, "A2": 1.0}
    slow = {"alpha": 0.02, "beta": -0.6, "rho": 0.9, "psi": 1.0, "A2": 2.0}
    truth = eou.EOU("fast", **fast) + eou.EOU("slow", **slow) + eou.Noise(1.5)
    t = np.arange(4000.0)
    series = eou.Series(eou.simulate(truth, t, seed=1).z + 40 + 0.02j * t, t=t)
    model = eou.EOU("fast", beta="Normal(2, 0.5)") + eou.EOU("slow") + eou.Noise() + eou.Trend()
    found = eou.mle(series, model).params
    assert [found["fast_beta"], found["slow_beta"]] == pytest.approx([1.9, -0.6], abs=0.015)
    assert found["noise_sd"] == pytest.approx(1.5, rel=0.1)
    assert [found["trend_slope_x"], found["trend_slope_y"]] == pytest.approx([0, 0.02], abs=1e-3)


def test_priors_and_the_way_a_model_is_stated_leave_the_maximum_alone():
    series = drawn(300)
    plain = eou.mle(series).params
    for model in (
        eou.EOU(alpha="LogNormal(2, 0.1)", beta="Normal(0.3, 0.05)"),
        eou.EOU(Q="LogNormal(1, 1)", period="LogNormal(2, 1)"),
    ):
        assert eou.mle(series, model).params == pytest.approx(plain, rel=1e-4)


@pytest.mark.parametrize(
    ("model", "parameter", "edge"),
    [
        (eou.EOU(beta="Uniform(0.2, 0.85)"), "beta", 0.85),
        (eou.EOU(rho="Uniform(0.8, 1)"), "rho", 0.8),
    ],
)
def test_the_end_of_a_priors_range_is_reported_as_a_boundary(model, parameter, edge):
    with pytest.warns(eou.EOUWarning, match=f"on a boundary in {parameter}"):
        best = eou.mle(drawn(300), model)
    assert best.boundary == (parameter,)
    assert best.params[parameter] == pytest.approx(edge, abs=1e-3)
    assert best.summary().at[parameter, "note"] == "on a boundary"
    assert "on a boundary in" in repr(best)
    assert "on a boundary in" in best._repr_html_()


def test_noise_that_the_data_cannot_hold_is_reported_as_a_boundary():
    smoother_than_any_eou = eou.Series(np.convolve(drawn(300).z, [1, 1], "valid"), dt=1.0)
    with pytest.warns(eou.EOUWarning, match="on a boundary in noise_sd"):
        best = eou.mle(smoother_than_any_eou, eou.EOU() + eou.Noise(), band=None)
    assert best.params["noise_sd"] < 0.01


@pytest.mark.lengthy
def test_a_search_that_stops_short_says_so(monkeypatch):
    def one_step(kernel, data, state, value, tolerance, steps):
        return bfgs(kernel, data, state, value, np.inf, steps)

    bfgs = optimiser._bfgs
    monkeypatch.setattr(optimiser, "_bfgs", one_step)
    with pytest.warns(eou.EOUWarning) as caught:
        best = eou.mle(drawn(300))
    assert any("did not converge" in str(each.message) for each in caught)
    assert not best.converged
    assert "did not converge" in repr(best)


def test_marginal_takes_psi_from_the_pair_of_coefficients_at_the_peak():
    series = drawn(300)
    best = eou.mle(series, likelihood="marginal")
    assert best.params["psi"] == pytest.approx(eou.nonparametric(series).psi)
    assert best.summary().at["psi", "note"] == "non-parametric"


@pytest.mark.slow
def test_the_maximum_and_the_bootstrap_never_import_pymc():
    script = f"""
import sys, numpy as np, bayes_eou as eou
series = eou.simulate(eou.EOU(**{TRUTH}), np.arange(300.0), seed=1)
for likelihood in {list(LIKELIHOODS)}:
    eou.mle(series, eou.EOU(beta="Normal(1, 1)"), likelihood=likelihood).summary()
    eou.bootstrap(series, likelihood=likelihood, replicates=5, seed=1).summary()
eou.nonparametric(series)
print(sorted({{"pymc", "pytensor", "nutpie", "preliz"}} & set(sys.modules)))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.splitlines()[-1] == "[]", done.stderr
