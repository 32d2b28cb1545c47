"""Files that hold several series: ``read`` asks which, and a batch takes each."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal
from reading import refusal

import bayes_eou as eou
from bayes_eou.studies.batch_sources import members_of

Z = np.round(np.random.default_rng(2).normal(size=(2, 12, 2)), 3).view(complex)[..., 0]
DATES = pd.date_range("2020-02-03", periods=12, freq="h")


def long_table(name, ids, shift):
    parts = [
        pd.DataFrame({name: key, "time": DATES + k * pd.Timedelta(shift), "u": z.real, "v": z.imag})
        for k, (key, z) in enumerate(zip(ids, Z, strict=True))
    ]
    return pd.concat(parts).sort_values("time", kind="stable")


def gridded(dim, **coords):
    values = {"u": ((dim, "time"), Z.real), "v": ((dim, "time"), Z.imag)}
    return xr.Dataset(values, {"time": DATES, **coords})


def ragged(order, **bookkeeping):
    z, time = Z.ravel()[order], np.tile(DATES, 2)[order]
    named = {"code": ("track", [7, 300234060000001], {"cf_role": "trajectory_id"})}
    rows = {"u": ("obs", z.real), "v": ("obs", z.imag), "time": ("obs", time)}
    return xr.Dataset(rows | named | bookkeeping)


MIXED = np.arange(24).reshape(2, 12).T.ravel()
SOURCES = {
    "one after another": (long_table("Buoy ID", [11, 12], "90D"), "Buoy ID", [11, 12]),
    "taking turns": (long_table("site", ["A", "B"], "30min"), "site", ["A", "B"]),
    "depths": (long_table("depth (m)", [2.5, 10.0], "0s"), "depth (m)", [2.5, 10]),
    "unusual name": (long_table("ort", ["Kiel", "Sylt"], "0s"), "ort", ["Kiel", "Sylt"]),
    "a grid": (gridded("depth", depth=np.float32([2.3, 10])).transpose(), "depth", [2.3, 10]),
    "bare bins": (gridded("bin"), "bin", [0, 1]),
    "stations": (gridded("n", station_name=("n", [b"A", b"B"])), "station_name", ["A", "B"]),
    "contiguous": (
        ragged(slice(None), count=("track", [12, 12], {"sample_dimension": "obs"})),
        "code",
        [7, 300234060000001],
    ),
    "indexed": (
        ragged(MIXED, owner=("obs", MIXED // 12, {"instance_dimension": "track"})),
        "code",
        [7, 300234060000001],
    ),
}


@pytest.mark.parametrize("as_file", [False, True])
@pytest.mark.parametrize("kind", SOURCES)
def test_several_series_are_never_merged(kind, as_file, tmp_path):
    source, name, ids = SOURCES[kind]
    if as_file:
        if isinstance(source, pd.DataFrame):
            source.to_csv(tmp_path / "data", index=False)
        else:
            source.to_netcdf(tmp_path / "data", engine="h5netcdf")
        source = tmp_path / "data"
    assert f"select={{'{name}': " in refusal(source)
    members = list(members_of(source, None, None, None, {}).each)
    assert len(members) == 2
    for key, z, (_, member) in zip(ids, Z, members, strict=True):
        for series in (
            member,
            *(eou.read(source, select=s) for s in ({name: key}, f"{name}={key}")),
        ):
            assert_array_equal(series.z, z)
            assert series.dt == pytest.approx(1 / 24)
    assert str(ids[0]) in refusal(source, select={name: 99})


def test_a_step_does_not_merge_them_but_all_does():
    table = SOURCES["taking turns"][0]
    assert "several series" in refusal(table, dt=1)
    assert eou.read(table, select={"site": "all"}).dt == pytest.approx(1 / 48)


def test_a_row_number_or_a_drifting_depth_is_no_label():
    table = pd.DataFrame({"time": DATES, "u": Z[0].real, "v": Z[0].imag})
    assert len(eou.read(table.assign(id=range(12), depth=[5, 6] * 6, station="A"))) == 12


def test_two_dimensions_of_series_give_every_pair():
    both = xr.concat([gridded("depth", depth=[5, 15])] * 2, pd.Index(["A", "B"], name="station"))
    members = dict(members_of({"a": both}, None, None, None, {}).each)
    assert list(members) == ["a: A, 5", "a: A, 15", "a: B, 5", "a: B, 15"]
    assert "depth: 2" in refusal(both, select={"station": "B"})
    assert_array_equal(eou.read(both, select={"station": "B", "depth": 15}).z, Z[1])


def test_series_keep_the_ids_of_the_chosen_column():
    members = members_of(SOURCES["stations"][0], "n", None, None, {})
    assert [key for key, _ in members.each] == [0, 1]


def test_a_number_that_two_drifters_share_does_not_label_them():
    tracks = ragged(slice(None), rowsize=("track", [12, 12]), WMO=("track", [0, 0]))
    members = members_of(tracks.drop_vars("code"), None, None, None, {})
    assert [(key, len(series)) for key, series in members.each] == [(0, 12), (1, 12)]


def test_many_short_tracks_run_along_their_observations():
    times = np.tile(DATES[:3], (4, 1))
    parts = {"u": Z[0].real.reshape(4, 3), "v": Z[0].imag.reshape(4, 3), "time": times}
    tracks = xr.Dataset({name: (("traj", "obs"), part) for name, part in parts.items()})
    assert_array_equal(eou.read(tracks, select={"traj": 3}).z, Z[0, 9:])


def test_two_depths_of_one_component_are_not_x_and_y():
    assert "depth: 2" in refusal(gridded("depth", depth=[5, 15])["u"])


def test_windows_slide_along_each_series():
    members = members_of(SOURCES["taking turns"][0], None, 0.25, None, {})
    assert [key for key, _ in members.each] == ["A @ 0.125", "A @ 0.375", "B @ 0.125", "B @ 0.375"]
