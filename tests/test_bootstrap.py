import io
import itertools
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from cases import LIKELIHOODS, collected_notices
from frequentist_cases import drawn, series_for

import bayes_eou as eou
from bayes_eou.inference.frequentist import bootstrap as module
from bayes_eou.inference.frequentist.refit import Refitter
from bayes_eou.support import parallel


@pytest.fixture(scope="module")
def series():
    return drawn(400)


@pytest.fixture(scope="module")
def boot(series):
    return eou.bootstrap(series, replicates=1200, seed=1, executor=1)


@pytest.mark.parametrize("likelihood", LIKELIHOODS)
def test_every_likelihood_has_a_default_scheme_that_suits_it(likelihood):
    series = series_for(likelihood, 240)
    result = eou.bootstrap(series, likelihood=likelihood, replicates=100, seed=1)
    assert result.method == ("periodogram" if likelihood == "marginal" else "parametric")
    assert result.maximum.params == eou.mle(series, likelihood=likelihood).params
    assert list(result.samples) == list(result.maximum.params) == list(result.summary().index)
    assert (len(result.samples), result.failed) == (100, 0)


def test_the_summary_is_the_maximum_with_percentiles_of_every_derived_quantity(boot):
    boot = eou.bootstrap(boot.series, boot.model, interval="percentile", replicates=100, seed=1)
    table, samples = boot.summary(level=0.8), boot.samples
    assert table["estimate"].to_dict() == boot.maximum.params
    np.testing.assert_allclose(table[["lower", "upper"]], samples.quantile([0.1, 0.9]).T)
    np.testing.assert_allclose(table["sd"], samples.std())
    np.testing.assert_allclose(samples["eccentricity"] ** 2, 1 - samples["rho"] ** 4)
    np.testing.assert_allclose(samples["Q"], samples["period"] ** -1 * np.pi / samples["alpha"])
    assert samples["alpha"].is_unique


@pytest.mark.parametrize("likelihood", ["whittle", "marginal"])
@pytest.mark.parametrize("offset", [-1e-3, 1e-3])
def test_psi_is_circular_at_the_seam(series, likelihood, offset):
    options = {"likelihood": likelihood, "method": "parametric", "replicates": 400, "seed": 1}
    away = eou.bootstrap(series, **options).summary().loc["psi"]
    turned = eou.Series(series.z * np.exp(1j * (np.pi / 2 + offset - away["estimate"])), dt=1.0)
    result = eou.bootstrap(turned, **options)
    psi, row = result.samples["psi"], result.summary().loc["psi"]
    assert psi.abs().max() <= np.pi / 2
    assert 0.3 < (psi > 0).mean() < 0.7
    assert row["lower"] < row["estimate"] < row["upper"]
    assert row["sd"] == pytest.approx(away["sd"], rel=0.2)
    assert row["upper"] - row["lower"] == pytest.approx(away["upper"] - away["lower"], rel=0.3)


def test_the_papers_schemes_give_no_interval_for_the_psi_that_they_hold(series):
    result = eou.bootstrap(series, method="periodogram", replicates=50, seed=1)
    table = result.summary()
    assert result.likelihood == "marginal"
    assert table.loc["psi", ["lower", "upper", "sd"]].isna().all()
    assert table.at["psi", "note"] == "held fixed, so no interval"
    assert table.at["alpha2", "note"] == "takes psi as known"


def test_a_circle_has_no_phases_to_lose_so_whittle_takes_the_papers_scheme():
    options = {"method": "periodogram", "replicates": 50, "seed": 1}
    whittle, marginal = (
        eou.bootstrap(drawn(400, rho=1.0), eou.EOU(rho=1), likelihood=likelihood, **options)
        for likelihood in ("whittle", "marginal")
    )
    assert whittle.likelihood == "whittle"
    np.testing.assert_allclose(whittle.samples, marginal.samples, rtol=1e-3)


