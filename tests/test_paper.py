import contextlib
import io
import os
import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

import bayes_eou as eou
from bayes_eou.cli import main
from bayes_eou.inference.bayes import verdict
from bayes_eou.polar.paper import figures, published, simulation, study
from bayes_eou.polar.paper.narrow_bands import narrow_band_fit

MARKS = ["estimate", "lower", "upper"]
TO_THE_PAPERS_UNITS = {"alpha1": 1, "sigma2": 0.1, "eccentricity": 1}
SLIGHT = study.Effort(series=3, replicates=3, polar_replicates=100, draws=50)


@pytest.fixture(scope="module")
def pole(real_data):
    return eou.datasets.paper_polar_motion(real_data)


@pytest.mark.parametrize(
    ("wobble", "printed"), [("chandler", published.CHANDLER), ("annual", published.ANNUAL)]
)
def test_ten_thousand_replicates_give_the_papers_intervals(pole, wobble, printed):
    boot = narrow_band_fit(pole, wobble, replicates=10_000, seed=1, executor=1)
    assert boot.failed == 0
    for name, marks in printed.items():
        ours = boot.summary().loc[f"{wobble}_{name}", MARKS].to_numpy(float)
        ours = ours * TO_THE_PAPERS_UNITS.get(name, 1 / (2 * np.pi))
        tolerance = {"abs": 0.001} if (wobble, name) == ("chandler", "beta1") else {"rel": 0.1}
        assert float(f"{ours[0]:.3g}") == marks[0]
        assert ours[1:] == pytest.approx(marks[1:], **tolerance)


def test_a_record_too_short_for_a_narrow_band_says_which_fit_fails(pole):
    with pytest.raises(eou.EOUError, match="The paper's annual fit cannot be made"):
        narrow_band_fit(pole.between(2010, 2020), "annual", replicates=10, seed=1)


def paper(*words):
    with contextlib.redirect_stdout(io.StringIO()) as said:
        return main(["paper", "--seed", "1", "--workers", "1", *map(str, words)]), said.getvalue()


