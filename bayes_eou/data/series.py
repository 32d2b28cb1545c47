"""A time series of two channels, as z = x + iy, or of x alone."""

import hashlib
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayes_eou.data.epoch import are_dates, has_dates, in_utc, origin_of, times_in
from bayes_eou.data.rows import as_numbers, count
from bayes_eou.data.units import SECONDS_IN, time_unit_named
from bayes_eou.support.arrays import Complexes, Floats
from bayes_eou.support.errors import EOUError

# Times within this share of a step from an even grid shift no phase by more than 0.2 degrees.
_GRID_TOLERANCE = 1e-3
POLE_OFFSETS = "celestial pole offsets"


class Series:
    """Values z = x + iy, or one real channel, at increasing times t, with optional known errors.

    Parameters
    ----------
    z
        Complex values, or an array with x and y as its two columns. NaN (or a mask) in one
        part marks that coordinate as missing, and ``z[rows] = np.nan`` marks both. A vector of
        real values is one channel, x. ``Series.z`` is then real too.
    dt, t
        The time step, or the times. Give one of them.
    sigma
        Standard errors: one number, one for each point, or an (n, 2) array for x and y.
        ``Series.sigma`` is None or (n, 2).
    unit, time_unit
        Labels for outputs, such as "mas" and "yr". Nothing is converted.
    name, layout, epoch, notes
        Where the series came from: its file, the layout recognised, the date (ISO 8601, UTC)
        at which t = 0 when the file had dates, and what the reader left out or assumed.
    zone
        The zone of the record's dates, such as "Asia/Tokyo" or "+09:00". A date that is given
        without a zone, as to ``between``, is taken to be in it.
    latitude
        Degrees north, as one number or one for each row. ``coriolis()`` follows it.
    polar_motion
        True for the Earth's pole in the IERS axes, where negative frequency is prograde.
    """

    def __init__(
        self,
        z: ArrayLike,
        dt: float | None = None,
        *,
        t: ArrayLike | None = None,
        sigma: ArrayLike | None = None,
        unit: str = "",
        time_unit: str = "",
        name: str = "",
        layout: str = "",
        epoch: str = "",
        notes: Sequence[str] = (),
        polar_motion: bool = False,
        zone: str = "",
        latitude: ArrayLike | None = None,
    ) -> None:
        self.z = _values(z)
        self.t = _times(len(self.z), dt, t)
        self.sigma = None if sigma is None else _errors(sigma, self.xy)
        self.latitude = None if latitude is None else _latitudes(latitude, len(self.z))
        self.unit = unit
        self.time_unit = time_unit
        self.name = name
        self.layout = layout
        self.epoch = epoch
        self.zone = zone
        self.notes = tuple(notes)
        self.polar_motion = polar_motion
        for array in (self.z, self.t, self.sigma, self.latitude):
            if array is not None:
                array.flags.writeable = False

    def __len__(self) -> int:
        return len(self.z)

    @property
    def xy(self) -> Floats:
        """The values as an (n, 2) array. One channel has NaN for every y."""
        return as_xy(self.z)

    @property
    def channels(self) -> int:
        """1 for real values, and 2 for x and y."""
        return 1 + np.iscomplexobj(self.z)

    @property
    def pole_offsets(self) -> bool:
        """True for the IERS's dX + i dY, where negative frequency is retrograde."""
        return self.layout.endswith(POLE_OFFSETS)

    @cached_property
    def dt(self) -> float | None:
        """The step of a regular series, otherwise None."""
        if len(self) < 2:
            return None
        grid, step = np.linspace(self.t[0], self.t[-1], len(self), retstep=True)
        return float(step) if np.abs(self.t - grid).max() <= _GRID_TOLERANCE * step else None

    @cached_property
    def missing(self) -> int:
        """How many values of its channels are missing."""
        return int(np.isnan(self.xy[:, : self.channels]).sum())

    @property
    def labels(self) -> dict[str, Any]:
        """Everything but the numbers, as arguments for another Series."""
        names = ("unit", "time_unit", "name", "layout", "epoch", "zone", "notes", "polar_motion")
        return {name: getattr(self, name) for name in names}

    def between(self, start: Any = None, end: Any = None) -> "Series":
        """The part with start <= t < end. Polar motion or a dated series takes dates too."""
        first = 0 if start is None else int(np.searchsorted(self.t, times_in(self, start)[0]))
        last = len(self) if end is None else int(np.searchsorted(self.t, times_in(self, end)[0]))
        if first >= last:
            raise EOUError(
                f"No data lie in the chosen span; choose a start and an end between "
                f"{self.t[0]:.10g} and {self.t[-1]:.10g}."
            )
        rows = slice(first, last)
        sigma = None if self.sigma is None else self.sigma[rows]
        latitude = None if self.latitude is None else self.latitude[rows]
        return Series(self.z[rows], t=self.t[rows], sigma=sigma, latitude=latitude, **self.labels)

    def describe(self) -> str:
        """One line: layout, rows, span, step, units and missing values."""
        time_unit = f" {self.time_unit}" if self.time_unit else ""
        since = f" since {self.epoch}" if self.epoch else ""
        if self.dt is not None:
            step = f"step {self.dt:.6g}{time_unit}"
        elif len(self) > 1:
            steps = np.diff(self.t)
            step = f"irregular steps of {steps.min():.6g} to {steps.max():.6g}{time_unit}"
        else:
            step = "no step"
        parts = [
            self.layout,
            count(len(self), "row") + " of one channel" * (self.channels == 1),
            f"t from {self.t[0]:.8g} to {self.t[-1]:.8g}{time_unit}{since}",
            step,
            f"values in {self.unit}" if self.unit else "no unit given",
            "with errors" if self.sigma is not None else "",
            count(self.missing, "missing value"),
        ]
        return (f"{self.name}: " if self.name else "") + ", ".join(filter(None, parts))

    def __repr__(self) -> str:
        return f"<Series {self.describe()}>"

    @cached_property
    def _fingerprint(self) -> str:
        digest = hashlib.sha256()
        for array in (self.xy, self.t, self.sigma):
            if array is not None:
                # NaN has many bit patterns, and files do not keep them.
                digest.update(np.where(np.isnan(array), np.inf, array).tobytes())
        return digest.hexdigest()


