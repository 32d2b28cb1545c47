"""Saved results, in another process and in later releases."""

import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from cases import TABLE_2, collected_notices, quiet_fit

import bayes_eou as eou
from bayes_eou.formats.model_files import read_alternatives
from bayes_eou.model.measured import over
from bayes_eou.model.model import components_of

# Never regenerate these: they stand for files on users' disks. A new format adds its own.
RELEASED = Path(__file__).parent / "saved"
IN_A_NEW_PROCESS = """
import sys
import bayes_eou as eou

fit = eou.load(sys.argv[1])
tables = fit.summary(), fit.forecast([400, 410], draws=50)
eou.plot.spectrum(fit).figure.savefig(sys.argv[2])
assert "nutpie" not in sys.modules
print(*(table.to_csv() for table in (*tables, eou.sensitivity(fit))), sep="")
"""


@pytest.fixture(scope="module")
def fit():
    t = np.cumsum(np.random.default_rng(0).uniform(0.5, 1.5, 300))
    clean = eou.simulate(eou.EOU(**TABLE_2), t, seed=0, sigma=np.linspace(0.1, 0.5, 300))
    xy = np.where(np.arange(600).reshape(-1, 2) == 41, np.nan, clean.xy)
    series = eou.Series(xy, t=t, sigma=clean.sigma, unit="µm", time_unit="s", name="é <b>")
    return quiet_fit(
        series, eou.EOU("wave β", period="Uniform(5, 10)", Q="Gamma(2, 0.1)"), "kalman"
    )


def test_everything_comes_back(fit, tmp_path):
    back = eou.load(fit.save(tmp_path / "fit.nc"))
    pd.testing.assert_frame_equal(back.samples, fit.samples, check_exact=True)
    for name in ("xy", "t", "sigma"):
        np.testing.assert_array_equal(getattr(back.series, name), getattr(fit.series, name))
    assert back.series.labels == fit.series.labels
    assert repr(back.model) == repr(fit.model)
    for name in ("model", "likelihood", "band", "aliasing", "seed", "versions", "verdict"):
        assert getattr(back, name) == getattr(fit, name)


@pytest.mark.slow
def test_a_new_process_works_on_it_without_sampling(fit, tmp_path):
    files = fit.save(tmp_path / "fit.nc"), tmp_path / "spectrum.png"
    command = [sys.executable, "-X", "utf8", "-c", IN_A_NEW_PROCESS, *files]
    printed = subprocess.run(command, capture_output=True, check=True, encoding="utf-8").stdout
    tables = fit.summary(), fit.forecast([400, 410], draws=50), eou.sensitivity(fit)
    assert printed == "".join(table.to_csv() for table in tables) + "\n"
    assert files[1].stat().st_size > 10_000


@pytest.mark.filterwarnings("ignore")
def test_plain_arviz_opens_it(fit, tmp_path):
    import arviz

    opened = arviz.from_netcdf(fit.save(tmp_path / "fit.nc"))
    np.testing.assert_array_equal(np.ravel(opened.posterior["wave β_Q"]), fit.samples["wave β_Q"])


def test_an_earlier_file_is_replaced_only_when_asked(fit, tmp_path):
    file = tmp_path / "fit.nc"
    file.write_text("earlier")
    with pytest.raises(eou.EOUError, match="overwrite"):
        fit.save(file)
    assert file.read_text() == "earlier"
    assert eou.load(fit.save(file, overwrite=True)).seed == fit.seed


def test_what_cannot_be_opened_is_named(fit, tmp_path):
    newer, cut, foreign = (
        fit.save(tmp_path / "newer.nc"),
        tmp_path / "cut.nc",
        tmp_path / "other.nc",
    )
    cut.write_bytes(newer.read_bytes()[:20_000])
    with h5py.File(newer, "r+") as file:
        file.attrs["bayes_eou_format"] = 99
    xr.Dataset({"x": ("t", [1.0])}).to_netcdf(foreign, engine="h5netcdf")
    causes = {
        newer: "upgrade",
        cut: "cut short",
        foreign: "not saved by",
        tmp_path / "no": "no file",
    }
    for path, cause in causes.items():
        with pytest.raises(eou.EOUError, match=cause):
            eou.load(path)


