"""An undamped ellipse at a known frequency, such as a tide. It may wander slowly."""

import dataclasses
import datetime
import re
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from scipy import special

from bayes_eou.data.epoch import has_dates, times_in
from bayes_eou.data.series import Series
from bayes_eou.linear.blocks import Block
from bayes_eou.linear.system import Signal, System
from bayes_eou.model.band import Band, in_band
from bayes_eou.model.component import Component, Orbit
from bayes_eou.model.defaults import default, displacement, log_normal
from bayes_eou.model.model import OneComponent
from bayes_eou.model.moments import as_moments
from bayes_eou.model.periods import in_unit, seconds_of, seconds_of_tide
from bayes_eou.model.priors import Prior, Settings
from bayes_eou.model.roles import Domain, Role, Values
from bayes_eou.model.scales import Scales
from bayes_eou.model.settings import as_pair, as_setting
from bayes_eou.model.survey import Survey
from bayes_eou.support.arrays import Complexes, Floats
from bayes_eou.support.errors import EOUError, notice, unknown

_COEFFICIENTS = ("cos_x", "cos_y", "sin_x", "sin_y")
# The size of a wander is one for both rotary coefficients, or one for each.
_BOTH, _EACH = ("wander",), ("anticlockwise_wander", "clockwise_wander")
_WANDER = (*_BOTH, *_EACH, "wander_timescale")
_LAG = "A line's phase is its lag behind a cosine that has a crest at {epoch}."
# As a share. Periods are quoted more precisely than this.
_ANOTHER_PERIOD = 0.01
_OF_THE_ELLIPSE = {
    "semi_major": Role("{v}", Domain.NOT_NEGATIVE, "a semi-major axis", noun="semi-major axis"),
    "semi_minor": Role("{v}", Domain.REAL, "a signed semi-minor axis", noun="semi-minor axis"),
    "psi": Role("rad", Domain.ORIENTATION, noun="orientation"),
    "eccentricity": Role(),
    "anticlockwise_amplitude": Role("{v}", Domain.NOT_NEGATIVE),
    "clockwise_amplitude": Role("{v}", Domain.NOT_NEGATIVE),
    "anticlockwise_phase": Role("rad", Domain.PHASE),
    "clockwise_phase": Role("rad", Domain.PHASE),
}


