import numpy as np
import oracle
import pytest
from cases import TABLE_2, assert_quantiles, quiet_fit

import bayes_eou as eou

NAMES = "alpha beta rho psi A2 alpha1 beta1 alpha2 beta2 sigma2 eccentricity period Q"
SERIES = eou.simulate(eou.EOU(**TABLE_2), np.arange(1759.0), seed=0)
QUADRATURE_PRIORS = {"alpha": "LogNormal(log(0.05), 1.5)", "A2": "LogNormal(log(2000), 2)"}


@pytest.fixture(scope="module")
def fit():
    return eou.fit(SERIES, seed=1, progress=False)


def paper_fit(real_data, model, first, last, mirror=False):
    series = eou.read(real_data / "polar_motion_paper.csv")
    low, high = np.array([first - 0.5, last + 0.5]) / (len(series) * series.dt)
    band = [(low, high), (-high, -low)] if mirror else (low, high)
    return quiet_fit(series, model, "marginal", band=band, aliasing=False, draws=5000).samples


def test_the_chandler_posterior_agrees_with_quadrature(real_data):
    model = eou.EOU(beta="Normal(-5.3, 0.3)", rho=1, **QUADRATURE_PRIORS)
    draws = paper_fit(real_data, model, -171, -123)
    assert_quantiles(draws["alpha"], [0.0064, 0.0342, 0.0682], rounding=5e-5)
    assert_quantiles(draws["beta"], [-5.3220, -5.2919, -5.2613], rounding=5e-5)
    assert_quantiles(draws["A2"], [1394, 1852, 2546], rounding=0.5)


def test_the_annual_posterior_agrees_with_quadrature(real_data):
    model = eou.EOU(beta=-2 * np.pi, rho="Uniform(0, 1)", **QUADRATURE_PRIORS)
    draws = paper_fit(real_data, model, 171, 181, mirror=True)
    assert_quantiles(draws["alpha"], [0.0093, 0.0248, 0.0513], rounding=5e-5)
    assert_quantiles(draws["eccentricity"], [0.671, 0.783, 0.885], rounding=5e-4)
    assert_quantiles(draws["A2"], [136, 276, 666], rounding=0.5)


@pytest.mark.parametrize("likelihood", ["exact", "kalman"])
def test_a_posterior_agrees_with_quadrature_of_the_dense_density(likelihood):
    part = {"beta": -2.0, "rho": 0.6, "psi": 0.4, "A2": 1.5}
    series = eou.simulate(eou.EOU(alpha=0.3, **part), 0.4 * np.arange(30), seed=3)
    logs = np.linspace(-6, 2, 300)
    heights = [oracle.time_domain(series, [part | {"alpha": np.exp(y)}]) for y in logs]
    weights = np.exp(heights - np.max(heights) - (logs + 1) ** 2 / 2)
    below = (np.cumsum(weights) - weights / 2) / weights.sum()
    model = eou.EOU(alpha="LogNormal(-1, 1)", **part) + eou.Trend(offset=0, slope=0)
    draws = quiet_fit(series, model, likelihood, draws=4000).samples["alpha"]
    assert_quantiles(draws, np.exp(np.interp([0.025, 0.5, 0.975], below, logs)))


@pytest.mark.parametrize("psi", [0.3, np.pi / 2])
@pytest.mark.parametrize("eccentricity", [0.1, 0.8, 0.999])
@pytest.mark.parametrize(("sense", "size", "dt"), [(1, 1e-9, 3600.0), (-1, 1e7, 1e-4)])
@pytest.mark.lengthy
def test_defaults_alone_find_the_peak(sense, size, dt, eccentricity, psi):
    truth = {"alpha": 0.02 / dt, "beta": sense * 0.8 / dt, "A2": size**2 / dt}
    truth |= {"rho": (1 - eccentricity**2) ** 0.25, "psi": psi}
    series = eou.simulate(eou.EOU(**truth), dt * np.arange(4000), seed=5)
    fit = eou.fit(eou.Series(series.z + 100 * size, dt=dt), seed=1, progress=False)
    table = fit.summary()
    errors = {name: table.at[name, "estimate"] - value for name, value in truth.items()}
    errors["psi"] = np.arcsin(np.sin(errors["psi"]))
    for name, error in errors.items():
        assert abs(error) < 4 * table.at[name, "sd"]
    assert table.at["beta", "sd"] < 0.01 / dt
    assert eccentricity == 0.1 or table.at["psi", "upper"] - table.at["psi", "lower"] < 0.1