def as_xy(z: np.ndarray) -> Floats:
    """With x and y along a new last axis. Real values have NaN for y."""
    if np.iscomplexobj(z):
        return z[..., None].view(np.float64)
    return np.stack([z, np.full(z.shape, np.nan)], axis=-1)


def as_z(xy: Floats, channels: int) -> np.ndarray:
    """The reverse of ``as_xy``."""
    return xy[..., 0] if channels == 1 else np.ascontiguousarray(xy).view(complex)[..., 0]


def axes_of(series: Series) -> list[str]:
    """The names of its channels."""
    return ["x", "y"][: series.channels]


def at_times(z: ArrayLike, times: Any, sigma: ArrayLike | None = None) -> Series:
    """Dates become days since the first of them."""
    if not are_dates(array := np.atleast_1d(times)):
        return Series(z, t=times, sigma=sigma)
    dates = in_utc(array, "").tz_localize(None)
    days = (dates - dates[0]).total_seconds().to_numpy() / SECONDS_IN["day"]
    return Series(z, t=days, sigma=sigma, time_unit="day", epoch=dates[0].isoformat())


def fingerprint(series: Series) -> str:
    """A digest of the values, times and errors."""
    return series._fingerprint


def timed_like(series: Series, other: Series) -> Series:
    """The other series, in this one's unit of time and from its date, as far as both state them."""
    ours, theirs = (time_unit_named(each.time_unit) for each in (series, other))
    dated = has_dates(series) and has_dates(other)
    if not (ours and theirs) or (ours == theirs and (not dated or series.epoch == other.epoch)):
        return other
    if not {ours, theirs} <= SECONDS_IN.keys():
        raise EOUError(
            f"One series counts time in {other.time_unit!r}, and the other in "
            f"{series.time_unit!r}; read both with the same time_unit."
        )
    t = other.t - (2000 if dated and not other.epoch else 0)
    t = t * (SECONDS_IN[theirs] / SECONDS_IN[ours])
    t += times_in(series, origin_of(other))[0] if dated else 0
    labels: dict[str, Any] = other.labels | {"time_unit": series.time_unit, "epoch": series.epoch}
    return Series(other.z, t=t, sigma=other.sigma, latitude=other.latitude, **labels)


