import pickle

import numpy as np
import oracle
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayes_eou as eou
from bayes_eou.likelihood.likelihoods import LIKELIHOODS, choose_method, likelihood_for
from bayes_eou.likelihood.problem import make_problem
from bayes_eou.model.structure import theta_of
from bayes_eou.model.values import fixed_values

DT = 0.37
PARTS = [
    {"alpha": 0.21, "beta": -2.3, "rho": 0.62, "psi": 0.9, "A2": 1.7},
    {"alpha": 0.08, "beta": 4.1, "rho": 0.85, "psi": -1.4, "A2": 0.4},
    {"alpha": 0.5, "beta": 0.0, "rho": 1.0, "psi": 0.0, "A2": 2.5},
]
CASES = [(PARTS[:1], 0.0), (PARTS[1:2], 0.0), (PARTS[:2], 0.3), (PARTS, 0.6)]
BAND = [(-0.8, -0.3), (0.3, 0.8)]


def simulated(parts, noise, n, seed=0):
    return eou.simulate(oracle.model_of(parts, noise), 5 + DT * np.arange(n), seed=seed)


def indices_in(n, band):
    indices = oracle.all_indices(n)
    frequency = indices / (n * DT)
    return indices if band is None else indices[(abs(frequency) >= 0.3) & (abs(frequency) <= 0.8)]


@pytest.mark.parametrize("band", [None, BAND])
@pytest.mark.parametrize("n", [40, 41])
@pytest.mark.parametrize(("parts", "noise"), CASES)
class TestAgainstTheDenseOracle:
    def value(self, parts, noise, n, **options):
        series = simulated(parts, noise, n)
        return series, eou.loglik(series, oracle.model_of(parts, noise), **options)

    def test_whittle(self, parts, noise, n, band):
        series, value = self.value(parts, noise, n, band=band, likelihood="whittle")
        wrapped = oracle.circulant(parts, n, DT, noise)
        expected = oracle.of_coefficients(series, wrapped, indices_in(n, band))
        assert value == pytest.approx(expected, rel=1e-10)

    def test_marginal(self, parts, noise, n, band):
        series, value = self.value(parts, noise, n, band=band, likelihood="marginal")
        wrapped = oracle.circulant(parts, n, DT, noise)
        expected = 0.0
        for k in indices_in(n, band):
            transform = oracle.dft_matrix(n, [k])
            power = np.trace(transform @ wrapped @ transform.T)
            expected += oracle.log_density(transform @ series.xy.ravel(), power / 2 * np.eye(2))
        assert value == pytest.approx(expected, rel=1e-10)

    @pytest.mark.parametrize("aliases", [False, 3])
    @pytest.mark.parametrize("likelihood", ["whittle", "marginal"])
    def test_finite_aliasing(self, parts, noise, n, band, aliases, likelihood):
        options = {"band": band, "likelihood": likelihood, "aliasing": aliases}
        series, value = self.value(parts, noise, n, **options)
        expected = oracle.paper_whittle(
            series, parts, indices_in(n, band), int(aliases), noise, likelihood == "marginal"
        )
        assert value == pytest.approx(expected, rel=1e-10)

    def test_debiased(self, parts, noise, n, band):
        series, value = self.value(parts, noise, n, band=band, likelihood="debiased")
        matrix = oracle.covariance(parts, series.t, noise)
        expected = oracle.expected_periodogram_whittle(series, matrix, indices_in(n, band))
        assert value == pytest.approx(expected, rel=1e-10)

    def test_exact(self, parts, noise, n, band):
        series, value = self.value(parts, noise, n, band=band, likelihood="exact")
        matrix = oracle.covariance(parts, series.t, noise)
        expected = oracle.of_coefficients(series, matrix, indices_in(n, band))
        assert value == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("on_grid", [False, True])
@pytest.mark.parametrize("damping_times", [0.01, 1.5, 35, 1000])
@pytest.mark.parametrize("n", [48, 49])
@pytest.mark.parametrize("count", [1, 2, 3])
def test_exact_and_kalman_hold_from_undamped_to_white(count, n, damping_times, on_grid):
    parts = [part | {"alpha": damping_times / (n * DT)} for part in PARTS[:count]]
    if on_grid:
        parts[0]["beta"] = -2 * np.pi * 7 / (n * DT)
    series, model = simulated(parts, 0.3, n), oracle.model_of(parts, 0.3)
    expected = oracle.time_domain(series, parts, 0.3)
    for likelihood in ("exact", "kalman"):
        assert eou.loglik(series, model, likelihood=likelihood) == pytest.approx(expected, rel=1e-8)
    matrix = oracle.covariance(parts, series.t, 0.3)
    assert eou.loglik(series, model, likelihood="exact", band=BAND) == pytest.approx(
        oracle.of_coefficients(series, matrix, indices_in(n, BAND)), rel=1e-8
    )


