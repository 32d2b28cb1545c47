import gzip
import io
import zipfile

import h5py
import numpy as np
import pandas as pd
import pytest
import reading
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from reading import read_noting, refusal, written
from scipy.io import savemat

import bayes_eou as eou
from bayes_eou.data.read import read_groups
from bayes_eou.support import limits

N = 20
T = np.arange(N) / 4
X, Y = np.round(np.random.default_rng(0).normal(size=(2, N)), 6)
Z = X + 1j * Y
DATES = pd.date_range("2021-03-27", periods=N, freq="6h")
FRAME = pd.DataFrame({"time": DATES, "u": X, "v": Y})
DATASET = xr.Dataset(
    {"u": ("time", X, {"units": "m/s"}), "v": ("time", Y, {"units": "m/s"})}, {"time": DATES}
)


def save_mat73(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        file["data/Z"] = Z.view([("real", "f8"), ("imag", "f8")])[None]
        file["data/t"] = T[None]
        file["title"] = np.arange(N, dtype="u2")[None]
        file["title"].attrs["MATLAB_class"] = b"char"
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file")


def save_workbook(path):
    with path.open("wb") as stream, pd.ExcelWriter(stream, engine="openpyxl") as book:
        pd.DataFrame(["About these data"]).to_excel(book, sheet_name="Notes", index=False)
        FRAME[::-1].to_excel(book, sheet_name="Buoy", index=False, startrow=2, startcol=1)
        book.sheets["Buoy"]["A1"] = "A title"


def save_zipped(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("a.csv", FRAME.to_csv(index=False))


def through_stream(save):
    def write(path):
        with path.open("wb") as stream:
            save(stream)

    return write


WRITERS = {
    "csv": lambda path: FRAME.to_csv(path, index=False),
    "text": lambda path: np.savetxt(path, np.c_[T, X, Y], "%.6f"),
    "gzip": lambda path: FRAME.to_csv(path, compression={"method": "gzip", "mtime": 0}),
    "zip": save_zipped,
    "xlsx": save_workbook,
    "npy": through_stream(lambda stream: np.save(stream, np.c_[T, X, Y].astype(">f8"))),
    "npz": through_stream(lambda stream: np.savez_compressed(stream, z=Z, t=T, other=[1, 2])),
    "mat": through_stream(lambda stream: savemat(stream, {"s": {"t": T, "x": X, "y": Y}})),
    "mat7": through_stream(lambda s: savemat(s, {"Z": Z[:, None], "t": T}, do_compression=True)),
    "mat73": save_mat73,
    "netcdf3": lambda path: DATASET.to_netcdf(path, engine="scipy"),
    "netcdf4": lambda path: DATASET.expand_dims(depth=[15]).to_netcdf(path, engine="h5netcdf"),
}
OBJECTS = {
    "columns": np.c_[T, X, Y],
    "rows": (T, X, Y),
    "records": np.rec.fromarrays([Y, X, T], names="y,x,t"),
    "mapping": {"north": Y, "east": X, "t": T},
    "frame": FRAME,
    "zoned index": FRAME.set_index(DATES.tz_localize("UTC").tz_convert("Europe/Paris"))[["u", "v"]],
    "float index": pd.DataFrame({"x": X, "y": Y}, T).astype("Float64"),
    "durations": pd.Series(Z, DATES - DATES[0]),
    "dataset": DATASET,
    "complex array": xr.DataArray(Z, {"when": DATES}),
    "labelled array": xr.DataArray([Y, X], {"component": ["v", "u"], "time": DATES}),
    "bare array": xr.DataArray(np.c_[X, Y], {"time": T}, ("time", "xy")),
}


@pytest.mark.parametrize("kind", WRITERS)
def test_each_kind_of_file_is_known_without_its_extension(kind, tmp_path):
    WRITERS[kind](tmp_path / "data")
    series = eou.read(tmp_path / "data")
    assert_array_equal(series.z, Z)
    assert_allclose(series.t, T, atol=1e-12)
    assert series.unit == ("m/s" if "netcdf" in kind else "")


@pytest.mark.parametrize("kind", OBJECTS)
def test_each_kind_of_object(kind):
    series = eou.read(OBJECTS[kind])
    assert_array_equal(series.z, Z)
    assert_allclose(series.t, T, atol=1e-12)


def test_a_series_comes_back_as_it_is():
    series = eou.Series(Z, dt=1)
    assert eou.read(series) is series


def test_masks_and_declared_fills_are_missing_values(tmp_path):
    mask = np.arange(N) == 3
    x = np.ma.array(np.where(mask, 1e20, X), mask=mask)
    for source in (np.ma.column_stack([x, Y]), (x, Y), {"x": x, "y": Y}):
        assert_array_equal(eou.read(source, dt=1).xy[3], [np.nan, Y[3]])
    assert eou.read(np.ma.array(Z, mask=mask), dt=1).missing == 2
    assert eou.read(np.where(mask, np.nan, Z), dt=1).missing == 2
    assert x.data[3] == 1e20
    packed = {"u": {"dtype": "i2", "scale_factor": 1e-3, "_FillValue": -999}}
    DATASET.assign(u=("time", x)).to_netcdf(tmp_path / "a.nc", engine="h5netcdf", encoding=packed)
    assert_allclose(eou.read(tmp_path / "a.nc").xy[:, 0], x.filled(np.nan), atol=1e-3)


def test_dropped_rows_are_not_closed_up_in_silence():
    assert "skips rows" in read_noting(FRAME[["u", "v"]].drop(5), dt=1).notes[0]


def test_many_series_in_one_dataset_are_a_batch():
    both = xr.concat([DATASET, 2 * DATASET], "buoy").assign_coords(buoy=["a", "b"])
    assert "buoy: 2" in refusal(both)
    groups = dict(read_groups(both, "buoy"))
    assert_array_equal([groups["a"].z, groups["b"].z], [Z, 2 * Z])
    assert groups["b"].dt == 0.25


def test_two_sheets_of_data_need_a_choice(tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        FRAME.to_excel(book, sheet_name="Raw")
        FRAME.assign(u=Y).to_excel(book, sheet_name="Clean")
    assert "--sheet" in refusal(tmp_path / "a.xlsx")
    assert eou.read(tmp_path / "a.xlsx", sheet="clean").z[0] == Y[0] + 1j * Y[0]


def test_what_cannot_be_a_series_is_refused(tmp_path):
    np.save(tmp_path / "objects.npy", np.array([{}, {}]))
    assert "pickled" in refusal(tmp_path / "objects.npy")
    assert "no such file" in refusal(tmp_path / "absent.csv")
    assert "readable file" in refusal(tmp_path)
    assert "lengths differ" in refusal({"t": T[1:], "x": X, "y": Y})
    assert "NoneType" in refusal(None)


@pytest.mark.parametrize("kind", WRITERS)
def test_the_limits_hold_for_each_kind_of_file(kind, tmp_path, monkeypatch):
    WRITERS[kind](tmp_path / "data")
    for limit, value in (("MAX_ROWS", N - 1), ("MAX_FILE_BYTES", 100)):
        monkeypatch.setattr(limits, limit, value)
        assert "limit" in refusal(tmp_path / "data")
        monkeypatch.undo()


def test_sizes_are_refused_before_they_are_allocated(tmp_path, monkeypatch):
    with (tmp_path / "a.npy").open("wb") as stream:
        header = {"descr": "<c16", "fortran_order": False, "shape": (10**12,)}
        np.lib.format.write_array_header_1_0(stream, header)
    assert "limit" in refusal(tmp_path / "a.npy", dt=1)
    with h5py.File(tmp_path / "a.nc", "w") as file:
        for name in "uv":
            file.create_dataset(name, (10**12,), "f8", chunks=(1000,))
    assert "limit" in refusal(tmp_path / "a.nc", dt=1)
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 10_000)
    assert "unpacked" in refusal(written(tmp_path, gzip.compress(b"1,2\n" * 10_000)), dt=1)


@pytest.mark.parametrize("kind", [*WRITERS, *reading.LAYOUTS])
def test_damaged_bytes_give_a_series_or_our_own_error(kind, tmp_path):
    if kind in WRITERS:
        WRITERS[kind](tmp_path / "data")
        whole = (tmp_path / "data").read_bytes()
    else:
        whole = reading.LAYOUTS[kind]().encode()
    rng = np.random.default_rng(0)
    refused = 0
    for _ in range(25):
        at, data = rng.integers(len(whole)), bytearray(whole)
        length = rng.choice([1, 1, 8, len(whole)])
        data[at : at + length] = rng.bytes(rng.choice([0, 1, min(length, 8)]))
        try:
            assert len(read_noting(io.BytesIO(data))) > 0
        except eou.EOUError as error:
            assert "\n" not in str(error)
            refused += 1
    assert refused


def test_damage_that_would_hang_or_crash_a_library_is_refused(tmp_path):
    WRITERS["netcdf4"](tmp_path / "data")
    data = bytearray((tmp_path / "data").read_bytes())
    first_object = data.index(b"GCOL") + 16
    data[first_object : first_object + 16] = bytes(16)
    assert "damaged" in refusal(io.BytesIO(data))
    WRITERS["mat73"](tmp_path / "data")
    # The exponent bias of the real part.
    data = (tmp_path / "data").read_bytes()
    at = data.index(b"\xff\x03\0\0", data.index(b"real"))
    assert "damaged" in refusal(io.BytesIO(data[:at] + b"\0" + data[at + 1 :]))
    stream = io.BytesIO()
    savemat(stream, {"z": Z})
    data = bytearray(stream.getvalue())
    data[data.index(X.tobytes()) - 8] = 0
    assert "damaged" in refusal(io.BytesIO(data), dt=1)


def test_a_column_number_counted_from_zero_is_noticed():
    assert "counted from 1" in read_noting(np.c_[T, X, Y], x=1, y=2, dt=0.25).notes[0]


@pytest.mark.parametrize(
    ("attributes", "encoding"),
    [
        ({"valid_range": [-5.0, 5.0]}, {}),
        ({"valid_max": 5.0}, {}),
        (
            {"valid_range": np.array([-500, 500], "int16")},
            {"dtype": "int16", "scale_factor": 0.01, "_FillValue": -32767},
        ),
    ],
)
def test_values_outside_a_netcdf_valid_range_are_missing(tmp_path, attributes, encoding):
    u = np.array([1.0, 5.0, 50.0, -2.0])
    dataset = xr.Dataset({"u": ("t", u, attributes), "v": ("t", -u)}, {"t": np.arange(4.0)})
    dataset.to_netcdf(tmp_path / "a.nc", engine="h5netcdf", encoding={"u": encoding})
    with pytest.warns(eou.EOUWarning, match="1 value of 'u' outside its valid range"):
        series = eou.read(tmp_path / "a.nc")
    np.testing.assert_allclose(series.xy, [[1, -1], [5, -5], [np.nan, -50], [-2, 2]])
