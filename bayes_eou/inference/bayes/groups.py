"""A posterior as ArviZ's groups."""

import itertools
from collections.abc import Callable, Mapping

import numpy as np
import xarray as xr

from bayes_eou.data.series import Series, as_xy, as_z
from bayes_eou.inference.bayes.predictive import predictive_group, replicate, replicate_rest
from bayes_eou.inference.results.intervals import on_a_line
from bayes_eou.inference.results.quantities import derive, is_constant, quantities_of
from bayes_eou.likelihood.problem import Problem
from bayes_eou.model.queries import externals_of, stated_priors
from bayes_eou.model.roles import Values
from bayes_eou.model.structure import theta_of
from bayes_eou.model.values import draw_values
from bayes_eou.process.geometry import eccentricity_of, mean_angle, stretch
from bayes_eou.support.arrays import Complexes, Floats
from bayes_eou.support.progress import progress_bar
from bayes_eou.support.seeds import generator

Draws = Mapping[str, Floats]


def dataset(arrays: Mapping[str, np.ndarray]) -> xr.Dataset:
    """By chain and draw. It holds copies, so that whoever gets it may change it."""
    shape = next(iter(arrays.values())).shape
    return xr.Dataset(
        {name: (("chain", "draw"), array.copy()) for name, array in arrays.items()},
        coords={"chain": np.arange(shape[0]), "draw": np.arange(shape[1])},
    )


def quantities_group(problem: Problem, draws: Draws) -> xr.Dataset:
    group = dataset(draws)
    for quantity in quantities_of(problem.model):
        if quantity.name in group:
            group[quantity.name].attrs["units"] = quantity.unit(problem.series)
    return group


def terms_group(problem: Problem, posterior: Draws, most_terms: int) -> xr.Dataset | None:
    """The pointwise log likelihood, unless it has more terms than that over all draws."""
    likelihood, shape = problem.likelihood, next(iter(posterior.values())).shape
    # The first count is a bound that takes no transform of a long series.
    if not likelihood.HAS_TERMS or likelihood.observations // 4 * np.prod(shape) > most_terms:
        return None
    if likelihood.term_count * np.prod(shape) > most_terms:
        return None
    thetas = theta_of(problem.model, {name: each.ravel() for name, each in posterior.items()})
    terms, dimensions = problem.terms(thetas).reshape(*shape, -1), ("chain", "draw", "term")
    coordinates = dict(zip(dimensions, map(np.arange, terms.shape), strict=True))
    return xr.Dataset({"z": (dimensions, terms)}, coordinates)


def labelled(problem: Problem, terms: xr.Dataset) -> xr.Dataset:
    labels = problem.likelihood.term_labels
    return terms.assign_coords({name: ("term", each) for name, each in labels.items()})


def terms_of_values(problem: Problem, theta: Floats, xy: Floats) -> Floats:
    """LOO's terms for other values at the series's times."""
    series = Series(
        as_z(xy, problem.series.channels), t=problem.series.t, sigma=problem.series.sigma
    )
    return problem.likelihood_of(series).terms(theta[None])[0]


def loo_predictive(
    problem: Problem, posterior: Draws, terms: xr.Dataset, seed: int
) -> dict[str, xr.Dataset]:
    """A Gaussian term's spread about its mean is the same whatever the other terms are.

    So a whole simulated series gives each term a draw of its surprise, given the data's others.
    """
    own, rng = terms["z"].to_numpy(), generator(seed, 5)
    simulated = np.empty_like(own)
    with progress_bar(own[..., 0].size, "Simulating series", wanted=True) as bar:
        for draw in np.ndindex(own.shape[:2]):
            values = {name: each[draw] for name, each in posterior.items()}
            z, theta = replicate_rest(problem, values, rng), theta_of(problem.model, values)
            simulated[draw] = terms_of_values(problem, theta, as_xy(z))
            bar.update()
    observed = -terms.mean(("chain", "draw"))
    predicted = terms.copy(data={"z": observed["z"].to_numpy() + own - simulated})
    return {"observed_data": observed, "posterior_predictive": predicted}


def log_prior_densities(problem: Problem, posterior: Draws) -> dict[str, Floats]:
    """The log density of each prior as it was stated, by (chain, draw)."""
    angles = {quantity.name for quantity in quantities_of(problem.model) if quantity.turn}
    densities = {}
    for name, prior in stated_priors(problem.model).items():
        draws = posterior[name]
        if name in angles and prior.call.family == "Uniform":
            densities[name] = np.full(draws.shape, -np.log(np.ptp(prior.support)))
        elif name in angles:
            densities[name] = prior.orientation_logpdf(draws)
        elif prior.call.family == "Stretch":
            # It is stated as a density on the plane of s cos(2 psi) and s sin(2 psi).
            densities[name] = prior.logpdf(draws) + np.log(draws / (4 * stretch(draws)))
        elif stated := prior.on_eccentricity:
            densities[name] = stated.logpdf(np.clip(eccentricity_of(draws), *stated.support))
        else:
            densities[name] = prior.logpdf(draws)
    return densities


def groups_to_plot(
    problem: Problem, posterior: Draws, seed: int, replicates: int
) -> dict[str, xr.Dataset]:
    """The posterior and the prior of all that varies, and about so many series from each."""
    varying = [q for q in quantities_of(problem.model) if not is_constant(posterior[q.name])]
    # ArviZ takes an angle for a number, so each is unwrapped about its posterior.
    centres = {q: mean_angle(posterior[q.name], q.turn) if q.turn else None for q in varying}
    chains, draws = next(iter(posterior.values())).shape
    sources, rng = {"posterior": posterior}, generator(seed, 4)
    if not externals_of(problem.model):
        with np.errstate(all="ignore"):
            sources["prior"] = derive(
                problem.model, draw_values(problem.model, rng, (chains, draws))
            )
    used = np.unique(np.linspace(0, draws - 1, -(-replicates // chains)).round().astype(int))
    groups, numbers = {}, itertools.count()
    simulations: dict[str, Callable[[Values], Complexes]] = {
        "posterior": lambda draw: replicate(
            problem, {**draw, **problem.drawn(next(numbers), draw)}, rng
        ),
        "prior": lambda draw: replicate(problem, draw, rng),
    }
    for name, values in sources.items():
        lines = {q.name: on_a_line(q, values[q.name], centres[q]) for q in varying}
        groups[name] = quantities_group(problem, lines)
        groups[f"{name}_predictive"] = predictive_group(
            simulations[name], values, used, problem.series.t
        )
    return groups