def test_a_one_sided_band_stays_one_sided_only_for_circles():
    circle = [PARTS[0] | {"rho": 1.0}]
    series = simulated(circle, 0.3, 41)
    indices = indices_in(41, BAND)
    value = eou.loglik(series, oracle.model_of(circle, 0.3), likelihood="exact", band=BAND[0])
    matrix = oracle.covariance(circle, series.t, 0.3)
    assert value == pytest.approx(oracle.of_coefficients(series, matrix, indices[indices < 0]))
    ellipse = oracle.model_of(PARTS[:1])
    assert eou.loglik(series, ellipse, band=BAND[0]) == eou.loglik(series, ellipse, band=BAND)


def untidy_series(n=60):
    rng = np.random.default_rng(3)
    t = np.cumsum(rng.exponential(0.4, n))
    sigma = rng.uniform(0, 0.5, (n, 2))
    xy = eou.simulate(oracle.model_of(PARTS, 0.2), t, seed=3, sigma=sigma).xy.copy()
    xy[rng.random((n, 2)) < 0.2] = np.nan
    return eou.Series(xy, t=t, sigma=sigma)


@pytest.mark.parametrize(("parts", "noise"), CASES)
def test_kalman_takes_irregular_times_missing_coordinates_and_known_errors(parts, noise):
    series = untidy_series()
    value = eou.loglik(series, oracle.model_of(parts, noise), likelihood="kalman")
    assert value == pytest.approx(oracle.time_domain(series, parts, noise), rel=1e-10)


@pytest.mark.parametrize("likelihood", LIKELIHOODS)
def test_a_fixed_trend_is_subtracted(likelihood):
    series, model = simulated(PARTS[:2], 0.3, 40), oracle.model_of(PARTS[:2], 0.3)
    line = (3 - 2j) + (0.4 + 0.7j) * (series.t - series.t.mean())
    tilted = eou.Series(series.z + line, t=series.t)
    value = eou.loglik(tilted, model + eou.Trend(3 - 2j, (0.4, 0.7)), likelihood=likelihood)
    assert value == pytest.approx(eou.loglik(series, model, likelihood=likelihood), rel=1e-10)


def likelihood_and_theta(series, model, likelihood, band=None, aliasing=True, keep_zero=True):
    method = choose_method(series, model, likelihood, band, aliasing)
    chosen = likelihood_for(series, model, method, keep_zero=keep_zero)
    return chosen, theta_of(model, fixed_values(model, "test"))


def kernel_and_theta(*arguments, **options):
    chosen, theta = likelihood_and_theta(*arguments, **options)
    return chosen.kernel, theta


def assert_gradient(kernel, theta):
    gradient = kernel.evaluate(theta)[1][0]
    steps = 5e-5 * np.eye(len(theta))
    # Of fourth order, so that the steps can be long enough to stand clear of rounding.
    stencil = {-2: 1, -1: -8, 1: 8, 2: -1}
    numeric = sum(w * kernel.evaluate(theta + k * steps)[0] for k, w in stencil.items()) / 6e-4
    np.testing.assert_allclose(gradient, numeric, rtol=2e-6, atol=2e-5)


@pytest.mark.parametrize("n", [40, 41, 1201])
@pytest.mark.parametrize(
    ("likelihood", "aliasing"),
    [*((name, True) for name in LIKELIHOODS), ("whittle", 2), ("marginal", False)],
)
def test_gradients_agree_with_finite_differences(likelihood, aliasing, n):
    model = oracle.model_of(PARTS, 0.6) + eou.Trend(0.2 - 0.1j, 0.002 + 0.001j)
    assert_gradient(*kernel_and_theta(simulated(PARTS, 0.6, n), model, likelihood, None, aliasing))


def test_gradients_on_a_one_sided_band_and_an_untidy_series():
    circle = oracle.model_of([PARTS[0] | {"rho": 1.0}], 0.3)
    kernel, theta = kernel_and_theta(simulated(PARTS, 0.3, 41), circle, "exact", BAND[0])
    assert_gradient(kernel, theta)
    assert_gradient(*kernel_and_theta(untidy_series(), oracle.model_of(PARTS, 0.2), "kalman"))


@pytest.mark.lengthy
def test_a_long_filter_run_in_stretches_equals_the_exact_likelihood():
    series, model = simulated(PARTS[:2], 0.3, 9000), oracle.model_of(PARTS[:2], 0.3)
    (kalman, theta), (exact, _) = (kernel_and_theta(series, model, n) for n in ("kalman", "exact"))
    for filtered, transformed in zip(kalman.evaluate(theta), exact.evaluate(theta), strict=True):
        np.testing.assert_allclose(filtered, transformed, rtol=1e-7)


