"""What a user may give for each parameter, checked against stationarity."""

import math
import numbers
from typing import Any

import numpy as np

from bayes_eou.model import prior_text
from bayes_eou.model.priors import Prior, Setting
from bayes_eou.support.errors import EOUError

_POSITIVE = ("alpha", "A2", "period", "Q")


def as_setting(name: str, role: str, given: Any) -> Setting:
    """``role`` is the parameter's name without its component's prefix."""
    if given is None or (isinstance(given, str) and given == "default"):
        return None
    if isinstance(given, np.ndarray) and given.ndim == 0:
        given = given.item()
    if isinstance(given, str):
        given = prior_text.parse(given)
    elif type(given).__module__.startswith("preliz."):
        given = prior_text.from_preliz(given)
    if isinstance(given, prior_text.Call):
        given = Prior(given)
    if isinstance(given, Prior):
        _check_prior(name, role, given)
        return given
    if isinstance(given, bool) or not isinstance(given, numbers.Real) or not math.isfinite(given):
        raise EOUError(
            f"{name} must be a finite number, a PreliZ distribution or text such as "
            f"'LogNormal(0, 1)', not {' '.join(repr(given).split())[:80]}."
        )
    _check_value(name, role, float(given))
    return float(given)


def _check_value(name: str, role: str, value: float) -> None:
    if role in _POSITIVE and value <= 0:
        raise EOUError(f"A stationary process needs {name} > 0, not {value:g}; change the value.")
    if role == "rho" and not 0 < value <= 1:
        raise EOUError(f"An ellipse needs 0 < {name} <= 1, not {value:g}; 1 is the circle.")
    if role == "sd" and value < 0:
        raise EOUError(f"{name} is a standard deviation, so it cannot be {value:g}; make it >= 0.")
    if role == "psi":
        _check_radians(name, value)


def _check_radians(name: str, angle: float) -> None:
    if abs(angle) > 2 * math.pi:
        raise EOUError(
            f"{name} is in radians, and {angle:g} is more than a full turn; "
            "if it is in degrees, multiply by pi/180."
        )


def _check_prior(name: str, role: str, prior: Prior) -> None:
    low, high = prior.support
    if role in (*_POSITIVE, "sd") and low < 0:
        raise EOUError(
            f"The prior {prior} puts mass on {name} <= 0, where there is no stationary process; "
            "use a positive family, such as LogNormal, Gamma or TruncatedNormal(mu, sigma, 0)."
        )
    if role == "rho" and (low < 0 or high > 1):
        raise EOUError(
            f"The prior {prior} puts mass on {name} outside (0, 1]; use Beta(a, b), "
            "Uniform(0, 1) or Stretch(sigma)."
        )
    if role != "rho" and prior.call.family == "Stretch":
        raise EOUError(f"Stretch is a prior for rho alone; give {name} another family.")
    if role == "psi":
        _check_radians(name, float(prior.ppf(0.5)))
    reached = low
    for start, end in sorted(part.support for part in prior.parts):
        if start > reached:
            raise EOUError(
                f"The prior {prior} gives {name} no mass between {reached:g} and {start:g}, a gap "
                "that the sampler cannot cross; fit each range separately."
            )
        reached = max(reached, end)
