import re

import arviz_stats
import numpy as np
import oracle
import pandas as pd
import pytest
from cases import TABLE_2, collected_notices, quiet_fit
from commands import Report, run
from matplotlib.figure import Figure
from scipy import signal, stats

import bayes_eou as eou
from bayes_eou.inference.bayes.importance import LARGEST_K, pareto_k
from bayes_eou.inference.results.wording import Label
from bayes_eou.studies import shifts
from bayes_eou.studies.sensitivity import runs

SERIES = eou.simulate(eou.EOU(**TABLE_2), np.arange(1759.0), seed=0)
INSENSITIVE = "not sensitive to the prior"
ENDS = ["estimate", "lower", "upper"]
# Three times the truth, and about as sure of itself as the data are.
CONFLICTING = "LogNormal(log(0.06), 0.2)"


@pytest.fixture(scope="module")
def fit():
    return quiet_fit(SERIES)


def test_well_informed_parameters_pass(fit):
    table = eou.sensitivity(fit)
    assert list(table.index) == list(fit.summary().index)
    assert (table["verdict"] == INSENSITIVE).all()


def test_a_conflicting_prior_is_flagged_with_what_derives_from_it():
    verdicts = eou.sensitivity(quiet_fit(SERIES, eou.EOU(alpha=CONFLICTING)))["verdict"]
    for name in ("alpha", "Q"):
        assert verdicts[name].startswith("the prior conflicts with the data: they put the damping")
    assert all(verdicts[name] == INSENSITIVE for name in ("period", "eccentricity"))


def test_a_conflict_is_the_prior_predictive_distance_of_a_normal_model(fit):
    centre, spread = fit.samples["beta"].agg(["mean", "std"])
    for distance, verdict in ((1, "depends on the prior"), (4, "the prior conflicts")):
        prior = f"Normal({centre + distance * np.sqrt(2) * spread}, {spread})"
        row = eou.sensitivity(quiet_fit(SERIES, eou.EOU(beta=prior), "whittle", draws=900)).loc[
            "period"
        ]
        assert row["conflict"] == pytest.approx(distance, rel=0.2)
        assert row["verdict"].startswith(verdict)


@pytest.mark.parametrize("prior", ["Stretch(5)", "Uniform(0, 1)"])
def test_a_circle_is_in_no_conflict_with_a_wide_prior_about_it(prior):
    series = eou.simulate(eou.EOU(**TABLE_2 | {"rho": 1}), np.arange(1759.0), seed=0)
    table = eou.sensitivity(quiet_fit(series, eou.EOU(rho=prior), draws=500))
    assert table.at["eccentricity", "conflict"] < 1


def test_both_tables_put_one_move_on_one_scale():
    fit = quiet_fit(SERIES, eou.EOU(alpha=CONFLICTING), "whittle", draws=900)
    row = eou.sensitivity(fit).loc["Q"]
    refit = eou.sensitivity(fit, bands=[], executor=1).loc[("weaker priors", "Q")]
    before, after = (np.log(each[ENDS].to_numpy(float)) for each in (row, refit))
    moves = (after - before) / (before[2] - before[1])
    assert refit[["shift", "lower_shift", "upper_shift"]].tolist() == pytest.approx(moves)
    assert row["largest_shift"] == pytest.approx(refit["largest_shift"])


def test_the_error_of_a_shift_is_its_scatter_between_dependent_chains():
    rng, labels = np.random.default_rng(0), {"x": Label("x")}

    def marks():
        chain = signal.lfilter([1], [1, -0.7], rng.standard_normal(4000))
        return shifts.marks_of(labels, {"x": chain}, 0.95)

    table = pd.concat(shifts.shift_table(labels, marks(), marks()) for _ in range(120))
    scatter, errors = table[shifts.SHIFTS].std(), table[shifts.ERRORS].mean()
    assert errors.tolist() == pytest.approx(scatter.tolist(), rel=0.2)


def test_runs_grow_until_the_error_is_small(monkeypatch, tmp_path):
    monkeypatch.setattr(runs, "_CLEAR", 10)
    fit = quiet_fit(SERIES, likelihood="whittle")
    same = {"same": {"Q": "LogNormal(3, 5)"}}
    table = eou.sensitivity(fit, same, keep=tmp_path, executor=1).loc["same"]
    assert len(eou.load(tmp_path / "eou-refit-same.nc").samples) > len(fit.samples)
    assert table.loc[["Q", "period", "psi"], shifts.ERRORS].max(axis=None) < 0.015
    assert (table["verdict"] == "hardly moves").all()
    with pytest.raises(eou.EOUError, match="exists"):
        eou.sensitivity(fit, same, keep=tmp_path)


