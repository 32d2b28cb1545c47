"""The studies that every report of a posterior draws on."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import pandas as pd
import xarray as xr

from bayes_eou.inference.bayes.posterior import Fit, paths_of
from bayes_eou.inference.check import Check, check, misfit
from bayes_eou.inference.results.wording import readable
from bayes_eou.model.queries import oscillators_of, priors_of
from bayes_eou.studies.ellipticity import ellipticity
from bayes_eou.studies.sensitivity import sensitivity
from bayes_eou.studies.sensitivity.scaling import INSENSITIVE
from bayes_eou.support.errors import collected_notices
from bayes_eou.support.parallel import describe_failure

Found = TypeVar("Found")

# Each draw of the paths is a pass over the whole series, so they would take minutes beyond this.
_MOST_ROWS = 200_000
# On Kass and Raftery's scale, a smaller Bayes factor is not worth more than a bare mention.
_CLEAR_FACTOR = 3
_STUDIES = ("scaling", "check", "evidence", "paths")


@dataclass(frozen=True)
class Findings:
    """A study that could not be made is None. ``remarks`` has what each study said, or why not."""

    fit: Fit
    scaling: pd.DataFrame | None
    check: Check | None
    evidence: pd.DataFrame | None
    paths: xr.Dataset | None
    remarks: dict[str, list[str]]

    def with_studies_of(self, other: "Findings", names: Collection[str]) -> "Findings":
        remarks = self.remarks | {name: other.remarks[name] for name in names}
        return replace(self, remarks=remarks, **{name: getattr(other, name) for name in names})

    @cached_property
    def misfit(self) -> str:
        """What the model's checks found, if it matters."""
        if self.check is None:
            return misfit(self.fit)[0]
        return str(self.check) if self.check.matters else ""

    @cached_property
    def maybe_circular(self) -> list[str]:
        """The eccentricities without clear evidence of an ellipse, as when it is unresolved."""
        factors = {} if self.evidence is None else self.evidence["bayes_factor"]
        failed = self.evidence is None and self.remarks["evidence"]
        return [
            component.key("eccentricity")
            for component in oscillators_of(self.fit.model)
            if component.key("rho") in priors_of(self.fit.model)
            and (failed or not factors.get(component.title, math.inf) >= _CLEAR_FACTOR)
        ]

    @cached_property
    def table(self) -> pd.DataFrame:
        """The fit's summary, with its realised sizes if there are ``paths``."""
        return self.fit.summary(amplitudes=self.paths is not None)

    @cached_property
    def summary(self) -> pd.DataFrame:
        """In the units that people read, with what these studies found in the note."""
        table = readable(self.table)
        if self.scaling is not None:
            verdicts = self.scaling["verdict"].reindex(table.index, fill_value=INSENSITIVE)
            leaning = (verdicts != INSENSITIVE) & (table["note"] == "")
            table.loc[leaning, "note"] = verdicts[leaning].map(short_verdict)
        for name in self.maybe_circular:
            table.at[name, "note"] = "; ".join(
                filter(None, [table.at[name, "note"], "may be a circle"])
            )
        return table


def short_verdict(verdict: str) -> str:
    return verdict.partition(":")[0]


def examine(fit: Fit, studies: Collection[str] = _STUDIES, *, amplitudes: bool = False) -> Findings:
    """With ``amplitudes``, the study of the priors covers the realised sizes too."""
    remarks: dict[str, list[str]] = {}

    def attempt(name: str, study: Callable[[], Found], possible: bool = True) -> Found | None:
        """A posterior too poor for one study still gets the rest of its report."""
        with collected_notices() as remarks[name]:
            try:
                return study() if possible and name in studies else None
            except (ValueError, ArithmeticError) as error:
                remarks[name].append(f"This could not be computed: {describe_failure(error)}")
                return None

    small = len(fit.series) <= _MOST_ROWS
    elliptical = any(
        component.key("rho") in priors_of(fit.model) for component in oscillators_of(fit.model)
    )
    paths = attempt("paths", lambda: paths_of(fit), small)
    checked = attempt("check", lambda: check(fit))
    evidence = attempt("evidence", lambda: ellipticity(fit), elliptical)
    scaling = attempt(
        "scaling", lambda: sensitivity(fit, amplitudes=amplitudes and paths is not None)
    )
    if "paths" in studies and not small:
        remarks["paths"].append(
            f"Beyond {_MOST_ROWS:,} rows this is left to fit.summary(amplitudes=True) in Python."
        )
    return Findings(fit, scaling, checked, evidence, paths, remarks)
