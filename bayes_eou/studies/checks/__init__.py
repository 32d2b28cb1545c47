"""Could the fitted model have produced these data?"""

import html
from dataclasses import dataclass

import pandas as pd

from bayes_eou.bayes.fit import Fit, as_fit
from bayes_eou.studies.checks.constancy import constancy_test
from bayes_eou.studies.checks.periodogram import predictive_test
from bayes_eou.studies.checks.reference import Outcome, Reference, reference_of
from bayes_eou.studies.checks.shocks import find_shocks
from bayes_eou.studies.checks.spectral import (
    missing_noise_test,
    noise_shape_test,
    normality_test,
    spectral_tests,
)
from bayes_eou.support.activity import showing_progress
from bayes_eou.support.arrays import Floats
from bayes_eou.support.errors import whole_number
from bayes_eou.support.parallel import describe_failure

# In each group, what one test finds upsets those of the later groups too.
_SHOCKS = ("spikes", "steps")
_CAUSES = ("constancy", "missing noise", "noise shape", "peak")
_GENERAL = ("periodogram", "flat residuals", "normal residuals")
# The tests that name a cause come nearer their level than the general ones, so it is lower.
_GENERAL_LEVEL, _LEVEL = 0.01, 0.004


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
        return _complaint(self.tests) or (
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
    reference = reference_of(as_fit(fit))
    replicates = whole_number("replicates", replicates, 100, 100_000)
    periodogram, predictive = predictive_test(fit, reference, replicates)
    whitened, outcomes = _residual_tests(reference)
    tests = _table({"periodogram": predictive} | outcomes)
    return Check(tests, periodogram, reference.problem.likelihood.residual_table(whitened))


def misfit(fit: Fit) -> str:
    """What every fit is warned of: all of ``check`` but its simulations. Empty if all is well."""
    try:
        return _complaint(_table(_residual_tests(reference_of(fit))[1]))
    except (ValueError, ArithmeticError) as error:
        return f"The model could not be checked, so it may be wrong ({describe_failure(error)})."


def _residual_tests(reference: Reference) -> tuple[Floats, dict[str, Outcome | None]]:
    (whitened,) = reference.problem.likelihood.residuals(reference.theta[None])
    shocks, (flat, peak) = find_shocks(reference, _LEVEL), spectral_tests(reference, whitened)
    return whitened, {
        "flat residuals": flat,
        "normal residuals": normality_test(whitened),
        "spikes": shocks.spikes,
        "steps": shocks.steps,
        "constancy": constancy_test(reference, shocks.innovations),
        "missing noise": missing_noise_test(reference),
        "noise shape": noise_shape_test(reference),
        "peak": peak,
    }


def _table(outcomes: dict[str, Outcome | None]) -> pd.DataFrame:
    """A test that does not apply has no row."""
    rows = {
        name: (each.p_value, True, "", "")
        if each.p_value >= (_GENERAL_LEVEL if name in _GENERAL else _LEVEL)
        else (each.p_value, False, each.finding, each.remedy)
        for name, each in outcomes.items()
        if each is not None
    }
    columns = ["p_value", "ok", "finding", "remedy"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("test")


def _complaint(tests: pd.DataFrame) -> str:
    failed = tests[~tests["ok"]]
    if failed.empty:
        return ""
    first = next(group for group in (_SHOCKS, _CAUSES, _GENERAL) if failed.index.isin(group).any())
    findings, remedies = [], []
    for p_value, _, finding, remedy in failed[failed.index.isin(first)].itertuples(index=False):
        chance = f"p = {p_value:.1g}" if p_value > 1e-9 else "p < 1e-9"
        findings.append(f"{finding[0].upper()}{finding[1:]} ({chance}).")
        remedies.append(remedy)
    pairs = zip(findings, remedies, strict=True)
    sentences = dict.fromkeys(sentence for pair in pairs for sentence in pair)
    others = ", ".join(f'"{name}"' for name in failed.index if name not in first)
    return " ".join(
        [
            "The model FAILS its checks, so its intervals may mislead.",
            *sentences,
            *[f"Other tests fail too ({others}), so check again after that."] * bool(others),
        ]
    )
