"""Whether the checks that C01 fails matter.

Where the record was smoothed, its stated errors are far above its scatter at the higher
frequencies. No part of a model can take variance away, so the remedy is to leave those out.
"""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
import pandas as pd

from bayes_eou.inference.check import Check
from bayes_eou.inference.effect import effect_table
from bayes_eou.likelihood.problem import make_problem
from bayes_eou.polar.eras import without
from bayes_eou.report.words import listed
from bayes_eou.selection.checks import failures, residual_tests
from bayes_eou.selection.checks.reference import Reference
from bayes_eou.support.errors import EOUError, collected_notices

# In cycles a year, just below the semiannual line.
_EDGE = 1.8
_WATCHED = {
    "chandler_period": "the Chandler period",
    "chandler_Q": "Q",
    "annual_eccentricity": "the annual eccentricity",
}


@dataclass(frozen=True, repr=False, eq=False)
class HistoryCheck(Check):
    @classmethod
    def of(cls, check: Check) -> "HistoryCheck":
        return cls(*(getattr(check, each.name) for each in fields(check)))

    @cached_property
    def _narrower(self) -> Reference | None:
        """The mode within the narrower band, if the residuals pass every test there."""
        model = without(self._fit.model, "semiannual", "terannual")
        try:
            with collected_notices():
                problem = make_problem(self._fit.series, model, band=(-_EDGE, _EDGE))
                narrower = Reference.best(problem, [self._reference.values])
                return None if failures(residual_tests(narrower)[1]) else narrower
        except (EOUError, np.linalg.LinAlgError):
            return None

    @cached_property
    def effect(self) -> pd.DataFrame | None:
        """From the narrower band to the fit's own."""
        if self.ok or self._narrower is None:
            return None
        return effect_table(self._narrower, self._reference).loc[list(_WATCHED)]

    @property
    def matters(self) -> bool:
        return not self.ok and (self.effect is None or bool(self.effect["matters"].any()))

    def __str__(self) -> str:
        if self.ok:
            return super().__str__()
        failed = self.tests[~self.tests["ok"]]
        opening = (
            "The model FAILS its checks, so its intervals may mislead"
            if self.matters
            else "A note on the model: it has a harmless fault"
        )
        sentences = [f"{opening}: {'; '.join(failed['finding'])}."]
        if self.effect is None:
            return f"{sentences[0]} It fails within ±{_EDGE} cycles a year too."
        shifts = (f"{_WATCHED[str(k)]} by {abs(x):.0%}" for k, x in self.effect["shift"].items())
        sentences += [
            "C01 is smoothed before 1900 and from 1962 to 1980, so at the higher frequencies its "
            f"stated errors exceed its scatter. Within ±{_EDGE} cycles a year the residuals pass "
            f"every test. That moves {listed(shifts)} of their intervals."
        ]
        return " ".join(sentences)