def test_damage_anywhere_is_refused_or_harmless(tmp_path):
    small = eou.load(RELEASED / "fit-1.nc")
    content = small.save(tmp_path / "fit.nc").read_bytes()
    with h5py.File(tmp_path / "fit.nc") as file:
        arrays = ("observed_data/x", "observed_data/t", "posterior/wave_Q", "sample_stats/loglik")
        starts = [file[name].id.get_chunk_info(0).byte_offset for name in arrays]
    for start in [*starts, *np.random.default_rng(0).integers(len(content) - 512, size=25)]:
        (tmp_path / "hurt.nc").write_bytes(content[:start] + bytes(512) + content[start + 512 :])
        try:
            back = eou.load(tmp_path / "hurt.nc")
        except eou.EOUError as error:
            assert "restore it from a copy" in str(error)
        else:
            assert start not in starts
            assert back.samples.equals(small.samples)
            assert np.array_equal(back.series.xy, small.series.xy)


@pytest.mark.parametrize("name", ["fit-1", "bootstrap-1", "fit-2", "bootstrap-2", "known-2"])
def test_an_older_result_is_saved_again_in_format_3_and_loses_nothing(name, tmp_path):
    old = eou.load(RELEASED / f"{name}.nc")
    saved = old.save(tmp_path / "again.nc")
    with h5py.File(saved) as file:
        assert file.attrs["bayes_eou_format"] == 3
    back = eou.load(saved)
    assert (back.model, repr(back.model)) == (old.model, repr(old.model))
    pd.testing.assert_frame_equal(back.samples, old.samples, check_exact=True)


@pytest.mark.parametrize("kind", ["fit", "bootstrap"])
def test_files_of_format_2_open_whole(kind):
    result = eou.load(RELEASED / f"{kind}-2.nc")
    printed = pd.read_csv(RELEASED / f"{kind}-2.csv", index_col="parameter")
    np.testing.assert_allclose(result.summary().loc[printed.index, printed.columns], printed, 1e-9)
    assert (
        components_of(result.model)[:-1]
        == components_of(eou.read_model(RELEASED / "model-2.toml"))[:-1]
    )
    assert "= 4.5" in repr(result.model)


@pytest.mark.parametrize("kind", ["fit", "bootstrap"])
def test_files_of_format_3_open_whole(kind):
    result = eou.load(RELEASED / f"{kind}-3.nc")
    printed = pd.read_csv(RELEASED / f"{kind}-3.csv", index_col="parameter")
    np.testing.assert_allclose(result.summary().loc[printed.index, printed.columns], printed, 1e-9)
    assert (result.seed, result.likelihood) == (3, "exact")
    assert getattr(result, "interval", "inverted") == "inverted"


def test_a_fit_of_format_2_keeps_its_meaning():
    fit = eou.load(RELEASED / "fit-2.nc")
    model = fit.model.replace(**fit.samples[list(fit.idata["log_prior"].data_vars)].iloc[0])
    stored = fit.idata["sample_stats"]["loglik"][0, 0]
    # Without an offset the fit left out frequency 0.
    band = [(-0.4, -0.001), (0.001, 0.4)]
    assert eou.loglik(fit.series, model, likelihood="exact", band=band) == pytest.approx(stored)


def test_a_fit_of_format_2_keeps_its_known_series():
    fit = eou.load(RELEASED / "known-2.nc")
    model = fit.model.replace(**fit.samples[list(fit.idata["log_prior"].data_vars)].iloc[0])
    stored = fit.idata["sample_stats"]["loglik"][0, 0]
    assert eou.loglik(fit.series, model, likelihood="kalman") == pytest.approx(stored)


def test_a_damaged_line_of_a_checkpoint_is_fitted_again(tmp_path):
    series, kept = {"buoy": eou.load(RELEASED / "fit-1.nc").series}, tmp_path / "kept.jsonl"
    options = {"likelihood": "exact", "checkpoint": kept, "executor": 1, "seed": 1}
    with collected_notices():
        table = eou.fit_many(series, eou.EOU() + eou.Noise(), **options)
    kept.write_text(kept.read_text().replace('"estimate"', '"estimat"'))
    with collected_notices() as notices:
        pd.testing.assert_frame_equal(
            eou.fit_many(series, eou.EOU() + eou.Noise(), **options), table
        )
    assert any("is damaged, so it is fitted again" in notice for notice in notices)


