"""Parameters that change in time, steps and outliers, against dense densities."""

import changing
import numpy as np
import oracle
import pandas as pd
import pytest

import bayes_eou as eou
from bayes_eou.likelihood.base import Method
from bayes_eou.likelihood.kalman import Kalman
from bayes_eou.likelihood.problem import make_problem
from bayes_eou.model.measured import over
from bayes_eou.model.structure import theta_of
from bayes_eou.model.values import fixed_values
from bayes_eou.optimisation.modes import find_modes, optimise_roughly
from bayes_eou.optimisation.objective import Objective

RNG = np.random.default_rng(3)
T = np.cumsum(RNG.uniform(0.5, 1.5, 40))
XY = RNG.standard_normal((40, 2))
XY[[5, 6, 17], 0] = XY[[6, 30], 1] = np.nan
SERIES = eou.Series(XY, t=T, sigma=RNG.uniform(0, 0.3, (40, 2)))
BREAK, KNOTS, MEASURED = float(T[20]), [0, 10, 30, 50], [1.0, 1.4, 0.6, 0.9]
COEFFICIENTS = [0.8, -1.1, 0.5]
BASE = {"alpha": 0.2, "beta": 0.9, "rho": 0.7, "psi": 0.4, "A2": 0.5}
SLOW = {"alpha": 0.1, "beta": 0, "rho": 1, "psi": 0, "A2": 0.3}


def swing(t):
    """Varying(sd=0.4, timescale=12), as the manual defines it."""
    k = np.arange(1, 4)
    weights = 1 / (1 + (np.pi * k * 12 / np.ptp(T)) ** 2 / 3)
    cosines = np.sqrt(2) * np.cos(np.pi * k * (t - T[0]) / np.ptp(T))
    return 0.4 * (weights / np.linalg.norm(weights)) @ (COEFFICIENTS * cosines)


def varying(level):
    return eou.Varying(level, sd=0.4, timescale=12, coefficients=COEFFICIENTS)


def measured(t):
    return np.interp(t, KNOTS, MEASURED)


def everything():
    wave = eou.EOU(
        alpha=eou.Epochs([BREAK], [0.2, 0.05]),
        beta=eou.Following(KNOTS, MEASURED, gain=-0.8, shift=0.1),
        rho=0.7,
        psi=0.4,
        A2=varying(0.5),
    )
    noise = eou.Noise(eou.Epochs([BREAK], [0.6, 0.2]))
    return wave + eou.EOU("slow", **SLOW) + eou.Step("moved", BREAK, 1 - 2j) + noise


def everything_at(t):
    changes = {"alpha": 0.2 if t < BREAK else 0.05, "beta": 0.1 - 0.8 * measured(t)}
    return changing.joined(BASE | changes | {"A2": 0.5 * np.exp(swing(t))}, SLOW)


def cascade():
    driver = eou.EOU("wind", **SLOW | {"A2": eou.Following(KNOTS, MEASURED)})
    period = {"period": varying(7), "Q": eou.Epochs([BREAK], [3, 9]), "rotation": "clockwise"}
    return eou.EOU(**period, rho=1, A2=0.1, driven_by=driver) + eou.Noise(varying(0.5))


def cascade_at(t):
    beta = -2 * np.pi / (7 * np.exp(swing(t)))
    outer = oracle.sde(-beta / (6 if t < BREAK else 18), beta, 1, 0, 0.1)
    inner, zero = oracle.sde(**SLOW | {"A2": measured(t)}), np.zeros((2, 2))
    return oracle.Linear(
        np.block([[outer[0], -outer[0]], [zero, inner[0]]]),
        np.block([[outer[1], zero], [zero, inner[1]]]),
        np.eye(2, 4),
    )


CASES = {
    "everything": (
        everything,
        everything_at,
        np.where(T < BREAK, 0.6, 0.2),
        (1 - 2j) * (T >= BREAK),
    ),
    "cascade": (cascade, cascade_at, 0.5 * np.exp([swing(t) for t in T]), 0),
}
pytestmark = pytest.mark.filterwarnings("ignore:The series is irregular")


