"""What a netCDF file declares is honoured, whether it comes as a path or through xarray."""

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from reading import read_noting, refusal

import bayes_eou as eou

N = 24
U, V = np.round(np.random.default_rng(1).uniform(-2, 2, size=(2, N)), 3)
HOURS = {"units": "hours since 2020-02-03"}


def dataset(time=None, attrs=HOURS, **variables):
    time = np.arange(N, dtype=float) if time is None else time
    variables = {"u": (U, {}), "v": (V, {})} | variables
    each = {name: ("time", *parts) for name, parts in variables.items()}
    return xr.Dataset(each, {"time": ("time", time, attrs)})


@pytest.fixture
def read(tmp_path):
    """The series from the path, having checked it against each way of opening that path."""

    def every_way(data, openings=({}, {"mask_and_scale": False}, {"decode_cf": False}), **options):
        path = tmp_path / "a.nc"
        data.to_netcdf(path, engine="h5netcdf", encoding={n: {"_FillValue": None} for n in data})
        series = read_noting(path, **options)
        for opening in openings:
            other = read_noting(xr.load_dataset(path, engine="h5netcdf", **opening), **options)
            assert_allclose(other.xy, series.xy)
            assert_allclose(other.t, series.t, atol=1e-9)
            assert (other.epoch, other.notes) == (series.epoch, series.notes)
        return series

    return every_way


@pytest.mark.parametrize(
    ("good", "bad", "attrs"),
    [
        (1, 4, {"flag_values": [1, 2, 4], "flag_meanings": "good probably_good bad"}),
        (2, 3, {"flag_values": "1, 2, 3", "flag_meanings": "PASS NOT_EVALUATED FAIL"}),
        (1, 3, {"flag_masks": [1, 2], "flag_meanings": "interpolated sensor_failed"}),
    ],
)
def test_values_flagged_bad_are_missing(read, good, bad, attrs):
    flags = np.where(np.arange(N) == 5, bad, good).astype("i1")
    data = dataset(u=(U, {"ancillary_variables": "u_qc"}), u_qc=(flags, attrs))
    series = read(data)
    assert np.argwhere(np.isnan(series.xy)).tolist() == [[5, 0]]
    assert series.notes == ("Took 1 value of 'u' flagged by 'u_qc' as missing.",)
    assert read(data, missing="none").missing == 0


def flagged(meanings, flags, attribute="flag_values"):
    codes = np.arange(len(meanings.split()))
    attrs = {attribute: 2**codes if "masks" in attribute else codes, "flag_meanings": meanings}
    return dataset(u=(U, {"ancillary_variables": "qc"}), qc=(np.resize(flags, N), attrs))


@pytest.mark.parametrize(
    "meanings",
    [
        "quality_good sensor_nonfunctional",
        "valid outside_valid_range",
        "OK OutOfRange",
        "no_failure failure",
        "not_bad not_good",
        "no_qc_performed bad_data_that_are_potentially_correctable",
    ],
)
def test_a_flags_meaning_is_read_as_a_whole(read, meanings):
    series = read(flagged(meanings, [0, 1]), openings=())
    assert_array_equal(np.isnan(series.z.real), np.resize([False, True], N))
    assert len(series.notes) == 1


@pytest.mark.parametrize("meaning", ["low_battery", "missing_but_filled", "below_valid_min"])
def test_a_flag_in_doubt_is_named_and_the_user_chooses(read, meaning):
    data = flagged(f"good bad {meaning} unused", [0, 1, 2, 0])
    series = read(data, openings=())
    assert series.missing == 6
    assert f"(2: {meaning}, in 6 rows)" in series.notes[0]
    assert "bad_flags='1,2'" in series.notes[0]
    for chosen, missing in (("1,2", 12), (["bad", meaning.upper()], 12), (1, 6)):
        series = read_noting(data, bad_flags=chosen)
        assert (series.missing, len(series.notes)) == (missing, 1)
    assert "No flag is 'bda'" in read_noting(data, bad_flags="bda").notes[0]


def test_a_flag_with_no_meaning_or_without_its_good_bit_is_named():
    assert "7: no stated meaning" in read_noting(flagged("good bad", [0, 7])).notes[0]
    assert "0: no stated meaning" in read_noting(flagged("valid", [0, 1], "flag_masks")).notes[0]
    assert read_noting(flagged("failed", [0], "flag_masks")).notes == ()


