"""A fit's model remembers what the user chose, apart from what was filled in."""

import numpy as np
import pytest
from cases import collected_notices, quiet_fit
from commands import Report, run

import bayes_eou as eou
from bayes_eou.studies.sensitivity import runs

TRUTH = eou.EOU(alpha=0.05, beta=0.8, rho=0.6, psi=0.8, A2=1)
SERIES = eou.simulate(TRUTH, np.arange(1000.0), seed=1)
ECCENTRICITY = np.sqrt(1 - 0.6**4)


@pytest.fixture(scope="module")
def circular():
    return quiet_fit(SERIES, eou.EOU(rho=1), "exact", target_accept=0.95)


@pytest.mark.parametrize("rho", ["Uniform(0, 1)", "default", 0.6])
@pytest.mark.parametrize("saved", [False, True])
def test_freeing_rho_frees_psi(circular, rho, saved, tmp_path):
    model = (eou.load(circular.save(tmp_path / "fit.nc")) if saved else circular).model
    found = eou.mle(SERIES, model.replace(rho=rho), likelihood="exact").params
    assert (found["psi"], found["eccentricity"]) == pytest.approx((0.8, ECCENTRICITY), abs=0.02)


@pytest.mark.parametrize("psi", [0, 0.3, "Normal(0.5, 0.1)"])
def test_a_psi_that_the_user_gave_comes_back(psi):
    model = eou.mle(SERIES, eou.EOU(alpha=0.05, beta=0.8, rho=1, psi=psi, A2="Gamma(2, 1)")).model
    assert model.replace(rho=0.5) == TRUTH.replace(rho=0.5, psi=psi, A2="Gamma(2, 1)")


def test_a_density_still_takes_the_psi_of_a_circular_fit_for_zero(circular):
    stated = {"alpha": 0.05, "beta": 0.8, "rho": 0.6, "A2": 1}
    expected = eou.loglik(SERIES, eou.EOU(**stated, psi=0))
    assert eou.loglik(SERIES, circular.model.replace(**stated)) == expected


def test_a_refit_shows_what_it_frees_and_keeps_the_samplers_target(circular, monkeypatch):
    targets, sample = [], runs.sample_posterior
    monkeypatch.setattr(
        runs,
        "sample_posterior",
        lambda problem, sampling: (
            targets.append(sampling.target_accept) or sample(problem, sampling)
        ),
    )
    table = eou.sensitivity(circular, {"ellipse": {"rho": "Uniform(0, 1)"}}, executor=1)
    freed = table.loc["ellipse"].loc[["psi", "eccentricity"]]
    assert list(freed["estimate"]) == pytest.approx([0.8, ECCENTRICITY], abs=0.02)
    assert freed["shift"].isna().all()
    assert "psi" not in table.loc["as fitted"].index
    assert set(targets) == {0.95}


@pytest.mark.slow
def test_a_refit_with_a_period_in_the_wrong_unit_is_failed_and_explained(tmp_path):
    fit = quiet_fit(eou.datasets.polar_motion(end=2026), eou.read_model("wobble"))
    file = tmp_path / "priors.toml"
    file.write_text(
        '[alternatives.days]\nchandler_period = "Normal(433.1, 1.7)"\n'
        '[alternatives.low]\nchandler_Q = "Uniform(10, 100)"'
    )
    with collected_notices() as said:
        judged = eou.sensitivity(fit, file, executor=1).xs("chandler_Q", level="parameter")
    assert judged["ok"].to_dict() == {"as fitted": True, "days": False, "low": True}
    assert judged.loc["days", ["status", "check"]].tolist() == ["ok", "failed"]
    assert judged.at["low", "note"] == "cut off by its prior"
    for name, words in (("days", "FAILS its checks"), ("days", "slip"), ("low", "against 100")):
        assert words in judged.at[name, "message"]
        assert any(words in text and repr(name) in text for text in said)

    flags = ("--alternatives", file, "--workers", 1, "--strict", "--out", tmp_path)
    status, out, err = run("sensitivity", fit.save(tmp_path / "fit.nc"), *flags)
    assert status == 4
    assert "days (failed)" in out
    assert "cut off by its prior" in out
    for text in (err, Report(tmp_path).text, (tmp_path / "refits.csv").read_text()):
        assert "FAILS its checks" in text
        assert "slip of units" in text


@pytest.mark.parametrize(
    ("model", "slipped"),
    [
        (eou.EOU(period=2880), True),
        (eou.EOU(period="LogNormal(log(2880), 0.01)"), True),
        (eou.EOU(beta=-0.8 / 365), True),
        (eou.EOU() + eou.Line("tide", period=44_712), True),
        (eou.EOU(period=1500), False),
        (eou.EOU(period="LogNormal(log(2880), 5)"), False),
        (eou.EOU() + eou.EOU("slow", beta="Normal(0, 0.001)", rho=1), False),
        (eou.EOU() + eou.EOU("slow", beta=0, rho=1), False),
    ],
)
@pytest.mark.lengthy
def test_a_period_far_longer_than_the_record_is_pointed_out(model, slipped):
    assert ("slip of units" in str(quiet_fit(SERIES, model, draws=50, tune=100).verdict)) == slipped


def test_a_maximum_points_it_out_too():
    with collected_notices() as said:
        eou.mle(SERIES, eou.EOU("tide", period=2880))
    assert "tide_period is given a period of about 2880, but the record spans only 999" in said[0]


def test_a_guessed_rotation_is_guessed_again_and_a_stated_one_is_kept():
    mirrored = eou.Series(SERIES.z.conj(), dt=1)
    for rotation, sense in ((None, -1), ("anticlockwise", 1)):
        model = eou.mle(SERIES, eou.EOU(period=7.85, rotation=rotation, alpha=0.05, rho=1)).model
        assert np.sign(eou.mle(mirrored, model).params["beta"]) == sense


def test_a_shape_can_be_given_later():
    model = (eou.EOU("a") + eou.Noise()).replace(a_forcing_rho="Stretch(1)", noise_psi=0)
    assert model == eou.EOU("a", forcing_rho="Stretch(1)") + eou.Noise(psi=0)


def test_models_with_other_bands_or_likelihoods_are_not_equal(tmp_path):
    options = ["", "band = [0, 1]", "band = [0, 2]", 'likelihood = "exact"']
    models = []
    for option in [*options, "aliasing = true", "aliasing = 1", "band = [0.0, 1.0]"]:
        (tmp_path / "m.toml").write_text(f"{option}\n[[eou]]")
        models.append(eou.read_model(tmp_path / "m.toml"))
    assert len(set(models)) == 6
    assert (models[0], models[1]) == (eou.EOU(), models[-1])
