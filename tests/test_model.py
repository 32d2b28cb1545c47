from pathlib import Path

import numpy as np
import pytest
from cases import collected_notices
from scipy import integrate, stats

import bayes_eou as eou
from bayes_eou.formats.model_files import read_alternatives
from bayes_eou.model.queries import priors_of

MODELS = sorted((Path(__file__).parents[1] / "models").glob("*.toml"))
SERIES = eou.simulate(eou.EOU(alpha=0.05, beta=-1, rho=0.7, psi=0, A2=1), np.arange(300.0), seed=0)


def fitted(series, model, **options):
    """A result, for the model and the options that it was given."""
    with collected_notices():
        return eou.mle(series, model, **options)


def prior(text, role="beta"):
    return priors_of(eou.EOU(**{role: text}))[role]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:::pytensor", "ignore:::preliz", "ignore:::numba")
@pytest.mark.parametrize(
    ("family", "arguments"),
    [
        ("Normal", (1, 2)),
        ("LogNormal", (-1, 0.7)),
        ("HalfNormal", (2,)),
        ("TruncatedNormal", (1, 2, 0, 4)),
        ("Uniform", (-1, 3)),
        ("Beta", (2, 5)),
        ("Gamma", (3, 2)),
        ("InverseGamma", (3, 2)),
        ("Exponential", (4,)),
        ("StudentT", (4, 1, 2)),
        ("HalfCauchy", (3,)),
        ("VonMises", (0.5, 2)),
        ("Weibull", (2, 3)),
    ],
)
def test_text_and_objects_mean_what_preliz_means(family, arguments):
    import preliz

    theirs = getattr(preliz, family)(*arguments)
    for given in (f"{family}({', '.join(map(str, arguments))})", theirs):
        x = prior(given).ppf([0.1, 0.5, 0.8])
        np.testing.assert_allclose(prior(given).logpdf(x), theirs.logpdf(x), rtol=1e-6)


def test_stretch_is_a_normal_on_the_plane_of_ellipses():
    stretch = prior("Stretch(0.4)", "rho")
    rho = np.exp(-np.hypot(*np.random.default_rng(0).normal(0, 0.4, (2, 200_000))) / 2)
    np.testing.assert_allclose(stretch.ppf([0.1, 0.5]), np.quantile(rho, [0.1, 0.5]), rtol=3e-3)
    below = integrate.quad(lambda r: np.exp(stretch.logpdf(r)), 0, stretch.ppf(0.3))[0]
    assert below == pytest.approx(0.3)


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        ("[Normal(0, 1), Normal(0.5, 0.001)]", [stats.norm(), stats.norm(0.5, 0.001)]),
        (
            "[Truncated(Normal(0, 1), 1), Normal(2, 1)]",
            [stats.truncnorm(1, np.inf), stats.norm(2)],
        ),
        ("[Normal(1, 2), Normal(1, 2)]", [stats.norm(1, 2)] * 2),
        ("[Normal(0, 1), Normal(0, 9)]", [stats.norm(), stats.norm(0, 9)]),
        ("[Uniform(0, 1), Uniform(1, 3)]", [stats.uniform(), stats.uniform(1, 2)]),
        ("[LogNormal(-30, 1), Gamma(2, 1)]", [stats.lognorm(1, 0, np.exp(-30)), stats.gamma(2)]),
    ],
)
@pytest.mark.lengthy
def test_a_mixture_has_the_quantiles_and_density_of_its_parts(text, parts):
    mixture = prior(f"Mixture({text}, [0.7, 0.3])")
    p = np.r_[1e-9, np.linspace(0, 1, 2001)[1:-1], 1 - 1e-9]
    x = mixture.ppf(p)
    np.testing.assert_allclose(0.7 * parts[0].cdf(x) + 0.3 * parts[1].cdf(x), p, rtol=1e-6)
    between = (x[1:] + x[:-1]) / 2
    density = 0.7 * parts[0].pdf(between) + 0.3 * parts[1].pdf(between)
    np.testing.assert_allclose(np.exp(mixture.logpdf(between)), density, rtol=1e-6)
    assert tuple(mixture.ppf([0, 1])) == pytest.approx(mixture.support)