def test_bad_flags_apply_to_a_plain_column_too():
    table = pd.DataFrame({"t": range(N), "u": U, "v": V, "flag": np.resize(list("GGBX"), N)})
    assert read_noting(table, bad_flags=["B", "X"]).missing == N
    assert "No column holds flags" in refusal(table.drop(columns="flag"), bad_flags=4)


@pytest.mark.parametrize("kind", ["1", "2"])
def test_unsigned_values_have_unsigned_limits_and_markers(read, kind):
    top = np.iinfo(f"u{kind}").max
    counts = np.append(np.linspace(0, top - 5, N - 2), [top - 4, top - 1]).astype(f"u{kind}")
    limit, marker = np.array([top - 5, top - 1], f"u{kind}").view(f"i{kind}")
    for attrs, lost in (({"valid_max": limit}, 2), ({"missing_value": marker}, 1)):
        attrs |= {"_Unsigned": "true", "scale_factor": 0.01}
        series = read(dataset(u=(counts.view(f"i{kind}"), attrs)))
        assert_allclose(series.z.real, np.append(0.01 * counts[:-lost], [np.nan] * lost))


@pytest.mark.parametrize(
    ("kind", "fill"), [("u4", 2**32 - 1), ("i8", 2 - 2**63), ("u8", 2**64 - 2)]
)
def test_the_default_fill_of_wide_integers_is_missing(read, kind, fill):
    counts = np.array([*range(N - 1), fill], kind)
    assert_array_equal(read(dataset(u=(counts, {}))).z.real, [*range(N - 1), np.nan])
    assert len(read(dataset(time=counts), openings=())) == N - 1
    assert "fill value" in refusal({"u": counts, "v": V}, dt=1)


@pytest.mark.parametrize("stored", ["f4", "f8"])
@pytest.mark.parametrize("depth", [39.1, 39.099998, 39.099998474121094, "39.099998474121094"])
def test_a_single_precision_level_is_selected_however_it_is_printed(stored, depth):
    levels = np.array([37.1, 39.1], "f4").astype(stored)
    data = xr.concat([2 * dataset(), dataset()], xr.DataArray(levels, dims="depth", name="depth"))
    assert_array_equal(eou.read(data, select={"depth": depth}).z.real, U)
    assert "never 39.11" in refusal(data, select={"depth": 39.11})


def test_flags_without_meanings_are_pointed_out_and_can_select(read):
    data = dataset(u_qc=(np.where(np.arange(N) == 5, 4, 1), {}))
    assert "select={'u_qc'" in read(data).notes[0]
    assert_array_equal(read(data, select={"u_qc": 1}).z.real, np.delete(U, 5))


def test_the_default_fill_of_packed_values_is_missing(read):
    packed = np.where(np.arange(N) == 2, -32767, np.rint(U * 500)).astype("i2")
    series = read(dataset(u=(packed, {"scale_factor": 0.002, "add_offset": 1.0})))
    assert_allclose(series.z.real, np.where(np.arange(N) == 2, np.nan, U + 1), atol=1.1e-3)


@pytest.mark.parametrize(
    ("stored", "attrs", "note"),
    [
        (U / 100, {"scale_factor": 100.0, "valid_range": [-0.02, 0.02]}, ""),
        (np.rint(U * 1e3).astype("i2"), {"scale_factor": 1e-3, "valid_range": [-2.0, 2.0]}, ""),
        (U, {"valid_min": 9.0, "valid_max": -9.0}, "Ignored the valid range"),
    ],
)
def test_a_valid_range_drops_no_valid_value(read, stored, attrs, note):
    series = read(dataset(u=(stored, attrs)))
    assert_allclose(series.z.real, U)
    assert [note in said for said in series.notes] == [True] * bool(note)


@pytest.mark.parametrize(
    ("attrs", "multiple", "notes"),
    [
        ({"long_name": "95% confidence interval"}, 1.959964, 2),
        ({"comment": "90 percent bounds"}, 1.644854, 2),
        ({"standard_error_multiplier": 3}, 3, 0),
        ({}, 1, 0),
    ],
)
def test_errors_become_standard_errors(read, attrs, multiple, notes):
    errors = (np.full(N, 0.05 * multiple), attrs)
    series = read(dataset(err_u=errors, err_v=errors))
    assert_allclose(series.sigma, 0.05, rtol=1e-6)
    assert len(series.notes) == notes
    assert read(dataset(err_u=errors, err_v=errors), errors=False).sigma is None


