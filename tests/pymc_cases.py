"""Shortcuts for tests of PyMC models."""

import numpy as np
import pytest
import xarray as xr
from arviz_stats.base import array_stats
from pytensor.compile import Mode

import bayes_eou as eou
from bayes_eou.inference.bayes.posterior import draws_of
from bayes_eou.inference.results.intervals import on_a_line
from bayes_eou.inference.results.quantities import is_constant, quantities_of
from bayes_eou.support.errors import collected_notices

# PyMC, PyTensor and ArviZ remark on their own set-up and coming changes.
ONLY_OUR_WARNINGS = pytest.mark.filterwarnings("ignore", "error::bayes_eou.EOUWarning")
# Without rewrites, nothing takes the place of a sum of pointwise terms.
AS_WRITTEN = Mode(linker="py", optimizer=None)
QUIETLY = {"chains": 4, "cores": 1, "random_seed": 1, "progressbar": False}


def as_trace(**draws):
    """Draws by (chain, draw, ...), as if from a sampler."""
    arrays = {
        name: (("chain", "draw", *(f"{name}_{i}" for i in range(np.ndim(each) - 2))), each)
        for name, each in draws.items()
    }
    return xr.DataTree.from_dict({"posterior": xr.Dataset(arrays)})


def quiet_from_pymc(*arguments):
    """A fit whose verdict is left for the test to read."""
    with collected_notices():
        return eou.from_pymc(*arguments)


def monte_carlo_distances(fit, other):
    """How far apart two fits' 2.5%, 50% and 97.5% points are, in Monte Carlo standard errors."""
    distances = {}
    for quantity in quantities_of(fit.model):
        both = [draws_of(each)[quantity.name] for each in (fit, other)]
        if is_constant(both[0]):
            assert np.all(both[1] == both[0].flat[0])
            continue
        centre = fit.summary().at[quantity.name, "estimate"] if quantity.turn else None
        both = [on_a_line(quantity, each, centre) for each in both]
        for p in (0.025, 0.5, 0.975):
            mark = np.quantile(np.concatenate(both, axis=1), p)
            sizes = [min(array_stats.ess(e, method="quantile", prob=p), e.size) for e in both]
            error = np.sqrt(p * (1 - p) * (1 / sizes[0] + 1 / sizes[1]))
            distances[quantity.name, p] = (
                np.mean(both[0] < mark) - np.mean(both[1] < mark)
            ) / error
    return distances


def assert_same_posterior(fit, other):
    """Among the suite's thousand comparisons, chance takes one past 4.5 errors once in 150 runs."""
    assert fit.verdict.ok, fit.verdict
    assert other.verdict.ok, other.verdict
    distances = monte_carlo_distances(fit, other)
    print(
        f"{len(distances)} quantiles, at most {max(map(abs, distances.values())):.2f} errors apart"
    )
    assert not {place: size for place, size in distances.items() if abs(size) > 4.5}
