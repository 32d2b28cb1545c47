"""Stand-ins for the priors of a user's PyMC variables, which are known only by their draws.

They choose a sense of rotation, place the starts of our own variables, and show aliases and
peaks that chains missed. No posterior depends on them otherwise.
"""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np
import pymc as pm
from numpy.typing import ArrayLike
from scipy import special

from bayes_eou.inference.bayes.basins import Basin, basins_of
from bayes_eou.likelihood.problem import Problem
from bayes_eou.model.copies import rebuilt
from bayes_eou.model.defaults import default, with_defaults
from bayes_eou.model.model import Model, settings_of, shapes_of
from bayes_eou.model.prior_text import Call
from bayes_eou.model.priors import Prior, Setting
from bayes_eou.model.queries import externals_of, oscillators_of, priors_of
from bayes_eou.model.survey import grid_step
from bayes_eou.optimisation.senses import search_both_senses
from bayes_eou.process.geometry import wrap_angle
from bayes_eou.pymc.density import UNCOMPILED
from bayes_eou.support.arrays import Floats

# They give a share of a prior to about 1%, and take a fraction of a second without compiling.
_DRAWS = 2000
# In half-widths. Further from its centre, a peak has fallen below a fifth of its height.
_PEAK_WIDTHS = 2


@dataclass(frozen=True)
class _Drawn(Prior):
    """A kernel density estimate from sorted draws, in logarithms if they are all positive."""

    call: Call = field(default=Call("Drawn"))
    draws: tuple[float, ...] = ()

    @property
    def support(self) -> tuple[float, float]:
        return self.draws[0], self.draws[-1]

    def ppf(self, probability: ArrayLike) -> Floats:
        return np.asarray(np.quantile(self.draws, np.asarray(probability, dtype=float)))

    def logpdf(self, x: ArrayLike) -> Floats:
        x, draws = np.asarray(x, dtype=float), np.array(self.draws)
        density, inside = np.full(x.shape, -np.inf), (x >= draws[0]) & (x <= draws[-1])
        at, draws = (np.log(x[inside]), np.log(draws)) if draws[0] > 0 else (x[inside], draws)
        # Silverman's rule, by the quartiles, which heavy tails do not inflate.
        width = 0.67 * np.ptp(np.quantile(draws, [0.25, 0.75])) * len(draws) ** -0.2
        heights = special.logsumexp(-0.5 * ((at[:, None] - draws) / width) ** 2, axis=1)
        volume = np.log(len(draws) * width * np.sqrt(2 * np.pi))
        density[inside] = heights - volume - (at if self.draws[0] > 0 else 0.0)
        return density


@lru_cache(maxsize=8)
def _draws(variable: Any) -> Floats:
    """None at all for an improper prior."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return np.sort(pm.draw(variable, _DRAWS, random_seed=0, mode=UNCOMPILED)).astype(float)
    except (NotImplementedError, ValueError):
        return np.empty(0)


def _drawn(model: Model, key: str, *, positive: bool) -> Setting:
    """The model's own setting, if the draws say nothing."""
    draws = _draws(externals_of(model)[key].variable)
    draws = draws[np.isfinite(draws) & ((draws > 0) | (not positive))]
    if len(draws) < _DRAWS // 10:
        return settings_of(model)[key]
    low, median, high = np.quantile(draws, [0.25, 0.5, 0.75])
    return _Drawn(draws=tuple(draws.tolist())) if low < high else float(median)


def with_drawn_frequencies(model: Model) -> Model:
    stand_ins = {
        key: _drawn(model, key, positive=component.ROLES[component.frequency].is_scale)
        for component in oscillators_of(model)
        if (key := component.key(component.frequency)) in externals_of(model)
    }
    # A beta that is 0 for now must not shape the model, since pm.set_data could change it.
    return rebuilt(model, settings={key: each for key, each in stand_ins.items() if each != 0})


def may_alias(problem: Problem) -> bool:
    """Whether the prior of some frequency spans more than the step can tell apart."""
    step, priors = grid_step(problem.series), priors_of(problem.model)
    ranges = (
        component.beta(priors[key].ppf([0.0, 1.0]))
        for component in oscillators_of(problem.model)
        if (key := component.key(component.frequency))
        in priors.keys() - externals_of(problem.model).keys()
    )
    with np.errstate(divide="ignore"):
        return step is not None and any(np.ptp(ends) * step > 2 * np.pi for ends in ranges)


def likeliest_basin(problem: Problem) -> Basin:
    return _basins_alone(problem)[0]


def missed_peaks(problem: Problem, posterior: Mapping[str, Floats]) -> dict[str, float]:
    """Where this series alone would put an oscillation and no draw has one, with the share there.

    Aliases count as reached, since they have a caution of their own.
    """
    components, step = oscillators_of(problem.model), grid_step(problem.series)
    free = {
        component.name
        for component in components
        if component.key(component.frequency) in priors_of(problem.model)
    }
    if not free:
        return {}
    sampled = np.hstack([component.peak(component.own(posterior)).beta for component in components])
    resolution, missed = 2 * np.pi / problem.survey.duration, dict[str, float]()
    for basin in _basins_alone(replace(problem, model=with_drawn_frequencies(problem.model))):
        for component in (
            p for p in oscillators_of(basin.objective.problem.model) if p.name in free
        ):
            alpha, beta = (each.item() for each in component.peak(component.own(basin.values))[:2])
            gaps = sampled - beta
            gaps = gaps if step is None else wrap_angle(gaps, 0.0, 2 * np.pi / step)
            if np.abs(gaps).min() > _PEAK_WIDTHS * (alpha + resolution):
                place = f"{component.key('beta')} = {beta:.4g}"
                missed[place] = missed.get(place, 0.0) + basin.share
                break
    return missed


def _basins_alone(problem: Problem) -> list[Basin]:
    """Of this series alone, under stand-ins for every prior that is not known."""
    model = problem.model
    stand_ins: dict[str, Setting] = dict.fromkeys(externals_of(model))
    for component in oscillators_of(model):
        # As a quality factor, the damping changes from one alias to the next.
        if (key := component.key(component.damping)) in stand_ins:
            drawn = _drawn(model, key, positive=True)
            stand_ins[key] = None if drawn is settings_of(model)[key] else drawn
    for rho, psi in shapes_of(model):
        # These keep the two out of one disc, as the user's variable does.
        apart = {rho: default("Uniform", 0.001, 0.999), psi: default("Normal", 0, 3)}
        stand_ins |= {key: prior for key, prior in apart.items() if key in stand_ins}
    model = with_defaults(rebuilt(model, settings=stand_ins), problem.survey, problem.method.band)
    return basins_of(*search_both_senses(replace(problem, model=model), with_priors=True))