def test_text_takes_arithmetic_and_names():
    assert prior("Normal(mu=-2*pi, sigma=log(2))").ppf(0.5) == pytest.approx(-2 * np.pi)
    assert eou.EOU(beta="-2*pi") == eou.EOU(beta=-2 * np.pi)


def test_text_is_never_run(tmp_path):
    marker = tmp_path / "made"
    for text in (f"open({str(marker)!r}, 'w')", "Normal(0, 1).x", "9**9**9", "(lambda: 1)()", ""):
        with pytest.raises(eou.EOUError, match="Cannot read"):
            eou.EOU(beta=text)
    assert not marker.exists()


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: eou.EOU(alpha="Normal(0.1, 0.1)"), "mass on alpha <= 0.*LogNormal"),
        (lambda: eou.EOU("a", A2="Uniform(-1, 1)"), "mass on a_A2 <= 0"),
        (lambda: eou.EOU(Q="Normal(100, 50)"), "mass on Q <= 0"),
        (lambda: eou.EOU(rho="Uniform(0, 2)"), r"outside \(0, 1\].*Beta"),
        (lambda: eou.EOU(rho="HalfNormal(1)"), r"outside \(0, 1\]"),
        (lambda: eou.Noise("Normal(1, 1)"), "mass on noise_sd"),
        (lambda: eou.EOU(alpha=0), "alpha > 0"),
        (lambda: eou.EOU(period=-3), "period > 0"),
        (lambda: eou.EOU(rho=0), "0 < rho <= 1"),
        (lambda: eou.EOU(psi=30), "psi is in radians, and 30.*pi/180"),
        (lambda: eou.EOU("a", psi="Normal(-45, 5)"), "a_psi is in radians, and -45.*pi/180"),
        (lambda: eou.EOU(beta=np.inf), "finite"),
        (lambda: eou.EOU(beta="Normal(0, -1)"), "not a proper distribution"),
        (
            lambda: eou.EOU(Q="Truncated(Mixture([Normal(9, 1), Normal(5, 1)], [0.5, 0.5]), 1)"),
            "mix Truncated parts",
        ),
        (lambda: eou.EOU(alhpa=1), "Unknown parameter 'alhpa'.*alpha"),
        (lambda: eou.EOU(beta=1, period=2), "not both"),
        (lambda: eou.EOU(beta=0, Q=5), "give alpha"),
        (lambda: eou.EOU(period=2, rotation="left"), "anticlockwise"),
        (lambda: eou.EOU() + eou.EOU(), "name each"),
        (lambda: eou.EOU() + eou.Noise() + eou.Noise(), "one Noise"),
        (lambda: eou.EOU("a").replace(alpha=1), "a_alpha"),
        (lambda: sum((eou.EOU(str(i)) for i in range(12)), eou.EOU()), "at most 12"),
        (lambda: eou.simulate(eou.EOU(alpha=1), [0, 1]), "give one for beta, rho, psi, A2"),
    ],
)
def test_a_bad_model_is_refused_with_the_remedy(build, message):
    with pytest.raises(eou.EOUError, match=message):
        build()


def test_period_and_q_state_the_same_process():
    rest = {"rho": 0.7, "psi": 0.2, "A2": 1}
    by_rates = eou.EOU(alpha=0.05, beta=-0.5, **rest)
    by_period = eou.EOU(Q=5, period=4 * np.pi, rotation="clockwise", **rest)
    assert eou.loglik(SERIES, by_period) == pytest.approx(eou.loglik(SERIES, by_rates))
    assert by_rates.replace(Q=5, period=4 * np.pi) == by_period


def test_a_period_turns_the_way_of_the_stronger_side():
    for z, word in ((SERIES.z, ", clockwise"), (SERIES.z.conj(), ", anticlockwise")):
        assert word in str(fitted(eou.Series(z, dt=1), eou.EOU(period=2 * np.pi)).model)


