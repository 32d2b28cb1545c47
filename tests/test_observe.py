"""A series as an observed variable of a user's PyMC model."""

import numpy as np
import oracle
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from pymc_cases import AS_WRITTEN, ONLY_OUR_WARNINGS
from test_likelihoods import BAND, PARTS, simulated, untidy_series
from test_terms import band_coefficients

import bayes_eou as eou
from bayes_eou.support.errors import collected_notices

pytestmark = ONLY_OUR_WARNINGS

SERIES = simulated(PARTS, 0.6, 40)
KNOWN = oracle.model_of(PARTS, 0.6)
NO_MEAN = eou.Trend(0, 0)
LIKELIHOODS = ["whittle", "marginal", "debiased", "exact", "kalman"]
LONG = eou.simulate(eou.EOU(alpha=0.05, beta=-0.8, rho=0.8, psi=1, A2=1), np.arange(400.0), seed=1)


def pointwise(series, model, **options):
    with pm.Model() as context:
        eou.observe("z", series, model, **options)
    return context.logp(sum=False)[0].eval(mode=AS_WRITTEN)


def numeric_gradient(function, x, step=1e-6):
    return [(function(x + h) - function(x - h)) / (2 * step) for h in step * np.eye(len(x))]


@pytest.mark.parametrize("likelihood", LIKELIHOODS)
def test_the_pointwise_terms_add_up_to_the_log_likelihood(likelihood):
    for model in (KNOWN, oracle.model_of(PARTS[:1])):
        for band in (None,) if likelihood == "kalman" else (None, BAND):
            options = {"likelihood": likelihood, "band": band}
            terms = pointwise(SERIES, model, mean=np.zeros(2), **options)
            assert terms.sum() == pytest.approx(eou.loglik(SERIES, model, **options), rel=1e-11)


def test_an_exact_term_is_one_pair_of_frequencies_given_the_lower_ones():
    _, _, values, matrix = band_coefficients("exact")
    ends = range(4, len(values) + 1, 4)
    totals = [oracle.log_density(values[:end], matrix[:end, :end]) for end in ends]
    terms = pointwise(simulated(PARTS, 0.6, 41), KNOWN, likelihood="exact", band=BAND)
    np.testing.assert_allclose(np.cumsum(terms), totals, rtol=1e-9)


def test_a_kalman_term_is_one_time_given_the_earlier_ones():
    series = untidy_series(30)
    times = series.t[~np.isnan(series.xy).all(axis=1)]
    totals = [oracle.time_domain(series.between(None, t + 1e-9), PARTS, 0.6) for t in times]
    terms = pointwise(series, KNOWN + NO_MEAN, likelihood="kalman")
    np.testing.assert_allclose(np.cumsum(terms), totals, rtol=1e-9)


@pytest.mark.parametrize("mode", ["FAST_COMPILE", AS_WRITTEN], ids=["rewritten", "as written"])
def test_any_parameter_of_any_component_may_be_a_variable(mode):
    def model(v):
        slow = eou.Matern("slow", sd=v[0], timescale=v[1], beta=v[2], rho=v[3], psi=v[4])
        shapes = {"rho": v[8], "psi": v[9], "forcing_rho": v[10], "forcing_psi": v[11]}
        wave = eou.EOU(period=v[5], Q=v[6], A2=v[7], rotation="clockwise", driven_by=slow, **shapes)
        line = eou.Line(period=3.1, cos=v[12:14], sin=(v[14], 0.2))
        return wave + line + eou.Noise(v[15], v[16], v[17]) + eou.Trend(v[18:20], v[20])

    def expected(values):
        return eou.loglik(SERIES, model(values), likelihood="exact")

    values = np.random.default_rng(0).uniform(0.3, 0.9, 21) + 2 * (np.arange(21) == 5)
    with pm.Model() as context:
        eou.observe("z", SERIES, model(pm.Flat("v", shape=21)), likelihood="exact")
    logp = context.compile_logp(mode=mode)
    assert logp({"v": values}) == pytest.approx(expected(values), rel=1e-10)
    gradient = pytensor.function(
        context.value_vars, pt.grad(context.logp(), context.value_vars), mode=mode
    )(values)[0]
    np.testing.assert_allclose(gradient, numeric_gradient(expected, values), rtol=1e-5, atol=1e-6)
    for index, value in ((0, -1), (3, 1.1), (5, -2), (6, 0), (10, -0.5), (15, -0.1)):
        assert logp({"v": np.where(np.arange(21) == index, value, values)}) == -np.inf


