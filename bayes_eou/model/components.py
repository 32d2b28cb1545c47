"""Models: oscillations, noise and a trend, joined with +."""

import dataclasses
import html
from collections.abc import Mapping
from typing import Any

from bayes_eou.model.priors import Prior, Setting
from bayes_eou.model.settings import as_setting
from bayes_eou.support.errors import EOUError, unknown
from bayes_eou.support.limits import MAX_COMPONENTS

NOISE = "noise_sd"
OFFSETS = ("trend_offset_x", "trend_offset_y")
SLOPES = ("trend_slope_x", "trend_slope_y")
ROTATIONS = {"anticlockwise": 1, "clockwise": -1}
_OTHER_FORM = {"alpha": "Q", "Q": "alpha", "beta": "period", "period": "beta"}


@dataclasses.dataclass(frozen=True)
class Oscillation:
    """How one component is named and stated. ``sense`` is the sign of beta under a period."""

    name: str
    damping: str = "alpha"
    frequency: str = "beta"
    sense: int = 0

    def key(self, role: str) -> str:
        return f"{self.name}_{role}" if self.name else role

    @property
    def roles(self) -> tuple[str, ...]:
        return (self.damping, self.frequency, "rho", "psi", "A2")

    @property
    def lacks_sense(self) -> bool:
        return self.frequency == "period" and not self.sense

    @property
    def keys(self) -> tuple[str, ...]:
        return tuple(map(self.key, self.roles))


