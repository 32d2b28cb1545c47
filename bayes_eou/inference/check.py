"""Could the fitted model have produced these data?"""

import html
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_eou.inference.bayes.matched_priors import with_matched_priors
from bayes_eou.inference.bayes.posterior import Fit, as_fit, draws_of, statistics_of
from bayes_eou.inference.periodogram_check import predictive_test
from bayes_eou.inference.results.result import problem_of
from bayes_eou.selection.checks import complaint, outcome_table, residual_tests
from bayes_eou.selection.checks.reference import Reference, leakless_reference
from bayes_eou.support.activity import showing_progress
from bayes_eou.support.errors import whole_number
from bayes_eou.support.parallel import describe_failure


@dataclass(frozen=True, repr=False)
class Check:
    """``tests`` has each test's p-value, whether it passed, and if not its finding and remedy.

    ``periodogram`` has the data's power and the 95% range of the replicates', by frequency.
    ``residuals`` are whitened at the posterior's mode: standard normal if all is well.
    """

    tests: pd.DataFrame
    periodogram: pd.DataFrame
    residuals: pd.DataFrame

    @property
    def ok(self) -> bool:
        return bool(self.tests["ok"].all())

    def __str__(self) -> str:
        smallest = self.tests["p_value"].min()
        return complaint(self.tests) or (
            f"The model passes its checks (smallest p-value {smallest:.2g})."
        )

    def __repr__(self) -> str:
        return f"{self}\n{self.tests[['p_value', 'ok']].to_string(float_format='{:.3g}'.format)}"

    def _repr_html_(self) -> str:
        table = self.tests[["p_value", "ok", "finding"]].to_html(float_format="{:.3g}".format)
        return f"<p>{html.escape(str(self))}</p>{table}"


@showing_progress()
def check(fit: Fit, *, replicates: int = 200) -> Check:
    """Test the residuals, and compare the periodogram with series simulated from the posterior.

    Beside three general tests, it looks for spikes, steps in the mean, a change of amplitude or
    damping, noise that is missing or differs between x and y, and a peak that the model lacks. A
    right model fails less often than 5 times in 100, and a pass does not prove a model right.
    The simulations stop after 200,000 rows, unless a narrow band needs more; the other tests see
    every row.
    """
    reference = _reference_of(as_fit(fit))
    replicates = whole_number("replicates", replicates, 100, 100_000)
    periodogram, predictive = predictive_test(fit, reference, replicates)
    whitened, outcomes = residual_tests(reference)
    tests = outcome_table({"periodogram": predictive} | outcomes)
    return Check(tests, periodogram, reference.problem.likelihood.residual_table(whitened))


def misfit(fit: Fit) -> str:
    """What every fit is warned of: all of ``check`` but its simulations. Empty if all is well."""
    try:
        return complaint(outcome_table(residual_tests(_reference_of(fit))[1]))
    except (ValueError, ArithmeticError) as error:
        return f"The model could not be checked, so it may be wrong ({describe_failure(error)})."


def _reference_of(fit: Fit) -> Reference:
    best = np.argmax(statistics_of(fit)["loglik"])
    values = {key: float(draws.flat[best]) for key, draws in draws_of(fit).items()}
    return leakless_reference(with_matched_priors(problem_of(fit), draws_of(fit)), values)
