"""The search applies the remedies, and a check says whether a fault matters."""

import numpy as np
import pytest
from cases import assert_covers, collected_notices, quiet_fit

import bayes_eou as eou

T = np.arange(700.0)
WAVE = {"alpha": 0.02, "beta": -0.7, "rho": 0.8, "psi": 0.3, "A2": 0.04}
MODEL, QUICK = eou.EOU() + eou.Noise(), {"draws": 100, "tune": 150, "chains": 2}
WHITE = np.random.default_rng(1).standard_normal((700, 2)) @ [1, 1j]


def record(noise=0.3 * WHITE, **changes):
    return eou.Series(eou.simulate(eou.EOU(**WAVE | changes), T, seed=1).z + noise, t=T)


def swinging(level, by):
    return eou.Following(T, level * by ** np.sin(2 * np.pi * T / 600))


FAULTS = {
    "noise with outliers": lambda: record(0.3 * WHITE + 15j * (T % 70 == 33)),
    "step": lambda: record(0.3 * WHITE + (4 - 3j) * (T >= 250)),
    "noise with 2 epochs": lambda: record(WHITE * np.where(T < 413, 1.2, 0.09)),
    "oscillation with varying A2": lambda: record(A2=swinging(0.04, 8)),
    "oscillation with varying beta": lambda: record(beta=swinging(-0.7, 1.18)),
}


def said_of(series, model=MODEL, **options):
    with collected_notices() as said:
        fit = eou.fit(series, model, **QUICK, **options, seed=1, progress=False)
    return fit, " ".join(text for text in said if "The model" in text)


@pytest.mark.parametrize("part", FAULTS)
@pytest.mark.lengthy
def test_the_search_adds_the_part_and_nothing_else(part, tmp_path):
    found = eou.suggest(FAULTS[part](), progress=False)
    assert set(found.words.split(" + ")) - {"oscillation", "noise"} == {part}
    (file := tmp_path / "model.toml").write_text(str(found))
    assert eou.read_model(file) == found.model
    assert {"step": "at = 250.0", "noise with 2 epochs": "[413.0]"}.get(part, "") in str(found)


def test_a_clean_series_gains_no_part():
    assert eou.suggest(record(), progress=False).words == "oscillation + noise"


def test_a_likelihood_that_was_asked_for_is_kept():
    found = eou.suggest(FAULTS["noise with outliers"](), likelihood="exact", progress=False)
    assert found.likelihood == "exact"
    assert "outliers" not in found.words


@pytest.mark.parametrize("part", FAULTS)
@pytest.mark.lengthy
def test_the_mended_model_passes(part):
    fit, _ = said_of(series := FAULTS[part]())
    mended, alarm = said_of(series, eou.check(fit, replicates=100).model)
    assert not eou.check(fit, replicates=100).ok
    assert alarm == ""
    assert_covers(mended, alpha=0.02)


def test_an_alarm_says_how_far_period_and_q_move():
    fit, alarm = said_of(series := FAULTS["oscillation with varying beta"]())
    checked = eou.check(fit, replicates=100)
    before, after = (each.summary().loc["Q"] for each in (fit, said_of(series, checked.model)[0]))
    assert checked.matters
    assert "period moves from" in alarm
    assert f"Q moves from {checked.effect.at['Q', 'estimate']:.4g}" in alarm
    shift = np.log(after["estimate"] / before["estimate"]) / np.log(
        before["upper"] / before["lower"]
    )
    assert checked.effect.at["Q", "shift"] == pytest.approx(shift, rel=0.25)


def test_a_fault_that_moves_nothing_is_a_note(capsys):
    series = record(0.1 * np.random.default_rng(2).standard_t(2.5, (700, 2)) @ [1, 1j])
    with collected_notices() as said:
        checked = eou.check(eou.fit(series, MODEL, **QUICK, seed=1), replicates=100)
    assert not any("The model" in text for text in said)
    assert not checked.ok
    assert not checked.matters
    assert "harmless" in capsys.readouterr().out
    assert "noise_outliers" in str(checked.model)


def test_a_sound_model_has_no_mended_one():
    checked = eou.check(said_of(record())[0], replicates=100)
    assert (checked.ok, checked.matters, checked.model, checked.effect) == (True, False, None, None)


def test_a_fault_that_cannot_be_mended_stays_an_alarm():
    _, alarm = said_of(FAULTS["noise with outliers"](), band=(-0.12, 0.12))
    assert 'outliers="default") and band=None' in alarm


def lines(seed):
    t, noise = np.arange(720) / 24, np.random.default_rng(seed).standard_normal((720, 2))
    z = 0.5 * np.exp(2j * np.pi * t * 24 / 12.4206) + 0.2 * np.exp(-4j * np.pi * t)
    model = eou.Line("M2", period=12.4206 / 24) + eou.Line("S2", period=0.5) + eou.Noise()
    return eou.Series(z + 0.05 * noise @ [1, 1j], t=t), model


@pytest.mark.parametrize("likelihood", ["exact", "kalman"])
def test_a_line_on_a_fourier_frequency_is_no_fault(likelihood):
    fits = (quiet_fit(*lines(seed), likelihood, **QUICK) for seed in range(3))
    assert all(eou.check(fit, replicates=100).tests.at["flat residuals", "ok"] for fit in fits)


@pytest.mark.lengthy
def test_a_spare_background_does_not_trade_places_with_the_noise():
    series, model = lines(0)
    fit = quiet_fit(series, model + eou.Matern("spare"))
    assert fit.verdict.ok
    assert fit.summary().at["noise_sd", "lower"] > 0.045


def test_a_stray_fill_value_does_not_bend_the_search():
    found = eou.suggest(record(0.3 * WHITE + (9999 + 9999j) * (T == 100)), progress=False)
    assert found.words == "oscillation + noise with outliers"


def test_outliers_that_were_stated_too_small_are_an_alarm():
    model = eou.EOU() + eou.Noise(outliers=0.02, outlier_scale=3)
    fit, alarm = said_of(FAULTS["noise with outliers"](), model)
    assert "FAILS" in alarm
    assert "Pareto" in str(said_of(fit.series, eou.check(fit, replicates=100).model)[0].model)
