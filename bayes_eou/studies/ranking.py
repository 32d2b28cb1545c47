"""Ranking models of the same data by how well they predict it."""

import warnings
from collections.abc import Mapping

import pandas as pd

from bayes_eou.bayes.fit import Fit, as_fit
from bayes_eou.likelihood.problem import differences
from bayes_eou.results.result import problem_of
from bayes_eou.support.errors import EOUError


def compare_models(fits: Mapping[str, Fit]) -> pd.DataFrame:
    """ArviZ's leave-one-out comparison of named fits, the best first.

    Fits that did not see exactly the same numbers are refused: their densities do not compare.
    """
    from arviz_stats import compare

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
    trees = {name: fit.with_log_likelihood() for name, fit in fits.items()}
    # ArviZ 0.8 calls pandas in ways that pandas is retiring.
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        return pd.DataFrame(compare(trees))
