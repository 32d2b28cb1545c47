"""A line whose rotary coefficients drift."""

import numpy as np
import oracle
import pytest
from cases import quiet_fit

import bayes_eou as eou

T, PERIOD, TIMESCALE, SIZES = np.arange(150.0), 7.3, 60.0, (0.8, 0.3)
SPEED, COS, SIN = 2 * np.pi / PERIOD, 3 + 1j, -0.5 + 2j
STEADY = COS * np.cos(SPEED * (T - 10)) + SIN * np.sin(SPEED * (T - 10))


def line(**given):
    stated = {"wander": SIZES, "wander_timescale": TIMESCALE, "cos": COS, "sin": SIN} | given
    return eou.Line("a", period=PERIOD, epoch=10, **stated)


def parts(sizes=SIZES):
    return [
        {"alpha": 1 / TIMESCALE, "beta": beta, "rho": 1, "psi": 0, "A2": 4 * sd**2 / TIMESCALE}
        for beta, sd in zip((SPEED, -SPEED), sizes, strict=True)
    ]


@pytest.fixture(scope="module")
def series():
    return eou.simulate(line() + eou.Noise(0.5), T, seed=1)


@pytest.fixture(scope="module")
def fit(series):
    """All but known, so that a dense calculation gives the posterior of the drift."""
    model = line() + eou.Noise("Uniform(0.4999, 0.5001)") + eou.Trend(0, 0)
    return eou.fit(series, model, likelihood="kalman", seed=1, progress=False)


@pytest.mark.parametrize("likelihood", ["exact", "kalman"])
@pytest.mark.parametrize(("wander", "sizes"), [(SIZES, SIZES), (0.6, (0.6, 0.6))])
def test_its_density_is_that_of_two_circular_processes(series, likelihood, wander, sizes):
    model = line(wander=wander) + eou.Noise(0.5) + eou.Trend(0, 0)
    expected = oracle.time_domain(eou.Series(series.z - STEADY, t=T), parts(sizes), 0.5)
    assert eou.loglik(series, model, likelihood=likelihood) == pytest.approx(expected, abs=1e-6)


def test_its_history_is_the_gaussian_conditional(series, fit):
    rows, count = [0, 70, 149], 40_000
    prior = [oracle.covariance([part], T) for part in parts()]
    picked = np.ravel([(2 * row, 2 * row + 1) for row in rows])
    cross = np.vstack([each[picked] for each in prior])
    own = np.zeros((12, 12))
    own[:6, :6], own[6:, 6:] = (each[np.ix_(picked, picked)] for each in prior)
    gain = np.linalg.solve(oracle.covariance(parts(), T, 0.5), cross.T).T
    mean = gain @ (series.z - STEADY).view(float)
    drawn = np.random.default_rng(0).multivariate_normal(mean, own - gain @ cross.T, count)
    turn = np.exp(1j * SPEED * (T[rows] - 10))
    forward = (COS - 1j * SIN) / 2 + drawn.view(complex)[:, :3] / turn
    backward = (COS + 1j * SIN) / 2 + drawn.view(complex)[:, 3:] * turn
    major, minor = abs(forward) + abs(backward), abs(forward) - abs(backward)
    expected = {
        "semi_major": major,
        "eccentricity": np.sqrt(1 - (minor / major) ** 2),
        "anticlockwise_phase": np.angle(forward),
    }
    for role, draws in expected.items():
        found = fit.history(f"a_{role}", T[rows])[["lower", "estimate", "upper"]].to_numpy().T
        marks = np.quantile(draws, [0.025, 0.5, 0.975], axis=0)
        assert np.abs((found - marks) / (marks[2] - marks[0])).max() < 0.15
    radius = fit.decompose(T[rows])["amplitude"].sel(component="a", statistic="estimate")
    assert radius.to_numpy() == pytest.approx(
        np.median(np.hypot(abs(forward), abs(backward)), axis=0), abs=0.05
    )


def test_it_is_saved_with_its_fit(fit, tmp_path):
    again = eou.load(fit.save(tmp_path / "fit.nc"))
    assert again.model == fit.model
    assert again.history("a_psi", [5, 50]).equals(fit.history("a_psi", [5, 50]))


def test_defaults_find_a_wander_and_allow_none(series):
    model = eou.Line("a", period=PERIOD, wander="default") + eou.Noise()
    steady = eou.simulate(line(wander=0) + eou.Noise(0.5), T, seed=1)
    moving, still = (quiet_fit(each, model).summary().loc["a_wander"] for each in (series, steady))
    assert still["estimate"] < 0.1 < 0.25 < moving["lower"]


def test_replace_and_model_files_give_and_take_a_wander(tmp_path):
    steady = eou.Line("a", period=1)
    wandering = eou.Line("a", period=1, wander="default")
    assert steady.replace(a_wander="default") == wandering != steady
    assert wandering.replace(a_wander=0) == steady
    each = eou.Line("a", period=1, wander=(2, "HalfNormal(1)"))
    assert wandering.replace(a_anticlockwise_wander=2, a_clockwise_wander="HalfNormal(1)") == each
    (file := tmp_path / "model.toml").write_text(
        '[[line]]\nname = "a"\nperiod = 1\nwander = [2, "HalfNormal(1)"]'
    )
    assert eou.read_model(file) == each
    with pytest.raises(eou.EOUError, match="anticlockwise, clockwise"):
        eou.Line("a", period=1, wander=(1, 2, 3))