@pytest.mark.parametrize("case", CASES)
def test_the_likelihood_is_the_dense_density(case):
    model, system_at, sd, mean = CASES[case]
    dense = changing.density(SERIES, changing.covariance(system_at, T), sd, mean)
    assert eou.loglik(SERIES, model()) == pytest.approx(dense, abs=1e-9)


@pytest.mark.parametrize("case", CASES)
def test_simulations_have_the_dense_covariance(case):
    model, system_at, sd, mean = CASES[case]
    model, rng = model(), np.random.default_rng(0)
    drawn = np.array([(eou.simulate(model, T, seed=rng).z - mean).view(float) for _ in range(150)])
    root = np.linalg.cholesky(changing.covariance(system_at, T) + np.diag(np.repeat(sd, 2) ** 2))
    white = np.linalg.solve(root, drawn.T)
    assert white.reshape(4, -1).var(axis=1) == pytest.approx(1, abs=0.09)
    assert abs(np.mean(white[2:] * white[:-2])) < 0.03


def test_a_changing_parameter_is_reported_as_its_mean():
    model = everything().replace(slow_A2="default")
    found = eou.mle(SERIES, model).params
    fine = np.linspace(T[0], T[-1], 100_001)
    assert found["beta"] == pytest.approx(np.mean(0.1 - 0.8 * measured(fine)), rel=1e-4)
    logs = np.log(np.where(fine < BREAK, 0.2, 0.05))
    assert found["alpha"] == pytest.approx(np.exp(logs.mean()), rel=1e-4)
    assert found["A2"] == pytest.approx(0.5 * np.exp(np.mean([swing(t) for t in fine[::50]])), 1e-3)
    assert found["Q"] == pytest.approx(abs(found["beta"]) / (2 * found["alpha"]))


def test_centred_coordinates_give_the_same_posterior():
    model = eou.EOU(**BASE | {"A2": eou.Varying(0.5)}) + eou.Noise(0.5)
    plain = Objective(make_problem(SERIES, model), with_priors=True)
    point = 0.3 * np.random.default_rng(1).standard_normal(plain.dimension)
    centred = plain.centred_at(plain.values_of(point))
    moved, steps = centred.locate(plain.values_of(point)), 1e-6 * np.eye(plain.dimension)
    jacobian = [(centred.locate(plain.values_of(point + step)) - moved) / 1e-6 for step in steps]
    (value,), (gradient,) = centred.evaluate(moved)
    assert np.abs(moved - point).max() > 0.1
    assert value + np.linalg.slogdet(jacobian)[1] == pytest.approx(
        plain.evaluate(point)[0][0], 1e-6
    )
    ahead, behind = (centred.evaluate(moved + each)[0] for each in (steps, -steps))
    assert gradient == pytest.approx((ahead - behind) / 2e-6, abs=1e-5)


def spiky(rows):
    z = eou.simulate(eou.EOU(**BASE) + eou.Noise(0.3), T[:9], seed=2).z.copy()
    z[rows] += 6 - 5j
    z[7] = complex(z[7].real, np.nan)
    return eou.Series(z, t=T[:9])


@pytest.mark.parametrize(("rows", "error"), [([], 0.05), ([4], 0.05), ([2, 3], 0.2), ([8], 0.05)])
def test_outliers_are_near_the_sum_over_every_set_of_them(rows, error):
    series = spiky(rows)
    signal = oracle.covariance([BASE], series.t)
    exact, chances = changing.with_every_set_of_outliers(series, signal, 0.3, 0.05, 20)
    model = eou.EOU(**BASE) + eou.Noise(0.3, outliers=0.05, outlier_scale=20)
    assert eou.loglik(series, model) == pytest.approx(exact, abs=error)
    likelihood = Kalman(series, model, Method("kalman", None, True), keep_zero=True)
    theta = theta_of(model, fixed_values(model, ""))
    assert likelihood.wild_probabilities(theta[None])[0] == pytest.approx(chances, abs=0.02)
    assert likelihood.factors(theta, series.xy).sum() == pytest.approx(eou.loglik(series, model))


def test_outliers_of_the_same_size_change_nothing():
    shaped = {"sd": 0.5, "rho": 0.7, "psi": 1.0}
    mixed = eou.EOU(**BASE) + eou.Noise(**shaped, outliers=0.3, outlier_scale=1)
    assert eou.loglik(SERIES, mixed) == pytest.approx(
        eou.loglik(SERIES, eou.EOU(**BASE) + eou.Noise(**shaped)), abs=1e-9
    )