@pytest.mark.slow
def test_a_saved_posterior_gets_the_usual_refits_with_their_priors_spelt_out(tmp_path):
    fit = quiet_fit(SERIES, eou.EOU(alpha="LogNormal(-4, 1)"), draws=500)
    assert run("sensitivity", fit.save(tmp_path / "fit.nc"), "--out", tmp_path).status == 0
    refits = pd.read_csv(tmp_path / "refits.csv", index_col=[0, 1])
    names = ["weaker priors", "stronger priors", "default priors", "flat eccentricity"]
    assert list(refits.index.unique(0)) == ["as fitted", *names]
    kept = eou.load(tmp_path / "eou-refit-default-priors.nc")
    np.testing.assert_allclose(refits.loc["default priors"][ENDS], kept.summary()[ENDS])
    prior = re.search(r"alpha +~ (.*\))  \(default", repr(kept.model))[1]
    assert prior.replace("-", "−") in Report(tmp_path).text
    weaker = eou.load(tmp_path / "eou-refit-weaker-priors.nc")
    assert "LogNormal(-4, 1), 2 times as wide" in repr(weaker.model)


def test_a_parameter_that_the_data_do_not_inform_is_the_priors():
    verdicts = eou.sensitivity(quiet_fit(SERIES, likelihood="marginal"))["verdict"]
    assert verdicts["psi"] == "set mostly by the prior"


@pytest.mark.parametrize(("end", "median"), [(300, 146), (1000, 251)])
def test_a_broad_posterior_that_the_data_have_moved_is_cut_off_and_not_uninformed(end, median):
    model = eou.read_model("wobble").replace(chandler_Q=f"Uniform(10, {end})")
    with pytest.warns(eou.EOUWarning, match=f"chandler_Q crowd against {end}"):
        fit = eou.fit(eou.datasets.polar_motion(end=2026), model, seed=1, progress=False)
    assert fit.samples["chandler_Q"].median() == pytest.approx(median, rel=0.08)
    assert (fit.verdict.uninformed, fit.verdict.cut_off) == ((), ("chandler_Q",))
    assert "cut off by its prior" in fit.to_latex("chandler_Q")


@pytest.mark.parametrize("name", ["beta", "psi"])
def test_a_narrow_prior_that_the_data_shift_without_narrowing_it_is_informed(fit, name):
    centre, spread = fit.samples[name].agg(["mean", "std"])
    sd = spread / 4
    # By the product of two normals, the posterior lies 0.7 of the prior's sd from its centre.
    prior = f"Normal({centre + 0.7 * (spread**2 + sd**2) / sd}, {sd})"
    assert name not in quiet_fit(SERIES, eou.EOU(**{name: prior})).verdict.uninformed
    prior = f"Normal({centre}, {sd})"
    assert name in quiet_fit(SERIES, eou.EOU(**{name: prior})).verdict.uninformed


def test_white_noise_fills_the_default_range_of_beta_and_is_not_said_to_be_cut_off():
    white = eou.EOU(alpha=30, beta=1, rho=1, A2=60)
    for seed in range(5):
        series = eou.simulate(white, np.arange(128.0), seed=seed)
        assert not quiet_fit(series, eou.EOU(), "exact", draws=500).verdict.cut_off


def test_a_sharp_peak_at_the_end_of_the_default_range_of_beta_is_cut_off():
    truth = eou.EOU(alpha=0.05, beta=3.14, rho=0.8, psi=0.3, A2=1)
    series = eou.simulate(truth, np.arange(500.0), seed=1)
    assert quiet_fit(series, eou.EOU(), "exact").verdict.cut_off == ("beta",)


@pytest.mark.parametrize(("label", "factor"), [("weaker", 2), ("stronger", 0.7)])
def test_the_ends_under_other_priors_agree_with_quadrature_of_the_dense_density(label, factor):
    series = SERIES.between(0, 40)
    model = eou.EOU(**TABLE_2 | {"alpha": "LogNormal(-2.5, 0.5)"}) + eou.Trend(0, 0)
    row = eou.sensitivity(quiet_fit(series, model, "exact", draws=20_000)).loc["alpha"]
    grid = np.linspace(-9, 0, 400)
    logs = [oracle.time_domain(series, [TABLE_2 | {"alpha": np.exp(each)}]) for each in grid]
    mass = np.exp(logs - np.max(logs)) * stats.norm.pdf(grid, -2.5, 0.5 * factor)
    shares = (np.cumsum(mass) - mass / 2) / mass.sum()
    expected = np.exp(np.interp([0.5, 0.025, 0.975], shares, grid))
    assert row[[f"{label}_{end}" for end in ENDS]].tolist() == pytest.approx(expected, rel=0.04)
    assert abs(row["lower"] / expected[1] - 1) > 0.08


