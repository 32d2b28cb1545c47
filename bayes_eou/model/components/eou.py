"""The elliptical Ornstein-Uhlenbeck process, with a forcing that may have a shape or a colour."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from bayes_eou.data.series import Series
from bayes_eou.linear.blocks import IDENTITY, Block
from bayes_eou.linear.system import Signal, System
from bayes_eou.model.band import Band
from bayes_eou.model.defaults import default, displacement, log_normal
from bayes_eou.model.model import OneComponent
from bayes_eou.model.oscillator import ROTATIONS, Oscillator, Peak
from bayes_eou.model.priors import Prior, Setting, Settings
from bayes_eou.model.roles import Domain, Role, Values, shape_roles
from bayes_eou.model.scales import Scales
from bayes_eou.model.settings import as_pair
from bayes_eou.model.survey import Survey
from bayes_eou.process.eou import unchecked
from bayes_eou.process.geometry import stretch
from bayes_eou.support.arrays import Floats
from bayes_eou.support.errors import EOUError, unknown
from bayes_eou.support.references import cite

_OTHER_FORM = {"alpha": "Q", "Q": "alpha", "beta": "period", "period": "beta"}
_FORCING = ("forcing_rho", "forcing_psi")
_START = ("start_x", "start_y")
_SHARE = ("forcing_share",)
_SHARE_IS = "The direct share of the forcing is 0 for a mass on a spring, and near 1 for its speed."


@dataclass(frozen=True)
class EOUComponent(Oscillator):
    KIND = "eou"
    ACCOUNT = (
        f"an elliptical Ornstein–Uhlenbeck process {cite('sykulski2023')}",
        f"elliptical Ornstein–Uhlenbeck processes {cite('sykulski2023')}",
    )
    ROLES: ClassVar = {
        "alpha": Role("1/{t}", Domain.POSITIVE, noun="damping rate"),
        "beta": Role("rad/{t}", noun="angular frequency"),
        **shape_roles(),
        "A2": Role("{v}^2/{t}", Domain.NOT_NEGATIVE, noun="forcing variance"),
        **shape_roles("forcing_"),
        "forcing_share": Role(
            "", Domain.SHARE, noun="direct share of the forcing", convention=_SHARE_IS
        ),
        **{role: Role("{v}", noun=role.replace("_", " in ")) for role in _START},
        "alpha1": Role("1/{t}", Domain.POSITIVE, restates=True, channels=2),
        "beta1": Role("rad/{t}", restates=True, channels=2),
        "alpha2": Role("rad/{t}", restates=True, channels=2),
        "beta2": Role("rad/{t}", restates=True, channels=2),
        "sigma2": Role("{v}^2/{t}", Domain.NOT_NEGATIVE, restates=True, channels=2),
        "eccentricity": Role(channels=2),
        "sd": Role("{v}", Domain.NOT_NEGATIVE, noun="standard deviation", channels=1),
        "period": Role("{t}", Domain.POSITIVE, "a period"),
        "Q": Role("", Domain.POSITIVE, "a quality factor Q"),
    }
    OPTIONS = ("rotation",)
    LEADING = ("period", "Q", "eccentricity", "psi", "A2")
    TABULATED = ("eccentricity", "psi", "period", "alpha", "A2")
    ORIENTED = ("psi", "alpha2", "beta2")
    CHANGEABLE = (*_OTHER_FORM, "A2")

    def build(self, system: System, values: Values, drive: Signal) -> Signal:
        alpha, beta = self._rates(values)
        ellipse, forcing = values["ellipse"], IDENTITY
        if "forcing_ellipse" in values:
            forcing = ellipse.adjugate @ values["forcing_ellipse"]
        spread = forcing @ forcing.T
        if "forcing_share" in values:
            spread = Block(1.0, 2 * values["forcing_share"] - 1)
        circle = system.oscillator(
            -alpha + 1j * beta,
            spread * (values["A2"] / 2),
            drive.through(ellipse.adjugate),
            ellipse.adjugate(values["start_x"] + 1j * values["start_y"]) if self._starts else None,
        )
        return circle.through(ellipse)

    @property
    def _starts(self) -> bool:
        return "start_x" in self.roles

    def shows(self, role: str) -> bool:
        """A start in y turns into x."""
        return role in _START or super().shows(role)

    def over(self, series: Series, settings: Settings) -> Self:
        if "forcing_share" in self.roles and series.channels == 2:
            raise EOUError(
                f"{self.key('forcing_share')} is for one channel; with x and y, give the forcing a "
                "shape with forcing_rho."
            )
        return super().over(series, settings)

    def with_start(self) -> Self:
        return self if self._starts else dataclasses.replace(self, roles=(*self.roles, *_START))

    def _rates(self, values: Values) -> tuple[Any, Any]:
        beta = self.beta(values[self.frequency])
        return abs(beta) / (2 * values["Q"]) if self.damping == "Q" else values["alpha"], beta

    def peak(self, values: Values) -> Peak:
        return Peak(*self._rates(values), values["rho"], values["psi"], values["A2"])

    def stated(self, peak: Peak) -> dict[str, Any]:
        speed = max(abs(peak.beta), 1e-100)
        return peak._asdict() | {
            "Q": speed / (2 * peak.alpha),
            "period": 2 * np.pi / speed,
            "forcing_rho": min(peak.rho, 0.9),
            "forcing_psi": peak.psi,
            "forcing_share": 0.5,
            **dict.fromkeys(_START, 0.0),
        }

    def defaults(self, scales: Scales) -> dict[str, Prior]:
        damping, spread = scales.damping, scales.spread
        return {
            **dict.fromkeys(_START, displacement(scales, added=self.added)),
            "alpha": log_normal(damping, spread),
            "beta": default("Uniform", scales.low, scales.high),
            # Much of it lies near the ends, which are a spring's position and its velocity.
            "forcing_share": default("Beta", 0.5, 0.5),
            "A2": log_normal(2 * damping * scales.survey.variance, spread + 1.5),
            "Q": log_normal(scales.fastest / (4 * damping), spread + 1),
            "period": log_normal(2 * np.pi / damping, spread),
        }

    def reported(self, settings: Settings) -> tuple[str, ...]:
        absent = {*_FORCING, *_SHARE, *_START} - {*self.roles}
        absent |= {"period"} if settings.get("beta") == 0 else set()
        absent |= {"sd"} if self.driven_by else set()
        return tuple(role for role in self.ROLES if role not in absent)

    def derive(self, values: Values) -> dict[str, Any]:
        process = unchecked(*self.peak(values)[:4])
        others = (*_FORCING, *_SHARE, *_START, "A2", "sd")
        roles = (role for role in self.ROLES if role not in others)
        forcing = stretch(values.get("forcing_rho", values["rho"]))
        derived = {role: getattr(process, role) for role in roles}
        if self.channels == 1:
            alpha, beta, excess = (
                process.alpha,
                process.beta,
                2 * values.get("forcing_share", 0.5) - 1,
            )
            variance = values["A2"] / (4 * alpha) * (1 + excess * alpha**2 / (alpha**2 + beta**2))
            return derived | {"sd": np.sqrt(variance)}
        return derived | {"sigma2": values["A2"] * np.cosh(forcing)}

    def highlights(self, settings: Settings) -> dict[str, str]:
        if settings.get("beta") == 0:
            return {"alpha": "a damping rate"}
        return super().highlights(settings)

    def alias_logpdf(self, priors: Mapping[str, Prior], alpha: Floats, beta: Floats) -> Any:
        density = super().alias_logpdf(priors, alpha, beta)
        if self.damping == "alpha":
            return density
        if "Q" not in priors:
            return None
        return density + priors["Q"].logpdf(np.abs(beta) / (2 * alpha)) + np.log(np.abs(beta))

    def check(self, settings: Settings) -> None:
        if self.damping == "Q" and settings[self.frequency] == 0:
            raise EOUError(f"{self.key('Q')} means nothing when beta = 0; give alpha instead.")
        if settings["A2"] == 0 and not self.driven_by:
            raise EOUError(
                f"A stationary process needs {self.key('A2')} > 0, not 0, unless it is driven_by "
                "another; change the value."
            )

    def check_against(self, settings: Settings, survey: Survey, band: Band) -> None:
        def is_free(*roles: str) -> bool:
            fixed = (isinstance(settings.get(role, 1.0), float) for role in roles)
            return settings.get(roles[0]) != 1 and not all(fixed)

        unforced = settings["A2"] == 0
        if unforced and is_free(*_FORCING):
            raise EOUError(
                f"With {self.key('A2')} = 0 there is no white forcing to have a shape; leave "
                "forcing_rho and forcing_psi out."
            )
        if (unforced or settings.get("beta") == 0) and "forcing_share" in self.roles:
            raise EOUError(
                f"{self.key('forcing_share')} needs an oscillation that turns and has white "
                "forcing; leave it out."
            )
        shapeless = unforced or "forcing_rho" in self.roles
        if settings.get("beta") == 0 and shapeless and is_free("rho", "psi"):
            raise EOUError(
                f"{self.key('rho')} cannot be identified: a component that does not turn has only "
                "the shape of what forces it; give it rho=1."
            )

    @property
    def accepted(self) -> tuple[str, ...]:
        return (*_OTHER_FORM, "rho", "eccentricity", "psi", "A2", *_FORCING, *_SHARE, *_START)

    def stating(self, changes: Values, settings: Settings) -> Self:
        roles, rotation = list(self.roles), self.rotation
        for index, role in enumerate(self.roles[:2]):
            if _OTHER_FORM[role] in changes:
                if role in changes:
                    raise EOUError(
                        f"Give {self.key(role)} or {self.key(_OTHER_FORM[role])}, not both."
                    )
                roles[index] = _OTHER_FORM[role]
        if roles[1] != self.frequency:
            rotation = _rotation_of(settings["beta"]) if self.frequency == "beta" else None
        stated = {*changes, *roles}
        extras = (_FORCING, _SHARE, _START)
        roles[5:] = (role for group in extras if stated & {*group} for role in group)
        guessed = self.guessed and roles[1] == self.frequency
        return dataclasses.replace(self, roles=tuple(roles), rotation=rotation, guessed=guessed)


def _rotation_of(beta: Setting) -> str | None:
    if not isinstance(beta, Prior | float):
        return None
    low, high = beta.ppf([0.01, 0.99]) if isinstance(beta, Prior) else (beta, beta)
    return "anticlockwise" if low > 0 else "clockwise" if high < 0 else None


class EOU(OneComponent):
    """An elliptical oscillation.

    Each parameter takes a number (fixed), a prior (a PreliZ distribution or its text), or
    nothing (a default scaled to the data). The damping, the frequency and ``A2`` may also be
    ``Epochs``, ``Varying`` or ``Following``.

    Parameters
    ----------
    name
        The prefix of its results, as in ``chandler_period``.
    alpha, Q
        Damping per unit of time, or the quality factor ``|beta| / (2 alpha)``.
    beta, period
        Signed radians per unit of time, or the positive period.
    rotation
        With a period: "clockwise" or "anticlockwise" in the x-y plane. Left out, it is the
        side of the periodogram that fits better.
    rho, psi
        The square root of minor over major axis (1 is the circle), and the major axis's angle
        from x in radians.
    eccentricity
        In place of rho: ``sqrt(1 - rho**4)``, from 0 for the circle towards 1 for a line.
    A2
        Variance of the white forcing per unit of time. It may be 0 with ``driven_by``. Half of it
        falls on x, so one channel has the variance ``A2 / (4 alpha)``, whose root is its ``sd``.
    forcing_rho, forcing_psi
        The shape of the white forcing. With both left out, it is the ellipse's own; "default"
        asks for the default prior.
    forcing_share
        For one channel: the share of the white forcing that moves the value itself, and not its
        rate of change. Left out it is 0.5, which is x of a circle. 0 is a mass on a spring, and
        "default" estimates it.
    driven_by
        Components whose sum chi the oscillation turns about: dz = F (z - chi) dt + dW. They
        reach the series only through it, unless they are added with + as well.
    start
        How far from rest it is at the first time, beyond its random part: one number or prior for
        both x and y, a pair, or a complex number. A fit estimates it wherever a ``Known`` forcing
        reaches; in a simulation it is 0 unless given.
    """

    def __init__(
        self,
        /,
        name: str = "",
        *,
        alpha: Any = None,
        beta: Any = None,
        rho: Any = None,
        psi: Any = None,
        A2: Any = None,
        period: Any = None,
        Q: Any = None,
        eccentricity: Any = None,
        rotation: str | None = None,
        forcing_rho: Any = None,
        forcing_psi: Any = None,
        forcing_share: Any = None,
        driven_by: Any = None,
        start: Any = None,
        **mistaken: Any,
    ) -> None:
        given = {"alpha": alpha, "beta": beta, "rho": rho, "psi": psi, "A2": A2, "period": period}
        given |= {"Q": Q, "forcing_rho": forcing_rho, "forcing_psi": forcing_psi}
        given |= {"eccentricity": eccentricity, "forcing_share": forcing_share}
        for word in mistaken:
            raise unknown("parameter", word, [*given, "rotation", "driven_by", "start"])
        for role in ("Q", "period"):
            if given[role] is not None and given[_OTHER_FORM[role]] is not None:
                raise EOUError(f"Give {_OTHER_FORM[role]} or {role}, not both.")
        if rotation is not None and rotation not in tuple(ROTATIONS):
            raise unknown("rotation", rotation, ROTATIONS)
        if rotation is not None and period is None:
            raise EOUError("rotation goes with period; otherwise the sign of beta gives the sense.")
        rates = "alpha" if Q is None else "Q", "beta" if period is None else "period"
        shaped = forcing_rho is not None or forcing_psi is not None
        roles = (*rates, "rho", "psi", "A2", *(_FORCING if shaped else ()))
        roles += _SHARE * (forcing_share is not None)
        if start is not None:
            roles, given = (*roles, *_START), given | as_pair("start", start)
        super().__init__(EOUComponent(name, roles, rotation=rotation), given, driven_by)
