"""The modes of a posterior, with their shares of its mass, and those that chains missed."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_eou.inference.bayes.verdict import MASS_THAT_MATTERS
from bayes_eou.model.queries import oscillators_of
from bayes_eou.optimisation.objective import Objective
from bayes_eou.optimisation.optimiser import Optimum, spread_about
from bayes_eou.optimisation.senses import Found
from bayes_eou.support.arrays import Floats


class Basin(NamedTuple):
    """The normal approximation about a mode; ``factor`` is the root of its covariance."""

    objective: Objective
    mode: Optimum
    factor: Floats
    share: float

    @property
    def packed(self) -> Floats:
        return self.objective.in_frame(self.mode.point, self.factor.T)

    @property
    def values(self) -> dict[str, Floats]:
        """The parameters at the mode, as a posterior of one draw."""
        return self.objective.values_at(self.mode.point)


def basins_of(best: Found, others: list[Found]) -> list[Basin]:
    """The one of most mass first."""
    modes = [(found.objective, mode) for found in (best, *others) for mode in found.modes]
    factors = [np.linalg.cholesky(spread_about(*each)).astype(np.float64) for each in modes]
    heights = [mode.value for _, mode in modes]
    shares = special.softmax(np.add(heights, [np.log(np.diag(each)).sum() for each in factors]))
    basins = (Basin(*each, factors[i], float(shares[i])) for i, each in enumerate(modes))
    return sorted(basins, key=lambda basin: -basin.share)


def located(objective: Objective, draws: Mapping[str, Floats]) -> Floats:
    """A point for each draw of the parameters."""
    rows = (dict(zip(draws, row, strict=True)) for row in zip(*draws.values(), strict=True))
    return np.array([objective.locate(row) for row in rows])


def missed_modes(basins: list[Basin], sampled: Objective, points: Floats) -> list[str]:
    """Words for each basin that matters, and that none of the sampled points is in."""
    return [
        _describe(basin)
        for basin in basins
        if basin.share > MASS_THAT_MATTERS
        if basin.objective is not sampled or not _visited(points, basin)
    ]


def _visited(points: Floats, basin: Basin) -> bool:
    """Draws of a standard normal lie near the radius sqrt(dimension), and most within 1 more."""
    offsets = np.linalg.solve(basin.factor, (points - basin.mode.point).T)
    return bool(np.linalg.norm(offsets, axis=0).min() < math.sqrt(len(offsets)) + 1)


def _describe(basin: Basin) -> str:
    places = (
        f"{each.key(role)} = {float(getattr(each.peak(each.own(basin.values)), role)[0]):.4g}"
        for each in oscillators_of(basin.objective.problem.model)
        for role in ("beta", "alpha")
    )
    return f"about {basin.share:.0%} of the posterior, near {', '.join(places)}"
