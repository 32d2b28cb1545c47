"""Reading what ``pm.sample`` gave: draws of any expression, and what is known of the run."""

import json
from collections.abc import Iterator
from itertools import zip_longest
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
import xarray as xr
from pytensor.graph import ancestors, vectorize_graph

from bayes_eou.pymc.compat import group_of
from bayes_eou.pymc.density import UNCOMPILED, in_range
from bayes_eou.pymc.members import Member
from bayes_eou.pymc.observe import observed
from bayes_eou.support.arrays import Floats
from bayes_eou.support.errors import EOUError

# Our names for the sampler's statistics, which are nutpie's, and PyMC's where they differ.
_STATISTICS = {"tree_depth": "depth", "reached_max_treedepth": "maxdepth_reached"} | {
    name: name
    for name in ("diverging", "energy", "n_steps", "step_size", "depth", "maxdepth_reached")
}
_FLAGS = ("diverging", "maxdepth_reached")
_REMEDY = "give the whole result of pm.sample on this model"
# 16 MB, however long a mean is.
_VALUES_AT_ONCE = 2_000_000
# As in ``fit``. Split chains of fewer have no R-hat worth the name.
_FEWEST_DRAWS = 10


def posterior_of(idata: Any) -> xr.Dataset:
    posterior = group_of(idata, "posterior")
    if posterior is None or not {"chain", "draw"} <= set(posterior.sizes):
        raise EOUError(
            f"Expected a posterior by chain and draw, which this {type(idata).__name__} lacks; "
            "give the result of pm.sample first, and then the model."
        )
    if posterior.sizes["draw"] < _FEWEST_DRAWS:
        raise EOUError(f"A fit needs at least {_FEWEST_DRAWS} draws in each chain; take more.")
    return posterior


def _check_data(idata: Any, member: Member) -> None:
    fitted, name = group_of(idata, "observed_data"), member.variable.name
    xy = observed(member.source.problem.series)
    if fitted and name in fitted and not np.array_equal(fitted[name], xy, equal_nan=True):
        raise EOUError(
            f"These draws were fitted to other values of {name!r} than the model was built with; "
            "give the model that was sampled, built with eou.observe on that series."
        )


def parameters_of(member: Member, model: Any, idata: Any) -> dict[str, Floats]:
    """Draws of each parameter of that series's process, chain after chain."""
    posterior = posterior_of(idata)
    _check_data(idata, member)
    values = member.source.named(np.concatenate([*at_draws(member.stated, model, posterior)]).T)
    conditions = [
        *in_range(member.source.problem.model, values),
        *map(np.isfinite, values.values()),
    ]
    if not all(map(np.all, conditions)):
        raise EOUError(f"Some draws are missing, or are no stationary process; {_REMEDY}.")
    return values


def at_draws(variable: Any, model: Any, posterior: xr.Dataset) -> Iterator[Floats]:
    """Its values along a first axis of draws, chain after chain, a batch at a time."""
    stored = [each for each in (*model.free_RVs, *model.deterministics) if each.name in posterior]
    reached = list(ancestors([variable], blockers=stored))
    for each in (each for each in reached if each in model.basic_RVs and each not in stored):
        raise EOUError(f"The posterior lacks {each.name}; {_REMEDY}.")
    needed, count = (
        [v for v in stored if v in reached],
        posterior["chain"].size * posterior["draw"].size,
    )
    columns = [posterior[each.name].transpose("chain", "draw", ...).to_numpy() for each in needed]
    for each, column in zip(needed, columns, strict=True):
        sizes = zip_longest(each.type.shape, column.shape[2:], fillvalue=-1)
        if any(found < 0 or size not in (None, found) for size, found in sizes):
            raise EOUError(f"{each.name} has another shape in the posterior; {_REMEDY}.")
    columns = [column.reshape(count, *column.shape[2:]) for column in columns]
    inputs = [pt.tensor(dtype=each.dtype, shape=(None, *each.type.shape)) for each in needed]
    batched = (
        vectorize_graph(variable, dict(zip(needed, inputs, strict=True))) if needed else variable
    )
    function = pytensor.function(inputs, batched, mode=UNCOMPILED, allow_input_downcast=True)
    shape = function(*(column[:1] for column in columns)).shape[-variable.ndim :]
    size = max(1, _VALUES_AT_ONCE // int(np.prod(shape)))
    for start in range(0, count, size):
        batch = function(*(column[start : start + size] for column in columns))
        yield np.broadcast_to(batch, (min(size, count - start), *shape))


def statistics_in(idata: Any) -> dict[str, np.ndarray]:
    """A sampler without divergences, such as Metropolis, has none."""
    posterior = posterior_of(idata)
    shape = posterior.sizes["chain"], posterior.sizes["draw"]
    found: dict[str, Any] = {"diverging": np.zeros(shape, bool)}
    given = group_of(idata, "sample_stats") or xr.Dataset()
    for name, ours in (each for each in _STATISTICS.items() if each[0] in given):
        if given[name].shape == shape:
            found[ours] = given[name].to_numpy()
        elif ours in _FLAGS:
            # Several steps have a column each, and a posterior may have been thinned on its own.
            flags = given[name].sel(chain=posterior["chain"], draw=posterior["draw"])
            found[ours] = flags.to_numpy().reshape(*shape, -1).any(axis=-1)
    return found


def settings_in(idata: Any) -> dict[str, Any]:
    """The fields of a ``Run`` that the result records, with None for each that it does not.

    nutpie records a seed too, but PyMC derived it from the user's, so it repeats nothing.
    """
    attributes = posterior_of(idata).attrs
    statistics = group_of(idata, "sample_stats") or xr.Dataset()
    library = statistics.attrs.get("inference_library") or attributes.get("inference_library")
    is_nuts = library and {"depth", "tree_depth"} & set(statistics)
    own = json.loads(statistics.attrs.get("inference_library_settings", "{}")).get("settings", {})
    tune = attributes.get("tuning_steps", own.get("num_tune"))
    steps = own.get("adapt_options", {}).get("step_size_settings", {})
    return {
        "tune": None if tune is None else int(tune),
        "target_accept": steps.get("target_accept"),
        "algorithm": f"NUTS ({library})" if is_nuts else library,
    }
