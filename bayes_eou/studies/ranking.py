"""Ranking models of the same data by how well they predict it."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import special

from bayes_eou.inference.bayes.compat import unrounded_comparison
from bayes_eou.inference.bayes.posterior import Fit, as_fit
from bayes_eou.inference.results.result import problem_of
from bayes_eou.inference.results.wording import described
from bayes_eou.likelihood.problem import differences
from bayes_eou.support.errors import EOUError

# Below these, the normal approximation to a difference is poor (Sivula and others, 2025).
_FEWEST_TERMS, _LEAST_DIFFERENCE = 100, 4
_COLUMNS = ["rank", "elpd", "p", "elpd_diff", "weight", "se", "dse", "warning"]
_COLUMNS += ["p_worse", "diag_diff", "diag_elpd"]


def compare_models(fits: Mapping[str, Fit]) -> pd.DataFrame:
    """ArviZ's leave-one-out comparison of named fits, the best first, and not rounded.

    ``elpd_diff`` is a model's ``elpd`` less the best one's, so it is 0 or negative under every
    release of ArviZ. ``dse`` is its standard error, and ``p_worse`` the probability that the model
    predicts worse than the best; ``diag_diff`` says when that probability is unreliable.
    ``warning`` is True if some Pareto k is too high to trust ``elpd``, and ``diag_elpd`` counts
    those. ``p`` is the effective number of parameters, and ``weight`` is that of stacking.

    Fits that did not see exactly the same numbers are refused: their densities do not compare.
    """
    from arviz_stats import loo

    if not isinstance(fits, Mapping) or len(fits) < 2:
        raise EOUError('Give two or more fits by name, as in {"ellipse": one, "circle": other}.')
    (first_name, first), *others = ((name, as_fit(fit)) for name, fit in fits.items())
    for name, fit in others:
        if "data" in differences(problem_of(first), problem_of(fit)):
            raise EOUError(f"{first_name!r} and {name!r} fit different data; refit on one series.")
        if problem_of(first).likelihood.selection != problem_of(fit).likelihood.selection:
            raise EOUError(
                f"{first_name!r} ({problem_of(first).describe()}) and {name!r} "
                f"({problem_of(fit).describe()}) use different bands or domains; refit both with "
                "one likelihood and one band that has both signs of frequency."
            )
    found = {name: loo(fit.with_log_likelihood(), pointwise=True) for name, fit in fits.items()}
    table = unrounded_comparison(found)
    ranked = [found[name] for name in table.index]
    behind = table["elpd"] - table["elpd"].iloc[0]
    high = [int((each.pareto_k > each.good_k).sum()) for each in ranked]
    few = ranked[0].n_data_points < _FEWEST_TERMS
    doubt = f"N < {_FEWEST_TERMS}" if few else f"|elpd_diff| < {_LEAST_DIFFERENCE}"
    table = table.assign(
        elpd_diff=behind,
        p_worse=special.ndtr(-behind / table["dse"].where(table["rank"] > 0)),
        warning=[bool(each.warning) for each in ranked],
        diag_diff=np.where((behind < 0) & (few | (behind > -_LEAST_DIFFERENCE)), doubt, ""),
        diag_elpd=[
            f"{count} k̂ > {each.good_k:.2f}" if count else ""
            for count, each in zip(high, ranked, strict=True)
        ],
    )
    return described(
        table[_COLUMNS],
        "The models, ranked by how well they predict data that are left out.",
        {"elpd_diff": "Δelpd", "p": "Parameters (effective)", "weight": "Weight"},
        notes=[
            "Δelpd is the expected log predictive density less that of the best model, with its "
            "standard error, by Pareto-smoothed leave-one-out cross-validation. The weights are "
            "those of stacking."
        ],
        errors={"elpd_diff": "dse"},
        formats={"p": ".1f", "weight": ".2f"},
        marks={
            "warning": "Some Pareto k is too high to trust this estimate",
            "diag_diff": "The difference is too small, or the terms too few, to trust its error",
        },
        rows="Model",
    )