@dataclass(frozen=True)
class LineComponent(Component):
    """``seconds`` is a period that was given with a unit, and ``date`` an epoch given as one.

    Until it ``is_timed`` by a record, such a period is in days and such an epoch is 0.
    """

    seconds: float | None = None
    date: str | None = None
    is_timed: bool = False

    KIND = "line"
    OPTIONS = ("seconds", "date", "is_timed")
    ACCOUNT = ("a harmonic at a known frequency", "harmonics at known frequencies")
    ROLES: ClassVar = {
        "period": Role("{t}", Domain.POSITIVE, "a period"),
        "beta": Role("rad/{t}", noun="angular frequency"),
        "amplitude": Role("{v}", Domain.NOT_NEGATIVE, "an amplitude", channels=1),
        "phase": Role("rad", Domain.PHASE, channels=1, convention=_LAG),
        **{role: nature._replace(channels=2) for role, nature in _OF_THE_ELLIPSE.items()},
        "epoch": Role("{t}"),
        **dict.fromkeys(_COEFFICIENTS, Role("{v}", restates=True)),
        **{role: Role("{v}", Domain.POSITIVE) for role in _BOTH + _EACH},
        "wander_timescale": Role("{t}", Domain.POSITIVE, noun="time scale of the wander"),
    }
    LEADING = TABULATED = ("amplitude", "phase", "semi_major", "semi_minor", "psi")

    def build(self, system: System, values: Values, drive: Signal) -> Signal:
        cosine, sine = self._coefficients(values)
        speed = self._speed(values)
        path = system.wave(speed, {self.key("cos"): cosine, self.key("sin"): sine})
        for sense, role in ((1, _EACH[0]), (-1, _EACH[1]))[: self.channels] if self.wanders else ():
            size = values[role if role in self.roles else "wander"]
            rate = 1 / values["wander_timescale"]
            path += system.oscillator(-rate + 1j * sense * speed, Block(2 * rate * size**2))
        return path

    @property
    def wanders(self) -> bool:
        return "wander_timescale" in self.roles

    def with_channels(self, channels: int) -> Self:
        """One channel has one wander, since it cannot tell the two senses apart."""
        found = super().with_channels(channels)
        if channels == 2 or _EACH[0] not in self.roles:
            return found
        steady = tuple(role for role in self.roles if role not in _WANDER)
        return dataclasses.replace(found, roles=(*steady, *_BOTH, "wander_timescale"))

    def along(self, values: Values, t: Floats, states: list[Complexes]) -> dict[str, Any]:
        turn = np.exp(1j * self._speed(values) * (t - values["epoch"]))
        forward, backward = states[0] / turn, states[1] * turn if self.channels == 2 else 0.0
        cosine, sine = self._coefficients(values)
        cosine, sine = cosine + forward + backward, sine + 1j * (forward - backward)
        parts = cosine.real, cosine.imag, sine.real, sine.imag
        return {**values, **dict(zip(_COEFFICIENTS, parts, strict=True))}

    def functions(self, settings: Settings, t: Floats, midpoint: float) -> dict[str, Floats]:
        values: Values = settings
        angle = self._speed(values) * (t - values["epoch"])
        return {"cos": np.cos(angle), "sin": np.sin(angle)}

    def over(self, series: Series, settings: Settings) -> Self:
        return dataclasses.replace(self, is_timed=True) if self.seconds or self.date else self

    def timed(self, series: Series) -> dict[str, float]:
        """A record without a unit or dates keeps what an earlier one made of them."""
        found = {}
        if self.seconds and (period := in_unit(self.seconds, series.time_unit)):
            found["period"] = period
        elif self.seconds and not self.is_timed:
            raise EOUError(
                f"The period of {self.name!r} is {self.seconds / 3600:.6g} h, and the series has "
                'no known unit of time; give it dates or a unit, as in time_unit="h", or give the '
                "period as a number in the series's own unit."
            )
        if self.date and (has_dates(series) or not self.is_timed):
            found["epoch"] = float(times_in(series, self.date)[0])
        return found

    @property
    def bare(self) -> Self:
        return dataclasses.replace(self, seconds=None, date=None, is_timed=False)

    def remarks(self) -> dict[str, str]:
        period = f"which is {self.seconds / 3600:.6g} h" if self.seconds else ""
        return {"period": period, "epoch": f"for {self.date}" if self.date else ""}

    def _speed(self, values: Values) -> Any:
        return 2 * np.pi / values["period"] if "period" in self.roles else abs(values["beta"])

    def _coefficients(self, values: Values) -> tuple[Any, Any]:
        if self.channels == 1:
            # Those of the anticlockwise circle that has this x.
            return values["cos_x"] - 1j * values["sin_x"], values["sin_x"] + 1j * values["cos_x"]
        return values["cos_x"] + 1j * values["cos_y"], values["sin_x"] + 1j * values["sin_y"]

    def defaults(self, scales: Scales) -> dict[str, Prior]:
        # The mean line is no part of the survey's variance, and so a wander is at most all of it.
        reach = np.sqrt(scales.survey.variance)
        size = default("HalfNormal", reach) if self.added else default("HalfCauchy", reach)
        return {
            **dict.fromkeys(_COEFFICIENTS, displacement(scales, added=self.added)),
            **dict.fromkeys(_BOTH + _EACH, size),
            "wander_timescale": log_normal(scales.survey.duration / 4, 0.7),
        }

    def reported(self, settings: Settings) -> tuple[str, ...]:
        return tuple(role for role in self.ROLES if role in self.roles or role not in _WANDER)

    def derive(self, values: Values) -> dict[str, Any]:
        cosine, sine = self._coefficients(values)
        forward, backward = (cosine - 1j * sine) / 2, (cosine + 1j * sine) / 2
        major = abs(forward) + abs(backward)
        return {
            "period": 2 * np.pi / self._speed(values),
            "beta": self._speed(values),
            "amplitude": major,
            "phase": -np.angle(forward),
            "semi_major": major,
            "semi_minor": abs(forward) - abs(backward),
            "psi": np.angle(forward * backward) / 2,
            "eccentricity": 2 * np.sqrt(abs(forward * backward)) / np.maximum(major, 1e-300),
            "anticlockwise_amplitude": abs(forward),
            "clockwise_amplitude": abs(backward),
            "anticlockwise_phase": np.angle(forward),
            "clockwise_phase": np.angle(backward),
        }

    def orbit(self, values: Values) -> Orbit:
        found = self.derive(values)
        ratio = found["semi_minor"] / np.maximum(found["semi_major"], 1e-300)
        rho = np.sqrt(np.maximum(abs(ratio), 1e-12))
        return Orbit(np.copysign(found["beta"], ratio), rho, found["psi"])

    def notes(self, draws: Values) -> dict[str, str]:
        """An interval for a length never holds 0, so it is no evidence that there is one."""
        cosine, sine = (np.ravel(each) for each in self._coefficients(draws))
        rotary = cosine - 1j * sine, cosine + 1j * sine
        if self.channels == 1:
            return {"amplitude": "may be absent"} if _may_be_zero(rotary[0]) else {}
        if _may_be_zero(*rotary):
            return {"semi_major": "may be absent"}
        return {"eccentricity": "may be a circle"} if any(map(_may_be_zero, rotary)) else {}

    def is_circular(self, settings: Settings) -> bool:
        return False

    def check(self, settings: Settings) -> None:
        for role in self.roles[:2]:
            if not isinstance(settings[role], float):
                raise EOUError(
                    f"A line needs a number for {self.key(role)}; to estimate a frequency, use "
                    "eou.EOU with a prior."
                )
        if settings.get("beta") == 0:
            raise EOUError(f"A line with {self.key('beta')} = 0 is a constant; use eou.Trend.")

    def check_against(self, settings: Settings, survey: Survey, band: Band) -> None:
        frequency, unit = self._speed(settings) / (2 * np.pi), survey.series.time_unit
        tide = in_unit(seconds_of_tide(self.name) or 0.0, unit)
        if tide and abs(tide * frequency - 1) > _ANOTHER_PERIOD:
            notice(
                f"The line {self.name!r} has a period of {1 / frequency:.6g} {unit}, which is the "
                f"series's unit of time, but the tide of that name has {tide:.6g} {unit}; leave "
                'the period out, or give it with its unit, as in period="12.42 h".'
            )
        seen = abs(frequency - np.round(frequency * survey.step) / survey.step)
        fixed = all(isinstance(settings[role], float) for role in _COEFFICIENTS)
        if not fixed and not in_band(np.array([seen, -seen]), band).all():
            raise EOUError(
                f"The band leaves out the line {self.name!r}, so it cannot be identified; widen "
                f"the band to hold ±{seen:.6g} cycles per unit of time, or remove the line."
            )

    @property
    def accepted(self) -> tuple[str, ...]:
        return ("period", "beta", "epoch", *_COEFFICIENTS, *_WANDER)

    def stating(self, changes: Values, settings: Settings) -> Self:
        stated = [role for role in ("period", "beta") if role in changes]
        if len(stated) > 1:
            raise EOUError(f"Give {self.key('beta')} or {self.key('period')}, not both.")
        steady = (*(stated or self.roles[:1]), "epoch", *_COEFFICIENTS)
        return dataclasses.replace(
            self,
            roles=steady + _wander_roles(changes, self.roles),
            seconds=None if stated else self.seconds,
            date=None if "epoch" in changes else self.date,
        )


