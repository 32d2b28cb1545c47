"""Every command that samples can do so through PyMC."""

import pandas as pd
import pymc as pm
import pytest
from commands import Report, refusal, run, simulated, write_series
from pymc_cases import ONLY_OUR_WARNINGS, assert_same_posterior

import bayes_eou as eou

pytestmark = ONLY_OUR_WARNINGS

MODEL = """
[[eou]]
rho = 0.7
psi = 0.5
A2 = 2

[alternatives.sure]
alpha = "LogNormal(-3, 0.01)"
"""


@pytest.fixture
def words(tmp_path):
    (tmp_path / "model.toml").write_text(MODEL)
    return write_series(tmp_path / "series.csv", simulated()), "--model", tmp_path / "model.toml"


@pytest.mark.slow
def test_a_fit_and_its_refits_are_sampled_by_pymc(words, tmp_path, monkeypatch):
    models, sample = [], pm.sample

    def watched(*arguments, **options):
        models.append(options["model"].str_repr())
        return sample(*arguments, **options)

    monkeypatch.setattr(pm, "sample", watched)
    # Any use of the compiled sampler would now fail.
    monkeypatch.setattr("bayes_eou.inference.bayes.nuts.nutpie_model", None)
    options = "--sampler", "pymc", "--seed", 1, "--workers", 1, "--out", tmp_path / "pymc"
    assert run("sensitivity", *words, *options).status == 0
    assert "LogNormal(-3, 0.01)" in models[-1]
    assert "NUTS (nutpie) on the PyMC model" in Report(tmp_path / "pymc").text
    monkeypatch.undo()
    assert run("fit", *words, "--seed", 2, "--out", tmp_path / "compiled").status == 0
    assert_same_posterior(*(eou.load(tmp_path / f / "posterior.nc") for f in ("pymc", "compiled")))
    assert "PyMC model" not in Report(tmp_path / "compiled").text


@pytest.mark.parametrize(
    "command",
    ["wobble", "fit", "batch", "paper", pytest.param("forecast", marks=pytest.mark.slow)],
)
def test_each_command_hands_its_posterior_to_pymc(command, words, tmp_path, monkeypatch, request):
    def stop(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(pm, "sample", stop)
    if command == "paper":
        words = request.getfixturevalue("real_data") / "polar_motion_paper.csv", "--quick"
    elif command in ("wobble", "forecast"):
        words = "--start", 2005
    workers = ("--workers", 1) * (command in ("batch", "paper"))
    status = run(command, *words, *workers, "--sampler", "pymc", "--out", tmp_path / "out").status
    assert status == 130


def test_another_sampler_is_refused(words):
    assert "compiled" in refusal("fit", *words, "--sampler", "stan")
    with pytest.raises(eou.EOUError, match='"compiled" or "pymc"'):
        eou.fit_many([simulated()], sampler="stan")


@pytest.mark.slow
def test_a_batch_does_not_take_one_samplers_results_for_the_others(words, tmp_path):
    def medians(*sampler):
        assert run("batch", *words, "--seed", 1, "--out", tmp_path / "out", *sampler).status == 0
        return pd.read_csv(tmp_path / "out" / "summary.csv")["estimate"].to_numpy()

    compiled, through_pymc = medians(), medians("--sampler", "pymc")
    assert (compiled != through_pymc).any()
    assert through_pymc == pytest.approx(compiled, rel=0.03)
