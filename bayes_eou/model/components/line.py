"""An undamped ellipse at a known frequency, such as a tide. It may wander slowly."""

import dataclasses
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from scipy import special

from bayes_eou.linear.blocks import Block
from bayes_eou.linear.system import Signal, System
from bayes_eou.model.band import Band, in_band
from bayes_eou.model.component import Component, Orbit
from bayes_eou.model.defaults import default, displacement, log_normal
from bayes_eou.model.model import OneComponent
from bayes_eou.model.priors import Prior, Settings
from bayes_eou.model.roles import Domain, Role, Values
from bayes_eou.model.scales import Scales
from bayes_eou.model.settings import as_pair
from bayes_eou.model.survey import Survey
from bayes_eou.support.arrays import Complexes, Floats
from bayes_eou.support.errors import EOUError, unknown

_COEFFICIENTS = ("cos_x", "cos_y", "sin_x", "sin_y")
# The size of a wander is one for both rotary coefficients, or one for each.
_BOTH, _EACH = ("wander",), ("anticlockwise_wander", "clockwise_wander")
_WANDER = (*_BOTH, *_EACH, "wander_timescale")
_LAG = "A line's phase is its lag behind a cosine that has a crest at {epoch}."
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
    KIND = "line"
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
        frequency = self._speed(settings) / (2 * np.pi)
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
        return dataclasses.replace(self, roles=steady + _wander_roles(changes, self.roles))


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
        A number: the period, or radians per unit of time (whose sign plays no part).
    cos, sin
        Each takes one number or prior for both x and y, a pair of them, or a complex number.
    epoch
        The time at which the phases are stated.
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
        epoch: Any = 0.0,
        wander: Any = None,
        wander_timescale: Any = None,
        **mistaken: Any,
    ) -> None:
        given = {"period": period, "beta": beta, "epoch": epoch}
        drift = {"wander": wander, "wander_timescale": wander_timescale}
        for word in mistaken:
            raise unknown("parameter", word, [*given, "cos", "sin", *drift])
        if (period is None) == (beta is None):
            raise EOUError('Give a line its period or its beta, as in Line("M2", period=12.4206).')
        if isinstance(wander, list | tuple) or getattr(wander, "ndim", 0) == 1:
            sizes = as_pair("wander", drift.pop("wander"), "(anticlockwise, clockwise)").values()
            drift |= dict(
                zip(_EACH, (x if x is not None else "default" for x in sizes), strict=True)
            )
        drift = {role: each for role, each in drift.items() if each is not None}
        roles = ("beta" if period is None else "period", "epoch", *_COEFFICIENTS)
        given |= as_pair("cos", cos) | as_pair("sin", sin) | drift
        super().__init__(LineComponent(name, roles + _wander_roles(drift)), given)