@pytest.mark.parametrize(
    ("likelihood", "band"),
    [*((name, None) for name in LIKELIHOODS), ("marginal", BAND), ("exact", BAND)],
)
def test_a_mean_that_varies_in_time_has_its_gradient(likelihood, band):
    series = untidy_series(20) if likelihood == "kalman" else simulated(PARTS, 0.6, 20)
    options = {"likelihood": likelihood, "band": band}

    def expected(flat):
        rest = eou.Series(series.xy - flat[1:].reshape(-1, 2), t=series.t, sigma=series.sigma)
        return eou.loglik(rest, KNOWN.replace(noise_sd=flat[0]), **options)

    with pm.Model() as context:
        sd, mean = pm.Flat("sd"), pm.Flat("mean", shape=(20, 2))
        eou.observe("z", series, KNOWN.replace(noise_sd=sd), mean=mean, **options)
    flat = np.r_[0.6, np.random.default_rng(0).standard_normal(40)]
    point = {"sd": np.array(0.6), "mean": flat[1:].reshape(-1, 2)}
    for mode in ("FAST_COMPILE", AS_WRITTEN):
        assert context.compile_logp(mode=mode)(point) == pytest.approx(expected(flat), rel=1e-11)
    gradient = context.compile_dlogp(mode="FAST_COMPILE")(point)
    np.testing.assert_allclose(gradient, numeric_gradient(expected, flat), rtol=1e-5, atol=1e-6)


@pytest.mark.slow
def test_jax_has_the_value_and_the_gradient_with_a_mean_that_varies():
    jax = pytest.importorskip("jax")
    from pymc.sampling.jax import get_jaxified_logp

    def expected(flat):
        rest = eou.Series(SERIES.xy - flat[1:], t=SERIES.t)
        return eou.loglik(rest, KNOWN.replace(noise_sd=flat[0]), likelihood="exact")

    with pm.Model() as context:
        v = pm.Flat("v", shape=3)
        eou.observe("z", SERIES, KNOWN.replace(noise_sd=v[0]), mean=v[1:], likelihood="exact")
    flat = np.array([0.6, 0.2, -1.0])
    value, (gradient,) = jax.value_and_grad(get_jaxified_logp(context))([flat])
    assert value == pytest.approx(expected(flat), rel=1e-11)
    np.testing.assert_allclose(gradient, numeric_gradient(expected, flat), rtol=1e-5)
    terms = context.compile_logp(sum=False, mode="JAX")({"v": flat})[1]
    assert terms.sum() == pytest.approx(expected(flat), rel=1e-11)


@pytest.mark.lengthy
def test_sampling_never_computes_the_pointwise_terms():
    with pm.Model() as context:
        eou.observe("z", LONG, eou.EOU(alpha=pm.LogNormal("alpha")))
    function = context.logp_dlogp_function(ravel_inputs=True, mode="FAST_COMPILE")
    nodes = function._pytensor_function.maker.fgraph.apply_nodes
    operations = [type(node.op).__name__ for node in nodes]
    assert operations.count("KernelOp") == 1
    assert "Factors" not in operations


def test_the_density_is_that_of_whatever_values_it_is_given():
    other = simulated(PARTS[:1], 1.0, 40)
    for model in (KNOWN, oracle.model_of(PARTS[:1])):
        with pm.Model():
            z = eou.observe("z", SERIES, model + NO_MEAN)
        total = pm.logp(z, other.xy).sum().eval(mode="FAST_COMPILE")
        assert total == pytest.approx(eou.loglik(other, model), rel=1e-11)


def test_predictive_draws_have_the_mean_and_covariance_of_the_model():
    series, line = untidy_series(14), np.linspace(0, 5, 14)
    with pm.Model():
        z = eou.observe("z", series, KNOWN, mean=(line, -3), likelihood="kalman")
    draws = pm.draw(z, 1500, random_seed=1, mode=AS_WRITTEN)
    assert np.array_equal(np.isnan(draws).all(axis=0), np.isnan(series.xy))
    seen = ~np.isnan(series.xy.ravel())
    centred = (draws - np.column_stack([line, np.full(14, -3)])).reshape(1500, -1)[:, seen]
    matrix = oracle.covariance(PARTS, series.t, np.hypot(0.6, series.sigma))[np.ix_(seen, seen)]
    white = np.linalg.solve(np.linalg.cholesky(matrix), centred.T)
    np.testing.assert_allclose(white @ white.T / 1500, np.eye(seen.sum()), atol=4.5 * 750**-0.5)


