import numpy as np
import pytest
from cases import collected_notices
from frequentist_cases import drawn

import bayes_eou as eou

OPTIONS = {"replicates": 50, "seed": 1}


@pytest.fixture(scope="module")
def series():
    """Its orientation lies on the seam."""
    series = drawn(600)
    return eou.Series(series.z * 1j * np.exp(-1j * eou.mle(series).params["psi"]), dt=1.0)


@pytest.fixture(scope="module")
def fit(series):
    return eou.fit(series, seed=1, cores=1, progress=False)


@pytest.fixture(scope="module")
def boot(series):
    return eou.bootstrap(series, interval="percentile", replicates=2000, seed=1, executor=1)


def test_each_interval_holds_its_share_of_its_own_draws(fit, boot):
    table = eou.compare(fit, boot, level=0.8)
    assert list(table.index) == list(fit.summary().index)
    assert table.attrs["differences"] == []
    for name, row in table.drop("psi").iterrows():
        for side, result in (("posterior", fit), ("bootstrap", boot)):
            draws = result.samples[name]
            outside = (draws < row[f"{side}_lower"]).mean(), (draws > row[f"{side}_upper"]).mean()
            assert outside == pytest.approx((0.1, 0.1), abs=0.001)
        assert (fit.samples[name] < row["posterior"]).mean() == pytest.approx(0.5, abs=0.001)
        assert row["bootstrap"] == boot.maximum.params[name]


def test_four_times_the_data_give_half_the_width(series, fit):
    """Repeating the record keeps its maximum, so the narrower interval lies inside the other."""
    longer = eou.Series(np.tile(series.z, 4), dt=1.0)
    with pytest.warns(eou.EOUWarning, match="their data"):
        row = eou.compare(fit, eou.bootstrap(longer, eou.EOU(), seed=1)).loc["beta"]
    assert row["width_ratio"] == pytest.approx(2, rel=0.15)
    assert row["overlap"] == pytest.approx(0.5, rel=0.15)


def test_a_long_record_brings_the_two_methods_together(fit, boot):
    table = eou.compare(fit, boot)
    assert table["width_ratio"].between(0.85, 1.15).all()
    assert (table["overlap"] > 0.7).all()


@pytest.mark.parametrize("turn", [-0.005, 0.005])
def test_orientations_on_opposite_sides_of_the_seam_overlap(series, fit, turn):
    turned = eou.bootstrap(eou.Series(series.z * np.exp(1j * turn), dt=1.0), seed=1)
    with pytest.warns(eou.EOUWarning, match="their data"):
        row = eou.compare(fit, turned).loc["psi"]
    assert row["bootstrap"] - row["posterior"] == pytest.approx(turn, abs=0.002)
    assert row["overlap"] > 0.5


@pytest.mark.parametrize(
    ("changes", "differences"),
    [
        ({"series": drawn(600, seed=2)}, ["data"]),
        ({"band": (0.05, 0.3)}, ["band"]),
        ({"likelihood": "whittle"}, ["likelihood"]),
        ({"aliasing": 10}, ["likelihood"]),
        ({"model": eou.EOU(alpha=0.1)}, ["model"]),
        ({"model": eou.EOU() + eou.Trend(), "band": (0.05, 0.3)}, ["band", "model"]),
    ],
)
def test_it_says_how_the_two_were_made_differently(series, fit, changes, differences):
    other = eou.bootstrap(**{"series": series} | changes | OPTIONS)
    with pytest.warns(eou.EOUWarning, match=f"differ in their {' and '.join(differences)},"):
        assert eou.compare(fit, other).attrs["differences"] == differences


def test_priors_and_saving_are_no_difference(series, fit, tmp_path):
    other = eou.bootstrap(series, eou.EOU(alpha="HalfNormal(1)"), **OPTIONS)
    loaded = eou.load(fit.save(tmp_path / "fit.nc")), eou.load(other.save(tmp_path / "boot.nc"))
    assert eou.compare(*loaded).equals(eou.compare(fit, other))


def test_what_is_fixed_or_held_has_no_ratio_and_disjoint_intervals_have_no_overlap(series, fit):
    louder = eou.Series(10 * series.z, dt=1.0)
    other = eou.bootstrap(louder, eou.EOU(alpha=0.1), likelihood="marginal", **OPTIONS)
    with pytest.warns(eou.EOUWarning):
        table = eou.compare(fit, other)
    assert table.loc[["alpha", "psi"], ["width_ratio", "overlap"]].isna().all(axis=None)
    assert table.at["A2", "overlap"] == 0


def test_what_cannot_be_compared_is_refused(series, fit, boot):
    with pytest.raises(eou.EOUError, match="not a Bootstrap and a Fit"):
        eou.compare(boot, fit)
    with pytest.raises(eou.EOUError, match="share no parameter"):
        eou.compare(fit, eou.bootstrap(series, eou.EOU("other"), **OPTIONS))
    with pytest.raises(eou.EOUError, match="level"):
        eou.compare(fit, boot, level=95)


def test_a_disagreement_is_named_with_its_cause(fit, boot):
    assert not eou.compare(fit, boot)["note"].any()
    short = drawn(60)
    with collected_notices():
        fit = eou.fit(short, eou.EOU(), seed=1, progress=False)
        boot = eou.bootstrap(short, eou.EOU(), interval="percentile", seed=1, executor=1)
    table = eou.compare(fit, boot)
    ends = np.log(table.loc["alpha"].filter(regex="lower|upper").to_numpy(float))
    gap = np.abs(ends[2:] - ends[:2]).max() / (ends[1] - ends[0])
    assert table.at["alpha", "largest_shift"] == pytest.approx(gap)
    assert table.at["alpha", "note"].startswith("the two disagree: percentiles")
    assert "The two disagree" in eou.to_latex(table)
