"""The PyMC model that users see, against the compiled log posterior."""

import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import cloudpickle
import numpy as np
import pymc as pm
import pytest
from cases import TABLE_2, quiet_fit
from pymc_cases import (
    AS_WRITTEN,
    ONLY_OUR_WARNINGS,
    QUIETLY,
    as_trace,
    assert_same_posterior,
    quiet_from_pymc,
)
from scipy import stats

import bayes_eou as eou
from bayes_eou.inference.bayes.basins import basins_of
from bayes_eou.likelihood.problem import make_problem
from bayes_eou.model.queries import priors_of
from bayes_eou.optimisation.objective import Objective
from bayes_eou.optimisation.senses import search_both_senses
from bayes_eou.support.errors import collected_notices

pytestmark = ONLY_OUR_WARNINGS

MODELS = Path(__file__).parents[1] / "models"
SERIES = eou.simulate(eou.EOU(**TABLE_2), np.arange(400.0), seed=1)
FAMILIES = [
    {},
    {"alpha": "Gamma(2, 50)", "beta": "StudentT(4, 0.8, 0.02)", "A2": "HalfCauchy(2)"},
    {"alpha": "Exponential(20)", "rho": "Beta(2, 2)", "A2": "InverseGamma(3, 4)"},
    {"Q": "HalfNormal(30)", "period": "TruncatedNormal(8, 1, 6)", "rho": "Stretch(0.5)"},
    {"rho": "Uniform(0.3, 0.9)", "psi": "Uniform(0, pi)"},
    {"rho": "Stretch(0.5)", "psi": "VonMises(2.5, 1)"},
    {"rho": 0.7, "psi": "Normal(-1, 1.5)"},
    {"rho": "Beta(8, 6)", "psi": "Uniform(0.2, 0.9)"},
    pytest.param(
        {
            "alpha": "Weibull(1.5, 0.03)",
            "beta": "Mixture([Normal(0.8, 0.02), Logistic(0.7, 0.1)], [0.3, 0.7])",
            "A2": "Truncated(Cauchy(1, 2), 0, 9)",
            "rho": "Beta(mu=0.6, sigma=0.2)",
        },
        marks=pytest.mark.slow,
    ),
]


def evaluator(model, outputs):
    outputs = model.replace_rvs_by_values(outputs)
    return model.compile_fn(
        outputs, inputs=model.value_vars, on_unused_input="ignore", mode=AS_WRITTEN
    )


def points_near_the_start(model, count):
    rng, shapes = np.random.default_rng(0), [v.type.shape for v in model.value_vars]
    names = [variable.name for variable in model.value_vars]
    return [
        {name: 2 * rng.standard_normal(shape) for name, shape in zip(names, shapes, strict=True)}
        for _ in range(count)
    ]


def test_it_names_its_variables_and_shows_their_priors():
    model = eou.EOU("wave", alpha="Gamma(2, 50)", rho="Stretch(0.5)") + eou.Noise("HalfNormal(2)")
    named = eou.to_pymc(SERIES, model)
    lines = {" ".join(line.split()) for line in named.str_repr().splitlines()}
    assert any(line.startswith("wave_alpha ~ Gamma(2, ") for line in lines)
    assert {"wave_beta ~ Uniform(-3.14, 3.14)", "noise_sd ~ HalfNormal(0, 2)"} <= lines
    assert "wave_ellipse ~ Ellipse(Stretch(0.5), Uniform(-1.57, 1.57))" in lines
    assert [potential.name for potential in named.potentials] == ["likelihood"]
    derived = "rho psi alpha1 beta1 alpha2 beta2 sigma2 eccentricity period Q"
    assert {each.name for each in named.deterministics} == {f"wave_{n}" for n in derived.split()}
    circle = eou.to_pymc(SERIES, eou.EOU(rho=1, beta=0.81))
    assert {each.name for each in circle.deterministics} == {"alpha1", "sigma2", "Q"}


def test_its_deterministics_are_what_a_fit_reports():
    model = eou.EOU("wave", Q="default", period="Uniform(6, 9)", forcing_rho="default")
    model += eou.Line(period=20) + eou.Matern(beta="Normal(0, 0.1)", rho="default")
    with collected_notices():
        named = eou.to_pymc(SERIES, model)
    variables = named.free_RVs + named.deterministics
    evaluate = evaluator(named, variables)
    rows = [evaluate(point) for point in points_near_the_start(named, 10)]
    draws = {v.name: np.array([[row[i] for row in rows]]) for i, v in enumerate(variables)}
    samples = quiet_from_pymc(
        as_trace(**{v.name: draws[v.name] for v in named.free_RVs}), named
    ).samples
    assert {"line_semi_minor", "line_clockwise_phase", "matern_period", "wave_alpha"} < set(draws)
    for name in samples.columns[samples.nunique() > 1]:
        turn = np.pi if name.endswith("psi") else np.inf
        difference = np.fmod(np.abs(draws[name][0] - samples[name]) + 1e-12, turn)
        assert (difference < 1e-9 * (1 + np.abs(samples[name]))).all(), name