def test_errors_are_found_through_their_links(read):
    error = {"standard_name": "eastward_wind standard_error"}
    linked = {"u": (U, {"ancillary_variables": "a"}), "v": (V, {"ancillary_variables": "b"})}
    series = read(dataset(a=(np.full(N, 0.1), error), b=(np.full(N, 0.2), error), **linked))
    assert_array_equal(series.sigma, [[0.1, 0.2]] * N)


@pytest.mark.parametrize(
    "attrs",
    [
        {"units": "Hours Since 2020-02-03 00:00:00"},
        {"units": "hours  since  2020-2-3"},
        {"units": "hr after 2020-02-02 18:00 -6:00"},
        {"units": "hours since 2020-02-03", "calendar": "360_day"},
    ],
)
def test_time_units_are_converted_however_they_are_spelt(read, attrs):
    series = read(dataset(attrs=attrs), [{"decode_times": False}], time_unit="day")
    assert (series.dt, series.epoch) == (pytest.approx(1 / 24), "2020-02-03T00:00:00Z")


def test_an_origin_before_the_gregorian_calendar(read):
    series = read(dataset(17067072.0 + np.arange(N), {"units": "hours since 1-1-1 00:00:0.0"}), [])
    assert series.epoch == "1948-01-01T00:00:00Z"


def test_a_model_calendar_has_no_false_gap_and_no_false_dates(read):
    series = read(dataset(attrs={"units": "days since 2020-02-20", "calendar": "noleap"}))
    assert (series.dt, series.epoch) == (1, "")
    months = dataset(attrs={"units": "months since 2020-01-01", "calendar": "360_day"})
    assert read(months, time_unit="day").dt == 30


@pytest.mark.parametrize(
    "days", [(9000 + np.arange(N) / 144).astype("f4"), np.round(9000 + np.arange(N) / 144, 4)]
)
def test_coarsely_stored_times_keep_their_step(read, days):
    series = read(dataset(days, {"units": "days since 1990-01-01"}), time_unit="min")
    assert series.dt == pytest.approx(10, rel=5e-3)


def test_a_time_in_two_parts_keeps_its_gap(read):
    hours = np.r_[0:10, 30:44]
    clock = (hours % 24 * 3_600_000, {"units": "msec since 0:00 GMT"})
    data = dataset(2440000 + hours // 24, {"units": "True Julian Day"}, time2=clock)
    series = read(data, [{"decode_times": False}], time_unit="hour")
    assert (series.t.tolist(), series.epoch) == (hours.tolist(), "1968-05-23T00:00:00Z")


def test_coordinates_are_the_series_only_if_nothing_else_is(read):
    track = dataset(x=(U + 7, {}), y=(V + 7, {})).set_coords(["x", "y"])
    assert_array_equal(read(track).z, U + 1j * V)
    assert_array_equal(read(track.drop_vars("v").rename(u="sst")).z, U + 7 + 1j * (V + 7))
    assert "--x" in refusal(track.rename(u="p", v="q"))


def test_a_standard_name_says_where_the_wind_comes_from(read):
    bearing = (np.full(N, 90.0), {"standard_name": "wind_from_direction"})
    series = read(dataset(a=(abs(U), {}), b=bearing), speed="a", direction="b")
    assert_allclose(series.z, -abs(U), atol=1e-12)
    assert not series.notes


def test_a_missing_compression_filter_is_named(tmp_path):
    with h5py.File(tmp_path / "a.nc", "w") as file:
        file["t"], file["u"], file["v"] = np.arange(N), U, V
        packed = {"chunks": (N,), "compression": 32015, "allow_unknown_filter": True}
        file.create_dataset("w", (N,), "f8", **packed).id.write_direct_chunk((0,), b"1234")
    assert len(eou.read(tmp_path / "a.nc")) == N
    assert "'w' is compressed with the Zstandard" in refusal(tmp_path / "a.nc", x="w", y="v")


@pytest.mark.parametrize("unit", ["ns", "s"])
def test_a_tuple_keeps_its_dates_and_its_mask(unit):
    dates = pd.date_range("2020-02-03", periods=N, freq="h").to_numpy().astype(f"M8[{unit}]")
    series = eou.read((dates, np.ma.masked_equal(U, U[3]), V))
    assert (series.dt, series.missing) == (pytest.approx(1 / 24), 1)
    assert series.epoch == "2020-02-03T00:00:00Z"
    assert eou.read((dates - dates[0], U + 1j * V), time_unit="hour").dt == 1
