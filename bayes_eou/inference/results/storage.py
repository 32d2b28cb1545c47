"""Saved results: one netCDF file with ArviZ's groups, and the rest as JSON in its attributes.

``docs/formats.md`` defines the formats.
"""

import hashlib
import json
import mmap
import platform
from collections.abc import Mapping
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from bayes_eou.data.series import Series, axes_of
from bayes_eou.formats.model_record import read_record, write_filled_in, write_record
from bayes_eou.likelihood.base import Method
from bayes_eou.likelihood.integral import Anchor
from bayes_eou.likelihood.problem import Problem
from bayes_eou.model.band import as_band
from bayes_eou.model.measured import measured_in
from bayes_eou.model.model import settings_of
from bayes_eou.support.errors import EOUError
from bayes_eou.support.files import PathLike, write_atomically
from bayes_eou.support.limits import MAX_ARRAY_VALUES

FORMAT_VERSION = 3
_LABELS = ("unit", "time_unit", "name", "layout", "epoch", "zone", "notes", "polar_motion")
_AXES = ("sample", "channel", "wave")
_SEAL = b"bayes_eou sha256"
_LIBRARIES = ("bayes-eou", "numpy", "scipy", "numba", "pymc", "pytensor", "nutpie", "arviz-stats")
# The last holds the daily polar motion, whose past values the IERS revises.
_LIBRARIES_AND_DATA = (*_LIBRARIES, "utide", "astropy-iers-data")


class Stored(NamedTuple):
    kind: str
    problem: Problem
    details: dict[str, Any]
    groups: dict[str, xr.Dataset]


@cache
def current_versions() -> Mapping[str, str]:
    installed = {name: metadata.version(name) for name in _LIBRARIES_AND_DATA}
    return {"python": platform.python_version()} | installed


def data_groups(series: Series) -> dict[str, xr.Dataset]:
    def table(columns: np.ndarray, prefix: str) -> xr.Dataset:
        variables = {prefix + x: ("t", columns[:, k]) for k, x in enumerate(axes_of(series))}
        return xr.Dataset(variables, coords={"t": series.t})

    groups = {"observed_data": table(series.xy, "")}
    if series.sigma is not None:
        groups["constant_data"] = table(series.sigma, "sigma_")
    return groups


def _saved_groups(series: Series) -> dict[str, xr.Dataset]:
    if series.latitude is None:
        return data_groups(series)
    track = xr.Dataset({"latitude": ("t", series.latitude)}, coords={"t": series.t})
    return data_groups(series) | {"track": track}


def save(path: PathLike, stored: Stored, *, overwrite: bool) -> Path:
    """``stored.details`` is any data that JSON keeps, such as the seed and the versions."""
    problem, measured = stored.problem, measured_in(stored.problem.model)
    description: dict[str, Any] = {
        "series": _labels(problem.series),
        "model": write_record(problem.model),
        "filled_in": write_filled_in(problem.model),
        "likelihood": problem.method.likelihood,
        "band": problem.method.band,
        "aliasing": problem.method.aliasing,
        "details": stored.details,
    }
    groups = stored.groups | _saved_groups(problem.series)
    if problem.anchor:
        description["anchor"] = {
            key: problem.anchor.values[key] for key in settings_of(problem.model)
        }
    if problem.coefficients is not None:
        groups |= {"harmonics": xr.Dataset({"coefficients": (_AXES, problem.coefficients)})}
    if measured:
        description["measured"] = {
            component.name: _labels(series) for component, series in measured
        }
    for number, (_, series) in enumerate(measured):
        groups |= {f"measured_{number}_{key}": each for key, each in data_groups(series).items()}
    tree = xr.DataTree.from_dict(groups)
    tree.attrs = {
        "bayes_eou_format": FORMAT_VERSION,
        "bayes_eou_kind": stored.kind,
        "bayes_eou": json.dumps(description),
    }
    # Built in memory, because HDF5 handles a full disk badly.
    content = tree.to_netcdf(engine="h5netcdf", encoding=_with_checksums(tree))
    return write_atomically(path, _sealed(bytes(content)), overwrite=overwrite)


