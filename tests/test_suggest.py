"""Fits without a model, and the look at a series that comes before one."""

import numpy as np
import pytest
from cases import TABLE_2, assert_covers, collected_notices, quiet_fit
from commands import run, summary_of, write_series
from matplotlib.figure import Figure

import bayes_eou as eou

T = np.arange(600.0)
FAST = eou.EOU("fast", alpha=0.04, beta=-0.8, rho=0.8, psi=0.5, A2=2)
SLOW = eou.EOU("slow", alpha=0.02, beta=0.3, rho=1, A2=0.3)
NOISY = eou.simulate(FAST + eou.Noise(2), T, seed=0)
TWO = eou.simulate(FAST + SLOW + eou.Noise(0.5), T, seed=0)
KALMAN = pytest.mark.filterwarnings("ignore:The series is irregular")
PERIOD, Q = 2 * np.pi / 0.8, 10


def gappy(series):
    return eou.Series(np.where(T % 100 < 85, series.z, complex(np.nan, np.nan)), t=T)


def labels(series, **options):
    ax = eou.plot.spectrum(series, ax=Figure().add_subplot(), **options)
    return [(float(text.get_text()), text.xy[0]) for text in ax.texts]


def test_a_clean_oscillation_gives_the_same_draws_as_the_plain_model():
    series = eou.simulate(eou.EOU(**TABLE_2), np.arange(1759.0), seed=0)
    chosen, plain = (eou.fit(series, each, seed=1, progress=False) for each in (None, eou.EOU()))
    assert chosen.summary().equals(plain.summary())


def test_noise_is_found_and_the_choice_is_said(capsys):
    fit = eou.fit(NOISY, seed=1)
    assert "The search chose: oscillation + noise" in capsys.readouterr().out
    assert_covers(fit, period=PERIOD, Q=Q, noise_sd=2)


@KALMAN
@pytest.mark.parametrize("spoil", [lambda series: series, gappy])
@pytest.mark.lengthy
def test_the_strongest_of_two_oscillations_keeps_the_plain_names(spoil):
    fit = eou.fit(spoil(TWO), seed=1, progress=False)
    assert_covers(fit, period=PERIOD, Q=Q, oscillation2_beta=0.3)


def test_few_damping_times_call_for_the_exact_likelihood():
    series = eou.simulate(eou.EOU(**TABLE_2 | {"alpha": 0.003}), T, seed=0)
    assert eou.suggest(series).likelihood == "exact"


def test_a_line_and_a_trend_are_found():
    series = eou.Series(NOISY.z + 1.5 * np.exp(2j * np.pi * T / 3.3) + 0.02 * T, t=T)
    fit = eou.mle(series)
    assert "line + noise + trend" in repr(fit)
    assert fit.params["line1_period"] == pytest.approx(3.3, abs=0.003)


@pytest.mark.slow
def test_smoothed_frequencies_are_left_out():
    gain = 1 / (1 + (np.fft.fftfreq(1200) / 0.3) ** 12)
    whole = eou.simulate(FAST + eou.Noise(2), np.arange(1200.0), seed=0)
    series = eou.Series(np.fft.ifft(np.fft.fft(whole.z) * gain)[:600], t=T)
    with collected_notices():
        found = eou.suggest(series)
    ((low, high),) = found.band
    assert 1 / PERIOD < high == -low < 0.4
    assert_covers(quiet_fit(series, found.model), period=PERIOD, Q=Q)


@pytest.mark.parametrize("slope", [None, 2, 4])
def test_white_and_red_noise_hold_no_oscillation(slope):
    white = eou.Series(np.random.default_rng(0).standard_normal((600, 2)), t=T)
    series = eou.simulate(eou.Matern("red", 3, 40, slope=slope), T, seed=0) if slope else white
    with pytest.warns(eou.EOUWarning) as said:
        eou.mle(series)
    assert "no oscillation" in str(said[0].message)
    assert labels(series) == []


# From a poor start, the steeper background of these runs off to a time scale of 10^12 or more.
@pytest.mark.parametrize("seed", [5009, 5017, 5029])
def test_smooth_red_noise_holds_no_oscillation(seed):
    rng = np.random.default_rng(seed)
    red = eou.Matern("red", 3, np.exp(rng.uniform(3, 5.5)), slope=4)
    series = eou.simulate(red, np.arange(float(rng.integers(200, 1001))), seed=rng)
    assert not eou.suggest(series, progress=False).has_oscillation


def test_a_sinusoid_without_noise_is_not_taken_for_a_background():
    assert eou.suggest(eou.Series(np.exp(0.65j * T[:200]), dt=1)).has_oscillation


@pytest.mark.lengthy
def test_a_printed_suggestion_is_a_model_file(tmp_path):
    found = eou.suggest(TWO)
    (tmp_path / "model.toml").write_text(str(found))
    models = (found.model, eou.read_model(tmp_path / "model.toml"))
    first, second = (eou.mle(TWO, model) for model in models)
    assert first.params == second.params
    assert found.table.query("taken").iloc[-1]["model"] == found.words


def test_what_is_given_is_kept():
    fit = eou.mle(NOISY, likelihood="debiased", band=(-0.4, 0.4))
    assert (fit.likelihood, fit.band) == ("debiased", ((-0.4, 0.4),))
    assert "noise_sd" not in eou.mle(NOISY, eou.EOU()).params


