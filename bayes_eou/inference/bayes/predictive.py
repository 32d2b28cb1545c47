"""Series simulated from draws of the parameters, as ArviZ's predictive groups."""

import itertools
from collections.abc import Callable, Mapping

import numpy as np
import xarray as xr

from bayes_eou.likelihood.problem import Problem
from bayes_eou.model.harmonics import coefficients_in, summed
from bayes_eou.model.roles import Values
from bayes_eou.model.values import simulate_rest
from bayes_eou.support.arrays import Complexes, Floats, Integers


def replicate(
    problem: Problem, values: Values, rng: np.random.Generator, mean: np.ndarray | float = 0.0
) -> Complexes:
    """A series to set beside the data: it differs only in what the likelihood models."""
    rest = replicate_rest(problem, values, rng, mean)
    if (integral := problem.integral) is None:
        return rest
    return rest + summed(integral.waves, coefficients_in(integral.component, values, rng))


def replicate_rest(
    problem: Problem, values: Values, rng: np.random.Generator, mean: Complexes | float = 0.0
) -> Complexes:
    """Likewise, but without any harmonics."""
    likelihood = problem.tested
    simulated = simulate_rest(problem.model, values, likelihood.template, rng)
    return likelihood.completed(simulated.z + mean)


def predictive_group(
    simulate: Callable[[Values], Complexes], values: Mapping[str, Floats], used: Integers, t: Floats
) -> xr.Dataset:
    """``x`` and any ``y`` for the draws ``used`` of each chain of ``values``."""
    chains = len(next(iter(values.values())))
    draws = itertools.product(range(chains), used)
    z = np.array([simulate({key: each[draw] for key, each in values.items()}) for draw in draws])
    z = z.reshape(chains, len(used), len(t))
    dimensions = ("chain", "draw", "t")
    coordinates = {"chain": np.arange(chains), "draw": used, "t": t}
    parts = zip("xy"[: 1 + np.iscomplexobj(z)], (z.real, z.imag), strict=False)
    return xr.Dataset({axis: (dimensions, part) for axis, part in parts}, coordinates)