def test_predictive_draws_take_from_the_data_what_the_likelihood_leaves_out():
    shifted = eou.Series(SERIES.z + 100, t=SERIES.t)
    with pm.Model():
        whole = eou.observe("whole", shifted, KNOWN)
        part = eou.observe("part", shifted, KNOWN, band=BAND)
    whole, part = pm.draw([whole, part], random_seed=1, mode=AS_WRITTEN)
    np.testing.assert_allclose(whole.mean(axis=0), [100, 0], atol=5)
    speed = np.abs(np.fft.fftfreq(40, SERIES.dt))
    inside = (speed >= BAND[1][0]) & (speed <= BAND[1][1])
    assert np.array_equal(np.abs(np.fft.fft(part @ [1, 1j] - shifted.z)) > 1e-9, inside)


def test_priors_and_defaults_become_variables_that_start_at_the_peak():
    with pm.Model() as context:
        period = pm.LogNormal("period", 2, 0.2)
        eou.observe("buoy", LONG, eou.EOU(period=period, Q="Gamma(2, 0.2)", psi=pm.Flat("psi")))
        eou.observe("other", LONG)
    names = "period psi buoy_Q buoy_rho buoy_A2 other_alpha other_beta other_ellipse other_A2"
    assert [variable.name for variable in context.free_RVs] == names.split()
    assert "PyMC model, clockwise" in repr(context["buoy"].owner.op.source.problem.model)
    starts = context.replace_rvs_by_values([context["buoy_rho"], context["other_beta"]])
    point = {variable: np.zeros(variable.type.shape) for variable in context.value_vars}
    found = [each.eval(point, mode=AS_WRITTEN, on_unused_input="ignore") for each in starts]
    assert found == pytest.approx([0.8, -0.8], abs=0.03)


@pytest.mark.parametrize("function", ["observe", "potential"])
def test_aliases_are_named_as_a_fit_names_them(function):
    def notices(prior):
        with pm.Model(), collected_notices() as found:
            stated = {"alpha": pm.LogNormal("alpha", -3, 1), "beta": prior(), "A2": 1.0, "rho": 0.8}
            if function == "observe":
                eou.observe("z", LONG, eou.EOU(**stated, psi=1))
            else:
                eou.potential(LONG, **stated, psi=1)
        return found

    weights = np.exp(-0.5 * ((-0.8 + 2 * np.pi * np.arange(-9, 10)) / 5) ** 2)
    (caution,) = notices(lambda: pm.Normal("mu", 0, 4) + pm.Normal("shift", 0, 3))
    assert "The prior on beta also allows aliases, such as 5.4" in caution
    share = float(caution.partition("about ")[2].partition("%")[0]) / 100
    assert share == pytest.approx(1 - weights.max() / weights.sum(), abs=0.05)
    assert not notices(lambda: pm.Uniform("beta", -np.pi, np.pi))
    assert not notices(lambda: pm.Normal("beta", -0.8, 1.2))


def test_mistakes_are_named():
    with pytest.raises(eou.EOUError, match="inside"):
        eou.observe("z", SERIES)
    with pm.Model():
        vector, flat = pm.Normal("vector", shape=40), pm.HalfFlat("flat")
        for arguments, options, message in [
            ((SERIES, KNOWN), {}, "Name the variable first"),
            (("flat", SERIES, KNOWN), {}, "already has"),
            (("z", SERIES.z, KNOWN), {}, "Expected a Series"),
            (("z", SERIES, KNOWN), {"mean": vector}, r"shape \(40, 2\).*not shape \(40,\)"),
            (("z", SERIES, KNOWN), {"mean": ("a", "b")}, "mean takes"),
            (("z", SERIES, KNOWN), {"mean": np.full((40, 2), np.nan)}, "finite"),
            (("z", SERIES, eou.EOU(period=flat)), {}, "rotation="),
        ]:
            with pytest.raises(eou.EOUError, match=message):
                eou.observe(*arguments, **options)
        with pytest.raises(eou.EOUError, match="mean="):
            eou.Trend(offset=(vector, vector))
        with pytest.raises(eou.EOUError, match=r"prior of alpha.*eou\.observe"):
            eou.fit(SERIES, eou.EOU(alpha=flat))
        z = eou.observe("z", SERIES, KNOWN.replace(c0_alpha=-pm.HalfNormal("negative")))
    with pytest.raises(eou.EOUError, match="no stationary process"):
        pm.draw(z, mode=AS_WRITTEN)
