"""What the installed ArviZ is given, and that nothing done to it reaches the fit."""

import contextlib

import arviz_stats
import matplotlib.pyplot as plt
import numpy as np
import oracle
import pandas as pd
import pytest
import xarray as xr
from cases import TABLE_2, quiet_fit
from pymc_cases import ONLY_OUR_WARNINGS
from scipy import special, stats

import bayes_eou as eou
from bayes_eou.inference.bayes.posterior import draws_of

pytestmark = ONLY_OUR_WARNINGS

SERIES = eou.simulate(eou.EOU(**TABLE_2 | {"psi": np.pi / 2, "rho": 0.9}), np.arange(300.0), seed=1)
MODEL = eou.EOU(alpha="LogNormal(-4, 1)", beta=TABLE_2["beta"], A2="LogNormal(0, 1)")


@pytest.fixture(scope="module")
def fit():
    return quiet_fit(SERIES, MODEL, "exact")


def use_arviz(result):
    import arviz as az

    new = isinstance(result, xr.DataTree)
    assert new or isinstance(result, az.InferenceData)
    assert np.isfinite(az.summary(result, round_to="none").to_numpy(float)).all()
    assert az.loo(result).n_data_points == result.log_likelihood["z"].shape[-1]
    plots = (
        ("plot_ppc_dist", "plot_prior_posterior") if new else ("plot_ppc", "plot_dist_comparison")
    )
    for plot in ("plot_trace", *plots):
        plt.close("all")
        getattr(az, plot)(result)
        assert any(axes.has_data() for axes in plt.gcf().axes)
    plt.close("all")


def test_arviz_takes_it_without_further_arguments():
    small = MODEL.replace(rho=1, A2=1.6)
    use_arviz(quiet_fit(SERIES, small, draws=200).to_arviz(replicates=52))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["wobble", "wobble-driven"])
def test_arviz_takes_the_wobble(name, real_data, monkeypatch):
    monkeypatch.setenv("BAYES_EOU_DATA", str(real_data))
    series = eou.datasets.polar_motion().between(1962, 2026)
    use_arviz(quiet_fit(series, eou.read_model(name)).to_arviz())


def test_it_has_no_constants_and_no_seam(fit):
    result, summary = fit.to_arviz(), fit.summary()
    varying = set(summary.index[summary["note"] != "fixed"])
    assert set(result.posterior) == set(result.prior) == varying
    assert not varying & {"beta", "period"}
    assert np.ptp(fit.samples["psi"]) > 3
    assert float(result.posterior["psi"].std(ddof=1)) == pytest.approx(summary.at["psi", "sd"])
    assert stats.kstest(np.log(result.prior["alpha"]).to_numpy().ravel() + 4, "norm").pvalue > 1e-3


def test_each_predictive_series_comes_from_the_draw_that_labels_it(fit):
    result = fit.to_arviz(replicates=100)
    for group in ("prior", "posterior"):
        series = getattr(result, f"{group}_predictive")
        assert series["x"].shape == (4, 25, 300)
        draws = getattr(result, group)
        values = pd.DataFrame(
            {name: draws[name].sel(draw=series["draw"]).to_numpy().ravel() for name in draws}
        )
        z = (series["x"] + 1j * series["y"]).to_numpy().reshape(100, -1) - SERIES.z.mean()
        turned = z * np.exp(-1j * values[["psi"]].to_numpy())
        circle = (
            turned.real * values[["rho"]].to_numpy() + 1j * turned.imag / values[["rho"]].to_numpy()
        )
        alpha, a2 = values[["alpha"]].to_numpy(), values[["A2"]].to_numpy()
        surprises = circle[:, 1:] - np.exp(-alpha + 1j * TABLE_2["beta"]) * circle[:, :-1]
        power = np.abs(surprises) ** 2 / (-a2 * np.expm1(-2 * alpha) / (2 * alpha))
        assert stats.kstest(power.ravel(), "expon").pvalue > 1e-3


def test_loos_terms_carry_their_frequency_or_time(fit):
    import arviz as az

    def terms(result):
        found = az.loo(result, pointwise=True)
        return found.pareto_k

    np.testing.assert_allclose(terms(fit.to_arviz())["frequency"], np.arange(1, 151) / 300)
    np.testing.assert_allclose(fit.idata["log_likelihood"]["frequency"], np.arange(1, 151) / 300)
    one_side = quiet_fit(eou.Series(SERIES.z.conj(), dt=1), eou.EOU(rho=1), band=(-0.15, -0.1))
    np.testing.assert_allclose(terms(one_side.to_arviz())["frequency"], np.arange(-45, -29) / 300)
    xy = SERIES.xy[:50].copy()
    xy[3, 0], xy[20, 1] = np.nan, xy[20, 1] + 15
    found = quiet_fit(eou.Series(xy, dt=2), eou.EOU() + eou.Noise(), "kalman").to_arviz()
    worst = terms(found)[int(np.argmax(terms(found).to_numpy()))]
    assert (len(terms(found)), float(worst["t"]), str(worst["axis"].item())) == (99, 40, "y")


