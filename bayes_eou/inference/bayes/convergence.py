"""Rank-normalised R-hat and effective sample sizes, equal to ArviZ's.

ArviZ ranks the draws anew for each statistic, which takes longer than sampling a small model does.
"""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np
import pandas as pd
from scipy import special

from bayes_eou.inference.results.intervals import on_a_line
from bayes_eou.inference.results.quantities import is_constant, quantities_of
from bayes_eou.likelihood.problem import Problem
from bayes_eou.support.arrays import Floats

# The quantiles that define the tail ESS in ArviZ 0.23.
_TAILS = (0.05, 0.95)


def convergence(problem: Problem, posterior: Mapping[str, Floats]) -> pd.DataFrame:
    """Columns r_hat, ess_bulk and ess_tail; NaN for what is fixed."""
    rows, known = {}, {}
    for quantity in quantities_of(problem.model, latent=True):
        chains = on_a_line(quantity, posterior[quantity.name])
        if len(chains) == 1:
            chains = chains[0, : chains.size // 2 * 2].reshape(2, -1)
        key = chains.tobytes()
        if key not in known:
            known[key] = (np.nan,) * 3 if is_constant(chains) else _diagnostics(chains)
        rows[quantity.name] = known[key]
    return pd.DataFrame.from_dict(rows, orient="index", columns=["r_hat", "ess_bulk", "ess_tail"])


def _diagnostics(chains: Floats) -> tuple[float, ...]:
    from arviz_stats.base import array_stats

    half = chains.shape[1] // 2
    split = np.vstack([chains[:, :half], chains[:, -half:]])
    with np.errstate(all="ignore"):
        bulk, folded = _normal_scores(split), _normal_scores(np.abs(split - np.median(split)))
        r_hat = array_stats.rhat(np.stack([bulk, folded]), method="identity")
        below = [split <= end for end in np.quantile(chains, _TAILS)]
        ess = array_stats.ess(np.stack([bulk, *below]), method="identity")
    return float(r_hat.max()), float(ess[0]), float(ess[1:].min())


def _normal_scores(values: Floats) -> Floats:
    """Tied values share the mean of their ranks."""
    _, group, counts = np.unique(values, return_inverse=True, return_counts=True)
    doubled_ranks = 2 * np.cumsum(counts) - counts + 1
    return _score_table(values.size)[doubled_ranks - 2][group].reshape(values.shape)


@lru_cache(maxsize=2)
def _score_table(size: int) -> Floats:
    """Blom's scores for the ranks 1, 1.5, 2 and so on."""
    return special.ndtri((np.arange(2, 2 * size + 1) / 2 - 3 / 8) / (size + 1 / 4))
