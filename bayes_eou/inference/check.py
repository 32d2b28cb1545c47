"""Could the fitted model have produced these data, and if not, does it matter?"""

import html
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from bayes_eou.inference.bayes.matched_priors import with_matched_priors
from bayes_eou.inference.bayes.posterior import Fit, as_fit, draws_of, likeliest_draw
from bayes_eou.inference.effect import effect_in_words, effect_table
from bayes_eou.inference.periodogram_check import predictive_test
from bayes_eou.inference.results.result import labels_for, problem_of
from bayes_eou.inference.results.wording import described
from bayes_eou.model.model import Model
from bayes_eou.selection.checks import TAILS, failures, findings, outcome_table, residual_tests
from bayes_eou.selection.checks.reference import Outcome, Reference, leakless_reference
from bayes_eou.selection.mending import Mending, mend
from bayes_eou.support.activity import showing_progress
from bayes_eou.support.errors import whole_number
from bayes_eou.support.parallel import describe_failure

# On a longer record the remedies can take far longer than the fit, so they wait to be asked for.
_MOST_ROWS_UNASKED = 2500
_FAILS = "The model FAILS its checks, so its intervals may mislead."


@dataclass(frozen=True, repr=False, eq=False)
class Judgement:
    """What the outcomes of a fit's tests come to."""

    _fit: Fit
    _outcomes: Mapping[str, Outcome | None]

    @cached_property
    def tests(self) -> pd.DataFrame:
        """Each test's p-value, whether it passed, and if not its finding and remedy."""
        return described(
            outcome_table(self._outcomes),
            "Tests of the model against the data.",
            {"p_value": "p-value", "ok": "Passed"},
            notes=["A pass does not prove the model right."],
            formats={"p_value": ".2g"},
            marks={"finding": ""},
            rows="Test",
        )

    @property
    def ok(self) -> bool:
        """Whether every test passed."""
        return not failures(self._outcomes)

    @cached_property
    def _reference(self) -> Reference:
        return _reference_of(self._fit)

    @cached_property
    def _mending(self) -> Mending:
        with showing_progress():
            return mend(self._reference, self._outcomes)

    @property
    def model(self) -> Model | None:
        """The model with the parts that answer its failed tests, for ``fit``.

        It is None if no test failed, or if the data support no such part.
        """
        mended = not self.ok and self._mending.remedies
        return self._mending.applied_to(self._fit.model) if mended else None

    @cached_property
    def effect(self) -> pd.DataFrame | None:
        """How the leading quantities move under ``model``, by Laplace's approximation.

        ``shift`` is in widths of the interval, and ``width_ratio`` is the new width over the old.
        """
        if self.model is None:
            return None
        return effect_table(self._reference, self._mending.reference)

    @property
    def _is_weighed(self) -> bool:
        return "_mending" in vars(self) or len(self._fit.series) <= _MOST_ROWS_UNASKED

    @property
    def matters(self) -> bool:
        """Whether a test failed, and the fault moves an interval or could not be mended."""
        if self.ok or not self._is_weighed:
            return not self.ok
        moves = self.effect is not None and self.effect["matters"].any()
        return bool(moves or self._mending.unanswered)

    def __str__(self) -> str:
        if self.ok:
            smallest = self.tests["p_value"].min()
            return f"The model passes its checks (smallest p-value {smallest:.2g})."
        if not self._is_weighed:
            ask = "eou.check(fit).model tries the remedies, and can take minutes on such a record."
            return " ".join([_FAILS, *findings(self._outcomes), ask])
        opening = _FAILS if self.matters else "A note on the model: it has a harmless fault."
        return " ".join([opening, *findings(self._outcomes), *self._account()])

    def _account(self) -> list[str]:
        mending, sentences = self._mending, []
        if self.effect is not None:
            parts = " and ".join(dict.fromkeys(remedy.words for remedy in mending.remedies))
            effect = effect_in_words(self.effect, labels_for(self._fit))
            sentences.append(f"With {parts}, as in eou.check(fit).model, {effect}.")
        if mending.unanswered and mending.remedies:
            names = ", ".join(f'"{name}"' for name in mending.unanswered)
            sentences.append(f"That model still fails {names}, so they may move further.")
        elif mending.left.keys() & set(TAILS) and not mending.unanswered:
            sentences.append(
                "Heavy tails that are no outliers leave the period and Q sound, and make the "
                "interval of the forcing too narrow."
            )
        elif mending.left and not mending.unanswered and not mending.remedies:
            sentences.append("The data support none of the remedies, so this may be chance.")
        return sentences

    def __getstate__(self) -> dict[str, Any]:
        """Without the modes, which hold packed data."""
        return {k: v for k, v in vars(self).items() if k not in ("_reference", "_mending")}


@dataclass(frozen=True, repr=False, eq=False)
class Check(Judgement):
    """The tests of a fit, with the ``model`` that mends it and whether its fault ``matters``.

    ``periodogram`` has the data's power and the 95% range of the replicates', by frequency.
    ``residuals`` are whitened at the posterior's mode: standard normal if all is well.
    """

    periodogram: pd.DataFrame
    residuals: pd.DataFrame

    def __repr__(self) -> str:
        return f"{self}\n{self.tests[['p_value', 'ok']].to_string(float_format='{:.3g}'.format)}"

    def _repr_html_(self) -> str:
        table = self.tests[["p_value", "ok", "finding"]].to_html(float_format="{:.3g}".format)
        return f"<p>{html.escape(str(self))}</p>{table}"


@showing_progress()
def check(fit: Fit, *, replicates: int = 200) -> Check:
    """Test the residuals, and compare the periodogram with series simulated from the posterior.

    Beside three general tests, it looks for spikes, steps in the mean, a change of amplitude,
    damping or frequency, noise that is missing or differs between x and y, and a peak that the
    model lacks. A right model fails less often than 5 times in 100, and a pass does not prove a
    model right. The simulations stop after 200,000 rows, unless a narrow band needs more; the other
    tests see every row.
    """
    reference = _reference_of(as_fit(fit))
    replicates = whole_number("replicates", replicates, 100, 100_000)
    periodogram, predictive = predictive_test(fit, reference, replicates)
    whitened, outcomes = residual_tests(reference)
    residuals = reference.problem.likelihood.residual_table(whitened)
    return Check(fit, {"periodogram": predictive} | outcomes, periodogram, residuals)


def misfit(fit: Fit) -> tuple[str, str]:
    """What every fit is told, from all of ``check`` but its simulations: an alarm, and a note.

    At least one of the two is empty.
    """
    try:
        judged = Judgement(fit, residual_tests(_reference_of(fit))[1])
        return (str(judged), "") if judged.matters else ("", "" if judged.ok else str(judged))
    except (ValueError, ArithmeticError) as error:
        cause = describe_failure(error)
        return f"The model could not be checked, so it may be wrong ({cause}).", ""


def _reference_of(fit: Fit) -> Reference:
    problem = with_matched_priors(problem_of(fit), draws_of(fit))
    return leakless_reference(problem, likeliest_draw(fit))
