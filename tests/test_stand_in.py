"""A few gaps do not cost a record its speed, or change its posterior."""

import numpy as np
import pytest
from pymc_cases import monte_carlo_distances

import bayes_eou as eou
from bayes_eou.inference.bayes import by_stand_in
from bayes_eou.inference.bayes.posterior import statistics_of
from bayes_eou.model.queries import priors_of
from bayes_eou.support.errors import collected_notices

TRUTH = eou.EOU(period=9, Q=20, rotation="clockwise", rho=0.7, psi=0.3, A2=1) + eou.Noise(0.7)


def gappy(channels, *, rows_left_out):
    z = eou.simulate(TRUTH if channels == 2 else TRUTH.replace(rho=1), np.arange(700.0), seed=3).z
    z = z.copy() if channels == 2 else z.real.copy()
    z[np.random.default_rng(3).random(700) < 0.08] = np.nan
    z[300:330] = np.nan
    kept = ~np.isnan(z) if rows_left_out else slice(None)
    return eou.Series(z[kept], t=np.arange(700.0)[kept])


@pytest.mark.parametrize("channels", [1, 2])
def test_the_draws_are_those_of_the_filters_own_chains(channels, monkeypatch):
    series, model = gappy(channels, rows_left_out=channels == 1), eou.EOU() + eou.Noise()
    sampled, run = [], by_stand_in.run_nuts

    def noting(basin, *arguments):
        sampled.append(basin.objective.problem.method.likelihood)
        return run(basin, *arguments)

    monkeypatch.setattr(by_stand_in, "run_nuts", noting)
    with collected_notices():
        quick = eou.fit(series, model, seed=1, progress=False)
        monkeypatch.setattr(by_stand_in, "has_stand_in", lambda _: False)
        plain = eou.fit(series, model, seed=2, progress=False)
    assert sampled == ["exact", "kalman"]
    assert quick.likelihood == "kalman"
    assert quick.verdict.ok
    kept, draws = statistics_of(quick)["loglik"].ravel(), quick.samples
    for row in (0, 1234, 3999):
        fixed = quick.model.replace(**{k: draws.at[row, k] for k in priors_of(quick.model)})
        assert kept[row] == pytest.approx(eou.loglik(series, fixed, likelihood="kalman"), abs=1e-7)
    assert max(monte_carlo_distances(quick, plain).values()) < 4


def test_the_search_finds_what_the_complete_record_shows():
    with collected_notices():
        found = eou.suggest(gappy(2, rows_left_out=False))
    assert (found.words, found.likelihood) == ("oscillation + noise", "kalman")


@pytest.mark.slow
def test_a_poor_first_stand_in_leaves_no_broad_peak_in_place_of_the_noise():
    truth = TRUTH.replace(psi=0.5, noise_sd=1) + eou.Matern(sd=3, timescale=40, slope=2)
    z = eou.simulate(truth, np.arange(25_000.0), seed=1).z.copy()
    z[np.random.default_rng(1).random(len(z)) < 0.05] = np.nan
    with collected_notices():
        found = eou.suggest(eou.Series(z, dt=1))
    assert found.words == "oscillation + background of slope 2 + noise"