def test_the_installed_arviz_takes_idata_as_it_is(fit):
    import arviz as az

    summary = az.summary(fit.idata, round_to="none")
    assert summary.at["alpha", "mean"] == pytest.approx(fit.samples["alpha"].mean())
    assert az.loo(fit.with_log_likelihood()).n_data_points == 150


@pytest.mark.parametrize(("likelihood", "size"), [("exact", 4), ("kalman", 1)])
def test_a_loo_pit_is_that_of_the_terms_distance_from_what_the_others_predict(likelihood, size):
    import arviz as az

    part = {"alpha": 0.05, "beta": -0.8, "rho": 0.7, "psi": 0.5, "A2": 1}
    series = eou.simulate(eou.EOU(**part), np.arange(31.0), seed=1)
    # All but known, so that the dense conditional distribution of each term is its predictive one.
    model = eou.EOU(**part | {"A2": "LogNormal(0, 0.001)"})
    model = model + eou.Trend(0, 0) if likelihood == "kalman" else model
    data = quiet_fit(series, model, likelihood, draws=250).with_loo_predictive()
    found = az.loo_pit(data)["z"] if isinstance(data, xr.DataTree) else az.loo_pit(data, y="z")
    pairs = oracle.dft_matrix(31, np.outer(np.arange(1, 16), [1, -1]).ravel())
    transform = pairs if likelihood == "exact" else np.eye(62)
    precision = np.linalg.inv(transform @ oracle.covariance([part], series.t) @ transform.T)
    pulls = (precision @ transform @ series.xy.ravel()).reshape(-1, size)
    blocks = (precision[i : i + size, i : i + size] for i in range(0, len(precision), size))
    forms = [pull @ np.linalg.solve(block, pull) for pull, block in zip(pulls, blocks, strict=True)]
    np.testing.assert_allclose(found, stats.chi2(size).cdf(forms), atol=4 * 0.5 / np.sqrt(1000))


def test_terms_too_large_to_hold_unasked_are_named():
    fit = quiet_fit(eou.simulate(eou.EOU(**TABLE_2), np.arange(11_000.0), seed=1))
    with pytest.warns(eou.EOUWarning, match="log_likelihood=True"):
        assert "log_likelihood" not in fit.to_arviz(replicates=4)
    assert "log_likelihood" not in fit.to_arviz(replicates=4, log_likelihood=False)
    with pytest.raises(eou.EOUError, match="replicates"):
        fit.to_arviz(replicates=0)


def test_a_fit_cannot_be_changed_through_what_it_hands_out(tmp_path):
    fit, same = (quiet_fit(SERIES, MODEL, draws=200) for _ in range(2))
    for tree in (fit.idata, fit.with_log_likelihood(joint=True), fit.to_arviz(replicates=4)):
        tree.posterior["Q"] *= 24
        tree.posterior["alpha"].values[:] = 1
        tree.sample_stats["diverging"].values[:] = True
        tree.log_likelihood["z"].values[:] = 0
        with contextlib.suppress(ValueError):
            tree.observed_data["x"].values[:] = 0
    for table in (fit.samples, fit.summary()):
        table.iloc[0, 0] = -1.0
    with pytest.raises(ValueError, match="read-only"):
        draws_of(fit)["Q"][0] = 0
    back = eou.load(fit.save(tmp_path / "fit.nc"))
    for each in (fit, back):
        pd.testing.assert_frame_equal(each.summary(), same.summary(), check_exact=True)
        assert each.verdict == same.verdict
        ours, theirs = (one.with_log_likelihood(joint=True) for one in (each, same))
        assert list(ours) == list(theirs)
        assert all(ours[group].equals(theirs[group]) for group in theirs)


def test_groups_added_to_idata_stay_there(fit):
    fit.idata["prior"] = eou.prior_predictive(SERIES, MODEL, draws=5, seed=1)["prior"]
    assert fit.idata["prior"]["alpha"].shape == (1, 5)


def test_models_are_ranked_with_whole_numbers_and_the_same_columns_everywhere(fit):
    fits = {"stiff": quiet_fit(SERIES, MODEL.replace(alpha=0.1), "exact"), "free": fit}
    table = eou.compare_models(fits)
    columns = "rank elpd p elpd_diff weight se dse warning p_worse diag_diff diag_elpd"
    assert (list(table.columns), list(table.index)) == (columns.split(), ["free", "stiff"])
    found = {name: arviz_stats.loo(each.idata, pointwise=True) for name, each in fits.items()}
    gaps = (found["stiff"].elpd_i - found["free"].elpd_i).to_numpy()
    error = np.sqrt(len(gaps) * gaps.var())
    expected = [found["stiff"].elpd, gaps.sum(), error, special.ndtr(-gaps.sum() / error)]
    row = table.loc["stiff", ["elpd", "elpd_diff", "dse", "p_worse"]]
    assert list(row) == pytest.approx(expected, rel=1e-9)
    assert gaps.sum() < 0
    assert list(table["warning"]) == [found[name].warning for name in table.index]
