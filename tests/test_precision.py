"""In a PyMC model, a likelihood is right or minus infinity."""

from functools import cache

import numpy as np
import precise
import pytest
from test_likelihoods import likelihood_and_theta

import bayes_eou as eou

pytestmark = pytest.mark.filterwarnings("ignore")

ORACLES = {"whittle": precise.whittle, "exact": precise.exact, "kalman": precise.exact}
ORDINARY = eou.EOU(alpha=0.05, beta=0.8, rho=0.7, psi=0, A2=0.1) + eou.Noise(0.1)


def model_of(parts, sd):
    model = None
    for i, part in enumerate(parts):
        model = eou.EOU(f"c{i}", **part, psi=0.0, driven_by=model)
    return model + eou.Noise(sd)


@cache
def extreme_case(seed):
    """One oscillation or a cascade of two, on or off a Fourier frequency, with any damping."""
    rng, parts = np.random.default_rng(seed), []
    n = rng.choice([32, 49])
    for _ in range(1 + seed % 2):
        betas = rng.uniform(-2, 2), 2 * np.pi * rng.integers(1, 9) / n, 10 ** rng.uniform(-12, -2)
        alpha, other = 10 ** rng.uniform(-14, 0, 2)
        part = {"alpha": alpha, "beta": rng.choice(betas), "rho": 10 ** rng.uniform(-1.5, -0.01)}
        part = parts[0] if parts and rng.random() < 0.5 else part
        parts.append(part | {"A2": rng.choice([alpha, other]) * (1e-30 if parts else 1)})
    sd = 10 ** rng.uniform(-10, 0)
    source = model_of(parts, sd) if rng.random() < 0.7 else ORDINARY
    return eou.simulate(source, np.arange(float(n)), seed=seed), parts, sd


def is_right(value, expected):
    return value == pytest.approx(expected, abs=0.1, rel=1e-6)


@pytest.mark.parametrize("likelihood", ORACLES)
@pytest.mark.lengthy
def test_extreme_values_are_right_or_impossible(likelihood):
    kept = wrong_unchecked = 0
    for seed in range(200):
        series, parts, sd = extreme_case(seed)
        chosen, theta = likelihood_and_theta(series, model_of(parts, sd), likelihood)
        expected, xy = ORACLES[likelihood](series.xy, parts, sd), series.xy
        value, plain = (k.evaluate(theta)[0][0] for k in (chosen.checked(xy), chosen.kernel))
        for each in value, chosen.checked_at(theta, xy)[0], chosen.checked_factors(theta, xy).sum():
            assert not each > -np.inf or is_right(each, expected), seed
        assert value in (plain, -np.inf)
        kept += value == plain
        wrong_unchecked += not is_right(plain, expected)
    assert kept > 100
    assert wrong_unchecked


@pytest.mark.parametrize("mode", ["FAST_COMPILE", "NUMBA"])
@pytest.mark.parametrize("route", ["potential", "observe", "observe with a mean"])
def test_every_route_gives_the_right_value_or_none(route, mode):
    import pymc as pm

    t, noise = np.arange(48.0), np.random.default_rng(0).normal(size=(48, 2))
    series = eou.Series(
        np.column_stack([np.cos(0.8 * t), 0.25 * np.sin(0.8 * t)]) + 1e-9 * noise, dt=1
    )
    with pm.Model() as model:
        alpha, sd = pm.Flat("alpha"), pm.Flat("sd")
        part = {"alpha": alpha, "beta": 0.8, "rho": 0.5, "psi": 0.0, "A2": alpha}
        if route == "potential":
            eou.potential(series, **part, noise_sd=sd, likelihood="exact")
        else:
            mean = (0 * pm.math.sin(sd * t), 0.0) if "mean" in route else np.zeros(2)
            eou.observe("z", series, eou.EOU(**part) + eou.Noise(sd), mean=mean, likelihood="exact")
    logp, finite = model.compile_logp(mode=mode), []
    for size in 10.0 ** -np.arange(1, 10):
        value = logp({"alpha": size**2, "sd": size})
        expected = precise.exact(series.xy, [part | {"alpha": size**2, "A2": size**2}], size)
        assert value == -np.inf or is_right(value, expected)
        finite.append(value > -np.inf)
    assert all(finite[:5])
    assert not finite[-1]