def assert_one_density(series, model, **options):
    """Both are normalised densities of the same coordinates, apart from a linear map."""
    with collected_notices():
        named = eou.to_pymc(series, model, **options)
        problem = make_problem(series, model, **options)
    objective = basins_of(*search_both_senses(problem, with_priors=True))[0].objective
    # PyMC's variables for a smooth change are its standard normals themselves.
    objective = Objective(replace(objective.problem, centring={}), with_priors=True)
    keys = list(priors_of(problem.model))
    # Without a compiler, PyTensor cannot add more than 32 terms.
    terms = named.compile_logp(sum=False, mode=AS_WRITTEN)
    stated = evaluator(named, [named[k] for k in keys])
    transforms = [named.rvs_to_transforms[each] for each in named.free_RVs]
    sampled = [t for t in transforms if hasattr(t, "factor")]
    volume = sum(np.linalg.slogdet(np.atleast_2d(each.factor))[1] for each in sampled)
    # A psi that the likelihood lacks is no coordinate of the compiled density.
    absent = [named[key] for key in objective.absent]
    of_absent = named.compile_logp(absent, mode=AS_WRITTEN) if absent else lambda point: 0.0
    # Each prior is a spline in compiled code, and their errors add up.
    tolerance = 1e-7 * (1 + len(keys) // 30)
    for point in points_near_the_start(named, 10):
        pairs = (
            pair for pair in zip(point.values(), transforms, strict=True) if pair[1] in sampled
        )
        coordinates = np.hstack([t.centre + np.dot(t.factor, x) for x, t in pairs])
        compiled = objective.evaluate(coordinates)[0][0]
        assert np.isfinite(compiled)
        assert sum(map(np.sum, terms(point))) - of_absent(point) == pytest.approx(
            compiled + volume, abs=tolerance, rel=1e-11
        )
        values = objective.values_at(coordinates)
        for key, value in zip(keys, stated(point), strict=True):
            same = np.cos(2 * (value - values[key])) if "psi" in key else value / values[key]
            assert key in objective.absent or same == pytest.approx([1], rel=1e-9), key


@pytest.mark.parametrize("priors", FAMILIES, ids=lambda priors: "-".join(map(str, priors.values())))
def test_pymcs_densities_are_those_of_the_compiled_tables(priors):
    assert_one_density(SERIES, eou.EOU(**priors))


def current():
    """Forty days of hourly values, with an inertial oscillation and a tide."""
    inertial = eou.EOU("inertial", alpha=0.3, beta=-7, rho=0.9, psi=0.3, A2=20)
    slow = eou.EOU("slow", alpha=0.3, beta=0.2, rho=1, A2=30)
    tide = eou.Line("M2", period=12.4206 / 24, cos=(3, 1), sin=(0, 2))
    return eou.simulate(inertial + slow + tide + eou.Noise(1), np.arange(960) / 24, seed=1)


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(x, marks=[pytest.mark.lengthy] * (x in ("wobble-history", "polar-forecast")))
        for x in sorted(path.stem for path in MODELS.glob("*.toml"))
    ],
)
def test_every_shipped_model_has_one_density_by_both_routes(name):
    model = eou.read_model(name)
    if name in ("drifter", "drifter-track", "tides"):
        z, t = current().z, current().t
        assert_one_density(eou.Series(z, t=t, time_unit="day", latitude=34 + t / 40), model)
    elif name == "nutation":
        offsets = eou.datasets.pole_offsets().between(1985, 2024)
        assert_one_density(eou.Series(offsets.z[::37], t=offsets.t[::37]), model)
    elif name == "wobble-history":
        chandler = eou.EOU(alpha=0.03, beta=-5.3, rho=1, A2=900) + eou.Noise(20)
        truth = chandler + eou.Line(period=1, cos=(90, 0), sin=(0, -80))
        assert_one_density(eou.simulate(truth, 1850 + np.arange(1050) / 7.5, seed=1), model)
    else:
        start = 2018 if name == "polar-forecast" else 1962
        assert_one_density(eou.datasets.polar_motion().between(start, 2024), model)