@pytest.mark.parametrize("keep_zero", [True, False])
@pytest.mark.parametrize(("alpha", "beta", "n"), [(0.21, -2.3, 41), (2e-4, 0.04, 20_000)])
def test_the_constant_time_form_equals_the_sum_over_frequencies(alpha, beta, n, keep_zero):
    parts = [PARTS[0] | {"alpha": alpha, "beta": beta}]
    series, model = simulated(parts, 0, n), oracle.model_of(parts)
    quick, theta = kernel_and_theta(series, model, "whittle", keep_zero=keep_zero)
    summed, _ = kernel_and_theta(series, model, "whittle", (-9, 9), keep_zero=keep_zero)
    assert len(quick.data) < 60 < len(summed.data)
    assert quick.evaluate(theta)[0] == pytest.approx(summed.evaluate(theta)[0], rel=1e-12)
    np.testing.assert_allclose(quick.evaluate(theta)[1][0, :5], summed.evaluate(theta)[1][0, :5])


parts = st.fixed_dictionaries(
    {
        "alpha": st.floats(0.01, 2),
        "beta": st.floats(-8, 8),
        "rho": st.floats(0.2, 1),
        "psi": st.floats(-1.57, 1.57),
        "A2": st.floats(0.1, 10),
    }
)


@pytest.mark.parametrize("likelihood", LIKELIHOODS)
@given(part=parts, angle=st.floats(-3, 3), size=st.floats(-9, 9), pace=st.floats(-6, 6))
def test_rotation_reflection_and_units_change_nothing(likelihood, part, angle, size, pace):
    series = simulated([part], 0.3, 30)

    def value(z, dt, noise=0.3, **changes):
        model = oracle.model_of([part | changes], noise)
        return eou.loglik(eou.Series(z, dt=dt), model, likelihood=likelihood)

    original = pytest.approx(value(series.z, DT), abs=1e-7)
    assert value(series.z * np.exp(1j * angle), DT, psi=part["psi"] + angle) == original
    assert value(series.z.conj(), DT, beta=-part["beta"], psi=-part["psi"]) == original
    size, pace = 10**size, 10**pace
    rates = {"alpha": part["alpha"] / pace, "beta": part["beta"] / pace}
    rescaled = value(
        series.z * size, DT * pace, 0.3 * size, A2=part["A2"] * size**2 / pace, **rates
    )
    assert rescaled + 2 * len(series) * np.log(size) == original


@pytest.mark.parametrize("likelihood", list(LIKELIHOODS)[:4])
def test_frequency_domain_likelihoods_name_the_first_gap(likelihood):
    model, series = oracle.model_of(PARTS[:1]), simulated(PARTS, 0, 40)
    kept = np.r_[0:11, 14:30, 33:40]
    with pytest.raises(eou.EOUError, match=r"gap.*t = 8\.7 to 10\.18.*kalman"):
        eou.loglik(eou.Series(series.z[kept], t=series.t[kept]), model, likelihood=likelihood)
    holed = np.where(np.arange(40) == 4, complex(1, np.nan), series.z)
    with pytest.raises(eou.EOUError, match=r"missing value at t = 6\.48.*kalman"):
        eou.loglik(eou.Series(holed, t=series.t), model, likelihood=likelihood)


def test_an_untidy_series_gets_the_filter_with_a_notice():
    series, model = untidy_series(), oracle.model_of(PARTS)
    with pytest.warns(eou.EOUWarning, match="kalman"):
        assert eou.loglik(series, model) == eou.loglik(series, model, likelihood="kalman")


def test_the_exact_form_refuses_where_it_would_lose_its_precision():
    t, noise = np.arange(300.0), np.random.default_rng(0).normal(size=(300, 2))
    ellipse = np.column_stack([np.cos(0.8 * t), 0.5 * np.sin(0.8 * t)])
    line = eou.EOU(alpha=1e-10, beta=0.8, rho=0.5**0.5, psi=0, A2=1e-10)
    rough, smooth = (eou.Series(ellipse + sd * noise, dt=1) for sd in (1e-5, 1e-8))
    exact, filtered = (
        eou.loglik(rough, line + eou.Noise(1e-5), likelihood=name) for name in ("exact", "kalman")
    )
    assert exact == pytest.approx(filtered, abs=1e-5)
    for call in (eou.mle, eou.fit):
        with pytest.raises(eou.EOUError, match=r"loses its precision.*kalman"):
            call(smooth, eou.EOU() + eou.Noise(), likelihood="exact")


@pytest.mark.parametrize("likelihood", ["exact", "kalman"])
def test_a_pickle_carries_the_problem_and_never_its_packing(likelihood):
    series, model = simulated(PARTS[:1], 0.3, 3000), eou.EOU() + eou.Noise()
    problem = make_problem(series, model, likelihood)
    theta = np.full(len(problem.likelihood.kernel.program.parameters), 0.3)
    value = problem.likelihood.kernel.evaluate(theta)[0]
    for sent in problem, problem.likelihood:
        message = pickle.dumps(sent)
        assert len(message) < len(pickle.dumps((series, problem.model))) + 2000
        received = pickle.loads(message)
        assert getattr(received, "likelihood", received).kernel.evaluate(theta)[0] == value
