"""From the draws of a user's PyMC model to a Fit, and all that is then done with it."""

import pickle

import arviz_stats
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from cases import assert_quantiles, quiet_fit
from commands import Report, run
from pymc_cases import ONLY_OUR_WARNINGS, QUIETLY, as_trace, assert_same_posterior, quiet_from_pymc
from scipy import stats

import bayes_eou as eou
from bayes_eou.report.sections import sampler_facts
from bayes_eou.support.errors import collected_notices

pytestmark = ONLY_OUR_WARNINGS

TRUTH = eou.EOU(alpha=0.1, beta=-0.8, rho=0.75, psi=0.4, A2=1)
T = np.arange(150.0)
SERIES = eou.Series(eou.simulate(TRUTH, T, seed=1).z + 30, t=T, unit="cm/s", time_unit="h")
PULSE = np.exp(-(((T - 60) / 10) ** 2))
GAPPY = eou.simulate(TRUTH, T, seed=2).xy + np.outer(PULSE, [8, 0])
GAPPY[[5, 40, 41], :], GAPPY[77, 0] = np.nan, np.nan
PRIORS = {"period": "LogNormal(2, 0.1)", "Q": "Gamma(2, 0.3)"}


@pytest.fixture(scope="module")
def sampled():
    """Two independent series, so that each posterior is known by another route."""
    with pm.Model() as model:
        # The priors of PRIORS, in forms that a fit cannot recognise.
        stated = {
            "period": pm.math.exp(pm.Normal("log", 2, 0.1)),
            "Q": 2 * pm.Gamma("half", 2, 0.6),
        }
        eou.observe("buoy", SERIES, eou.EOU(**stated), likelihood="exact")
        mean = (pm.Normal("height", 0, 3) * PULSE, 0)
        process = TRUTH + eou.Noise("HalfNormal(0.001)")
        eou.observe("pulse", eou.Series(GAPPY, t=T), process, mean=mean, likelihood="kalman")
        return pm.sample(nuts_sampler="nutpie", **QUIETLY), model


@pytest.fixture(scope="module")
def fit(sampled):
    return eou.from_pymc(*sampled, "buoy")


def test_it_is_the_posterior_that_fit_gives(fit):
    compiled = quiet_fit(SERIES, eou.EOU(**PRIORS), "exact", draws=4000)
    assert_same_posterior(fit, compiled)
    assert fit.summary()["unit"].equals(compiled.summary()["unit"])
    model = fit.model.replace(**fit.samples[["period", "Q", "rho", "psi", "A2"]].iloc[-1])
    expected = eou.loglik(SERIES, model, likelihood="exact", band=[(-1, -1e-3), (1e-3, 1)])
    assert fit.idata["sample_stats"]["loglik"][-1, -1] == pytest.approx(expected, rel=1e-10)


def test_a_varying_mean_has_the_posterior_of_generalised_least_squares(sampled):
    def log_posterior(height):
        rest = eou.Series(GAPPY - np.outer(PULSE, [height, 0]), t=T)
        return eou.loglik(rest, TRUTH, likelihood="kalman") - height**2 / 18

    curve = np.polyfit([0, 4, 8], [*map(log_posterior, (0, 4, 8))], 2)
    mean, sd = -curve[1] / (2 * curve[0]), (-2 * curve[0]) ** -0.5
    heights = sampled[0].posterior["height"].to_numpy()
    assert_quantiles(heights, mean + sd * np.array([-1.95996, 0, 1.95996]))
    fit = quiet_from_pymc(*sampled, "pulse")
    np.testing.assert_allclose(fit.series.xy, GAPPY - np.outer(PULSE, [heights.mean(), 0]))
    own = log_posterior(heights[0, 0]) + heights[0, 0] ** 2 / 18
    assert fit.idata["sample_stats"]["loglik"][0, 0] == pytest.approx(own, abs=0.01)


def test_what_leaves_out_a_varying_mean_says_so(sampled, tmp_path):
    with pytest.warns(eou.EOUWarning, match="leave out that mean"):
        fit = eou.load(eou.from_pymc(*sampled, "pulse").save(tmp_path / "fit.nc"))
    assert any("leave out that mean" in caution for caution in fit.verdict.cautions)
    with pytest.warns(eou.EOUWarning, match="leave out that mean"):
        fit.forecast([151.0], draws=10)
    with pytest.raises(eou.EOUError, match=r"eou\.add_loo_terms"):
        fit.with_log_likelihood()
    assert eou.check(fit).ok