@pytest.mark.parametrize("kind", ["fit", "bootstrap"])
def test_files_of_format_1_open_whole(kind):
    result = eou.load(RELEASED / f"{kind}-1.nc")
    printed = pd.read_csv(RELEASED / f"{kind}-1.csv", index_col="parameter")
    np.testing.assert_allclose(result.summary().loc[printed.index, printed.columns], printed, 1e-9)
    assert (result.seed, result.likelihood, result.band) == (7, "exact", ((-0.3, 0.3),))
    assert (len(result.series), result.series.unit, result.series.sigma[0, 0]) == (64, "mas", 0.25)
    assert "wave_period" in repr(result.model)
    assert "Gamma(2, 0.1)" in repr(result.model)
    assert "(default)" in repr(result.model)


def test_a_fit_of_format_1_keeps_its_meaning():
    fit = eou.load(RELEASED / "fit-1.nc")
    stated = fit.samples[["wave_Q", "wave_period", "wave_rho", "wave_psi", "wave_A2", "noise_sd"]]
    model = fit.model.replace(**stated.iloc[0])
    stored = fit.idata["sample_stats"]["loglik"][0, 0]
    assert eou.loglik(fit.series, model, likelihood="exact", band=fit.band) == pytest.approx(stored)


def test_saving_again_keeps_the_versions_that_made_a_result(tmp_path):
    for kind in ("fit", "bootstrap"):
        old = shutil.copy(RELEASED / f"{kind}-1.nc", tmp_path)
        with h5py.File(old, "r+") as file:
            file.attrs["bayes_eou"] = file.attrs["bayes_eou"].replace('"numpy": "', '"numpy": "0.')
        again = eou.load(eou.load(old).save(tmp_path / f"{kind}-again.nc"))
        assert again.versions["numpy"].startswith("0.")


def test_the_checkpoint_of_an_earlier_release_keeps_its_lines_and_gives_its_seed(tmp_path):
    kept = Path(shutil.copy(RELEASED / "batch-1.jsonl", tmp_path))
    before, old = kept.read_bytes(), eou.load(RELEASED / "fit-1.nc").series
    model = eou.EOU(period="LogNormal(log(8), 0.1)") + eou.Noise()
    with collected_notices() as notices:
        table = eou.fit_many({"buoy": old}, model, likelihood="exact", checkpoint=kept, executor=1)
    assert "so it is fitted again" in notices[0]
    assert kept.read_bytes().startswith(before)
    assert kept.read_bytes().count(b"\n") == before.count(b"\n") + 1
    printed = pd.read_csv(RELEASED / "batch-1.csv")
    assert (np.abs(table["estimate"] - printed["estimate"]) < 0.25 * table["sd"]).all()
    assert table.attrs["seed"] == 7


def test_a_model_file_of_format_1_keeps_its_meaning():
    wave = eou.EOU(
        "wave",
        period="LogNormal(log(8), 0.1)",
        Q="Gamma(alpha=2, beta=0.1)",
        rotation="clockwise",
        rho="Stretch(0.5)",
        psi="Uniform(-pi/2, pi/2)",
    )
    slow = eou.EOU("slow", alpha=0.5, beta=0, rho=1)
    stated = wave + slow + eou.Noise("HalfNormal(2)") + eou.Trend((1, -2), "Normal(0, 0.01)")
    model = eou.read_model(RELEASED / "model-1.toml")
    options = "likelihood debiased band ((-0.3, -0.1), (0.1, 0.3)) aliasing True"
    assert str(model).split() == [*str(stated).split(), *options.split()]
    assert read_alternatives(RELEASED / "model-1.toml") == {"vague": {"wave_Q": "LogNormal(3, 3)"}}


def test_changes_in_time_of_format_3_open_whole():
    fit = eou.load(RELEASED / "untidy-3.nc")
    for name, rows in pd.read_csv(RELEASED / "untidy-3.csv").groupby("quantity"):
        found = fit.history(name, rows["t"])[["estimate", "lower", "upper"]]
        np.testing.assert_allclose(found, rows[list(found)], 1e-9)
    assert fit.outliers().index.tolist() == [20, 120]
    stated = over(eou.read_model(RELEASED / "model-3.toml"), fit.series)
    assert components_of(fit.model)[:-1] == components_of(stated)


def test_a_saved_tide_of_one_channel_gives_its_constituents():
    fit, table = (
        eou.load(RELEASED / "tides-3.nc"),
        pd.read_csv(RELEASED / "tides-3.csv", index_col=0),
    )
    pd.testing.assert_frame_equal(fit.constituents(), table, check_index_type=False, rtol=1e-6)
    assert fit.forecast(["2020-02-01"], draws=20).notna().all(axis=None)
