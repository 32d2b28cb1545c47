"""A prior on one parameter, in PreliZ's families and parameterisations.

SciPy serves the common families, because PreliZ takes seconds to import and compiles each one.
"""

import enum
import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special, stats
from scipy.optimize import elementwise

from bayes_eou.model.prior_text import Call
from bayes_eou.process.geometry import eccentricity_of, rho_of, stretch, wrap_angle
from bayes_eou.support.arrays import Floats
from bayes_eou.support.errors import EOUError, unknown


class _Distribution(NamedTuple):
    logpdf: Callable[[Any], Any]
    ppf: Callable[[Any], Any]
    support: tuple[float, float]


def _scipy(family: Any, *shape: float, **place: float) -> _Distribution:
    # Freezing a SciPy distribution costs as much as a small fit's whole search.
    return _Distribution(
        lambda x: family.logpdf(x, *shape, **place),
        lambda p: family.ppf(p, *shape, **place),
        family.support(*shape, **place),
    )


def _truncated_normal(
    mu: float, sigma: float, lower: float = -math.inf, upper: float = math.inf
) -> _Distribution:
    ends = (lower - mu) / sigma, (upper - mu) / sigma
    return _scipy(stats.truncnorm, *ends, loc=mu, scale=sigma)._replace(support=(lower, upper))


def _truncated_log_normal(dist: Call, lower: float, upper: float) -> _Distribution:
    if dist.family != "LogNormal" or len(dist.positional) != 2 or not 0 < lower < upper:
        raise KeyError(dist.family)
    logs = _truncated_normal(dist.positional[0], dist.positional[1], *np.log([lower, upper]))
    return _Distribution(
        lambda x: np.where(np.greater(x, 0), logs.logpdf(np.log(x)) - np.log(x), -np.inf),
        lambda p: np.exp(logs.ppf(p)),
        (lower, upper),
    )


def _uniform(lower: float, upper: float) -> _Distribution:
    return _scipy(stats.uniform, loc=lower, scale=upper - lower)._replace(support=(lower, upper))


def _von_mises(mu: float, kappa: float) -> _Distribution:
    return _scipy(stats.vonmises, kappa, loc=mu)._replace(support=(mu - math.pi, mu + math.pi))


def _stretch(sigma: float) -> _Distribution:
    """rho, when s cos(2 psi) and s sin(2 psi) are independent and Normal(0, sigma)."""
    return _Distribution(
        lambda rho: stats.rayleigh.logpdf(stretch(rho), scale=sigma) - np.log(np.divide(rho, 2)),
        lambda p: np.exp(-stats.rayleigh.isf(p, scale=sigma) / 2),
        (0.0, 1.0),
    )


def _eccentricity(dist: Call) -> _Distribution:
    """rho, when the eccentricity has this distribution."""
    if not isinstance(dist, Call):
        raise ValueError
    inner = _distribution(dist)
    if not 0 <= inner.support[0] < inner.support[1] <= 1:
        raise ValueError

    def logpdf(rho: Any) -> Any:
        e = eccentricity_of(rho)
        return np.where(e > 0, inner.logpdf(e) + np.log(2 * np.power(rho, 3) / e), -np.inf)

    ends = rho_of(inner.support[1]), rho_of(inner.support[0])
    return _Distribution(logpdf, lambda p: rho_of(inner.ppf(np.subtract(1, p))), ends)


def _rescaled(dist: Call, factor: float, centre: float, end: float | None = None) -> _Distribution:
    """``factor`` times as wide about ``centre``: in log distance from ``end``, if it has one."""
    inner = _distribution(dist)

    def moved(x: Any, factor: float) -> Any:
        if end is None:
            return centre + factor * (np.asarray(x) - centre)
        with np.errstate(all="ignore"):
            return end + (centre - end) * ((np.asarray(x) - end) / (centre - end)) ** factor

    def logpdf(x: Any) -> Any:
        original = moved(x, 1 / factor)
        slope = 1 if end is None else (original - end) / (np.asarray(x) - end)
        density = inner.logpdf(original) + np.log(slope / factor)
        return np.where(np.isnan(density), -np.inf, density)

    return _Distribution(logpdf, lambda p: moved(inner.ppf(p), factor), inner.support)