def test_two_default_components_find_both_peaks_under_noise_and_a_trend():
    parts = [TABLE_2, {"alpha": 0.01, "beta": -2.0, "rho": 0.95, "psi": 0.0, "A2": 0.2}]
    model = oracle.model_of(parts, 1.0) + eou.Trend(5, 0.01j)
    series = eou.simulate(model, np.arange(1000.0), seed=1)
    fit = quiet_fit(series, eou.EOU("a") + eou.EOU("b") + eou.Noise() + eou.Trend(), "exact")
    table = fit.summary()
    assert fit.verdict.ok
    truth = {"a_beta": TABLE_2["beta"], "b_beta": -2.0, "noise_sd": 1.0, "trend_slope_y": 0.01}
    for name, value in truth.items():
        assert abs(table.at[name, "estimate"] - value) < 4 * table.at[name, "sd"] < abs(value) / 3


def test_every_draw_is_mapped_and_summarised_by_its_median_and_equal_tails(fit):
    draws, table = fit.samples, fit.summary()
    assert list(draws) == list(table.index) == NAMES.split()
    back = eou.Process.from_sde(*draws[["alpha1", "beta1", "alpha2", "beta2", "sigma2"]].T.values)
    for name in ("beta", "rho", "psi", "A2", "eccentricity", "period", "Q"):
        np.testing.assert_allclose(getattr(back, name), draws[name])
    expected = draws.quantile([0.5, 0.025, 0.975]).T
    np.testing.assert_allclose(table[["estimate", "lower", "upper"]], expected)


@pytest.mark.lengthy
def test_the_seed_alone_decides_the_draws(fit):
    assert eou.fit(SERIES, seed=1, cores=1, progress=False).samples.equals(fit.samples)
    unseeded = eou.fit(SERIES, progress=False)
    assert not unseeded.samples.equals(fit.samples)
    assert eou.fit(SERIES, seed=unseeded.seed, progress=False).samples.equals(unseeded.samples)


@pytest.mark.filterwarnings("ignore:.*DataTree.ds")
def test_arviz_reads_the_tree(fit):
    import arviz_stats

    assert type(fit.idata) is type(fit.to_arviz(replicates=4))
    summary = arviz_stats.summary(fit.idata, var_names=["alpha"], round_to="none")
    assert float(summary.at["alpha", "mean"]) == pytest.approx(fit.samples["alpha"].mean())
    assert 4 < arviz_stats.loo(fit.idata).p < 6.5
    assert arviz_stats.psense_summary(fit.idata, var_names=["beta"]).at["beta", "prior"] < 0.05


def test_the_verdict_is_printed_and_shown(fit, capsys):
    eou.fit(SERIES, seed=1)
    assert "Sampling passed its diagnostics" in capsys.readouterr().out
    assert "eccentricity" in repr(fit)
    assert "Sampling passed" in fit._repr_html_()


def test_too_few_draws_fail_aloud():
    with pytest.warns(eou.EOUWarning) as said:
        fit = eou.fit(SERIES, draws=30, seed=1, progress=False)
    assert any("Too few effective draws" in str(each.message) for each in said)
    assert not fit.verdict.ok
    assert "FAILED" in repr(fit)


def test_the_spectrum_alone_says_nothing_of_the_orientation(fit):
    with pytest.warns(eou.EOUWarning, match="not calibrated"):
        marginal = eou.fit(SERIES, likelihood="marginal", seed=1, progress=False)
    assert marginal.verdict.uninformed == ("psi", "alpha2", "beta2")
    assert marginal.summary().at["beta2", "note"] == "not informed by the data"
    assert not fit.verdict.uninformed


