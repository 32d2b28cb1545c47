"""A model's priors as variables of the enclosing PyMC model."""

import math
import warnings
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor
from pymc.distributions.distribution import support_point

from bayes_eou.inference.bayes.basins import Basin
from bayes_eou.model.model import shapes_of
from bayes_eou.model.prior_text import Call
from bayes_eou.model.priors import Prior
from bayes_eou.model.queries import priors_of
from bayes_eou.optimisation.coordinates import DISC, RING, is_uniform_orientation
from bayes_eou.pymc.density import UNCOMPILED
from bayes_eou.pymc.distributions import Eccentricity, Ellipse, Stretch, Wrapped
from bayes_eou.pymc.transforms import Standardised
from bayes_eou.support.errors import EOUError

# PreliZ knows the other families' arguments, but takes seconds to import.
_ARGUMENTS = {
    "Normal": ("mu", "sigma"),
    "LogNormal": ("mu", "sigma"),
    "HalfNormal": ("sigma",),
    "TruncatedNormal": ("mu", "sigma", "lower", "upper"),
    "Uniform": ("lower", "upper"),
    "Beta": ("alpha", "beta"),
    "Gamma": ("alpha", "beta"),
    "InverseGamma": ("alpha", "beta"),
    "Exponential": ("lam",),
    "StudentT": ("nu", "mu", "sigma"),
    "HalfCauchy": ("beta",),
    "Pareto": ("alpha", "m"),
    "VonMises": ("mu", "kappa"),
    "Stretch": ("sigma",),
    "Truncated": ("dist", "lower", "upper"),
    "Mixture": ("dists", "weights"),
}
# In radians. What a heavy tail holds beyond this is spread almost evenly over the orientations.
_FURTHEST = 200
# Quantiles across the body of a prior: a family with other arguments differs at all of them.
_COMPARED_AT = np.linspace(0.02, 0.98, 13)


class _Distribution(NamedTuple):
    family: Any
    positional: tuple[Any, ...]
    named: dict[str, Any]

    def dist(self) -> Any:
        return self.family.dist(*self.positional, **self.named)

    def variable(self, name: str, **options: Any) -> Any:
        return self.family(name, *self.positional, **self.named, **options)


def create_variables(basin: Basin, keys: Collection[str], prefix: str = "") -> dict[str, Any]:
    """A variable for each of these parameters of the basin's model, which starts at its mode."""
    objective, created = basin.objective, {}
    model, covariance = objective.problem.model, basin.factor @ basin.factor.T
    priors, psi_of = priors_of(model), dict(shapes_of(model))

    normals = np.random.default_rng(0).standard_normal((100, objective.dimension))
    nearby = objective.finite_values(basin.mode.point + normals @ basin.factor.T)

    def create(name: str, key: str, distribution: _Distribution, middle: float = 0.0) -> Any:
        mapping, first = objective.maps[key], objective.first_coordinate[key]
        own = slice(first, first + mapping.dimension)
        centre, factor = basin.mode.point[own], np.linalg.cholesky(covariance[own, own])
        if key in objective.problem.centring:
            # PyMC's variable is the standard normal itself, whose spread the other axes set too.
            centre, factor = basin.values[key], np.array([[nearby[key].std()]])
        usual = support_point(distribution.dist())
        transform = Standardised(mapping, centre, factor, usual, middle)
        dims = None
        if mapping.kind == DISC:
            pm.modelcontext(None).add_coord(dims := "eou_shape", ["rho", "psi"])
        return distribution.variable(prefix + name, default_transform=transform, dims=dims)

    with pytensor.config.change_flags(floatX="float64"):
        for key in (key for key in priors if key in keys and key not in created):
            prior, mapping = priors[key], objective.maps[key]
            if key in objective.absent:
                created[key] = _checked(key, prior, angle=True).variable(prefix + key)
            elif mapping.kind == DISC:
                psi, centre = psi_of[key], _centre(basin.values[psi_of[key]].item())
                both = _checked(key, prior).dist(), _orientation(psi, priors[psi], centre).dist()
                name = key.removesuffix("rho") + "ellipse"
                pair = create(name, key, _Distribution(Ellipse, both, {}), centre)
                created[key] = pm.Deterministic(prefix + key, pair[0])
                created[psi] = pm.Deterministic(prefix + psi, pair[1])
            elif mapping.kind == RING:
                centre = _centre(basin.values[key].item())
                created[key] = create(key, key, _orientation(key, prior, centre), centre)
            else:
                created[key] = create(key, key, _checked(key, prior))
    return created


def _centre(psi: float) -> float:
    """Of the range in which psi is recorded. Its ends keep an eighth of a turn from the mode."""
    return math.pi / 2 * round(psi / (math.pi / 2))


def has_density(variable: Any, prior: Prior) -> bool:
    """A family of one name may have other arguments in PyMC, so the densities are compared."""
    points = prior.ppf(_COMPARED_AT)
    with warnings.catch_warnings(action="ignore"):
        density = pm.logp(variable, points).eval(mode=UNCOMPILED)
    return np.allclose(density, prior.logpdf(points), rtol=1e-6, atol=1e-6)


def _checked(key: str, prior: Prior, *, angle: bool = False) -> _Distribution:
    try:
        distribution = _from_call(prior.call)
        # PyMC has this one on the turn about 0, which is the same for an angle.
        if angle and prior.call.family == "VonMises":
            return distribution
        if has_density(distribution.dist(), prior):
            return distribution
    except (AttributeError, TypeError, ValueError, NotImplementedError):
        pass
    raise EOUError(
        f"PyMC has no distribution that equals the prior {prior} of {key}; choose another family, "
        "or use eou.fit with its default sampler."
    )


def _from_call(call: Call) -> _Distribution:
    if stated := Prior(call).on_eccentricity:
        median = float(Prior(call).ppf(0.5))
        return _Distribution(Eccentricity, (_from_call(stated.call).dist(), median), {})
    names = _ARGUMENTS.get(call.family, ())
    given = dict(zip(names, call.positional, strict=False)) | dict(call.named)
    if len(call.positional) > len(names) or not given.keys() <= set(names):
        import preliz

        frozen = getattr(preliz, call.family)(*call.positional, **dict(call.named))
        given = dict(zip(frozen.param_names, frozen.params, strict=True))
    if call.family == "Stretch":
        return _Distribution(Stretch, (given["sigma"],), {})
    if call.family == "Mixture":
        parts = [_from_call(part).dist() for part in given["dists"]]
        weights = np.array(given.get("weights", [1.0] * len(parts)))
        return _Distribution(pm.Mixture, (weights / weights.sum(), parts), {})
    inner = (_from_call(given.pop("dist")).dist(),) if call.family == "Truncated" else ()
    # PyMC marks an open end by leaving it out.
    finite = {name: np.float64(value) for name, value in given.items() if np.isfinite(value)}
    return _Distribution(getattr(pm, call.family), inner, finite)


def _orientation(key: str, prior: Prior, centre: float) -> _Distribution:
    """The prior of an angle that counts modulo pi, on the half turn about ``centre``."""
    if is_uniform_orientation(prior):
        return _from_call(Call("Uniform", (centre - math.pi / 2, centre + math.pi / 2)))
    low, median, high = prior.ppf([1e-9, 0.5, 1 - 1e-9])
    ends = np.clip([low, high], median - _FURTHEST, median + _FURTHEST) / np.pi
    turns = np.pi * np.arange(min(math.floor(ends[0]), 0) - 2, max(math.ceil(ends[1]), 0) + 3)
    return _Distribution(Wrapped, (_checked(key, prior, angle=True).dist(), centre, turns), {})