@pytest.mark.lengthy
def test_a_power_scaling_that_fails_is_reported_as_a_failure(fit, monkeypatch, tmp_path):
    psense = arviz_stats.psense
    monkeypatch.setattr(
        arviz_stats, "psense", lambda *tree, **group: psense(*tree, **group).assign(Q=np.nan)
    )
    with collected_notices() as said:
        table = eou.sensitivity(fit)
    assert "Power-scaling of the prior failed for Q," in said[0]
    assert table.loc["Q", ["prior", "likelihood"]].isna().all()
    assert table.at["Q", "verdict"] == "sensitivity to the prior unknown: power-scaling failed"
    assert table.at["period", "verdict"] == INSENSITIVE
    ax = eou.plot.sensitivity(table, ["period", "Q"], ax=Figure().add_subplot())
    assert [label.get_text() for label in ax.get_yticklabels()] == ["period", "Q (failed)"]
    assert run("sensitivity", fit.save(tmp_path / "fit.nc"), "--out", tmp_path).status == 0
    assert "The study failed for the Q," in Report(tmp_path).text


def test_a_refit_that_fails_gives_no_shift_and_no_reassurance():
    """These chains are too short to pass, and the prior too narrow for reweighting to widen."""
    model = eou.EOU(alpha="LogNormal(log(0.02), 0.01)")
    with collected_notices() as said:
        table = eou.sensitivity(quiet_fit(SERIES, model, draws=80))
    assert any("weaker priors failed" in text for text in said)
    assert table[["weaker_lower", "largest_shift"]].isna().all(axis=None)
    assert INSENSITIVE not in set(table["verdict"])


@pytest.mark.lengthy
def test_one_table_holds_priors_bands_and_models(fit):
    models = {"noisy": eou.EOU() + eou.Noise()}
    table = eou.sensitivity(fit, bands=[(-0.14, 0.14)], models=models, executor=1)
    _, *priors, band, model = table.index.unique(0)
    assert (priors, model) == (["weaker priors", "stronger priors"], "noisy")
    refit = quiet_fit(SERIES, fit.model, band=(-0.14, 0.14)).summary()
    np.testing.assert_allclose(table.loc[band][ENDS], refit[ENDS])
    assert table.at[(band, "A2"), "width_ratio"] > 1.5
    assert np.isnan(table.at[("noisy", "noise_sd"), "shift"])


@pytest.mark.parametrize(
    ("given", "message"),
    [({"bands": (-1, 1)}, "list of bands"), ({"models": [eou.EOU()]}, "by name")],
)
def test_bad_bands_and_models_are_explained(fit, given, message):
    with pytest.raises(eou.EOUError, match=message):
        eou.sensitivity(fit, **given)


@pytest.mark.parametrize("k", [0.2, 0.6, 1.5])
def test_the_shape_of_a_known_pareto_tail_is_recovered(k):
    log_weights = 1000 - k * np.log(np.random.default_rng(0).random(100_000))
    assert pareto_k(log_weights) == pytest.approx(k, abs=4 * (1 + k) / np.sqrt(950))


def test_equal_weights_are_trusted_and_a_lone_one_is_not():
    assert pareto_k(np.zeros(1000)) < LARGEST_K < pareto_k(np.r_[1000, np.zeros(999)])


def test_alternatives_are_refitted_and_their_moves_tabulated(fit, tmp_path):
    table = eou.sensitivity(fit, {"rash": {"alpha": CONFLICTING}}, executor=1)
    refit = quiet_fit(SERIES, fit.model.replace(alpha=CONFLICTING)).summary()
    np.testing.assert_allclose(table.loc["rash"][ENDS], refit[ENDS])
    moves = table.loc["rash", "shift"]
    assert abs(moves["period"]) < 0.1 < moves["alpha"]
    assert moves["Q"] < -0.1
    file = tmp_path / "priors.toml"
    file.write_text(f'[alternatives.rash]\nalpha = "{CONFLICTING}"')
    assert eou.sensitivity(fit, file, executor=1).equals(table)


@pytest.mark.parametrize(
    ("alternatives", "message"),
    [
        ({}, "named sets"),
        ({"one": "Gamma(1, 1)"}, "'one'.*by name"),
        ({"one": {"alfa": 1}}, "'one'.*Unknown parameter"),
        ({"one": {"alpha": "Normal(0, 1)"}}, "'one'.*alpha"),
    ],
)
def test_bad_alternatives_are_named(fit, alternatives, message):
    with pytest.raises(eou.EOUError, match=message):
        eou.sensitivity(fit, alternatives)


def test_prior_predictive_series_have_the_variance_that_their_draws_imply():
    model = eou.EOU(alpha="Uniform(0.2, 0.4)", A2="LogNormal(0, 2)")
    tree = eou.prior_predictive(SERIES, model, draws=300, seed=1)
    prior, simulated = tree["prior"], tree["prior_predictive"]
    assert stats.kstest(np.log(prior["A2"][0]), stats.norm(0, 2).cdf).pvalue > 0.001
    power = (simulated["x"] ** 2 + simulated["y"] ** 2).mean("t")
    ratio = power / (prior["sigma2"] / (2 * prior["alpha"]))
    assert abs(ratio.mean() - 1) < 4 * ratio.std() / np.sqrt(300) < 0.02
