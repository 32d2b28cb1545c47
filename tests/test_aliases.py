"""A prior that reaches past the Nyquist frequency gives a posterior with several copies."""

import numpy as np
import pytest
from cases import quiet_fit
from scipy import special, stats

import bayes_eou as eou
from bayes_eou.inference.bayes.aliases import unsampled_aliases
from bayes_eou.inference.bayes.posterior import draws_of

SHAPE = {"rho": 0.7, "psi": 0.5, "A2": 2}
TRUTH = eou.EOU(alpha=0.08, beta=1.6, **SHAPE)
STEP = 0.5
EVEN = STEP * np.arange(1000.0)
SERIES = eou.simulate(TRUTH, EVEN, seed=0)
TURN = 2 * np.pi / STEP
PRIORS = {
    "Normal(0, 10)": stats.norm(0, 10),
    "LogNormal(0, 1.5)": stats.lognorm(1.5),
    "LogNormal(3, 1)": stats.lognorm(1, scale=np.exp(3)),
    "LogNormal(-2, 1)": stats.lognorm(1, scale=np.exp(-2)),
}


def alias_cautions(fit):
    return [caution for caution in fit.verdict.cautions if "aliases" in caution]


def log_mass_about(beta, stated):
    """Quadrature about one alias, in the parameters as they were stated."""
    speeds = abs(beta) + np.linspace(-0.08, 0.08, 15)
    alphas = np.linspace(0.04, 0.14, 12)
    axes = {
        "beta": np.sign(beta) * speeds,
        "period": 2 * np.pi / speeds,
        "alpha": alphas,
        "Q": abs(beta) / (2 * alphas),
    }
    sense = {"rotation": "anticlockwise"} if "period" in stated else {}
    first, second = (
        zip(
            axes[name],
            PRIORS[text].logpdf(axes[name]) + np.log(np.abs(np.gradient(axes[name]))),
            strict=True,
        )
        for name, text in stated.items()
    )
    second = list(second)
    return special.logsumexp(
        [
            u_weight
            + v_weight
            + eou.loglik(
                SERIES, eou.EOU(**dict(zip(stated, (u, v), strict=True)), **sense, **SHAPE)
            )
            for u, u_weight in first
            for v, v_weight in second
        ]
    )


@pytest.mark.parametrize(
    ("stated", "turns"),
    [
        ({"beta": "Normal(0, 10)", "alpha": "LogNormal(-2, 1)"}, range(-3, 4)),
        ({"period": "LogNormal(0, 1.5)", "Q": "LogNormal(3, 1)"}, range(8)),
    ],
)
@pytest.mark.lengthy
def test_the_share_left_out_agrees_with_quadrature(stated, turns):
    sense = {"rotation": "anticlockwise"} if "period" in stated else {}
    fit = quiet_fit(SERIES, eou.EOU(**stated, **sense, **SHAPE))
    peaks = 1.6 + TURN * np.array(turns)
    shares = special.softmax([log_mass_about(peak, stated) for peak in peaks])
    sampled = np.argmin(np.abs(peaks - fit.samples["beta"].median()))
    (found,) = unsampled_aliases(fit._problem, draws_of(fit))
    assert found.share == pytest.approx(1 - shares[sampled], abs=0.01)
    rival = np.delete(peaks, sampled)[np.argmax(np.delete(shares, sampled))]
    expected = rival if "beta" in stated else 2 * np.pi / rival
    assert found.likeliest == pytest.approx(expected, rel=0.01)


def test_a_fit_warns_of_them_and_so_does_its_saved_copy(tmp_path):
    with pytest.warns(eou.EOUWarning, match=r"allows aliases.* about 67% .* within ±6\.283"):
        fit = eou.fit(SERIES, eou.EOU(beta="Uniform(-20, 20)"), seed=1, progress=False)
    assert alias_cautions(eou.load(fit.save(tmp_path / "fit.nc"))) == alias_cautions(fit)


def test_gaps_keep_the_aliases_and_uneven_times_remove_them():
    rng = np.random.default_rng(0)
    gappy = 1962.1 + np.sort(rng.choice(EVEN[:300], 200, replace=False))
    uneven = gappy + rng.uniform(-0.2, 0.2, 200)
    model = eou.EOU(beta="Uniform(-20, 20)", **SHAPE)
    with_gaps, jittered = (
        quiet_fit(eou.simulate(TRUTH, t, seed=0), model, "kalman", draws=250)
        for t in (gappy, uneven)
    )
    assert "about 67%" in alias_cautions(with_gaps)[0]
    assert not alias_cautions(jittered)


def test_a_narrow_prior_chooses_an_alias():
    fit = quiet_fit(SERIES, eou.EOU(beta="Normal(14, 1)"))
    low, high = fit.summary(0.999).loc["beta", ["lower", "upper"]]
    assert low < 1.6 + TURN < high
    assert not fit.verdict.cautions


@pytest.mark.parametrize(
    ("model", "aliasing"),
    [
        (eou.EOU(), True),
        (eou.EOU(beta="Uniform(-20, 20)"), False),
        (eou.EOU(beta="Uniform(-20, 20)", Q=10), True),
        # The data say nothing, so the chains roam over every alias themselves.
        (eou.EOU(alpha=0.08, beta="Normal(0, 10)", **SHAPE) + eou.Noise(1e9), True),
    ],
)
def test_no_warning_where_nothing_is_left_out(model, aliasing):
    assert not alias_cautions(quiet_fit(SERIES, model, aliasing=aliasing))


@pytest.mark.parametrize(
    ("stated", "beta"),
    [
        ({"beta": "Normal(14, 1)"}, 1.6 + TURN),
        ({"period": "LogNormal(log(0.44), 0.02)"}, 1.6 + TURN),
        ({"period": "LogNormal(log(0.44), 0.02)"}, -1.6 - TURN),
        ({"period": "LogNormal(0, 2)"}, 1.6),
        ({"beta": "Uniform(0, 28)"}, 1.6),
    ],
)
def test_of_aliases_that_tie_the_maximum_is_the_one_that_suits_the_prior(stated, beta):
    truth = TRUTH.replace(beta=beta)
    found = [
        eou.mle(eou.simulate(truth, EVEN, seed=seed), eou.EOU(**stated)).params["beta"]
        for seed in range(8)
    ]
    assert found == pytest.approx([beta] * 8, abs=0.1)
