"""What a user may give for each parameter, checked against stationarity."""

import dataclasses
import math
import numbers
import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import special

from bayes_eou.model import prior_text
from bayes_eou.model.change import Changing
from bayes_eou.model.component import Component
from bayes_eou.model.priors import Derived, External, Prior, Setting, Settings
from bayes_eou.model.roles import Domain, Role
from bayes_eou.process.geometry import rho_of
from bayes_eou.support.errors import EOUError, notice

# Cutting off this much of a prior changes its density elsewhere by only 0.1%. More than that
# suggests that the user meant another family.
_NEGLIGIBLE = 1e-3


def with_given(
    component: Component, given: Mapping[str, Any], earlier: Settings
) -> tuple[Component, dict[str, Setting]]:
    """Its form and its new settings by name, when some of its parameters are given these."""
    given = dict(given)
    if (eccentricity := given.pop("eccentricity", None)) is not None:
        if given.get("rho") is not None:
            keys = map(component.key, ("rho", "eccentricity"))
            raise EOUError(f"Give {' or '.join(keys)}, not both.")
        given["rho"] = _as_rho(component.key("eccentricity"), eccentricity)
    changes = {
        change.role: change for change in component.changes if change.role in component.roles
    }
    for role in (role for role in component.roles if role in given):
        if isinstance(changing := given[role], Changing) and role in component.CHANGEABLE:
            positive = component.ROLES[role].is_scale
            changes[role] = dataclasses.replace(changing.change, role=role, positive=positive)
            before = earlier.get(role)
            own = changes[role].given(
                changing.arguments, None if before is Derived.MEAN else before
            )
            given = {role: Derived.MEAN} | own | {k: v for k, v in given.items() if k != role}
        elif role in changes and not changes[role].HAS_LEVEL:
            # A mean follows from the change's parameters, where those are given too.
            if given.keys() & changes[role].natures(component.ROLES[role]).keys():
                del given[role]
            else:
                del changes[role]
    ordered = tuple(changes[role] for role in component.roles if role in changes)
    component = dataclasses.replace(component, changes=ordered)
    return component, {
        component.key(role): as_setting(component.key(role), component.nature(role), given[role])
        for role in component.parameters
        if role in given
    }


def as_setting(name: str, role: Role, given: Any) -> Setting:
    if isinstance(given, Changing):
        raise EOUError(
            f"{name} cannot change in time; a damping, frequency or forcing of an EOU or a Matern "
            "can, and so can the sd of Noise."
        )
    if given is Derived.MEAN:
        return Derived.MEAN
    if given is None or (isinstance(given, str) and given == "default"):
        return None
    if _is_variable(given):
        if getattr(given, "ndim", None) != 0:
            raise EOUError(
                f"{name} takes a single PyMC variable, not an array; index it, or give a mean that "
                "varies in time to eou.observe as mean=."
            )
        return External(parameter=name, variable=given)
    if isinstance(given, np.ndarray) and given.ndim == 0:
        given = given.item()
    if isinstance(given, str):
        given = prior_text.parse(given)
    elif type(given).__module__.startswith("preliz."):
        given = prior_text.from_preliz(given)
    if isinstance(given, prior_text.Call):
        given = Prior(given)
    if isinstance(given, Prior):
        given = _truncated(name, role, given)
        _check_prior(name, role, given)
        return given
    if isinstance(given, bool) or not isinstance(given, numbers.Real) or not _is_finite(given):
        raise EOUError(
            f"{name} must be a finite number, a PreliZ distribution or text such as "
            f"'LogNormal(0, 1)', not {' '.join(reprlib.repr(given).split())}."
        )
    _check_value(name, role, float(given))
    return float(given)


def _as_rho(name: str, eccentricity: Any) -> Any:
    """The setting of rho that says the same."""
    found = as_setting(name, Role(), eccentricity)
    if isinstance(found, External):
        return rho_of(found.variable)
    if isinstance(found, Prior):
        found = _truncated(name, Role(domain=Domain.SHARE), found)
        if found.support[0] < 0 or found.support[1] > 1:
            raise EOUError(
                f"The prior {found} puts mass on {name} outside 0 to 1; use Uniform(low, high), "
                "Beta(a, b) or TruncatedNormal(mu, sigma, 0, 1)."
            )
        return found.for_rho()
    if isinstance(found, float) and not 0 <= found < 1:
        raise EOUError(f"An ellipse needs 0 <= {name} < 1, not {found:g}; 0 is the circle.")
    return rho_of(found) if isinstance(found, float) else found