@pytest.mark.parametrize("executor", [None, 2, "threads"])
@pytest.mark.lengthy
def test_the_result_does_not_depend_on_the_workers(series, boot, executor):
    with ThreadPoolExecutor(3) as threads:
        chosen = threads if executor == "threads" else executor
        again = eou.bootstrap(series, replicates=1200, seed=1, executor=chosen)
    pd.testing.assert_frame_equal(again.samples, boot.samples, check_exact=True)


def test_a_fresh_seed_is_recorded_and_gives_other_replicates(series, boot):
    first = eou.bootstrap(series, replicates=10)
    assert first.samples.equals(eou.bootstrap(series, replicates=10, seed=first.seed).samples)
    assert not first.samples["alpha"].isin(boot.samples["alpha"]).any()


def fail_every(monkeypatch, period):
    refit, calls = Refitter.refit, itertools.count()

    def faltering(self, data):
        optimum, boundary = refit(self, data)
        return optimum._replace(converged=next(calls) % period != 0), boundary

    monkeypatch.setattr(Refitter, "refit", faltering)


def test_replicates_that_do_not_converge_are_counted(series, boot, monkeypatch, tmp_path):
    fail_every(monkeypatch, 4)
    with pytest.warns(eou.EOUWarning, match="300 of 1,200 replicates failed"):
        result = eou.bootstrap(series, replicates=1200, seed=1, executor=1)
    assert result.samples.equals(boot.samples.drop(range(0, 1200, 4)))
    loaded = eou.load(result.save(tmp_path / "boot.nc"))
    assert result.failed == loaded.failed == 300
    assert loaded.samples.equals(result.samples)
    assert "300 failed" in repr(loaded)


def test_a_bootstrap_with_nothing_left_is_an_error(series, monkeypatch):
    fail_every(monkeypatch, 1)
    with pytest.raises(eou.EOUError, match="30 of 30 replicates failed"):
        eou.bootstrap(series, replicates=30, seed=1, executor=1)


def test_replicates_lost_to_an_error_are_counted_with_its_cause(series, boot, monkeypatch):
    def short_of_memory(batch):
        if not batch.first:
            raise MemoryError("no room")
        return run(batch)

    run = module._run_batch
    monkeypatch.setattr(module, "_run_batch", short_of_memory)
    with pytest.warns(eou.EOUWarning) as caught:
        result = eou.bootstrap(series, replicates=1200, seed=1, executor=1)
    assert "MemoryError: no room" in str(caught[0].message)
    assert f"{result.failed} of 1,200 replicates failed" in str(caught[1].message)
    assert result.samples.equals(boot.samples.iloc[result.failed :])


def test_replicates_on_a_boundary_are_kept_and_reported(series, boot):
    edge = boot.samples["beta"].quantile(0.8)
    model = eou.EOU(beta=f"Uniform(0.5, {edge})")
    with pytest.warns(eou.EOUWarning, match="the interval of beta ends at the edge"):
        result = eou.bootstrap(series, model, replicates=1200, seed=1, executor=1)
    assert len(result.samples) == 1200
    assert result.on_boundary == pytest.approx(0.2 * 1200, rel=0.1)
    assert result.summary().at["beta", "note"] == f"{result.on_boundary} on a boundary"


def test_a_maximum_on_a_boundary_is_reported_by_its_bootstrap(series):
    with pytest.warns(eou.EOUWarning) as caught:
        eou.bootstrap(series, eou.EOU(rho="Uniform(0.8, 1)"), replicates=50, seed=1)
    assert "The maximum lies on a boundary in rho" in str(caught[0].message)


def test_smoothing_that_moves_the_interval_off_the_estimate_is_reported():
    with pytest.warns(eou.EOUWarning, match="alpha.* misses its own estimate.*smoothing"):
        result = eou.bootstrap(drawn(400, alpha=0.02), method="smoothed", replicates=100, seed=1)
    assert result.samples["alpha"].quantile(0.025) > result.maximum.params["alpha"]


