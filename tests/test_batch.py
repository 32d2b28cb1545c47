import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from batches import assert_same, fit_many, frame, simulated
from threadpoolctl import threadpool_info, threadpool_limits

import bayes_eou as eou
from bayes_eou.studies import batch
from bayes_eou.studies.batch_sources import members_of


@pytest.fixture(scope="module")
def many():
    return {f"buoy {i}": simulated(100 + 17 * i, seed=i) for i in range(3)}


@pytest.fixture(scope="module")
def table(many):
    return fit_many(many)


@pytest.fixture
def sampled(monkeypatch):
    """The length of each series that was really fitted."""
    lengths, sample = [], batch.sample_posterior

    def counted(problem, sampling):
        lengths.append(len(problem.series))
        return sample(problem, sampling)

    monkeypatch.setattr(batch, "sample_posterior", counted)
    return lengths


def test_a_row_is_what_fit_gives_with_its_seed(many):
    rows = eou.fit_many({"a": many["buoy 1"]}, seed=1).set_index("parameter")
    fit = eou.fit(many["buoy 1"], seed=int(rows["seed"].iloc[0]), progress=False)
    assert_same(rows[fit.summary().columns], fit.summary())
    facts = rows.loc["beta", ["id", "status", "message", "likelihood", "n", "start", "end"]]
    assert facts.tolist() == ["a", "ok", "", "exact", 117, 0, 116]


def test_results_depend_on_the_id_and_not_on_the_company(many, table):
    other = fit_many({"twin": many["buoy 2"], "buoy 2": many["buoy 2"]})
    assert_same(*(t.query("id == 'buoy 2'").reset_index(drop=True) for t in (table, other)))
    assert other.groupby("id")["seed"].first().is_unique


@pytest.mark.slow
def test_results_do_not_depend_on_the_workers(many, table):
    with ThreadPoolExecutor(3) as threads:
        assert_same(fit_many(many, executor=threads), table)
    assert_same(fit_many(many, executor=2), table)


def test_threads_give_the_callers_blas_threads_back(many):
    with threadpool_limits(2, "blas"), ThreadPoolExecutor(3) as threads:
        before = threadpool_info()
        fit_many(many, executor=threads)
        assert threadpool_info()[: len(before)] == before


def test_bad_series_are_reported_and_the_rest_are_fitted(many, tmp_path):
    good, broken, absent = (str(tmp_path / name) for name in ("good.csv", "broken.csv", "no.csv"))
    frame(many["buoy 0"]).to_csv(good, index=False)
    (tmp_path / "broken.csv").write_text("just words\n")
    with pytest.warns(eou.EOUWarning, match="4 of 5 series could not be fitted"):
        found = fit_many([broken, simulated(5), good, absent, good])
    failed = found.query("status == 'failed'")
    assert failed["id"].tolist() == [broken, 1, absent, good]
    assert failed["estimate"].isna().all()
    assert "too short" in failed["message"].iloc[1] and "twice" in failed["message"].iloc[3]
    assert found.query("parameter == 'beta'")["estimate"].item() == pytest.approx(0.8, abs=0.3)


def test_a_table_is_split_by_its_ids(many, table):
    rows = pd.concat(frame(series).assign(station=name) for name, series in many.items())
    rows = rows.sort_values("t", kind="stable").rename(columns={"x": "p", "y": "q"})
    found = fit_many(rows, id_column="station", x="p", y="q")
    assert all(f"(t, p, q), {row.n} rows" in row.read for row in found.itertuples())
    assert_same(found.drop(columns="read"), table.drop(columns="read"))


def test_a_notice_stays_with_its_series(many):
    uneven = eou.Series(many["buoy 0"].z, t=many["buoy 0"].t ** 1.01)
    with ThreadPoolExecutor(2) as threads:
        found = fit_many([uneven, many["buoy 1"]], executor=threads).groupby("id").first()
    assert found["likelihood"].tolist() == ["kalman", "exact"]
    assert found["message"].str.contains("irregular").tolist() == [True, False]


@pytest.mark.lengthy
def test_windows_follow_a_change():
    z = np.concatenate([simulated(300, beta=0.5).z, simulated(300, beta=1.5).z])
    beta = fit_many(eou.Series(z, dt=1), window=200, step=100).query("parameter == 'beta'")
    assert beta["id"].tolist() == [100, 200, 300, 400, 500]
    assert beta["estimate"].iloc[[0, 1, 3, 4]].tolist() == pytest.approx(
        [0.5, 0.5, 1.5, 1.5], abs=0.2
    )


@pytest.mark.parametrize("dt", [0.1, 1 / 3, 1 / 365.25])
def test_rounding_moves_no_point_between_windows(dt):
    series = eou.Series(np.arange(100) + 0j, t=1962 + dt * np.arange(100))
    members = members_of(series, None, 30 * dt, 7 * dt, {})
    assert members.total == 11
    assert [(part.z[0].real, len(part)) for _, part in members.each] == [
        (7 * i, 30) for i in range(11)
    ]


