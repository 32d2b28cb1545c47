"""A fit's model remembers what the user chose, apart from what was filled in."""

import numpy as np
import pytest
from cases import quiet_fit

import bayes_eou as eou
from bayes_eou.studies.sensitivity import refits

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
    targets, sample = [], refits.sample_posterior
    monkeypatch.setattr(
        refits,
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
    assert targets == [0.95]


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