_COMMON: dict[str, Callable[..., _Distribution]] = {
    "Normal": lambda mu, sigma: _scipy(stats.norm, loc=mu, scale=sigma),
    "LogNormal": lambda mu, sigma: _scipy(stats.lognorm, sigma, scale=math.exp(mu)),
    "HalfNormal": lambda sigma: _scipy(stats.halfnorm, scale=sigma),
    "TruncatedNormal": _truncated_normal,
    "Truncated": _truncated_log_normal,
    "Uniform": _uniform,
    "Beta": lambda alpha, beta: _scipy(stats.beta, alpha, beta),
    "Gamma": lambda alpha, beta: _scipy(stats.gamma, alpha, scale=1 / beta),
    "InverseGamma": lambda alpha, beta: _scipy(stats.invgamma, alpha, scale=beta),
    "Exponential": lambda lam: _scipy(stats.expon, scale=1 / lam),
    "StudentT": lambda nu, mu, sigma: _scipy(stats.t, nu, loc=mu, scale=sigma),
    "HalfCauchy": lambda beta: _scipy(stats.halfcauchy, scale=beta),
    "Pareto": lambda alpha, m: _scipy(stats.pareto, alpha, scale=m),
    "VonMises": _von_mises,
    "Stretch": _stretch,
    "Eccentricity": _eccentricity,
    "Rescaled": _rescaled,
}


def _build_with_preliz(value: Any) -> Any:
    import preliz

    if isinstance(value, tuple):
        return [_build_with_preliz(item) for item in value]
    if not isinstance(value, Call):
        return value
    names = [family.__name__ for family in preliz.distributions.all_continuous]
    if value.family not in (*names, "Truncated", "Mixture"):
        raise unknown("prior family", value.family, [*names, "Truncated", "Mixture", "Stretch"])
    arguments = (*value.positional, *dict(value.named).values())
    if value.family == "Truncated" and any(
        isinstance(item, Call) and item.family == "Mixture" for item in arguments
    ):
        raise EOUError("PreliZ cannot truncate a Mixture; mix Truncated parts instead.")
    named = {name: _build_with_preliz(item) for name, item in value.named}
    return getattr(preliz, value.family)(*_build_with_preliz(value.positional), **named)


def _log_density(frozen: Any, x: Floats) -> Any:
    """PreliZ 0.24 averages the logarithms of a mixture's parts, in place of their densities."""
    if type(frozen).__name__ != "Mixture":
        return frozen.logpdf(x)
    parts = zip(frozen.weights, frozen.dist, strict=True)
    return special.logsumexp([np.log(w) + _log_density(part, x) for w, part in parts], axis=0)


def _quantiles(frozen: Any, probability: Floats) -> Any:
    """PreliZ inverts a mixture one point at a time, which takes minutes for a plot's draws."""
    if type(frozen).__name__ != "Mixture":
        return frozen.ppf(probability)
    ends = [np.atleast_1d(_quantiles(part, probability)) for part in frozen.dist]
    low, high = np.min(ends, axis=0), np.max(ends, axis=0)
    root = elementwise.find_root(lambda x, p: frozen.cdf(x) - p, (low, high), args=(probability,))
    # The bracket fails only where rounding puts the root at one of its ends.
    at_low = (probability < 1) & (frozen.cdf(low) >= probability)
    return np.where(root.success & (probability < 1), root.x, np.where(at_low, low, high))


def _preliz(call: Call) -> _Distribution:
    frozen = _build_with_preliz(call)

    def quietly(method: Callable[[Any], Any]) -> Callable[[Any], Any]:
        def run(x: Any) -> Any:
            # PyTensor remarks on its own compilation, which says nothing about the prior.
            with warnings.catch_warnings(action="ignore"):
                return np.reshape(method(np.ravel(np.asarray(x, dtype=float))), np.shape(x))

        return run

    logpdf, ppf = (quietly(partial(method, frozen)) for method in (_log_density, _quantiles))
    return _Distribution(logpdf, ppf, frozen.support)