def test_a_short_whittle_fit_suggests_the_exact_likelihood():
    short = SERIES.between(0, 100)
    assert 'likelihood="exact"' in quiet_fit(short, None, "whittle", draws=100).verdict.cautions[0]
    assert not quiet_fit(short, draws=100).verdict.cautions


def test_a_mode_that_the_chains_miss_fails_the_fit():
    circle = eou.simulate(eou.EOU(alpha=0.002, beta=1, rho=1, A2=1), np.arange(1000.0), seed=0)
    noise = np.random.default_rng(0).normal(0, 1e-3, 1000)
    line = eou.Series(circle.z.real + 1j * noise, dt=1)
    fit = quiet_fit(line, eou.EOU(rho=1, alpha=0.002) + eou.Noise())
    assert any("never reached another mode" in failure for failure in fit.verdict.failures)


@pytest.mark.parametrize(
    ("z", "options", "message"),
    [
        ([], {}, "empty"),
        (np.full(50, 1 + 1j), {}, "constant"),
        (SERIES.z[:5], {}, "too short"),
        (np.r_[SERIES.z, np.inf], {}, "infinite value in row 1760"),
        (SERIES.z.real * (1 + 2j), {}, "one line"),
        (SERIES.z * 1e200, {}, "rescale"),
        (SERIES.z, {"band": (3, 4)}, "band"),
        (SERIES.z, {"band": (0.2, 0.1)}, "band"),
        (SERIES.z, {"band": (0.1, 0.1005)}, "widen the band"),
        (SERIES.z, {"likelihood": "whitle"}, "Unknown likelihood.*whittle"),
        (SERIES.z, {"likelihood": "kalman", "band": (0, 1)}, "only the highest frequencies"),
        (SERIES.z, {"likelihood": "exact", "aliasing": 3}, "every alias"),
        (SERIES.z, {"model": eou.EOU(**TABLE_2)}, "Every parameter is fixed"),
        (SERIES.z, {"model": eou.Noise()}, "no oscillation"),
        (SERIES.z, {"model": "wobble"}, "read_model"),
        (SERIES.z, {"draws": 10**9}, "draws must be between"),
        (SERIES.z, {"seed": -1}, "seed"),
    ],
)
def test_bad_input_gets_one_clear_line(z, options, message):
    with pytest.raises(eou.EOUError, match=message) as caught:
        eou.fit(eou.Series(z, dt=1), **options)
    assert "\n" not in str(caught.value)


def test_the_drifters_inertial_frequency_is_that_of_its_latitude(real_data):
    series = eou.read(real_data / "drifter.csv")
    fit = eou.fit(series, eou.read_model("drifter"), seed=1, progress=False)
    lower, upper = fit.summary().loc["inertial_beta", ["lower", "upper"]] / (2 * np.pi)
    assert lower < -2.0055 * np.sin(np.radians(34.4)) < upper < lower + 0.1
    eddy = fit.summary().loc["slow_beta", ["estimate", "lower", "upper"]] / (2 * np.pi)
    assert list(eddy) == pytest.approx([-0.073, -0.094, -0.051], abs=0.004)
    assert eou.check(fit).ok


@pytest.mark.parametrize(("chains", "draws"), [(4, 200), (3, 51), (2, 10)])
def test_the_diagnostics_are_arvizs(chains, draws):
    from arviz_stats.base import array_stats

    fit = quiet_fit(SERIES, chains=chains, draws=draws, target_accept=0.5)
    assert fit.samples["alpha"].duplicated().any()
    for name, row in fit.summary().drop("psi").iterrows():
        each = fit.samples[name].to_numpy().reshape(chains, draws)
        tail = array_stats.ess(each, method="tail", prob=(0.05, 0.95))
        expected = np.array([array_stats.rhat(each), array_stats.ess(each), tail])
        assert list(row[["r_hat", "ess_bulk", "ess_tail"]]) == pytest.approx(expected, rel=1e-9)