@pytest.mark.lengthy
def test_pymcs_own_predictive_draws_and_loo_work(sampled, fit):
    import arviz

    trace, model = sampled[0].isel(draw=slice(None, 150)), sampled[1]
    with model:
        pm.compute_log_likelihood(trace, progressbar=False)
        options = {"random_seed": 1, "progressbar": False}
        replicas = pm.sample_posterior_predictive(trace, **options).posterior_predictive
        prior = pm.sample_prior_predictive(20, random_seed=1).prior_predictive
    totals = trace.log_likelihood["buoy"].sum("buoy_dim_0")
    np.testing.assert_allclose(totals, fit.idata["sample_stats"]["loglik"][:, :150], rtol=1e-10)
    loo = arviz.loo(eou.add_loo_terms(trace, model), var_name="buoy")
    assert trace.log_likelihood["pulse"].shape == (4, 150, np.isfinite(GAPPY).sum())
    assert 3 < (loo.p_loo if isinstance(loo, pd.Series) else loo.p) < 7
    assert prior["buoy"].shape == (1, 20, 150, 2)
    np.testing.assert_array_equal(replicas["buoy_t"], T)
    low, high = np.quantile(replicas["buoy"].std("buoy_t"), [0.01, 0.99], axis=(0, 1))
    assert np.all((low < SERIES.xy.std(axis=0)) & (SERIES.xy.std(axis=0) < high))
    at_the_pulse = replicas["pulse"].sel(pulse_t=60, eou_axis="x").mean()
    assert at_the_pulse == pytest.approx(float(trace.posterior["height"].mean()), abs=0.5)


def test_checks_paths_and_plots_work(fit):
    assert eou.check(fit).ok
    paths = fit.decompose(draws=20).sel(component="signal", statistic="estimate")
    np.testing.assert_allclose(paths["x"], SERIES.xy[:, 0], atol=1e-3)
    forecast = fit.forecast([400.0], draws=200).iloc[0]
    assert forecast["x_lower"] < 30 < forecast["x_upper"] < 40
    for plot in (eou.plot.spectrum, eou.plot.ellipses):
        assert plot(fit).has_data()
    assert eou.plot.pairs(fit).shape == (5, 5)
    assert "posterior_predictive" in fit.to_arviz(replicates=4)
    assert "prior" not in fit.to_arviz(replicates=4)


def test_priors_that_only_pymc_knows_are_scaled_by_a_power(sampled, fit, tmp_path):
    posterior, held = sampled[0].posterior, eou.load(fit.save(tmp_path / "fit.nc")).idata
    assert set(held["log_prior"]) == {"log", "half", "buoy_ellipse", "buoy_A2"}
    np.testing.assert_allclose(
        held["log_prior"]["log"], stats.norm(2, 0.1).logpdf(posterior["log"])
    )
    expected = stats.gamma(2, scale=1 / 0.6).logpdf(posterior["half"])
    np.testing.assert_allclose(held["log_prior"]["half"], expected, rtol=1e-6)
    theirs = arviz_stats.psense_summary(fit.with_log_likelihood(joint=True), var_names=["Q"])
    with collected_notices():
        ours = eou.sensitivity(fit)
    assert ours.at["Q", "prior"] == pytest.approx(theirs.at["Q", "prior"], abs=0.02)
    assert ours.at["period", "prior"] < 0.05 < ours.at["period", "likelihood"]


def test_a_power_of_a_normal_prior_is_a_wider_or_narrower_one():
    def posterior(mean, sd):
        return quiet_fit(SERIES, TRUTH.replace(beta=f"Normal({-mean}, {sd})"), "exact", draws=4000)

    def scaled(mean):
        with pm.Model() as model:
            process = TRUTH.replace(beta=-pm.Normal("speed", mean, 0.1))
            eou.observe("z", SERIES, process, likelihood="exact")
        speeds = -posterior(mean, 0.1).samples["beta"].to_numpy().reshape(4, -1)
        return eou.sensitivity(eou.from_pymc(as_trace(speed=speeds), model)).loc["beta"]

    expected = [posterior(0.75, sd).summary().at["beta", "estimate"] for sd in (0.2, 0.07)]
    found = scaled(0.75)[["weaker_estimate", "stronger_estimate"]]
    assert list(found) == pytest.approx(expected, abs=0.2 * np.ptp(expected))
    with pytest.warns(eou.EOUWarning, match="do not reach the posterior under"):
        in_conflict = scaled(0.5)
    assert np.isnan(in_conflict["weaker_estimate"])
    assert in_conflict["verdict"].startswith("depends on the prior")