def test_defaults_are_printed_and_follow_the_units():
    model = eou.EOU() + eou.Noise() + eou.Trend()
    plain, scaled = (
        fitted(eou.Series(size * SERIES.z, dt=pace), model).model
        for size, pace in ((1, 1), (1e5, 60))
    )
    assert str(plain).count("(default)") == 8
    factors = {"alpha": 1 / 60, "beta": 1 / 60, "A2": 1e10 / 60, "noise_sd": 1e5, "rho": 1}
    for name, factor in (factors | {"trend_slope_x": 1e5 / 60}).items():
        before, after = (priors_of(each)[name].ppf([0.1, 0.8]) for each in (plain, scaled))
        np.testing.assert_allclose(after, factor * before)


def test_a_name_stays_text_in_a_notebook():
    assert "<b>" not in eou.EOU("<b>")._repr_html_()


@pytest.mark.parametrize("newline", ["\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_model_file_says_the_same_as_python(tmp_path, encoding, newline):
    lines = [
        "# Houle, mesurée à 90°W",
        'likelihood = "exact"',
        "band = [-0.3, 0.3]",
        "[[eou]]",
        'name = "houle"',
        "period =\N{NO-BREAK SPACE}6",
    ]
    lines += [
        'rotation = "clockwise"',
        'rho = "Beta(2, 2)"',
        "[noise]",
        "[trend]",
        "slope = [0, 1]",
    ]
    (tmp_path / "m.toml").write_text(newline.join(lines), encoding=encoding, newline="")
    model = eou.read_model(tmp_path / "m.toml")
    swell = eou.EOU("houle", period=6, rotation="clockwise", rho="Beta(2, 2)")
    assert str(model).startswith(str(swell + eou.Noise() + eou.Trend(slope=1j)))
    found = fitted(SERIES, model)
    assert (found.likelihood, found.band) == ("exact", ((-0.3, 0.3),))
    assert fitted(SERIES, model, likelihood="whittle", band=None).band is None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", r"\[\[eou\]\]"),
        ("[eou]", r"\[\[eou\]\]"),
        ("[[eou]\n", "TOML"),
        ("format = 4\n[[eou]]", "upgrade"),
        ('format = "1"\n[[eou]]', "format must be a number"),
        pytest.param("band = " + "[" * 5000, "nest too deeply", id="deep"),
        pytest.param("a" + ".a" * 20_000 + " = 1", "dozens of dots", id="dotted"),
        pytest.param("[[eou]]\nalpha = " + "9" * 400, "finite number", id="huge"),
        ("[[eou]]\nname='a'\ndriven_by='b'\n[[eou]]\nname='b'\ndriven_by='a'", "cycle, 'a' driven"),
        ("[[eou]]\ndriven_by='wnd'", "'wnd' cannot drive"),
        ("[[eou]]\ndriven_by=3", "takes names"),
        ("[[eou]]\nadded=false", "added = true"),
        ("[[line]]\nperiod=1\ndriven_by='a'", "Unknown parameter 'driven_by'"),
        ("bands = 1\n[[eou]]", "Unknown key.*band"),
        ("[[eou]]\nalpha = -1", "m.toml: .*alpha > 0"),
        ("[[eou]]\nself = 1", "Unknown parameter"),
        ("[[eou]]\nband = [0, 1]", "Unknown parameter 'band'"),
        ("[[eou]]\n[noise]\nsigma = 1", "Unknown key in noise"),
    ],
)
def test_a_bad_model_file_is_explained(tmp_path, text, message):
    (tmp_path / "m.toml").write_text(text)
    with pytest.raises(eou.EOUError, match=message):
        eou.read_model(tmp_path / "m.toml")


@pytest.mark.parametrize("path", MODELS, ids=lambda path: path.stem)
def test_each_shipped_model_opens_by_name_with_its_alternatives(path):
    model = eou.read_model(path.stem)
    assert model == eou.read_model(path)
    for changes in read_alternatives(path).values():
        changes.pop("note", None)
        assert model.replace(**changes) != model