def test_rows_that_are_all_wild_have_the_larger_noise():
    mixed = eou.EOU(**BASE) + eou.Noise(0.2, 0.7, 1.0, outliers=1 - 1e-14, outlier_scale=4)
    wider = eou.Series(XY, t=T, sigma=4 * SERIES.sigma)
    plain = eou.loglik(wider, eou.EOU(**BASE) + eou.Noise(0.8, 0.7, 1.0))
    assert eou.loglik(SERIES, mixed) == pytest.approx(plain, abs=1e-9)


@pytest.mark.parametrize("likelihood", ["whittle", "marginal", "debiased", "exact"])
def test_a_fourier_likelihood_says_what_it_cannot_hold(likelihood):
    even = eou.Series(np.nan_to_num(XY), dt=1)
    for model, words in [
        (eou.EOU(A2=eou.Varying()), "A2 changes in time"),
        (eou.EOU() + eou.Noise(outliers="default"), "outliers"),
    ]:
        with pytest.raises(eou.EOUError, match=f'{words}; use likelihood="kalman"'):
            eou.mle(even, model, likelihood=likelihood)
        assert make_problem(even, model).method.likelihood == "kalman"


def test_a_step_is_a_mean_under_the_exact_likelihood():
    even, model = eou.Series(np.nan_to_num(XY), dt=1), eou.EOU(**BASE) + eou.Step("s", 12, (2, -1))
    level = eou.Series(even.z - (2 - 1j) * (even.t >= 12), dt=1)
    assert eou.loglik(even, model) == pytest.approx(oracle.time_domain(level, [BASE]))


def test_dates_and_units_of_time_give_one_likelihood():
    dates = pd.Timestamp("2031-03-01") + pd.to_timedelta(np.arange(40) * 3, "h")
    latitude, found = np.linspace(-30, -20, 40), []
    frame = pd.DataFrame({"time": dates, "Latitude": latitude, "u": XY[:, 0], "v": XY[:, 1]})
    for unit, days in (("day", 1), ("hour", 1 / 24)):
        series = eou.read(frame, time_unit=unit)
        for beta in (
            eou.coriolis(shift=0),
            eou.coriolis(dates, latitude, 0),
            eou.Following(series.t, np.sin(np.radians(latitude)), -2 * np.pi * 2.005476 * days),
        ):
            model = eou.EOU(alpha=days, beta=beta, rho=1, A2=days) + eou.Step("s", "2031-03-03", 1)
            noise = eou.Noise(eou.Epochs([dates[9]], [0.5, 1]))
            found.append(eou.loglik(series, model + noise))
    assert found == pytest.approx([found[0]] * 6, abs=1e-3)


def test_replace_starts_and_ends_a_change():
    plain = eou.EOU(A2="LogNormal(0, 1)") + eou.Noise(0.3)
    changed = plain.replace(A2=eou.Varying(sd=1), noise_sd=eou.Epochs([5]), noise_outliers=0.1)
    stated = eou.EOU(A2=eou.Varying("LogNormal(0, 1)", 1))
    assert changed == stated + eou.Noise(eou.Epochs([5]), outliers=0.1)
    assert changed.replace(noise_sd=0.3, noise_outliers=0) == stated + eou.Noise(0.3)
    assert "noise_sd_2           = 4" in str(changed.replace(noise_sd_2=4))