def _labels(series: Series) -> dict[str, Any]:
    return {label: series.labels[label] for label in _LABELS}


def _with_checksums(tree: xr.DataTree) -> dict[str, Any]:
    """HDF5's own, which any reader of the file verifies."""
    return {
        group.path: {name: {"fletcher32": True} for name in group.to_dataset().variables}
        for group in tree.children.values()
    }


def _sealed(content: bytes) -> bytes:
    """With a digest after HDF5's last byte. The gap keeps one bad sector from taking both."""
    content += b" " * 4096 + _SEAL
    return content + hashlib.sha256(content).digest()


def _check_seal(file: Path) -> None:
    """HDF5's checksums miss a chunk that is all zeros, and a damaged attribute can hang it."""
    with (
        file.open("rb") as stream,
        mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as content,
    ):
        if content[-32 - len(_SEAL) : -32] == _SEAL:
            with memoryview(content) as view:
                if hashlib.sha256(view[:-32]).digest() != content[-32:]:
                    raise ValueError("it does not match its checksum")


def open_stored(path: PathLike) -> Stored:
    file = Path(path).expanduser()
    if not file.is_file():
        raise EOUError(f"There is no file {file}; give the path of a saved result.")
    try:
        _check_seal(file)
        with xr.open_datatree(file, engine="h5netcdf") as tree:
            _check(file, tree)
            groups = {str(name): child.to_dataset() for name, child in tree.load().children.items()}
            return _rebuild(tree.attrs, groups)
    except EOUError:
        raise
    except (OSError, ValueError, KeyError, TypeError, RuntimeError) as error:
        raise EOUError(
            f"{file} is damaged, cut short or not a netCDF result "
            f"({' '.join(str(error).split())[:120]}); restore it from a copy, or fit again."
        ) from error


def _check(file: Path, tree: xr.DataTree) -> None:
    if "bayes_eou_format" not in tree.attrs:
        raise EOUError(f"{file} was not saved by bayes_eou; eou.read opens a series in netCDF.")
    if tree.attrs["bayes_eou_format"] > FORMAT_VERSION:
        raise EOUError(
            f"{file} has format {tree.attrs['bayes_eou_format']}, newer than the "
            f"{FORMAT_VERSION} that this release reads; upgrade bayes_eou."
        )
    # Four of the largest arrays, at 8 bytes a value. A small compressed file can claim any size.
    if tree.nbytes > 32 * MAX_ARRAY_VALUES:
        raise EOUError(f"{file} unpacks to {tree.nbytes / 1e9:.0f} GB; open it lazily with xarray.")


def _taken_series(groups: dict[str, xr.Dataset], labels: Mapping[str, Any], prefix: str) -> Series:
    observed, errors = (
        groups.pop(prefix + "observed_data"),
        groups.pop(prefix + "constant_data", None),
    )
    track = groups.pop(prefix + "track", None)
    axes = [axis for axis in "xy" if axis in observed]
    return Series(
        np.column_stack([observed[axis] for axis in axes]),
        t=observed["t"].to_numpy(),
        sigma=None if errors is None else np.column_stack([errors[f"sigma_{x}"] for x in axes]),
        latitude=None if track is None else track["latitude"].to_numpy(),
        **{label: labels[label] for label in _LABELS if label in labels},
    )


def _rebuild(attributes: Mapping[Any, Any], groups: dict[str, xr.Dataset]) -> Stored:
    description = json.loads(attributes["bayes_eou"])
    series = _taken_series(groups, description["series"], "")
    measured = {
        name: _taken_series(groups, labels, f"measured_{number}_")
        for number, (name, labels) in enumerate(description.get("measured", {}).items())
    }
    method = Method(
        description["likelihood"], as_band(description["band"]), description["aliasing"]
    )
    model = read_record(description["model"], description.get("filled_in"), measured)
    anchor = Anchor(model, description["anchor"]) if "anchor" in description else None
    drawn = groups.pop("harmonics")["coefficients"].to_numpy() if "harmonics" in groups else None
    problem = Problem(series, model, method, anchor=anchor, coefficients=drawn)
    return Stored(attributes["bayes_eou_kind"], problem, description["details"], groups)