def _wander_roles(given: Values, earlier: tuple[str, ...] = ()) -> tuple[str, ...]:
    """A wander of 0 is none."""
    if isinstance(given.get("wander"), int | float) and given["wander"] == 0:
        return ()
    if "wander" in given and given.keys() & set(_EACH):
        raise EOUError("Give a line one wander for both senses or one for each, not both.")
    for names in (given, earlier):
        for sizes in (_BOTH, _EACH):
            if any(role in names for role in sizes):
                return (*sizes, "wander_timescale")
    return (*_BOTH, "wander_timescale") if "wander_timescale" in given else ()


def _may_be_zero(*draws: Complexes) -> bool:
    """Whether 0 lies in the 99% region of a normal with the draws' moments."""
    parts = np.vstack([np.real(draws), np.imag(draws)])
    mean, covariance = parts.mean(axis=1), np.cov(parts)
    covariance += 1e-12 * np.mean(parts**2) * np.eye(len(parts))
    return bool(mean @ np.linalg.pinv(covariance) @ mean < special.chdtri(len(parts), 0.01))


class Line(OneComponent):
    """An undamped ellipse at a known frequency, turning either way.

    With u = 2 pi (t - epoch) / period, it is ``cos`` cos(u) + ``sin`` sin(u). That equals
    a exp(i (u + p)) + c exp(i (-u + q)), where a and p are reported as ``anticlockwise_amplitude``
    and ``anticlockwise_phase``, and c and q as the clockwise ones. ``semi_minor`` is a - c, so it
    is positive when the ellipse turns anticlockwise. On one channel it is ``amplitude`` cos(u -
    ``phase``).

    Parameters
    ----------
    name
        The prefix of its results, as in ``M2_semi_major``.
    period, beta
        A number: the period, or radians per unit of time (whose sign plays no part). A period may
        have a unit, as in "12.42 h". With neither, it is that of the tide of this name. A line has
        no nodal corrections or Greenwich phase, as ``Tides`` has.
    cos, sin
        Each takes one number or prior for both x and y, a pair of them, or a complex number.
    amplitude, phase
        Numbers in place of ``cos`` and ``sin``: x is amplitude cos(u - phase), with the phase in
        radians. One of each makes an anticlockwise circle, and pairs are for x and for y.
    epoch
        The time or the date at which the phases are stated.
    wander
        Lets both rotary coefficients drift about their means, each as an Ornstein-Uhlenbeck process
        with this standard deviation in each part. It takes "default", a number or a prior, or a
        pair of them for the anticlockwise and the clockwise one. ``fit.history`` then gives the
        ellipse through time.
    wander_timescale
        The time over which the drift stays alike. The default is about a quarter of the record.
    """

    def __init__(
        self,
        /,
        name: str = "line",
        *,
        period: Any = None,
        beta: Any = None,
        cos: Any = None,
        sin: Any = None,
        amplitude: Any = None,
        phase: Any = None,
        epoch: Any = 0.0,
        wander: Any = None,
        wander_timescale: Any = None,
        **mistaken: Any,
    ) -> None:
        given = {"period": period, "beta": beta, "epoch": epoch}
        drift = {"wander": wander, "wander_timescale": wander_timescale}
        for word in mistaken:
            raise unknown("parameter", word, [*given, "cos", "sin", "amplitude", "phase", *drift])
        seconds = seconds_of_tide(name) if period is None and beta is None else seconds_of(period)
        if seconds is not None:
            period = given["period"] = in_unit(seconds, "day")
        if date := _date_of(epoch):
            given["epoch"] = 0.0
        if amplitude is not None or phase is not None:
            if cos is not None or sin is not None:
                raise EOUError("Give a line cos and sin, or an amplitude and a phase, not both.")
            cos, sin = _from_polar(amplitude, 0.0 if phase is None else phase)
        if (period is None) == (beta is None):
            raise EOUError(
                'Give a line its period or its beta, as in Line("annual", period="1 yr"), or the '
                'name of a tide, such as "M2".'
            )
        if isinstance(wander, list | tuple) or getattr(wander, "ndim", 0) == 1:
            sizes = as_pair("wander", drift.pop("wander"), "(anticlockwise, clockwise)").values()
            drift |= dict(
                zip(_EACH, (x if x is not None else "default" for x in sizes), strict=True)
            )
        drift = {role: each for role, each in drift.items() if each is not None}
        roles = ("beta" if period is None else "period", "epoch", *_COEFFICIENTS)
        given |= as_pair("cos", cos) | as_pair("sin", sin) | drift
        form = LineComponent(name, roles + _wander_roles(drift), seconds=seconds, date=date)
        super().__init__(form, given)


def _date_of(epoch: Any) -> str | None:
    """Text such as "2000" or "1/2" is a number, as it is for any parameter."""
    is_text = isinstance(epoch, str) and re.match(r"\s*\d{4}-\d\d-\d\d", epoch)
    is_date = is_text or isinstance(epoch, datetime.date | np.datetime64)
    return str(as_moments("epoch", epoch)[0]) if is_date else None


def _from_polar(amplitude: Any, phase: Any) -> tuple[complex, complex]:
    given = as_pair("amplitude", amplitude) | as_pair("phase", phase)
    numbers = [as_setting(key[:-2], LineComponent.ROLES[key[:-2]], x) for key, x in given.items()]
    if not all(isinstance(each, float) for each in numbers):
        raise EOUError(
            "A line's amplitude and phase take numbers; to estimate them, leave both out, or give "
            "priors to cos and sin."
        )
    sizes, lags = np.array(numbers).reshape(2, 2)
    is_circle = np.ndim(amplitude) == np.ndim(phase) == 0
    x, y = sizes * np.exp(1j * np.add(lags, [0, np.pi / 2 * is_circle]))
    return complex(x.real, y.real), complex(x.imag, y.imag)