def test_its_report_states_neither_a_seed_nor_a_prior_that_it_does_not_know(fit, tmp_path):
    status, said, _ = run("sensitivity", fit.save(tmp_path / "fit.nc"), "--out", tmp_path / "out")
    text = Report(tmp_path / "out").text
    assert status == 0
    assert "Sensitivity to the priors. Each measure is a multiple" in text
    assert "NUTS (nutpie), 4 chains" in text
    assert not any(words in said + text for words in ("Seed", "--seed", "over its prior"))


def test_what_needs_the_priors_says_so(fit):
    (caution,) = fit.verdict.cautions
    assert "knows the priors of Q, period, so" in caution
    for needs in (eou.ellipticity, lambda f: eou.plot.prior_posterior(f, "Q")):
        with pytest.raises(eou.EOUError, match=r"prior of Q.*sample again.*model\.replace"):
            needs(fit)
    maximum = eou.mle(fit.series, fit.model, likelihood="exact")
    assert maximum.params["period"] == pytest.approx(fit.samples["period"].median(), rel=0.01)
    remedied = quiet_fit(fit.series, fit.model.replace(Q="default", period="default"))
    assert eou.sensitivity(remedied).at["period", "prior"] < 0.05
    with pm.Model(), pytest.raises(eou.EOUError, match="another PyMC model"):
        eou.observe("again", SERIES, fit.model)


def test_it_is_saved_and_pickled_without_the_pymc_model(fit, tmp_path):
    assert b"pytensor.tensor" not in pickle.dumps(fit)
    back = eou.load(fit.save(tmp_path / "fit.nc"))
    pd.testing.assert_frame_equal(back.summary(), fit.summary(), check_exact=True)
    assert (back.model, back.verdict) == (fit.model, fit.verdict)
    assert repr(back.model) == repr(fit.model)


def draws(centre, spread=0.01, shape=()):
    return centre + spread * np.random.default_rng(0).standard_normal((2, 50, *shape))


def test_only_what_is_known_of_the_run_is_recorded(fit, tmp_path):
    def facts(fit):
        return sampler_facts(eou.load(fit.save(tmp_path / "fit.nc", overwrite=True)))

    assert fit.seed is None
    assert facts(fit).keys() == {"Sampler"}
    assert facts(fit)["Sampler"].startswith("NUTS (nutpie), 4 chains of 1,000 draws after ")
    assert "target acceptance 0.9" not in facts(fit)["Sampler"]
    pd.testing.assert_frame_equal(eou.check(fit).tests, eou.check(fit).tests)
    model = eou.to_pymc(SERIES, TRUTH.replace(alpha="default"))
    bare = quiet_from_pymc(as_trace(alpha=draws(0.1)), model)
    assert facts(bare) == {"Sampler": "2 chains of 50 draws"}
    step = pm.Metropolis(model=model, compile_kwargs={"mode": "FAST_COMPILE"})
    walked = quiet_from_pymc(pm.sample(30, tune=7, step=step, model=model, **QUIETLY), model)
    assert facts(walked) == {"Sampler": "pymc, 4 chains of 30 draws after 7 of warm-up"}
    with collected_notices():
        refits = eou.sensitivity(walked, {"sure": {"alpha": "LogNormal(-2, 0.001)"}})
    assert refits.at[("sure", "alpha"), "estimate"] == pytest.approx(np.exp(-2), rel=0.01)


@pytest.mark.parametrize("name", ["reached_max_treedepth", "maxdepth_reached"])
def test_draws_at_the_maximum_tree_depth_reach_the_verdict(name):
    model = eou.to_pymc(SERIES, TRUTH.replace(alpha="default"), likelihood="exact")

    def verdict(count):
        trace, reached = as_trace(alpha=draws(0.1)), np.arange(100).reshape(2, 50) < count
        trace["sample_stats"] = as_trace(**{name: reached})["posterior"]
        return quiet_from_pymc(trace, model).verdict

    assert "tree depth" not in str(verdict(0))
    assert (verdict(2).at_max_depth, verdict(2).cautions) == (2, ())
    assert "tree depth was reached in 2 draws" in str(verdict(2))
    (caution,) = verdict(10).cautions
    assert caution.startswith("20% of one chain's draws reached the maximum tree depth")


