"""The likelihood in a user's own PyMC model."""

import numpy as np
import oracle
import pytest
from cases import assert_quantiles

import bayes_eou as eou

# PyMC and PyTensor remark on their own set-up and coming changes.
pytestmark = pytest.mark.filterwarnings("ignore", "error::bayes_eou.EOUWarning")

PARTS = [
    {"alpha": 0.3, "beta": -2.0, "rho": 0.6, "psi": 0.4, "A2": 1.5},
    {"alpha": 0.1, "beta": 0.7, "rho": 0.9, "psi": -1.0, "A2": 0.4},
]
SERIES = eou.simulate(oracle.model_of(PARTS, 0.3), 0.4 * np.arange(30), seed=3)


@pytest.fixture(scope="module")
def pm():
    import pymc

    return pymc


def flat_model(pm, **options):
    with pm.Model() as model:
        stated = {role: pm.Flat(role, shape=2) for role in PARTS[0]}
        eou.potential(SERIES, **stated, noise_sd=pm.Flat("sd"), **options)
    point = {role: np.array([part[role] for part in PARTS]) for role in PARTS[0]}
    return model, point | {"sd": np.array(0.3)}


@pytest.mark.parametrize("likelihood", ["whittle", "marginal", "debiased", "exact", "kalman"])
def test_the_potential_is_the_log_likelihood(pm, likelihood):
    band = None if likelihood == "kalman" else (-0.7, -0.1)
    model, point = flat_model(pm, likelihood=likelihood, band=band)
    expected = eou.loglik(SERIES, oracle.model_of(PARTS, 0.3), likelihood=likelihood, band=band)
    logp = model.compile_logp(mode="FAST_COMPILE")
    assert logp(point) == pytest.approx(expected, rel=1e-12)
    for role, value in (("alpha", -0.1), ("rho", 1.1), ("rho", -0.5), ("A2", 0.0)):
        assert logp(point | {role: np.full(2, value)}) == -np.inf


def test_left_out_the_likelihood_is_whittles_wherever_that_exists(pm):
    def value(series):
        with pm.Model():
            return eou.potential(series, **PARTS[0]).eval(mode="FAST_COMPILE")

    circulant = oracle.circulant(PARTS[:1], len(SERIES), SERIES.dt)
    whittle = oracle.log_density(SERIES.xy.ravel(), circulant)
    assert value(SERIES) == pytest.approx(whittle, rel=1e-10)
    with pytest.warns(eou.EOUWarning, match="does not use the series's stated errors"):
        assert value(eou.Series(SERIES.z, t=SERIES.t, sigma=0.5)) == pytest.approx(whittle)
    uneven = eou.Series(SERIES.z, t=SERIES.t**1.1, sigma=0.5)
    with pytest.warns(eou.EOUWarning, match='"kalman" is the likelihood'):
        assert value(uneven) == pytest.approx(oracle.time_domain(uneven, PARTS[:1]), rel=1e-10)


def test_its_gradient_is_that_of_the_dense_density(pm):
    model, point = flat_model(pm, likelihood="exact")
    values = np.concatenate([np.ravel(value) for value in point.values()])

    def dense(flat):
        parts = [dict(zip(PARTS[0], flat[i:10:2], strict=True)) for i in range(2)]
        return oracle.time_domain(SERIES, parts, flat[-1])

    numeric = [(dense(values + h) - dense(values - h)) / 2e-6 for h in 1e-6 * np.eye(11)]
    np.testing.assert_allclose(model.compile_dlogp(mode="FAST_COMPILE")(point), numeric, rtol=1e-5)


@pytest.mark.parametrize(
    "options",
    [
        {},
        pytest.param(
            {"nuts_sampler": "pymc", "cores": 2, "mp_ctx": "spawn"}, marks=pytest.mark.slow
        ),
    ],
)
@pytest.mark.lengthy
def test_plain_pm_sample_agrees_with_quadrature(pm, options):
    logs = np.linspace(-6, 3, 200)
    heights = [oracle.time_domain(SERIES, [PARTS[0] | {"alpha": np.exp(y)}], 1.0) for y in logs]
    weights = np.exp(heights - np.max(heights) - (logs + 1) ** 2 / 2)
    below = (np.cumsum(weights) - weights / 2) / weights.sum()
    with pm.Model():
        stated = PARTS[0] | {"alpha": pm.LogNormal("alpha", -1, 1)}
        eou.potential(SERIES, **stated, noise_sd=1.0, likelihood="exact")
        trace = pm.sample(chains=4, random_seed=1, progressbar=False, **options)
    expected = np.exp(np.interp([0.025, 0.5, 0.975], below, logs))
    assert_quantiles(trace.posterior["alpha"].to_numpy(), expected)


def test_several_series_share_a_model(pm):
    with pm.Model() as model:
        names = [eou.potential(SERIES, **PARTS[0]).name for _ in range(3)]
    assert len(set(names)) == len(model.potentials) == 3


def test_a_mean_that_the_potential_would_take_for_signal_is_subtracted(pm):
    shifted = eou.Series(SERIES.z + 1000, t=SERIES.t)
    with pm.Model():
        with pytest.warns(eou.EOUWarning, match="offset="):
            found = eou.potential(shifted, **PARTS[0]).eval(mode="FAST_COMPILE")
        eou.potential(shifted, **PARTS[0], offset=(1000, 0))
    centred = eou.Series(SERIES.z - SERIES.z.mean(), t=SERIES.t)
    assert found == pytest.approx(eou.loglik(centred, eou.EOU(**PARTS[0]), likelihood="whittle"))


def test_mistakes_are_named(pm):
    with pytest.raises(eou.EOUError, match="inside"):
        eou.potential(SERIES, **PARTS[0])
    for change, message in [
        ({"alpha": "LogNormal(0, 1)"}, "PyMC variable"),
        ({"alpha": -1}, "alpha"),
        ({"alpha": [1, 2], "beta": [1, 2, 3]}, "entries"),
        ({"offset": (1, 2, 3)}, "pair"),
    ]:
        with pm.Model(), pytest.raises(eou.EOUError, match=message):
            eou.potential(SERIES, **PARTS[0] | change)