def time_in_words(series: Series, row: int) -> str:
    return f"t = {series.t[row]:.6g} (row {row + 1:,})"


def _values(z: ArrayLike) -> np.ndarray:
    array = as_numbers("z", z)
    if array.size == 0:
        raise EOUError("The series is empty; give it at least one row.")
    if array.dtype.kind == "c" and array.ndim == 1:
        _mark_whole_rows(array)
    if array.dtype.kind == "f" and array.ndim == 2 and array.shape[1] == 2:
        array = array.view(np.complex128)[:, 0]
    elif array.dtype.kind == "f" and array.shape[1:] == (1,):
        array = array[:, 0]
    if array.ndim != 1:
        raise EOUError(
            "z must be one real vector, one complex vector (x + 1j * y) or an (n, 2) array, but it "
            f"is {'complex' if array.dtype.kind == 'c' else 'real'} with shape {array.shape}."
        )
    infinite = np.flatnonzero(np.isinf(array))
    if infinite.size:
        raise EOUError(
            f"The series has an infinite value in row {infinite[0] + 1}; correct it, or mark it "
            "as missing (NaN, or an empty cell)."
        )
    return array


def _mark_whole_rows(z: Complexes) -> None:
    """NumPy stores ``z[rows] = np.nan`` as nan + 0j, and that 0 is no measurement."""
    if not (lacks_x := np.isnan(z.real)).any():
        return
    zero = z.imag == 0
    rows = lacks_x & zero
    # Rounded values are 0 now and then, so there must be thrice as many as chance would give.
    if rows.sum() * len(z) > 3 * lacks_x.sum() * np.sum(zero & ~lacks_x):
        z[rows] = complex(np.nan, np.nan)


def _times(n: int, dt: float | None, t: ArrayLike | None) -> Floats:
    if (dt is None) == (t is None):
        raise EOUError("Give either the time step dt or the times t, and not both.")
    if t is None:
        step = as_numbers("dt", dt)
        if step.ndim or step.dtype.kind == "c" or not 0 < step < np.inf:
            raise EOUError("dt must be one positive number; pass an array of times as t=.")
        return np.arange(n, dtype=float) * float(step)
    times = as_numbers("t", t)
    if times.shape != (n,) or times.dtype.kind == "c":
        raise EOUError(f"t must hold {n} real times, one a value, but its shape is {times.shape}.")
    unusable = np.flatnonzero(~np.isfinite(times))
    if unusable.size:
        raise EOUError(f"The time in row {unusable[0] + 1} is missing or infinite; drop that row.")
    backward = np.flatnonzero(np.diff(times) <= 0)
    if backward.size:
        row = backward[0] + 1
        raise EOUError(
            f"Times must increase, but row {row + 1} has {times[row]:.10g} after "
            f"{times[row - 1]:.10g}; sort the rows and remove repeats."
        )
    return times


def _errors(sigma: ArrayLike, xy: Floats) -> Floats:
    array = as_numbers("sigma", sigma)
    if array.dtype.kind == "c":
        array = np.stack([array.real, array.imag], axis=-1)
    elif array.shape == (len(xy),):
        array = array[:, None]
    try:
        errors = np.array(np.broadcast_to(array, xy.shape), order="C")
    except ValueError:
        raise EOUError(
            f"sigma must be one number, {len(xy)} numbers or a ({len(xy)}, 2) array, but its "
            f"shape is {array.shape}."
        ) from None
    unusable = np.flatnonzero((~((errors >= 0) & (errors < np.inf)) & ~np.isnan(xy)).any(axis=1))
    if unusable.size:
        raise EOUError(
            f"The error in row {unusable[0] + 1} is negative, infinite or missing; give every "
            "observed value an error of 0 or more, or mark the value as missing."
        )
    return errors


def _latitudes(latitude: ArrayLike, n: int) -> Floats:
    array = as_numbers("latitude", latitude)
    if array.shape not in ((), (n,)) or array.dtype.kind == "c" or np.any(np.abs(array) > 90):
        raise EOUError(f"latitude must be one number or {n:,}, in degrees north from -90 to 90.")
    return np.broadcast_to(array, n).copy()