def test_parameters_are_worked_out_from_the_variables_behind_them():
    with pm.Model() as model, collected_notices() as notices:
        rates = pm.math.exp(pm.Normal("mu") + pm.Normal("each", shape=3))
        stated = {"beta": pm.Normal("beta", 0, 9), "A2": pm.Data("A2", 1.5), "rho": 0.75}
        eou.potential(SERIES, alpha=rates[2], **stated, offset=(30, 0))
    trace = as_trace(mu=draws(-2), each=draws(0, shape=(3,)), beta=draws(-0.8))
    fit = quiet_from_pymc(trace, model)
    expected = np.exp(draws(-2) + draws(0, shape=(3,))[..., 2])
    np.testing.assert_allclose(fit.samples["alpha"], expected.ravel())
    assert tuple(fit.summary().loc["A2", ["estimate", "note"]]) == (1.5, "fixed")
    assert "aliases" in notices[0]
    assert notices[0] in fit.verdict.cautions


OWN = {
    "alpha": lambda: pm.LogNormal("alpha", -2, 1),
    "beta": lambda: pm.Normal("beta", -0.8, 0.25),
    "rho": lambda: pm.Uniform("rho", 0, 1),
    "psi": lambda: pm.Uniform("psi", -np.pi / 2, np.pi / 2),
    "A2": lambda: pm.Gamma("A2", 2, 0.3),
}
SAME = eou.EOU(
    alpha="LogNormal(-2, 1)",
    beta="Normal(-0.8, 0.25)",
    rho="Uniform(0, 1)",
    psi="Uniform(-pi/2, pi/2)",
    A2="Gamma(2, 0.3)",
)


def with_a_potential(series, **changes):
    with pm.Model() as model:
        eou.potential(series, **{key: make() for key, make in (OWN | changes).items()})
    return model


def whittle_draws(series):
    samples = quiet_fit(series, SAME, "whittle").samples
    return {key: samples[key].to_numpy().reshape(4, -1) for key in OWN}


def test_the_fit_of_a_potential_is_as_good_as_any_other(tmp_path):
    series = eou.simulate(TRUTH, np.arange(400.0), seed=1)
    fit = eou.from_pymc(as_trace(**whittle_draws(series)), with_a_potential(series))
    compiled = quiet_fit(series, SAME, "whittle")
    assert eou.load(fit.save(tmp_path / "fit.nc")).model == fit.model == compiled.model
    assert fit.verdict == compiled.verdict
    pd.testing.assert_frame_equal(fit.summary(), compiled.summary())
    assert fit.idata["log_prior"].equals(compiled.idata["log_prior"])
    assert eou.sensitivity(fit).at["period", "verdict"] == "not sensitive to the prior"
    assert eou.ellipticity(fit).at["oscillation", "bayes_factor"] > 100
    for model in (fit.model, eou.EOU()):
        boot = eou.bootstrap(series, model, likelihood="whittle", replicates=100, seed=1)
        assert eou.compare(fit, boot).attrs["differences"] == []


def test_a_mean_that_a_potential_subtracted_is_part_of_the_fit(tmp_path):
    with pytest.warns(eou.EOUWarning, match="it is subtracted"):
        model = with_a_potential(SERIES)
    fit = quiet_from_pymc(as_trace(**whittle_draws(SERIES)), model)
    offset = eou.load(fit.save(tmp_path / "fit.nc")).summary().at["trend_offset_x", "estimate"]
    assert offset == pytest.approx(SERIES.z.mean().real)