@pytest.mark.parametrize("wanted", [True, False])
def test_a_run_shows_progress_on_a_terminal(series, monkeypatch, wanted):
    def without_delay(*arguments, **options):
        bar = progress_bar(*arguments, **options)
        bar.refresh()
        return bar

    progress_bar, terminal = parallel.progress_bar, io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.setattr(parallel, "progress_bar", without_delay)
    monkeypatch.setattr(sys, "stderr", terminal)
    eou.bootstrap(series, replicates=10, seed=1, progress=wanted)
    assert ("Bootstrap" in terminal.getvalue()) == wanted


@pytest.mark.slow
def test_a_saved_bootstrap_opens_in_a_new_process(tmp_path):
    model = eou.EOU("tide", period="LogNormal(2, 1)")
    result = eou.bootstrap(series_for("kalman", 240), model, likelihood="kalman", replicates=10)
    path = result.save(tmp_path / "boot.nc")
    script = (
        "import sys, bayes_eou as eou; boot = eou.load(sys.argv[1]); "
        "print(boot, boot.maximum, boot.model, boot.samples.to_csv(), boot.series.missing)"
    )
    done = subprocess.run(
        [sys.executable, "-X", "utf8", "-c", script, path], capture_output=True, encoding="utf-8"
    )
    parts = result, result.maximum, result.model, result.samples.to_csv(), result.series.missing
    assert done.stdout == " ".join(map(str, parts)) + "\n", done.stderr


def test_saving_replaces_a_file_only_when_asked_by_name(boot, tmp_path):
    path = tmp_path / "boot.nc"
    path.write_text("earlier work")
    with pytest.raises(eou.EOUError, match="overwrite=True"):
        boot.save(path)
    with pytest.raises(TypeError):
        boot.save(path, True)
    assert path.read_text() == "earlier work"
    assert eou.load(boot.save(path, overwrite=True)).summary().equals(boot.summary())


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        ({"method": "block"}, "periodogram, smoothed, parametric"),
        ({"method": "smoothed", "likelihood": "whittle"}, 'use likelihood="marginal"'),
        ({"method": "periodogram", "likelihood": "kalman"}, "also needs phases"),
        ({"replicates": 1}, "replicates must be between"),
        ({"replicates": 10.5}, "whole number"),
        ({"seed": -1}, "seed must be between"),
        ({"executor": "dask"}, "number of workers"),
    ],
)
def test_bad_arguments_name_the_remedy(series, options, remedy):
    with pytest.raises(eou.EOUError, match=remedy):
        eou.bootstrap(series, **options)


@pytest.mark.parametrize("likelihood", ["whittle", "marginal", "exact"])
def test_a_likelihood_without_a_maximum_is_blamed_for_failed_replicates(likelihood):
    sinusoid = eou.Series(np.exp(0.2j * np.pi * np.arange(200)), dt=1.0)
    with collected_notices() as said:
        try:
            eou.bootstrap(sinusoid, likelihood=likelihood, replicates=10, seed=1)
        except eou.EOUError as error:
            said.append(str(error))
    assert re.search("did not converge|on a boundary|loses its precision", " ".join(said))
    assert "LinAlgError" not in " ".join(said)


@pytest.mark.parametrize(("rho", "given"), [(0.6, False), (1, True)])
def test_the_papers_schemes_give_a_trend_an_interval_only_under_a_circle(rho, given):
    t = np.arange(300.0)
    z = eou.Process(0.05, 0.8, rho).simulate(t, 1) + (1 + 1j) * t
    model = eou.EOU(rho=rho) + eou.Trend()
    boot = eou.bootstrap(eou.Series(z, dt=1), model, likelihood="marginal", replicates=100, seed=1)
    assert np.isfinite(boot.summary().at["trend_slope_x", "lower"]) == given


def test_an_interval_that_misses_its_estimate_is_named_beside_another_boundary():
    series = eou.simulate(
        eou.EOU(alpha=0.1, beta=0.8, rho=0.7, psi=0, A2=1), np.arange(300.0), seed=1
    )
    boot = eou.bootstrap(series, replicates=100, seed=1)
    boot.maximum.boundary = ("A2",)
    boot.maximum.params["rho"] = boot.maximum.params["A2"] = 1e-3
    assert any("interval of rho misses" in sentence for sentence in boot.warnings)
