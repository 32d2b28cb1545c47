"""A parameter that follows a measured quantity, as an inertial frequency follows the latitude."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np

from bayes_eou.data.series import Series
from bayes_eou.data.units import SECONDS_IN, time_unit_named
from bayes_eou.model.change import Change, Changing
from bayes_eou.model.defaults import default, log_normal
from bayes_eou.model.moments import Moments, as_moments, on_clock
from bayes_eou.model.priors import External, Prior, Setting, Settings
from bayes_eou.model.roles import Role, Values
from bayes_eou.model.scales import Scales
from bayes_eou.support.arrays import Floats
from bayes_eou.support.errors import EOUError

# Twice the Earth's rate of rotation, in radians a day.
_TWICE_OMEGA = 2 * 7.292115e-5 * SECONDS_IN["day"]
# In radians a day. Eddies shift an inertial frequency by half their vorticity, seldom by more.
_USUAL_SHIFT = 0.1 * 2 * math.pi
# Groups of like values, over which a geometric mean is taken.
_GROUPS = 64
_NO_LATITUDES = (
    "The series has no latitudes for coriolis() to follow; name their column latitude in the file, "
    "or give them, as in eou.coriolis(t, latitude)."
)


@dataclass(frozen=True, kw_only=True)
class FollowingChange(Change):
    """``t`` has the ``stated`` times on the record's clock.

    Values that are ``in_days`` are rates, and ``days`` is the length of the record's unit of time.
    """

    stated: Moments = field(default=(), hash=False)
    values: tuple[float, ...] = field(default=(), hash=False)
    t: tuple[float, ...] = field(default=(), hash=False)
    in_days: bool = False
    days: float = 1.0
    of_the_series: bool = False

    KIND = "following"

    def natures(self, changed: Role) -> dict[str, Role]:
        noun = changed.noun or self.role
        return {
            self.named("gain"): Role(noun=f"gain of {noun}"),
            self.named("shift"): Role(changed.unit, noun=f"shift of {noun}"),
        }

    def basis(self, t: Floats) -> Floats:
        return self.days * np.interp(t, self.t, self.values)[:, None]

    def value(self, values: Values, basis: Sequence[Any], duration: Any) -> Any:
        found = self._at(values, basis[0])
        return np.where(found >= 0, found, np.nan) if self.positive else found

    def _at(self, values: Values, measured: Any) -> Any:
        return values[self.named("gain")] * measured + values[self.named("shift")]

    def is_possible(self, values: Values) -> Any:
        ends = [self._at(values, self.days * end(self.values)) for end in (min, max)]
        return np.minimum(*ends) >= 0 if self.positive else True

    @property
    def end(self) -> float:
        return self.t[-1]

    def continued(self, series: Series, settings: Settings) -> Self:
        return dataclasses.replace(self.over(series, settings), span=self.span)

    @cached_property
    def _levels(self) -> Floats:
        """Each stands for an equal share of the record."""
        assert self.span is not None
        count = _GROUPS * max(64, len(self.t) // 16)
        found = self.basis(self.span[0] + self.duration * (np.arange(count) + 0.5) / count)
        return np.asarray(np.sort(found[:, 0]).reshape(_GROUPS if self.positive else 1, -1).mean(1))

    def mean(self, values: Values) -> Any:
        found = [self._at(values, level) for level in self._levels.tolist()]
        return self.averaged(found, [1 / len(found)] * len(found))

    def defaults(self, settings: Settings, level: Prior, scales: Scales) -> dict[str, Prior]:
        size = float(np.sqrt(np.mean(self._levels**2))) or 1.0
        if self.positive:
            below, median = level.ppf([0.16, 0.5])
            gain, shift = log_normal(median / size, math.log(median / below)), level
            if min(self.values) < 0:
                gain = default("Normal", 0, float(level.ppf(0.84)) / size)
        else:
            gain = default("Normal", 0, scales.fastest / size)
            shift = default("Normal", 0, _USUAL_SHIFT * self.days) if self.in_days else level
        return {self.named("gain"): gain, self.named("shift"): shift}

    def over(self, series: Series, settings: Settings) -> Self:
        bound = super().over(series, settings)
        if self.of_the_series and (series.latitude is not None or not self.t):
            if series.latitude is None:
                raise EOUError(_NO_LATITUDES)
            own = coriolis(series.t, series.latitude).change
            assert isinstance(own, FollowingChange)
            bound = dataclasses.replace(bound, stated=own.stated, values=own.values)
        t, unit = on_clock(series, bound.stated, self.t), time_unit_named(series.time_unit)
        if np.any(np.diff(t) <= 0):
            raise EOUError(f"The times that {self.role} follows must increase; sort the rows.")
        slack = 1.000001 * np.median(np.diff(series.t)) if len(series) > 1 else 0.0
        if len(t) > 1 and (series.t[0] < t[0] - slack or series.t[-1] > t[-1] + slack):
            raise EOUError(
                f"What {self.role} follows is known from t = {t[0]:.8g} to {t[-1]:.8g}, and the "
                f"series runs from {series.t[0]:.8g} to {series.t[-1]:.8g}; give times on the "
                "series's own clock or dates, or take a part with series.between."
            )
        if self.in_days and unit and unit not in SECONDS_IN:
            raise EOUError(
                f"coriolis cannot convert days to {unit!r}; give the series a time_unit such as "
                '"hour" or "day".'
            )
        days = SECONDS_IN[unit] / SECONDS_IN["day"] if self.in_days and unit else self.days
        bound = dataclasses.replace(bound, t=t, days=days)
        fixed = all(isinstance(settings[self.named(x)], float) for x in ("gain", "shift"))
        if fixed and not bound.is_possible(settings):
            raise EOUError(
                f"{self.role} would be negative at some times; change its gain or shift."
            )
        return bound

    def doubts(self, name: str, series: Series) -> list[str]:
        # A simulation may keep the latitudes of an earlier record, but data must have their own.
        if self.of_the_series and series.latitude is None:
            raise EOUError(_NO_LATITUDES)
        if not self.in_days or series.time_unit or self.days != 1:
            return []
        return [f"The series has no time_unit, so {name} takes its times for days; give it one."]

    def typical(self, settings: Settings) -> Setting:
        gain, shift = (settings[self.named(each)] for each in ("gain", "shift"))
        medians = {
            self.named(name): _median(each, otherwise)
            for name, each, otherwise in (("gain", gain, 1.0), ("shift", shift, 0.0))
        }
        return float(self.mean(medians))

    def words(self) -> str:
        followed = "the Coriolis frequency" if self.in_days else "a measured quantity"
        return f"the mean of gain × {followed} + shift"


def _median(setting: Setting, otherwise: float) -> float:
    if isinstance(setting, Prior) and not isinstance(setting, External):
        return float(setting.ppf(0.5))
    return setting if isinstance(setting, float) else otherwise


def _measured(t: Any, values: Any, name: str) -> dict[str, Any]:
    """One value serves for all times. Missing ones are bridged."""
    stated = as_moments("t", t)
    try:
        numbers = np.broadcast_to(np.asarray(values, dtype=float), len(stated))
    except (TypeError, ValueError):
        raise EOUError(f"{name} must be {len(stated):,} real numbers, one for each time.") from None
    known = np.isfinite(numbers)
    if not known.any():
        raise EOUError(f"Every one of {name} is missing; give at least one.")
    return {
        "stated": tuple(np.array(stated)[known].tolist()),
        "values": tuple(numbers[known].tolist()),
    }


class Following(Changing):
    """A parameter that is ``gain`` times a measured quantity, plus ``shift``.

    The two are reported as ``NAME_role_gain`` and ``NAME_role_shift``, and the parameter's mean
    over the record as ``NAME_role``.

    Parameters
    ----------
    t, values
        Times or dates that span the record, and the quantity at each. Straight lines join them,
        across missing values too. A forecast beyond them keeps the last value.
    gain, shift
        Numbers or priors. "default" asks for the default prior.
    """

    def __init__(self, t: Any, values: Any, gain: Any = 1.0, shift: Any = 0.0) -> None:
        given = {"gain": gain, "shift": shift}
        change = FollowingChange(size=1, **_measured(t, values, "values"))
        super().__init__(change, given, {"t": t, "values": values} | given)


class Coriolis(Following):
    def __init__(self, t: Any, latitude: Any, shift: Any) -> None:
        change = FollowingChange(size=1, in_days=True, of_the_series=latitude is None)
        if latitude is not None:
            found = _measured(
                0.0 if t is None and not np.ndim(latitude) else t, latitude, "latitude"
            )
            if np.abs(found["values"]).max() > 90:
                raise EOUError("A latitude lies beyond ±90; give degrees north, with NaN for gaps.")
            rates = -_TWICE_OMEGA * np.sin(np.radians(found.pop("values")))
            change = dataclasses.replace(change, **found, values=tuple(rates.tolist()))
        table = {"t": t, "latitude": latitude, "shift": shift}
        Changing.__init__(self, change, {"gain": 1.0, "shift": shift}, table)


def coriolis(t: Any = None, latitude: Any = None, shift: Any = None) -> Following:
    """The ``Following`` for the beta of an inertial oscillation: minus the Coriolis frequency.

    Parameters
    ----------
    t, latitude
        Times or dates, and degrees north at each. Left out, they are those of the series itself,
        which ``read`` takes from a column of latitudes.
    shift
        What the flow's vorticity adds, in radians per unit of the series's time. Left out, its
        prior is normal about 0, with a standard deviation of 0.1 cycles a day.
    """
    if latitude is None and t is not None:
        raise EOUError("Give coriolis the latitude at each time, as in eou.coriolis(t, latitude).")
    return Coriolis(t, latitude, shift)
