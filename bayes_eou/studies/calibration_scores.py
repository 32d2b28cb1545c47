"""Coverage, bias, RMSE and the uniformity of ranks, each with its Monte Carlo error."""

import numpy as np
import pandas as pd
from scipy import stats

from bayes_eou.support.arrays import Floats

LEVELS = {"50": 0.5, "95": 0.95}
# More bins dilute a smooth departure, which is the kind that a wrong posterior gives.
_MOST_BINS = 20
# The usual rule for Pearson's test.
_FEWEST_IN_A_BIN = 5


def score(trials: pd.DataFrame) -> dict[str, float]:
    """The scores of one parameter, from one row for each series."""
    scores: dict[str, float] = {"series": len(trials)}
    for label in LEVELS:
        hits = trials["truth"].between(trials[f"lower_{label}"], trials[f"upper_{label}"])
        scores[f"coverage_{label}"] = hits.mean()
        scores[f"coverage_{label}_mcse"] = _proportion_error(hits.sum(), len(hits))
    errors = trials["error"]
    # A maximum on a boundary can make Q or the period enormous, or infinite.
    with np.errstate(all="ignore"):
        rmse = np.sqrt((errors**2).mean())
        return scores | {
            "bias": errors.mean(),
            "bias_mcse": errors.sem(),
            "rmse": rmse,
            "rmse_mcse": (errors**2).sem() / (2 * rmse),
            "uniformity_p": uniformity(trials["rank"].dropna().to_numpy()),
        }


def _proportion_error(hits: int, count: int) -> float:
    """Agresti and Coull's, which does not claim certainty when every interval covers."""
    share = (hits + 2) / (count + 4)
    return float(np.sqrt(share * (1 - share) / (count + 4)))


def uniformity(ranks: Floats) -> float:
    """The p-value of Pearson's test on a histogram of ranks between 0 and 1."""
    bins = min(_MOST_BINS, len(ranks) // _FEWEST_IN_A_BIN)
    if bins < 2:
        return np.nan
    return float(stats.chisquare(np.histogram(ranks, bins, (0, 1))[0]).pvalue)


def rank_of(truth: float, samples: Floats, rng: np.random.Generator) -> float:
    """The share of samples below the truth, spread evenly over its step and over any ties.

    That makes it exactly uniform for any number of independent samples, so bins need not
    divide that number.
    """
    below, tied = np.sum(samples < truth), np.sum(samples == truth)
    return float((below + rng.random() * (tied + 1)) / (samples.size + 1))