def test_a_model_file_says_all_of_it(tmp_path):
    (file := tmp_path / "model.toml").write_text(f"""format = 3
        [[eou]]
        alpha = {{kind = "epochs", breaks = [{BREAK}], values = [0.2, 0.05]}}
        beta = {{kind = "following", t = {KNOTS}, values = {MEASURED}, gain = -0.8, shift = 0.1}}
        rho = 0.7
        psi = 0.4
        [eou.A2]
        kind = "varying"
        level = 0.5
        sd = 0.4
        timescale = 12
        coefficients = {COEFFICIENTS}
        [[step]]
        name = "moved"
        at = 2031-03-03
        [noise]
        outliers = "default"
    """)
    first, *_ = everything()._components
    rest = eou.Step("moved", at="2031-03-03") + eou.Noise(outliers="default")
    assert eou.read_model(file) == eou.Model([first], everything()._settings) + rest


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: eou.EOU(rho=eou.Varying()), "rho cannot change in time"),
        (lambda: eou.Epochs([1, 2], [1, 2]), "3 epochs"),
        (lambda: eou.Epochs([1, "2020-01-01"]), "not a mixture"),
        (lambda: eou.Noise(eou.Epochs([1], [1, -1])), "noise_sd_2"),
        (lambda: eou.Noise(outliers=1.5), "0.01 is 1%"),
        (lambda: eou.Noise(outliers="Normal(0.1, 1)"), "Beta"),
        (lambda: eou.Noise(outlier_scale=0.5), "1 or more"),
        (lambda: eou.Step("s"), "one time or date"),
        (lambda: eou.EOU(driven_by=eou.Step("s", 1)), "Step is added with"),
        (lambda: eou.EOU(beta=eou.Varying(), driven_by=eou.Line(period=3)), "add the line"),
        (lambda: eou.Following([1, 2], [1, 2, 3]), "2 real numbers"),
        (lambda: eou.coriolis([1, 2], [10, 120]), "degrees north"),
        (lambda: eou.mle(SERIES, eou.EOU(beta=eou.coriolis())), "no latitudes"),
        (lambda: eou.mle(SERIES, eou.EOU(alpha=eou.Epochs([9, 3]))), "must increase"),
        (lambda: eou.mle(SERIES, eou.EOU(A2=eou.Epochs("2020-01-01"))), "no dates"),
        (lambda: eou.mle(SERIES, eou.EOU(A2=eou.Following([0, 1], [1, 2]))), "known from t = 0"),
        (lambda: eou.mle(SERIES, eou.EOU(A2=eou.Varying(timescale=0.1))), "too short"),
        (lambda: eou.mle(SERIES, eou.EOU() + eou.Step("s", 99)), "outside the record"),
        (lambda: eou.mle(SERIES, eou.EOU() + eou.Step("a", 9) + eou.Step("b", 9)), "two steps"),
        (lambda: eou.loglik(SERIES, eou.EOU(**BASE | {"A2": eou.Varying(1, 1, 30)})), "one course"),
        (lambda: eou.simulate(eou.EOU(**BASE | {"A2": eou.Following(T, -T)}), T), "negative"),
    ],
)
def test_a_mistake_is_named(make, words):
    with pytest.raises(eou.EOUError, match=words):
        make()


def test_a_break_outside_the_record_is_noticed():
    with pytest.warns(eou.EOUWarning, match="No value lies in epoch 2 of noise_sd"):
        make_problem(SERIES, eou.EOU() + eou.Noise(eou.Epochs([1962])))


def test_a_positive_parameter_may_follow_a_quantity_of_either_sign():
    t = np.arange(300.0)
    truth = eou.EOU(**BASE | {"A2": eou.Following(t, np.sin(t / 30), -0.4, 0.5)})
    series = eou.simulate(truth, t, seed=1)
    model = truth.replace(A2_gain="default", A2_shift="default")
    found = eou.mle(series, model).params
    assert [found["A2_gain"], found["A2_shift"]] == pytest.approx([-0.4, 0.5], abs=0.1)
    prior = eou.prior_predictive(series, model, draws=20, seed=1)["prior"]
    assert (prior["A2_shift"] > 0.99 * abs(prior["A2_gain"])).all()


@pytest.mark.parametrize("seed", [33, 39])
def test_each_epoch_finds_its_own_frequency(seed):
    def model(**given):
        return eou.EOU(rho=1, **given) + eou.Matern("red", 2, 20, slope=2) + eou.Noise(0.7)

    truth = model(alpha=0.01, beta=eou.Epochs([200], [0.5, 1.8]), A2=0.02)
    series = eou.simulate(truth, np.arange(300.0), seed=seed)
    objective = Objective(make_problem(series, model(beta=eou.Epochs([200]))), with_priors=True)
    true = fixed_values(over(truth, series), "") | {"trend_offset_x": 0, "trend_offset_y": 0}
    assert find_modes(objective)[0].value > optimise_roughly(objective, true).value - 1e-3