@lru_cache(maxsize=256)
def _distribution(call: Call) -> _Distribution:
    try:
        with np.errstate(all="ignore"):
            try:
                found = _COMMON[call.family](*call.positional, **dict(call.named))
            except (KeyError, TypeError):
                found = _preliz(call)
            quartiles = found.ppf(np.array([0.25, 0.75]))
            if np.isfinite(found.logpdf(quartiles)).all() and quartiles[0] < quartiles[1]:
                return found
    except EOUError:
        raise
    except (TypeError, ValueError, AttributeError, ArithmeticError):
        pass
    raise EOUError(
        f"{call.text(_short)} is not a proper distribution, or is too wide for floating point; "
        "check its arguments against PreliZ's, and that its scale is positive."
    )


def _short(number: float) -> str:
    return f"{number:.6g}"


@dataclass(frozen=True)
class Prior:
    call: Call
    default: bool = field(default=False, compare=False)

    def __str__(self) -> str:
        if self.call.family == "Rescaled" and len(given := self.call.positional) > 2:
            return f"{Prior(given[0])}, {given[1]:g} times as wide"
        return self.call.text(_short)

    @property
    def _functions(self) -> _Distribution:
        return _distribution(self.call)

    @cached_property
    def support(self) -> tuple[float, float]:
        low, high = self._functions.support
        return float(low), float(high)

    @property
    def on_eccentricity(self) -> "Prior | None":
        """For a prior of rho that was stated as one of the eccentricity, that one."""
        if self.call.family != "Eccentricity":
            return None
        return Prior([*self.call.positional, *dict(self.call.named).values()][0])

    def for_rho(self) -> "Prior":
        """The reverse of ``on_eccentricity``."""
        return Prior(Call("Eccentricity", (self.call,)))

    @cached_property
    def parts(self) -> tuple["Prior", ...]:
        """The distributions that a mixture mixes; none for any other family."""
        if stated := self.on_eccentricity:
            return tuple(part.for_rho() for part in stated.parts)
        if self.call.family == "Rescaled" and self.call.positional:
            inner, *rest = self.call.positional
            return tuple(Prior(Call("Rescaled", (x.call, *rest))) for x in Prior(inner).parts)
        if self.call.family != "Mixture":
            return ()
        mixed = dict(self.call.named).get("dists") or self.call.positional[0]
        return tuple(part for prior in map(Prior, mixed) for part in prior.parts or (prior,))

    def logpdf(self, x: ArrayLike) -> Floats:
        with np.errstate(all="ignore"):
            return np.asarray(self._functions.logpdf(x), dtype=float)

    def ppf(self, probability: ArrayLike) -> Floats:
        return np.asarray(self._functions.ppf(probability), dtype=float)

    def draw(self, rng: np.random.Generator, size: Any) -> Floats:
        return self.ppf(rng.random(size))

    def orientation_logpdf(self, psi: ArrayLike) -> Floats:
        """The density of an angle that counts modulo pi."""
        low, centre, high = self.ppf([1e-9, 0.5, 1 - 1e-9])
        below, above = np.clip([low - centre, high - centre], -200, 200) / np.pi
        turns = np.pi * np.arange(math.floor(below) - 2, math.ceil(above) + 3)
        copies = wrap_angle(psi, centre)[..., None] + turns
        inside = (copies >= self.support[0]) & (copies < self.support[1])
        with np.errstate(divide="ignore"):
            return special.logsumexp(np.where(inside, self.logpdf(copies), -np.inf), axis=-1)


@dataclass(frozen=True)
class External(Prior):
    """A variable of the user's PyMC model: the parameter is free, and its prior is not known here.

    ``parameter`` is the name of what it sets. A result keeps that name and drops the variable.
    """

    call: Call = field(default=Call("PyMC"), repr=False)
    parameter: str = field(default="", compare=False)
    variable: Any = None

    def __str__(self) -> str:
        return "a variable of a PyMC model"

    @property
    def _functions(self) -> _Distribution:
        instead = "change it there and sample again" if self.variable is None else "use eou.observe"
        raise EOUError(
            f"This needs the prior of {self.parameter}, which only your PyMC model knows; "
            f"{instead}, or give each such parameter a prior with "
            f'model.replace({self.parameter}="default") and use eou.fit.'
        )


class Derived(enum.Enum):
    MEAN = "the mean over the record, which follows from the parameters of its change"


Setting = float | Prior | Derived | None
"""What a parameter was given: a fixed value, a prior, a change in time, or nothing yet."""
Settings = Mapping[str, Setting]