@pytest.mark.slow
def test_a_model_works_in_another_process(tmp_path):
    model = eou.EOU(rho="Stretch(0.5)") + eou.Noise(0.1, "Stretch(0.3)", "Normal(1, 0.7)")
    named = eou.to_pymc(SERIES, model)
    with named:
        eou.observe("other", SERIES.between(300), eou.EOU(alpha=named["alpha"]))
    (point,) = points_near_the_start(named, 1)
    (tmp_path / "model").write_bytes(cloudpickle.dumps((named, point)))
    script = (
        "import pickle, sys, pymc; model, point = pickle.load(open(sys.argv[1], 'rb'));"
        "model.initial_point(); pymc.draw(model['other'], mode='FAST_COMPILE');"
        "print(model.compile_logp(mode='FAST_COMPILE')(point))"
    )
    command = [sys.executable, "-c", script, tmp_path / "model"]
    printed = subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout
    assert float(printed) == pytest.approx(named.compile_logp(mode=AS_WRITTEN)(point), rel=1e-11)


@pytest.mark.slow
def test_pymcs_own_sampler_takes_it_to_other_processes():
    named = eou.to_pymc(SERIES, eou.EOU(), likelihood="exact")
    options = QUIETLY | {"nuts_sampler": "pymc", "cores": 2, "mp_ctx": "spawn", "tune": 500}
    fit = eou.from_pymc(pm.sample(model=named, **options), named)
    assert_same_posterior(fit, quiet_fit(SERIES, eou.EOU(), "exact", draws=4000))


def test_prior_draws_follow_the_stated_priors():
    named = eou.to_pymc(SERIES, eou.EOU(rho="Stretch(0.5)") + eou.Noise(0.1, 0.5, "Normal(1, 0.7)"))
    rho, psi, tilt = pm.draw(
        [named["rho"], named["psi"], named["noise_psi"]], 1500, random_seed=1, mode=AS_WRITTEN
    )
    assert stats.kstest(-2 * np.log(rho) * np.cos(2 * psi), stats.norm(0, 0.5).cdf).pvalue > 0.001
    assert np.ptp(tilt) < np.pi
    assert np.exp(2j * tilt).mean() == pytest.approx(np.exp(2j - 2 * 0.7**2), abs=0.08)


def test_chains_start_at_the_peak_and_initial_values_still_count():
    named = eou.to_pymc(SERIES, eou.EOU())
    assert not any(value is not None for value in named.rvs_to_initial_values.values())
    evaluate = evaluator(named, [named["beta"], named["ellipse"]])
    beta, ellipse = evaluate(named.initial_point())
    assert (beta, *ellipse) == pytest.approx([TABLE_2[n] for n in ("beta", "rho", "psi")], abs=0.03)
    named.set_initval(named["beta"], -2.0)
    named.set_initval(named["ellipse"], np.array([0.9, -1.0]))
    beta, ellipse = evaluate(named.initial_point())
    assert (beta, *ellipse) == pytest.approx((-2, 0.9, -1))


@pytest.mark.slow
def test_plain_pm_sample_copes_with_a_circle_and_with_the_seam():
    """Over far fewer damping times, alpha has a funnel of its own under "whittle"."""
    truth = eou.EOU("round", alpha=0.05, beta=-2, rho=1, A2=1)
    truth += eou.EOU("upright", alpha=0.05, beta=0.8, rho=0.85, psi=np.pi / 2, A2=1)
    series = eou.simulate(truth, np.arange(900.0), seed=1)
    model = eou.EOU("round", beta="Normal(-2, 0.3)") + eou.EOU("upright", beta="Normal(0.8, 0.3)")
    named = eou.to_pymc(series, model)
    fit = eou.from_pymc(pm.sample(model=named, **QUIETLY), named)
    assert fit.samples["round_rho"].max() > 0.9999
    assert 0.05 < (fit.samples["upright_psi"] > 0).mean() < 0.95
    compiled = quiet_fit(series, model, draws=4000)
    assert_same_posterior(fit, compiled)
    assert fit.model == compiled.model


def test_a_second_mode_is_named_and_fails_the_verdict():
    one = eou.simulate(eou.EOU(alpha=0.01, beta=1, rho=1, A2=1), np.arange(1000.0), seed=1)
    mirrored = eou.Series(one.z + 0.999 * one.z.conj() * np.exp(-1j * one.t), dt=1)
    model = eou.EOU(alpha=0.01, rho=1, A2=1) + eou.Noise(7)
    with pytest.warns(eou.EOUWarning, match="other modes"):
        named = eou.to_pymc(mirrored, model)
    beta = 1 + 0.003 * np.random.default_rng(0).standard_normal((4, 500))
    with pytest.warns(eou.EOUWarning, match="never reached"):
        (failure,) = eou.from_pymc(as_trace(beta=beta), named).verdict.failures
    assert "beta = -" in failure


