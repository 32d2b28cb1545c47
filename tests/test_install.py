"""The main jobs from an installed copy, away from the checkout."""

import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from commands import summary_of
from test_wobble import assert_agrees_with_the_reference

pytestmark = pytest.mark.slow

CHECKOUT = Path(__file__).parents[1]
# The records are short but the draws are as usual: fewer would fail the diagnostics.
FLAGS = ("--seed", "1", "--out", "out")


def run(*command, **settings):
    return subprocess.run(command, check=True, capture_output=True, text=True, **settings).stdout


@pytest.fixture(scope="module", params=["wheel", "git"])
def command(request, tmp_path_factory):
    source, tmp_path = request.param, tmp_path_factory.mktemp("installed")
    pip, offline = (
        (sys.executable, "-m", "pip"),
        ("--no-index", "--no-deps", "--no-build-isolation"),
    )
    if source == "git" and not (CHECKOUT / ".git").exists():
        pytest.skip("this copy is not a git repository")
    origin = f"git+{CHECKOUT.as_uri()}" if source == "git" else CHECKOUT
    run(*pip, "wheel", *offline, "--wheel-dir", tmp_path, origin)
    home = tmp_path / "environment"
    venv.create(home)
    python = home / "bin" / "python"
    run(*pip, "--python", python, "install", *offline, next(tmp_path.glob("*.whl")))
    # The dependencies are borrowed, since a test reaches no package index.
    (packages,) = home.glob("lib/*/site-packages")
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    where = run(python, "-c", "import bayes_eou; print(bayes_eou.__file__)", cwd=tmp_path)
    assert Path(where.strip()).is_relative_to(home)
    assert (packages / "bayes_eou" / "py.typed").exists()
    return home / "bin" / "bayes-eou"


def test_wobble_runs_from_an_installed_copy(command, tmp_path):
    run(command, "wobble", "--end", "2026", "--seed", "1", cwd=tmp_path)
    assert_agrees_with_the_reference(tmp_path / "results" / "wobble-001")


def test_tides_runs_from_an_installed_copy(command, tmp_path):
    hours = np.arange(240)
    level = 0.6 * np.cos(2 * np.pi * hours / 12.4206)
    level += np.random.default_rng(0).normal(0, 0.05, len(hours))
    times = pd.date_range("2020-04-03", periods=len(hours), freq="h")
    pd.DataFrame({"time": times, "level (m)": level}).to_csv(tmp_path / "gauge.csv", index=False)
    flags = ("--latitude", "48", "--constituents", "M2", *FLAGS)
    run(command, "tides", "gauge.csv", *flags, cwd=tmp_path)
    # The nodal factor moves M2's amplitude by less than 4%.
    amplitude = pd.read_csv(tmp_path / "out" / "constituents.csv").at[0, "amplitude"]
    assert amplitude == pytest.approx(0.6, rel=0.05)
    assert (tmp_path / "out" / "report.html").exists()


def test_nutation_runs_from_an_installed_copy(command, tmp_path):
    flags = ("--start", "2005", "--end", "2026", "--every", "20", "--days", "30", *FLAGS)
    run(command, "nutation", *flags, cwd=tmp_path)
    period = summary_of(tmp_path / "out", "posterior").at["fcn_period", "estimate"]
    assert period == pytest.approx(435, abs=15)
    assert len(pd.read_csv(tmp_path / "out" / "forecast.csv")) == 30