@pytest.mark.parametrize(
    ("make", "text"),
    [
        (lambda: pm.HalfNormal("a", 2), "HalfNormal(2)"),
        (lambda: pm.HalfCauchy("a", 2), "HalfCauchy(2)"),
        (lambda: pm.Exponential("a", 7), "Exponential(7)"),
        (lambda: pm.InverseGamma("a", 3, 0.5), "InverseGamma(3, 0.5)"),
        (lambda: pm.Beta("a", 2, 9), "Beta(2, 9)"),
        (lambda: pm.TruncatedNormal("a", 0.5, 1, lower=0), "TruncatedNormal(0.5, 1, 0"),
        (lambda: pm.Normal("a", 1, 0.25), "TruncatedNormal(1, 0.25, 0"),
        (lambda: pm.Normal("a", 0, 1), "a PyMC model"),
        (lambda: pm.Weibull("a", 2, 1), "a PyMC model"),
        (lambda: pm.LogNormal("a", pm.Normal("b"), 1), "a PyMC model"),
    ],
)
@pytest.mark.lengthy
def test_a_prior_is_recognised_only_where_it_is_the_whole_story(make, text, tmp_path):
    with pm.Model() as model:
        eou.observe("z", SERIES, TRUTH.replace(alpha=make()), likelihood="exact")
    trace = as_trace(a=draws(0.1), b=draws(0))
    assert text in repr(eou.load(quiet_from_pymc(trace, model).save(tmp_path / "fit.nc")).model)
    with model:
        pm.Potential("belief", -(model["a"] ** 2))
    fit = quiet_from_pymc(trace, model)
    assert "a PyMC model" in repr(fit.model)
    np.testing.assert_allclose(fit.idata["log_prior"]["belief"], -(draws(0.1) ** 2))


def test_a_variable_that_sets_two_parameters_is_the_prior_of_neither():
    with pm.Model() as model:
        both = pm.LogNormal("both")
        eou.observe("z", SERIES, TRUTH.replace(alpha=both, A2=10 * both), likelihood="exact")
    assert repr(quiet_from_pymc(as_trace(both=draws(0.1)), model).model).count("a PyMC model") == 2


def test_chains_that_cannot_cross_the_seam_are_told_to_move_it(tmp_path):
    series = eou.simulate(TRUTH.replace(psi=np.pi / 2), np.arange(400.0), seed=1)
    model, whole = with_a_potential(series), whittle_draws(series)

    def on_sides(*signs):
        rng = np.random.default_rng(0)
        rows = [rng.choice(np.flatnonzero(whole["psi"] * sign > 0), 1000) for sign in signs]
        return as_trace(**{key: each.ravel()[np.array(rows)] for key, each in whole.items()})

    assert eou.from_pymc(as_trace(**whole), model).verdict.ok
    for signs in ((1, -1, 1, -1), (1, 1, 1, 1)):
        fit = quiet_from_pymc(on_sides(*signs), model)
        (failure,) = eou.load(fit.save(tmp_path / "fit.nc", overwrite=True)).verdict.failures
        assert "centre the range" in failure
        assert "take more draws" not in failure
    moved = with_a_potential(series, psi=lambda: pm.Uniform("psi", 0, np.pi))
    assert eou.from_pymc(as_trace(**whole | {"psi": whole["psi"] % np.pi}), moved).verdict.ok


def test_priors_that_we_made_are_known_until_something_else_bears_on_them():
    model = eou.to_pymc(SERIES, TRUTH.replace(alpha="LogNormal(-2, 1)"))
    trace = as_trace(alpha=draws(0.1))
    assert "LogNormal(-2, 1)" in repr(quiet_from_pymc(trace, model).model)
    with model:
        pm.Normal("laboratory", model["alpha"], 0.01, observed=0.1)
        with pytest.raises(eou.EOUError, match="prior of alpha"):
            eou.plot.prior_posterior(quiet_from_pymc(trace), "alpha")


def test_chains_that_never_moved_fail():
    model = eou.to_pymc(SERIES, TRUTH.replace(alpha="default", A2="default"))
    with pytest.warns(eou.EOUWarning, match="disagree|Too few"):
        fit = eou.from_pymc(as_trace(alpha=draws(0.1, 0), A2=draws(1, 0)), model)
    assert not fit.verdict.ok
    fit = quiet_from_pymc(as_trace(alpha=draws(0.1, 0), A2=draws(1)), model)
    assert any("alpha" in failure for failure in fit.verdict.failures)


