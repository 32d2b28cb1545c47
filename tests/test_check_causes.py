"""Every fit names what its model misses, and following the remedy clears the warning."""

import io
import re
import warnings
from contextlib import redirect_stdout

import numpy as np
import pandas as pd
import pytest
from cases import LIKELIHOODS, assert_covers, quiet_fit
from commands import Report, run, write_series

import bayes_eou as eou

T = np.arange(600.0)
WHITE = np.random.default_rng(0).standard_normal((600, 2))
MODEL = eou.EOU() + eou.Noise()


def path(q=10, rho=0.8, beta=-0.8, seed=1):
    alpha = abs(beta) / (2 * q)
    model = eou.EOU(alpha=alpha, beta=beta, rho=rho, psi=0.5, A2=50 * alpha)
    return eou.simulate(model, T, seed=seed).z


CLEAN = path() + WHITE @ [1, 1j]
SPIKY = CLEAN + 25 * np.isin(T, [100, 333])
STEPPED = CLEAN + 10 * (T >= 250)
UNEQUAL = path(rho=1) + WHITE @ [1, 2j]


def fitted(z, likelihood, model=MODEL):
    """A short fit, and what it warned or noted of the model."""
    with (
        warnings.catch_warnings(record=True, action="always") as said,
        redirect_stdout(out := io.StringIO()),
    ):
        options = {"likelihood": likelihood, "draws": 100, "tune": 150, "chains": 2}
        fit = eou.fit(eou.Series(z, t=T), model, **options, seed=1)
    texts = [*(str(each.message) for each in said), *out.getvalue().splitlines()]
    return fit, " ".join(text for text in texts if re.search("checks|A note on the model", text))


def numbers(text):
    return np.array(re.findall(r"\d+(?:\.\d+)?", text), dtype=float)


@pytest.mark.parametrize("likelihood", LIKELIHOODS)
@pytest.mark.parametrize(
    ("z", "test", "place", "within"),
    [
        (SPIKY, "spikes", [101, 334], 0),
        (STEPPED, "steps", [250], 1),
        (path() * np.where(T < 300, 1, 3) + WHITE @ [1, 1j], "constancy", [300], 40),
        (np.where(T < 300, path(20), path(2, seed=2)), "constancy", [300], 40),
        (CLEAN + np.exp(2j * np.pi * T / 3.3), "peak", [3.3], 0.05),
    ],
    ids=["spikes", "step", "amplitude", "damping", "peak"],
)
def test_a_fault_is_named_and_placed(z, test, place, within, likelihood):
    fit, warning = fitted(z, likelihood)
    row = eou.check(fit, replicates=100).tests.loc[test]
    assert not row["ok"]
    assert row["finding"][1:] in warning
    stated = numbers(re.search(r"(?:rows|t =|period of) ([\d., ]+)", row["finding"])[1])
    assert stated.tolist() == pytest.approx(place, abs=within)


@pytest.mark.parametrize("likelihood", LIKELIHOODS)
@pytest.mark.parametrize("mix", [[1, 2j], [2 + 1.2j, 1.6j]], ids=["unequal", "correlated"])
def test_shaped_noise_is_named(mix, likelihood):
    assert "Noise(rho=" in fitted(path(rho=1) + WHITE @ mix, likelihood)[1]


@pytest.mark.parametrize("likelihood", LIKELIHOODS)
def test_a_right_model_gets_no_warning(likelihood):
    assert fitted(CLEAN, likelihood)[1] == ""


def test_a_right_model_near_nyquist_passes():
    fits = (fitted(path(50, beta=-3.05, seed=n) + WHITE @ [1, 1j], "whittle") for n in range(8))
    assert sum(not eou.check(fit).ok for fit, _ in fits) <= 1


def test_missing_noise_is_named_under_the_exact_likelihood():
    assert "Noise()" in fitted(path() + WHITE @ [2, 2j], "exact", eou.EOU())[1]


def test_the_remedies_work():
    assert fitted(np.where(np.isin(T, [100, 333]), np.nan, SPIKY), None)[1] == ""
    assert fitted(UNEQUAL, "exact", eou.EOU() + eou.Noise(rho="default"))[1] == ""


def test_the_shape_of_the_noise_is_not_claimed_as_an_ellipse():
    with warnings.catch_warnings(action="ignore"):
        fit = eou.fit(eou.Series(UNEQUAL, t=T), MODEL, likelihood="exact", seed=1, progress=False)
    row = eou.ellipticity(fit).iloc[0]
    assert row["bayes_factor"] < 1


@pytest.mark.lengthy
def test_weak_noise_passes_its_diagnostics():
    series = eou.Series(path() + WHITE @ [0.1, 0.1j], t=T)
    with warnings.catch_warnings(action="ignore"):
        fits = [eou.fit(series, MODEL, seed=seed, progress=False) for seed in range(4)]
    assert all(fit.verdict.ok for fit in fits)


def test_a_prior_with_negligible_mass_outside_the_range_is_truncated():
    with pytest.warns(eou.EOUWarning, match="TruncatedNormal"):
        model = eou.EOU(period="Normal(7.8, 0.3)")
    fit = eou.fit(eou.Series(CLEAN, t=T), model + eou.Noise(), seed=1, progress=False)
    assert_covers(fit, period=2 * np.pi / 0.8)
    with pytest.raises(eou.EOUError, match="period"):
        eou.EOU(period="Normal(1, 1)")


@pytest.mark.slow
def test_only_strict_commands_fail_for_the_model(tmp_path):
    (tmp_path / "in").mkdir()
    (model := tmp_path / "model.toml").write_text("[[eou]]\n[noise]")
    write_series(tmp_path / "in" / "clean.csv", eou.Series(CLEAN, t=T))
    file = write_series(tmp_path / "in" / "spiky.csv", eou.Series(SPIKY, t=T))
    common = ["--model", model, "--seed", 1]
    assert run("fit", file, *common, "--out", tmp_path / "a").status == 0
    assert run("fit", file, *common, "--out", tmp_path / "b", "--strict").status == 4
    assert "FAILS" in Report(tmp_path / "b").text
    batch = ["batch", *sorted((tmp_path / "in").iterdir()), *common, "--workers", 1]
    assert run(*batch, "--out", tmp_path / "c").status == 0
    assert run(*batch, "--out", tmp_path / "d", "--strict").status == 4
    table = pd.read_csv(tmp_path / "d" / "summary.csv").groupby("id").first()
    assert table["status"].tolist() == ["ok", "ok"]
    assert table["check"].tolist() == ["passed", "failed"]
    assert "334" in table["message"].iloc[1]


@pytest.mark.parametrize("seed", range(3))
def test_motion_outside_a_band_is_not_taken_for_spikes(seed):
    t = np.arange(1500.0)
    z = eou.simulate(eou.EOU(alpha=0.02, beta=0.5, rho=1, A2=1), t, seed=seed).z
    z = z + 60 * np.exp(2j * np.pi * 165 * t / 1500)

    def spikes(z):
        fit = quiet_fit(eou.Series(z, t=t), eou.EOU(rho=1), "exact", band=(0.06, 0.1), draws=100)
        return eou.check(fit).tests.loc["spikes"]

    assert spikes(z)["ok"]
    assert "701" in spikes(z + 300 * (t == 700))["finding"]