@pytest.fixture(scope="module")
def quick(real_data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("BAYES_EOU_DATA", os.fspath(real_data))
        status, said = paper("--quick", "--out", folder)
    assert status == 0
    return folder, said


@pytest.fixture(scope="module")
def summary(quick):
    table = pd.read_csv(quick[0] / "summary.csv")
    assert list(table) == ["method", "parameter", *MARKS, "unit"]
    return table.set_index(["method", "parameter"]).sort_index()


def test_every_published_number_has_ours_and_its_posteriors_beside_it(summary):
    assert summary.index.is_unique
    for name, row in summary.loc["published"].iterrows():
        methods = ["bootstrap", "posterior", "posterior (exact, with noise)"]
        ours = summary.loc[[(each, name) for each in (["ours"] if "nonpar" in name else methods)]]
        assert float(f"{ours['estimate'].iloc[0]:.3g}") == row["estimate"]
        assert ours["estimate"].notna().all()
        assert ours["unit"].fillna("").eq(row.fillna("")["unit"]).all()


@pytest.mark.parametrize(
    ("name", "by_quadrature"),
    [
        ("chandler_alpha1", [0.0342, 0.0064, 0.0682]),
        ("chandler_beta1", np.array([-5.2919, -5.3220, -5.2613]) / (2 * np.pi)),
        ("chandler_sigma2", [185.2, 139.4, 254.6]),
        ("annual_alpha1", [0.0248, 0.0093, 0.0513]),
        ("annual_eccentricity", [0.783, 0.671, 0.885]),
    ],
)
def test_the_posteriors_are_those_that_quadrature_gives(summary, name, by_quadrature):
    # With 1,000 effective draws, an end of the interval is uncertain by about 2% of its width.
    width = by_quadrature[2] - by_quadrature[1]
    ours = summary.loc[("posterior", name), MARKS].to_numpy(float)
    assert ours == pytest.approx(by_quadrature, abs=0.08 * width)


@pytest.mark.parametrize("fit", ["", "-chandler-ellipse", "-annual"])
def test_each_saved_file_holds_the_result_that_its_name_promises(quick, summary, fit):
    name = fit.strip("-").replace("-", "_") or "chandler"
    for method, file in {
        "bootstrap": f"bootstrap{fit}.nc",
        "posterior": f"posterior{fit}.nc",
        "posterior (exact, with noise)": f"posterior{fit}-exact.nc",
    }.items():
        damping = eou.load(quick[0] / file).summary()[MARKS].iloc[0]
        assert list(damping) == pytest.approx(list(summary.loc[(method, f"{name}_alpha1"), MARKS]))


def test_the_console_and_the_page_show_every_table_and_figure(quick):
    folder, said = quick
    page = (folder / "report.html").read_text(encoding="utf-8")
    tables = pd.concat(pd.read_csv(folder / f"table{number}.csv") for number in (2, 3))
    assert len(tables) == 55
    for text in (said, page):
        assert "0.0389 (0.0167 to 0.102)" in text
        assert "0.782 (0.639 to 0.915)" in text
        assert "not calibrated" in text
        assert "leave out --quick" in text
        assert all(f"{row.published:.2f} / {row.ours:z.2f}" in text for row in tables.itertuples())
    assert sorted(re.findall(r"<figcaption>Figure (\d)", page)) == list("123456")
    assert all(imread(folder / f"figure{number}.png").std() > 0.05 for number in range(1, 7))


def test_the_quick_simulation_agrees_with_the_paper_within_chance(quick):
    tables = pd.concat(pd.read_csv(quick[0] / f"table{number}.csv") for number in (2, 3))
    spreads = tables[tables["statistic"] != "bias"]
    chance = 1 / np.sqrt(2 * study.QUICK.series)
    assert np.abs(np.log(spreads["ours"] / spreads["published"])).max() < 4 * chance


@pytest.mark.slow
def test_tables_2_and_3_within_15_percent():
    # Half the paper's series and a fifth of its replicates, for time; docs/paper.md has them all.
    result = simulation.simulation_study(500, 20, seed=1, executor=1)
    spreads = pd.concat([result.table_2.query("statistic == 'RMSE'"), result.table_3])
    assert list(spreads["ours"]) == pytest.approx(list(spreads["published"]), rel=0.15)


@pytest.mark.slow
def test_the_simulation_does_not_depend_on_the_workers():
    one, two = (simulation.simulation_study(4, 5, seed=1, executor=count) for count in (1, 2))
    assert one.table_2.equals(two.table_2)
    assert one.table_3.equals(two.table_3)


@pytest.mark.slow
def test_failed_diagnostics_give_status_3_and_an_alert(real_data, tmp_path, monkeypatch, capsys):
    assert 4 * SLIGHT.draws < verdict.SMALLEST_ESS
    monkeypatch.setattr(study, "QUICK", SLIGHT)
    assert paper(real_data / "EarthWobble.mat", "--quick", "--out", tmp_path)[0] == 3
    assert "do not use these posteriors" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Annual wobble (Table 4), posterior: " in capsys.readouterr().err


def test_ctrl_c_in_the_simulation_keeps_the_polar_fits(real_data, tmp_path, monkeypatch, capsys):
    def interrupt(trial):
        raise KeyboardInterrupt

    monkeypatch.setattr(study, "QUICK", SLIGHT)
    monkeypatch.setattr(simulation, "_run_trial", interrupt)
    assert paper(real_data / "polar_motion_paper.csv", "--quick", "--out", tmp_path)[0] == 130
    assert "summary.csv" in capsys.readouterr().err.partition("Kept in")[2]
    assert isinstance(eou.load(tmp_path / "posterior.nc"), eou.Fit)
    assert not (tmp_path / "report.html").exists()


def test_another_series_is_refused_and_leaves_nothing(tmp_path, capsys):
    file = tmp_path / "other.csv"
    file.write_text("t,x,y\n" + "".join(f"{t},{t % 3},{t % 5}\n" for t in range(50)))
    assert paper(file, "--out", tmp_path / "out")[0] == 2
    assert "neither IERS C01 nor" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_the_boxcar_filter_keeps_its_band_and_nothing_else():
    def wave(t, cycles):
        return np.exp(2j * np.pi * cycles * t)

    t = 1900 + 0.1 * np.arange(200)
    series = eou.Series(3 * wave(t, -1) + wave(t, 1) + 5 * wave(t, -0.85) + 9, t=t)
    fine, z = figures.band_passed(series, ((-1.03, -0.97), (0.97, 1.03)))
    np.testing.assert_allclose(z, 3 * wave(fine, -1) + wave(fine, 1), atol=1e-9)


def test_the_pointwise_band_holds_95_percent_of_a_true_models_periodogram():
    t = 0.1 * np.arange(20_000)
    series = eou.simulate(eou.EOU(alpha=0.5, beta=-5, rho=1, A2=30), t, seed=1)
    best = eou.mle(series, eou.EOU(rho=1), likelihood="marginal", band=(-2, -0.1))
    (ax,) = figures.spectral_fits(("Circle", best)).axes
    inside = ax.collections[0].get_paths()[0].contains_points(ax.lines[0].get_xydata())
    assert inside.mean() == pytest.approx(0.95, abs=4 * np.sqrt(0.95 * 0.05 / len(inside)))