def test_chains_that_agree_on_a_lesser_peak_are_caught():
    shared = {"alpha": 0.02, "rho": 1}
    peaks = eou.EOU("a", beta=2, A2=1, **shared) + eou.EOU("b", beta=0.3, A2=0.3, **shared)
    series = eou.simulate(peaks + eou.Noise(3), np.arange(500.0), seed=1)

    def verdict(beta, sd=1, names=("z",)):
        with pm.Model() as model:
            process = eou.EOU(beta=pm.Normal("beta", 0.3, sd), A2=0.5, **shared) + eou.Noise(4)
            for name in names:
                eou.observe(name, series, process, likelihood="exact")
        draws = beta + 0.007 * np.random.default_rng(0).standard_normal((4, 500))
        return quiet_from_pymc(as_trace(beta=draws), model, "z").verdict

    (failure,) = verdict(0.3).failures
    assert float(failure.partition("near beta = ")[2][:4]) == pytest.approx(2, abs=0.05)
    assert verdict(2).ok
    assert verdict(0.3, sd=0.1).ok
    pooled = verdict(0.3, names=("z", "other"))
    assert pooled.ok
    assert "On its own, 'z' has its peak near beta = " in pooled.cautions[0]


def test_the_check_finds_what_a_model_with_unknown_priors_lacks():
    noisy = eou.simulate(TRUTH + eou.Noise(1), np.arange(400.0), seed=1)
    samples = quiet_fit(noisy, eou.EOU(), "exact").samples
    roles = ("alpha", "beta", "rho", "psi", "A2")
    with pm.Model() as model:
        eou.observe("z", noisy, eou.EOU(**{r: pm.Flat(r) for r in roles}), likelihood="exact")
    trace = as_trace(**{role: samples[role].to_numpy().reshape(4, -1) for role in roles})
    assert not eou.check(eou.from_pymc(trace, model)).tests.at["missing noise", "ok"]


def test_mistakes_are_named(sampled):
    trace, model = sampled
    with pm.Model() as other:
        eou.observe("buoy", SERIES.between(1), TRUTH.replace(alpha=pm.Normal("a")))
    with pm.Model() as fixed:
        eou.observe("z", SERIES, TRUTH)
    for arguments, message in [
        ((trace,), "Give the pm.Model"),
        ((model, trace), "Give the pm.Model"),
        ((trace, pm.Model()), "holds no series"),
        ((trace, model), "name one of: buoy, pulse"),
        ((trace, model, "boy"), "Unknown series 'boy'"),
        (({}, model, "buoy"), "Expected a posterior"),
        ((trace, other), "other values of 'buoy'"),
        ((as_trace(b=draws(1)), other), "lacks a;"),
        ((as_trace(a=draws(1, shape=(3,))), other), "another shape"),
        ((as_trace(a=draws(-1)), other), "no stationary process"),
        ((as_trace(a=draws(1)[:, :3]), other), "at least 10"),
        ((trace, fixed), "is fixed"),
    ]:
        with pytest.raises(eou.EOUError, match=message):
            eou.from_pymc(*arguments)
    with pytest.raises(eou.EOUError, match=r"eou\.from_pymc"):
        eou.check(trace)


@pytest.mark.slow
def test_pooled_intervals_cover_the_truth_and_are_narrower():
    truths = np.exp(np.random.default_rng(1).normal(np.log(0.05), 0.25, 20))
    shared = {"beta": -0.8, "rho": 0.75, "psi": 0.4, "A2": 1.0}
    records = [
        eou.simulate(eou.EOU(alpha=alpha, **shared), np.arange(100.0), seed=i)
        for i, alpha in enumerate(truths)
    ]
    with pm.Model() as model:
        spread = pm.HalfNormal("spread", 0.5) * pm.Normal("departure", shape=20)
        alpha = pm.math.exp(pm.Normal("typical", -3, 1) + spread)
        for i, record in enumerate(records):
            eou.observe(f"s{i}", record, eou.EOU(alpha=alpha[i], **shared), likelihood="exact")
        trace = pm.sample(target_accept=0.9, **QUIETLY)
    alone = eou.EOU(alpha="LogNormal(-3, 1.12)", **shared)
    pooled, unpooled = (
        np.array([fit.summary().loc["alpha", ["lower", "upper"]] for fit in fits], float).T
        for fits in (
            [quiet_from_pymc(trace, model, f"s{i}") for i in range(20)],
            [quiet_fit(record, alone, "exact") for record in records],
        )
    )
    # Intervals that are right cover fewer than 16 of 20 in 3 of 1,000 such studies.
    assert np.sum((pooled[0] < truths) & (truths < pooled[1])) >= 16
    narrowing = np.log(pooled[1] / pooled[0]) / np.log(unpooled[1] / unpooled[0])
    # A series at odds with the rest gains nothing, since it makes the spread uncertain.
    assert np.median(narrowing) < 0.7
    assert np.sum(narrowing < 1) >= 19