def test_the_bootstrap_chooses_as_the_posterior_does(capsys):
    boot = eou.bootstrap(NOISY, replicates=20, seed=1, executor=1)
    assert "oscillation + noise" in capsys.readouterr().out
    assert "noise_sd" in eou.compare(eou.fit(NOISY, seed=1, progress=False), boot).index


@KALMAN
@pytest.mark.parametrize("model", [None, eou.EOU(period="Uniform(0.4, 20)") + eou.Noise()])
def test_jittered_times_resolve_a_period_shorter_than_the_step(model):
    t = np.arange(300) + np.random.default_rng(0).uniform(-0.08, 0.08, 300)
    truth = eou.EOU(alpha=0.02, beta=2 * np.pi / 0.5175, rho=0.8, psi=0.5, A2=1) + eou.Noise(0.5)
    fit = eou.mle(eou.simulate(truth, t, seed=0), model)
    assert fit.params["period"] == pytest.approx(0.5175, abs=0.002)


@pytest.mark.slow
def test_the_command_keeps_the_model_that_it_chose(tmp_path):
    file = write_series(tmp_path / "noisy.csv", NOISY)
    first = run("fit", file, "--out", tmp_path / "a", "--seed", 1, "--strict")
    assert (first.status, "The search chose" in first.out) == (0, True)
    model = tmp_path / "a" / "suggested-model.toml"
    run("fit", file, "--out", tmp_path / "b", "--seed", 1, "--model", model)
    assert summary_of(tmp_path / "a", "posterior").equals(summary_of(tmp_path / "b", "posterior"))


@pytest.mark.slow
def test_the_drifter_gives_its_inertial_period(real_data):
    with pytest.warns(eou.EOUWarning, match="low-pass filter"):
        fit = eou.fit(eou.read(real_data / "drifter.csv"), seed=1, progress=False)
    assert fit.summary().at["period", "estimate"] == pytest.approx(0.88, abs=0.02)
    assert eou.check(fit).ok


@pytest.mark.slow
def test_the_tidal_record_gives_m2_and_k1(real_data):
    with collected_notices():
        found = eou.suggest(eou.read(real_data / "tidal_current.csv"))
    assert "the tide is led by M2, K1" in found.words


def test_peaks_are_labelled_with_their_periods_on_their_sides():
    kept = np.sort(np.random.default_rng(0).choice(600, 500, replace=False))
    uneven = eou.Series(TWO.z[kept], t=T[kept] + 0.01 * np.sin(kept))
    for series in (TWO, gappy(TWO), uneven):
        (period, place), *others = labels(series)
        assert (period, place) == pytest.approx((PERIOD, -1 / PERIOD), rel=0.06)
        assert any(0.3 / 2 / np.pi == pytest.approx(at, rel=0.1) for _, at in others)
    assert all(place > 0 for _, place in labels(TWO, band=(0, 0.5)))


# In the last series, one wide peak can cover both and the noise as well.
@pytest.mark.parametrize("seed", [*range(6), 25])
def test_a_weak_ellipse_beside_a_strong_peak_turns_the_right_way(seed):
    strong = eou.EOU(alpha=0.017, beta=-0.355, rho=1, A2=670)
    weak = eou.EOU("weak", alpha=0.0125, beta=-0.506, rho=0.7, psi=0.5, A2=45)
    model = strong + weak + eou.Matern("red", 80, 24, slope=2) + eou.Noise(12)
    series = eou.simulate(model, np.arange(1500.0), seed=seed)
    found = eou.mle(series, eou.suggest(series, progress=False).model).summary()["estimate"]
    assert found["oscillation2_beta"] == pytest.approx(-0.506, abs=0.04)
    assert found["oscillation2_rho"] > 0.5


# In these series the residuals of one wide peak give no start from which the second is found.
@pytest.mark.parametrize("seed", [1088, 1138, 1193])
def test_a_peak_that_covers_a_neighbour_is_split(seed):
    rng = np.random.default_rng([777, seed])

    def between(low, high):
        return np.exp(rng.uniform(np.log(low), np.log(high)))

    beta = -between(0.3, 1.2)
    alpha = -beta / 2 / between(8, 40)
    beside = beta + rng.choice([-1, 1]) * alpha * between(3, 9)
    variance, width, rho = between(0.05, 0.8), alpha * between(0.4, 1.3), rng.uniform(0.6, 1)
    model = eou.EOU(alpha=alpha, beta=beta, rho=rng.uniform(0.8, 1), psi=0, A2=2 * alpha)
    model += eou.EOU("weak", alpha=width, beta=beside, rho=rho, psi=0.5, A2=2 * width * variance)
    model += eou.Matern("red", between(0.3, 1), 24, slope=2) + eou.Noise(between(0.05, 0.3))
    series = eou.simulate(model, np.arange(float(rng.integers(600, 2000))), seed=rng)
    found = eou.mle(series, eou.suggest(series, progress=False).model).summary()["estimate"]
    assert [found["beta"], found["oscillation2_beta"]] == pytest.approx([beta, beside], abs=alpha)
