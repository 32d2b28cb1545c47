import numpy as np
import pytest
from cases import TABLE_2, quiet_fit
from scipy import stats

import bayes_eou as eou
from bayes_eou.bayes.importance import LARGEST_K, pareto_k
from bayes_eou.studies.sensitivity import INSENSITIVE

SERIES = eou.simulate(eou.EOU(**TABLE_2), np.arange(1759.0), seed=0)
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
    assert all("conflicts" in verdicts[name] for name in ("alpha", "Q"))
    assert all(verdicts[name] == INSENSITIVE for name in ("period", "eccentricity"))


def test_a_parameter_that_the_data_do_not_inform_is_the_priors():
    verdicts = eou.sensitivity(quiet_fit(SERIES, likelihood="marginal"))["verdict"]
    assert verdicts["psi"] == "set mostly by the prior"


@pytest.mark.parametrize(("label", "power"), [("weaker", 0.8), ("stronger", 1.25)])
def test_reweighting_agrees_with_a_refit_under_the_stated_priors_power(label, power):
    """Gamma(a, b) to the power p is Gamma(p (a - 1) + 1, p b); in log alpha it would differ."""

    def posterior(p, seed):
        model = eou.EOU(**TABLE_2 | {"alpha": f"Gamma({p * 3 + 1}, {p * 30})"})
        return quiet_fit(SERIES.between(0, 40), model, "exact", draws=20_000, seed=seed)

    original, refit = posterior(1, 1), posterior(power, 2).summary().loc["alpha"]
    row = eou.sensitivity(original).loc["alpha"]
    error = row[f"{label}_estimate"] - refit["estimate"]
    monte_carlo = 1.25 * refit["sd"] * np.sqrt(2 / refit["ess_bulk"])
    assert abs(error) < 3 * monte_carlo < abs(row["estimate"] - refit["estimate"])
    for end in ("lower", "upper"):
        assert row[f"{label}_{end}"] == pytest.approx(refit[end], rel=0.04)


@pytest.mark.parametrize("k", [0.2, 0.6, 1.5])
def test_the_shape_of_a_known_pareto_tail_is_recovered(k):
    log_weights = 1000 - k * np.log(np.random.default_rng(0).random(100_000))
    assert pareto_k(log_weights) == pytest.approx(k, abs=4 * (1 + k) / np.sqrt(950))


def test_equal_weights_are_trusted_and_a_lone_one_is_not():
    assert pareto_k(np.zeros(1000)) < LARGEST_K < pareto_k(np.r_[1000, np.zeros(999)])


def test_weights_that_cannot_be_trusted_give_no_number():
    model = eou.EOU(**TABLE_2 | {"alpha": "LogNormal(0, 0.01)", "A2": "HalfCauchy(1)"})
    fit = quiet_fit(SERIES, model + eou.Noise("HalfCauchy(1)"))
    fit._posterior["noise_sd"] = stats.halfcauchy.rvs(size=(4, 1000), random_state=0) ** 4
    with pytest.warns(eou.EOUWarning) as said:
        table = eou.sensitivity(fit)
    assert any("weaker priors cannot be trusted" in str(each.message) for each in said)
    assert table["weaker_estimate"].isna().all()


def test_alternatives_are_refitted_and_their_moves_tabulated(fit, tmp_path):
    table = eou.sensitivity(fit, {"rash": {"alpha": CONFLICTING}}, executor=1)
    refit = quiet_fit(SERIES, fit.model.replace(alpha=CONFLICTING)).summary()
    np.testing.assert_allclose(table.loc["rash"][ENDS], refit[ENDS])
    before = fit.summary().loc["alpha"]
    moved = (refit.at["alpha", "estimate"] - before["estimate"]) / (before.upper - before.lower)
    assert table.at[("rash", "alpha"), "shift"] == pytest.approx(moved)
    assert abs(table.at[("rash", "period"), "shift"]) < 0.1 < moved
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
