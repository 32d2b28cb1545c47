"""Whether a prior conflicts with the data, which is more than that it matters."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy import special, stats

from bayes_eou.inference.bayes.posterior import Fit, draws_of, sizes_of
from bayes_eou.inference.results.intervals import even_rows, on_a_line
from bayes_eou.inference.results.result import labels_for
from bayes_eou.model.priors import External, Prior
from bayes_eou.model.queries import as_stated
from bayes_eou.process.geometry import wrap_angle
from bayes_eou.support.arrays import Floats

CONFLICTS = "the prior conflicts with the data"
# In standard deviations. A prior that is right goes beyond it once in a hundred times.
LARGEST_CONFLICT = 2.58
_SCORES = np.linspace(-7, 7, 141)
# Where the data add less than this share to the prior's precision, its size is mostly noise.
_LEAST_LEARNT = 0.1
# A quantity with this rank correlation takes over a tenth of its variance from the parameter.
_LINKED = 0.33


def conflicts(fit: Fit, names: Iterable[str]) -> pd.DataFrame:
    """For each quantity, the largest ``conflict`` among the priors that bear on it, and its prior.

    On the scale on which a prior is standard normal, a normal posterior of mean m and variance v
    means that the data alone point to m / sqrt(1 - v) prior predictive standard deviations.
    """
    labels, draws, scores = labels_for(fit), draws_of(fit), {}
    for name, prior in as_stated(fit.model).items():
        if name in labels and not isinstance(prior, External):
            values = draws[name].ravel()
            scores[name] = _score(
                prior, wrap_angle(values, prior.ppf(0.5)) if labels[name].turn else values
            )
    rows = {}
    for name in names:
        own = np.ravel(draws[name] if name in draws else sizes_of(fit)[name])
        some = even_rows(draws, len(own))
        ranks = stats.rankdata(on_a_line(labels[name], own))
        linked = (
            (scores[key], labels[key].text)
            for key in sorted(scores, key=scores.__getitem__, reverse=True)
            if np.ptp(ranks) > 0
            if _is_linked(ranks, on_a_line(labels[key], draws[key].ravel())[some])
        )
        rows[name] = next(linked, (0.0, ""))
    return pd.DataFrame.from_dict(rows, orient="index", columns=["conflict", "prior"])


def _score(prior: Prior, values: Floats) -> float:
    """A prior has no tail on a side where its density holds up to an end, as a flat one does."""
    knots = prior.ppf(special.ndtr(_SCORES))
    z = np.interp(values, knots, _SCORES)
    end, middle = prior.logpdf(knots[[-1 if z.mean() > 0 else 0, len(knots) // 2]])
    # Stretch is stated in a plane, where the circle is its mode.
    if middle - end < LARGEST_CONFLICT**2 / 2 or (prior.call.family == "Stretch" and z.mean() > 0):
        return 0.0
    return float(abs(z.mean()) / np.sqrt(max(1 - z.var(), _LEAST_LEARNT)))


def _is_linked(ranks: np.ndarray, other: np.ndarray) -> bool:
    return bool(
        np.ptp(other) > 0 and abs(np.corrcoef(ranks, stats.rankdata(other))[0, 1]) > _LINKED
    )


def conflict_verdict(row: pd.Series) -> str:
    """Empty where there is no conflict."""
    if not row["conflict"] >= LARGEST_CONFLICT:
        return ""
    return (
        f"{CONFLICTS}: they put the {row['prior']} {row['conflict']:.1f} standard deviations from "
        "where it expects"
    )
