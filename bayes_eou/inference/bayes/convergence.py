"""Rank-normalised R-hat and effective sample sizes, equal to ArviZ's.

ArviZ ranks the draws anew for each statistic and loops over lags in Python, which takes longer than
sampling a small model does.
"""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np
import pandas as pd
from scipy import fft, special

from bayes_eou.inference.results.intervals import on_a_line
from bayes_eou.inference.results.quantities import is_constant, quantities_of
from bayes_eou.likelihood.problem import Problem
from bayes_eou.support.arrays import Floats

# The quantiles that define the tail ESS in ArviZ 0.23.
_TAILS = (0.05, 0.95)
# ArviZ gives no figure for shorter chains either.
_FEWEST_IN_A_HALF = 4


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
    half = chains.shape[1] // 2
    if half < _FEWEST_IN_A_HALF or np.isnan(chains).any():
        return (np.nan,) * 3
    split = np.vstack([chains[:, :half], chains[:, -half:]])
    with np.errstate(all="ignore"):
        bulk, folded = _normal_scores(split), _normal_scores(np.abs(split - np.median(split)))
        within, total = _variances(np.stack([bulk, folded]))
        below = [split <= end for end in np.quantile(chains, _TAILS)]
        ess = _effective_sizes(np.stack([bulk, *below]))
        return float(np.sqrt(total / within).max()), float(ess[0]), float(ess[1:].min())


def _variances(values: Floats) -> tuple[Floats, Floats]:
    """Within the chains, and of the whole posterior. ``values`` are by (quantity, chain, draw)."""
    within = values.var(axis=2, ddof=1).mean(axis=1)
    return within, within * (1 - 1 / values.shape[2]) + values.mean(axis=2).var(axis=1, ddof=1)


def _effective_sizes(values: Floats) -> Floats:
    """Autocorrelations are summed in pairs while those are positive, and made to fall (Geyer)."""
    (_, chains, draws), (within, total) = values.shape, _variances(values)
    length = 2 * fft.next_fast_len(draws, real=True)
    transform = fft.rfft(values - values.mean(axis=2, keepdims=True), length)
    covariances = fft.irfft((transform.real**2 + transform.imag**2).mean(axis=1)) / draws
    correlations = 1 - (within[:, None] - covariances[:, : (draws - 1) // 2 * 2]) / total[:, None]
    correlations[:, 0], times = 1, []
    for even, odd in zip(correlations[:, ::2], correlations[:, 1::2], strict=True):
        pairs = even + odd
        end = np.argmax(np.append(pairs[:-1], 0) <= 0)
        last = even[end] if pairs[end] >= 0 else max(even[end], 0)
        times.append(2 * np.minimum.accumulate(pairs[:end]).sum() + last - 1)
    size = chains * draws
    return np.where(total > 0, size / np.maximum(times, 1 / np.log10(size)), size)


def _normal_scores(values: Floats) -> Floats:
    """Tied values share the mean of their ranks."""
    order, scores = np.argsort(values, axis=None), np.empty(values.size)
    ordered = values.ravel()[order]
    ends = np.flatnonzero(np.concatenate([[True], ordered[1:] != ordered[:-1], [True]]))
    scores[order] = np.repeat(_score_table(values.size)[ends[:-1] + ends[1:] - 1], np.diff(ends))
    return scores.reshape(values.shape)


@lru_cache(maxsize=2)
def _score_table(size: int) -> Floats:
    """Blom's scores for the ranks 1, 1.5, 2 and so on."""
    return special.ndtri((np.arange(2, 2 * size + 1) / 2 - 3 / 8) / (size + 1 / 4))
