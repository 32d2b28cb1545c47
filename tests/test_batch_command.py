import csv
import io
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from batches import fit_many, frame, simulated

import bayes_eou as eou
from bayes_eou.cli import main
from bayes_eou.report.batch import batch_report, overview
from bayes_eou.report.batch_figures import panel
from bayes_eou.report.tables import csv_text
from bayes_eou.studies import batch

SHORT = ["--chains", "1", "--draws", "60", "--tune", "60", "--workers", "1"]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed, name in enumerate(["a.csv", "b.csv", "c.csv"]):
        frame(simulated(200, seed=seed)).to_csv(name, index=False)


def test_a_table_with_ids_gives_a_summary_and_a_report(capsys):
    names = ["=1+1", "<b>$x_$</b>"]
    tables = [pd.read_csv(f).assign(buoy=n) for f, n in zip(["a.csv", "b.csv"], names, strict=True)]
    pd.concat(tables).to_csv("all.csv", index=False)
    assert main(["batch", "all.csv", "--id-column", "buoy", "--out", "out", "--seed", "1"]) == 0
    summary = pd.read_csv("out/summary.csv")
    assert capsys.readouterr().out.count("200 rows, t from 0 to 199, step 1") == 2
    assert summary["read"].str.contains("200 rows").all()
    assert ",".join(summary.columns[:7]) == "id,method,parameter,estimate,lower,upper,unit"
    beta = summary.query("parameter == 'beta'")
    assert beta["id"].tolist() == ["'=1+1", names[1]]
    assert beta["estimate"].tolist() == pytest.approx([0.8, 0.8], abs=0.15)
    page = Path("out/report.html").read_text()
    assert "&lt;b&gt;$x_$" in page and "<b>" not in page and page.count("<img") == 5


def test_ctrl_c_says_what_was_kept_and_the_rerun_fits_the_rest(monkeypatch, capsys):
    calls, sample = [], batch.sample_posterior

    def interrupted_once(problem, sampling):
        calls.append(problem.series.name)
        if len(calls) == 3:
            raise KeyboardInterrupt
        return sample(problem, sampling)

    monkeypatch.setattr(batch, "sample_posterior", interrupted_once)
    words = ["batch", "a.csv", "b.csv", "c.csv", *SHORT]
    assert main(words) == 130
    said = capsys.readouterr().err
    assert "Kept 2 finished series" in said
    out = re.search(r"run again with --out (\S+)", said)[1]
    assert main([*words, "--out", out]) == 3
    assert calls == ["a.csv", "b.csv", "c.csv", "c.csv"]
    assert pd.read_csv(Path(out, "summary.csv"))["id"].nunique() == 3


@pytest.mark.lengthy
def test_a_mended_file_joins_a_finished_batch_and_the_earlier_summary_survives(capsys):
    good = Path("b.csv").read_text()
    Path("b.csv").write_text("just words\n")
    words = ["batch", "a.csv", "b.csv", "--out", "out", "--seed", "1"]
    assert main(words) == 3
    assert "1 could not be fitted" in capsys.readouterr().out
    first = Path("out/summary.csv").read_bytes()
    Path("b.csv").write_text(good)
    assert main(words) == 0
    assert Path("out/earlier-summary-1.csv").read_bytes() == first
    assert set(pd.read_csv("out/summary.csv")["status"]) == {"ok"}


def test_another_result_is_not_replaced_unasked(capsys):
    Path("out").mkdir()
    Path("out/checkpoint.jsonl").touch()
    Path("out/summary.csv").write_text("method,parameter\n")
    assert main(["batch", "a.csv", "--out", "out"]) == 2
    assert "--overwrite" in capsys.readouterr().err
    assert Path("out/summary.csv").read_text() == "method,parameter\n"


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["absent.csv", os.fsdecode(b"\xff.csv")], "No series could be fitted"),
        (["a.csv", "--window", "nan"], "positive number"),
        (["a.csv", "--id-column", "buoy"], "buoy"),
        (["a.csv", "--workers", "2", "--scheduler", "tcp://127.0.0.1:1"], "not both"),
    ],
)
def test_bad_input_leaves_no_folder(words, said, capsys):
    assert main(["batch", *words, "--out", "out"]) == 2
    assert said in capsys.readouterr().err.splitlines()[-1]
    assert not Path("out").exists()


@pytest.fixture(scope="module")
def windows():
    return fit_many(simulated(600, psi=np.pi / 2), window=100)


def test_windows_are_drawn_at_their_centres(windows):
    rows = windows.query("parameter == 'eccentricity'")
    drawn = np.vstack([line.get_xydata() for line in panel(rows).axes[0].lines])
    assert drawn.tolist() == rows[["id", "estimate"]].to_numpy().tolist()


def test_orientations_across_the_seam_are_neighbours(windows):
    assert np.ptp(windows.query("parameter == 'psi'")["estimate"]) > 3
    psi = overview(windows, eou.EOU()).loc["psi"]
    assert float(psi["highest"]) - float(psi["lowest estimate"]) < 0.3


@pytest.mark.lengthy
def test_the_report_of_a_large_batch_stays_small(windows):
    one = windows.query("id == 50")
    large = pd.concat([one.assign(id=number) for number in range(1000)], ignore_index=True)
    page = batch_report(large, eou.EOU(), [], {})
    assert "the first 200 of 1,000" in page and len(page) < 500_000


@pytest.mark.lengthy
def test_a_pattern_is_expanded_and_every_series_of_a_file_is_fitted():
    tables = [pd.read_csv("a.csv").assign(buoy=name) for name in ("p", "q")]
    pd.concat(tables).to_csv("c.csv", index=False)
    main(["batch", "[ac].csv", "--out", "all", *SHORT])
    assert pd.read_csv("all/summary.csv")["id"].unique().tolist() == [
        "a.csv",
        "c.csv: p",
        "c.csv: q",
    ]
    main(["batch", "c*", "--select", "buoy=q", "--no-errors", "--out", "one", *SHORT])
    assert pd.read_csv("one/summary.csv")["id"].unique().tolist() == ["c.csv"]


@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_no_name_becomes_a_formula_whatever_the_separator(separator):
    names = ["a;=4+4", "b\t@c", "=d"]
    text = csv_text(pd.DataFrame({"id": names, "estimate": -1.5, "read": names}))
    cells = [cell for row in csv.reader(text.splitlines(), delimiter=separator) for cell in row]
    assert not [cell for cell in cells if cell.startswith(("=", "@"))]
    table = pd.read_csv(io.StringIO(text))
    assert (table["id"].tolist(), table["estimate"][0]) == ([*names[:2], "'=d"], -1.5)


@pytest.mark.slow
def test_a_home_folder_that_cannot_be_written_stops_no_command(tmp_path):
    # A file in the folder's place stops even the superuser from writing there.
    variables = {"HOME": str(tmp_path / "a.csv"), "PYTENSOR_FLAGS": ""}
    command = [sys.executable, "-m", "bayes_eou", "batch", "a.csv", "--out", "out", *SHORT]
    done = subprocess.run(command, env=os.environ | variables, capture_output=True, text=True)
    assert "Traceback" not in done.stderr
    assert pd.read_csv("out/summary.csv")["estimate"].notna().all()