def test_windows_of_several_series_and_of_a_gap():
    gappy = eou.Series(np.zeros(20, complex), t=np.r_[0:10, 20:30])
    members = dict(members_of({"a": gappy, "b": simulated(5)}, None, 10, None, {}).each)
    assert list(members) == ["a @ 5", "a @ 15", "a @ 25", "b"]
    assert "No data" in str(members["a @ 15"]) and "longer than" in str(members["b"])


def test_an_interrupted_run_resumes_with_its_own_seed(many, tmp_path, sampled):
    def interrupted():
        yield from list(many.values())[:2]
        raise KeyboardInterrupt

    options = {"seed": None, "checkpoint": tmp_path / "kept.jsonl"}
    with pytest.raises(KeyboardInterrupt, match=r"Kept 2 finished series in .*kept.jsonl"):
        fit_many(interrupted(), **options)
    resumed = fit_many(list(many.values()), **options)
    assert sampled == [100, 117, 134]
    assert_same(resumed, fit_many(list(many.values()), seed=resumed.attrs["seed"]))


def test_a_line_cut_short_costs_one_series(many, table, tmp_path, sampled):
    kept = tmp_path / "kept.jsonl"
    fit_many(many, checkpoint=kept)
    kept.write_bytes(kept.read_bytes()[:-50])
    for _ in range(2):
        assert_same(fit_many(many, checkpoint=kept), table)
    assert sampled == [100, 117, 134, 134]


@pytest.mark.parametrize(
    ("change", "word"),
    [
        ({"model": eou.EOU(alpha="LogNormal(-1, 1)")}, "model"),
        ({"likelihood": "whittle"}, "options"),
        ({"band": (-0.3, 0.3)}, "options"),
        ({"draws": 61}, "options"),
        ({"seed": 2}, "options"),
        ({"series": {"a": simulated(100, seed=9)}}, "data"),
    ],
)
def test_a_change_is_noticed_and_the_earlier_result_survives(many, tmp_path, sampled, change, word):
    options = {"series": {"a": many["buoy 0"]}, "checkpoint": tmp_path / "kept.jsonl"}
    first = fit_many(**options)
    with pytest.warns(eou.EOUWarning, match=f"The {word} changed"):
        assert not fit_many(**options | change)["estimate"].equals(first["estimate"])
    assert_same(fit_many(**options), first)
    assert len(sampled) == 2


@pytest.mark.parametrize(
    ("content", "words"),
    [("t,x,y\n", "not a batch's"), (json.dumps({"bayes_eou_batch": 99, "seed": 1}), "upgrade")],
)
def test_another_file_is_never_used_as_a_checkpoint(many, tmp_path, content, words):
    (tmp_path / "file").write_text(content)
    with pytest.raises(eou.EOUError, match=words):
        fit_many(many, checkpoint=tmp_path / "file")
    assert (tmp_path / "file").read_text() == content


@pytest.mark.parametrize(
    ("series", "options", "words"),
    [
        (simulated(50), {}, "one series"),
        (simulated(50), {"window": 51}, "longer than the series"),
        (simulated(50), {"window": "20"}, "positive number"),
        (simulated(50), {"window": 20, "step": 1e-300}, "longer step"),
        ([simulated(50)], {"step": 5}, "window too"),
        ([simulated(50)], {"likelihood": "magic"}, "Unknown likelihood"),
        ([simulated(50)], {"likelihood": "kalman", "band": (0, 1)}, "only the highest"),
        ([simulated(50)], {"colour": "red"}, "Unknown option"),
        ([simulated(50)], {"executor": 0}, "workers"),
        ([], {}, "no series"),
    ],
)
def test_a_mistake_in_the_call_is_raised_and_writes_nothing(series, options, words, tmp_path):
    with pytest.raises(eou.EOUError, match=words):
        fit_many(series, **options, checkpoint=tmp_path / "kept.jsonl")
    assert not list(tmp_path.iterdir())


def test_without_a_checkpoint_ctrl_c_says_that_nothing_was_kept(many):
    def interrupted():
        yield many["buoy 0"]
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt, match="1 finished series went unkept"):
        fit_many(interrupted())


def test_each_dated_series_has_its_epoch_and_keeps_its_notes_off_the_screen(many):
    def dated(name, start):
        rows = frame(many["buoy 0"]).assign(t=pd.date_range(start, periods=100), buoy=name)
        return rows.iloc[[0, *range(100)]].rename(columns={"t": "date"})

    rows = pd.concat([dated("a", "2020-01-01"), dated("b", "2021-06-01")])
    found = fit_many(rows, id_column="buoy").groupby("id").first()
    assert found["epoch"].str[:10].tolist() == ["2020-01-01", "2021-06-01"]
    assert found["message"].str.contains("duplicate").all()