def _is_variable(given: Any) -> bool:
    return type(given).__module__.startswith("pytensor.")


def _is_finite(number: Any) -> bool:
    """Unlike math.isfinite, this takes a whole number too large for a float."""
    return bool(abs(number) < 1e308)


def as_pair(role: str, given: Any, members: str = "(x, y)") -> dict[str, Any]:
    """What was given for x and for y: one thing for both, a pair, or a complex number."""
    if isinstance(given, complex):
        given = (given.real, given.imag)
    if _is_variable(given) and given.ndim == 1:
        given = [given[index] for index in range(int(given.shape[0].eval(mode="FAST_COMPILE")))]
    is_pair = isinstance(given, list | tuple) or getattr(given, "ndim", 0) == 1
    pair = given if is_pair else (given, given)
    if len(pair) != 2:
        raise EOUError(f"{role} takes one value or an {members} pair, not {len(pair)} values.")
    return {f"{role}_x": pair[0], f"{role}_y": pair[1]}


def _check_value(name: str, role: Role, value: float) -> None:
    if role.domain is Domain.POSITIVE and value <= 0:
        raise EOUError(f"A stationary process needs {name} > 0, not {value:g}; change the value.")
    if role.domain is Domain.RHO and not 0 < value <= 1:
        raise EOUError(f"An ellipse needs 0 < {name} <= 1, not {value:g}; 1 is the circle.")
    if role.domain is Domain.SHARE and not 0 <= value < 1:
        raise EOUError(f"{name} is a share below 1, so it cannot be {value:g}; 0.01 is 1%.")
    if role.is_scale and value < 0:
        raise EOUError(f"{name} measures a spread, so it cannot be {value:g}; make it positive.")
    if role.turn:
        _check_radians(name, value)


def _check_radians(name: str, angle: float) -> None:
    if abs(angle) > 2 * math.pi:
        raise EOUError(
            f"{name} is in radians, and {angle:g} is more than a full turn; "
            "if it is in degrees, multiply by pi/180."
        )


def _truncated(name: str, role: Role, prior: Prior) -> Prior:
    """Cut to the parameter's range, if next to none of its mass lies outside."""
    if not role.is_scale and not role.is_fraction:
        return prior
    (low, high), top = prior.support, 1.0 if role.is_fraction else math.inf
    first, last = prior.ppf([_NEGLIGIBLE, 1 - _NEGLIGIBLE])
    if (low >= 0 and high <= top) or first <= 0 or last >= top or prior.parts:
        return prior
    call, ends = prior.call, (max(low, 0.0), min(high, top))
    if call.family == "Normal":
        below, median = prior.ppf([special.ndtr(-1), 0.5])
        moments = (float(f"{each:.12g}") for each in (median, median - below))
        cut = Prior(prior_text.Call("TruncatedNormal", (*moments, *ends)))
    else:
        cut = Prior(prior_text.Call("Truncated", (call, *ends)))
    notice(f"The prior {prior} gives {name} a negligible mass outside its range; it is now {cut}.")
    return cut


def _check_prior(name: str, role: Role, prior: Prior) -> None:
    low, high = prior.support
    if role.is_scale and low < 0:
        raise EOUError(
            f"The prior {prior} puts mass on {name} <= 0, where there is no stationary process; "
            "use a positive family, such as LogNormal, Gamma or TruncatedNormal(mu, sigma, 0)."
        )
    if role.is_fraction and (low < 0 or high > 1):
        raise EOUError(
            f"The prior {prior} puts mass on {name} outside (0, 1]; use Beta(a, b)"
            + (", Uniform(0, 1) or Stretch(sigma)." if role.domain is Domain.RHO else ".")
        )
    if role.domain is not Domain.RHO and prior.call.family in ("Stretch", "Eccentricity"):
        raise EOUError(f"{prior.call.family} is a prior for rho alone; give {name} another family.")
    if role.turn:
        _check_radians(name, float(prior.ppf(0.5)))
    reached = low
    for start, end in sorted(part.support for part in prior.parts):
        if start > reached:
            raise EOUError(
                f"The prior {prior} gives {name} no mass between {reached:g} and {start:g}, a gap "
                "that the sampler cannot cross; fit each range separately."
            )
        reached = max(reached, end)