def test_aliases_are_named():
    with pytest.warns(eou.EOUWarning, match="also allows aliases"):
        eou.to_pymc(SERIES, eou.EOU(beta="Normal(0, 10)"))


@pytest.mark.slow
def test_a_family_that_pymc_lacks_is_named():
    with pytest.raises(eou.EOUError, match=r"PyMC has no .*BetaScaled.* of beta"):
        eou.to_pymc(SERIES, eou.EOU(beta="BetaScaled(2, 2, 0.5, 1)"))


@pytest.mark.lengthy
def test_the_pymc_sampler_gives_a_whole_fit(tmp_path, capfd):
    options = {"seed": 7, "tune": 300, "target_accept": 0.85, "progress": False}
    fit = eou.fit(SERIES, eou.EOU(**FAMILIES[3]), likelihood="exact", sampler="pymc", **options)
    assert capfd.readouterr() == ("", "")
    compiled = quiet_fit(SERIES, eou.EOU(**FAMILIES[3]), "exact", draws=4000)
    assert_same_posterior(fit, compiled)
    back = eou.load(fit.save(tmp_path / "fit.nc"))
    assert (back.seed, back.model, back.verdict) == (7, compiled.model, fit.verdict)
    assert set(back.idata["sample_stats"]) == set(compiled.idata["sample_stats"])
    assert eou.ellipticity(back).at["oscillation", "bayes_factor"] > 100
    assert eou.sensitivity(back).at["period", "prior"] < 0.05


@pytest.mark.slow
def test_the_pymc_sampler_lengthens_chains_that_only_lack_draws():
    truth = eou.EOU(alpha=0.02, beta=-0.8, rho=0.6, psi=0.5, A2=1)
    series = eou.simulate(truth, np.arange(500.0), seed=1)
    fit = eou.fit(series, eou.EOU(), sampler="pymc", seed=1, progress=False)
    assert fit.verdict.ok
    assert len(fit.samples) == 4000


def test_without_a_model_it_takes_the_one_that_fit_would(capsys):
    noisy = eou.simulate(eou.EOU(**TABLE_2) + eou.Noise(3), np.arange(400.0), seed=1)
    assert "noise_sd" in eou.to_pymc(noisy).named_vars
    assert "The search chose" in capsys.readouterr().out


OTHER_FAMILIES = {
    "paper-chandler": {
        "chandler_alpha": "Gamma(2, 30)",
        "chandler_beta": "StudentT(4, -5.3, 0.05)",
        "chandler_A2": "InverseGamma(3, 4000)",
    },
    "paper-annual": {"annual_Q": "HalfNormal(200)", "annual_rho": "Beta(2, 2)"},
    "wobble": {
        "chandler_alpha": "Exponential(20)",
        "chandler_period": "TruncatedNormal(1.19, 0.03, 1.1, 1.3)",
        "annual_rho": "Uniform(0, 1)",
        "annual_psi": "VonMises(0.3, 2)",
        "noise_sd": "HalfCauchy(30)",
    },
    "wobble-driven": {"chandler_forcing_rho": "Beta(3, 2)", "slow_alpha": "Gamma(1.5, 5)"},
}


@pytest.mark.slow
@pytest.mark.parametrize("other_families", [False, True])
@pytest.mark.parametrize("name", OTHER_FAMILIES)
def test_both_routes_give_one_posterior_of_polar_motion(
    name, other_families, real_data, monkeypatch
):
    monkeypatch.setenv("BAYES_EOU_DATA", str(real_data))
    paper = name.startswith("paper")
    series = eou.datasets.paper_polar_motion() if paper else eou.datasets.polar_motion()
    series = series if paper else series.between(1962, 2026)
    model = eou.read_model(name).replace(**(OTHER_FAMILIES[name] if other_families else {}))
    with collected_notices():
        fit = eou.fit(series, model, sampler="pymc", seed=1, draws=2000, progress=False)
    assert_same_posterior(fit, quiet_fit(series, model, draws=4000, seed=2))


@pytest.mark.slow
@pytest.mark.parametrize("sampler", ["numpyro", "blackjax"])
def test_the_samplers_of_jax_give_the_same_posterior(sampler):
    pytest.importorskip(sampler)
    named = eou.to_pymc(SERIES, eou.EOU(), likelihood="exact")
    fit = eou.from_pymc(pm.sample(model=named, nuts_sampler=sampler, **QUIETLY), named)
    assert_same_posterior(fit, quiet_fit(SERIES, eou.EOU(), "exact", draws=4000))