class Model:
    """A sum of components. Build one from ``EOU``, ``Noise`` and ``Trend``, or ``read_model``.

    Printing it lists every parameter with its fixed value or prior. Defaults are filled in
    from the data, so ``print(fit.model)`` shows the priors that a fit used.
    """

    def __init__(
        self,
        oscillations: tuple[Oscillation, ...],
        settings: Mapping[str, Setting],
        options: Mapping[str, Any] | None = None,
    ) -> None:
        self._oscillations = oscillations
        self._options = dict(options or {})
        order = [*(key for part in oscillations for key in part.keys), NOISE, *OFFSETS, *SLOPES]
        self._settings = {key: settings[key] for key in order if key in settings}
        if len(oscillations) > MAX_COMPONENTS:
            raise EOUError(f"A model holds at most {MAX_COMPONENTS} EOU components; use fewer.")
        for part in oscillations:
            if part.damping == "Q" and settings[part.key(part.frequency)] == 0:
                raise EOUError(f"{part.key('Q')} means nothing when beta = 0; give alpha instead.")

    def __add__(self, other: "Model") -> "Model":
        if not isinstance(other, Model):
            return NotImplemented
        for key in self._settings.keys() & other._settings.keys():
            if key in (NOISE, *OFFSETS, *SLOPES):
                raise EOUError("A model holds one Noise and one Trend at most; remove the second.")
            raise EOUError('Two EOU components share a name; name each, as in EOU("inertial").')
        return Model(
            self._oscillations + other._oscillations,
            self._settings | other._settings,
            self._options | other._options,
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def _identity(self) -> tuple[Any, ...]:
        return self._oscillations, tuple(self._settings.items())

    def replace(self, /, **changes: Any) -> "Model":
        """A copy with other values or priors, named as results are: ``chandler_Q="..."``.

        ``Q`` may take the place of ``alpha``, ``period`` that of ``beta``, and the reverse.
        """
        parts, settings = list(self._oscillations), dict(self._settings)
        roles = {key: key.split("_")[1] for key in (NOISE, *OFFSETS, *SLOPES) if key in settings}
        for index, part in enumerate(parts):
            for field in ("damping", "frequency"):
                role = getattr(part, field)
                other = _OTHER_FORM[role]
                roles[part.key(other)] = other
                if part.key(other) in changes:
                    if part.key(role) in changes:
                        raise EOUError(f"Give {part.key(role)} or {part.key(other)}, not both.")
                    earlier = settings.pop(part.key(role))
                    update: dict[str, Any] = {field: other}
                    if field == "frequency":
                        update["sense"] = _sign(earlier) if other == "period" else 0
                    parts[index] = dataclasses.replace(parts[index], **update)
            roles |= dict(zip(part.keys, part.roles, strict=True))
        for key, given in changes.items():
            if key not in roles:
                raise unknown("parameter", key, sorted(roles))
            settings[key] = as_setting(key, roles[key], given)
        return Model(tuple(parts), settings, self._options)

    def __repr__(self) -> str:
        rows = describe(self)
        width = max(len(name) for name, _ in rows)
        return "\n".join(["Model", *(f"  {name:<{width}}  {text}" for name, text in rows)])

    def _repr_html_(self) -> str:
        cell = '<td style="text-align:left">{}</td>'
        rows = "".join(
            f"<tr>{cell.format(html.escape(name))}{cell.format(html.escape(text))}</tr>"
            for name, text in describe(self)
        )
        return f"<table><caption>Model</caption>{rows}</table>"


class EOU(Model):
    """An elliptical oscillation.

    Each parameter takes a number (fixed), a prior (a PreliZ distribution or its text), or
    nothing (a default scaled to the data).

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
    A2
        Variance of the forcing per unit of time.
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
        rotation: str | None = None,
        **mistaken: Any,
    ) -> None:
        given = {"alpha": alpha, "beta": beta, "rho": rho, "psi": psi, "A2": A2}
        given |= {"period": period, "Q": Q}
        for word in mistaken:
            raise unknown("parameter", word, [*given, "rotation"])
        if not isinstance(name, str) or "/" in name or not name.isprintable():
            raise EOUError(
                f"A component's name must be one line of text without '/', not {name!r}."
            )
        for role in ("Q", "period"):
            if given[role] is not None and given[_OTHER_FORM[role]] is not None:
                raise EOUError(f"Give {_OTHER_FORM[role]} or {role}, not both.")
        if rotation is not None and rotation not in tuple(ROTATIONS):
            raise unknown("rotation", rotation, ROTATIONS)
        if rotation is not None and period is None:
            raise EOUError("rotation goes with period; otherwise the sign of beta gives the sense.")
        part = Oscillation(
            name,
            "alpha" if Q is None else "Q",
            "beta" if period is None else "period",
            ROTATIONS[rotation] if rotation else 0,
        )
        settings = {part.key(r): as_setting(part.key(r), r, given[r]) for r in part.roles}
        super().__init__((part,), settings)


class Noise(Model):
    """White noise with standard deviation ``sd`` in each of x and y."""

    def __init__(self, sd: Any = None) -> None:
        super().__init__((), {NOISE: as_setting(NOISE, "sd", sd)})


class Trend(Model):
    """A straight line: ``offset`` at the middle of the record, and ``slope`` per unit of time.

    Each takes one number or prior for both x and y, a pair of them, or a complex number.
    """

    def __init__(self, offset: Any = None, slope: Any = None) -> None:
        settings: dict[str, Setting] = {}
        for role, keys, given in (("offset", OFFSETS, offset), ("slope", SLOPES, slope)):
            if isinstance(given, complex):
                given = (given.real, given.imag)
            is_pair = isinstance(given, list | tuple) or getattr(given, "ndim", 0) == 1
            pair = given if is_pair else (given, given)
            if len(pair) != 2:
                raise EOUError(f"{role} takes one value or an (x, y) pair, not {len(pair)} values.")
            settings |= {k: as_setting(k, role, v) for k, v in zip(keys, pair, strict=True)}
        super().__init__((), settings)


def as_model(model: Any) -> Model:
    if model is None:
        return EOU()
    if not isinstance(model, Model):
        raise EOUError(
            f"model must be built from eou.EOU(), eou.Noise() and eou.Trend(), not a "
            f"{type(model).__name__}; eou.read_model reads a model file."
        )
    return model


def oscillations_of(model: Model) -> tuple[Oscillation, ...]:
    return model._oscillations


def settings_of(model: Model) -> Mapping[str, Setting]:
    return model._settings


def options_of(model: Model) -> Mapping[str, Any]:
    """The likelihood, band and aliasing that a model file asks for."""
    return model._options


def priors_of(model: Model) -> dict[str, Prior]:
    return {key: value for key, value in model._settings.items() if isinstance(value, Prior)}


def is_circular(model: Model, part: Oscillation) -> bool:
    return model._settings[part.key("rho")] == 1


def describe(model: Model) -> list[tuple[str, str]]:
    """Each parameter's name, and what it was given."""
    rows = {}
    for key, setting in model._settings.items():
        if isinstance(setting, Prior):
            rows[key] = f"~ {setting}" + ("  (default)" if setting.default else "")
        else:
            rows[key] = "default, scaled to the data" if setting is None else f"= {setting:.6g}"
    for part in model._oscillations:
        if is_circular(model, part):
            del rows[part.key("psi")]
        for word, sense in ROTATIONS.items():
            if part.sense == sense:
                rows[part.key("period")] += f", {word}"
    return [*rows.items(), *((key, str(value)) for key, value in model._options.items())]


def _sign(beta: Setting) -> int:
    if beta is None:
        return 0
    low, high = beta.ppf([0.01, 0.99]) if isinstance(beta, Prior) else (beta, beta)
    return int(low > 0) - int(high < 0)
