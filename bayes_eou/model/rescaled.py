"""Weaker and stronger versions of any prior."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from bayes_eou.model.prior_text import Call
from bayes_eou.model.priors import Prior
from bayes_eou.model.roles import Domain, Role
from bayes_eou.support.arrays import Floats


@dataclass(frozen=True)
class _Stretched(Prior):
    """``factor`` times as wide about ``centre``: in log distance from ``end``, if it has one."""

    factor: float = 1.0
    centre: float = 0.0
    end: float | None = None

    def __str__(self) -> str:
        return f"{Prior(self.call)}, {self.factor:g} times as wide"

    def _moved(self, x: ArrayLike, factor: float) -> Floats:
        if self.end is None:
            return self.centre + factor * (np.asarray(x) - self.centre)
        reach = self.centre - self.end
        with np.errstate(all="ignore"):
            return self.end + reach * ((np.asarray(x) - self.end) / reach) ** factor

    @cached_property
    def parts(self) -> tuple[Prior, ...]:
        parts = Prior(self.call).parts
        return tuple(_Stretched(p.call, False, self.factor, self.centre, self.end) for p in parts)

    def logpdf(self, x: ArrayLike) -> Floats:
        original = self._moved(x, 1 / self.factor)
        with np.errstate(all="ignore"):
            slope = 1 if self.end is None else (original - self.end) / (np.asarray(x) - self.end)
            density = super().logpdf(original) + np.log(slope / self.factor)
        return np.where(np.isnan(density), -np.inf, density)

    def ppf(self, probability: ArrayLike) -> Floats:
        return self._moved(super().ppf(probability), self.factor)


def rescaled(prior: Prior, role: Role, factor: float) -> Prior:
    """``factor`` times as wide about its median. A range with two ends keeps them.

    There the weaker prior is flat, and the stronger one differs only for a flat rho: it vanishes at
    the circle, which is what decides the lower end of a small eccentricity.
    """
    if stated := prior.on_eccentricity:
        return rescaled(stated, Role(), factor).for_rho()
    ends = [end for end in prior.support if math.isfinite(end)]
    if len(ends) < 2:
        return _Stretched(prior.call, False, factor, float(prior.ppf(0.5)), *ends)
    if factor > 1:
        return Prior(Call("Uniform", prior.support))
    is_flat_rho = role.domain is Domain.RHO and prior.call.family == "Uniform" and ends == [0, 1]
    return Prior(Call("Beta", (1.0, 2.0))) if is_flat_rho else prior
